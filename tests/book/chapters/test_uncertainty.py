"""What the chapter on ranges and distributions says of the Swiss data."""

import numpy as np
import pytest
from book.running import SMALL, run, unmoved


@pytest.fixture(scope="module")
def chapter():
    return run("swiss/uncertainty")


def test_the_table_holds_every_parameter_and_is_the_papers_but_for_capacity_factors(chapter):
    assert chapter.overview["Count"].sum() == len(chapter.ranges) == 240 + 5
    assert (chapter.ranges["kind"] == "capacity_factor").sum() == 5


def test_import_prices_share_a_wide_skewed_range_and_demands_have_narrow_ones(chapter):
    prices = ["price.NG", "price.COAL", "price.ELECTRICITY"]
    assert set(chapter.low[prices]) == {chapter.a} and set(chapter.high[prices]) == {chapter.b}
    assert chapter.b - 1 > 1.5 * (1 - chapter.a) > 0.5
    assert (chapter.high - chapter.low)[chapter.ranges["kind"] == "demand"].max() < 0.2


def test_the_distribution_moves_the_mean_and_the_tail(chapter):
    moments = chapter.moments.loc[["lognormal", "triangular", "uniform"]]
    assert moments["Mean"].diff().min() > 0.05 and moments["Above 1.5"].diff().min() > 0.05
    assert moments.loc["lognormal", "Median"] == pytest.approx(1, abs=0.01)


def test_the_formulas_of_the_exercises_fit_the_sample(chapter):
    by_hand, drawn = (chapter.means.xs(source, axis=1, level=1) for source in ("By hand", "Sample"))
    assert by_hand.shape == (2, 2) and np.allclose(by_hand, drawn, atol=0.015)
    assert chapter.one == pytest.approx(chapter.moments.loc["uniform", "Above 1.5"], abs=0.015)
    assert 3 * chapter.one**3 < chapter.together < chapter.one


def test_the_gas_price_drives_the_cost_and_the_uniform_case_is_widest(chapter):
    assert chapter.shares.index[0] == "price.NG" and chapter.total.std().idxmax() == "uniform"
    explained = chapter.scenarios["price.NG"].corr(chapter.total["uniform"]) ** 2
    assert chapter.shares.iloc[0] == pytest.approx(explained, abs=0.05) and explained > 0.6


def test_demands_for_heat_and_no_prices_cause_the_shortages(chapter):
    assert chapter.outcomes["uniform"].shortage_share > 0.2
    assert chapter.causes.index.str.startswith("demand.HEAT").all()


def test_only_the_densities_stay_put_in_another_system():
    # The sample moments move too: with fewer parameters, each one gets other random numbers.
    assert unmoved("swiss/uncertainty", small="draws = 500") == {"fig-uncertainty-densities"}


def test_a_system_without_swiss_names_gets_examples_of_its_own():
    edit = f"{SMALL}\nfrom other_systems import island\nsystem, draws = island(), 500"
    assert run("swiss/uncertainty", edit).example == "price.Oil"

import numpy as np
import pandas as pd
import pytest
from book.running import run, unmoved

from energydro import course


@pytest.fixture(scope="module")
def page():
    return run("swiss/dro-plans")


def marginals(plan):
    points = plan.ambiguity.points
    levels = np.sign(points[plan.settings["parameters"]] - 1)
    return pd.DataFrame({level: points["probability"] @ (levels == level) for level in (-1, 0, 1)}, dtype=float)


def test_the_adversary_moves_gas_first_and_hardly_the_efficiencies(page):
    for radius in page.radii[1:]:
        moved = (marginals(page.dro["DRO-U", radius]) - marginals(page.dro["DRO-U", "min"])).abs().sum(axis=1) / 2
        assert moved.filter(like="efficiency").max() < 0.1 or radius == 1
        assert moved.idxmax() == "price.NG" or radius > 0.108
    assert page.pair == ["price.NG", "price.ELECTRICITY"]


def test_doubling_the_gas_price_takes_a_quarter_of_the_distance_of_a_poor_efficiency(page):
    ranges, nominal = page.ranges, page.nominal
    gas = nominal["price.NG"] * ranges.max_percent["price.NG"] / 100
    fuel = nominal["efficiency.CCGT"] * (1 / (1 + ranges.min_percent["efficiency.CCGT"] / 100) - 1)
    assert 0.2 < gas / fuel < 0.35 and round(ranges.min_percent["efficiency.CCGT"]) == -6


def test_wind_comes_first_and_solar_power_later(page):
    built = {key: course.capacity_table(plan).iloc[0] for key, plan in page.dro.items()}
    wind, solar = ({key: row.get(group, 0) for key, row in built.items()} for group in ("Wind", "Solar PV"))
    assert min(wind["DRO-U", "min"], wind["DRO-L", 0.084]) > 4 > 0.5 > wind["DRO-L", "min"]
    assert max(solar["DRO-U", 0.084], solar["DRO-L", 0.084]) < 1 < solar["DRO-U", 1]
    for family in page.references:
        assert built[family, 1].filter(regex="Coal|CCGT").sum() < 0.05 and built[family, 1]["Cogeneration"] > 1


def test_the_references_agree_at_the_papers_radius_and_the_largest_only(page):
    assert max(page.apart[0.084], page.apart[1]) < 0.3 * page.stochastic_apart
    assert page.apart[[0.092, 0.108]].min() > 2


def test_emissions_fall_and_every_plan_is_often_short(page):
    assert page.emitted[1] < page.emitted[0.084] < page.emitted["min"]
    assert min(outcome.shortage_share for outcome in page.outcomes.values()) > 0.1


def test_the_exercises(page):
    assert page.parts.sum() == pytest.approx(page.least["DRO-U"], rel=0.03)
    margin, factor = page.margins["Margin"].unstack(), page.margins["Mean factor"].unstack()
    assert margin.loc["0.084", "DRO-L"] > 2 * margin.loc["0.084", "DRO-U"]
    lead = factor["DRO-U"] - factor["DRO-L"]
    assert abs(lead["0.084"]) < lead["min"]
    relative = page.change.mean() / page.free.runs.mean()
    assert page.limited.capacity["WIND"] <= 1 + 1e-6 and relative["emissions"] > abs(relative["total"])


def test_it_follows_its_parameters():
    assert unmoved("swiss/dro-plans") == set()

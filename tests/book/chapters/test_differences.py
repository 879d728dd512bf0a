"""What the chapter on the differences from the paper says."""

import numpy as np
import pandas as pd
import pytest
from book.running import run, unmoved

import energydro
from energydro.course import paper
from energydro.system.grid import Grid

NAME = "swiss/differences"
PLAIN, SECOND, FUEL, FIXED = (
    "Plain reading",
    "Second coefficients",
    "Fuel drawn, not efficiency",
    "Fixed capacity factors",
)


@pytest.fixture(scope="module")
def chapter():
    return run(NAME)


def rungs(chapter, result, column="off"):
    return chapter.ladder[column].xs(result).unstack(sort=False)


def test_the_second_coefficients_complete_the_papers_groups(chapter):
    counted = chapter.kind.drop(chapter.weather).value_counts()
    theirs = {"price": 8, "investment": 52, "maintenance": 48, "lifetime": 51, "efficiency": 65, "demand": 15}
    assert counted.to_dict() == theirs | {"discount_rate": 1}
    assert (len(chapter.second), len(chapter.weather), chapter.second.str.contains("COGEN").sum()) == (13, 5, 10)


def test_the_rungs_share_their_random_numbers(chapter):
    plain, adopted = chapter.plain, chapter.draws[chapter.tests[-1]]
    assert (plain.rank() == adopted.rank()).all(axis=None)
    assert set(chapter.kind[(plain != adopted).any()]) == {"efficiency"}
    pd.testing.assert_frame_equal(chapter.meet(chapter.deterministic, adopted), chapter.adopted)


def test_control_variates_find_a_known_mean_and_narrow_the_intervals(chapter):
    gas = chapter.draws["uniform"]["price.NG"]
    mean, error = chapter.estimate(gas**2, "uniform")
    assert abs(mean - (1.899**3 - 0.527**3) / (3 * (1.899 - 0.527))) < 1.5 * error < 0.02
    for test in chapter.tests:
        row = chapter.table3.loc[test, "Deterministic", "operation"]
        mean, error = chapter.ladder.loc["Operation", chapter.book, test][["ours", "error"]]
        assert error < row["error"] / 4 and abs(mean - row["ours"]) < 1.5 * row["error"]


def test_imports_convert_to_monthly_powers_within_two_per_cent(chapter):
    assert len(chapter.misses) == 6 and np.abs(chapter.misses).max() < 0.02


def test_drawing_the_fuel_closes_most_of_the_distance_in_operation(chapter):
    closed, off = chapter.closed["Operation"], rungs(chapter, "Operation")
    assert (off.loc[PLAIN] < -0.01).all() and abs(closed[SECOND]) < 0.02
    assert 0.5 < closed[FUEL] == closed[chapter.book] < closed[chapter.top] - 0.1
    assert chapter.deterministic.capacity.filter(like="COGEN").sum() == 0


def test_imports_overshoot_with_their_unit_and_return_on_the_last_two_rungs(chapter):
    closed, off = chapter.closed["Imports"], rungs(chapter, "Imports")
    assert (off.loc[PLAIN] < 0).all() and (off.loc[chapter.book] > 0.05).all()
    assert closed[chapter.book] < closed[FUEL] < closed[chapter.top] - 0.3
    assert (off.loc[[chapter.book, FIXED, chapter.top]].diff().dropna() < 0).all(axis=None)


def test_the_unused_vehicles_that_import_are_electric(chapter):
    plan, idle = chapter.deterministic, chapter.used(chapter.deterministic) < 1e-6
    cheap = energydro.operate(plan, {"price.ELECTRICITY": 0.53, "price.NG": 1.8})
    woken = cheap.flow.sel(layer="ELECTRICITY").mean("month").to_series()[idle.index[idle]]
    assert woken.sum() < -0.02


def test_every_printed_solve_has_one_of_ours_beside_it(chapter):
    assert list(chapter.ours6.index) == list(paper.table(6).index)
    assert list(chapter.problems.index) == list(paper.dro_sizes().index)
    assert chapter.problems.loc["separation", "continuous"] == 3**5 * 1001


def test_the_stochastic_plans_are_further_off_and_neither_guess_explains_it(chapter):
    assert (chapter.stochastic_off < rungs(chapter, "Operation").loc[chapter.book]).all(axis=None)
    at_top = chapter.extra.xs("The paper", level=1) - chapter.extra.xs("Top rung", level=1)
    assert (chapter.left > 25).all(axis=None) and (at_top > 0.75 * chapter.left).all(axis=None)
    assert chapter.plans["Stochastic-L"].capacity["IND_BOILER_COAL"] > 1
    assert chapter.unhedged.capacity["IND_BOILER_COAL"] < 0.05
    mean, std = (table.loc["Stochastic-L"] for table in (chapter.extra, chapter.spread))
    mean, std = ((table - table.loc["The paper"]).abs() for table in (mean, std))
    assert (mean.loc["No hedge"] < mean.loc["Ours"]).all()
    assert (std.loc["Ours"] < 0.01).all() and (std.loc["No hedge"] > 0.025).all()
    assert chapter.left_share.max(axis=None) > 0.005 and chapter.swap["mean"] > 0 > chapter.swap["ours"]


def test_the_learning_curve_rises_to_about_the_papers_level(chapter):
    assert chapter.r2.is_monotonic_increasing and chapter.r2.iloc[-1] < chapter.their_r2
    assert chapter.curve(10_000) == pytest.approx(chapter.their_r2, abs=0.03)


def test_igcc_needs_expensive_coal_and_is_far_rarer_than_in_the_paper(chapter):
    data, (steam, igcc) = chapter.data, chapter.coal
    assert data.investment.loc["COAL_IGCC"] > data.investment.loc["COAL_US"]
    assert data.flow.loc["COAL_IGCC", "COAL"] > data.flow.loc["COAL_US", "COAL"]
    assert chapter.where_built[igcc] > chapter.where_built[steam] + 0.1
    assert chapter.coal[igcc].mean() < chapter.table5["MAE"][igcc] / 4
    assert chapter.coal[steam].std() == pytest.approx(chapter.their_std[steam], rel=0.1)


def test_the_worst_case_plan_is_a_near_tie(chapter):
    tie, printed = chapter.tie, paper.uniform_results("Worst-case")
    assert tie["excess"].between(-1e-4, 1e-3).all() and np.ptp(tie["investment"]) > 500
    miss = (tie[["investment", "operation"]] - pd.Series(printed)[["investment", "operation"]]).abs()
    assert list(miss.idxmin()) == ["No heat pumps"] * 2 and printed["imports"] < 0.7 * tie["imports"].min()


def test_the_rejected_readings_are_far_from_the_paper(chapter):
    assert chapter.lognormal_demands.shortage_share > 0.7
    assert chapter.bare["unserved_other"].gt(0).mean() > 0.2
    assert chapter.whole_investment > 3 * paper.uniform_results("Deterministic")["investment"]
    assert chapter.least_in_ranges > 0.136


def test_the_least_radius_by_hand_is_the_packages(chapter):
    grid = Grid(chapter.system, None, "range")
    least = grid.lattice.least_radius(grid.coordinates(chapter.observed[grid.names].to_numpy()))
    assert chapter.least_in_ranges == pytest.approx(least)


def test_the_misprint_is_the_one_that_the_prose_names(chapter):
    assert chapter.odd == ("triangular", "Stochastic-L", "investment")


def test_the_exercises(chapter):
    fuel = [
        1 / energydro.sample(system, 1000, latin_hypercube=True)["efficiency.CAR_GASOLINE"]
        for system in (chapter.by_efficiency, chapter.system)
    ]
    assert [values.mean() - 1 for values in fuel] == pytest.approx(chapter.more_fuel, abs=1e-4)
    assert (chapter.change / chapter.width)["Robust"] > 2
    uniform, lognormal = (chapter.runs["Robust", test]["investment"] for test in ("uniform", "lognormal"))
    np.testing.assert_allclose(uniform, lognormal)


def test_the_intervals_are_the_textbook_ones(chapter):
    values = pd.Series(np.random.default_rng(0).normal(100, 5, 20_000))
    assert chapter.std_interval(values) == pytest.approx((5, 1.96 * 5 / np.sqrt(2 * len(values))), rel=0.03)
    never = pd.DataFrame({"short": [False] * 1000, "unserved_heat_share": 0.0, "imports": 0.0})
    assert chapter.reliability(never)["short"] == pytest.approx((0, 100 * 1.96**2 / (1000 + 1.96**2)), rel=1e-3)


def test_the_results_follow_the_parameters():
    assert unmoved(NAME) == set()


def test_another_country_is_refused_with_the_reason():
    with pytest.raises(energydro.InputError, match="figures for the Swiss system"):
        run(NAME, "from other_systems import island\nsystem = island()")

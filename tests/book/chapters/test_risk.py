import numpy as np
import pandas as pd
import pytest
from book.running import run, unmoved

from energydro import course
from energydro.course import island

ALL_CVAR, WIDE_BALL = ("Mean-CVaR", 1.0), ("Wasserstein", 0.108)


@pytest.fixture(scope="module")
def page():
    return run("beyond/risk")


def test_sorting_solves_both_linear_programs(page):
    assert page.compared["By sorting"].tolist() == pytest.approx(page.compared["By linear program"].tolist())


def test_risk_aversion_builds_more_wind_on_the_island(page):
    assert page.small["Wind"].tolist() == pytest.approx([6, 8, 10, 14, 10], abs=1e-3)


def test_no_island_plan_is_one_of_a_tie(page):
    """All nine probabilities are sixteenths, so sixteen equally likely costs give the tails exactly."""
    criteria = {}
    for wind in np.arange(4, 15):
        costs = np.sort(np.repeat(island.cost(wind, 14 - wind, page.scenarios), np.rint(16 * page.p).astype(int)))
        blends = [(1 - w) * costs.mean() + w * costs[-4:].mean() for w in (0, 0.4, 0.75, 1)]
        criteria[wind] = [*blends, 0.25 * costs[-1] + 0.75 * costs[4:].mean()]
    for wind, (_, values) in zip(page.small["Wind"], pd.DataFrame(criteria).iterrows(), strict=True):
        assert values.drop(round(wind)).min() > values[round(wind)] + 1


def test_total_variation_reaches_a_new_scenario_and_cvar_does_not(page):
    assert page.reached == pytest.approx({"CVaR": 0, "Total variation": 0.25})


def test_the_swiss_plans_build_all_the_wind_and_then_river_and_solar_power(page):
    room = float(page.system.data.max_capacity.loc["WIND"])
    assert all(plan.capacity["WIND"] > room - 0.1 for plan in page.plans.values())
    neutral = course.capacity_table(page.plans).loc[page.neutral]
    added = course.capacity_table(page.plans) - neutral
    assert added.loc[[ALL_CVAR, WIDE_BALL], ["Run-of-river (new)", "Solar PV"]].min(axis=None) > 0.3


def test_the_terms_of_the_cvar_average_to_the_mean_of_the_tail(page):
    costs = page.outcomes["uniform", page.neutral].runs["total"]
    assert page.cvar_terms(costs).mean() == pytest.approx(costs.nlargest(len(costs) // 20).mean())


def test_risk_aversion_gains_little_and_no_plan_saves_by_running_short(page):
    change = page.change["uniform", ALL_CVAR]
    assert page.most < 0.02 and change["Mean"][0] > -change["CVaR"][0]
    assert all(page.change["lognormal", key]["Mean"][0] > 0 for key in page.others if key[0] != "Wasserstein")
    assert max(outcome.shortage_share for outcome in page.outcomes.values()) < 0.002


def test_the_two_lowest_tails_cannot_be_ranked(page):
    first, second, *_ = sorted(page.change["uniform", key]["CVaR"] for key in page.others)
    assert second[0] - first[0] < first[1] + second[1]


def test_uncertain_investment_takes_part_of_the_gain(page):
    change = page.change["uniform", ALL_CVAR]
    assert change["CVaR, investment known"][0] < min(change["CVaR"][0], 0)


def test_the_vss_is_mostly_lost_load_avoided(page):
    assert page.value.vss.mean > page.avoided > 0.6 * page.value.vss.mean > 0
    assert 0 < 10 * page.penalty["stochastic"] < 0.05 * page.differences["10"]
    assert page.differences["1"] == pytest.approx(page.value.vss.mean)


def test_foresight_is_worth_most_at_both_ends_of_the_gas_price(page):
    assert page.driver == "price.NG" and page.value.evpi.mean > 100
    assert page.saved.groupby(pd.qcut(page.factors["price.NG"], 3, labels=False)).mean().idxmin() == 1


def test_the_answers_by_hand(page):
    assert page.by_hand == pytest.approx([65, 82.5])


def test_total_variation_grows_with_the_sample_and_cvar_settles(page):
    late = page.by_size.diff().iloc[-1]
    assert late["Total variation"] > 5 * abs(late["CVaR"])


def test_it_follows_its_parameters():
    small = "large_radius, cvar_weights, variation_radii, foresight_samples, gap = radius, [1.0], [], 2, 0.02"
    assert unmoved("beyond/risk", small, "large_radius = radius") == {"fig-risk-weights", "tab-risk-island"}

import numpy as np
import pytest
from book.running import run, unmoved


@pytest.fixture(scope="module")
def page():
    return run("theory/divergence-balls")


ALL_CVAR, WIDE_BALL = ("Mean-CVaR", 1.0), ("Wasserstein", 0.108)


def test_the_primal_the_dual_and_the_closed_forms_agree(page):
    assert page.worst @ page.costs == pytest.approx(page.m.objective.value) and page.worst.sum() == pytest.approx(1)
    assert page.small.loc["Mean-CVaR, 0.75", "Worst-case mean"] == pytest.approx(page.m.objective.value)
    assert page.small["Worst-case mean"].tolist() == pytest.approx(page.small["By the formula"].tolist())


def test_risk_aversion_builds_more_wind_on_the_island(page):
    assert page.small["Wind"].iloc[1:].min() > page.small["Wind"].iloc[0] + 1


def test_only_kullback_leibler_keeps_every_scenario_and_only_total_variation_reaches_a_new_one(page):
    assert [bool(np.all(each > 1e-9)) for each in page.weights.values()] == [True, False, False, False]
    assert list(page.reached.values()) == pytest.approx([0, 0, 0, 0.25])


def test_the_swiss_plans_build_all_the_wind_and_then_river_and_solar_power(page):
    room = float(page.system.data.max_capacity.loc["WIND"])
    assert all(plan.capacity["WIND"] > room - 0.1 for plan in page.plans.values())
    neutral = page.course.capacity_table(page.plans).loc[page.neutral]
    added = page.course.capacity_table(page.plans) - neutral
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


def test_total_variation_grows_with_the_sample_and_cvar_settles(page):
    late = page.by_size.diff().iloc[-1]
    assert late["Total variation"] > 5 * abs(late["CVaR"])


def test_the_exercises(page):
    assert page.by_hand == pytest.approx([65, 82.5, 50])
    assert page.own.objective == pytest.approx(page.known.objective, rel=2e-3)


def test_it_follows_its_parameters():
    small = "attitudes, gap = dict(list(attitudes.items())[:1]), 0.02"
    assert unmoved("theory/divergence-balls", small) == {"fig-divergence-weights", "tab-divergence-island"}

import numpy as np
import pandas as pd
import pytest
from book.running import run, unmoved
from scipy.optimize import linprog

import energydro


@pytest.fixture(scope="module")
def page():
    return run("beyond/radius")


def test_on_the_island_least_regret_and_least_cost_pick_different_radii(page):
    assert list(page.best.values()) == pytest.approx([880, 1020, 1080], abs=0.5)
    assert page.island_regret.loc[0, "Cheap"] == pytest.approx(0, abs=0.5)
    assert page.island_regret.loc[0].idxmax() == "Expensive" and page.largest.idxmin() == 0.5
    highest = page.island_means.max(axis=1)
    assert highest.idxmin() == 1 and np.allclose(highest, page.island_means["Expensive"])


def test_each_plan_has_the_margin_that_it_is_drawn_at(page):
    for (_, margin), plan in page.plans.items():
        assert plan.ambiguity.radius - plan.ambiguity.least_radius == pytest.approx(margin, abs=1e-9)


def test_the_first_step_buys_most_of_what_any_margin_gains(page):
    costs = page.uniform.loc["lognormal", ["mean", "cvar"]]
    gains = costs.iloc[0] - costs
    assert (gains.loc[page.step] > 0.6 * gains.max()).all() and page.first_step["cvar"] > 200


def test_a_margin_lifts_a_price_by_far_more_than_its_own_size(page):
    nominal = float(page.system.data.price.loc["NG"].mean())
    assert page.lifted["price.NG"].diff().iloc[1] > 3 * page.step / nominal


def test_large_margins_cost_more_than_they_take_off_the_tail(page):
    for reference, least in page.least.items():
        change = page.uniform.loc[reference, 0.108 - least] - page.uniform.loc[reference, 0.084 - least]
        assert change["mean"] > max(100, -change["cvar"])


def test_the_supply_is_insecure_at_every_margin(page):
    assert page.uniform["short"].min() > 0.1


def test_regret_picks_a_small_margin_and_none_for_the_most_expensive_reference(page):
    assert page.chosen["uniform"] == 0 < page.chosen["lognormal"] <= 0.003
    assert page.score["lognormal", 0.0] > 2 * page.score["lognormal", page.chosen["lognormal"]]
    assert max(page.plausible, key=lambda name: page.informed[name].objective) == "uniform"


def test_no_regret_is_flattered_by_a_shortage_or_a_poor_baseline(page):
    for name, plan in page.informed.items():
        assert not energydro.simulate(plan, page.fresh[name]).runs["short"].any()
    assert not energydro.simulate(page.plans["lognormal", 0.0], pd.concat(page.fresh)).runs["short"].any()
    assert page.regret.min(axis=None) > -page.tolerance and page.checked.min(axis=None) > -2 * page.tolerance


def test_the_choice_holds_up_in_fresh_scenarios_but_not_outside_its_list(page):
    inside = page.picked[page.plausible].max()
    assert inside < page.inside[0.0] and inside < page.picked[["low prices", "high prices"]].min()


def test_the_restricted_solve_finds_the_candidate_with_the_least_worst_case(page):
    distance = page.distances(page.observed)
    rows, count = distance.shape
    mass = {"A_eq": np.kron(np.eye(rows), np.ones(count)), "b_eq": np.full(rows, 1 / rows)}
    for margin in page.tried:
        ball = {"A_ub": [distance.ravel()], "b_ub": [distance.min(axis=1).mean() + margin]}
        worst = [-linprog(-np.tile(costs, rows), **ball, **mass).fun for costs in page.on_grid]
        best, objective = page.restricted_dro(distance, margin)
        assert objective == pytest.approx(min(worst)) and objective == pytest.approx(worst[best])


def test_the_candidate_set_is_nearly_as_good_as_an_exact_solve(page):
    assert abs(page.restriction) < 3 * page.tolerance


def test_cross_validation_learns_but_is_no_clear_gain_on_no_margin(page):
    assert page.many["rule"] < page.few["rule"] / 2
    assert (page.by_size["rule"] < page.by_size[page.large_margin]).all()
    assert page.wins <= len(page.gain) / 2 and page.by_size["rule"].mean() > page.by_size[0].mean() - page.tolerance


def test_the_recommended_margin_is_small_and_the_papers_radius_does_nearly_as_well(page):
    at_radius = max(page.at_radius.values())
    assert 0 < page.recommended <= 0.003
    assert page.common[page.recommended] - page.tolerance < at_radius < page.common[page.recommended] + 50
    assert page.wider.min() > 1.5 * at_radius


def test_the_least_radius_moves_with_the_seed_by_more_than_the_margin(page):
    assert page.by_seed[page.seed] == pytest.approx(page.least["uniform"])
    assert np.ptp(page.by_seed) > page.recommended


def test_a_secure_supply_does_not_change_the_advice(page):
    assert page.extra[0] - page.extra[1] > 100 and page.short < 0.002


def test_a_longer_list_keeps_the_margin_small(page):
    assert page.answer["Largest regret"].is_monotonic_increasing and page.answer["Margin"].max() < 0.01
    high = page.regret.loc["lognormal", "high prices"]
    assert high[high.index < 0.01].min() - high.min() < 50


def test_six_island_years_reject_the_large_margin_only(page):
    assert page.judged.loc[1].gt(page.judged.loc[0] + 100).all()
    apart = (page.judged.loc[0] - page.judged.loc[0.3]).abs()
    assert apart["Score"] > 10 + 3 * apart["True mean cost"]


def test_it_follows_its_parameters():
    small = """
large_radius, margins, plausible, regret_samples, check_samples = radius, [], ["uniform"], 3, 20
years, folds, range_margins, table_sizes, trials = 2, 2, [0], [2, 4], 3
"""
    assert unmoved("beyond/radius", small, "large_radius = radius") == {"tab-radius-island"}

"""What the chapter "Your own two-stage model" says of its results."""

import pytest
from book.running import run

import energydro


@pytest.fixture(scope="module")
def shown():
    return {}


@pytest.fixture(scope="module")
def page(shown):
    return run("practice/own-model", shown=shown)


def test_the_declaration_gives_what_a_build_of_each_year_gives(page):
    each, years = energydro.TwoStageModel(page.network, "units"), page.test.sample(8, random_state=0)
    costs = each.evaluate(page.plans["CVaR"], years).costs
    assert costs.tolist() == pytest.approx(page.costs["CVaR"][years.index].tolist())


def test_the_deterministic_plan_covers_the_average_year_and_understates_its_cost(page):
    assert 0 <= page.total["Deterministic"] - page.train["cold"].mean() * page.seasons["load"].max() < 1
    assert page.naive["In-sample"] < page.naive["Mean"]


def test_the_stochastic_plan_builds_more_and_costs_less(page):
    assert page.total["Stochastic"] > page.total["Deterministic"]
    assert page.neutral["Short of heat"] < page.naive["Short of heat"]
    assert page.neutral["Mean"] < page.naive["Mean"]


def test_the_cvar_plan_is_insurance_against_expensive_gas(page):
    assert page.averse["Gas boiler"] < page.neutral["Gas boiler"]
    assert page.averse["Mean"] > page.neutral["Mean"] and page.averse["CVaR"] < page.neutral["CVaR"]
    extra, gas = page.costs["CVaR"] - page.costs["Stochastic"], page.test["gas"]
    assert extra[gas < gas.quantile(0.25)].min() > 0 > extra[gas > gas.quantile(0.99)].max()


def test_in_the_crisis_gas_serves_only_the_cold_snap(page):
    gas = page.dispatch.loc["Gas boiler"]
    assert gas.drop("cold snap").max() < 1e-6 < gas["cold snap"]
    assert page.dispatch.loc["Wood boiler", "winter"] > page.dispatch["winter"].sum() / 2


def test_a_middling_radius_does_best_on_a_calm_record(page):
    assert len(page.record) == 10
    assert page.smallest["In-sample"] < page.smallest["Mean"]
    assert page.best["Mean"] < min(page.smallest["Mean"], page.largest["Mean"])
    assert page.largest["In-sample"] > page.largest["Mean"]


def test_information_and_hedging_both_have_a_value(page):
    assert page.ws < page.rp < page.eev


def test_the_first_part_of_the_protection_is_the_cheapest(page):
    assert page.relief.iloc[0] * page.premium.iloc[1] > page.relief.iloc[1] * page.premium.iloc[0]


def test_a_scenario_without_probability_sets_the_capacity(page):
    assert page.safe["units"] @ page.plants["size"] >= 1.25 * page.seasons["load"].max()
    assert page.firm.evaluate(page.safe, {"gas": 55, "power": 100, "cold": 1.4}).infeasible_share == 1


def test_a_product_is_refused_until_it_is_declared(page):
    with pytest.raises(energydro.InputError, match=r"not affine.*the cost of 'heat'"):
        page.wrong.solve_stochastic(page.train)
    same = page.town.solve_stochastic(page.train.assign(gas=page.train["gas"] * page.train["cold"]))
    assert page.right.solve_stochastic(page.train).objective == pytest.approx(same.objective, rel=2e-6)


def test_bounded_probabilities_give_the_cvar(page):
    assert page.own.objective == pytest.approx(page.half.objective, rel=2e-6)


def test_wind_is_worth_less_when_it_lowers_the_import_price(page):
    assert page.after < page.before - 1
    assert page.together["objective"] > page.exact["objective"]


def test_every_numbered_result_follows_the_parameters(page, shown):
    edited = {}
    run("practice/own-model", "planning_years, test_years, level, radii, seed = 40, 60, 0.8, [0.3], 1", edited)
    assert len(shown) == 3
    assert [label for label in shown if shown[label] == edited[label]] == []

import pytest
from book.running import run, unmoved

from energydro.course import island

NAME = "methods/introduction"


@pytest.fixture(scope="module")
def page():
    return run(NAME)


def test_the_plan_for_the_forecast_has_no_reserve_and_costs_more_than_its_objective(page):
    assert (page.wind, page.gas, page.objective, page.expected) == (10, 0, 900, 1140)


def test_the_stochastic_plan_is_the_cheapest_and_a_mix_that_no_scenario_asks_for(page):
    assert page.means.to_dict() == {"Deterministic": 1140, "Worst-case": 1260, "Stochastic": 1020}
    assert page.plans["Stochastic"] == (6, 8)
    assert (page.nine.min(axis=1) == 0).all()
    assert tuple(page.scenarios.loc[page.worst.name]) == (120, 14)


def test_the_advisers_disagree(page):
    assert page.advice.to_numpy().round().tolist() == [[6, 8, 1020, 940], [0, 14, 1080, 880]]


def test_the_table_has_the_widest_range_of_every_kind(page):
    assert sorted(page.widest["kind"]) == sorted(set(page.ranges["kind"]))
    assert page.spread[page.widest.index].max() == page.spread.max() == pytest.approx(189.9 / 52.7)


def test_the_solutions_of_the_exercises(page):
    assert page.balanced @ page.cheap_imports == 1000 - 5 * 20 / 4
    assert min(page.blend_cost, page.best_of_nine) > page.means["Stochastic"]
    assert page.blend.sum() == 10
    winds = [island.best_plan(page.scenarios, (1 - a) * page.balanced + a * page.cheap)[0] for a in (0.49, 0.51)]
    assert winds == [6, 0]


def test_the_ranges_follow_the_system_and_the_island_its_probabilities():
    edit = """
system = system.with_changes({"uncertainty.price.NG": (-60, 200)})
balanced_prices, cheap_prices = [5, 0, 1], [0, 0, 1]
"""
    assert unmoved(NAME, edit=edit) == {"tab-introduction-island"}

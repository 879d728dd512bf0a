import numpy as np
import pytest
from book.running import run

from energydro.course import island

NAME = "methods/two-stage"


@pytest.fixture(scope="module")
def looks():
    return {}


@pytest.fixture(scope="module")
def page(looks):
    return run(NAME, shown=looks)


def three_solutions(page):
    return [
        (page.by_hand.get("Wind", 0), page.by_hand["Gas"], page.blocks["size"] @ page.cheapest),
        (float(page.wind.solution), float(page.gas.solution), page.m.objective.value),
        (*page.stochastic.to_series(), page.stochastic.objective),
    ]


def test_load_blocks_the_extensive_form_and_the_package_agree(page):
    assert three_solutions(page) == [pytest.approx((6, 8, 1020), abs=0.01)] * 3


def test_the_model_on_the_page_is_that_of_the_later_chapters(page):
    shown, shared = page.build(70, 11).matrices, island.build(70, 11).matrices
    for part in ("c", "b", "lb", "ub", "sense"):
        assert np.array_equal(getattr(shown, part), getattr(shared, part))
    assert np.array_equal(shown.A.toarray(), shared.A.toarray())


def test_eev_rp_and_ws_are_those_worked_by_hand(page):
    assert (page.eev, page.rp, page.ws, page.plans["Deterministic"].objective) == pytest.approx((1140, 1020, 825, 900))
    assert (page.cheap_rp, page.cheap_vss, page.cheap_evpi) == pytest.approx((880, 100, 160), abs=0.01)


def test_the_noise_of_the_objective_falls_with_the_root_of_the_sample_size(page):
    scaled = page.noise * np.sqrt(page.noise.index)
    assert scaled.max() < 1.3 * scaled.min()


def test_the_plan_is_good_long_before_the_objective(page):
    assert (page.loss < page.noise / 3).all()
    assert (page.runs["true"] >= page.optimum - 1e-9).all()


def test_the_objective_is_optimistic_by_less_than_its_noise(page):
    bias = page.optimum - page.runs.groupby("size")["objective"].mean()
    assert bias.iloc[0] > 0 and (bias.abs() < page.noise / 2).all()


def test_only_a_middling_budget_diversifies(page):
    gas = [page.robust(budget)["Gas"] for budget in (0, 0.33, 0.34, 1, 1.49, 1.51, 3)]
    assert gas == pytest.approx([0, 0, 6, 6, 6, 0, 0], abs=1e-4)
    assert page.robust(1)["Guaranteed cost"] == pytest.approx(1320 + 240)


def test_the_values_of_two_forecasts_do_not_add_up(page):
    assert abs(sum(page.worth.values()) - (page.rp - page.ws)) > 5


def test_correlation_ties_two_plans_and_costs_ten_on_each_upper_block(page):
    costs = [page.weights @ island.cost(*plan, page.together) for plan in [(6, 8), (10, 4)]]
    assert [page.correlated.objective, *costs] == pytest.approx([1020 + 8 * 10] * 3)


def test_every_figure_follows_the_parameters(page, looks):
    edit, after = "price_probabilities, sample_sizes, replications, budgets, seed = [3, 1, 0], [2], 3, [0.5], 1", {}
    assert three_solutions(run(NAME, edit, after)) == [pytest.approx((0, 14, 780), abs=0.01)] * 3
    assert [name for name in looks if looks[name] == after[name]] == []

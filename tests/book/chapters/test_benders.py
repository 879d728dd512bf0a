import numpy as np
import pytest
from book.running import run, unmoved

NAME = "methods/benders"


@pytest.fixture(scope="module")
def page():
    return run(NAME)


def test_the_multipliers_and_the_ray_are_those_that_the_text_explains(page):
    assert [*page.mu, page.mu @ page.d] == pytest.approx([240, 160, 0, 3360])
    assert list(page.mu @ page.T) == pytest.approx([240, 160])
    assert [*page.nu, page.nu @ page.d] == pytest.approx([1, 1, 1, 9])


def test_one_feasibility_cut_and_three_tangents_close_on_the_least_cost(page):
    assert list(page.line["wind"]) == pytest.approx([0, 5, 8.4, 10.8, 10], abs=1e-4)
    assert list(page.line["kind"]) == ["feasibility", *["optimality"] * 4]
    assert page.line["upper"].iloc[-1] == pytest.approx(np.nanmin(page.true_cost))


def test_the_bounds_enclose_the_optimum_and_meet_at_the_plan_found_by_hand(page):
    assert (page.log["lower"] <= 1020 + 1e-6).all() and (page.log["upper"] >= 1020 - 1e-6).all()
    assert list(page.log.iloc[-1, :4]) == pytest.approx([6, 8, 1020, 1020])
    assert page.packaged.objective == pytest.approx(1020)


def test_the_plans_tried_do_not_improve_steadily(page):
    assert (page.log["upper"].diff() == 0).any()


def test_the_national_plans_are_solved_to_a_small_gap(page):
    assert all(plan.converged and plan.gap < 1e-3 for plan in page.plans.values())


def test_the_cut_worked_by_hand(page):
    assert list(page.p @ page.nine) == pytest.approx([1240, -100, -40])


def test_multi_cut_reaches_the_optimum_in_fewer_iterations(page):
    assert page.master.fun == pytest.approx(1020)
    assert page.iterations < len(page.log)


def test_every_figure_follows_the_parameters():
    assert unmoved(NAME, edit="price_probabilities, fixed_gas = [1, 0, 0], 14") == set()

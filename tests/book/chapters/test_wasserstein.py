import numpy as np
import pytest
from book.running import run

from energydro.course import island

NAME = "methods/wasserstein"
EDITS = {
    "every number": """
balanced_prices, cheap_prices, wind, gas, radius = [0.1, 0.2, 0.9], [1, 0, 0], 2.5, 3, 0.37
attack_radii, radii, reference_samples, margin, seed = [0.1, 9], [0.3], 50, 0.4, 3
""",
    "nothing to gain": """
balanced_prices = cheap_prices = [0, 1, 0]
wind, gas, radius, attack_radii, radii, reference_samples, margin = 20, 0, -1, [], [], 1, 0
""",
}


@pytest.fixture(scope="module")
def looks():
    return {}


@pytest.fixture(scope="module")
def page(looks):
    return run(NAME, shown=looks)


def check_that_the_methods_agree(page):
    assert page.dual.fun == pytest.approx(page.primal, abs=0.01)
    others = [page.dro(page.cheap, page.radius).objective, page.game.objective.value]
    assert others == pytest.approx([page.ours["objective"]] * 2, abs=0.01)


def test_primal_dual_algorithm_package_and_single_program_agree(page):
    check_that_the_methods_agree(page)
    assert list(page.ours) == pytest.approx([6, 8, 1116])
    assert list(page.dro(page.cheap, page.radius).to_series()) == pytest.approx([6, 8], abs=0.01)


def test_the_distances_are_those_worked_by_hand(page):
    assert (page.price_distance, page.between) == pytest.approx((20, 0.5))
    assert [page.wasserstein(p, q, page.apart)[0] for p, q in page.pairs] == pytest.approx([20, 20, 40])


def test_the_adversary_makes_the_best_moves_first(page):
    means = [transport.sum(axis=0) @ page.Q for transport in page.attacks.values()]
    assert means == pytest.approx([320, 440, 800, 960])
    assert (page.steepest, page.first_kink, page.saturation) == (480, 0.25, 2)
    assert page.dual.x == pytest.approx(320, abs=0.01)


def test_the_lipschitz_bound_holds_and_is_exact_for_a_small_radius(page):
    slack = page.balanced @ page.Q + page.along * page.rise.max() - page.curve
    small = page.along <= page.first_kink
    assert slack[small] == pytest.approx([0, 0, 0], abs=1e-6) and (slack[~small] > 1).all()


def test_the_plans_meet_part_and_end_as_the_worst_case_plan(page):
    assert list(page.plans["Wind"]) == pytest.approx([6, 0, 6, 6, 14, 6, 14, 14], abs=0.01)
    assert page.agreement == "agree at the radii 0.5 and 1.4, but not at 0 and 0.75"
    assert all((path["Objective"].diff().dropna() > -0.01).all() for path in page.path.values())


def test_a_ball_that_holds_both_distributions_bounds_both_costs(page):
    rows = page.plans.loc[0.5]
    assert (rows["Objective"] > rows[["If balanced", "If cheap"]].max(axis=1)).all()
    assert list(page.change[["If cheap", "If balanced"]]) == pytest.approx([60, -60], abs=0.01)


def test_the_least_radius_rounds_the_sample_and_guarantees_nothing(page):
    assert page.least.least_radius == pytest.approx(0.5, abs=0.02)
    rounded = page.scenarios.iloc[page.to_grid.argmin(axis=1)]
    assert page.least.objective == pytest.approx(island.cost(*island.best_plan(rounded), rounded).mean())
    assert page.least.objective < page.true_cost - 1


def test_a_margin_lifts_the_mean_price_by_its_square_root(page):
    assert list(page.lift) == pytest.approx(40 * np.sqrt(page.lift.index), abs=1)
    assert page.lift[page.margin] > 8 * 40 * page.margin
    below_a_midpoint = (20 - page.sample["gas_price"][page.lifted]) % 40
    assert below_a_midpoint.max() < 5


def test_the_adversary_against_the_deterministic_plan(page):
    totals = island.cost(10, 0, page.scenarios).to_numpy()
    found = [page.worst_case(totals, page.balanced, radius) for radius in (0, 0.25, 0.5, 1, 2)]
    assert found == pytest.approx([1140, 1380, 1620, 1860, 1860])


def test_raw_units_move_only_the_demand_and_steps_move_both(page):
    assert list(page.means["Raw units"]) == pytest.approx([80, 14])
    assert (page.means["Steps"] > [81, 10.1]).all()


def test_the_plan_that_is_blind_to_demand_is_the_deterministic_one(page):
    assert list(page.blind) == pytest.approx([10, 0], abs=1e-3)
    assert [page.balanced @ np.isinf(island.cost(*x, page.colder)) for x in (page.blind, (6, 8))] == [0.25, 0]


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_ends_in_no_error_and_every_figure_follows(page, looks, edit):
    edited = run(NAME, EDITS[edit], after := {})
    check_that_the_methods_agree(edited)
    assert [name for name in looks if looks[name] == after[name]] == []

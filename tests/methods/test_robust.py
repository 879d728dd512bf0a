"""The Bertsimas-Sim counterpart against a table of every plan that a small island can build."""

from itertools import pairwise, product

import numpy as np
import pytest
from other_systems import island
from plain_island import BREEZE, HOURS, OIL, SUN

from energydro import InputError, load_system, solve_deterministic, solve_robust
from energydro.system.parameters import SUPPLY_CRITICAL, worst

# Oil so cheap and so steady that six cost parameters compete for the budget, and one of them hits existing turbines.
SYSTEM = island().with_changes(
    {
        "unit_size.Panels": 0.002,
        "min_capacity.Turbines": 0.006,
        "price.Oil": 0.042,
        "uncertainty.price.Oil": (-10, 10),
        "uncertainty.investment.Panels": (-30, 80),
        "uncertainty.investment.Turbines": (-10, 30),
        "uncertainty.lifetime.Turbines": (-25, 25),
        "uncertainty.maintenance.Generator": (-50, 150),
        "uncertainty.discount_rate": (-40, 30),
    }
)
PLANS = np.array(list(product(range(0, 101, 5), range(0, 51, 2), range(6, 31, 3))))  # MW


def yearly_costs(oil=1, panels=1, turbines=1, life=1, upkeep=1, rate=1):
    """Return what each plan costs with the demand 15% higher and the wind 15% weaker; NaN if it falls short."""
    annuity = 0.05 * rate / (1 - (1 + 0.05 * rate) ** -np.array([20, 25, 20 * life]))
    fixed = PLANS @ (annuity * [700, 1500 * panels, 3400 * turbines] + [20 * upkeep, 15, 60]) / 1000
    generated = np.maximum(200_000 * 1.15 / HOURS.sum() - PLANS[:, 1:] @ [SUN, 0.85 * BREEZE], 0)
    return np.where(generated.max(axis=1) <= PLANS[:, 0], fixed + 0.042 * oil * generated @ OIL, np.nan)


def protected_costs(budget):
    ends = {"oil": 1.1, "panels": 1.8, "turbines": 1.3, "life": 0.75, "upkeep": 2.5, "rate": 1.3}
    deviations = np.array([yearly_costs(**{name: factor}) - yearly_costs() for name, factor in ends.items()])
    return yearly_costs() + np.clip(budget - np.arange(6), 0, 1) @ -np.sort(-deviations, axis=0)


def test_each_budget_gives_the_best_of_all_plans():
    chosen = set()
    for budget in (0, 0.4, 1, 2, 2.5, 4, 6, 1e9):
        plan, costs = solve_robust(SYSTEM, budget, gap=1e-8), protected_costs(budget)
        assert plan.objective == pytest.approx(np.nanmin(costs))
        built = (1000 * plan.capacity[["Generator", "Panels", "Turbines"]]).round()
        assert costs[PLANS.tolist().index(list(built))] == pytest.approx(plan.objective)
        chosen.add(tuple(built))
    assert len(chosen) >= 3  # or the budget would decide nothing


def test_the_swiss_plans_start_from_the_stressed_year_and_grow_dearer():
    swiss = load_system()
    stressed = solve_deterministic(
        swiss, dict(zip(swiss.uncertainty.index, worst(swiss, SUPPLY_CRITICAL), strict=True))
    )
    plans = [solve_robust(swiss, budget) for budget in (0, 2, 232)]
    assert plans[0].objective == pytest.approx(stressed.objective, rel=1e-4)
    assert all(bolder.objective < safer.lower_bound for bolder, safer in pairwise(plans))


@pytest.mark.parametrize("budget", [-1, np.inf, np.nan, "2", None, True])
def test_a_bad_budget_is_named(budget):
    with pytest.raises(InputError, match="budget must be a number"):
        solve_robust(SYSTEM, budget)

"""DRO plans on the island, priced by hand, and on the paper's grid."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from other_systems import island
from plain_island import DEMAND, GRID, NOMINAL, PRICE, STRESS, WIND, solve
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from energydro import InputError, choose_radius, load_system, sample, solve_dro
from energydro.methods.dro import DroProblem
from energydro.solver.settings import Settings

ISLAND, NAMES = island(), [PRICE, DEMAND, WIND]
REFERENCE = sample(ISLAND, 12, "triangular", seed=4, purpose="reference")[NAMES]
DISTANCE = cdist(REFERENCE / [1.3, 0.25, 0.3], GRID / [1.3, 0.25, 0.3], "cityblock")  # in shares of each range
LEAST = DISTANCE.min(axis=1).mean()


def plan_for(radius, **options):
    options = {"parameters": NAMES, "metric": "range", "samples": 12, "seed": 4, "gap": 1e-7} | options
    return solve_dro(ISLAND, "triangular", radius, **options)


def test_the_least_radius_puts_each_sample_on_its_nearest_point_and_serves_all_points():
    plan = plan_for("min")
    assert (plan.ambiguity.radius, plan.ambiguity.least_radius) == pytest.approx((LEAST, LEAST))
    assert plan.ambiguity.support_size == 27
    assert plan.objective == pytest.approx(solve(GRID.iloc[DISTANCE.argmin(axis=1)], required=STRESS))


@pytest.mark.parametrize("accelerated", [True, False])
def test_the_objective_is_the_plans_cost_under_the_worst_distribution_in_the_ball(accelerated):
    radius = LEAST + 0.2
    plan = plan_for(radius, accelerated=accelerated)
    costs = np.array([solve(GRID[point : point + 1], capacity=plan.capacity) for point in range(27)])
    leaving, equal = np.kron(np.eye(12), np.ones(27)), np.full(12, 1 / 12)
    assert plan.objective == pytest.approx(
        -linprog(-np.tile(costs, 12), [DISTANCE.ravel()], [radius], leaving, equal).fun
    )

    points = plan.ambiguity.points
    places, worst = cdist(points[NAMES], GRID).argmin(axis=1), np.zeros(27)
    worst[places] = points["probability"]
    assert worst @ costs == pytest.approx(plan.objective)
    assert np.ptp(costs[places] - points["cost"]) < 1e-6  # they differ by the investment alone
    moving = linprog(DISTANCE.ravel(), A_eq=np.r_[leaving, np.tile(np.eye(27), 12)], b_eq=np.r_[equal, worst])
    assert moving.fun == pytest.approx(radius)
    assert list(points["nearest_probability"]) == pytest.approx(np.bincount(DISTANCE.argmin(axis=1), equal, 27)[places])


def test_the_objective_rises_with_the_radius_up_to_the_worst_corner():
    objectives = [plan_for(LEAST + excess).objective for excess in (0, 0.01, 0.1, 0.5, 1, 3, 50)]
    assert all(narrow < wide for narrow, wide in pairwise(objectives[:-1]))
    assert objectives[-2:] == pytest.approx([solve(STRESS.assign(**{PRICE: 1.9}))] * 2)


def test_in_the_raw_metric_a_radius_buys_that_much_price():
    observed = NOMINAL[[PRICE]]
    plan = solve_dro(ISLAND, observed, 0.01, gap=1e-7)
    assert plan.objective == pytest.approx(solve(NOMINAL, oil_price=0.05 + 0.01))
    assert plan.ambiguity.least_radius == 0 and plan.settings["parameters"] == [PRICE]


def test_a_radius_below_the_least_states_one_that_is_accepted():
    with pytest.raises(InputError, match="least feasible radius is") as caught:
        plan_for(0.99 * LEAST)
    stated = float(re.search(r"least feasible radius is (\d+\.\d+)", str(caught.value))[1])
    assert LEAST <= stated <= LEAST + 1e-6
    assert plan_for(stated).converged


def test_on_the_papers_grid_the_objective_never_falls_and_the_references_meet():
    problem, radii = DroProblem(load_system(), workers=1), ("min", 0.084, 1)
    plans = [problem.solve("uniform", radius, settings=Settings(5e-3)) for radius in radii]
    assert all(plan.converged and plan.gap <= 5e-3 and plan.ambiguity.support_size == 243 for plan in plans)
    assert all(narrow.objective < wide.lower_bound for narrow, wide in pairwise(plans))
    other = problem.solve("lognormal", 1, settings=Settings(5e-3))
    assert other.objective == pytest.approx(plans[-1].objective, rel=5.1e-3)

    # The mean distance to the nearest of three levels, by the midpoint rule, in the model's own numbers.
    middles = (np.arange(2000) + 0.5) / 2000
    price = np.abs(0.527 + 1.372 * middles[:, None] - [0.527, 1, 1.899]).min(axis=1).mean()
    fuel = np.abs(1 / (0.943 + 0.114 * middles[:, None]) - 1 / np.array([0.943, 1, 1.057])).min(axis=1).mean()
    expected = (0.0348 + 0.0901 + 0.0302) * price + (1.5873 + 2.0408) * fuel
    assert plans[0].ambiguity.least_radius == pytest.approx(expected, abs=0.003)  # four standard errors


def test_a_time_limit_leaves_true_bounds():
    stopped, finished = plan_for(LEAST + 0.2, time_limit=1e-9), plan_for(LEAST + 0.2)
    assert not stopped.converged
    assert stopped.lower_bound <= finished.objective and finished.lower_bound <= stopped.objective


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(({"radius": radius}, "radius must be a finite number") for radius in ("least", np.nan, np.inf, True)),
        ({"parameters": ["investment.Panels"]}, "second-stage parameters only"),
        ({"parameters": ["price.oil"]}, "Did you mean 'price.Oil'"),
        ({"parameters": []}, "at least one"),
        ({"metric": "euclid"}, "'raw' or 'range'"),
        ({"samples": 100_001}, "from 1 to 100,000"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        plan_for(**{"radius": 1} | arguments)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("unit", [1, 0.05], ids=["factors", "MCHF a GWh"])
def test_observed_prices_of_zero_or_less_are_nearest_to_the_low_end(unit):
    def observed(*low):
        return pd.DataFrame({"price.Oil": unit * np.array([*low, 1, 1, 1, 1.9])})

    plan, at_low_end = (solve_dro(island(), observed(*low), "min", gap=1e-7) for low in ((0, -0.4), (0.6, 0.6)))
    assert plan.objective == pytest.approx(at_low_end.objective, rel=1e-6)
    assert plan.ambiguity.least_radius == pytest.approx(0.05 * (0.6 + 1.0) / 6)
    for rule in ("cross-validation", "regret"):
        with pytest.warns(UserWarning, match="price.Oil is below zero in 1 of . observations"):
            choice = choose_radius(
                island(), observed(0, -0.4), rule, radii=["min"], folds=2, plausible={"seen": observed(-1)}
            )
        assert np.isfinite(choice.scores).all()
    with pytest.raises(InputError, match="positive factor"):
        solve_dro(island(), pd.DataFrame({"capacity_factor.Turbines": [1, 1, 0]}))

"""The ball on a box against known values, and between the bounds that a fine grid gives."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from energydro.parallel import Pool
from energydro.solver.ambiguity import Wasserstein
from energydro.solver.benders import Benders
from energydro.solver.program import Affine, Program, Recourse, TwoStageProblem
from energydro.solver.settings import Settings
from energydro.solver.support.box import BoxBall, roles

EXACT = Settings(gap=1e-8)


def market(contract=5.0, most_gas=6.0, most_sold=0.0):
    """A contract, then gas and power to meet a demand. Power may be sold too. The features are both prices and it."""
    none = sparse.csr_array((0, 1))
    first = Program(np.array([contract]), none, *np.zeros((2, 0)), np.zeros(1), np.array([30.0]), np.zeros(1))
    recourse = Recourse(
        first_size=1,
        cost=Affine(np.zeros(2), sparse.csr_array(np.eye(2, 3))),
        lower=Affine.constant([0, -most_sold], 3),
        upper=Affine.constant([most_gas, np.inf], 3),
        row_lower=Affine(np.zeros(1), sparse.csr_array([[0.0, 0, 1]])),
        row_upper=Affine.constant([np.inf], 3),
        rows=np.zeros(3, np.int64),
        columns=np.arange(3),
        entries=Affine.constant([1, 1, 1], 3),
    )
    return TwoStageProblem(first, recourse)


def on_box(problem, low, high, samples, radius, scale=(1, 1, 1)):
    low, high = np.array(low, float), np.array(high, float)
    directions = np.diag(high > low) * 1.0
    origin = low * (high == low)
    ball = BoxBall(problem, origin, directions, (low, high), np.array(scale, float), np.array(samples, float), radius)
    solution = Benders(ball.problem, ball.scenarios).solve(ball.ambiguity, EXACT)
    return solution, ball.worst_case(solution.x, Pool(1), EXACT)


def on_points(problem, points, samples, radius, scale=(1, 1, 1)):
    points = np.array(points, float)
    distance = cdist(np.array(samples) * scale, points * scale, "cityblock")
    return Benders(problem, points).solve(Wasserstein(distance, radius), EXACT).upper


def test_the_grid_is_too_kind_to_the_buyer():
    samples = [(2, 6, 10), (4, 3, 10), (3, 5, 10)]
    assert on_box(market(), (1, 2, 10), (9, 8, 10), samples, 1.5)[0].upper == pytest.approx(45)
    assert on_points(market(), list(product((1, 3, 9), (2, 5, 8), [10])), samples, 1.5) == pytest.approx(35)


@pytest.mark.parametrize(("radius", "price"), [(0.5, 2.5), (1.75, 3.75), (5, 4)])
def test_one_price_of_one_sample_rises_by_the_radius_up_to_its_end(radius, price):
    solution, _ = on_box(market(most_gas=10), (1, 8, 10), (4, 8, 10), [(2, 8, 10)], radius)
    assert solution.upper == pytest.approx(10 * price)


@pytest.mark.parametrize("seed", range(12))
def test_the_worst_case_is_in_the_ball_attains_the_optimum_and_no_fine_grid_is_worse(seed):
    random = np.random.default_rng(seed)
    contract, most_gas, most_sold = random.uniform(3, 8), random.uniform(2, 14), random.choice([0, 6])
    low, high = np.array([1, 2, 10 - 4 * (seed % 2)]), np.array([9, 8, 10])
    samples, scale, radius = random.uniform(low, high, (3, 3)), random.uniform(0.3, 3, 3), random.uniform(0.1, 6)
    problem = market(contract, most_gas, most_sold)
    solution, worst = on_box(problem, low, high, samples, radius, scale)

    def cost(point):
        bounds = [(0, most_gas), (-most_sold, None)]
        return contract * solution.x[0] + linprog(point[:2], [[-1, -1]], [solution.x[0] - point[2]], bounds=bounds).fun

    points = np.vstack([moved.points for moved, _ in worst.mix])
    assert (points >= low - 1e-9).all() and (points <= high + 1e-9).all()
    assert sum(share * (np.abs(moved.points - samples) @ scale).mean() for moved, share in worst.mix) <= radius + 1e-9
    attained = sum(share * np.mean([cost(point) for point in moved.points]) for moved, share in worst.mix)
    assert attained == pytest.approx(solution.upper, rel=1e-6)

    # No plan can do better than on a part of the box, and a step of this grid adds little to any cost.
    axes = [
        np.unique([*np.linspace(a, b, steps), *own])
        for a, b, steps, own in zip(low, high, (33, 25, 3), samples.T, strict=True)
    ]
    fine = on_points(problem, list(product(*axes)), samples, radius, scale)
    assert fine - 1e-6 <= solution.upper <= fine + 0.01 * abs(fine)


def test_the_roles_of_a_price_a_demand_and_both_at_once():
    directions = np.array([[1.0, 0, 0], [0, 0, 1], [1, 0, 1], [0, 0, 0]])
    assert roles(market().recourse, directions).tolist() == ["concave", "convex", "neither", "constant"]

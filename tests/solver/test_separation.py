"""Each attitude's worst distribution against the linear program that defines it."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from energydro.errors import InputError
from energydro.solver.ambiguity import MeanCVaR, TotalVariation
from energydro.solver.ambiguity.wasserstein import Wasserstein, distances, separation_program

SEEDS = range(20)


def random_case(seed):
    """Odd seeds give whole numbers, so ties in cost and in distance, and samples that lie on the support."""
    random = np.random.default_rng(seed)
    samples, points, axes = random.integers(1, [15, 25, 4])
    reference, support = random.normal(size=(samples, axes)), random.normal(size=(points, axes))
    costs = random.normal(size=points) * 2
    if seed % 2:
        reference, support, costs = reference.round(), support.round(), costs.round()
    return reference, support, costs + 1000 * (seed % 3), random.dirichlet(np.ones(samples))


def problem_11(distance, radius, costs, weights):
    """The largest mean over transport plans that empty each sample and stay within the radius."""
    leaving = np.kron(np.eye(len(weights)), np.ones(len(costs)))
    return -linprog(-np.tile(costs, len(weights)), [distance.ravel()], [radius + 1e-12], leaving, weights).fun


@pytest.mark.parametrize("seed", SEEDS)
def test_the_wasserstein_adversary_solves_problem_11(seed):
    reference, support, costs, weights = random_case(seed)
    distance = np.abs(reference[:, None] - support).sum(axis=2)
    assert distances(reference, support) == pytest.approx(distance)
    least = weights @ distance.min(axis=1)
    for radius in least + np.array([0, 0.01, 0.3, 1, 100]):
        worst = Wasserstein(distance, radius, weights).weigh(costs)
        expected = problem_11(distance, radius, costs, weights)
        assert worst.mean(costs) == pytest.approx(expected, abs=1e-6)
        assert worst.probabilities(len(costs)) @ costs == pytest.approx(expected, abs=1e-6)
        assert worst.mass.min() >= 0 and np.bincount(worst.atom, worst.mass) == pytest.approx(weights)
        assert worst.mass @ distance[worst.atom, worst.scenario] <= radius + 1e-9
        dual = worst.price * radius + weights @ (costs - worst.price * distance).max(axis=1)
        assert worst.price >= 0 and dual == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_the_program_that_the_benchmark_times_is_problem_11(seed):
    reference, support, costs, weights = random_case(seed)
    distance, equal = distances(reference, support), np.full(len(weights), 1 / len(weights))
    radius = distance.min(axis=1).mean() + 0.3
    lp = separation_program(distance, radius, costs)
    rows = LinearConstraint(lp.matrix, lp.row_lower, lp.row_upper)
    found = milp(lp.cost, constraints=rows, bounds=Bounds(lp.lower, lp.upper))
    assert -found.fun == pytest.approx(problem_11(distance, radius, costs, equal), abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_cvar_and_total_variation_solve_their_programs(seed):
    costs = random_case(seed)[2]
    p = np.random.default_rng(seed).dirichlet(np.ones(len(costs)))
    for level, weight in ((0, 1), (0.6, 0.3), (0.95, 1)):
        caps = np.c_[0 * p, p / (1 - level)]
        tail = -linprog(-costs, A_eq=[np.ones(len(p))], b_eq=[1], bounds=caps).fun
        expected = (1 - weight) * p @ costs + weight * tail
        assert MeanCVaR(p, level, weight).weigh(costs).mean(costs) == pytest.approx(expected, abs=1e-6)
    for radius in (0, 0.15, 1):
        expected = problem_11(1 - np.eye(len(p)), radius, costs, p)
        assert TotalVariation(p, radius).weigh(costs).mean(costs) == pytest.approx(expected, abs=1e-6)


def test_a_short_radius_is_refused_with_one_that_works():
    distance = np.array([[1 / 3, 2], [5, 1 / 3]])
    with pytest.raises(InputError, match=r"least feasible radius is 0\.333334"):
        Wasserstein(distance, 0.333333)
    assert Wasserstein(distance, 0.333334).least_radius == pytest.approx(1 / 3)

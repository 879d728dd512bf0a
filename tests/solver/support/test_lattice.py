"""The grid's short cuts against the plain table of all distances, and against the paper's problem (11)."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from energydro.solver.support import lattice as lattice_module
from energydro.solver.support.adversary import Adversary, unseen
from energydro.solver.support.lattice import Lattice


def random_case(seed):
    """Axes of one to three steps in either direction; samples inside, outside, on points and between them."""
    rng = np.random.default_rng(seed)
    axes = [np.sort(rng.uniform(0, 1, rng.integers(1, 4)))[:: rng.choice([-1, 1])] for _ in range(rng.integers(1, 5))]
    lattice = Lattice(axes)
    points = lattice.coordinates(lattice.steps(np.arange(lattice.size)))
    samples = np.vstack([rng.uniform(-0.2, 1.2, (6, len(axes))), points[-1], points[:2].mean(axis=0)])
    return rng, lattice, points, samples


def worst_mean(samples, points, costs, radius):
    distance, count = cdist(samples, points, "cityblock"), len(samples)
    leaving = np.kron(np.eye(count), np.ones(len(points)))
    best = linprog(-np.tile(costs, count), [distance.ravel()], [radius + 1e-12], leaving, np.full(count, 1 / count))
    return -best.fun


def adversary_of(lattice, samples, radius, cost):
    steps = unseen(lattice.nearest(samples), lattice.nearest(samples)[:0])
    return Adversary(lattice, samples, radius, cost, steps, cost(steps))


@pytest.mark.parametrize("seed", range(25))
def test_the_transform_finds_each_samples_best_point(seed, monkeypatch):
    monkeypatch.setattr(lattice_module, "CORNERS_AT_ONCE", 20)
    rng, lattice, points, samples = random_case(seed)
    costs, distance = rng.normal(size=lattice.size), cdist(samples, points, "cityblock")
    assert lattice.least_radius(samples) == pytest.approx(distance.min(axis=1).mean())
    for price in (0, 0.3, 3, 1000):
        net = costs - price * distance
        assert net[np.arange(len(samples)), lattice.best_points(costs, samples, price)] == pytest.approx(
            net.max(axis=1)
        )


@pytest.mark.parametrize("seed", range(25))
def test_a_full_pass_solves_problem_11_on_the_whole_grid(seed):
    rng, lattice, points, samples = random_case(seed)
    costs = rng.normal(size=lattice.shape).round(1)  # with ties
    for excess in (0, 0.02, 0.3, 10):
        radius = lattice.least_radius(samples) + excess
        adversary = adversary_of(lattice, samples, radius, lambda steps: costs[tuple(steps.T)])
        adversary.pass_over_all()
        assert adversary.mean == pytest.approx(worst_mean(samples, points, costs.ravel(), radius), abs=1e-6)


@pytest.mark.parametrize("seed", range(15))
def test_the_search_is_exact_for_additive_costs_and_never_too_high_for_others(seed):
    rng, lattice, points, samples = random_case(seed)
    radius = lattice.least_radius(samples) + 0.2
    additive = sum(np.meshgrid(*[rng.normal(size=count) for count in lattice.shape], indexing="ij"))
    found = []
    for costs in (additive, rng.normal(size=lattice.shape)):
        adversary = adversary_of(lattice, samples, radius, lambda steps, costs=costs: costs[tuple(steps.T)])
        adversary.search(1e-9)
        found.append(adversary.mean - worst_mean(samples, points, costs.ravel(), radius))
    assert found[0] == pytest.approx(0, abs=1e-6)
    assert found[1] <= 1e-6


def test_climbing_gains_on_the_additive_guess_where_axes_interact(monkeypatch):
    lattice, samples = Lattice([np.array([0, 0.5, 1])] * 5), np.random.default_rng(0).uniform(size=(30, 5))
    points, radius = lattice.coordinates(lattice.steps(np.arange(lattice.size))), lattice.least_radius(samples) + 0.2

    def cost(steps):  # the cheaper of two fuels, times a demand
        at = lattice.coordinates(steps)
        return at[:, :2].min(axis=1) * (1 + at[:, 2]) + 0.1 * at[:, 3]

    exact = worst_mean(samples, points, cost(lattice.steps(np.arange(lattice.size))), radius)
    climber, guesser = (adversary_of(lattice, samples, radius, cost) for _ in range(2))
    climber.search(1e-9)
    monkeypatch.setattr("energydro.solver.support.adversary.MOST_CLIMBS", 0)
    guesser.search(1e-9)
    assert guesser.mean + 0.005 < climber.mean <= exact + 1e-9
    assert climber.mean > 0.97 * exact


def test_a_pass_reports_an_infeasible_point_that_no_distribution_would_use():
    lattice, samples = Lattice([np.array([0, 0.5, 1])] * 3), np.zeros((2, 3))
    adversary = adversary_of(lattice, samples, 0.0, lambda steps: np.where((steps == [1, 2, 1]).all(axis=1), np.inf, 1))
    adversary.pass_over_all()
    assert adversary.mean == np.inf
    assert adversary.new_points().tolist() == [[1, 2, 1]]

"""Benders on programs that look nothing like an energy system, against single linear programs."""

import numpy as np
import pytest
from plain_programs import (
    check,
    has_unbounded_recourse,
    least_mean,
    least_mean_cvar,
    least_worst_mean,
    matrix_form,
    random_program,
)

from energydro.solver.ambiguity import Expectation, MeanCVaR, TotalVariation
from energydro.solver.ambiguity.wasserstein import Wasserstein
from energydro.solver.benders import Benders
from energydro.solver.settings import Settings


def mean(plain, random):
    return Expectation(plain.probabilities), least_mean(plain)


def cvar(plain, random):
    level, weight = random.choice([0, 0.5, 0.9]), random.choice([0.3, 1])
    return MeanCVaR(plain.probabilities, level, weight), least_mean_cvar(plain, level, weight)


def total_variation(plain, random):
    radius, p = random.choice([0, 0.2, 1]), plain.probabilities
    return TotalVariation(p, radius), least_worst_mean(plain, 1 - np.eye(len(p)), radius, p)


def wasserstein(plain, random):
    distance, weights = random.integers(0, 6, (4, len(plain.probabilities))) / 2, random.dirichlet(np.ones(4))
    radius = weights @ distance.min(axis=1) + random.choice([1e-9, 0.3, 5])
    return Wasserstein(distance, radius, weights), least_worst_mean(plain, distance, radius, weights)


ATTITUDES = [mean, cvar, total_variation, wasserstein]


def compare(seed, accelerated=True, scale=1):
    plain = random_program(seed, scale=scale)
    risk, least = ATTITUDES[seed % 4](plain, np.random.default_rng(seed))

    def solve():
        solution = Benders(*matrix_form(plain)).solve(risk, Settings(1e-7, None, 500, accelerated))
        assert solution.converged
        assert solution.history["lower"].max() <= least + 1e-5 * (1 + abs(least))
        own = plain.cost[0, : plain.first] @ solution.x
        assert own + solution.weighting.mean(solution.costs) == pytest.approx(solution.upper, abs=1e-6)
        whole = solution.x[plain.whole[: plain.first]]
        assert whole == pytest.approx(whole.round(), abs=1e-6)
        return solution.upper

    # A cautious attitude may give no weight to a scenario with unbounded recourse, which is refused all the same.
    check(solve, -np.inf if least < np.inf and has_unbounded_recourse(plain) else least)


@pytest.mark.parametrize("seed", range(60))
def test_benders_finds_the_optimum_or_the_fault(seed):
    compare(seed)


@pytest.mark.parametrize("seed", range(100, 124))
def test_so_does_plain_benders(seed):
    compare(seed, accelerated=False)


@pytest.mark.parametrize("seed", range(140, 148))
def test_so_it_does_on_larger_programs(seed):
    compare(seed, scale=3)

"""Divergence balls against their duals, a general optimiser and the newsvendor's known optima."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize, minimize_scalar
from scipy.special import logsumexp
from small_models import newsvendor

from energydro import InputError, TwoStageModel
from energydro.solver.ambiguity import DIVERGENCES, ChiSquared, KullbackLeibler

SHOP, DEMANDS, CHANCES = TwoStageModel(newsvendor, "order"), {"demand": [2, 4, 6]}, [0.3, 0.4, 0.3]


@pytest.mark.parametrize(
    ("kind", "radius", "profit"),
    [("kl", 0.05, 5.298333), ("kl", 0.2, 4.362281), ("chi2", 0.05, 5.585183), ("chi2", 0.2, 4.970366), ("kl", 0, 6.2)],
)
def test_the_newsvendor(kind, radius, profit):
    plan = SHOP.solve_divergence(DEMANDS, CHANCES, kind=kind, radius=radius)
    assert (plan["order"], -plan.objective, plan.radius) == pytest.approx((4, profit, radius), abs=2e-5)
    assert plan.probabilities @ plan.costs == pytest.approx(plan.objective)


@pytest.mark.parametrize("kind", DIVERGENCES)
def test_a_large_ball_plans_for_the_worst_scenario_that_is_possible(kind):
    plan = SHOP.solve_divergence({"demand": [1, 2, 6]}, [0, 0.5, 0.5], kind=kind, radius=50)
    assert (plan["order"], plan.objective, plan.probabilities[0]) == pytest.approx((2, -4, 0))


def case(seed):
    random = np.random.default_rng(seed)
    size = random.integers(2, 9)
    return random.dirichlet(np.ones(size)), random.normal(size=size).round(1), 10 ** random.uniform(-3, 0.5)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_kullback_leibler_equals_its_dual(seed):
    p, costs, radius = case(seed)
    dual = minimize_scalar(lambda u: np.exp(u) * (radius + logsumexp(costs / np.exp(u), b=p)), bounds=(-20, 8))
    assert KullbackLeibler(p, radius).worst_case(costs) @ costs == pytest.approx(dual.fun, abs=1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_chi_squared_equals_a_general_optimiser(seed):
    p, costs, radius = case(seed)
    limits = [
        {"type": "eq", "fun": lambda w: w.sum() - 1},
        {"type": "ineq", "fun": lambda w: radius - ((w - p) ** 2 / p).sum()},
    ]
    best = minimize(lambda w: -w @ costs, p, bounds=[(0, 1)] * len(p), constraints=limits, tol=1e-12)
    assert ChiSquared(p, radius).worst_case(costs) @ costs == pytest.approx(-best.fun, abs=1e-5)


@pytest.mark.parametrize("ball", DIVERGENCES.values())
@pytest.mark.parametrize("radius", [1e-30, 1e-12, 0.1, 1e6])
def test_the_worst_case_is_in_the_ball_whatever_the_units(ball, radius):
    p, costs, _ = case(3)
    found = [ball(p, radius).worst_case(unit * costs + shift) for unit, shift in ((1, 0), (1e-9, 0), (1e9, 1e12))]
    assert np.ptp(found, axis=0).max() < 1e-7 and found[0].sum() == pytest.approx(1)
    assert ball(p, radius).divergence(found[0], p) <= radius * (1 + 1e-9) + 1e-15


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "hellinger", "radius": 1}, "'kl' or 'chi2'"),
        *[({"radius": r}, "from 0 up") for r in (-1, "min", np.nan)],
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        SHOP.solve_divergence(DEMANDS, **options)

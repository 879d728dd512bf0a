"""Stochastic plans and their optimality gap, against the island written out by hand."""

import numpy as np
import pandas as pd
import pytest
from other_systems import island
from plain_island import DEMAND, NOMINAL, PRICE, WIND, solve
from scipy import stats

from energydro import InputError, load_system, optimality_gap, sample, simulate, solve_deterministic, solve_stochastic
from energydro.methods import dro, stochastic
from energydro.system.distributions import quantiles
from energydro.system.sampling import stream

ISLAND = island()


@pytest.mark.parametrize(
    ("distribution", "latin_hypercube", "accelerated"),
    [("uniform", False, True), ("lognormal", True, True), ("triangular", False, False)],
)
def test_the_plan_is_that_of_the_extensive_form_on_its_sample(distribution, latin_hypercube, accelerated):
    how = {"seed": 5, "latin_hypercube": latin_hypercube}
    plan = solve_stochastic(ISLAND, distribution, 15, accelerated=accelerated, gap=1e-7, **how)
    scenarios = sample(ISLAND, 15, distribution, **how)
    assert plan.objective == pytest.approx(solve(scenarios))
    assert plan.objective == pytest.approx(solve(scenarios, capacity=plan.capacity))
    assert plan.converged and plan.size["scenarios"] == 15
    assert plan.settings.items() >= (how | {"distribution": distribution, "samples": 15}).items()


def test_the_options_for_risk_weigh_the_dearest_years():
    """With the price alone uncertain, every plan ranks the years alike, so each attitude is a mean price."""
    prices = pd.DataFrame({PRICE: [0.2, 0.4, 0.6, 1.6]})
    for options, weights in (
        ({"cvar_weight": 0.5, "cvar_level": 0.5}, [1 / 8, 1 / 8, 3 / 8, 3 / 8]),
        ({"cvar_weight": 1, "cvar_level": 0.9}, [0, 0, 0, 1]),
        ({"total_variation": 0.3}, [0, 0.2, 0.25, 0.55]),
    ):
        plan = solve_stochastic(ISLAND, prices, gap=1e-7, **options)
        assert plan.objective == pytest.approx(solve(NOMINAL.assign(**{PRICE: prices[PRICE] @ weights})))
        assert plan.settings.items() >= options.items()


def test_a_time_limit_returns_the_best_plan_and_its_true_gap():
    swiss = load_system()
    stopped = solve_stochastic(swiss, samples=10, time_limit=1e-9)
    finished = solve_stochastic(swiss, samples=10)
    assert not stopped.converged and "not converged" in repr(stopped)
    assert stopped.lower_bound <= finished.objective and finished.lower_bound <= stopped.objective
    assert stopped.gap == pytest.approx(1 - stopped.lower_bound / stopped.objective)

    training = sample(swiss, 10).loc[:, swiss.uncertainty["stage"] == 2]
    early, late = (simulate(plan, training).runs for plan in (stopped, finished))
    assert not early["short"].any() and not early["unserved_other"].any()
    assert (early["total"] - late["total"]).mean() == pytest.approx(stopped.objective - finished.objective, abs=1e-2)


def test_the_optimality_gap_is_that_of_plain_programs_on_fresh_batches():
    plan, ranges = solve_deterministic(ISLAND, {PRICE: 0.3}), ISLAND.uncertainty
    estimate = optimality_gap(plan, "triangular", batches=4, samples=6, confidence=0.9, seed=2)
    levels = [stream(2, "validation", batch).random((6, 4)) for batch in range(4)]
    batches = [pd.DataFrame(quantiles(ranges, "triangular", part), columns=ranges.index) for part in levels]
    least = [solve(batch[[PRICE, DEMAND, WIND]], shortage_price=10) for batch in batches]
    priced = [solve(batch[[PRICE, DEMAND, WIND]], shortage_price=10, capacity=plan.capacity) for batch in batches]
    assert list(estimate.batches["lower"]) == pytest.approx(least, rel=3.1e-4)
    assert list(estimate.batches["upper"]) == pytest.approx(priced)
    assert estimate.upper_half_width == pytest.approx(stats.t.ppf(0.95, 3) * stats.sem(priced))
    gaps = priced - estimate.batches["lower"]
    assert estimate.gap == pytest.approx(np.mean(gaps)) and estimate.gap > 0.01 * estimate.lower
    assert estimate.gap_limit == pytest.approx(np.mean(gaps) + stats.t.ppf(0.9, 3) * stats.sem(gaps))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"samples": 100_001}, "from 1 to 100,000"),
        ({"distribution": NOMINAL[:0]}, "number of scenarios must be"),
        ({"cvar_weight": 1.5}, "between 0 and 1"),
        ({"cvar_weight": 0.5, "cvar_level": 95}, "below 1"),
        ({"total_variation": -0.1}, "between 0 and 1"),
        ({"cvar_weight": 0.5, "total_variation": 0.1}, "Choose one attitude"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        solve_stochastic(ISLAND, **{"samples": 3} | arguments)


@pytest.mark.parametrize(("spent", "left"), [(300, 700), (5000, 1)])
@pytest.mark.parametrize("module", [stochastic, dro])
def test_the_solver_gets_what_sampling_leaves_of_the_time_limit(monkeypatch, module, spent, left):
    now, limits, decompose = [0.0], [], module.decompose

    def slow_sample(*arguments, **options):
        now[0] += spent
        return sample(*arguments, **options)

    def watched(model, benders, risk, settings):
        limits.append(settings.time_limit)
        return decompose(model, benders, risk, settings)

    monkeypatch.setattr("time.monotonic", lambda: now[0])
    monkeypatch.setattr(module, "sample", slow_sample)
    monkeypatch.setattr(module, "decompose", watched)
    solve = dro.solve_dro if module is dro else stochastic.solve_stochastic
    assert solve(island(), samples=3, time_limit=1000, workers=1).converged and limits == [left]


def test_probabilities_count_as_repeated_rows_do():
    table = sample(ISLAND, 3)
    weighted = solve_stochastic(ISLAND, table, probabilities=pd.Series([0.25, 0.25, 0.5], [2, 1, 0]), gap=1e-7)
    assert weighted.objective == pytest.approx(solve_stochastic(ISLAND, table.iloc[[0, 0, 1, 2]], gap=1e-7).objective)
    with pytest.raises(InputError, match="belong to a table"):
        solve_stochastic(ISLAND, samples=2, probabilities=[0.5, 0.5])


def test_a_chi_squared_plan_costs_its_mean_and_a_multiple_of_its_spread():
    table, radius = sample(ISLAND, 6), 0.04

    def criterion(plan):
        costs = np.array([solve(table[k : k + 1], capacity=plan.capacity) for k in range(6)])
        return costs.mean() + np.sqrt(radius) * costs.std()

    plan = solve_stochastic(ISLAND, table, chi2=radius, gap=1e-7)
    assert plan.objective == pytest.approx(criterion(plan)) and plan.settings["chi2"] == radius
    assert plan.objective <= criterion(solve_stochastic(ISLAND, table, gap=1e-7)) + 1e-4


def test_a_set_of_ones_own_and_a_large_divergence_both_give_the_worst_scenario():
    own = solve_stochastic(ISLAND, samples=5, worst_case=lambda costs: np.eye(5)[costs.argmax()], gap=1e-7)
    assert own.objective == pytest.approx(solve_stochastic(ISLAND, samples=5, total_variation=1, gap=1e-7).objective)
    assert own.objective == pytest.approx(solve_stochastic(ISLAND, samples=5, kl=np.log(5), gap=1e-7).objective)
    with pytest.raises(InputError, match="not kl and worst_case"):
        solve_stochastic(ISLAND, samples=5, kl=0.1, worst_case=lambda costs: costs)

"""Time limits, on a clock that only work moves."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from awkward_programs import capacity_model, with_big_m
from plain_programs import matrix_form

from energydro.io.smps.solving import solve_smps
from energydro.parallel import Pool
from energydro.solver import batch, clock, highs
from energydro.solver.ambiguity import Expectation
from energydro.solver.benders import Benders
from energydro.solver.extensive import extensive_form
from energydro.solver.saa_gap import estimate_gap
from energydro.solver.settings import Settings
from energydro.solver.support.generation import Generation
from energydro.solver.support.lattice import Lattice

SLACK = clock.GRACE + 1


@pytest.fixture
def seconds(monkeypatch):
    """Each second stage takes a hundredth of a second, and nothing else takes any time."""
    elapsed, solve = [0.0], batch.BatchSolver.solve_in_place

    def counted(self, x, scenarios, answers, order, *arguments):
        elapsed[0] += len(order) / 100
        solve(self, x, scenarios, answers, order, *arguments)

    monkeypatch.setattr(batch.BatchSolver, "solve_in_place", counted)
    monkeypatch.setattr(clock, "now", lambda: elapsed[0])
    return elapsed


def model(count):
    """Return a problem in which any plan is feasible."""
    plain = capacity_model(np.random.default_rng(0), count=count)
    small = replace(plain, **{name: getattr(plain, name)[:1] for name in ("cost", "lower", "upper", "matrix", "side")})
    linked, _ = with_big_m(replace(small, probabilities=np.ones(1)), 30, "first stage")
    plain.matrix[:, :3], plain.upper[:, -2:] = linked.matrix[0, :3], np.inf
    return *matrix_form(plain), Expectation(plain.probabilities)


def test_a_pass_that_is_too_long_is_cut_short(seconds):
    problem, scenarios, mean = model(3000)
    with pytest.raises(clock.TimeLimitError, match="Allow it more time"):
        Benders(problem, scenarios).solve(mean, Settings(time_limit=2))
    assert seconds[0] <= 2 + SLACK


@pytest.mark.parametrize("limit", [20, 30])
def test_time_is_kept_back_to_prove_a_plan(seconds, limit):
    problem, scenarios, mean = model(500)
    stopped = Benders(problem, scenarios).solve(mean, Settings(1e-9, limit))
    assert seconds[0] <= limit + SLACK and not stopped.converged
    finished = Benders(problem, scenarios).solve(mean, Settings(1e-6))
    assert stopped.lower <= finished.upper and finished.lower <= stopped.upper
    costs = batch.evaluate(problem.recourse, stopped.x, scenarios)
    assert stopped.upper == pytest.approx(problem.first.cost @ stopped.x + mean.probabilities @ costs)


def test_a_limit_that_is_not_reached_changes_nothing(seconds):
    problem, scenarios, mean = model(200)
    free, limited = (Benders(problem, scenarios).solve(mean, Settings(time_limit=limit)) for limit in (None, 1e6))
    assert limited.upper == free.upper and (limited.x == free.x).all()


def test_the_batches_of_an_interval_share_one_limit(seconds):
    problem, scenarios, mean = model(20)
    x = Benders(problem, scenarios).solve(mean).x
    seconds[0] = 0
    estimate = estimate_gap(problem, x, lambda _, size: scenarios, 1000, 20, settings=Settings(time_limit=30))
    assert seconds[0] <= 30 + SLACK and 2 <= len(estimate.batches) < 1000


def test_highs_gets_the_time_left_on_top_of_its_earlier_runs(seconds):
    problem, scenarios, mean = model(20)
    solver = highs.load(extensive_form(problem, scenarios, mean.probabilities))
    highs.run(solver)
    before = solver.getRunTime()
    highs.run(solver, deadline=1000)
    assert before > 0 and solver.getOptionValue("time_limit")[1] == before + 1000 + clock.GRACE
    seconds[0] = 1000 + SLACK
    with pytest.raises(clock.TimeLimitError):
        highs.run(solver, deadline=1000)


@pytest.mark.parametrize(("limit", "note"), [(1, "no time to estimate the plan's"), (60, "of 20 batches")])
def test_smps_estimates_end_with_the_limit(seconds, limit, note):
    problem, scenarios, _ = model(20)
    distribution = SimpleNamespace(count=10**9, sample=lambda size, random: random.choice(scenarios, size))
    instance = SimpleNamespace(problem=problem, distribution=distribution)
    answer = solve_smps(instance, 20, settings=Settings(time_limit=limit))
    assert seconds[0] <= limit + SLACK and answer.bound is None and note in answer.notes[0]


def test_a_grid_too_large_for_the_time_is_not_passed_over(seconds):
    problem, scenarios, _ = model(2)
    lattice, pool = Lattice([np.linspace(0, 1, 3)] * 9), Pool(1)

    def features(steps):
        return scenarios[0] + steps.mean(axis=1, keepdims=True) / 2 * (scenarios[1] - scenarios[0])

    def solve(problem, scenarios, ball, settings, start):
        return Benders(problem, scenarios).solve(ball, settings, start)

    generation = Generation(problem, lattice, features, solve, pool, exact=True)
    with pytest.raises(clock.TimeLimitError, match="all 19,683 points"):
        generation.run(np.random.default_rng(0).random((4, 9)), 2, np.zeros((1, 9), int), Settings(time_limit=20))
    assert seconds[0] <= 20 + SLACK

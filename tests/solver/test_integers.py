"""Branch and bound, against SciPy's MILP solver on random programs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from energydro.solver import clock, integers
from energydro.solver.extensive import solve_program
from energydro.solver.program import Program
from energydro.solver.settings import relative_gap


def random_program(seed):
    """Units from a thousandth of their range to a half, costs of both signs, and now and then an equation."""
    random = np.random.default_rng(seed)
    columns, rows = random.integers(1, 9), random.integers(1, 6)
    step = random.choice([0, 0.01, 0.3, 1, 4], columns)
    matrix = random.integers(-4, 6, (rows, columns)) * (random.random((rows, columns)) < 0.7)
    activity = matrix @ random.uniform(0, 8, columns)
    below, above = random.choice([0, 1, 3, np.inf], (2, rows))
    lower, upper = random.choice([-2.5, 0, 0], columns), random.uniform(6, 10, columns)
    cost, offset = random.normal(1, 3, columns), random.choice([0.0, 100.0, -100.0])
    return Program(cost, sparse.csr_array(matrix * 1.0), activity - below, activity + above, lower, upper, step, offset)


def optimum(program):
    size, whole = np.where(program.step > 0, program.step, 1), program.step > 0
    lower, upper = program.lower / size, program.upper / size
    result = milp(
        program.cost * size,
        constraints=LinearConstraint(program.matrix.toarray() * size, program.row_lower, program.row_upper),
        integrality=whole,
        bounds=Bounds(np.where(whole, np.ceil(lower), lower), np.where(whole, np.floor(upper), upper)),
        options={"mip_rel_gap": 0},
    )
    assert result.status in (0, 2)
    return result.fun + program.offset if result.success else np.inf


def assert_sound(program, found, gap):
    best = optimum(program)
    if best == np.inf:
        assert found.x is None and found.bound == np.inf
        return
    assert found.bound - 1e-5 <= best <= found.value + 1e-5
    assert relative_gap(found.bound, found.value) <= gap + 1e-9
    assert found.value == pytest.approx(program.cost @ found.x + program.offset, abs=1e-6)
    counts, activity = found.x[program.step > 0] / program.step[program.step > 0], program.matrix @ found.x
    np.testing.assert_allclose(counts, counts.round(), atol=1e-9)
    assert (program.lower - 1e-7 <= found.x).all() and (found.x <= program.upper + 1e-7).all()
    assert (program.row_lower - 1e-6 <= activity).all() and (activity <= program.row_upper + 1e-6).all()


@pytest.mark.parametrize("seed", range(90))
def test_the_optimum_lies_within_the_proven_gap(seed):
    program, gap = random_program(seed), (1e-6, 5e-4, 0.2)[seed % 3]
    assert_sound(program, solve_program(program, gap), gap)


@pytest.mark.parametrize("seed", range(100, 120))
def test_the_mip_solver_finishes_a_search_that_runs_out_of_nodes(seed, monkeypatch):
    monkeypatch.setattr(integers, "MOST_NODES", 1)
    program = random_program(seed)
    assert_sound(program, solve_program(program, 1e-4), 1e-4)


def test_smaller_steps_are_branched_on_where_rounding_them_misses_the_gap(monkeypatch):
    """A load of 1.4 takes two units or an expensive import, and a unit costs far less than the gap allows."""
    cost, matrix = np.array([0.05, 1_000.0]), sparse.csr_array([[1.0, 1.0]])
    limits = np.array([1.4]), np.array([np.inf]), np.zeros(2), np.array([100, np.inf])
    program = Program(cost, matrix, *limits, np.array([1.0, 0]), offset=10_000.0)
    monkeypatch.setattr(integers.BranchAndBound, "_delegate", lambda *_: pytest.fail("the MIP solver was asked"))
    found = integers.BranchAndBound(program, rounding=0).solve(program.step, program.lower, program.upper, 1e-4)
    assert found.x == pytest.approx([2, 0]) and found.bound <= 10_000.1 == pytest.approx(found.value)


def test_a_search_past_its_deadline_reports_true_bounds(monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: 0.1)
    for seed in range(200, 230):
        program = random_program(seed)
        found, best = solve_program(program, 1e-9, deadline=0.0), optimum(program)
        assert found.bound - 1e-5 <= best <= found.value + 1e-5


def test_a_cost_without_limit_is_told_from_no_solution():
    one = np.ones(1)
    program = Program(-one, sparse.csr_array([[1.0]]), 0.2 * one, np.inf * one, 0 * one, np.inf * one, one)
    assert solve_program(program, 1e-4).bound == -np.inf
    assert solve_program(replace(program, row_upper=0.8 * one), 1e-4).bound == np.inf

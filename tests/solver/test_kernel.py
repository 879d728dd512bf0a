"""The batched solver against SciPy's HiGHS on random linear programs: values, solutions and cuts."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from plain_programs import Plain, matrix_form, random_program
from scipy.optimize import Bounds, LinearConstraint, milp

from energydro.errors import InputError
from energydro.parallel import Pool
from energydro.solver.batch import BatchSolver, RecourseSolver, evaluate
from energydro.solver.kernel import block
from energydro.solver.kernel.arrays import INFEASIBLE, OPTIMAL
from energydro.solver.kernel.records import Record
from energydro.solver.subproblems import Subproblems
from energydro.solver.tolerances import PRIMAL


def sides(plain, s):
    return np.where(plain.signs == "<=", -np.inf, plain.side[s]), np.where(plain.signs == ">=", np.inf, plain.side[s])


def minimise(plain, s, cost, x=None):
    """Minimise ``cost @ [x, y]`` over the second-stage rows of one scenario, with ``x`` fixed if it is given."""
    lower, upper, late = plain.lower[s].copy(), plain.upper[s].copy(), slice(plain.first_rows, None)
    if x is not None:
        lower[: plain.first] = upper[: plain.first] = x
    rows = LinearConstraint(plain.matrix[s, late], *(side[late] for side in sides(plain, s)))
    return milp(cost, constraints=rows, bounds=Bounds(lower, upper), options={"presolve": False})


def running_cost(plain, s):
    return plain.cost[s] * (np.arange(plain.cost.shape[1]) >= plain.first)


def bounded_program(seed):
    """Return a random program in which only columns that cost more the further they go lack a bound."""
    plain = random_program(seed, least=2, scale=1 + seed % 4)
    late = np.arange(plain.cost.shape[1]) >= plain.first
    lower = np.where(late & (plain.cost < 0).all(axis=0), plain.lower, np.maximum(plain.lower, -20))
    upper = np.where(late & (plain.cost > 0).all(axis=0), plain.upper, np.minimum(plain.upper, 20))
    return replace(plain, lower=lower, upper=upper)


def first_stages(plain, random):
    """Return a corner of the set that the first scenario accepts, the mean of two corners, and any point."""
    corner, first = minimise(plain, 0, plain.cost[0]).x, plain.first
    anywhere = random.uniform(plain.lower[0, :first], plain.upper[0, :first])
    if corner is None:
        return [anywhere]
    other = minimise(plain, 0, np.r_[anywhere, 0 * corner[first:]]).x
    return [corner[:first], (corner + other)[:first] / 2, anywhere]


def check_answer(plain, s, x, answers):
    cost, first, value, slope = running_cost(plain, s), plain.first, answers.value[s], answers.slope[s]
    expected = minimise(plain, s, cost, x)
    assert answers.outcome[s] == {0: OPTIMAL, 2: INFEASIBLE}[expected.status]
    if expected.success:
        assert value == pytest.approx(expected.fun, rel=1e-7, abs=1e-6)
        point, late = np.r_[x, answers.solution[s]], slice(plain.first_rows, None)
        levels, (below, above) = plain.matrix[s] @ point, sides(plain, s)
        assert cost @ point == pytest.approx(value, rel=1e-7, abs=1e-6)
        assert np.maximum(below - levels, levels - above)[late].max() < 1e-6
        assert np.maximum(plain.lower[s] - point, point - plain.upper[s])[first:].max() < 1e-6
    else:
        assert value > 0
    # One LP finds the feasible first stage at which the cut is most wrong. It must not be wrong there.
    worst = minimise(plain, s, cost * expected.success - np.r_[slope, np.zeros(len(cost) - first)])
    assert worst.status == 2 or worst.fun >= value - slope @ x - 1e-6 * (1 + abs(worst.fun))


@pytest.mark.parametrize("seeds", np.arange(48).reshape(4, -1), ids=lambda seeds: f"from {seeds[0]}")
def test_values_solutions_and_cuts_are_right_from_any_basis(seeds):
    outcomes, by_highs = [], []
    for seed in seeds:
        plain = bounded_program(seed)
        problem, scenarios = matrix_form(plain)
        solver, basis, scenarios = RecourseSolver(problem.recourse), None, scenarios[:4]
        for x in first_stages(plain, np.random.default_rng(seed)):
            answers = solver.solve(x, scenarios, basis, solutions=True)
            for s in range(len(scenarios)):
                check_answer(plain, s, x, answers)
            costs = np.where(answers.outcome == OPTIMAL, answers.value, np.inf)
            assert evaluate(problem.recourse, x, scenarios) == pytest.approx(costs, rel=1e-7, abs=1e-6)
            basis = answers.basis[::-1].copy()
            outcomes += list(answers.outcome)
            by_highs += list(answers.effort[:, 0] < 0)
    assert min(outcomes.count(OPTIMAL), outcomes.count(INFEASIBLE)) >= 10
    assert np.mean(by_highs) < 0.25  # or HiGHS would only be compared with itself


def test_a_cost_without_limit_is_refused():
    plain = bounded_program(0)
    plain.matrix[:, :, -1], plain.cost[:, -1], plain.upper[:, -1] = 0, -1, np.inf
    problem, scenarios = matrix_form(plain)
    x = minimise(plain, 0, 0 * plain.cost[0]).x[: plain.first]
    with pytest.raises(InputError, match="second stage is unbounded"):
        evaluate(problem.recourse, x, scenarios)


@pytest.mark.parametrize("switch", ["keyword", "environment"])
def test_highs_alone_gives_the_same_costs(switch, monkeypatch):
    plain = bounded_program(1)
    problem, scenarios = matrix_form(plain)
    x = first_stages(plain, np.random.default_rng(1))[0]
    expected = evaluate(problem.recourse, x, scenarios)
    monkeypatch.setattr(block.Blocks, "solve", lambda *arguments: pytest.fail("the kernel ran"))
    monkeypatch.setenv("ENERGYDRO_KERNEL", "0" if switch == "environment" else "1")
    assert evaluate(problem.recourse, x, scenarios, kernel=switch != "keyword") == pytest.approx(expected)
    assert np.isfinite(expected).any()


def test_a_row_is_allowed_what_highs_allows_it_however_the_kernel_scales_it():
    """The small entries of the second row have it scaled up."""
    rows, each = np.array([[[-1, 1, 0], [0, 2.0**-8, 2.0**-8]]]), np.ones((1, 1))
    limits, signs = (each * [0, 1, 0], each * [1, np.inf, 0]), np.array(["<=", "<="])
    plain = Plain(1, 0, np.zeros(3, bool), each * [0, 1, 1], *limits, rows, signs, each * [0, 2.0**-8], each[0])
    solver = BatchSolver(matrix_form(plain)[0].recourse)
    scale = solver.blocks.packed.base[3 * 2 + 2 + 1] / 2.0**-8  # of the second row, read off its upper side
    assert scale > 10 and solver.blocks.packed.leeway == pytest.approx([10 * PRIMAL, scale * PRIMAL])


def test_a_run_shares_a_presolve_only_where_that_fits():
    """Three plants and an import serve 10 MW. In turn each plant is out, and the import must be a fixed amount."""
    plants = np.array([[0, 4, 4], [4, 0, 4], [4, 4, 0], [6, 6, 6], [0, 0, 0.0]] * 3)
    bought = np.array([[0, 20], [3, 3], [0, 20.0]] * 5)
    rows = np.array([[0, 1, 0, 0, 0], [0, 0, 1, 0, 0], [0, 0, 0, 1, 0], [0, 1, 1, 1, 1.0]])
    matrix, each = np.tile(rows, (15, 1, 1)), np.ones((15, 1))
    matrix[:, :3, 0] = -plants
    limits = np.c_[each * [0, 0, 0, 0], bought[:, 0]], np.c_[each * [1, np.inf, np.inf, np.inf], bought[:, 1]]
    signs, whole = np.array(["<=", "<=", "<=", "="]), np.zeros(5, bool)
    plain = Plain(1, 0, whole, each * [0, 1, 2, 3, 9], *limits, matrix, signs, each * [0, 0, 0, 10], each[:, 0] / 15)
    problem, scenarios = matrix_form(plain)
    answers = RecourseSolver(problem.recourse).solve(x := np.ones(1), scenarios, solutions=True)
    for s in range(15):
        check_answer(plain, s, x, answers)
    assert (answers.effort >= 0).all() and set(answers.outcome) == {OPTIMAL, INFEASIBLE}


@pytest.mark.parametrize("seed", range(6))
def test_the_source_gives_the_same_answers_uncompiled_and_keeps_within_its_arrays(seed, monkeypatch):
    """Machine code checks no index. NumPy does."""
    plain = bounded_program(seed)
    problem, scenarios = matrix_form(plain)
    for x in first_stages(plain, np.random.default_rng(seed)):
        expected = evaluate(problem.recourse, x, scenarios)
        with monkeypatch.context() as patch, np.errstate(all="ignore"):
            patch.setattr(block, "Record", Uncompiled)
            patch.setattr(block.KERNEL, "load", lambda: {"solve_each": block.solve_each})
            assert evaluate(problem.recourse, x, scenarios) == pytest.approx(expected, rel=1e-9)


class Uncompiled:
    """Stands in for a record, and is its own address."""

    def __init__(self, fields):
        for name, part in fields._asdict().items():
            is_table = isinstance(part, np.ndarray) and part.ndim > 1
            setattr(self, name, Uncompiled(part) if isinstance(part, tuple) else part.ravel() if is_table else part)
        self.address = self


def test_arrays_that_do_not_fit_never_reach_the_machine_code():
    problem, scenarios = matrix_form(bounded_program(1))
    solver, x = BatchSolver(problem.recourse), problem.first.lower
    for arguments in ((np.r_[x, 0], scenarios), (x, np.c_[scenarios, np.ones(len(scenarios))])):
        with pytest.raises(ValueError, match="do not fit"):
            solver.solve(*arguments)
    with pytest.raises(TypeError, match="row must be an aligned, contiguous array of uint32"):
        Record(solver.blocks.packed._replace(row=solver.blocks.packed.row.astype(int)))


def test_subproblems_can_be_solved_from_buffers_that_are_read_only_and_out_of_line():
    """So Dask may deliver a node of a tree."""
    plain, buffers = bounded_program(1), []
    problem, scenarios = matrix_form(plain)
    x = first_stages(plain, np.random.default_rng(1))[0]
    sent = Subproblems(problem.recourse, scenarios, Pool(1), kernel=True)
    sent.evaluate(x)
    message = pickle.dumps(sent, 5, buffer_callback=buffers.append)
    received = pickle.loads(message, buffers=[memoryview(b"." + bytes(part.raw()))[1:] for part in buffers])
    assert received.evaluate(x).value == pytest.approx(sent.evaluate(x).value)


@pytest.mark.parametrize("solutions", [True, False])
def test_a_start_that_fails_is_tried_cold_before_highs_is_asked(solutions, monkeypatch):
    random = np.random.default_rng(4)
    plain = bounded_program(4)
    problem, features = matrix_form(plain)
    solver, x = BatchSolver(problem.recourse), next(iter(first_stages(plain, random)))
    expected, usual = solver.solve(x, features, solutions=solutions), solver.blocks.solve

    def failing_when_warm(x, scenarios, out, order, run, pool):
        if (out.basis[order] == solver.cold_basis).all():
            usual(x, scenarios, out, order, run, pool)

    monkeypatch.setattr(solver.blocks, "solve", failing_when_warm)
    answers = solver.solve(x, features, expected.basis, solutions)
    assert (answers.effort >= 0).all() and (answers.outcome == expected.outcome).all()
    solved = answers.outcome == OPTIMAL
    assert solved.any() and answers.value[solved] == pytest.approx(expected.value[solved])
    if solutions:
        for s in range(len(features)):
            check_answer(plain, s, x, answers)

"""Programs solved in one piece: the extensive form, and the wait-and-see problems of many scenarios."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from energydro.solver import clock, highs
from energydro.solver.big_m import BigM, solve_scaled
from energydro.solver.highs import NumericalError
from energydro.solver.integers import BranchAndBound, Found
from energydro.solver.program import Floats, Program, TwoStageProblem
from energydro.solver.relaxation import Relaxation
from energydro.solver.scaling import Scaling, TwoStageScaler, choose_scaling
from energydro.solver.settings import relative_gap


def extensive_form(problem: TwoStageProblem, scenarios: Floats, probabilities: Floats) -> Program:
    """Return the program whose columns are ``x`` and then each scenario's ``y``."""
    first, recourse = problem.first, problem.recourse
    (rows, columns), count = recourse.shape, len(scenarios)

    copy, own = np.arange(count)[:, None], sparse.coo_array(first.matrix)
    row = own.shape[0] + recourse.rows + rows * copy
    column = recourse.columns + columns * copy * (recourse.columns >= recourse.first_size)
    entries = (
        np.append(own.data, recourse.entries.each(scenarios)),
        (np.append(own.row, row), np.append(own.col, column)),
    )
    return Program(
        cost=np.append(first.cost, recourse.cost.each(scenarios) * probabilities[:, None]),
        matrix=sparse.csr_array(entries, (own.shape[0] + rows * count, own.shape[1] + columns * count)),
        row_lower=np.append(first.row_lower, recourse.row_lower.each(scenarios)),
        row_upper=np.append(first.row_upper, recourse.row_upper.each(scenarios)),
        lower=np.append(first.lower, recourse.lower.each(scenarios)),
        upper=np.append(first.upper, recourse.upper.each(scenarios)),
        step=np.append(first.step, np.zeros(columns * count)),
        offset=first.offset,
    )


def solve_program(program: Program, gap: float, deadline: float = np.inf) -> Found:
    """Solve a mixed-integer program, in any units, to a relative ``gap``.

    Without a solution, the bound is ``inf`` for an infeasible program and ``-inf`` for an unbounded one.
    """
    plain, x = program.without_fixed_costs(program.fixed), None
    scaling = choose_scaling(plain, deadline=deadline)
    with suppress(NumericalError):
        found, settled = _solve_in(scaling, program if scaling.is_identity else plain, gap, deadline)
        if settled or clock.now() > deadline:
            return found
        x = found.x
    scaling = choose_scaling(plain, always=True, deadline=deadline)
    if x is not None:
        scaling = scaling.refined(plain, x, plain.gross_cost(x))
    return _solve_in(scaling, plain, gap, deadline)[0]


def _solve_in(scaling: Scaling, program: Program, gap: float, deadline: float) -> tuple[Found, bool]:
    """Solve in these units, and tell whether they suited the solution."""
    scaled = scaling.program(program)
    found = solve_scaled(scaled, gap, deadline)
    if found.bound == -np.inf and found.x is None:  # that is no fault of the cost unless there is a solution
        any_solution = solve_scaled(replace(scaled, cost=0 * scaled.cost), gap, deadline)
        return any_solution if any_solution.x is None else found, True
    return _checked(scaling, scaled, found, gap)


def _checked(scaling: Scaling, scaled: Program, found: Found, gap: float) -> tuple[Found, bool]:
    if found.x is None:
        return found, True
    if not scaled.admits(found.x):
        raise NumericalError("the solution breaks a constraint once its integer variables are exactly whole")
    value, bound = scaling.cost(found.value), scaling.cost(found.bound)
    suits = scaling.suits(found.x[scaled.cost != 0], scaled.gross_cost(found.x))
    closed = relative_gap(bound, value, scaling.objective) <= 1.001 * gap
    return Found(found.x * scaling.column, value, bound), suits and closed


def solve_in_turn(problem: TwoStageProblem, scenarios: Floats, gap: float) -> list[Found]:
    """Return the best first stage for each scenario alone, and its cost in both stages.

    Each starts from the basis of the one before, so among plans within the gap, which is found may depend on those.
    """
    scaling = TwoStageScaler(problem.first, problem.recourse, scenarios).choose()
    solver, basis, plans, scaled = highs.silent(), None, [], scaling.problem(problem)
    highs.configure(solver, simplex_scale_strategy=0)  # or HiGHS would scale each program once more
    for features in scenarios:
        program, settled = extensive_form(scaled, features[None], np.ones(1)), False
        if scaling.is_identity or not BigM(program):
            with suppress(NumericalError):
                # A generous share for rounding halves the solves spent on small steps.
                search = BranchAndBound(program, Relaxation(program, solver), rounding=1 / 2)
                search.lp.start_from(basis)
                found = search.solve(program.step, program.lower, program.upper, gap)
                basis = search.root_basis or basis
                found, settled = _checked(scaling, program, found, gap)
        if not settled or found.x is None:
            found = solve_program(extensive_form(problem, features[None], np.ones(1)), gap)
        x = None if found.x is None else problem.fill_costless(found.x[: len(problem.first.cost)])
        plans.append(Found(x, found.value, found.bound))
    return plans

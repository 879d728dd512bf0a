"""Random two-stage programs as dense arrays, and their optima from single linear programs in SciPy."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from energydro.errors import InputError
from energydro.solver.program import Affine, Program, Recourse, TwoStageProblem


@dataclass
class Plain:
    """Minimise ``cost[s] @ [x, y]`` with ``matrix[s] @ [x, y]`` against ``side[s]``. The first axis is the scenario.

    The first ``first_rows`` rows and ``first`` columns are those of the first stage.
    """

    first: int
    first_rows: int
    whole: np.ndarray
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    matrix: np.ndarray
    signs: np.ndarray
    side: np.ndarray
    probabilities: np.ndarray


def random_program(seed, least=0, scale=1):
    """Costs of both signs, free and integer variables, equations, and recourse that is seldom complete.

    Each stage has at ``least`` so many columns, and the second as many rows. ``scale`` multiplies the largest sizes.
    """
    random = np.random.default_rng(seed)
    first, later = random.integers(least, 5 * scale), random.integers(least, 6 * scale)
    later = max(later, first == 0)
    first_rows, later_rows = random.integers(0, 3) * (first > 0), random.integers(least, 5 * scale)
    count, rows, columns = random.integers(1, 7 * scale), first_rows + later_rows, first + later
    late_row, late_column = np.arange(rows) >= first_rows, np.arange(columns) >= first

    def numbers(shape, may_vary, size):
        change = random.integers(-2, 3, (count, *shape)) * (random.random(shape) < 0.3) * may_vary
        return (random.integers(-size, size + 1, shape) + change).astype(float)

    matrix = numbers((rows, columns), late_row[:, None], 3) * (late_row[:, None] | ~late_column)
    # One point is made feasible, but for a few programs.
    point = numbers((columns,), late_column, 4)
    signs = random.choice(["<=", ">=", "="], rows, p=[0.4, 0.4, 0.2])
    slack = random.integers(-(random.random() < 0.1) * 3, 6, rows) / 2 * ((signs == "<=") * 1 - (signs == ">="))
    lower = point.min(axis=0) - np.where(random.random(columns) < 0.15, np.inf, random.integers(0, 9, columns))
    upper = point + np.where(random.random(columns) < 0.15, np.inf, random.integers(0, 9, columns))
    return Plain(
        first=first,
        first_rows=first_rows,
        whole=~late_column & (random.random(columns) < 0.4),
        cost=numbers((columns,), late_column, 9),
        lower=np.tile(lower, (count, 1)),
        upper=upper,
        matrix=matrix,
        signs=signs,
        side=np.einsum("src,sc->sr", matrix, point) + slack,
        probabilities=random.dirichlet(np.ones(count)),
    )


def _minimum(plain, extra_cost, extra_lower, cost_weights, coupling=None):
    """Minimise over ``[x, y_1, ..., y_S, extra]``, with ``coupling @ [scenario costs, extra] <= 0``.

    The result is ``inf`` for an infeasible program and ``-inf`` for an unbounded one.
    """
    (count, columns), first, extras = plain.cost.shape, plain.first, len(extra_cost)
    later = columns - first
    width = first + count * later + extras
    picks = [np.eye(width)[np.r_[:first, first + s * later : first + (s + 1) * later]] for s in range(count)]
    costs = np.array([cost @ pick for cost, pick in zip(plain.cost, picks, strict=True)])
    rows = [
        LinearConstraint(
            matrix @ pick, np.where(plain.signs == "<=", -np.inf, side), np.where(plain.signs == ">=", np.inf, side)
        )
        for matrix, side, pick in zip(plain.matrix, plain.side, picks, strict=True)
    ]
    if coupling is not None:
        rows.append(LinearConstraint(coupling @ np.r_[costs, np.eye(width)[width - extras :]], ub=0))
    bounds = Bounds(
        np.r_[plain.lower[0, :first], plain.lower[:, first:].ravel(), extra_lower],
        np.r_[plain.upper[0, :first], plain.upper[:, first:].ravel(), np.full(extras, np.inf)],
    )
    whole = np.r_[plain.whole[:first], np.zeros(width - first)]
    objective = cost_weights @ costs + np.r_[np.zeros(width - extras), extra_cost]

    def solve(cost, integrality):
        options = {"mip_rel_gap": 0, "presolve": False}
        return milp(cost, constraints=rows, bounds=bounds, integrality=integrality, options=options)

    if solve(0 * objective, whole).status == 2:
        return np.inf
    return solve(objective, whole).fun if solve(objective, 0 * whole).status == 0 else -np.inf


def least_mean(plain):
    return _minimum(plain, [], [], plain.probabilities)


def has_unbounded_recourse(plain):
    """Whether the second stage of some scenario has a direction that lowers its cost for ever."""
    free = np.arange(plain.cost.shape[1]) >= plain.first
    lower, upper = (np.where(free & np.isinf(bound), np.sign(bound), 0) for bound in (plain.lower, plain.upper))
    return least_mean(replace(plain, lower=lower, upper=upper, side=0 * plain.side)) < -1e-9


def least_mean_cvar(plain, level, weight):
    """The form of Rockafellar and Uryasev, with a threshold and each scenario's excess over it."""
    p, unit = plain.probabilities, np.eye(len(plain.probabilities))
    coupling = np.c_[unit, -np.ones(len(p)), -unit]
    return _minimum(plain, weight * np.r_[1, p / (1 - level)], np.r_[-np.inf, 0 * p], (1 - weight) * p, coupling)


def least_worst_mean(plain, distance, radius, weights):
    """The dual of the transport problem: a price of distance, and a value for each reference sample."""
    samples, points = distance.shape
    point, sample = np.tile(np.eye(points), (samples, 1)), np.repeat(np.eye(samples), points, axis=0)
    coupling = np.c_[point, -distance.ravel(), -sample]
    return _minimum(plain, np.r_[radius, weights], np.r_[0, np.full(samples, -np.inf)], np.zeros(points), coupling)


def matrix_form(plain):
    """Return the program for the solver, with every number of the second stage a feature of its own."""
    first, early = plain.first, plain.first_rows
    below, above = np.where(plain.signs == "<=", -np.inf, plain.side), np.where(plain.signs == ">=", np.inf, plain.side)
    rows, columns = np.nonzero(plain.matrix[:, early:].any(axis=0))
    parts = [plain.cost[:, first:], plain.lower[:, first:], plain.upper[:, first:], below[:, early:], above[:, early:]]
    parts.append(plain.matrix[:, early + rows, columns])
    table = np.hstack(parts)
    varies = (table != table[0]).any(axis=0)
    numbers = Affine(np.where(varies, 0, table[0]), sparse.eye_array(len(varies), format="csr")[:, varies])
    *vectors, entries = (
        numbers.take(index)
        for index in np.split(np.arange(len(varies)), np.cumsum([part.shape[1] for part in parts[:-1]]))
    )
    program = Program(
        cost=plain.cost[0, :first],
        matrix=sparse.csr_array(plain.matrix[0, :early, :first]),
        row_lower=below[0, :early],
        row_upper=above[0, :early],
        lower=plain.lower[0, :first],
        upper=plain.upper[0, :first],
        step=plain.whole[:first].astype(float),
    )
    return TwoStageProblem(program, Recourse(first, *vectors, rows, columns, entries)), table[:, varies]


def check(solve, least):
    """Hold ``solve``, which returns an objective, to a plain optimum, which may be infinite."""
    if np.isfinite(least):
        assert solve() == pytest.approx(least, rel=1e-5, abs=1e-5)
        return
    # Without a feasible plan, a second stage that is also unbounded may be the first fault found.
    with pytest.raises(InputError, match="unbounded" if least < 0 else r"feasible|second stage is unbounded"):
        solve()

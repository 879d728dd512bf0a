"""Solve a block of scenarios in one compiled call, which releases the interpreter's lock."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from energydro.solver import tolerances
from energydro.solver.kernel import presolve
from energydro.solver.kernel.arrays import (
    INFEASIBLE,
    OPTIMAL,
    UNSETTLED,
    Counts,
    Lp,
    Marks,
    compiled,
    workspace,
)
from energydro.solver.kernel.caching import Cached
from energydro.solver.kernel.certificate import dual_bound, is_optimal
from energydro.solver.kernel.packing import Packed
from energydro.solver.kernel.simplex import optimise
from energydro.solver.program import Floats
from energydro.solver.tolerances import PRIMAL


class Answers(NamedTuple):
    """One row for each scenario. Where that is infeasible, ``value`` and ``slope`` describe the violation."""

    outcome: Marks
    value: Floats
    slope: Floats
    solution: Floats
    basis: Marks
    effort: Counts  # rows and columns after presolve, and pivots


@compiled
def _solve(
    packed: Packed, lp: Lp, work: tuple, dual: Floats, activity: Floats, y: Floats, basis: Marks, effort: Counts
) -> tuple[int, float]:
    reduction, small, factor, pivoting = work
    outcome = INFEASIBLE
    if presolve.turn_rows_into_bounds(lp, reduction, packed.length, packed.entry_sum, dual):
        presolve.drop_idle_rows(lp, reduction)
        presolve.gather(lp, reduction, small, basis, dual)
        n, m = reduction.size[0], reduction.size[1]
        outcome, pivots = optimise(small, n, m, factor, pivoting)
        effort[0], effort[1], effort[2] = m, n, pivots
        if outcome == INFEASIBLE:
            for i in range(len(dual)):
                dual[i] = 0.0
        for k in range(m):
            dual[reduction.kept_rows[k]] += small.dual[k]
    cost_weight = 1.0 if outcome == OPTIMAL else 0.0
    presolve.restore_duals(lp, reduction, dual, cost_weight)
    bound = dual_bound(lp, dual, cost_weight)
    if outcome == OPTIMAL:
        presolve.restore_solution(lp, reduction, small, basis, y, activity)
        proven = is_optimal(lp, y, activity, bound)
    else:
        proven = bound > PRIMAL / 2
    return outcome if proven else UNSETTLED, bound


@compiled
def _solve_each(
    packed: Packed,
    lp: Lp,
    data: Floats,
    x: Floats,
    scenarios: Floats,
    run: int,
    work: tuple,
    scratch: Floats,
    out: Answers,
) -> None:
    n, m = len(lp.cost), len(lp.row_lower)
    limits, links = data[3 * n :], data[len(data) - len(packed.link_row) :]
    dual, activity = scratch[0], scratch[1]
    for s in range(len(scenarios)):
        features, y, basis = scenarios[s], out.solution[min(s, len(out.solution) - 1)], out.basis[s]
        for k in range(len(packed.varying)):
            level = packed.base[packed.varying[k]]
            for e in range(packed.term_start[k], packed.term_start[k + 1]):
                level += packed.term_weight[e] * features[packed.term_feature[e]]
            data[packed.varying[k]] = level
        for i in range(m):
            lp.row_lower[i], lp.row_upper[i] = limits[i], limits[m + i]
        for e in range(len(links)):
            taken = links[e] * x[packed.link_column[e]]
            lp.row_lower[packed.link_row[e]] -= taken
            lp.row_upper[packed.link_row[e]] -= taken
        if s % run:
            for k in range(n + m):
                basis[k] = out.basis[s - 1, k]
        out.outcome[s], out.value[s] = _solve(packed, lp, work, dual, activity, y, basis, out.effort[s])
        for e in range(len(links)):
            out.slope[s, packed.link_column[e]] -= links[e] * dual[packed.link_row[e]]


def _entry_point() -> Callable[..., int]:
    # Numba's cache notices changes to this file and to closure variables, but not to the files it calls.
    sources = [*sorted(Path(__file__).parent.glob("*.py")), Path(tolerances.__file__)]
    version = zlib.crc32(b"".join(path.read_bytes() for path in sources))

    def enter(*arguments: object) -> int:
        _solve_each(*arguments)
        return version

    return Cached(enter)


_run = _entry_point()


def unsettled(packed: Packed, x: Floats, count: int, basis: Marks, solutions: bool) -> Answers:
    """Return room for the answers of ``count`` scenarios, none of them solved yet."""
    n, m = len(packed.column_scale), len(packed.length)
    return Answers(
        outcome=np.full(count, UNSETTLED, np.int8),
        value=np.zeros(count),
        slope=np.zeros((count, len(x))),
        solution=np.zeros((count if solutions else 1, n)),
        basis=np.broadcast_to(basis, (count, n + m)).copy(),
        effort=np.zeros((count, 3), np.int64),
    )


def solve_block(packed: Packed, x: Floats, scenarios: Floats, basis: Marks, run: int, solutions: bool) -> Answers:
    """Solve the scenarios in runs: the first from its row of ``basis``, the others each from the last."""
    count, n, m, entries = len(scenarios), len(packed.column_scale), len(packed.length), len(packed.row)
    data = packed.base.copy()
    cost, lower, upper, _, value, _ = np.split(data, np.cumsum([n, n, n, 2 * m, entries]))
    lp = Lp(packed.start, packed.row, packed.column, value, cost, lower, upper, np.empty(m), np.empty(m))
    out = unsettled(packed, x, count, basis, solutions)
    # Fresh, writable copies: any other kind of array would be compiled for anew.
    packed = Packed._make(part if part.flags.writeable else part.copy() for part in packed)
    x, scenarios = np.array(x, dtype=float), np.array(scenarios, dtype=float, order="C")
    _run(packed, lp, data, x, scenarios, int(run), workspace(m, n, entries), np.empty((2, m)), out)
    np.multiply(out.solution, packed.column_scale, out=out.solution)
    return out

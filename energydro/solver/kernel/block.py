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
    bare,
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
            for i in range(lp.rows):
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
def _fill(packed: Packed, lp: Lp, data: Floats, sizes: tuple[int, int, int], x: Floats, features: Floats) -> None:
    """Write one scenario's numbers into ``data``, which ``lp`` is a view of, and move the first stage to the sides."""
    varying, first_link, links = sizes
    for k in range(varying):
        level = packed.base[packed.varying[k]]
        for e in range(packed.term_start[k], packed.term_start[k + 1]):
            level += packed.term_weight[e] * features[packed.term_feature[e]]
        data[packed.varying[k]] = level
    for i in range(lp.rows):
        lp.row_lower[i], lp.row_upper[i] = data[3 * lp.columns + i], data[3 * lp.columns + lp.rows + i]
    for e in range(links):
        taken = data[first_link + e] * x[packed.link_column[e]]
        lp.row_lower[packed.link_row[e]] -= taken
        lp.row_upper[packed.link_row[e]] -= taken


@compiled
def _solve_each(
    packed: Packed,
    sizes: tuple[int, int, int],
    lp: Lp,
    vectors: tuple,
    work: tuple,
    scenarios: Floats,
    run: int,
    out: Answers,
) -> None:
    (data, x, dual, activity), (_, first_link, links) = vectors, sizes
    for s in range(len(scenarios)):
        y, basis = bare(out.solution[min(s, len(out.solution) - 1)]), bare(out.basis[s])
        _fill(packed, lp, data, sizes, x, bare(scenarios[s]))
        if s % run:
            before = bare(out.basis[s - 1])
            for k in range(lp.columns + lp.rows):
                basis[k] = before[k]
        outcome, value = _solve(packed, lp, work, dual, activity, y, basis, bare(out.effort[s]))
        bare(out.outcome)[s], bare(out.value)[s], slope = outcome, value, bare(out.slope[s])
        for e in range(links):
            slope[packed.link_column[e]] -= data[first_link + e] * dual[packed.link_row[e]]


def _entry_point() -> Callable[..., int]:
    # Numba's cache notices changes to this file and to closure variables, but not to the files it calls.
    sources = [*sorted(Path(__file__).parent.glob("*.py")), Path(tolerances.__file__)]
    version = zlib.crc32(b"".join(path.read_bytes() for path in sources))

    def enter(fixed: tuple, scenarios: Floats, run: int, out: Answers) -> int:
        packed, sizes, lp, vectors, work = bare(fixed)
        _solve_each(packed, sizes, lp, vectors, work, scenarios, run, out)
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
    lp = Lp(packed.start, packed.row, packed.column, value, cost, lower, upper, np.empty(m), np.empty(m), m, n)
    out = unsettled(packed, x, count, basis, solutions)
    # Fresh, writable copies: any other kind of array would be compiled for anew.
    packed = Packed._make(part if part.flags.writeable else part.copy() for part in packed)
    x, scenarios = np.array(x, dtype=float), np.array(scenarios, dtype=float, order="C")
    sizes = len(packed.varying), len(data) - len(packed.link_row), len(packed.link_row)
    _run((packed, sizes, lp, (data, x, np.empty(m), np.empty(m)), workspace(m, n, entries)), scenarios, int(run), out)
    np.multiply(out.solution, packed.column_scale, out=out.solution)
    return out

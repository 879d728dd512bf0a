"""Solve a block of scenarios in one compiled call, which releases the interpreter's lock."""

import threading
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from energydro.solver.kernel import presolve, transfer
from energydro.solver.kernel.arrays import BASIC, INFEASIBLE, OPTIMAL, UNSETTLED, Lp, Packed, Workspace, workspace
from energydro.solver.kernel.certificate import dual_bound, is_optimal
from energydro.solver.kernel.loader import KERNEL
from energydro.solver.kernel.records import Counts, Floats, Marks, Record, compiled, row_of
from energydro.solver.kernel.simplex import optimise
from energydro.solver.tolerances import PRIMAL

PREFERENCE = 2  # for a scenario's own basis, which its costs do not upset


class Answers(NamedTuple):
    """One row for each scenario. Where that is infeasible, ``value`` and ``slope`` describe the violation."""

    outcome: Marks
    value: Floats
    slope: Floats
    solution: Floats
    basis: Marks
    effort: Counts  # rows and columns after presolve, and pivots


class Call(NamedTuple):
    """What the kernel is given. ``lp`` is a view of ``data``, which is laid out like `Packed.base`."""

    packed: Packed
    lp: Lp
    work: Workspace
    out: Answers
    data: Floats
    links: Floats
    x: Floats
    scenarios: Floats
    starts: Marks
    count: int
    features: int
    first_size: int
    run: int
    solution_size: int  # 0 if all scenarios share one row


@compiled
def _solve(lp: Lp, work: Workspace, y: Floats, basis: Marks, effort: Counts, afresh: bool) -> tuple[int, float, bool]:
    """Solve with the last reduction, or with one made ``afresh``. Tell also whether that can serve again."""
    reduction, small, dual, outcome, usable = work.reduction, work.small, work.dual, INFEASIBLE, True
    if afresh:
        usable = presolve.turn_rows_into_bounds(lp, reduction, dual)
        if usable:
            presolve.drop_idle_rows(lp, reduction)
            presolve.lay_out(lp, reduction, small)
    if usable:
        transfer.gather(lp, reduction, small, basis, dual, work.reduced)
        n, m = reduction.size[presolve.COLUMNS], reduction.size[presolve.ROWS]
        outcome, pivots = optimise(small, n, m, work.factor, work.pivoting)
        effort[0], effort[1], effort[2] = m, n, effort[2] + pivots
        transfer.keep_basis(lp, reduction, small, basis)
        if outcome == INFEASIBLE:
            for i in range(lp.rows):
                dual[i] = 0.0
        for k in range(m):
            dual[reduction.kept_rows[k]] += small.dual[k]
    cost_weight = 1.0 if outcome == OPTIMAL else 0.0
    transfer.restore_duals(lp, reduction, dual, cost_weight, work.reduced)
    bound = dual_bound(lp, dual, cost_weight, work.reduced)
    if outcome == OPTIMAL:
        transfer.restore_solution(lp, reduction, small, y, work.activity)
        proven = is_optimal(lp, y, work.activity, bound)
    else:
        proven = bound > PRIMAL / 2
    return outcome if proven else UNSETTLED, bound, usable


@compiled
def _fill(call: Call, features: Floats) -> None:
    """Write one scenario's numbers into ``call.data``, and move the first stage to the sides."""
    packed, lp, data = call.packed, call.lp, call.data
    for k in range(packed.places):
        level = packed.base[packed.varying[k]]
        for e in range(packed.term_start[k], packed.term_start[k + 1]):
            level += packed.term_weight[e] * features[packed.term_feature[e]]
        data[packed.varying[k]] = level
    sides = row_of(data, 3, lp.columns)
    for i in range(lp.rows):
        lp.row_lower[i], lp.row_upper[i] = sides[i], sides[lp.rows + i]
    for j in range(call.first_size):
        level = call.x[j]
        if level != 0:
            for e in range(packed.link_start[j], packed.link_start[j + 1]):
                i, taken = packed.link_row[e], call.links[e] * level
                lp.row_lower[i], lp.row_upper[i] = lp.row_lower[i] - taken, lp.row_upper[i] - taken


@compiled
def _distance(one: Marks, other: Marks, size: int) -> int:
    """Return the number of variables that are in one basis and not in the other."""
    count = 0
    for k in range(size):
        count += (one[k] ^ other[k]) & BASIC
    return count


def enter(call: Call) -> None:
    """Solve each scenario. This is an entry point of the machine code."""
    packed, lp, out, size, usable = call.packed, call.lp, call.out, call.lp.columns + call.lp.rows, False
    for s in range(call.count):
        y, basis = row_of(out.solution, s, call.solution_size), row_of(out.basis, s, size)
        start = row_of(call.starts, s, size)
        if s % call.run:
            # After a long step the last scenario's new basis is nearer than this one's old one.
            before, after = row_of(call.starts, s - 1, size), row_of(out.basis, s - 1, size)
            if _distance(before, after, size) > PREFERENCE * _distance(before, start, size):
                start = after
        for k in range(size):
            basis[k] = start[k]
        _fill(call, row_of(call.scenarios, s, call.features))
        afresh = not usable or (call.run > 1 and s % call.run == 0)
        while True:
            out.outcome[s], out.value[s], usable = _solve(lp, call.work, y, basis, row_of(out.effort, s, 3), afresh)
            if afresh or out.outcome[s] != UNSETTLED:
                break
            afresh = True
        slope = row_of(out.slope, s, call.first_size)
        for j in range(call.first_size):
            total = 0.0
            for e in range(packed.link_start[j], packed.link_start[j + 1]):
                total -= call.links[e] * call.work.dual[packed.link_row[e]]
            slope[j] = total


@lru_cache(16)
def _room(rows: int, columns: int, entries: int, thread: int) -> Record:
    return Record(workspace(rows, columns, entries))


def unsettled(packed: Packed, x: Floats, count: int, basis: Marks, solutions: bool) -> Answers:
    """Return room for the answers of ``count`` scenarios, none of them solved yet."""
    n, m = len(packed.column_scale), len(packed.entry_sum)
    return Answers(
        outcome=np.full(count, UNSETTLED, np.int8),
        value=np.zeros(count),
        slope=np.zeros((count, len(x))),
        solution=np.zeros((count if solutions else 1, n)),
        basis=np.broadcast_to(basis, (count, n + m)).copy(),
        effort=np.zeros((count, 3), np.int64),
    )


def solve_block(packed: Packed, x: Floats, scenarios: Floats, basis: Marks, run: int, solutions: bool) -> Answers:
    """Solve the scenarios in runs: the first from its row of ``basis``, the others from theirs or from the last."""
    count, n, m, entries = len(scenarios), len(packed.column_scale), len(packed.entry_sum), len(packed.row)
    data = packed.base.copy()
    *vectors, _, value, links = np.split(data, np.cumsum([n, n, n, 2 * m, entries]))
    vectors += [np.empty(m), np.empty(m)]
    lp = Lp(
        packed.start,
        packed.row,
        packed.column,
        packed.row_start,
        packed.row_entry,
        packed.entry_sum,
        value,
        *vectors,
        m,
        n,
    )
    out = unsettled(packed, x, count, basis, solutions)
    x, scenarios = np.ascontiguousarray(x, float), np.ascontiguousarray(scenarios, float)
    work: Any = _room(m, n, entries, threading.get_ident())
    sizes = *scenarios.shape, len(x), int(run), n * solutions
    call = Record(Call(packed, lp, work, out, data, links, x, scenarios, out.basis.copy(), *sizes))
    KERNEL.load()["block"](call.address)
    np.multiply(out.solution, packed.column_scale, out=out.solution)
    return out

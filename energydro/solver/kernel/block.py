"""Solve a block of scenarios in compiled calls, which release the interpreter's lock."""

import threading
from typing import NamedTuple

import numpy as np

from energydro.parallel import Pool
from energydro.solver.kernel import presolve, transfer
from energydro.solver.kernel.arrays import BASIC, INFEASIBLE, OPTIMAL, UNSETTLED, Lp, Packed, Workspace, workspace
from energydro.solver.kernel.certificate import dual_bound, is_optimal
from energydro.solver.kernel.loader import KERNEL
from energydro.solver.kernel.records import Counts, Floats, Marks, Record, compiled, entry_point, row_of
from energydro.solver.kernel.simplex import optimise
from energydro.solver.tolerances import PRIMAL

PREFERENCE = 2  # for a scenario's own basis, which its costs do not upset


class Answers(NamedTuple):
    """One row for each scenario. Where that is infeasible, ``value`` and ``slope`` describe the violation."""

    outcome: Marks
    value: Floats
    slope: Floats
    solution: Floats  # no rows, unless solutions are wanted
    basis: Marks
    effort: Counts  # rows and columns after presolve, and pivots


class Room(NamedTuple):
    """What one thread keeps between calls. ``data`` is laid out like `Packed.base`, and the rest are views of it."""

    packed: Packed
    lp: Lp  # but for its sides, which are less the first stage's terms
    work: Workspace
    data: Floats
    sides: Floats
    links: Floats
    y: Floats
    before: Marks  # the basis that the last scenario brought


class Call(NamedTuple):
    """What all threads are given. ``order`` lists the rows to solve, and ``out`` has the bases to start from."""

    out: Answers
    x: Floats
    scenarios: Floats
    order: Counts
    first_size: int
    run: int
    solution_size: int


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
        effort[0], effort[1] = m, n
        outcome = optimise(small, n, m, work.factor, work.pivoting, effort)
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
def _fill(call: Call, room: Room, features: Floats) -> None:
    """Write one scenario's numbers into the room's ``data``, and move the first stage to the sides."""
    packed, lp, data, sides = room.packed, room.lp, room.data, room.sides
    for k in range(packed.places):
        level = packed.base[packed.varying[k]]
        for e in range(packed.term_start[k], packed.term_start[k + 1]):
            level += packed.term_weight[e] * features[packed.term_feature[e]]
        data[packed.varying[k]] = level
    for i in range(lp.rows):
        lp.row_lower[i], lp.row_upper[i] = sides[i], sides[lp.rows + i]
    for j in range(call.first_size):
        level = call.x[j]
        if level != 0:
            for e in range(packed.link_start[j], packed.link_start[j + 1]):
                i, taken = packed.link_row[e], room.links[e] * level
                lp.row_lower[i], lp.row_upper[i] = lp.row_lower[i] - taken, lp.row_upper[i] - taken


@compiled
def _distance(one: Marks, other: Marks, size: int) -> int:
    """Return the number of variables that are in one basis and not in the other."""
    count = 0
    for k in range(size):
        count += (one[k] ^ other[k]) & BASIC
    return count


@entry_point
def solve_each(call: Call, room: Room, first: int, last: int) -> None:
    """Solve the scenarios from one place in the order up to another, and write their answers."""
    packed, lp, work, out = room.packed, room.lp, room.work, call.out
    size, usable, after = lp.columns + lp.rows, False, room.before
    for place in range(first, last):
        s = call.order[place]
        start = basis = row_of(out.basis, s, size)
        if call.run > 1:
            if place % call.run == 0:
                usable = False
            # After a long step the last scenario's new basis is nearer than this one's old one.
            elif _distance(room.before, after, size) > PREFERENCE * _distance(room.before, basis, size):
                start = after
            for k in range(size):
                room.before[k] = basis[k]
            for k in range(size):
                basis[k] = start[k]
        _fill(call, room, row_of(call.scenarios, s, packed.features))
        after, afresh, effort = basis, not usable, row_of(out.effort, s, 3)
        effort[2] = 0
        while True:
            out.outcome[s], out.value[s], usable = _solve(lp, work, room.y, basis, effort, afresh)
            if afresh or out.outcome[s] != UNSETTLED:
                break
            afresh = True
        slope, solution = row_of(out.slope, s, call.first_size), row_of(out.solution, s, call.solution_size)
        for j in range(call.first_size):
            total = 0.0
            for e in range(packed.link_start[j], packed.link_start[j + 1]):
                total -= room.links[e] * work.dual[packed.link_row[e]]
            slope[j] = total
        for j in range(call.solution_size):
            solution[j] = room.y[j] * packed.column_scale[j]


class Blocks:
    """A packed second stage, with room for each thread that solves it."""

    def __init__(self, packed: Packed) -> None:
        self.packed, self.shape = packed, (len(packed.entry_sum), len(packed.column_scale))
        self.local = threading.local()

    def __reduce__(self) -> tuple[type, tuple[Packed]]:
        """Addresses mean nothing on a Dask worker."""
        return Blocks, (self.packed,)

    def _room(self) -> Record:
        if not hasattr(self.local, "room"):
            # Dask may have left the arrays anywhere in its buffers.
            p = Packed._make(part.copy() if isinstance(part, np.ndarray) else part for part in self.packed)
            (m, n), data = self.shape, p.base.copy()
            cost, lower, upper, sides, value, links = np.split(data, np.cumsum([n, n, n, 2 * m, len(p.row)]))
            pattern = p.start, p.row, p.column, p.row_start, p.row_entry, p.entry_sum, p.leeway
            lp = Lp(*pattern, value, cost, lower, upper, np.empty(m), np.empty(m), m, n)
            room = Room(p, lp, workspace(m, n, len(p.row)), data, sides, links, np.zeros(n), np.zeros(m + n, np.int8))
            self.local.room = Record(room)
        return self.local.room

    def unsettled(self, count: int, basis: Marks, solutions: bool = False) -> Answers:
        """Return room for the answers of ``count`` scenarios, none of them solved yet."""
        bases = np.empty((count, sum(self.shape)), np.int8)
        bases[:] = basis
        return Answers(
            outcome=np.full(count, UNSETTLED, np.int8),
            value=np.zeros(count),
            slope=np.zeros((count, len(self.packed.link_start) - 1)),
            solution=np.zeros((count * solutions, self.shape[1])),
            basis=bases,
            effort=np.zeros((count, 3), np.int64),
        )

    def solve(self, x: Floats, scenarios: Floats, out: Answers, order: Counts, run: int, pool: Pool | None) -> None:
        """Solve some rows in runs: the first from its basis in ``out``, the others from theirs or the last.

        The threads of a ``pool`` take a run at a time, because the work changes along the ``order``.
        """
        x, scenarios = (np.require(part, float, ["C", "A", "E"]) for part in (x, scenarios))
        if out.slope.shape != (len(scenarios), len(x)) or scenarios.shape[1] != self.packed.features:
            raise ValueError("The first stage or the scenarios do not fit this second stage.")
        sizes = len(x), max(int(run), 1), self.shape[1] * bool(len(out.solution))
        call = Record(Call(out, x, scenarios, np.ascontiguousarray(order, np.int64), *sizes))
        kernel, length = KERNEL.load()["solve_each"], len(order) if pool is None else run

        def solve_from(first: int) -> None:
            kernel(call.address, self._room().address, first, min(first + length, len(order)))

        solve_from(0) if pool is None else pool.each(solve_from, range(0, len(order), run))

"""A small master problem in the kernel, which re-solves it several times faster than HiGHS.

The kernel is not trusted here either. Its answer counts only if its multipliers prove it, and HiGHS does the rest.
"""

import numpy as np

from energydro.solver.kernel.active_set import OUTCOME, ROWS, VIOLATED, Vertex
from energydro.solver.kernel.arrays import INFEASIBLE, OPTIMAL
from energydro.solver.kernel.loader import KERNEL
from energydro.solver.kernel.records import Record, allocate
from energydro.solver.program import Floats, Integers, Program
from energydro.solver.tolerances import DUAL, LARGE_VALUE, MASTER_PRIMAL, PRIMAL, ROUNDING, ZERO_DUAL

MOST_COLUMNS, MOST_ROWS = 200, 1000  # at the start. Past these a sparse solver is the faster.
TRIES = 3  # the later ones with the inverse computed anew


class DenseSimplex:
    """A linear program whose rows come and go, and the last vertex. ``dual`` lists the columns' and then the rows'."""

    def __init__(self, program: Program) -> None:
        self.cost, self.offset, self.size = program.cost.copy(), program.offset, len(program.cost)
        self.count = self.size  # of the constraints
        self.vertex = self._allocated(0)
        self.vertex.lower[:], self.vertex.upper[:] = program.lower, program.upper
        self.dual = np.zeros(0)
        self._restart()
        self.add_rows(program.matrix.toarray(), program.row_lower, program.row_upper)

    def _allocated(self, room: int) -> Vertex:
        n = self.size
        lengths = dict.fromkeys(["lower", "upper", "level", "weight", "change"], n + room) | {"state": 4}
        matrices = {"matrix": np.zeros((n, room)), "inverse": np.eye(n)}
        vertex: Vertex = allocate(Vertex, n, lengths, **matrices, columns=n, room=room)
        self.record = Record(vertex)
        return vertex

    def _restart(self) -> None:
        self.vertex.active[:], self.vertex.inverse[:], self.vertex.way[:] = np.arange(self.size), np.eye(self.size), 1

    def add_rows(self, rows: Floats, lower: Floats, upper: Floats) -> None:
        """Append rows, keeping the vertex. They may leave out the last columns."""
        old, end = self.vertex, self.count + len(rows)
        if end - self.size > old.room:
            self.vertex = self._allocated(16 * ((end - self.size) // 8) + 24)
            for name in ("matrix", "inverse", "lower", "upper", "active", "way"):
                getattr(self.vertex, name)[..., : getattr(old, name).shape[-1]] = getattr(old, name)
        columns = self.vertex.matrix[:, self.count - self.size : end - self.size]
        columns[: rows.shape[1]], columns[rows.shape[1] :] = rows.T, 0
        self.vertex.lower[self.count : end], self.vertex.upper[self.count : end], self.count = lower, upper, end

    def active_rows(self) -> Integers:
        """Return the rows that make the vertex, which may not be deleted."""
        return self.vertex.active[self.vertex.active >= self.size] - self.size

    def delete_rows(self, rows: Integers) -> None:
        v, kept = self.vertex, np.delete(np.arange(self.count), self.size + rows)
        self.count, v.active[:] = len(kept), np.searchsorted(kept, v.active)
        v.lower[: self.count], v.upper[: self.count] = v.lower[kept], v.upper[kept]
        v.matrix[:, : self.count - self.size] = v.matrix[:, kept[self.size :] - self.size]

    def solve(self, lower: Floats, upper: Floats) -> tuple[float, Floats] | None:
        """Return the least cost within bounds on the first columns, and a solution; None if nothing is proved."""
        v = self.vertex
        v.lower[: len(lower)], v.upper[: len(upper)], v.state[ROWS] = lower, upper, self.count - self.size
        if (lower > upper).any():
            return None
        matrix, low, high = v.matrix[:, : v.state[ROWS]], v.lower[: self.count], v.upper[: self.count]
        with np.errstate(all="ignore"):
            for _ in range(TRIES):
                self._start(matrix)
                KERNEL.load()["find_vertex"](self.record.address)
                if v.state[OUTCOME] == OPTIMAL:
                    level = self._settle(matrix)
                    value, bound = self.cost @ level[: self.size], self._bound(matrix, self.cost, v.multiplier)
                    slack = MASTER_PRIMAL + ROUNDING * np.abs(level)
                    if (np.maximum(low - level, level - high) <= slack).all() and value - bound <= 10 * ROUNDING * (
                        1 + np.abs(self.cost) @ np.abs(level[: self.size])
                    ):
                        return float(value + self.offset), level[: self.size].copy()
                elif v.state[OUTCOME] == INFEASIBLE:
                    sign = 1.0 if v.level[c := v.state[VIOLATED]] < v.lower[c] else -1.0
                    if self._bound(matrix, 0 * self.cost, -sign * v.alpha, (c, sign)) > PRIMAL:
                        return np.inf, v.level[: self.size].copy()
                self._invert(matrix)
        self._restart()
        return None

    def _start(self, matrix: Floats) -> None:
        """Put each active constraint at the bound that its multiplier prefers, or far out if there is none."""
        v = self.vertex
        v.multiplier[:] = self.cost @ v.inverse
        low, high, tied = v.lower[v.active], v.upper[v.active], np.abs(v.multiplier) <= 10 * DUAL
        up = np.where(tied, (high < np.inf) & ((v.way < 0) | (low == -np.inf)), v.multiplier < 0)
        v.way[:], v.width[:] = np.where(up, -1, 1), high - low
        self.far = np.where(tied, 0, np.where(up, np.maximum(low, 0) + LARGE_VALUE, np.minimum(high, 0) - LARGE_VALUE))
        v.weight[: self.count], v.level[: self.count] = 1, 0
        level = self._settle(matrix)
        v.weight[v.active] = np.inf
        broken = np.flatnonzero(
            np.maximum(v.lower[: self.count] - level, level - v.upper[: self.count]) > MASTER_PRIMAL
        )
        rows = broken[broken >= self.size]
        v.weight[rows] = np.maximum(v.weight[rows], ((matrix[:, rows - self.size].T @ v.inverse) ** 2).sum(axis=1))

    def _settle(self, matrix: Floats) -> Floats:
        """Move to where the active constraints are exactly at their bounds, and return the level of all."""
        v, n = self.vertex, self.size
        target, level = np.where(v.way > 0, v.lower[v.active], v.upper[v.active]), v.level[: self.count]
        target, bounds = np.where(np.isinf(target), self.far, target), v.active < n
        level[n:] = level[:n] @ matrix
        level[:n] += v.inverse @ (target - level[v.active])
        level[v.active[bounds]] = target[bounds]
        level[n:] = level[:n] @ matrix
        return level

    def _bound(self, matrix: Floats, cost: Floats, multiplier: Floats, more: tuple[int, float] | None = None) -> float:
        """Return the lower bound that multipliers of the active rows, and perhaps one ``more``, prove."""
        v, n, dual = self.vertex, self.size, np.zeros(self.count)
        low, high = v.lower[: self.count], v.upper[: self.count]
        dual[v.active] = multiplier
        if more:
            dual[more[0]] = more[1]
        dual[np.isinf(np.where(dual > 0, low, high))] = 0
        dual[:n] = cost - matrix @ dual[n:]
        side = np.where(dual > 0, low, high)
        # What rounding leaves of a reduced cost, towards a missing bound, counts at the variable's own value.
        residue = np.isinf(side) & (np.abs(dual) <= 10 * DUAL)
        bound = dual @ np.where(residue, v.level[: self.count] * (more is None), side)
        self.dual = np.where(residue | (np.abs(dual) <= ZERO_DUAL), 0, dual)
        return float(bound)

    def _invert(self, matrix: Floats) -> None:
        v, n = self.vertex, self.size
        rows, free = v.active >= n, np.setdiff1d(np.arange(n), v.active)
        normals, held = matrix[:, v.active[rows] - n].T, v.active[~rows]
        try:
            inverse = np.linalg.inv(normals[:, free])
        except np.linalg.LinAlgError:
            return self._restart()
        v.inverse[:] = 0
        v.inverse[held, ~rows] = 1
        v.inverse[np.ix_(free, rows)], v.inverse[np.ix_(free, ~rows)] = inverse, -inverse @ normals[:, held]

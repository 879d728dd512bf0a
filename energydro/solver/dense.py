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
        """Append rows, keeping the vertex."""
        old, end = self.vertex, self.count + len(rows)
        if end - self.size > old.room:
            self.vertex = self._allocated(16 * ((end - self.size) // 8) + 24)
            for name in ("matrix", "inverse", "lower", "upper", "active", "way"):
                getattr(self.vertex, name)[..., : getattr(old, name).shape[-1]] = getattr(old, name)
        self.vertex.matrix[:, self.count - self.size : end - self.size] = rows.T
        self.vertex.lower[self.count : end], self.vertex.upper[self.count : end], self.count = lower, upper, end

    def active_rows(self) -> Integers:
        """Return the rows that make the vertex, which may not be deleted."""
        return self.vertex.active[self.vertex.active >= self.size] - self.size

    def delete_rows(self, rows: Integers) -> None:
        v, kept = self.vertex, np.delete(np.arange(self.count), self.size + rows)
        self.count, v.active[:] = len(kept), np.searchsorted(kept, v.active)
        v.lower[: self.count], v.upper[: self.count] = v.lower[kept], v.upper[kept]
        v.matrix[:, : self.count - self.size] = v.matrix[:, kept[self.size :] - self.size]

    def change_columns(self, columns: Integers, cost: Floats, lower: Floats, upper: Floats) -> None:
        self.cost[columns], self.vertex.lower[columns], self.vertex.upper[columns] = cost, lower, upper

    def solve(self, lower: Floats, upper: Floats) -> tuple[float, Floats] | None:
        """Return the least cost within bounds on the first columns, and a solution; None if nothing is proved."""
        v, n = self.vertex, self.size
        v.lower[: len(lower)], v.upper[: len(upper)], v.state[ROWS] = lower, upper, self.count - n
        if (lower > upper).any():
            return None
        matrix = v.matrix[:, : self.count - n]
        with np.errstate(all="ignore"):
            for _ in range(TRIES):
                self._start(matrix)
                KERNEL.load()["find_vertex"](self.record.address)
                if v.state[OUTCOME] == OPTIMAL and self._is_optimal(matrix):
                    return float(self.cost @ v.level[:n] + self.offset), v.level[:n].copy()
                if v.state[OUTCOME] == INFEASIBLE and self._is_infeasible(matrix):
                    return np.inf, v.level[:n].copy()
                self._invert(matrix)
        self._restart()
        return None

    def _start(self, matrix: Floats) -> None:
        """Put each active constraint at the bound that its multiplier prefers, or far out if there is none."""
        v, n = self.vertex, self.size
        np.matmul(self.cost, v.inverse, out=v.multiplier)
        low, high, tied = v.lower[v.active], v.upper[v.active], np.abs(v.multiplier) <= 10 * DUAL
        up = np.where(tied, (high < np.inf) & ((v.way < 0) | (low == -np.inf)), v.multiplier < 0)
        v.way[:], v.width[:], v.target[:] = 1 - 2 * up, high - low, np.where(up, high, low)
        if (missing := np.isinf(v.target)).any():
            far = np.where(up, np.maximum(low, 0) + LARGE_VALUE, np.minimum(high, 0) - LARGE_VALUE)
            v.target[missing] = np.where(tied, 0, far)[missing]
        v.level[:n], v.level[v.active] = 0, 0
        excess = self._settle(matrix)
        v.weight[:] = 1
        if len(rows := (excess[n:] > MASTER_PRIMAL).nonzero()[0]):
            edges = matrix[:, rows].T @ v.inverse
            v.weight[n + rows] = np.maximum(np.einsum("ij,ij->i", edges, edges), 1)
        v.weight[v.active] = np.inf

    def _settle(self, matrix: Floats) -> Floats:
        """Move to where the active constraints are exactly on target, and return by how much each is violated."""
        v, n = self.vertex, self.size
        level = v.level[: self.count]
        level[:n] += v.inverse @ (v.target - level[v.active])
        level[v.active] = v.target
        np.matmul(level[:n], matrix, out=level[n:])
        return np.maximum(v.lower[: self.count] - level, level - v.upper[: self.count])

    def _is_optimal(self, matrix: Floats) -> bool:
        v, x = self.vertex, self.vertex.level[: self.size]
        np.matmul(x, matrix, out=v.level[self.size : self.count])  # the pivots have left their rounding in it
        if not (self._settle(matrix) <= MASTER_PRIMAL + ROUNDING * np.abs(v.level[: self.count])).all():
            return False
        self.dual = np.zeros(self.count)
        self.dual[v.active] = v.multiplier
        bound = self._bound(matrix, self.cost)
        return bool(self.cost @ x - bound <= 10 * ROUNDING * (1 + np.abs(self.cost) @ np.abs(x)))

    def _is_infeasible(self, matrix: Floats) -> bool:
        v, violated = self.vertex, self.vertex.state[VIOLATED]
        sign = 1.0 if v.level[violated] < v.lower[violated] else -1.0
        self.dual = np.zeros(self.count)
        self.dual[v.active], self.dual[violated] = -sign * v.alpha, sign
        return self._bound(matrix, 0.0) > PRIMAL

    def _bound(self, matrix: Floats, cost: Floats | float) -> float:
        """Complete the rows' ``dual`` with the reduced costs, and return the lower bound that it proves."""
        dual, n, low, high = self.dual, self.size, self.vertex.lower[: self.count], self.vertex.upper[: self.count]
        side = np.where(dual > 0, low, high)
        dual[np.isinf(side)] = 0
        dual[:n] = cost - matrix @ dual[n:]
        side[:n] = np.where(dual[:n] > 0, low[:n], high[:n])
        # What rounding leaves of a reduced cost, towards a missing bound, counts against us at the vertex's size.
        size, level = np.abs(dual), self.vertex.level[: self.count]
        residue = np.isinf(side) & (size <= 10 * DUAL)
        bound = float(dual @ np.where(residue, np.copysign(level, -dual), side))
        dual[residue | (size <= ZERO_DUAL)] = 0
        return bound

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

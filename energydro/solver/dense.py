"""A small master problem in the kernel, which re-solves it several times faster than HiGHS.

The kernel is not trusted here either. Its answer counts only if its multipliers prove it, and HiGHS does the rest.
"""

import numpy as np
from scipy import sparse

from energydro.solver.kernel.active_set import OUTCOME, ROWS, Vertex
from energydro.solver.kernel.arrays import OPTIMAL, UNSETTLED
from energydro.solver.kernel.loader import KERNEL
from energydro.solver.kernel.records import Record, allocate
from energydro.solver.program import Floats, Integers, Program

MOST_COLUMNS, MOST_ROWS = 200, 1000  # at the start. Past these a sparse solver is the faster.
TRIES = 3  # the later ones with the inverse computed anew


class DenseSimplex:
    """A linear program whose rows come and go, and the last vertex."""

    def __init__(self, program: Program) -> None:
        self.cost, self.offset, self.size = program.cost.astype(float), program.offset, len(program.cost)
        self.count = self.size  # of the constraints
        self.vertex = self._allocated(0)
        self.vertex.lower[:], self.vertex.upper[:] = program.lower, program.upper
        self._restart()
        self.add_rows(program.matrix.toarray(), program.row_lower, program.row_upper)

    def _allocated(self, room: int) -> Vertex:
        n = self.size
        lengths = dict.fromkeys(["lower", "upper", "level", "weight", "change", "dual", "multiplier"], n + room) | {
            "state": 4
        }
        matrices = {"matrix": np.zeros((n, room)), "inverse": np.eye(n), "cost": self.cost}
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
        added = self.vertex.matrix[:, self.count - self.size : end - self.size]
        added[: rows.shape[1]], added[rows.shape[1] :] = rows.T, 0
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

    def program(self) -> Program:
        v, n = self.vertex, self.size
        (lower, row_lower), (upper, row_upper) = (
            np.split(ends[: self.count].copy(), [n]) for ends in (v.lower, v.upper)
        )
        matrix = sparse.csr_array(v.matrix[:, : self.count - n].T)
        return Program(self.cost.copy(), matrix, row_lower, row_upper, lower, upper, np.zeros(n), self.offset)

    @property
    def dual(self) -> Floats:
        """The multipliers of the last solve: the columns' and then the rows'."""
        return self.vertex.dual[: self.count].copy()

    def solve(self, lower: Floats, upper: Floats) -> tuple[float, Floats] | None:
        """Return the least cost within bounds on the first columns, and a solution; None if nothing is proved."""
        v, n, kernel = self.vertex, self.size, KERNEL.load()
        v.lower[: len(lower)], v.upper[: len(upper)], v.state[ROWS] = lower, upper, self.count - n
        if (lower > upper).any():
            return None
        for _ in range(TRIES):
            kernel["find_vertex"](self.record.address)
            kernel["check_vertex"](self.record.address)
            if (outcome := v.state[OUTCOME]) != UNSETTLED:
                x = v.level[:n].copy()
                return float(self.cost @ x + self.offset) if outcome == OPTIMAL else np.inf, x
            with np.errstate(all="ignore"):
                self._invert(v.matrix[:, : self.count - n])
        self._restart()
        return None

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

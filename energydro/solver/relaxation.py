"""A linear program that is changed and solved again and again: by HiGHS, or if it is small by the kernel."""

import highspy
import numpy as np
from scipy import sparse

from energydro.solver import clock, highs
from energydro.solver.dense import MOST_COLUMNS, MOST_ROWS, DenseSimplex
from energydro.solver.program import Floats, Integers, Program
from energydro.solver.tolerances import MASTER_PRIMAL, PRIMAL


class Relaxation:
    """That of a scaled program. While the kernel holds it as ``dense``, HiGHS gets a copy only when it is needed."""

    def __init__(self, program: Program, solver: highspy.Highs | None = None, kernel: bool = False) -> None:
        self._solver, self.size = highs.load(program, solver), len(program.cost)
        highs.configure(self._solver, primal_feasibility_tolerance=MASTER_PRIMAL)
        fits = kernel and 0 < self.size <= MOST_COLUMNS and len(program.row_lower) <= MOST_ROWS
        self.dense = DenseSimplex(program) if fits else None
        self._proved_by: DenseSimplex | None = None
        self._is_stale = False

    def solver(self, lower: Floats | None = None, upper: Floats | None = None) -> highspy.Highs:
        """Return HiGHS with the program as it stands, and with these bounds on the first columns."""
        if self._is_stale:
            # HiGHS would have dropped the tiny entries of cuts. To `load`, they would be ones that it must keep.
            program = self.program()
            program.matrix.data[np.abs(program.matrix.data) <= self._solver.getOptionValue("small_matrix_value")[1]] = 0
            highs.load(program, self._solver)
            self._is_stale = False
        if lower is not None and upper is not None:
            columns = np.arange(len(lower), dtype=np.int32)
            highs.check(self._solver.changeColsBounds(len(lower), columns, lower, upper), "a variable's bounds")
        return self._solver

    def program(self) -> Program:
        """Return the program, with the bounds of the last solve."""
        return highs.held(self._solver) if self.dense is None else self.dense.program()

    def leave_kernel(self) -> None:
        """Have HiGHS hold the program from now on."""
        self.solver()
        self.dense = None

    def loosen(self) -> None:
        """Start afresh, with no presolve and with the tolerance of a second stage."""
        self.leave_kernel()
        self._solver.clearSolver()
        highs.configure(self._solver, presolve="off", primal_feasibility_tolerance=PRIMAL)

    def solve(self, lower: Floats, upper: Floats, deadline: float) -> tuple[float, Floats]:
        """Return the least cost within these bounds on the first columns, and a solution."""
        if self.dense is not None:
            clock.left(deadline)
            if answer := self.dense.solve(lower, upper):
                self._proved_by = self.dense
                return answer
        self._proved_by = None
        return highs.run(self.solver(lower, upper), deadline), highs.solution(self._solver)

    def duals(self) -> tuple[Floats, Floats]:
        """Return the reduced costs and the rows' multipliers of the last solve."""
        if (dense := self._proved_by) is not None:
            dual = dense.dual
            return dual[: dense.size], dual[dense.size :]
        solution = self._solver.getSolution()
        return np.array(solution.col_dual), np.array(solution.row_dual)

    def basis(self) -> highspy.HighsBasis | None:
        """Return HiGHS's last basis. The kernel is as quick from any."""
        return basis if self.dense is None and (basis := self._solver.getBasis()).valid else None

    def start_from(self, basis: highspy.HighsBasis | None) -> None:
        """Go back to a `basis` of this program, or take that of a like one."""
        if basis is not None:
            self._solver.setBasis(basis)

    def add_rows(self, rows: Floats | sparse.csr_array, lower: Floats, upper: Floats) -> None:
        """Append rows, which may leave out the last columns."""
        if self.dense is None:
            return highs.add_rows(self._solver, rows, lower, upper)
        self._changing().add_rows(rows.toarray() if isinstance(rows, sparse.csr_array) else rows, lower, upper)

    def delete_rows(self, rows: Integers) -> Integers:
        """Delete those of some rows that can be spared, and return them."""
        if self.dense is None:
            highs.check(self._solver.deleteRows(len(rows), rows.astype(np.int32)), "the removal of a cut")
        else:
            self._changing().delete_rows(rows := np.setdiff1d(rows, self.dense.active_rows()))
        return rows

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats) -> Integers:
        """Append columns that are in no row yet, and return their places."""
        highs.add_columns(self.solver(), lower, upper)
        highs.set_costs(self._solver, cost, self.size)
        if self.dense is not None:
            self.dense = DenseSimplex(highs.held(self._solver))
        self.size += len(cost)
        return np.arange(self.size - len(cost), self.size)

    def change_columns(self, columns: Integers, cost: Floats, lower: Floats, upper: Floats) -> None:
        """Give other costs and bounds to some consecutive columns."""
        if self.dense is not None:
            return self._changing().change_columns(columns, cost, lower, upper)
        highs.set_costs(self._solver, cost, columns[0])
        highs.check(self._solver.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper), "a level")

    def _changing(self) -> DenseSimplex:
        assert self.dense is not None
        self._is_stale = True
        return self.dense

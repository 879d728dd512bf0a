"""A `Program` in HiGHS. Every status that HiGHS returns is read here."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from energydro.errors import InputError
from energydro.solver import clock
from energydro.solver.program import Floats, Program, least_violation
from energydro.solver.tolerances import FEASIBLE, INFINITE, LARGE_VALUE, PRIMAL, SMALL_ENTRY, SMALLEST_ENTRY

Status = highspy.HighsModelStatus
VERDICTS = {Status.kInfeasible: np.inf, Status.kUnbounded: -np.inf}
# A warm start can cycle or go astray where a cold one does not, and one method where another does not.
RESTARTS: tuple[dict[str, Any], ...] = (
    {},
    {"presolve": "off", "primal_feasibility_tolerance": PRIMAL},
    {"presolve": "off", "primal_feasibility_tolerance": PRIMAL, "simplex_strategy": 4},
    {"presolve": "on", "primal_feasibility_tolerance": PRIMAL, "solver": "ipm"},
)


class NumericalError(InputError):
    """Floating-point arithmetic could not settle the problem. The argument says what went wrong."""

    def __str__(self) -> str:
        return (
            f"No answer could be proved: {self.args[0]}. Most likely the model's numbers span more orders of "
            "magnitude than a change of units can remove. Make each big M, penalty and bound no larger than it "
            "must be, and set negligible coefficients to zero."
        )


class DivergenceError(NumericalError):
    """A solution is too large to compute with: the problem is unbounded, or its units are far too small."""

    def __init__(self, cause: str = "the solution grew past the sizes at which the solver is precise") -> None:
        super().__init__(cause)


def check(status: highspy.HighsStatus, what: str) -> None:
    """Raise if HiGHS refused a call. It warns only of bounds that cross and of entries that it drops."""
    if status == highspy.HighsStatus.kError:
        raise NumericalError(f"HiGHS rejected {what}")


def configure(highs: highspy.Highs, **options: Any) -> None:
    """Set options."""
    for name, value in options.items():
        check(highs.setOptionValue(name, value), f"the option {name} = {value}")


@contextmanager
def configured(highs: highspy.Highs, **options: Any) -> Iterator[None]:
    """Set options for a while."""
    before = {name: highs.getOptionValue(name)[1] for name in options}
    configure(highs, **options)
    try:
        yield
    finally:
        configure(highs, **before)


def silent() -> highspy.Highs:
    """Return a new solver that prints nothing."""
    highs = highspy.Highs()
    configure(highs, output_flag=False)
    return highs


def load(program: Program, highs: highspy.Highs | None = None) -> highspy.Highs:
    """Pass the linear relaxation of a program, as it is scaled, to a new solver or to one that is given.

    Entries below `SMALLEST_ENTRY` are lost, so callers hold the solution to the program with `Program.admits`.
    """
    highs = highs or silent()
    matrix = sparse.csr_array(program.matrix)
    sizes = np.abs(matrix.data)
    if not (np.isfinite(sizes).all() and np.abs(program.cost).max(initial=0) < INFINITE):
        raise NumericalError("a cost or a coefficient is infinite, or not a number")
    if ((sizes > 0) & (sizes <= SMALL_ENTRY)).any():
        configure(highs, small_matrix_value=SMALLEST_ENTRY)
    rows, columns = matrix.shape
    status = highs.passModel(
        columns,
        rows,
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data.astype(float),
        np.zeros(columns, np.int32),
    )
    check(status, f"a program whose coefficients reach {sizes.max(initial=0):.0e}")
    return highs


def held(highs: highspy.Highs) -> Program:
    """Return the linear program that a solver holds."""
    lp = highs.getLp()
    entries = lp.a_matrix_
    kind = sparse.csc_array if entries.format_ == highspy.MatrixFormat.kColwise else sparse.csr_array
    parts = np.array(entries.value_, float), np.array(entries.index_, int), np.array(entries.start_, int)
    vectors = (np.array(part, float) for part in (lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_))
    row_lower, row_upper, lower, upper = vectors
    matrix = sparse.csr_array(kind(parts, shape=(lp.num_row_, lp.num_col_)))
    return Program(np.array(lp.col_cost_), matrix, row_lower, row_upper, lower, upper, np.zeros(len(lower)), lp.offset_)


def add_rows(highs: highspy.Highs, matrix: Floats | sparse.csr_array, lower: Floats, upper: Floats) -> None:
    """Append rows, keeping the basis."""
    if isinstance(matrix, sparse.csr_array):
        starts, columns, entries = matrix.indptr[:-1], matrix.indices, matrix.data
    else:  # SciPy takes longer to convert them than HiGHS takes to add them
        rows, columns = np.nonzero(matrix)
        starts, entries = np.searchsorted(rows, np.arange(len(matrix))), matrix[rows, columns]
    check(highs.addRows(len(lower), lower, upper, len(entries), starts, columns, entries), "a cut")


def add_columns(highs: highspy.Highs, lower: Floats, upper: Floats) -> None:
    """Append columns that cost nothing."""
    check(highs.addVars(len(lower), lower, upper), "a variable's bounds")


def set_costs(highs: highspy.Highs, cost: Floats, first: int = 0) -> None:
    """Change the costs of the columns from ``first`` on."""
    check(highs.changeColsCost(len(cost), first + np.arange(len(cost), dtype=np.int32), cost), "a cost")


def run(highs: highspy.Highs, deadline: float = np.inf) -> float:
    """Solve, and return the least cost: ``inf`` if there is no solution and ``-inf`` if there is no limit."""
    configure(highs, simplex_iteration_limit=_most_iterations(highs))
    value, restarts = _run_once(highs, deadline), iter(RESTARTS)
    while value is None:
        if (options := next(restarts, None)) is None:
            if _must_break_a_row(highs, deadline):
                return np.inf
            if np.abs(solution(highs)).max(initial=0) > LARGE_VALUE:
                raise DivergenceError
            raise NumericalError(f"HiGHS stopped with the status {highs.modelStatusToString(highs.getModelStatus())!r}")
        highs.clearSolver()
        with configured(highs, simplex_iteration_limit=10 * _most_iterations(highs), **options):
            value = _run_once(highs, deadline)
    return value


def _most_iterations(highs: highspy.Highs) -> int:
    return 10_000 + 10 * (highs.getNumRow() + highs.getNumCol())


def _must_break_a_row(highs: highspy.Highs, deadline: float) -> bool:
    """A program that is only just infeasible can lead every method astray. That of its least violation is feasible."""
    try:
        other = load(least_violation(held(highs)))
    except NumericalError:
        return False
    configure(other, simplex_iteration_limit=10 * _most_iterations(other))
    return (_run_once(other, deadline) or 0) > FEASIBLE


def _run_once(highs: highspy.Highs, deadline: float) -> float | None:
    # HiGHS holds its limit against a clock that adds up all the runs of this solver.
    configure(highs, time_limit=highs.getRunTime() + clock.left(deadline))
    failed = highs.run() == highspy.HighsStatus.kError
    status = highs.getModelStatus()
    if status == Status.kTimeLimit:
        raise clock.TimeLimitError
    if status == Status.kModelEmpty:  # no columns; HiGHS has read neither the rows nor the constant
        lp = highs.getLp()
        excess = np.r_[lp.row_lower_, np.negative(lp.row_upper_)].max(initial=0)
        return lp.offset_ if excess <= PRIMAL else np.inf
    if status == Status.kOptimal and not failed:
        return highs.getObjectiveValue()
    return None if failed else VERDICTS.get(status)


def solution(highs: highspy.Highs) -> Floats:
    """Return the values of the columns."""
    return np.array(highs.getSolution().col_value)

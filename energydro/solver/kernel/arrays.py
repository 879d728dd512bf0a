"""The kernel's working arrays. They are allocated once for a block of scenarios."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import njit, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from energydro.solver.program import Floats

Index = NDArray[np.uint32]  # unsigned, so that compiled code does not test for negative indices
Marks = NDArray[np.int8]
Counts = NDArray[np.int64]

# No inner function allocates. Without reference counting they run about twice as fast.
_LEAN: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
compiled = njit(nogil=True, error_model="numpy", **_LEAN)

signed: Any = np.int64  # an unsigned index that meets a signed number would turn into a float
_TUPLE: Any = types.BaseTuple


def _bare(_: Any, given: Any) -> tuple[Any, Any]:
    """Return an array, or a tuple of them, with each array as a pointer to its first element.

    An array is seven numbers to pass to each inner function, and much code at each use. With pointers the kernel
    compiles several times faster. The arrays must be contiguous, and outlive the pointers.
    """

    def kind_of(kind: Any) -> Any:
        if isinstance(kind, _TUPLE):
            return types.BaseTuple.from_types(
                [kind_of(part) for part in kind.types], getattr(kind, "instance_class", None)
            )
        return types.CPointer(kind.dtype) if isinstance(kind, types.Array) and kind.layout == "C" else kind

    def convert(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, _TUPLE):
            parts = [
                convert(context, builder, part, builder.extract_value(value, k)) for k, part in enumerate(kind.types)
            ]
            return context.make_tuple(builder, kind_of(kind), parts)
        return value if kind_of(kind) == kind else context.make_array(kind)(context, builder, value).data

    return kind_of(given)(given), lambda context, builder, _, values: convert(context, builder, given, values[0])


bare: Any = intrinsic(_bare)

AT_LOWER, BASIC, AT_UPPER = 0, 1, 2
OPTIMAL, INFEASIBLE, UNSETTLED = 0, 1, 2
MOST_UPDATES = 40  # pivots between two factorisations


class Lp(NamedTuple):
    """A linear program by columns. Entry ``e`` is ``value[e]``, in ``row[e]`` and ``column[e]``."""

    start: Index
    row: Index
    column: Index
    value: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    rows: int
    columns: int


class Reduction(NamedTuple):
    """What presolve did, by column and by row of the full program."""

    state: Marks
    lower: Floats
    upper: Floats
    implied_upper: Floats
    lower_source: Counts  # the entry whose row gave this bound, or -1
    upper_source: Counts
    fixed: Index  # columns in the order in which they were fixed
    kept_columns: Index
    alive: Marks
    row_lower: Floats
    row_upper: Floats
    length: Counts  # entries of a row in columns that are not fixed
    entry_sum: Counts  # the sum of those entries' numbers: of a row with one entry, that entry
    least: Floats  # the range of a row's activity
    most: Floats
    folded: Counts  # the entry of the column that became this row's slack, or -1
    queue: Index
    kept_rows: Index
    new_row: Index
    size: Counts  # columns kept, rows kept, columns fixed, rows queued


class Small(NamedTuple):
    """The reduced program ``A y + z = 0``, by columns and by rows. Slacks ``z`` follow the columns ``y``."""

    start: Index
    row: Index
    value: Floats
    row_start: Index
    row_column: Index
    row_value: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    status: Marks
    x: Floats
    dual: Floats


class Factor(NamedTuple):
    """The inverse of the basis as a product of elementary matrices, and room to compute it."""

    start: Index
    pivot: Index
    reciprocal: Floats
    row: Index
    value: Floats
    size: Counts
    head: Counts  # the basic variable of each row, or -1 while the row is open
    waiting: Marks
    length: Counts
    stack: Index
    late_column: Index
    late_row: Index
    room: int  # for entries


class Pivoting(NamedTuple):
    """The vectors of one simplex iteration."""

    reduced_cost: Floats
    pivot_row: Floats
    pivot_column: Floats
    shift: Floats
    weight: Floats
    touched: Index
    candidates: Index


@cache
def _dtypes(kind: type) -> dict[str, type]:
    dtypes = {Floats: np.float64, Index: np.uint32, Marks: np.int8, Counts: np.int64}
    return {name: dtypes[hint] for name, hint in kind.__annotations__.items() if hint is not int}


def _allocate(kind: type, lengths: dict[str, int], default: int, *sizes: int) -> tuple:
    return kind(*(np.zeros(lengths.get(name, default), dtype) for name, dtype in _dtypes(kind).items()), *sizes)


def workspace(rows: int, columns: int, entries: int) -> tuple:
    """Return a `Reduction`, a `Small`, a `Factor` and a `Pivoting` with room for a program of this size."""
    room = 2 * rows + columns + MOST_UPDATES + 4
    fill = 4 * entries + (MOST_UPDATES + 20) * rows
    return (
        _allocate(Reduction, {}, room),
        _allocate(Small, dict.fromkeys(["row", "value", "row_column", "row_value"], entries), room),
        _allocate(Factor, {"row": fill, "value": fill}, room, fill),
        _allocate(Pivoting, {}, room),
    )

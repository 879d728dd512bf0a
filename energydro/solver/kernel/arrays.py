"""The kernel's working arrays. They are allocated once for a block of scenarios."""

from typing import NamedTuple

from energydro.solver.kernel.records import Counts, Floats, Index, Marks, allocate

AT_LOWER, BASIC, AT_UPPER = 0, 1, 2
OPTIMAL, INFEASIBLE, UNSETTLED = 0, 1, 2
MOST_UPDATES = 40  # pivots between two factorisations


class Packed(NamedTuple):
    """``base`` lists cost, lower, upper, row_lower, row_upper, the entries of W, and those of T."""

    base: Floats
    varying: Index  # the places in ``base`` that a scenario changes, each by a list of terms
    term_start: Index
    term_feature: Index
    term_weight: Floats
    start: Index
    row: Index
    column: Index
    link_start: Index  # the pattern of T, by columns
    link_row: Index
    row_start: Index
    row_entry: Index
    entry_sum: Counts
    leeway: Floats
    column_scale: Floats
    places: int  # that vary
    features: int


class Lp(NamedTuple):
    """A linear program by columns. Entry ``e`` is ``value[e]``, in ``row[e]`` and ``column[e]``."""

    start: Index
    row: Index
    column: Index
    row_start: Index  # each row's part of ``row_entry``
    row_entry: Index
    entry_sum: Counts
    leeway: Floats  # by which a solution may break each row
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
    order: Index  # the fixed columns in the order in which they were fixed, then the others
    steps: Counts  # what to repeat: an entry that bounds its column, or ``~column`` to fix that
    moving: Index  # the columns that are not fixed at zero
    slacks: Index  # the entries of the folded columns in their equations
    priced: Index  # those of the kept columns there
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
    new_column: Index
    size: Counts  # the lengths of these lists


class Small(NamedTuple):
    """The reduced program ``A y + z = 0``, by columns and by rows. Slacks ``z`` follow the columns ``y``."""

    start: Index
    row: Index
    value: Floats
    row_start: Index
    row_column: Index
    row_value: Floats
    origin: Index  # the full program's entry for each by columns
    row_origin: Index  # and by rows
    cost: Floats
    perturbed: Floats  # the costs that steer the pivots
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
    nonzero: Index  # the rows that `nonzeros` found
    late_column: Index
    late_entry: Index
    room: int  # for entries


class Pivoting(NamedTuple):
    """The vectors of one simplex iteration."""

    reduced_cost: Floats
    pivot_row: Floats
    pivot_column: Floats
    shift: Floats
    level: Floats  # by row: the basic variable's value, its bounds, and its weight in the pricing
    low: Floats
    high: Floats
    weight: Floats
    score: Floats
    ratio: Floats  # by candidate
    seen: Marks
    touched: Index
    candidates: Index


class Workspace(NamedTuple):
    """All that the kernel writes to, but for its answers."""

    reduction: Reduction
    small: Small
    factor: Factor
    pivoting: Pivoting
    dual: Floats
    activity: Floats
    reduced: Floats


def workspace(rows: int, columns: int, entries: int) -> Workspace:
    """Return room for a program of this size."""
    room = 2 * rows + columns + MOST_UPDATES + 8
    fill = 4 * entries + (MOST_UPDATES + 20) * rows
    return allocate(
        Workspace,
        room,
        reduction=allocate(Reduction, room, {"priced": entries + 1}),
        small=allocate(
            Small, room, dict.fromkeys(["row", "value", "row_column", "row_value", "origin", "row_origin"], entries + 1)
        ),
        factor=allocate(Factor, room, {"row": fill, "value": fill}, room=fill),
        pivoting=allocate(Pivoting, room),
    )

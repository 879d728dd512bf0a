"""Remove from a second stage what no scenario needs."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from energydro.solver.program import Affine, Floats, Integers, Recourse


def without_columns(recourse: Recourse, dropped: np.ndarray) -> Recourse:
    """Return the second stage with the marked variables held at zero, and left out."""
    kept = np.r_[np.ones(recourse.first_size, bool), ~dropped]
    entries = kept[recourse.columns]
    return replace(
        recourse,
        cost=recourse.cost.take(~dropped),
        lower=recourse.lower.take(~dropped),
        upper=recourse.upper.take(~dropped),
        rows=recourse.rows[entries],
        columns=(np.cumsum(kept) - 1)[recourse.columns[entries]],
        entries=recourse.entries.take(entries),
    )


def without_repeated_rows(recourse: Recourse, probes: Floats) -> Recourse:
    """Keep one of each set of rows that are positive multiples of each other in all the ``probes``.

    The probes must be drawn at random: rows that agree there agree everywhere.
    """
    order = np.lexsort((recourse.columns, recourse.rows))
    starts = np.searchsorted(recourse.rows[order], np.arange(recourse.shape[0] + 1))
    columns, values = recourse.columns[order], recourse.entries.each(probes).T[order]
    sides = np.stack([recourse.row_lower.each(probes).T, recourse.row_upper.each(probes).T], axis=1)
    size = np.full((recourse.shape[0], len(probes)), 1e-12)
    np.maximum.at(size, recourse.rows[order], np.abs(values))
    # + 0.0 turns -0.0 into 0.0
    values, sides = (np.round(part, 11) + 0.0 for part in (values / size[recourse.rows[order]], sides / size[:, None]))
    first: dict[tuple[bytes, ...], int] = {}
    for row, own in enumerate(map(slice, starts, starts[1:])):
        first.setdefault((columns[own].tobytes(), values[own].tobytes(), sides[row].tobytes()), row)
    return only_rows(recourse, np.isin(np.arange(recourse.shape[0]), list(first.values())))


def only_rows(recourse: Recourse, kept: np.ndarray) -> Recourse:
    """Return the second stage with only the marked rows."""
    entries = kept[recourse.rows]
    return replace(
        recourse,
        row_lower=recourse.row_lower.take(kept),
        row_upper=recourse.row_upper.take(kept),
        rows=(np.cumsum(kept) - 1)[recourse.rows[entries]],
        columns=recourse.columns[entries],
        entries=recourse.entries.take(entries),
    )


def _constant(part: Affine) -> Floats:
    """Return the entries that no scenario changes, and NaN for the others."""
    return np.where(abs(part.effect).sum(axis=1) == 0, part.base, np.nan)


def _plus(part: Affine, weights: sparse.csr_array, other: Affine) -> Affine:
    return Affine(part.base + weights @ other.base, sparse.csr_array(part.effect + weights @ other.effect))


def _alone(recourse: Recourse) -> tuple[Integers, Integers, Floats]:
    """Return the row, the column and the value of each constant entry that is the only one in its row."""
    values = _constant(recourse.entries)
    alone = (np.bincount(recourse.rows, minlength=recourse.shape[0])[recourse.rows] == 1) & (np.abs(values) > 0)
    return recourse.rows[alone], recourse.columns[alone], values[alone]


def at_first_stage(recourse: Recourse, x: Floats) -> tuple[Recourse, Integers]:
    """Return the second stage of ``x`` alone, and which variables it keeps. The others are zero in every scenario."""
    early, count = recourse.columns < len(x), recourse.shape[0]
    terms = -x[recourse.columns[early]], (recourse.rows[early], np.flatnonzero(early))
    taken = sparse.csr_array(terms, (count, len(early)))
    small, kept = (
        replace(
            recourse,
            first_size=0,
            row_lower=_plus(recourse.row_lower, taken, recourse.entries),
            row_upper=_plus(recourse.row_upper, taken, recourse.entries),
            rows=recourse.rows[~early],
            columns=recourse.columns[~early] - len(x),
            entries=recourse.entries.take(~early),
        ),
        np.arange(recourse.shape[1]),
    )
    low, high = _constant(small.row_lower), _constant(small.row_upper)
    while True:
        rows, columns, values = _alone(small)
        idle = np.isin(np.arange(len(kept)), columns[np.where(values > 0, high[rows], low[rows]) == 0])
        if not (idle := idle & (_constant(small.lower) == 0) & (_constant(small.upper) >= 0)).any():
            break
        small, kept = without_columns(small, idle), kept[~idle]

    # A row that limits one variable from above becomes its bound, if it has none.
    only_above = np.where(values > 0, low[rows] == -np.inf, high[rows] == np.inf)
    fit = np.flatnonzero(only_above & (_constant(small.upper)[columns] == np.inf))
    fit = fit[np.unique(columns[fit], return_index=True)[1]]
    rows, columns, values = rows[fit], columns[fit], values[fit]
    upper = Affine(np.where(np.isin(np.arange(len(kept)), columns), 0, small.upper.base), small.upper.effect)
    for side, own in ((small.row_upper, values > 0), (small.row_lower, values < 0)):
        upper = _plus(upper, sparse.csr_array((1 / values[own], (columns[own], rows[own])), (len(kept), count)), side)
    needed = np.isin(np.arange(count), small.rows) | ~((low <= 0) & (high >= 0))
    needed[rows] = False
    return only_rows(replace(small, upper=upper), needed), kept

"""Remove from a second stage what no scenario needs."""

from dataclasses import replace

import numpy as np

from energydro.solver.program import Floats, Recourse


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
    first: dict[tuple[bytes, bytes], int] = {}
    for row in range(recourse.shape[0]):
        own = slice(starts[row], starts[row + 1])
        size = np.abs(values[own]).max(axis=0, initial=1e-12)
        numbers = np.round(np.vstack([values[own], sides[row]]) / size, 11) + 0.0  # + 0.0 turns -0.0 into 0.0
        first.setdefault((columns[own].tobytes(), numbers.tobytes()), row)
    kept = np.isin(np.arange(recourse.shape[0]), list(first.values()))
    entries = kept[recourse.rows]
    return replace(
        recourse,
        row_lower=recourse.row_lower.take(kept),
        row_upper=recourse.row_upper.take(kept),
        rows=(np.cumsum(kept) - 1)[recourse.rows[entries]],
        columns=recourse.columns[entries],
        entries=recourse.entries.take(entries),
    )

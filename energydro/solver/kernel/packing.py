"""A second stage as the flat, scaled arrays that the kernel reads."""

import numpy as np
from scipy import sparse

from energydro.solver.kernel.arrays import Packed
from energydro.solver.program import Floats, Integers, Recourse
from energydro.solver.tolerances import PRIMAL

MOST_SHIFT = 8  # the problem comes scaled; more than a fine adjustment would loosen its tolerances


def _scales(rows: Integers, columns: Integers, sizes: Floats, shape: tuple[int, int]) -> list[Floats]:
    """Return powers of two for rows and columns that bring the entries near 1. They add no rounding."""
    keep = sizes > 2.0**-MOST_SHIFT / 16
    index, logs = (rows[keep], columns[keep]), np.log2(sizes[keep])
    shift = [np.zeros(shape[0]), np.zeros(shape[1])]
    for axis in (0, 1) * 4:
        total = np.bincount(index[axis], logs + shift[1 - axis][index[1 - axis]], shape[axis])
        shift[axis] = -total / np.maximum(np.bincount(index[axis], minlength=shape[axis]), 1)
    return [2.0 ** np.round(part).clip(-MOST_SHIFT, MOST_SHIFT) for part in shift]


def pack(recourse: Recourse, used: np.ndarray | None = None) -> Packed:
    """Sort, scale and flatten a second stage. Features that are not ``used`` are left out."""
    m, n = recourse.shape
    order = np.lexsort((recourse.rows, recourse.columns))
    links, own = np.split(order, [np.count_nonzero(recourse.columns < recourse.first_size)])
    rows, columns = recourse.rows[own], recourse.columns[own] - recourse.first_size
    by_row, by_column = _scales(rows, columns, np.abs(recourse.entries.base[own]), (m, n))
    parts = [
        (recourse.cost, by_column),
        (recourse.lower, 1 / by_column),
        (recourse.upper, 1 / by_column),
        (recourse.row_lower, by_row),
        (recourse.row_upper, by_row),
        (recourse.entries.take(own), by_row[rows] * by_column[columns]),
        (recourse.entries.take(links), by_row[recourse.rows[links]]),
    ]
    scale = np.concatenate([factor for _, factor in parts])
    effect = sparse.csr_array(sparse.diags_array(scale) @ sparse.vstack([part.effect for part, _ in parts]))
    if used is not None:
        effect.data *= used[effect.indices]
        effect.eliminate_zeros()
    varying = np.flatnonzero(np.diff(effect.indptr))
    return Packed(
        base=scale * np.concatenate([part.base for part, _ in parts]),
        varying=varying.astype(np.uint32),
        term_start=np.append(effect.indptr[varying], effect.nnz).astype(np.uint32),
        term_feature=effect.indices.astype(np.uint32),
        term_weight=effect.data.astype(float),
        start=np.searchsorted(columns, np.arange(n + 1)).astype(np.uint32),
        row=rows.astype(np.uint32),
        column=columns.astype(np.uint32),
        link_row=recourse.rows[links].astype(np.uint32),
        link_start=np.searchsorted(recourse.columns[links], np.arange(recourse.first_size + 1)).astype(np.uint32),
        row_start=np.r_[0, np.bincount(rows, minlength=m).cumsum()].astype(np.uint32),
        row_entry=np.argsort(rows, kind="stable").astype(np.uint32),
        entry_sum=np.bincount(rows, np.arange(len(rows)), m).astype(np.int64),
        # Never less than HiGHS allows in the unscaled row, or a plan at a limit would send it every scenario.
        leeway=PRIMAL * np.maximum(by_row, 10),
        column_scale=by_column,
        places=len(varying),
        features=effect.shape[1],
    )

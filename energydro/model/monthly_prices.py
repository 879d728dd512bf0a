"""Prices that differ from month to month. They move only the costs, so each is one more feature."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from energydro.model.matrices import Matrices
from energydro.solver.program import Affine, Recourse


def with_monthly_prices(model: Matrices, names: Sequence[str]) -> Recourse:
    """Return the elastic second stage with a feature for each of these prices in each month.

    A price's own feature moves the cost of its resources, ``also_moves`` included, in all months.
    The new ones share out that effect by month. They come last, by name and then by month.
    """
    recourse, supply = model.elastic.recourse, model.columns["supply"]
    if not names:
        return recourse
    parameters, months = (
        model.system.uncertainty.index[model.features.second],
        model.system.data.month.values,
    )
    month = np.zeros(recourse.shape[1], int)
    month[supply.to_numpy() - recourse.first_size] = supply.index.get_level_values("month")
    yearly = recourse.cost.effect[:, parameters.get_indexer(names)].toarray()
    monthly = sparse.csr_array(
        (yearly[:, :, None] * (month[:, None, None] == months)).reshape(len(month), -1)
    )

    def widened(part: Affine, more: sparse.csr_array | None = None) -> Affine:
        more = sparse.csr_array((len(part.base), monthly.shape[1])) if more is None else more
        return Affine(part.base, sparse.hstack([part.effect, more], format="csr"))

    return replace(
        recourse,
        cost=widened(recourse.cost, monthly),
        lower=widened(recourse.lower),
        upper=widened(recourse.upper),
        row_lower=widened(recourse.row_lower),
        row_upper=widened(recourse.row_upper),
        entries=widened(recourse.entries),
    )

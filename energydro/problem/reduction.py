"""Scenario reduction by fast forward selection (Heitsch and Römisch 2003)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from energydro.cache import cached
from energydro.errors import InputError
from energydro.problem.scenarios import Probabilities, Scale, Table, read_scenarios
from energydro.solver.ambiguity.wasserstein import MOST_DISTANCES, distances
from energydro.solver.program import Floats, Integers

MOST_SCENARIOS = int(MOST_DISTANCES**0.5)
ROWS = 256  # of the distances at a time, which keeps the work in the processor's cache


@dataclass(frozen=True, eq=False, repr=False)
class Reduction:
    """A few scenarios that stand for many.

    Attributes
    ----------
    scenarios
        Those kept, in the order in which they were chosen: a Dataset if one was given, and otherwise a DataFrame.
    probabilities
        For each of them, its own probability and that of the scenarios for which it stands.
    distance
        The Wasserstein distance from the original distribution, in the scale that was given.
    distances
        The same after each choice, by the number of scenarios kept.
    nearest
        For each original scenario, the label of the one that stands for it.

    Examples
    --------
    >>> import energydro
    >>> energydro.reduce_scenarios({"demand": [1, 2, 3, 10]}, 2, scale=None)
    2 of 4 scenarios, at a Wasserstein distance of 0.5
    """

    scenarios: Any
    probabilities: pd.Series
    distance: float
    distances: pd.Series
    nearest: pd.Series

    def __repr__(self) -> str:
        kept, given = len(self.probabilities), len(self.nearest)
        return f"{kept:,} of {given:,} scenarios, at a Wasserstein distance of {self.distance:.4g}"


@cached
def forward_selection(points: Floats, weights: Floats, keep: int) -> tuple[Integers, Integers, Floats]:
    """Return the points chosen, the place among them of each point's nearest, and the distance after each choice."""
    distance, left = distances(points, points), np.full(len(points), np.inf)
    chosen: list[int] = []
    after = []
    for _ in range(keep):
        totals = np.concatenate([np.minimum(distance[k : k + ROWS], left) @ weights for k in range(0, len(left), ROWS)])
        totals[chosen] = np.inf
        chosen.append(int(totals.argmin()))
        left = np.minimum(left, distance[chosen[-1]])
        after.append(left @ weights)
    nearest = distance[chosen].argmin(axis=0)
    nearest[chosen] = np.arange(keep)  # also where two of them are equal
    return np.array(chosen), nearest, np.array(after)


def reduce_scenarios(
    scenarios: Table, keep: int, probabilities: Probabilities = None, *, scale: Scale = "std"
) -> Reduction:
    """Choose a few scenarios, and probabilities for them, that are close to many in the Wasserstein distance.

    Each step adds the scenario that lowers the distance most. Each scenario left out hands its probability to the
    nearest one kept, which is the best choice for that set. The extremes are seldom kept, so a plan for the reduced
    set may be infeasible in the full one.

    Parameters
    ----------
    scenarios
        A table from `sample`, or any that `TwoStageModel` takes. At most 10,000 rows, all of numbers.
    keep
        How many to keep.
    probabilities
        One for each scenario; equal by default.
    scale
        The distance is the sum of the absolute differences, each divided by the column's "std" or "range", by a
        number for each column's name, or by 1 (None). Best is the change in a parameter that costs one unit of money.

    Returns
    -------
    Reduction
        Pass its ``scenarios`` and ``probabilities`` to `solve_stochastic` or to a `TwoStageModel`.

    Raises
    ------
    InputError
        If ``keep`` is not from 1 to the number of scenarios, or a column is not of numbers.

    Examples
    --------
    >>> import energydro
    >>> few = energydro.reduce_scenarios({"demand": [1, 2, 3, 10]}, 2)
    >>> few.scenarios["demand"].tolist(), few.probabilities.tolist()
    ([2, 10], [0.75, 0.25])
    """
    table = read_scenarios(scenarios)
    if (count := len(table.index)) > MOST_SCENARIOS:
        raise InputError(f"Scenario reduction takes at most {MOST_SCENARIOS:,} scenarios, not {count:,}.")
    if isinstance(keep, bool) or not isinstance(keep, int | np.integer) or not 1 <= keep <= count:
        raise InputError(f"The number of scenarios to keep must be a whole number from 1 to {count:,}, not {keep!r}.")
    weights = table.probabilities(probabilities)
    chosen, nearest, after = forward_selection(table.values / table.units(scale), weights, int(keep))
    labels = table.index[chosen]
    kept: Any
    if isinstance(scenarios, pd.DataFrame):
        kept = scenarios.iloc[chosen]
    elif table.arrays:
        rows = (xr.Dataset(table.arguments(row)) for row in table.values[chosen])
        kept = xr.concat(list(rows), labels.rename("scenario"))
    else:
        kept = pd.DataFrame([table.arguments(row) for row in table.values[chosen]], labels)
        kept = kept.rename_axis("scenario").to_xarray() if isinstance(scenarios, xr.Dataset) else kept
    return Reduction(
        kept,
        pd.Series(np.bincount(nearest, weights, len(chosen)), labels, name="probability"),
        float(after[-1]),
        pd.Series(after, pd.RangeIndex(1, len(chosen) + 1, name="kept"), name="distance"),
        pd.Series(list(labels[nearest]), table.index, name="nearest"),
    )

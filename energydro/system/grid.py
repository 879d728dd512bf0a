"""The support of a DRO plan: each chosen parameter at its least, nominal and greatest value."""

from collections.abc import Sequence
from math import prod

import numpy as np
import pandas as pd

from energydro.errors import InputError, remark
from energydro.solver.program import Floats, Integers
from energydro.solver.support.lattice import Lattice
from energydro.system import System
from energydro.system.distributions import limits
from energydro.system.parameters import check_names, complete, divides, multipliers, nominal_values, stated_units, worst

IMPLAUSIBLE = 30  # times the nominal value: no market goes so far, and a wrong prefix goes further
METRICS = ("raw", "range")
PAPER_PARAMETERS = ("price.NG", "price.ELECTRICITY", "price.COAL", "efficiency.CCGT", "efficiency.COAL_US")


def default_parameters(system: System) -> list[str]:
    """Return those of the paper's five that the system has, filled up to five with its own, prices first."""
    table = system.uncertainty
    second = table[table["stage"] == 2].sort_values("kind", key=lambda kind: kind != "price", kind="stable")
    names = [*(name for name in PAPER_PARAMETERS if name in table.index), *second.index]
    return list(dict.fromkeys(names))[: len(PAPER_PARAMETERS)]


def _chosen(system: System, names: Sequence[str] | None) -> list[str]:
    if names is None:
        return default_parameters(system)
    if not isinstance(names, str):
        return list(names)
    return list(system.uncertainty.index[system.uncertainty["stage"] == 2]) if names == "all" else [names]


class Grid:
    """All combinations of the ``levels`` of some parameters, and the metric among them."""

    def __init__(self, system: System, names: Sequence[str] | None, metric: str) -> None:
        self.names = _chosen(system, names)
        check_names(system, self.names)
        if metric not in METRICS:
            raise InputError(f"The metric must be 'raw' or 'range', not {metric!r}.")
        if not self.names:
            raise InputError("DRO needs at least one uncertain second-stage parameter.")
        chosen = system.uncertainty.loc[self.names]
        if early := list(chosen.index[chosen["stage"] == 1]):
            raise InputError(
                f"{', '.join(early)}: DRO takes second-stage parameters only "
                "(prices, demands, efficiencies and capacity factors)."
            )
        self.system, self.metric = system, metric
        self.places = system.uncertainty.index.get_indexer(self.names)
        self.low, self.high = limits(chosen)
        self.levels = [np.unique([low, 1.0, high]) for low, high in zip(self.low, self.high, strict=True)]
        self.shape = tuple(len(levels) for levels in self.levels)
        self.size = prod(self.shape)
        self._nominal = np.abs(nominal_values(system).to_numpy()[self.places])
        self._dividing = divides(system)[self.places]
        # Every axis is padded to three levels, so that one call converts them all.
        corners = self.coordinates(np.column_stack([np.resize(levels, 3) for levels in self.levels]))
        self.lattice = Lattice([column[:count] for column, count in zip(corners.T, self.shape, strict=True)])

    def points(self, numbers: Integers | None = None) -> Floats:
        """Return the factors at some points, or at all. The last parameter runs fastest."""
        return self.factors(self.lattice.steps(np.arange(self.size) if numbers is None else numbers))

    def factors(self, steps: Integers) -> Floats:
        """Return the factors at some points of the `lattice`."""
        return Lattice(self.levels).coordinates(steps)

    def hardest(self) -> Integers:
        """Return the point of the `lattice` with every parameter at its unfavourable end, as a set of one."""
        return Lattice(self.levels).nearest(worst(self.system)[None, self.places])

    def coordinates(self, factors: Floats) -> Floats:
        """Return where points lie in the metric: the model's own numbers, or shares of each range."""
        if self.metric == "raw":
            return self._nominal * multipliers(factors, self._dividing)
        return (factors - self.low) / np.where(self.high > self.low, self.high - self.low, 1.0)

    def scenarios(self, factors: Floats) -> Floats:
        """Return points as scenarios of all the system's parameters, with the others nominal."""
        scenarios = np.ones((len(factors), len(self.system.uncertainty)))
        scenarios[:, self.places] = factors
        return scenarios

    def observed(self, table: pd.DataFrame) -> Floats:
        """Return the factors in a table of observations. A price may be zero or less."""
        if missing := [name for name in self.names if name not in table]:
            raise InputError(f"The table of observations has no column for {', '.join(missing)}.")
        values, stated = complete(self.system, table[self.names], any_price=True)[:, self.places], stated_units(table)
        for j, name in enumerate(self.names):
            sizes = np.abs(values[:, j][values[:, j] != 0])
            if sizes.size and name not in stated:
                values[:, j] /= self._likely_unit(j, float(np.median(sizes)))
            elif sizes.size and not 1 / IMPLAUSIBLE < np.median(sizes) < IMPLAUSIBLE:
                remark(f"{name}: the observations are about {np.median(sizes):.3g} times nominal. Is their unit right?")
        return values

    def _likely_unit(self, j: int, median: float) -> float:
        """Guess a column's unit from its median: 1 for factors, or the nominal value for prices or demands.

        One that fits neither reading is refused, since the grid would silently round all of it to one end of the range.
        """
        name, low, high, nominal = self.names[j], self.low[j], self.high[j], self._nominal[j]
        has_unit = name.startswith(("price.", "demand.")) and nominal > 0
        as_value = has_unit and not low <= median <= high and abs(np.log(median / nominal)) < abs(np.log(median))
        unit, slack = nominal if as_value else 1.0, np.clip(high / max(low, 1e-9), 1.25, 4)
        example = "CHF/MWh" if name.startswith("price.") else "GWh"
        advice = f"In a file, name their unit in the title, as in '{name} [{example}]' or '{name} [factor]'."
        if not low / slack <= median / unit <= high * slack:
            raise InputError(
                f"{name}: expected factors on the nominal value, from about {low:.3g} to {high:.3g} (1 is nominal), "
                f"but the median of the observations is {median:.4g}. "
                + (advice if has_unit else "Divide them by the nominal value.")
            )
        if has_unit and not low * (1 - 1e-9) <= median / unit <= high * (1 + 1e-9):
            reading = "values in the unit of the system's tables" if as_value else "factors on the nominal value"
            remark(f"{name}: the observations lie outside the range, and are taken as {reading}. {advice}")
        return unit

"""From a table of observations to the scenarios of a simulation: one for each row, or for each calendar year."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from energydro.errors import InputError, remark
from energydro.io.months import ROW_BY_ROW, calendar_years, divides_years, names_whole_year
from energydro.io.observations import read_observations
from energydro.io.sheets import TEXT_SUFFIXES, WORKBOOK_SUFFIXES
from energydro.solver.program import Floats
from energydro.system import System
from energydro.system.grid import Grid
from energydro.system.parameters import FREE, check_names, complete, remark_on_negative, stated_units
from energydro.system.sampling import check_count
from energydro.system.schema import MONTHS

Observations: TypeAlias = pd.DataFrame | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Observed:
    """Scenarios with their ``labels``.

    A row of ``factors`` has one for each parameter of the system, and then twelve for each of the ``monthly_prices``.
    """

    labels: pd.Index
    factors: Floats
    monthly_prices: tuple[str, ...] = ()


def is_observed(source: object) -> bool:
    """Tell a table, or the path of one, from the name of a distribution."""
    if isinstance(source, str):
        return Path(source).suffix.lower() in (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES) or os.path.dirname(source) != ""
    return isinstance(source, pd.DataFrame | os.PathLike)


def observed_scenarios(system: System, source: Observations, monthly: bool | None = None) -> Observed:
    """Return the scenarios in a table or a file. Only a file's labels can say that it is ``monthly``."""
    if monthly not in (None, True, False):
        raise InputError(f"`monthly` must be True, False or None, not {monthly!r}.")
    if isinstance(source, pd.DataFrame):
        check_count(len(source), "The number of scenarios")
        if monthly:
            return _by_year(system, source)
        if monthly is None and names_whole_year(source.index):
            remark(
                "The rows are labelled as months or days, and each is run as a whole year. Pass monthly=True to give "
                "each month its own prices, or monthly=False if this is meant."
            )
        return Observed(source.index, complete(system, source))
    table = read_observations(source, system)
    if divides_years(table.index) if monthly is None else monthly:
        return _by_year(system, table)
    factors, _ = _factors(system, table)
    return Observed(table.index, _at_least_free(factors.reindex(columns=system.uncertainty.index, fill_value=1.0)))


def _factors(system: System, table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return a table as factors, and the columns that held values. Those with no unit are judged as in `solve_dro`."""
    check_names(system, table.columns)
    factors, units = pd.DataFrame(1.0, table.index, table.columns), stated_units(table)
    values = [name for name, unit in units.items() if unit]
    if names := [name for name in table if name.startswith(("price.", "demand."))]:
        factors[names] = Grid(system, names, "raw").observed(table)
        values += [
            name for name in names if name not in units and not np.allclose(factors[name], table[name].astype(float))
        ]
    if others := [name for name in table if name not in names]:
        factors[others] = complete(system, table[others])[:, system.uncertainty.index.get_indexer(others)]
    return factors, values


def _at_least_free(factors: pd.DataFrame) -> Floats:
    remark_on_negative(factors.columns, factors.to_numpy())
    return np.maximum(factors.to_numpy(), FREE)


def _by_year(system: System, table: pd.DataFrame) -> Observed:
    rows, values = _factors(system, table)
    prices = [name for name in rows if name.startswith("price.")]
    if not prices:
        raise InputError(f"Only prices can be given month by month, and the observations hold none. {ROW_BY_ROW}")
    months = calendar_years(rows)
    others = months.drop(columns=prices).groupby(level="year")
    for name in rows.columns.drop(prices):
        if (name in values and name.startswith("demand.")) or not np.allclose(others[name].min(), others[name].max()):
            raise InputError(
                f"{name}: only prices can be given month by month. Leave this column out, or give it one factor on "
                "the yearly value in all the rows of a year. The system's tables spread a year over its months."
            )
    years = others.first().reindex(columns=system.uncertainty.index, fill_value=1.0)
    by_month = _at_least_free(months[prices]).reshape(len(years), len(MONTHS), -1).swapaxes(1, 2)
    for place, name in enumerate(prices):
        if name in values:  # a value replaces the month's own price, where a factor multiplies it
            own = system.data.price.sel(resource=system.uncertainty.loc[name, "target"]).values
            if not own.all():
                raise InputError(
                    f"{name} is 0 in {MONTHS[np.abs(own).argmin()]} in this system, so an observation is no factor on "
                    "it. Give it a value."
                )
            by_month[:, place] *= own.mean() / own
    return Observed(years.index, np.c_[years.to_numpy(), by_month.reshape(len(years), -1)], tuple(prices))

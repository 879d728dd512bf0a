"""What a factor on a parameter means for the system's data."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from energydro.errors import InputError, remark, suggestion
from energydro.solver.program import Floats
from energydro.system import System
from energydro.system.distributions import limits

BETTER_WHEN_HIGH = ("efficiency", "capacity_factor", "lifetime")
SUPPLY_CRITICAL = ("demand", "efficiency", "capacity_factor")
UNITS = "energydro units"  # in the `attrs` of a table of observations
FREE = 1e-12  # the factor that stands for a price of zero


def _advice(name: str, known: pd.Index) -> str:
    if re.search(r"[/\[($€£%]", name):  # with the unit merely deleted, the numbers would count as factors
        return " If this title holds a unit, read the file with `read_observations`, which converts it."
    return suggestion(name, known)


def check_names(system: System, names: Iterable[str]) -> None:
    """Refuse names that are not uncertain parameters of the system, or that occur twice."""
    names, known = list(names), system.uncertainty.index
    faults = [f"{name!r} is no uncertain parameter.{_advice(str(name), known)}" for name in names if name not in known]
    faults += [f"{name!r} is listed twice." for name in dict.fromkeys(names) if names.count(name) > 1]
    if faults:
        raise InputError(" ".join(faults))


def stated_units(table: pd.DataFrame) -> dict[str, str]:
    """Return the unit of each column whose file named one: that of the system's tables, or "" for factors.

    pandas hands `read_observations`' record on through arithmetic too. So it holds only for a column that still lies
    within what was read, as a selection or a mean does.
    """
    return {
        name: unit
        for name, (unit, least, most) in table.attrs.get(UNITS, {}).items()
        if list(table.columns).count(name) == 1
        and pd.to_numeric(table[name], errors="coerce")
        .between(least - 1e-9 * abs(least), most + 1e-9 * abs(most))
        .all()
    }


def remark_on_negative(names: Iterable[str], factors: Floats) -> None:
    """Say which observed prices are costed at zero. Being paid to take an unlimited supply has no least cost."""
    for name, count in zip(names, (factors < 0).sum(axis=0), strict=True):
        if count:
            remark(f"{name} is below zero in {count:,} of {len(factors):,} observations, and is costed at zero there.")


def complete(
    system: System, factors: pd.DataFrame | pd.Series | Mapping[str, float], *, any_price: bool = False
) -> Floats:
    """Return scenarios over all parameters, from factors on some of them. The rest are nominal.

    Columns with `stated_units` become factors, and a price of zero or less in one of them counts as `FREE`. With
    `any_price`, every price may be zero or less, and stays as it is.
    """
    if not isinstance(factors, pd.DataFrame | pd.Series | Mapping):
        raise InputError(f"Expected factors by the names of parameters, such as {{'price.NG': 1.5}}, not {factors!r}.")
    table = factors if isinstance(factors, pd.DataFrame) else pd.DataFrame([dict(factors)])
    check_names(system, table.columns)
    numbers = table if (table.dtypes == "float64").all() else table.apply(pd.to_numeric, errors="coerce")
    values = numbers.reindex(columns=system.uncertainty.index, fill_value=1.0)
    stated = stated_units(table)
    with_units = [name for name, unit in stated.items() if unit]
    for name, nominal in nominal_values(system)[with_units].items() if with_units else ():
        if not nominal:
            raise InputError(f"{name} is 0 in this system, so its observations are no factors on it. Give it a value.")
        values[name] /= nominal
    array = values.to_numpy(float)
    signed = (any_price | values.columns.isin(list(stated))) & (system.uncertainty["kind"] == "price").to_numpy()
    if not len(array):
        raise InputError("The table of scenarios has no rows.")
    for row, column in np.argwhere(~(np.isfinite(array) & ((array > 0) | signed)))[:1]:
        name = values.columns[column]
        raise InputError(
            f"Scenario {table.index[row]}, {name}: expected a positive factor on the nominal value "
            f"(1 is nominal), not {table[name].iloc[row]}."
        )
    if any_price:
        return array
    remark_on_negative(values.columns, array)
    return np.where(array > 0, array, FREE)


def worst(system: System, kinds: Iterable[str] | None = None) -> Floats:
    """Return the scenario with every parameter of these kinds, or of all, at its unfavourable end."""
    kind = system.uncertainty["kind"]
    low, high = limits(system.uncertainty)
    earning = (kind == "price") & (nominal_values(system) < 0)
    factors = np.where(kind.isin(BETTER_WHEN_HIGH) | earning, low, high)
    return factors if kinds is None else np.where(kind.isin(list(kinds)), factors, 1.0)


def cells(parameter: Any) -> tuple[str, dict[str, Any]]:
    """Return the array of `System.data` that a parameter multiplies, and the labels of its cells there."""
    rows = [parameter.target, *parameter.also_moves]
    match parameter.kind:
        case "price":
            return "price", {"resource": rows}
        case "demand":
            return "demand", {"service": rows, "sector": parameter.column}
        case "efficiency":
            return "flow", {"technology": rows, "layer": parameter.column}
        case "discount_rate":
            return "discount_rate", {}
    return parameter.kind, {"technology": rows}


def nominal_values(system: System) -> pd.Series:
    """Return each parameter's value in the data. Monthly values are averaged, and inputs are negative."""
    data, parameters = system.data, system.uncertainty
    places = {dim: {label: k for k, label in enumerate(index)} for dim, index in data.indexes.items()}

    def value(parameter: Any) -> float:
        name, labels = cells(parameter)
        own = dict(zip(labels, (parameter.target, parameter.column), strict=False))
        array = data.variables[name]
        return float(array.values[tuple(places[dim][own[dim]] if dim in own else ... for dim in array.dims)].mean())

    return pd.Series([value(parameter) for parameter in parameters.itertuples()], parameters.index, float)


@lru_cache(maxsize=8)
def divides(system: System) -> np.ndarray:
    """Mark the efficiencies of an input. A better efficiency means less fuel, so their factor divides."""
    parameters, flow = system.uncertainty, system.data["flow"].transpose("technology", "layer")
    rows, columns = flow.indexes["technology"], flow.indexes["layer"]
    own = flow.values[rows.get_indexer(parameters["target"]), columns.get_indexer(parameters["column"])]
    marks = (parameters["kind"] == "efficiency").to_numpy() & (own < 0)
    marks.flags.writeable = False
    return marks


def multipliers(factors: Floats, dividing: np.ndarray) -> Floats:
    """Return what each parameter's cells are multiplied by."""
    return np.where(dividing, 1 / np.where(dividing, factors, 1), factors)

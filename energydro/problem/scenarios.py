"""A user's scenarios as one matrix of numbers, and the way back to the arguments of ``build``."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from energydro.errors import InputError, suggestion
from energydro.problem.labels import arranged, as_series, positions
from energydro.solver.program import Floats

Table: TypeAlias = pd.DataFrame | pd.Series | xr.Dataset | Mapping[str, Any]
Probabilities: TypeAlias = ArrayLike | Mapping[Any, float] | None
Scale: TypeAlias = str | Mapping[Any, Any] | pd.Series | xr.DataArray | None

MOST_SCENARIOS = 1_000_000
HOLDS_ARRAYS = "The parameter {!r} holds arrays. Give such scenarios as an xarray Dataset."


@dataclass(frozen=True, eq=False)
class Parameter:
    """One argument of ``build``: a number, an array shaped ``like`` another, or one of some ``labels``."""

    name: str
    whole: bool = False
    like: xr.DataArray | None = None
    labels: pd.Index | None = None

    @property
    def size(self) -> int:
        return 1 if self.like is None else self.like.size

    def argument(self, numbers: Floats) -> Any:
        if self.like is not None:
            return self.like.copy(data=numbers.reshape(self.like.shape).copy())
        if self.labels is not None:
            return self.labels[int(numbers[0])]
        return int(numbers[0]) if self.whole and numbers[0] % 1 == 0 else float(numbers[0])

    def elements(self, value: Any, what: str) -> Floats:
        """Return one number for each element: the same for all, or each under its label."""
        fault = f"The labels of {what} do not fit the parameter {self.name!r}"
        if self.like is not None and isinstance(value, xr.DataArray) and value.ndim == self.like.ndim:
            value = arranged(value, self.like, fault).values
        elif self.like is not None and (series := as_series(value)) is not None:
            value = series.to_numpy()[positions(series.index, self.like.to_series().index, fault)]
        try:
            return np.broadcast_to(np.asarray(value, dtype=float).ravel(), self.size)
        except (TypeError, ValueError):
            raise InputError(f"For {self.name!r}, {what} must be a number, or one for each element.") from None

    def matches(self, other: "Parameter") -> bool:
        """Whether the same numbers mean the same argument to both."""
        pairs = (self.like, other.like), (self.labels, other.labels)
        return self.name == other.name and all(a is b if a is None or b is None else a.equals(b) for a, b in pairs)


@dataclass(frozen=True, eq=False)
class Scenarios:
    """``values`` has a row for each scenario, and a column for each number of each parameter."""

    parameters: tuple[Parameter, ...]
    values: Floats
    index: pd.Index

    @property
    def labelled(self) -> list[str]:
        """The parameters that are not numbers."""
        return [parameter.name for parameter in self.parameters if parameter.labels is not None]

    @property
    def arrays(self) -> dict[str, xr.DataArray]:
        """The shape and labels of each parameter that is an array."""
        return {parameter.name: parameter.like for parameter in self.parameters if parameter.like is not None}

    @cached_property
    def columns(self) -> dict[str, slice]:
        """The columns of each parameter."""
        ends = np.cumsum([parameter.size for parameter in self.parameters]).tolist()
        return {each.name: slice(end - each.size, end) for each, end in zip(self.parameters, ends, strict=True)}

    def arguments(self, row: Floats) -> dict[str, Any]:
        """Return the keyword arguments of one scenario."""
        return {parameter.name: parameter.argument(row[self.columns[parameter.name]]) for parameter in self.parameters}

    def call(self, row: Floats, function: str = "build") -> str:
        """Return the call of a function for one scenario, as text."""
        shown = (f"{name}={'...' if np.ndim(value) else repr(value)}" for name, value in self.arguments(row).items())
        return f"{function}({', '.join(shown)})"

    def require_fit(self, function: Callable[..., Any], name: str) -> None:
        """Refuse a function that cannot take these parameters."""
        signature = inspect.signature(function)
        try:
            signature.bind(**self.columns)
        except TypeError as error:
            known = signature.parameters
            hint = next((suggestion(column, known) for column in self.columns if column not in known), "")
            raise InputError(f"The scenarios' columns {[*self.columns]} do not fit `{name}`: {error}.{hint}") from None

    def arranged(self, arrays: Mapping[str, xr.DataArray], fault: str | None = None) -> Self:
        """Return the table with its arrays in the order of these. One with other labels is a ``fault``, or stays."""
        order, parameters = np.arange(self.values.shape[1]), list(self.parameters)
        for k, parameter in enumerate(self.parameters):
            if parameter.like is not None and (like := arrays.get(parameter.name)) is not None:
                own = order[self.columns[parameter.name]]
                with suppress(*([] if fault else [InputError])):
                    columns = parameter.like.copy(data=own.reshape(parameter.like.shape).copy())
                    columns = arranged(columns, like, f"{fault} in {parameter.name!r}")
                    own[:], parameters[k] = columns.values.ravel(), replace(parameter, like=xr.zeros_like(columns))
        return replace(self, parameters=tuple(parameters), values=self.values[:, order])

    def matches(self, other: "Scenarios") -> bool:
        """Whether both have the same parameters, with the same coordinates."""
        ours, theirs = self.parameters, other.parameters
        return len(ours) == len(theirs) and all(map(Parameter.matches, ours, theirs))

    def probabilities(self, given: Probabilities, rounding: float = 0.0) -> Floats:
        """Return checked probabilities: equal ones if none are given. Labelled ones are matched by label."""
        count = len(self.values)
        if given is None:
            return np.full(count, 1 / count)
        if (series := as_series(given)) is not None:
            fault = "The index of the probabilities is not that of the scenarios"
            given = series.to_numpy()[positions(series.index, self.index, fault)]
        try:
            weights = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            raise InputError("The probabilities must be numbers, one for each scenario.") from None
        if weights.ndim > 1:
            raise InputError(f"The probabilities must be one for each scenario, not an array of shape {weights.shape}.")
        if weights.shape != (count,):
            raise InputError(f"There are {count:,} scenarios but {weights.size:,} probabilities.")
        if not (weights >= -rounding).all():
            raise InputError("A probability is negative or missing.")
        if abs(weights.sum() - 1) > 1e-6:
            raise InputError(f"The probabilities add up to {weights.sum():.8g}, not to 1.")
        return weights.clip(0) / weights.clip(0).sum()

    def mean(self, probabilities: Floats) -> Self:
        """Return the one scenario in which every parameter takes its mean."""
        if len(self.values) == 1:
            return self
        self.require_numbers("a mean")
        first = self.values[:1]  # measured from here, a constant parameter keeps its value to the last bit
        return replace(self, values=first + probabilities @ (self.values - first), index=pd.Index(["mean"]))

    def require_numbers(self, purpose: str) -> None:
        if self.labelled:
            raise InputError(f"The parameter {self.labelled[0]!r} is not a number, so it cannot enter {purpose}.")

    def units(self, scale: Scale) -> Floats:
        """Return, for each column, the difference that counts as a distance of 1."""
        self.require_numbers("a distance")
        names = [parameter.name for parameter in self.parameters]
        if isinstance(scale, xr.DataArray) and scale.ndim == 1:
            scale = scale.to_series()
        if isinstance(scale, Mapping | pd.Series):
            for name in set(scale.keys()) - set(names):
                raise InputError(f"The scale names {name!r}, which is no parameter.{suggestion(str(name), names)}")
            units = np.concatenate([each.elements(scale.get(each.name, 1.0), "the scale") for each in self.parameters])
            if not (units > 0).all():
                raise InputError("Every scale must be positive.")
            return units
        if not isinstance(scale, str | None) or scale not in (None, "range", "std"):
            raise InputError(f"The scale must be None, 'range', 'std' or a number for each parameter, not {scale!r}.")
        spread = np.ptp(self.values, axis=0)
        if scale is None:
            return np.ones(len(spread))
        return np.where(spread > 0, spread if scale == "range" else self.values.std(axis=0), 1.0)


def read_scenarios(table: Table) -> Scenarios:
    """Check a table with a row for each scenario, a Dataset along ``scenario``, or a single scenario."""
    if isinstance(table, Mapping) and not isinstance(table, xr.Dataset):
        for name, value in table.items():
            if isinstance(value, pd.DataFrame | np.ndarray) and value.ndim > 1:
                raise InputError(HOLDS_ARRAYS.format(name))
        table = _dataset(table) if any(map(_needs_dataset, table.values())) else table
    if isinstance(table, xr.Dataset):
        if "scenario" not in table.dims:
            table = table.expand_dims("scenario")
        index = table.get_index("scenario")
        columns = [_array(str(name), array, len(index)) for name, array in table.items()]
    else:
        frame = _frame(table)
        index, columns = frame.index, [_column(name, column) for name, column in frame.items()]
    if not 1 <= len(index) <= MOST_SCENARIOS:
        raise InputError(f"There must be from 1 to {MOST_SCENARIOS:,} scenarios, not {len(index):,}.")
    columns.sort(key=lambda column: column[0].name)
    for parameter, values in columns:
        if (bad := ~np.isfinite(values).all(axis=1)).any():
            raise InputError(f"The parameter {parameter.name!r} is missing or infinite in scenario {index[bad][0]}.")
    values = np.hstack([np.zeros((len(index), 0)), *(values for _, values in columns)])
    return Scenarios(tuple(parameter for parameter, _ in columns), values, index)


def _needs_dataset(value: Any) -> bool:
    return isinstance(value, xr.DataArray) and (value.ndim > 1 or "scenario" in value.dims)


def _dataset(table: Mapping[Any, Any]) -> xr.Dataset:
    """Return arrays by name as one Dataset, in which each dimension has the order of its first array."""
    arrays: dict[str, xr.DataArray] = {}
    indexes: dict[Any, pd.Index] = {}
    for name, array in table.items():
        if not isinstance(array, xr.DataArray):
            series = as_series(array)
            array = xr.DataArray(np.asarray(array) if series is None else series)
            array = array.rename({array.dims[0]: "scenario"}) if array.ndim == 1 else array
        for dim in set(array.dims) & set(array.indexes):
            index, fault = array.get_index(dim), f"The labels of {name!r} along {dim!r} are not those of the others"
            array = array.isel({dim: positions(index, indexes.setdefault(dim, index), fault)})
        arrays[name] = array
    try:
        return xr.Dataset(arrays)
    except ValueError as error:
        raise InputError(f"Each parameter needs one value for each scenario: {error}.") from None


def _from_columns(table: Mapping[Any, Any] | pd.Series) -> pd.DataFrame:
    """Return a table whose rows are in the order of the first column that has labels."""
    columns, index = dict(table), None
    for name, column in table.items():
        if (series := as_series(column)) is not None:
            index = series.index if index is None else index
            fault = f"The scenarios of {name!r} are not those of the other parameters"
            columns[name] = series.array[positions(series.index, index, fault)]
        elif isinstance(column, xr.DataArray):
            columns[name] = column.values[()]
    try:
        single = all(np.ndim(column) == 0 for column in columns.values())
        return pd.DataFrame([columns] if single else columns, index)
    except ValueError as error:
        raise InputError(f"Each parameter needs one value for each scenario: {error}.") from None


def _frame(table: Table) -> pd.DataFrame:
    if isinstance(table, pd.Series) and not table.index.is_unique:
        table = table.to_frame().T
    elif isinstance(table, Mapping | pd.Series):
        table = _from_columns(table)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"Scenarios must be a DataFrame, a dict or an xarray Dataset, not {type(table).__name__}.")
    if not table.columns.is_unique or not all(isinstance(name, str) for name in table.columns):
        raise InputError("Each column of the scenarios needs a name of its own: that of an argument of `build`.")
    return table


def _column(name: Any, column: pd.Series) -> tuple[Parameter, Floats]:
    column = column.infer_objects()
    is_long = column.dtype.kind in "iu" and (column.abs() > 2**53).any()  # such as a seed, which a float would round
    if column.dtype.kind in "iuf" and not is_long:
        return Parameter(name, column.dtype.kind != "f"), column.to_numpy(float, na_value=np.nan)[:, None]
    try:
        codes, labels = pd.factorize(column)
    except TypeError:
        raise InputError(HOLDS_ARRAYS.format(name)) from None
    return Parameter(name, labels=labels), np.where(codes < 0, np.nan, codes)[:, None]


def _array(name: str, array: xr.DataArray, count: int) -> tuple[Parameter, Floats]:
    if "scenario" not in array.dims:
        array = array.expand_dims(scenario=count)
    if array.ndim == 1 or not count:
        return _column(name, pd.Series(array.values.ravel()))
    if array.dtype.kind not in "biuf":
        raise InputError(f"The array {name!r} must hold numbers.")
    values = array.transpose("scenario", ...).values.reshape(count, -1).astype(float)
    return Parameter(name, like=xr.zeros_like(array.isel(scenario=0, drop=True), dtype=float)), values

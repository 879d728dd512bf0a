"""Read a linopy model as a list of numbers, each under a key that says where it stands."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from enum import IntEnum
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from energydro.errors import InputError, remark, suggestion
from energydro.solver.program import Floats, Integers

if TYPE_CHECKING:  # slow to import, and not needed to read a plan
    import linopy

    Expression = linopy.LinearExpression | linopy.QuadraticExpression  # the second is refused before it is read


class Kind(IntEnum):
    COST = 0
    LOWER = 1
    UPPER = 2
    ROW_LOWER = 3
    ROW_UPPER = 4
    ENTRY = 5
    CONSTANT = 6


# What a number is in a scenario whose model leaves it out, by kind.
ABSENT = np.array([0, 0, 0, -np.inf, np.inf, 0, 0])
_BITS = 30


def key(kind: Kind, row: Integers | int = 0, column: Integers | int = 0) -> Integers:
    """Return the keys of some numbers. They sort by kind, then row, then column."""
    return np.atleast_1d((int(kind) << 2 * _BITS) + (np.int64(row) << _BITS) + np.int64(column))


def place(keys: Integers) -> tuple[Integers, Integers, Integers]:
    """Return the kind, row and column of each key."""
    return keys >> 2 * _BITS, (keys >> _BITS) % 2**_BITS, keys % 2**_BITS


class Numbers(NamedTuple):
    """Values under sorted keys."""

    keys: Integers
    values: Floats

    def at(self, keys: Integers, otherwise: Floats | None = None) -> Floats:
        """Return the values under ``keys``, which are sorted and include all of ours."""
        values = ABSENT[place(keys)[0]] if otherwise is None else otherwise.copy()
        values[np.searchsorted(keys, self.keys)] = self.values
        return values


class Terms(NamedTuple):
    """An array of linear expressions, flattened. ``entries`` and ``constant`` have a column for each scenario."""

    labels: xr.DataArray
    rows: Integers
    columns: Integers
    entries: Floats
    constant: Floats


class Reader:
    """Calls ``build``, and gives the same key to the same number in every scenario.

    The first model built is the ``reference``. Its first-stage variables take the first columns.
    """

    along: str | None = None  # the dimension of the scenarios, if one model holds them all

    def __init__(self, build: Callable[..., Any], first_stage: Sequence[str]) -> None:
        self.build, self.first_stage, self.builds = build, first_stage, 0
        self.reference: Numbers | None = None
        self.variables: dict[str, xr.DataArray] = {}  # the column of each element
        self.row_starts: dict[tuple[str, int], int] = {}

    @classmethod
    def of(cls, model: linopy.Model, first_stage: Sequence[str], along: str | None = None) -> Self:
        """Return the reader of a model that is built already, and may hold many scenarios ``along`` a dimension.

        Its masks are final, so a masked element takes no column: it has -1 in `variables`.
        """
        reader = cls(lambda: model, first_stage)
        reader.along = along
        reader._lay_out(model, masks_are_final=True)
        return reader

    def changes(self, arguments: dict[str, Any]) -> Numbers:
        """Return the numbers of one scenario that are not those of the reference."""
        self.builds += 1
        built = self.build(**arguments)
        model, constant = built if isinstance(built, tuple) and len(built) == 2 else (built, 0.0)
        _check_linear(model)
        if self.reference is None:
            self._lay_out(model)
        keys, table = self.read(model, model.objective.expression, float(constant))
        numbers = Numbers(keys, table[:, 0])
        self.reference = self.reference or numbers
        keys = np.union1d(numbers.keys, self.reference.keys)
        values = numbers.at(keys)
        # An entry that is new but zero still shows that its row belongs to the second stage.
        changed = (values != self.reference.at(keys)) | np.isin(keys, self.reference.keys, True, invert=True)
        return Numbers(keys[changed], values[changed])

    def variable_name(self, column: int) -> str:
        return next(name for name, columns in self.variables.items() if column in columns.values)

    def constraint_name(self, row: int) -> str:
        return next(name for (name, size), start in self.row_starts.items() if start <= row < start + size)

    def columns(self, name: str) -> pd.Series:
        """Return the column of each element of a variable, by label."""
        columns = self.variables[name]
        flat = columns.to_series() if columns.dims else pd.Series([int(columns)])
        return flat[flat >= 0]

    def _lay_out(self, model: linopy.Model, masks_are_final: bool = False) -> None:
        for name in self.first_stage:
            if name not in model.variables:
                raise InputError(f"The model has no variable {name!r}.{suggestion(name, model.variables)}")
        self.variables, self.size = {}, 0
        for name in dict.fromkeys([*self.first_stage, *model.variables]):
            labels = model.variables[name].labels
            counted = (labels.values >= 0) | (not masks_are_final)
            columns = np.where(counted, self.size + np.cumsum(counted).reshape(labels.shape) - 1, -1)
            self.variables[name] = xr.DataArray(columns, labels.coords, labels.dims, name)
            self.size += int(counted.sum())
        self.first_size = sum(int((self.variables[name].values >= 0).sum()) for name in self.first_stage)
        self.masked = np.zeros(self.size, bool)  # by column, in any scenario built so far
        self.whole = _whole(model)
        for name in sorted(self.whole - set(self.first_stage)):
            raise InputError(
                f"The second-stage variable {name!r} is integer or binary. Benders cuts need a continuous "
                "second stage: relax it, or decide it in the first stage."
            )
        self.sign = -1.0 if model.objective.sense == "max" else 1.0

    def read(self, model: linopy.Model, objective: Expression, constant: float = 0.0) -> tuple[Integers, Floats]:
        """Return the sorted keys of a model's numbers, and their values, with a column for each scenario."""
        sign = -1.0 if model.objective.sense == "max" else 1.0
        if set(model.variables) != set(self.variables) or _whole(model) != self.whole or sign != self.sign:
            raise InputError("`build` must make the same variables, and optimise the same way, in every scenario.")
        labels, columns, lower, upper = np.hstack([self._variable(model.variables[name]) for name in self.variables])
        live = labels >= 0
        self.masked[columns[~live & (columns >= 0)].astype(np.int64)] = True
        columns = columns[live].astype(np.int64)
        self.column_of = np.zeros(int(labels.max(initial=0)) + 1, np.int64)
        self.column_of[labels[live].astype(int)] = columns
        costs = self.expression(objective)
        if not np.isfinite(costs.entries).all() or not np.isfinite(constant):
            raise InputError("The objective has a coefficient that is missing or infinite.")
        parts = [
            (key(Kind.COST, column=costs.columns), sign * costs.entries),
            (key(Kind.LOWER, column=columns), lower[live, None]),
            (key(Kind.UPPER, column=columns), upper[live, None]),
            (key(Kind.CONSTANT), np.array([[sign * constant]])),
        ]
        for name in model.constraints:
            parts += self._constraint(name, model.constraints[name].data)
        count = max(values.shape[1] for _, values in parts)
        keys = np.concatenate([keys for keys, _ in parts])
        order = np.argsort(keys)
        return keys[order], np.vstack([np.broadcast_to(values, (len(values), count)) for _, values in parts])[order]

    def expression(self, expression: Expression) -> Terms:
        """Return an expression of the model that was last read."""
        labels = self._in_one_scenario(expression.const)
        constant = np.nan_to_num(self._table(expression.const, labels.sizes).T)
        return Terms(labels, *self._entries(expression.data, labels, np.ones(labels.size, bool)), constant)

    def _in_one_scenario(self, array: xr.DataArray) -> xr.DataArray:
        return array.isel({self.along: 0}, drop=True) if self.along in array.dims else array

    def _table(self, array: xr.DataArray, sizes: Mapping[Hashable, int]) -> np.ndarray:
        """Return an array spread over these dimensions: a row for each scenario, or one for them all."""
        count = array.sizes.get(self.along, 1)
        scenarios: dict[Hashable, int] = {self.along: count} if self.along else {}
        return array.variable.set_dims(scenarios | dict(sizes)).values.reshape(count, -1)

    def _variable(self, variable: linopy.Variable) -> Floats:
        labels, known = variable.labels, self.variables[variable.name]
        same = labels.dims == known.dims and labels.shape == known.shape
        if not same or not all(index.equals(known.indexes[name]) for name, index in labels.indexes.items()):
            raise InputError(f"The variable {variable.name!r} must have the same coordinates in every scenario.")
        parts = labels, known, variable.lower, variable.upper
        table = np.vstack([self._table(part, labels.sizes) for part in parts], dtype=float)
        if np.isnan(table[:, table[0] >= 0]).any():
            raise InputError(f"The variable {variable.name!r} has a bound that is not a number.")
        return table

    def _entries(self, data: xr.Dataset, labels: xr.DataArray, live: np.ndarray) -> tuple[Integers, Integers, Floats]:
        """Return the row, column and values of each entry in the ``live`` rows, with repeated terms added up."""
        width = data.sizes["_term"]
        sizes = {**labels.sizes, "_term": width}
        variables, coefficients = np.broadcast_arrays(self._table(data.vars, sizes), self._table(data.coeffs, sizes))
        used = (variables >= 0) & np.repeat(live, width)
        if self.along:  # with all scenarios at hand, a zero says nothing
            used &= coefficients != 0
        (scenario, term), count = np.nonzero(used), len(used)
        keys = key(Kind.ENTRY, term // max(width, 1), self.column_of[variables[used]])
        keys, entry = np.unique(keys, return_inverse=True)
        values = np.bincount(entry * count + scenario, coefficients[used], len(keys) * count)
        return *place(keys)[1:], values.astype(float).reshape(-1, count)

    def _constraint(self, name: str, data: xr.Dataset) -> list[tuple[Integers, Floats]]:
        labels = self._in_one_scenario(data.labels)
        start = self.row_starts.setdefault((name, labels.size), sum(size for _, size in self.row_starts))
        side, sign = self._table(data.rhs, labels.sizes).T, self._table(data.sign, labels.sizes)[0]
        live = (labels.values.ravel() >= 0) & ~np.isnan(side[:, 0])  # linopy reads a missing side as no constraint
        rows, columns, entries = self._entries(data, labels, live)
        if not np.isfinite(entries).all():
            raise InputError(f"The constraint {name!r} has a coefficient that is missing or infinite.")
        above, below = live & (sign != "<="), live & (sign != ">=")
        broken = (above & (side > 0).any(axis=1)) | (below & (side < 0).any(axis=1))
        broken[rows] = False
        if broken.any():
            variables = self._table(data.vars, {**labels.sizes, "_term": data.sizes["_term"]})[0]
            for row in np.flatnonzero(broken & (variables.reshape(labels.size, -1) < 0).all(axis=1))[:1]:
                _report_emptied(name, data.sizes["_term"], sign[row], side[row, 0])
        # A zero in the last column keeps a row that has no entry, and makes it one of the second stage.
        kept = key(Kind.ENTRY, start + np.flatnonzero(broken), self.size - 1)
        return [
            (key(Kind.ROW_LOWER, start + np.flatnonzero(above)), side[above]),
            (key(Kind.ROW_UPPER, start + np.flatnonzero(below)), side[below]),
            (key(Kind.ENTRY, start + rows, columns), entries),
            (kept, np.zeros((len(kept), 1))),
        ]


def _whole(model: linopy.Model) -> set[str]:
    return {*model.integers, *model.binaries}


def special_parts(model: linopy.Model) -> list[str]:
    """Return the names of what is semi-continuous, a special ordered set or an indicator constraint."""
    indicators = [name for name, constraint in model.constraints.items() if constraint.is_indicator]
    return [*model.semi_continuous, *model.variables.sos, *indicators]


def _report_emptied(name: str, terms: int, sign: str, side: float) -> None:
    """Speak of a row that 0 cannot meet, and that has no variable left. linopy would drop it."""
    fact = f"A row of the constraint {name!r} has no variable left, as all are masked, so it says 0 {sign} {side:g}."
    advice = "If the row is not meant to apply there, give `add_constraints` a `mask=` too."
    if terms == 1:  # as likely a limit on something that does not exist as a demand that nothing meets
        raise InputError(f"{fact} {advice} If it is, bound the variable at 0 in place of masking it.")
    remark(f"{fact} It counts as infeasible. {advice}")


def _check_linear(model: Any) -> None:
    import linopy

    if not isinstance(model, linopy.Model):
        raise InputError(f"`build` must return a linopy.Model, not {type(model).__name__}.")
    if model.objective.is_quadratic:
        raise InputError("The objective is quadratic. Both stages must be linear.")
    if not model.objective.expression.nterm:
        raise InputError("The model has no objective: call `add_objective` in `build`.")
    if special := special_parts(model):
        raise InputError(
            f"{special[0]!r} is semi-continuous, a special ordered set or an indicator constraint. "
            "Write it with binary first-stage variables."
        )

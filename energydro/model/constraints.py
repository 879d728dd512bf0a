"""A user's own constraints: from rows added to the linopy model to rows of the solver's matrices.

The user's function sees the model of `build_model`. The solver has other variables, so each of
that model's is replaced by its expression in the solver's.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from scipy import sparse

from energydro.errors import InputError
from energydro.model.costs import unit_sizes
from energydro.model.matrices import (
    AddedRows,
    Expressions,
    Matrices,
    build_costless_in_full,
    is_shortfall,
    matrices,
)
from energydro.model.milp import Constraints, apply_constraints, build_model
from energydro.problem.linopy_reader import Kind, Reader, place, special_parts
from energydro.solver.program import Affine, Floats, Integers, Recourse
from energydro.solver.simplify import only_rows, without_columns
from energydro.system import System

if TYPE_CHECKING:  # slow to import, and not needed to read a plan
    from linopy import Model

FIRST_STAGE = ("capacity", "units", "split", "solar_backup")
PLAIN_ONLY = ("solar_backup", "solar_credit")  # the compact form recasts them


def constrained(
    system: System, constraints: Constraints | None, only_scenario: Floats | None = None
) -> Matrices:
    """Return the matrices of a system under a user's constraints.

    The rows must be the same in every scenario, unless they are to serve ``only_scenario``.
    """
    if constraints is None:
        return matrices(system)
    added = _added_rows(system, constraints, only_scenario)
    if only_scenario is None and added.names:
        moved = np.linspace(1.05, 1.15, len(system.uncertainty))
        _check_same(added, _added_rows(system, constraints, moved))
    return with_rows(system, added)


@lru_cache(maxsize=4)
def _untouched(system: System, factors: tuple[float, ...]) -> Model:
    """Return a model to copy, which is ten times quicker than to build it."""
    return build_model(system, dict(zip(system.uncertainty.index, factors, strict=False)))


def _added_rows(system: System, constraints: Constraints, factors: Floats | None) -> AddedRows:
    """Run the user's function, check that it has only added rows, and return those."""
    model = _untouched(
        system, () if factors is None or (factors == 1).all() else (*factors,)
    ).copy()
    reader = Reader.of(model, [name for name in FIRST_STAGE if name in model.variables])
    own, before = list(model.constraints), reader.read(model, model.objective.expression)
    own_rows = sum(size for _, size in reader.row_starts)
    apply_constraints(model, constraints)
    _check_structure(model, reader, own)
    keys, table = reader.read(model, model.objective.expression)
    (kinds, rows, columns), values = place(keys), table[:, 0]
    new = rows >= own_rows
    _check_numbers(reader, _by_key(*before), _by_key(keys[~new], table[~new]))

    added = np.unique(rows[new & (kinds != Kind.ENTRY)])
    row = np.searchsorted(added, rows)
    lower, upper = np.full(len(added), -np.inf), np.full(len(added), np.inf)
    for kind, side in ((Kind.ROW_LOWER, lower), (Kind.ROW_UPPER, upper)):
        side[row[new & (kinds == kind)]] = values[new & (kinds == kind)]
    entry = new & (kinds == Kind.ENTRY) & (values != 0)
    shape = len(added), reader.size
    matrix = sparse.csr_array((values[entry], (row[entry], columns[entry])), shape)
    parts = {name: matrix[:, reader.columns(name).to_numpy()] for name in reader.variables}
    used = {name: part for name, part in parts.items() if part.nnz}
    return AddedRows([reader.constraint_name(row) for row in added], used, lower, upper)


def _refuse(fault: str, advice: str) -> InputError:
    return InputError(f"`constraints` may only add linear rows, but it {fault}. {advice}")


def _check_structure(model: Model, reader: Reader, own: list[str]) -> None:
    own_model = "For that, solve the model of `build_model` itself, or write a `TwoStageModel`."
    for name in sorted(set(model.variables) - set(reader.variables)):
        raise _refuse(f"added the variable {name!r}, whose stage is unknown", own_model)
    for name in sorted(set(reader.variables) - set(model.variables)):
        raise _refuse(f"removed the variable {name!r}", "Add a row that holds it at 0.")
    for name in [name for name in own if name not in model.constraints]:
        raise _refuse(f"removed the constraint {name!r}", own_model)
    for name in sorted(reader.whole ^ {*model.integers, *model.binaries}):
        raise _refuse(f"changed whether {name!r} is integer", own_model)
    for name in special_parts(model):
        raise _refuse(f"made {name!r} semi-continuous, an ordered set or an indicator", own_model)
    if model.objective.is_quadratic or model.objective.sense != "min":
        raise _refuse("changed the objective", own_model)


def _by_key(keys: Integers, values: Floats) -> set[tuple[int, float]]:
    return {pair for pair in zip(keys.tolist(), values[:, 0].tolist(), strict=True) if pair[1]}


def _check_numbers(
    reader: Reader, before: set[tuple[int, float]], after: set[tuple[int, float]]
) -> None:
    if before == after:
        return
    kind, row, column = (int(part[0]) for part in place(np.array([min(before ^ after)[0]])))
    in_data = "Change the data with `System.with_changes`."
    if kind == Kind.COST:
        raise _refuse("changed the objective", in_data)
    if kind in (Kind.LOWER, Kind.UPPER):
        advice = "State a tighter bound with `add_constraints`; a looser one is in the data."
        raise _refuse(f"changed a bound of {reader.variable_name(column)!r}", advice)
    raise _refuse(f"changed the constraint {reader.constraint_name(row)!r}", in_data)


def _check_same(one: AddedRows, other: AddedRows) -> None:
    for name in dict.fromkeys(one.names + other.names):
        a, b = one.only([name]), other.only([name])
        same = np.array_equal([a.lower, a.upper], [b.lower, b.upper])
        same = same and a.coefficients.keys() == b.coefficients.keys()
        if not same or any((part != b.coefficients[v]).nnz for v, part in a.coefficients.items()):
            raise InputError(
                f"The added constraint {name!r} is not the same in every scenario: it takes "
                "uncertain numbers from the model's objective or rows, or changes between calls. "
                "Give it a fixed name, and take its numbers from `system.data`."
            )


def with_rows(system: System, added: AddedRows) -> Matrices:
    """Return the matrices of a system with more rows, each in the earliest stage that it can be."""
    if not added.names:
        return matrices(system)
    on_stores = "charge" in added.coefficients or "discharge" in added.coefficients
    model = matrices(system, _can_be_compact(system, added), plain_stores=on_stores)
    first, size = model.problem.first, model.problem.recourse.first_size
    rows = _substitute(model, added)
    later = np.zeros(len(added.names), bool)
    later[rows.rows[rows.columns >= size]] = True
    early, late, nominal = (
        only_rows(rows, ~later),
        only_rows(rows, later),
        model.features.nominal()[0],
    )

    # Capacity that costs nothing is no longer built in full where a row limits it.
    lower = first.lower.copy()
    lower[model.costless] = 0
    tightens = _moves(late.matrix(nominal), late.row_upper.base, late.row_lower.base)
    first = replace(
        first,
        matrix=sparse.vstack([first.matrix, early.matrix(nominal)[:, :size]], format="csr"),
        row_lower=np.r_[first.row_lower, early.row_lower.base],
        row_upper=np.r_[first.row_upper, early.row_upper.base],
        lower=lower,
    )
    costless = model.costless[~tightens[model.costless]]
    planning = build_costless_in_full(replace(model.problem, first=first, costless=costless))
    firm = without_columns(late, is_shortfall(model.columns)[size:])
    return replace(
        model,
        problem=replace(planning, recourse=_append(model.problem.recourse, firm)),
        elastic=replace(planning, recourse=_append(model.elastic.recourse, late)),
        first_rows=model.first_rows + [added.names[row] for row in np.flatnonzero(~later)],
        added=added,
    )


def _moves(matrix: sparse.csr_array, above: Floats, below: Floats) -> np.ndarray:
    """Mark the columns that raise a row with a limit ``above``, or lower one with one ``below``."""
    return (np.isfinite(above) @ (matrix > 0)) | (np.isfinite(below) @ (matrix < 0))


def _can_be_compact(system: System, added: AddedRows) -> bool:
    """Tell whether the compact form has the same optima as the plain one under these rows."""
    # It holds at 0 the output of what has no flows, so no row may gain from that output.
    if "output" in added.coefficients:
        present = matrices(system).quantities["output"].rows
        wanted = _moves(added.coefficients["output"], added.lower, added.upper)
        if np.delete(wanted, present).any():
            return False
    return not any(name in added.coefficients for name in PLAIN_ONLY)


def _expression(model: Matrices, variable: str) -> Expressions:
    """Return a variable of `build_model` in terms of the solver's columns."""
    if variable == "output":
        return model.quantities["output"]
    data, count = model.system.data, model.features.nominal().shape[1]
    columns = model.columns["new_capacity" if variable in ("capacity", "units") else variable]
    factor, constant = np.ones(len(columns)), np.zeros(len(columns))
    if variable == "capacity":
        constant = data.min_capacity.values
    elif variable == "units":
        size = unit_sizes(data).values
        columns, factor, constant = columns[size > 0], 1 / size[size > 0], constant[size > 0]
    numbers = Affine.constant(factor, count), Affine.constant(constant, count)
    return Expressions(
        xr.DataArray(constant), np.arange(len(columns)), columns.to_numpy(), *numbers
    )


def _substitute(model: Matrices, added: AddedRows) -> Recourse:
    """Return the added rows alone, over the columns of the elastic problem."""
    recourse, count = model.elastic.recourse, len(added.names)
    parts = [(added.coefficients[name], _expression(model, name)) for name in added.coefficients]
    if not parts:  # rows without a variable can still be infeasible
        split = _expression(model, "split")
        parts = [(sparse.csr_array((count, split.labels.size)), split)]
    # A term is one coefficient of the user's times one entry of an expression.
    terms = sparse.hstack([weights[:, part.rows] for weights, part in parts], format="coo")
    columns = np.concatenate([part.columns for _, part in parts])[terms.col]
    places, entry = np.unique(np.stack([terms.row, columns]), axis=1, return_inverse=True)
    # Users count in GW or in kWh a year. A largest term near 1 gives a tolerance the same meaning.
    entries, largest = Affine.joined(*(part.entries for _, part in parts)), np.zeros(count)
    np.maximum.at(largest, terms.row, np.abs(terms.data * entries.base[terms.col]))
    scale = 2.0 ** -np.round(np.log2(np.where(largest > 0, largest, 1)))
    scaled = terms.data * scale[terms.row], (entry.ravel(), terms.col)
    combine = sparse.csr_array(scaled, (places.shape[1], terms.shape[1]))
    constant = sum(weights @ part.constant.base for weights, part in parts)
    features = entries.effect.shape[1]
    return replace(
        recourse,
        row_lower=Affine.constant(scale * (added.lower - constant), features),
        row_upper=Affine.constant(scale * (added.upper - constant), features),
        rows=places[0],
        columns=places[1],
        entries=Affine(combine @ entries.base, sparse.csr_array(combine @ entries.effect)),
    )


def _append(recourse: Recourse, more: Recourse) -> Recourse:
    return replace(
        recourse,
        row_lower=Affine.joined(recourse.row_lower, more.row_lower),
        row_upper=Affine.joined(recourse.row_upper, more.row_upper),
        rows=np.r_[recourse.rows, recourse.shape[0] + more.rows],
        columns=np.r_[recourse.columns, more.columns],
        entries=Affine.joined(recourse.entries, more.entries),
    )

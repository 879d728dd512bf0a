"""A system as a two-stage program in matrix form, read off its linopy model."""

import threading
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from energydro.cache import cached
from energydro.errors import InfeasibleError, InputError
from energydro.model.compact import compact_output
from energydro.model.costs import SHORTFALLS, unit_sizes, yearly_cost
from energydro.model.inputs import Features
from energydro.model.investment import add_investment, backup_candidates
from energydro.model.operation import add_operation, choose_output
from energydro.model.probes import CANCELLED, Probes, SharedNumberError
from energydro.problem.dependence import Dependence
from energydro.problem.linopy_reader import Kind, Reader, Terms, key, place
from energydro.problem.stages import Stages
from energydro.solver.program import Affine, Floats, Integers, Program, TwoStageProblem
from energydro.solver.simplify import without_columns, without_repeated_rows
from energydro.system import System

FIRST_STAGE = ("new_capacity", "split", "solar_backup", "backed_solar")
SLACK = 1e-6  # by which a plan may lie outside a limit, as a share of its value
REMEMBERED = 8
_building = threading.Lock()


@dataclass(frozen=True, eq=False)
class Expressions:
    """A labelled array of linear expressions in ``[x, y]``, flattened."""

    labels: xr.DataArray
    rows: Integers
    columns: Integers
    entries: Affine
    constant: Affine

    @classmethod
    def of(cls, terms: Terms, probes: Probes) -> Self:
        """Return the expressions in any scenario, from their terms in the probing scenarios."""
        kept = np.abs(terms.entries).max(axis=1) > CANCELLED
        entries, constant = probes.decode(terms.entries[kept]), probes.decode(terms.constant)
        return cls(terms.labels, terms.rows[kept], terms.columns[kept], entries, constant)

    def value(self, solution: Floats, features: Floats) -> xr.DataArray:
        """Return the expressions' values in one scenario."""
        terms = self.entries.at(features) * solution[self.columns]
        values = np.bincount(self.rows, terms, self.labels.size) + self.constant.at(features)
        return self.labels.copy(data=values.reshape(self.labels.shape))


@dataclass(frozen=True, eq=False)
class AddedRows:
    """A user's constraints, ``lower <= sum of coefficients[variable] @ variable <= upper``.

    The variables are those of `build_model`, flattened. ``names`` has an entry for each row.
    """

    names: list[str] = field(default_factory=list)
    coefficients: dict[str, sparse.csr_array] = field(default_factory=dict)
    lower: Floats = field(default_factory=lambda: np.zeros(0))
    upper: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def constraints(self) -> list[str]:
        """The names, each once."""
        return list(dict.fromkeys(self.names))

    def only(self, constraints: list[str]) -> Self:
        """Return the rows of some of the constraints."""
        rows = np.flatnonzero([name in constraints for name in self.names])
        parts = {name: part[rows] for name, part in self.coefficients.items() if part[rows].nnz}
        return type(self)([self.names[r] for r in rows], parts, self.lower[rows], self.upper[rows])


@dataclass(frozen=True, eq=False)
class Matrices:
    """The ``problem`` for planning, which meets every demand, and the ``elastic`` one.

    The second may fall short, and both have the same first stage. ``columns`` maps each variable
    of the model to the places of its labels in ``[x, y]`` of the elastic problem, and
    ``quantities`` are expressions in those columns. ``first_rows`` names the constraint of each
    first-stage row. ``costless`` are the columns of capacity that costs nothing.
    """

    system: System
    problem: TwoStageProblem
    elastic: TwoStageProblem
    features: Features
    columns: dict[str, pd.Series]
    quantities: dict[str, Expressions]
    first_rows: list[str]
    costless: Integers
    added: AddedRows = field(default_factory=AddedRows)

    def first_stage(self, capacity: pd.Series, split: pd.Series, backup: str | None) -> Floats:
        """Return the vector ``x`` of a plan's decisions."""
        data, columns, x = self.system.data, self.columns, np.zeros(len(self.problem.first.cost))
        built = capacity.reindex(data.indexes["technology"]).to_numpy(float)
        x[columns["new_capacity"].to_numpy()] = built - data.min_capacity.values
        x[columns["split"].to_numpy()] = split.reindex(columns["split"].index).to_numpy()
        if backup is not None and "solar_backup" in columns:
            x[columns["solar_backup"][backup]] = 1
            if "backed_solar" in columns:
                panels = built[data.role.values == "solar_heat"]
                x[columns["backed_solar"][backup]] = panels.sum()
        return x

    def decisions(self, x: Floats) -> tuple[pd.Series, pd.Series, str | None]:
        """Return the capacities, the splits and the solar backup in a vector ``x``."""
        data = self.system.data

        def values(name: str) -> pd.Series:
            return pd.Series(x[self.columns[name]], self.columns[name].index, name=name)

        capacity = (values("new_capacity") + data.min_capacity.values).round(12) + 0.0
        has_panels = capacity[data.role.values == "solar_heat"].sum() > 0
        matters = has_panels or "solar_backup" in self.added.coefficients
        chosen = matters and "solar_backup" in self.columns and values("solar_backup").max() > 0.5
        backup = str(values("solar_backup").idxmax()) if chosen else None
        return capacity.rename("capacity"), values("split"), backup


def matrices(system: System, compact: bool = True, plain_stores: bool = False) -> Matrices:
    """Return the matrices of a system, in the compact or the plain form. The last few are kept.

    With ``plain_stores``, charging and discharging stay apart even in the compact form.
    """
    with _building:  # a second thread waits, and does not build them again
        return _kept(system, compact, compact and not plain_stores)


@cached
def _read_matrices(system: System, compact: bool, signed_charge: bool) -> Matrices:
    try:
        return _probed(system, compact, signed_charge, together=True)
    except SharedNumberError:  # as in a row that sums over the efficiencies of several plants
        return _probed(system, compact, signed_charge, together=False)


_kept = lru_cache(REMEMBERED)(_read_matrices)


def _probed(system: System, compact: bool, signed_charge: bool, together: bool) -> Matrices:
    """Build the linopy model once, over the probing scenarios, and split it into its stages."""
    from linopy import Model  # slow to import, which a cached result can do without

    features, model = Features(system), Model()
    probes = Probes(system, features, together)
    data = probes.data
    new = model.add_variables(0, data.max_capacity - data.min_capacity, name="new_capacity")  # A.3
    plan = add_investment(model, data, new + data.min_capacity)
    output = (compact_output if compact else choose_output)(model, data, plan)
    operation = add_operation(model, data, plan, output, signed_charge)

    reader = Reader.of(model, [name for name in FIRST_STAGE if name in model.variables], "scenario")
    stages = _stages(reader, *reader.read(model, operation.cost), probes, features.nominal())
    columns = {name: reader.columns(name) for name in reader.variables}
    quantities = {
        name: Expressions.of(reader.expression(expression), probes)
        for name, expression in vars(operation).items()
        if name != "cost" and expression is not None
    }
    first = _with_costs_and_units(stages.problem.first, system.data, columns["new_capacity"])
    elastic = stages.problem.recourse
    firm = without_columns(elastic, is_shortfall(columns)[reader.first_size :])
    if compact:
        random = features(np.random.default_rng(0).uniform(0.5, 1.5, (2, features.count)))
        firm, elastic = without_repeated_rows(firm, random), without_repeated_rows(elastic, random)
    costless = columns["new_capacity"].to_numpy()[_costless(system.data)]
    planning = build_costless_in_full(TwoStageProblem(first, firm, costless))
    first_rows = [reader.constraint_name(row) for row in stages.first_rows]
    programs = planning, replace(planning, recourse=elastic)
    return Matrices(system, *programs, features, columns, quantities, first_rows, costless)


def _stages(
    reader: Reader, keys: Integers, values: Floats, probes: Probes, nominal: Floats
) -> Stages:
    """Split the probing scenarios' numbers by stage. A constraint has all its rows in one."""
    kept = (place(keys)[0] != Kind.ENTRY) | (np.abs(values).max(axis=1) > CANCELLED)
    keys, values = keys[kept], values[kept]
    kinds, rows, columns = place(keys)
    is_side = np.isin(kinds, [Kind.ROW_LOWER, Kind.ROW_UPPER])
    numbers = probes.decode(values)
    uncertain = np.diff(numbers.effect.indptr) > 0
    later = (is_side | (kinds == Kind.ENTRY)) & (uncertain | (columns >= reader.first_size))
    constraint = np.searchsorted(list(reader.row_starts.values()), rows, side="right")
    # An entry puts its row in the stage of its column, even if it is zero.
    column = np.isin(constraint[is_side], constraint[later]) * (reader.size - 1)
    zeros = np.setdiff1d(key(Kind.ENTRY, rows[is_side], column), keys)
    keys, order = np.unique(np.r_[keys, zeros], return_index=True)
    numbers = Affine.joined(numbers, Affine.constant(np.zeros(len(zeros)), nominal.shape[1]))
    return Stages(reader, Dependence(keys, numbers.take(order), nominal))


def _with_costs_and_units(first: Program, data: xr.Dataset, new_capacity: pd.Series) -> Program:
    """A.1 and A.4. The solver needs no integer variable for units, only the size of a step."""
    cost, step, yearly = first.cost.copy(), first.step.copy(), yearly_cost(data).values
    cost[new_capacity], step[new_capacity] = yearly, unit_sizes(data).values
    return replace(first, cost=cost, step=step, offset=float(yearly @ data.min_capacity.values))


def _costless(data: xr.Dataset) -> Integers:
    """Return the technologies of which more costs nothing, with those that others limit last."""
    harmless = (data.construction_emissions.values == 0) | np.isinf(data.emission_cap.values)
    free = np.flatnonzero((yearly_cost(data).values == 0) & harmless)
    dependent = np.isin(data.role.values[free], ["converter", "dam_storage"])
    return free[np.argsort(dependent, kind="stable")]


def build_costless_in_full(problem: TwoStageProblem) -> TwoStageProblem:
    """Fix at its greatest the capacity that costs nothing and is tied to nothing."""
    first = problem.first
    tied = np.isin(problem.costless, first.matrix.indices)
    alone = problem.costless[~tied]
    lower, upper = replace(problem, costless=alone).fill_costless(first.lower), first.upper.copy()
    upper[alone] = lower[alone]
    first = replace(first, lower=lower, upper=upper)
    return replace(problem, first=first, costless=problem.costless[tied])


def is_shortfall(columns: dict[str, pd.Series]) -> np.ndarray:
    """Mark the columns of ``[x, y]`` that only the elastic problem has."""
    count = sum(len(places) for places in columns.values())
    return np.isin(np.arange(count), np.concatenate([columns[name] for name in SHORTFALLS]))


def first_stage_of(
    model: Matrices, capacity: pd.Series, split: pd.Series, backup: str | None
) -> Floats:
    """Return the vector ``x`` of a plan, or refuse a plan that does not fit the system."""
    data = model.system.data
    faults = _unknown_names(capacity, data.indexes["technology"])
    faults += _unknown_names(split, data.indexes["split"])
    if backup is not None and backup not in backup_candidates(data):
        faults.append(f"its solar backup {backup} is no heater in buildings")
    if not faults:
        faults = _out_of_range(capacity, data.min_capacity, data.max_capacity)
        faults += _out_of_range(split, data.min_split, data.max_split)
    if faults:
        listed = "; ".join(faults[:8]) + (f"; and {len(faults) - 8} more" * (len(faults) > 8))
        raise InputError(f"The plan does not fit the system {model.system.name!r}: {listed}.")

    x, first = model.first_stage(capacity, split, backup), model.problem.first
    excess = np.maximum(first.row_lower - first.matrix @ x, first.matrix @ x - first.row_upper)
    for row in np.flatnonzero(excess > SLACK * (1 + abs(first.matrix) @ np.abs(x))):
        if (name := model.first_rows[row]) in model.added.names:
            raise InputError(
                f"The plan breaks the added constraint {name!r}, which is about what is built. "
                "Make the plan with the same `constraints`."
            )
    return x


def cannot_run(model: Matrices) -> InputError:
    """Return the error for a plan that has no recourse, even in the elastic problem."""
    first = Counter(model.first_rows)
    later = [repr(name) for name, rows in Counter(model.added.names).items() if rows > first[name]]
    if later:
        return InfeasibleError(
            f"In some scenario the plan cannot keep the added constraint {' or '.join(later)}, "
            "even with demand left unmet."
        )
    return InputError(
        "The plan does not fit the system: it cannot run there, even with demand left unmet."
    )


def _unknown_names(values: pd.Series, known: pd.Index) -> list[str]:
    extra = [f"the system has no {name}" for name in values.index.difference(known)]
    return extra + [f"the plan says nothing of {name}" for name in known.difference(values.index)]


def _out_of_range(values: pd.Series, lower: xr.DataArray, upper: xr.DataArray) -> list[str]:
    names, least, most = lower.indexes[lower.dims[0]], lower.values, upper.values
    own = values.reindex(names).to_numpy(float)
    slack = SLACK * np.maximum(np.abs(own), 1)
    outside = np.flatnonzero(~((least - slack <= own) & (own <= most + slack)))
    return [f"{names[k]} is {own[k]:g}, outside {least[k]:g} to {most[k]:g}" for k in outside]

"""First stages: from vectors to named values and back, and the ones that perfect foresight would pick."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from energydro.errors import InputError
from energydro.parallel import Pool
from energydro.problem.linopy_reader import Reader
from energydro.problem.results import Decision, Values
from energydro.problem.stages import Stages
from energydro.solver.extensive import extensive_form, solve_program
from energydro.solver.program import Floats, TwoStageProblem

TOLERANCE = 1e-6
BLOCK = 100


def labelled(reader: Reader, names: Iterable[str], solution: Floats) -> Values:
    """Return the named variables of a vector: a float, or a Series over the variable's coordinates."""
    values: Values = {}
    for name in names:
        columns = reader.variables[name]
        array = columns.copy(data=solution[columns.values] + 0.0)
        values[name] = array.to_series() if array.ndim else float(array)
    return values


def _elements(name: str, value: Any, columns: xr.DataArray, masked: np.ndarray) -> Floats:
    """Return a variable's values, flattened. Where it is ``masked`` they may be NaN or left out, and are 0."""
    if isinstance(value, xr.DataArray) and value.ndim:
        value = value.to_series()
    elif isinstance(value, pd.DataFrame):
        value = value.stack()
    fault = f"The plan must give {name!r} one number for each of its {columns.size} element(s)."
    try:
        if isinstance(value, Mapping | pd.Series):
            index, value = columns.to_series().index, pd.Series(value)
            if index.nlevels > 1 and set(value.index.names) == set(index.names):
                value = value.reorder_levels(index.names)
            elements, unknown = value.reindex(index).to_numpy(float), not value.index.isin(index).all()
        else:
            elements, unknown = np.broadcast_to(np.asarray(value, dtype=float), columns.shape).ravel(), False
    except (TypeError, ValueError):
        raise InputError(fault) from None
    elements = np.where(masked & np.isnan(elements), 0.0, elements)
    if unknown or not np.isfinite(elements).all():
        raise InputError(fault)
    return elements


def _outside(value: Floats, lower: Floats, upper: Floats, size: Floats) -> np.ndarray:
    return np.flatnonzero(np.maximum(lower - value, value - upper) > TOLERANCE * (1 + size))


def first_stage_vector(plan: Decision | Mapping[str, Any], stages: Stages) -> Floats:
    """Return a plan as the vector ``x``, once it is seen to keep the rules of the first stage."""
    reader, first = stages.reader, stages.problem.first
    values = plan.first_stage if isinstance(plan, Decision) else plan
    if isinstance(values, xr.Dataset) and set(values) >= set(reader.first_stage):  # linopy's `model.solution`
        values = {name: values[name] for name in reader.first_stage}
    if not isinstance(values, Mapping) or set(values) != set(reader.first_stage):
        raise InputError(f"A plan is a decision of this model, or a dict with the keys {list(reader.first_stage)}.")
    x = np.zeros(reader.first_size)
    for name in reader.first_stage:
        columns = reader.variables[name]
        x[columns.values.ravel()] = _elements(name, values[name], columns, reader.masked[columns.values.ravel()])
    for column in _outside(x, first.lower, first.upper, np.abs(x)):
        raise InputError(f"The plan puts {reader.variable_name(column)!r} outside its bounds.")
    for column in np.flatnonzero(first.step * np.abs(x - x.round()) > TOLERANCE).tolist():
        raise InputError(f"The plan gives the integer {reader.variable_name(column)!r} the value {x[column]:g}.")
    for row in _outside(first.matrix @ x, first.row_lower, first.row_upper, abs(first.matrix) @ np.abs(x)):
        raise InputError(f"The plan breaks the constraint {reader.constraint_name(int(stages.first_rows[row]))!r}.")
    return x


def _best_of_each(problem: TwoStageProblem, scenarios: Floats) -> list[float]:
    return [solve_program(extensive_form(problem, row[None], np.ones(1)), 1e-9).value for row in scenarios]


def foresight(problem: TwoStageProblem, scenarios: Floats, pool: Pool) -> Floats:
    """Return the least cost of each scenario, with a first stage of its own."""
    blocks = [scenarios[first : first + BLOCK] for first in range(0, len(scenarios), BLOCK)]
    costs = np.concatenate(list(pool.map(_best_of_each, pool.share(problem), blocks)))
    if (costs == -np.inf).any():
        raise InputError("With perfect foresight the problem is unbounded in some scenario. A bound is missing.")
    return costs

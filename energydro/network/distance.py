"""The distance between a network's scenarios."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from energydro.errors import InputError
from energydro.io.sheets import file_grid
from energydro.problem.labels import positions
from energydro.solver.program import Floats
from energydro.system.cells import CellError, Notation, text_of

if TYPE_CHECKING:
    from pypsa import Network

# These are decided, or paid, before the scenario is known.
BEFOREHAND = ("capital_cost", "overnight_cost", "fom_cost", "discount_rate", "lifetime")
MOST_BYTES = 50_000_000


def _differing(network: "Network") -> Iterator[Floats]:
    """Yield each input that differs between the scenarios: a row for each, a column for each snapshot."""
    for component in network.components:
        static, defaults = component.static, component.defaults
        if "scenario" not in static.index.names:
            continue
        inputs = defaults.index[defaults["status"].str.startswith("Input")].difference(BEFOREHAND)
        for name in inputs.intersection(static.select_dtypes(["number", "bool"]).columns):
            in_time = name in component.dynamic and not component.dynamic[name].empty
            table = network.get_switchable_as_dense(component.name, name) if in_time else static[[name]].T
            order = pd.MultiIndex.from_product([network.scenarios, static.index.unique("name")])
            values = table.reindex(columns=order).to_numpy(float).reshape(len(table), len(network.scenarios), -1)
            same = (values == values[:, :1]) | (np.isnan(values) & np.isnan(values[:, :1]))
            yield from values.T[~same.all(axis=(0, 1))]


def from_data(network: "Network") -> Floats:
    """Return the mean, over the inputs that differ, of their L1 distance as a share of its largest value."""
    parts = []
    for values in _differing(network):
        if not np.isfinite(values).all():  # a limit that only some scenarios have
            values = np.isfinite(values) * (1 + np.abs(np.nan_to_num(values, posinf=0, neginf=0)))
        apart = cdist(values, values, "cityblock")
        parts.append(apart / (apart.max() or 1))
    if not parts and len(network.scenarios) > 1:
        raise InputError("The scenarios do not differ in any data of the operation. Give their `distance` yourself.")
    return np.mean(parts, axis=0) if parts else np.zeros((1, 1))


def checked(distance: Any, scenarios: pd.Index) -> Floats:
    """Return a user's matrix in the order of the scenarios. A table is matched by its labels."""
    if isinstance(distance, pd.DataFrame):
        fault, names = "The labels of the distance are not the scenarios", scenarios.astype(str)
        rows, columns = (positions(labels.astype(str), names, fault) for labels in distance.axes)
        distance = distance.iloc[rows, columns]
    try:
        matrix = np.array(distance, float)
    except (TypeError, ValueError):
        raise InputError("The distance must be a matrix of numbers.") from None
    if matrix.shape != (len(scenarios),) * 2:
        raise InputError(
            f"The distance needs a row and a column for each of {len(scenarios)} scenarios, not {matrix.shape}."
        )
    if not (np.isfinite(matrix) & (matrix >= 0)).all() or np.diag(matrix).any():
        raise InputError("The distances must be finite and not negative, and 0 from each scenario to itself.")
    return matrix


def read_distance(path: Path, scenarios: pd.Index) -> pd.DataFrame:
    """Read a table with the scenarios' names as its titles, and in its first column."""
    names = set(scenarios.astype(str))

    def is_title(cell: Any) -> bool:
        return cell is not None and text_of(cell) in names

    grid = file_grid(path, MOST_BYTES, is_title)
    at, _ = grid.header(is_title)
    titles = {place: text_of(cell) for place, cell in enumerate(grid.rows[at][1]) if place and cell is not None}
    body = list(grid.body(at))
    notation = Notation(((None, cells[place]) for _, _, cells in body for place in titles), grid.delimiter)
    rows = []
    for number, written, cells in body:
        try:
            if fault := grid.misshapen(written, len(grid.rows[at][1])):
                raise CellError(fault)
            rows.append([float(notation.number(cells[place])[0]) for place in titles])
        except CellError as error:
            raise InputError(f"{path}, row {number}: {error}") from None
    return pd.DataFrame(rows, [text_of(cells[0]) for _, _, cells in body], list(titles.values()))

"""From checked tables to the arrays that the equations read."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from energydro.system import schema
from energydro.system.correlation import Pairs, without_zeros
from energydro.system.schema import MONTHS, SERVICES, SPLITS, STAGE_OF_KIND, TABLES, Row, Tables

_PARAMETER_COLUMNS = {
    "name": str,
    "kind": str,
    "stage": int,
    "target": str,
    "column": str,
    "min_percent": float,
    "max_percent": float,
    "also_moves": object,
    "skewed": bool,
    "label": str,
}


def _texts(values: Sequence[str]) -> np.ndarray:
    return np.array(list(values), dtype=object)


def _group(row: Row) -> str:
    return row["group"] or ((row["label"] or row["technology"]) if row["end_use"] == "ELECTRICITY" else "")


def _resource_flows(tables: Tables) -> list[Row]:
    """A resource that the table does not mention feeds the layer of its own name."""
    given = set(schema.names(tables, "resource_flows"))
    own = [{"resource": name, "layer": name, "flow": 1.0} for name in schema.names(tables, "resources")]
    return tables["resource_flows"] + [row for row in own if row["resource"] not in given]


def dataset(tables: Tables) -> xr.Dataset:
    """Return `System.data`. Its arrays are read-only."""
    technologies, resources = tables["technologies"], tables["resources"]
    labels: dict[str, Sequence[str]] = {
        "technology": schema.names(tables, "technologies"),
        "resource": schema.names(tables, "resources"),
        "layer": schema.layers(tables),
        "month": MONTHS,
        "service": SERVICES,
        "sector": list(dict.fromkeys(row["sector"] for row in tables["demand"])),
        "split": SPLITS,
    }
    position = {dim: {name: at for at, name in enumerate(names)} for dim, names in labels.items()}
    arrays: dict[str, tuple[tuple[str, ...], np.ndarray]] = {}

    def fill(name: str, rows: list[Row], *dims: str, column: str = "", rest: float = 0.0) -> None:
        values = np.full([len(labels[dim]) for dim in dims], rest)
        for row in rows:
            values[tuple(position[dim][row[dim]] for dim in dims)] = row[column or name]
        arrays[name] = dims, values

    def by_month(rows: list[Row], dim: str, flat: list[float | None]) -> tuple[tuple[str, ...], np.ndarray]:
        values = np.repeat(np.array(flat, float)[:, None], len(MONTHS), axis=1)
        for row in rows:
            values[position[dim][row[dim]]] = [row[month] for month in MONTHS]
        return (dim, "month"), values

    arrays["technology_label"] = ("technology",), _texts([row["label"] or row["technology"] for row in technologies])
    for name in ("end_use", "role"):
        arrays[name] = ("technology",), _texts([row[name] for row in technologies])
    arrays["group"] = ("technology",), _texts([_group(row) for row in technologies])
    for column in TABLES["technologies"].columns:
        if column.kind is float:
            fill(column.name, technologies, "technology")
    arrays["capacity_factor"] = by_month(tables["capacity_factors"], "technology", [1.0] * len(technologies))
    fill("flow", tables["flows"], "technology", "layer")
    for name in ("charge_efficiency", "discharge_efficiency"):
        fill(name, tables["storage"], "technology", "layer")

    arrays["resource_label"] = ("resource",), _texts([row["label"] or row["resource"] for row in resources])
    arrays["resource_kind"] = ("resource",), _texts([row["kind"] for row in resources])
    for name in ("availability", "emissions"):
        fill(name, resources, "resource")
    arrays["price"] = by_month(tables["monthly_prices"], "resource", [row["price"] for row in resources])
    fill("resource_flow", _resource_flows(tables), "resource", "layer", column="flow")

    fill("demand", tables["demand"], "service", "sector")
    for name in ("hours", "lighting_share", "heating_share"):
        fill(name, tables["months"], "month")
    fill("loss", tables["losses"], "layer")
    fill("min_split", tables["splits"], "split")
    fill("max_split", tables["splits"], "split", rest=1.0)
    values = schema.settings(tables)
    arrays |= {name: ((), np.array(values[name])) for name in schema.SETTINGS if name not in ("format_version", "name")}

    for _, array in arrays.values():
        array.flags.writeable = False
    coords = {dim: _texts(names) for dim, names in labels.items()} | {"month": np.arange(1, len(MONTHS) + 1)}
    return xr.Dataset(arrays, coords)


def parameters(tables: Tables) -> pd.DataFrame:
    """Return `System.uncertainty`."""
    known = schema.technologies_named(tables)

    def described(row: Row) -> Row:
        kind, target, column = schema.split_parameter(row["name"], known)
        derived = {"kind": kind, "stage": STAGE_OF_KIND[kind], "target": target, "column": column or row["layer"]}
        return row | derived | {"also_moves": schema.listed(row["also_moves"]), "label": row["label"] or row["name"]}

    frame = pd.DataFrame([described(row) for row in tables["uncertainty"]], columns=list(_PARAMETER_COLUMNS))
    return frame.astype(_PARAMETER_COLUMNS).set_index("name")


def pairs(tables: Tables) -> Pairs:
    """Return `System.correlation`."""
    ordered = ((sorted((row["first"], row["second"])), row["correlation"]) for row in tables["correlation"])
    return without_zeros({(first, second): value for (first, second), value in ordered if first != second})


def digest(data: xr.Dataset, uncertainty: pd.DataFrame, correlation: Pairs) -> str:
    """Return a SHA-256 digest that is the same on every machine, and in every format version."""
    content: dict[str, Any] = {str(name): array.values.tolist() for name, array in data.variables.items()}
    content["uncertainty"] = list(uncertainty.itertuples(name=None))
    for name in schema.LATER_SETTINGS:
        if content[name] == schema.SETTINGS[name].default:
            del content[name]
    if correlation:
        content["correlation"] = list(correlation.items())
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()

"""Weighted sums of new capacity: the groups of the electricity mix, and a user's own."""

import re
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from energydro.errors import InputError, suggestion
from energydro.solver.program import Floats

Quantity: TypeAlias = str | Mapping[str, float] | pd.Series
CAPTURE = re.compile(r"(?<![a-z])ccs(?![a-z])|carbon capture", re.IGNORECASE)
WITH_CAPTURE = " with CCS"


def groups(data: xr.Dataset) -> np.ndarray:
    """Return the name under which each technology is pooled. Those with carbon capture stand apart in a group."""
    names = []
    for name, label, group in zip(data.technology.values, data.technology_label.values, data.group.values, strict=True):
        shown = group or label
        unmarked = CAPTURE.search(f"{name} {label}") and not CAPTURE.search(shown)
        names.append(shown + WITH_CAPTURE if unmarked else shown)
    return np.array(names, dtype=object)


def electricity_mix(data: xr.Dataset) -> dict[str, Floats]:
    """Return, for each group that makes electricity, the GW of it that a unit of each technology gives."""
    if "ELECTRICITY" not in data.indexes["layer"]:
        return {}
    power, group = (
        data.flow.sel(layer="ELECTRICITY").values.clip(min=0) * (data.role.values != "converter"),
        groups(data),
    )
    return {str(name): power * (group == name) for name in dict.fromkeys(group[power > 0])}


def weights(data: xr.Dataset, quantity: Quantity) -> Floats:
    """Return the weight of each technology in a group of the mix, in a technology, or in weights by name."""
    technologies = data.indexes["technology"]
    if isinstance(quantity, str):
        if quantity in (mix := electricity_mix(data)):
            return mix[quantity]
        if quantity not in technologies:
            raise _unknown("group of the electricity mix or technology", quantity, [*mix, *technologies])
        quantity = {quantity: 1.0}
    if not isinstance(quantity, Mapping | pd.Series):
        raise InputError(f"A quantity is a name, or a dict of weights by technology, not {quantity!r}.")
    given = dict(quantity.items())
    for name in given:
        if name not in technologies:
            raise _unknown("technology", name, list(technologies))
    values = pd.to_numeric(pd.Series(given, dtype=object), errors="coerce").astype(float)
    for name in values.index[~np.isfinite(values)]:
        raise InputError(f"The weight of {name} must be a finite number, not {given[name]!r}.")
    return values.reindex(technologies, fill_value=0.0).to_numpy()


def _unknown(kind: str, name: object, known: list[str]) -> InputError:
    return InputError(f"The system has no {kind} {name!r}.{suggestion(str(name), known)}")

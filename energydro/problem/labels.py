"""Match labelled input by its labels, never by its order."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from energydro.errors import InputError
from energydro.solver.program import Integers


def positions(given: pd.Index, wanted: pd.Index, fault: str) -> Integers:
    """Return where each wanted label stands among those given. If they differ, raise ``fault`` and name one."""
    if given.nlevels > 1 and len(set(given.names)) == given.nlevels and set(given.names) == set(wanted.names):
        given = given.reorder_levels(wanted.names)
    if given.equals(wanted):
        return np.arange(len(wanted))
    given, wanted = given.to_flat_index(), wanted.to_flat_index()
    for index in (given, wanted):
        if not index.is_unique:
            raise InputError(f"{fault}: the label {index[index.duplicated()].tolist()[0]!r} occurs twice.")
    found = given.get_indexer(wanted)
    if (found < 0).any():
        raise InputError(f"{fault}: the label {wanted[found < 0].tolist()[0]!r} is missing.")
    if len(given) > len(wanted):
        raise InputError(f"{fault}: the label {given.delete(found).tolist()[0]!r} is one too many.")
    return found


def is_reordering(one: pd.Index, other: pd.Index) -> bool:
    """Tell whether two indexes hold the same labels in different orders."""
    return len(one) == len(other) and one.is_unique and not one.equals(other) and bool(one.isin(other).all())


def as_series(values: Any) -> pd.Series | None:
    """Return values as a Series if they carry labels."""
    if isinstance(values, xr.DataArray):
        return values.to_series() if values.indexes else None
    if isinstance(values, pd.DataFrame):
        return values.iloc[:, 0] if values.shape[1] == 1 else pd.Series(values.stack())
    if isinstance(values, Mapping):
        return pd.Series(dict(values))
    return values if isinstance(values, pd.Series) else None


def arranged(array: xr.DataArray, like: xr.DataArray, fault: str) -> xr.DataArray:
    """Return an array with its dimensions, and the labels of each, in the order of ``like``."""
    if set(array.dims) != set(like.dims):
        raise InputError(f"{fault}: the dimensions are {list(array.dims)}, not {list(like.dims)}.")
    order = {dim: positions(array.get_index(dim), like.get_index(dim), f"{fault} along {dim!r}") for dim in like.dims}
    return array.isel(order).transpose(*like.dims)

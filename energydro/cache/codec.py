"""Results as JSON and plain arrays, so that reading one never runs code that came with it.

A value becomes a tree of ``[kind, ...]`` lists whose arrays are kept beside it. Only classes that this
package defines are ever rebuilt.
"""

import dataclasses
import enum
import io
import json
import sys
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

_systems: dict[str, Any] = {}  # by fingerprint: systems are immutable, and slow to rebuild for every plan


def _is_system(value: Any) -> bool:
    return type(value).__name__ == "System" and type(value).__module__.startswith("energydro.system")


def _is_ours(cls: type) -> bool:
    return cls.__module__.startswith("energydro.") and "<" not in cls.__qualname__


class Encoder:
    """Turns values into trees, and collects their arrays and their systems."""

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []
        self.systems: dict[str, Any] = {}

    def __call__(self, value: Any) -> Any:
        cls = type(value)
        if value is None or cls in (bool, int, float, str):
            return value
        if _is_ours(cls):
            return self._ours(value)
        if isinstance(value, np.generic):
            return ["scalar", self(np.asarray(value))]
        if isinstance(value, np.ndarray):
            if value.dtype == object:
                return ["objects", value.shape, self._each(value.ravel())]
            self.arrays.append(value)
            return ["array", len(self.arrays) - 1]
        if cls in (list, tuple):
            return [cls.__name__, self._each(value)]
        if cls in (set, frozenset):
            return [cls.__name__, self._each(sorted(value, key=repr))]
        if cls in (range, slice):
            return [cls.__name__, self._each([value.start, value.stop, value.step])]
        if isinstance(value, Mapping) and not cls.__module__.startswith("xarray"):
            return ["dict", self._each(value), self._each(value.values())]
        if cls.__name__ == "csr_array":
            return ["sparse", *self._each([value.data, value.indices, value.indptr, value.shape])]
        if value is pd.NA:
            return ["missing"]
        return self._labelled(value)

    def _each(self, values: Any) -> list[Any]:
        return [self(value) for value in values]

    def _ours(self, value: Any) -> list[Any]:
        if _is_system(value):
            self.systems[value.fingerprint] = value
            return ["system", value.fingerprint]
        if isinstance(value, enum.Enum):
            fields = {"value": value.value}
        elif dataclasses.is_dataclass(value):
            fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        elif isinstance(value, tuple) and hasattr(value, "_asdict"):
            fields = value._asdict()
        else:
            raise TypeError(f"The cache cannot hold a {type(value).__qualname__}: it is not a dataclass.")
        return ["record", type(value).__module__, type(value).__qualname__, self(fields)]

    def _column(self, values: Any) -> list[Any]:
        if isinstance(values.dtype, np.dtype):
            return self(values.to_numpy())
        if isinstance(values.dtype, pd.CategoricalDtype):
            array = values.array
            return ["categorical", self(array.codes), self(array.categories), bool(array.ordered)]
        return ["extension", str(values.dtype), self(values.to_numpy(dtype=object, na_value=None))]

    def _labelled(self, value: Any) -> list[Any]:
        if isinstance(value, pd.MultiIndex):
            return ["multiindex", *(self(list(part)) for part in (value.levels, value.codes, value.names))]
        if isinstance(value, pd.RangeIndex):
            return ["rangeindex", value.start, value.stop, value.step, self(value.name)]
        if isinstance(value, pd.Index):
            return ["index", self._column(value), self(value.name)]
        if isinstance(value, pd.Series):
            return ["series", self._column(value), self(value.index), self(value.name), self(value.attrs)]
        if isinstance(value, pd.DataFrame):
            columns = [self._column(column) for _, column in value.items()]
            return ["frame", ["list", columns], self(value.index), self(value.columns), self(value.attrs)]
        xr = sys.modules.get("xarray")
        if xr and isinstance(value, xr.Variable):
            return self((value.dims, value.values, value.attrs))
        if xr and isinstance(value, xr.DataArray):
            return ["dataarray", self(value.variable), self(dict(value.coords.variables)), self(value.name)]
        if xr and isinstance(value, xr.Dataset):
            variables = {name: array.variable for name, array in value.data_vars.items()}
            return ["dataset", self(variables), self(dict(value.coords.variables)), self(value.attrs)]
        raise TypeError(f"The cache cannot hold a {type(value).__module__}.{type(value).__qualname__}.")


def _series(values: Any, index: pd.Index | None = None, name: Any = None, attrs: Any = ()) -> pd.Series:
    series = pd.Series(values, index=index, name=name, dtype=values.dtype)
    series.attrs = dict(attrs)
    return series


def _frame(values: list[Any], index: pd.Index, columns: pd.Index, attrs: dict[Any, Any]) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(map(_series, values))), index=range(len(index)))
    frame.index, frame.columns, frame.attrs = index, columns, attrs
    return frame


def _record(module: str, name: str, fields: dict[str, Any]) -> Any:
    if not module.startswith("energydro.") or module.endswith("__main__"):
        raise ValueError(f"{module} is no part of energydro.")
    cls = getattr(import_module(module), name)
    if not (isinstance(cls, type) and _is_ours(cls)):
        raise ValueError(f"{name} is no class of energydro.")
    if issubclass(cls, enum.Enum | tuple):
        return cls(**fields)
    if not dataclasses.is_dataclass(cls) or list(fields) != [field.name for field in dataclasses.fields(cls)]:
        raise ValueError(f"The fields of {name} have changed.")
    record = object.__new__(cls)  # the fields were checked and converted when the record was first made
    for field, value in fields.items():
        object.__setattr__(record, field, value)
    return record


def _dataarray(variable: tuple[Any, ...], coords: dict[Any, Any], name: Any) -> Any:
    dims, values, attrs = variable
    return import_module("xarray").DataArray(values, coords, dims, name, attrs)


_BUILDERS: dict[str, Any] = {
    "scalar": lambda array: array[()],
    "missing": lambda: pd.NA,
    "sparse": lambda *parts: import_module("scipy.sparse").csr_array(parts[:3], parts[3]),
    "record": _record,
    "categorical": pd.Categorical.from_codes,
    "extension": lambda dtype, values: pd.array(values, dtype=dtype),
    "multiindex": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "rangeindex": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "index": lambda values, name: pd.Index(values, dtype=values.dtype, name=name, tupleize_cols=False),
    "series": _series,
    "frame": _frame,
    "dataarray": _dataarray,
    "dataset": lambda *parts: import_module("xarray").Dataset(*parts),
}
_COLLECTIONS: dict[str, Any] = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}


def decode(tree: Any, arrays: list[np.ndarray], systems: Mapping[str, Any]) -> Any:
    """Return the value that an `Encoder` made a tree of."""
    if not isinstance(tree, list):
        return tree

    def each(trees: list[Any]) -> list[Any]:
        return [decode(branch, arrays, systems) for branch in trees]

    kind, *parts = tree
    if kind == "array":
        return arrays[parts[0]]
    if kind == "system":
        return systems[parts[0]]
    if kind == "objects":
        return np.fromiter(each(parts[1]), dtype=object, count=len(parts[1])).reshape(parts[0])
    if kind == "dict":
        return dict(zip(each(parts[0]), each(parts[1]), strict=True))
    if kind in ("range", "slice"):
        return (range if kind == "range" else slice)(*each(parts[0]))
    if kind in _COLLECTIONS:
        return _COLLECTIONS[kind](each(parts[0]))
    return _BUILDERS[kind](*each(parts))


def dumps(value: Any) -> bytes:
    """Return a value as an npz archive: its arrays, and JSON that says how they fit together."""
    encode = Encoder()
    tree = encode(value)
    _systems.update(encode.systems)
    header = json.dumps({"value": tree, "systems": {key: system.to_dict() for key, system in encode.systems.items()}})
    archive = io.BytesIO()
    np.savez(archive, np.frombuffer(header.encode(), dtype=np.uint8), *encode.arrays)
    return archive.getvalue()


def loads(content: bytes) -> Any:
    """Return the value that `dumps` stored."""
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        first, *arrays = (archive[f"arr_{number}"] for number in range(len(archive.files)))
    header = json.loads(first.tobytes())
    for fingerprint, stored in header["systems"].items():
        if fingerprint not in _systems:
            from energydro.system import System

            _systems[fingerprint] = System.from_dict(stored)
    return decode(header["value"], arrays, _systems)

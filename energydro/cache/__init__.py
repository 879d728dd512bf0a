"""Keep the results of the public functions on disk, keyed by all that they depend on. It is off until `enable`."""

import inspect
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from energydro import errors
from energydro.cache import provenance, store
from energydro.cache.codec import Encoder, dumps, loads

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_ABSENT: Any = object()
_enabled = False
_preparing = False


def enable(on: bool = True) -> None:
    """Turn the cache on or off for this process. ENERGYDRO_CACHE says where it lives."""
    global _enabled
    _enabled = on


@contextmanager
def keeping_matrices() -> Iterator[None]:
    """Keep a system's matrices on disk, and no result. Building them takes longer than a short command's own work."""
    global _preparing
    before, _preparing = _preparing, True
    try:
        yield
    finally:
        _preparing = before


def cached(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """While the cache is on, compute a function's result once and read it from disk afterwards.

    The key holds the arguments by content (all but `workers`, which never changes a result), the source of the
    package, the shipped data and the versions of the numerical libraries. A call is never stored if it has a time
    limit, if it makes a `remark`, or if an argument has no content to go by, as a user's function has not.

    Results may be scalars, collections, arrays, pandas and xarray objects, and this package's dataclasses. Every
    call returns a fresh copy, decoded from the stored form, so a miss and a hit are alike.
    """
    signature = inspect.signature(function)

    @wraps(function)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        wanted = _enabled or (_preparing and function.__module__ == "energydro.model.matrices")
        if not wanted or (name := _entry(function, signature, args, kwargs)) is None:
            return function(*args, **kwargs)
        if (result := _read(name)) is not _ABSENT:
            return result
        with store.locked(name):
            if (result := _read(name)) is not _ABSENT:  # another process computed it while this one waited
                return result
            remarks = errors.remarks  # a count, since `warnings.catch_warnings` is not safe in threads
            content = dumps(function(*args, **kwargs))
            edited_in_mid_run = _entry(function, signature, args, kwargs) != name
            if not edited_in_mid_run and errors.remarks == remarks:
                store.write(name, content)
            return loads(content)

    return wrapper


def _entry(function: Callable[..., Any], signature: inspect.Signature, args: Any, kwargs: Any) -> str | None:
    """Return the name under which a call is stored, or None if it must not be."""
    encode = Encoder()
    try:
        bound = signature.bind(*args, **kwargs)
        bound.apply_defaults()
        tree = json.dumps(encode({name: value for name, value in bound.arguments.items() if name != "workers"}))
    except TypeError:
        return None
    if bound.arguments.get("time_limit") is not None:
        return None
    arrays = (provenance.digest(f"{array.dtype}{array.shape}", array.tobytes()) for array in encode.arrays)
    source = "frozen" if os.environ.get("ENERGYDRO_FREEZE") == "1" else provenance.of_results()
    key = provenance.digest(function.__module__, function.__qualname__, source, provenance.libraries(), tree, *arrays)
    return f"{function.__name__}-{key[:40]}"


def _read(name: str) -> Any:
    content = store.read(name)
    try:
        return _ABSENT if content is None else loads(content)
    except (ValueError, KeyError, TypeError, AttributeError, ImportError):  # intact, but of classes since changed
        return _ABSENT

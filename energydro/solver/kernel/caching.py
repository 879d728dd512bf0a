"""Compile a function once, keep the result on disk, and survive damage to that copy."""

from collections.abc import Callable
from typing import Any

from numba import njit


class Cached:
    """A function that Numba compiles on its first call, unless its cache holds a sound copy."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        try:
            self.compiled = njit(nogil=True, cache=True)(function)
        except RuntimeError:  # no folder to cache in
            self.compiled = njit(nogil=True)(function)

    def __call__(self, *arguments: object) -> Any:
        if self.compiled.signatures:
            return self.compiled(*arguments)
        try:
            return self.compiled(*arguments)
        except Exception:  # reading a damaged file can raise anything; a real fault will come again below
            try:
                self.compiled.recompile()  # empties the cache's index
                return self.compiled(*arguments)
            except OSError:  # the cache cannot be written either
                self.compiled = njit(nogil=True)(self.function)
                return self.compiled(*arguments)

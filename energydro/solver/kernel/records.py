"""How Python hands arrays to the kernel: a named tuple becomes a record of 64-bit addresses and integers.

In compiled code each array is a bare pointer. That is one number to pass in place of seven, and it compiles several
times faster, but an array has no length there, and no index is checked.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Index = NDArray[np.uint32]  # unsigned, so that compiled code does not test for negative indices
Marks = NDArray[np.int8]
Counts = NDArray[np.int64]
DTYPES = {Floats: np.float64, Index: np.uint32, Marks: np.int8, Counts: np.int64}

Function = TypeVar("Function", bound=Callable[..., Any])
FUNCTIONS: list[Callable[..., Any]] = []
ENTRY_POINTS: dict[str, Callable[..., Any]] = {}
PLACES = 2**22 - 1  # far more than the rows of any program that the kernel is given
signed: Any = np.int64  # an unsigned index that meets a signed number would turn into a float


def compiled(function: Function) -> Function:
    """Mark a function as part of the kernel. It may not allocate or raise. Called from Python, it runs as it stands."""
    FUNCTIONS.append(function)
    return function


def entry_point(function: Function) -> Function:
    """Mark a function that the machine code offers by its name. Its annotations are its signature."""
    ENTRY_POINTS[function.__name__] = function
    return function


def row_of(table: Any, number: int, width: int) -> Any:
    """Return one row of a table. `compiler` has its form for pointers."""
    return table.reshape(-1)[number * width :]


def lowest_bit(bits: int) -> int:
    """Return the place of the lowest bit that is set. `compiler` makes it one instruction."""
    return (int(bits) & -int(bits)).bit_length() - 1


def bits_of(number: float) -> int:
    """Return the 64 bits of a number, which order positive ones as their values do."""
    return int(np.float64(number).view(np.int64))


def dot(one: Floats, other: Floats, count: int) -> float:
    """Return an inner product. `compiler` lets this sum alone be taken in any order, several terms at a time."""
    total = 0.0
    for k in range(count):
        total += one[k] * other[k]
    return total


@compiled
def most_violated(level: Floats, lower: Floats, upper: Floats, weight: Floats, count: int, tolerance: float) -> int:
    """Return the place whose squared violation over its weight is largest, to nine digits; -1 if there is none.

    With the place in its last bits, each score is an integer, and the processor compares several at a time.
    """
    best = 0
    for k in range(count):
        below, above = lower[k] - level[k], level[k] - upper[k]
        excess = below if below > above else above
        excess = excess if excess > tolerance else 0.0
        best = max(best, (bits_of(excess * excess / weight[k]) & ~PLACES) | (PLACES - k))
    return PLACES - (best & PLACES) if best > PLACES else -1


@cache
def _dtypes(kind: type) -> dict[str, Any]:
    return {name: DTYPES.get(hint) for name, hint in kind.__annotations__.items()}


def allocate(kind: type, default: int, lengths: dict[str, int] | None = None, **given: Any) -> Any:
    """Return a named tuple with zeros in the arrays that are not ``given``."""
    lengths, wanted = lengths or {}, (item for item in _dtypes(kind).items() if item[0] not in given)
    return kind(**{name: np.zeros(lengths.get(name, default), dtype) for name, dtype in wanted}, **given)


class Record:
    """A named tuple of arrays, integers and other such tuples, laid out at an ``address``. It keeps them alive."""

    def __init__(self, fields: Any) -> None:
        self.parts: list[Any] = [Record(part) if isinstance(part, tuple) else part for part in fields]
        self.table = np.empty(len(fields), np.int64)
        kind: type = type(fields)
        for k, (part, dtype) in enumerate(zip(self.parts, _dtypes(kind).values(), strict=True)):
            if dtype is None:
                self.table[k] = part.address if isinstance(part, Record) else part
            elif part.dtype == dtype and part.flags.c_contiguous and part.flags.aligned:
                self.table[k] = part.ctypes.data
            else:
                raise TypeError(f"{fields._fields[k]} must be an aligned, contiguous array of {dtype.__name__}.")
        self.address: int = self.table.ctypes.data

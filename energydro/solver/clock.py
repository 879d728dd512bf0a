"""Time limits. At its deadline a solve stops improving; `GRACE` seconds later it drops whatever it is doing."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from energydro.errors import InputError

GRACE = 3.0  # seconds, to turn the best point so far into a plan
WAVE = 0.25  # seconds of work between two looks at the clock
_stopped = 0.0  # seconds


class TimeLimitError(InputError):
    """The time ran out before there was a plan to return."""

    def __init__(self, message: str = "") -> None:
        super().__init__(
            message
            or "The solve reached its time limit before it had proved any plan feasible in every scenario. "
            "Allow it more time, or use fewer scenarios."
        )


def now() -> float:
    """Return the time in which deadlines are given."""
    return time.monotonic() - _stopped


@contextmanager
def stopped() -> Iterator[None]:
    """Keep a wait off every time limit."""
    global _stopped
    began = time.monotonic()
    try:
        yield
    finally:
        _stopped += time.monotonic() - began


def left(deadline: float) -> float:
    """Return the seconds until the grace after a deadline ends, or raise `TimeLimitError` if it has."""
    if deadline == np.inf:
        return np.inf
    if (seconds := deadline + GRACE - now()) <= 0:
        raise TimeLimitError
    return seconds


def waves(count: int, multiple: int, deadline: float) -> Iterator[slice]:
    """Cut ``count`` items into slices that take about a `WAVE` each, and raise `TimeLimitError` once time is up.

    Each slice starts at a ``multiple``. Without a deadline there is only one.
    """
    first, size = 0, count if deadline == np.inf else multiple
    while first < count:
        left(deadline)
        began = now()
        yield slice(first, min(first + size, count))
        growth = WAVE / max(now() - began, WAVE / 16)
        first, size = first + size, max(int(size * growth / multiple), 1) * multiple

"""How a solve runs, and when it stops."""

import os
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from energydro.errors import InputError
from energydro.solver import clock
from energydro.solver.highs import NumericalError
from energydro.solver.tolerances import CROSSING, LEAST_GAP

GAP = 3e-4
SINGLE_GAP = 1e-4  # for a program that is solved in one piece
HISTORY = ("lower", "upper", "relaxed", "seconds")  # "relaxed" is the best objective so far, integer-feasible or not


@dataclass(frozen=True)
class Settings:
    """Stop at a relative ``gap``, after ``time_limit`` seconds, or after so many iterations.

    ``accelerated=False`` is plain Benders. ``kernel=False`` leaves every linear program to HiGHS.
    """

    gap: float = GAP
    time_limit: float | None = None
    max_iterations: int = 20_000
    accelerated: bool = True
    kernel: bool = True
    began: float | None = None  # see `started`
    quiet: bool = False  # no progress bar

    def __post_init__(self) -> None:
        if not LEAST_GAP <= self.gap < 1:
            raise InputError(f"The gap must be at least 1e-9 and below 1, not {self.gap}.")
        if self.time_limit is not None and not self.time_limit > 0:
            raise InputError(f"The time limit must be a positive number of seconds, not {self.time_limit}.")

    def started(self) -> Self:
        """Return the settings with the clock running, so that several solves share one time limit."""
        return self if self.began is not None else replace(self, began=clock.now())

    def deadline(self) -> float:
        """Return the monotonic time at which to stop, for a solve that starts now unless the clock is running."""
        return (clock.now() if self.began is None else self.began) + (self.time_limit or np.inf)


def uses_kernel(wanted: bool = True) -> bool:
    """Tell whether the compiled kernel is to be used. ``ENERGYDRO_KERNEL=0`` turns it off everywhere."""
    switch = os.environ.get("ENERGYDRO_KERNEL") or "1"
    if switch not in ("0", "1"):
        raise InputError(f"ENERGYDRO_KERNEL must be 0 (HiGHS alone) or 1, not {switch!r}.")
    return wanted and switch == "1"


def relative_gap(lower: float, upper: float, floor: float = 1.0) -> float:
    """Return by how much ``upper`` exceeds ``lower``, as a share of ``upper``, or of ``floor`` if that is larger."""
    return max(upper - lower, 0) / max(abs(upper), floor) if upper < np.inf else np.inf


def uncrossed(lower: float, upper: float, gap: float, floor: float = 1.0) -> float:
    """Return a lower bound to report. One above the upper bound is in error by that much, which the gap then shows."""
    if lower - upper > max(gap, CROSSING) * max(abs(upper), floor):
        raise NumericalError("the lower bound rose above the cost of a feasible plan")
    return upper - abs(upper - lower) if lower > upper else lower

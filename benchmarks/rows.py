"""What a benchmark reports, and the tools that all of them use."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

Result = TypeVar("Result")
GAP = 5e-4  # for both sides of every comparison


class DisagreementError(Exception):
    """The two sides of a comparison did not reach the same answer."""


@dataclass(frozen=True)
class Row:
    """A measured ``figure``, which should be at ``least`` or at ``most`` some target."""

    work: str
    detail: str
    figure: float
    unit: str = "x"
    least: float = -np.inf
    most: float = np.inf
    is_bound: bool = False  # the other side was stopped, so the true figure is larger

    def __str__(self) -> str:
        shown = f"{self.figure:,.0f}" if self.figure >= 20 else f"{self.figure:.2f}"
        target = f"at least {self.least:g}" if self.least > -np.inf else f"at most {self.most:g}"
        verdict = "met" if self.least <= self.figure <= self.most else "MISSED"
        judged = f"{target}: {verdict}" if (self.least, self.most) != (-np.inf, np.inf) else ""
        return f"| {self.work} | {self.detail} | {'over ' * self.is_bound}{shown}{self.unit} | {judged} |"


def timed(work: Callable[[], Result], repeats: int = 1) -> tuple[Result, float]:
    """Return what some work gives, and the median of the seconds that it takes."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
    return result, float(np.median(seconds))


def in_turn(*works: Callable[[], Result], repeats: int = 3) -> list[tuple[Result, float]]:
    """Time several works as `timed` does, but alternately, so that a slow spell of the machine hits them alike."""
    rounds = [[timed(work) for work in works] for _ in range(repeats)]
    return [(own[-1][0], float(np.median([seconds for _, seconds in own]))) for own in zip(*rounds, strict=True)]


def duration(seconds: float) -> str:
    """Return a time to three digits."""
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def against(work: str, ours: float, theirs: float, least: float = -np.inf, is_bound: bool = False) -> Row:
    """Return the row that says how many times faster we are."""
    detail = f"{duration(ours)} against {'over ' * is_bound}{duration(theirs)}"
    return Row(work, detail, theirs / ours, least=least, is_bound=is_bound)


def agree(what: str, ours: Any, theirs: Any, tolerance: float) -> None:
    """Stop the benchmark unless two answers are the same within a relative tolerance."""
    if not np.allclose(ours, theirs, rtol=tolerance, atol=0):
        raise DisagreementError(f"{what}: {ours} against {theirs}.")


def in_new_process(work: Callable[..., Result], *arguments: Any) -> Result:
    """Return what some work gives in a process of its own, whose peak memory is then its own too."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(work, *arguments).result()


def peak_bytes() -> int:
    """Return the most memory that this process has held."""
    if sys.platform == "linux":  # there `ru_maxrss` starts from that of the parent
        with open("/proc/self/status") as status:
            return next(1024 * int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

"""How time and memory change with the workers and with the number of scenarios."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

from benchmarks.rows import Row, against, agree, duration, in_new_process, in_turn, peak_bytes, timed
from benchmarks.saa import SEEDS, planned_for_each_seed, solved
from energydro import Plan, simulate


def workers() -> Iterator[Row]:
    """The answers must be the same to the last bit."""
    (one, slow), (two, fast) = in_turn(*(partial(planned_for_each_seed, 1500, n) for n in (1, 2)))
    agree("Plans on one worker and two", *([plan.capacity for plan in side] for side in (one, two)), 0)
    yield against(f"{len(SEEDS)} SAA solves of 1,500 scenarios: two workers against one", fast, slow, 1.7)
    (first, slow), (second, fast) = in_turn(*(partial(simulate, one[0], samples=20_000, workers=n) for n in (1, 2)))
    agree("Simulations on one worker and two", first.runs["total"], second.runs["total"], 0)
    yield against("Simulation: two workers against one", fast, slow, 1.7)


def _simulated(plan: Plan, samples: int) -> tuple[float, int, int]:
    simulate(plan, samples=10)
    outcome, seconds = timed(lambda: simulate(plan, samples=samples))
    return seconds, peak_bytes(), int(outcome.runs.memory_usage().sum())


def _solved(samples: int) -> tuple[Plan, float, int]:
    solved(10, 2)
    return *solved(samples, 2), peak_bytes()


def growth() -> Iterator[Row]:
    """Ten times the paper's sizes, on two workers. Linear growth would give 10."""
    (plan, small, _), (_, large, peak) = (in_new_process(_solved, samples) for samples in (1500, 15_000))
    detail = f"{duration(large)} in {peak / 1e9:.2f} GB against {duration(small)}"
    yield Row("Time of SAA: 15,000 scenarios against 1,500", detail, large / small, most=15)
    (small, low, _), (large, high, kept) = (in_new_process(_simulated, plan, size) for size in (10_000, 100_000))
    detail = f"{duration(large)} against {duration(small)}"
    yield Row("Time of a simulation: 100,000 scenarios against 10,000", detail, large / small, most=15)
    detail = f"{high / 1e6:.0f} MB against {low / 1e6:.0f} MB; the results take {kept / 1e6:.0f} MB"
    yield Row("Peak memory of the same", detail, high / low, most=1.2)


def start() -> Iterator[Row]:
    """The command line imports nothing heavy before it has read its arguments."""
    command = [sys.executable, "-m", "energydro", "--help"]
    seconds = timed(lambda: subprocess.run(command, capture_output=True, check=True), repeats=5)[1]
    yield Row("`energydro --help`", "median of 5", seconds, " s", most=0.5)

"""The cut pool: each scenario's recent optimality cuts, and the feasibility cuts.

None of it depends on the probabilities. The master holds only sums of these cuts, and can ask for a better sum at
any point for far less than a pass over the subproblems costs. So can the master of another ambiguity set.
"""

from collections import Counter

import numpy as np

from energydro.solver.program import Floats, Integers
from energydro.solver.subproblems import Pass
from energydro.solver.tolerances import ROUNDING, SMALL_ENTRY, SMALLEST_ENTRY

MOST_NUMBERS = 20_000_000  # 160 MB
QUICK = 3_000_000  # numbers that can be searched in a few milliseconds
SHALLOWEST, DEEPEST = 8, 128  # cuts kept for each scenario
EARLY_FAILURE = 10  # what one counts for while no first stage has been feasible
MOST_FEASIBILITY_CUTS = 12  # for each pass


class CutPool:
    """Cuts for the first ``count`` scenarios, and feasibility cuts ``row @ x <= side`` from all.

    Of the ``size`` variables of the first stage, only the ``columns`` have slopes.
    """

    def __init__(self, size: int, columns: Integers, count: int) -> None:
        self.size, self.columns, self.count = size, columns, count
        layer = count * max(len(self.columns), 1)
        depth = int(max(min(np.clip(QUICK // layer, SHALLOWEST, DEEPEST), MOST_NUMBERS // layer), 1))
        self.intercept, self.slope = np.full((depth, count), -np.inf), np.empty((depth, count, len(self.columns)))
        self.slope[0] = 0  # the other layers as they come into use, which most never do
        self.last_used, self.clock, self.filled = np.zeros((depth, count), np.int64), 0, 1
        self.last: tuple[Floats, Floats] | None = None  # see `_levels`
        self.feasibility_cuts: list[tuple[Floats, float]] = []
        self.hard: Integers = np.zeros(0, np.int64)  # the scenarios that gave feasibility cuts, latest last
        self.failures: Counter[int] = Counter()  # how often each of those gave one
        self.points: list[tuple[Floats, Floats]] = []  # each feasible first stage evaluated in full, and its costs

    def part(self, chosen: Integers, with_feasibility_cuts: bool) -> "CutPool":
        """Return a pool for some of the scenarios, which starts with their cuts."""
        part = CutPool(self.size, self.columns, len(chosen))
        for name in ("intercept", "slope", "last_used"):
            getattr(part, name)[: self.filled] = getattr(self, name)[: self.filled, chosen]
        part.clock, part.filled = self.clock, self.filled
        part.feasibility_cuts = self.feasibility_cuts * with_feasibility_cuts
        return part

    def _levels(self, x: Floats) -> Floats:
        """Return the value of every cut. Those of the last ``x`` are kept up to date, as it is often asked again."""
        if self.last is None or not np.array_equal(self.last[0], x):
            slope, levels = self.slope[: self.filled], self.intercept.copy()
            levels[: self.filled] += (
                slope.reshape(self.filled * self.count, len(self.columns)) @ x[self.columns]
            ).reshape(-1, self.count)
            self.last = x.copy(), levels
        return self.last[1][: self.filled]

    def strongest(self, x: Floats) -> tuple[Floats, Floats] | None:
        """Return the intercept and slope of each scenario's highest cut at ``x``; None if some scenario has none."""
        best = self._levels(x).argmax(axis=0), np.arange(self.count)
        if np.isinf(self.intercept[best]).any():
            return None
        self.clock += 1
        self.last_used[best] = self.clock
        slope = np.zeros((self.count, self.size))
        slope[:, self.columns] = self.slope[best]
        return self.intercept[best], slope

    def add(self, result: Pass) -> None:
        """Keep a pass's cuts, each in place of its scenario's least recently used."""
        if not result.feasible.all():
            self._add_feasibility_cuts(result)
        good = np.flatnonzero(result.feasible & (result.scenarios < self.count))
        scenarios, x = result.scenarios[good], result.x[self.columns]
        if len(good) < self.count / 8:  # far less work than all the levels
            self.last, known = None, self.intercept[: self.filled, scenarios] + self.slope[: self.filled, scenarios] @ x
            highest = known.max(axis=0)
        else:
            highest = self._levels(result.x).max(axis=0)[scenarios]
        good = good[result.value[good] > highest + ROUNDING * np.abs(result.value[good])]
        scenarios, intercept = result.scenarios[good], result.intercept[good]
        slope = result.slope.take(good, axis=0).take(self.columns, axis=1)
        slots = self.last_used[:, scenarios].argmin(axis=0)
        filled = max(self.filled, slots.max(initial=0) + 1)
        self.slope[self.filled : filled], self.filled, self.clock = 0, filled, self.clock + 1
        self.intercept[slots, scenarios], self.slope[slots, scenarios] = intercept, slope
        if self.last is not None:
            self.last[1][slots, scenarios] = intercept + slope @ x
        self.last_used[slots, scenarios] = self.clock

    def _add_feasibility_cuts(self, result: Pass) -> None:
        """Keep the deepest feasibility cut of each kind; a kind is a set of variables."""
        failed = np.flatnonzero(~result.feasible)
        length = np.linalg.norm(result.slope[failed], axis=1)
        failed = failed[np.argsort(-result.value[failed] / np.maximum(length, SMALLEST_ENTRY), kind="stable")]
        kinds = np.packbits(np.abs(result.slope[failed]) > SMALL_ENTRY, axis=1)
        deepest = np.sort(np.unique(kinds.view(f"V{kinds.shape[1]}"), return_index=True)[1])
        chosen = failed[deepest[:MOST_FEASIBILITY_CUTS]]
        self.feasibility_cuts += zip(result.slope[chosen], -result.intercept[chosen], strict=True)
        latest = np.unique(result.scenarios[chosen])
        self.failures.update(dict.fromkeys(latest.tolist(), 1 if self.points else EARLY_FAILURE))
        self.hard = np.r_[self.hard[np.isin(self.hard, latest, invert=True)], latest]

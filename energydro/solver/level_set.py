"""How far linear functions of the first stage can move while the objective stays below a level.

The master's cuts lie below the objective, so its first stages below a level include all the true ones, and its extreme
is an outer bound. That extreme is evaluated, which adds cuts for every direction. An inner bound is a plan in whole
units next to it, which has been evaluated below the level.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from energydro.solver import highs
from energydro.solver.bounds import Bounds
from energydro.solver.integers import Found, is_coarse, rounded, whole_bounds
from energydro.solver.master import Master
from energydro.solver.program import Floats
from energydro.solver.tolerances import MASTER_PRIMAL
from energydro.solver.trust_region import Box

# Shares of the allowance, which is the level less the optimum
NEAR_ENOUGH = 0.5  # by which an outer extreme may cost more than the level, and still be worth rounding
FAR_OFF = 5.0  # beyond which it counts as a failure
KNOWN_ENOUGH = 0.1  # by which the pool may contradict the master
MARGIN = 0.02  # kept below the level for rounding, and twice as much again for what cuts do not know

TIE = 0.2  # of the tolerance: what the objective may take from a function, as it breaks ties
CLOSE = 0.2  # of the way to an extreme: what may be given up to stay where the cuts know most
REACHES = 0.03, np.inf  # of the trust region in which a plan is rounded, as a share of each variable's size
FAILURE = 0.25  # of an evaluation: what a first stage counts for if it is infeasible or far off
MOST_RECALLS, MOST_PROBES = 8, 12


@dataclass(frozen=True, eq=False)
class Extreme:
    """No plan below the outer level has less of a function than ``bound``.

    The plan ``x`` has ``attained`` of it, and its objective ``value`` is below the inner level.
    """

    bound: float
    attained: float
    x: Floats
    value: float


class LevelSet:
    """The first stages whose objective is at most some level, which lies between ``inner`` and ``outer``.

    ``plans`` are first stages in whole units with their objectives, and the best is below ``inner``. Without
    ``bounds``, the master is the whole program. Everything is scaled.

    An *end* is a function's number and a sign: the least of the function, or the least of its negative.
    """

    def __init__(
        self,
        master: Master,
        bounds: Bounds | None,
        functions: Floats,
        plans: list[tuple[Floats, float]],
        levels: tuple[float, float],
        tolerance: float,
    ) -> None:
        self.master, self.bounds, self.functions, self.tolerance = master, bounds, functions, tolerance
        self.first, (self.inner, self.outer) = (first := master.first), levels
        self.plans = [plan for plan in plans if plan[1] <= self.inner]
        self.best, least = min(self.plans, key=lambda plan: plan[1])
        self.allowance, self.columns = self.outer - least, master.track(functions)
        # Only large units are branched on. Switches cost nothing, so their branches tie and are never pruned.
        self.large = first.step * (np.abs(first.cost) * first.step > self.allowance)
        self.switches = first.step * (is_coarse(first) & (first.cost == 0))
        self.steered = np.isin(np.arange(master.size), [] if bounds is None else bounds.cuts.columns)
        if bounds is not None:
            self.steered[bounds.problem.costless] = False
        self.close = CLOSE if bounds is not None else CLOSE / 4
        self.box = self._probed()

    def extremes(self, evaluations: int) -> list[tuple[Extreme, Extreme]]:
        """Return both ends of each function. Each gets so many ``evaluations``, at most half for its outer bound."""
        ends = list(product(range(len(self.functions)), (1, -1)))
        # Large units go first, and among them those not built, since each bound prunes the branches of later ends.
        rank = [(not self.large[row != 0].all(), bool(row @ self.best)) for row in self.functions]
        order = sorted(ends, key=lambda end: rank[end[0]])
        limits, found = {end: self._refine(*end, evaluations) for end in order}, []
        for k, sign in ends:  # a plan found for one end may serve another
            x, value = self._furthest(direction := sign * self.functions[k])
            found.append(Extreme(min(limits[k, sign], direction @ x), direction @ x, x, value))
        return list(zip(found[::2], found[1::2], strict=True))

    def _furthest(self, direction: Floats) -> tuple[Floats, float]:
        return min(self.plans, key=lambda plan: (round(float(direction @ plan[0]) / MASTER_PRIMAL), plan[1]))

    def _record(self, direction: Floats) -> float:
        """Return the value below which a function would be worth another plan."""
        return float(direction @ self._furthest(direction)[0]) - self.tolerance

    def _refine(self, k: int, sign: int, evaluations: int) -> float:
        """Look for plans near an end, and return a bound on it."""
        direction, centre, spent, value = sign * self.functions[k], self.best, 0.0, np.inf
        found = Found(None, np.inf, self._least_in_box(direction))
        while found.bound < self._record(direction) and value > self.outer + NEAR_ENOUGH * self.allowance:
            pushed = self._push(k, sign, self.outer, self.large, self.box)
            if pushed.bound == np.inf:
                raise highs.NumericalError("the master problem has lost the optimal plan")
            found = replace(pushed, bound=max(found.bound, pushed.bound))
            if found.x is None or found.bound >= self._record(direction) or spent >= evaluations / 2:
                break
            value = self._evaluate(found.x, -np.inf)
            centre = found.x if value < np.inf else centre
            spent += 1 if value <= self.outer + FAR_OFF * self.allowance else FAILURE
        self._narrow(direction, found.bound)
        if found.x is not None and found.bound < self._record(direction):
            self._attain(k, sign, found, centre, evaluations - spent)
        return self._least_in_box(direction, found.bound)

    def _attain(self, k: int, sign: int, extreme: Found, centre: Floats, left: float) -> None:
        """Round an extreme to a plan, with a wider margin each time that this proves too expensive."""
        margin = MARGIN * self.allowance * (1 if self.bounds is None else 3)
        while left > 0:
            extreme, found, box = self._settle(k, sign, self.inner - margin, extreme, centre)
            if found.x is None or found.value >= self._record(sign * self.functions[k]) + self.tolerance / 2:
                return
            whole = self._round(k, sign, found.value + self.tolerance / 10, box)
            value, left = whole.value, left - FAILURE
            if whole.x is None or not self.first.admits(x := self._filled(whole.x)):
                margin *= 2
                continue
            if value <= self.inner and (value := self._evaluate(x, value)) < np.inf:
                centre, left = x, left - (1 - FAILURE)
            if value <= self.inner:
                return self.plans.append((x, value))
            if value < np.inf:
                margin += min(value - self.inner, self.allowance / 3) + MARGIN * self.allowance

    def _settle(self, k: int, sign: int, level: float, extreme: Found, centre: Floats) -> tuple[Found, Found, Box]:
        """Return the extreme at a lower level, a point nearly as far out, and a box in which to round that.

        The box fixes large units and switches: if it can, as in the last ``extreme`` and in the best plan.
        """
        direction = sign * self.functions[k]
        steered, found, box = self.steered & (direction == 0), extreme, self.box
        for branching in (None, self.large, self.large + self.switches):
            if branching is not None:
                extreme = self._push(k, sign, level, branching, self.box)
            if extreme.x is None or extreme.value >= self._record(direction) + self.tolerance / 2:
                return extreme, extreme, box
            switched = extreme.x if branching is not None and branching[self.switches > 0].any() else self.best
            held = _held(_held(self.box, extreme.x, self.large), switched, self.switches)
            enough = extreme.value + max(self.close * (direction @ self.best - extreme.value), self.tolerance / 2)
            for reach in REACHES if steered.any() else REACHES[-1:]:
                box = self._around(centre, reach, steered, held)
                if (found := self._push(k, sign, level, 0 * self.large, box)).value <= enough:
                    return extreme, found, box
        return extreme, found, box

    def _push(self, k: int, sign: int, level: float, step: Floats, box: Box) -> Found:
        """Return an end of the master below a level, with cuts from the pool until that agrees.

        To branch is slow, so integers are kept as they are while the new cuts take little from the end.
        """
        within, bound, first = box, -np.inf, np.inf
        for _ in range(MOST_RECALLS):
            found = self._solve(k, sign, level, step * (within is box), within)
            if within is not box and found.value > first + self.tolerance:
                found = self._solve(k, sign, level, step, within := box)
            if found.x is None:
                return found
            if within is box:
                bound, first = max(bound, found.bound), found.value
                within = _held(box, found.x, step) if step.any() else box
            if (
                self.bounds is None
                or self.bounds.recall(self._filled(found.x)) <= level + KNOWN_ENOUGH * self.allowance
            ):
                break
        return replace(found, bound=bound)

    def _solve(self, k: int, sign: int, level: float, step: Floats, box: Box) -> Found:
        """Solve the master once. Its own objective stays in at a small weight, or most pivots would be degenerate."""
        weight, direction = self.allowance / (TIE * self.tolerance), sign * self.functions[k]
        self._aim(k, sign * weight, level)
        found = self.master.solve(step, *box, self.allowance / (abs(level) + weight * abs(direction @ self.best)))
        return found if found.x is None else Found(found.x, direction @ found.x, (found.bound - level) / weight)

    def _round(self, k: int, sign: int, most: float, box: Box) -> Found:
        """Return a cheap first stage in whole units that is at least so far out."""
        self._aim(k, 0.0, np.inf, (-np.inf, most) if sign > 0 else (-most, np.inf))
        found = self.master.search.dive(self.first.step, *box, KNOWN_ENOUGH * self.allowance)
        return found if found.x is None else replace(found, x=found.x[: self.master.size])

    def _aim(self, k: int, weight: float, level: float, limits: tuple[float, float] = (-np.inf, np.inf)) -> None:
        """Keep the master below a level. Add function ``k`` to its objective with a weight, and limit it."""
        self.master.tidy()
        count = len(self.columns)
        cost, lower, upper = np.zeros(count), np.full(count, -np.inf), np.full(count, np.inf)
        cost[k + 1], (lower[k + 1], upper[k + 1]), upper[0] = weight, limits, level - self.first.offset
        self.master.lp.change_columns(self.columns, cost, lower, upper)

    def _probed(self) -> Box:
        """Return the bounds of the first stage, drawn in to the numbers of large units that the cuts allow."""
        box = whole_bounds(self.large, self.first.lower, self.first.upper)
        for j, (side, sign) in product(np.flatnonzero(self.large), enumerate((-1, 1))):
            for units in range(1, MOST_PROBES):
                trial = box[0].copy(), box[1].copy()
                trial[1 - side][j] = self.best[j] + sign * units * self.large[j]
                if trial[0][j] > trial[1][j] + MASTER_PRIMAL:
                    break
                if self.master.solve(0 * self.large, *trial, 0).bound > self.outer:
                    box[side][j] = trial[1 - side][j] - sign * self.large[j]
                    break
        return box

    def _narrow(self, direction: Floats, bound: float) -> None:
        """Draw the box in to the large units that a proven bound leaves."""
        room = -self._least_in_box(-direction) - bound + self.tolerance / 100  # a little more, for rounding
        for j in np.flatnonzero((direction != 0) & (self.large > 0) & np.isfinite(room)):
            side, width = int(direction[j] < 0), room / direction[j]
            self.box[side][j] = (min if side else max)(self.box[side][j], self.box[1 - side][j] - width)
        self.box = whole_bounds(self.large, *self.box)

    def _least_in_box(self, direction: Floats, bound: float = -np.inf) -> float:
        used = direction != 0
        return max(float(direction[used] @ np.where(direction > 0, *self.box)[used]), bound)

    def _around(self, centre: Floats, reach: float, steered: np.ndarray, box: Box) -> Box:
        first, centre = self.first, np.clip(centre, *box)
        scale = np.maximum(np.abs(centre), np.clip(first.upper - first.lower, MASTER_PRIMAL, 1.0))
        width = np.where(steered, np.maximum(reach * scale, 2 * first.step), np.inf)
        return np.maximum(box[0], centre - width), np.minimum(box[1], centre + width)

    def _filled(self, x: Floats) -> Floats:
        return x if self.bounds is None else self.bounds.problem.fill_costless(x)

    def _evaluate(self, x: Floats, known: float) -> float:
        """Return the objective of a first stage. Without subproblems, that is ``known`` from the master."""
        return known if self.bounds is None else self.bounds.evaluate(x)


def _held(box: Box, x: Floats, step: Floats) -> Box:
    """Return the box with the variables that have a ``step`` fixed as they are in ``x``."""
    whole = rounded(x, step)
    return np.where(step > 0, whole, box[0]), np.where(step > 0, whole, box[1])

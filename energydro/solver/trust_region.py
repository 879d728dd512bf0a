"""Which first stage Benders evaluates next.

The master's optimum leaps from vertex to vertex, to wherever the cuts know least. A trust region keeps it near
the best point so far, and each step goes only halfway there: inside the feasible set, cuts are stronger.
"""

from collections.abc import Callable

import numpy as np

from energydro.errors import InfeasibleError
from energydro.solver.bounds import ROUGH_FROM, Bounds
from energydro.solver.highs import DivergenceError, NumericalError
from energydro.solver.integers import Found
from energydro.solver.program import Floats
from energydro.solver.settings import Settings, relative_gap
from energydro.solver.tolerances import LARGE_VALUE

FIRST_REACH = 1.0  # of the trust region, as a share of each variable's size
STRIDE = 0.5  # how far a step goes towards the master's choice
WIDEST = 1e10  # a first stage that grows past this may grow without limit

Box = tuple[Floats, Floats]


class TrustRegion:
    """The master, steered by a trust region of some ``reach`` around a ``centre``."""

    def __init__(self, bounds: Bounds, settings: Settings) -> None:
        self.bounds, self.master, self.first, self.settings = bounds, bounds.master, bounds.first, settings
        self.everywhere, self.continuous = (self.first.lower, self.first.upper), 0 * self.first.step
        self.steered = np.isin(np.arange(len(self.first.cost)), bounds.cuts.columns)
        self.steered[bounds.problem.costless] = False
        self.centre, self.reach = np.clip(0, *self.everywhere), FIRST_REACH

    def propose(
        self, step: Floats, box: Box, gap: float, upper: float = np.inf, wanted: Callable[[Floats], bool] | None = None
    ) -> Found:
        """Solve the master in a box. While the pool shows a ``wanted`` answer far too optimistic, cut and repeat."""
        whole, last = box is self.everywhere, None
        while True:
            found = self.master.solve(step, *box, gap / 4, self.bounds.deadline)
            if whole and found.bound == np.inf:
                self.master.confirm_infeasible(step, self.bounds.deadline)
                raise InfeasibleError("No first stage is feasible in every scenario.")
            if self.master.bounds_below:
                self.bounds.lower = max(self.bounds.lower, found.bound if whole else self.master.dual_bound)
            if found.x is None or not self.settings.accelerated or upper == np.inf or self.bounds.is_over():
                return found
            if relative_gap(found.bound, upper) <= gap or (wanted and not wanted(found.x)):
                return found
            if last is not None and found.value == last[0] and np.array_equal(found.x, last[1]):
                return found  # the cuts just added are lost in the tolerances
            last = found.value, found.x
            if not step.any():
                self.master.tidy()
            known = self.bounds.recall(self.bounds.problem.fill_costless(found.x))
            if known - found.value <= max(upper - found.value, gap * max(abs(upper), 1)) / 2:
                return Found(found.x, max(known, found.value), found.bound)

    def sizes(self, x: Floats) -> Floats:
        """Return for each variable the length of a step that counts as 1."""
        return np.maximum(np.abs(x), np.minimum(self.first.upper - self.first.lower, 1.0))

    def near(self, step: Floats, box: Box, gap: float, upper: float = np.inf) -> Found:
        """Solve the master in the trust region, widened until it holds a solution if the ``box`` holds any."""
        centre, reach = np.clip(self.centre, *box), self.reach
        scale = self.sizes(centre)
        while reach < WIDEST:
            width = np.where(self.steered, np.maximum(reach * scale, step), np.inf)
            within = np.maximum(box[0], centre - width), np.minimum(box[1], centre + width)
            try:
                found = self.propose(step, within, gap, upper)
            except NumericalError:  # at such sizes HiGHS cannot keep its tolerances
                if max(np.abs(centre).max(), reach * scale.max()) < LARGE_VALUE:
                    raise
                break
            if found.x is not None:
                return found
            if found.value == -np.inf:
                break
            if (wider := self.propose(step if reach > 1 else self.continuous, box, gap)).bound == np.inf:
                return wider
            reach *= 4
        raise DivergenceError

    def descend(self, box: Box, step: Floats, gap: float, here: float = np.inf, until: float = np.inf) -> None:
        """Take steps in the relaxation until no point in the box can beat the best in ``step`` by ``gap``.

        ``here`` is the objective at the centre, if that is known and lies in the box. It also stops once a step has
        shown that nothing in the box costs less than ``until``.
        """
        stride, bounds, value = STRIDE, self.bounds, 0.0
        rough = bounds.is_quick and bounds.cuts.count >= ROUGH_FROM and not self.master.careful
        before = len(bounds.history)
        while not bounds.is_over():
            proved = bounds.upper(step)
            upper = min(proved, here) if rough else proved
            # After an infeasible step the master has just had the pool's cuts for these parts.
            found = self.near(self.continuous, box, gap, upper if value < np.inf else np.inf)
            if found.x is None:
                return
            is_poor = found.bound > until and len(bounds.history) > before  # so far, only within the trust region
            if is_poor and self.propose(self.continuous, box, gap).bound > until:
                return
            if self.master.bounds_below and relative_gap(found.bound, upper) <= gap:
                if relative_gap(least := self.propose(self.continuous, box, gap, upper).bound, upper) > gap:
                    known = bounds.recall(self.centre) if upper < proved else -np.inf
                    if known > here + gap * abs(here):  # later cuts have shown the rough value too low
                        here = known
                    else:
                        self.reach *= 2
                elif relative_gap(least, proved) <= gap:
                    return
                elif (value := bounds.evaluate(self.centre)) == np.inf or value <= here:
                    here, rough = value, False  # only rough values have led here, and they may mislead again
                else:
                    here = value
                continue
            if here == np.inf:
                x, predicted = found.x, np.inf
            else:
                stride = stride if relative_gap(found.value, here) > 3 * gap else 1.0
                x, predicted = self.centre + stride * (found.x - self.centre), stride * (here - found.value)
            value = bounds.evaluate(x, here, rough)
            if value == np.inf:
                continue
            gained = here - value
            stride = 1.0 if 0.9 * predicted < gained < np.inf else STRIDE
            if gained > 0:
                here, self.centre = value, self.bounds.problem.fill_costless(x)
            self.reach *= 2 if gained > predicted / 2 else 0.7 if gained < -predicted else 1
            if np.abs(self.centre).max(initial=0) > WIDEST:
                raise DivergenceError
            self.reach = min(self.reach, WIDEST**0.5)

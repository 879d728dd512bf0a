"""The separation problem on a grid, by local search or exactly: which points hurt one first stage most?"""

from collections.abc import Callable

import numpy as np

from energydro.progress import progress
from energydro.solver.ambiguity import Weighting
from energydro.solver.ambiguity.wasserstein import Wasserstein, distances
from energydro.solver.program import Floats, Integers
from energydro.solver.support.lattice import Lattice

POINTS_AT_ONCE = 20_000
ANCHORS = 10
MOST_CLIMBS = 4
MOST_FAILURES = 30  # infeasible points to hand back at a time


def unseen(steps: Integers, known: Integers) -> Integers:
    """Return the distinct points among ``steps`` that are not ``known``."""
    both = np.ascontiguousarray(np.vstack([known, steps]), np.int16)
    first = np.unique(both.view(f"V{2 * both.shape[1]}"), return_index=True)[1]
    return steps[np.sort(first[first >= len(known)]) - len(known)]


class Adversary:
    """The points looked at so far for one first stage, their costs, and the worst-case distribution on them.

    ``cost`` returns the second-stage cost of some points, infinite where there is no feasible recourse.
    """

    def __init__(
        self,
        lattice: Lattice,
        samples: Floats,
        radius: float,
        cost: Callable[[Integers], Floats],
        steps: Integers,
        costs: Floats,
    ) -> None:
        self.lattice, self.samples, self.radius, self.cost = lattice, samples, radius, cost
        self.steps, self.costs, self.given = steps, costs, len(steps)
        self.failures = steps[:0]
        self.weighting = self._weigh()

    @property
    def mean(self) -> float:
        """The worst-case expectation found; infinite once a point is infeasible."""
        return np.inf if len(self.failures) else self.weighting.mean(self.costs)

    def new_points(self) -> Integers:
        """Return the points that the restricted problem lacks: infeasible ones, and those that carry mass."""
        return np.vstack([self.failures, self.steps[self.given :]])

    def _weigh(self) -> Weighting:
        distance = distances(self.samples, self.lattice.coordinates(self.steps))
        return Wasserstein(distance, self.radius).weigh(self.costs)

    def _consider(self, steps: Integers) -> None:
        """Try more points, and keep those that the worst-case distribution uses."""
        steps = unseen(steps, self.steps)
        if not len(steps) or (costs := self._feasible_costs(steps)) is None:
            return
        self.steps, self.costs = np.vstack([self.steps, steps]), np.r_[self.costs, costs]
        worst = self._weigh()
        kept = np.arange(len(self.steps)) < self.given
        kept[worst.scenario] = True
        self.steps, self.costs = self.steps[kept], self.costs[kept]
        renumbered = (np.cumsum(kept) - 1)[worst.scenario]
        self.weighting = Weighting(worst.atom, renumbered, worst.mass, worst.spent, worst.price)

    def _feasible_costs(self, steps: Integers) -> Floats | None:
        parts = np.array_split(steps, -(-len(steps) // POINTS_AT_ONCE))
        costs = np.concatenate([self.cost(part) for part in parts])
        failed = steps[np.isinf(costs)]
        if not len(failed):
            return costs
        # A plan that serves the corners of the grid tends to serve the points between them.
        at_an_end = (failed == 0) | (failed == np.array(self.lattice.shape) - 1)
        failed = unseen(failed[np.argsort(-at_an_end.sum(axis=1), kind="stable")], self.failures)
        self.failures = np.vstack([self.failures, failed[:MOST_FAILURES]])
        return None

    def pass_over_all(self) -> None:
        """Solve every point of the grid. After this, `mean` is the worst-case expectation on the whole grid."""
        size = self.lattice.size
        costs = np.empty(size)
        with progress("Checking the grid", size, "point") as bar:
            for first in range(0, size, POINTS_AT_ONCE):
                numbers = np.arange(first, min(first + POINTS_AT_ONCE, size))
                if (part := self._feasible_costs(self.lattice.steps(numbers))) is None:
                    return
                costs[numbers] = part
                bar.update(len(numbers))
        self._consider(self.lattice.worst_points(costs, self.samples, self.radius))

    def search(self, tolerance: float) -> None:
        """Guess the worst points as if the axes acted apart, then climb while that gains more than ``tolerance``."""
        if (lines := self._lines()) is None:
            return
        effects = [line.mean(axis=0) for line in lines]
        self._consider(self.lattice.worst_additive_points(effects, self.samples, self.radius))
        # The most that a move from one step (rows) to another (columns) added at any anchor.
        rises = [(line[:, None, :] - line[:, :, None]).max(axis=0) for line in lines]
        for _ in range(MOST_CLIMBS):
            if (before := self.mean) == np.inf:
                return
            self._climb(rises, tolerance / len(lines))
            if self.mean - before <= tolerance:
                return

    def _lines(self) -> list[Floats] | None:
        """Return for each axis the costs along it (columns) through a few anchors (rows), in order of cost."""
        carrying = np.unique(self.weighting.scenario)
        by_cost = carrying[np.argsort(self.costs[carrying], kind="stable")]
        anchors = self.steps[by_cost[np.unique(np.linspace(0, len(by_cost) - 1, ANCHORS).astype(int))]]
        shape = self.lattice.shape
        axis, step = np.repeat(np.arange(len(shape)), shape), np.concatenate([np.arange(count) for count in shape])
        moved = np.repeat(anchors[:, None], len(axis), axis=1)
        moved[:, np.arange(len(axis)), axis] = step
        if (costs := self._feasible_costs(moved.reshape(-1, len(shape)))) is None:
            return None
        return np.split(costs.reshape(len(anchors), -1), np.cumsum(shape)[:-1], axis=1)

    def _climb(self, rises: list[Floats], least_gain: float) -> None:
        """Try from each sample's point the moves that may pay for their transport: the best, and all that do."""
        point = self.weighting.scenario[np.unique(self.weighting.atom, return_index=True)[1]]
        here, each, tries = self.steps[point], np.arange(len(point)), []
        for axis, (rise, offset) in enumerate(zip(rises, self.lattice.offsets(self.samples), strict=True)):
            transport = self.weighting.price * (offset - offset[each, here[:, axis], None])
            sample, step = np.nonzero(rise[here[:, axis]] - transport > least_gain)
            tries.append((sample, np.full(len(sample), axis), step, transport[sample, step]))
        sample, axes, step, transport = (np.concatenate(part) for part in zip(*tries, strict=True))
        moved = here[sample]
        moved[np.arange(len(sample)), axes] = step
        if not len(moved) or (costs := self._feasible_costs(moved)) is None:
            return
        gain = costs - self.costs[point[sample]] - transport
        best, together = here.copy(), here.copy()
        for k in np.flatnonzero(gain > 0)[np.argsort(gain[gain > 0], kind="stable")]:
            best[sample[k]], together[sample[k], axes[k]] = moved[k], step[k]
        self._consider(np.vstack([best, together]))

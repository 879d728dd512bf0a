"""Where the worst-case distribution sends the reference samples on a grid, with no table of all distances."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from math import prod

import numpy as np

from energydro.solver.program import Floats, Integers
from energydro.solver.tolerances import ROUNDING

CORNERS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Lattice:
    """All combinations of the coordinates in ``axes``. A point is a row of *steps*: its place on each axis."""

    axes: list[Floats]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes)

    @property
    def size(self) -> int:
        return prod(self.shape)

    def steps(self, numbers: Integers) -> Integers:
        """Return the points with these numbers. The last axis runs fastest."""
        return np.column_stack(np.unravel_index(numbers, self.shape))

    def coordinates(self, steps: Integers) -> Floats:
        return np.column_stack([axis[step] for axis, step in zip(self.axes, steps.T, strict=True)])

    def offsets(self, samples: Floats) -> list[Floats]:
        """Return for each axis the distance from each sample (rows) to each step (columns)."""
        return [np.abs(column[:, None] - axis) for axis, column in zip(self.axes, samples.T, strict=True)]

    def nearest(self, samples: Floats) -> Integers:
        return np.column_stack([offset.argmin(axis=1) for offset in self.offsets(samples)])

    def travel(self, samples: Floats, steps: Integers) -> Floats:
        """Return the L1 distance from each sample to its own point."""
        return np.abs(samples - self.coordinates(steps)).sum(axis=1)

    def least_radius(self, samples: Floats) -> float:
        return float(self.travel(samples, self.nearest(samples)).mean())

    def best_points(self, costs: Floats, samples: Floats, price: float) -> Integers:
        """Return for each sample the number of the point with the most cost net of ``price`` times the distance.

        A shortest way from a sample to any point leads through a corner of the sample's own cell. So it is
        enough to know the best point from each corner, which the c-transform gives for all corners at once.
        """
        net, origin = self._transform(costs, price)
        batches = -(-len(samples) * 2 ** len(self.axes) // CORNERS_AT_ONCE)
        chosen = []
        for batch in np.array_split(samples, min(batches, len(samples))):
            corner, distance = self._corners(batch)
            chosen.append(origin[corner[np.arange(len(batch)), (net[corner] - price * distance).argmax(axis=1)]])
        return np.concatenate(chosen)

    def _transform(self, costs: Floats, price: float) -> tuple[Floats, Integers]:
        """Return the most net cost within reach of each point, and where it is. L1 lets us go axis by axis."""
        net, origin = costs.copy(), np.arange(self.size)
        for place, axis in enumerate(self.axes):
            shape = prod(self.shape[:place]), len(axis), -1
            nets, origins, order = net.reshape(shape), origin.reshape(shape), np.argsort(axis)
            for path in (order, order[::-1]):
                for there, here in pairwise(path):
                    reached = nets[:, there] - price * abs(axis[here] - axis[there])
                    better = reached > nets[:, here]
                    np.copyto(nets[:, here], reached, where=better)
                    np.copyto(origins[:, here], origins[:, there], where=better)
        return net, origin

    def _corners(self, samples: Floats) -> tuple[Integers, Floats]:
        """Return the numbers of the corners of each sample's cell, and the distances to them."""
        count = len(samples)
        corner, distance = np.zeros((count, 1), np.int64), np.zeros((count, 1))
        for axis, column in zip(self.axes, samples.T, strict=True):
            order = np.argsort(axis)
            sides = order[np.clip(np.searchsorted(axis[order], column)[:, None] - [1, 0], 0, len(axis) - 1)]
            corner = (len(axis) * corner[:, None] + sides[:, :, None]).reshape(count, -1)
            distance = (distance[:, None] + np.abs(column[:, None] - axis[sides])[:, :, None]).reshape(count, -1)
        return corner, distance

    def worst_points(self, costs: Floats, samples: Floats, radius: float) -> Integers:
        """Return points that carry a worst-case distribution within ``radius``, given the cost of every point."""
        return self._at_the_right_price(
            lambda price: self.steps(self.best_points(costs, samples, price)),
            lambda steps: costs[np.ravel_multi_index(tuple(steps.T), self.shape)],
            samples,
            radius,
        )

    def worst_additive_points(self, effects: list[Floats], samples: Floats, radius: float) -> Integers:
        """Return the same for costs that are a sum of one of the ``effects`` for each axis."""
        pairs = list(zip(effects, self.offsets(samples), strict=True))
        return self._at_the_right_price(
            lambda price: np.column_stack([(effect - price * offset).argmax(axis=1) for effect, offset in pairs]),
            lambda steps: np.sum([effect[step] for effect, step in zip(effects, steps.T, strict=True)], axis=0),
            samples,
            radius,
        )

    def _at_the_right_price(
        self, best: Callable[[float], Integers], cost: Callable[[Integers], Floats], samples: Floats, radius: float
    ) -> Integers:
        """Return two points for each sample, of which a worst-case distribution is a mixture.

        ``best(price)`` gives one line of the convex dual function of the price. The next price is where the
        latest falling line meets the latest rising one, and it is the right one if no line passes above.
        """

        def line(steps: Integers) -> tuple[Integers, float, float]:
            return steps, float(cost(steps).mean()), float(self.travel(samples, steps).mean())

        far, near = line(best(0.0)), line(self.nearest(samples))
        allowed = max(radius, near[2]) * (1 + ROUNDING)
        while far[2] > allowed:
            price = max(far[1] - near[1], 0.0) / (far[2] - near[2])
            new = line(best(price))
            if new[1] - near[1] - price * (new[2] - near[2]) <= ROUNDING * (abs(far[1]) + abs(near[1])):
                break
            far, near = (new, near) if new[2] > allowed else (far, new)
        return np.vstack([far[0], near[0]])

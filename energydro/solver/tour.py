"""Put scenarios in an order in which each is like the one before, so that its basis is a few pivots away."""

import numpy as np

from energydro.solver.program import Floats, Integers, Recourse
from energydro.solver.tolerances import INFINITE

TOUR = 4096  # points put in order together; the time for that grows with the square
MOST_FEATURES = 12


def tour(points: Floats) -> Integers:
    """Return an order of the points (rows) in which each is the nearest one left to the one before."""
    order = []
    for first in range(0, len(points), TOUR):
        part = points[first : first + TOUR] - points[first]
        across, own, here = np.ascontiguousarray(part.T), (part * part).sum(axis=1) / 2, 0
        for _ in range(len(part)):
            order.append(first + here)
            own[here] = np.inf
            here = int((own - part[here] @ across).argmin())
    return np.array(order, np.int64)


def by_costs(recourse: Recourse, scenarios: Floats) -> Integers:
    """Return a tour by the features that move the costs most: those set the merit order. Without any, by the others."""
    scenarios = np.where(np.abs(scenarios) < INFINITE, scenarios, 0)
    effect, spread = recourse.cost.effect, scenarios.std(axis=0)
    moved = np.bincount(effect.indices, np.abs(effect.data), len(spread)) * spread
    moved = moved if moved.any() else spread
    chosen = np.argsort(-moved, kind="stable")[: min(np.count_nonzero(moved), MOST_FEATURES)]
    return tour(scenarios[:, chosen] / spread[chosen]) if len(chosen) else np.arange(len(scenarios))

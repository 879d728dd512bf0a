"""The Wasserstein ball on a finite support, and the search for its worst-case distribution."""

import numpy as np
from scipy import sparse

from energydro.errors import InputError
from energydro.solver.ambiguity.base import AmbiguitySet, Weighting
from energydro.solver.program import Floats, Integers, Program
from energydro.solver.tolerances import ROUNDING

MOST_DISTANCES = 100_000_000  # 800 MB
CACHED = 16_000  # distances that fit in the processor's cache


def distances(reference: Floats, support: Floats) -> Floats:
    """Return the L1 distance from each reference sample (rows) to each support point (columns)."""
    from scipy.spatial.distance import cdist  # slow to import, and not needed to read a plan

    if len(reference) * len(support) > MOST_DISTANCES:
        raise InputError(
            f"{len(reference):,} reference samples by {len(support):,} support points are more than the "
            f"limit of {MOST_DISTANCES:,} distances. Use fewer samples."
        )
    return cdist(reference, support, "cityblock")


class Wasserstein(AmbiguitySet):
    """Every distribution on the support that the reference can be moved to for at most ``radius``.

    ``distance`` has a row for each reference sample. ``radius=None`` takes the least that reaches the support.
    """

    def __init__(self, distance: Floats, radius: float | None, weights: Floats | None = None) -> None:
        self.weights = np.full(len(distance), 1 / len(distance)) if weights is None else weights
        nearest = distance.min(axis=1)
        self.least_radius = float(self.weights @ nearest)
        self.radius = self.least_radius if radius is None else radius
        if not self.radius >= self.least_radius * (1 - ROUNDING):
            raise InputError(
                f"No distribution on the support lies within radius {radius:g} of the reference. "
                f"The least feasible radius is {np.ceil(self.least_radius * 1e6) / 1e6:.6f}; 'min' asks for it."
            )
        # Every sample must travel to its nearest point. The adversary chooses only the detours.
        self.detour = np.ascontiguousarray(distance - nearest[:, None])
        self.budget = float(np.clip(self.radius - self.least_radius, 0, self.detour.max()))
        self.nearest, self.tied = distance.argmin(axis=1), np.flatnonzero((self.detour == 0).sum(axis=1) > 1)
        self.last_price = 0.0  # the next search tries near it first

    def weigh(self, costs: Floats) -> Weighting:
        """Solve the paper's problem (11) by a search on the dual multiplier, the price of transport.

        At a given price each sample goes to the point with the most cost net of transport. The search
        narrows two such assignments, one over the budget and one within it, and then mixes them.
        """
        each, rows = np.arange(len(self.weights)), max(CACHED // len(costs), 1)
        starts = each * len(costs)

        def totals(choice: Integers) -> tuple[float, float]:
            return float(self.weights @ costs[choice]), float(self.weights @ self.detour.take(starts + choice))

        costliest, near = np.flatnonzero(costs == costs.max()), self.nearest.copy()
        far = costliest[self.detour[:, costliest].argmin(axis=1)]
        near[self.tied] = np.where(self.detour[self.tied] == 0, costs, -np.inf).argmax(axis=1)
        (far_mean, far_spent), (near_mean, near_spent), price = totals(far), totals(near), 0.0
        guesses = [0.9 * self.last_price, 1.1 * self.last_price] if self.last_price > 0 else []
        while far_spent > self.budget:
            is_guess = bool(guesses)
            price = guesses.pop() if is_guess else (far_mean - near_mean) / (far_spent - near_spent)
            unsettled = np.flatnonzero(far != near)
            choice = near.copy()
            for first in range(0, len(unsettled), rows):
                net = self.detour.take(part := unsettled[first : first + rows], axis=0)
                net *= -price
                net += costs
                choice[part] = net.argmax(axis=1)
            mean, spent = totals(choice)
            if not is_guess and mean - price * spent <= near_mean - price * near_spent + ROUNDING / 10 * (
                abs(far_mean) + abs(near_mean)
            ):
                break
            if spent > self.budget:
                far, far_mean, far_spent, guesses = choice, mean, spent, []
            else:
                near, near_mean, near_spent = choice, mean, spent
        self.last_price = price
        share = (self.budget - near_spent) / (far_spent - near_spent) if far_spent > self.budget else 1.0
        atom, scenario = np.r_[each, each], np.r_[far, near]
        mass = np.r_[share * self.weights, (1 - share) * self.weights]
        return Weighting(atom, scenario, mass, mass * self.detour[atom, scenario], price)


def separation_program(distance: Floats, radius: float, costs: Floats) -> Program:
    """Return problem (11) as the linear program that the paper solves. Its optimum is minus the worst-case expectation.

    The columns are the mass moved from each sample to each point, and then each point's probability.
    """
    samples, points = distance.shape
    arrives = sparse.kron(np.ones((1, samples)), sparse.eye_array(points))
    leaves = sparse.kron(sparse.eye_array(samples), np.ones((1, points)))
    blocks = [
        [sparse.csr_array(distance.reshape(1, -1)), None],
        [arrives, -sparse.eye_array(points)],
        [leaves, None],
        [None, sparse.csr_array(np.ones((1, points)))],
    ]
    sides, size = np.r_[np.zeros(points), np.full(samples, 1 / samples), 1], (samples + 1) * points
    return Program(
        cost=np.r_[np.zeros(distance.size), -costs],
        matrix=sparse.block_array(blocks, format="csr"),
        row_lower=np.r_[-np.inf, sides],
        row_upper=np.r_[radius, sides],
        lower=np.zeros(size),
        upper=np.full(size, np.inf),
        step=np.zeros(size),
    )

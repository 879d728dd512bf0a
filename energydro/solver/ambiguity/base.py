"""What Benders asks of an ambiguity set: scenario costs in, the worst-case probabilities out."""

from dataclasses import dataclass

import numpy as np

from energydro.errors import InputError
from energydro.solver.program import Floats, Integers
from energydro.solver.tolerances import PROBABILITY


@dataclass(frozen=True, eq=False)
class Weighting:
    """Piece ``k`` takes ``mass[k]`` from ``atom[k]``, puts it on ``scenario[k]``, and costs ``spent[k]``.

    ``price`` is the dual multiplier of the budget: what one more unit of it would add to the worst-case expectation.
    """

    atom: Integers
    scenario: Integers
    mass: Floats
    spent: Floats
    price: float = 0.0

    def probabilities(self, count: int) -> Floats:
        """Return the probability of each of ``count`` scenarios."""
        return np.bincount(self.scenario, self.mass, count).astype(float)

    def mean(self, costs: Floats) -> float:
        """Return the expected cost."""
        return float(self.mass @ costs[self.scenario])


class AmbiguitySet:
    """A set of distributions over the scenarios. A subclass writes `worst_case` or `weigh`.

    `worst_case` is enough, and gives Benders one cut an iteration. Where the set changes each atom of a reference
    distribution on its own, out of one shared ``budget``, `weigh` can say so, and Benders cuts group by group.

    Examples
    --------
    >>> class WorstScenario(AmbiguitySet):
    ...     def worst_case(self, costs):
    ...         return np.eye(len(costs))[costs.argmax()]
    >>> costs = np.array([3.0, 7.0, 5.0])
    >>> WorstScenario().weigh(costs).mean(costs)
    7.0
    """

    budget: float = 1.0  # 0 if the set is a single distribution
    least_price: float = 0.0  # minus infinity if all the budget must be spent

    def worst_case(self, costs: Floats) -> Floats:
        """Return the probabilities, among those of the set, under which these costs have the largest mean."""
        if type(self).weigh is AmbiguitySet.weigh:
            raise InputError(f"{type(self).__name__} must define `worst_case`: scenario costs in, probabilities out.")
        return self.weigh(costs).probabilities(len(costs))

    def weigh(self, costs: Floats) -> Weighting:
        """Return the worst-case distribution, piece by piece."""
        mass = np.asarray(self.worst_case(costs.copy()), dtype=float)
        if mass.shape != costs.shape or not (mass.min() >= -PROBABILITY and abs(mass.sum() - 1) <= PROBABILITY):
            raise InputError(
                f"{type(self).__name__}.worst_case must return {len(costs):,} probabilities, one for each "
                "scenario, that are not negative and sum to 1."
            )
        mass = mass.clip(min=0)
        return Weighting(np.zeros(len(mass), np.int64), np.arange(len(mass)), mass / mass.sum(), np.zeros(len(mass)))


@dataclass(frozen=True, eq=False)
class Expectation(AmbiguitySet):
    """The set of one known distribution."""

    probabilities: Floats
    budget = 0.0

    def weigh(self, costs: Floats) -> Weighting:
        each = np.arange(len(costs))
        return Weighting(each, each, self.probabilities, np.zeros(len(costs)))


def take_in_order(amount: float, mass: Floats, order: Integers) -> Floats:
    """Return how much each scenario gives when ``amount`` of mass is taken in this order."""
    taken = np.zeros(len(mass))
    taken[order] = np.clip(amount - (np.cumsum(mass[order]) - mass[order]), 0, mass[order])
    return taken

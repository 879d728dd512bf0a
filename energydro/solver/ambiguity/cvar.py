"""A mix of the mean and the conditional value at risk, as the worst case over a set of distributions."""

from dataclasses import dataclass

import numpy as np

from energydro.errors import InputError
from energydro.solver.ambiguity.base import AmbiguitySet, Weighting, take_in_order
from energydro.solver.program import Floats


@dataclass(frozen=True, eq=False)
class MeanCVaR(AmbiguitySet):
    """``1 - weight`` times the mean, plus ``weight`` times the mean of the costs above the ``level`` quantile."""

    probabilities: Floats
    level: float
    weight: float
    least_price = -np.inf

    def __post_init__(self) -> None:
        if not 0 <= self.level < 1:
            raise InputError(f"The CVaR level must be at least 0 and below 1 (0.95, say), not {self.level}.")
        if not 0 <= self.weight <= 1:
            raise InputError(f"The weight of the CVaR must be between 0 and 1, not {self.weight}.")
        object.__setattr__(self, "budget", self.weight)

    def weigh(self, costs: Floats) -> Weighting:
        tail = take_in_order(1 - self.level, self.probabilities, np.argsort(-costs, kind="stable"))
        extra, each = self.weight * tail / tail.sum(), np.arange(len(costs))
        mass = (1 - self.weight) * self.probabilities + extra
        return Weighting(each, each, mass, extra, price=float(costs[tail > 0].min()))

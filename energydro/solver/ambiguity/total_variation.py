"""The total-variation ball."""

from dataclasses import dataclass, field

import numpy as np

from energydro.errors import InputError
from energydro.solver.ambiguity.base import AmbiguitySet, Weighting, take_in_order
from energydro.solver.program import Floats
from energydro.solver.tolerances import EPSILON


@dataclass(frozen=True, eq=False)
class TotalVariation(AmbiguitySet):
    """Every distribution that differs from the reference in at most ``budget`` of its mass.

    A budget of 1 gives the worst scenario.
    """

    probabilities: Floats
    budget: float = field()  # no default, whatever the base class says

    def __post_init__(self) -> None:
        if not 0 <= self.budget <= 1:
            raise InputError(f"A total-variation radius must be between 0 and 1, not {self.budget}.")

    def weigh(self, costs: Floats) -> Weighting:
        moved = take_in_order(self.budget, self.probabilities, np.argsort(costs, kind="stable"))
        each, stays = np.arange(len(costs)), self.probabilities - moved
        return Weighting(
            atom=np.r_[each, each],
            scenario=np.r_[each, np.full(len(costs), costs.argmax())],
            mass=np.r_[stays, moved],
            spent=np.r_[np.zeros(len(costs)), moved],
            price=float(costs.max() - costs[stays > 4 * EPSILON].min(initial=costs.max())),
        )

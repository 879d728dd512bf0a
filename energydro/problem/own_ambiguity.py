"""An ambiguity set that the user gives as a function: scenario costs in, worst-case probabilities out."""

from collections import deque
from collections.abc import Callable

import numpy as np
import pandas as pd

from energydro.errors import InputError
from energydro.problem.scenarios import Probabilities, Scenarios
from energydro.solver.ambiguity import AmbiguitySet
from energydro.solver.program import Floats
from energydro.solver.tolerances import PROBABILITY

COMPARED = 32  # earlier answers, against which each new one is tested


class OwnAmbiguity(AmbiguitySet):
    """Passes the function labelled costs, and checks what it returns.

    The lower bound holds for any answers that lie in the set. The upper bound also needs each answer to be the
    worst, so one is refused if another answer beats it by more than ``tolerance`` times the largest cost.
    """

    def __init__(self, worst_case: Callable[[pd.Series], Probabilities], table: Scenarios, tolerance: float) -> None:
        if not callable(worst_case):
            raise InputError("`worst_case` must be a function that takes the costs and returns probabilities.")
        self.function, self.table, self.tolerance = worst_case, table, tolerance
        self.answers: deque[tuple[Floats, Floats]] = deque(maxlen=COMPARED)

    def worst_case(self, costs: Floats) -> Floats:
        # Under equal costs every member of the set is the worst, and many a formula would divide by zero.
        asked = costs.copy() if np.ptp(costs) > 0 else np.arange(len(costs), dtype=float)
        answer = self.function(pd.Series(asked, self.table.index, name="cost", copy=True))
        if answer is None:
            raise InputError("`worst_case` returned nothing. It must return a probability for each scenario.")
        try:
            mass = self.table.probabilities(answer, rounding=PROBABILITY)
        except InputError as error:
            raise InputError(f"`worst_case` did not return a distribution. {error}") from None
        for earlier, other in self.answers:
            for values, gain in ((asked, other - mass), (earlier, mass - other)):
                if (excess := gain @ values) > self.tolerance * np.abs(values).max():
                    raise InputError(
                        "`worst_case` does not return the worst distribution of one fixed set: under some costs, "
                        f"its answer to other costs has a mean that is higher by {excess:.3g}. "
                        "If it solves only approximately, tighten its tolerance or pass a larger `gap`."
                    )
        self.answers.append((asked, mass))
        return mass

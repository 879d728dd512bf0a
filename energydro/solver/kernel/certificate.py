"""Check an answer against the unreduced program, by weak duality.

Any row multipliers give a lower bound on the cost. A feasible solution that meets this bound is optimal,
whatever produced it. With the costs left out, a positive bound proves that there is no solution.
"""

import numpy as np

from energydro.solver.kernel.arrays import Lp
from energydro.solver.kernel.records import Floats, compiled
from energydro.solver.tolerances import CERTIFICATE, NEGLIGIBLE_DUAL, PRIMAL


@compiled
def price(lp: Lp, dual: Floats, cost_weight: float, reduced: Floats) -> None:
    """Write the ``reduced`` cost of every column."""
    for j in range(lp.columns):
        own = cost_weight * lp.cost[j]
        for e in range(lp.start[j], lp.start[j + 1]):
            own -= dual[lp.row[e]] * lp.value[e]
        reduced[j] = own


@compiled
def _least(multiplier: Floats, lower: Floats, upper: Floats, count: int) -> float:
    """Return the least of ``multiplier @ z`` between bounds. Towards a missing one, a tiny multiplier becomes zero."""
    total = 0.0
    for k in range(count):
        own, low, high = multiplier[k], lower[k], upper[k]
        side = low if own > 0 else high
        idle = (abs(side) == np.inf) & (abs(own) < NEGLIGIBLE_DUAL)
        multiplier[k] = 0.0 if idle else own
        total += own * (0.0 if idle else side)
    return total


@compiled
def dual_bound(lp: Lp, dual: Floats, cost_weight: float, reduced: Floats) -> float:
    """Return the lower bound that ``dual`` proves."""
    bound = _least(dual, lp.row_lower, lp.row_upper, lp.rows)
    price(lp, dual, cost_weight, reduced)
    return bound + _least(reduced, lp.lower, lp.upper, lp.columns)


@compiled
def is_optimal(lp: Lp, y: Floats, activity: Floats, bound: float) -> bool:
    """Tell whether ``y`` is feasible and costs what the duals prove that it must."""
    cost, good = 0.0, 0
    for j in range(lp.columns):
        cost += lp.cost[j] * y[j]
    for j in range(lp.columns):
        good += (y[j] >= lp.lower[j] - 10 * PRIMAL) & (y[j] <= lp.upper[j] + 10 * PRIMAL)
    for i in range(lp.rows):
        good += (activity[i] >= lp.row_lower[i] - lp.leeway[i]) & (activity[i] <= lp.row_upper[i] + lp.leeway[i])
    feasible = good == lp.columns + lp.rows
    return feasible & (abs(cost - bound) <= CERTIFICATE * (1 + abs(cost)))

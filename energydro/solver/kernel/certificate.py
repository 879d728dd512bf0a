"""Check an answer against the unreduced program, by weak duality.

Any row multipliers give a lower bound on the cost. A feasible solution that meets this bound is optimal,
whatever produced it. With the costs left out, a positive bound proves that there is no solution.
"""

import numpy as np

from energydro.solver.kernel.arrays import Lp, compiled
from energydro.solver.program import Floats
from energydro.solver.tolerances import CERTIFICATE, NEGLIGIBLE_DUAL, PRIMAL


@compiled
def dual_bound(lp: Lp, dual: Floats, cost_weight: float) -> float:
    """Return the lower bound that ``dual`` proves."""
    bound = 0.0
    for i in range(lp.rows):
        if dual[i] != 0:
            side = lp.row_lower[i] if dual[i] > 0 else lp.row_upper[i]
            if abs(side) == np.inf and abs(dual[i]) < NEGLIGIBLE_DUAL:
                dual[i] = 0.0
            else:
                bound += dual[i] * side
    for j in range(lp.columns):
        reduced = cost_weight * lp.cost[j]
        for e in range(lp.start[j], lp.start[j + 1]):
            reduced -= dual[lp.row[e]] * lp.value[e]
        side = lp.lower[j] if reduced > 0 else lp.upper[j]
        if abs(side) < np.inf or not abs(reduced) < NEGLIGIBLE_DUAL:
            bound += reduced * side
    return bound


@compiled
def is_optimal(lp: Lp, y: Floats, activity: Floats, bound: float) -> bool:
    """Tell whether ``y`` is feasible and costs what the duals prove that it must."""
    cost, sound, slack = 0.0, True, 10 * PRIMAL
    for j in range(lp.columns):
        cost += lp.cost[j] * y[j]
        sound &= (y[j] >= lp.lower[j] - slack) & (y[j] <= lp.upper[j] + slack)
    for i in range(lp.rows):
        sound &= (activity[i] >= lp.row_lower[i] - slack) & (activity[i] <= lp.row_upper[i] + slack)
    return sound and abs(cost - bound) <= CERTIFICATE * (1 + abs(cost))

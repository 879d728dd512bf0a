"""Check the answer of `active_set` against the master's own rows, by weak duality, as `certificate` does."""

import numpy as np

from energydro.solver.kernel.active_set import OUTCOME, ROWS, VIOLATED, Vertex, level_rows, settle
from energydro.solver.kernel.arrays import INFEASIBLE, OPTIMAL, UNSETTLED
from energydro.solver.kernel.records import compiled, dot, entry_point, row_of
from energydro.solver.tolerances import DUAL, MASTER_PRIMAL, PRIMAL, ROUNDING, ZERO_DUAL


@compiled
def _bound(v: Vertex, cost_weight: float, count: int) -> float:
    """Complete the rows' ``dual`` with the reduced costs, and return the lower bound that it proves."""
    n, bound = v.columns, 0.0
    for c in range(count - 1, -1, -1):
        if c < n:
            v.dual[c] = cost_weight * v.cost[c] - dot(row_of(v.matrix, c, v.room), row_of(v.dual, 1, n), count - n)
        side = v.lower[c] if v.dual[c] > 0 else v.upper[c]
        if abs(side) != np.inf or (c < n and not abs(v.dual[c]) <= 10 * DUAL):
            bound += v.dual[c] * side
        else:
            # What rounding leaves of a reduced cost, towards a missing bound, counts against us at the vertex's size.
            bound, v.dual[c] = bound - (c < n) * abs(v.dual[c] * v.level[c]), 0.0
    for c in range(count):
        v.dual[c] = 0.0 if abs(v.dual[c]) <= ZERO_DUAL else v.dual[c]
    return bound


@entry_point
def check_vertex(v: Vertex) -> None:
    """Leave the outcome as it is only if the multipliers prove it."""
    n, count, optimal = v.columns, v.columns + v.state[ROWS], v.state[OUTCOME] == OPTIMAL
    violated, cost, gross, broken = v.state[VIOLATED], 0.0, 1.0, 0
    sign = 0.0 if optimal else 1.0 if v.level[violated] < v.lower[violated] else -1.0
    for c in range(count):
        v.dual[c] = sign * (c == violated)
    for j in range(n):
        v.dual[v.active[j]] = v.multiplier[j] if optimal else -sign * v.alpha[j]
    if optimal:
        level_rows(v, v.level, count)  # the pivots have left their rounding in them
        settle(v, count)
    for c in range(count):
        slack = MASTER_PRIMAL + ROUNDING * abs(v.level[c])
        broken += not ((v.lower[c] - v.level[c] <= slack) & (v.level[c] - v.upper[c] <= slack))
    for j in range(n):
        cost, gross = cost + v.cost[j] * v.level[j], gross + abs(v.cost[j] * v.level[j])
    bound = _bound(v, 1.0 * optimal, count)
    if optimal:
        proven = (broken == 0) & (cost - bound <= 10 * ROUNDING * gross)
    else:
        proven = (v.state[OUTCOME] == INFEASIBLE) & (bound > PRIMAL)
    if not proven:
        v.state[OUTCOME] = UNSETTLED

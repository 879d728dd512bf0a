"""The dual simplex method for few columns and many dense rows, such as the cuts of a master problem.

A constraint is a variable's bounds or a row. A vertex is where as many of them are *active* as there are columns,
so its basis is small however many rows there are, and the inverse is kept whole.
"""

from typing import NamedTuple

import numpy as np

from energydro.solver.kernel.arrays import INFEASIBLE, OPTIMAL, UNSETTLED
from energydro.solver.kernel.records import Counts, Floats, compiled, dot, entry_point, most_violated, row_of
from energydro.solver.tolerances import DUAL, LARGE_VALUE, LEAST_ENTERING, MASTER_PRIMAL

ROWS, OUTCOME, PIVOTS, VIOLATED = range(4)  # the places in `Vertex.state`


class Vertex(NamedTuple):
    """Column ``j`` of ``inverse`` is the edge along which ``active[j]`` rises by one, and the other ones stay."""

    matrix: Floats  # transposed, with ``room`` for so many rows
    inverse: Floats
    cost: Floats
    lower: Floats  # by constraint
    upper: Floats
    level: Floats
    weight: Floats  # in the pricing; infinite while it is active
    change: Floats
    dual: Floats
    active: Counts  # by edge
    multiplier: Floats
    way: Floats  # 1 at a lower bound, -1 at an upper one
    target: Floats  # that bound
    width: Floats  # from there to the other bound
    alpha: Floats  # how fast the violated constraint rises along the edge
    ratio: Floats
    state: Counts
    columns: int
    room: int


@compiled
def _add(target: Floats, times: float, source: Floats, count: int) -> None:
    if times != 0:
        for k in range(count):
            target[k] += times * source[k]


@compiled
def level_rows(v: Vertex, values: Floats, count: int) -> None:
    """Fill in the values of the rows, which follow those of the columns."""
    n, rows = v.columns, row_of(values, 1, v.columns)
    for i in range(count - n):
        rows[i] = 0.0
    for i in range(n):
        _add(rows, values[i], row_of(v.matrix, i, v.room), count - n)


@compiled
def settle(v: Vertex, count: int) -> None:
    """Move to where the active constraints are exactly on target."""
    n = v.columns
    for j in range(n):
        v.ratio[j] = v.target[j] - v.level[v.active[j]]
    for i in range(n):
        v.level[i] += dot(row_of(v.inverse, i, n), v.ratio, n)
    for j in range(n):
        v.level[v.active[j]] = v.target[j]
    level_rows(v, v.level, count)


@compiled
def _move(v: Vertex, distance: float, count: int) -> None:
    """Go a distance in the direction that the first entries of ``change`` hold, and fill in the rest of it."""
    level_rows(v, v.change, count)
    _add(v.level, distance, v.change, count)


@compiled
def _rates(v: Vertex, c: int) -> float:
    """Fill ``alpha`` for a constraint, and return its squared length."""
    n = v.columns
    for j in range(n):
        v.alpha[j] = 0.0
    for i in range(n):
        _add(v.alpha, v.matrix[i * v.room + c - n] if c >= n else 1.0 * (i == c), row_of(v.inverse, i, n), n)
    return dot(v.alpha, v.alpha, n)


@compiled
def _start(v: Vertex, count: int) -> None:
    """Put each active constraint at the bound that its multiplier prefers, or far out if there is none."""
    n = v.columns
    for c in range(count):
        v.multiplier[c], v.level[c], v.weight[c] = 0.0, 0.0, 1.0
    for i in range(n):
        _add(v.multiplier, v.cost[i], row_of(v.inverse, i, n), n)
    for j in range(n):
        low, high, tied = v.lower[v.active[j]], v.upper[v.active[j]], abs(v.multiplier[j]) <= 10 * DUAL
        up = (high < np.inf) & ((v.way[j] < 0) | (low == -np.inf)) if tied else v.multiplier[j] < 0
        target = high if up else low
        if abs(target) == np.inf:
            target = 0.0 if tied else max(low, 0.0) + LARGE_VALUE if up else min(high, 0.0) - LARGE_VALUE
        v.way[j], v.width[j], v.target[j], v.weight[v.active[j]] = 1.0 - 2 * up, high - low, target, np.inf
    settle(v, count)
    for c in range(n, count):
        if (v.lower[c] - v.level[c] > MASTER_PRIMAL) | (v.level[c] - v.upper[c] > MASTER_PRIMAL):
            v.weight[c] = max(_rates(v, c), v.weight[c])


@compiled
def _choose_edge(v: Vertex, need: float, count: int) -> int:
    """Go along whole edges while that does not make up the ``need``, cheapest first. Return the next, if any."""
    n, sign, flipped = v.columns, 1.0 if need > 0 else -1.0, False
    for j in range(n):
        helps = (sign * v.way[j] * v.alpha[j] > LEAST_ENTERING) & (v.width[j] > 0)
        v.ratio[j], v.change[j] = sign * v.multiplier[j] / v.alpha[j] if helps else np.inf, 0.0
    left = sign * need
    while True:
        reach, best, steepest = np.inf, -1, 0.0  # Harris's test: among near ties, take the largest pivot
        for j in range(n):
            if v.ratio[j] < reach and v.ratio[j] + DUAL / abs(v.alpha[j]) < reach:
                reach = v.ratio[j] + DUAL / abs(v.alpha[j])
        for j in range(n):
            if v.ratio[j] <= reach and v.ratio[j] < np.inf and abs(v.alpha[j]) > steepest:
                best, steepest = j, abs(v.alpha[j])
        if best < 0 or not steepest * v.width[best] < left - MASTER_PRIMAL:
            break
        for i in range(n):
            v.change[i] += v.way[best] * v.width[best] * v.inverse[i * n + best]
        left, flipped = left - steepest * v.width[best], True
        v.target[best] = v.upper[v.active[best]] if v.way[best] > 0 else v.lower[v.active[best]]
        v.way[best], v.ratio[best] = -v.way[best], np.inf
    if flipped:
        _move(v, 1.0, count)
    return best


@entry_point
def find_vertex(v: Vertex) -> None:
    """Pivot until no constraint is violated, or one cannot be met."""
    n, count = v.columns, v.columns + v.state[ROWS]
    v.state[OUTCOME] = UNSETTLED
    _start(v, count)
    for _ in range(10 * n + 50):
        c = v.state[VIOLATED] = most_violated(v.level, v.lower, v.upper, v.weight, count, MASTER_PRIMAL)
        if c < 0:
            v.state[OUTCOME] = OPTIMAL
            return
        length, below = _rates(v, c), v.level[c] < v.lower[c]
        target = v.lower[c] if below else v.upper[c]
        edge = _choose_edge(v, target - v.level[c], count)
        if edge < 0:
            v.state[OUTCOME] = INFEASIBLE
            return

        pivot = v.alpha[edge]
        for i in range(n):
            v.change[i] = v.inverse[i * n + edge] / pivot
        _move(v, target - v.level[c], count)
        for k in range(count):  # Devex pricing, but exact for this constraint
            grown = length * v.change[k] * v.change[k]
            v.weight[k] = grown if grown > v.weight[k] else v.weight[k]
        for i in range(n):
            _add(row_of(v.inverse, i, n), -v.change[i], v.alpha, n)
            v.inverse[i * n + edge] = v.change[i]
        step = v.multiplier[edge] / pivot
        _add(v.multiplier, -step, v.alpha, n)
        if c < n:  # exact zeros save work
            for j in range(n):
                v.inverse[c * n + j] = 1.0 * (j == edge)
        v.weight[v.active[edge]], v.weight[c] = length / (pivot * pivot), np.inf
        v.active[edge], v.multiplier[edge], v.way[edge] = c, step, 1.0 if below else -1.0
        v.width[edge], v.target[edge] = v.upper[c] - v.lower[c], target
        v.state[PIVOTS] += 1

"""The dual simplex method with bound flipping, from any proposed basis."""

import numpy as np

from energydro.solver.kernel.arrays import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    INFEASIBLE,
    MOST_UPDATES,
    OPTIMAL,
    UNSETTLED,
    Factor,
    Pivoting,
    Small,
)
from energydro.solver.kernel.factor import append, factorise, load_column, nonzeros, solve_backward, solve_forward
from energydro.solver.kernel.records import Counts, Floats, compiled, entry_point, most_violated, signed
from energydro.solver.tolerances import DUAL, LEAST_ENTERING, PRIMAL

# Stands in for a missing bound at the start. An answer that leans on it fails its certificate.
FAR = 1e5


@compiled
def _subtract_column(lp: Small, n: int, j: int, times: float, v: Floats) -> None:
    if j >= n:
        v[j - n] -= times
    else:
        for e in range(lp.start[j], lp.start[j + 1]):
            v[lp.row[e]] -= times * lp.value[e]


@compiled
def _start(lp: Small, n: int, m: int, f: Factor, p: Pivoting) -> None:
    """Price the basis, and put every other variable at the bound that its reduced cost prefers."""
    for i in range(m):
        lp.dual[i], p.shift[i] = lp.perturbed[f.head[i]], 0.0
    solve_backward(f, lp.dual)
    for j in range(n + m):
        p.reduced_cost[j] = p.pivot_row[j] = 0.0
        p.seen[j] = 0
        if lp.status[j] == BASIC:
            continue
        reduced = lp.perturbed[j] if j < n else lp.perturbed[j] - lp.dual[j - n]
        if j < n:
            for e in range(lp.start[j], lp.start[j + 1]):
                reduced -= lp.dual[lp.row[e]] * lp.value[e]
        low, high = lp.lower[j], lp.upper[j]
        up = reduced < 0
        if abs(reduced) <= 10 * DUAL:
            up = high < np.inf and (lp.status[j] == AT_UPPER or low == -np.inf)
        level = high if up else low
        if abs(level) == np.inf:
            level = max(low, 0.0) + FAR if up else min(high, 0.0) - FAR
        p.reduced_cost[j], lp.x[j], lp.status[j] = reduced, level, AT_UPPER if up else AT_LOWER
        if level != 0:
            _subtract_column(lp, n, j, level, p.shift)
    solve_forward(f, p.shift, signed(0))
    for i in range(m):
        p.level[i], p.low[i], p.high[i], p.weight[i] = p.shift[i], lp.lower[f.head[i]], lp.upper[f.head[i]], 1.0


@compiled
def _pivot_row(lp: Small, n: int, m: int, f: Factor, p: Pivoting) -> tuple[int, float]:
    """Multiply ``lp.dual`` into the columns. Return how many it touched, and its squared length."""
    touched, length = 0, 0.0
    for k in range(nonzeros(f, m, lp.dual)):
        i = f.nonzero[k]
        factor = lp.dual[i]
        p.pivot_row[n + i], p.touched[touched] = factor, n + i
        touched, length = touched + 1, length + factor * factor
        for e in range(lp.row_start[i], lp.row_start[i + 1]):
            j = lp.row_column[e]
            p.touched[touched] = j
            touched += 1 - p.seen[j]
            p.seen[j] = 1
            p.pivot_row[j] += factor * lp.row_value[e]
    return touched, length


@compiled
def _entering(lp: Small, n: int, p: Pivoting, touched: int, excess: float) -> tuple[int, bool]:
    """Flip variables to their other bound while that is not enough; the next one enters the basis."""
    count, flipped = 0, False
    for k in range(touched):
        j = p.candidates[count] = p.touched[k]
        count += (p.pivot_row[j] * (BASIC - lp.status[j]) > LEAST_ENTERING) & (lp.lower[j] < lp.upper[j])
    for k in range(count):
        reciprocal = 1 / p.pivot_row[p.candidates[k]]
        p.ratio[k] = p.reduced_cost[p.candidates[k]] * reciprocal
        p.score[k] = p.ratio[k] + DUAL * abs(reciprocal)
    while count > 0:
        reach = np.inf  # Harris's test: among near ties, take the largest pivot
        for k in range(count):
            reach = p.score[k] if p.score[k] < reach else reach
        best, steepest, relief, rest = -1, 0.0, 0.0, count
        for k in range(count - 1, -1, -1):
            if not p.ratio[k] > reach:
                j, rest = p.candidates[k], rest - 1
                p.candidates[k], p.ratio[k], p.score[k] = p.candidates[rest], p.ratio[rest], p.score[rest]
                p.candidates[rest], size = j, abs(p.pivot_row[j])
                relief += size * (lp.x[j] - lp.lower[j] if lp.status[j] == AT_UPPER else lp.upper[j] - lp.x[j])
                if size > steepest:
                    best, steepest = signed(j), size
        if not relief < excess - PRIMAL or rest == count:
            return best, flipped
        for k in range(rest, count):
            j = p.candidates[k]
            level = lp.lower[j] if lp.status[j] == AT_UPPER else lp.upper[j]
            _subtract_column(lp, n, signed(j), level - lp.x[j], p.shift)
            lp.x[j], lp.status[j] = level, AT_LOWER + AT_UPPER - lp.status[j]
        count, excess, flipped = rest, excess - relief, True
    return -1, flipped


@compiled
def _pivot(lp: Small, n: int, m: int, f: Factor, p: Pivoting, row: int) -> bool:
    """Take the variable of ``row`` out of the basis. If none can enter, leave a ray in ``lp.dual``."""
    leaving, above = f.head[row], p.level[row] > p.high[row]
    target = p.high[row] if above else p.low[row]
    for i in range(m):
        lp.dual[i] = p.shift[i] = 0.0
    lp.dual[row] = 1.0 if above else -1.0
    solve_backward(f, lp.dual)
    touched, length = _pivot_row(lp, n, m, f, p)
    entering, flipped = _entering(lp, n, p, touched, abs(p.level[row] - target))
    if entering < 0:
        return False

    dual_step = p.reduced_cost[entering] / p.pivot_row[entering]
    for k in range(touched):
        j = p.touched[k]
        p.reduced_cost[j] -= dual_step * p.pivot_row[j]
        p.pivot_row[j], p.seen[j] = 0.0, 0
    p.reduced_cost[leaving] = -dual_step if above else dual_step

    if flipped:
        solve_forward(f, p.shift, signed(0))
        for i in range(m):
            p.level[i] += p.shift[i]
    column = p.pivot_column
    load_column(lp, n, m, entering, column)
    solve_forward(f, column, signed(0))
    step, count = (p.level[row] - target) / column[row], nonzeros(f, m, column)
    weight = length / (column[row] * column[row])  # Devex pricing, but exact for this row
    for k in range(count):
        i = f.nonzero[k]
        p.level[i] -= step * column[i]
        grown = weight * column[i] * column[i]
        p.weight[i] = grown if grown > p.weight[i] else p.weight[i]
    p.level[row], p.weight[row], lp.x[leaving] = lp.x[entering] + step, weight, target
    p.low[row], p.high[row] = lp.lower[entering], lp.upper[entering]
    lp.status[leaving], lp.status[entering], f.head[row] = AT_UPPER if above else AT_LOWER, BASIC, entering
    append(f, count, column, row)
    return True


@entry_point
def optimise(lp: Small, n: int, m: int, f: Factor, p: Pivoting, effort: Counts) -> int:
    """Solve from the basis in ``lp.status``, and return the outcome. The last of the ``effort`` counts the pivots."""
    most = effort[2] + 200 + 10 * m
    while effort[2] < most and factorise(f, lp, n, m, p.pivot_column):
        _start(lp, n, m, f, p)
        for _ in range(MOST_UPDATES):
            row = most_violated(p.level, p.low, p.high, p.weight, m, PRIMAL)
            if row < 0:
                for i in range(m):
                    lp.dual[i], lp.x[f.head[i]] = lp.cost[f.head[i]], p.level[i]
                solve_backward(f, lp.dual)
                return OPTIMAL
            if not _pivot(lp, n, m, f, p, row):
                return INFEASIBLE
            effort[2] += 1
    return UNSETTLED

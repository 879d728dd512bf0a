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
    compiled,
    signed,
)
from energydro.solver.kernel.factor import append, factorise, load_column, solve_backward, solve_forward
from energydro.solver.program import Floats
from energydro.solver.tolerances import DUAL, LEAST_ENTERING, PRIMAL, ZERO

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
        lp.dual[i], p.shift[i] = lp.cost[f.head[i]], 0.0
    solve_backward(f, lp.dual)
    for j in range(n + m):
        p.reduced_cost[j] = p.pivot_row[j] = 0.0
        if lp.status[j] == BASIC:
            continue
        reduced = lp.cost[j] if j < n else -lp.dual[j - n]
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
        lp.x[f.head[i]] = p.shift[i]


@compiled
def _leaving_row(lp: Small, m: int, f: Factor, p: Pivoting) -> int:
    row, worst = -1, 0.0
    for i in range(m):
        j = np.uint32(f.head[i])
        excess = max(lp.lower[j] - lp.x[j], lp.x[j] - lp.upper[j])
        if excess > PRIMAL and excess * excess > worst * p.weight[i]:
            row, worst = i, excess * excess / p.weight[i]
    return row


@compiled
def _pivot_row(lp: Small, n: int, m: int, p: Pivoting) -> int:
    """Multiply ``lp.dual`` into the columns outside the basis, and return how many it touched."""
    touched = 0
    for i in range(m):
        factor = lp.dual[i]
        if abs(factor) < ZERO:
            continue
        if lp.status[n + i] != BASIC:
            p.pivot_row[n + i], p.touched[touched] = factor, n + i
            touched += 1
        for e in range(lp.row_start[i], lp.row_start[i + 1]):
            j = lp.row_column[e]
            if lp.status[j] != BASIC:
                if p.pivot_row[j] == 0:
                    p.touched[touched] = j
                    touched += 1
                total = p.pivot_row[j] + factor * lp.row_value[e]
                p.pivot_row[j] = total if total != 0 else 1e-100  # zero means "not touched"
    return touched


@compiled
def _entering(lp: Small, n: int, p: Pivoting, touched: int, excess: float) -> tuple[int, bool]:
    """Flip variables to their other bound while that is not enough; the next one enters the basis."""
    count, flipped = 0, False
    for k in range(touched):
        j = p.touched[k]
        helps = -p.pivot_row[j] if lp.status[j] == AT_UPPER else p.pivot_row[j]
        if helps > LEAST_ENTERING and lp.lower[j] < lp.upper[j]:
            p.candidates[count] = j
            count += 1
    while count > 0:
        reach = np.inf  # Harris's test: among near ties, take the largest pivot
        for k in range(count):
            j = p.candidates[k]
            reach = min(reach, p.reduced_cost[j] / p.pivot_row[j] + DUAL / abs(p.pivot_row[j]))
        best, largest, relief, rest = -1, 0.0, 0.0, 0
        for k in range(count):
            j = p.candidates[k]
            size = abs(p.pivot_row[j])
            if p.reduced_cost[j] / p.pivot_row[j] > reach:
                p.candidates[k], p.candidates[rest] = p.candidates[rest], j
                rest += 1
                continue
            relief += size * (lp.x[j] - lp.lower[j] if lp.status[j] == AT_UPPER else lp.upper[j] - lp.x[j])
            if size > largest:
                best, largest = signed(j), size
        if not relief < excess - PRIMAL:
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
    leaving = f.head[row]
    above = lp.x[leaving] > lp.upper[leaving]
    target = lp.upper[leaving] if above else lp.lower[leaving]
    for i in range(m):
        lp.dual[i] = p.shift[i] = 0.0
    lp.dual[row] = 1.0 if above else -1.0
    solve_backward(f, lp.dual)
    touched = _pivot_row(lp, n, m, p)
    entering, flipped = _entering(lp, n, p, touched, abs(lp.x[leaving] - target))
    if entering < 0:
        return False

    dual_step = p.reduced_cost[entering] / p.pivot_row[entering]
    for k in range(touched):
        j = p.touched[k]
        p.reduced_cost[j] -= dual_step * p.pivot_row[j]
        p.pivot_row[j] = 0.0
    p.reduced_cost[leaving] = -dual_step if above else dual_step

    if flipped:
        solve_forward(f, p.shift, signed(0))
    column = p.pivot_column
    load_column(lp, n, m, entering, column)
    solve_forward(f, column, signed(0))
    step = (lp.x[leaving] + p.shift[row] - target) / column[row]
    weight = p.weight[row] / column[row] ** 2  # Devex pricing
    for i in range(m):
        lp.x[np.uint32(f.head[i])] += p.shift[i] - step * column[i]
        p.weight[i] = max(p.weight[i], weight * column[i] ** 2)
    p.weight[row] = max(weight, 1.0)
    lp.x[entering] += step
    lp.x[leaving] = target
    lp.status[leaving], lp.status[entering], f.head[row] = AT_UPPER if above else AT_LOWER, BASIC, entering
    append(f, m, column, row)
    return True


@compiled
def optimise(lp: Small, n: int, m: int, f: Factor, p: Pivoting) -> tuple[int, int]:
    """Solve from the basis in ``lp.status``. Return the outcome and the number of pivots."""
    pivots = 0
    while pivots < 200 + 10 * m and factorise(f, lp, n, m, p.pivot_column):
        _start(lp, n, m, f, p)
        for i in range(m):
            p.weight[i] = 1.0
        for _ in range(MOST_UPDATES):
            row = _leaving_row(lp, m, f, p)
            if row < 0:
                for i in range(m):
                    lp.dual[i] = lp.cost[f.head[i]]
                solve_backward(f, lp.dual)
                return OPTIMAL, pivots
            if not _pivot(lp, n, m, f, p, row):
                return INFEASIBLE, pivots
            pivots += 1
    return UNSETTLED, pivots

"""Shrink one scenario's program, and carry the solution and the duals back."""

import numpy as np

from energydro.solver.kernel.arrays import (
    AT_LOWER,
    BASIC,
    Counts,
    Lp,
    Marks,
    Reduction,
    Small,
    compiled,
    signed,
)
from energydro.solver.program import Floats
from energydro.solver.tolerances import FIXED_RANGE, LEAST_SLACK_ENTRY, PRIMAL

LIVE, FIXED, FOLDED = 0, 1, 2


@compiled
def _fix(lp: Lp, r: Reduction, j: int) -> None:
    r.state[j] = FIXED
    r.fixed[r.size[2]] = j
    r.size[2] += 1
    level = r.lower[j]
    for e in range(lp.start[j], lp.start[j + 1]):
        i = lp.row[e]
        r.row_lower[i] -= lp.value[e] * level
        r.row_upper[i] -= lp.value[e] * level
        r.length[i] -= 1
        r.entry_sum[i] -= e
        if r.length[i] == 1:
            r.queue[r.size[3]] = i
            r.size[3] += 1


@compiled
def turn_rows_into_bounds(lp: Lp, r: Reduction, length: Counts, entry_sum: Counts, ray: Floats) -> bool:
    """Replace rows of one entry by bounds, and drop the columns that this fixes.

    Return False, with that row marked in ``ray``, if a row cannot be met.
    """
    r.size[2] = r.size[3] = 0
    for i in range(lp.rows):
        r.alive[i], r.folded[i], ray[i] = 1, -1, 0.0
        r.row_lower[i], r.row_upper[i] = lp.row_lower[i], lp.row_upper[i]
        r.length[i], r.entry_sum[i] = length[i], entry_sum[i]
        if length[i] <= 1:
            r.queue[r.size[3]] = i
            r.size[3] += 1
    for j in range(lp.columns):
        r.state[j], r.lower_source[j], r.upper_source[j] = LIVE, -1, -1
        r.lower[j], r.upper[j] = lp.lower[j], lp.upper[j]
        if r.upper[j] <= r.lower[j]:
            _fix(lp, r, signed(j))
    done = 0
    while done < r.size[3]:
        i = r.queue[done]
        done += 1
        r.alive[i] = 0
        e = r.entry_sum[i]
        a = lp.value[e] if r.length[i] == 1 else 0.0
        j = signed(lp.column[e]) if a != 0 else 0
        least = most = 0.0
        if a != 0:
            least, most = min(a * r.lower[j], a * r.upper[j]), max(a * r.lower[j], a * r.upper[j])
        if most < r.row_lower[i] - PRIMAL or least > r.row_upper[i] + PRIMAL:
            ray[i] = 1.0 if most < r.row_lower[i] else -1.0
            return False
        if a == 0:
            continue
        low, high = r.row_lower[i] / a, r.row_upper[i] / a
        if a < 0:
            low, high = high, low
        if high < r.upper[j]:
            r.upper[j], r.upper_source[j] = max(high, r.lower[j]), e
        if low > r.lower[j]:
            r.lower[j], r.lower_source[j] = min(low, r.upper[j]), e
        if r.upper[j] - r.lower[j] <= FIXED_RANGE:
            _fix(lp, r, j)
    return True


@compiled
def _measure_rows(lp: Lp, r: Reduction, upper: Floats) -> None:
    for i in range(lp.rows):
        r.least[i] = r.most[i] = 0.0
    for k in range(r.size[0]):
        j = r.kept_columns[k]
        if r.state[j] == LIVE:
            for e in range(lp.start[j], lp.start[j + 1]):
                i, a = lp.row[e], lp.value[e]
                if r.alive[i] and a != 0:
                    r.least[i] += min(a * r.lower[j], a * upper[j])
                    r.most[i] += max(a * r.lower[j], a * upper[j])


@compiled
def _drop_slack_rows(lp: Lp, r: Reduction, equations_too: bool) -> None:
    for i in range(lp.rows):
        slack = r.least[i] >= r.row_lower[i] - FIXED_RANGE and r.most[i] <= r.row_upper[i] + FIXED_RANGE
        if slack and (equations_too or r.row_lower[i] < r.row_upper[i]):
            r.alive[i] = 0


@compiled
def drop_idle_rows(lp: Lp, r: Reduction) -> None:
    """Drop rows that cannot bind. A column that is alone in an equation first becomes its slack."""
    r.size[0] = 0
    for j in range(lp.columns):
        if r.state[j] == LIVE:
            r.kept_columns[r.size[0]] = j
            r.size[0] += 1

    # A purchase with no limit of its own is still limited by what its balance can take.
    _measure_rows(lp, r, r.upper)
    for k in range(r.size[0]):
        j = r.kept_columns[k]
        r.implied_upper[j] = r.upper[j]
        if r.upper[j] == np.inf and r.lower[j] > -np.inf:
            for e in range(lp.start[j], lp.start[j + 1]):
                i, a = lp.row[e], lp.value[e]
                if r.alive[i] and r.row_lower[i] == r.row_upper[i] and a != 0:
                    room = (r.row_lower[i] - (r.least[i] if a > 0 else r.most[i])) / a
                    r.implied_upper[j] = min(r.implied_upper[j], r.lower[j] + max(room, 0.0))
    _measure_rows(lp, r, r.implied_upper)
    _drop_slack_rows(lp, r, False)

    for k in range(r.size[0]):
        j = r.kept_columns[k]
        found, only = 0, 0
        for e in range(lp.start[j], lp.start[j + 1]):
            if r.alive[lp.row[e]]:
                found, only = found + 1, signed(e)
        if found != 1:
            continue
        i, a = lp.row[only], lp.value[only]
        if r.row_lower[i] == r.row_upper[i] and r.folded[i] < 0 and abs(a) > LEAST_SLACK_ENTRY:
            r.state[j], r.folded[i] = FOLDED, only
            r.row_lower[i] -= max(a * r.lower[j], a * r.upper[j])
            r.row_upper[i] -= min(a * r.lower[j], a * r.upper[j])
    _measure_rows(lp, r, r.upper)
    _drop_slack_rows(lp, r, True)


@compiled
def gather(lp: Lp, r: Reduction, small: Small, basis: Marks, dual: Floats) -> None:
    """Copy what is left into ``small``. ``dual`` receives the prices that folded columns put on their rows."""
    m = 0
    for i in range(lp.rows):
        e = r.folded[i]
        dual[i] = lp.cost[lp.column[e]] / lp.value[e] if e >= 0 else 0.0
        if r.alive[i]:
            r.kept_rows[m], r.new_row[i], small.row_start[m] = i, m, 0
            m += 1
    n = entries = 0
    for k in range(r.size[0]):
        j = r.kept_columns[k]
        if r.state[j] != LIVE:
            continue
        r.kept_columns[n], small.start[n], cost = j, entries, lp.cost[j]
        for e in range(lp.start[j], lp.start[j + 1]):
            i = lp.row[e]
            cost -= dual[i] * lp.value[e]
            if r.alive[i]:
                small.row[entries], small.value[entries] = r.new_row[i], lp.value[e]
                small.row_start[r.new_row[i]] += 1
                entries += 1
        small.cost[n], small.lower[n], small.upper[n] = cost, r.lower[j], r.upper[j]
        small.status[n] = basis[j]
        n += 1
    small.start[n] = small.row_start[m] = entries
    r.size[0], r.size[1] = n, m
    end = 0
    for k in range(m):
        i = r.kept_rows[k]
        small.cost[n + k], small.lower[n + k], small.upper[n + k] = 0.0, -r.row_upper[i], -r.row_lower[i]
        small.status[n + k] = basis[lp.columns + i]
        end += small.row_start[k]
        small.row_start[k] = end
    for k in range(n):
        for e in range(small.start[k], small.start[k + 1]):
            small.row_start[small.row[e]] -= 1
            place = small.row_start[small.row[e]]
            small.row_column[place], small.row_value[place] = k, small.value[e]


@compiled
def restore_solution(lp: Lp, r: Reduction, small: Small, basis: Marks, y: Floats, activity: Floats) -> None:
    """Write the full solution, the activity of every row, and the basis for the next start."""
    columns, n = lp.columns, r.size[0]
    for j in range(columns):
        y[j], basis[j] = r.lower[j] if r.state[j] == FIXED else 0.0, AT_LOWER
    for k in range(n):
        y[r.kept_columns[k]], basis[r.kept_columns[k]] = small.x[k], small.status[k]
    for i in range(lp.rows):
        activity[i] = 0.0
        basis[columns + i] = small.status[n + r.new_row[i]] if r.alive[i] else BASIC
    for j in range(columns):
        if y[j] != 0:
            for e in range(lp.start[j], lp.start[j + 1]):
                activity[lp.row[e]] += lp.value[e] * y[j]
    for i in range(lp.rows):
        if r.folded[i] >= 0:
            slack = lp.column[r.folded[i]]
            y[slack] = (lp.row_lower[i] - activity[i]) / lp.value[r.folded[i]]
            for e in range(lp.start[slack], lp.start[slack + 1]):
                activity[lp.row[e]] += lp.value[e] * y[slack]


@compiled
def restore_duals(lp: Lp, r: Reduction, dual: Floats, cost_weight: float) -> None:
    """Hand each reduced cost back to the row that made its bound. A ``cost_weight`` of 0 restores a ray."""
    columns, fixed = lp.columns, r.size[2]
    for k in range(columns + fixed):
        j = k if k < columns else signed(r.fixed[columns + fixed - 1 - k])
        if (k < columns and r.state[j] == FIXED) or max(r.lower_source[j], r.upper_source[j]) < 0:
            continue
        reduced = cost_weight * lp.cost[j]
        for e in range(lp.start[j], lp.start[j + 1]):
            reduced -= dual[lp.row[e]] * lp.value[e]
        source = r.lower_source[j] if reduced > 0 else r.upper_source[j]
        if source >= 0:
            dual[lp.row[source]] += reduced / lp.value[source]

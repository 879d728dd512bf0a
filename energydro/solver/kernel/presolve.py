"""Find out how one scenario's program shrinks. `transfer` then shrinks its neighbours in the same way."""

import numpy as np

from energydro.solver.kernel.arrays import Lp, Reduction, Small
from energydro.solver.kernel.records import Floats, compiled, signed
from energydro.solver.tolerances import FIXED_RANGE, LEAST_SLACK_ENTRY, PRIMAL

LIVE, FIXED, FOLDED = 0, 1, 2
COLUMNS, ROWS, ORDERED, QUEUED, STEPS, MOVING, SLACKS, PRICED = range(8)  # the places in `Reduction.size`


@compiled
def move_to_sides(lp: Lp, r: Reduction, j: int) -> None:
    """Take a fixed column out of its rows."""
    level = r.lower[j]
    for e in range(lp.start[j], lp.start[j + 1]):
        r.row_lower[lp.row[e]] -= lp.value[e] * level
        r.row_upper[lp.row[e]] -= lp.value[e] * level


@compiled
def tighten(lp: Lp, r: Reduction, e: int) -> None:
    """Bound a column by a row in which its entry ``e`` is the only one left."""
    i, j, a = lp.row[e], lp.column[e], lp.value[e]
    low, high = r.row_lower[i] / a, r.row_upper[i] / a
    if a < 0:
        low, high = high, low
    if high < r.upper[j]:
        r.upper[j], r.upper_source[j] = high if high > r.lower[j] else r.lower[j], e
    if low > r.lower[j]:
        r.lower[j], r.lower_source[j] = low if low < r.upper[j] else r.upper[j], e


@compiled
def _fix(lp: Lp, r: Reduction, j: int) -> None:
    r.state[j], r.order[r.size[ORDERED]], r.steps[r.size[STEPS]] = FIXED, j, ~j
    r.size[ORDERED] += 1
    r.size[STEPS] += 1
    move_to_sides(lp, r, j)
    for e in range(lp.start[j], lp.start[j + 1]):
        i = lp.row[e]
        r.length[i] -= 1
        r.entry_sum[i] -= e
        r.queue[r.size[QUEUED]] = i
        r.size[QUEUED] += r.length[i] == 1


@compiled
def turn_rows_into_bounds(lp: Lp, r: Reduction, ray: Floats) -> bool:
    """Replace rows of one entry by bounds, and drop the columns that this fixes.

    Return False, with that row marked in ``ray``, if a row cannot be met.
    """
    r.size[ORDERED] = r.size[QUEUED] = r.size[STEPS] = 0
    for i in range(lp.rows):
        r.alive[i], r.folded[i], ray[i], r.queue[r.size[QUEUED]] = 1, -1, 0.0, i
        r.row_lower[i], r.row_upper[i] = lp.row_lower[i], lp.row_upper[i]
        r.length[i], r.entry_sum[i] = lp.row_start[i + 1] - lp.row_start[i], lp.entry_sum[i]
        r.size[QUEUED] += r.length[i] <= 1
    for j in range(lp.columns):
        r.state[j], r.lower_source[j], r.upper_source[j] = LIVE, -1, -1
        r.lower[j], r.upper[j] = lp.lower[j], lp.upper[j]
        if r.upper[j] <= r.lower[j]:
            _fix(lp, r, signed(j))
    done, feasible = 0, True
    while feasible and done < r.size[QUEUED]:
        i = r.queue[done]
        done, e, r.alive[i] = done + 1, r.entry_sum[i], 0
        a = lp.value[e] if r.length[i] == 1 else 0.0
        j = signed(lp.column[e]) if a != 0 else 0
        least, most = _reach(a, r.lower[j], r.upper[j])
        if most < r.row_lower[i] - PRIMAL or least > r.row_upper[i] + PRIMAL:
            ray[i], feasible = 1.0 if most < r.row_lower[i] else -1.0, False
        elif a != 0:
            tighten(lp, r, e)
            r.steps[r.size[STEPS]] = e
            r.size[STEPS] += 1
            if r.upper[j] - r.lower[j] <= FIXED_RANGE:
                _fix(lp, r, j)
    r.size[COLUMNS] = 0
    for j in range(lp.columns):
        if r.state[j] == LIVE:
            r.kept_columns[r.size[COLUMNS]] = r.order[r.size[ORDERED] + r.size[COLUMNS]] = j
            r.size[COLUMNS] += 1
    return feasible


@compiled
def _reach(a: float, low: float, high: float) -> tuple[float, float]:
    """Return the least and the most of ``a`` times a number between bounds."""
    return (a * low, a * high) if a > 0 else (a * high, a * low) if a < 0 else (0.0, 0.0)


@compiled
def fold(lp: Lp, r: Reduction, e: int) -> None:
    """Widen an equation by all that the column of its entry ``e`` can give or take."""
    least, most = _reach(lp.value[e], r.lower[lp.column[e]], r.upper[lp.column[e]])
    r.row_lower[lp.row[e]] -= most
    r.row_upper[lp.row[e]] -= least


@compiled
def _measure_rows(lp: Lp, r: Reduction, upper: Floats) -> None:
    for i in range(lp.rows):
        r.least[i] = r.most[i] = 0.0
    for k in range(r.size[COLUMNS]):
        j = r.kept_columns[k]
        if r.state[j] == LIVE:
            for e in range(lp.start[j], lp.start[j + 1]):
                least, most = _reach(lp.value[e], r.lower[j], upper[j])
                r.least[lp.row[e]] += least
                r.most[lp.row[e]] += most


@compiled
def _drop_slack_rows(lp: Lp, r: Reduction, equations_too: bool) -> None:
    for i in range(lp.rows):
        slack = r.least[i] >= r.row_lower[i] - FIXED_RANGE and r.most[i] <= r.row_upper[i] + FIXED_RANGE
        if slack and (equations_too or r.row_lower[i] < r.row_upper[i]):
            r.alive[i] = 0


@compiled
def drop_idle_rows(lp: Lp, r: Reduction) -> None:
    """Drop rows that cannot bind. A column that is alone in an equation first becomes its slack."""
    # A purchase with no limit of its own is still limited by what its balance can take.
    _measure_rows(lp, r, r.upper)
    for k in range(r.size[COLUMNS]):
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

    for k in range(r.size[COLUMNS]):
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
            fold(lp, r, only)
    _measure_rows(lp, r, r.upper)
    _drop_slack_rows(lp, r, True)


@compiled
def lay_out(lp: Lp, r: Reduction, small: Small) -> None:
    """Write the pattern of what is left into ``small``, and list what another scenario must repeat."""
    n = m = entries = slacks = priced = moving = steps = 0
    for j in range(lp.columns):
        r.moving[moving] = j
        moving += (r.state[j] != FIXED) | (r.lower[j] != 0)
        if r.state[j] == LIVE:
            r.kept_columns[n], r.new_column[j] = j, n
            n += 1
    for i in range(lp.rows):
        r.kept_rows[m], r.new_row[i], small.row_start[m], r.slacks[slacks] = i, m, entries, r.folded[i]
        m, slacks = m + r.alive[i], slacks + (r.folded[i] >= 0)
        for k in range(lp.row_start[i], lp.row_start[i + 1]):
            e = lp.row_entry[k]
            if r.state[lp.column[e]] == LIVE:
                small.row_column[entries], small.row_origin[entries], r.priced[priced] = (
                    r.new_column[lp.column[e]],
                    e,
                    e,
                )
                entries, priced = entries + r.alive[i], priced + (r.folded[i] >= 0)
    small.row_start[m], small.start[0], entries = entries, 0, 0
    for k in range(n):
        for e in range(lp.start[r.kept_columns[k]], lp.start[r.kept_columns[k] + 1]):
            small.row[entries], small.origin[entries] = r.new_row[lp.row[e]], e
            entries += r.alive[lp.row[e]]
        small.start[k + 1] = entries
    for k in range(r.size[STEPS]):
        step = r.steps[steps] = r.steps[k]
        j = signed(lp.column[step]) if step >= 0 else ~step
        steps += (r.state[j] != FIXED) | (r.lower[j] != 0)
    r.size[COLUMNS], r.size[ROWS], r.size[STEPS] = n, m, steps
    r.size[MOVING], r.size[SLACKS], r.size[PRICED] = moving, slacks, priced

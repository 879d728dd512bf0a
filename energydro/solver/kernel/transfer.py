"""Carry a scenario's numbers into the reduced program, and its solution and duals back.

The reduction may be that of another scenario. If it does not fit this one, the answer fails its certificate.
"""

import numpy as np

from energydro.solver.kernel.arrays import AT_LOWER, BASIC, Lp, Reduction, Small
from energydro.solver.kernel.certificate import price
from energydro.solver.kernel.presolve import COLUMNS, MOVING, PRICED, ROWS, SLACKS, STEPS, fold, move_to_sides, tighten
from energydro.solver.kernel.records import Floats, Marks, compiled, signed
from energydro.solver.tolerances import PERTURBATION


@compiled
def _repeat_steps(lp: Lp, r: Reduction) -> None:
    for i in range(lp.rows):
        r.row_lower[i], r.row_upper[i] = lp.row_lower[i], lp.row_upper[i]
    for k in range(r.size[MOVING]):
        j = r.moving[k]
        r.lower[j], r.upper[j], r.lower_source[j], r.upper_source[j] = lp.lower[j], lp.upper[j], -1, -1
    for k in range(r.size[STEPS]):
        if r.steps[k] >= 0:
            tighten(lp, r, r.steps[k])
        else:
            move_to_sides(lp, r, ~r.steps[k])


@compiled
def _take(small: Small, k: int, name: int, cost: float, low: float, high: float) -> None:
    """Set one variable. Many tie at no cost, and a little more on each, the same in all scenarios, saves pivots."""
    away = 1.0 if low > -np.inf else -1.0 if high < np.inf else 0.0
    small.cost[k], small.lower[k], small.upper[k] = cost, low, high
    small.perturbed[k] = cost + away * PERTURBATION * (1 + (name * 157 & 255) / 256)


@compiled
def gather(lp: Lp, r: Reduction, small: Small, basis: Marks, dual: Floats, reduced: Floats) -> None:
    """Fill ``small``. ``dual`` receives the prices that folded columns put on their rows."""
    n, m = r.size[COLUMNS], r.size[ROWS]
    _repeat_steps(lp, r)
    for i in range(lp.rows):
        dual[i] = 0.0
    for j in range(lp.columns):
        reduced[j] = lp.cost[j]
    for k in range(r.size[SLACKS]):
        e = r.slacks[k]
        fold(lp, r, signed(e))
        dual[lp.row[e]] = lp.cost[lp.column[e]] / lp.value[e]
    for k in range(r.size[PRICED]):
        e = r.priced[k]
        reduced[lp.column[e]] -= dual[lp.row[e]] * lp.value[e]
    for k in range(small.start[n]):
        small.value[k], small.row_value[k] = lp.value[small.origin[k]], lp.value[small.row_origin[k]]
    for k in range(n):
        j = r.kept_columns[k]
        _take(small, k, signed(j), reduced[j], r.lower[j], r.upper[j])
        small.status[k] = basis[j]
    for k in range(m):
        i = r.kept_rows[k]
        _take(small, n + k, lp.columns + i, 0.0, -r.row_upper[i], -r.row_lower[i])
        small.status[n + k] = basis[lp.columns + i]


@compiled
def keep_basis(lp: Lp, r: Reduction, small: Small, basis: Marks) -> None:
    """Write the basis for the next start."""
    columns, n = lp.columns, r.size[COLUMNS]
    for k in range(columns + lp.rows):
        basis[k] = AT_LOWER if k < columns else BASIC
    for k in range(n):
        basis[r.kept_columns[k]] = small.status[k]
    for k in range(r.size[ROWS]):
        basis[columns + r.kept_rows[k]] = small.status[n + k]


@compiled
def restore_solution(lp: Lp, r: Reduction, small: Small, y: Floats, activity: Floats) -> None:
    """Write the full solution, and the activity of every row."""
    for j in range(lp.columns):
        y[j] = r.lower[j]
    for i in range(lp.rows):
        activity[i] = 0.0
    for k in range(r.size[COLUMNS]):
        y[r.kept_columns[k]] = small.x[k]
    for k in range(r.size[SLACKS]):
        y[lp.column[r.slacks[k]]] = 0.0
    for j in range(lp.columns):
        level = y[j]
        if level != 0:
            for e in range(lp.start[j], lp.start[j + 1]):
                activity[lp.row[e]] += lp.value[e] * level
    for k in range(r.size[SLACKS]):
        i, slack = lp.row[r.slacks[k]], lp.column[r.slacks[k]]
        y[slack] = (lp.row_lower[i] - activity[i]) / lp.value[r.slacks[k]]
        for e in range(lp.start[slack], lp.start[slack + 1]):
            activity[lp.row[e]] += lp.value[e] * y[slack]


@compiled
def restore_duals(lp: Lp, r: Reduction, dual: Floats, cost_weight: float, reduced: Floats) -> None:
    """Hand each reduced cost back to the row that made its bound. A ``cost_weight`` of 0 restores a ray."""
    price(lp, dual, cost_weight, reduced)
    for k in range(lp.columns - 1, -1, -1):
        j = r.order[k]
        below, above = r.lower_source[j], r.upper_source[j]
        source = below if reduced[j] > 0 else above
        if source >= 0:
            i, change = lp.row[source], reduced[j] / lp.value[source]
            dual[i] += change
            for place in range(lp.row_start[i], lp.row_start[i + 1]):
                e = lp.row_entry[place]
                reduced[lp.column[e]] -= change * lp.value[e]

"""Estimate from a program's data how large its variables, rows and costs are. All sizes are base-2 logarithms.

The fit is that of Curtis and Reid, least squares on the logarithms of the entries, and so follows a change of units.
It is made robust, because models hold numbers that say nothing of size: 1e9 for "no limit", 1e-16 for sin(pi).
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from energydro.solver.program import Floats, Integers, Program
from energydro.solver.tolerances import INFINITE, NOISE

REFITS = 4
LIMIT_WEIGHT = 0.1  # a limit need not be reached, so it says less than a demand does
RIDGE = 1e-9  # makes the equations regular
MOST_UNITS = 26  # an integer variable is not taken to count more than 2**26 steps
MILD = 16  # sizes and misfits within 2**16 of 1 are not worth a refit
BEYOND = 8  # a size may pass the bounds by this, which spares a well-scaled program from being redone
COSTLIEST = 16  # a part that nothing forces to run is not taken to cost over 2**16 times the usual


@dataclass(frozen=True, eq=False)
class Magnitudes:
    """The size of each variable, of the terms of each row, and of a modest and the least term of the objective.

    Columns and rows that entries of continuous variables connect have the same number in ``part``.
    """

    column: Floats
    row: Floats
    cost: float
    least_cost: float
    part: Integers  # by column, then by row


def quantiles(groups: Integers, values: Floats, count: int, level: float) -> Floats:
    """Return a quantile of the values in each of ``count`` groups, rounded down to a value; NaN for an empty one."""
    sizes = np.bincount(groups, minlength=count)
    place = np.cumsum(sizes) - sizes + (level * (sizes - 1)).astype(int)
    return np.append(values[np.lexsort((values, groups))], np.nan)[np.where(sizes > 0, place, -1)]


def magnitudes(program: Program) -> Magnitudes:
    """Return the sizes that the data suggest."""
    n, entries = len(program.cost), sparse.coo_array(program.matrix)
    kept = entries.data != 0
    row, column, log = n + entries.row[kept], entries.col[kept], np.log2(np.abs(entries.data[kept]))
    continuous, largest = program.step[column] == 0, np.full(n + entries.shape[0], -np.inf)
    np.maximum.at(largest, row[continuous], log[continuous])
    # An entry that looks like a rounded zero is left out, unless the sizes found without it show that it counts.
    doubtful = continuous & (log < largest[row] + np.log2(NOISE))
    sizes, known = _estimate(program, row[~doubtful], column[~doubtful], log[~doubtful])
    negligible = doubtful & known[column] & (log + sizes.column[column] < sizes.row[row - n] + np.log2(NOISE) / 2)
    if not np.array_equal(negligible, doubtful):
        sizes = _estimate(program, row[~negligible], column[~negligible], log[~negligible])[0]
    return sizes


def _estimate(program: Program, row: Integers, column: Integers, log: Floats) -> tuple[Magnitudes, np.ndarray]:
    """Return the sizes for some of the entries, and which columns' sizes rest on a side, a bound or a cost."""
    (m, n), integer = program.matrix.shape, program.step[column] > 0

    # An integer variable's entry is a limit on its row, since a big M says nothing of the other terms.
    ends = np.r_[program.lower, program.row_lower, program.upper, program.row_upper]
    forcing = np.r_[ends[: n + m] > 0, ends[n + m :] < 0]
    telling = (ends != 0) & (np.abs(ends) < INFINITE)
    node = np.r_[np.tile(np.arange(n + m), 2)[telling], row[integer]]
    level = np.r_[np.log2(np.abs(ends[telling])), log[integer] + np.log2(program.step[column[integer]])]
    rank = np.r_[np.where(forcing[telling], 0, 1), np.ones(integer.sum(), int)]
    # A side that an integer variable can meet alone does not force the others.
    reach = np.full(n + m, -np.inf)
    np.maximum.at(reach, row[integer], level[telling.sum() :])
    forced = np.where(rank == 0, level, -np.inf)
    rank[level < reach[node] + 2] = 1
    rank[level < np.log2(NOISE)] = 2

    size, part, best = _fit(n + m, row[~integer], column[~integer], log[~integer], node, level, rank)
    if integer.any():
        _fit_integers(program, size, row, column, log)

    # No variable is larger than its bounds, and no row than its terms or the side that they must reach.
    span = np.maximum(np.abs(program.lower), np.abs(program.upper))
    span = np.log2(np.where((span > NOISE) & (program.step == 0), span, np.inf)) + BEYOND
    shrunk = np.unique(row[span[column] < size[column]])
    size[:n], most = np.minimum(size[:n], span), np.full(n + m, -np.inf)
    np.maximum.at(most, row, log + size[column])
    size[shrunk] = np.minimum(size, most)[shrunk]
    own = np.isin(node, np.union1d(shrunk, np.setdiff1d(row, row[~integer])))
    np.maximum.at(size, node[own], forced[own])

    costly = np.flatnonzero(program.cost)
    terms = np.log2(np.abs(program.cost[costly])) + size[costly]
    anchored = terms[best[part[costly]] < 3]
    cost = float(np.quantile(anchored, 0.25, method="lower")) if len(anchored) else 0.0
    free = program.step[costly] == 0
    excess = np.nan_to_num(quantiles(part[costly[free]], terms[free], len(best), 0) - cost)
    size -= np.where(best == 0, 0, excess - excess.clip(np.where(best == 3, 0, -np.inf), COSTLIEST))[part]
    known = (best < 3)[part[:n]] | np.isin(part[:n], part[costly])
    return Magnitudes(size[:n], size[n:], cost, max(anchored.min(initial=cost), cost - 2 * COSTLIEST), part), known


def _fit(
    count: int, row: Integers, column: Integers, log: Floats, node: Integers, level: Floats, rank: Integers
) -> tuple[Floats, Integers, Integers]:
    """Fit ``size[row] - size[column] = log`` and ``size[node] = level``, for anchors of some ``rank``.

    The ranks are 0 for a side or bound that excludes zero, 1 for a limit and 2 for what looks like rounding. Return
    the sizes, the connected part of each node, and the best rank in each part: 3 if it has no anchor.
    """
    each = np.arange(len(log))
    incidence = sparse.csr_array(
        (np.repeat([1.0, -1.0], len(log)), (np.r_[each, each], np.r_[row, column])), (len(log), count)
    )
    parts, part = connected_components(incidence.T @ incidence, directed=False)

    def solve(weight: Floats, pull: Floats, prior: Floats) -> Floats:
        normal = incidence.T @ (incidence * weight[:, None]) + sparse.diags_array(
            np.bincount(node, pull, count) + RIDGE
        )
        side = incidence.T @ (weight * log) + np.bincount(node, pull * level, count) + RIDGE * prior
        factors = splu(sparse.csc_array(normal), "MMD_AT_PLUS_A", 0, 1, 1, options={"SymmetricMode": True})
        return factors.solve(side)

    size = solve(np.ones(len(log)), np.zeros(len(node)), np.zeros(count))

    # The entries fix each part up to one factor. Too small a guess is the safer error: it only tightens tolerances.
    best = np.full(parts, 3)
    np.minimum.at(best, part[node], rank)
    deciding = rank == best[part[node]]
    votes = np.unique(part[node[deciding]] + 1j * np.round(level - size[node], 3)[deciding])  # one for each value
    least, middle = (quantiles(votes.real.astype(int), votes.imag, parts, q) for q in (0, 0.5))
    size += np.nan_to_num(np.where(best == 0, middle, least))[part]
    if np.abs(np.r_[size, incidence @ size - log]).max(initial=0) < MILD:
        return size, part, best

    trust = np.where(deciding, 1.0, np.where(rank == 1, LIMIT_WEIGHT, 0.0))
    for _ in range(REFITS):
        pull = trust / (1 + ((level - size[node]) / 4) ** 2) ** 2
        # An entry that is too small to matter does no harm, and one that is too large does.
        small = (incidence @ size - log).clip(min=0)
        before, size = size, solve(1 / (1 + (small / 4) ** 2) ** 2, pull, size)
        if np.abs(size - before).max(initial=0) < 2:
            break
    return size, part, best


def _fit_integers(program: Program, size: Floats, row: Integers, column: Integers, log: Floats) -> None:
    """Size the integer variables by their rows, and then the rows that hold nothing else."""
    n, integer = len(program.cost), program.step[column] > 0
    whole = np.flatnonzero(program.step)
    step = np.log2(program.step[whole])
    reach = np.maximum(np.maximum(np.abs(program.lower), np.abs(program.upper)), program.step)[whole]
    wanted = quantiles(column[integer], (size[row] - log)[integer], n, 0.5)[whole]
    size[whole] = np.clip(np.fmax(wanted, step), step, np.minimum(np.log2(reach), step + MOST_UNITS))
    telling = integer & (log >= np.log2(NOISE))
    least = quantiles(row[telling], (log + size[column])[telling], len(size), 0)
    pure = np.setdiff1d(row[telling], row[~integer])
    size[pure] = least[pure]

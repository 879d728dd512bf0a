"""Programs in which an integer variable has a coefficient so large that no tolerance is safe.

In ``capacity <= 1e9 * open``, an ``open`` of 4e-9 passes for zero and buys all the capacity needed. So HiGHS never
sees such an entry. It is cut down to a size that provably loses no optimum, or else treated as an indicator
constraint: it moves to the side of its row, at the bounds of each node of a search.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from energydro.solver import clock, highs
from energydro.solver.integers import BranchAndBound, Found, whole_bounds
from energydro.solver.program import Affine, Floats, Integers, Program, TwoStageProblem
from energydro.solver.tolerances import BIG_M, FEASIBLE, INDICATOR, LEAST_OBJECTIVE, ROUNDING, SMALLEST_ENTRY, VALUE

MOST_NODES = 20_000


class BigM:
    """A scaled program, split into its big entries ``value`` (at ``row`` and ``column``) and the ``rest``."""

    def __init__(self, program: Program) -> None:
        entries = sparse.coo_array(program.matrix)
        big = np.abs(entries.data) * program.step[entries.col] > BIG_M
        self.row, self.column, self.value = entries.row[big], entries.col[big], entries.data[big]
        self.program = self.rest = program
        if big.any():
            matrix = sparse.csr_array((entries.data[~big], (entries.row[~big], entries.col[~big])), entries.shape)
            lower, upper = whole_bounds(program.step, program.lower, program.upper)
            self.rest = replace(program, matrix=matrix, lower=lower, upper=upper)

    def __bool__(self) -> bool:
        return bool(len(self.value))

    def _by_row(self, terms: Floats) -> Floats:
        return np.bincount(self.row, terms, len(self.rest.row_lower)).astype(float)

    def sides(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Return the widest sides that the big entries leave for the rest of each row, within these bounds."""
        ends = self.value * lower[self.column], self.value * upper[self.column]
        most, least = self._by_row(np.maximum(*ends)), self._by_row(np.minimum(*ends))
        return self.rest.row_lower - most, self.rest.row_upper - least

    def relaxation(self) -> Program:
        """Return a relaxation with no big entry. It is exact where their variables are fixed."""
        row_lower, row_upper = self.sides(self.rest.lower, self.rest.upper)
        return replace(self.rest, row_lower=row_lower, row_upper=row_upper)

    def _tightest(self) -> tuple[Floats, Floats]:
        """Return each row's sign as a ``<=`` row, and its side then if the big entries tighten it all they can.

        The side is infinite for a row that has two sides, or no tightest case.
        """
        rest = self.rest
        sign = np.where(np.isinf(rest.row_lower), 1.0, -1.0)
        side = np.where(sign > 0, rest.row_upper, np.where(np.isinf(rest.row_upper), -rest.row_lower, np.inf))
        value = sign[self.row] * self.value
        taken = self._by_row(value * np.where(value > 0, rest.upper[self.column], rest.lower[self.column]))
        return sign, np.where(np.isfinite(taken), side - np.nan_to_num(taken), np.inf)

    def closing(self) -> np.ndarray:
        """Mark the big entries that tighten a row with one side as their variable rises, as in ``M * (1 - closed)``."""
        sign, side = self._tightest()
        return (sign[self.row] * self.value > 0) & np.isfinite(side[self.row])

    def needs(self, cutoff: float, deadline: float, rows: Integers) -> Floats:
        """Return by row the largest M that a solution of cost up to ``cutoff`` can use: an LP for each of ``rows``."""
        relaxed, (sign, side) = self.relaxation(), self._tightest()
        solver, needs = highs.load(replace(relaxed, offset=0.0)), np.full(len(side), np.inf)
        limit = cutoff - relaxed.offset + FEASIBLE * (1 + abs(cutoff) + abs(relaxed.offset))
        highs.configure(solver, presolve="off", large_matrix_value=np.inf, small_matrix_value=SMALLEST_ENTRY)
        highs.add_rows(solver, sparse.csr_array(relaxed.cost[None]), np.array([-np.inf]), np.array([limit]))
        for i in np.intersect1d(rows, np.flatnonzero(np.isfinite(side))):
            highs.set_costs(solver, -sign[i] * relaxed.matrix[[i]].toarray()[0])
            try:
                most = -highs.run(solver, deadline)
            except highs.NumericalError:
                continue
            if np.isfinite(most):
                needs[i] = max(most - side[i], 0) * (1 + 1 / VALUE) + 1
        return needs

    def capped(self, cap: Floats | float) -> Program:
        """Return the program with each row's M at most ``cap``. That is a restriction, which `needs` can justify."""
        rest, (sign, side) = self.rest, self._tightest()
        cap = np.where(np.isfinite(side), cap, np.inf)
        most = cap[self.row] / rest.step[self.column]
        value, changed = np.clip(self.value, -most, most), np.isin(np.arange(len(side)), self.row) & (cap < np.inf)
        tightest = np.where(sign[self.row] * value > 0, rest.upper[self.column], rest.lower[self.column])
        side = sign * np.where(changed, side, 0) + self._by_row(value * np.where(changed[self.row], tightest, 0))
        return replace(
            rest,
            matrix=rest.matrix + sparse.csr_array((value, (self.row, self.column)), rest.matrix.shape),
            row_lower=np.where(changed & (sign < 0), side, rest.row_lower),
            row_upper=np.where(changed & (sign > 0), side, rest.row_upper),
        )

    def _violated(self, x: Floats, lower: Floats, upper: Floats) -> int | None:
        """Return a big entry, of a variable not yet fixed, in the row that ``x`` breaks most."""
        (row_lower, row_upper), level = self.sides(x, x), self.rest.matrix @ x
        excess = np.maximum(row_lower - level, level - row_upper) - ROUNDING * np.abs(level)
        excess = np.where(lower[self.column] < upper[self.column], excess[self.row], 0)
        return int(excess.argmax()) if excess.max() > INDICATOR else None

    def search(self, gap: float, deadline: float, best: Found, dive: bool = False) -> Found:
        """Branch on the variables of violated rows, depth first. A ``dive`` stops at its first solution."""
        rest, rows = self.rest, np.unique(self.row).astype(np.int32)
        tree = BranchAndBound(self.relaxation())
        nodes, bound = [(-np.inf, rest.lower, rest.upper)], np.inf
        for count in range(MOST_NODES + 1):
            if not nodes or (best.x is not None and (dive or clock.now() > deadline)):
                break
            if count == MOST_NODES:
                raise highs.NumericalError(f"{count:,} nodes did not settle the rows with a big M")
            least, lower, upper = nodes.pop()
            enough = best.value - gap * max(abs(best.value), LEAST_OBJECTIVE) if best.x is not None else np.inf
            if least < enough:
                for i, low, high in zip(rows, *(side[rows] for side in self.sides(lower, upper)), strict=True):
                    highs.check(tree.lp.solver().changeRowBounds(i, low, high), "a side that a big M gives its row")
                found = tree.solve(rest.step, lower, upper, gap / 2, deadline)
                least = found.bound
                if least < enough:
                    if found.x is not None and (entry := self._violated(found.x, lower, upper)) is None:
                        best = min(best, found, key=lambda result: result.value)
                    elif children := self._children(found.x, None if found.x is None else entry, lower, upper):
                        nodes += [(least, *child) for child in children]
                        continue
                    else:
                        return found
            bound = min(bound, least)
        return Found(best.x, best.value, min(bound, best.value, *(node[0] for node in nodes)))

    def _children(
        self, x: Floats | None, entry: int | None, lower: Floats, upper: Floats
    ) -> list[tuple[Floats, Floats]]:
        """Split at an entry's variable: its value in ``x``, and those below and above. Without ``x``, at any bound."""
        if x is None or entry is None:  # the relaxation is unbounded
            if not len(free := self.column[lower[self.column] < upper[self.column]]):
                return []
            j = free[0]
            if np.isinf(upper[j] - lower[j]):
                raise highs.NumericalError("an integer variable with a big M has no bounds")
            level = lower[j]
        else:
            j = self.column[entry]
            level = x[j]
        step, children = self.rest.step[j], []
        for low, high in ((level, level), (lower[j], level - step), (level + step, upper[j])):
            if low < high + step / 2:
                children.append((lower.copy(), upper.copy()))
                children[-1][0][j], children[-1][1][j] = low, max(low, high)
        return children


def complemented(problem: TwoStageProblem, rows: Integers, columns: Integers) -> TwoStageProblem:
    """Return the problem with these second-stage entries moved to new variables, ``upper - x``, which follow ``x``.

    A cut from ``y <= M * (1 - closed)`` loses its constant in the rounding of M. One from ``y <= M * open`` does not.
    """
    first, recourse, size = problem.first, problem.recourse, len(problem.first.cost)
    chosen, width = np.unique(columns), size + recourse.shape[1]
    lower, upper = (bound[chosen] for bound in whole_bounds(first.step, first.lower, first.upper))
    picked = sparse.eye_array(size, format="csr")[chosen]
    first = replace(
        first,
        cost=np.r_[first.cost, 0 * upper],
        matrix=sparse.block_array([[first.matrix, None], [picked, sparse.eye_array(len(chosen))]], format="csr"),
        row_lower=np.r_[first.row_lower, upper],
        row_upper=np.r_[first.row_upper, upper],
        lower=np.r_[first.lower, 0 * upper],
        upper=np.r_[first.upper, upper - lower],
        step=np.r_[first.step, first.step[chosen]],
    )
    moved = np.isin(recourse.rows * width + recourse.columns, rows.astype(np.int64) * width + columns)
    place, entries = np.searchsorted(chosen, recourse.columns), recourse.entries
    at_upper = sparse.csr_array(
        (upper[place[moved]], (recourse.rows[moved], np.flatnonzero(moved))), (recourse.shape[0], len(moved))
    )
    row_lower, row_upper = (
        Affine(side.base - at_upper @ entries.base, side.effect - at_upper @ entries.effect)
        for side in (recourse.row_lower, recourse.row_upper)
    )
    recourse = replace(
        recourse,
        first_size=len(first.cost),
        row_lower=row_lower,
        row_upper=row_upper,
        columns=np.where(moved, size + place, recourse.columns + len(chosen) * (recourse.columns >= size)),
        entries=entries.times(1.0 - 2 * moved),
    )
    return replace(problem, first=first, recourse=recourse)


def solve_scaled(program: Program, gap: float, deadline: float = np.inf) -> Found:
    """Solve a program that is scaled, with or without a big M, to a relative ``gap``."""
    best = Found(None, np.inf, np.inf)
    if big := BigM(program):
        best = big.search(gap, deadline, best, dive=True)
        if best.x is None or best.bound >= best.value - gap * abs(best.value):
            return best
        try:
            needs = big.needs(best.value, deadline, big.row)
            tight = BigM(big.capped(np.where(needs <= BIG_M, needs, np.inf)))
            found = tight.search(gap, deadline, best) if tight else solve_scaled(tight.program, gap, deadline)
        except clock.TimeLimitError:
            return best
        return found if found.value == -np.inf else best.joined(found, gap)
    tree = BranchAndBound(program)
    found = tree.solve(program.step, program.lower, program.upper, gap, deadline)
    if abs(found.bound) == np.inf:  # presolve can mistake one verdict for the other, and a tight tolerance be unfair
        tree.lp.loosen()
        found = tree.solve(program.step, program.lower, program.upper, gap, deadline)
    return found

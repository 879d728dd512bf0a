"""The master problem of Benders decomposition: the first stage, and what the cuts know of the second."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from energydro.solver import highs
from energydro.solver.ambiguity import AmbiguitySet, Weighting
from energydro.solver.big_m import BigM, solve_scaled
from energydro.solver.integers import BranchAndBound, Found
from energydro.solver.program import Floats, Integers, Program
from energydro.solver.relaxation import Relaxation
from energydro.solver.tolerances import BUDGETS, LARGE_ENTRY, NOISE, SMALL_ENTRY, SMALLEST_ENTRY, ZERO_DUAL

ROOM = 400  # rows at which idle cuts are first cleared out
HEAVY, FEWEST_GROUPS = 0.8, 2  # where one scenario has this weight, the groups' cuts are all much the same


class Master:
    """Minimise ``cost @ x + budget * price + sum(theta)``, with one ``theta`` for each group of atoms.

    A cut reads ``theta[g] + spent[g] * price >= sum(mass * (intercept + slope @ x))``, summed over the
    pieces of group ``g``. With one group the price drops out, and this is the paper's problem (9).

    A ``careful`` master only stores its rows in HiGHS. It solves them afresh each time, in a way that bears a big M.
    """

    def __init__(
        self, first: Program, ambiguity: AmbiguitySet, groups: int, careful: bool = False, kernel: bool = False
    ) -> None:
        self.first, self.ambiguity, self.groups, self.size = first, ambiguity, groups, len(first.cost)
        self.width = self.size  # the columns before the price and the thetas
        self.careful, solver = careful, highs.silent()
        if careful:
            highs.configure(solver, large_matrix_value=np.inf, infinite_bound=np.inf, small_matrix_value=SMALLEST_ENTRY)
        highs.configure(solver, presolve="off")
        self.lp = Relaxation(first, solver, kernel and not careful)
        self.search = BranchAndBound(first, self.lp)
        self.group: Integers | None = None
        self.optimality_cuts = self.feasibility_cuts = self.solves = 0
        self.last_binding = np.full(len(first.row_lower), np.inf)  # by row, the solve; infinite for rows that stay
        self.room, self.budget_unit = ROOM, 1.0
        self.last: Floats | None = None  # the last solution, with its price and thetas
        self.dual_bound = -np.inf  # what the last solve's duals prove of first stages outside its bounds too
        self.reduced = np.zeros(self.size)  # and its reduced costs

    @property
    def bounds_below(self) -> bool:
        """Whether the master's optimum is a lower bound. It is from the first optimality cut on."""
        return self.group is not None

    def solve(self, step: Floats, lower: Floats, upper: Floats, gap: float, deadline: float = np.inf) -> Found:
        """Return the best first stage within these bounds, as far as the cuts know."""
        try:
            found = (self._solve_afresh if self.careful else self.search.solve)(step, lower, upper, gap, deadline)
        except highs.DivergenceError:  # only some far limit stops it, which is as good as none
            found = Found(None, -np.inf, -np.inf)
        self.last, self.solves, self.dual_bound = found.x, self.solves + 1, -np.inf
        if found.x is None:
            return found
        if not self.careful:
            self._read_duals(found.x, found.value, step)
        x = np.clip(found.x[: self.size], self.first.lower, self.first.upper)
        return Found(x, found.value, found.bound)

    def _read_duals(self, x: Floats, value: float, step: Floats) -> None:
        reduced, multipliers = self.lp.duals()
        if not step.any():
            self.reduced = reduced = reduced[: self.size]
            moving = np.abs(reduced) > ZERO_DUAL
            furthest = np.where(reduced > 0, self.first.lower, self.first.upper)
            self.dual_bound = value + float(reduced[moving] @ (furthest - x[: self.size])[moving])
        binding = np.flatnonzero(multipliers)
        self.last_binding[binding] = np.maximum(self.last_binding[binding], self.solves)

    def program(self, lower: Floats, upper: Floats) -> Program:
        """Return the master as it stands, with these bounds on the first stage."""
        held, rest = self.lp.program(), slice(self.size, None)
        lower, upper = np.r_[lower, held.lower[rest]], np.r_[upper, held.upper[rest]]
        return replace(held, lower=lower, upper=upper, step=np.r_[self.first.step, held.step[rest]])

    def _solve_afresh(self, step: Floats, lower: Floats, upper: Floats, gap: float, deadline: float) -> Found:
        program = self.program(lower, upper)
        return solve_scaled(program if step.any() else BigM(program).relaxation().relaxed(), gap, deadline)

    def confirm_infeasible(self, step: Floats, deadline: float) -> None:
        """Raise if a second opinion, from a cold start and with a looser tolerance, finds a solution after all."""
        if (
            not self.careful
            and self._solve_afresh(step, self.first.lower, self.first.upper, 1, deadline).bound < np.inf
        ):
            raise highs.NumericalError("HiGHS calls the master problem infeasible in one run and not in the next")

    def needs(self, first: Program, cutoff: float, deadline: float) -> float:
        """Return the largest M in the rows of ``first`` that the cuts let a plan of cost up to ``cutoff`` use."""
        program, count = self.program(first.lower, first.upper), len(first.row_lower)
        own = sparse.hstack([first.matrix, sparse.csr_array((count, len(program.cost) - self.size))])
        program = replace(
            program,
            matrix=sparse.vstack([own, program.matrix[count:]], format="csr"),
            row_lower=np.r_[first.row_lower, program.row_lower[count:]],
            row_upper=np.r_[first.row_upper, program.row_upper[count:]],
        )
        rows = np.unique(BigM(first).row)
        return float(BigM(program).needs(cutoff, deadline, rows)[rows].max())

    def hold(self, form: Program) -> None:
        """Take in the second stage of an extensive form, at no cost. Its scenarios then need no feasibility cuts."""
        start, later = self.lp.size, slice(len(self.first.row_lower), None)
        self.lp.leave_kernel()
        self.lp.add_columns(0 * form.cost[self.size :], form.lower[self.size :], form.upper[self.size :])
        self._add(form.matrix[later], form.row_lower[later], form.row_upper[later], np.inf, start)

    def hold_as_bound(self, form: Program) -> None:
        """Take in an extensive form whose weights are in the ambiguity set. No plan costs less than it does there."""
        row = np.r_[self.lp.program().cost, -form.cost[self.size :]]
        row[: self.size] -= form.cost[: self.size]
        self.hold(form)
        self._add(row[None], np.array([form.offset - self.first.offset]), np.array([np.inf]), np.inf, self.size)

    def track(self, functions: Floats) -> Integers:
        """Add free columns that equal the objective, less its constant, and these functions of the first stage."""
        cost, count = self.lp.program().cost, len(functions) + 1
        rows = np.vstack([cost, np.pad(functions, [(0, 0), (0, len(cost) - self.size)])])
        columns = self.lp.add_columns(np.zeros(count), np.full(count, -np.inf), np.full(count, np.inf))
        self._add(np.c_[rows, -np.eye(count)], np.zeros(count), np.zeros(count), np.inf, self.size)
        return columns

    def add_feasibility_cuts(self, cuts: list[tuple[Floats, float]]) -> None:
        """Add those of a growing list of feasibility cuts that are new."""
        if new := cuts[self.feasibility_cuts :]:
            rows, sides = map(np.array, zip(*new, strict=True))
            self._add(rows, np.full(len(new), -np.inf), sides, np.inf, self.size)
            self.feasibility_cuts += len(new)

    def add_optimality_cuts(
        self, weighting: Weighting, intercept: Floats, slope: Floats, x: Floats, all_groups: bool
    ) -> None:
        """Sum one cut for each scenario into one for each group. Add all, or those that the last solution breaks."""
        if self.group is None:
            costs = intercept + slope @ x
            self._choose_budget_unit()
            if weighting.probabilities(len(costs)).max() >= HEAVY:
                self.groups = min(self.groups, FEWEST_GROUPS)
            self.group = self._form_groups(weighting.atom, costs[weighting.scenario])
            all_groups = True
        group = self.group[weighting.atom]
        places = group * len(intercept) + weighting.scenario
        mass = np.bincount(places, weighting.mass, self.groups * len(intercept)).reshape(self.groups, -1)
        spent = np.bincount(group, weighting.spent, self.groups) / self.budget_unit
        rows, sides = np.column_stack([-(mass @ slope), spent, np.eye(self.groups)]), mass @ intercept
        if not all_groups and self.last is not None and len(self.last) > self.width + self.groups:
            excess = sides - rows @ np.r_[self.last[: self.size], self.last[self.width :][: self.groups + 1]]
            rows, sides = (part[excess >= 0.1 * max(excess.mean(), 0)] for part in (rows, sides))
        self._add(rows, sides, np.full(len(sides), np.inf), self.solves, self.width)
        self.optimality_cuts += len(sides)

    def tidy(self) -> None:
        """Drop the cuts that have been idle for longest. The room grows each time, so this cannot go on for ever."""
        if not self.careful and np.isfinite(self.last_binding).sum() > self.room:
            age = np.median(self.last_binding[np.isfinite(self.last_binding)])
            idle = self.lp.delete_rows(np.flatnonzero(self.last_binding < age))
            self.last_binding, self.room = np.delete(self.last_binding, idle), self.room + 4

    def _add(self, rows: Floats | sparse.csr_array, lower: Floats, upper: Floats, binding: float, start: int) -> None:
        """Add rows whose columns past the first stage are those of the solver from ``start`` on."""
        if len(lower) and abs(rows).max() > LARGE_ENTRY:
            rows, lower, upper = self._shrunk(sparse.csr_array(rows), lower, upper)
        if isinstance(rows, sparse.csr_array):
            columns = rows.indices + (start - self.size) * (rows.indices >= self.size)
            rows = sparse.csr_array((rows.data, columns, rows.indptr), (len(lower), self.lp.size))
        elif start > self.size:
            rows = np.insert(rows, [self.size] * (start - self.size), 0, axis=1)
        self.lp.add_rows(rows, lower, upper)
        self.last_binding = np.concatenate([self.last_binding, np.full(len(lower), binding)])

    def _shrunk(
        self, matrix: sparse.csr_array, lower: Floats, upper: Floats
    ) -> tuple[sparse.csr_array, Floats, Floats]:
        """Divide steep cuts, such as a high penalty gives, by powers of two. No tolerance could be kept on them."""
        entries, largest = sparse.coo_array(matrix), np.full(len(lower), LARGE_ENTRY)
        counted = ~np.isin(entries.col, np.flatnonzero(self.first.step * self.careful))
        np.maximum.at(largest, entries.row[counted], np.abs(entries.data[counted]))
        factor = np.exp2(np.floor(np.log2(LARGE_ENTRY / largest)))
        if factor.min() <= SMALL_ENTRY:  # HiGHS would drop the theta
            raise highs.NumericalError("a cut is too steep for the master problem")
        return sparse.csr_array(sparse.diags_array(factor) @ matrix), lower * factor, upper * factor

    def _choose_budget_unit(self) -> None:
        """A radius is in the units of the user's parameters."""
        if (budget := self.ambiguity.budget) > NOISE and not BUDGETS[0] <= budget <= BUDGETS[1]:
            self.budget_unit = 2.0 ** round(np.log2(budget))

    def _form_groups(self, atom: Integers, costs: Floats) -> Integers:
        """Group atoms of like cost, which tend to have like cuts, and add the price and the thetas."""
        rank = np.argsort(np.argsort(np.bincount(atom, costs), kind="stable"))
        self.groups = min(self.groups, len(rank))
        priced = self.groups > 1 and self.ambiguity.budget > 0
        free = np.full(self.groups, np.inf)
        lower, upper = np.r_[self.ambiguity.least_price if priced else 0, -free], np.r_[np.inf if priced else 0, free]
        cost = np.r_[self.ambiguity.budget / self.budget_unit, np.ones(self.groups)]
        self.width = int(self.lp.add_columns(cost, lower, upper)[0])
        return rank * self.groups // len(rank)

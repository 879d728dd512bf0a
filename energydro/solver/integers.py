"""Branch and bound on top of a linear relaxation.

The steps of integer variables span six orders of magnitude, and a MIP solver that treats them all alike stalls on
the small ones. So this search branches only on those that matter at the wanted gap, from the warm basis, and rounds
the rest one by one. If that does not settle it quickly, HiGHS's own MIP solver takes over.
"""

import heapq
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import highspy
import numpy as np
from scipy import sparse

from energydro.solver import clock, highs
from energydro.solver.program import Floats, Integers, Program
from energydro.solver.relaxation import Relaxation
from energydro.solver.tolerances import (
    CROSSING,
    EPSILON,
    INTEGRAL,
    LEAST_OBJECTIVE,
    MASTER_PRIMAL,
    MIP_INTEGRAL,
    WHOLE_BOUND,
)

MOST_NODES = 400
PATIENCE, MOST_PATIENCE = 200, 6400  # from the second on, there is no limit
STOPPED = highs.Status.kOptimal, highs.Status.kTimeLimit, highs.Status.kSolutionLimit
BRANCHED = 1 / 8, 1 / 64  # the share of the gap that a step must cost to be branched on: at first, and if that fails
ROUNDING = 1 / 8  # the share of the gap that rounding many small steps at once may use up


@dataclass(frozen=True, eq=False)
class Found:
    """The best solution, if any, its cost, and a proven lower bound on the least cost."""

    x: Floats | None
    value: float
    bound: float

    def joined(self, other: "Found", gap: float) -> "Found":
        """Return the better solution of two searches, with the better of the bounds that it does not refute."""
        best = min(self, other, key=lambda found: found.value)
        most = best.value + max(gap / 2, CROSSING) * max(abs(best.value), 1)
        if not (bounds := [found.bound for found in (self, other) if found.bound <= most]):
            raise highs.NumericalError("the lower bound rose above the cost of a feasible plan")
        bound = max(bounds)
        return Found(best.x, best.value, 2 * best.value - bound if bound > best.value else bound)


def rounded(x: Floats, step: Floats) -> Floats:
    """Return ``x`` with its integer variables at the nearest multiples of ``step``."""
    return np.where(step > 0, np.round(x / np.where(step > 0, step, 1.0)) * step, x)


def is_integral(x: Floats, step: Floats) -> bool:
    """Tell whether ``x`` is within `INTEGRAL` steps of multiples of ``step``."""
    return bool(np.all(np.abs(x - rounded(x, step)) <= INTEGRAL * step + 4 * EPSILON * np.abs(x)))


def whole_bounds(step: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return the bounds, with those of the integer variables drawn in to multiples of ``step``."""
    size = np.where(step > 0, step, 1.0)
    return (
        np.where(step > 0, np.ceil(lower / size - WHOLE_BOUND) * size, lower),
        np.where(step > 0, np.floor(upper / size + WHOLE_BOUND) * size, upper),
    )


def is_coarse(program: Program) -> np.ndarray:
    """Mark the variables with at most 25 steps in their range: switches, and power stations."""
    return program.step / np.maximum(program.upper - program.lower, np.maximum(program.step, MASTER_PRIMAL)) >= 0.04


class BranchAndBound:
    """Minimises a relaxation ``lp``, whose first columns are those of a scaled ``program``: by default, its own."""

    def __init__(self, program: Program, lp: Relaxation | None = None, rounding: float = ROUNDING) -> None:
        self.program, self.lp, self.rounding = program, lp or Relaxation(program), rounding
        self.coarse = is_coarse(program)
        self.unit_cost = np.abs(program.cost) * program.step
        self.deadline = np.inf
        self.patience: int | None = None  # the nodes that HiGHS may take, where no proof is needed
        self.order = np.lexsort((-self.unit_cost, ~self.coarse))
        self.root_basis: highspy.HighsBasis | None = None  # of the last relaxation: a start for a like program

    def relax(self, lower: Floats, upper: Floats) -> tuple[float, Floats]:
        """Solve the linear program within these bounds."""
        return self.lp.solve(lower, upper, self.deadline)

    def solve(self, step: Floats, lower: Floats, upper: Floats, gap: float, deadline: float = np.inf) -> Found:
        """Return a solution in multiples of ``step``, within the relative ``gap`` if time allows.

        There is none only if the bound is infinite (the program is infeasible, or its relaxation unbounded), or if
        the ``patience`` ran out. That then doubles.
        """
        self.step, self.deadline = step, deadline
        if is_mixed := step.any():
            lower, upper = whole_bounds(step, lower, upper)
        value, x = self.relax(lower, upper)
        if abs(value) == np.inf:
            return Found(None, value, value)
        if not is_mixed:
            return Found(x, value, value)
        self.root_basis, slack = self.lp.basis(), gap * max(abs(value), LEAST_OBJECTIVE)
        matters, smaller = ((step > 0) & (self.coarse | (self.unit_cost > slack * share)) for share in BRANCHED)
        root = value, x
        found = self._branch(matters, lower, upper, root, slack)

        def improved(found: Found, search: Callable[[float], Found]) -> Found:
            left = min(slack, gap * max(abs(found.value), LEAST_OBJECTIVE))  # a negative cost shrinks as it rises
            if found.bound < found.value - left and (found.x is None or clock.now() < deadline):
                with suppress(clock.TimeLimitError):
                    return found.joined(search(left), gap)
            return found

        # Rounding may have cost more than the steps suggest. Branching on it is far quicker than a MIP solver.
        if found.x is not None and (smaller > matters).any():
            found = improved(found, partial(self._branch, smaller, lower, upper, root))
        for whole in (matters, step > 0):
            found = improved(found, partial(self._delegate, whole, lower, upper, needed=found.x is None))
        if found.x is None and found.bound < np.inf:
            if clock.now() > deadline:
                raise clock.TimeLimitError
            if self.patience is not None and self.patience < MOST_PATIENCE:
                self.patience *= 2
                return found
            raise highs.NumericalError("HiGHS's solution is infeasible once its integer variables are exactly whole")
        return found

    def dive(self, step: Floats, lower: Floats, upper: Floats, slack: float) -> Found:
        """Round the relaxation to multiples of ``step``, with no search. That may fail, and proves nothing."""
        self.step, (lower, upper) = step, whole_bounds(step, lower, upper)
        value, x = self.relax(lower, upper)
        return self._round(value, x, lower, upper, slack) if abs(value) < np.inf else Found(None, np.inf, np.inf)

    def _whole(self, x: Floats) -> tuple[Floats, np.ndarray]:
        """Return the nearest multiples of the steps, and which variables are not there yet."""
        x = x[: len(self.step)]
        nearest = rounded(x, self.step)
        return nearest, np.abs(nearest - x) > MASTER_PRIMAL

    def _sides(self, x: Floats, j: int | Integers) -> tuple[Floats, Floats]:
        below = np.floor(x[j] / self.step[j])
        return below * self.step[j], (below + 1) * self.step[j]

    def _branch(
        self, matters: np.ndarray, lower: Floats, upper: Floats, root: tuple[float, Floats], slack: float
    ) -> Found:
        best, bound = Found(None, np.inf, np.inf), np.inf
        # A node is solved only when its turn comes. Until then it has its parent's value, and no solution.
        nodes: list[tuple[float, int, Floats | None, Floats, Floats]] = [(root[0], 0, root[1], lower, upper)]
        count, nearer = 0, None
        while (nearer or (nodes and nodes[0][0] < best.value - slack)) and count < MOST_NODES:
            if best.x is not None and clock.now() > self.deadline:
                break
            (value, number, x, lower, upper), nearer = nearer or heapq.heappop(nodes), None
            if x is None:
                if (solved := self.relax(lower, upper))[0] < np.inf:
                    node = solved[0], number, solved[1], lower, upper
                    if best.x is None and solved[0] < root[0] + slack:  # a first plan from here may end the search
                        nearer = node
                    else:
                        heapq.heappush(nodes, node)
                continue
            open_ = self.order[(self._whole(x)[1] & matters)[self.order]]
            if not len(open_) or (best.x is None and not self.coarse[open_[0]]):
                basis = self.lp.basis()
                best = min(best, self._round(value, x, lower, upper, slack), key=lambda result: result.value)
                self.lp.start_from(basis)  # the last basis of a dive is a poor start once its bounds are lifted
            if not len(open_) or value >= best.value - slack:
                bound = min(bound, value)
                continue
            j, floor, ceiling = open_[0], lower.copy(), upper.copy()
            ceiling[j], floor[j] = self._sides(x, j)
            count, up = count + 2, int(floor[j] - x[j] < x[j] - ceiling[j])
            heapq.heappush(nodes, (value, -count - 1 + up, None, lower, ceiling))
            heapq.heappush(nodes, (value, -count - up, None, floor, upper))
        if nearer:
            heapq.heappush(nodes, nearer)
        return Found(best.x, best.value, min(bound, best.value, nodes[0][0] if nodes else np.inf))

    def _round(self, value: float, x: Floats, lower: Floats, upper: Floats, slack: float) -> Found:
        """Fix one variable after another, the costliest steps first, and let the others make up for it."""
        lower, upper = lower.copy(), upper.copy()
        nearest, fractional = self._whole(x)
        queue, in_bulk = self.order[self.step[self.order] > 0], True
        for place, j in enumerate(queue):
            if not fractional[j]:
                lower[j] = upper[j] = nearest[j]
                continue
            trials = [
                (j, level, np.inf) for level in sorted(self._sides(x, j), key=lambda side: abs(side - nearest[j]))
            ]
            if in_bulk and not self.coarse[j] and self.unit_cost[j] > 0:
                # Each solve has a fixed price, so the tail is rounded up in one step once that costs next to nothing.
                tail = queue[place:][self.unit_cost[queue[place:]] > 0]
                levels = np.where(fractional[tail], self._sides(x, tail)[1], nearest[tail])
                if np.abs(self.program.cost[tail]) @ (levels - x[tail]) < self.rounding * slack:
                    trials, in_bulk = [(tail, levels, value + self.rounding * slack), *trials], False
            for chosen, levels, limit in trials:
                floor, ceiling = lower.copy(), upper.copy()
                floor[chosen] = ceiling[chosen] = levels
                value, x = self.relax(floor, ceiling)
                if value < limit:
                    break
            else:
                return Found(None, np.inf, np.inf)
            lower, upper, (nearest, fractional) = floor, ceiling, self._whole(x)
        return Found(np.r_[nearest, x[len(nearest) :]], value, value)

    def _delegate(self, whole: np.ndarray, lower: Floats, upper: Floats, slack: float, needed: bool) -> Found:
        """Let HiGHS search, until the deadline, or into the grace after it if any solution is ``needed``."""
        solver, mip = self.lp.solver(lower, upper), highs.silent()
        highs.configure(mip, small_matrix_value=solver.getOptionValue("small_matrix_value")[1])
        highs.check(mip.passModel(solver.getLp()), "the master problem")
        chosen, width = np.flatnonzero(whole), mip.getNumCol()
        count = len(chosen)
        highs.add_columns(mip, np.round(lower[chosen] / self.step[chosen]), np.round(upper[chosen] / self.step[chosen]))
        counters = width + np.arange(count, dtype=np.int32)
        highs.check(mip.changeColsIntegrality(count, counters, np.ones(count, np.uint8)), "an integer variable")
        picked = sparse.eye_array(width, format="csr")[chosen]
        counting = sparse.hstack([picked, sparse.diags_array(-self.step[chosen])], format="csr")
        highs.add_rows(mip, counting, np.zeros(count), np.zeros(count))
        seconds = max(clock.left(self.deadline) - clock.GRACE * (1 / 2 if needed else 1), 0.01)
        highs.configure(
            mip, mip_rel_gap=0.0, mip_abs_gap=slack / 2, mip_feasibility_tolerance=MIP_INTEGRAL, time_limit=seconds
        )
        if self.patience is not None and self.patience < MOST_PATIENCE:
            highs.configure(mip, mip_max_nodes=self.patience)
        failed = mip.run() == highspy.HighsStatus.kError
        if mip.getModelStatus() == highs.Status.kInfeasible and needed:  # presolve is now and then wrong about that
            highs.configure(mip, presolve="off")
            mip.clearSolver()
            failed = mip.run() == highspy.HighsStatus.kError
        if mip.getModelStatus() == highs.Status.kInfeasible:
            return Found(None, np.inf, np.inf)
        if failed or mip.getModelStatus() not in STOPPED:
            return Found(None, np.inf, -np.inf)
        bound = mip.getInfo().mip_dual_bound if count else -np.inf
        if not mip.getSolution().value_valid:
            return Found(None, np.inf, bound)
        nearest = self._whole(highs.solution(mip))[0]
        lower, upper = np.where(whole, nearest, lower), np.where(whole, nearest, upper)
        value, x = self.relax(lower, upper)
        found = self._round(value, x, lower, upper, slack) if value < np.inf else Found(None, np.inf, np.inf)
        return Found(found.x, found.value, bound)

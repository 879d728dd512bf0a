"""The Benders loop on a scaled problem, for any ambiguity set.

Each iteration solves the master problem, solves every subproblem at its first stage, finds the worst-case
distribution of their costs, and adds cuts. With ``accelerated=False`` that is all, and it is Algorithm 1 of Guevara
et al. (2020). Accelerated, the same loop comes last, and usually finds nothing left to do. Cheaper steps go before
it: a trust region on the linear relaxation, branch and cut on the coarse integer variables, and rounding of the rest.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from energydro.errors import InputError
from energydro.parallel import Pool
from energydro.solver import clock, highs
from energydro.solver.ambiguity import AmbiguitySet, Expectation, Weighting
from energydro.solver.big_m import BigM
from energydro.solver.bounds import Bounds
from energydro.solver.branch_and_cut import approach, optimise_rest, round_best
from energydro.solver.cut_pool import CutPool
from energydro.solver.large import LargeSubproblems
from energydro.solver.master import Master
from energydro.solver.program import Floats, Program, TwoStageProblem
from energydro.solver.settings import HISTORY, Settings, relative_gap, uncrossed, uses_kernel
from energydro.solver.subproblems import Passes, Subproblems
from energydro.solver.tolerances import BIG_M, LARGE_VALUE, ROUNDING
from energydro.solver.trust_region import TrustRegion
from energydro.solver.warm_start import begin, begin_in_one_piece

MANY = 150  # scenarios, from which on a pass takes longer than a subsample's solve
SUBSAMPLE_GAP = 1e-3
GROUPS = 30
GROUPS_LATER = (
    10  # after an earlier solve most cuts come from the pool, and a small master pays more than a detailed one
)


@dataclass(frozen=True, eq=False)
class Solution:
    """The best first stage found. Its objective is ``upper``, and none is below ``lower``.

    The gap is a share of ``upper``, or of ``floor`` if that is larger: the unit in which the objective was counted.
    """

    x: Floats
    lower: float
    upper: float
    converged: bool
    costs: Floats
    weighting: Weighting
    history: pd.DataFrame  # by iteration: the columns `HISTORY`
    optimality_cuts: int
    feasibility_cuts: int
    floor: float = 1.0

    @property
    def gap(self) -> float:
        return relative_gap(self.lower, self.upper, self.floor)


class Decomposition:
    """A scaled problem with its subproblems and cuts. Only the first ``count`` scenarios carry probability."""

    def __init__(self, problem: TwoStageProblem, scenarios: Floats, count: int, pool: Pool, kernel: bool) -> None:
        self.problem, self.scenarios, self.count, self.kernel = problem, scenarios, count, uses_kernel(kernel)
        self.start: Floats | None = None  # for a solve that is given none
        self.implied: Program | None = None  # rows that the first stage must be able to meet, for the master to hold
        self.subproblems: Any = (
            LargeSubproblems(problem.recourse, scenarios, pool)
            if problem.recourse.is_large or len(problem.recourse.watched)  # the kernel keeps no multipliers
            else Subproblems(problem.recourse, scenarios, pool, kernel)
        )
        size, columns = problem.recourse.first_size, problem.recourse.columns
        self.cuts = CutPool(size, np.unique(columns[columns < size]), count)

    def like(self, problem: TwoStageProblem, subproblems: Passes, cuts: CutPool) -> Self:
        """Return the decomposition of one node in a tree whose leaves are among these scenarios."""
        node = copy(self)
        node.problem, node.subproblems, node.cuts, node.count = problem, subproblems, cuts, cuts.count
        vars(node).pop("bounds", None), vars(node).pop("region", None)
        return node

    def open(self, ambiguity: AmbiguitySet, settings: Settings, careful: bool = False) -> TrustRegion:
        """Set up a new master, with its bounds and its trust region."""
        groups = (GROUPS_LATER if self.cuts.points else GROUPS) if settings.accelerated else 1
        master = Master(self.problem.first, ambiguity, groups, careful, self.kernel)
        if self.implied is not None:
            master.hold(self.implied)
        self.bounds = Bounds(self.problem, self.subproblems, self.cuts, master, settings)
        self.region = TrustRegion(self.bounds, settings)
        return self.region

    def solve(
        self, ambiguity: AmbiguitySet, settings: Settings, start: Floats | None = None, careful: bool = False
    ) -> Solution:
        """Run the loop. A ``careful`` run can bear a big M: it evaluates only integer-feasible first stages."""
        region, start = self.open(ambiguity, settings, careful), self.start if start is None else start
        bounds, master = region.bounds, region.master
        with bounds.bar, suppress(clock.TimeLimitError):
            if careful and abs(floor := self._floor()) < LARGE_VALUE:
                zeros, flat = np.zeros(self.count), np.zeros((self.count, master.size))
                master.add_optimality_cuts(ambiguity.weigh(zeros), zeros + floor, flat, flat[0], True)
            if settings.accelerated and not careful:
                begin(region, self._solve_subsample(ambiguity, settings) if start is None else start)
                with self._lenient():
                    approach(region, settings.gap)
            elif settings.accelerated and _switches(bounds).any():
                begin_in_one_piece(region)
            _iterate(region, settings.gap)
            if bounds.is_over() and not bounds.is_within(settings.gap):
                cheapest = highs.run(highs.load(BigM(self.problem.first).relaxation()))
                bounds.lower = max(bounds.lower, cheapest + self._floor())
                round_best(region, settings.gap)
                region.propose(region.continuous, region.everywhere, settings.gap)  # for its lower bound
        return _solution(bounds, settings.gap)

    @contextmanager
    def _lenient(self) -> Iterator[None]:
        """Let large second stages break rows at a penalty, and then forget the first stages that needed it.

        A feasibility cut mends one hour at a time. A penalty weighs all hours at once, and its cuts stay valid.
        """
        subproblems, bounds = self.subproblems, self.bounds
        if not isinstance(subproblems, LargeSubproblems) or not self.problem.recourse.is_large:
            yield
            return
        # Enough for one hour of one scenario to pay for all that is built.
        running = np.abs(self.problem.recourse.cost.at(subproblems.scenarios[0])).max(initial=1)
        subproblems.penalty = float(self.count * np.abs(self.problem.first.cost).sum() + running)
        try:
            yield
        finally:
            subproblems.penalty = None
            bounds.forget(subproblems.stretched)

    def _solve_subsample(self, ambiguity: AmbiguitySet, settings: Settings) -> Floats | None:
        """Return a rough optimum for a part of the scenarios. The first steps are long and need no precision."""
        large = self.problem.recourse.is_large
        if self.bounds.points or (self.count < 2 if large else self.count < MANY or ambiguity.budget > 0):
            return None
        size, mass = max(self.count // 12, 1 if large else MANY // 5), ambiguity.worst_case(np.zeros(self.count))
        chosen, times = np.unique(np.searchsorted(mass.cumsum(), (np.arange(size) + 0.5) / size), return_counts=True)
        relaxed, everything = replace(self.problem, first=self.problem.first.relaxed()), self.subproblems.scenarios
        scenarios = np.vstack([everything[chosen], everything[self.count :]])
        part = Decomposition(relaxed, scenarios, len(chosen), self.subproblems.pool, settings.kernel)
        share = None if settings.time_limit is None else settings.time_limit / 4
        try:
            x = part.solve(Expectation(times / size), replace(settings, gap=SUBSAMPLE_GAP, time_limit=share)).x
        except InputError:  # whatever is wrong, the whole problem will tell
            return None
        if isinstance(self.subproblems, LargeSubproblems) and isinstance(part.subproblems, LargeSubproblems):
            self.subproblems.follow(part.subproblems, np.r_[chosen, self.count : len(everything)])
        self.cuts.feasibility_cuts += part.cuts.feasibility_cuts
        self.cuts.failures.update({int(chosen[k]): n for k, n in part.cuts.failures.items() if k < len(chosen)})
        return x

    def _floor(self) -> float:
        """Return a lower bound on the second-stage cost that needs no cuts: each variable at its best bound."""
        recourse, scenarios = self.problem.recourse, self.scenarios
        box = scenarios.min(axis=0), scenarios.max(axis=0)
        ends = recourse.lower.between(*box)[0], recourse.upper.between(*box)[1]
        terms = [cost * np.where(cost != 0, end, 0) for cost in recourse.cost.between(*box) for end in ends]
        return float(np.min(terms, axis=0).sum())


def _switches(bounds: Bounds) -> np.ndarray:
    """Mark the variables that have a big M in the second stage."""
    step, recourse = bounds.first.step, bounds.problem.recourse
    if not bounds.subproblems.is_exact:
        return np.zeros(len(step), bool)
    entries, early = recourse.entries.at(bounds.subproblems.scenarios[0]), recourse.columns < len(step)
    big = np.abs(entries[early]) * step[recourse.columns[early]] > BIG_M
    return np.isin(np.arange(len(step)), recourse.columns[early][big])


def _cut_at_half_open(bounds: Bounds, x: Floats) -> None:
    """Cut next to ``x`` where no big M binds. That keeps the master's optimum of a usual size."""
    if (step := bounds.first.step * _switches(bounds)).any():
        bounds.cut_at(x + np.where(x < bounds.first.upper, step, -step * (x > bounds.first.lower)) / 2)


def _iterate(region: TrustRegion, gap: float) -> None:
    """Solve the master with its integer variables and evaluate its answer, until the bounds meet."""
    bounds, step, opened = region.bounds, region.first.step, not region.master.careful
    while not bounds.is_over() and relative_gap(bounds.lower, upper := bounds.upper(step)) > gap:
        found = region.propose(step, region.everywhere, gap, upper)
        if bounds.is_over() or relative_gap(bounds.lower, upper) <= gap:
            return
        # The cuts may not bound the master yet, or only by a limit so far off that a cut from there would be coarse.
        if found.x is None or np.abs(found.x[region.steered]).max(initial=0) > LARGE_VALUE:
            far, found = found.x is not None, region.near(step, region.everywhere, gap)
            region.reach *= 8 if far else 2
        assert found.x is not None
        if bounds.evaluate(found.x, upper) < np.inf and not opened:
            _cut_at_half_open(bounds, found.x)
            opened = True
        if bounds.master.careful and bounds.accelerated and step.any() and region.steered[step == 0].any():
            reach = region.reach
            optimise_rest(region, found.x, step, gap)
            region.reach = reach


def _solution(bounds: Bounds, gap: float) -> Solution:
    if (best := bounds.best(bounds.first.step)) is None:
        if bounds.stalled:
            raise highs.NumericalError("the cuts stopped making progress before any plan was feasible")
        if clock.now() > bounds.deadline - bounds.reserve:
            raise clock.TimeLimitError
        raise InputError("The solve reached its limit of iterations before it found a feasible plan.")
    weighting = bounds.ambiguity.weigh(best.costs)
    # In the loop, the worst case was that of the cuts, which rounding can leave below the costs.
    upper = bounds.first_stage_cost(best.x) + weighting.mean(best.costs)
    upper = best.value if abs(upper - best.value) <= ROUNDING * abs(upper) else upper
    lower = uncrossed(bounds.lower, upper, gap)
    history = [*bounds.history[:-1], (lower, upper, bounds.points[0].value, clock.now() - bounds.began)]
    return Solution(
        x=best.x,
        lower=lower,
        upper=upper,
        converged=relative_gap(lower, upper) <= gap,
        costs=best.costs,
        weighting=weighting,
        history=pd.DataFrame(history, columns=list(HISTORY)).rename_axis("iteration"),
        optimality_cuts=bounds.master.optimality_cuts,
        feasibility_cuts=bounds.master.feasibility_cuts,
    )

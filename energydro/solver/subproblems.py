"""Solve the second stage of many scenarios for one first stage."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol, Self

import highspy
import numpy as np

from energydro.errors import InputError
from energydro.parallel import Pool
from energydro.solver import clock, highs
from energydro.solver.kernel.arrays import AT_LOWER, BASIC, INFEASIBLE, OPTIMAL, UNSETTLED
from energydro.solver.kernel.block import Answers, Blocks
from energydro.solver.kernel.loader import KERNEL
from energydro.solver.kernel.packing import pack
from energydro.solver.kernel.records import Marks
from energydro.solver.known_bases import KnownBases
from energydro.solver.program import Floats, Integers, Recourse, least_violation
from energydro.solver.scaling import Scaling, recourse_scaling
from energydro.solver.settings import uses_kernel
from energydro.solver.simplify import at_first_stage
from energydro.solver.tolerances import EPSILON, FEASIBLE, MASTER_PRIMAL, PRIMAL
from energydro.solver.tour import by_costs

BLOCK = 1000  # scenarios in one task, at most
RUN = 64  # scenarios in a row that share a presolve, and may start each from the one before
RUN_ROWS = 100_000  # and their rows, at most: a time limit cannot interrupt a run


@dataclass(frozen=True, eq=False)
class Pass:
    """What some ``scenarios`` say about the first stage ``x``.

    For a feasible scenario, ``value + slope @ (other - x)`` is a lower bound on its cost at any other first
    stage. For an infeasible one, it must be at most 0 wherever that scenario is feasible.
    A scenario that was solved only to a gap has a ``cost`` above its ``value``.
    """

    x: Floats
    scenarios: Integers
    feasible: np.ndarray
    value: Floats
    slope: Floats
    cost: Floats | None = None

    @cached_property
    def intercept(self) -> Floats:
        """The value of each cut at a first stage of zero, less its rounding error where that is of any size."""
        error = 2 * EPSILON * (np.abs(self.slope) @ np.abs(self.x))
        return self.value - self.slope @ self.x - np.where(error > MASTER_PRIMAL, error, 0)


class Passes(Protocol):
    """What the loop asks of its subproblems. Unless they are exact, no extensive form can stand for them."""

    scenarios: Floats
    is_exact: bool

    def evaluate(self, x: Floats, only: Integers | None = None, deadline: float = np.inf) -> Pass: ...


def check_finite(value: float) -> None:
    """Refuse a second stage that has neither a least cost nor a least violation."""
    if value == -np.inf:
        raise InputError(
            "The second stage is unbounded: in some scenario its cost falls without limit. "
            "A bound or a constraint is missing."
        )
    if value == np.inf:
        raise highs.NumericalError("HiGHS finds a second stage infeasible, and no row that must be broken")


def start_clock(kernel: bool = True) -> float:
    """Return the time at which a solve begins. After an install, the kernel then compiles while the model is built."""
    if uses_kernel(kernel):
        KERNEL.prepare()
    return clock.now()


def _slack_basis(recourse: Recourse) -> Marks:
    return np.repeat(np.array([AT_LOWER, BASIC], np.int8), recourse.shape[::-1])


class BatchSolver:
    """The solver of one scaled second stage. It carries the choice of ``kernel`` to whichever worker runs it.

    It may be told which features are ``used``. The others must then be zero in every scenario.
    """

    def __init__(self, recourse: Recourse, kernel: bool = True, used: np.ndarray | None = None) -> None:
        self.recourse, self.kernel = recourse, uses_kernel(kernel)
        self.blocks = Blocks(pack(recourse, used))
        self.cold_basis = _slack_basis(recourse)
        self.longest_run = int(np.clip(RUN_ROWS // max(recourse.shape[0], 1), 1, RUN if self.kernel else RUN // 8))

    def solve(
        self,
        x: Floats,
        scenarios: Floats,
        basis: Marks | None = None,
        solutions: bool = False,
        run: int = 1,
        deadline: float = np.inf,
    ) -> Answers:
        """Solve a block of scenarios, each from ``basis`` or else from the one before.

        Within a ``run`` of several, each takes the nearer of those two. No run depends on another.
        """
        start, run = (self.cold_basis, len(scenarios)) if basis is None else (basis, run)
        if self.kernel:
            answers = self.blocks.solve(x, scenarios, start, run, solutions)
            # A basis can be all but singular in another scenario. A cold start is still far quicker than HiGHS.
            if basis is not None and len(failed := np.flatnonzero(answers.outcome == UNSETTLED)):
                again = self.blocks.solve(x, scenarios[failed], self.cold_basis, 1, solutions)
                for name in Answers._fields if solutions else {*Answers._fields} - {"solution"}:
                    getattr(answers, name)[failed] = getattr(again, name)
        else:
            answers = self.blocks.unsettled(x, len(scenarios), start, solutions)
        solver = None
        for s in np.flatnonzero(answers.outcome == UNSETTLED):
            if solver is None or self.kernel or s % (run if run > 1 else RUN) == 0:
                solver = highs.silent()
            outcome, answers.value[s], answers.slope[s], y = self.solve_with_highs(x, scenarios[s], solver, deadline)
            answers.outcome[s], answers.effort[s] = outcome, -1
            answers.solution[s if solutions else 0] = y
        return answers

    def solve_with_highs(
        self, x: Floats, features: Floats, solver: highspy.Highs, deadline: float = np.inf
    ) -> tuple[int, float, Floats, Floats]:
        """Return the outcome, value, slope and solution of one scenario, from the last basis of ``solver``."""
        program, basis, outcome = self.recourse.program(x, features), solver.getBasis(), OPTIMAL
        if (np.r_[program.lower - program.upper, program.row_lower - program.row_upper] > PRIMAL).any():
            return INFEASIBLE, 1.0, np.zeros(len(x)), np.zeros(len(program.cost))  # whatever the first stage
        highs.configure(highs.load(program, solver), presolve="off")
        if basis.valid and len(basis.col_status) == len(program.cost):
            solver.setBasis(basis)  # if HiGHS declines it, the start is merely cold
        value = highs.run(solver, deadline)
        if value == np.inf:
            outcome, value = INFEASIBLE, highs.run(highs.load(least_violation(program), solver), deadline)
            if value <= PRIMAL:  # too little for a cut, so the scenario is feasible to within rounding
                with highs.configured(
                    highs.load(program, solver), primal_feasibility_tolerance=FEASIBLE, presolve="on"
                ):
                    outcome, value = OPTIMAL, highs.run(solver, deadline)
        check_finite(value)
        y = highs.solution(solver)[: len(program.cost)]
        if outcome == OPTIMAL and not program.admits(y):
            raise highs.NumericalError("HiGHS's solution of a second stage breaks one of its rows")
        duals = np.array(solver.getSolution().row_dual) if solver.getNumCol() else np.zeros(len(program.row_lower))
        return outcome, value, -duals @ self.recourse.matrix(features)[:, : len(x)], y


class RecourseSolver:
    """The solver of one second stage in the user's units. The first call, of `fit` or `solve`, chooses its own."""

    def __init__(self, recourse: Recourse, kernel: bool = True) -> None:
        self.recourse, self.kernel = recourse, uses_kernel(kernel)
        self.cold_basis = _slack_basis(recourse)
        self.fitted: tuple[Scaling, BatchSolver] | None = None

    def fit(self, x: Floats, scenarios: Floats) -> tuple[Scaling, BatchSolver]:
        """Scale the second stage for first stages and scenarios like these, unless that has been done."""
        if self.fitted is None:
            scaling = recourse_scaling(self.recourse, x, scenarios)
            self.fitted = scaling, BatchSolver(scaling.recourse(self.recourse), self.kernel)
        return self.fitted

    def solve(
        self,
        x: Floats,
        scenarios: Floats,
        basis: Marks | None = None,
        solutions: bool = False,
        run: int = 1,
        deadline: float = np.inf,
    ) -> Answers:
        """Solve a block of scenarios, as `BatchSolver.solve` does."""
        scaling, solver = self.fit(x, scenarios)
        early, later = np.split(scaling.column, [len(x)])
        answers = solver.solve(x / early, scenarios, basis, solutions, run, deadline)
        if scaling.is_identity:
            return answers
        value, slope = answers.value * scaling.objective, answers.slope * scaling.objective / early
        return answers._replace(value=value, slope=slope, solution=answers.solution * later)


class FixedSolver:
    """The second stage of one first stage, shrunk once for many scenarios that lie around a ``typical`` one."""

    def __init__(self, whole: RecourseSolver, x: Floats, typical: Floats) -> None:
        self.scaling, solver = whole.fit(x, typical)
        early, self.units = np.split(self.scaling.column, [len(x)])
        small, self.kept = at_first_stage(solver.recourse, x / early)
        self.solver = BatchSolver(small, whole.kernel)
        self.start = self.solver.solve(np.zeros(0), typical).basis
        self.known: KnownBases | None = None

    def rehearsed(self, scenarios: Floats) -> Self:
        """Return a solver that knows these scenarios' bases. From those, like ones need a third fewer pivots."""
        prepared = copy(self)
        if self.solver.kernel:
            bases = self.solver.solve(np.zeros(0), scenarios, self._central(scenarios)).basis
            prepared.known = KnownBases(scenarios, bases)
        return prepared

    def _central(self, scenarios: Floats) -> Marks:
        return self.solver.solve(np.zeros(0), scenarios.mean(axis=0, keepdims=True), self.start).basis

    def solve(self, scenarios: Floats) -> tuple[Floats, Floats]:
        """Return each scenario's cost, which is infinite if it is infeasible, and its solution."""
        if self.known is None:
            order, start = np.arange(len(scenarios)), self._central(scenarios)
        else:  # those of one basis go in a row, since the processor is faster at what it has just done
            order = np.argsort(nearest := self.known.nearest(scenarios), kind="stable")
            start = self.known.bases[nearest[order]]
        answers, back = self.solver.solve(np.zeros(0), scenarios[order], start, solutions=True), np.argsort(order)
        solutions = np.zeros((len(self.units), len(scenarios)))  # by variable, as they are mostly read
        solutions[self.kept] = answers.solution[back].T * self.units[self.kept, None]
        return np.where(answers.outcome == OPTIMAL, answers.value * self.scaling.objective, np.inf)[back], solutions.T


def _solve_part(solver: BatchSolver, part: tuple[Floats, Marks], x: Floats, run: int, seconds: float) -> Answers:
    # Seconds left, not a deadline: a worker on another machine has another clock.
    return solver.solve(x, *part, run=run, deadline=clock.now() + seconds)


class Subproblems:
    """Scaled scenarios that are solved again and again, each from its own last basis or from a neighbour's."""

    is_exact = True

    def __init__(self, recourse: Recourse, scenarios: Floats, pool: Pool, kernel: bool) -> None:
        self.solver = BatchSolver(recourse, kernel, used=np.count_nonzero(scenarios, axis=0) > 0)
        self.scenarios, self.pool = scenarios, pool
        self.shared = pool.share(self.solver)
        self.bases: Marks = np.tile(self.solver.cold_basis, (len(scenarios), 1))
        self.seen = np.zeros(len(scenarios), bool)
        self.place = np.argsort(by_costs(recourse, scenarios))  # on the tour

    def part(self, chosen: Integers) -> Self:
        """Return some of the scenarios with their bases, to be solved on one core."""
        part = copy(self)
        for name in ("scenarios", "bases", "seen", "place"):
            setattr(part, name, getattr(self, name)[chosen])
        part.pool, part.shared = Pool(1), self.solver
        return part

    def evaluate(self, x: Floats, only: Integers | None = None, deadline: float = np.inf) -> Pass:
        """Solve every scenario at ``x``, or ``only`` some. The result does not depend on how the work is split."""
        chosen = np.arange(len(self.scenarios)) if only is None else only
        order, count = np.argsort(self.place[chosen]), len(chosen)
        self._start_unseen(x, chosen[order], deadline)
        run = self._run_length(count)
        outcome, value, slope = np.empty(count, np.int8), np.empty(count), np.empty((count, len(x)))
        for wave in clock.waves(count, run, deadline):
            own = order[wave]
            hands = [own[places] for places in self._deal(len(own), run)]
            parts = ((self.scenarios[chosen[hand]], self.bases[chosen[hand]]) for hand in hands)
            task = partial(_solve_part, x=x, run=run, seconds=deadline - clock.now())
            answers = self.pool.map(task, self.shared, list(parts) if len(hands) == 1 else parts)
            for hand, answer in zip(hands, answers, strict=True):
                outcome[hand], value[hand], slope[hand], _, self.bases[chosen[hand]], _ = answer
        return Pass(x, chosen, outcome == OPTIMAL, value, slope)

    def _run_length(self, count: int) -> int:
        """Cut a pass into an even number of runs, and all but a short one into enough to keep two cores busy."""
        longest = self.solver.longest_run
        if count <= min(RUN // 4, longest):
            return max(count, 2)
        runs = 2 * max(-(-count // (2 * longest)), 1 + (count > longest))
        return max(-(-count // runs), 2)

    def _deal(self, count: int, run: int) -> list[Integers]:
        """Return the places on the tour for each task. The work changes along it, so a thread takes a run at a time.

        A task on Dask costs milliseconds, and there the runs are dealt out in turn to as few as will do.
        """
        runs = [np.arange(first, min(first + run, count)) for first in range(0, count, run)]
        if self.pool.client is None:
            return runs
        tasks = min(-(-count // (BLOCK * self.pool.size)) * self.pool.size, len(runs))
        return [np.concatenate(runs[k::tasks]) for k in range(tasks)]

    def _start_unseen(self, x: Floats, chosen: Integers, deadline: float) -> None:
        """Spare all runs but one a cold start."""
        unseen = chosen[~self.seen[chosen]]
        if len(unseen) > self.solver.longest_run and self.solver.kernel:
            self.bases[unseen] = self.solver.solve(x, self.scenarios[unseen[:1]], deadline=deadline).basis
        self.seen[unseen] = True


def _costs_of_part(solver: RecourseSolver, scenarios: Floats, x: Floats, seconds: float) -> Floats:
    answers = solver.solve(x, scenarios, deadline=clock.now() + seconds)
    return np.where(answers.outcome == OPTIMAL, answers.value, np.inf)


class Evaluator:
    """The second-stage costs of one first stage, in batch after batch of scenarios like the first."""

    def __init__(self, recourse: Recourse, x: Floats, pool: Pool | None = None, kernel: bool = True) -> None:
        self.solver, self.x, self.pool = RecourseSolver(recourse, kernel), x, pool or Pool(1)

    def __call__(self, scenarios: Floats, deadline: float = np.inf) -> Floats:
        """Return the cost of each scenario; infinite where it is infeasible."""
        if self.solver.fitted is None:
            self.solver.fit(self.x, scenarios)
            self.shared = self.pool.share(self.solver)
        costs: list[Floats] = []
        for wave in clock.waves(len(scenarios), RUN // 8, deadline):
            part, task = scenarios[wave], partial(_costs_of_part, x=self.x, seconds=deadline - clock.now())
            costs += self.pool.map(task, self.shared, [part[k : k + BLOCK] for k in range(0, len(part), BLOCK)])
        return np.concatenate(costs)


def evaluate(
    recourse: Recourse,
    x: Floats,
    scenarios: Floats,
    pool: Pool | None = None,
    kernel: bool = True,
    deadline: float = np.inf,
) -> Floats:
    """Return the second-stage cost of each scenario at ``x``; infinite where it is infeasible."""
    return Evaluator(recourse, x, pool, kernel)(scenarios, deadline)

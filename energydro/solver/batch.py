"""Solve the second stage of many scenarios for one first stage: in the kernel, and in HiGHS what that leaves."""

from functools import partial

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
from energydro.solver.program import Floats, Integers, Recourse, least_violation
from energydro.solver.scaling import Scaling, recourse_scaling
from energydro.solver.settings import uses_kernel
from energydro.solver.tolerances import FEASIBLE, PRIMAL

BLOCK = 1000  # scenarios in one task, at most
RUN = 64  # scenarios in a row that share a presolve, and may start each from the one before
RUN_ROWS = 100_000  # and their rows, at most: a time limit cannot interrupt a run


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
        answers = self.blocks.unsettled(len(scenarios), start, solutions)
        self.solve_in_place(x, scenarios, answers, np.arange(len(scenarios)), run, deadline)
        return answers

    def solve_in_place(
        self,
        x: Floats,
        scenarios: Floats,
        answers: Answers,
        order: Integers,
        run: int = 1,
        deadline: float = np.inf,
        pool: Pool | None = None,
    ) -> None:
        """Solve some rows in this ``order``, from their bases in ``answers``. A ``pool`` changes no result."""
        length = run if run > 1 else RUN  # that one HiGHS solves in a row
        if self.kernel:
            self.blocks.solve(x, scenarios, answers, order, run, pool)
            # A basis can be all but singular in another scenario. A cold start is still far quicker than HiGHS.
            for s in (order := order[answers.outcome[order] == UNSETTLED]):
                answers.basis[s] = self.cold_basis
                self.blocks.solve(x, scenarios, answers, np.array([s]), 1, None)
            order, length = order[answers.outcome[order] == UNSETTLED], 1

        def ask_highs(first: int) -> None:
            solver = highs.silent()
            for s in order[first : first + length]:
                outcome, value, slope, y = self.solve_with_highs(x, scenarios[s], solver, deadline)
                answers.outcome[s], answers.value[s], answers.slope[s], answers.effort[s] = outcome, value, slope, -1
                answers.solution[s : s + 1] = y  # if solutions are kept

        if len(order):
            (pool or Pool(1)).each(ask_highs, range(0, len(order), length))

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

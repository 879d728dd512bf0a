"""The subproblems of Benders decomposition: the same scenarios, solved at one first stage after another."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol, Self

import numpy as np

from energydro.parallel import Pool
from energydro.solver import clock
from energydro.solver.batch import BLOCK, BatchSolver
from energydro.solver.kernel.arrays import OPTIMAL, UNSETTLED
from energydro.solver.kernel.block import Answers
from energydro.solver.kernel.records import Marks
from energydro.solver.program import Floats, Integers, Recourse
from energydro.solver.tolerances import EPSILON, MASTER_PRIMAL
from energydro.solver.tour import by_costs

TOO_FEW = 3  # scenarios to be worth waking a second thread for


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


def _solve_part(solver: BatchSolver, part: tuple[Floats, Marks], x: Floats, run: int, seconds: float) -> Answers:
    # Seconds left, not a deadline: a worker on another machine has another clock.
    return solver.solve(x, *part, run=run, deadline=clock.now() + seconds)


class Subproblems:
    """Scaled scenarios that are solved again and again, each from its own last basis or from a neighbour's."""

    is_exact = True

    def __init__(self, recourse: Recourse, scenarios: Floats, pool: Pool, kernel: bool) -> None:
        self.solver = BatchSolver(recourse, kernel, used=np.count_nonzero(scenarios, axis=0) > 0)
        self.scenarios, self.pool = np.ascontiguousarray(scenarios, float), pool
        self.shared = pool.share(self.solver)
        self.answers = self.solver.blocks.unsettled(len(scenarios), self.solver.cold_basis)  # the last of each
        self.place = np.argsort(by_costs(recourse, scenarios))  # on the tour

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The kernel writes to the answers, and Dask may have left them anywhere in its buffers."""
        answers = Answers._make(np.require(part, None, ["C", "A", "W"]) for part in state["answers"])
        vars(self).update(state, answers=answers)

    def part(self, chosen: Integers) -> Self:
        """Return some of the scenarios with their bases, to be solved on one core."""
        part = copy(self)
        part.scenarios, part.place = self.scenarios[chosen], self.place[chosen]
        part.answers = self.solver.blocks.unsettled(len(chosen), self.answers.basis[chosen])
        part.answers.outcome[:] = self.answers.outcome[chosen]
        part.pool, part.shared = Pool(1), self.solver
        return part

    def evaluate(self, x: Floats, only: Integers | None = None, deadline: float = np.inf) -> Pass:
        """Solve every scenario at ``x``, or ``only`` some. The result does not depend on how the work is split."""
        chosen = np.arange(len(self.scenarios)) if only is None else only
        order, run, answers = chosen[np.argsort(self.place[chosen])], self._run_length(len(chosen)), self.answers
        self._start_unseen(x, order, deadline)
        for wave in clock.waves(len(order), run, deadline):
            if self.pool.client is None:
                self.solver.solve_in_place(x, self.scenarios, answers, order[wave], run, deadline, self.pool)
            else:
                self._solve_on_cluster(x, order[wave], run, deadline)
        return Pass(x, chosen, answers.outcome[chosen] == OPTIMAL, answers.value[chosen], answers.slope[chosen])

    def _run_length(self, count: int) -> int:
        """Cut a pass into an even number of runs, and all but a short one into enough to keep two cores busy."""
        longest = self.solver.longest_run
        if count <= min(TOO_FEW, longest):
            return max(count, 2)
        runs = 2 * max(-(-count // (2 * longest)), 1 + (count > longest))
        return max(-(-count // runs), 2)

    def _solve_on_cluster(self, x: Floats, order: Integers, run: int, deadline: float) -> None:
        """A task on Dask costs milliseconds, so the runs are dealt out in turn to as few as will do."""
        runs, own = [order[first : first + run] for first in range(0, len(order), run)], self.answers
        count = min(-(-len(order) // (BLOCK * self.pool.size)) * self.pool.size, len(runs))
        hands = [np.concatenate(runs[k::count]) for k in range(count)]
        parts = ((self.scenarios[hand], own.basis[hand]) for hand in hands)
        task = partial(_solve_part, x=x, run=run, seconds=deadline - clock.now())
        for hand, answers in zip(hands, self.pool.map(task, self.shared, parts), strict=True):
            own.outcome[hand], own.value[hand], own.slope[hand], _, own.basis[hand], _ = answers

    def _start_unseen(self, x: Floats, chosen: Integers, deadline: float) -> None:
        """Spare all runs but one a cold start."""
        unseen = chosen[self.answers.outcome[chosen] == UNSETTLED]
        if len(unseen) > self.solver.longest_run and self.solver.kernel:
            self.answers.basis[unseen] = self.solver.solve(x, self.scenarios[unseen[:1]], deadline=deadline).basis

"""Several stages, by nested Benders decomposition: each subproblem is itself the loop, on a subtree.

All dates decide the same vector, and a later one may only add to it. So a node's problem depends on its parent's
decision through bounds alone. It keeps its master and its cuts from one visit to the next, and the reduced costs of
that master are the parent's cut. The cut is valid at any gap, so early visits are rough.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from energydro.errors import InputError
from energydro.parallel import Pool
from energydro.solver import clock, highs
from energydro.solver.ambiguity import AmbiguitySet, Expectation
from energydro.solver.benders import Benders, Solution
from energydro.solver.bounds import Point
from energydro.solver.cut_pool import CutPool
from energydro.solver.decomposition import SUBSAMPLE_GAP, Decomposition
from energydro.solver.extensive import extensive_form
from energydro.solver.program import Floats, Integers, Program, TwoStageProblem, least_violation
from energydro.solver.settings import Settings, relative_gap
from energydro.solver.subproblems import Pass
from energydro.solver.tolerances import MASTER_PRIMAL, PRIMAL
from energydro.solver.trust_region import Box, TrustRegion

SHARE = 1 / 8  # of the root's gap, for its children. Theirs get half of that.
ROUGHEST = 0.003
REACH = 0.05  # of a node's trust region, at the start of a visit


@dataclass(frozen=True, eq=False)
class Date:
    """A later date may add to the variables that ``grow``, at a ``cost``, and change all but the ``frozen``."""

    cost: Floats
    grow: np.ndarray
    frozen: np.ndarray

    def box(self, first: Program, before: Floats) -> Box:
        """Return the bounds that the last decision leaves."""
        return np.where(self.grow | self.frozen, before, first.lower), np.where(self.frozen, before, first.upper)

    def slope(self, reduced: Floats) -> Floats:
        """Return the part of some reduced costs that is due to those bounds."""
        return np.where(self.frozen, reduced, reduced.clip(min=0) * self.grow)

    def can_serve(self, problem: TwoStageProblem, scenarios: Floats) -> Program:
        """Return the rows by which a decision leaves this date a way to serve some scenarios.

        Feasibility cuts from the children would need thousands of iterations to say as much.
        """
        first, later = problem.first, extensive_form(problem, scenarios, np.zeros(len(scenarios)))
        tied, size = np.flatnonzero(self.grow | self.frozen), len(first.cost)
        before, after = (sparse.eye_array(size, width, format="csr")[tied] for width in (size, len(later.cost)))
        return Program(
            cost=np.zeros(size + len(later.cost)),
            matrix=sparse.block_array([[first.matrix, None], [-before, after], [None, later.matrix]], format="csr"),
            row_lower=np.r_[first.row_lower, np.zeros(len(tied)), later.row_lower],
            row_upper=np.r_[first.row_upper, np.where(self.frozen[tied], 0, np.inf), later.row_upper],
            lower=np.r_[first.lower, later.lower],
            upper=np.r_[first.upper, later.upper],
            step=np.zeros(size + len(later.cost)),
        )


@dataclass(frozen=True, eq=False)
class Branching:
    """A node's ambiguity set over its children. Those are further ``nodes``, or the scenarios with these numbers."""

    ambiguity: AmbiguitySet
    nodes: tuple["Branching", ...] = ()
    leaves: Integers | None = None


@dataclass(frozen=True, eq=False)
class Choice:
    """A node's decision ``x``, its children's costs from there on and their worst-case probabilities."""

    x: Floats
    costs: Floats
    probabilities: Floats
    later: tuple["Choice", ...]

    @property
    def cost_to_go(self) -> float:
        return float(self.probabilities @ self.costs)


class Node:
    """The problem of one later decision."""

    def __init__(self, run: Decomposition, ambiguity: AmbiguitySet, date: Date, centre: Floats) -> None:
        self.run, self.ambiguity, self.date, self.centre = run, ambiguity, date, centre
        self.known: list[Point] = []
        self.region: TrustRegion | None = None

    def __getstate__(self) -> dict[str, Any]:
        """HiGHS cannot travel to a Dask worker, so the master is made again there from the pool of cuts."""
        return vars(self) | {
            "region": None,
            "run": self.run.like(self.run.problem, self.run.subproblems, self.run.cuts),
        }

    def _best_in(self, box: Box) -> list[Point]:
        x = np.reshape([point.x for point in self.known], (-1, len(self.centre)))
        inside = np.flatnonzero(((x >= box[0] - MASTER_PRIMAL) & (x <= box[1] + MASTER_PRIMAL)).all(axis=1))
        return sorted((self.known[k] for k in inside), key=lambda point: point.value)[:1]

    def visit(self, before: Floats, gap: float, deadline: float) -> tuple[bool, float, Floats, float]:
        """Return whether there is a policy from here on, the value and slope of a cut, and the cost of that policy."""
        if self.region is None:
            self.region = self.run.open(self.ambiguity, Settings(quiet=True))
            self.region.centre = self.centre
            self.region.bounds.recall(self.centre, True)
        region, (bounds, first) = self.region, (self.region.bounds, self.region.first)
        box, gap = self.date.box(first, before), gap if clock.left(deadline) > clock.GRACE else 1 / 2
        if isinstance(self.run.subproblems, Subtrees):
            self.run.subproblems.gap, self.run.subproblems.deadline = gap / 2, deadline
        bounds.restart(start := self._best_in(box))
        region.centre, region.reach = start[0].x if start else self.centre, REACH
        for _ in range(2):
            region.descend(box, region.continuous, gap, bounds.upper(first.step))
            if (found := region.master.solve(region.continuous, *box, 0)).bound < np.inf:
                break
            violation, reduced = self._violation(box)
            if violation > PRIMAL:
                return False, violation, self.date.slope(reduced), np.inf
            region.master.lp.loosen()  # too little for a cut, so the node is feasible to within rounding
        self.known += [point for point in bounds.points if point.is_plan and point not in start]
        if found.x is None or (best := bounds.best(first.step)) is None:
            raise highs.NumericalError("the cuts of a later date stopped making progress")
        self.centre, paid = best.x, bounds.first_stage_cost(before)
        slope = self.date.slope(region.master.reduced) - first.cost
        return True, min(found.bound, best.value) - paid, slope, best.value - paid

    def _violation(self, box: Box) -> tuple[float, Floats]:
        """Return by how much the master's rows must be broken within a box, and the reduced costs of that."""
        assert self.region is not None
        solver = highs.load(least_violation(self.region.master.program(*box)))
        return highs.run(solver), np.array(solver.getSolution().col_dual[: len(box[0])])

    def choose(self, before: Floats, gap: float, deadline: float) -> Choice:
        """Return the policy from here on, which is then optimal even where the worst case gives it no weight."""
        box = self.date.box(self.run.problem.first, before)
        if clock.now() < deadline or not self._best_in(box):
            self.visit(before, gap, np.inf)
        best, later = self._best_in(box)[0], self.run.subproblems
        if isinstance(later, Subtrees):
            return later.choose(best.x, self.ambiguity, gap / 2, deadline)
        return Choice(best.x, best.costs, self.ambiguity.worst_case(best.costs), ())


def _visit(_: None, node: Node, x: Floats, gap: float, seconds: float) -> tuple[Node, tuple[Any, ...]]:
    return node, node.visit(x, gap, clock.now() + seconds)


def _choose(_: None, node: Node, x: Floats, gap: float, seconds: float) -> Choice:
    return node.choose(x, gap, clock.now() + seconds)


class Subtrees:
    """The children of a node as its subproblems, each solved to a ``gap``."""

    is_exact = False

    def __init__(self, nodes: list[Node], pool: Pool) -> None:
        self.nodes, self.pool, self.scenarios = nodes, pool, np.zeros((len(nodes), 0))
        self.gap, self.deadline = ROUGHEST, np.inf

    def evaluate(self, x: Floats, only: Integers | None = None, deadline: float = np.inf) -> Pass:
        """Visit every child, or ``only`` some."""
        chosen, answers = np.arange(len(self.nodes)) if only is None else only, []
        task = partial(_visit, x=x, gap=self.gap, seconds=min(deadline, self.deadline) - clock.now())
        for k, (node, answer) in zip(chosen, self.pool.map(task, None, [self.nodes[k] for k in chosen]), strict=True):
            self.nodes[k] = node
            answers.append(answer)
        return Pass(x, chosen, *map(np.array, zip(*answers, strict=True)))

    def choose(self, x: Floats, ambiguity: AmbiguitySet, gap: float, deadline: float) -> Choice:
        """Return the policy that follows a decision."""
        task = partial(_choose, x=x, gap=gap, seconds=deadline - clock.now())
        later = tuple(self.pool.map(task, None, self.nodes))
        added = [node.run.problem.first.cost @ (choice.x - x) for node, choice in zip(self.nodes, later, strict=True)]
        costs = np.add(added, [choice.cost_to_go for choice in later])
        return Choice(x, costs, ambiguity.worst_case(costs), later)


class _Children(Subtrees):
    """Those of the root. They are solved more closely as its own bounds meet."""

    run: Decomposition
    least_gap: float

    def evaluate(self, x: Floats, only: Integers | None = None, deadline: float = np.inf) -> Pass:
        bounds = self.run.bounds
        left = relative_gap(bounds.lower, bounds.points[0].value if bounds.points else np.inf)
        self.gap = max(self.least_gap, min(SHARE * left, ROUGHEST))
        return super().evaluate(x, only, deadline)


class NestedBenders(Benders):
    """A problem whose first stage is decided at the root of a ``tree``, and added to at some later ``dates``.

    ``weights`` are the probabilities of the scenarios. Later decisions are continuous.
    """

    def __init__(
        self,
        problem: TwoStageProblem,
        scenarios: Floats,
        weights: Floats,
        tree: Branching,
        dates: list[Date],
        pool: Pool,
        required: Floats | None = None,
    ) -> None:
        super().__init__(problem, scenarios, pool, required)
        self.weights, self.tree, self.dates = weights, tree, dates

    def policy(self, settings: Settings) -> tuple[Solution, Choice]:
        """Return the first decision with its bounds, and all that follows it."""
        settings = settings.started()
        solution = self.solve(self.tree.ambiguity, settings)
        assert self.way is not None
        children, scaling = self._last().subproblems, self.way[1]
        column = scaling.column[: len(solution.x)]

        def unscaled(choice: Choice) -> Choice:
            later = tuple(map(unscaled, choice.later))
            return Choice(choice.x * column, choice.costs * scaling.objective, choice.probabilities, later)

        chosen = children.choose(solution.x / column, self.tree.ambiguity, SHARE * settings.gap, settings.deadline())
        root, first = unscaled(chosen), self.problem.first
        upper = float(first.cost @ root.x + first.offset) + root.cost_to_go
        solution = replace(solution, upper=upper, lower=min(solution.lower, upper), costs=root.costs)
        return replace(solution, converged=solution.gap <= settings.gap), root

    def _decomposition(self, problem: TwoStageProblem, settings: Settings) -> Decomposition:
        """Solve the two-stage relaxation roughly. Its cuts hold at the last date too, and its plan is a start."""
        relaxed = replace(problem, first=problem.first.relaxed())
        self.flat = flat = Decomposition(relaxed, self.scenarios, self.count, self.pool, settings.kernel)
        centre, share = np.clip(0, relaxed.first.lower, relaxed.first.upper), (settings.time_limit or np.inf) / 4
        with suppress(InputError):  # a policy may be feasible where no single plan is
            centre = flat.solve(Expectation(self.weights), replace(settings, gap=SUBSAMPLE_GAP, time_limit=share)).x
        assert self.way is not None
        unit = self.way[1].column[: len(centre)] / self.way[1].objective
        alike, required = not problem.recourse.limits_vary(self.scenarios[: self.count]), len(self.scenarios)
        stress = self.scenarios[self.count :]
        implied = [date.can_serve(relaxed, stress) if len(stress) else None for date in self.dates]

        def node(branching: Branching, depth: int) -> Node:
            date = self.dates[depth]
            own = replace(relaxed, first=replace(relaxed.first, cost=date.cost * unit))
            if (leaves := branching.leaves) is None:
                nodes = [node(child, depth + 1) for child in branching.nodes]
                run = flat.like(own, Subtrees(nodes, Pool(1)), pool_for(len(nodes)))
                run.implied = implied[depth + 1]
            else:
                subproblems = flat.subproblems.part(np.r_[leaves, self.count : required])
                run = flat.like(own, subproblems, flat.cuts.part(leaves, alike))
            return Node(run, branching.ambiguity, date, centre)

        def pool_for(count: int) -> CutPool:
            first = relaxed.first
            return CutPool(len(centre), np.flatnonzero(first.lower < first.upper), count)

        children = _Children([node(child, 0) for child in self.tree.nodes], self.pool)
        self.last = children.run = flat.like(problem, children, pool_for(len(children.nodes)))
        children.least_gap, self.last.start, self.last.implied = SHARE * settings.gap, centre, implied[0]
        return self.last

    def hardest(self) -> Floats:
        hard = np.union1d(self.flat.cuts.hard, np.arange(self.count, len(self.scenarios)))
        return self.scenarios[hard if len(hard) else [0]]

    def _without_constants(self, ambiguity: AmbiguitySet) -> tuple[TwoStageProblem, Floats]:
        return self.problem, np.zeros(len(self.tree.nodes))

    def _refuse_if_unbounded(self, ambiguity: AmbiguitySet, settings: Settings) -> None:
        """The test for a direction knows two stages only."""

    def _like(self, *_: Any) -> NoReturn:
        raise highs.NumericalError("a limit is so large that it acts as a big M, which several stages cannot bear")

    def _solve_capped(self, *_: Any) -> NoReturn:
        self._like()

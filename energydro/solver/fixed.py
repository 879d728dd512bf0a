"""The second stage of one fixed first stage, in many scenarios: shrunk once, and started from like ones' bases."""

from copy import copy
from typing import Self

import numpy as np

from energydro.solver.batch import BatchSolver, RecourseSolver
from energydro.solver.kernel.arrays import BASIC, OPTIMAL
from energydro.solver.kernel.records import Marks
from energydro.solver.program import Floats, Integers
from energydro.solver.simplify import at_first_stage

MOST_FEATURES = 12


class KnownBases:
    """The optimal ``bases`` of some ``scenarios``, and a linear regression of which variables are in them.

    It takes only the features that matter most to that. A poor choice costs pivots, and changes no optimum.
    """

    def __init__(self, scenarios: Floats, bases: Marks) -> None:
        basic, spread = (bases == BASIC).astype(float), scenarios.std(axis=0)
        usual, self.mean = basic.mean(axis=0), scenarios.mean(axis=0)
        change = (basic - usual)[:, (usual > 0) & (usual < 1)]
        unit = np.where(spread > 0, spread, np.inf)
        standard = (scenarios - self.mean) / unit
        self.features = np.argsort(-np.linalg.norm(standard.T @ change, axis=1), kind="stable")[:MOST_FEATURES]
        inputs = standard[:, self.features]
        slopes = np.linalg.solve(inputs.T @ inputs + np.eye(len(self.features)), inputs.T @ change)
        # By basis, the number of variables that it is expected to share with the optimal one, up to a constant.
        self.bases, self.shared, self.slopes = bases, basic @ usual, slopes @ change.T / unit[self.features, None]

    def nearest(self, scenarios: Floats) -> Integers:
        """Return the number of a basis for each scenario."""
        return ((scenarios - self.mean)[:, self.features] @ self.slopes + self.shared).argmax(axis=1)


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
            nearest = self.known.nearest(scenarios)
            order, start = np.argsort(nearest, kind="stable"), self.known.bases[nearest]
        answers = self.solver.blocks.unsettled(len(scenarios), start, solutions=True)
        self.solver.solve_in_place(np.zeros(0), scenarios, answers, order)
        solutions = np.zeros((len(self.units), len(scenarios)))  # by variable, as they are mostly read
        solutions[self.kept] = answers.solution.T * self.units[self.kept, None]
        return np.where(answers.outcome == OPTIMAL, answers.value * self.scaling.objective, np.inf), solutions.T

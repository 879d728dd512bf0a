"""Column-and-constraint generation: solve on a few points of a grid, add worse ones, and solve again.

Fewer points make a smaller ambiguity set, so each restricted problem bounds the optimum from below. A pass over the
whole grid gives the true objective of one first stage, which bounds it from above.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from energydro.errors import InputError
from energydro.parallel import Pool
from energydro.solver import clock
from energydro.solver.ambiguity.wasserstein import Wasserstein, distances
from energydro.solver.batch import Evaluator
from energydro.solver.benders import Solution
from energydro.solver.program import Floats, Integers, TwoStageProblem
from energydro.solver.settings import Settings, relative_gap, uncrossed
from energydro.solver.support.adversary import Adversary, unseen
from energydro.solver.support.lattice import Lattice
from energydro.solver.tolerances import LEAST_GAP

FIRST_GAP = 3e-3  # the early rounds only find points, so they need not be precise
MOST_ROUNDS = 100
SEARCH_COST = 15  # about as many second stages as a search solves for each sample; a smaller grid is solved whole

Solve = Callable[[TwoStageProblem, Floats, Wasserstein, Settings, Floats | None], Solution]


@dataclass(frozen=True, eq=False)
class Generated:
    """A solution whose scenarios are the points ``steps``, and a row for each round that led to it.

    The ``rounds`` hold the number of ``points`` given to Benders, whether its integers were ``whole``, the ``lower``
    bound, the objective ``found`` for its first stage, whether a ``full_pass`` proved that, and the ``seconds``.
    """

    solution: Solution
    steps: Integers
    rounds: pd.DataFrame


class Generation:
    """One solve on a lattice. ``features`` turns points into scenarios, and ``solve`` runs Benders on some.

    Unless ``exact``, no pass is made, and the upper bound is only the objective on the points found.
    """

    def __init__(
        self,
        problem: TwoStageProblem,
        lattice: Lattice,
        features: Callable[[Integers], Floats],
        solve: Solve,
        pool: Pool,
        exact: bool,
    ) -> None:
        self.problem, self.lattice, self.features, self.solve, self.pool = problem, lattice, features, solve, pool
        self.exact = exact
        self.relaxed = replace(problem, first=problem.first.relaxed())
        self.lower, self.upper, self.floor = -np.inf, np.inf, 1.0
        self.solved, self.seconds = 0, 0.0  # points, and the time that they took
        self.best: tuple[Solution, Integers] | None = None
        self.rounds: list[dict[str, float]] = []
        self.histories: list[pd.DataFrame] = []

    def run(self, samples: Floats, radius: float, seeds: Integers, settings: Settings) -> Generated:
        """Start from the ``seeds`` and each sample's nearest point, on the linear relaxation at first.

        A time limit keeps back what the last pass will take, since without it there is no true gap to report.
        """
        self.began, settings = clock.now(), settings.started()
        try:
            self._generate(samples, radius, seeds, settings)
        except clock.TimeLimitError:
            if self.best is None:
                raise clock.TimeLimitError(
                    "The solve reached its time limit before it had checked any plan on "
                    + (f"all {self.lattice.size:,} points of the grid. " if self.exact else "the worst points. ")
                    + "Allow it more time, or choose fewer parameters or samples."
                ) from None
        return self._result(settings.gap)

    def _generate(self, samples: Floats, radius: float, seeds: Integers, settings: Settings) -> None:
        first, deadline = self.problem.first, settings.deadline()
        steps = unseen(np.vstack([self.lattice.nearest(samples), seeds]), seeds[:0])
        searching = not self.exact or self.lattice.size > SEARCH_COST * len(samples)
        finest, start, whole = max(0.7 * settings.gap, LEAST_GAP), None, False
        gap = max(FIRST_GAP, finest)
        for _ in range(MOST_ROUNDS):
            clock.left(deadline)
            ball = Wasserstein(distances(samples, self.lattice.coordinates(steps)), radius)
            problem, started, own_settings = self.problem if whole else self.relaxed, clock.now(), settings
            if settings.time_limit is not None:  # a round that starts late still gets its share of the grace
                seconds = max(deadline - self._reserve() - started, min(deadline - started, 0))
                own_settings = replace(settings, began=started + seconds - settings.time_limit)
            part = self.solve(problem, self.features(steps), ball, replace(own_settings, gap=gap), start)
            self.lower, start, own = max(self.lower, part.lower), part.x, float(first.cost @ part.x + first.offset)
            self.floor = part.floor
            history = part.history.assign(
                seconds=part.history["seconds"] + started - self.began, **self._upper_bounds()
            )

            costs = partial(self._costs, Evaluator(problem.recourse, part.x, self.pool, settings.kernel), deadline)
            adversary = Adversary(self.lattice, samples, radius, costs, steps, part.costs)
            if searching:
                adversary.search(gap * max(abs(part.upper), self.floor) / 10)
            late = clock.now() > deadline - 2 * self._reserve()
            last = whole and (late or not part.converged)
            promising = whole and (last or self._gap(self.lower, own + adversary.mean) <= settings.gap)
            if passed := self.exact and adversary.mean < np.inf and (promising or not searching):
                adversary.pass_over_all()
            found = own + adversary.mean
            if whole and (passed or (promising and not self.exact)) and found < self.upper:
                self.upper = found
                self.best = replace(part, costs=adversary.costs, weighting=adversary.weighting), adversary.steps
            self._record(history, {"points": len(steps), "whole": whole, "found": found, "full_pass": passed})

            if self._gap(self.lower, self.upper) <= settings.gap or (last and self.best is not None):
                return
            steps = np.vstack([steps, adversary.new_points()])
            missed = self._gap(part.upper, found)
            whole = whole or missed <= max(FIRST_GAP, settings.gap) or late
            gap = finest if whole else max(finest, min(gap, missed / 20))

    def _gap(self, lower: float, upper: float) -> float:
        return relative_gap(lower, upper, self.floor)

    def _reserve(self) -> float:
        """Return the seconds that a pass over the whole grid will take, going by the points solved so far."""
        return self.exact * self.lattice.size * self.seconds / max(self.solved, 1)

    def _costs(self, evaluate: Evaluator, deadline: float, steps: Integers) -> Floats:
        began = clock.now()
        costs = evaluate(self.features(steps), deadline)
        self.solved, self.seconds = self.solved + len(steps), self.seconds + clock.now() - began
        return costs

    def _upper_bounds(self) -> dict[str, float]:
        """Return what stands in the history for Benders' own upper bounds, which hold only for its few points."""
        return {"upper": self.upper, "relaxed": self.upper}

    def _record(self, history: pd.DataFrame, facts: dict[str, float]) -> None:
        now = {"lower": self.lower, "seconds": clock.now() - self.began}
        self.rounds.append(facts | now)
        self.histories += [history, pd.DataFrame([now | self._upper_bounds()])]

    def _result(self, gap: float) -> Generated:
        if self.best is None:
            raise InputError(f"{MOST_ROUNDS} rounds found no plan that serves the whole grid. Choose fewer parameters.")
        history = pd.concat(self.histories, ignore_index=True).rename_axis("iteration")
        # A search proves no upper bound: a later round may find worse points for the same plan.
        lower = uncrossed(self.lower, self.upper, gap, self.floor) if self.exact else min(self.lower, self.upper)
        solution = replace(
            self.best[0],
            lower=lower,
            upper=self.upper,
            converged=self._gap(lower, self.upper) <= gap,
            history=history.assign(lower=history["lower"].cummax()),
        )
        rounds = pd.DataFrame(self.rounds, pd.RangeIndex(1, len(self.rounds) + 1, name="round"))
        return Generated(solution, self.best[1], rounds)

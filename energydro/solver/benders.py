"""Benders decomposition in any units: an answer is right within its gap, or refused with the cause.

The problem is scaled and handed to the loop in `decomposition`. If its bounds cross or stall, or the solution shows
that the units were ill chosen, it is solved again in better ones, and last in the loop's careful way.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from energydro.errors import InfeasibleError, InputError
from energydro.parallel import Pool
from energydro.solver import clock
from energydro.solver.ambiguity import AmbiguitySet, Expectation
from energydro.solver.batch import start_clock
from energydro.solver.big_m import BigM, complemented
from energydro.solver.decomposition import Decomposition, Solution
from energydro.solver.highs import DivergenceError, NumericalError
from energydro.solver.program import Affine, Floats, TwoStageProblem
from energydro.solver.scaling import Scaling, TwoStageScaler
from energydro.solver.settings import Settings, relative_gap, uses_kernel
from energydro.solver.tolerances import BIG_M, DESCENT, FEASIBLE, INFINITE, SMALL_COST, VALUE

__all__ = ["Benders", "Solution"]

ATTEMPTS, FAST_ATTEMPTS = 4, 2
CAP = BIG_M / 2


class Benders:
    """A problem with its scenarios, ready to be solved for one ambiguity set after another.

    The first stage must also be feasible in the ``required`` scenarios, which carry no probability.
    With ``remember``, each accelerated solve starts from the cuts of the earlier ones.
    """

    def __init__(
        self,
        problem: TwoStageProblem,
        scenarios: Floats,
        pool: Pool | None = None,
        required: Floats | None = None,
        remember: bool = False,
    ) -> None:
        self.problem, self.count, self.pool, self.remember = problem, len(scenarios), pool or Pool(1), remember
        self.scenarios = scenarios if required is None else np.vstack([scenarios, required])
        self.last: Decomposition | None = None
        self.way: tuple[str, Scaling] | None = None  # how the last attempt was made, and in which units

    def solve(self, ambiguity: AmbiguitySet, settings: Settings | None = None, start: Floats | None = None) -> Solution:
        """Minimise the first-stage cost plus the worst-case expectation of the second-stage cost."""
        settings = settings or Settings()
        start_clock(settings.kernel)
        settings = settings.started()
        plain, constants = self._without_constants(ambiguity)
        scaler = TwoStageScaler(plain.first, plain.recourse, self.scenarios)
        scaling, best, tried = scaler.choose(deadline=settings.deadline()), None, set()
        big, rows = BigM(scaling.program(scaler.envelope)), len(plain.first.row_lower)
        if big and (closing := big.closing() & (big.row >= rows)).any():
            wider = complemented(self.problem, big.row[closing] - rows, big.column[closing])
            solution = self._like(wider).solve(ambiguity, settings)
            return replace(solution, x=solution.x[: len(plain.first.cost)])
        failure: InputError = clock.TimeLimitError()
        for attempt in range(ATTEMPTS):
            way = _way(attempt, scaler, scaling)
            if (key := (way, scaling.objective, scaling.constant, scaling.column.tobytes())) in tried:
                continue
            tried.add(key)
            self.way = way, scaling
            problem = self.problem if scaling.is_identity else scaling.problem(plain)
            near = None if start is None else start / scaling.column[: len(start)]
            try:
                if way == "capped":
                    scaled = self._solve_capped(problem, ambiguity, settings, near)
                else:
                    scaled = self._decomposition(problem, settings).solve(ambiguity, settings, near, way == "careful")
            except clock.TimeLimitError as error:
                failure = error
                break
            except NumericalError as error:
                failure = error
                if isinstance(error, DivergenceError):
                    self._refuse_if_unbounded(ambiguity, settings)
            else:
                gross, bounds = self._gross(scaled.x, scaled.costs), self._last().bounds
                solution = _unscaled(scaled, scaling, constants, gross, settings.gap)
                at_limit = not scaled.converged and not bounds.stalled and bounds.is_over()
                if at_limit or (solution.converged and scaling.suits(scaled.x[self._last().region.steered], gross)):
                    return best if at_limit and best is not None and best.gap < solution.gap else solution
                best = solution if best is None or solution.converged or solution.gap < best.gap else best
            scaling = self._rescaled(scaler, scaling, settings)
        if best is None:
            raise failure
        return best

    def _like(self, problem: TwoStageProblem) -> "Benders":
        return Benders(problem, self.scenarios[: self.count], self.pool, self.scenarios[self.count :])

    def _last(self) -> Decomposition:
        assert self.last is not None
        return self.last

    def _decomposition(self, problem: TwoStageProblem, settings: Settings) -> Decomposition:
        last = self.last
        if not (
            last
            and self.remember
            and settings.accelerated
            and last.problem is problem
            and last.kernel == uses_kernel(settings.kernel)
        ):
            self.last = last = Decomposition(problem, self.scenarios, self.count, self.pool, settings.kernel)
        return last

    def _solve_capped(
        self, problem: TwoStageProblem, ambiguity: AmbiguitySet, settings: Settings, start: Floats | None
    ) -> Solution:
        """Solve with a smaller M in the first stage's rows, and then prove that this lost nothing."""
        capped, unproved = BigM(problem.first).capped(CAP), NumericalError("a smaller M may have cut off the optimum")
        run = self._decomposition(replace(problem, first=capped), settings)
        try:
            solution = run.solve(ambiguity, settings, start)
        except (InfeasibleError, NumericalError):
            raise unproved from None
        run.bounds.recall(run.bounds.points[0].x, all_groups=True)
        try:
            proved = run.bounds.master.needs(problem.first, solution.upper, settings.deadline()) <= CAP
        except clock.TimeLimitError:
            proved = False
        if proved:
            return solution
        if clock.now() <= settings.deadline():
            raise unproved
        return replace(solution, lower=-np.inf, converged=False, history=solution.history.assign(lower=-np.inf))

    def _gross(self, x: Floats, costs: Floats) -> float:
        """Return the sum of the sizes of the objective's terms, in the units of the last attempt."""
        bounds = self._last().bounds
        return bounds.first.gross_cost(x) + bounds.ambiguity.weigh(costs).mean(np.abs(costs))

    def _rescaled(self, scaler: TwoStageScaler, scaling: Scaling, settings: Settings) -> Scaling:
        """Return units that suit the best point of the last attempt, which was made in ``scaling``."""
        better = scaler.choose(True, settings.deadline()) if scaling.is_identity else scaling
        if self.last is None or not hasattr(self.last, "bounds") or not (bounds := self.last.bounds).points:
            return better
        point, x = bounds.best(bounds.first.step) or bounds.points[0], np.zeros(len(scaling.column))
        x[: len(point.x)] = point.x
        gross = self._gross(point.x, point.costs) * scaling.objective
        better = better.refined(scaler.envelope, x * scaling.column, gross)
        # Where the constant cancels the rest, the gap is a share of what is left.
        value = scaling.cost(point.value)
        return replace(better, constant=0.0) if abs(value) < abs(value - better.constant) else better

    def _without_constants(self, ambiguity: AmbiguitySet) -> tuple[TwoStageProblem, Floats]:
        """Move the costs of fixed variables to the objective's constant. Return also what each scenario so loses."""
        first, recourse = self.problem.first, self.problem.recourse
        early, later = np.split(TwoStageScaler(first, recourse, self.scenarios).fixed(), [len(first.cost)])
        cost, fixed = recourse.cost, ~np.isnan(later)
        if isinstance(ambiguity, Expectation):
            taken = cost.times(fixed * 1.0)
        else:  # the differences between scenarios decide which is worst
            taken = Affine.constant(np.where(fixed, cost.at(self.scenarios[0]), 0), cost.effect.shape[1])
        constants = taken.total(np.nan_to_num(later)).each(self.scenarios[: self.count])[:, 0]
        first = first.without_fixed_costs(early)
        mean = ambiguity.probabilities @ constants if isinstance(ambiguity, Expectation) else constants[0]
        recourse = replace(recourse, cost=Affine(cost.base - taken.base, cost.effect - taken.effect))
        return replace(
            self.problem, first=replace(first, offset=first.offset + float(mean)), recourse=recourse
        ), constants

    def _refuse_if_unbounded(self, ambiguity: AmbiguitySet, settings: Settings) -> None:
        """Raise if there is a feasible plan, and a direction from it in which the cost falls for ever."""
        problem, settings = self._last().problem, replace(settings, gap=DESCENT / 100)
        cone = Decomposition(_recession_cone(problem), self.scenarios, self.count, self.pool, settings.kernel)
        try:
            if cone.solve(ambiguity, settings).upper > -DESCENT:
                return
        except NumericalError:
            return
        if self._last().bounds.best(problem.first.step) is None:
            free = replace(problem.recourse, cost=problem.recourse.cost.times(np.zeros(problem.recourse.shape[1])))
            problem = replace(problem, first=replace(problem.first, cost=0 * problem.first.cost), recourse=free)
            self._like(problem).solve(ambiguity, settings)
        raise InputError(
            "The problem is unbounded: its cost falls without limit as the first stage grows. "
            "A bound or a constraint is missing."
        )

    def hardest(self) -> Floats:
        """Return the required scenarios and those that gave feasibility cuts, which explain a failure."""
        hard = self.last.cuts.hard if self.last else np.zeros(0, np.int64)
        chosen = np.union1d(hard, np.arange(self.count, len(self.scenarios)))
        return self.scenarios[chosen if len(chosen) else [0]]


def _way(attempt: int, scaler: TwoStageScaler, scaling: Scaling) -> str:
    """Return how to solve: "fast", "careful", or fast with a big M in the first stage's rows "capped"."""
    if scaling.is_identity or not (big := BigM(scaling.program(scaler.envelope))):
        return "fast" if attempt < FAST_ATTEMPTS else "careful"
    early = big.row.max() < len(scaler.first.row_lower)
    return "capped" if not attempt and early and not BigM(big.capped(CAP)) else "careful"


def _unscaled(solution: Solution, scaling: Scaling, constants: Floats, gross: float, gap: float) -> Solution:
    if scaling.is_identity:
        return solution
    lower, upper, history = scaling.cost(solution.lower), scaling.cost(solution.upper), solution.history
    floor = scaling.objective * (min(gross / SMALL_COST, 1) if gross > FEASIBLE else 1)
    return replace(
        solution,
        x=solution.x * scaling.column[: len(solution.x)],
        lower=lower,
        upper=upper,
        converged=relative_gap(lower, upper, floor) <= gap,
        costs=solution.costs * scaling.objective + constants,
        weighting=replace(solution.weighting, price=solution.weighting.price * scaling.objective),
        history=history.assign(**{name: scaling.cost(history[name]) for name in ("lower", "upper", "relaxed")}),
        floor=floor,
    )


def _recession_cone(problem: TwoStageProblem) -> TwoStageProblem:
    """Return the problem of the directions in which a plan can move for ever, up to a length of `VALUE`."""
    first, recourse = problem.first, problem.recourse

    def ray(limits: Floats) -> Floats:
        return np.where(np.abs(limits) < INFINITE, 0.0, limits)

    sides, features = ("row_lower", "row_upper", "lower", "upper"), recourse.cost.effect.shape[1]
    first = replace(first.relaxed(), offset=0.0, **{side: ray(getattr(first, side)) for side in sides})
    later: dict[str, Any] = {side: Affine.constant(ray(getattr(recourse, side).base), features) for side in sides}
    first = replace(first, lower=first.lower.clip(min=-VALUE), upper=first.upper.clip(max=VALUE))
    return TwoStageProblem(first, replace(recourse, **later))

"""One solve's bounds: the first stages evaluated, the incumbent, and the cuts that pass to the master."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from energydro.progress import progress
from energydro.solver import clock
from energydro.solver.ambiguity import Weighting
from energydro.solver.cut_pool import CutPool
from energydro.solver.extensive import extensive_form
from energydro.solver.integers import is_integral, rounded
from energydro.solver.master import Master
from energydro.solver.program import Floats, Integers, TwoStageProblem
from energydro.solver.settings import Settings, relative_gap
from energydro.solver.subproblems import Passes
from energydro.solver.tolerances import MASTER_PRIMAL

MOST_HARD = 32
MOST_FAILURES = 400  # of one scenario, before the master holds it. That slows the master, so it is the last resort.
MOST_HELD = 3
FEW = 0.6  # of the scenarios: up to this share, those of the worst case are solved before the others
UNSOLVED = 0.05  # the probability that a rough answer may leave to the cuts
CONTENDERS = 0.06  # of the scenarios
ROUGH_FROM = 16  # quick scenarios. With fewer, to solve them all costs little more than to solve some.
MOST_REPEATS = 20  # evaluations of one first stage, after which the cuts have plainly stalled
LAST_PASSES = 2.5  # over all scenarios, for which time is kept back while there is no incumbent


@dataclass(frozen=True, eq=False)
class Point:
    """A first stage that is feasible in every scenario, its objective, and its cost in each.

    It ``is_plan`` if its integer variables are exactly whole and it meets the first stage's own rows.
    """

    x: Floats
    value: float
    costs: Floats
    is_plan: bool
    multiples: dict[bytes, bool] = field(default_factory=dict)  # by steps, whether it is in them; asked at each node


class Bounds:
    """Feeds a master with cuts, from the subproblems or from the pool, and records what each first stage costs."""

    def __init__(
        self, problem: TwoStageProblem, subproblems: Passes, cuts: CutPool, master: Master, settings: Settings
    ) -> None:
        self.problem, self.first, self.subproblems, self.cuts = problem, problem.first, subproblems, cuts
        self.master, self.ambiguity, self.accelerated = master, master.ambiguity, settings.accelerated
        self.deadline, self.reserve, self.most_iterations = settings.deadline(), 0.0, settings.max_iterations
        self.is_quick = subproblems.is_exact and not problem.recourse.is_large  # is one scenario's solve
        self.held: set[int] = set()
        self._keep_feasible()
        self.began, self.lower = clock.now(), -np.inf
        self.history: list[tuple[float, float, float, float]] = []
        self.bar = progress("Benders", unit="iteration", quiet=settings.quiet)
        self.points: list[Point] = []
        self.weighting: Weighting | None = None
        self.last_weighed = np.zeros(cuts.count, np.int64)  # by scenario, the master's solve
        self.repeats: Counter[bytes] = Counter()
        self.stalled = False
        self._revalue([(x, costs) for x, costs in cuts.points if self._is_plan(x)])
        self._revalue(cuts.points)

    def best(self, step: Floats) -> Point | None:
        """Return the best first stage so far in multiples of ``step``. With the problem's own, the incumbent."""
        if np.array_equal(step, self.first.step):
            return next((point for point in self.points if point.is_plan), None)
        key = step.tobytes()
        for point in self.points:
            if key not in point.multiples:
                point.multiples[key] = is_integral(point.x, step)
            if point.multiples[key]:
                return point
        return None

    def upper(self, step: Floats) -> float:
        """Return the objective of the `best`."""
        return point.value if (point := self.best(step)) else np.inf

    def is_within(self, gap: float) -> bool:
        """Tell whether the incumbent is proven to be within this gap."""
        return relative_gap(self.lower, self.upper(self.first.step)) <= gap

    def is_over(self) -> bool:
        """Tell whether the solve has stalled, or reached its limit of time or of iterations."""
        reserve = self.reserve if self.reserve and self.best(self.first.step) is None else 0
        return self.stalled or len(self.history) >= self.most_iterations or clock.now() > self.deadline - reserve

    def recall(self, x: Floats, all_groups: bool = False) -> float:
        """Add the pool's strongest cuts at ``x`` to the master, and return the least that they say it costs."""
        if (strongest := self.cuts.strongest(x)) is None:
            return -np.inf
        costs = strongest[0] + strongest[1] @ x
        self.weighting = self.ambiguity.weigh(costs)
        self.last_weighed[self.weighting.scenario[self.weighting.mass > 0]] = self.master.solves + 1
        self.master.add_optimality_cuts(self.weighting, *strongest, x, all_groups)
        return self.first_stage_cost(x) + self.weighting.mean(costs)

    def cut_at(self, x: Floats) -> None:
        """Add the cuts of a first stage that is no candidate."""
        self.cuts.add(self.subproblems.evaluate(x, deadline=self.deadline))
        self._keep_feasible()
        self.recall(x, True)

    def evaluate(self, x: Floats, cutoff: float = np.inf, rough: bool = False) -> float:
        """Solve the subproblems at ``x`` and add cuts. Return its objective, or a bound that reaches ``cutoff``.

        A ``rough`` answer may trust the cuts for the scenarios that the worst case leaves out. It is no upper bound.
        """
        x = self.problem.fill_costless(x)
        if is_integral(x, self.first.step) and self.first.admits(whole := rounded(x, self.first.step)):
            x = whole
        key, began = (np.round(x / MASTER_PRIMAL) + 0.0).tobytes(), clock.now()
        self.repeats[key] += 1
        self.stalled |= self.repeats[key] > MOST_REPEATS
        value = self._evaluate(x, cutoff, rough)
        self._keep_feasible()
        if self.deadline < np.inf:
            self.reserve = max(self.reserve, LAST_PASSES * (clock.now() - began) - clock.GRACE)
        relaxed = self.points[0].value if self.points else np.inf
        self.history.append((self.lower, self.upper(self.first.step), relaxed, clock.now() - self.began))
        self.bar.set_postfix_str(f"gap {relative_gap(self.lower, relaxed):.1e}", refresh=False)
        self.bar.update()
        return value

    def restart(self, points: list[Point]) -> None:
        """Begin a search within other bounds, in which only these ``points`` lie. The cuts stay."""
        self.points, self.history, self.repeats, self.stalled = list(points), [], Counter(), False

    def forget(self, infeasible: set[bytes]) -> None:
        """Take back the upper bounds of first stages that proved infeasible."""
        if infeasible:
            self.points = [point for point in self.points if point.x.tobytes() not in infeasible]
            self.cuts.points = [point for point in self.cuts.points if point[0].tobytes() not in infeasible]
            self.history = [(lower, np.inf, np.inf, seconds) for lower, _, _, seconds in self.history]

    def first_stage_cost(self, x: Floats) -> float:
        return float(self.first.cost @ x + self.first.offset)

    def _is_plan(self, x: Floats) -> bool:
        return np.array_equal(x, rounded(x, self.first.step)) and self.first.admits(x)

    def _keep_feasible(self) -> None:
        """Pass on the feasibility cuts. A tight limit would take thousands, so scenarios that keep failing are held.

        So are the required ones from the start, unless that would take the master away from the kernel.
        """
        self.master.add_feasibility_cuts(self.cuts.feasibility_cuts)
        failing = [scenario for scenario, times in self.cuts.failures.most_common(MOST_HELD) if times >= MOST_FAILURES]
        required = range(self.cuts.count, len(self.subproblems.scenarios))
        for scenario in (*failing, *(required if failing or self.master.lp.dense is None else ())):
            self._hold(scenario)

    def _hold(self, scenario: int) -> None:
        if self.accelerated and self.subproblems.is_exact and scenario not in self.held:
            self.master.hold(extensive_form(self.problem, self.subproblems.scenarios[[scenario]], np.ones(1)))
            self.held.add(scenario)

    def _evaluate(self, x: Floats, cutoff: float, rough: bool) -> float:
        costs = np.full(len(self.subproblems.scenarios), np.nan)
        if self.accelerated:
            # A few scenarios often settle it: those that have failed before, then those of the last worst case.
            hard = self.cuts.hard[-min(MOST_HARD, len(costs) // 4) :]
            if len(costs) >= (ROUGH_FROM if self.is_quick else 4) and not self._solve(x, hard, costs):
                return np.inf
            while self.weighting is not None and (rough or cutoff < np.inf):
                weighed = np.flatnonzero(self.weighting.probabilities(len(costs)))
                if not 0 < len(weighed) < FEW * len(costs) or (self.is_quick and len(costs) < ROUGH_FROM):
                    break
                if not self._solve(x, np.union1d(weighed, self._contenders()), costs):
                    return np.inf
                if (least := self.recall(x, True)) >= cutoff:
                    return least
                if not rough or least == -np.inf:
                    break
                if self.weighting.probabilities(len(costs))[np.isnan(costs)].sum() <= UNSOLVED:
                    return least
        if not self._solve(x, np.arange(len(costs)), costs):
            if self.accelerated:
                self.recall(x, True)
            return np.inf
        costs = costs[: self.cuts.count]
        self.cuts.points.append((x, costs))
        self.recall(x, True)
        weighting = self.weighting if self.subproblems.is_exact else self.ambiguity.weigh(costs)
        assert weighting is not None
        return self._record(x, self.first_stage_cost(x) + weighting.mean(costs), costs)

    def _contenders(self) -> Integers:
        """Return a few scenarios that have had weight of late. The next worst case is likely to be among them."""
        latest = np.argsort(-self.last_weighed, kind="stable")[: int(CONTENDERS * self.cuts.count)]
        return latest[self.last_weighed[latest] > 0]

    def _solve(self, x: Floats, scenarios: Integers, costs: Floats) -> bool:
        """Fill in the costs of those scenarios that have none yet, and tell whether all are feasible."""
        if not len(scenarios := scenarios[np.isnan(costs[scenarios])]):
            return True
        result = self.subproblems.evaluate(x, scenarios, self.deadline)
        self.cuts.add(result)
        costs[scenarios] = result.value if result.cost is None else result.cost
        return bool(result.feasible.all())

    def _record(self, x: Floats, value: float, costs: Floats) -> float:
        self.points.append(Point(x, value, costs, self._is_plan(x)))
        self.points.sort(key=lambda point: point.value)
        return value

    def _revalue(self, known: list[tuple[Floats, Floats]]) -> None:
        """Find the best of earlier solves' first stages. Each distribution found gives a bound on all the others."""
        if not known:
            return
        own, costs = np.array([self.first_stage_cost(x) for x, _ in known]), np.array([costs for _, costs in known])
        least, exact = np.full(len(own), -np.inf), set()
        while (k := int(least.argmin())) not in exact:
            least = np.maximum(least, own + costs @ self.ambiguity.worst_case(costs[k]))
            exact.add(k)
        self._record(known[k][0], float(least[k]), costs[k])
        self.recall(known[k][0], True)

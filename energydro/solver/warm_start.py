"""The first points of an accelerated solve: first stages that small extensive forms suggest."""

import numpy as np
from highspy import HighsBasis
from scipy import sparse

from energydro.solver import highs
from energydro.solver.ambiguity import AmbiguitySet, Weighting
from energydro.solver.big_m import solve_scaled
from energydro.solver.extensive import extensive_form
from energydro.solver.highs import NumericalError
from energydro.solver.program import Floats, Program
from energydro.solver.relaxation import Relaxation
from energydro.solver.tolerances import ROUNDING, VALUE
from energydro.solver.trust_region import TrustRegion

NEAR = 0.05  # the trust region's reach around a start that is given
FEW = 4  # scenarios with probability
WORST_TRIES = 5
TIE_BREAK = 1e-5
AMPLE_TRIES = 6
MARGINS = np.minimum(0.004 * 1.5 ** np.arange(24), 0.25)  # as shares of the variables' sizes
SMALL_FORM = 20_000  # entries


def begin(region: TrustRegion, start: Floats | None) -> None:
    """Start from the best point known, or else from the best first stage for the mean scenario of the worst case."""
    bounds = region.bounds
    if start is not None:
        _try(region, start)
        region.reach = NEAR
    elif not bounds.points and bounds.problem.recourse.is_large:
        _try_ample(region)
    elif not bounds.points:
        basis = _try_mean(region, bounds.ambiguity.weigh(np.zeros(bounds.cuts.count)), None)
        if bounds.ambiguity.budget > 0 and bounds.weighting is not None:
            _try_mean(region, bounds.weighting, basis)
    _mend(region)
    _follow_worst(region)
    if bounds.points:
        region.centre = bounds.points[0].x


def begin_in_one_piece(region: TrustRegion) -> None:
    """Solve a small extensive form. A big M in the second stage makes weak cuts, but there it can be tightened."""
    bounds, scenarios = region.bounds, region.bounds.subproblems.scenarios
    if len(scenarios) * len(bounds.problem.recourse.rows) > SMALL_FORM:
        return
    costs, gap = np.zeros(bounds.cuts.count), region.settings.gap
    for _ in range(WORST_TRIES if bounds.ambiguity.budget else 1):
        weights = np.pad(bounds.ambiguity.worst_case(costs), (0, len(scenarios) - len(costs)))
        try:
            found = solve_scaled(extensive_form(bounds.problem, scenarios, weights), gap / 2, bounds.deadline)
        except NumericalError:  # the cuts may yet do it
            return
        if found.x is None:
            return
        bounds.lower = max(bounds.lower, found.bound)
        feasible = bounds.evaluate(found.x[: len(region.first.cost)]) < np.inf
        if not feasible or bounds.is_within(gap) or bounds.is_over():
            return
        costs = bounds.cuts.points[-1][1]


def _try_mean(region: TrustRegion, weighting: Weighting, basis: HighsBasis | None) -> HighsBasis | None:
    """Try the best relaxed first stage for the mean of the scenarios so weighted. Return a basis for another mean."""
    bounds, count = region.bounds, region.bounds.cuts.count
    mean = weighting.probabilities(count) @ bounds.subproblems.scenarios[:count]
    scenarios = np.vstack([mean, bounds.subproblems.scenarios[count:]])
    lp = Relaxation(form := extensive_form(bounds.problem, scenarios, np.eye(len(scenarios))[0]))
    lp.start_from(basis)
    value, x = lp.solve(form.lower, form.upper, bounds.deadline)
    if abs(value) == np.inf:  # a tight tolerance can be unfair
        lp.loosen()
        value, x = lp.solve(form.lower, form.upper, bounds.deadline)
    if abs(value) < np.inf:
        _try(region, x)
    return lp.basis()


def _try(region: TrustRegion, x: Floats) -> None:
    region.centre = x[: len(region.first.cost)]
    if region.first.admits(region.centre):
        region.bounds.evaluate(region.centre)


def _try_ample(region: TrustRegion) -> None:
    """Try ever more of everything, until that is feasible. Feasibility cuts alone would creep up from below."""
    for growth in range(AMPLE_TRIES):
        region.centre = np.clip(VALUE * 4.0**growth, *region.everywhere)
        if not region.first.admits(region.centre) or region.bounds.evaluate(region.centre) < np.inf:
            return


def _mend(region: TrustRegion) -> None:
    """Move an infeasible start as little as will clear the feasibility cuts by a margin, which grows until it works.

    The master's own points lie on those cuts, and so creep up to a curved limit, such as an emission cap, for ever.
    """
    bounds, first, size = region.bounds, region.first, len(region.centre)
    unit, sizes = sparse.eye_array(size), region.sizes(region.centre)
    weight = np.abs(first.cost) + (first.gross_cost(sizes) or 1.0) / (100 * size * np.maximum(sizes, ROUNDING))
    for margin in MARGINS:
        if bounds.points or not bounds.cuts.feasibility_cuts or bounds.is_over() or bounds.problem.recourse.is_large:
            return
        rows, sides = map(np.array, zip(*bounds.cuts.feasibility_cuts, strict=True))
        length = np.linalg.norm(rows * sizes, axis=1)
        # The columns are the first stage, its distance up and down from the start, and the margin.
        blocks = [[first.matrix, None, None, None], [unit, -unit, unit, None], [rows, None, None, length[:, None]]]
        nearest = Program(
            cost=np.r_[np.zeros(size), weight, weight, -100 * weight @ sizes],
            matrix=sparse.block_array(blocks, format="csr"),
            row_lower=np.r_[first.row_lower, region.centre, np.full(len(sides), -np.inf)],
            row_upper=np.r_[first.row_upper, region.centre, sides],
            lower=np.r_[first.lower, np.zeros(2 * size + 1)],
            upper=np.r_[first.upper, np.full(2 * size, np.inf), margin],
            step=np.zeros(3 * size + 1),
        )
        try:
            least = highs.run(solver := highs.load(nearest), bounds.deadline)
        except NumericalError:  # the master will do it
            return
        if np.isinf(least) or not first.admits(x := np.clip(highs.solution(solver)[:size], *region.everywhere)):
            return
        bounds.evaluate(x)


def _worst(ambiguity: AmbiguitySet, costs: Floats) -> Floats:
    """Return the worst-case probabilities; all on the costliest scenario if the set allows, in spite of ties."""
    certain = (np.arange(len(costs)) == costs.argmax()).astype(float)
    return certain if ambiguity.weigh(certain).mean(certain) >= 1 - ROUNDING else ambiguity.worst_case(costs)


def _follow_worst(region: TrustRegion) -> None:
    """While the worst case uses only a few scenarios, solve its extensive form.

    Few scenarios give few cuts an iteration, so Benders would crawl. Any distribution of the set gives a lower bound.
    """
    bounds, gap, total = region.bounds, region.settings.gap, len(region.bounds.subproblems.scenarios)
    if not (bounds.points and bounds.ambiguity.budget and bounds.subproblems.is_exact):
        return
    if bounds.problem.recourse.is_large:
        return
    most = np.clip(SMALL_FORM // (2 * len(bounds.problem.recourse.rows) + 1), 1, FEW)
    costs, required, tried = bounds.points[0].costs, np.arange(total) >= bounds.cuts.count, set()
    for _ in range(WORST_TRIES):
        # Scenarios that differ only in what a plan does not use tie. The one that was worse for the others hides less.
        others = np.mean([costs for _, costs in bounds.cuts.points], axis=0)
        weights = np.pad(_worst(bounds.ambiguity, costs + TIE_BREAK * others), (0, total - len(costs)))
        chosen = (weights > 0) | required
        if np.count_nonzero(weights) > most or bounds.is_over() or bounds.is_within(gap):
            return
        if (attempt := (weights.tobytes(), chosen.tobytes())) in tried:
            return
        tried.add(attempt)
        form = extensive_form(bounds.problem, bounds.subproblems.scenarios[chosen], weights[chosen])
        if (found := solve_scaled(form, gap / 2, bounds.deadline)).x is None:
            return
        bounds.lower = max(bounds.lower, found.bound)
        if bounds.evaluate(found.x[: len(region.first.cost)]) < np.inf:
            costs = bounds.cuts.points[-1][1]
        else:
            required[bounds.cuts.hard[-1]] = True

"""Bring in the integer variables: branch on the coarse ones in one tree whose cuts improve, and round the rest."""

import numpy as np

from energydro.solver import clock
from energydro.solver.integers import PATIENCE, is_coarse, is_integral, rounded
from energydro.solver.program import Floats
from energydro.solver.settings import relative_gap
from energydro.solver.tolerances import INTEGRAL, MASTER_PRIMAL
from energydro.solver.trust_region import Box, TrustRegion

MOST_NODES = 1000  # past these, a MIP solver is the better tool
COARSE_SHARE = 0.4  # of the gap, for the coarse variables
ROUNDING_TRIES = 50
ROUNDINGS = 6  # feasible ones. Each teaches the master what rounding costs, far cheaper than a search for a proof
ROUNDING_REACH = 0.002
NODE_REACH = 0.3  # of the trust region, at most, when the integer variables have changed
# Poor units can take hundreds of passes to optimise, so the search leaves them once their bound is this many gaps
# above the other nodes'. To leave at once would cost more, since each return starts its trust region anew.
BEHIND = 15
HURRIED_GAP = 1e-3  # for the last steps, past a limit
LEAST_WEIGHT = 1e-3  # of a variable that costs nothing, in the choice of a branch


def approach(region: TrustRegion, gap: float) -> None:
    """Solve the relaxation, branch, and round. Each stage leaves a share of the gap for those after it."""
    step = region.first.step
    if region.bounds.is_within(gap):
        return
    coarse = step * is_coarse(region.first)
    share = 1.0 if np.array_equal(coarse, step) else COARSE_SHARE
    # A looser relaxation would leave few cuts, and the tree would visit absurd plans.
    region.descend(region.everywhere, region.continuous, gap * share, region.bounds.upper(region.continuous))
    if coarse.any():
        _try_nearby_units(region, coarse, gap * share)
        _branch(region, coarse, gap * share)
    round_best(region, gap)


def round_best(region: TrustRegion, gap: float) -> None:
    """Find an integer-feasible plan next to the best point. This goes on past a limit, to leave a plan to return."""
    bounds, step = region.bounds, region.first.step
    if point := bounds.best(step * is_coarse(region.first)) or bounds.best(region.continuous):
        if point.is_plan:
            return
        region.centre, region.reach = point.x, ROUNDING_REACH
    feasible = 0
    for _ in range(ROUNDING_TRIES):
        if feasible == ROUNDINGS or bounds.is_within(gap) or (feasible and bounds.is_over()):
            return
        clock.left(bounds.deadline)
        if (x := _nearby(region, step, max(gap, HURRIED_GAP) if bounds.is_over() else gap)) is None:
            return
        feasible += bounds.evaluate(x) < np.inf


def _nearby(region: TrustRegion, step: Floats, gap: float) -> Floats | None:
    """Return a good first stage in multiples of ``step`` within the trust region, if a short search finds one."""
    # Next to a tight limit, a proof that a small region holds no better plan can take for ever.
    region.master.search.patience = PATIENCE
    try:
        return region.near(step, region.everywhere, gap).x
    finally:
        region.master.search.patience = None


def optimise_rest(region: TrustRegion, x: Floats, step: Floats, gap: float, until: float = np.inf) -> None:
    """Fix the integer variables in ``step`` as in ``x`` and optimise the others, ``until`` the bound passes a level."""
    bounds, first, whole = region.bounds, region.first, rounded(x, step)
    if point := bounds.best(step) or bounds.best(region.continuous):
        region.centre = point.x
    region.reach = min(region.reach, NODE_REACH)
    box = np.where(step > 0, whole, first.lower), np.where(step > 0, whole, first.upper)
    region.descend(box, step, 0.7 * gap, until=until)


def _try_nearby_units(region: TrustRegion, step: Floats, gap: float) -> None:
    """Find an incumbent next to the relaxation's optimum. The tree itself would first go where the cuts know least."""
    point = region.bounds.best(region.continuous)
    if point and not is_integral(point.x, step) and not region.bounds.is_over():
        region.centre = point.x
        if (x := _nearby(region, step, gap)) is not None:
            optimise_rest(region, x, step, gap, _well_above(point.value, gap))


def _well_above(cost: float, gap: float) -> float:
    return cost + BEHIND * gap * max(abs(cost), 1)


def _branch(region: TrustRegion, step: Floats, gap: float) -> None:
    """Try to close the gap among the first stages that are multiples of ``step``."""
    bounds = region.bounds
    nodes, closed, plunge = [(-np.inf, 0, region.everywhere)], np.inf, False
    for count in range(1, MOST_NODES):
        if not nodes or bounds.is_over() or not region.master.bounds_below:
            return
        nodes.remove(node := min(nodes, key=(lambda node: node[1]) if plunge else None))
        upper, box = bounds.upper(step), node[2]
        found = region.propose(region.continuous, box, gap, upper, lambda x: is_integral(x, step))
        if found.bound == -np.inf:
            return
        if found.x is None or relative_gap(found.bound, upper) <= gap:
            closed, children = min(closed, found.bound), []
        elif is_integral(found.x, step):
            iterations, children = len(bounds.history), [box]
            rival = max(found.bound, min((node[0] for node in nodes), default=-np.inf))
            optimise_rest(region, found.x, step, gap, _well_above(rival, gap))
            if len(bounds.history) == iterations:
                bounds.evaluate(rounded(found.x, step), bounds.upper(step))
        else:
            children = _halves(box, found.x, step, region.first.cost)
        for side, child in enumerate(children):
            nodes.append((found.bound, -2 * count - side, child))
        if (least := min([closed, *(node[0] for node in nodes)])) < np.inf:
            bounds.lower = max(bounds.lower, least)
        # Go on with the latest node while a plan from there could end the search, and else with the lowest.
        plunge = len(children) == 2 and relative_gap(least, found.bound) <= gap


def _halves(box: Box, x: Floats, step: Floats, cost: Floats) -> list[Box]:
    """Split a box at the variable whose rounding costs most. The half nearer to ``x`` comes last."""
    units = np.divide(x, step, out=np.zeros(len(x)), where=step > 0)
    apart = np.abs(units - np.round(units))
    j = np.argmax(apart * (apart > INTEGRAL) * (np.abs(cost) * step + LEAST_WEIGHT))
    floor, ceiling = box[0].copy(), box[1].copy()
    ceiling[j], floor[j] = np.floor(units[j]) * step[j], np.ceil(units[j]) * step[j]
    halves = [(box[0], ceiling), (floor, box[1])][:: 1 if units[j] % 1 > 0.5 else -1]
    return [half for half in halves if half[0][j] <= half[1][j] + MASTER_PRIMAL]

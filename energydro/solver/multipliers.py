"""The dual solution of the whole problem, from the cuts of a finished solve.

With the first stage fixed, a scenario's multipliers are not unique: where a capacity just binds, any scarcity price
will do. The right ones also make the first stage optimal. They are the mix of the cuts' multipliers that proves the
lower bound, and so are optimal within the gap. Where the solve proved that bound by other means, such as a scenario
held in the master, the missing cuts are made first.
"""

import numpy as np
from scipy import sparse

from energydro.solver import highs
from energydro.solver.ambiguity import AmbiguitySet
from energydro.solver.large import LargeSubproblems
from energydro.solver.program import Floats, Program
from energydro.solver.settings import relative_gap
from energydro.solver.subproblems import Pass
from energydro.solver.tolerances import LEAST_GAP, ROUNDING

MOST_ROUNDS = 500
FAR, STEP = 100, 0.01  # as shares of a variable's size


def multipliers(
    first: Program, ambiguity: AmbiguitySet, subproblems: LargeSubproblems, x: Floats, costs: Floats, gap: float
) -> tuple[Floats, Floats] | None:
    """Return the multipliers of the first stage's rows, and of each scenario's watched rows, with its probability.

    Integer variables stay as in the solution ``x``. The result is None if no cuts prove it to be within the ``gap``.
    """
    upper = float(first.cost @ x + ambiguity.worst_case(costs) @ costs)
    for _ in range(MOST_ROUNDS):
        if (found := _from_cuts(first, ambiguity, subproblems.journal, x, costs)) is None:
            break
        lower, lowest, duals = found
        if relative_gap(lower + first.offset, upper + first.offset) <= gap + LEAST_GAP:
            return duals
        # By convexity a cut from a short step that way also rules out the far point.
        subproblems.evaluate(x + (lowest - x) * min(1, STEP / np.abs((lowest - x) / (np.abs(x) + 1)).max(initial=STEP)))
    return None


def _from_cuts(
    first: Program, ambiguity: AmbiguitySet, journal: list[tuple[Pass, sparse.csr_array]], x: Floats, costs: Floats
) -> tuple[float, Floats, tuple[Floats, Floats]] | None:
    """Return the least cost that the cuts allow, where they allow it, and the multipliers that prove it."""
    scenario, feasible, intercept, slope = (
        np.concatenate([getattr(result, name) for result, _ in journal])
        for name in ("scenarios", "feasible", "intercept", "slope")
    )
    count, rows, cuts = len(costs), len(first.row_lower), np.arange(len(scenario))
    own = sparse.csr_array((feasible * 1.0, (cuts, scenario)), (len(cuts), count + 1))
    free, whole = np.full(count + 1, np.inf), first.step > 0
    reach = np.where(whole, 0, FAR * (np.abs(x) + 1))  # the first distributions alone may not bound the cost
    # The columns are x, each scenario's cost, and their worst-case mean.
    solver = highs.load(
        Program(
            cost=np.r_[first.cost, np.zeros(count), 1],
            matrix=sparse.block_array([[first.matrix, None], [-slope, own]], format="csr"),
            row_lower=np.r_[first.row_lower, intercept],
            row_upper=np.r_[first.row_upper, np.full(len(cuts), np.inf)],
            lower=np.r_[np.maximum(x - reach, first.lower), -free],
            upper=np.r_[np.minimum(x + reach, first.upper), free],
            step=np.zeros(len(x) + count + 1),
        )
    )
    weights = ambiguity.worst_case(costs)
    for _ in range(MOST_ROUNDS):
        row = sparse.csr_array(np.r_[np.zeros(len(x)), -weights, 1][None])
        highs.add_rows(solver, row, np.zeros(1), np.full(1, np.inf))
        if not np.isfinite(value := highs.run(solver)):
            return None
        found = highs.solution(solver)
        least = np.full(count, -np.inf)
        np.maximum.at(least, scenario[feasible], (intercept + slope @ found[: len(x)])[feasible])
        weights = ambiguity.worst_case(least)
        if weights @ least - found[-1] <= LEAST_GAP * abs(value) + ROUNDING:
            break
    duals = np.array(solver.getSolution().row_dual)
    mix = sparse.csr_array((duals[rows : rows + len(cuts)], (scenario, cuts)), (count, len(cuts)))
    mix.eliminate_zeros()
    later = (mix @ sparse.vstack([watched for _, watched in journal], format="csr")).toarray()
    return value, found[: len(x)], (duals[:rows], later)

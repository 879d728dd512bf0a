"""How far a first stage is from optimal under the true distribution (Appendix B.1)."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from energydro.errors import InputError
from energydro.parallel import Pool
from energydro.progress import progress
from energydro.solver import clock
from energydro.solver.ambiguity import Expectation
from energydro.solver.batch import Evaluator
from energydro.solver.benders import Benders
from energydro.solver.program import Floats, TwoStageProblem
from energydro.solver.settings import Settings


@dataclass(frozen=True, eq=False)
class GapEstimate:
    """Statistical bounds on the true optimum, and on what a plan loses against it.

    Attributes
    ----------
    lower, lower_half_width
        The mean of the batches' proven lower bounds (B.3), which lies below the true optimum on average.
    upper, upper_half_width
        The plan's mean cost (B.4). Both half-widths are those of two-sided intervals.
    gap, gap_limit
        Their difference, and its one-sided upper confidence limit. Each batch prices both sides on the
        same scenarios, so the limit is far tighter than the two half-widths suggest.
    confidence
        The level of all three.
    batches
        The ``lower`` bound, the plan's cost ``upper`` and their ``gap`` in each batch.
    """

    lower: float
    lower_half_width: float
    upper: float
    upper_half_width: float
    gap: float
    gap_limit: float
    confidence: float
    batches: pd.DataFrame


def half_width(values: Floats | pd.Series, confidence: float = 0.95) -> float:
    """Return the half-width of Student's interval for the mean; 0 values or 1 give none."""
    count = len(values)
    if count < 2 or not np.isfinite(values).all():
        return np.nan
    return float(stdtrit(count - 1, (1 + confidence) / 2) * np.std(np.asarray(values), ddof=1) / np.sqrt(count))


def estimate_gap(
    problem: TwoStageProblem,
    x: Floats,
    draw: Callable[[int, int], Floats],
    batches: int,
    size: int,
    confidence: float = 0.95,
    pool: Pool | None = None,
    settings: Settings | None = None,
) -> GapEstimate:
    """Solve independent batches ``draw(number, size)``, and price ``x`` on each (Mak, Morton and Wood, 1999).

    All batches share one time limit. Those that it cuts short are left out, and at least two must remain.
    """
    if not 0.5 < confidence < 1:
        raise InputError(f"The confidence must be above 0.5 and below 1, not {confidence}.")
    settings = (settings or Settings()).started()
    own = float(problem.first.cost @ x + problem.first.offset)
    rows: list[tuple[float, float]] = []
    evaluate, deadline = Evaluator(problem.recourse, x, pool, settings.kernel), settings.deadline()
    with progress("Optimality gap", batches, "sample") as bar, suppress(clock.TimeLimitError):
        for number in range(batches):
            if len(rows) >= 2 and clock.now() > deadline:
                break
            scenarios = draw(number, size)
            solution = Benders(problem, scenarios, pool).solve(Expectation(np.full(size, 1 / size)), settings, x)
            if solution.converged or clock.now() <= deadline:
                rows.append((solution.lower, own + evaluate(scenarios, deadline).mean()))
            bar.update()
    if len(rows) < min(batches, 2):
        raise clock.TimeLimitError("The time limit ran out before two batches were solved. Allow more time.")
    table = pd.DataFrame(rows, columns=["lower", "upper"]).rename_axis("batch")
    table["gap"] = table["upper"] - table["lower"]
    lower, upper, gap = table.mean()
    limit = gap + half_width(table["gap"], 2 * confidence - 1) if gap < np.inf else np.inf
    widths = [half_width(table[side], confidence) for side in ("lower", "upper")]
    return GapEstimate(lower, widths[0], upper, widths[1], gap, limit, confidence, table)

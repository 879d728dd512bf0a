"""The three-point grid, solved exactly for many parameters."""

import time
from collections.abc import Iterator

from benchmarks.rows import GAP, DisagreementError, Row, in_new_process, peak_bytes
from energydro import Plan, load_system
from energydro.methods.dro import DroProblem
from energydro.solver.settings import Settings

# A fixed list keeps runs comparable. Each parameter moves the Swiss costs, and the demands make points infeasible.
PARAMETERS = (
    "price.NG",
    "price.ELECTRICITY",
    "price.COAL",
    "efficiency.CCGT",
    "efficiency.COAL_US",
    "capacity_factor.HYDRO_RIVER",
    "capacity_factor.WIND",
    "demand.HEAT_LOW_T_SH.HOUSEHOLDS",
    "demand.ELECTRICITY.SERVICES",
    "price.DIESEL",
    "capacity_factor.PV",
    "demand.HEAT_HIGH_T.INDUSTRY",
)
MARGIN = 0.5  # over the least radius, in shares of a range: at the least radius the adversary has no choice to make


def _solve(count: int) -> tuple[Plan, float, int]:
    began, problem = time.perf_counter(), DroProblem(load_system(), PARAMETERS[:count], "range")
    observed = problem.observe()
    plan = problem.solve_around(observed, problem.least_radius(observed) + MARGIN, Settings(GAP))
    return plan, time.perf_counter() - began, peak_bytes()


def large_support() -> Iterator[Row]:
    """Each solve has all cores and a process of its own, so its time and memory include building the model."""
    for count in (10, 12):
        plan, seconds, peak = in_new_process(_solve, count)
        if not plan.gap <= GAP:
            raise DisagreementError(f"With {count} parameters the bounds are {plan.gap:.1e} apart.")
        detail = f"gap {plan.gap:.1e}, {plan.size['scenarios']:,} points generated, {peak / 1e9:.2f} GB"
        yield Row(f"DRO on {count} parameters, {3**count:,} points", detail, seconds, " s", most=600)

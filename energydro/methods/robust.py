"""The robust counterpart of Bertsimas and Sim (2004)."""

import time
from numbers import Real

import numpy as np
from scipy import sparse

from energydro.cache import cached
from energydro.errors import InputError
from energydro.methods.deterministic import scenario_program
from energydro.methods.plan import Plan
from energydro.methods.planning import plan_from_program, time_left
from energydro.model.constraints import constrained
from energydro.model.costs import CapacityCosts
from energydro.model.inputs import given_or_swiss
from energydro.model.matrices import Matrices
from energydro.model.milp import Constraints
from energydro.solver.program import Floats, Program
from energydro.solver.settings import SINGLE_GAP, Settings
from energydro.system import System
from energydro.system.parameters import SUPPLY_CRITICAL, worst


def cost_deviations(model: Matrices, base: Floats) -> tuple[sparse.csr_array, Floats]:
    """Return what each cost parameter adds at its worst, on its own: ``matrix @ [x, y] + constant``."""
    system, recourse = model.system, model.problem.recourse
    costly = np.flatnonzero(~system.uncertainty["kind"].isin(SUPPLY_CRITICAL))
    factors = np.tile(base, (len(costly) + 1, 1))
    factors[1 + np.arange(len(costly)), costly] = worst(system)[costly]
    yearly, first = CapacityCosts(system).total(factors), np.zeros((len(factors), recourse.first_size))
    first[:, model.columns["new_capacity"]] = yearly
    costs = np.c_[first, recourse.cost.each(model.features(factors))]
    return sparse.csr_array(costs[1:] - costs[0]), (yearly[1:] - yearly[0]) @ system.data.min_capacity.values


def robust_counterpart(program: Program, deviations: sparse.csr_array, constant: Floats, budget: float) -> Program:
    """Add the sum of the ``budget`` largest deviations to the cost, in its dual form.

    That is ``budget * threshold + sum(excess)``, with ``threshold + excess[k] >= deviation[k]``.
    """
    count = len(constant)
    protection = sparse.hstack([np.ones((count, 1)), sparse.eye_array(count)])
    return Program(
        cost=np.r_[program.cost, min(budget, count), np.ones(count)],
        matrix=sparse.block_array([[program.matrix, None], [-deviations, protection]], format="csr"),
        row_lower=np.r_[program.row_lower, constant],
        row_upper=np.r_[program.row_upper, np.full(count, np.inf)],
        lower=np.r_[program.lower, np.zeros(count + 1)],
        upper=np.r_[program.upper, np.full(count + 1, np.inf)],
        step=np.r_[program.step, np.zeros(count + 1)],
        offset=program.offset,
    )


@cached
def solve_robust(
    system: System | None = None,
    budget: float = 2,
    *,
    constraints: Constraints | None = None,
    gap: float = SINGLE_GAP,
    time_limit: float | None = None,
) -> Plan:
    """Return the least-cost plan when any ``budget`` of the cost parameters may turn out at their worst.

    Demands, efficiencies and capacity factors are at their worst throughout. The cost parameters are the
    prices, the discount rate, investments, lifetimes and maintenance; their deviations add up.

    Parameters
    ----------
    system
        The data; by default the Swiss case.
    budget
        How many cost parameters may deviate at once. It need not be an integer.
    constraints, gap, time_limit
        As in `solve_deterministic`.

    Returns
    -------
    Plan
        Its objective is the yearly cost in MCHF with the most costly deviations that the budget allows.

    Raises
    ------
    InfeasibleError, InputError
        As in `solve_deterministic`; the second also for a negative budget.

    Examples
    --------
    >>> import energydro
    >>> plan = energydro.solve_robust(budget=2)
    >>> energydro.solve_deterministic().objective < plan.objective < energydro.solve_worst_case().objective
    True
    """
    if isinstance(budget, bool) or not isinstance(budget, Real) or not 0 <= budget < np.inf:
        raise InputError(f"The budget must be a number of parameters, 0 or more, not {budget!r}.")
    system, settings, began = given_or_swiss(system), Settings(gap, time_limit), time.monotonic()
    base, model = worst(system, SUPPLY_CRITICAL), constrained(system, constraints)
    program = robust_counterpart(scenario_program(model, base), *cost_deviations(model, base), budget)
    settings = time_left(settings, began)
    return plan_from_program(model, program, model.features(base), settings, "robust", {"budget": float(budget)})

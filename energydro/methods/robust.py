"""The robust counterpart of Bertsimas and Sim (2004)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from energydro.cache import cached
from energydro.errors import InputError, is_number
from energydro.methods.deterministic import scenario_program
from energydro.methods.plan import Plan
from energydro.methods.planning import plan_from_program, time_left
from energydro.model.constraints import constrained
from energydro.model.costs import CapacityCosts
from energydro.model.inputs import given_or_swiss
from energydro.model.matrices import Matrices
from energydro.model.milp import Constraints
from energydro.solver import clock
from energydro.solver.program import Floats, Integers, Program
from energydro.solver.settings import SINGLE_GAP, Settings
from energydro.system import System
from energydro.system.distributions import limits
from energydro.system.parameters import SUPPLY_CRITICAL, worst


@dataclass(frozen=True, eq=False)
class Deviations:
    """What the cost parameters can add. A row of ``alone`` or ``cross`` is a function of ``[x, y, 1]``.

    Row ``i`` of ``alone`` is what parameter ``parameter[i]`` adds by itself, at one end of its range. Row ``j`` of
    ``cross`` is added as well if both parameters of ``pairs[j]`` deviate.
    """

    alone: sparse.csr_array
    parameter: Integers
    cross: sparse.csr_array
    pairs: Integers


def price_deviations(model: Matrices, base: Floats) -> tuple[sparse.csr_array, Integers]:
    """Return what each price adds at either end of its range, and its number in the table of parameters.

    A price that is negative in some months only can hurt at both ends.
    """
    table, recourse = model.system.uncertainty, model.problem.recourse
    prices = np.flatnonzero(table["kind"] == "price")
    twice, factors = np.tile(prices, 2), np.tile(base, (2 * len(prices) + 1, 1))
    factors[1 + np.arange(len(twice)), twice] = np.concatenate([end[prices] for end in limits(table)])
    costs = recourse.cost.each(model.features(factors))
    return sparse.csr_array(np.pad(costs[1:] - costs[0], [(0, 0), (recourse.first_size, 1)])), twice


def cost_deviations(model: Matrices, base: Floats, ends: Floats) -> Deviations:
    """Return the deviations of the prices, and of each technology's annuity, investment and maintenance.

    They are counted from the scenario ``base``, and ``ends`` is the one with every parameter at its worst.
    """
    system, costs, kind = model.system, CapacityCosts(model.system), model.system.uncertainty["kind"]
    prices, price_numbers = price_deviations(model, base)
    new = sparse.eye_array(prices.shape[1] - 1, format="csr")[model.columns["new_capacity"].to_numpy()]
    capacity = sparse.hstack([new, system.data.min_capacity.values[:, None]], format="csr")

    def yearly(*kinds: str) -> Floats:
        return costs.total(np.where(kind.isin(kinds), ends, 1.0)[None])[0]

    annuity = "discount_rate", "lifetime"
    rises = [yearly(*kinds) - yearly() for kinds in (annuity, ["investment"], ["maintenance"])]
    cross = yearly(*annuity, "investment") - yearly(*annuity) - rises[1]

    # What follows one row of the table is one parameter. The discount rate is not: it counts in each annuity.
    rows, count = np.array([costs.source[name] for name in ("lifetime", "investment", "maintenance")]), len(base)
    uncertain = np.r_[ends != 1, False][rows]
    numbers = np.where(uncertain, rows, count + np.arange(rows.size).reshape(rows.shape))
    by_technology = sparse.vstack([capacity * rise[:, None] for rise in rises])
    capacity_numbers, place = np.unique(numbers, return_inverse=True)
    summed = sparse.eye_array(len(capacity_numbers), format="csr")[place.ravel()].T @ by_technology

    alone, number = sparse.vstack([prices, summed], format="csr"), np.r_[price_numbers, capacity_numbers]
    crossed = np.flatnonzero((cross > 0) & (rises[0] > 0) & (rises[1] > 0))
    pairs = numbers[:2, crossed].T  # the annuity and the investment cost
    kept = np.flatnonzero((alone > 0).sum(axis=1))  # the others can add nothing
    known, parameter = np.unique(number[kept], return_inverse=True)
    return Deviations(
        alone[kept], parameter, sparse.csr_array(capacity * cross[:, None])[crossed], np.searchsorted(known, pairs)
    )


def robust_counterpart(program: Program, deviations: Deviations, budget: float) -> Program:
    """Add to the cost the most that ``budget`` parameters can add, in its dual form.

    That is ``budget * threshold + sum(excess)``. Each cross term is split into two shares, one for each of its
    parameters, and ``threshold + excess`` covers a parameter's own deviation and its shares.
    """
    count, pairs = len(np.unique(deviations.parameter)), len(deviations.pairs)
    own = sparse.eye_array(count, format="csr")[deviations.parameter]
    both_shares = sparse.hstack([sparse.eye_array(pairs)] * 2)
    protection = sparse.block_array(
        [[np.ones((own.shape[0], 1)), own, -own[:, deviations.pairs.T.ravel()]], [None, None, both_shares]]
    )
    added, (rows, columns) = sparse.vstack([deviations.alone, deviations.cross], format="csr"), protection.shape
    return Program(
        cost=np.r_[program.cost, min(budget, count), np.ones(count), np.zeros(2 * pairs)],
        matrix=sparse.block_array([[program.matrix, None], [-added[:, :-1], protection]], format="csr"),
        row_lower=np.r_[program.row_lower, added[:, [-1]].toarray().ravel()],
        row_upper=np.r_[program.row_upper, np.full(rows, np.inf)],
        lower=np.r_[program.lower, np.zeros(columns)],
        upper=np.r_[program.upper, np.full(columns, np.inf)],
        step=np.r_[program.step, np.zeros(columns)],
        offset=program.offset,
    )


def robust_program(model: Matrices, budget: float) -> tuple[Program, Floats]:
    """Return a system's robust counterpart, and the scenario from which its costs deviate."""
    base, ends = worst(model.system, SUPPLY_CRITICAL), worst(model.system)
    return robust_counterpart(scenario_program(model, base), cost_deviations(model, base, ends), budget), base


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

    Demands, efficiencies and capacity factors are at their worst throughout. One unit of budget puts one of these
    at its worst: a price, or one technology's investment cost, its maintenance or its annuity. The annuity is the
    discount rate and the lifetime together, for that technology alone, and with it goes any carbon price on
    construction. What ``also_moves`` ties together counts once. The Swiss case has 160 such parameters.

    A technology's annuity and investment cost multiply, so two units spent on both add a cross term as well.
    Operation is chosen with the plan, and does not adapt to which costs rise.

    Parameters
    ----------
    system
        The data; by default the Swiss case.
    budget
        How many cost parameters may deviate at once. A budget of 2.3 guards against a mix of the deviations
        of 2 and of 3, with weights 0.7 and 0.3. One that covers them all costs what `solve_worst_case` does,
        unless a price is negative in part only: here either end of its range can be the worse.
    constraints, gap, time_limit
        As in `solve_deterministic`.

    Returns
    -------
    Plan
        Its objective is a yearly cost in MCHF that no deviations within the budget can exceed. It is the worst
        mean cost if ``budget`` parameters deviate *on average*. At a whole budget, that exceeds the cost of the
        worst choice of exactly so many by at most half of one technology's cross term (more with ``also_moves``):
        the last unit may buy half of an annuity, half of an investment cost, and so half of their cross term.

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
    if not is_number(budget) or not 0 <= budget < np.inf:
        raise InputError(f"The budget must be a number of parameters, 0 or more, not {budget!r}.")
    system, settings, began = given_or_swiss(system), Settings(gap, time_limit), clock.now()
    model = constrained(system, constraints)
    program, base = robust_program(model, budget)
    settings = time_left(settings, began)
    return plan_from_program(model, program, model.features(base), settings, "robust", {"budget": float(budget)})

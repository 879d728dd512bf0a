"""Plans for one scenario: the forecast, or the worst of everything."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from energydro.cache import cached
from energydro.methods.plan import Plan
from energydro.methods.planning import plan_from_program, time_left
from energydro.model.constraints import constrained
from energydro.model.costs import CapacityCosts
from energydro.model.inputs import given_or_swiss
from energydro.model.matrices import Matrices
from energydro.model.milp import Constraints
from energydro.solver import clock
from energydro.solver.extensive import extensive_form
from energydro.solver.program import Floats, Program
from energydro.solver.settings import SINGLE_GAP, Settings
from energydro.system import System
from energydro.system.parameters import complete, worst


def scenario_program(model: Matrices, factors: Floats) -> Program:
    """Return the MILP of one scenario, with its factors on the costs of both stages."""
    form = extensive_form(model.problem, model.features(factors), np.ones(1))
    yearly, cost = CapacityCosts(model.system).total(factors[None])[0], form.cost.copy()
    cost[model.columns["new_capacity"]] = yearly
    return replace(form, cost=cost, offset=float(yearly @ model.system.data.min_capacity.values))


@cached
def solve_deterministic(
    system: System | None = None,
    scenario: Mapping[str, float] | None = None,
    *,
    constraints: Constraints | None = None,
    gap: float = SINGLE_GAP,
    time_limit: float | None = None,
) -> Plan:
    """Return the least-cost plan for one scenario that is known in advance.

    Parameters
    ----------
    system
        The data; by default the Swiss case.
    scenario
        Factors on uncertain parameters, such as ``{"price.NG": 1.5}``. The rest are nominal.
    constraints
        A function that is given the linopy model of `build_model` and calls its ``add_constraints``. The rows may
        hold variables of either stage or of both. Where a method has many scenarios, they hold in each, and their
        numbers must be the same in each. Nothing else in the model may change. The plan keeps the rows' names:
        pass the function again to `simulate` and `operate`.
    gap
        The relative gap to prove.
    time_limit
        Seconds after which to return the best plan so far, with ``converged`` false. Sampling and building count
        towards it, but always leave the solver a second.

    Returns
    -------
    Plan
        Its objective is the yearly cost in MCHF.

    Raises
    ------
    InfeasibleError
        If no plan meets the demands and limits. The message names the one that fails, or the added constraint.
    InputError
        If an argument is wrong, ``constraints`` does more than add rows, or the time runs out with no plan.

    Examples
    --------
    >>> import energydro
    >>> system = energydro.load_system()
    >>> round(energydro.solve_deterministic(system).objective, -2)
    14000.0

    Build no wind turbines, and import at most 30% of the electricity:

    >>> def rules(model):
    ...     data = system.data
    ...     model.add_constraints(model["capacity"].loc["WIND"] <= 0, name="no_wind")
    ...     made = model["output"] * data.flow.sel(layer="ELECTRICITY", drop=True).clip(min=0)
    ...     imported = model["supply"].sel(resource="ELECTRICITY", drop=True)
    ...     excess = imported - 0.3 * (imported + made.sum("technology"))
    ...     model.add_constraints((excess * data.hours).sum() <= 0, name="import_share")
    >>> plan = energydro.solve_deterministic(system, constraints=rules)
    >>> float(plan.capacity["WIND"]), plan.constraints
    (0.0, ('no_wind', 'import_share'))
    """
    system, settings, began = given_or_swiss(system), Settings(gap, time_limit), clock.now()
    changed = {} if scenario is None else dict(scenario)
    factors = complete(system, changed)[0]
    arguments = {"scenario": {name: float(factor) for name, factor in changed.items()}}
    model = constrained(system, constraints, only_scenario=factors)
    program, settings = scenario_program(model, factors), time_left(settings, began)
    return plan_from_program(model, program, model.features(factors), settings, "deterministic", arguments)


@cached
def solve_worst_case(
    system: System | None = None,
    *,
    constraints: Constraints | None = None,
    gap: float = SINGLE_GAP,
    time_limit: float | None = None,
) -> Plan:
    """Return the least-cost plan with every uncertain parameter at its unfavourable end (Soyster, 1973).

    Parameters
    ----------
    system, constraints, gap, time_limit
        As in `solve_deterministic`.

    Returns
    -------
    Plan
        Its objective is the yearly cost in that scenario, in MCHF.

    Raises
    ------
    InfeasibleError, InputError
        As in `solve_deterministic`.

    Examples
    --------
    >>> import energydro
    >>> energydro.solve_worst_case().objective > energydro.solve_deterministic().objective
    True
    """
    system, settings, began = given_or_swiss(system), Settings(gap, time_limit), clock.now()
    factors = worst(system)
    model = constrained(system, constraints, only_scenario=factors)
    program, settings = scenario_program(model, factors), time_left(settings, began)
    return plan_from_program(model, program, model.features(factors), settings, "worst-case", {})

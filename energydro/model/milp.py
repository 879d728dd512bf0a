"""The whole model as one linopy MILP."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, TypeAlias

from xarray import Dataset

from energydro.errors import InputError
from energydro.model.costs import SHORTFALLS
from energydro.model.inputs import scenario_data
from energydro.model.investment import (
    add_investment,
    build_whole_units,
    choose_capacity,
    investment_cost,
)
from energydro.model.operation import add_operation, choose_output
from energydro.system import System
from energydro.system.parameters import complete, divides, multipliers

if TYPE_CHECKING:  # slow to import, and not needed to read a plan
    from linopy import Model

Constraints: TypeAlias = Callable[["Model"], object]


def build_model(
    system: System,
    scenario: Mapping[str, float] | None = None,
    *,
    smallest_whole_unit: float = 0.0,
    allow_shortfall: bool = False,
    constraints: Constraints | None = None,
) -> Model:
    """Return the paper's Appendix A as a linopy model, to read, to extend or to solve.

    Parameters
    ----------
    system
        The data.
    scenario
        Factors on second-stage parameters, such as ``{"price.NG": 1.5}``. The rest are nominal,
        and so are the first-stage costs.
    smallest_whole_unit
        Units below this size, in GW, are left continuous. With the Swiss data a MIP solver needs
        about 0.1 to finish; `solve_deterministic` makes every unit an integer.
    allow_shortfall
        Let demand go unmet at a high penalty, as a simulation does.
    constraints
        A function that is given the model and adds rows to it, as for `solve_deterministic`.

    Returns
    -------
    linopy.Model
        Its objective is in MCHF a year. The first stage has ``capacity`` (GW) and ``units`` by
        technology, ``split`` and ``solar_backup``. The main variables of the second are ``output``
        by technology and month, and ``supply`` by resource and month, both mean GW.

    Raises
    ------
    InputError
        If the scenario names no uncertain parameter, or ``constraints`` fails.

    Examples
    --------
    >>> import energydro
    >>> model = energydro.build_model(energydro.load_system(), {"price.NG": 1.5})
    >>> model["output"].dims
    ('technology', 'month')
    >>> "balance" in model.constraints
    True
    """
    factors = complete(system, {} if scenario is None else scenario)
    data = scenario_data(system, multipliers(factors, divides(system))).isel(scenario=0, drop=True)
    model = state_model(data, smallest_whole_unit)
    if not allow_shortfall:
        for name in SHORTFALLS:
            model.variables[name].update(upper=0)
    if constraints is not None:
        apply_constraints(model, constraints)
    return model


def state_model(data: Dataset, smallest_whole_unit: float = 0.0) -> Model:
    """A.1 to A.32: minimise the yearly cost of investment and operation."""
    from linopy import Model

    model = Model()
    capacity = choose_capacity(model, data)
    build_whole_units(model, data, capacity, smallest_whole_unit)
    plan = add_investment(model, data, capacity)
    operation = add_operation(model, data, plan, choose_output(model, data, plan))
    model.add_objective(investment_cost(data, capacity) + operation.cost)
    return model


def apply_constraints(model: Model, constraints: Constraints) -> None:
    """Run a user's function on the model. Refuse one that returns rows in place of adding them."""
    from linopy import Variable

    if not callable(constraints):
        raise InputError(
            "`constraints` must be a function that takes the linopy model and calls its "
            f"`add_constraints`, not a {type(constraints).__name__}."
        )
    try:
        returned = constraints(model)
    except Exception as error:
        # linopy does not say which label it missed, but the user's line shows it.
        lines = [frame.line for frame in traceback.extract_tb(error.__traceback__)[1:2]]
        where = f" in the line `{lines[0]}`" if any(lines) else ""
        raise InputError(f"`constraints` raised {type(error).__name__}{where}: {error}") from error
    for part in returned if isinstance(returned, list | tuple) else [returned]:
        is_in_model = (
            part is model or isinstance(part, Variable) or getattr(part, "is_assigned", False)
        )
        if part is not None and not is_in_model:
            raise InputError(
                f"`constraints` returned a {type(part).__name__}, which has no effect. It must "
                "pass each row to `add_constraints` of the model that it is given."
            )

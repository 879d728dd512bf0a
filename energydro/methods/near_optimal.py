"""The plans that cost nearly as little as the optimum: modelling to generate alternatives."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from energydro.cache import cached
from energydro.errors import InfeasibleError, InputError, is_number
from energydro.methods.plan import Plan
from energydro.methods.planning import system_of
from energydro.methods.quantities import Quantity, electricity_mix, weights
from energydro.methods.rebuild import rebuild
from energydro.model.matrices import Matrices, first_stage_of
from energydro.model.milp import Constraints
from energydro.parallel import Workers
from energydro.solver import clock
from energydro.solver.alternatives import Alternatives, Decomposed, InOnePiece, Restriction
from energydro.solver.program import Floats, Program
from energydro.solver.tolerances import FEASIBLE
from energydro.system.sampling import check_count

Trait = tuple[Quantity, float | None, float | None]
LEAST_SLACK = 1e-5
TOLERANCE = 0.01  # of the plan's largest quantity


@dataclass(frozen=True, eq=False)
class NearOptimal:
    """What `near_optimal` proved of the plans whose objective is within ``slack`` of the optimum.

    Attributes
    ----------
    slack
        As a share of the optimum.
    lower, upper
        Bounds on the optimum, in MCHF a year. A plan counts as inside if it is within the slack of ``lower``, and as
        outside if it is not within the slack of ``upper``.
    ranges
        A row for each quantity, with its value in the ``plan``. Plans inside attain ``least`` and ``most``. No plan
        inside goes beyond ``outer_least`` or ``outer_most``. Each true end lies between its two columns.
    traits
        A row for each set of traits. The cheapest plan that has them all exceeds the optimum by a share between
        ``least_excess`` and ``most_excess``. The ``verdict`` is "inside", "outside", "undecided" if the slack lies
        between the two, or "impossible" if no plan has the traits.
    plans
        The `Plan` at each end, under ``(quantity, "least")`` and ``(quantity, "most")``, and the best found for each
        set of traits, under its label.
    """

    slack: float
    lower: float
    upper: float
    ranges: pd.DataFrame
    traits: pd.DataFrame
    plans: dict[Any, Plan]


@cached
def near_optimal(
    plan: Plan,
    slack: float = 0.001,
    quantities: Sequence[str] | Mapping[str, Quantity] | None = None,
    *,
    traits: Mapping[str, Sequence[Trait]] | None = None,
    tolerance: float | None = None,
    evaluations: int = 12,
    scenarios: pd.DataFrame | None = None,
    constraints: Constraints | None = None,
    workers: Workers = None,
) -> NearOptimal:
    """Return how little and how much of each capacity a plan can have, and still be nearly optimal.

    "Optimal" is by the objective of the plan's own strategy, on its own scenarios. That problem is rebuilt from the
    plan's settings, and solved again to a tenth of the slack. Each quantity is then minimised and maximised, one at
    a time: a plan may lie in every range and yet be far from optimal. ``traits`` tests several limits at once.

    Parameters
    ----------
    plan
        Of any strategy. A DRO plan must have at most 8 parameters, and be made without ``search``.
    slack
        How much the objective may exceed the optimum, as a share of it, from 1e-5 to 1.
    quantities
        Names of groups of the electricity mix (in GW of electricity) or of technologies; or a dict from labels to
        such names or to weights by technology. All count new capacity only. The default is every group with room
        to grow, as `plot.capacity` draws them.
    traits
        For each label, a list of ``(quantity, least, most)``, with None for no limit. A quantity is a name or
        weights, as above. The result says whether some plan with all of them is within the slack.
    tolerance
        An end is not refined once it is known to within this, in the quantities' unit. The default is 1% of the
        plan's largest quantity.
    evaluations
        How many plans to solve in all scenarios for each end, at most. One that proves infeasible or far too
        expensive counts as a quarter. More narrow the doubt; the bounds hold with any number.
    scenarios, constraints
        The table of scenarios or observations, and the function, with which the plan was made, if any.
    workers
        As in `solve_stochastic`.

    Returns
    -------
    NearOptimal
        The ranges as proved from inside and from outside, the verdicts on the traits, and the plans.

    Raises
    ------
    InputError
        If an argument is wrong, or the plan's problem cannot be rebuilt or does not have the plan's optimum.

    Examples
    --------
    The deterministic plan builds next to no wind turbines, but could do so for 0.1% more. Coal costs more than that.

    >>> import energydro
    >>> plan = energydro.solve_deterministic()
    >>> near = energydro.near_optimal(plan, 0.001, ["Wind"], traits={"Coal": [("COAL_US", 1, None)]})
    >>> wind = near.ranges.loc["Wind"]
    >>> bool(wind["plan"] < 1 and 3 < wind["most"] <= wind["outer_most"] < 4), near.traits.loc["Coal", "verdict"]
    (True, 'outside')
    """
    data, began = system_of(plan).data, clock.now()
    if not is_number(slack) or not LEAST_SLACK <= slack <= 1:
        raise InputError(f"The slack must be a share of the optimum from 1e-5 to 1, such as 0.001, not {slack!r}.")
    if tolerance is not None and not (is_number(tolerance) and 0 < tolerance < np.inf):
        raise InputError(f"The tolerance must be a positive number, not {tolerance!r}.")
    check_count(evaluations, "The number of evaluations", 1000)
    if not isinstance(traits, Mapping | None):
        raise InputError("`traits` must be a dict from labels to lists of (quantity, least, most).")
    table, limits = _quantities(data, quantities), {name: _limits(data, name, t) for name, t in (traits or {}).items()}
    own = table @ (plan.capacity[table.columns] - data.min_capacity.values)
    model, search = _solved(plan, slack, scenarios, constraints, workers)
    lower, upper, plans = search.optimum.bound, search.optimum.value, {}

    def in_columns(matrix: Floats) -> Floats:
        return matrix @ np.eye(len(model.problem.first.cost))[model.columns["new_capacity"]]

    def keep(key: Any, x: Floats, objective: float) -> None:
        x = model.problem.fill_costless(x[: len(model.problem.first.cost)])
        decisions, settings = model.decisions(x), plan.settings | {"gap": float(slack)}
        bounds = float(objective), float(lower), bool(objective <= search.inner)
        plans[key] = Plan(plan.system, plan.strategy, settings, *decisions, *bounds, clock.now() - began, plan.size)

    verdicts = {}
    for name, restriction in limits.items():
        found = search.cheapest(replace(restriction, matrix=in_columns(restriction.matrix)))
        if found.x is not None:
            keep(name, found.x, found.value)
        outside = "impossible" if found.bound == np.inf else "outside"
        verdict = "inside" if found.value <= search.inner else outside if found.bound > search.outer else "undecided"
        verdicts[name] = max(found.bound - upper, 0) / abs(upper), (found.value - lower) / abs(lower), verdict

    functions, rows = in_columns(table.to_numpy()), []
    tolerance = tolerance or TOLERANCE * _size(own, table, plan)
    for name, (least, most) in zip(table.index, search.extremes(functions, tolerance, evaluations), strict=True):
        keep((name, "least"), least.x, least.value)
        keep((name, "most"), most.x, most.value)
        rows.append([own[name], least.bound, least.attained, -most.attained, -most.bound])
    ranges = pd.DataFrame(rows, table.index, ["plan", "outer_least", "least", "most", "outer_most"], float)
    judged = pd.DataFrame(list(verdicts.values()), list(verdicts), ["least_excess", "most_excess", "verdict"])
    return NearOptimal(float(slack), float(lower), float(upper), ranges.round(12) + 0.0, judged, plans)


def _solved(
    plan: Plan, slack: float, scenarios: pd.DataFrame | None, constraints: Constraints | None, workers: Workers
) -> tuple[Matrices, Alternatives]:
    """Solve a plan's problem again, and make sure that it is the same one."""
    model, problem = rebuild(plan, scenarios, constraints, workers)
    x = first_stage_of(model, plan.capacity, plan.split, plan.solar_backup)
    try:
        search = InOnePiece(problem, slack) if isinstance(problem, Program) else Decomposed(*problem, slack, x)
    except InfeasibleError:
        found = "no feasible plan"
    else:
        optimum, rounding = search.optimum, FEASIBLE * abs(plan.objective)
        if plan.lower_bound - rounding <= optimum.value and optimum.bound <= plan.objective + rounding:
            return model, search
        found = f"an optimum of {optimum.value:,.6g}"
    raise InputError(
        f"The plan's objective is {plan.objective:,.6g}, but its problem as rebuilt has {found}. "
        "Pass the `scenarios` and `constraints` that it was made with, or solve it again."
    )


def _quantities(data: xr.Dataset, quantities: Iterable[str] | Mapping[str, Quantity] | None) -> pd.DataFrame:
    """Return a row of weights for each quantity."""
    if quantities is None:
        room = (data.max_capacity > data.min_capacity).values
        quantities = [name for name, row in electricity_mix(data).items() if row[room].any()]
    if isinstance(quantities, str):
        quantities = [quantities]
    if not isinstance(quantities, Mapping):
        names = list(quantities) if isinstance(quantities, Iterable) else [quantities]
        if not all(isinstance(name, str) for name in names):
            raise InputError("`quantities` must be a list of names, or a dict from labels to names or weights.")
        quantities = {name: name for name in names}
    rows = [weights(data, quantity) for quantity in quantities.values()]
    return pd.DataFrame(rows, pd.Index(list(quantities), name="quantity"), data.indexes["technology"], float)


def _limits(data: xr.Dataset, label: str, traits: Any) -> Restriction:
    rows, sides = np.zeros((0, data.sizes["technology"])), np.zeros((0, 2))
    for trait in traits if isinstance(traits, list | tuple) else [traits]:
        if not isinstance(trait, list | tuple) or len(trait) != 3:
            raise InputError(f"The traits {label!r} must be a list of (quantity, least, most), but hold {trait!r}.")
        least, most = -np.inf if trait[1] is None else trait[1], np.inf if trait[2] is None else trait[2]
        if not (is_number(least) and is_number(most) and least <= most and least < np.inf and most > -np.inf):
            raise InputError(f"The traits {label!r} hold the limits {trait[1]!r} to {trait[2]!r}, which are no range.")
        rows, sides = np.vstack([rows, weights(data, trait[0])]), np.vstack([sides, [least, most]])
    return Restriction(rows, *sides.T)


def _size(own: pd.Series, table: pd.DataFrame, plan: Plan) -> float:
    """Return the plan's largest quantity. If it builds next to none of them, a share of its largest plant stands in."""
    data = plan.system.data
    plants = plan.capacity[table.columns][~data.end_use.isin(["storage", "infrastructure"]).values]
    floor = TOLERANCE * np.abs(table.to_numpy()).max(initial=0) * plants.to_numpy().max(initial=0)
    return float(max(np.abs(own.to_numpy()).max(initial=0), floor)) or 1.0

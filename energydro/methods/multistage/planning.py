"""Build now or wait: investment at several dates, with a Wasserstein ball at each node of a scenario tree."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from energydro.cache import cached
from energydro.errors import InfeasibleError, InputError, is_number
from energydro.io.trees import read_tree
from energydro.methods.diagnosis import explain
from energydro.methods.multistage import tree as trees
from energydro.methods.multistage.lead_times import lead_times_of
from energydro.methods.multistage.policy import Policy
from energydro.methods.plan import Plan
from energydro.methods.planning import plan_from_solution, time_left
from energydro.methods.stochastic import stress_scenario
from energydro.model.costs import annuity
from energydro.model.inputs import given_or_swiss
from energydro.model.matrices import Matrices, matrices
from energydro.parallel import Pool, Workers
from energydro.solver import clock
from energydro.solver.ambiguity import Expectation
from energydro.solver.ambiguity.wasserstein import Wasserstein, distances
from energydro.solver.batch import start_clock
from energydro.solver.nested import Branching, Choice, Date, NestedBenders
from energydro.solver.settings import GAP, Settings
from energydro.system import System
from energydro.system.grid import Grid, default_parameters
from energydro.system.parameters import FREE

BRANCHES, YEARS_LEFT = (8, 25), (5.0, 2.0)
PERSISTENCE = 0.65  # the book's estimate for gas, from 1971 to 2024


def solve_multistage(
    system: System | None = None,
    tree: str | os.PathLike[str] | pd.DataFrame = "uniform",
    radius: float | str = 0.0,
    *,
    branches: Sequence[int] | None = None,
    persistence: float = PERSISTENCE,
    years_left: Sequence[float] | None = None,
    lead_times: float | Mapping[str, float] | None = None,
    later_premium: float = 0.05,
    parameters: Sequence[str] | None = None,
    metric: str = "raw",
    seed: int = 0,
    secure_supply: bool = False,
    gap: float = GAP,
    time_limit: float | None = None,
    workers: Workers = None,
) -> Policy:
    """Return what to build now, and what to add at one or two later dates once prices have moved.

    Each node guards against a Wasserstein ball around its own children, so the policy is time consistent. What is
    built now comes in whole units, and later capacity in any amount.

    Parameters
    ----------
    system
        The data; by default the Swiss case.
    tree
        "uniform", "lognormal" or "triangular", for a tree whose prices have that distribution over their ranges at
        every date. Or a table, or its CSV or Excel file, with the columns ``node``, ``parent`` (empty for the root),
        ``probability`` (given the parent) and a factor for each parameter. All paths have two or three steps.
        At most 20,000 leaves, and 1,000 nodes at the later dates.
    radius
        Of each ball. The children are its whole support, so the least radius ("min") is 0: the risk-neutral policy.
    branches
        For a tree from the ranges: the children of a node at each step, two or three numbers. By default (8, 25).
    persistence
        The correlation of a price's normal score from one year to the next. At 0 waiting tells nothing, and at 1 the
        first later date tells all. With a table, only `simulate` uses it.
    years_left
        From each later date to the target year. By default 5, and 2 for a second date.
    lead_times
        Years by technology or split, in place of the assumed ones; or one number for all. A date can order what
        takes no more years than are left. Capacity that costs nothing is always free to change.
    later_premium
        The share by which an investment costs more at a later date. Maintenance costs the same.
    parameters
        The second-stage parameters of a tree from the ranges. By default the prices among those of `solve_dro`.
        All others stay nominal.
    metric
        As in `solve_dro`. In the "raw" one, 0.01 lets the prices of a step rise by 10 CHF/MWh between them, on average.
    seed
        It pairs the values of the parameters in a tree from the ranges.
    secure_supply, gap, time_limit, workers
        As in `solve_stochastic`. Supply is secure at the end of every path. On Dask the policy may differ within the
        gap.

    Returns
    -------
    Policy

    Raises
    ------
    InputError
        If the tree has a cycle, an orphan or probabilities that do not add up, or is too large.
    InfeasibleError
        If no policy serves every leaf.

    Examples
    --------
    Ambiguity has a price:

    >>> import energydro
    >>> neutral = energydro.solve_multistage(branches=(2, 2), gap=1e-2)
    >>> energydro.solve_multistage(radius=1, branches=(2, 2), gap=1e-2).lower_bound > neutral.objective
    True
    """
    system = given_or_swiss(system)
    radius = 0.0 if isinstance(radius, str) and radius == "min" else radius
    for name, value in {"radius": radius, "premium for building later": later_premium}.items():
        if not is_number(value) or not 0 <= value < np.inf:
            raise InputError(f"The {name} must be a number from 0 up, not {value!r}.")
    if isinstance(tree, os.PathLike) or (isinstance(tree, str) and (os.path.splitext(tree)[1] or os.path.isfile(tree))):
        tree = read_tree(tree, system)
    arguments: dict[str, Any]
    if isinstance(tree, pd.DataFrame):
        if branches is not None or parameters is not None:
            raise InputError("A table has its own branches and parameters. Leave those arguments out.")
        table = trees.checked(tree)
        years, grid = _years(years_left, table["date"].max() - 1), Grid(system, list(table.columns[3:]), metric)
        values = pd.DataFrame(np.maximum(grid.observed(table.iloc[1:]), FREE), table.index[1:], grid.names)
        table, arguments = table[trees.STRUCTURE].join(values), {"tree": "table"}
        table.attrs = {}
        trees.links(persistence, years)
    else:
        if np.shape(branches := BRANCHES if branches is None else branches) not in ((2,), (3,)):
            raise InputError(f"Expected two or three numbers of branches, such as (8, 25), not {branches!r}.")
        usual = default_parameters(system)
        prices = [name for name in usual if name.startswith("price.")] or usual
        years = _years(years_left, len(branches) - 1)
        grid = Grid(system, prices if parameters is None else parameters, metric)
        table = trees.grown(system, grid.names, tree, branches, trees.links(persistence, years), seed)
        arguments = {"tree": tree, "branches": [int(count) for count in branches], "seed": int(seed)}
    arguments |= {
        "parameters": grid.names,
        "persistence": float(persistence),
        "years_left": years,
        "later_premium": float(later_premium),
        "radius": float(radius),
        "metric": metric,
        "secure_supply": bool(secure_supply),
        "gap": gap,
        "lead_times": lead_times_of(system, lead_times).to_dict(),
    }
    return _policy(system, table, arguments, time_limit, workers)


def _years(given: Any, dates: int) -> list[float]:
    years = list(YEARS_LEFT[:dates] if given is None else np.atleast_1d(np.array(given, object)))
    if len(years) != dates:
        raise InputError(f"The tree has {dates} later date{'s' * (dates > 1)}, and the years left are {len(years)}.")
    if not all(is_number(y) and 0 <= y < np.inf for y in years) or (np.diff(years) > 0).any():
        raise InputError(f"The years left must be numbers from 0 up that fall from date to date, not {given!r}.")
    return [float(left) for left in years]


def _dates(model: Matrices, arguments: dict[str, Any]) -> list[Date]:
    data, first, built = model.system.data, model.problem.first, model.columns["new_capacity"]
    lead, cost, grow = np.where(first.step > 0, np.inf, 0), first.cost.copy(), np.zeros(len(first.cost), bool)
    for columns in (built, model.columns["split"]):
        lead[columns] = [arguments["lead_times"][name] for name in columns.index]
    annualised = annuity(data.discount_rate.values, data.lifetime.values) * data.investment.values
    cost[built] += arguments["later_premium"] * annualised
    grow[built], grow[model.costless], lead[model.costless] = True, False, 0
    return [Date(cost, grow, lead > left) for left in arguments["years_left"]]


@cached
def _policy(
    system: System, tree: pd.DataFrame, arguments: dict[str, Any], time_limit: float | None, workers: Workers
) -> Policy:
    settings, pool, called = Settings(arguments["gap"], time_limit), Pool(workers), start_clock()
    grid, model, began = Grid(system, arguments["parameters"], arguments["metric"]), matrices(system), clock.now()
    children, values, radius = tree.groupby("parent").indices, tree[grid.names].to_numpy(), arguments["radius"]
    first_leaf, reach = int(tree["date"].argmax()), tree["probability"].to_numpy(copy=True)

    def branching(node: int) -> Branching:
        own = children[tree.index[node]]
        places, weights = grid.coordinates(values[own]), reach[own]
        ball = Wasserstein(distances(places, places), radius, weights) if radius else Expectation(weights)
        reach[own] *= reach[node]
        return (
            Branching(ball, tuple(map(branching, own)))
            if own[0] < first_leaf
            else Branching(ball, (), own - first_leaf)
        )

    root, leaves = branching(0), model.features(grid.scenarios(values[first_leaf:]))
    required = stress_scenario(model) if arguments["secure_supply"] else None
    benders = NestedBenders(model.problem, leaves, reach[first_leaf:], root, _dates(model, arguments), pool, required)
    try:
        solution, choice = benders.policy(left := time_left(settings, called))
    except InfeasibleError:
        raise explain(model, benders.hardest(), benders.scenarios, left.deadline()) from None

    decisions, worst, cost = {}, np.ones(len(tree)), np.full(len(tree), solution.upper)

    def record(node: int, choice: Choice) -> None:
        own, decisions[node] = children[tree.index[node]], model.decisions(choice.x)
        worst[own], cost[own] = choice.probabilities, choice.costs
        for child, later in zip(own, choice.later, strict=False):
            record(child, later)

    record(0, choice)
    capacities, splits, backups = zip(*(decisions[node] for node in range(first_leaf)), strict=True)
    plan = plan_from_solution(model, solution, "multistage", arguments, clock.now() - began)
    own = {field.name: getattr(plan, field.name) for field in fields(Plan)}
    own["solar_backup"] = next(filter(None, backups), None)  # it is chosen now, even if the panels come later
    own["size"] = plan.size | {"scenarios": len(leaves), "nodes": len(tree)}
    return Policy(
        **own,
        tree=tree.assign(worst_probability=worst, cost=cost),
        capacities=pd.DataFrame(capacities).set_axis(tree.index[:first_leaf]),
        splits=pd.DataFrame(splits).set_axis(tree.index[:first_leaf]),
    )

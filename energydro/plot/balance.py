"""The supply and use of electricity, month by month."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from scipy import sparse
from scipy.optimize import milp

from energydro.methods.plan import Plan
from energydro.methods.planning import fix_plan
from energydro.methods.quantities import groups
from energydro.model.accounts import Accounts
from energydro.model.demand import TRANSPORT
from energydro.model.milp import Constraints
from energydro.plot import bars, panels, style
from energydro.plot.capacity_mix import in_order
from energydro.plot.sankey import LOSSES, THIN, TRACE, UNSERVED, USES
from energydro.solver.program import Floats
from energydro.system import System
from energydro.system.parameters import complete
from energydro.system.schema import MONTHS

TIE = 1e-9  # schedules whose costs differ by this share cost the same


class _EvenAccounts(Accounts):
    """Accounts that solve a second linear program, over the optima of the first, to store least and most evenly."""

    def _solve(self, features: Floats) -> tuple[Floats, Floats]:
        cost, solution = super()._solve(features)
        if (net := self.model.quantities.get("net_charge")) is None:
            return cost, solution
        program = self.model.elastic.recourse.program(self.x, features[0])
        month = ((net.labels.layer == "ELECTRICITY") * net.labels.month).broadcast_like(net.labels)
        month = month.transpose(*net.labels.dims).values.ravel()[net.rows]  # 1 to 12, or 0 on other layers
        terms = net.entries.at(features[0]), (month, net.columns - len(self.x))
        charge = sparse.csr_array(terms, (13, len(program.cost)))[1:]

        # The new columns are the GW charged in each month, and the most in any month. Their sum is minimised.
        rows = sparse.block_array(
            [
                [program.matrix, None, None],
                [program.cost[None], None, None],
                [charge, -sparse.eye_array(12), None],
                [charge, None, -np.ones((12, 1))],
            ]
        )
        least = program.cost @ solution[0]
        limits = np.r_[program.row_lower, [-np.inf] * 25], np.r_[program.row_upper, least + TIE * abs(least), [0] * 24]
        even = milp(
            np.r_[np.zeros(len(program.cost)), np.ones(13)],
            bounds=(np.r_[program.lower, [0] * 13], np.r_[program.upper, [np.inf] * 13]),
            constraints=(rows, *limits),
        )
        return cost, even.x[None, :-13] if even.success else solution


def even_operation(
    plan: Plan, scenario: dict[str, float] | None = None, constraints: Constraints | None = None
) -> xr.Dataset:
    """Return the least-cost operation that stores least, and most evenly.

    With a lossless store and one price all year, many schedules cost the same, and `operate` returns any of them.
    This one runs its plants in the months of need first, and spreads the charging over the others.
    """
    factors = complete(plan.system, {} if scenario is None else scenario)
    return _EvenAccounts(*fix_plan(plan, plan.system, constraints, only_scenario=factors[0])).flows(factors)


def monthly_electricity(system: System, operation: xr.Dataset) -> pd.DataFrame:
    """Return mean GW in each month, positive for supply and negative for use. Each row adds up to zero."""
    data, power = system.data, operation.sel(layer="ELECTRICITY")
    stores = (data.end_use == "storage") | (data.role == "converter")
    makes = data.flow.sel(layer="ELECTRICITY") > 0
    kinds = np.select(
        [stores.values, makes.values, data.end_use.isin(TRANSPORT).values],
        ["Storage", groups(data), "Transport"],
        "Heat and fuel making",
    )
    plants = power.flow.to_pandas().groupby(kinds, sort=False).sum().T
    traded = power.resource_flow.to_pandas()
    rest = {"Imports": traded.clip(lower=0).sum(), "Exports": traded.clip(upper=0).sum()}
    rest |= {UNSERVED: power.unserved.to_pandas(), LOSSES: -power.losses.to_pandas()}
    demand = {USES["ELECTRICITY"]: -power.demand.to_pandas()}
    # A user's technology may bear one of these names, so equal names are added up.
    table = pd.concat([pd.DataFrame(demand), plants, pd.DataFrame(rest)], axis=1).T.groupby(level=0, sort=False).sum().T
    table = table[sorted(in_order(table.columns), key=lambda name: name == "Storage")]
    table = table.loc[:, table.abs().max() > TRACE * table.abs().max(axis=None)]
    return table.set_axis(pd.Index(MONTHS, name="Month"))


def _levels(system: System, operation: xr.Dataset) -> pd.DataFrame:
    """Return the GWh in each store that is used, at the end of each month, above its lowest level."""
    data = system.data
    levels = operation.output.to_pandas().set_axis(data.technology_label.values)[data.end_use.values == "storage"].T
    levels = levels - levels.min()  # what stays in a store all year is arbitrary
    return levels.loc[:, levels.max() > TRACE]


def _draw_balance(axis: Axes, table: pd.DataFrame, colours: Mapping[str, str], unit: str) -> None:
    above, below = np.zeros(len(table)), np.zeros(len(table))
    for name, values in zip(table, table.to_numpy().T, strict=True):
        look: dict[str, Any] = {"color": colours[name], "hatch": style.hatch(name), "label": style.label(name)}
        axis.bar(range(12), values, 0.8, np.where(values > 0, above, below), edgecolor="white", linewidth=0.4, **look)
        above, below = above + values.clip(min=0), below + values.clip(max=0)
    axis.axhline(0, color=style.INK, linewidth=0.8)
    axis.use_sticky_edges = False
    axis.set_ylabel(f"Use  ←  mean {unit}  →  supply")


def _draw_levels(axis: Axes, levels: pd.DataFrame) -> None:
    for (name, level), colour in zip(levels.items(), [style.colour("Storage"), *style.CYCLE], strict=False):
        # A level belongs to the end of its month, and the year starts where December ends.
        axis.plot(np.arange(-0.5, 12), [level.iloc[-1], *level], color=colour, label=style.label(name))
    axis.set(ylabel="Stored (GWh)", ylim=(0, None))
    if levels.size:
        axis.legend(loc="best")


@style.styled()
def monthly_balance(
    plan: Plan | Mapping[Any, Plan],
    ax: panels.Where = None,
    *,
    scenario: dict[str, float] | None = None,
    constraints: panels.Rules = None,
) -> Any:
    """Draw the supply and use of electricity in each month, above the level of each store that is used.

    Where several schedules cost the same, the one is drawn that stores least and most evenly, so that plants
    run in winter first. `operate` may return another.

    Parameters
    ----------
    plan : Plan or dict
        The plan to run, or several by label, which are drawn one below the other.
    ax : Axes or several, optional
        Where to draw: one Axes for each plan, or two with its stores. A single Axes gets the first plan's
        balance. By default, a new pyplot figure.
    scenario : dict, optional
        Factors on uncertain parameters, such as ``{"price.NG": 1.5}``. The rest are nominal.
    constraints : function or dict, optional
        The function that the plan was made under, as in `simulate`. Or a function for each label that has one.

    Returns
    -------
    Axes or array of Axes
        What was drawn on.

    Raises
    ------
    InputError
        If `plan` is no plan, the scenario names an unknown parameter, or `ax` does not fit the panels.

    Examples
    --------
    >>> import energydro
    >>> plan = energydro.solve_deterministic()
    >>> balance, stores = energydro.plot.monthly_balance(plan)
    >>> stores.get_ylabel()
    'Stored (GWh)'
    """
    plans = panels.labelled(plan, Plan)
    axes = panels.given(ax, len(plans), 2 * len(plans))
    if len(axes) == 1:
        plans = dict(list(plans.items())[:1])
    running = [
        (each.system, even_operation(each, scenario, panels.rule_of(constraints, label)))
        for label, each in plans.items()
    ]
    tables, levels = [monthly_electricity(*run) for run in running], [_levels(*run) for run in running]
    largest = max(table.abs().to_numpy().max(initial=0) for table in tables)
    unit, scale = ("GW", 1) if largest >= 0.5 else ("MW", 1000)
    tables = [scale * table.loc[:, table.abs().max() > THIN * largest] for table in tables]
    names = list(dict.fromkeys(name for table in tables for name in table))
    colours = dict(zip(names, style.colours(names), strict=True))

    heights = ([3.0, 1.0] if any(level.size for level in levels) else [3.0]) * len(plans)
    axes = axes or panels.new(len(heights), height=1.3 + sum(heights), sharex=True, height_ratios=heights)
    own_axes = np.reshape(np.array(axes, dtype=object), (len(plans), -1))
    for (balance, *stores), title, table, level in zip(own_axes, plans, tables, levels, strict=True):
        _draw_balance(balance, table, colours, unit)
        if stores:
            _draw_levels(stores[0], level)
        if isinstance(plan, Mapping):
            balance.set_title(style.label(title))
    for axis in axes:
        axis.set_xticks(range(12), MONTHS)
        axis.set_xlim(-0.6, 11.6)
    bars.patch_legend(axes, colours)
    return panels.drawn(axes)

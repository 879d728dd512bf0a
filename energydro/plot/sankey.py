"""Where the energy of a running plan comes from and goes over the year."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from energydro.methods.plan import Plan
from energydro.methods.simulation import operate
from energydro.model.demand import HEAT, TRANSPORT
from energydro.plot import panels, ribbons, style
from energydro.system import System

ELECTRICITY, LOSSES, UNSERVED = "Electricity", "Losses", "Unserved"
USES = {
    "ELECTRICITY": "Lights and appliances",
    "HEAT_HIGH_T": "Industrial heat",
    "HEAT_LOW_T_DHN": "District heat",
    "HEAT_LOW_T_DECEN": "Building heat",
    "MOB_PUBLIC": "Passenger transport",
    "MOB_PRIVATE": "Passenger transport",
    "MOB_FREIGHT_RAIL": "Freight",
    "MOB_FREIGHT_ROAD": "Freight",
}
TRACE = 1e-6  # of the largest flow: less is the solver's rounding
THIN = 0.002  # of the largest flow: less cannot be seen


def _technology_links(row: pd.Series, flow: pd.Series, layers: dict[str, str]) -> Iterator[tuple[str, str, float]]:
    taken, given = -flow[flow < 0], flow[(flow > 0) & ~flow.index.isin(TRANSPORT)]
    gain, name = given.sum() - taken.sum(), row["group"] or row["technology_label"]
    if row["end_use"] in TRANSPORT:
        name, gain = USES[row["end_use"]], 0.0
    elif row["end_use"] == "storage":
        name = "Storage"
    elif taken.empty:  # it draws on nature, so it is a source in its own right
        gain = 0.0
    elif row["end_use"] in HEAT:
        name = row["group"] or ("Heat pumps" if gain > TRACE * given.sum() else "Boilers")
    else:
        name = "Power plants" if row["end_use"] == "ELECTRICITY" else "Fuel making"
    yield from ((layers[layer], name, energy) for layer, energy in taken.items())
    yield from ((name, layers[layer], energy) for layer, energy in given.items())
    yield ("Ambient heat", name, gain) if gain > 0 else (name, LOSSES, -gain)


def _links(data: xr.Dataset, operation: xr.Dataset) -> Iterator[tuple[str, str, float]]:
    year = (operation.drop_vars("hours") * operation.hours).sum("month")
    resources = dict(zip(data.resource.values, data.resource_label.values, strict=True))
    layers = {layer: layer for layer in data.layer.values} | resources | USES | {"ELECTRICITY": ELECTRICITY}
    described = data[["group", "technology_label", "end_use"]].to_dataframe()
    for name, flow in year.flow.to_pandas().iterrows():
        if flow.any():
            yield from _technology_links(described.loc[name], flow, layers)
    for (name, layer), energy in year.resource_flow.to_series().items():
        # A resource is the node of its own layer, unless technologies feed that layer too.
        rivalled = resources[name] == layers[layer] and (year.flow.loc[:, layer] > 0).any()
        node = f"{resources[name]} (bought)" if rivalled else resources[name]
        yield (node, layers[layer], energy) if energy > 0 else (layers[layer], node, -energy)
    for layer in data.layer.values:
        if layer not in TRANSPORT:
            yield layers[layer], LOSSES, float(year.losses.loc[layer])
            yield UNSERVED, layers[layer], float(year.unserved.loc[layer])
    yield ELECTRICITY, USES["ELECTRICITY"], float(year.demand.loc["ELECTRICITY"])


def _cycle(links: dict[tuple[str, str], float]) -> list[tuple[str, str]]:
    graph: TopologicalSorter[str] = TopologicalSorter()
    for source, target in links:
        graph.add(target, source)
    try:
        graph.prepare()
    except CycleError as error:
        return list(pairwise(error.args[1]))
    return []


def yearly_flows(system: System, operation: xr.Dataset) -> pd.Series:
    """Return GWh a year by ``source`` and ``target``, from resources to end uses and losses.

    The `operation` is what `operate` returns. Technologies are pooled by kind. Transport counts with the energy
    that it takes. What goes round in a circle, such as electricity through gas and back, is left out, so only its
    loss remains.
    """
    links: dict[tuple[str, str], float] = defaultdict(float)
    for source, target, energy in _links(system.data, operation):
        if source != target:
            links[source, target] += energy
    trace = TRACE * max(links.values(), default=0)
    while cycle := _cycle(links := {pair: energy for pair, energy in links.items() if energy > trace}):
        circling = min(links[pair] for pair in cycle)
        links |= {pair: links[pair] - circling for pair in cycle}
    index = pd.MultiIndex.from_tuples(links, names=["source", "target"])
    return pd.Series(list(links.values()), index, float, name="GWh")


@style.styled()
def energy_flows(
    plan: Plan | Mapping[Any, Plan],
    ax: panels.Where = None,
    *,
    scenario: dict[str, float] | None = None,
    constraints: panels.Rules = None,
) -> Any:
    """Draw a year of a plan as a Sankey diagram, from resources through technologies to end uses.

    Technologies are pooled by kind, and transport counts with the energy that it takes. Flows under 0.2% of the
    largest are left out.

    Parameters
    ----------
    plan : Plan or dict
        The plan to run, or several by label, which are drawn one below the other, each to its own scale.
    ax : Axes or several, optional
        Where to draw: one Axes for each plan. A single Axes gets the first. By default, a new pyplot figure.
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
        If `plan` is no plan, or the scenario names an unknown parameter.

    Examples
    --------
    >>> import energydro
    >>> plan = energydro.solve_deterministic(gap=0.01)
    >>> ax = energydro.plot.energy_flows(plan, scenario={"price.NG": 1.5})
    >>> ax.get_xlabel()
    'Energy in TWh a year. The grey tails are losses.'
    """
    plans = panels.labelled(plan, Plan)
    axes = panels.given(ax, len(plans))
    shown = list(plans.items())[: len(axes) or None]
    years = [
        yearly_flows(each.system, operate(each, scenario, constraints=panels.rule_of(constraints, label)))
        for label, each in shown
    ]
    unit, scale = ("TWh", 1000) if any(flows.max() >= 10_000 for flows in years) else ("GWh", 1)
    years = [flows[flows >= THIN * flows.max()] / scale for flows in years]
    heights = [float(np.clip(1.6 + 0.16 * len(flows), 2.6, 6.2)) for flows in years]
    axes = axes or panels.new(len(years), height=sum(heights), height_ratios=heights)
    names = list(dict.fromkeys(source for flows in years for source, _ in flows.index))
    colours = dict(zip(names, style.colours(names), strict=True))
    for axis, (title, _), flows in zip(axes, shown, years, strict=True):
        lost = flows.index.get_level_values("target") == LOSSES
        ribbons.draw(axis, flows[~lost].to_dict(), flows[lost].droplevel("target").to_dict(), colours)
        axis.set_xlabel(f"Energy in {unit} a year. The grey tails are losses.", color=style.MUTED, fontsize=9)
        if isinstance(plan, Mapping):
            axis.set_title(style.label(title))
    return panels.drawn(axes)

"""The electricity capacity that plans build, as a table and as stacked bars."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from energydro.methods.plan import Plan
from energydro.methods.quantities import WITH_CAPTURE, groups
from energydro.plot import bars, panels, style


def in_order(names: Iterable[str]) -> list[str]:
    """Return groups in the order in which every figure stacks them: the known ones, then the rest as given."""
    known = [group + suffix for group in style.GROUPS for suffix in ("", WITH_CAPTURE)]
    return sorted(names, key=lambda name: known.index(name) if name in known else len(known))


def _by_group(plan: Plan, available: bool, existing: bool) -> pd.Series:
    data = plan.system.data
    built = plan.capacity.reindex(data.indexes["technology"]) - (0 if existing else data.min_capacity.values)
    power = built * data.flow.sel(layer="ELECTRICITY").clip(min=0).values
    if available:
        monthly = data.capacity_factor.weighted(data.hours).mean("month")
        power *= np.minimum(data.yearly_capacity_factor.values, monthly.values)
    source = data.role.values != "converter"  # a converter only gives back what was stored
    return power[source].groupby(groups(data)[source], sort=False).sum()


def capacity_table(
    plans: Plan | Mapping[Any, Plan], *, available: bool = False, existing: bool = False
) -> pd.DataFrame:
    """Return GW of electricity, with a row for each plan and a column for each group that any plan builds.

    The arguments are those of `capacity`, and `available` gives the numbers of its second panel.
    """
    plans = panels.labelled(plans, Plan)
    rows = [_by_group(plan, available, existing) for plan in plans.values()]
    table = pd.DataFrame(rows).set_axis(panels.index(plans)).fillna(0.0).clip(lower=0)
    negligible = np.clip(0.002 * table.to_numpy().max(initial=0), 1e-7, 0.005)  # GW: a smaller system shows more
    return table[in_order(table.columns[table.max() >= negligible])]


@style.styled()
def capacity(
    plans: Plan | Mapping[Any, Plan], ax: panels.Where = None, *, available: bool = False, existing: bool = False
) -> Any:
    """Draw the electricity capacity of each plan as a stacked bar.

    Technologies are pooled by their ``group``, and cogeneration counts with its electric capacity. Those with
    "CCS" or "carbon capture" in their name or label are hatched. The unit is GW, or MW for a small system.

    Parameters
    ----------
    plans : Plan or dict
        One plan, or several by label. Neighbouring labels with the same first part or word form a group.
    ax : Axes or two of them, optional
        Where to draw. By default, on a new pyplot figure.
    available : bool
        Add a panel in which each technology is scaled by its capacity factor over the year. On one Axes,
        draw only that panel.
    existing : bool
        Include the capacity that is there in any case.

    Returns
    -------
    Axes or array of Axes
        What was drawn on.

    Raises
    ------
    InputError
        If `plans` holds anything but plans, or `ax` is not one Axes or one for each panel.

    Examples
    --------
    >>> import energydro
    >>> plan = energydro.solve_deterministic(gap=0.01)
    >>> ax = energydro.plot.capacity({"Nominal prices": plan})
    >>> ax.get_xlabel()
    'New electricity capacity (GW)'
    """
    plans = panels.labelled(plans, Plan)
    axes = panels.given(ax, 1 + available)
    full = capacity_table(plans, existing=existing)
    tables = {"Full capacity": full}
    if available:
        scaled = capacity_table(plans, available=True, existing=existing)
        tables["Available capacity"] = scaled.reindex(columns=full.columns, fill_value=0.0)
    longest = float(full.sum(axis=1).max()) or 1.0
    unit, scale = ("GW", 1) if longest >= 0.5 else ("MW", 1000)
    if len(axes) == 1 and available:
        del tables["Full capacity"]

    # Panels share one scale, so their widths follow their longest bars, with room for the totals.
    spans = scale * np.array([float(table.sum(axis=1).max()) or longest for table in tables.values()])
    spans = np.maximum(spans, 0.45 * spans[0]) + 0.06 * spans.sum() + 0.03 * spans[0]
    places, colours = bars.places(plans), style.colours(full.columns)
    height = 1.3 + 0.3 * (places[-1] + 1) + 0.25 * available
    axes = axes or panels.new(1, len(tables), height=height, sharey=True, width_ratios=spans)
    for axis, span, (title, table) in zip(axes, spans, tables.items(), strict=True):
        inches = axis.get_position().width * axis.figure.bbox.width / axis.figure.dpi
        bars.stack(axis, scale * table, places, colours, smallest=0.27 * span / inches)
        quantity = f"{'Electricity' if existing else 'New electricity'} capacity ({unit})"
        axis.set(xlim=(0, span), xlabel=quantity if len(axes) == 1 else unit)
        if available:
            axis.set_title(title)
    bars.name_rows(axes, plans)
    bars.patch_legend(axes, dict(zip(full, colours, strict=True)))
    return panels.drawn(axes)

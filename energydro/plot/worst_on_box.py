"""A worst-case distribution on continuous ranges, beside its reference."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from energydro.methods.plan import Plan
from energydro.plot import bars, panels, style

LOOKS = {"nearest_probability": ("Reference", style.MUTED, -0.17), "probability": ("Worst case", style.RED, 0.17)}


def _changes(plan: Plan, names: list[str]) -> pd.DataFrame:
    assert plan.ambiguity is not None
    points = plan.ambiguity.points
    return (100 * (points[names] - 1)).join(points[list(LOOKS)])


def _legend(axes: list[Axes]) -> None:
    panels.legend(axes, [Line2D([], [], color=c, marker="o", ls="", label=name) for name, c, _ in LOOKS.values()])


def spreads(plans: dict[Any, Plan], ax: panels.Where, names: list[str]) -> list[Axes]:
    """Draw each parameter's mean, its middle half and its middle 90%."""
    titles = next(iter(plans.values())).system.uncertainty["label"]
    axes = panels.given(ax, len(names)) or panels.new(height=1.1 + 0.42 * len(names) * len(plans))
    for axis, shown in zip(axes, [names] if len(axes) == 1 else [[name] for name in names], strict=True):
        rows = [(name, label) for name in shown for label in plans]
        labels = [(titles[name], label if len(plans) > 1 else "") for name, label in rows]
        for (name, label), place in zip(rows, bars.places(labels), strict=True):
            points = _changes(plans[label], [name])
            for column, (_, colour, lift) in LOOKS.items():
                values, mass = points[name], points[column]
                ends = np.quantile(values, [[0.05, 0.25], [0.95, 0.75]], weights=mass, method="inverted_cdf")
                axis.hlines([place + lift] * 2, *ends, color=colour, linewidth=[1.2, 5], alpha=0.6)
                axis.plot(values @ mass, place + lift, "o", color=colour, markeredgecolor="white", markersize=7)
        bars.name_rows([axis], labels)
        axis.set_xlabel("Change from nominal (%): mean, middle half and middle 90%")
    _legend(axes)
    return axes


def clouds(plans: dict[Any, Plan], ax: panels.Where, names: list[str]) -> list[Axes]:
    """Draw the points of two parameters together, each with an area in proportion to its probability."""
    axes = panels.given(ax, len(plans)) or panels.new(1, len(plans), height=3.4, sharey=True)
    for axis, (title, plan) in zip(axes, plans.items(), strict=False):
        points = _changes(plan, names).groupby(names, as_index=False).sum()
        for column, (_, colour, _) in LOOKS.items():
            axis.scatter(points[names[0]], points[names[1]], 2500 * points[column], colour, alpha=0.6, linewidths=0)
        across, up = (f"{style.label(plan.system.uncertainty.loc[name, 'label'])} (% from nominal)" for name in names)
        axis.set(title=style.label(title), xlabel=across, ylabel=up if axis is axes[0] else "")
    _legend(axes)
    return axes

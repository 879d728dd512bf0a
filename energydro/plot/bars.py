"""What the charts with a row for each plan have in common."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import FigureBase
from matplotlib.patches import Patch

from energydro.errors import InputError
from energydro.plot import style
from energydro.plot.panels import legend


def places(names: Iterable[object]) -> np.ndarray:
    """Return the place of each row, with a gap around each run of labels that share their first part or word."""
    families = [name[:1] if isinstance(name, tuple) else re.split(r"[\s,]", str(name))[0] for name in names]
    if not families:
        raise InputError("There is nothing to draw: give at least one plan.")
    gaps = [0.5 * (a != b and max(families.count(a), families.count(b)) > 1) for a, b in pairwise(families)]
    return np.arange(len(families)) + np.cumsum([0, *gaps])


def name_rows(axes: Sequence[Axes], names: Iterable[object]) -> None:
    """Label the rows of panels that stand side by side, first at the top, and turn the grid upright."""
    names = list(names)
    rows = places(names)
    for axis in axes:
        axis.set_yticks(rows, [style.label(name) for name in names])
        axis.set_ylim(rows[-1] + 0.6, -0.6)
        axis.grid(False, axis="y")
        axis.grid(True, axis="x")
        axis.set_axisbelow(True)
        axis.tick_params(axis="y", length=0)
    for axis in axes[1:]:
        axis.tick_params(axis="y", labelleft=False)


def stack(
    axis: Axes, table: pd.DataFrame, places: np.ndarray, colours: Sequence[str], smallest: float, digits: int = 1
) -> None:
    """Draw the rows of a table as stacked bars, with the totals and the parts from `smallest` up written out."""
    left = np.zeros(len(table))
    for (name, widths), colour in zip(table.items(), colours, strict=True):
        hatch = style.hatch(name)
        parts = axis.barh(places, widths, 0.76, left, color=colour, edgecolor="white", linewidth=0.5, hatch=hatch)
        parts.set_label(style.label(name))
        texts = [f"{width:.1f}" if width >= smallest else "" for width in widths]
        plate = {"facecolor": colour, "linewidth": 0, "pad": 1} if hatch else None
        axis.bar_label(parts, texts, label_type="center", color=ink_on(colour), fontsize=8.5, bbox=plate)
        left += widths.to_numpy()
    for place, total in zip(places, left, strict=True):
        axis.annotate(
            f"{total:,.{digits}f}", (total, place), (4, 0), textcoords="offset points", va="center", weight="bold"
        )


def patch_legend(where: FigureBase | Sequence[Axes], colours: Mapping[str, str]) -> None:
    """Put a legend of named colours under a figure, or with some of its axes."""
    patches = [
        Patch(facecolor=colour, edgecolor="white", linewidth=0, hatch=style.hatch(name), label=style.label(name))
        for name, colour in colours.items()
    ]
    legend(where, patches, 4 if max(map(len, map(str, colours)), default=0) <= 22 else 3)


def ink_on(colour: str) -> str:
    """Return a colour for text on that background."""
    return "black" if np.dot(to_rgb(colour), (0.299, 0.587, 0.114)) > 0.5 else "white"

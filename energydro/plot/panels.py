"""What each public figure does first and last: read its results, find its axes, and hand them back."""

from collections.abc import Iterable, Mapping, Sequence
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.layout_engine import ConstrainedLayoutEngine

from energydro.errors import InputError
from energydro.methods.plan import Plan
from energydro.methods.simulation import Outcome
from energydro.model.milp import Constraints
from energydro.plot import style

Where = Axes | Sequence[Axes] | np.ndarray | None
Rules = Constraints | Mapping[Any, Constraints | None] | None
_MAKERS = {Plan: " The solve_ functions and `load_plan` return one.", Outcome: " `simulate` returns one."}


def labelled(results: Any, kind: type) -> dict[Any, Any]:
    """Return one result of a kind, or a dict of them, as a dict by label."""
    found = dict(results) if isinstance(results, Mapping) else {own_name(results): results}
    if not found:
        raise InputError(f"The dict is empty: give at least one {kind.__name__}.")
    for name, result in found.items():
        if not isinstance(result, kind):
            where = f" under {name!r}" if isinstance(results, Mapping) else ""
            raise InputError(
                f"Expected one {kind.__name__} or a dict of them by label, and got {type(result).__name__}{where}."
                + _MAKERS.get(kind, "")
            )
    return found


def rule_of(constraints: Rules, label: Any) -> Constraints | None:
    """Return the added constraints of one plan: those under its label, or those given for all."""
    return constraints.get(label) if isinstance(constraints, Mapping) else constraints


def own_name(result: object) -> str:
    """Return the label of a result that was given without one."""
    if isinstance(result, Plan):
        return "DRO" if result.strategy == "dro" else result.strategy.capitalize()
    return result.distribution.capitalize() if isinstance(result, Outcome) else ""


class _Parts(tuple):
    """A label of several parts among plain ones. It equals its tuple, and prints tidily."""

    __str__ = style.text


def index(labels: Iterable[Any]) -> pd.Index:
    """Return labels as the index of a table, with a level for each part if all have equally many."""
    labels = list(labels)
    if all(isinstance(label, tuple) and len(label) == len(labels[0]) for label in labels):
        return pd.MultiIndex.from_tuples(labels)
    tidy = [_Parts(label) if isinstance(label, tuple) else label for label in labels]
    return pd.Index(tidy, dtype=object, name="Plan", tupleize_cols=False)


def given(ax: Where, *counts: int) -> list[Axes]:
    """Return the caller's axes as a list: none, one, or one of these numbers of them."""
    if ax is None:
        return []
    axes = list(np.ravel(np.array(ax, dtype=object)))
    if wrong := [axis for axis in axes if not isinstance(axis, Axes)]:
        raise InputError(f"`ax` must be a Matplotlib Axes, or several, not {type(wrong[0]).__name__}.")
    if len(axes) not in (1, *counts):
        allowed = " or ".join(map(str, sorted({1, *counts})))
        raise InputError(f"This figure is drawn on {allowed} Axes, and `ax` has {len(axes)}.")
    return axes


def new(rows: int = 1, columns: int = 1, **options: Any) -> list[Axes]:
    """Return the axes of a new figure, row by row. The options are those of `style.subplots`."""
    return list(style.subplots(rows, columns, squeeze=False, **options)[1].flat)


def legend(where: FigureBase | Sequence[Axes], handles: Sequence[Artist], most: int = 4) -> None:
    """Put a legend under a figure, in even rows of at most so many entries, to be read across.

    For axes that share their figure with others, it goes beside the last of them.
    """
    if not handles:
        return
    if not isinstance(where, FigureBase):
        figure: Any = where[0].figure
        makes_room = isinstance(figure.figure.get_layout_engine(), ConstrainedLayoutEngine)
        if not makes_room or set(figure.axes) != set(where):
            where[-1].legend(handles=handles, loc="upper left", bbox_to_anchor=(1.02, 1), handlelength=1.1)
            return
        where = figure
    columns = ceil(len(handles) / ceil(len(handles) / most))
    across = [handle for first in range(columns) for handle in handles[first::columns]]
    where.legend(handles=across, loc="outside lower center", ncols=columns, handlelength=1.1, columnspacing=1.5)  # type: ignore[union-attr]


def _no_display() -> None:
    """Keep a notebook from printing the axes that a cell ends with. It shows their figure in any case."""


class _Panels(np.ndarray):
    _ipython_display_ = staticmethod(_no_display)


def drawn(axes: Sequence[Axes]) -> Any:
    """Return what a public figure returns: its one Axes, or an array of several."""
    for axis in axes:
        # Matplotlib makes ticks when they are first asked for, in the style of that moment.
        axis.xaxis.get_major_ticks(1)
        axis.yaxis.get_major_ticks(1)
        vars(axis)["_ipython_display_"] = _no_display
    return axes[0] if len(axes) == 1 else np.array(axes, dtype=object).view(_Panels)

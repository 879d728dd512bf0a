"""Figures of a variable selection: which parameters matter, and which way they move a target."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from energydro.errors import InputError, suggestion
from energydro.plot import panels, style
from energydro.system.sampling import check_count

if TYPE_CHECKING:
    from energydro.methods.selection.result import Selection

LOW_TO_HIGH = LinearSegmentedColormap.from_list("low to high", [style.BLUE, "#c9c3cf", style.RED])
SWARM_BINS = 50


@style.styled()
def importance(selection: "Selection", ax: Axes | None = None, *, count: int = 10) -> Axes:
    """Draw the normalised importance of the leading parameters, stacked by target.

    Parameters
    ----------
    selection : Selection
        The result of `select_parameters`.
    ax : Axes, optional
        Where to draw. By default, on a new pyplot figure.
    count : int
        How many parameters to show.

    Returns
    -------
    Axes
        A bar for each parameter. Over all the parameters, each target's parts add up to 1.

    Raises
    ------
    InputError
        If ``selection`` is no `Selection`, or ``count`` no whole number from 1 up.

    Examples
    --------
    >>> import energydro
    >>> selection = energydro.select_parameters(samples=20, repeats=1, targets=["WIND"])
    >>> ax = energydro.plot.importance(selection, count=3)
    >>> len(ax.get_yticklabels())
    3
    """
    _check(selection, count)
    table = selection.importance.head(count)
    ax = _rows(ax, selection.labels[table.index], margin=1.4)
    left = np.zeros(len(table))
    for (target, gain), colour in zip(table.items(), style.colours(table), strict=True):
        bars = ax.barh(range(len(table)), gain, 0.72, left, color=colour, edgecolor="white", linewidth=0.4)
        bars.set_label(style.label(target))
        left = left + gain.to_numpy()
    ax.bar_label(bars, [f"{total:.2f}" for total in left], padding=4)
    ax.set(xlim=(0, 1.1 * left.max() or 1), xlabel="Share of the gain, summed over the targets")
    panels.legend([ax], ax.get_legend_handles_labels()[0])
    return panels.drawn([ax])


@style.styled()
def shap(selection: "Selection", target: str, ax: Axes | None = None, *, count: int = 5, unit: str = "GW") -> Axes:
    """Draw a beeswarm plot of the SHAP values of one target.

    Each row is a parameter and each dot a scenario of the test set. A dot's position is what the parameter adds
    to the predicted target, and its colour is the parameter's value, from low (blue) to high (orange).

    Parameters
    ----------
    selection : Selection
        The result of `select_parameters`.
    target : str
        A column of ``selection.targets``.
    ax : Axes, optional
        Where to draw. By default, on a new pyplot figure.
    count : int
        How many parameters to show, in the order of their mean absolute SHAP value.
    unit : str
        The target's unit, for the axis.

    Returns
    -------
    Axes
        The axes that hold the dots.

    Raises
    ------
    InputError
        If the selection has no model of that target, or ``count`` is no whole number from 1 up.

    Examples
    --------
    >>> import energydro
    >>> selection = energydro.select_parameters(samples=20, repeats=1, targets=["WIND"])
    >>> energydro.plot.shap(selection, "WIND").get_xlabel()
    'SHAP value (GW)'
    """
    _check(selection, count)
    targets = list(selection.targets)
    if target in selection.left_out:
        raise InputError(f"The target {target!r} is the same in all or nearly all plans, so it has no model.")
    if target not in targets:
        known = [str(name) for name in targets]
        raise InputError(f"The target must be one of {known}, not {target!r}.{suggestion(str(target), known)}")
    values = selection.shap.loc[target]
    values = values[values.abs().mean().nlargest(count).index]
    levels = selection.scenarios.rank(pct=True).loc[values.index]
    ax = _rows(ax, selection.labels[values.columns], margin=1.0)
    span, size = float(np.ptp(values.to_numpy())) or 1.0, float(np.clip(3000 / len(values), 4, 14))
    for row, (name, effect) in enumerate(values.items()):
        heights = row + _swarm(effect, span)
        dots = ax.scatter(effect, heights, size, levels[name], cmap=LOW_TO_HIGH, vmin=0, vmax=1, linewidths=0)
    ax.axvline(0, color=style.MUTED, linewidth=0.8, zorder=0.9)
    ax.set(title=style.label(target), xlabel=f"SHAP value ({style.label(unit)})")
    key = ax.figure.colorbar(dots, ax=ax, ticks=[0, 1], aspect=14, pad=0.02)
    key.set_ticklabels(["Low", "High"])
    key.set_label("Parameter", labelpad=-16)
    return panels.drawn([ax])


def _check(selection: object, count: int) -> None:
    from energydro.methods.selection.result import Selection  # XGBoost is slow to import, and other figures need none

    if not isinstance(selection, Selection):
        raise InputError(f"Expected a Selection, not {type(selection).__name__}. `select_parameters` makes one.")
    check_count(count, "The number of parameters to show")


def _rows(ax: Axes | None, labels: pd.Series, margin: float) -> Axes:
    """Return axes with a row for each label, first at the top. A new figure has ``margin`` inches besides."""
    (ax,) = panels.given(ax) or panels.new(height=margin + 0.3 * len(labels))
    ax.set_yticks(range(len(labels)), [style.label(label) for label in labels])
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.grid(False, axis="y")
    ax.grid(True, axis="x")
    ax.set_axisbelow(True)
    return ax


def _swarm(values: pd.Series, span: float) -> np.ndarray:
    """Return heights that fan out the dots that would cover each other."""
    place = values.groupby((values / span * SWARM_BINS).round()).cumcount().to_numpy()
    height = (place + 1) // 2 * (-1.0) ** place
    return 0.4 * height / max(np.abs(height).max(), 4)

"""How the bounds of a Benders solve close."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from energydro.errors import InputError
from energydro.methods.plan import Plan
from energydro.plot import panels, style
from energydro.solver.settings import relative_gap

SMALLEST_GAP = 1e-6  # a closed gap has no place on a log scale


def _history(label: Any, result: Any) -> pd.DataFrame:
    history = result if isinstance(result, pd.DataFrame) else getattr(result, "history", None)
    name = style.text(label) or "The result"
    if not isinstance(history, pd.DataFrame) or not {"lower", "upper"} <= set(history):
        raise InputError(
            f"{name} has no history of bounds: expected the result of a solve, or a table with the columns "
            f"'lower' and 'upper', and got {type(result).__name__}."
        )
    if history.empty:
        raise InputError(f"{name} has no iterations to draw: it was not solved by Benders decomposition.")
    return history.set_axis(np.arange(1, len(history) + 1))


def _draw_bounds(axis: Axes, history: pd.DataFrame, span: float | None) -> None:
    known = history.replace([-np.inf, np.inf], np.nan)
    dots: dict[str, Any] = {"marker": "o", "markersize": 4, "markevery": None if len(known) <= 30 else [-1]}
    axis.fill_between(known.index, known["lower"], known["upper"], color=style.FAINT)
    axis.plot(known["upper"], color=style.RED, label="Upper bound", zorder=3, **dots)
    axis.plot(known["lower"], color=style.BLUE, label="Lower bound", **dots)
    if "relaxed" in known and known["relaxed"].notna().any() and not known["relaxed"].equals(known["upper"]):
        axis.plot(
            known["relaxed"], color=style.MUTED, linewidth=1, label="Upper bound of the LP relaxation", zorder=1.5
        )
    last = known[["lower", "upper"]].iloc[-1]
    if span is not None and (margin := span * last.abs().max()) > 0:
        low, high = axis.get_ylim()
        axis.set_ylim(max(low, last.min() - margin), min(high, last.max() + margin))
    axis.set_xlabel("Iteration")
    axis.set_xlim(left=0.5)
    axis.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axis.yaxis.set_major_formatter("{x:,g}")


def _bounds(histories: dict[Any, pd.DataFrame], ax: panels.Where, span: float | None, quantity: str) -> list[Axes]:
    columns = min(len(histories), 2)
    axes = panels.given(ax, len(histories))
    if not axes:
        rows = -(-len(histories) // columns)
        axes = panels.new(rows, columns, height=0.7 + 2.5 * rows)
        if len(axes) > len(histories):
            axes.pop().remove()
    for axis, (label, history) in zip(axes, histories.items(), strict=False):
        _draw_bounds(axis, history, span)
        axis.set_title(style.label(label))
    for axis in axes[::columns]:
        axis.set_ylabel(quantity)
    panels.legend(axes, list({line.get_label(): line for axis in axes for line in axis.lines}.values()))
    return axes


def _gap(lower: pd.Series, upper: pd.Series) -> np.ndarray:
    gap = np.array([relative_gap(*pair) for pair in zip(lower, upper, strict=True)])
    return np.where(np.isfinite(gap), np.maximum(gap, SMALLEST_GAP), np.nan)


def _gaps(histories: dict[Any, pd.DataFrame], ax: panels.Where) -> list[Axes]:
    count = 1 + all("seconds" in history for history in histories.values())
    axes = panels.given(ax, count) or panels.new(1, count, height=3.4, sharey=True)
    named = len(set(map(style.colour, histories)) & set(style.STRATEGIES.values())) == len(histories)
    for (label, history), colour in zip(histories.items(), cycle(style.colours(histories) if named else style.CYCLE)):
        gap = _gap(history["lower"], history["upper"])
        relaxed = np.where(np.isnan(gap), _gap(history["lower"], history.get("relaxed", history["upper"])), np.nan)
        for axis, along in zip(axes, (history.index, history.get("seconds")), strict=False):
            axis.loglog(along, gap, color=colour, marker="o", markevery=[-1], label=style.label(label))
            if np.isfinite(relaxed).any():
                axis.loglog(along, relaxed, color=colour, linewidth=1, linestyle="--")
    for axis, name in zip(axes, ("Iteration", "Seconds"), strict=False):
        first, last = axis.get_xlim()
        first = min(first, 0.9 if axis is axes[0] else last / 10)
        least, most = axis.get_ylim()
        axis.set(xlabel=name, xlim=(first, last), ylim=(10 ** np.floor(np.log10(least)), max(most, 0.01)))
        axis.xaxis.set_major_locator(LogLocator(subs=(1, 3) if last < 1000 * first else (1,)))
        axis.xaxis.set_major_formatter("{x:,g}")
        axis.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:,g}%"))
        axis.xaxis.set_minor_locator(NullLocator())
        axis.yaxis.set_minor_locator(NullLocator())
    axes[0].set_ylabel("Optimality gap")
    solid = [line for line in axes[0].lines if line.get_linestyle() == "-"]
    dashed = Line2D([], [], color=style.MUTED, linewidth=1, linestyle="--", label="Of the LP relaxation")
    panels.legend(axes, solid * (len(solid) > 1) + [dashed] * (len(solid) < len(axes[0].lines)), 4)
    return axes


@style.styled()
def convergence(
    results: Any, ax: panels.Where = None, *, show: Literal["bounds", "gap"] = "bounds", span: float | None = 0.2
) -> Any:
    """Draw how the lower and upper bounds of a Benders solve close.

    Parameters
    ----------
    results : result or dict
        A stochastic or DRO plan, what a `TwoStageModel` solve returned, or a table with the columns ``lower``
        and ``upper``. Or several by label.
    ax : Axes or several, optional
        Where to draw: one Axes for each panel. A single Axes gets the first. By default, a new pyplot figure.
    show : {"bounds", "gap"}
        The bounds, with a panel for each result. Or the relative gaps of all on a log scale, by iteration and
        by time. Until there is an integer plan, a dashed line gives the gap of the LP relaxation. A gap below
        1e-6 is drawn at 1e-6.
    span : float or None
        Cut the bounds off at this share above and below the last ones, since the first are far out.

    Returns
    -------
    Axes or array of Axes
        What was drawn on.

    Raises
    ------
    InputError
        If a result has no iterations, as a deterministic plan has none.

    Examples
    --------
    >>> import energydro
    >>> plan = energydro.solve_stochastic(samples=3, gap=0.05, workers=1)
    >>> ax = energydro.plot.convergence(plan)
    >>> [line.get_label() for line in ax.lines][:2]
    ['Upper bound', 'Lower bound']
    """
    if show not in ("bounds", "gap"):
        raise InputError(f"`show` must be 'bounds' or 'gap', not {show!r}.")
    if span is not None and not (isinstance(span, int | float) and span > 0):
        raise InputError(f"`span` must be a share above 0, or None, not {span!r}.")
    found = dict(results) if isinstance(results, Mapping) else {panels.own_name(results): results}
    if not found:
        raise InputError("The dict is empty: give at least one result.")
    histories = {label: _history(label, result) for label, result in found.items()}
    if show == "gap":
        return panels.drawn(_gaps(histories, ax))
    in_francs = all(isinstance(result, Plan) for result in found.values())
    return panels.drawn(_bounds(histories, ax, span, "Objective (MCHF a year)" if in_francs else "Objective"))

"""What plans cost out of sample, always beside how often they are short of heat."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from energydro.errors import InputError
from energydro.methods.simulation import COSTS, Outcome
from energydro.plot import bars, panels, style

SHORT = "Short of heat"
PERCENTILES = (5, 25, 50, 75, 95)


def share(value: float) -> str:
    """Return a share of runs as a percentage that is "0%" or "100%" only if it is exactly that."""
    if 0 < value < 0.0001:
        return "<0.01%"
    if 0.9995 <= value < 1:
        return ">99.9%"
    return format(value, ".0%" if value in (0, 1) else ".2%" if value < 0.00095 else ".1%")


@style.styled()
def costs(outcomes: Outcome | Mapping[Any, Outcome], ax: panels.Where = None, *, parts: Sequence[str] = COSTS) -> Any:
    """Draw the distribution of each plan's simulated costs, beside its share of runs short of heat.

    A box holds the middle half of the runs, and its whiskers the middle 90%. The line is the median and the
    diamond the mean. The costs leave out unserved demand, so a plan that is often short looks cheaper than it is.

    Parameters
    ----------
    outcomes : Outcome or dict
        What `simulate` returned: one, or several by label. Neighbouring labels with the same first part or
        word form a group.
    ax : Axes or several, optional
        Where to draw: one Axes for each part and one more for the shortage, which is otherwise written beside
        the means. A single Axes gets the last part. By default, a new pyplot figure.
    parts : sequence of str
        The costs to draw, out of "investment", "operation" and "total".

    Returns
    -------
    Axes or array of Axes
        What was drawn on.

    Raises
    ------
    InputError
        If `outcomes` holds anything but outcomes, a part is unknown, or `ax` does not fit the panels.

    Examples
    --------
    >>> import energydro
    >>> plan = energydro.solve_deterministic(gap=0.01)
    >>> outcome = energydro.simulate(plan, samples=20, workers=1)
    >>> axes = energydro.plot.costs({"Deterministic": outcome}, parts=["total"])
    >>> [ax.get_xlabel() for ax in axes]
    ['MCHF a year', 'Share of runs']
    """
    outcomes = panels.labelled(outcomes, Outcome)
    parts = list(parts) if isinstance(parts, list | tuple) else [parts]  # type: ignore[list-item]
    if not parts or any(part not in COSTS for part in parts):
        raise InputError(f"`parts` must name one or more of {', '.join(COSTS)}, not {parts}.")
    places = bars.places(outcomes)
    widths = [*(0.85 if part == "investment" else 1 for part in parts), 0.2 + 0.11 * len(parts)]
    axes = panels.given(ax, len(parts), len(widths))
    axes = axes or panels.new(1, len(widths), height=0.95 + 0.27 * (places[-1] + 1), sharey=True, width_ratios=widths)
    for axis, part in zip(axes, parts[-len(axes) :], strict=False):
        boxes(axis, [outcome.runs[part].to_numpy() for outcome in outcomes.values()], places)
        axis.set(title=part.capitalize(), xlabel="MCHF a year")
        axis.xaxis.set_major_locator(MaxNLocator(2 if len(axes) > 3 else 4, steps=[1, 2, 3, 4, 5, 10]))
        axis.xaxis.set_major_formatter("{x:,g}")
    bars.name_rows(axes, outcomes)
    shares = [outcome.shortage_share for outcome in outcomes.values()]
    if len(axes) > len(parts):
        shortage_bars(axes[-1], shares, places)
    else:
        _column(axes[-1], "short\nof heat", [share(value) for value in shares], places, 44)
    return panels.drawn(axes)


def boxes(axis: Axes, samples: Sequence[np.ndarray], places: np.ndarray) -> None:
    """Draw a box for each sample, and write its mean beside the panel."""
    low, first, median, third, high = np.array([np.percentile(values, PERCENTILES) for values in samples]).T
    means = np.array([values.mean() for values in samples])
    axis.use_sticky_edges = False
    axis.hlines(places, low, high, color=style.BOX_EDGE, linewidth=1, zorder=1)
    axis.barh(places, third - first, 0.62, first, color=style.BOX, edgecolor=style.BOX_EDGE, linewidth=0.8)
    axis.vlines(median, places - 0.31, places + 0.31, color=style.BOX_EDGE, linewidth=0.9)
    axis.plot(means, places, "D", color="white", markeredgecolor=style.INK, markersize=3.4, mew=0.7)
    digits = int(np.clip(3 - np.floor(np.log10(np.abs(means).max() or 1000)), 0, 3))
    _column(axis, "mean", [f"{mean:z,.{digits}f}" for mean in means], places, 4)
    axis.spines["left"].set_visible(False)


def _column(axis: Axes, title: str, texts: Sequence[str], places: np.ndarray, offset: float) -> None:
    """Write a column of text so many points to the right of a panel."""
    look: dict[str, Any] = {"xytext": (offset, 0), "textcoords": "offset points", "fontsize": 8.5}
    axis.annotate(title, (1, 1), xycoords="axes fraction", va="bottom", color=style.MUTED, **look)
    for text, place in zip(texts, places, strict=True):
        axis.annotate(text, (1, place), xycoords=("axes fraction", "data"), va="center", **look)


def shortage_bars(axis: Axes, shares: Sequence[float], places: np.ndarray) -> None:
    """Draw the share of runs short of heat as a panel of labelled bars."""
    lengths = axis.barh(places, shares, 0.62, color=style.BOX_EDGE)
    axis.bar_label(lengths, [share(value) for value in shares], padding=3, fontsize=8.5)
    # The layout makes room for an annotation that is wider than its panel, but not for a title.
    axis.annotate(SHORT, (0, 1), (0, 6), "axes fraction", "offset points", weight="bold", fontsize=10)
    axis.set(xlabel="Share of runs", xlim=(0, 1.9 * max(*shares, 0.1)), xticks=[])
    axis.spines["bottom"].set_visible(False)

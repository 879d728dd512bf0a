"""Where the worst-case distribution of a DRO plan puts its probability."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from energydro.errors import InputError
from energydro.methods.plan import Plan
from energydro.methods.simulation import simulate
from energydro.model.milp import Constraints
from energydro.plot import bars, panels, style, worst_on_box

LEVELS = {"Lower": style.SKY, "Nominal": "#f0dfa8", "Upper": style.RED}
UNUSED = "No effect on this plan"
MOST_PANELS = 7
_EFFECTS = ["total", "carbon_cost", "unserved_heat", "uncovered_peak", "unserved_other", "excess_emissions"]


def _points(plan: Plan) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the support points, and the level of each parameter at them: 0, 1 or 2."""
    if plan.ambiguity is None:
        raise InputError(f"A {plan.strategy} plan has no worst-case distribution: give a plan from `solve_dro`.")
    points = plan.ambiguity.points
    return points, 1 + np.sign(points[plan.settings["parameters"]] - 1).astype(int)


def marginals(plan: Plan, column: str = "probability") -> pd.DataFrame:
    """Return the probability that each parameter is at its ``Lower`` bound, ``Nominal`` value and ``Upper`` bound.

    The `column` is the worst-case "probability", or the reference's "nearest_probability".
    """
    points, levels = _points(plan)
    return pd.DataFrame({title: points[column] @ (levels == level) for level, title in enumerate(LEVELS)}, dtype=float)


def _alike(one: np.ndarray, other: np.ndarray) -> bool:
    return np.allclose(one, other, rtol=1e-7, atol=1e-7)


def unused(plan: Plan, constraints: Constraints | None = None) -> list[str]:
    """Return the parameters on which a plan's cost does not depend, at any point of its worst-case distribution.

    The distribution of such a parameter is arbitrary: any other is as bad.
    """
    points, names = _points(plan)[0], list(plan.settings["parameters"])
    points = points[points["probability"] > 0].sort_values("probability", ascending=False)[names]
    ends = 1 + plan.system.uncertainty[["min_percent", "max_percent"]] / 100
    for tried in (points[:1], points[1:]):  # the likeliest point alone clears most parameters
        if names and len(tried):
            moved = pd.concat([tried.assign(**{name: end}) for name in names for end in ends.loc[name]])
            runs = simulate(plan, moved.reset_index(drop=True), constraints=constraints, workers=1).runs[_EFFECTS]
            effects = runs.to_numpy().reshape(len(names), 2, -1)
            names = [name for name, pair in zip(names, effects, strict=True) if _alike(*pair)]
    return names


def _label(plan: Plan, name: str, width: int) -> str:
    return style.label(fill(plan.system.uncertainty.loc[name, "label"], width))


def _draw_rows(axis: Axes, rows: pd.DataFrame, places: np.ndarray, smallest: float) -> None:
    """Draw a bar of probabilities for each row, or a grey one where the row is empty."""
    left = np.zeros(len(rows))
    for level, colour in LEVELS.items():
        shares = rows[level].fillna(0).to_numpy()
        parts = axis.barh(places, shares, 0.76, left, color=colour, edgecolor="white", linewidth=0.5, label=level)
        texts = [f"{100 * share:.0f}" if share >= smallest else "" for share in shares]
        axis.bar_label(parts, texts, label_type="center", color=bars.ink_on(colour), fontsize=8)
        left += shares
    axis.barh(places[rows.isna().any(axis=1)], 1, 0.76, color=style.FAINT, label=UNUSED)
    axis.set(xlim=(0, 1), xticks=[])
    axis.spines[:].set_visible(False)


def _marginal_bars(plans: dict[Any, Plan], ax: panels.Where, names: list[str], constraints: panels.Rules) -> list[Axes]:
    first = next(iter(plans.values()))
    axes = panels.given(ax, len(names))
    tables = {
        label: marginals(plan).drop(unused(plan, panels.rule_of(constraints, label))).reindex(names)
        for label, plan in plans.items()
    }
    if len(axes) > 1 or (not axes and len(plans) > 1 and len(names) <= MOST_PANELS):
        labels, places = list(plans), bars.places(plans)
        axes = axes or panels.new(1, len(names), height=1.3 + 0.27 * (places[-1] + 1), sharey=True)
        for axis, name in zip(axes, names, strict=True):
            _draw_rows(axis, pd.DataFrame([table.loc[name] for table in tables.values()]), places, 0.035 * len(names))
            axis.set_title(_label(first, name, max(60 // len(names), 10)), fontsize=9)
    else:
        titles = first.system.uncertainty["label"]
        labels = [(titles[name], label if len(plans) > 1 else "") for name in names for label in plans]
        places = bars.places(labels)
        axes = axes or panels.new(height=0.8 + 0.27 * (places[-1] + 1))
        rows = pd.DataFrame([table.loc[name] for name in names for table in tables.values()])
        _draw_rows(axes[0], rows, places, 0.04)
    bars.name_rows(axes, labels)
    key = dict(zip(("Lower bound (%)", "Nominal value (%)", "Upper bound (%)"), LEVELS.values(), strict=True))
    greyed = any(table.isna().any(axis=None) for table in tables.values())
    bars.patch_legend(axes, key | ({UNUSED: style.FAINT} if greyed else {}))
    return axes


def _joint_bubbles(plans: dict[Any, Plan], ax: panels.Where, names: list[str]) -> list[Axes]:
    columns = min(len(plans), 3)
    rows = -(-len(plans) // columns)
    axes = panels.given(ax, len(plans))
    if not axes:
        axes = panels.new(rows, columns, height=0.5 + 2.8 * rows, sharey=True)
        for spare in axes[len(plans) :]:
            spare.remove()
        axes = axes[: len(plans)]
    largest = 40**2  # the area of a certain outcome, in square points
    for axis, (title, plan) in zip(axes, plans.items(), strict=False):
        points, levels = _points(plan)
        mass = points.groupby([levels[name] for name in names])[["nearest_probability", "probability"]].sum()
        x, y = (mass.index.get_level_values(level) for level in range(2))
        axis.scatter(x, y, largest * mass["probability"], style.RED, alpha=0.75, linewidths=0)
        axis.scatter(x, y, largest * mass["nearest_probability"], "none", edgecolors=style.INK, linewidths=0.9)
        for place, share in mass["probability"][mass["probability"] >= 0.005].items():
            lift = np.sqrt(largest * mass.loc[place].max()) / 2 + 2
            axis.annotate(f"{share:.0%}", place, (0, lift), textcoords="offset points", ha="center", fontsize=8.5)
        axis.set(title=style.label(title), xlabel=_label(plan, names[0], 28), xlim=(-0.5, 2.5), ylim=(-0.4, 2.75))
        axis.set_xticks(range(3), LEVELS, fontsize=8.5)
        axis.set_yticks(range(3), LEVELS, fontsize=8.5)
        axis.grid(False)
        if axis in axes[::columns]:
            axis.set_ylabel(_label(plan, names[1], 28))
    dot: dict[str, Any] = {"marker": "o", "markersize": 9, "linestyle": ""}
    before = Line2D([], [], color=style.INK, markerfacecolor="none", label="Reference, at the nearest points", **dot)
    panels.legend(axes, [before, Line2D([], [], color=style.RED, alpha=0.75, label="Worst-case distribution", **dot)])
    return axes


@style.styled()
def worst_case_distribution(
    plans: Plan | Mapping[Any, Plan],
    ax: panels.Where = None,
    *,
    parameters: Sequence[str] | None = None,
    joint: bool = False,
    constraints: panels.Rules = None,
) -> Any:
    """Draw the probability that each parameter is at its lower bound, nominal value and upper bound.

    A parameter is greyed out if the plan's cost is the same at both its bounds, at every point of the
    distribution: the efficiency of a plant that is not built, say. Its probabilities then mean nothing.

    If a plan has the box as its support, each parameter's mean and spread are drawn instead, beside the reference's.

    Parameters
    ----------
    plans : Plan or dict
        What `solve_dro` returned: one plan, or several by label.
    ax : Axes or several, optional
        Where to draw: one Axes for all, or one for each parameter. With `joint`, one for each plan, and a
        single Axes gets the first. By default, a new pyplot figure.
    parameters : sequence of str, optional
        The parameters to show. By default, all those of the first plan.
    joint : bool
        Draw two `parameters` together: a bubble for each pair of values, in a ring for the reference.
    constraints : function or dict, optional
        The function that the plan was made under, as in `simulate`. Or a function for each label that has one.

    Returns
    -------
    Axes or array of Axes
        What was drawn on.

    Raises
    ------
    InputError
        If a plan is no DRO plan or lacks a parameter, or `joint` has other than two parameters.

    Examples
    --------
    >>> import energydro
    >>> plan = energydro.solve_dro(radius="min", parameters=["price.NG"], samples=20, gap=0.05, workers=1)
    >>> ax = energydro.plot.worst_case_distribution(plan)
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['Gas price']
    """
    plans = panels.labelled(plans, Plan)
    known = {label: list(_points(plan)[1]) for label, plan in plans.items()}
    if parameters is None:
        parameters = next(iter(known.values()))
    names = [parameters] if isinstance(parameters, str) else list(dict.fromkeys(parameters))
    for label, own in known.items():
        if missing := [name for name in names if name not in own]:
            raise InputError(
                f"The plan {label!r} has no parameter {missing[0]!r}. Choose `parameters` out of {', '.join(own)}."
            )
    if not names or (joint and len(names) != 2):
        raise InputError(f"Name {'two' if joint else 'one or more'} `parameters`, not {len(names)}.")
    if any(plan.settings.get("support") == "box" for plan in plans.values()):
        return panels.drawn((worst_on_box.clouds if joint else worst_on_box.spreads)(plans, ax, names))
    return panels.drawn(_joint_bubbles(plans, ax, names) if joint else _marginal_bars(plans, ax, names, constraints))

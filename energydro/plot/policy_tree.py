"""A policy's tree, with the investment that is ordered at each node."""

from typing import Any

import numpy as np
import pandas as pd

from energydro.errors import InputError
from energydro.methods.multistage.policy import Policy
from energydro.methods.quantities import groups
from energydro.model.costs import annuity, paid_in_any_case
from energydro.plot import bars, panels, style
from energydro.plot.capacity_mix import in_order

MOST_ROWS, MOST_VALUES = 40, 3
_END_USES = {
    "HEAT_HIGH_T": "Industrial heat",
    "HEAT_LOW_T_DHN": "District heat",
    "HEAT_LOW_T_DECEN": "Heat in buildings",
}


def investment_table(policy: Policy) -> pd.DataFrame:
    """Return the annualised investment without the premium and what is paid in any case, in MCHF a year, by node."""
    data = policy.system.data
    given = np.maximum(data.min_capacity.values, paid_in_any_case(data))
    ordered = pd.concat([policy.capacities.iloc[:1] - given, policy.additions]).clip(lower=0)
    spent = ordered * annuity(data.discount_rate.values, data.lifetime.values) * data.investment.values
    others = [_END_USES.get(use, "Other") for use in data.end_use.values]
    table = spent.T.groupby(np.where(data.end_use == "ELECTRICITY", groups(data), others)).sum().T
    return table[in_order(table.columns[table.max() > 1e-3 * table.max(axis=None)])]


def _depth_first(tree: pd.DataFrame, node: str) -> list[str]:
    return [node, *(below for child in tree.index[tree["parent"] == node] for below in _depth_first(tree, child))]


@style.styled()
def policy(policy: Policy, ax: panels.Where = None) -> Any:
    """Draw a policy's decision nodes as a tree, and beside each the investment that it orders.

    A node shows the factors on the first three parameters. At most 40 nodes are drawn: beyond that, the first later
    date alone, and then its most likely nodes.

    Parameters
    ----------
    policy : Policy
        From `solve_multistage`.
    ax : Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If `policy` is an ordinary plan.

    Examples
    --------
    >>> import energydro
    >>> ax = energydro.plot.policy(energydro.solve_multistage(branches=(2, 2), gap=1e-2))
    >>> len(ax.get_yticks())
    3
    """
    if not isinstance(policy, Policy):
        raise InputError(f"Expected a policy from `solve_multistage`, not {type(policy).__name__}.")
    tree, names = policy.tree.loc[policy.capacities.index], policy.settings["parameters"][:MOST_VALUES]
    if len(tree) > MOST_ROWS:
        likely = tree["probability"][tree["date"] <= 1].nlargest(MOST_ROWS)
        tree = tree[tree.index.isin(likely.index)]
    tree = tree.loc[_depth_first(tree, tree.index[0])]
    table, rows = investment_table(policy).loc[tree.index], pd.Series(np.arange(len(tree)), tree.index)
    (axis,) = panels.given(ax) or panels.new(height=1.7 + 0.24 * len(tree))
    span, colours = 1.14 * (float(table.sum(axis=1).max()) or 1.0), style.colours(table.columns)
    bars.stack(axis, table, rows.to_numpy(), colours, np.inf, digits=0 if span > 100 else 1)

    across = span * (0.07 * (tree["date"] - tree["date"].max()) - 0.04)
    for node, parent in tree["parent"].iloc[1:].items():
        axis.plot(across[[parent, parent, node]], rows[[parent, node, node]], color=style.MUTED, linewidth=1)
    axis.scatter(across, rows, 22, style.INK, zorder=3)
    seen = (" / ".join(f"{value:.2f}" for value in values) for values in tree[names].to_numpy()[1:])
    labels = [tree.index[0], *(f"{node}:  {values}" for node, values in zip(tree.index[1:], seen, strict=True))]
    axis.set_yticks(rows, map(style.label, labels))
    axis.set(xlim=(across.min() - 0.03 * span, span), ylim=(len(tree) - 0.4, -0.6))
    axis.set_xticks([tick for tick in axis.get_xticks() if 0 <= tick <= span])
    axis.set(xlabel="Investment ordered at the node (MCHF a year)")
    axis.set_title(style.label(f"Factors on {' / '.join(names)}"), loc="left", weight="normal", size=9)
    axis.grid(False, axis="y")
    axis.grid(True, axis="x")
    axis.tick_params(axis="y", length=0)
    axis.spines["left"].set_visible(False)
    bars.patch_legend([axis], dict(zip(table, colours, strict=True)))
    return panels.drawn([axis])

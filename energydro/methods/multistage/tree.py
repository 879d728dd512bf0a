"""A scenario tree: made from the ranges, or a user's table that has been checked.

It is a table by node, parents before their children. `STRUCTURE` comes first, and then a factor for each parameter.
"""

from collections.abc import Sequence
from math import prod

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from energydro.errors import InputError, is_number, suggestion
from energydro.solver.program import Floats
from energydro.system import System
from energydro.system.cells import text_of
from energydro.system.distributions import quantiles
from energydro.system.faults import shown
from energydro.system.sampling import Sampler, check_count, stream

STRUCTURE = ["parent", "probability", "date"]
ROOT = "now"
MOST_LEAVES, MOST_DECISIONS = 20_000, 1_000
SUM = 1e-3  # how far from 1 the probabilities of a node's children may add up: three times 0.333 will do
SHUFFLES = 200


def check_size(leaves: int, decisions: int) -> None:
    """Refuse a tree that is too large."""
    for count, most, what in ((leaves, MOST_LEAVES, "leaves"), (decisions, MOST_DECISIONS, "nodes at later dates")):
        if count > most:
            raise InputError(f"The tree has {count:,} {what}, and the limit is {most:,}. Use fewer branches.")


def links(persistence: float, years_left: Sequence[float]) -> Floats:
    """Return the correlation between each later date and the next, or the target year."""
    if not is_number(persistence) or not 0 <= persistence <= 1:
        raise InputError(f"The persistence must be a number from 0 to 1, not {persistence!r}.")
    return float(persistence) ** -np.diff([*years_left, 0.0])


def _shocks(count: int, correlation: Floats, random: np.random.Generator) -> Floats:
    """Return normal scores with the exact mean and variance, shuffled to come near a correlation.

    The mean of a few random draws would be off, and a node would then know something of its children that it cannot.
    """
    scores = ndtri((np.arange(count) + 0.5) / count)
    tries = random.permuted(np.tile(scores[:, None] / scores.std(), (SHUFFLES, 1, len(correlation))), axis=1)
    best = tries[np.square(tries.mT @ tries / count - correlation).sum(axis=(1, 2)).argmin()]
    return best[best[:, 0].argsort()]


def grown(
    system: System, names: list[str], distribution: str, branches: Sequence[int], correlations: Floats, seed: int
) -> pd.DataFrame:
    """Return a tree on which each parameter's normal score is a stationary autoregression, with these `links`."""
    for count in branches:
        check_count(count, "The number of branches", MOST_LEAVES)
    check_size(prod(branches), sum(prod(branches[:date]) for date in range(1, len(branches))))
    sampler, random = Sampler(system, distribution), stream(seed, "training")
    places, joint = system.uncertainty.index.get_indexer(names), np.eye(len(system.uncertainty))
    joint[np.ix_(sampler.linked, sampler.linked)] = sampler.mixing.T @ sampler.mixing
    level, rows = {ROOT: np.zeros(len(names))}, [(ROOT, None, 1.0, 0, *np.full(len(names), np.nan))]
    for date, (count, link) in enumerate(zip(branches, [0, *correlations], strict=True), 1):
        parents, level = level, {}
        for parent, scores in parents.items():
            fresh = _shocks(count, joint[np.ix_(places, places)], random) if count > 1 else None
            children = scores[None] if fresh is None else link * scores + np.sqrt(1 - link**2) * fresh
            reciprocal = None if sampler.reciprocal is None else sampler.reciprocal[places]
            factors = quantiles(system.uncertainty.iloc[places], distribution, ndtr(children), reciprocal)
            for k in range(count):
                level[name := f"{parent}.{k + 1}" if date > 1 else f"n{k + 1}"] = children[k]
                rows.append((name, parent, 1 / count, date, *factors[k]))
    return pd.DataFrame(rows, columns=["node", *STRUCTURE, *names]).set_index("node")


def _name(cell: object) -> str | None:
    """Return a node's name. A column of numbers with a gap, as that of the parents is, holds 1.0 for 1."""
    return None if pd.isna(cell) or not text_of(cell) else text_of(cell)


def checked(table: pd.DataFrame) -> pd.DataFrame:
    """Return a user's table as a tree, or say what keeps it from being one. Its values are left as they are."""
    table = table.reset_index() if "node" not in table and table.index.name == "node" else table
    if missing := [name for name in ("node", "parent", "probability") if list(table.columns).count(name) != 1]:
        raise InputError(f"The tree needs one column {missing[0]!r}: node, parent, probability, and then the values.")
    nodes, parents = ([_name(cell) for cell in table[name]] for name in ("node", "parent"))
    if None in nodes:
        raise InputError(f"Row {nodes.index(None) + 1} of the tree names no node.")
    if len(twice := (index := pd.Index(nodes, name="node"))[index.duplicated()]):
        raise InputError(f"The tree has the node {shown(twice[0])} twice. Give each node a name of its own.")
    parent_of = dict(zip(nodes, parents, strict=True))
    dates = _dates(parent_of)
    given = pd.to_numeric(table["probability"], errors="coerce").to_numpy(float)
    tree = pd.DataFrame({"parent": parents, "probability": np.where(dates, given, 1.0), "date": dates}, index)
    leaves = tree["date"][~index.isin(parents)]
    if leaves.nunique() > 1:
        raise InputError(
            f"Every path must reach the target year. The one to {shown(leaves.idxmin())} has {leaves.min()} steps, "
            f"and the one to {shown(leaves.idxmax())} has {leaves.max()}."
        )
    if leaves.iloc[0] not in (2, 3):
        raise InputError(
            f"The tree's paths have {leaves.iloc[0]} steps from the root. They need 2 or 3: one or two later dates, "
            "and the target year."
        )
    check_size(len(leaves), len(tree) - len(leaves) - 1)
    tree["probability"] = _conditional(tree)
    values = table.drop(columns=["node", *STRUCTURE, "worst_probability", "cost"], errors="ignore").set_axis(index)
    tree = tree.join(values).sort_values("date", kind="stable")
    tree.attrs = table.attrs
    return tree


def _dates(parent_of: dict[str | None, str | None]) -> list[int]:
    """Return each node's number of steps from the root."""
    for node, parent in parent_of.items():
        if parent is not None and parent not in parent_of:
            raise InputError(
                f"The node {shown(node)} is an orphan: its parent {shown(parent)} is not in the tree."
                + suggestion(parent, [name for name in parent_of if name and name != node])
            )
    dates: dict[str | None, int] = {None: -1}
    for node in parent_of:
        path: dict[str | None, None] = {}
        while node not in dates:
            if node in path:
                cycle = [*list(path)[list(path).index(node) :][:8], node]
                raise InputError(f"The tree has a cycle of parents: {' -> '.join(map(shown, cycle))}.")
            path[node], node = None, parent_of[node]
        dates |= {step: dates[node] + count for count, step in enumerate(reversed(path), 1)}
    if len(roots := [node for node, parent in parent_of.items() if parent is None]) != 1:
        found = f"{shown(roots[0])} and {shown(roots[1])} both have none" if roots else "the table is empty"
        raise InputError(f"The tree needs one root, which is the only node without a parent, but {found}.")
    return [dates[node] for node in parent_of]


def _conditional(tree: pd.DataFrame) -> pd.Series:
    """Return each node's probability given its parent. The table may also hold those of whole paths."""
    given = tree["probability"]
    for node in given.index[~given.between(0, 1 + SUM)][:1]:
        raise InputError(f"The probability of the node {shown(node)} must be a number from 0 to 1.")
    sums = given.groupby(tree["parent"], sort=False).sum()
    if len(wrong := sums[(sums - 1).abs() > 1.001 * SUM]) and not np.allclose(sums, given[sums.index], SUM, 0):
        raise InputError(
            f"The probabilities of the children of {shown(wrong.index[0])} add up to {wrong.iloc[0]:.6g}, not to 1. "
            "Give each node's probability once its parent is reached."
        )
    if not sums.all():
        raise InputError(f"The children of {shown(sums.idxmin())} all have the probability 0.")
    return (given / tree["parent"].map(sums)).fillna(1.0)

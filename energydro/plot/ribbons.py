"""Lay out and draw a Sankey diagram of any flows without cycles."""

from collections import defaultdict
from collections.abc import Mapping
from graphlib import TopologicalSorter
from itertools import pairwise, product
from textwrap import fill
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from energydro.plot import style

BAR = 0.035  # half the width of a node, in columns


class Node(NamedTuple):
    """A named bar, or a lane in which what a bar sends out passes a later column."""

    name: str
    column: int
    lane: bool = False


Links = dict[tuple[Node, Node], float]


def _steps(flows: Mapping[tuple[str, str], float]) -> Links:
    """Return the flows as links between neighbouring columns, with all end points in the last."""
    feeders = defaultdict(list)
    for source, target in flows:
        feeders[target].append(source)
    column: dict[str, int] = {}
    for name in TopologicalSorter(feeders).static_order():
        column[name] = 1 + max((column[source] for source in feeders.get(name, ())), default=-1)
    column |= dict.fromkeys(feeders.keys() - {source for source, _ in flows}, max(column.values()))
    links: Links = defaultdict(float)
    for (source, target), size in flows.items():
        way = [Node(source, at, at > column[source]) for at in range(column[source], column[target])]
        for pair in pairwise([*way, Node(target, column[target])]):
            links[pair] += size
    return links


def _ordered(links: Links) -> list[list[Node]]:
    """Return the columns, ordered by a local search so that few ribbons cross, and thick ones least of all."""
    nodes = list(dict.fromkeys(node for pair in links for node in pair))
    start, end = np.array([[nodes.index(node) for node in pair] for pair in links]).T
    column, weight = np.array([node.column for node in nodes]), np.sqrt(list(links.values()))
    harm = np.outer(weight, weight) * (column[start, None] == column[start])

    def crossings(ranks: np.ndarray) -> np.ndarray:
        left, right = ranks[..., start], ranks[..., end]
        crossed = (left[..., None] < left[..., None, :]) & (right[..., None] > right[..., None, :])
        return (harm * crossed).sum(axis=(-2, -1))

    def improved(rank: np.ndarray, member: np.ndarray) -> np.ndarray:
        """Move each item in turn to its best place. Node ``n`` goes with item ``member[n]``."""
        for _, item in product(range(3), range(len(rank))):
            trials = np.tile(rank, (len(rank) + 2, 1))
            trials[1:, item] = np.arange(len(rank) + 1) - 0.5
            rank = trials[crossings(trials[:, member]).argmin()].argsort().argsort().astype(float)
        return rank[member]

    # First a bar moves together with its lanes, then each node on its own.
    names, named = np.unique([node.name for node in nodes], return_inverse=True)
    random = np.random.default_rng(0)
    best = min((improved(random.permutation(len(names)).astype(float), named) for _ in range(6)), key=crossings)
    best = improved(best.argsort(kind="stable").argsort().astype(float), np.arange(len(nodes)))
    return [[nodes[at] for at in best.argsort() if column[at] == number] for number in range(column.max() + 1)]


def _tops(columns: list[list[Node]], size: Mapping[Node, float], links: Links) -> dict[Node, float]:
    """Return the upper edge of each node: near what it is linked to, with room for its label."""
    total = max(sum(size[node] for node in column) for column in columns)
    label, gap = 0.03 * total, 0.012 * total
    room = {node: size[node] + gap if node.lane else max(size[node], label) + 3 * gap for node in size}
    height = max(sum(room[node] for node in column) for column in columns)
    centre = dict.fromkeys(size, height / 2)
    pulls = defaultdict(list)
    for (source, target), flow in links.items():
        pulls[source].append((target, flow))
        pulls[target].append((source, flow))
    for column in columns * 20:
        wanted = [sum(centre[n] * flow for n, flow in pulls[node]) / sum(f for _, f in pulls[node]) for node in column]
        needs = np.array([room[node] for node in column])
        packed = needs.cumsum() - needs / 2
        shift = np.clip(wanted - packed, 0, height - needs.sum())
        # No node may be shifted less than the one above it, or they would overlap.
        shift = (np.maximum.accumulate(shift) + np.minimum.accumulate(shift[::-1])[::-1]) / 2
        centre |= dict(zip(column, packed + shift, strict=True))
    return {node: centre[node] - size[node] / 2 for node in size}


def _ribbon(axis: Axes, x: tuple[float, float], y: tuple[float, float], size: float, colour: str) -> None:
    along = np.linspace(0, 1, 30)
    top = y[0] + (y[1] - y[0]) * along**2 * (3 - 2 * along)
    axis.fill_between(x[0] + (x[1] - x[0]) * along, top, top + size, color=colour, alpha=0.42, linewidth=0, snap=False)


def draw(
    axis: Axes, flows: Mapping[tuple[str, str], float], losses: Mapping[str, float], colours: Mapping[str, str]
) -> None:
    """Draw flows by (source, target) in the colour of their source, and what each node loses as a grey tail."""
    axis.set(xticks=[], yticks=[], frame_on=False)
    if not flows:
        return
    links = _steps(flows)
    columns = _ordered(links)
    entering: dict[Node, float] = defaultdict(float)
    leaving: dict[Node, float] = defaultdict(float)
    for (source, target), flow in links.items():
        leaving[source] += flow
        entering[target] += flow
    lost = {node: 0.0 if node.lane else losses.get(node.name, 0.0) for column in columns for node in column}
    size = {node: max(entering[node], leaving[node] + lost[node]) for node in lost}
    top = _tops(columns, size, links)

    exits, entries = dict(top), dict(top)
    for (source, target), flow in sorted(links.items(), key=lambda link: (top[link[0][0]], top[link[0][1]])):
        x = (source.column + BAR * (not source.lane), target.column - BAR * (not target.lane))
        _ribbon(axis, x, (exits[source], entries[target]), flow, colours[source.name])
        exits[source] += flow
        entries[target] += flow
    for node in (node for node in size if not node.lane):
        x_bar, bottom, last = node.column, top[node] + size[node], node.column == len(columns) - 1
        axis.bar(x_bar, size[node], 2 * BAR, top[node], color=style.MUTED if last else colours.get(node.name))
        if lost[node] and not last:
            tail = [bottom - lost[node], bottom - lost[node], bottom - lost[node] / 2, bottom, bottom]
            axis.fill(x_bar + BAR + np.array([0, 0.14, 0.2, 0.14, 0]), tail, color="#aab2ba", linewidth=0)
        _name(axis, node, top[node] + size[node] / 2, size[node] - last * lost[node], last)
    axis.invert_yaxis()
    axis.margins(y=0.02)
    axis.set_xlim(-0.3 * (len(columns) - 1), 1.2 * (len(columns) - 1))  # room for the names


def _name(axis: Axes, node: Node, y: float, size: float, last: bool) -> None:
    side = 1 if last else -1
    amount = f"{size:,.0f}" if size >= 10 else f"{size:.1f}"
    axis.annotate(
        style.label(fill(f"{node.name}\N{NO-BREAK SPACE}{amount}", 16 if last else 24)),
        (node.column + side * BAR, y),
        (3 * side, 0),
        textcoords="offset points",
        ha="left" if last else "right",
        va="center",
        fontsize=8,
        path_effects=[withStroke(linewidth=2, foreground="white", alpha=0.8)],
    )

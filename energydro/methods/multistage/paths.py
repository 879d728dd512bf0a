"""Follow a policy along paths that are not in its tree, without looking ahead.

At each later date the planner sees that date's prices alone, and acts as at the nearest child of the node that was
reached before. So every decision is one that the tree allows after the last.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from energydro.errors import InputError
from energydro.methods.multistage.policy import Policy
from energydro.methods.multistage.tree import links
from energydro.methods.observed import Observed
from energydro.model.accounts import COLUMNS, Accounts
from energydro.model.matrices import first_stage_of
from energydro.solver.ambiguity.wasserstein import distances
from energydro.solver.program import Floats, Integers
from energydro.system.grid import Grid
from energydro.system.parameters import check_names


class Follower:
    """A policy, ready to be run on blocks of paths: factors by path, date and parameter of the system."""

    def __init__(self, policy: Policy, today: Accounts, persistence: float | None) -> None:
        settings, model, tree = policy.settings, today.model, policy.tree.loc[policy.capacities.index]
        self.today, self.premium = today, settings["later_premium"]
        self.links = links(settings["persistence"] if persistence is None else persistence, settings["years_left"])
        check_names(model.system, settings["parameters"])
        own = Grid(policy.system, settings["parameters"], settings["metric"])
        self.grid = Grid(model.system, own.names, own.metric)
        # In the model's own numbers, so that a node's prices keep their meaning on a system with other prices.
        self.places = (own if own.metric == "raw" else self.grid).coordinates(tree[own.names].fillna(1).to_numpy())
        # Each price counts by its spread in the tree. In raw units the most expensive fuel alone would choose the node.
        self.spread = np.where((spread := np.ptp(self.places[1:], axis=0)) > 0, spread, 1)
        self.accounts: dict[int, Accounts] = {}  # of the nodes that paths have reached
        self.parents = tree.index.get_indexer(tree["parent"])
        self.x = [
            first_stage_of(model, policy.capacities.loc[node], policy.splits.loc[node], policy.solar_backup)
            for node in tree.index
        ]

    def _groups(self, nodes: Integers) -> Iterator[tuple[int, Integers]]:
        return ((node, np.flatnonzero(nodes == node)) for node in np.unique(nodes))

    def settle(self, paths: Floats) -> Floats:
        """Return the `COLUMNS` for each path, and the number of its last decision node."""
        nodes, results = np.zeros(len(paths), np.int64), np.empty((len(paths), len(COLUMNS)))
        for date in range(len(self.links)):
            seen = self.grid.coordinates(paths[:, date, self.grid.places])
            for node, chosen in self._groups(nodes.copy()):
                children = np.flatnonzero(self.parents == node)
                apart = distances(seen[chosen] / self.spread, self.places[children] / self.spread)
                nodes[chosen] = children[apart.argmin(axis=1)]
        for node, chosen in self._groups(nodes):
            if node not in self.accounts:
                self.accounts[node] = self.today.extended(self.x[node], self.premium)
            results[chosen] = self.accounts[node].settle(paths[chosen, -1])
        return np.c_[results, nodes]


def observed_paths(policy: Policy, rows: Observed) -> Observed:
    """Return rows of observations as paths. They are labelled by path and date, or by year."""
    labels, left = rows.labels, policy.settings["years_left"]
    steps = range(1, len(left) + 2)
    wanted: dict[Any, list[Any]] = {}
    if labels.nlevels == 2:
        wanted = {path: [(path, date) for date in steps] for path in labels.unique(0)}
    elif (years := pd.to_numeric(labels, errors="coerce")).notna().all() and (years > 1000).all():
        labels, ago = years, [*map(round, left), 0]
        wanted = {int(y): [y - gone for gone in ago] for y in years if all(y - gone in years for gone in ago)}
    if rows.monthly_prices or not wanted or not labels.is_unique:
        raise InputError(
            f"A policy needs the values at its later dates too, {' and '.join(f'{y:g}' for y in left)} years before "
            "the target year. Give one row for each year, labelled by it, over more years than that; or a table "
            f"indexed by path and date (1 to {steps[-1]}). `policy.at(node)` is an ordinary plan."
        )
    places = labels.get_indexer(keys := [key for path in wanted.values() for key in path])
    if (places < 0).any():
        path, date = keys[int(places.argmin())]
        raise InputError(f"The path {path!r} has no row for the date {date}. Each needs the dates 1 to {steps[-1]}.")
    return Observed(pd.Index(wanted, name=labels.names[0]), rows.factors[places.reshape(len(wanted), -1)])

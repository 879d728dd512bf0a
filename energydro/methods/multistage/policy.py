"""What to build now, and what to add at each node of a tree."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from energydro.errors import InputError, suggestion
from energydro.methods.plan import Plan

NOISE = 1e-7  # an addition below this is the solver's rounding


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Policy(Plan):
    """A `Plan` for today, with the decisions that follow it. `simulate`, `save` and `load_plan` take it whole.

    Attributes
    ----------
    capacity, split, units
        What is decided now.
    objective, lower_bound
        The nested worst-case mean of the yearly cost in MCHF, later investments and their premium included.
    tree
        By node: its ``parent``, its ``probability`` given that, its ``date`` (0 is now), and a factor for each
        parameter. Also its ``worst_probability`` in the parent's worst-case distribution, and the ``cost`` from there
        on in MCHF a year, with what it adds.
    capacities, splits
        By decision node: all that is built or ordered once it has decided.

    Examples
    --------
    >>> import energydro
    >>> policy = energydro.solve_multistage(branches=(2, 2), gap=1e-2)
    >>> list(policy.additions.index), float(policy.additions["NEW_HYDRO_DAM"].max())
    (['n1', 'n2'], 0.0)
    """

    tree: pd.DataFrame
    capacities: pd.DataFrame
    splits: pd.DataFrame

    @property
    def additions(self) -> pd.DataFrame:
        """By later decision node and technology, the capacity that is added there."""
        later = self.capacities.iloc[1:]
        added = later - self.capacities.loc[self.tree.loc[later.index, "parent"]].to_numpy()
        return added.where(added > NOISE, 0.0)

    def at(self, node: str) -> Plan:
        """Return all that stands or is ordered at a node as an ordinary plan, for `operate` and the figures.

        Parameters
        ----------
        node
            Its name in the ``tree``. A leaf has the capacities of its parent.

        Returns
        -------
        Plan
            Its objective and bounds remain those of the policy. A simulation of it charges no premium.

        Examples
        --------
        >>> import energydro
        >>> policy = energydro.solve_multistage(branches=(2, 2), gap=1e-2)
        >>> bool((policy.at("n2.1").capacity >= policy.capacity - 1e-6).all())
        True
        """
        if node not in self.tree.index:
            raise InputError(f"The tree has no node {node!r}.{suggestion(str(node), self.tree.index)}")
        last = node if node in self.capacities.index else self.tree.loc[node, "parent"]
        own = {"capacity": self.capacities.loc[last].rename("capacity"), "split": self.splits.loc[last].rename("split")}
        plain: dict[str, Any] = {field.name: getattr(self, field.name) for field in fields(Plan)}
        return replace(Plan(**plain), strategy="node of a policy", **own)

    def __repr__(self) -> str:
        leaves = np.count_nonzero(self.tree["date"] == self.tree["date"].max())
        return super().__repr__().replace("plan:", f"policy on {leaves:,} leaves:")

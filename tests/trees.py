"""Random scenario trees for the island of `other_systems`."""

import numpy as np
import pandas as pd
from plain_island import DEMAND, PRICE, WIND

NAMES = [PRICE, DEMAND, WIND]


def random_tree(seed, steps=2, most=4):
    """Return a tree with uneven branches and probabilities, whose values walk within the ranges."""
    random, low, high = np.random.default_rng(seed), np.array([0.6, 0.9, 0.85]), np.array([1.9, 1.15, 1.15])
    rows, level = [("root", None, 1.0, 1.0, 1.0, 1.0)], {"root": np.full(3, 0.5)}
    for step in range(steps):
        parents, level = level, {}
        for parent, place in parents.items():
            for k, share in enumerate(random.dirichlet(np.ones(random.integers(1 + (step == 0), most + 1)))):
                level[name := f"{parent}-{k}"] = np.clip(place + random.normal(0, 0.35 / (1 + step), 3), 0, 1)
                rows.append((name, parent, share, *(low + level[name] * (high - low))))
    return pd.DataFrame(rows, columns=["node", "parent", "probability", *NAMES])

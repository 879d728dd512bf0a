"""Choose each scenario's starting basis among those that were optimal in a sample of others."""

import numpy as np

from energydro.solver.kernel.arrays import BASIC
from energydro.solver.kernel.records import Marks
from energydro.solver.program import Floats, Integers

MOST_FEATURES = 12


class KnownBases:
    """The optimal ``bases`` of some ``scenarios``, and a linear regression of which variables are in them.

    It takes only the features that matter most to that. A poor choice costs pivots, and changes no optimum.
    """

    def __init__(self, scenarios: Floats, bases: Marks) -> None:
        basic, spread = (bases == BASIC).astype(float), scenarios.std(axis=0)
        usual, self.mean = basic.mean(axis=0), scenarios.mean(axis=0)
        change = (basic - usual)[:, (usual > 0) & (usual < 1)]
        unit = np.where(spread > 0, spread, np.inf)
        standard = (scenarios - self.mean) / unit
        self.features = np.argsort(-np.linalg.norm(standard.T @ change, axis=1), kind="stable")[:MOST_FEATURES]
        inputs = standard[:, self.features]
        slopes = np.linalg.solve(inputs.T @ inputs + np.eye(len(self.features)), inputs.T @ change)
        # By basis, the number of variables that it is expected to share with the optimal one, up to a constant.
        self.bases, self.shared, self.slopes = bases, basic @ usual, slopes @ change.T / unit[self.features, None]

    def nearest(self, scenarios: Floats) -> Integers:
        """Return the number of a basis for each scenario."""
        return ((scenarios - self.mean)[:, self.features] @ self.slopes + self.shared).argmax(axis=1)

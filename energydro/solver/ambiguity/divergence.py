"""Balls of two phi-divergences. They change the probabilities of the scenarios, and a zero stays zero."""

from dataclasses import dataclass

import numpy as np
from scipy.special import rel_entr, softmax

from energydro.errors import InputError, is_number
from energydro.solver.ambiguity.base import AmbiguitySet
from energydro.solver.program import Floats

STEEPEST = 700.0  # the logarithm of a tilt past which the floats cannot tell it from an infinite one


@dataclass(frozen=True, eq=False)
class Divergence(AmbiguitySet):
    """Every distribution whose `divergence` from the reference is at most ``radius``.

    The worst one tilts the reference towards the costly scenarios, as steeply as the radius allows.
    """

    probabilities: Floats
    radius: float

    def __post_init__(self) -> None:
        if not is_number(self.radius) or not 0 <= self.radius < np.inf:
            raise InputError(f"The radius of a divergence ball must be a number from 0 up, not {self.radius!r}.")
        object.__setattr__(self, "budget", float(self.radius > 0))

    def divergence(self, weights: Floats, reference: Floats) -> float:
        """Return how far some probabilities are from positive reference ones."""
        raise NotImplementedError

    def tilted(self, regret: Floats, reference: Floats) -> Floats:
        """Return the probabilities with the least sum of the divergence and the mean of ``regret``."""
        raise NotImplementedError

    def worst_case(self, costs: Floats) -> Floats:
        possible, weights = self.probabilities > 0, self.probabilities.copy()
        reference, below = weights[possible], costs[possible].max() - costs[possible]
        if self.radius == 0 or not below.any():
            return weights

        def at(tilt: float) -> Floats:
            return self.tilted(np.exp(tilt) * (below / below.max()), reference)

        def excess(tilt: float) -> float:
            return self.divergence(at(tilt), reference) - self.radius

        if excess(STEEPEST) <= 0:  # the ball reaches the costliest scenarios
            weights[possible] = at(STEEPEST)
        elif excess(-STEEPEST) < 0:
            from scipy.optimize import brentq  # slow to import, and most commands need none of it

            near = (-8.0, 8.0) if excess(-8) < 0 < excess(8) else (-STEEPEST, STEEPEST)
            weights[possible] = at(brentq(excess, *near, xtol=1e-13, maxiter=500))
        return weights


class KullbackLeibler(Divergence):
    """The ball ``sum(w * log(w / p)) <= radius``. Its worst case grows exponentially with the cost."""

    def divergence(self, weights: Floats, reference: Floats) -> float:
        return float(rel_entr(weights, reference).sum())

    def tilted(self, regret: Floats, reference: Floats) -> Floats:
        return softmax(np.log(reference) - regret)


class ChiSquared(Divergence):
    """The ball ``sum((w - p)**2 / p) <= radius``. Its worst case is linear in the cost, down to zero."""

    def divergence(self, weights: Floats, reference: Floats) -> float:
        return float(((weights - reference) ** 2 / reference).sum())

    def tilted(self, regret: Floats, reference: Floats) -> Floats:
        # w = p * max(level - regret / 2, 0). Any set of scenarios gives a level that is no lower than the true one.
        order = np.argsort(regret, kind="stable")
        level = ((1 + np.cumsum((reference * regret / 2)[order])) / np.cumsum(reference[order])).min()
        weights = reference * (level - regret / 2).clip(min=0)
        return weights / weights.sum()


DIVERGENCES = {"kl": KullbackLeibler, "chi2": ChiSquared}

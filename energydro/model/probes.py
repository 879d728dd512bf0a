"""A few scenarios that tell the effect of every parameter on every number of the model."""

import numpy as np
from scipy import sparse

from energydro.model.inputs import Features, scenario_data
from energydro.solver.program import Affine, Floats
from energydro.system import System

CANCELLED = 1e-13  # what rounding leaves of terms that cancel


class SharedNumberError(Exception):
    """A number depends on several parameters that were probed together."""


class Probes:
    """Scenarios in ``data`` that move the parameters, without and then with the share of hot water.

    Demands add up, so each has a probe of its own. No number holds two of the other parameters, and
    those are probed ``together``. One probe moves them all by 1, which gives the effect. Another
    moves each by its own ``code``, which tells whose effect it is.
    """

    def __init__(self, system: System, features: Features, together: bool) -> None:
        shares = (system.uncertainty["kind"].to_numpy()[features.second] != "demand") & together
        self.alone, self.together = np.flatnonzero(~shares), np.flatnonzero(shares)
        self.code = np.sqrt(np.pi + np.arange(len(self.together)))  # no mean of some is another
        steps = np.ones((len(self.alone) + 3, features.count))
        steps[1 + np.arange(len(self.alone)), features.second[self.alone]] += 1
        steps[-2:, features.second[self.together]] += [np.ones(len(self.code)), self.code]
        data = scenario_data(system, np.vstack([steps, steps]))
        share = data.hot_water_share.values[0] + np.repeat([0.0, 1.0], len(steps))
        self.data = data.assign(hot_water_share=("scenario", share))

    def decode(self, values: Floats) -> Affine:
        """Return numbers as functions of the features, from their values in the probes."""
        values = np.broadcast_to(values, (len(values), self.data.sizes["scenario"]))
        finite = np.nan_to_num(values, posinf=0, neginf=0)  # an infinite bound is so throughout
        noise = CANCELLED * np.abs(finite).max(axis=1, keepdims=True)
        without, moved = np.split(finite, 2, axis=1)
        by_share = moved - without
        share = sparse.csr_array(by_share[:, :1] * (np.abs(by_share[:, :1]) > noise))
        parts = self._effects(without, noise), share, self._effects(by_share, noise)
        return Affine(values[:, 0].copy(), sparse.hstack(parts, format="csr"))

    def _effects(self, values: Floats, noise: Floats) -> sparse.csr_array:
        change = values[:, 1:] - values[:, :1]
        effect, coded = change[:, :-1] * (np.abs(change[:, :-1]) > noise), change[:, -1]
        rows, probe = np.nonzero(effect)
        shared, entries = probe == len(self.alone), effect[rows, probe]
        between = (self.code[1:] + self.code[:-1]) / 2
        whose = np.searchsorted(between, coded[rows[shared]] / entries[shared])
        coded[rows[shared]] -= entries[shared] * self.code[whose]
        if (np.abs(coded) > 100 * noise[:, 0]).any():
            raise SharedNumberError
        probe[shared] += whose
        parameters = np.r_[self.alone, self.together]
        return sparse.csr_array(
            (entries, (rows, parameters[probe])), (len(values), len(parameters))
        )

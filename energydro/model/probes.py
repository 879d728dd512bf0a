"""A few scenarios that tell the effect of every parameter on every number of the model."""

import numpy as np
from scipy import sparse

from energydro.model.inputs import Features, moved_demand, scenario_data
from energydro.solver.program import Affine, Floats
from energydro.system import System
from energydro.system.schema import SERVICES

CANCELLED = 1e-13  # what rounding leaves of terms that cancel
ADDED = ("LIGHTING", "HEAT_LOW_T_SH")  # to the load of another service


class SharedNumberError(Exception):
    """A number depends on several inputs that were probed together."""


class Probes:
    """Scenarios in ``data`` that move the inputs, without and then with the share of hot water.

    The inputs are the demand for each service, summed over the sectors, and the other parameters.
    No number holds two of them, but for the `ADDED` services, so the rest are probed ``together``.
    One probe moves them all by 1, which gives the effect. Another moves each by its own ``code``,
    which tells whose effect it is.
    """

    def __init__(self, system: System, features: Features, together: bool) -> None:
        parameters = system.uncertainty.iloc[features.second]
        others, services = np.flatnonzero(parameters["kind"] != "demand"), len(SERVICES)
        # By how much each input (rows) changes with each parameter.
        own = sparse.eye_array(len(parameters), format="csr")[others]
        total, moved = moved_demand(system)
        relative = sparse.csr_array(moved / np.where(total > 0, total, 1)[:, None])
        self.inputs = sparse.vstack([relative, own], format="csr")
        joint = np.r_[~np.isin(SERVICES, ADDED), np.ones(len(others), bool)] & together
        self.alone, self.together = np.flatnonzero(~joint), np.flatnonzero(joint)
        self.code = np.sqrt(np.pi + np.arange(len(self.together)))  # no mean of some is another
        steps = np.ones((len(self.alone) + 3, len(joint)))
        steps[1 + np.arange(len(self.alone)), self.alone] += 1
        steps[-2:, self.together] += [np.ones(len(self.code)), self.code]
        steps = np.vstack([steps, steps])
        factors = np.ones((len(steps), features.count))
        factors[:, features.second[others]] = steps[:, services:]
        data = scenario_data(system, factors)
        self.data = data.assign(
            demand=data.demand * steps[:, :services, None],
            hot_water_share=data.hot_water_share + np.repeat([0.0, 1.0], len(steps) // 2),
        )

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
        joint, entries = probe == len(self.alone), effect[rows, probe]
        between = (self.code[1:] + self.code[:-1]) / 2
        whose = np.searchsorted(between, coded[rows[joint]] / entries[joint])
        coded[rows[joint]] -= entries[joint] * self.code[whose]
        if (np.abs(coded) > 100 * noise[:, 0]).any():
            raise SharedNumberError
        probe[joint] += whose
        places = rows, np.r_[self.alone, self.together][probe]
        return (
            sparse.csr_array((entries, places), (len(values), self.inputs.shape[0])) @ self.inputs
        )

"""The data that the equations read, in one scenario or in many."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from energydro.errors import InputError
from energydro.solver.program import Floats, Integers
from energydro.system import System, load_system
from energydro.system.parameters import cells, divides, multipliers
from energydro.system.schema import SERVICES


def given_or_swiss(system: System | None) -> System:
    """Return the system that a public function was given, or the Swiss one."""
    if system is not None and not isinstance(system, System):
        kind = type(system).__name__
        raise InputError(f"Expected a System, not {kind}. `load_system` reads one from a path.")
    return load_system() if system is None else system


def with_role(data: xr.Dataset, *roles: str) -> list[str]:
    """Return the technologies that have one of these roles."""
    return list(data.technology.values[np.isin(data.role.values, roles)])


def serving(data: xr.Dataset, *end_uses: str) -> list[str]:
    """Return the technologies of these end uses."""
    return list(data.technology.values[np.isin(data.end_use.values, end_uses)])


def hot_water_share(hot_water: Floats, space_heating: Floats) -> Floats:
    """Return the part of low-temperature heat that is hot water, the same in every month."""
    total = hot_water + space_heating
    return np.divide(hot_water, total, out=np.ones_like(total), where=total > 0)


def scenario_data(system: System, scales: Floats) -> xr.Dataset:
    """Return the data, with prices, demands, flows and capacity factors by ``scenario``."""
    data = system.data.assign_coords(scenario=np.arange(len(scales)))
    arrays, position = {}, {dim: index.get_loc for dim, index in data.indexes.items()}
    for name in ("price", "demand", "flow", "capacity_factor"):
        arrays[name] = np.repeat(data[name].values[None], len(scales), axis=0)
    for parameter, multiplier in zip(system.uncertainty.itertuples(), scales.T, strict=True):
        if parameter.stage == 2:
            name, labels = cells(parameter)
            places = [[*map(position[dim], np.atleast_1d(labels[dim]))] for dim in labels]
            np.moveaxis(arrays[name], 0, -1)[np.ix_(*places)] *= multiplier
    data = data.assign({name: (("scenario", *data[name].dims), arrays[name]) for name in arrays})
    yearly = data.demand.sum("sector")
    share = hot_water_share(*yearly.sel(service=["HEAT_LOW_T_HW", "HEAT_LOW_T_SH"]).values.T)
    return data.assign(hot_water_share=("scenario", share))


def moved_demand(system: System) -> tuple[Floats, Floats]:
    """Return each service's demand, and how much of it each second-stage parameter moves."""
    demand, parameters = system.data.demand.to_pandas(), system.uncertainty
    parameters = parameters[parameters["stage"] == 2]
    moved = np.zeros((len(SERVICES), len(parameters)))
    for number, parameter in enumerate(parameters.itertuples()):
        if parameter.kind == "demand":
            for service in cells(parameter)[1]["service"]:
                moved[SERVICES.index(service), number] = demand.loc[service, parameter.column]
    return demand.loc[list(SERVICES)].sum(axis=1).to_numpy(), moved


@dataclass(init=False, eq=False)
class Features:
    """Turns factors on a system's parameters into features: the numbers that the solver sees.

    Every coefficient of the second stage is affine in them. Prices, demands, flows and capacity
    factors enter the equations linearly. The heat profile multiplies some of them, and is itself
    linear in one number, the share of hot water. So the features are the changes ``a`` of the
    parameters, the change ``w`` of that share, and the products ``a * w``.
    """

    count: int
    second: Integers  # the places of the second-stage parameters
    dividing: np.ndarray
    heat: Floats  # hot water and space heating
    heat_effect: Floats
    moves_heat: Integers

    def __init__(self, system: System) -> None:
        parameters = system.uncertainty
        self.count = len(parameters)
        self.second = np.flatnonzero(parameters["stage"] == 2)
        self.dividing = divides(system)[self.second]
        heat = [SERVICES.index(name) for name in ("HEAT_LOW_T_HW", "HEAT_LOW_T_SH")]
        total, moved = moved_demand(system)
        self.heat, self.heat_effect = total[heat], moved[heat].T.copy()
        self.moves_heat = np.flatnonzero(self.heat_effect.any(axis=1))

    def __call__(self, factors: Floats) -> Floats:
        change = multipliers(np.atleast_2d(factors)[:, self.second], self.dividing) - 1
        heat = self.heat + (
            change[:, self.moves_heat, None] * self.heat_effect[self.moves_heat]
        ).sum(axis=1)
        share = (hot_water_share(*heat.T) - hot_water_share(*self.heat[:, None]))[:, None]
        return np.hstack([change, share, change * share])

    def nominal(self) -> Floats:
        """Return the features of the nominal scenario, as a set of one."""
        return self(np.ones(self.count))

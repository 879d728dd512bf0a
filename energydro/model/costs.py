"""What capacity costs a year, which part of that the paper reports, and what a shortfall costs."""

import numpy as np
import xarray as xr

from energydro.solver.program import Floats
from energydro.system import System
from energydro.system.parameters import cells

MCHF_PER_KT = 1e-3  # at a carbon price of 1 CHF a tonne

# MCHF for each GWh unserved or kt over the cap: a hundred times the most expensive Swiss fuel.
PENALTY = 10.0
PEAK_HOURS = 100.0  # a GW of district heating peak that is not covered counts as so many GWh
SHORTFALLS = ("unserved", "unserved_level", "uncovered_peak", "excess_emissions")


def annuity(rate: Floats, lifetime: Floats) -> Floats:
    """A.1: the yearly payment that repays an investment of 1 over its lifetime."""
    repaid = -np.expm1(-lifetime * np.log1p(rate))
    return np.where(rate == 0, 1 / lifetime, rate / np.where(rate == 0, 1, repaid))


def unit_sizes(data: xr.Dataset) -> xr.DataArray:
    """Return the step in which each technology is built; 0 for any size."""
    return data.unit_size.where(data.end_use != "infrastructure", 0.0)


def yearly_cost(data: xr.Dataset) -> xr.DataArray:
    """A.1: what a unit of capacity costs, in MCHF a year, with the carbon price on building it."""
    annuity_factor = annuity(data.discount_rate.values, data.lifetime.values)
    carbon = MCHF_PER_KT * data.carbon_price * data.construction_emissions / data.lifetime
    return annuity_factor * data.investment + data.maintenance + carbon


def paid_in_any_case(data: xr.Dataset) -> Floats:
    """Return the capacity whose investment the paper leaves out: old hydro, efficiency, grid."""
    role = data.role.values
    existing = np.where(np.isin(role, ["existing", "existing_dam"]), data.min_capacity, 0.0)
    return existing + (role == "efficiency") / (1 + float(data.discount_rate)) + (role == "grid")


class CapacityCosts:
    """The yearly costs and emissions of a unit of capacity, as the first-stage parameters vary."""

    def __init__(self, system: System) -> None:
        data, count = system.data, len(system.uncertainty)
        names = ("discount_rate", "investment", "lifetime", "maintenance")
        self.nominal = {name: np.atleast_1d(data[name].values) for name in names}
        self.construction = data.construction_emissions.values
        self.carbon_price = MCHF_PER_KT * float(data.carbon_price)
        # For each cell, the parameter that moves it. One past the last stands for none.
        self.source = {name: np.full(len(values), count) for name, values in self.nominal.items()}
        technologies = data.indexes["technology"]
        for number, parameter in enumerate(system.uncertainty.itertuples()):
            if parameter.stage == 1:
                name, labels = cells(parameter)
                rows = [technologies.get_loc(row) for row in labels["technology"]] if labels else 0
                self.source[name][rows] = number

    def at(self, factors: Floats) -> tuple[Floats, Floats, Floats]:
        """Return annualised investment, maintenance and emissions, by scenario and technology."""
        padded = np.c_[factors, np.ones(len(factors))]
        rate, investment, lifetime, maintenance = (
            values * padded[:, self.source[name]] for name, values in self.nominal.items()
        )
        return annuity(rate, lifetime) * investment, maintenance, self.construction / lifetime

    def total(self, factors: Floats) -> Floats:
        """Return the objective's coefficients, by scenario and technology."""
        investment, maintenance, emissions = self.at(factors)
        return investment + maintenance + self.carbon_price * emissions

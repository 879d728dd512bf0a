"""Run a fixed plan, and keep its books as the paper does."""

from collections.abc import Sequence
from copy import copy
from functools import lru_cache
from typing import Self

import numpy as np
import xarray as xr
from scipy import sparse

from energydro.model.costs import MCHF_PER_KT, PEAK_HOURS, PENALTY, CapacityCosts, paid_in_any_case
from energydro.model.demand import HEAT
from energydro.model.inputs import scenario_data
from energydro.model.matrices import REMEMBERED, Matrices, cannot_run
from energydro.model.monthly_prices import with_monthly_prices
from energydro.solver.batch import RecourseSolver
from energydro.solver.fixed import FixedSolver
from energydro.solver.program import Floats
from energydro.solver.settings import uses_kernel
from energydro.system.parameters import divides, multipliers
from energydro.system.schema import MONTHS

COLUMNS = (
    "investment",
    "operation",
    "total",
    "carbon_cost",
    "short",
    "unserved_heat",
    "unserved_heat_share",
    "uncovered_peak",
    "unserved_other",
    "imports",
    "emissions",
    "excess_emissions",
)
MONTHLY_COLUMNS = ("investment", "operation", "total", "imports")
REMEMBERED_PLANS = 24
NOISE = 1e-6  # GW: a shortfall below a kilowatt is the solver's rounding


class Rates:
    """What the accounts of all plans in one model have in common."""

    def __init__(self, model: Matrices) -> None:
        data, demand = model.system.data, model.quantities["demand"]
        self.costs, self.meters = CapacityCosts(model.system), _meters(model)
        self.existing, self.paid = data.min_capacity.values, paid_in_any_case(data)
        self.carbon_price = MCHF_PER_KT * float(data.carbon_price)
        self.hours = float(data.hours.sum())
        heat = (data.layer.isin(HEAT) * data.hours).transpose(*demand.labels.dims).values.ravel()
        # The splits move heat between layers and leave its total alone, so the constant says all.
        self.heat_base = heat @ demand.constant.base
        self.heat_effect = sparse.csr_array(heat[None] @ demand.constant.effect)


_rates = lru_cache(REMEMBERED)(Rates)


def _meters(model: Matrices) -> sparse.csr_array:
    """Return the rows that read yearly amounts off a second-stage solution."""
    data, columns, unserved = model.system.data, model.columns, model.quantities["unserved"]
    recourse = model.elastic.recourse
    meters = np.zeros((6, recourse.first_size + recourse.shape[1]))
    for row, layers in enumerate((data.layer.isin(HEAT), ~data.layer.isin(HEAT))):
        weight = (layers * data.hours).transpose(*unserved.labels.dims).values.ravel()
        np.add.at(meters[row], unserved.columns, weight[unserved.rows] * unserved.entries.base)
    meters[2, columns["uncovered_peak"]] = meters[3, columns["excess_emissions"]] = 1
    power = data.resource_flow.sel(layer="ELECTRICITY", drop=True)
    for row, rate in ((4, (data.resource_kind == "import") * power), (5, data.emissions)):
        by_month = (rate * data.hours).transpose(*columns["supply"].index.names)
        meters[row, columns["supply"]] = by_month.values.ravel()
    return sparse.csr_array(meters[:, recourse.first_size :])


class Accounts:
    """The first stage ``x`` of a system, ready to be run in blocks of scenarios.

    A scenario has a factor for each parameter, and then twelve for each of the ``monthly_prices``.
    """

    def __init__(
        self, model: Matrices, x: Floats, kernel: bool = True, monthly_prices: Sequence[str] = ()
    ) -> None:
        self.model, self.system, self.x = model, model.system, x
        self.rates = _rates(model)
        self.solver = RecourseSolver(with_monthly_prices(model, monthly_prices), kernel)
        self.capacity = x[model.columns["new_capacity"]] + self.rates.existing
        self.reported = self.capacity - self.rates.paid
        count = model.features.count + len(MONTHS) * len(monthly_prices)
        self.nominal = self._features(np.ones((1, count)))
        self.fixed = FixedSolver(self.solver, x, self.nominal)

    def extended(self, x: Floats, premium: float) -> Self:
        """Return the accounts of a first stage that adds to this one, at a ``premium``."""
        later, added = copy(self), (x - self.x)[self.model.columns["new_capacity"]]
        later.x, later.capacity = x, self.capacity + added
        later.fixed = FixedSolver(self.solver, x, self.nominal)
        later.reported = self.reported + (1 + premium) * added
        return later

    def _features(self, factors: Floats) -> Floats:
        count = self.model.features.count
        return np.c_[self.model.features(factors[:, :count]), factors[:, count:] - 1]

    def _solve(self, features: Floats) -> tuple[Floats, Floats]:
        costs, solutions = self.fixed.solve(features)
        if (costs == np.inf).any():
            raise cannot_run(self.model)
        return costs, solutions

    def rehearsed(self, factors: Floats) -> Self:
        """Return the accounts, prepared for many scenarios like these."""
        prepared = copy(self)
        prepared.fixed = self.fixed.rehearsed(self._features(factors))
        return prepared

    def settle(self, factors: Floats) -> Floats:
        """Return the `COLUMNS` for each of these scenarios."""
        features = self._features(factors)
        return self._years(factors, features, *self._solve(features))

    def settle_months(self, factors: Floats) -> tuple[Floats, Floats]:
        """Return the same, and the `MONTHLY_COLUMNS` by scenario and month. They add up to it."""
        data, supply, rates = self.system.data, self.model.columns["supply"], self.rates
        features = self._features(factors)
        cost, solution = self._solve(features)
        years = self._years(factors, features, cost, solution)
        columns = supply.to_numpy() - len(self.x)
        in_month = supply.index.get_level_values("month").to_numpy()[:, None] == data.month.values
        imported, burnt = rates.meters[4:, columns].toarray()
        prices = self.solver.recourse.cost.take(columns).each(features) - rates.carbon_price * burnt
        operation, imports = (
            (rate * solution[:, columns]) @ in_month for rate in (prices, imported)
        )
        investment = years[:, :1] * data.hours.values / rates.hours
        return years, np.stack([investment, operation, investment + operation, imports], axis=2)

    def _years(self, factors: Floats, features: Floats, cost: Floats, solution: Floats) -> Floats:
        factors, rates = factors[:, : self.model.features.count], self.rates
        features = features[:, : rates.heat_effect.shape[1]]
        heat, other, peak, excess, imports, burnt = rates.meters @ solution.T
        operation = (
            cost
            - PENALTY * (heat + other + PEAK_HOURS * peak + excess)
            - rates.carbon_price * burnt
        )
        annualised, maintenance, building = rates.costs.at(factors)
        investment = (annualised * self.reported + maintenance * self.capacity).sum(axis=1)
        emissions = burnt + (building * self.capacity).sum(axis=1)
        heat, other = (
            np.where(amount > NOISE * rates.hours, amount, 0) for amount in (heat, other)
        )
        peak, excess = (np.where(amount > NOISE, amount, 0) for amount in (peak, excess))
        share = heat / np.maximum(rates.heat_base + (rates.heat_effect @ features.T)[0], NOISE)
        money = investment, operation, investment + operation, rates.carbon_price * emissions
        return np.column_stack(
            [*money, heat + peak > 0, heat, share, peak, other, imports, emissions, excess]
        )

    def flows(self, factors: Floats) -> xr.Dataset:
        """Return the monthly flows of one scenario."""
        features = self.model.features(factors)
        solution = np.r_[self.x, self._solve(features)[1][0]]
        data = scenario_data(self.system, multipliers(factors, divides(self.system))).isel(
            scenario=0, drop=True
        )
        read = {
            name: rows.value(solution, features[0]).astype(float)
            for name, rows in self.model.quantities.items()
        }
        supply = (
            self.model.columns["supply"].map(solution.item).to_xarray().sel(resource=data.resource)
        )
        flow, bought = read["output"] * data.flow, supply * data.resource_flow
        losses = data.loss * (
            flow.clip(min=0).sum("technology") + bought.clip(min=0).sum("resource")
        )
        if "net_charge" in read:
            flow = flow - read["net_charge"].reindex_like(flow, fill_value=0.0)
        shown = {name: read[name] for name in ("output", "demand", "unserved")}
        flows = shown | {
            "supply": supply,
            "flow": flow,
            "resource_flow": bought,
            "losses": losses,
            "hours": data.hours,
        }
        return xr.Dataset(flows).transpose("technology", "resource", "layer", "month")


def accounts_of(
    model: Matrices, x: Floats, kernel: bool = True, monthly_prices: Sequence[str] = ()
) -> Accounts:
    """Return a plan's accounts. The last few are kept: a plan is often tested in several ways."""
    return _remembered(model, x.tobytes(), uses_kernel(kernel), tuple(monthly_prices))


@lru_cache(REMEMBERED_PLANS)
def _remembered(model: Matrices, x: bytes, kernel: bool, prices: tuple[str, ...]) -> Accounts:
    return Accounts(model, np.frombuffer(x).copy(), kernel, prices)

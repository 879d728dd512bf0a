"""The second stage, or recourse: how to run the system month by month (A.13 to A.26)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np
import xarray as xr
from xarray import DataArray, Dataset

from energydro.model.costs import MCHF_PER_KT, PEAK_HOURS, PENALTY
from energydro.model.demand import END_USES, TRANSPORT, heat_profile, month_weight, monthly_demand
from energydro.model.inputs import serving, with_role
from energydro.model.investment import Investment, backup_candidates

if TYPE_CHECKING:  # slow to import, and not needed to read a plan
    from linopy import LinearExpression, Model, Variable


@dataclass(frozen=True)
class Output:
    """Output by technology and month, and its yearly mean, in GW. A store's is its level, in GWh.

    ``solar_offset`` belongs to the compact form, and is zero: see `compact.compact_output`.
    """

    monthly: LinearExpression
    mean: LinearExpression
    solar_offset: LinearExpression | None = None


@dataclass(frozen=True)
class Operation:
    """What is worth knowing of a year's operation."""

    cost: LinearExpression  # MCHF, with the carbon price and any penalty
    emissions: LinearExpression  # kt, of fuels and of construction
    output: LinearExpression
    demand: LinearExpression
    unserved: LinearExpression
    net_charge: LinearExpression | None


def add_operation(
    model: Model, data: Dataset, plan: Investment, output: Output, signed_charge: bool = False
) -> Operation:
    """A.13 to A.26: the second stage. The shortfall variables let any plan run."""
    supply = choose_supply(model, data)
    demand, unserved = monthly_demand(data, plan.split), allow_unserved_demand(model, data)
    net_charge = operate_stores(model, data, output, signed_charge)

    limit_monthly_output(model, data, plan, output)
    limit_yearly_output(model, data, plan, output)
    limit_resources(model, data, supply)
    balance_layers(model, data, output, supply, net_charge, demand - unserved)
    limit_shares(model, data, output)
    uncovered = cover_district_peak(model, data, plan, output, demand)
    emissions = yearly_emissions(data, plan, supply)
    excess = cap_emissions(model, data, emissions)

    cost = operating_cost(data, supply) + shortfall_penalty(data, unserved, uncovered, excess)
    return Operation(cost, emissions, output.monthly, demand, unserved, net_charge)


def choose_output(model: Model, data: Dataset, plan: Investment) -> Output:
    """Each technology has an output in each month, under A.18 and A.24."""
    zero = xr.zeros_like(data.technology, float) * data.hours
    monthly = model.add_variables(zero, name="output").to_linexpr()
    output = Output(monthly, mean=(monthly * month_weight(data)).sum("month"))
    follow_heat_demand(model, data, plan, output)
    keep_vehicle_mix(model, data, output)
    return output


def choose_supply(model: Model, data: Dataset) -> Variable:
    """Each resource that is available at all has a mean use in each month, in GW."""
    most = xr.where(data.availability > 0, np.inf, 0.0) * xr.ones_like(data.hours)
    return model.add_variables(0, most, name="supply")


def operating_cost(data: Dataset, supply: Variable) -> LinearExpression:
    """A.13: what the resources cost in a year, in MCHF, with any carbon price on them."""
    price = data.price + MCHF_PER_KT * data.carbon_price * data.emissions
    return (supply * (price * data.hours)).sum(["resource", "month"])


def limit_monthly_output(model: Model, data: Dataset, plan: Investment, output: Output) -> None:
    """A.14: output in each month stays within the available capacity."""
    available = plan.capacity * data.capacity_factor
    model.add_constraints(output.monthly <= available, name="monthly_output")


def limit_yearly_output(model: Model, data: Dataset, plan: Investment, output: Output) -> None:
    """A.15: maintenance and daily peaks limit the output over the year."""
    available = plan.capacity * data.yearly_capacity_factor
    model.add_constraints(output.mean <= available, name="yearly_output")


def limit_resources(model: Model, data: Dataset, supply: Variable) -> None:
    """A.16: no more of a resource is used than there is. Both sides are yearly means, in GW."""
    limited = np.isfinite(data.availability)
    available = data.availability.where(limited, 0) / data.hours.sum()
    used = (supply * month_weight(data)).sum("month")
    model.add_constraints(used <= available, mask=limited, name="availability")


def balance_layers(
    model: Model,
    data: Dataset,
    output: Output,
    supply: Variable,
    net_charge: LinearExpression | None,
    served: LinearExpression,
) -> None:
    """A.17: on each layer in each month, what comes in goes out."""
    converted = (output.monthly * after_losses(data, data.flow)).sum("technology")
    bought = (supply * after_losses(data, data.resource_flow)).sum("resource")
    needed = served if net_charge is None else served + net_charge.sum("technology")
    if output.solar_offset is not None:
        share = (data.layer == "HEAT_LOW_T_DECEN") * (1 - data.loss)
        bought = bought + output.solar_offset * share
    model.add_constraints(converted == needed - bought, name="balance")


def follow_heat_demand(model: Model, data: Dataset, plan: Investment, output: Output) -> None:
    """A.18: a building has one heater, which follows its demand, with any solar heat."""
    if heaters := backup_candidates(data):
        supplied = output.monthly.sel(technology=heaters)
        if plan.solar_backup is not None:
            supplied = supplied + credit_solar_heat(model, data, plan.solar_backup, output)
        needed = output.mean.sel(technology=heaters) * heat_profile(data)
        model.add_constraints(supplied >= needed, name="follow_heat_demand")


def credit_solar_heat(model: Model, data: Dataset, backup: Variable, output: Output) -> Variable:
    """A.18: solar heat counts towards its backup. Three rows make credit = backup * solar."""
    solar = output.monthly.sel(technology=with_role(data, "solar_heat")).sum("technology")
    most = most_solar_heat(data)
    zero = xr.zeros_like(backup.lower * data.hours, float)
    credit = model.add_variables(zero, name="solar_credit")
    model.add_constraints(credit <= most * backup, name="solar_credit_off")
    model.add_constraints(credit <= solar, name="solar_credit_at_most")
    model.add_constraints(credit >= solar - most + most * backup, name="solar_credit_on")
    return credit


def after_losses(data: Dataset, flow: DataArray) -> DataArray:
    """A.19: a network loses a share of all that is fed into it."""
    return flow - data.loss * flow.clip(min=0)


def yearly_emissions(data: Dataset, plan: Investment, supply: Variable) -> LinearExpression:
    """A.21: the emissions of fuels (A.20) and of construction (A.2), in kt a year."""
    fuels = (supply * (data.emissions * data.hours)).sum()
    construction = (plan.capacity * (data.construction_emissions / data.lifetime)).sum()
    return fuels + construction


def cover_district_peak(
    model: Model, data: Dataset, plan: Investment, output: Output, demand: LinearExpression
) -> Variable:
    """A.22: district heating plants cover a peak well above the highest monthly mean."""
    network = {"layer": "HEAT_LOW_T_DHN"}
    lost = (data.loss * data.flow.clip(min=0)).sel(network, drop=True)
    load = demand.sel(network, drop=True) + (output.monthly * lost).sum("technology")
    peak = float(data.district_peak_factor) * load
    plants = (plan.capacity * (data.end_use == "HEAT_LOW_T_DHN")).sum()
    uncovered = model.add_variables(0, name="uncovered_peak")
    model.add_constraints(peak <= plants + uncovered, name="district_peak")
    return uncovered


def limit_shares(model: Model, data: Dataset, output: Output) -> None:
    """A.23: a technology's share of the yearly output of its end use stays within limits."""
    limited = data.end_use.isin(END_USES) & ((data.min_share > 0) | (data.max_share < 1))
    if limited.any():
        own = data.sel(technology=limited)
        mean = output.mean.sel(technology=own.technology)
        total = end_use_output(model, data, output, own.end_use)
        least, most = own.min_share, own.max_share
        model.add_constraints(mean >= total * least, mask=least > 0, name="least_share")
        model.add_constraints(mean <= total * most, mask=most < 1, name="greatest_share")


def end_use_output(
    model: Model, data: Dataset, output: Output, end_use: DataArray
) -> LinearExpression:
    """A.23: the mean output of all that serve an end use. As a variable, it keeps rows short."""
    uses = DataArray(np.unique(end_use), coords=[("use", np.unique(end_use))])
    total = model.add_variables(xr.zeros_like(uses, float), name="end_use_output")
    summed = (output.mean * (data.end_use == uses)).sum("technology")
    model.add_constraints(total == summed, name="end_use_output")
    return (total * (end_use == uses)).sum("use")


def keep_vehicle_mix(model: Model, data: Dataset, output: Output) -> None:
    """A.24: the mix of vehicles is the same all year."""
    if vehicles := serving(data, *TRANSPORT):
        monthly = output.monthly.sel(technology=vehicles)
        mean = output.mean.sel(technology=vehicles)
        model.add_constraints(monthly >= mean, name="steady_transport")


def operate_stores(
    model: Model, data: Dataset, output: Output, signed_charge: bool
) -> LinearExpression | None:
    """A.25 and A.26: return what each store takes from each layer, net, in GW."""
    stores = data.sel(technology=serving(data, "storage"))
    if not stores.technology.size:
        return None
    into, out_of = stores.charge_efficiency, stores.discharge_efficiency
    # Without losses, discharging is negative charging, and the compact form needs one variable.
    signed = (into == 1) & (out_of == 1) & signed_charge
    zero = xr.zeros_like(into * data.hours)
    charge = model.add_variables(zero.where(~signed, -np.inf), mask=into > 0, name="charge")
    discharge = model.add_variables(zero, mask=(out_of > 0) & ~signed, name="discharge")
    taken, given = to_expression(charge), to_expression(discharge)
    track_storage_level(model, stores, output, taken, given)
    limit_dam_shift(model, data, output, taken)
    return taken - given


def limit_dam_shift(model: Model, data: Dataset, output: Output, charge: LinearExpression) -> None:
    """A.25: dams store by holding back water that they would have used."""
    reservoirs, dams = with_role(data, "dam_storage"), with_role(data, "existing_dam", "new_dam")
    if reservoirs and dams:
        held_back = charge.sel(technology=reservoirs).sum(["technology", "layer"])
        inflow = output.monthly.sel(technology=dams).sum("technology")
        model.add_constraints(held_back <= inflow, name="dam_shift")


def track_storage_level(
    model: Model,
    stores: Dataset,
    output: Output,
    charge: LinearExpression,
    discharge: LinearExpression,
) -> None:
    """A.26: a store's level follows what goes in and out, and January follows December."""
    into, out_of = stores.charge_efficiency, stores.discharge_efficiency
    gain = (charge * into - discharge * (1 / out_of.where(out_of > 0, 1))).sum("layer")
    level = output.monthly.sel(technology=stores.technology)
    model.add_constraints(level == level.roll(month=1) + gain * stores.hours, name="storage_level")


def cap_emissions(model: Model, data: Dataset, emissions: LinearExpression) -> Variable:
    """Not in the paper: emissions stay within the cap, if there is one. Return the excess."""
    excess = model.add_variables(0, name="excess_emissions")
    if np.isfinite(data.emission_cap):
        model.add_constraints(emissions - excess <= float(data.emission_cap), name="emission_cap")
    return excess


def allow_unserved_demand(model: Model, data: Dataset) -> LinearExpression:
    """Not in the paper: demand left unmet, in GW. In buildings it follows the heat profile."""
    buildings = data.layer == "HEAT_LOW_T_DECEN"
    tied = buildings | data.layer.isin(TRANSPORT)
    shape = xr.where(buildings, heat_profile(data), 1.0)
    return shaped(model, "unserved", shape, tied, free=data.layer.isin(END_USES) & ~tied)[0]


def shortfall_penalty(
    data: Dataset, unserved: LinearExpression, uncovered: Variable, excess: Variable
) -> LinearExpression:
    """Not in the paper: what unmet demand, an uncovered peak and excess emissions cost."""
    energy = (unserved * data.hours).sum(["layer", "month"])
    return PENALTY * (energy + PEAK_HOURS * uncovered + excess)


def shaped(
    model: Model, name: str, shape: DataArray, tied: DataArray, free: DataArray
) -> tuple[LinearExpression, LinearExpression]:
    """Return a quantity that is ``free`` each month or ``tied`` to a shape, and the tied level."""
    by_month, _ = xr.broadcast(free, shape.month)
    monthly = model.add_variables(xr.zeros_like(by_month, float), mask=by_month, name=name)
    zero = xr.zeros_like(tied, float)
    level = to_expression(model.add_variables(zero, mask=tied, name=f"{name}_level"))
    return to_expression(monthly) + level * shape, level


def to_expression(variable: Variable) -> LinearExpression:
    """Return a masked variable as an expression that is 0 where it is masked."""
    try:
        return cast("LinearExpression", variable.fillna(0))
    except ValueError:  # linopy 0.9 takes no number here, and fills in the zeros itself
        return variable.to_linexpr()


def most_solar_heat(data: Dataset) -> float:
    """Return the greatest capacity of solar heat."""
    return float(data.max_capacity.sel(technology=with_role(data, "solar_heat")).sum())

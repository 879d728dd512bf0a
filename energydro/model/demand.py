"""From yearly demands to the monthly load on each layer (A.27 to A.32), before network losses."""

from __future__ import annotations

from typing import TYPE_CHECKING

import xarray as xr
from xarray import DataArray, Dataset

if TYPE_CHECKING:  # slow to import, and not needed to read a plan
    from linopy import LinearExpression, Variable

HEAT = ("HEAT_HIGH_T", "HEAT_LOW_T_DHN", "HEAT_LOW_T_DECEN")
TRANSPORT = ("MOB_PUBLIC", "MOB_PRIVATE", "MOB_FREIGHT_RAIL", "MOB_FREIGHT_ROAD")
END_USES = ("ELECTRICITY", *HEAT, *TRANSPORT)

# The layer that takes each first-stage share of a demand, and the layer that takes the rest.
SPLIT_BETWEEN = {
    "district_heat": ("HEAT_LOW_T_DHN", "HEAT_LOW_T_DECEN"),
    "public_transport": ("MOB_PUBLIC", "MOB_PRIVATE"),
    "rail_freight": ("MOB_FREIGHT_RAIL", "MOB_FREIGHT_ROAD"),
}


def monthly_demand(data: Dataset, split: Variable) -> LinearExpression:
    """A.27 to A.32: the load on each layer in GW. Fuels have no final demand (A.32)."""
    to_split = {
        "district_heat": low_temperature_heat_demand(data),
        "public_transport": passenger_demand(data),
        "rail_freight": freight_demand(data),
    }
    on = {layer: (data.layer == layer).astype(float) for layer in END_USES}
    load = electricity_demand(data) * on["ELECTRICITY"]
    load = load + industrial_heat_demand(data) * on["HEAT_HIGH_T"]
    moved = {}
    for name, (chosen, rest) in SPLIT_BETWEEN.items():
        load = load + to_split[name] * on[rest]
        moved[name] = to_split[name] * (on[chosen] - on[rest])
    by_split = xr.concat([moved[name] for name in data.split.values], data.split)
    return (split * by_split).sum("split") + load


def electricity_demand(data: Dataset) -> DataArray:
    """A.27: the demand for electricity is flat, but for lighting."""
    lighting = mean_load(data, "LIGHTING") * seasonal(data, data.lighting_share)
    return mean_load(data, "ELECTRICITY") + lighting


def low_temperature_heat_demand(data: Dataset) -> DataArray:
    """A.28: hot water is flat, and space heating follows the seasons."""
    space_heating = mean_load(data, "HEAT_LOW_T_SH") * seasonal(data, data.heating_share)
    return mean_load(data, "HEAT_LOW_T_HW") + space_heating


def passenger_demand(data: Dataset) -> DataArray:
    """A.29: people travel as much in every month."""
    return mean_load(data, "MOBILITY_PASSENGER") * xr.ones_like(data.hours)


def freight_demand(data: Dataset) -> DataArray:
    """A.30: so do goods."""
    return mean_load(data, "MOBILITY_FREIGHT") * xr.ones_like(data.hours)


def industrial_heat_demand(data: Dataset) -> DataArray:
    """A.31: industry needs the same heat all year."""
    return mean_load(data, "HEAT_HIGH_T")


def mean_load(data: Dataset, service: str) -> DataArray:
    """Return all sectors' yearly demand for a service, spread evenly over the year, in GW."""
    return data.demand.sum("sector").sel(service=service, drop=True) / data.hours.sum()


def month_weight(data: Dataset) -> DataArray:
    """Return each month's share of the year."""
    return data.hours / data.hours.sum()


def seasonal(data: Dataset, share: DataArray) -> DataArray:
    """Return a load with these monthly shares of the energy, scaled to a yearly mean of 1."""
    return share / share.sum() / month_weight(data) if share.sum() > 0 else xr.ones_like(share)


def heat_profile(data: Dataset) -> DataArray:
    """Return the monthly low-temperature heat load over its yearly mean."""
    return data.hot_water_share + (1 - data.hot_water_share) * seasonal(data, data.heating_share)

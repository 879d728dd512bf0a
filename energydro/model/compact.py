"""A smaller second stage with the same optima, which the solver uses.

A.18 and A.24 are rows over twelve variables for each heater and each vehicle. They leave no
freedom, so the compact form says the same with one variable: the yearly mean.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from xarray import DataArray, Dataset

from energydro.model.demand import TRANSPORT, heat_profile, month_weight
from energydro.model.inputs import with_role
from energydro.model.investment import Investment, backup_candidates
from energydro.model.operation import (
    Output,
    follow_heat_demand,
    most_solar_heat,
    shaped,
    to_expression,
)

if TYPE_CHECKING:  # slow to import, and not needed to read a plan
    from linopy import LinearExpression, Model


def compact_output(model: Model, data: Dataset, plan: Investment) -> Output:
    """Return one variable for each vehicle and each heater, and twelve for the rest.

    The ``solar_offset`` is zero: the backup's relief less the solar heat. Added to the balance of
    heat in buildings, it cancels both, and the twelve rows of that balance become the same row.
    """
    heater = data.technology.isin(backup_candidates(data) if heaters_can_be_compact(data) else [])
    tied = heater | data.end_use.isin(TRANSPORT)
    working = (data.flow != 0).any(["scenario", "layer"]) | (data.end_use == "storage")
    free, weight = working & ~tied, month_weight(data)
    monthly, level = shaped(model, "output", xr.where(heater, heat_profile(data), 1.0), tied, free)

    # A variable for the mean keeps the rows of A.23 short.
    zero = xr.zeros_like(free, float)
    mean = to_expression(model.add_variables(zero, mask=free, name="mean_output"))
    own = to_expression(model["output"])
    model.add_constraints(mean == (own * weight).sum("month"), mask=free, name="mean_output")
    output = Output(monthly, mean + level)
    if not heater.any():
        follow_heat_demand(model, data, plan, output)
    elif plan.solar_backup is not None:
        relief = relieve_backup(model, data, plan, heater)
        offset = (relief - own * (data.role == "solar_heat")).sum("technology")
        model.add_constraints(offset == 0, name="solar_heat")
        output = Output(monthly - relief, output.mean - (relief * weight).sum("month"), offset)
        model.add_constraints(output.monthly >= 0, mask=heater, name="backup_output")
    return output


def heaters_can_be_compact(data: Dataset) -> bool:
    """Tell whether heaters alone touch their layer, which makes the backup follow demand too."""
    layer = {"layer": "HEAT_LOW_T_DECEN"}
    stored = data.charge_efficiency.sel(layer) + data.discharge_efficiency.sel(layer)
    touching = (data.flow.sel(layer) != 0).any("scenario") | (stored > 0)
    alone = (touching == (data.end_use == "HEAT_LOW_T_DECEN")).all()
    never_bought = (data.resource_flow.sel(layer) == 0).all()
    certain = np.isin(data.flow.sel(layer), (0, 1)).all()
    return bool(alone and never_bought and certain) or not with_role(data, "solar_heat")


def relieve_backup(
    model: Model, data: Dataset, plan: Investment, heater: DataArray
) -> LinearExpression:
    """Return the heat that solar panels take off each heater.

    The panels are assigned to their backup in the first stage. That keeps the binary variables,
    and their big M, out of the second stage, where they would weaken every cut.
    """
    assert plan.solar_backup is not None
    panels, heaters = with_role(data, "solar_heat"), backup_candidates(data)
    most, built = most_solar_heat(data), plan.capacity.sel(technology=panels).sum()
    backed = model.add_variables(0, most, plan.solar_backup.coords, name="backed_solar")
    model.add_constraints(backed <= most * plan.solar_backup, name="backed_solar")
    model.add_constraints(backed.sum() == built, name="all_solar_backed")

    zero = xr.zeros_like(data.lifetime * data.hours)
    relief = to_expression(model.add_variables(zero, mask=heater, name="solar_relief"))
    sunshine = data.capacity_factor.sel(technology=panels).sum("technology")
    model.add_constraints(relief.sel(technology=heaters) <= backed * sunshine, name="solar_relief")
    return relief

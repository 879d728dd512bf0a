"""The first stage: what to build (A.1 to A.12). A.12, no nuclear power, is data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from xarray import Dataset

from energydro.model.costs import unit_sizes, yearly_cost
from energydro.model.inputs import serving, with_role

if TYPE_CHECKING:  # slow to import, and not needed to read a plan
    from linopy import LinearExpression, Model, Variable


@dataclass(frozen=True)
class Investment:
    """The here-and-now decisions, on which the second stage depends."""

    capacity: LinearExpression
    split: Variable
    solar_backup: Variable | None


def add_investment(model: Model, data: Dataset, capacity: LinearExpression) -> Investment:
    """A.5 to A.11: the first stage, around a capacity that is within its limits."""
    split = choose_splits(model, data)
    tie_storage_to_new_dams(model, data, capacity)
    size_converter_plant(model, data, capacity)
    pay_for_efficiency(model, data, capacity)
    reinforce_grid(model, data, capacity)
    size_heat_network(model, data, capacity)
    return Investment(capacity, split, choose_solar_backup(model, data))


def investment_cost(data: Dataset, capacity: LinearExpression) -> LinearExpression:
    """A.1: annualised investment and maintenance, in MCHF a year."""
    return (capacity * yearly_cost(data)).sum()


def choose_capacity(model: Model, data: Dataset) -> LinearExpression:
    """A.3: what exists stays, and sites are limited."""
    return model.add_variables(data.min_capacity, data.max_capacity, name="capacity").to_linexpr()


def build_whole_units(
    model: Model, data: Dataset, capacity: LinearExpression, smallest: float
) -> None:
    """A.4: what is added to the existing capacity is an integer number of units."""
    size = unit_sizes(data)
    size = size[(size > 0) & (size >= smallest)]
    if size.size:
        sized = size.indexes["technology"]
        units = model.add_variables(0, coords=[sized], integer=True, name="units")
        built, existing = capacity.sel(technology=sized), data.min_capacity.sel(technology=sized)
        model.add_constraints(built - units * size == existing, name="whole_units")


def choose_splits(model: Model, data: Dataset) -> Variable:
    """A.5: the shares of public transport, rail freight and district heat have limits."""
    return model.add_variables(data.min_split, data.max_split, name="split")


def choose_solar_backup(model: Model, data: Dataset) -> Variable | None:
    """A.6: at most one kind of heater stands in for solar heat."""
    heaters = data.technology.sel(technology=backup_candidates(data)).indexes["technology"]
    if heaters.empty or not with_role(data, "solar_heat"):
        return None
    backup = model.add_variables(coords=[heaters], binary=True, name="solar_backup")
    model.add_constraints(backup.sum() <= 1, name="one_solar_backup")
    return backup


def tie_storage_to_new_dams(model: Model, data: Dataset, capacity: LinearExpression) -> None:
    """A.7: higher dams hold more water. Without room for new dams there is no new storage."""
    stores, dams = with_role(data, "dam_storage"), with_role(data, "new_dam")
    if stores and dams:
        added, room = capacity - data.min_capacity, data.max_capacity - data.min_capacity
        dam_room = float(room.sel(technology=dams).sum())
        storage_per_dam = room.sel(technology=stores) * (1 / dam_room if dam_room else 0.0)
        new_storage, new_dams = added.sel(technology=stores), added.sel(technology=dams).sum()
        model.add_constraints(new_storage <= new_dams * storage_per_dam, name="dam_storage")


def size_converter_plant(model: Model, data: Dataset, capacity: LinearExpression) -> None:
    """A.8: the power-to-gas plant is as large as the larger of its two directions."""
    converters, plants = with_role(data, "converter"), with_role(data, "converter_plant")
    if converters and plants:
        plant = capacity.sel(technology=plants).sum()
        model.add_constraints(capacity.sel(technology=converters) <= plant, name="converter_plant")


def pay_for_efficiency(model: Model, data: Dataset, capacity: LinearExpression) -> None:
    """A.9: efficiency measures are a fixed cost."""
    if measures := with_role(data, "efficiency"):
        fixed = 1 / (1 + float(data.discount_rate))
        model.add_constraints(capacity.sel(technology=measures) == fixed, name="efficiency")


def reinforce_grid(model: Model, data: Dataset, capacity: LinearExpression) -> None:
    """A.10: the grid grows with the share of the wind and solar potential that is built."""
    if grid := with_role(data, "grid"):
        renewable = data.role == "variable_renewable"
        potential = data.max_capacity.where(renewable).sum()
        scale = float(data.investment.sel(technology=grid[0]) * potential)
        growth_per_gw = float(data.grid_reinforcement) / scale if scale else 0.0
        growth = (capacity * (renewable * growth_per_gw)).sum()
        model.add_constraints(capacity.sel(technology=grid) == 1 + growth, name="grid")


def size_heat_network(model: Model, data: Dataset, capacity: LinearExpression) -> None:
    """A.11: the district heating network is as large as the plants that feed it."""
    if network := with_role(data, "heat_network"):
        plants = (capacity * (data.end_use == "HEAT_LOW_T_DHN")).sum()
        model.add_constraints(capacity.sel(technology=network) == plants, name="heat_network")


def backup_candidates(data: Dataset) -> list[str]:
    """Return the heaters in buildings other than solar panels."""
    panels = with_role(data, "solar_heat")
    return [name for name in serving(data, "HEAT_LOW_T_DECEN") if name not in panels]

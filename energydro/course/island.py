"""The island: the book's running example, small enough to solve by hand.

The island builds wind farms and gas plants, and then learns its gas price and its demand. Wind runs for nothing,
gas plants burn gas, and a cable brings expensive imports. Capacity is measured by the energy it can deliver, in TWh a
year. Prices are in CHF/MWh of electricity, which is MCHF/TWh, so that costs come out in MCHF a year.

`build` states the model for a solver. `cost`, `cuts`, `foresight`, `expected_cost` and `best_plan` are its closed
forms.
"""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from energydro.errors import InputError, suggestion

if TYPE_CHECKING:
    import linopy

    from energydro.problem.two_stage_model import TwoStageModel

WIND_COST = 90.0  # CHF a year for the capacity to deliver 1 MWh a year
PLANT_COST = 20.0  # the same for a gas plant, without its fuel
IMPORT_PRICE = 240.0  # CHF/MWh
CABLE = 5.0  # TWh a year

# Low, nominal and high. Most chapters keep the last two at their nominal values.
LEVELS = {
    "gas_price": (40.0, 80.0, 120.0),
    "demand": (6.0, 10.0, 14.0),
    "wind_cost": (60.0, WIND_COST, 120.0),
    "import_price": (200.0, IMPORT_PRICE, 280.0),
}
UNCERTAIN = ("gas_price", "demand")
STEP = {name: LEVELS[name][1] - LEVELS[name][0] for name in UNCERTAIN}  # one unit of distance between scenarios

DEMAND_PROBABILITIES = (0.25, 0.5, 0.25)
PRICE_PROBABILITIES = {"balanced": (0.25, 0.5, 0.25), "cheap": (0.6, 0.3, 0.1)}


def build(
    gas_price: float, demand: float, wind_cost: float = WIND_COST, import_price: float = IMPORT_PRICE
) -> "linopy.Model":
    """Return the island's linear program in one scenario. The first stage is ``wind`` and ``gas``."""
    import linopy

    m = linopy.Model()
    wind = m.add_variables(lower=0, name="wind")
    gas = m.add_variables(lower=0, name="gas")
    burnt = m.add_variables(lower=0, name="burnt")
    imported = m.add_variables(lower=0, upper=CABLE, name="imported")
    m.add_constraints(wind + burnt + imported >= demand, name="demand")
    m.add_constraints(burnt <= gas, name="plant")
    m.add_objective(wind_cost * wind + PLANT_COST * gas + gas_price * burnt + import_price * imported)
    return m


@cache
def model() -> "TwoStageModel":
    """Return the island as a two-stage model. It is one object, so that no scenario is built twice."""
    from energydro.problem.two_stage_model import TwoStageModel

    return TwoStageModel(build, first_stage=["wind", "gas"], affine_in=list(LEVELS))


def scenarios() -> pd.DataFrame:
    """Return the nine scenarios: each of three gas prices (CHF/MWh) with each of three demands (TWh)."""
    grid = pd.MultiIndex.from_product([LEVELS[name] for name in UNCERTAIN], names=UNCERTAIN)
    return grid.to_frame(index=False).rename_axis("scenario")


def probabilities(prices: str | Sequence[float] = "balanced") -> np.ndarray:
    """Return the probabilities of the nine scenarios, with gas price and demand independent.

    ``prices`` is the distribution of the gas price: "balanced", "cheap", or a weight for each of the three prices.
    Weights are scaled to add up to 1.
    """
    weights = np.asarray(PRICE_PROBABILITIES.get(prices, ()) if isinstance(prices, str) else prices, dtype=float)
    if weights.shape != (3,) or weights.min() < 0 or not 0 < weights.sum() < np.inf:
        raise InputError(
            "The distribution of the gas price must be 'balanced', 'cheap', or three weights that are not negative "
            f"and not all 0, not {prices!r}."
        )
    return np.outer(weights / weights.sum(), DEMAND_PROBABILITIES).ravel()


def grid(values: ArrayLike) -> pd.DataFrame:
    """Return a number for each of the nine scenarios as a table of gas prices by demands."""
    rows = pd.Index([f"{price:g} CHF/MWh" for price in LEVELS["gas_price"]], name="Gas price")
    columns = pd.MultiIndex.from_product([["Demand"], [f"{demand:g} TWh" for demand in LEVELS["demand"]]])
    return pd.DataFrame(np.reshape(np.asarray(values), (len(rows), len(columns))), rows, columns)


def sample(size: int, seed: Any = 0, parameters: Sequence[str] = UNCERTAIN) -> pd.DataFrame:
    """Draw scenarios with each of ``parameters`` uniform over its range. ``seed`` is anything NumPy takes as one."""
    for name in parameters:
        if name not in LEVELS:
            raise InputError(f"The island has no parameter {name!r}.{suggestion(name, LEVELS)}")
    low, _, high = np.transpose([LEVELS[name] for name in parameters])
    draws = np.random.default_rng(seed).uniform(low, high, (size, len(parameters)))
    return pd.DataFrame(draws, columns=list(parameters)).rename_axis("scenario")


def _columns(table: pd.DataFrame) -> list[np.ndarray]:
    return [np.broadcast_to(table.get(name, nominal), len(table)) for name, (_, nominal, _) in LEVELS.items()]


def cost(wind: float, gas: float, table: pd.DataFrame) -> pd.Series:
    """Return a plan's yearly cost (MCHF, both stages) in each scenario; infinite where demand cannot be met."""
    gas_price, demand, wind_cost, import_price = _columns(table)
    needed = np.maximum(demand - wind, 0)
    burnt = np.minimum(np.where(gas_price <= import_price, needed, np.maximum(needed - CABLE, 0)), gas)
    imported = needed - burnt
    total = wind_cost * wind + PLANT_COST * gas + gas_price * burnt + import_price * imported
    return pd.Series(np.where(imported <= CABLE + 1e-9, total, np.inf), table.index, name="cost")


def cuts(wind: float, gas: float, table: pd.DataFrame) -> pd.DataFrame:
    """Return each scenario's Benders cut at a plan: its ``constant`` and its slopes in ``wind`` and ``gas``.

    In a ``feasible`` scenario the cut is the second-stage cost at this plan, and below it at any other. In the
    others it is the demand left unmet, which a plan must keep at 0 or less.
    """
    gas_price, demand, _, import_price = _columns(table)
    # The dual's vertices: nothing, the gas plant or the cable sets the price of electricity.
    price = np.stack([0 * gas_price, gas_price, import_price])
    plant_rent, cable_rent = np.maximum(price - gas_price, 0), np.maximum(price - import_price, 0)
    vertices = np.stack([price * demand - cable_rent * CABLE, 0 - price, 0 - plant_rent], axis=-1)
    best = vertices[(vertices @ [1, wind, gas]).argmax(axis=0), np.arange(len(table))]
    feasible = demand - wind - gas <= CABLE + 1e-9
    ray = np.c_[demand - CABLE, -np.ones((len(table), 2))]
    rows = np.where(feasible[:, None], best, ray)
    return pd.DataFrame(rows, table.index, ["constant", "wind", "gas"]).assign(feasible=feasible)


def foresight(table: pd.DataFrame) -> pd.DataFrame:
    """Return the best ``wind`` and ``gas`` (TWh a year) and their ``cost`` (MCHF) if each scenario were known."""
    gas_price, demand, wind_cost, import_price = _columns(table)
    cheapest = np.minimum(wind_cost, PLANT_COST + gas_price)
    imported = np.where(import_price < cheapest, np.minimum(demand, CABLE), 0)
    built, windy = demand - imported, wind_cost == cheapest
    columns = {"wind": built * windy, "gas": built * ~windy, "cost": cheapest * built + import_price * imported}
    return pd.DataFrame(columns, table.index)


def expected_cost(wind: float, gas: float) -> float:
    """Return a plan's exact mean cost (MCHF a year) under the uniform gas price and demand that `sample` draws."""
    (low, _, high), mean_price = LEVELS["demand"], LEVELS["gas_price"][1]
    if wind + gas + CABLE < high - 1e-9:
        return np.inf

    def mean_demand_above(level: float) -> float:
        return (max(high - level, 0) ** 2 - max(low - level, 0) ** 2) / (2 * (high - low))

    imported = mean_demand_above(wind + gas)
    burnt = mean_demand_above(wind) - imported
    return WIND_COST * wind + PLANT_COST * gas + mean_price * burnt + IMPORT_PRICE * imported


def best_plan(table: pd.DataFrame, weights: ArrayLike | None = None) -> tuple[float, float]:
    """Return the ``wind`` and ``gas`` (TWh a year) with the least mean cost over gas prices and demands.

    Demand is a stack of load blocks. A block gets a gas plant if the imports that this saves pay for the plant,
    and wind if the fuel that this saves pays for the difference. That holds within the ranges of `LEVELS`.
    """
    order = np.argsort(-table["demand"].to_numpy())
    price, demand = table["gas_price"].to_numpy()[order], table["demand"].to_numpy()[order]
    probability = np.full(len(table), 1 / len(table)) if weights is None else np.asarray(weights)[order]

    def highest_block(saving: np.ndarray, outlay: float) -> float:
        return float(demand[np.cumsum(probability * saving) > outlay].max(initial=0))

    wind = highest_block(price, WIND_COST - PLANT_COST)
    total = max(highest_block(IMPORT_PRICE - price, PLANT_COST), float(demand[0]) - CABLE)
    return wind, total - wind

"""The island of `other_systems`, written out by hand for SciPy's MILP solver. It shares no code with the package."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp

PRICE, DEMAND, WIND = "price.Oil", "demand.ELECTRICITY.Village", "capacity_factor.Turbines"
NOMINAL = pd.DataFrame({PRICE: [1.0], DEMAND: 1.0, WIND: 1.0})
STRESS = pd.DataFrame({PRICE: [1.0], DEMAND: 1.15, WIND: 0.85})
GRID = pd.DataFrame(product((0.6, 1, 1.9), (0.9, 1, 1.15), (0.85, 1, 1.15)), columns=[PRICE, DEMAND, WIND])

HOURS = np.array([744, 672, 744, 720, 744, 720, 744, 744, 720, 744, 720, 744])
SUN = np.array([0.12, 0.15, 0.19, 0.22, 0.25, 0.27, 0.27, 0.25, 0.21, 0.17, 0.13, 0.11])
BREEZE = np.array([0.42, 0.4, 0.36, 0.3, 0.25, 0.22, 0.2, 0.21, 0.27, 0.33, 0.38, 0.43])
UNIT, MOST = np.array([5.0, 1, 3]), np.array([100, 50, 30])  # MW of generators, panels and turbines
OIL = 2.5 * HOURS / 1000  # GWh for each MW generated through a month


def solve(scenarios, *, required=None, carbon_price=0, cap=np.inf, shortage_price=None, capacity=None, **other):
    """Return the least mean cost over scenarios, in MCHF a year, or infinity.

    With `least_emissions=True`, return the lowest cap instead. `panels` is a factor on their investment, and
    `oil_price` replaces the nominal one. With `least=(weights, level)`, return the least weighted sum of the three
    capacities, in GW, at a cost of at most that level.
    """
    everything = pd.concat([scenarios, required])
    annuity = 0.05 / (1 - 1.05 ** -np.array([20.0, 25, 20]))
    yearly = (annuity * [700, 1500 * other.get("panels", 1), 3400] + [20, 15, 60]) / 1000
    # The columns: units of each plant, the highest emissions, then each scenario's generated and unserved MW.
    width = 4 + 24 * len(everything)
    cost, lower, upper = np.zeros(width), np.zeros(width), np.full(width, np.inf)
    cost[:3], upper[:4] = yearly * UNIT, [*MOST / UNIT, cap]
    if capacity is not None:
        lower[:3] = upper[:3] = np.round(1000 * capacity[["Generator", "Panels", "Turbines"]] / UNIT, 7)
    rules = []
    for number, (price, demand, wind) in enumerate(everything[[PRICE, DEMAND, WIND]].to_numpy()):
        generated, unserved = 4 + 24 * number + np.arange(24).reshape(2, 12)
        weight = (number < len(scenarios)) / len(scenarios)
        cost[generated] = weight * OIL * (other.get("oil_price", 0.05) * price + 0.3 * carbon_price / 1000)
        cost[unserved] = weight * HOURS / 1000 * (shortage_price or 0)
        upper[unserved] = np.inf if shortage_price else 0
        supply, room, emitted = np.zeros((12, width)), np.zeros((12, width)), np.zeros(width)
        supply[range(12), generated] = supply[range(12), unserved] = room[range(12), generated] = 1
        supply[:, 1], supply[:, 2], room[:, 0] = UNIT[1] * SUN, UNIT[2] * BREEZE * wind, -UNIT[0]
        emitted[generated], emitted[3] = 0.3 * OIL, -1
        rules += [LinearConstraint(supply, 200_000 * demand / 8760), LinearConstraint(np.vstack([room, emitted]), ub=0)]
    if other.get("least_emissions"):
        cost = np.eye(1, width, 3)[0]
    if "least" in other:
        weights, level = other["least"]
        rules.append(LinearConstraint(cost, ub=level))
        cost = np.r_[weights * UNIT / 1000, np.zeros(width - 3)]
    whole = np.isin(np.arange(width), (0, 2))
    result = milp(cost, constraints=rules, integrality=whole, bounds=Bounds(lower, upper), options={"mip_rel_gap": 0})
    return result.fun if result.success else np.inf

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


def solve_tree(tree, radius=0, premium=0, later=((1, 1, 1), (1, 1, 1)), required=None):
    """Return the least nested cost on a table of node, parent, probability and factors, as one MILP.

    `later` marks the plants that each later date may add. Each node's ball is dualised: its cost to go is
    `radius * price + sum(p[i] * atom[i])`, where `atom[i] >= cost[j] - price * distance[i, j]` for all children.
    The distance is the sum of the differences, as shares of the ranges.
    """
    tree = tree.set_index("node")
    annuity = 0.05 / (1 - 1.05 ** -np.array([20.0, 25, 20])) * [700, 1500, 3400] / 1000
    yearly = annuity + np.array([20, 15, 60]) / 1000
    lower, upper, rows = [], [], []

    def new(count, low=0.0, high=np.inf):
        lower.extend(np.broadcast_to(low, count)), upper.extend(np.broadcast_to(high, count))
        return np.arange(len(lower) - count, len(lower))

    def operate(built, price, demand, wind):
        generated = new(12)
        for month, column in enumerate(generated):
            supply = {column: 1, built[1]: SUN[month], built[2]: BREEZE[month] * wind}
            rows.extend([(supply, 200_000 * demand / 8760), ({built[0]: 1, column: -1}, 0)])
        return dict(zip(generated, OIL * 0.05 * price, strict=True))

    def to_go(node, built, date):
        children, costs = tree[tree["parent"] == node], []
        for child, values in children[[PRICE, DEMAND, WIND]].iterrows():
            if not (tree["parent"] == child).any():
                costs.append(operate(built, *values))
                continue
            added, total = new(3, high=MOST * later[date]), new(3, high=MOST)
            for k, sign in product(range(3), (1, -1)):
                rows.append(({total[k]: sign, built[k]: -sign, added[k]: -sign}, 0))
            costs.append(dict(zip(added, yearly + premium * annuity, strict=True)) | to_go(child, total, date + 1))
        if required is not None and not tree["parent"].isin(children.index).any():
            operate(built, *required.iloc[0])
        (price,), atoms = new(1), new(len(children), -np.inf)
        places = children[[PRICE, DEMAND, WIND]].to_numpy(float) / [1.3, 0.25, 0.3]
        for i, j in product(range(len(children)), repeat=2):
            distance = np.abs(places[i] - places[j]).sum()
            rows.append(({atoms[i]: 1, price: distance} | {k: -v for k, v in costs[j].items()}, 0))
        return {price: radius} | dict(zip(atoms, children["probability"], strict=True))

    units, built = new(3), new(3, high=MOST)
    rows += [({built[k]: sign, units[k]: -sign * UNIT[k]}, 0) for k, sign in product(range(3), (1, -1))]
    objective = dict(zip(built, yearly, strict=True)) | to_go(tree.index[tree["parent"].isna()][0], built, 0)
    matrix = pd.DataFrame([objective, *(row for row, _ in rows)], columns=range(len(lower))).fillna(0).to_numpy(float)
    result = milp(
        matrix[0],
        constraints=LinearConstraint(matrix[1:], [side for _, side in rows]),
        integrality=np.isin(np.arange(len(lower)), units[[0, 2]]),
        bounds=Bounds(lower, upper),
        options={"mip_rel_gap": 0},
    )
    return result.fun if result.success else np.inf

"""A small stochastic PyPSA network."""

import numpy as np
import pandas as pd
import pypsa


def region(seed=0, weights=(0.5, 0.3, 0.2), hours=12, shedding=True, periods=None, change=None):
    """Three buses in a ring, with hydrogen, a battery, a CO2 limit, and capacity that exists already."""
    random, n = np.random.default_rng(seed), pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=hours, freq="h"))
    if periods:
        n.investment_periods = periods
        n.investment_period_weightings["objective"] = [10, 6]
    count = len(n.snapshots)
    n.snapshot_weightings["objective"] = random.uniform(500, 900, count)
    n.snapshot_weightings["generators"] = random.uniform(500, 900, count)
    n.snapshot_weightings["stores"] = 2.0
    n.add("Carrier", ["AC", "wind", "gas", "H2", "battery", "load"], co2_emissions=[0, 0, 0.2, 0, 0, 0], color="grey")
    n.add("Bus", ["a", "b", "c"], carrier="AC")
    n.add("Bus", "h", carrier="H2")
    new = {"p_nom_extendable": True}
    ring = {"bus0": ["a", "b", "c"], "bus1": ["b", "c", "a"], "x": [0.1, 0.2, 0.3], "r": 0.01, "carrier": "AC"}
    n.add("Line", ["ab", "bc", "ca"], s_nom=[20, 30, 0], s_nom_extendable=[True, False, True], capital_cost=9e3, **ring)
    n.add(
        "Generator",
        "wind",
        bus="a",
        carrier="wind",
        capital_cost=9e4,
        p_nom=15,
        p_nom_min=15,
        p_max_pu=pd.Series(1.0, n.snapshots),
        **new,
    )
    n.add("Generator", "gas", bus="b", carrier="gas", capital_cost=4e4, marginal_cost=70, efficiency=0.5, **new)
    n.add("Generator", "old", bus="c", carrier="gas", p_nom=10, marginal_cost=110, efficiency=0.35, capital_cost=1e4)
    n.add(
        "StorageUnit",
        "battery",
        bus="c",
        carrier="battery",
        capital_cost=3e4,
        max_hours=4,
        cyclic_state_of_charge=True,
        efficiency_store=0.9,
        **new,
    )
    n.add("Store", "cavern", bus="h", carrier="H2", e_nom_extendable=True, capital_cost=200, e_cyclic=True)
    n.add(
        "Link",
        ["in", "out"],
        bus0=["a", "h"],
        bus1=["h", "c"],
        carrier="H2",
        efficiency=[0.7, 0.5],
        capital_cost=[2e4, 1e4],
        **new,
    )
    n.add("Load", ["b", "c"], bus=["b", "c"], p_set=pd.DataFrame(1.0, n.snapshots, ["b", "c"]))
    n.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=3000.0 * hours)
    if shedding:
        n.add("Generator", ["shed b", "shed c"], bus=["b", "c"], carrier="load", sign=1e-3, marginal_cost=2, p_nom=1e9)
    if change:
        change(n)
    n.set_scenarios({f"year {k}": weight for k, weight in enumerate(weights)})
    n.generators_t.p_max_pu.loc[:] = (random.uniform(-0.1, 1, n.generators_t.p_max_pu.shape)).clip(0)
    n.loads_t.p_set.loc[:] = random.uniform(20, 60, n.loads_t.p_set.shape)
    for scenario in n.scenarios:
        n.generators.loc[(scenario, "gas"), ["marginal_cost", "capital_cost"]] *= random.uniform(0.7, 1.5, 2)
        n.global_constraints.loc[(scenario, "co2"), "constant"] *= random.uniform(0.8, 1.2)
    return n

"""Every strategy, the simulation and the figures, on systems that are not the Swiss one.

A system takes seconds, so the differences are stacked into two systems. ENERGYDRO_EACH_SYSTEM=1 also runs each alone.
"""

import os
from io import BytesIO
from unittest.mock import patch

import numpy as np
import other_systems
import pandas as pd
import pytest
from matplotlib import pyplot
from other_systems import OTHER_SYSTEMS

import energydro
from energydro import plot
from energydro.plot.balance import monthly_electricity
from energydro.system.parameters import SUPPLY_CRITICAL, worst

GAP = 2e-3
STACKS = [
    ("island",),
    ("technologies_added", "technologies_moved", "no_room_for_dams", "fractional_existing_capacity", "hostile_names"),
    ("no_solar_heat", "sectors_without_demand", "technologies_removed", "no_swiss_names"),
]
if os.environ.get("ENERGYDRO_EACH_SYSTEM") == "1":
    STACKS += [(name,) for name in OTHER_SYSTEMS if name != "island"]


def stacked(names):
    system = energydro.load_system()
    for name in names:
        with patch.object(other_systems, "load_system", return_value=system):
            system = OTHER_SYSTEMS[name]()
    if "technologies_removed" in names and len(names) > 1:  # the dam storage went with the dams
        data = system.data
        stores = (data.end_use == "storage") | data.role.isin(["converter", "converter_plant"])
        system = system.without(*data.technology.values[stores])
    return system


@pytest.fixture(scope="module", params=STACKS, ids="+".join)
def plans(request):
    system = stacked(request.param)
    prices = [name for name in system.uncertainty.index if name.startswith("price.")][:2]
    options = {"gap": GAP, "workers": 1, "secure_supply": True}
    return {
        "Deterministic": energydro.solve_deterministic(system, gap=GAP),
        "Stochastic": energydro.solve_stochastic(system, samples=5, **options),
        "DRO": energydro.solve_dro(system, radius=5, parameters=prices, metric="range", samples=20, **options),
        "Robust": energydro.solve_robust(system, gap=GAP),
        "Worst-case": energydro.solve_worst_case(system, gap=GAP),
    }


def scenario(system, factors):
    return pd.DataFrame([factors], columns=system.uncertainty.index)


def test_each_plan_is_proven_and_integer(plans):
    for plan in plans.values():
        data = plan.system.data
        added = plan.capacity - data.min_capacity.to_pandas()
        assert plan.converged and plan.gap <= GAP * 1.001
        assert (added >= -1e-9).all() and (plan.capacity <= data.max_capacity.to_pandas() + 1e-9).all()
        assert np.allclose(
            added[plan.units.index], plan.units * data.unit_size.to_pandas()[plan.units.index], atol=1e-8
        )


def test_more_conservatism_never_costs_less(plans):
    for bolder, safer in (("Deterministic", "DRO"), ("Deterministic", "Robust"), ("DRO", "Worst-case")):
        assert plans[bolder].lower_bound < plans[safer].objective
    assert plans["Stochastic"].lower_bound < plans["Worst-case"].objective


def test_a_simulation_of_the_training_scenarios_gives_back_the_objective(plans):
    plan = plans["Stochastic"]
    system = plan.system
    later = system.uncertainty.index[system.uncertainty["stage"] == 2]
    drawn = energydro.simulate(plan, energydro.sample(system, 5)[later], workers=1).runs
    nominal = energydro.simulate(plans["Deterministic"], scenario(system, np.ones(len(system.uncertainty)))).runs
    left_out = plans["Deterministic"].objective - nominal["total"].item()  # what is paid in any case
    assert drawn["total"].mean() + left_out == pytest.approx(plan.objective, rel=GAP)
    assert not drawn["short"].any() and not drawn["unserved_other"].any()


def test_secure_plans_serve_the_worst_year(plans):
    for name in ("Stochastic", "DRO", "Robust", "Worst-case"):
        system = plans[name].system
        run = energydro.simulate(plans[name], scenario(system, worst(system, SUPPLY_CRITICAL))).runs.iloc[0]
        assert not run["short"] and run["unserved_other"] == 0, name


def test_the_figures_draw_and_electricity_balances(plans):
    plan = plans["DRO"]
    operation, outcome = energydro.operate(plan), energydro.simulate(plan, "lognormal", 20, workers=1)
    assert np.isfinite(outcome.runs.to_numpy(float)).all()
    assert monthly_electricity(plan.system, operation).sum(axis=1).abs().max() < 1e-4
    drawn = [plot.capacity(plans), plot.costs(outcome, parts=["total"])]
    drawn += [draw(plan) for draw in (plot.energy_flows, plot.monthly_balance, plot.worst_case_distribution)]
    for axes in drawn:
        np.ravel(axes)[0].figure.savefig(BytesIO(), format="raw", dpi=20)
    pyplot.close("all")

"""Models as planners write them, through `TwoStageModel`."""

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from energydro import TwoStageModel


@pytest.mark.parametrize("big", [1e7, 1e9, 1e15])
def test_a_depot_that_does_not_pay_stays_shut(big):
    """Opening costs 100, and the mean need of 4 can be bought for 40."""

    def depot(need):
        model = linopy.Model()
        built = model.add_variables(binary=True, name="built")
        size, spot = (model.add_variables(0, name=name) for name in ("size", "spot"))
        model.add_constraints(size <= big * built)
        model.add_constraints(size + spot >= need)
        model.add_objective(100 * built + size + 10 * spot)
        return model

    plan = TwoStageModel(depot, ["built", "size"]).solve_stochastic({"need": [2.0, 4.0, 6.0]})
    assert plan.converged and plan.objective == pytest.approx(40) and plan["built"] == plan["size"] == 0


def test_a_country_counted_in_kilowatt_hours():
    """The contract covers the largest need, 35 TWh at 0.05, and a mean surplus of 5 TWh fetches 0.01."""

    def supply(need):
        model = linopy.Model()
        contract, spot, surplus = (model.add_variables(0, name=name) for name in ("contract", "spot", "surplus"))
        model.add_constraints(contract + spot == surplus + need)
        model.add_objective(0.05 * contract + 0.2 * spot - 0.01 * surplus)
        return model

    model, needs = TwoStageModel(supply, "contract"), {"need": [25e9, 30e9, 35e9]}
    plan = model.solve_stochastic(needs)
    assert plan.converged and plan.objective == pytest.approx(1.7e9)
    assert model.evaluate(plan, needs).costs.mean() == pytest.approx(1.7e9)
    assert model.recourse(plan, {"need": 25e9})["surplus"] == pytest.approx(10e9)
    assert model.wait_and_see(needs).costs.mean() == pytest.approx(1.5e9)


@pytest.mark.parametrize("kernel", [True, False])
def test_lost_load_at_100_000_a_megawatt_hour(kernel):
    """A day in six blocks, with free variables that rows limit. The optimum is that of the extensive form."""
    blocks = pd.Index(range(0, 24, 4), name="hour")
    hour = xr.DataArray(blocks.to_numpy(), [blocks])

    def day(gas):
        model = linopy.Model()
        pv, plant, store = (model.add_variables(0, name=name) for name in ("pv", "plant", "store"))
        sunshine = np.maximum(np.sin(np.pi * (hour - 6) / 12), 0)
        limits = {"sun": sunshine * pv, "fuel": plant, "lost": 1e9, "in": store, "out": store, "held": 6 * store}
        use = {name: model.add_variables(coords=[blocks], name=name) for name in limits}
        for name, limit in limits.items():
            model.add_constraints(use[name] >= 0)
            model.add_constraints(use[name] <= limit)
        model.add_constraints(use["held"] == use["held"].roll(hour=1) + 0.95 * use["in"] - use["out"] / 0.95)
        supplied = use["sun"] + use["fuel"] + use["lost"] + use["out"] - use["in"]
        model.add_constraints(supplied == 800 + 200 * np.sin(hour / 4))
        hourly = gas / 0.55 * use["fuel"] + 100_000 * use["lost"]
        model.add_objective(50_000 * pv + 60_000 * plant + 110_000 * store + 1460 * hourly.sum())
        return model

    model = TwoStageModel(day, ["pv", "plant", "store"])
    plan = model.solve_stochastic({"gas": [25.0, 45.0, 110.0]}, [0.4, 0.4, 0.2], kernel=kernel)
    assert plan.converged and plan.objective == pytest.approx(272_516_943.40, rel=1e-6)

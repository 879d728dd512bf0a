"""Models in the units and idioms that planners use, against optima that are found without the solver."""

import linopy
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from energydro import TwoStageModel
from energydro.solver.kernel.loader import KERNEL

either_solver = pytest.mark.parametrize("kernel", [True, False], ids=["kernel", "HiGHS alone"])


def solved(build, first_stage, scenarios, probabilities, optimum, **options):
    """Return the plan, once its objective, its bounds and its true cost are seen to be the optimum."""
    model = TwoStageModel(build, first_stage)
    plan = model.solve_stochastic(scenarios, probabilities, workers=1, **options)
    assert plan.converged
    found = [plan.objective, plan.lower, model.evaluate(plan, scenarios, probabilities, **options).mean]
    assert found == pytest.approx([optimum] * 3, rel=2e-6, abs=0)
    return plan


@either_solver
@pytest.mark.parametrize(("big", "fee", "optimum"), [(1e7, 100, 40), (1e10, 100, 40), (1e7, 20, 26)])
def test_a_big_m_buys_no_capacity_with_a_sliver_of_a_binary(big, fee, optimum, kernel):
    """Either the mean load of 4 is bought at 10, or the fee is paid and the peak of 6 is built at 1."""

    def build(load):
        model = linopy.Model()
        connected = model.add_variables(binary=True, name="connected")
        plant, market = model.add_variables(0, name="plant"), model.add_variables(0, name="market")
        model.add_constraints(plant <= big * connected)
        model.add_constraints(market >= load - plant)
        model.add_objective(fee * connected + plant + 10 * market)
        return model

    plan = solved(build, ["connected", "plant"], {"load": [2, 4, 6]}, None, optimum, kernel=kernel)
    assert plan["connected"] == (optimum < 40)


@either_solver
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_newsvendor_in_other_units(unit, kernel):
    def build(demand):
        model = linopy.Model()
        order, sold = model.add_variables(0, name="order"), model.add_variables(0, demand / unit, name="sold")
        model.add_constraints(sold <= order)
        model.add_objective(unit * (order - 3 * sold))
        return model

    optimum = 4 - 3 * (0.3 * 2 + 0.7 * 4)
    plan = solved(build, "order", {"demand": [2, 4, 6]}, [0.3, 0.4, 0.3], optimum, kernel=kernel)
    assert plan["order"] * unit == pytest.approx(4)


def test_a_narrow_peak_in_a_price_curve():
    """Everything is bought on the market, so the optimum is the mean price. One scenario in 101 meets the peak."""
    model = linopy.Model()
    hedge, spot = model.add_variables(0, name="hedge"), model.add_variables(0, name="spot")
    model.add_constraints(hedge + spot >= 1)
    model.add_objective(100 * hedge + spot)

    def build(wind):  # changed in place, for speed
        model.objective.coeffs.values[1] = 1 + 999 * np.maximum(0, 1 - 100 * np.abs(wind - 0.43))
        return model

    solved(build, "hedge", {"wind": np.linspace(0, 1, 101)}, None, 1 + 999 / 101)


@either_solver
def test_terawatt_hours_counted_in_kilowatt_hours(kernel):
    """The contract covers the largest need, and 5 TWh are left over on average."""

    def build(need):
        model = linopy.Model()
        contract, short, spare = (model.add_variables(0, name=name) for name in ("contract", "short", "spare"))
        model.add_constraints(short - spare == need - contract)
        model.add_objective(0.05 * contract + 0.2 * short - 0.01 * spare)
        return model

    plan = solved(build, "contract", {"need": 1e9 * np.array([25, 30, 35])}, None, 1.7e9, kernel=kernel)
    assert plan["contract"] == pytest.approx(35e9)


HOURS = pd.Index(np.arange(0, 24, 4), name="hour")
LOAD = pd.Series(800 + 200 * np.sin(HOURS / 4), HOURS)  # MW
SUN = pd.Series(np.maximum(-np.cos(np.pi * HOURS / 12), 0), HOURS)
RENT = {"panels": 5e4, "engine": 6e4, "battery": 11e4}  # a MW and year
FUEL, CHANCES = np.array([25.0, 45.0, 110.0]), np.array([0.4, 0.4, 0.2])


def power_system(fuel, lost_load):
    """Every limit is a row, and shedding is a generator of vast size, as in PyPSA."""
    model = linopy.Model()
    size = {name: model.add_variables(0, name=name) for name in RENT}
    limits = {"solar": size["panels"] * SUN, "gas": size["engine"], "shed": 1e9}
    limits |= {"in": size["battery"], "out": size["battery"], "stored": 6 * size["battery"]}
    p = {name: model.add_variables(coords=[HOURS], name=name) for name in limits}
    for name, limit in limits.items():
        model.add_constraints(p[name] >= 0)
        model.add_constraints(p[name] <= limit)
    model.add_constraints(p["stored"] == p["stored"].roll(hour=1) + 0.95 * p["in"] - p["out"] / 0.95)
    model.add_constraints(p["solar"] + p["gas"] + p["shed"] + p["out"] - p["in"] == LOAD)
    hourly = fuel / 0.55 * p["gas"] + lost_load * p["shed"]
    model.add_objective(sum(RENT[name] * size[name] for name in RENT) + 8760 / len(HOURS) * hourly.sum())
    return model


def extensive_optimum(models, shared):
    """Return the least mean cost of linopy models that agree in their first ``shared`` variables."""
    forms = [model.matrices for model in models]
    own = len(forms[0].c) - shared
    spreads = [
        np.eye(shared + own * len(forms))[np.r_[:shared, shared + own * k + np.arange(own)]] for k in range(len(forms))
    ]
    cost = sum(chance * form.c @ spread for chance, form, spread in zip(CHANCES, forms, spreads, strict=True))
    rows = [
        optimize.LinearConstraint(
            form.A @ spread, np.where(form.sense == "<", -np.inf, form.b), np.where(form.sense == ">", np.inf, form.b)
        )
        for form, spread in zip(forms, spreads, strict=True)
    ]
    return optimize.milp(
        cost, constraints=rows, bounds=(np.r_[np.zeros(shared), [-np.inf] * own * len(forms)], np.inf)
    ).fun


@pytest.fixture(scope="module")
def systems():
    return {fuel: power_system(fuel, 1e5) for fuel in FUEL}


@either_solver
def test_load_shedding_at_a_high_value_of_lost_load(systems, kernel):
    optimum = extensive_optimum(systems.values(), len(RENT))
    assert optimum == pytest.approx(272_516_943.40, rel=1e-9)
    solved(lambda fuel: systems[fuel], list(RENT), {"fuel": FUEL}, CHANCES, optimum, kernel=kernel)


def test_without_the_kernel_nothing_calls_it(systems, monkeypatch):
    monkeypatch.setattr(KERNEL, "load", lambda: pytest.fail("the kernel ran"))
    model = TwoStageModel(lambda fuel: systems[fuel], list(RENT))
    plan = model.solve_cvar({"fuel": FUEL}, kernel=False)
    assert model.evaluate(plan, {"fuel": FUEL}, kernel=False).cvar() == pytest.approx(plan.objective)
    assert model.recourse(plan, {"fuel": 25.0}, kernel=False)["shed"].max() == pytest.approx(0, abs=1e-6)

"""A simulation's books, kept by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from other_systems import MONTHS, island
from plain_island import DEMAND, HOURS, PRICE, WIND, solve
from scipy import stats

from energydro import (
    InputError,
    System,
    load_system,
    operate,
    read_observations,
    sample,
    simulate,
    solve_deterministic,
    solve_dro,
    solve_stochastic,
)

HEATING = np.array([0.2, 0.16, 0.13, 0.08, 0.03, 0, 0, 0, 0.03, 0.07, 0.13, 0.17])
CAPACITY = pd.Series({"River": 0.01, "Boilers": 0.11, "Heat plant": 0.066})
RANGES = {
    "price.ELECTRICITY": (-50, 90),
    "price.Gas": (-50, 90),
    "demand.HEAT_LOW_T_SH.Homes": (-30, 30),
    "efficiency.Boilers": (-6, 6),
    "investment.Boilers": (-20, 20),
    "lifetime.Heat plant": (-25, 25),
    "maintenance.River": (-40, 40),
    "discount_rate": (-40, 40),
}


@pytest.fixture(scope="module")
def town():
    """A plan that leaves no choice: a river and imports give the power, and gas gives the heat, a quarter by pipe."""
    tables = {
        "settings": {"setting": ["discount_rate", "district_peak_factor"], "value": [0.04, 2]},
        "technologies": {
            "technology": list(CAPACITY.index),
            "end_use": ["ELECTRICITY", "HEAT_LOW_T_DECEN", "HEAT_LOW_T_DHN"],
            "role": ["existing", "", ""],
            "investment": [5000, 170, 60],
            "maintenance": [50, 5, 1],
            "lifetime": [40, 17, 20],
            "construction_emissions": [1200, 20, 12],
            "min_capacity": [0.01, 0, 0],
            "max_capacity": [0.01, 1, 1],
        },
        "flows": {
            "technology": ["River", "Boilers", "Boilers", "Heat plant", "Heat plant"],
            "layer": ["ELECTRICITY", "HEAT_LOW_T_DECEN", "Gas", "HEAT_LOW_T_DHN", "Gas"],
            "flow": [1, 1, -1.1, 1, -1.05],
        },
        "resources": {"resource": ["ELECTRICITY", "Gas"], "kind": "import", "availability": "inf"}
        | {"price": [0.09, 0.035], "emissions": [0.48, 0.27]},
        "demand": {"service": ["ELECTRICITY", "HEAT_LOW_T_SH"], "sector": "Homes", "demand": [300, 500]},
        "months": {"month": MONTHS, "hours": HOURS, "lighting_share": 0, "heating_share": HEATING},
        "splits": {"split": ["district_heat"], "min_split": 0.25, "max_split": 0.25},
        "uncertainty": dict(zip(["min_percent", "max_percent"], zip(*RANGES.values(), strict=True), strict=True))
        | {"name": list(RANGES)},
    }
    plan = solve_deterministic(System.from_tables({name: pd.DataFrame(columns) for name, columns in tables.items()}))
    return replace(plan, capacity=CAPACITY)


def by_hand(power_price, gas_price, heat, efficiency, boiler_price, life, upkeep, rate):
    lifetimes, peak = np.array([40, 17, 20 * life]), 500 * heat * (HEATING / HOURS).max()
    annuity = 0.04 * rate / (1 - (1 + 0.04 * rate) ** -lifetimes)
    investment = CAPACITY @ (annuity * [0, 170 * boiler_price, 60] + [50 * upkeep, 5, 1])  # the river is paid for
    # Boilers follow the heat profile, so those that are lacking in January are lacking all year.
    served, imports = min(1, 0.11 / (0.75 * peak)), 300 - 0.01 * 8760
    gas = 500 * heat * (0.75 * served * 1.1 / efficiency + 0.25 * 1.05)
    operation, uncovered = 0.09 * power_price * imports + 0.035 * gas_price * gas, max(2 * 0.25 * peak - 0.066, 0)
    return {
        "investment": investment,
        "operation": operation,
        "total": investment + operation,
        "carbon_cost": 0,
        "short": served < 1 or uncovered > 0,
        "unserved_heat": 500 * heat * 0.75 * (1 - served),
        "unserved_heat_share": 0.75 * (1 - served),
        "uncovered_peak": uncovered,
        "unserved_other": 0,
        "imports": imports,
        "emissions": 0.48 * imports + 0.27 * gas + CAPACITY @ ([1200, 20, 12] / lifetimes),
        "excess_emissions": 0,
    }


@pytest.mark.parametrize("distribution", ["uniform", "triangular"])
def test_every_column_of_every_run(town, distribution):
    outcome = simulate(town, distribution, 60, seed=2)
    drawn = sample(town.system, 60, distribution, seed=2, purpose="test")[list(RANGES)]
    expected = pd.DataFrame([by_hand(*factors) for factors in drawn.to_numpy()], drawn.index)
    pd.testing.assert_frame_equal(outcome.runs, expected, check_dtype=False, rtol=1e-7, atol=1e-7)
    assert outcome.shortage_share == expected["short"].mean()
    kinds = set(zip(expected["unserved_heat"] > 0, expected["uncovered_peak"] > 0, strict=True))
    assert kinds == {(False, False), (False, True), (True, True)}  # the peak alone makes a run short

    total = expected["total"]
    half_width = stats.t.ppf(0.975, 59) * stats.sem(total)
    assert list(outcome.summary().loc["total"]) == pytest.approx([total.mean(), total.std(), half_width])


def test_a_table_keeps_its_names_and_leaves_the_rest_nominal(town):
    runs = simulate(town, pd.DataFrame({"price.Gas": [0.5, 3]}, ["glut", "crisis"])).runs
    assert runs.loc["crisis"].to_dict() == pytest.approx(by_hand(1, 3, 1, 1, 1, 1, 1, 1))
    assert runs.loc["glut"].to_dict() == pytest.approx(by_hand(1, 0.5, 1, 1, 1, 1, 1, 1))


def test_monthly_flows(town):
    year, load = operate(town, {"demand.HEAT_LOW_T_SH.Homes": 1.3}), 0.75 * 650 * HEATING / HOURS
    assert year.demand.sel(layer="HEAT_LOW_T_DECEN").values == pytest.approx(load)
    assert year.output.sel(technology="Boilers").values == pytest.approx(0.11 * load / load.max())
    assert year.unserved.sel(layer="HEAT_LOW_T_DECEN").values == pytest.approx(load - 0.11 * load / load.max())
    assert year.supply.sel(resource="ELECTRICITY").values == pytest.approx(300 / 8760 - 0.01)


def test_on_other_data_power_that_is_not_there_is_unserved_and_free(town):
    cut_off = town.system.with_changes({"availability.ELECTRICITY": 100})
    run = simulate(town, pd.DataFrame({"price.Gas": [1]}), system=cut_off).runs.iloc[0]
    usual = by_hand(1, 1, 1, 1, 1, 1, 1, 1)
    assert (run["imports"], run["unserved_other"]) == pytest.approx((100, usual["imports"] - 100))
    assert run["operation"] == pytest.approx(usual["operation"] - 0.09 * run["unserved_other"])


def test_runs_do_not_depend_on_how_many_follow_or_on_how_they_are_given(town):
    runs = simulate(town, "lognormal", 1100).runs
    pd.testing.assert_frame_equal(simulate(town, "lognormal", 501).runs, runs[:501], check_exact=True)
    table = sample(town.system, 1100, "lognormal", purpose="test")
    pd.testing.assert_frame_equal(simulate(town, table).runs, runs, check_exact=True)


def test_the_swiss_investment_leaves_out_what_is_there_in_any_case():
    plan, table = solve_deterministic(), load_system().tables["technologies"].set_index("technology")
    annualised = table["investment"] * 0.03215 / (1 - 1.03215 ** -table["lifetime"])
    left_out = annualised[["HYDRO_DAM", "HYDRO_RIVER", "EFFICIENCY", "GRID"]] @ [8.08, 3.8, 1 / 1.03215, 1]
    run = simulate(plan, pd.DataFrame({"price.NG": [1]})).runs.iloc[0]
    assert run["investment"] == pytest.approx(plan.capacity @ (annualised + table["maintenance"]) - left_out)
    assert run["total"] + left_out == pytest.approx(plan.objective)
    assert not run["short"]


@pytest.mark.parametrize(
    ("distribution", "investment", "operation"),
    [("uniform", 1406, 7137), ("lognormal", 1405, 6048), ("triangular", 1403, 6740)],
)
def test_the_deterministic_swiss_plan_fares_as_in_the_papers_tables_3_and_4(distribution, investment, operation):
    outcome = simulate(solve_deterministic(), distribution, 3000)
    summary = outcome.summary()
    for name, printed, tolerance in (("investment", investment, 0.02), ("operation", operation, 0.04)):
        assert summary.loc[name, "mean"] == pytest.approx(printed, rel=tolerance)
    assert 0.45 < outcome.shortage_share < 0.65


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"plan": "plan.json"}, "`load_plan` reads one"),
        ({"samples": 1_000_001}, "from 1 to 1,000,000"),
        ({"distribution": "normal"}, "Did you mean 'lognormal'"),
        ({"distribution": pd.DataFrame({"price.gas": [1]})}, "Did you mean 'price.Gas'"),
        ({"distribution": pd.Series({"price.Gas": 1, "price.ELECTRICITY": 2})}, "distribution must be one of"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_arguments_are_named(town, arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(**{"plan": town} | arguments)


def test_highs_alone_gives_the_same_runs_and_plans(monkeypatch):
    def run(**options):
        plan = solve_dro(island(), samples=5, gap=1e-7, **options)
        return plan.objective, *simulate(plan, samples=5, **options).runs["total"]

    expected = run()
    monkeypatch.setattr("energydro.solver.kernel.loader.KERNEL.load", lambda: pytest.fail("the kernel ran"))
    assert run(kernel=False) == pytest.approx(expected, rel=1e-6)


def test_a_price_file_serves_as_scenarios_with_prices_of_zero_or_less(tmp_path):
    file = tmp_path / "oil.csv"
    file.write_text("year,price.Oil [CHF/MWh]\n2019,0\n2020,-37\n2021,50\n2022,200\n")
    observed = read_observations(file, island())
    by_hand = pd.DataFrame({PRICE: [0, 0, 1, 4], DEMAND: 1, WIND: 1})
    with pytest.warns(UserWarning, match="price.Oil is below zero in 1 of 4 observations"):
        plan = solve_stochastic(island(), observed, gap=1e-7)
    assert plan.objective == pytest.approx(solve(by_hand), rel=1e-6)
    with pytest.warns(UserWarning, match="costed at zero"):
        totals = simulate(plan, observed).runs["total"]
    assert list(totals) == pytest.approx([solve(by_hand[k : k + 1], capacity=plan.capacity) for k in range(4)])
    with pytest.raises(InputError, match="positive factor"):  # without a unit, -0.2 is more likely meant as -20%
        simulate(plan, pd.DataFrame({PRICE: [-0.2]}))

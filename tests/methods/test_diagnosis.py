import re

import numpy as np
import pytest
from other_systems import append_rows, island
from plain_island import BREEZE, DEMAND, HOURS, PRICE, STRESS, SUN, WIND, solve

import energydro
from energydro import InfeasibleError, System, load_system, sample
from energydro.methods.diagnosis import explain, least_emissions
from energydro.model.matrices import matrices
from energydro.system.parameters import complete

ISLAND = island()
STRATEGIES = {
    "deterministic": energydro.solve_deterministic,
    "worst-case": energydro.solve_worst_case,
    "robust": energydro.solve_robust,
    "stochastic": lambda system: energydro.solve_stochastic(system, samples=20, secure_supply=True),
    "dro": lambda system: energydro.solve_dro(system, secure_supply=True),
}


def message(strategy, system):
    with pytest.raises(InfeasibleError) as caught:
        strategy(system)
    return str(caught.value)


def unmet_percent(text):
    return float(re.search(r"([\d.]+)% of the demand", text)[1])


def left_to_oil(demand=1.0, wind=1.0):
    """Return the GWh that all the island's panels and turbines leave to the generator."""
    return np.maximum(200 * demand / 8760 - 0.05 * SUN - 0.03 * BREEZE * wind, 0) @ HOURS


@pytest.mark.parametrize("strategy", STRATEGIES.values(), ids=STRATEGIES)
def test_a_scarce_fuel_is_named_with_the_demand_that_it_leaves_unmet(strategy):
    text = message(strategy, ISLAND.with_changes({"availability.Oil": 50}))
    assert "electricity (ELECTRICITY) cannot be met." in text
    assert "max_capacity of Panels, Turbines" in text and "availability of Oil" in text
    assert "Generator" not in text  # more of it would not help
    assert unmet_percent(text) == pytest.approx((left_to_oil() - 50 / 2.5) / 2, abs=0.01)


def test_a_demand_that_fails_only_in_bad_years_is_told_apart():
    system = ISLAND.with_changes({"availability.Oil": 150})
    assert energydro.solve_deterministic(system).converged
    for name in ("robust", "dro"):
        text = message(STRATEGIES[name], system)
        assert "when the uncertain parameters are unfavourable" in text
        assert unmet_percent(text) == pytest.approx((left_to_oil(1.15, 0.85) - 150 / 2.5) / 2.3, abs=0.01)


def test_room_for_less_than_one_unit_is_no_room():
    text = message(energydro.solve_deterministic, ISLAND.with_changes({"max_capacity.Generator": 0.0049}))
    assert "max_capacity of Generator" in text and "Oil" not in text
    assert unmet_percent(text) == pytest.approx(left_to_oil() / 2, abs=0.05)


def test_the_least_emissions_are_those_of_all_scenarios_and_not_of_the_few_given():
    model = matrices(ISLAND.with_changes({"emission_cap": 5}))
    scenarios = sample(ISLAND, 10, seed=4)[[PRICE, DEMAND, WIND]]
    features = model.features(complete(ISLAND, scenarios))
    easiest = features[[scenarios[DEMAND].argmin()]]
    stated = float(re.search(r"attainable are ([\d.]+) kt", str(explain(model, easiest, features)))[1])
    assert stated == pytest.approx(solve(scenarios, least_emissions=True), abs=0.02)


def test_the_least_emissions_need_no_cap_to_start_from():
    model = matrices(ISLAND)
    least = least_emissions(model, model.features(complete(ISLAND, STRESS)))
    assert least == pytest.approx(0.3 * 2.5 * left_to_oil(1.15, 0.85))


def test_a_demand_is_blamed_before_a_cap():
    text = message(energydro.solve_robust, ISLAND.with_changes({"availability.Oil": 50, "emission_cap": 5}))
    assert "availability of Oil" in text and "emission" not in text


def test_a_contradiction_in_the_first_stage_names_its_rule():
    system = load_system().with_changes({"max_capacity.DHN": 1, "min_capacity.DHN_BOILER_GAS": 2})
    assert "no room for the heat network" in message(energydro.solve_deterministic, system)


@pytest.mark.parametrize("strategy", STRATEGIES.values(), ids=STRATEGIES)
def test_a_demand_that_no_technology_serves_is_named(strategy):
    tables = ISLAND.tables
    append_rows(tables, "demand", {"service": "HEAT_HIGH_T", "sector": "Village", "demand": 30})
    text = message(strategy, System.from_tables(tables))
    assert "100% of the demand for industrial heat" in text and "has the end_use HEAT_HIGH_T" in text


def test_the_fuel_of_a_by_product_is_not_blamed_for_a_demand_without_technology():
    swiss = load_system()
    plants = swiss.data.technology.values[swiss.data.end_use.values == "HEAT_LOW_T_DHN"]
    text = message(energydro.solve_deterministic, swiss.without(*plants))
    assert "district heat" in text and "has the end_use HEAT_LOW_T_DHN" in text and "WOOD" not in text

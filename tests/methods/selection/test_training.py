import numpy as np
import pandas as pd
import pytest

import energydro
from energydro.methods.selection.ranking import rank_plans
from energydro.methods.selection.training import (
    GAP,
    candidates,
    draw_scenarios,
    named_targets,
    power_groups,
    solve_each,
    target_values,
)
from energydro.model.costs import unit_sizes
from energydro.parallel import Pool

PAPER_TARGETS = {
    *("Wind", "Solar PV", "Gas (CCGT)", "Cogeneration", "Coal (IGCC)", "Coal (U-S)"),
    *("Hydro dam (new)", "Run-of-river (new)"),
}


@pytest.fixture(scope="module")
def swiss():
    return energydro.load_system()


@pytest.fixture(scope="module")
def training(swiss):
    return solve_each(swiss, draw_scenarios(swiss, 100, 0), Pool(1))


def test_the_papers_second_stage_parameters_are_drawn_and_no_others(swiss, training):
    assert list(training.scenarios) == list(swiss.uncertainty.query("stage == 2 and kind != 'capacity_factor'").index)
    assert training.scenarios.shape == (100, 88)
    assert not np.isin(training.scenarios, energydro.sample(swiss, 100, purpose="test")).any()


def test_every_plan_has_whole_units_and_a_proven_gap(swiss, training):
    size = unit_sizes(swiss.data).to_series()
    counts = ((training.capacity - swiss.data.min_capacity.values) / size).loc[:, size > 0]
    np.testing.assert_allclose(counts, counts.round(), atol=1e-5)
    assert training.gap.between(0, GAP).all()


@pytest.mark.parametrize("row", [0, 31, 62, 99])
def test_a_warm_start_reaches_the_plan_of_a_cold_one(swiss, training, row):
    plan = energydro.solve_deterministic(swiss, training.scenarios.loc[row].to_dict(), gap=2e-5)
    objective, gap = training.objective[row], training.gap[row]
    assert plan.lower_bound - 1e-6 <= objective and objective * (1 - gap) <= plan.objective + 1e-6


def test_a_scenario_costs_what_a_system_with_those_values_does(swiss):
    data = swiss.data
    scenario = {"price.ELECTRICITY": 1.7, "price.NG": 1.6, "efficiency.COAL_US": 1.05, "capacity_factor.WIND": 1.1}
    scenario["demand.HEAT_LOW_T_SH.HOUSEHOLDS"] = 0.94
    changes = {f"price.{name}": 1.6 * 0.0348 for name in ("NG", "NG_CCS", "SNG")} | {
        "price.ELECTRICITY": 1.7 * 0.0901,
        "flow.COAL_US.COAL": float(data.flow.loc["COAL_US", "COAL"]) / 1.05,
        "capacity_factor.WIND": list(1.1 * data.capacity_factor.loc["WIND"].values),
        "demand.HEAT_LOW_T_SH.HOUSEHOLDS": 0.94 * float(data.demand.loc["HEAT_LOW_T_SH", "HOUSEHOLDS"]),
    }
    scenarios = pd.DataFrame([dict.fromkeys(scenario, 1.0), scenario], ["nominal", "changed"])
    training, plan = solve_each(swiss, scenarios, Pool(1)), energydro.solve_deterministic(swiss.with_changes(changes))
    assert training.objective["nominal"] == pytest.approx(13_968.75, rel=GAP)
    assert training.objective["changed"] == pytest.approx(plan.objective, rel=GAP)
    built = ["WIND", "COAL_US", "CCGT"]
    np.testing.assert_allclose(training.capacity.loc["changed", built], plan.capacity[built], atol=0.51)


def test_plans_of_another_system_match_changed_copies_of_it(village):
    scenarios = draw_scenarios(village, 2, 3)[["price.Oil", "demand.ELECTRICITY.Village"]]
    training = solve_each(village, scenarios, Pool(1))
    price, demand = scenarios.iloc[1]
    changed = village.with_changes({"price.Oil": 0.05 * price, "demand.ELECTRICITY.Village": 200 * demand})
    assert training.objective[1] == pytest.approx(energydro.solve_deterministic(changed).objective, rel=GAP)


def test_the_import_prices_lead_the_swiss_ranking(swiss, training):
    selection = rank_plans(swiss, training, 2, workers=1)
    assert set(selection.ranking[:3]) == {"price.NG", "price.ELECTRICITY", "price.COAL"}
    assert PAPER_TARGETS - {"Coal (IGCC)"} <= set(selection.targets) <= PAPER_TARGETS
    assert "Geothermal" in selection.left_out and "Nuclear" not in selection.left_out


def test_cogeneration_counts_with_its_electric_capacity(swiss):
    groups = power_groups(swiss)
    assert groups.loc["IND_COGEN_GAS", "Cogeneration"] == swiss.data.flow.loc["IND_COGEN_GAS", "ELECTRICITY"] != 1
    assert groups.loc[["CCGT", "CCGT_CCS"], "Gas (CCGT)"].tolist() == [1, 1]
    assert not groups.loc[["POWER2GAS_2", "DEC_HP_ELEC"]].any(axis=None)


def test_targets_are_new_capacity_and_may_be_named(swiss, training):
    values, left_out = target_values(swiss, training.capacity, named_targets(swiss, ["DEC_HP_ELEC", "Hydro dam"]))
    np.testing.assert_allclose(values["DEC_HP_ELEC"], training.capacity["DEC_HP_ELEC"], atol=1e-7)
    assert left_out == ["Hydro dam"]


def test_where_no_power_plant_varies_the_other_technologies_are_the_targets(swiss, training):
    capacity = training.capacity.copy()
    plants = power_groups(swiss).any(axis=1)
    capacity.loc[:, plants] = capacity.loc[0, plants].to_numpy()
    values, _ = target_values(swiss, capacity)
    assert "DEC_HP_ELEC" in values and "PUMPED_HYDRO" not in values and "WIND" not in values


def test_the_swiss_selection_leaves_out_capacity_factors_unless_they_are_named():
    swiss = energydro.load_system()
    assert len(candidates(swiss)) == 88 and not candidates(swiss).str.startswith("capacity_factor").any()
    assert len(candidates(swiss, "all")) == len(candidates(swiss.with_changes({"select_capacity_factors": True}))) == 93
    assert list(candidates(swiss, ["price.NG", "capacity_factor.WIND"])) == ["capacity_factor.WIND", "price.NG"]
    for names, message in ((["investment.PV"], "second-stage parameters only"), ("price.GAS", "no uncertain")):
        with pytest.raises(energydro.InputError, match=message):
            candidates(swiss, names)

"""The Sankey diagram and the monthly balance."""

import numpy as np
import pytest

import energydro
from energydro import plot
from energydro.plot.balance import even_operation, monthly_electricity
from energydro.plot.sankey import USES, yearly_flows

SYSTEMS = ["technologies_added", "island", "hostile_names"]


def assert_conserved(links):
    entering, leaving = links.groupby("target").sum(), links.groupby("source").sum()
    through = entering.index.intersection(leaving.index).difference(list(USES.values()))
    assert len(through) >= 2
    np.testing.assert_allclose(entering[through], leaving[through], atol=1e-5 * links.max())


@pytest.mark.parametrize("name", SYSTEMS)
def test_energy_is_conserved_and_meets_the_demand_in_the_tables(name, plan_of):
    system, operation = plan_of(name).system, even_operation(plan_of(name))
    links = yearly_flows(system, operation)
    assert_conserved(links)
    demand = system.data.demand.sum("sector").to_pandas()
    net = links.groupby("target").sum().sub(links.groupby("source").sum(), fill_value=0)
    assert net["Lights and appliances"] == pytest.approx(demand["ELECTRICITY"] + demand["LIGHTING"])
    heat = net.reindex(["Industrial heat", "District heat", "Building heat"]).sum()
    assert heat == pytest.approx(demand.filter(like="HEAT").sum(), rel=1e-5)
    monthly = monthly_electricity(system, operation)
    np.testing.assert_allclose(monthly.sum(axis=1), 0, atol=1e-5 * monthly.max(axis=None))


def test_a_tie_is_broken_towards_winter_at_no_cost(plan_of):
    plan = plan_of("swiss")
    data, even = plan.system.data, even_operation(plan)
    costs = [float((run.supply * data.price * data.hours).sum()) for run in (even, energydro.operate(plan))]
    assert costs[0] == pytest.approx(costs[1], rel=1e-8) and float(even.unserved.max()) < 1e-6
    monthly = monthly_electricity(plan.system, even)
    gas, summer = monthly["Gas (CCGT)"], ["May", "Jun", "Jul", "Aug", "Sep"]
    np.testing.assert_allclose(gas.drop(summer), plan.capacity["CCGT"], rtol=1e-4)
    assert gas.idxmin() == "Jun" and np.ptp(monthly["Storage"][summer]) < 0.01


def test_power_through_gas_and_back_leaves_only_its_loss(plan_of, words):
    system = plan_of("technologies_added").system
    scenario = dict.fromkeys(["price.NG", "price.COAL", "price.ELECTRICITY", "price.LFO"], 8)
    scenario |= {"investment.POWER2GAS_3": 0.01, "maintenance.POWER2GAS_3": 0.01}
    plan = energydro.solve_deterministic(system, scenario, gap=1e-2)
    operation = energydro.operate(plan, scenario)
    assert operation.output.loc["POWER2GAS_2"].sum() > 0.1
    links = yearly_flows(system, operation)
    assert_conserved(links)
    assert not any((target, source) in links for source, target in links.index)
    assert "Fuel making" in words(plot.energy_flows(plan, scenario=scenario))


def test_unserved_demand_is_a_source_of_its_own(plan_of, words):
    plan, scenario = plan_of("island"), {"demand.ELECTRICITY.Village": 3}
    links = yearly_flows(plan.system, energydro.operate(plan, scenario))
    assert 0 < links["Unserved", "Electricity"] < 400
    assert links["Electricity", "Lights and appliances"] == pytest.approx(600)
    assert "Unserved" in words(plot.monthly_balance(plan, scenario=scenario))
    assert "Unserved" not in words(plot.monthly_balance(plan))


def test_the_bars_of_a_month_add_up_to_its_demand(plan_of):
    ax = plot.monthly_balance(plan_of("island"))
    january = np.array([bars[0].get_height() for bars in ax.containers])
    assert "MW" in ax.get_ylabel()
    assert (january.max() > 0, january.sum(), january.min()) == pytest.approx((True, 0, -200_000 / 8760), abs=1e-6)


def test_figures_show_the_users_names_as_text(plan_of, words):
    plan = plan_of("hostile_names")
    operation = energydro.operate(plan)
    largest = monthly_electricity(plan.system, operation).sum().idxmax()
    assert largest in words(plot.monthly_balance({"$x^$": plan}))
    assert yearly_flows(plan.system, operation).idxmax()[0] in words(plot.energy_flows({"$x^$": plan}))
    assert largest in words(plot.capacity({"$x^$": plan}, available=True, existing=True))

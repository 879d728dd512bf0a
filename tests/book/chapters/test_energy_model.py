import inspect

import pytest
from book.running import run, unmoved
from book.sources import source

from energydro import InputError
from energydro.plot.balance import even_operation, monthly_electricity
from energydro.plot.sankey import yearly_flows

NAME = "methods/energy-model"


@pytest.fixture(scope="module")
def page():
    return run(NAME)


def test_heating_rooms_takes_more_than_lights_and_appliances(page):
    assert page.demand["HEAT_LOW_T_SH"] > page.demand["ELECTRICITY"] + page.demand["LIGHTING"]


def test_gas_is_the_largest_source_and_goes_to_heat_above_all(page):
    flows = yearly_flows(page.system, page.year)
    bought = flows.groupby("source").sum().drop(flows.index.unique("target"), errors="ignore")
    assert page.fuel == "NG" and bought["Gas"] > 2 * bought.drop("Gas").max()
    assert flows["Gas", "Boilers"] > flows["Gas", "Power plants"]
    assert page.by_use.filter(like="HEAT").sum() > page.by_use["ELECTRICITY"]
    assert page.course.capacity_table(page.plan).iloc[0].idxmax() == "Gas (CCGT)"


def test_gas_plants_run_flat_out_in_winter_and_the_dams_fill_in_summer(page):
    monthly = monthly_electricity(page.system, even_operation(page.plan))
    summer = ["May", "Jun", "Jul", "Aug", "Sep"]
    assert monthly["Gas (CCGT)"].drop(summer).min() == pytest.approx(page.plan.capacity["CCGT"], rel=1e-4)
    assert monthly["Storage"][summer].max() < 0 < monthly["Storage"].drop(summer).min()


def test_a_higher_gas_price_brings_wind_and_then_coal(page):
    _, forecast, higher, highest = (plan.capacity for plan in page.by_price.values())
    assert forecast["WIND"] < 0.1
    assert higher["WIND"] == pytest.approx(float(page.data.max_capacity.loc["WIND"]), abs=0.01)
    assert highest[["COAL_US", "COAL_IGCC"]].sum() > 1 + highest["CCGT"]


def test_the_exercises(page):
    assert page.wind < page.gas < page.wind + page.grid
    assert page.on_budget.capacity["NUCLEAR"] > page.overrun.capacity["NUCLEAR"]
    assert page.system.uncertainty.loc["investment.NUCLEAR", "max_percent"] >= 100
    assert page.plan.capacity["PV"] < 0.01 and page.most.objective + page.outlay > page.plan.objective
    assert page.change["Imports"] > -0.5 * page.change[page.change < 0].sum()


def test_the_listings_carry_the_papers_numbers(page):
    shown = [function for name, function in vars(page.operation).items() if f"operation.{name}" in source(NAME)]
    assert {inspect.getdoc(function)[:4] for function in shown} == {"A.13", "A.14", "A.15", "A.17"}


def test_it_follows_its_parameters():
    fixed = {"tab-energy-model-demand", "tab-energy-model-recipes"}
    assert unmoved(NAME, small="price_factors = [1.0]") == fixed


def test_another_system_is_served_up_to_the_exercises():
    with pytest.raises(InputError, match="The exercises need the technologies"):
        run(NAME, "from other_systems import island\nsystem = island()")

import numpy as np
import pytest
from book.running import run, unmoved


@pytest.fixture(scope="module")
def page():
    return run("beyond/climate")


def test_a_cap_above_the_islands_mean_emissions_still_binds(page):
    free, loose, tight, taxed = (row for _, row in page.small.iterrows())
    assert free["Mean (Mt)"] < 2.4 < free["Worst year (Mt)"] and loose["Wind (TWh)"] > free["Wind (TWh)"] + 1
    assert np.allclose(tight, taxed)


def test_the_islands_thresholds(page):
    assert list(page.wind.values()) == [6, 10, 10, 14]
    assert page.island_under(tax=490)[0] == 10  # the closed form was derived for lower prices


def test_the_floor_rises_with_security_and_without_capture(page):
    assert 0 < 1.1 * page.forecast_floor < page.secure_floor < min(page.caps)
    assert page.uncaptured_floor > 1.05 * page.forecast_floor


def test_only_the_deterministic_plan_breaks_the_cap(page):
    assert page.results.loc[(page.tight, page.naive), "over"] > 0.1
    assert page.results.drop(page.naive, level=1)[["over", "short"]].max(axis=None) < 0.01


def test_the_cap_makes_security_expensive_and_takes_away_the_lead_of_dro(page):
    free, tight = ({part: page.extra[cap, part][0] for part in page.parts} for cap in (np.inf, page.tight))
    assert tight["Security"] > 3 * free["Security"] > 0
    assert free["DRO on top"] < -100 and tight["DRO on top"] > -20
    assert (page.behind.loc[page.tight] > 1.5 * page.behind.loc[np.inf]).all() and page.behind.min(axis=None) > 0
    assert page.results.loc[(page.tight, page.robust), "emissions"] < 0.92 * page.tight


def test_the_cap_forces_the_hedge_on_every_planner(page):
    free, tight = page.gw.loc[np.inf], page.gw.loc[page.tight].drop(page.naive)
    hedges = ["Wind", "Electric heat pumps"]
    assert (free.loc[page.dro, hedges] > free.loc[page.secure, hedges] + 3).all()
    assert tight[hedges].min(axis=None) > 5
    added = tight.loc[page.dro] - tight.loc[page.secure]
    assert added["Solar PV"] > 2 and added["With capture"] < 0


def test_power_stations_move_to_capture_whose_fuel_emits_a_tenth(page):
    tight = page.gw.loc[page.tight].drop(page.naive)
    assert tight["Fossil, no capture"].max() < 0.6 and tight["With capture"].min() > 2
    rates = page.system.data.emissions.to_pandas()
    assert rates[["NG_CCS", "COAL_CCS"]].values == pytest.approx(rates[["NG", "COAL"]].values / 10, rel=0.01)


def test_a_price_makes_security_cheap_and_guarantees_nothing(page):
    assert page.premium[0] < page.extra[page.tight, "Security"][0] / 2
    assert (1000 * page.emitted > page.tight).mean() > 0.3
    assert page.at_price.loc[page.secure, "total"] < page.results.loc[(page.tight, page.secure), "total"]


def test_the_price_lies_between_the_cheap_and_the_expensive_tonnes(page):
    assert 3 * page.per_tonne.min() < page.carbon_price < page.per_tonne.max()


# Each policy is a system of its own, so on the Swiss data two runs take a minute and a half. One cap cannot be met.
FOUR_PLANTS = """
import other_systems
swiss_names = {"Oil": "NG", "Generator": "CCGT", "Panels": "PV", "Turbines": "WIND"}
tables = other_systems.renamed(other_systems.island(), lambda name, _: swiss_names.get(name, name)).tables
plant = {"technology": "COAL_US", "end_use": "ELECTRICITY", "investment": 2000, "maintenance": 30, "lifetime": 30}
flows = ({"technology": "COAL_US", "layer": name, "flow": flow} for name, flow in [("ELECTRICITY", 1), ("COAL", -2)])
coal = {"resource": "COAL", "kind": "import", "price": 0.02, "availability": 1000, "emissions": 0.4}
other_systems.append_rows(tables, "technologies", plant | {"max_capacity": 0.1})
other_systems.append_rows(tables, "flows", *flows)
other_systems.append_rows(tables, "resources", coal)
system, caps = energydro.System.from_tables(tables), [60, 5]
"""


def test_it_follows_its_parameters():
    assert unmoved("beyond/climate", FOUR_PLANTS) == {"tab-climate-island"}

"""A plan at observed prices, by the year and by the month."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from other_systems import MONTHS
from plain_island import HOURS
from scipy.optimize import linprog

from energydro import InputError, System, cache, operate, read_observations, simulate, solve_deterministic
from energydro.course import prices

DEMAND, RIVER, PLANT, STORE, GAS_LIMIT = 0.05, 0.01, 0.03, 20.0, 250.0  # GW, GW, GW, GWh and GWh a year
POWER, GAS, TWIN = 0.09, 0.035, 0.05
YEARS = pd.MultiIndex.from_product([[2021, 2022], range(1, 13)], names=["year", "month"])
SEEN = pd.DataFrame(
    np.random.default_rng(0).uniform(5, [500, 200], (24, 2)).round(2), YEARS, ["price.ELECTRICITY", "price.Gas"]
)
FACTORS = SEEN / [1000 * POWER, 1000 * GAS] / 3


@pytest.fixture(scope="module")
def plan():
    """A river, imports, a store with losses, and two plants: on limited gas, and on a gas that follows its price."""
    names = ["River", "Plant", "Twin plant", "Store"]
    sizes = [RIVER, PLANT, PLANT, STORE]
    tables = {
        "settings": {"setting": ["discount_rate"], "value": [0.04]},
        "technologies": {"technology": names, "end_use": ["ELECTRICITY"] * 3 + ["storage"], "lifetime": 25}
        | {"investment": [5000, 800, 800, 1], "maintenance": 1, "min_capacity": sizes, "max_capacity": sizes},
        "flows": {
            "technology": ["River", "Plant", "Plant", "Twin plant", "Twin plant"],
            "layer": ["ELECTRICITY", "ELECTRICITY", "Gas", "ELECTRICITY", "Twin"],
            "flow": [1, 1, -2, 1, -2],
        },
        "storage": {"technology": ["Store"], "layer": "ELECTRICITY"}
        | {"charge_efficiency": 0.8, "discharge_efficiency": 0.9},
        "resources": {"resource": ["ELECTRICITY", "Gas", "Twin"], "kind": "import", "emissions": [0.4, 0.25, 0.02]}
        | {"price": [POWER, GAS, TWIN], "availability": ["inf", GAS_LIMIT, "inf"]},
        "demand": {"service": ["ELECTRICITY"], "sector": "Town", "demand": DEMAND * 8760},
        "months": {"month": MONTHS, "hours": HOURS, "lighting_share": 0, "heating_share": 0},
        "uncertainty": {
            "name": ["investment.Plant", "price.Gas", "demand.ELECTRICITY.Town", "price.ELECTRICITY"],
            "also_moves": ["", "Twin", "", ""],
        }
        | {"min_percent": -50, "max_percent": 90},
    }
    return solve_deterministic(System.from_tables({name: pd.DataFrame(columns) for name, columns in tables.items()}))


def by_hand(power, gas, twin=None, demand=DEMAND):
    """Return each month's bill (MCHF) and imports (GWh), at prices in CHF/MWh."""
    twin = gas * TWIN / GAS if twin is None else twin
    one, none, hours = np.eye(12), np.zeros((12, 12)), np.diag(HOURS)
    # Twelve columns each: river, imports, the two plants, charge, discharge and the store's level.
    balance = np.hstack([one, one, one, one, -one, one, none])
    level = np.hstack([none, none, none, none, -0.8 * hours, hours / 0.9, one - np.roll(one, 1, axis=0)])
    rates = np.array([0 * HOURS, power, 2 * gas, 2 * twin, 0 * HOURS, 0 * HOURS, 0 * HOURS]) * HOURS / 1000
    limit = np.r_[np.zeros(24), 2 * HOURS, np.zeros(48)]
    bounds = np.c_[np.zeros(84), np.repeat([RIVER, np.inf, PLANT, PLANT, np.inf, np.inf, STORE], 12)]
    sides = np.repeat([demand, 0], 12)
    flows = linprog(rates.ravel(), [limit], [GAS_LIMIT], np.vstack([balance, level]), sides, bounds).x.reshape(7, 12)
    return (rates * flows).sum(axis=0), flows[1] * HOURS


@pytest.fixture
def saved(tmp_path):
    def save(table, unit="CHF/MWh"):
        table.add_suffix(f" [{unit}]" if unit else "").to_csv(tmp_path / "seen.csv")
        return tmp_path / "seen.csv"

    return save


@pytest.mark.parametrize("kernel", [True, False])
def test_each_month_costs_what_a_plain_program_says(plan, saved, kernel):
    outcome = simulate(plan, saved(SEEN), kernel=kernel)
    assert outcome.runs.index.tolist() == [2021, 2022] and outcome.months.index.equals(YEARS)
    for year in (2021, 2022):
        bills, imports = by_hand(*SEEN.loc[year].to_numpy().T)
        assert outcome.months.loc[year, "operation"].tolist() == pytest.approx(bills, abs=1e-7)
        assert outcome.months.loc[year, "imports"].tolist() == pytest.approx(imports, abs=1e-6)
    summed = outcome.months.groupby("year").sum()
    pd.testing.assert_frame_equal(summed, outcome.runs[summed.columns])


def test_a_monthly_run_is_that_of_a_system_with_those_prices_and_the_same_carbon_price(plan, saved):
    taxed, year = plan.system.with_changes({"carbon_price": 120}), SEEN.loc[2022] / 1000
    changes = {name: list(column) for name, column in year.items()}
    priced = taxed.with_changes(changes | {"price.Twin": list(year["price.Gas"] * TWIN / GAS)})
    outcome = simulate(plan, saved(SEEN.loc[[2022]]), system=taxed)
    pd.testing.assert_frame_equal(
        outcome.runs, simulate(plan, pd.DataFrame(index=outcome.runs.index), system=priced).runs
    )
    bills = (operate(replace(plan, system=priced)).supply * priced.data.price * priced.data.hours).sum("resource")
    assert outcome.months["operation"].tolist() == pytest.approx(bills.values, abs=1e-7)


def test_a_value_replaces_a_systems_own_monthly_price_and_a_factor_multiplies_it(plan, saved):
    season = np.linspace(0.5, 1.5, 12)
    system, year = plan.system.with_changes({"price.Gas": list(GAS * season)}), SEEN.loc[[2022]]
    power, gas = year.to_numpy().T
    replaced = by_hand(power, gas, gas / (GAS * season) * TWIN)[0]
    found = simulate(plan, saved(year), system=system)
    assert found.months["operation"].tolist() == pytest.approx(replaced, abs=1e-7)
    multiplied = by_hand(power / 3, gas / 3 * season, gas / 3 / GAS * TWIN)[0]
    found = simulate(plan, FACTORS.loc[[2022]], monthly=True, system=system)
    assert found.months["operation"].tolist() == pytest.approx(multiplied, abs=1e-7)
    with pytest.raises(InputError, match=r"price\.Gas is 0 in Feb"):
        simulate(plan, saved(year), system=plan.system.with_changes({"price.Gas": [GAS, 0] + [GAS] * 10}))


def test_yearly_prices_far_outside_the_ranges(plan, saved):
    years = pd.DataFrame(
        {"price.ELECTRICITY": [10.0, 900], "price.Gas": [2.0, 300]}, pd.Index([2020, 2022], name="year")
    )
    expected = [by_hand(*np.repeat(row[:, None], 12, axis=1))[0].sum() for row in years.to_numpy()]
    for source in (saved(years), str(saved(years)), read_observations(saved(years))):
        outcome = simulate(plan, source)
        assert outcome.runs["operation"].to_dict() == pytest.approx(dict(zip(years.index, expected, strict=True)))
        assert outcome.months is None


def test_each_row_of_a_frame_is_a_year_unless_monthly_is_asked_for(plan, saved):
    table = read_observations(saved(SEEN))
    expected = [by_hand(*np.repeat(row[:, None], 12, axis=1))[0].sum() for row in SEEN.to_numpy()]
    with pytest.warns(UserWarning, match="each is run as a whole year. Pass monthly=True"):
        assert simulate(plan, table).runs["operation"].tolist() == pytest.approx(expected)
    assert simulate(plan, saved(SEEN), monthly=False).runs["operation"].tolist() == pytest.approx(expected)
    pd.testing.assert_frame_equal(simulate(plan, table, monthly=True).months, simulate(plan, saved(SEEN)).months)


def test_other_parameters_have_one_factor_a_year(plan):
    more = {"demand.ELECTRICITY.Town": np.repeat([0.9, 1.2], 12), "investment.Plant": np.repeat([1, 1.5], 12)}
    runs = simulate(plan, FACTORS.assign(**more), monthly=True).runs
    assert runs.loc[2022, "operation"] == pytest.approx(by_hand(*SEEN.loc[2022].to_numpy().T / 3, None, 0.06)[0].sum())
    assert runs["investment"].diff()[2022] == pytest.approx(0.5 * 800 * PLANT * 0.04 / (1 - 1.04**-25))


def test_a_month_below_zero_is_free_but_a_day_below_zero_lowers_its_month(plan, saved):
    days = pd.date_range("2022-01-01", "2022-12-31", name="date")
    power = np.where(days.month == 5, -20.0, np.where(days.day == 1, -100, 100))
    with pytest.warns(UserWarning) as warned:
        outcome = simulate(plan, saved(pd.DataFrame({"price.ELECTRICITY": power}, days)))
    assert ["plain mean" in str(warned[0].message), "below zero in 1 of 12" in str(warned[1].message)] == [True] * 2
    means = np.where(np.arange(12) == 4, 0, 100 - 200 * 24 / HOURS)
    assert outcome.runs.loc[2022, "operation"] == pytest.approx(by_hand(means, np.full(12, 1000 * GAS))[0].sum())


def test_prices_without_a_unit_are_not_taken_for_huge_factors(plan, saved):
    for table in (SEEN, SEEN.groupby("year").mean()):
        with pytest.raises(InputError, match=r"name their unit in the title, as in 'price\.ELECTRICITY \[CHF/MWh\]'"):
            simulate(plan, saved(table, ""))
    in_tables_unit = simulate(plan, saved(SEEN / 3000, "")).months
    pd.testing.assert_frame_equal(in_tables_unit, simulate(plan, FACTORS, monthly=True).months)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"price.Gas": 1, "demand.ELECTRICITY.Town": np.linspace(0.9, 1.1, 24)}, "Town: only prices can be given"),
        ({"price.Gas": 1, "demand.ELECTRICITY.Town [GWh]": 36.5}, "Town: only prices can be given"),
        ({"demand.ELECTRICITY.Town": 1.1}, "the observations hold none"),
    ],
)
def test_only_prices_come_month_by_month(plan, saved, columns, expected):
    with pytest.raises(InputError, match=expected):
        simulate(plan, saved(pd.DataFrame(columns, YEARS), ""))


@pytest.mark.parametrize(
    ("source", "options", "expected"),
    [
        ("uniform", {"monthly": True}, "observed, never drawn"),
        (FACTORS, {"monthly": "no"}, "must be True, False or None"),
        (FACTORS.reset_index(drop=True), {"monthly": True}, "one is labelled 0"),
        ("nothing.csv", {}, r"nothing\.csv"),
        ("unifrom", {}, "uniform"),
        ("nothing.csv", {"correlation": {("price.Gas", "price.ELECTRICITY"): 0.5}}, "A table has its own"),
    ],
)
def test_arguments_that_do_not_fit(plan, source, options, expected):
    with pytest.raises(InputError, match=expected):
        simulate(plan, source, **options)


def test_the_cache_goes_by_a_files_content(plan, saved):
    cache.enable()
    try:
        first, again, doubled = (simulate(plan, str(saved(table))).months for table in (SEEN, SEEN, 2 * SEEN))
    finally:
        cache.enable(False)
    pd.testing.assert_frame_equal(first, again)
    assert doubled["operation"].tolist() == pytest.approx((2 * first["operation"]).tolist())


def test_the_shipped_history_agrees_with_its_quotes_and_with_itself():
    years, months = prices.yearly(), prices.monthly()
    francs = 100 / 104.12  # of 2015, for one of 2022
    assert years.loc[2022, "gas"] == pytest.approx(40.34 * 0.955 * francs / 0.293071 / 0.9, abs=0.01)
    assert years.loc[2022, "electricity"] == pytest.approx(281.64 * 1.0047 * francs, abs=0.01)
    assert years.index.tolist() == list(range(1971, 2025)) and months.notna().sum().tolist() == [120] * 4
    # A year is converted at its mean exchange rate, and in 2021 the euro fell as the prices rose.
    pd.testing.assert_frame_equal(months.groupby("year").mean(), years.loc[2015:], rtol=0.02)
    assert read_observations(prices.path("monthly"))["price.NG"].tolist() == pytest.approx(months["gas"] / 1000)

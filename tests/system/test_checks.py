"""Bad data is reported in full, each fault with its place."""

import zipfile

import pytest
from table_files import add_lines, delete_rows, faults_of, refusal, replace_text, set_cell

from energydro import System, load_system
from energydro.system import faults, limits


def test_all_faults_come_at_once_each_with_its_place(swiss_folder):
    technologies = swiss_folder / "technologies.csv"
    set_cell(technologies, "CCGT", "lifetime", "-25")
    set_cell(technologies, "PV", "investment", "")
    set_cell(technologies, "WIND", "min_capacity", "6")
    set_cell(swiss_folder / "months.csv", "Jan", "heating_share", "0.2984")
    replace_text(swiss_folder / "flows.csv", "CCGT,ELECTRICITY", "CCGT,ELECTRICITY,1,\nCCGT,WOODD")
    add_lines(swiss_folder / "losses.csv", "electricity,0.08,")
    found = faults_of(swiss_folder)
    assert found[:2] == [
        "technologies.csv, row 3 (CCGT), column lifetime: expected a number that is above 0, not -25.",
        "technologies.csv, row 9 (PV), column investment: expected a number, but the cell is empty.",
    ]
    assert found[2].startswith("flows.csv, row 5 (CCGT, WOODD), column layer:")
    assert found[2].endswith("Did you mean 'WOOD'?")
    assert found[3:] == [
        "losses.csv, row 4 (ELECTRICITY): this is a duplicate of losses.csv, row 2.",
        "technologies.csv, row 10 (WIND), column min_capacity: expected at most max_capacity, which is 5.3, not 6.",
        "months.csv, column heating_share: expected shares that add up to 1, but they add up to 1.1.",
    ]


@pytest.mark.parametrize(
    ("table", "key", "column", "value", "expected"),
    [
        ("technologies", "Panels", "end_use", "ELECTRICTY", "Did you mean 'ELECTRICITY'?"),
        ("technologies", "Panels", "end_use", "HEAT_HIGH_T", "expected a positive flow of Panels to HEAT_HIGH_T"),
        ("technologies", "Panels", "role", "grid", "grid is for the end use infrastructure"),
        ("technologies", "Panels", "max_share", "50", "For a percentage, write 50%"),
        ("technologies", "Panels", "max_capacity", "unlimited", "expected a finite number"),
        ("technologies", "Panels", "investment", "15 GWh", "expected a value in MCHF/GW"),
        ("capacity_factors", "Panels", "technology", "Panel", "Did you mean 'Panels'?"),
        ("capacity_factors", "Panels", "Mar", "", "the cell is empty"),
        ("storage", "Lake", "charge_efficiency", "1.2", "at most 1"),
        ("resources", "Oil", "price", "0.05", "has monthly prices"),
        ("resources", "Oil", "availability", "", "a number or 'unlimited'"),
        ("demand", "ELECTRICITY", "demand", "-1", "at least 0"),
        ("splits", "district_heat", "min_split", "0.4", "at most max_split"),
        ("settings", "discount_rate", "value", "5", "write 5%"),
        ("uncertainty", "price.Oil", "name", "price.Oill", "Did you mean 'Oil'?"),
        ("uncertainty", "price.Oil", "name", "prize.Oil", "Did you mean 'price'?"),
        ("uncertainty", "price.Oil", "min_percent", "40", "at most 0"),
        ("uncertainty", "price.Oil", "skewed", "maybe", "yes or no"),
    ],
)
def test_one_bad_cell(folder, table, key, column, value, expected):
    set_cell(folder / f"{table}.csv", key, column, value)
    fault = faults_of(folder)[0]
    assert fault.startswith(f"{table}.csv, row ")
    assert f"column {column}: " in fault
    assert expected in fault


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("technologies.csv", "min_capacity", "min_capacty", "Did you mean 'min_capacity'?"),
        ("technologies.csv", "lifetime [y]", "lifetime [GW]", "the unit 'GW' cannot be converted to y"),
        ("technologies.csv", "label", "group", "the column group appears twice"),
        ("months.csv", "Jan,744", "Jan,31", "expected the hours of a year"),
        ("settings.csv", "discount_rate,0.05,,\n", "", "expected a row for discount_rate"),
        ("demand.csv", "200,\n", "200,\nELECTRICITY,Total,200,\n", "looks like the total"),
    ],
)
def test_one_fault_of_a_table(folder, file, old, new, expected):
    replace_text(folder / file, old, new)
    (fault,) = faults_of(folder)
    assert fault.startswith(file)
    assert expected in fault


def test_a_missing_month(folder):
    delete_rows(folder / "months.csv", "Mar")
    assert faults_of(folder) == ["months.csv: expected a row for each month, and found none for Mar."]


def test_a_missing_or_empty_table_is_one_fault(folder):
    delete_rows(folder / "technologies.csv", "ELECTRICITY", "storage")
    assert faults_of(folder) == ["technologies.csv: expected at least one row."]
    (folder / "technologies.csv").unlink()
    assert faults_of(folder) == ["technologies: this table is missing."]


def test_a_misspelt_optional_file_is_not_passed_over(folder):
    (folder / "losses.csv").rename(folder / "loses.csv")
    assert faults_of(folder) == ["loses.csv: this is no table of a system. Did you mean 'losses'?"]


@pytest.mark.filterwarnings("ignore:.*every demand is 0")
def test_shares_that_stop_an_end_use_are_a_fault_only_if_it_has_demand(small):
    tight = {f"max_share.{name}": 0.2 for name in ("Generator", "Panels", "Turbines")}
    assert "add up to 1 at least, not 0.6" in refusal(tight, small.with_changes)
    assert small.with_changes(tight | {"demand.ELECTRICITY.Village": 0}).data.max_share.min() == 0.2


def test_a_price_a_thousand_times_too_high_gets_a_warning(folder):
    set_cell(folder / "monthly_prices.csv", "Oil", "Feb", "50")
    with pytest.warns(UserWarning, match="Is the price in CHF/MWh"):
        load_system(folder)


def test_a_flood_of_faults_is_cut_off(folder):
    add_lines(folder / "losses.csv", *(f"layer {number},x," for number in range(1000)))
    assert refusal(folder).startswith(f"Found at least {faults.MOST_FAULTS} faults")


def test_a_file_past_the_limit_is_refused(folder):
    with (folder / "flows.csv").open("ab") as file:
        file.truncate(limits.SYSTEM_FILE_BYTES + 1)
    assert "flows.csv is too large: the limit is 10 MB" in refusal(folder)


def test_too_many_technologies_are_refused(folder):
    add_lines(folder / "technologies.csv", *(f"T{number},,ELECTRICITY" for number in range(2000)))
    assert refusal(folder) == "technologies.csv is too large: the limit is 2,000 rows."


def test_a_workbook_that_unpacks_past_the_limit_is_refused(small, tmp_path):
    path = small.save(tmp_path / "small.xlsx")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("padding", bytes(limits.WORKBOOK_EXPANSION * limits.SYSTEM_FILE_BYTES))
    assert "the limit is 50 MB once unpacked" in refusal(path)


@pytest.mark.parametrize("table", ["resources", "technologies", "flows", "demand"])
@pytest.mark.parametrize("lines", [0, 1])
def test_an_empty_table_is_the_only_fault(swiss_folder, table, lines):
    path = swiss_folder / f"{table}.csv"
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:lines]))
    (fault,) = faults_of(swiss_folder)
    assert fault.startswith(f"{table}.csv: ")


def test_a_system_with_no_demand_gets_a_warning():
    tables = load_system().tables
    tables["demand"]["demand"] = 0
    with pytest.warns(UserWarning, match="every demand is 0"):
        System.from_tables(tables)

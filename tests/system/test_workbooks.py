"""Workbooks as scripts and people leave them: formulas that were never calculated, and merged cells."""

import re
import zipfile

import openpyxl
import pytest
from table_files import faults_of, small_system

from energydro import load_system, read_observations


@pytest.fixture
def path(tmp_path):
    return small_system().save(tmp_path / "system.xlsx")


def cell(sheet, key, title):
    column = [top.value.split(" [")[0] for top in sheet[1]].index(title)
    return next(row for row in sheet.iter_rows() if row[0].value == key)[column]


def with_formula(path, formula, stored, flag, application="Microsoft Excel", chain=False):
    """Make the turbines' investment a formula with a stored result, as one program or another writes it."""
    book = openpyxl.load_workbook(path)
    (target := cell(book["technologies"], "Turbines", "investment")).value = formula
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in (parts | ({"xl/calcChain.xml": "<calcChain/>"} if chain else {})).items():
            text = re.sub("</f><v ?(/>|></v>)", f"</f><v>{stored}</v>", text)
            text = text.replace(' fullCalcOnLoad="1"', ' fullCalcOnLoad="1"' * flag)
            archive.writestr(name, re.sub("(?<=<Application>)[^<]*", application, text))
    return target.coordinate


@pytest.mark.parametrize("flag", [True, False])
def test_a_formula_with_a_scripts_stored_zero_is_refused_by_cell(path, flag):
    place = with_formula(path, "=1200*1.1", 0, flag)
    (fault,) = faults_of(path)
    assert f"(Turbines), column investment: the formula in {place} has no stored result" in fault


@pytest.mark.parametrize(
    ("formula", "stored", "writer"),
    [
        ("=1200*1.1", 1320, {"flag": True}),
        ("=5-5", 0, {"flag": False, "chain": True}),
        ("=5-5", 0, {"flag": False, "application": "LibreOffice/7.4"}),
    ],
)
def test_a_calculated_formula_gives_its_result(path, formula, stored, writer):
    with_formula(path, formula, stored, **writer)
    assert load_system(path).data.investment.loc["Turbines"] == stored


def test_merged_cells_hold_for_every_row_and_month_that_they_cover(path):
    book = openpyxl.load_workbook(path)
    sheet, names = book["technologies"], list(small_system().data.technology.values[:3])
    first, last = (cell(sheet, name, "yearly_capacity_factor") for name in names[::2])
    first.value = 0.75
    sheet.merge_cells(f"{first.coordinate}:{last.coordinate}")
    first, last = (cell(book["monthly_prices"], "Oil", month) for month in ("Jan", "Mar"))
    book["monthly_prices"].merge_cells(f"{first.coordinate}:{last.coordinate}")
    book.save(path)
    changes = {f"yearly_capacity_factor.{name}": 0.75 for name in names}
    assert load_system(path) == small_system().with_changes(
        changes | {"price.Oil.Feb": 0.0625, "price.Oil.Mar": 0.0625}
    )


def test_merged_headings_stay_headings(tmp_path):
    book = openpyxl.Workbook()
    for row in [
        ["Prices seen"],
        ["year", "price.NG", "price.COAL"],
        [None, "CHF/MWh", None],
        [2021, 30, 1.5],
        [2022, 90],
    ]:
        book.active.append(row)
    for cells in ("A1:C1", "A2:A3", "C2:C3", "C4:C5"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "seen.xlsx")
    seen = read_observations(tmp_path / "seen.xlsx")
    assert seen.to_dict() == {"price.NG": {2021: 0.03, 2022: 0.09}, "price.COAL": {2021: 1.5, 2022: 1.5}}

"""Exported tables keep their values, and hold no formula."""

import openpyxl
import pandas as pd
import pytest
from table_files import read_cells

from energydro import InputError
from energydro.io.export import write_table

FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1"]


@pytest.fixture
def hostile():
    return pd.DataFrame({"=title": FORMULAS, "cost": -1 / 3}, index=pd.Index(FORMULAS, name="@name"))


def test_text_in_csv_is_escaped_and_numbers_are_not(hostile, tmp_path):
    write_table(hostile, tmp_path / "out.csv")
    expected = [[f"'{text}", f"'{text}", repr(-1 / 3)] for text in FORMULAS]
    assert read_cells(tmp_path / "out.csv") == [["'@name", "'=title", "cost"], *expected]


def test_text_in_a_workbook_is_stored_as_text(hostile, tmp_path):
    write_table(hostile, tmp_path / "out.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "out.xlsx").active.iter_rows(min_row=2))
    assert [[cell.value for cell in row] for row in rows] == [[text, text, -1 / 3] for text in FORMULAS]
    assert {tuple(cell.data_type for cell in row) for row in rows} == {("s", "s", "n")}


def test_levels_gaps_and_a_plain_index(tmp_path):
    frame = pd.DataFrame([[1, None]], columns=pd.MultiIndex.from_product([["cost"], ["mean", "std"]]))
    write_table(frame, tmp_path / "new" / "out.csv")
    assert read_cells(tmp_path / "new" / "out.csv") == [["cost / mean", "cost / std"], ["1", ""]]


def test_an_unknown_format_writes_nothing(hostile, tmp_path):
    with pytest.raises(InputError, match=r"\.csv or \.xlsx"):
        write_table(hostile, tmp_path / "out.pdf")
    assert not list(tmp_path.iterdir())

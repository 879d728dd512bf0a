"""Write tables as CSV or Excel: whole or not at all, and never with a formula."""

import csv
import datetime
import io
import os
from collections.abc import Iterable, Mapping
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from energydro.errors import InputError
from energydro.files import replacing
from energydro.system.cells import ESCAPED

Cells = list[list[Any]]
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384


def _plain(value: Any) -> Any:
    """Return None, a flag, a finite number, a date or text."""
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    if isinstance(value, int | float) or (isinstance(value, datetime.date) and not getattr(value, "tzinfo", None)):
        return value
    return str(value)


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if ESCAPED.match(value) else value
    return value


def csv_bytes(rows: Iterable[list[Any]]) -> bytes:
    """Return the rows as UTF-8. Excel needs a byte-order mark to read anything beyond ASCII."""
    stream = io.StringIO()
    plain = csv.writer(stream, lineterminator="\n")
    quoted = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        cells = [_csv_cell(_plain(value)) for value in row]
        # A spreadsheet set to split at semicolons or tabs must not find a formula inside a cell either.
        risky = any(isinstance(cell, str) and any(sign in cell for sign in ";\t\r") for cell in cells)
        (quoted if risky else plain).writerow(cells)
    text = stream.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace")


def workbook_bytes(sheets: Mapping[str, Cells]) -> bytes:
    """Return a workbook whose sheets each start with a header."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook()
    book.remove(book.worksheets[0])
    for title, rows in sheets.items():
        if len(rows) > _SHEET_ROWS or len(rows[0]) > _SHEET_COLUMNS:
            raise InputError(f"A worksheet holds {_SHEET_ROWS:,} rows and {_SHEET_COLUMNS:,} columns. Write CSV.")
        sheet = book.create_sheet(title)
        for down, row in enumerate(rows, 1):
            for across, value in enumerate(map(_plain, row), 1):
                if isinstance(value, float) and isfinite(value):
                    sheet.cell(down, across, repr(value)).data_type = "n"  # openpyxl would drop the 17th digit
                elif isinstance(value, str | float):
                    cell = sheet.cell(down, across, ILLEGAL_CHARACTERS_RE.sub(" ", str(value)) or None)
                    cell.data_type = "s"
                    if ESCAPED.match(str(value)):
                        cell.quotePrefix = True  # so it stays text when someone edits the cell
                else:
                    sheet.cell(down, across, value)
        for across, column in enumerate(zip(*rows[:200], strict=True), 1):
            sheet.cell(1, across).font = Font(bold=True)
            sheet.column_dimensions[get_column_letter(across)].width = min(max(len(str(v)) for v in column) + 2, 45)
        sheet.freeze_panes = "B2"
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def write_bytes(path: Path, content: bytes) -> None:
    """Write all of a file or nothing, in a folder that is made if need be."""
    if path.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"Cannot write {path}: {path.parent} is not a folder.") from None
    with replacing(path) as draft:
        draft.write_bytes(content)


def write_table(frame: pd.DataFrame | pd.Series, path: str | os.PathLike[str]) -> None:
    """Write a table to a ``.csv`` or ``.xlsx`` file, in place of any file of that name.

    The index comes first, unless it is the unnamed 0, 1, 2... Levels of columns are joined with " / ".
    Text stays text: in CSV, an apostrophe goes before any that a spreadsheet would take for a formula.
    """
    target, table = Path(path).expanduser(), pd.DataFrame(frame)
    suffix = target.suffix.lower()
    if suffix not in (".csv", ".xlsx"):
        raise InputError(f"Cannot write a table to {target}: expected a name that ends in .csv or .xlsx.")
    header = [" / ".join(filter(None, map(str, name))) if isinstance(name, tuple) else name for name in table.columns]
    rows = table.astype(object).to_numpy().tolist()
    if table.index.names != [None] or not table.index.equals(pd.RangeIndex(len(table))):
        header = [*table.index.names, *header]
        labels = table.index.to_frame().astype(object).to_numpy().tolist()
        rows = [label + row for label, row in zip(labels, rows, strict=True)]
    cells = [header, *rows]
    write_bytes(target, csv_bytes(cells) if suffix == ".csv" else workbook_bytes({"table": cells}))

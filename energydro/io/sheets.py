"""Cells as they stand in a CSV file, a worksheet or a data frame, before any has a meaning."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import pandas as pd

from energydro.errors import InputError
from energydro.io.decoding import decode, read_bytes
from energydro.system import limits

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
EXCEL_ERRORS = ("#N/A", "#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!")
_DELIMITERS = ",;\t|"
_TITLE_ROWS = 50
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\xad"))

_MERGED = re.compile(rb"mergeCell [^>]{0,99}?ref=.([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)")
_FORMULA_RESULT = re.compile(rb"(?:f>|<f [^<>]*/>)\s*<(?:\w+:)?v>([^<]*)")

Recogniser = Callable[[Any], bool]
Rows = Iterator[tuple[int, list[Any]]]


class Percentage(float):
    """A fraction that a worksheet shows as a percentage."""


@dataclass(frozen=True)
class Unreadable:
    """A cell without a value, and the reason."""

    reason: str


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, with their numbers. An empty cell is None. Only text files have a delimiter."""

    name: str
    rows: list[tuple[int, list[Any]]]
    delimiter: str = ""

    def header(self, is_title: Recogniser) -> tuple[int, int]:
        """Return the position of the row with the most column titles, and how many it has."""
        counts = [sum(map(is_title, cells)) for _, cells in self.rows[:_TITLE_ROWS]]
        most = max(counts, default=0)
        best = [at for at, count in enumerate(counts) if count == most]
        # A caption can repeat the title of a lone column. The header is then the last of the run.
        return next((at for at in best if at + 1 not in best), 0), most

    def body(self, at: int) -> Iterator[tuple[int, list[Any], list[Any]]]:
        """Yield the rows under the header at a position: their number, their cells, and those padded to its width."""
        titles = self.rows[at][1]
        for place, (number, cells) in enumerate(self.rows[at + 1 :]):
            padded = cells + [None] * (len(titles) - len(cells))
            if padded == titles or self.is_comment(cells):
                continue
            if not place and not self.delimiter and number > 0:  # a title may be merged over the row of units
                padded = [None if cell == title else cell for cell, title in zip_longest(padded, titles)]
            yield number, cells, padded

    def is_comment(self, cells: list[Any]) -> bool:
        """Tell whether a row starts with #. In a worksheet it must hold nothing else."""
        marked = isinstance(cells[0], str) and cells[0].startswith("#") and cells[0] not in EXCEL_ERRORS
        return marked and (bool(self.delimiter) or all(cell is None for cell in cells[1:]))

    def misshapen(self, cells: list[Any], width: int) -> str:
        """Say why a row of a text file does not fit under a header of this width, if it does not."""
        if not self.delimiter:
            return ""
        for cell in cells:
            if cell and any(line.count(self.delimiter) >= max(width - 1, 1) for line in cell.split("\n")[1:]):
                return "a quotation mark opens here and is not closed in this row."
        if any(cell is not None for cell in cells[width:]):
            advice = " A number or text with a comma in it needs quotation marks." if self.delimiter == "," else ""
            return f"expected {width} cells, as in the header, not {len(cells)}.{advice}"
        return ""


def tidy(text: str) -> str:
    """Return text without the differences that nobody can see."""
    return " ".join((text if text.isascii() else unicodedata.normalize("NFC", text).translate(_INVISIBLE)).split())


def folded(text: object) -> str:
    """Return a title without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(text)).casefold())


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return value.strip() if tidy(value) else None
    return None if pd.api.types.is_scalar(value) and pd.isna(value) else value


def _filled(name: str, rows: Rows) -> Rows:
    count = seen = 0
    for number, values in rows:
        seen += max(len(values), 1)
        limits.refuse_above(name, len(values), limits.COLUMNS, "columns")
        limits.refuse_above(name, seen, limits.SHEET_CELLS, "cells")
        cells = [None if value is None else _cell(value) for value in values]
        if any(cell is not None for cell in cells):
            limits.refuse_above(name, count, limits.ROWS, "rows")
            count += 1
            yield number, cells


def frame_grid(name: str, frame: pd.DataFrame) -> Grid:
    """Return the cells of a data frame, with its rows numbered from 0. A named index counts as columns."""
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index()
    rows = [list(frame.columns), *frame.to_numpy(object).tolist()]
    return Grid(name, list(_filled(name, enumerate(rows, -1))))


def _records(text: str, delimiter: str, name: str) -> Rows:
    reader, start = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            yield start, cells
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{name}, row {start}: a cell is too long. Is a quotation mark left open?") from None


def text_grid(text: str, name: str, is_title: Recogniser) -> Grid:
    """Split text at the delimiter that yields the most column titles."""
    limits.refuse_above(name, text.count("\n"), 20 * limits.ROWS, "lines")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        text = text[declared.end() - 1 :]

    def fit(delimiter: str) -> tuple[int, int]:
        try:
            start = Grid(name, list(islice(_filled(name, _records(text, delimiter, name)), 200)), delimiter)
        except InputError:
            return -1, 0
        at, titles = start.header(is_title)
        return titles, -sum(len(cells) != len(start.rows[at][1]) for _, cells in start.rows[at:])

    delimiter = declared[1] if declared and declared[1] in _DELIMITERS else max(_DELIMITERS, key=fit)
    return Grid(name, list(_filled(name, _records(text, delimiter, name))), delimiter)


def _never_calculated(archive: zipfile.ZipFile, sheets: list[bytes]) -> bool:
    """Tell whether a script wrote the workbook. It stores 0 for each formula, for Excel to calculate on opening."""
    parts = {name: archive.read(name) for name in archive.namelist() if name.endswith(("workbook.xml", "/app.xml"))}
    if any(re.search(rb"fullCalcOnLoad=.(?:1|true)|calcCompleted=.(?:0|false)", part) for part in parts.values()):
        return True
    if any(name.endswith("calcChain.xml") for name in archive.namelist()) or b"LibreOffice" in b"".join(parts.values()):
        return False
    return not any(result.strip(b"0.") for sheet in sheets for result in _FORMULA_RESULT.findall(sheet))


def _sheet_cell(stored: Any, written: Any, uncalculated: bool) -> Any:
    no_result = stored.value is None and stored.data_type != "str"
    if written.data_type == "f" and (no_result or (uncalculated and stored.value in (0, "0", None))):
        return Unreadable(
            f"the formula in {written.coordinate} has no stored result: it was never calculated. Open the workbook in "
            "a spreadsheet program, recalculate all of it and save it, or put the value in the formula's place."
        )
    if stored.data_type == "e":
        return Unreadable(f"the cell holds the error {stored.value}.")
    if type(stored.value) in (int, float) and "%" in re.sub(r'"[^"]*"|\\.', "", stored.number_format):
        return Percentage(stored.value)
    return stored.value


def _sheet_rows(stored: Any, written: Any, uncalculated: bool) -> Rows:
    for sheet in (stored, written):
        sheet.reset_dimensions()  # some programs declare the wrong size, which would cut the table short
    for number, (values, formulas) in enumerate(zip(stored.iter_rows(), written.iter_rows(), strict=True), 1):
        yield number, [_sheet_cell(*pair, uncalculated) for pair in zip(values, formulas, strict=True)]


def _unmerged(rows: Rows, sheet: bytes) -> Rows:
    """Give the value of merged cells to each that they cover. Text spreads only downwards: across, it is a heading."""
    from openpyxl.utils import range_boundaries

    starts: dict[int, list[Any]] = {}
    for cells in _MERGED.findall(sheet):
        left, top, right, bottom = range_boundaries(cells.decode())
        starts.setdefault(top, []).append((left - 1, right, bottom))
    covered: dict[int, tuple[Any, int]] = {}
    for number, values in rows:
        for left, right, bottom in starts.get(number, ()):
            value = values[left] if left < len(values) else None
            is_text = isinstance(value, str) and not re.fullmatch(r"[-+]?[\d.,' ]+\S*", value)
            covered |= dict.fromkeys(range(left, left + 1 if is_text else right), (value, bottom))
        covered = {at: entry for at, entry in covered.items() if entry[0] is not None and number <= entry[1]}
        if covered and any(value is not None for value in values):  # an empty row only makes the one above taller
            values += [None] * (max(covered) + 1 - len(values))
            values = [covered[at][0] if at in covered else value for at, value in enumerate(values)]
        yield number, values


def workbook_grids(content: bytes, name: str, limit: int) -> dict[str, Grid]:
    """Return the cells of each worksheet. A formula gives the result that was stored with it."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        size, most = sum(member.file_size for member in archive.infolist()), limit * limits.WORKBOOK_EXPANSION
        limits.refuse_above(name, size / limits.MEGABYTE, most / limits.MEGABYTE, "MB once unpacked")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not needed
            results, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only, keep_links=False).worksheets
                for only in (True, False)
            )
            markup = [archive.read(sheet._worksheet_path) for sheet in results]  # openpyxl streams no merged ranges
            grids, uncalculated = {}, _never_calculated(archive, markup)
            for stored, written, sheet in zip(results, formulas, markup, strict=True):
                where, rows = f"{name}, sheet {stored.title}", _sheet_rows(stored, written, uncalculated)
                grids[stored.title] = Grid(where, list(_filled(where, _unmerged(rows, sheet))))
            return grids
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in zipfile, zlib, the XML parser or openpyxl itself
        raise InputError(
            f"{name} is not a readable .xlsx workbook: it is damaged, has a password, or is in another format "
            "such as .xls or .ods. Save it again as .xlsx or CSV."
        ) from error


def file_grid(path: Path, limit: int, is_title: Recogniser) -> Grid:
    """Return the one table in a text file or a workbook."""
    content = read_bytes(path, limit)
    if path.suffix.lower() not in WORKBOOK_SUFFIXES and not content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return text_grid(decode(content, path.name), path.name, is_title)
    grids = workbook_grids(content, path.name, limit)
    titles = {sheet: grid.header(is_title)[1] for sheet, grid in grids.items()}
    fitting = [sheet for sheet, count in titles.items() if count and count == max(titles.values())]
    if len(fitting) > 1:
        raise InputError(f"{path.name} holds such a table on several sheets ({', '.join(fitting)}). Keep one.")
    return grids[fitting[0]] if fitting else Grid(path.name, [])

"""Find a system's tables in a folder, a workbook or data frames, and read their rows."""

import re
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from energydro.errors import InputError, remark
from energydro.io import sheets
from energydro.io.decoding import read_bytes
from energydro.io.sheets import Grid, folded
from energydro.system import limits, schema, units
from energydro.system.cells import CellError, Notation, month_of, only_units, read_cell, text_of, unescaped
from energydro.system.faults import PLACE, Faults, hint, shown
from energydro.system.schema import FORMAT_VERSION, REQUIRED, SETTINGS, SUM_ROWS, TABLES, Column, Row, Table, Tables

_TABLE_OF = {folded(name): name for name in TABLES}
_COLUMN_OF = {name: {folded(column.name): column for column in table.columns} for name, table in TABLES.items()}
NOTES = ("note", "notes", "comment", "comments", "remark", "remarks", "description", "source", "sources")
UNIT_ROWS = ("", "unit", "units")

# For each column that a file has: its position and the unit in its title.
Layout = dict[str, tuple[int, str]]


class NewerFormatError(InputError):
    """Tables are from a later release, so that their other faults mean nothing."""


def check_version(version: float, where: str) -> None:
    """Refuse a format that this release does not know."""
    if version not in range(1, FORMAT_VERSION + 1):
        raise NewerFormatError(
            f"{where} has format version {version:g}, and this energydro reads versions 1 to {FORMAT_VERSION}. "
            "Upgrade energydro."
        )


def _column_of(table: Table, title: Any) -> Column | None:
    if title is None:
        return None
    name = units.split_title(text_of(title))[0]
    month = month_of(name) or month_of(title)
    return _COLUMN_OF[table.name].get(folded(month or name))


def _is_title(table: Table, cell: Any) -> bool:
    return _column_of(table, cell) is not None


def _layout(table: Table, grid: Grid, at: int, faults: Faults) -> Layout:
    number, titles = grid.rows[at]
    where = f"{grid.name}, row {number}" if number > 0 else grid.name
    layout: Layout = {}
    unknown = []
    for position, title in enumerate(titles):
        if (column := _column_of(table, title)) is None:
            unknown += [text_of(title)] if title is not None and folded(title) not in NOTES else []
        elif column.name in layout:
            faults.add(where, f"the column {column.name} appears twice.")
        else:
            layout[column.name] = position, units.split_title(text_of(title))[1] if column.kind is float else ""
    missing = {folded(column.name): column for column in table.columns if column.name not in layout}
    for title in unknown:
        if near := get_close_matches(folded(units.split_title(title)[0]), missing, 1):
            faults.add(where, f"{shown(title)} is no column of this table. Did you mean {missing.pop(near[0]).name!r}?")
        elif not title.startswith("Unnamed: "):
            remark(f"{where}: the column {shown(title)} is not part of the format and is ignored.")
    for column in missing.values():
        if column.default is REQUIRED:
            faults.add(where, f"the column {column.name} is missing.")
    return layout


def _identity(table: Table, layout: Layout, cells: list[Any]) -> str:
    """Return the names that a row must have, run together: "total" for a row that has no other."""
    needed = [c.name for c in table.columns if c.kind is str and c.default is REQUIRED and c.name in layout]
    return "".join(folded(cells[layout[name][0]] or "") for name in needed)


def _take_units(table: Table, layout: Layout, cells: list[Any]) -> bool:
    """Take the units from a row under the header that holds nothing else. Tell whether it was such a row."""
    numeric = {name: at for name, (at, _) in layout.items() if table.column(name).kind is float}
    given = only_units(cells[at] for at in numeric.values())
    if given is None or _identity(table, layout, cells) not in UNIT_ROWS:
        return False
    layout.update({name: (at, unit) for (name, at), unit in zip(numeric.items(), given, strict=True) if unit})
    return True


def _body(table: Table, grid: Grid, at: int, layout: Layout, faults: Faults) -> list[tuple[int, list[Any]]]:
    """Return the rows that hold data, each as wide as the header."""
    titles, body = grid.rows[at][1], []
    for number, cells, padded in grid.body(at):
        where, filled = f"{grid.name}, row {number}", [cell for cell in cells if cell is not None]
        if problem := grid.misshapen(cells, len(titles)):
            faults.add(where, problem)
            faults.unread.add(table.name)
        elif number == grid.rows[at + 1][0] and _take_units(table, layout, padded):
            continue
        elif number > 0 and len(filled) == 1 and re.search(r"\s\S+\s|:", str(filled[0])) and table.name != "settings":
            remark(f"{where}: {shown(filled[0])} is taken for a note and ignored.")
        elif _identity(table, layout, padded) in SUM_ROWS:
            remark(f"{where}: this row sums up the others and is ignored.")
        elif any(padded[position] is not None for position, _ in layout.values()):
            body.append((number, padded))
    return body


def _spilt(table: Table, titles: list[Any], numeric: dict[str, int], cells: list[Any]) -> Row:
    """Return the fault of a number whose bare comma has pushed digits into a cell that takes any text."""
    for name, at in numeric.items():
        pair = ",".join(cell or "" for cell in cells[at : at + 2])
        if at + 1 not in numeric.values() and re.fullmatch(r"[-+]?\d+,\d+(\.\d+)?%?", pair):
            beside = titles[at + 1] if len(cells) == len(titles) else None
            if beside is None or folded(beside) in NOTES or _is_title(table, beside):  # not the user's own figures
                advice = "Write the number without a comma, or put a word into the next cell."
                return {name: f"it looks as if {pair} is split over two cells. {advice}"}
    return {}


def _read_row(table: Table, grid: Grid, layout: Layout, cells: list[Any], notation: Notation) -> tuple[Row, Row]:
    """Return the values of a row, and what is wrong with each cell that has none."""
    row: Row = {}
    problems: Row = {}
    for column in table.columns:
        name = column.name
        row[name] = None if column.default is REQUIRED else column.default
        if name not in layout:
            continue
        cell, unit = cells[layout[name][0]], layout[name][1]
        if column.kind is object:  # what a setting's value may be depends on the setting
            if row["setting"] is None:
                continue
            column = SETTINGS[row["setting"]]
            unit = text_of(cells[layout["unit"][0]] or "").strip("[]") if "unit" in layout else ""
        if grid.delimiter and cell and column.kind is str:
            cell = unescaped(cell)
        try:
            row[name] = read_cell(column, cell, notation, unit, name)
        except CellError as error:
            row[name], problems[name] = None, str(error)
    if table.name == "settings" and row["setting"]:
        row["unit"] = SETTINGS[row["setting"]].unit
    return row, problems


def read_rows(table: Table, grid: Grid, faults: Faults) -> list[Row]:
    """Return the rows of one table. A cell that cannot be read becomes None, and a fault."""
    if not grid.rows and not table.required:
        remark(f"{grid.name} is empty, and is read as a table without rows.")
        return []
    at, titles = grid.header(partial(_is_title, table))
    if titles < 2:
        expected = ", ".join(column.name for column in table.columns if column.default is REQUIRED)
        faults.add(grid.name, f"found no header. Expected a row with the columns {expected}.")
        faults.unread.add(table.name)
        return []
    layout = _layout(table, grid, at, faults)
    body = _body(table, grid, at, layout, faults)
    limits.refuse_above(grid.name, len(body), limits.NAMES.get(table.name, limits.ROWS), "rows")
    for name, (_, unit) in list(layout.items()):
        wanted = table.column(name).unit
        if unit and units.ratio(unit, wanted) is None:
            faults.in_table(table.name, f"the unit {unit!r} cannot be converted to {wanted or 'a plain number'}.", name)
            layout[name] = layout[name][0], ""
    if any(column.name not in layout for column in table.columns[: table.keys]):
        faults.unread.add(table.name)
    numeric = {name: at for name, (at, _) in layout.items() if table.column(name).kind in (float, object)}
    notation = Notation(((name, cells[at]) for _, cells in body for name, at in numeric.items()), grid.delimiter)
    rows = []
    for number, cells in body:
        row, problems = _read_row(table, grid, layout, cells, notation)
        if grid.delimiter == ",":
            problems |= _spilt(table, grid.rows[at][1], numeric, cells)
        row |= dict.fromkeys(problems) | {PLACE: f"{grid.name}, row {number}"}
        for name, problem in problems.items():
            faults.in_cell(table.name, row, name, problem)
        if row.get("setting") == "format_version" and row["value"]:
            check_version(row["value"], grid.name)
        rows.append(row)
    return rows


def _is_foreign(table: Table, source: str, load: Callable[[str, Table], Grid]) -> bool:
    """Tell whether a file or sheet has only the name of this table, and not its columns."""
    try:
        return load(source, table).header(partial(_is_title, table))[1] < table.keys + 1
    except InputError:
        return True


def _read_all(offered: Iterable[tuple[str, str]], load: Callable[[str, Table], Grid], faults: Faults) -> Tables:
    """Read the tables among files or sheets, which are ``offered`` as a name and the title to match."""
    found: dict[str, str] = {}
    others = {}
    for source, title in offered:
        if (name := _TABLE_OF.get(folded(title))) is None:
            others[folded(title)] = source
        elif found.setdefault(name, source) != source:
            faults.add(source, f"{found[name]} holds the table {name} too. Keep one of them.")
    if not found:
        required = ", ".join(name for name, table in TABLES.items() if table.required)
        raise InputError(
            f"Found no table of a system in {faults.subject}: expected {required}. "
            "`energydro init DIR` writes an example."
        )
    tables: Tables = {name: [] for name in TABLES}
    for name, table in TABLES.items():
        grid, near = None, get_close_matches(folded(name), others, 1, 0.7)
        source = found.get(name) or (others[near[0]] if near else "")
        # Version 1 ignores all other files, so it may come with one of this name.
        is_later = name in schema.LATER_TABLES and schema.settings(tables)["format_version"] == 1
        if source and is_later and _is_foreign(table, source, load):
            columns = ", ".join(column.name for column in table.columns if column.default is REQUIRED)
            remark(f"{source} is ignored. As the table {name}, it would need the columns {columns}.")
            continue
        if name in found:
            try:
                grid = load(found[name], table)
            except InputError as error:
                faults.add(f"table {name}", str(error))
        elif source:
            faults.add(source, f"this is no table of a system. Did you mean {name!r}?")
        elif table.required:
            faults.add(name, "this table is missing.")
        else:
            continue
        if grid is None:
            faults.unread.add(name)
        else:
            faults.files[name] = grid.name
            tables[name] = read_rows(table, grid, faults)
    return tables


def table_files(folder: Path) -> list[Path]:
    """Return the files of a folder that could hold a table, without hidden ones and spreadsheets' lock files."""
    suffixes = (*sheets.TEXT_SUFFIXES, *sheets.WORKBOOK_SUFFIXES, ".xls", ".ods")
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}.") from None
    return [path for path in paths if path.suffix.lower() in suffixes and not path.name.startswith((".", "~"))]


def read_folder(folder: Path, faults: Faults) -> Tables:
    """Read a folder with a file for each table."""

    def load(file: str, table: Table) -> Grid:
        return sheets.file_grid(folder / file, limits.SYSTEM_FILE_BYTES, partial(_is_title, table))

    return _read_all([(path.name, path.stem) for path in table_files(folder)], load, faults)


def read_workbook(path: Path, faults: Faults) -> Tables:
    """Read a workbook with a sheet for each table."""
    grids = sheets.workbook_grids(read_bytes(path, limits.SYSTEM_FILE_BYTES), path.name, limits.SYSTEM_FILE_BYTES)
    return _read_all([(title, title.removesuffix(".csv")) for title in grids], lambda title, _: grids[title], faults)


def read_frames(frames: Mapping[str, pd.DataFrame], faults: Faults) -> Tables:
    """Read a data frame for each table."""
    if not isinstance(frames, Mapping) or not all(isinstance(frame, pd.DataFrame) for frame in frames.values()):
        raise InputError("Expected a dictionary with a pandas DataFrame for each table, as System.tables gives.")
    for name in frames:
        if folded(name) not in _TABLE_OF:
            faults.add(str(name), f"this is no table of a system.{hint(str(name), TABLES)}")
    faults.raise_any()
    offered = [(name, name) for name in frames]
    return _read_all(offered, lambda name, _: sheets.frame_grid(name, frames[name]), faults)

"""Store a system's tables in a folder, a workbook or JSON, without touching anyone's edits."""

from collections.abc import Mapping
from math import inf
from pathlib import Path
from typing import Any

import pandas as pd

from energydro.errors import InputError
from energydro.io import sheets
from energydro.io.decoding import read_bytes
from energydro.io.export import Cells, csv_bytes, workbook_bytes, write_bytes
from energydro.io.tables import check_version, table_files
from energydro.system import limits, schema
from energydro.system.schema import LATER_TABLES, TABLES, Table, Tables


def _stored(value: Any) -> Any:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "unlimited" if value == inf else int(value) if value.is_integer() else value
    return value


def _rows(tables: Tables, name: str) -> Cells:
    return [[_stored(row[column.name]) for column in TABLES[name].columns] for row in tables[name]]


def _tables_of(version: float) -> dict[str, Table]:
    return {name: table for name, table in TABLES.items() if version > 1 or name not in LATER_TABLES}


def versioned(tables: Tables, name: str) -> Tables:
    """Return the tables with their format version, and with this name unless they have one."""
    given = schema.settings(tables)
    first = {"format_version": float(schema.format_version(tables)), "name": given["name"] or name}
    sources = {row["setting"]: row["source"] for row in tables["settings"]}
    rows = [schema.blank_row("settings", setting=k, value=v, source=sources.get(k, "")) for k, v in first.items()]
    return tables | {"settings": rows + [row for row in tables["settings"] if row["setting"] not in first]}


def to_json(tables: Tables) -> dict[str, Any]:
    """Return the tables as strict JSON data."""
    written = _tables_of(version := schema.format_version(tables))
    stored = {n: {"columns": [c.name for c in t.columns], "rows": _rows(tables, n)} for n, t in written.items()}
    return {"format_version": version, "tables": stored}


def frames_from_json(stored: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """Return the tables in what `to_json` gave, yet to be checked."""
    try:
        check_version(version := float(stored["format_version"]), "The stored system")
        tables, names = stored["tables"], _tables_of(version)
        return {n: pd.DataFrame(tables[n]["rows"], columns=tables[n]["columns"], dtype=object) for n in names}
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else "it is not what System.to_dict writes"
        raise InputError(f"The stored system is damaged: {cause}.") from error


def _sheets(tables: Tables) -> dict[str, Cells]:
    written = _tables_of(schema.format_version(tables))
    return {name: [[c.header for c in table.columns], *_rows(tables, name)] for name, table in written.items()}


def _refusal(paths: list[Path]) -> InputError:
    return InputError(
        f"Nothing was written, so as not to overwrite {', '.join(map(str, paths))}: "
        f"{'they differ' if len(paths) > 1 else 'it differs'} from this system. Choose a new place."
    )


def save_folder(tables: Tables, folder: Path) -> None:
    """Write the files that are missing, provided that those present are as they would be written."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"Cannot write tables to {folder}: it is a file.")
    contents = {folder / f"{name}.csv": csv_bytes(cells) for name, cells in _sheets(tables).items()}
    ours = {sheets.folded(name) for name in TABLES}
    present = [path for path in table_files(folder) if sheets.folded(path.stem) in ours] if folder.exists() else []

    def untouched(path: Path) -> bool:
        if path not in contents or not path.is_file() or path.stat().st_size > 2 * len(contents[path]):
            return False
        return path.read_bytes().replace(b"\r\n", b"\n") == contents[path]

    if edited := [path for path in present if not untouched(path)]:
        raise _refusal(edited)
    # The settings come last. They are required, so a folder that was left half written never loads.
    for path in reversed(contents):
        if path not in present:
            write_bytes(path, contents[path])


def save_workbook(tables: Tables, path: Path) -> None:
    """Write a workbook, unless one with the same cells is there."""
    content, limit = workbook_bytes(_sheets(tables)), limits.SYSTEM_FILE_BYTES
    if not path.exists() and not path.is_symlink():
        return write_bytes(path, content)
    try:
        present = sheets.workbook_grids(read_bytes(path, limit), path.name, limit)
    except InputError:
        raise _refusal([path]) from None
    if present != sheets.workbook_grids(content, path.name, limit):
        raise _refusal([path])

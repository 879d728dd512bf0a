"""Read a scenario tree from a CSV or Excel file. Its values are read as observations are."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from energydro.errors import InputError
from energydro.io import observations
from energydro.io.sheets import Grid, Unreadable, file_grid, folded
from energydro.system import System, limits, units
from energydro.system.cells import CellError, Notation, scaled, text_of, unescaped

TITLES = ("node", "parent", "probability")
_WRITTEN = ("date", "worstprobability", "cost")  # a policy's own tree has these too


def _title(cell: Any) -> str:
    return "" if cell is None else folded(units.split_title(text_of(cell))[0])


def _is_title(cell: Any) -> bool:
    return _title(cell) in TITLES or observations.is_title(cell)


def read_tree(path: str | os.PathLike[str], system: System) -> pd.DataFrame:
    """Return a table of node, parent, probability and values."""
    file = Path(path).expanduser()
    grid = file_grid(file, limits.OBSERVATION_FILE_BYTES, _is_title)
    at, count = grid.header(_is_title)
    number, header = grid.rows[at] if count else (0, [])
    titles = list(map(_title, header))
    if missing := [title for title in TITLES if titles.count(title) != 1]:
        raise InputError(f"{file} needs one column {missing[0]!r}: node, parent, probability, and then the values.")
    node, parent, probability = map(titles.index, TITLES)
    rest = [place for place, title in enumerate(titles) if title not in (*TITLES, *_WRITTEN)]
    body, unit = list(grid.body(at)), units.split_title(text_of(header[probability]))[1]
    numbers = ((place, cells[place]) for _, _, cells in body for place in (probability, *rest))
    notation = Notation(numbers, grid.delimiter)
    rows: list[list[Any]] = []
    values = [(number, ["label", *(header[place] for place in rest)])]

    def name(cell: Any) -> str | None:
        if isinstance(cell, Unreadable):
            raise CellError(cell.reason)
        return None if cell is None else unescaped(text_of(cell))

    for number, written, cells in body:
        try:
            if fault := grid.misshapen(written, len(header)):
                raise CellError(fault)
            if (own := [name(cells[node]), name(cells[parent]), 1.0])[1] is not None:  # the root needs no numbers
                if cells[probability] is None:
                    raise CellError("the node has no probability.")
                value, sign = notation.number(cells[probability], probability)
                own[2] = scaled(value, sign or unit, "")
                values.append((number, [str(len(rows)), *(cells[place] for place in rest)]))
            if own[0] is None:
                raise CellError("the node has no name.")
        except CellError as error:
            raise InputError(f"{file}, row {number}: {error}") from None
        rows.append(own)
    read = observations.from_grid(Grid(grid.name, values, grid.delimiter), str(file), system)
    table = pd.DataFrame(rows, columns=list(TITLES)).join(read)
    table.attrs = read.attrs
    return table

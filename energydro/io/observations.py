"""Read a user's own observations of uncertain parameters."""

import datetime
import os
import re
from dataclasses import dataclass, field
from difflib import get_close_matches
from math import isfinite
from pathlib import Path
from typing import Any

import pandas as pd

from energydro.errors import InputError, remark, suggestion
from energydro.io import sheets
from energydro.io.sheets import Grid, Unreadable, folded
from energydro.io.tables import NOTES, UNIT_ROWS
from energydro.system import limits, units
from energydro.system.cells import CellError, Notation, looks_numeric, only_units, scaled, text_of, unescaped
from energydro.system.core import System
from energydro.system.faults import Faults, shown
from energydro.system.parameters import UNITS
from energydro.system.references import kind_of
from energydro.system.schema import STAGE_OF_KIND, SUM_ROWS

_LABELS = (
    *("", "year", "quarter", "month", "week", "day", "date", "time", "period", "scenario", "observation", "label"),
    *("hour", "datetime", "timestamp", "timeperiod", "jahr", "monat", "datum", "année", "mois"),
)
_UNIT_TITLES = ("unit", "units", "unitofmeasure", "unitmeasure", "uom", "einheit", "unité")
_CURRENCY_TITLES = ("currency", "währung", "devise")
_UNITS = {"price": "MCHF/GWh", "demand": "GWh", "investment": "MCHF/GW", "maintenance": "MCHF/GW", "lifetime": "y"}
_CURRENCY = r"(?:US\$|[€$£]|CHF|EUR|USD|GBP|S?Fr\.?)"
_PRICE_UNIT = re.compile(rf"(?:{_CURRENCY}|\b(?:ct|Rp|cents?|euros?|dollars?)\.?) ?(?:/| per ) ?\w+", re.IGNORECASE)
_JOINED_UNIT = re.compile(r"(price\..+?)_(chf|eur|usd|gbp|ct|rp|cents?)(?:_per_|[_/])([a-z0-9]+)", re.IGNORECASE)


@dataclass
class _Layout:
    """The columns of a file, by position."""

    parameters: dict[int, str] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)  # of the parameters, from the header or the row under it
    labels: list[int] = field(default_factory=list)
    of_units: list[int] = field(default_factory=list)  # columns that hold each row's currency, then its unit


def _name_and_unit(title: Any) -> tuple[str, str]:
    text = "" if title is None else text_of(title).removeprefix("#").strip()
    name, unit = units.split_title(text)
    # Round brackets may be part of a technology's name.
    if (unit and units.is_unit(unit)) or text.endswith("]") or re.search("[/€$£=]| per ", unit):
        return name, unit
    if joined := _JOINED_UNIT.fullmatch(text[:300]):  # price.NG_EUR_per_MWh, as scripts name their columns
        return joined[1], f"{joined[2]}/{joined[3]}"
    bare = re.fullmatch(r"(\S+\.\S+?)[,;:]? (.+)", text[:300])
    return (bare[1], bare[2]) if bare and (_PRICE_UNIT.search(bare[2]) or _is_amount(bare[2])) else (text, "")


def _is_amount(unit: str) -> bool:
    return len(unit) > 2 and re.search("wh|/| per ", unit.casefold()) is not None and units.is_unit(unit)


def is_title(cell: Any) -> bool:
    name = _name_and_unit(cell)[0]
    kind = kind_of(name)
    return kind is not None and (kind == "discount_rate") != bool(name.partition(".")[2])


def _misspelt(name: str, known: dict[str, str]) -> str:
    """Return advice if a title is nearly that of a parameter. Ignoring its column would drop that parameter."""
    options = {folded(option): option for option in (*known.values(), "discount_rate")}
    if near := get_close_matches(folded(name), options, 1, 0.8 if "." in name else 0.9):
        return f" Did you mean {options[near[0]]!r}?"
    kind, dot, _ = name.partition(".")
    return suggestion(kind, STAGE_OF_KIND) if dot else ""


def _layout(grid: Grid, at: int, system: System | None, faults: Faults) -> _Layout:
    (number, titles), layout = grid.rows[at], _Layout()
    where = f"{grid.name}, row {number}"
    known = {} if system is None else {name.casefold(): name for name in system.uncertainty.index}
    for position, title in enumerate(titles):
        name, unit = _name_and_unit(title)
        below = [
            cells[position] for _, cells in grid.rows[at + 1 : at + 200] if cells[position:][:1] not in ([], [None])
        ]
        keep = f" Keep the unit, {unit}, in the title." if unit else ""
        if is_title(title):
            name = ".".join([kind_of(name) or "", *(part.strip() for part in name.split(".")[1:])])
            if whole := known.get(text_of(title).casefold()):
                name, unit = whole, ""
            name, (stem, bracket) = known.get(name.casefold(), name), units.split_title(name)
            if name.casefold() not in known and stem.casefold() in known:
                name, unit = known[stem.casefold()], bracket
            if system is not None and name.casefold() not in known:
                extra = " Put a unit in square brackets after the name." if " " in name else keep
                faults.add(where, f"{shown(name)} is no uncertain parameter.{suggestion(name, known.values())}{extra}")
            elif name in layout.parameters.values():
                faults.add(where, f"the column {name} appears twice.")
            layout.parameters[position], layout.units[position] = name, unit
        elif folded(name) in NOTES or not (below or name):
            continue
        elif folded(name) in _CURRENCY_TITLES:
            layout.of_units.insert(0, position)
        elif folded(name) in _UNIT_TITLES or (below and all(_PRICE_UNIT.fullmatch(text_of(cell)) for cell in below)):
            layout.of_units.append(position)
        elif folded(name) in _LABELS and (name or not layout.parameters):
            layout.labels.append(position)
        elif any(map(looks_numeric, below)) and ((advice := _misspelt(name, known)) or not name):
            what = shown(name) if name else f"column {position + 1} has no title, and so"
            faults.add(where, f"{what} is no name of an uncertain parameter, such as price.NG.{advice}{keep}")
        elif not layout.parameters and not layout.labels:  # the first column may have any title
            layout.labels.append(position)
        else:
            remark(f"{where}: the column {shown(name or position + 1)} is no uncertain parameter and is ignored.")
    return layout


def _body(grid: Grid, at: int, layout: _Layout, faults: Faults) -> list[tuple[str, list[Any]]]:
    """Return the rows of observations with their places. A row of units goes into the layout."""
    body = []
    for number, cells, padded in grid.body(at):
        where, filled = f"{grid.name}, row {number}", [cell for cell in cells if cell is not None]
        if problem := grid.misshapen(cells, len(grid.rows[at][1])):
            faults.add(where, problem)
        elif len(filled) == 1 and re.match(r"\D+(:|\s\D+\s)", str(filled[0])[:200]) and not _is_amount(str(filled[0])):
            remark(f"{where}: {shown(filled[0])} is taken for a note and ignored.")
        elif any(folded(padded[position]) in SUM_ROWS for position in layout.labels):
            remark(f"{where}: this row sums up the others and is ignored.")
        else:
            body.append((where, padded))
    if body and "".join(folded(body[0][1][position] or "") for position in layout.labels) in UNIT_ROWS:
        texts = ["" if (cell := body[0][1][position]) is None else text_of(cell) for position in layout.parameters]
        strange = all(_PRICE_UNIT.search(text) or not text for text in texts) and not any(map(looks_numeric, texts))
        if any(below := only_units(texts) or [text.strip("[]()") for text in texts if strange]):
            layout.units |= {position: unit for position, unit in zip(layout.parameters, below, strict=True) if unit}
            del body[0]
    if not body:
        faults.add(grid.name, "expected at least one row of observations under the header.")
    return body


def _target(name: str, unit: str) -> str:
    """Return the unit that a value is converted to: that of the system's tables, or "" for a factor."""
    wanted = "" if units.ratio(unit, "") is not None else _UNITS.get(kind_of(name) or "", "")
    if units.ratio(unit, wanted) is None:
        advice = "Give it for a unit of energy, such as CHF/MWh, and name that" if wanted else "Give factors"
        raise CellError(f"the unit {unit!r} cannot be converted to {wanted or 'a factor'}. {advice} in the title.")
    return wanted


def _plain(cell: Any, unit: str) -> Any:
    """Return a cell without the currency sign that repeats its column's unit."""
    return re.sub(rf"^(-?){_CURRENCY} ?| ?{_CURRENCY}$", r"\1", cell) if unit and isinstance(cell, str) else cell


def _value(cell: Any, name: str, unit: str, notation: Notation) -> tuple[float, str | None]:
    """Return a cell's value and the unit that it is now in, which is None if the file names none."""
    if cell is None or isinstance(cell, Unreadable):
        raise CellError(cell.reason if cell else "expected a number, but the cell is empty.")
    number, own_unit = notation.number(_plain(cell, unit), name)
    target = _target(name, unit := own_unit or unit)
    if not isfinite(value := scaled(number, unit, target)):
        raise CellError(f"expected a finite number, not {shown(cell)}.")
    return value, target if unit else None


def _column(
    body: list[tuple[str, list[Any]]], position: int, layout: _Layout, notation: Notation, faults: Faults
) -> tuple[list[float], str | None]:
    """Return the values of one parameter, and their unit."""
    name, titled = layout.parameters[position], layout.units[position]
    values, targets, refused = [], set(), set()
    for where, cells in body:
        beside = "/".join(text_of(cells[at]) for at in layout.of_units if cells[at] is not None)
        parts = beside.split("/")
        unit = titled or "/".join(parts[len(parts) > 2 :])  # a unit may name its currency again
        try:
            if titled and units.ratio(beside, titled) not in (None, 1) and beside and len(layout.parameters) == 1:
                raise CellError(f"the title gives the unit as {titled}, and this row as {beside}.")
            value, target = _value(cells[position], name, unit, notation)
        except CellError as error:
            if str(error) not in refused:
                faults.add(f"{where}, column {name}", str(error))
            refused |= {str(error)} if str(error).startswith("the unit") else set()
        else:
            values.append(value)
            targets.add(target)
    if "" in targets and any(targets):
        faults.add(f"{faults.subject}, column {name}", "expected either factors or values with a unit, not both.")
    return values, None if None in targets else next(iter(targets), None)


def _label(grid: Grid, cell: Any) -> str:
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        cell = cell.date()
    if cell is None or isinstance(cell, Unreadable):
        return ""
    return unescaped(text_of(cell)) if grid.delimiter else text_of(cell)


def _index(labels: list[str], name: str) -> pd.Index:
    years = all(re.fullmatch(r"0|[1-9][0-9]{0,17}", label) for label in labels)
    return pd.Index([int(label) for label in labels] if years else labels, name=name or None)


def read_observations(path: str | os.PathLike[str], system: System | None = None) -> pd.DataFrame:
    """Read a CSV or Excel table with a column for each uncertain parameter and a row for each observation.

    Parameters
    ----------
    path
        The file. It may be saved in any of the ways that a system's tables may.
    system
        If given, each column must be one of its uncertain parameters, in any letter case.

    Returns
    -------
    pandas.DataFrame
        Finite floats. Percentages become fractions, and values with a unit are converted to that of the
        system's tables. The frame's ``attrs`` record that, so that `solve_dro` and `simulate` need not guess.
        A column of labels, such as ``year`` or ``date``, becomes the index. Others are ignored with a warning.

    Raises
    ------
    InputError
        With the row and column of every fault.

    Examples
    --------
    >>> import energydro
    >>> from pathlib import Path
    >>> _ = Path("gas.csv").write_text("year,price.NG\\n2022,1.8\\n2023,1.1\\n")
    >>> energydro.read_observations("gas.csv", energydro.load_system())["price.NG"].tolist()
    [1.8, 1.1]
    """
    file = Path(path).expanduser()
    return from_grid(sheets.file_grid(file, limits.OBSERVATION_FILE_BYTES, is_title), str(file), system)


def from_grid(grid: Grid, file: str, system: System | None) -> pd.DataFrame:
    """Return the observations in the cells of a file."""
    (at, count), faults = grid.header(is_title), Faults(file)
    if not count:
        raise InputError(
            f"{file} has no header. Expected a row with names of uncertain parameters and their units, "
            "such as price.NG [EUR/MWh]."
        )
    layout = _layout(grid, at, system, faults)
    body = _body(grid, at, layout, faults)
    written = ((name, _plain(cells[p], layout.units[p])) for _, cells in body for p, name in layout.parameters.items())
    notation = Notation(written, grid.delimiter)
    columns = {name: _column(body, position, layout, notation, faults) for position, name in layout.parameters.items()}
    faults.raise_any()
    caption = _PRICE_UNIT.search(" ".join(text_of(cell) for _, cells in grid.rows[:at] for cell in cells if cell))
    if caption and (bare := [name for name, (_, unit) in columns.items() if unit is None and kind_of(name) == "price"]):
        remark(
            f"{grid.name} mentions {caption[0]}, which is not applied. If it should be, write {bare[0]} [{caption[0]}]."
        )
    frame = pd.DataFrame({name: values for name, (values, _) in columns.items()})
    if layout.labels:
        names = [" ".join(_label(grid, cells[position]) for position in layout.labels) for _, cells in body]
        frame.index = _index(names, " ".join(_label(grid, grid.rows[at][1][p]) for p in layout.labels).strip())
    if stated := {name: (unit, min(v), max(v)) for name, (v, unit) in columns.items() if unit is not None}:
        frame.attrs[UNITS] = stated
    return frame

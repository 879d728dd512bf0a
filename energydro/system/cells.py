"""What one cell means: a number however it is written, a name, or yes or no."""

import calendar
import datetime
import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Iterable
from decimal import Context, Decimal
from math import inf, isnan
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from energydro.io.sheets import Percentage, Unreadable, folded, tidy
from energydro.system import limits, units
from energydro.system.faults import hint, shown
from energydro.system.schema import MONTHS, REQUIRED, Column

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u2018": "'", "`": "'", "\xb4": "'"})
_SIGNS |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type them
_NUMBER = re.compile(r"([-+]?) ?([.,]?\d(?:[\d.,' ]*[\d.,])?)(e[-+]?\d{1,3})? ?([^\d.,' +-].*)?", re.I | re.A)
_PLAIN = re.compile(r"(\d*)(?:([.,])(\d*))?")
_GROUPED = re.compile(r"([1-9]\d{0,2}([.,' ])(?:\d{2,3}\2)*\d{3})(?:(?!\2)([.,])(\d*))?")
_EXACT = Context(prec=60)
_UNLIMITED = ("unlimited", "inf", "+inf", "infinity", "infinite", "∞", "no limit")
_FLAGS = {
    **dict.fromkeys(("yes", "y", "true", "1", "x", "ja", "wahr", "oui", "vrai", "si", "vero"), True),
    **dict.fromkeys(("no", "n", "false", "0", "nein", "falsch", "non", "faux", "falso"), False),
}
_MONTHS = {
    folded(spelling): month
    for number, month in enumerate(MONTHS, 1)
    for spelling in (month, number, f"{number:02}", calendar.month_name[number])
} | {"sept": "Sep"}

# Text that a spreadsheet would run or a reader would skip is written behind an apostrophe.
ESCAPED = re.compile(r"\s*[-=+@#'\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")


class CellError(ValueError):
    """A cell cannot be read. The caller knows where it is."""


class _Written(NamedTuple):
    """A number in text. An ``unsure`` one, such as 1,234, has a ``mark`` that could also group thousands."""

    whole: str
    mark: str
    fraction: str
    grouping: str
    exponent: str
    unit: str
    unsure: bool


def _written(text: str) -> _Written | None:
    if not text.isascii():
        text = tidy(unicodedata.normalize("NFC", text)).translate(_SIGNS)
    text = re.sub(r"^\((.*)\)$", r"-\1", text.removeprefix("'"))  # as accountants write a negative number
    text = f"-{text[:-1]}" if text.endswith("-") else text
    if len(text) > 400 or not (match := _NUMBER.fullmatch(text)):
        return None
    sign, digits, exponent, unit = match.groups("")
    grouped = _GROUPED.fullmatch(digits)
    if plain := _PLAIN.fullmatch(digits):
        whole, mark, fraction = plain.groups("")
        return _Written(sign + (whole or "0"), mark, fraction, "", exponent, unit, bool(grouped) and not exponent)
    if grouped:
        whole, grouping, mark, fraction = grouped.groups("")
        return _Written(sign + whole.replace(grouping, ""), mark, fraction, grouping, exponent, unit, False)
    return None


def looks_numeric(cell: Any) -> bool:
    """Tell whether a cell holds a number, in any notation."""
    return _written(cell) is not None if isinstance(cell, str) else isinstance(cell, Real)


class Notation:
    """How one table writes numbers, learnt from the cells that leave no doubt."""

    def __init__(self, cells: Iterable[tuple[Hashable, Any]] = (), delimiter: str = "") -> None:
        self.delimiter = delimiter
        self.marks: dict[Hashable, set[str]] = defaultdict(set)
        self.groupings: set[str] = set()
        self.ungrouped: set[Hashable] = set()
        for column, cell in cells:
            if isinstance(cell, str) and (number := _written(cell)) and not number.unsure:
                self.marks[column].update(number.mark)
                self.groupings.add(number.grouping)
                if not number.grouping and len(number.whole.lstrip("+-")) > 3:
                    self.ungrouped.add(column)
        self.all_marks = set().union(*self.marks.values())

    def _is_decimal(self, mark: str, column: Hashable) -> bool | None:
        """Tell whether the mark in a number such as 1,234 is a decimal one. None: the table does not settle it."""
        if {mark} in (self.all_marks, self.marks[column]) and mark not in self.groupings:
            return True
        could_group = mark not in self.all_marks and column not in self.ungrouped
        if could_group and (mark in self.groupings or (self.all_marks and not self.marks[column])):
            return False
        if not self.all_marks and mark == ("," if self.delimiter == ";" else "."):
            return True
        return None

    def number(self, cell: Any, column: Hashable = None) -> tuple[Decimal, str]:
        """Return the exact value of a cell, and the unit that it carries, if any."""
        if isinstance(cell, Percentage):
            return Decimal(repr(float(cell))).scaleb(2), "%"
        if isinstance(cell, Real | Decimal) and not isinstance(cell, bool) and cell == cell:
            return Decimal(cell if isinstance(cell, int) else repr(float(cell))), ""
        if isinstance(cell, datetime.date | datetime.time):
            raise CellError(f"expected a number, not the date {cell}. The spreadsheet may have converted it.")
        if isinstance(cell, str) and cell.casefold() in _UNLIMITED:
            return Decimal(inf), ""
        number = _written(cell) if isinstance(cell, str) else None
        if number is None or not units.is_unit(number.unit):
            raise CellError(f"expected a number, not {shown(cell)}.")
        decimal = not number.unsure or self._is_decimal(number.mark, column)
        as_decimal, as_whole = f"{number.whole}.{number.fraction}", number.whole + number.fraction
        if decimal is None:
            raise CellError(
                f"{cell!r} is ambiguous here: it could be {as_decimal} or {as_whole}. "
                f"Write {number.whole}{number.mark}{number.fraction}0 or {as_whole}."
            )
        return Decimal(as_decimal + number.exponent if decimal else as_whole), number.unit


def scaled(value: Decimal, given: str, wanted: str) -> float:
    """Return a value in the wanted unit. With no unit given, it is in that unit already."""
    ratio = units.ratio(given, wanted) if given else 1
    if ratio is None:
        raise CellError(f"expected {f'a value in {wanted}' if wanted else 'a plain number'}, not one in {given}.")
    return float(value if ratio == 1 else _EXACT.multiply(value, ratio)) + 0.0  # adding zero turns -0.0 into 0.0


def only_units(cells: Iterable[Any]) -> list[str] | None:
    """Return the units in a row that holds nothing else. A dash or an empty cell gives none."""
    texts = ["" if cell is None else text_of(cell) for cell in cells]
    given = [text.strip("[]()") for text in texts]
    if not any(texts) or any(looks_numeric(unit) or not units.is_unit(unit) for unit in given):
        return None
    return ["" if unit == "-" else unit for unit in given]


def month_of(cell: Any) -> str | None:
    """Return the month that a name, a number or a date stands for."""
    if isinstance(cell, datetime.date):
        return MONTHS[cell.month - 1]
    return _MONTHS.get(text_of(cell).casefold().rstrip("."))


def text_of(cell: Any) -> str:
    """Return a cell as text. A spreadsheet stores a name such as 2035 as a number."""
    return tidy(str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell))


def unescaped(text: str) -> str:
    """Undo the apostrophe that keeps a cell of a CSV file text."""
    return text[1:] if text.startswith("'") and (ESCAPED.match(text, 1) or text[1:].isdigit()) else text


def _read_text(column: Column, cell: Any) -> str:
    text = text_of(cell)
    if not isinstance(cell, str | Real | datetime.date):
        raise CellError(f"expected text, not {shown(cell)}.")
    if len(text) > limits.TEXT_LENGTH:
        raise CellError(f"expected at most {limits.TEXT_LENGTH:,} characters, not {len(text):,}.")
    if re.search("[\0-\x1f\ud800-\udfff\ufffe\uffff]", text):
        raise CellError(f"expected text without control characters, not {shown(text)}.")
    if not column.choices or text in column.choices:
        return text
    choices = {folded(choice): choice for choice in column.choices}
    if choice := month_of(cell) if column.choices == MONTHS else choices.get(folded(text)):
        return choice
    raise CellError(f"{shown(text)} is no {column.name.replace('_', ' ')}.{hint(text, column.choices)}")


def _check_range(column: Column, value: float) -> None:
    too_low = value <= column.least if column.above_least else value < column.least
    too_high = value >= column.most if column.below_most else value > column.most
    if too_low or too_high:
        bounds = [f"{'above' if column.above_least else 'at least'} {column.least:g}"] * (column.least > -inf)
        bounds += [f"{'below' if column.below_most else 'at most'} {column.most:g}"] * (column.most < inf)
        advice = f" For a percentage, write {value:g}%." if column.most == 1 < value <= 100 else ""
        raise CellError(f"expected a number that is {' and '.join(bounds)}, not {shown(value)}.{advice}")
    if abs(value) > limits.MAGNITUDE:
        raise CellError(f"expected a finite number of at most {limits.MAGNITUDE:g}, not {shown(value)}.")


def read_cell(column: Column, cell: Any, notation: Notation | None = None, unit: str = "", group: str = "") -> Any:
    """Return the checked value of a cell under a header with this ``unit``, in the table's column ``group``."""
    if isinstance(cell, np.generic) or (isinstance(cell, np.ndarray) and not cell.ndim):
        cell = cell.item()
    if isinstance(cell, Unreadable):
        raise CellError(cell.reason)
    if cell is None or (isinstance(cell, str) and not tidy(cell)) or (isinstance(cell, float) and isnan(cell)):
        if column.default is REQUIRED:
            wanted = "a name" if column.kind is str else "a number or 'unlimited'" if column.unlimited else "a number"
            raise CellError(f"expected {wanted}, but the cell is empty.")
        return column.default
    if column.kind is str:
        return _read_text(column, cell)
    if column.kind is bool:
        if (flag := _FLAGS.get(text_of(cell).casefold())) is None:
            raise CellError(f"expected yes or no, not {shown(cell)}.")
        return flag
    number, own_unit = (notation or Notation()).number(tidy(cell) if isinstance(cell, str) else cell, group)
    value = scaled(number, own_unit or unit, column.unit)
    if column.unlimited and value > limits.MAGNITUDE:  # modellers write 1e15 for no limit
        return inf
    _check_range(column, value)
    return value

"""Collect all that is wrong with some input, to report it at once."""

from collections.abc import Iterable
from typing import NoReturn

from energydro.errors import InputError, suggestion
from energydro.system.schema import TABLES, Row

MOST_FAULTS = 300

# While it is being checked, a row also says where it came from: as a whole, and for single cells.
PLACE, CELL_PLACES = "_place", "_cell_places"


def shown(value: object) -> str:
    """Return a value as a message should quote it."""
    text = f"{value:.12g}" if isinstance(value, float) else repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def hint(name: str, known: Iterable[str]) -> str:
    """Name the nearest of the known names, or list them if they are few."""
    known = list(known)
    return suggestion(name[:200], known) or (f" Expected one of {', '.join(known)}." if 0 < len(known) <= 12 else "")


def place(table: str, row: Row, column: str = "") -> str:
    """Return the file, row and column of a cell."""
    if column in row.get(CELL_PLACES, ()):
        return row[CELL_PLACES][column]
    key = ", ".join(part[:60] for part in TABLES[table].key(row) if isinstance(part, str))
    return row.get(PLACE, table) + (f" ({key})" if key else "") + (f", column {column}" if column else "")


class Faults:
    """The faults of one system or file. ``files`` says what each table was read from."""

    def __init__(self, subject: str) -> None:
        self.subject = subject
        self.files: dict[str, str] = {}
        self.unread: set[str] = set()  # tables that are missing or lack their keys, so that nothing can refer to them
        self._messages: dict[str, None] = {}
        self._cells: set[tuple[int, str]] = set()

    def add(self, where: str, message: str) -> None:
        """Note a fault."""
        self._messages[f"{where}: {message}"] = None
        if len(self._messages) >= MOST_FAULTS:
            self._raise("at least ")

    def in_cell(self, table: str, row: Row, column: str, message: str) -> None:
        """Note a fault of one cell."""
        self._cells.add((id(row), column))
        self.add(place(table, row, column), message)

    def knows(self, row: Row, column: str) -> bool:
        """Tell whether a cell has a fault already."""
        return (id(row), column) in self._cells

    def in_table(self, table: str, message: str, column: str = "") -> None:
        """Note a fault of a whole table or column."""
        self.add(self.files.get(table, table) + (f", column {column}" if column else ""), message)

    def raise_any(self) -> None:
        """Raise one `InputError` that lists the faults, if there are any."""
        if self._messages:
            self._raise()

    def _raise(self, bound: str = "") -> NoReturn:
        count = len(self._messages)
        title = f"Found {bound}{count} fault{'s' * (count > 1)} in {self.subject}:"
        raise InputError("\n- ".join([title, *self._messages]))

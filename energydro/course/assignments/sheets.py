"""Each student's sheet, from the assignment's number, their identifier and the course's key."""

import hashlib
import json
import os
from pathlib import Path

from energydro.course.assignments import robust, stochastic
from energydro.course.assignments.questions import Dice, Sheet
from energydro.errors import InputError
from energydro.io.sheets import Unreadable, file_grid, folded, tidy

ASSIGNMENTS = (
    stochastic.two_stages,
    stochastic.cuts_and_scenarios,
    robust.reserves,
    robust.contracts,
    robust.transport,
    stochastic.promises,
)
TITLES = ("student", "studentid", "studentnumber", "identifier", "id")  # of a roster's column, the likeliest first
LONGEST, MOST_BYTES = 100, 10_000_000


def identifier(given: str) -> str:
    """Return an identifier without stray spaces. Its case is kept, but never tells two students apart."""
    if not 0 < len(name := tidy(given)) <= LONGEST or not name.isprintable():
        raise InputError(f"A student's identifier must be 1 to {LONGEST} printable characters, not {given[:120]!r}.")
    return name


def draw(number: int, student: str, key: str = "") -> tuple[Sheet, str]:
    """Return a student's sheet, and a code that changes with the assignment, the student and the key."""
    if not 1 <= number <= len(ASSIGNMENTS):
        raise InputError(f"The assignments are numbered from 1 to {len(ASSIGNMENTS)}, not {number}.")
    seed = json.dumps([number, identifier(student).casefold(), key])
    sheet = ASSIGNMENTS[number - 1](Dice(seed))
    return sheet, hashlib.sha256(json.dumps([seed, sheet.data]).encode()).hexdigest()[:8]


def read_roster(path: str | os.PathLike[str]) -> list[str]:
    """Return the identifiers in a table: those in the column with one of the `TITLES`, or in its only column."""

    def is_title(cell: object) -> bool:
        return folded(cell) in TITLES

    grid = file_grid(Path(path).expanduser(), MOST_BYTES, is_title)
    at, titles = grid.header(is_title)
    rows, column = grid.rows, 0
    if titles:
        header = [folded(cell) for cell in grid.rows[at][1]]
        rows = [(number, cells) for number, _, cells in grid.body(at)]
        column = next(header.index(title) for title in TITLES if title in header)
    elif any(cell is not None for _, cells in rows for cell in cells[1:]):
        raise InputError(f"{path} has several columns. Give that of the identifiers the title 'student'.")
    students: dict[str, str] = {}
    for number, cells in rows:
        if not titles and grid.is_comment(cells):
            continue
        if (cell := cells[column]) is None or isinstance(cell, Unreadable):
            raise InputError(f"{path}, row {number}: {cell.reason if cell else 'the identifier is missing.'}")
        name = identifier(f"{cell:.0f}" if isinstance(cell, float) and cell.is_integer() else str(cell))
        if name.casefold() in students:
            raise InputError(f"{path}, row {number}: {name!r} is listed twice.")
        students[name.casefold()] = name
    if not students:
        raise InputError(f"{path} lists no students.")
    return list(students.values())

"""The time file: which rows and columns belong to the second stage."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from energydro.errors import InputError
from energydro.io.smps.cards import Card, Names
from energydro.io.smps.core import Core

SECTIONS = ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS")


@dataclass(frozen=True, eq=False)
class Periods:
    """The two periods' names, and a mark on each row and column of the second."""

    names: Names
    late_rows: np.ndarray
    late_columns: np.ndarray


def read_periods(path: Path, cards: Iterable[Card], core: Core) -> Periods:
    """Read the implicit form, which says where each period starts, or the explicit one, which lists everything."""
    names, known = Names("period"), {"ROWS": core.rows, "COLUMNS": core.columns}
    period = {section: np.full(len(items), -1) for section, items in known.items()}
    for card in cards:
        if card.header:
            continue
        if card.section in known:
            card.expect([2], "a name and its period")
            period[card.section][known[card.section].find(card.fields[0], card)] = names.find(card.fields[1], card)
            continue
        card.expect([1, 3], "a column, a row and a period")
        if (number := names.add(card.fields[-1], card)) > 1:
            raise card.fault(f"{card.fields[-1]!r} is a third period. Only two-stage problems are supported.")
        if len(card.fields) == 3:
            column, row = core.columns.find(card.fields[0], card), core.rows.find(card.fields[1], card)
            period["COLUMNS"][number * column :] = period["ROWS"][number * row :] = number
    if len(names) < 2:
        raise InputError(f"{path} has {len(names)} period(s). A two-stage problem needs two.")
    period["ROWS"][np.array(core.types) == "N"] = 1
    for section, items in known.items():
        for position in np.flatnonzero(period[section] < 0).tolist():
            raise InputError(f"{path} gives no period for the {items.kind} {items[position]!r}.")
    return Periods(names, period["ROWS"] == 1, period["COLUMNS"] == 1)

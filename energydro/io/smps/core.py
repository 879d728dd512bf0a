"""The core file: one scenario of the problem, in MPS."""

from collections.abc import Iterable

import numpy as np

from energydro.io.smps.cards import Card, Names

_UNSUPPORTED = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION", "SOS", "INDICATORS", "ARCS")
SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", *_UNSUPPORTED)

_VALUED = ("LO", "UP", "FX", "LI", "UI")
_IMPLIED = {"FR": (-np.inf, np.inf), "MI": (-np.inf, None), "PL": (None, np.inf), "BV": (0.0, 1.0)}


class Core:
    """Rows and columns are known by their positions. The objective is a row, of type N."""

    def __init__(self, cards: Iterable[Card]) -> None:
        self.name, self.maximise, self.objective = "", False, -1
        self.rows, self.columns = Names("row"), Names("column")
        self.types: list[str] = []
        self.entries: dict[tuple[int, int], float] = {}
        self.sides: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self.set_names: dict[str, str] = {}  # the section of each set, by its name in capitals
        self._set_of: dict[tuple[str, int], str] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.whole: set[int] = set()
        self._last_bound: dict[int, Card] = {}
        self._marked, self._objective_name, self._last_column = False, "", ""
        for card in cards:
            if card.section in _UNSUPPORTED:
                raise card.fault(f"{card.section} is not supported: the problem must be a linear program in rows.")
            self._read(card)
        self.taken_as_binary = self.whole - self.lower.keys() - self.upper.keys()
        self.upper |= dict.fromkeys(self.taken_as_binary, 1.0)
        for column, card in self._last_bound.items():
            if self.upper.get(column, np.inf) < self.lower.get(column, 0.0):
                raise card.fault(f"The upper bound of {self.columns[column]!r} is below its lower bound.")

    def _read(self, card: Card) -> None:
        match card.section:
            case "NAME" if card.header:
                self.name = " ".join(card.fields)
            case "NAME":
                raise card.fault("Expected the section ROWS.")
            case "OBJSENSE" if card.fields:
                if card.fields[0].upper()[:3] not in ("MIN", "MAX"):
                    raise card.fault(f"The sense must be MIN or MAX, not {card.fields[0]!r}.")
                self.maximise = card.fields[0].upper().startswith("MAX")
            case "OBJNAME" if card.fields:
                self._objective_name = card.fields[0]
            case "COLUMNS" if card.header and self._objective_name:
                self.objective = self.rows.find(self._objective_name, card)
                self.types[self.objective] = "N"
            case "COLUMNS" if self.objective < 0:
                raise card.fault("There is no objective: ROWS needs a row of type N.")
            case _ if card.header:
                pass
            case "ROWS":
                self._row(card)
            case "COLUMNS":
                self._column(card)
            case "RHS" | "RANGES":
                self._side(card)
            case "BOUNDS":
                self._bound(card)

    def _row(self, card: Card) -> None:
        card.expect([2], "a type and a row")
        kind = card.fields[0].upper()
        if kind not in ("N", "L", "G", "E"):
            raise card.fault(f"The type of a row must be N, L, G or E, not {card.fields[0]!r}.")
        row = self.rows.add(card.fields[1], card)
        self.types.append(kind)
        if kind == "N" and self.objective < 0:
            self.objective = row

    def _column(self, card: Card) -> None:
        if self.rows.get(card.fields[0]) is not None:
            card = card.continuing(self._last_column)
        card.expect([3, 5], "a column and one or two rows with values")
        name, second, third = card.fields[:3]
        if second.upper().strip("'\"") == "MARKER" and self.rows.get(second) is None:
            if (marker := third.upper().strip("'\"")) not in ("INTORG", "INTEND"):
                raise card.fault(f"The marker {third} is not supported, only 'INTORG' and 'INTEND'.")
            self._marked = marker == "INTORG"
            return
        column = self.columns.index[name] if name in self.columns.index else self.columns.add(name, card)
        self._last_column = name
        if self._marked:
            self.whole.add(column)
        for row_name, value in card.pairs(1):
            place = self.rows.find(row_name, card), column
            if place in self.entries:
                raise card.fault(f"The column {name!r} has a second value in the row {row_name!r}.")
            self.entries[place] = value

    def _claim(self, card: Card, name: str, kind: str, position: int) -> None:
        """Some writers give each line a set of its own, and all apply. Two sets for one number are alternatives."""
        if self.set_names.get(name.upper()) != "RHS":
            self.set_names[name.upper()] = card.section
        if (first := self._set_of.setdefault((kind, position), name)).upper() != name.upper():
            subject = (self.columns if card.section == "BOUNDS" else self.rows)[position]
            raise card.fault(
                f"{card.section} holds two sets, {first!r} and {name!r}, that both give a value for {subject!r}. "
                "Delete the lines that do not apply."
            )

    def _side(self, card: Card) -> None:
        card.expect([2, 3, 4, 5], "a set and one or two rows with values")
        named = len(card.fields) % 2
        for name, value in card.pairs(named, finite=False):
            row = self.rows.find(name, card)
            if named:
                self._claim(card, card.fields[0], card.section, row)
            if self.sides[card.section].get(row, value) != value:
                raise card.fault(f"The row {name!r} has a second value in {card.section}.")
            harmless = card.section == "RANGES" or self.types[row] == ("L" if value > 0 else "G")
            if np.isinf(value) and not harmless:
                raise card.fault(f"The row {name!r} cannot reach an infinite right-hand side.")
            self.sides[card.section][row] = value

    def _bound(self, card: Card) -> None:
        kind, *fields = card.fields
        kind, value = kind.upper(), 0.0
        if kind not in (*_VALUED, *_IMPLIED):
            raise card.fault(f"The bound type {kind!r} is not supported. Use {', '.join([*_VALUED, *_IMPLIED])}.")
        card.expect([3, 4] if kind in _VALUED else [2, 3, 4], "a type, a set, a column and a value")
        if kind in _VALUED or len(fields) == 3:
            value = card.number(fields.pop(), finite=False)
        column = self.columns.find(fields.pop(), card)
        self._last_bound[column] = card
        stated = value if kind in ("LO", "LI", "FX") else None, value if kind in ("UP", "UI", "FX") else None
        lower, upper = _IMPLIED.get(kind, stated)
        for side, bound in (("lower", lower), ("upper", upper)):
            if fields and bound is not None:
                self._claim(card, fields[0], side, column)
        if lower == np.inf or upper == -np.inf:
            raise card.fault("No value lies within this bound.")
        if lower is not None:
            self.lower[column] = lower
        if upper is not None:
            self.upper[column] = upper
            if upper < 0:  # MPS then lifts the default lower bound of 0
                self.lower.setdefault(column, -np.inf)
        if kind in ("BV", "LI", "UI"):
            self.whole.add(column)

    def span(self, row: int) -> tuple[float, float]:
        """Return how far below and above its right-hand side a row may lie."""
        kind, width = self.types[row], self.sides["RANGES"].get(row)
        if kind == "E":
            return min(width or 0.0, 0.0), max(width or 0.0, 0.0)
        width = np.inf if width is None else abs(width)
        return (-width, 0.0) if kind == "L" else (0.0, width)

"""The stoch file: discrete distributions of some numbers of the core."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from energydro.errors import suggestion
from energydro.io.smps.cards import Card
from energydro.io.smps.core import Core
from energydro.io.smps.periods import Periods

_UNSUPPORTED = ("NODES", "DISTRIB", "CHANCE", "ICC", "SIMPLE", "ROBUST", "PLINQUAD")
SECTIONS = ("STOCH", "NAME", "INDEP", "BLOCKS", "SCENARIOS", *_UNSUPPORTED)

_BOUNDS = {"LO": ["lower"], "UP": ["upper"], "FX": ["lower", "upper"]}
_MODES = ("REPLACE", "ADD", "MULTIPLY")


class Target(NamedTuple):
    """A number of the core: an "entry" (a cost, in the objective's row), an "rhs", a "lower" or an "upper"."""

    kind: str
    row: int = -1
    column: int = -1

    def in_core(self, core: Core) -> float:
        if self.kind == "entry":
            return core.entries.get((self.row, self.column), 0.0)
        if self.kind == "rhs":
            return core.sides["RHS"].get(self.row, 0.0)
        return core.lower.get(self.column, 0.0) if self.kind == "lower" else core.upper.get(self.column, np.inf)


@dataclass
class Outcome:
    """Some values, on top of those of an earlier outcome (or of the core, if ``parent`` is None)."""

    probability: float
    parent: int | None = None
    values: dict[Target, float] = field(default_factory=dict)


@dataclass
class Source:
    """One independent source of chance: a single number, a block, or all the scenarios."""

    title: str
    card: Card
    outcomes: list[Outcome] = field(default_factory=list)
    targets: dict[Target, Card] = field(default_factory=dict)  # each with the line that first names it


class Stoch:
    """The ``sources`` of a stoch file."""

    def __init__(self, cards: Iterable[Card], core: Core, periods: Periods) -> None:
        self.core, self.periods, self.mode = core, periods, "REPLACE"
        self.sources: dict[object, Source] = {}
        self._owner: dict[Target, Source] = {}
        self._scenarios: dict[str, int] = {}
        self._open: Source | None = None
        self._last_name = ""
        for card in cards:
            if card.header:
                self._header(card)
            elif card.section == "INDEP":
                self._independent(card)
            elif card.section == "BLOCKS" and self._opens(card, "BL"):
                self._block(card)
            elif card.section == "SCENARIOS" and self._opens(card, "SC"):
                self._scenario(card)
            else:
                self._values(card)

    def _header(self, card: Card) -> None:
        self._open = None
        if card.section in _UNSUPPORTED:
            raise card.fault(f"{card.section} is not supported, only INDEP, BLOCKS and SCENARIOS.")
        if card.section not in ("STOCH", "NAME"):
            words = [word.upper() for word in card.fields]
            for word in words:
                if word not in ("DISCRETE", *_MODES):
                    raise card.fault(f"The distribution {word} is not supported. Give a DISCRETE one in its place.")
            self.mode = next((word for word in words if word in _MODES), "REPLACE")

    def _opens(self, card: Card, code: str) -> bool:
        """A column may be called BL or SC too. Its lines name a row next."""
        if card.fields[0].upper() != code or len(card.fields) < 2:
            return False
        return self.core.columns.get(card.fields[0]) is None or self.core.rows.get(card.fields[1]) is None

    def _probability(self, card: Card, text: str) -> float:
        if not 0 <= (probability := card.number(text)) <= 1:
            raise card.fault(f"A probability must be between 0 and 1, not {text}.")
        return probability

    def _is_bound(self, card: Card) -> bool:
        fields = card.fields
        return fields[0].upper() in _BOUNDS and len(fields) > 3 and self.core.columns.get(fields[2]) is not None

    def _bounds(self, card: Card) -> list[Target]:
        column = self.core.columns.find(card.fields[2], card)
        return [Target(kind, column=column) for kind in _BOUNDS[card.fields[0].upper()]]

    def _target(self, card: Card, name: str, row_name: str) -> Target:
        core, row, self._last_name = self.core, self.core.rows.find(row_name, card), name
        sets = core.set_names
        if name in core.columns.index or (name.upper() not in sets and core.columns.get(name) is not None):
            return Target("entry", row, core.columns.find(name, card))
        if sets.get(name.upper()) == "RHS" or name.upper().startswith(("RHS", "RIGHT")):
            return Target("rhs", row)
        if sets.get(name.upper()) == "RANGES":
            raise card.fault("Random ranges are not supported. Write the row as two, with random right-hand sides.")
        known = [*core.columns.index, *([text for text in sets if sets[text] == "RHS"] or ["RHS"])]
        raise card.fault(f"{name!r} is neither a column nor the right-hand side.{suggestion(name, known)}")

    def _set(self, card: Card, source: Source, target: Target, value: float) -> None:
        if (owner := self._owner.setdefault(target, source)) is not source:
            raise card.fault(f"This number is already random, from line {owner.targets[target].line}.")
        if target in source.outcomes[-1].values:
            raise card.fault("This number has two values in one outcome.")
        if self.mode != "REPLACE":
            value = value + target.in_core(self.core) if self.mode == "ADD" else value * target.in_core(self.core)
            if not np.isfinite(value):
                raise card.fault(f"{self.mode} needs a finite value in the core.")
        source.targets.setdefault(target, card)
        source.outcomes[-1].values[target] = value

    def _independent(self, card: Card) -> None:
        shift, rows = int(self._is_bound(card)), self.core.rows
        if self._last_name and len(card.fields) > 2 and rows.get(card.fields[0]) is not None:
            blank = not shift and rows.get(card.fields[1]) is None
            card = replace(card, fields=[self._last_name] * blank + card.fields)
        card.expect([4 + shift, 5 + shift], "a column, a row, a value, a period and a probability")
        if len(card.fields) == 5 + shift:
            self._check_period(card, card.fields[-2])
        targets = self._bounds(card) if shift else [self._target(card, *card.fields[:2])]
        source = self.sources.setdefault(tuple(targets), Source(" ".join(card.fields[: 2 + shift]), card))
        source.outcomes.append(Outcome(self._probability(card, card.fields[-1])))
        for target in targets:
            self._set(card, source, target, card.number(card.fields[2 + shift]))

    def _check_period(self, card: Card, name: str) -> None:
        """With two periods the name adds nothing, but a number in its place shows a stray field."""
        if self.periods.names.get(name) is None and name.replace(".", "", 1).isdigit() and name != "2":
            self.periods.names.find(name, card)

    def _block(self, card: Card) -> None:
        card.expect([3, 4], "BL, a block, a period and a probability")
        name = card.fields[1]
        self._open = source = self.sources.setdefault(("block", name), Source(f"the block {name!r}", card))
        source.outcomes.append(Outcome(self._probability(card, card.fields[-1]), 0 if source.outcomes else None))

    def _scenario(self, card: Card) -> None:
        card.expect([4, 5], "SC, a scenario, its parent, a probability and a period")
        name, parent = (text.strip("'\"") for text in card.fields[1:3])
        if name in self._scenarios:
            raise card.fault(f"The scenario {name!r} is declared twice.")
        if parent not in self._scenarios and parent.upper() != "ROOT":
            raise card.fault(f"The parent {parent!r} is neither ROOT nor an earlier scenario.")
        self._open = source = self.sources.setdefault("scenarios", Source("the scenarios", card))
        source.outcomes.append(Outcome(self._probability(card, card.fields[3]), self._scenarios.get(parent)))
        self._scenarios[name] = len(self._scenarios)

    def _values(self, card: Card) -> None:
        if self._open is None:
            opener = {"BLOCKS": "a BL line", "SCENARIOS": "an SC line"}.get(card.section, "INDEP, BLOCKS or SCENARIOS")
            raise card.fault(f"Expected {opener} before any values.")
        if len(card.fields) == 4 and self._is_bound(card):
            changes = [(target, card.number(card.fields[3])) for target in self._bounds(card)]
        else:
            if self.core.rows.get(card.fields[0]) is not None:
                card = card.continuing(self._last_name)
            card.expect([3, 5], "a column and one or two rows with values")
            changes = [(self._target(card, card.fields[0], row), value) for row, value in card.pairs(1)]
        for target, value in changes:
            self._set(card, self._open, target, value)

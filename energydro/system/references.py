"""Check the names by which tables refer to each other, and give each name one spelling."""

import re
from collections import Counter
from collections.abc import Iterable

from energydro.io.sheets import folded
from energydro.system import schema
from energydro.system.faults import PLACE, Faults, hint, place, shown
from energydro.system.removal import subject_of
from energydro.system.schema import END_USES, SERVICES, STAGE_OF_KIND, TABLES, Row, Tables

_HOMES = {"technology": "technologies", "resource": "resources", "layer": "resources", "sector": "demand"}
_KINDS = {folded(kind): kind for kind in STAGE_OF_KIND}
_EXAMPLES = "price.NG, investment.PV, demand.LIGHTING.HOUSEHOLDS or discount_rate"


def kind_of(name: str) -> str | None:
    """Return the kind of uncertain parameter that a name starts with, in any letter case."""
    return _KINDS.get(folded(name.partition(".")[0]))


class Names:
    """The names that a system defines."""

    def __init__(self, tables: Tables, faults: Faults) -> None:
        self.faults = faults
        known: dict[str, Iterable[str]] = {
            "technology": schema.names(tables, "technologies"),
            "resource": schema.names(tables, "resources"),
            "layer": schema.layers(tables),
            "sector": [name for name, _ in Counter(row["sector"] for row in tables["demand"]).most_common() if name],
            "service": SERVICES,
        }
        self.known = {subject: {n.casefold(): n for n in reversed(list(names))} for subject, names in known.items()}

    def find(self, subject: str, name: str, table: str, row: Row, column: str) -> str | None:
        """Return a name as its own table spells it. If it has none there, note the fault of this cell."""
        found = self.known[subject].get(name.strip().casefold())
        if found is None and _HOMES.get(subject) not in self.faults.unread:
            home = _HOMES.get(subject, "")
            where = f" in {self.faults.files.get(home, home)}" if home else ""
            where = ": neither an end use nor an import or local resource" if subject == "layer" else where
            advice = hint(name, reversed(self.known[subject].values()))
            if table == "uncertainty" and column == "name" and home:
                advice += " If you removed it, delete this row too."
            self.faults.in_cell(table, row, column, f"{shown(name)} is no {subject}{where}.{advice}")
        return found


def _resolve_parameter(row: Row, names: Names) -> bool:
    """Respell a row of the uncertainty table. Tell whether all that it names exists."""
    kind, faults = kind_of(row["name"]), names.faults
    first, _, rest = row["name"].partition(".")
    if kind is None or bool(rest) == (kind == "discount_rate") or (kind == "demand" and "." not in rest):
        advice = "" if kind else hint(first, STAGE_OF_KIND)
        faults.in_cell("uncertainty", row, "name", f"expected a name such as {_EXAMPLES}.{advice}")
        return False
    for column, used in (("layer", kind == "efficiency"), ("also_moves", kind != "discount_rate")):
        if row[column] and not used:
            faults.in_cell("uncertainty", row, column, f"expected an empty cell for a parameter of the kind {kind}.")
    if kind == "discount_rate":
        row["name"] = kind
        return True
    subject = subject_of(kind)
    _, target, column = schema.split_parameter(f"{kind}.{rest}", names.known["technology"])
    parts = [kind, names.find(subject, target, "uncertainty", row, "name")]
    if kind == "demand" or column:
        parts.append(names.find("sector" if kind == "demand" else "layer", column, "uncertainty", row, "name"))
    others = []
    for name in schema.listed(row["also_moves"]):
        several = [name] if name.casefold() in names.known[subject] else re.findall(r"[^\s,;]+", name)
        others += [names.find(subject, other, "uncertainty", row, "also_moves") for other in several]
    layer = row["layer"] and names.find("layer", row["layer"], "uncertainty", row, "layer")
    if None in (*parts, *others, layer):
        return False
    if kind == "efficiency" and column:
        if layer and layer != parts[-1]:
            faults.in_cell("uncertainty", row, "layer", f"expected {parts[-1]}, as in the name, not {layer}.")
        layer = parts[-1]
    row.update(name=".".join(filter(None, parts)), also_moves=" | ".join(filter(None, others)), layer=layer)
    return True


def _resolve_pairs(rows: list[Row], parameters: list[Row], faults: Faults) -> list[Row]:
    """Respell the rows of the correlation table, and return those whose parameters exist."""
    known, kept = {row["name"].casefold(): row["name"] for row in parameters}, []
    for row in rows:
        found = {side: known.get(row[side].casefold()) for side in ("first", "second")}
        for side in (side for side, name in found.items() if name is None and "uncertainty" not in faults.unread):
            message = f"{shown(row[side])} is no uncertain parameter.{hint(row[side], known.values())}"
            faults.in_cell("correlation", row, side, message)
        if None not in found.values():
            row.update(found)
            kept.append(row)
    return kept


def _unique(table: str, rows: list[Row], faults: Faults) -> list[Row]:
    first: dict[tuple[str, ...], Row] = {}
    for row in rows:
        earlier = first.setdefault(tuple(part.casefold() for part in TABLES[table].key(row)), row)
        if earlier is not row:
            faults.add(place(table, row), f"this is a duplicate of {earlier.get(PLACE, 'an earlier row')}.")
    return list(first.values())


def resolve(tables: Tables, faults: Faults) -> Tables:
    """Return the rows whose names are known and unique, respelt in place. Every other row is a fault."""
    for row in tables["resources"]:
        # A resource "Electricity" is meant to feed the end use, not a second layer beside it.
        if row["resource"] and row["resource"].upper() in END_USES:
            row["resource"] = row["resource"].upper()
    for subject in ("technology", "resource"):
        for row in tables[_HOMES[subject]]:
            if "|" in (row[subject] or ""):
                faults.in_cell(_HOMES[subject], row, subject, "expected a name without '|', which separates names.")
    names, resolved = Names(tables, faults), {}
    for table, rows in tables.items():
        subjects = [column.name for column in TABLES[table].columns[: TABLES[table].keys] if column.name in _HOMES]
        kept = []
        for row in rows:
            found = {s: row[s] and names.find(s, row[s], table, row, s) for s in subjects}
            if any(name is None and _HOMES[subject] in faults.unread for subject, name in found.items()):
                faults.unread.add(table)  # the row may be right, so its absence must not be blamed on other tables
            if None in (*found.values(), *TABLES[table].key(row)):
                continue
            row.update(found)
            if table != "uncertainty" or _resolve_parameter(row, names):
                kept.append(row)
        resolved[table] = _unique(table, kept, faults)
    return resolved | {"correlation": _resolve_pairs(resolved["correlation"], resolved["uncertainty"], faults)}

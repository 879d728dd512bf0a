"""Take technologies, resources or sectors out of a system, with every row that mentions them."""

from collections import defaultdict
from collections.abc import Collection
from difflib import get_close_matches
from string import digits

from energydro.errors import remark
from energydro.system import schema
from energydro.system.faults import Faults
from energydro.system.schema import Row, Tables

_SIDES = ("first", "second")
_BY_TECHNOLOGY = ("flows", "capacity_factors", "storage")


def subject_of(kind: str) -> str:
    """Return what the target of a kind of uncertain parameter is."""
    return {"price": "resource", "demand": "service", "discount_rate": ""}.get(kind, "technology")


def _parameter_without(row: Row, subject: str, gone: Collection[str], technologies: set[str]) -> Row | None:
    kind, target, column = schema.split_parameter(row["name"] or "", technologies)
    if subject == "sector":
        return None if kind == "demand" and column in gone else row
    moved = (target, *schema.listed(row["also_moves"]))
    if subject_of(kind) != subject or not any(name in gone for name in moved):
        return row
    left = [name for name in moved if name not in gone]
    if not left:
        return None
    # What moved with a target that has gone stays uncertain, under its own name.
    renamed = {} if left[0] == target else {"name": ".".join(filter(None, (kind, left[0], column))), "label": ""}
    return row | renamed | {"also_moves": " | ".join(left[1:])}


def without(tables: Tables, subject: str, gone: Collection[str]) -> Tables:
    """Return the tables without these names of a ``subject``: technology, resource or sector."""
    kept = {name: [row for row in rows if row.get(subject) not in gone] for name, rows in tables.items()}
    known = schema.technologies_named(tables)
    changed = [(row, _parameter_without(row, subject, gone, known)) for row in tables["uncertainty"]]
    renamed = {old["name"]: new["name"] if new else "" for old, new in changed}
    pairs = (row | {side: renamed.get(row[side], row[side]) for side in _SIDES} for row in tables["correlation"])
    return kept | {
        "uncertainty": [new for _, new in changed if new],
        "correlation": [row for row in pairs if "" not in (row["first"], row["second"])],
    }


def _mentions(tables: Tables) -> dict[str, dict[str, set[tuple[str, str]]]]:
    """Return what is said of each technology and sector outside the table that defines it."""
    said: dict[str, dict[str, set[tuple[str, str]]]] = {"technology": defaultdict(set), "sector": defaultdict(set)}
    for table in _BY_TECHNOLOGY:
        for row in tables[table]:
            said["technology"][row["technology"]].add((table, row.get("layer", "")))
    known = schema.technologies_named(tables)
    for row in tables["uncertainty"]:
        kind, target, sector = schema.split_parameter(row["name"] or "", known)
        if kind == "demand":
            said["sector"][sector].add(("uncertainty", target))
        elif kind in schema.STAGE_OF_KIND and subject_of(kind) == "technology":
            said["technology"][target].add(("uncertainty", kind))
    return said


def _is_slip(name: str, said: dict[str, set[tuple[str, str]]], uses: dict[str, str | None]) -> bool:
    """Tell a mistyped name from a deleted one. ``uses`` holds the known names, and the end use of a technology."""
    sources = {table for table, _ in said[name]}
    if len(said[name]) == 1 and "storage" not in sources:
        return True
    if get_close_matches(name, [known for known, use in uses.items() if use and known not in said], 1, 0.5):
        return True  # it is its own table that has the slip
    if len(sources) > 1:
        return False  # nobody makes the same slip in two tables
    alike = [known for known, use in uses.items() if "storage" not in sources or use == "storage"]
    # PLANT_2 and PLANT_3 are siblings, not spellings.
    alike = [known for known in alike if known.rstrip(digits) != name.rstrip(digits) or known == known.rstrip(digits)]
    return any(not said[name] & said.get(near, set()) for near in get_close_matches(name, alike, 1, 0.7))


def drop_leftovers(tables: Tables, faults: Faults) -> Tables:
    """Drop, with a warning, the rows of technologies and sectors that were deleted from their own table.

    A slip of the keyboard must stay a fault. It touches one row, or rows that the nearest name lacks.
    """
    mentions = _mentions(tables)
    for subject, home in (("technology", "technologies"), ("sector", "demand")):
        known, said = {row[subject]: row.get("end_use") for row in tables[home]}, mentions[subject]
        if home in faults.unread or None in known or not known:
            continue
        spellings = {name.casefold() for name in known}
        strangers = [name for name in said if name and name.casefold() not in spellings][:2000]
        gone = {name: {table for table, _ in said[name]} for name in strangers if not _is_slip(name, said, known)}
        if gone:
            files = sorted(faults.files.get(table, table) for table in set().union(*gone.values()))
            remark(
                f"Not in {faults.files.get(home, home)}, and so left out of the system: {', '.join(gone)}. "
                f"The rows that remain in {' and '.join(files)} are ignored; delete them to end this warning."
            )
            tables = without(tables, subject, gone)
    return tables

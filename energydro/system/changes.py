"""Apply changes such as ``{"price.NG": 0.06}`` to tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from energydro.errors import InputError, suggestion
from energydro.system import schema
from energydro.system.cells import CellError, month_of, read_cell, text_of
from energydro.system.checks import checked
from energydro.system.faults import CELL_PLACES, Faults, shown
from energydro.system.schema import MONTHS, SETTINGS, TABLES, Column, Row, Tables

_SETTINGS = [name for name in SETTINGS if name != "format_version"]
_MONTHLY = {"price": "monthly_prices", "capacity_factor": "capacity_factors"}
_SPARSE = ("flows", "resource_flows", "storage", "demand", "losses", "splits")  # where no row means zero or no limit


def _fields() -> dict[str, list[tuple[str, str]]]:
    """Return the tables and columns that the first word of a key can mean."""
    fields = {"resource_flow": [("resource_flows", "flow")]}
    for name, table in TABLES.items():
        if name not in ("settings", "resource_flows", *_MONTHLY.values()):
            for column in table.columns[table.keys :]:
                fields.setdefault(column.name, []).append((name, column.name))
    return fields


_FIELDS = _fields()


def _is_series(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) == 1


class _Editor:
    """A copy of some tables, and the changes made to it."""

    def __init__(self, tables: Tables) -> None:
        self.tables = {name: [dict(row) for row in rows] for name, rows in tables.items()}
        self.faults = Faults("the changes")
        self.key = ""
        self.names = {
            "technology": schema.names(tables, "technologies"),
            "resource": schema.names(tables, "resources"),
            "layer": schema.layers(tables),
            "service": list(schema.SERVICES),
            "sector": list(dict.fromkeys(row["sector"] for row in tables["demand"])),
            "split": list(schema.SPLITS),
            "month": list(MONTHS),
        }

    def keys_of(self, table: str) -> Iterator[tuple[str, ...]]:
        """Yield the key of each row that a table has, or may be given."""
        columns = [column.name for column in TABLES[table].columns[: TABLES[table].keys]]
        if table not in (*_SPARSE, *_MONTHLY.values()):
            yield from map(TABLES[table].key, self.tables[table])
        elif len(columns) == 1:
            yield from ((name,) for name in self.names[columns[0]])
        else:
            yield from ((first, second) for first in self.names[columns[0]] for second in self.names[columns[1]])

    def find(self, table: str, dotted: str) -> tuple[str, ...] | None:
        """Names may hold dots themselves, so a key is matched whole rather than split."""
        wanted = dotted.casefold()
        return next((key for key in self.keys_of(table) if ".".join(key).casefold() == wanted), None)

    def row(self, table: str, key: tuple[str, ...], **start: Any) -> Row:
        """Return the row of this key, which is added if need be."""
        for row in self.tables[table]:
            if TABLES[table].key(row) == key:
                return row
        named = dict(zip((column.name for column in TABLES[table].columns), key, strict=False))
        self.tables[table].append(schema.blank_row(table, **named, **start))
        return self.tables[table][-1]

    def put(self, table: str, row: Row, name: str, value: Any, column: Column | None = None) -> None:
        column = column or TABLES[table].column(name)
        if column.kind is float and (
            value is None or (isinstance(value, float | str) and text_of(value) in ("", "nan"))
        ):
            raise CellError(f"expected a number, not {shown(value)}.")
        row[name] = read_cell(
            column, " | ".join(map(str, value)) if name == "also_moves" and _is_series(value) else value
        )
        row[CELL_PLACES] = row.get(CELL_PLACES, {}) | {name: self.key}
        if name not in ("source", "label", "group"):
            row["source"] = "changed"

    def apply(self, key: str, value: Any) -> None:
        self.key = key
        field, _, rest = key.partition(".")
        if key in _SETTINGS:
            self.put("settings", self.row("settings", (key,), unit=SETTINGS[key].unit), "value", value, SETTINGS[key])
        elif field in _MONTHLY:
            self.set_monthly(field, rest, value)
        elif field == "uncertainty" and rest:
            self.set_range(rest, value)
        elif field == "correlation":
            self.set_correlation(rest, value)
        else:
            self.set_cell(field, rest, value)

    def set_cell(self, field: str, rest: str, value: Any) -> None:
        for table, name in _FIELDS.get(field, ()):
            if key := self.find(table, rest):
                if table == "resource_flows" and key[0] not in schema.names(self.tables, table):
                    self.row(table, (key[0], key[0]), flow=1.0)  # what a resource without rows does
                start = {"charge_efficiency": 0.0, "discharge_efficiency": 0.0, "min_split": 0.0, "max_split": 1.0}
                row = self.row(table, key, **start)
                row[name] = 0.0 if row[name] is None else row[name]
                return self.put(table, row, name, value)
        raise self.unknown(field, rest)

    def set_monthly(self, field: str, rest: str, value: Any) -> None:
        table, months = _MONTHLY[field], list(MONTHS)
        key = self.find(table, rest)
        if key is None and (month := month_of(rest.rpartition(".")[2])):
            key, months = self.find(table, rest.rpartition(".")[0]), [month]
        if key is None:
            raise self.unknown(field, rest)
        values = list(value) if _is_series(value) else [value] * len(months)
        if len(values) != len(months):
            raise CellError(f"expected one number{' or twelve' * (len(months) > 1)}, not {len(values)}.")
        before = 1.0
        if field == "price":
            resource = self.row("resources", key)
            if len(months) > 1 and not _is_series(value):
                self.put("resources", resource, "price", value)
                self.tables[table] = [row for row in self.tables[table] if row["resource"] != key[0]]
                return
            before, resource["price"] = resource["price"], None
        row = self.row(table, key, **dict.fromkeys(MONTHS, before))
        for month, number in zip(months, values, strict=True):
            self.put(table, row, month, number)

    def set_range(self, name: str, value: Any) -> None:
        key = self.find("uncertainty", name)
        if value is None:
            if key is None:
                raise self.unknown("uncertainty", name)
            self.tables["uncertainty"].remove(self.row("uncertainty", key))
            self.drop_pairs(*key)
            return
        if not _is_series(value) or len(value) != 2:
            raise CellError(f"expected the least and greatest change in per cent, or None, not {shown(value)}.")
        row = self.row("uncertainty", key or (name,), min_percent=0.0, max_percent=0.0)
        for column, number in zip(("min_percent", "max_percent"), value, strict=True):
            self.put("uncertainty", row, column, number)

    def drop_pairs(self, *names: str) -> None:
        """Remove the correlations that involve all these parameters."""
        rows = self.tables["correlation"]
        self.tables["correlation"] = [row for row in rows if not {*names} <= {row["first"], row["second"]}]

    def set_correlation(self, rest: str, value: Any) -> None:
        for at in (at for at, letter in enumerate(rest) if letter == "."):
            first, second = self.find("uncertainty", rest[:at]), self.find("uncertainty", rest[at + 1 :])
            if first and second and first != second:
                self.drop_pairs(*first, *second)
                if value is not None:
                    self.put("correlation", self.row("correlation", first + second), "correlation", value)
                return
        raise CellError("expected two different uncertain parameters, as in 'correlation.price.NG.price.ELECTRICITY'.")

    def unknown(self, field: str, rest: str) -> CellError:
        homes = {name: [table for table, _ in places] for name, places in _FIELDS.items()}
        homes |= {name: [table] for name, table in _MONTHLY.items()} | {"uncertainty": ["uncertainty"]}
        if field not in homes:
            advice = suggestion(field, [*homes, *_SETTINGS]) or " Keys look like price.NG or discount_rate."
            return CellError(f"{shown(field)} is no quantity of a system.{advice}")
        known = [".".join(key) for table in homes[field] for key in self.keys_of(table)]
        example = f" Expected a key such as '{field}.{known[0]}'." if known else ""
        return CellError(f"the system has no {field} for {shown(rest)}.{suggestion(rest, known) or example}")


def changed(tables: Tables, changes: Mapping[str, Any]) -> Tables:
    """Return a checked copy of the tables, with the changes made in their order."""
    if not isinstance(changes, Mapping):
        raise InputError(f"Expected changes such as {{'price.NG': 0.06}}, not {shown(changes)}.")
    editor = _Editor(tables)
    for key, value in changes.items():
        try:
            editor.apply(str(key).strip(), value)
        except CellError as error:
            editor.faults.add(str(key), str(error))
    return checked(editor.tables, editor.faults)

"""The tables that describe a system: their columns, units, defaults and permitted values."""

from collections.abc import Collection
from dataclasses import dataclass
from math import inf
from typing import Any

FORMAT_VERSION = 2
# What version 2 adds. Without it a system means what it meant in version 1, and is written in that version.
LATER_TABLES, LATER_SETTINGS = ("correlation",), ("draw_input_flows", "select_capacity_factors")

SERVICES_OF_END_USE = {
    "ELECTRICITY": ("ELECTRICITY", "LIGHTING"),
    "HEAT_HIGH_T": ("HEAT_HIGH_T",),
    **dict.fromkeys(("HEAT_LOW_T_DHN", "HEAT_LOW_T_DECEN"), ("HEAT_LOW_T_SH", "HEAT_LOW_T_HW")),
    **dict.fromkeys(("MOB_PUBLIC", "MOB_PRIVATE"), ("MOBILITY_PASSENGER",)),
    **dict.fromkeys(("MOB_FREIGHT_RAIL", "MOB_FREIGHT_ROAD"), ("MOBILITY_FREIGHT",)),
}
END_USES = tuple(SERVICES_OF_END_USE)
SERVICES = tuple(dict.fromkeys(service for services in SERVICES_OF_END_USE.values() for service in services))
SPLITS = ("public_transport", "rail_freight", "district_heat")
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
SUM_ROWS = ("total", "totals", "sum", "summe", "somme", "mean", "average")  # what people write under a table
RESOURCE_KINDS = ("import", "local", "biofuel", "export")
ROLE_END_USES = {
    "solar_heat": ("HEAT_LOW_T_DECEN",),
    "existing_dam": ("ELECTRICITY",),
    "existing": (*END_USES, "storage", "infrastructure"),
    "new_dam": ("ELECTRICITY",),
    "dam_storage": ("storage",),
    "variable_renewable": ("ELECTRICITY",),
    "grid": ("infrastructure",),
    "heat_network": ("infrastructure",),
    "efficiency": ("infrastructure",),
    "converter": (*END_USES, "infrastructure"),
    "converter_plant": ("infrastructure",),
}
STAGE_OF_KIND = {
    **dict.fromkeys(("price", "demand", "efficiency", "capacity_factor"), 2),
    **dict.fromkeys(("discount_rate", "investment", "lifetime", "maintenance"), 1),
}

# A row maps each column to text, a float or a flag. None is a cell that is empty or could not be read.
Row = dict[str, Any]
Tables = dict[str, list[Row]]
REQUIRED: Any = object()


@dataclass(frozen=True)
class Column:
    """One column. An empty cell takes the ``default``, if there is one."""

    name: str
    kind: type = float
    default: Any = REQUIRED
    unit: str = ""
    least: float = 0.0
    most: float = inf
    above_least: bool = False
    below_most: bool = False
    unlimited: bool = False
    choices: tuple[str, ...] = ()

    @property
    def header(self) -> str:
        """The column's title in a file."""
        return f"{self.name} [{self.unit}]" if self.unit else self.name


@dataclass(frozen=True)
class Table:
    """One table. Its first ``keys`` columns tell its rows apart."""

    name: str
    columns: tuple[Column, ...]
    keys: int = 1
    required: bool = False

    def key(self, row: Row) -> tuple[str, ...]:
        """Return what identifies a row."""
        return tuple(row[column.name] for column in self.columns[: self.keys])

    def column(self, name: str) -> Column:
        """Return the column of this name."""
        return next(column for column in self.columns if column.name == name)


def _name(name: str, choices: tuple[str, ...] = ()) -> Column:
    return Column(name, str, choices=choices)


def _text(name: str, choices: tuple[str, ...] = ()) -> Column:
    return Column(name, str, "", choices=choices)


def _share(name: str, default: Any = REQUIRED) -> Column:
    return Column(name, default=default, most=1.0)


def _table(name: str, *columns: Column, keys: int = 1, required: bool = False) -> Table:
    return Table(name, (*columns, _text("source")), keys, required)


SETTINGS = {
    column.name: column
    for column in (
        Column("format_version", default=1.0, least=1.0),
        _text("name"),
        Column("discount_rate", most=1.0, below_most=True),
        Column("district_peak_factor", default=1.0),
        Column("grid_reinforcement", default=0.0, unit="MCHF"),
        Column("carbon_price", default=0.0, unit="CHF/t"),
        Column("emission_cap", default=inf, unit="kt/y", least=-inf, unlimited=True),
        Column("draw_input_flows", bool, False),
        Column("select_capacity_factors", bool, True),
    )
}

TABLES = {
    table.name: table
    for table in (
        _table("settings", _name("setting", tuple(SETTINGS)), Column("value", object), _text("unit"), required=True),
        _table(
            "technologies",
            _name("technology"),
            _text("label"),
            _name("end_use", (*END_USES, "storage", "infrastructure")),
            _text("role", tuple(ROLE_END_USES)),
            _text("group"),
            Column("unit_size", default=0.0, unit="GW"),
            Column("investment", unit="MCHF/GW"),
            Column("maintenance", unit="MCHF/GW/y"),
            Column("construction_emissions", default=0.0, unit="kt/GW"),
            Column("lifetime", unit="y", above_least=True),
            _share("yearly_capacity_factor", 1.0),
            _share("min_share", 0.0),
            _share("max_share", 1.0),
            Column("min_capacity", default=0.0, unit="GW"),
            Column("max_capacity", unit="GW"),
            required=True,
        ),
        _table("flows", _name("technology"), _name("layer"), Column("flow", least=-inf), keys=2, required=True),
        _table("capacity_factors", _name("technology"), *map(_share, MONTHS)),
        _table(
            "storage",
            _name("technology"),
            _name("layer"),
            _share("charge_efficiency"),
            _share("discharge_efficiency"),
            keys=2,
        ),
        _table(
            "resources",
            _name("resource"),
            _text("label"),
            _name("kind", RESOURCE_KINDS),
            Column("price", default=None, unit="MCHF/GWh", least=-inf),
            Column("availability", unit="GWh/y", unlimited=True),
            Column("emissions", unit="kt/GWh", least=-inf),
            required=True,
        ),
        _table("resource_flows", _name("resource"), _name("layer"), Column("flow", least=-inf), keys=2),
        _table("monthly_prices", _name("resource"), *(Column(m, unit="MCHF/GWh", least=-inf) for m in MONTHS)),
        _table(
            "demand",
            _name("service", SERVICES),
            _name("sector"),
            Column("demand", unit="GWh/y"),
            keys=2,
            required=True,
        ),
        _table(
            "months",
            _name("month", MONTHS),
            Column("hours", unit="h", above_least=True),
            _share("lighting_share"),
            _share("heating_share"),
            required=True,
        ),
        _table("losses", _name("layer"), Column("loss", most=1.0, below_most=True)),
        _table("splits", _name("split", SPLITS), _share("min_split"), _share("max_split")),
        _table(
            "uncertainty",
            _name("name"),
            _text("label"),
            Column("min_percent", unit="%", least=-100.0, most=0.0, above_least=True),
            Column("max_percent", unit="%"),
            _text("layer"),
            _text("also_moves"),
            Column("skewed", bool, False),
        ),
        _table("correlation", _name("first"), _name("second"), Column("correlation", least=-1.0, most=1.0), keys=2),
    )
}


def blank_row(table: str, **cells: Any) -> Row:
    """Return a row with these cells, and defaults in the rest."""
    columns = TABLES[table].columns
    return {c.name: cells.get(c.name, None if c.default is REQUIRED else c.default) for c in columns}


def names(tables: Tables, table: str) -> list[str]:
    """Return the first column of a table, without repeats."""
    first = TABLES[table].columns[0].name
    return list(dict.fromkeys(row[first] for row in tables[table] if row[first] is not None))


def layers(tables: Tables) -> list[str]:
    """Return all that is balanced each month: imported and local resources, and the end uses."""
    fuels = [row["resource"] for row in tables["resources"] if row["kind"] not in ("biofuel", "export")]
    return list(dict.fromkeys([*filter(None, fuels), *END_USES]))


def settings(tables: Tables) -> dict[str, Any]:
    """Return the value of every setting."""
    defaults = {name: column.default for name, column in SETTINGS.items() if column.default is not REQUIRED}
    return defaults | {row["setting"]: row["value"] for row in tables["settings"]}


def technologies_named(tables: Tables) -> set[str]:
    """Return the technologies of which the tables speak, case-folded."""
    return {name.casefold() for table in ("technologies", "flows") for name in names(tables, table)}


def split_parameter(name: str, technologies: Collection[str] = ()) -> tuple[str, str, str]:
    """Return the kind, the target and the column in a parameter's name: a demand's sector, or an efficiency's layer.

    A technology's own name may hold dots, so a layer is split off only where it follows one of the
    `technologies_named`, and the longest of those wins.
    """
    kind, _, rest = name.partition(".")
    if kind == "demand":
        service, _, sector = rest.partition(".")
        return kind, service, sector
    if kind == "efficiency":
        for end in reversed([at for at, letter in enumerate(rest + ".") if letter == "."]):
            if rest[:end].strip().casefold() in technologies:
                return kind, rest[:end], rest[end + 1 :]
    return kind, rest, ""


def format_version(tables: Tables) -> int:
    """Return the version that the tables state, or a later one if they use what it adds."""
    known = technologies_named(tables)
    parameters = (split_parameter(name, known) for name in names(tables, "uncertainty"))
    later = (
        any(tables[name] for name in LATER_TABLES)
        or any(name in LATER_SETTINGS for name in names(tables, "settings"))
        or any(kind == "efficiency" and layer for kind, _, layer in parameters)
    )
    return 2 if later else int(settings(tables)["format_version"])


def listed(cell: str | None) -> tuple[str, ...]:
    """Return the names in a cell of ``also_moves``."""
    return tuple(name.strip() for name in (cell or "").split("|") if name.strip())

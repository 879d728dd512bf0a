"""Translate an EnergyScope v1 data file into a system's tables."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches
from math import ceil
from pathlib import Path
from typing import Any

from energydro.errors import InputError, remark
from energydro.io import mathprog
from energydro.io.decoding import decode, read_bytes
from energydro.io.mathprog import Key, Token
from energydro.system import limits, removal, schema
from energydro.system.cells import CellError, read_cell
from energydro.system.faults import CELL_PLACES, PLACE, Faults, hint, shown
from energydro.system.schema import END_USES, MONTHS, ROLE_END_USES, SERVICES, SETTINGS, TABLES, Column, Row, Tables

_OLD_NAMES = {"period_duration": "t_op", "BIOFUELS_IMPORT": "BIOFUELS"}
_INTEGRALITY = 1e-6  # in units: what is left of a quotient by rounding
_OF_TECHNOLOGY = {
    "unit_size": "ref_size",
    "investment": "c_inv",
    "maintenance": "c_maint",
    "construction_emissions": "gwp_constr",
    "lifetime": "lifetime",
    "yearly_capacity_factor": "c_p",
    "min_share": "fmin_perc",
    "max_share": "fmax_perc",
    "min_capacity": "f_min",
    "max_capacity": "f_max",
}
_OF_MONTH = {"hours": "t_op", "lighting_share": "lighting_month", "heating_share": "heating_month"}
_OF_SETTING = {"discount_rate": "i_rate", "district_peak_factor": "peak_dhn_factor"}
_OF_STORE = {"charge_efficiency": "storage_eff_in", "discharge_efficiency": "storage_eff_out"}
_OF_SPLIT = {
    split: {"min_split": f"share_{word}_min", "max_split": f"share_{word}_max"}
    for split, word in zip(schema.SPLITS, ("mobility_public", "freight_train", "heat_dhn"), strict=True)
}
_SUBSCRIPTS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys([*_OF_SETTING.values(), *(name for pair in _OF_SPLIT.values() for name in pair.values())], ()),
    **dict.fromkeys(_OF_TECHNOLOGY.values(), ("technology",)),
    **dict.fromkeys(_OF_MONTH.values(), ("period",)),
    **dict.fromkeys(_OF_STORE.values(), ("storage technology", "layer")),
    **dict.fromkeys(("avail", "gwp_op"), ("resource",)),
    "c_op": ("resource", "period"),
    "c_p_t": ("technology", "period"),
    "end_uses_demand_year": ("service", "sector"),
    "layers_in_out": ("technology or resource", "layer"),
    "loss_coeff": ("layer",),
}
_DEFAULTS = {
    **dict.fromkeys(("c_p", "c_p_t", "fmax_perc"), 1.0),
    **dict.fromkeys(("fmin_perc", "end_uses_demand_year", "loss_coeff", "layers_in_out", *_OF_STORE.values()), 0.0),
}
_BY_END_USE = "TECHNOLOGIES_OF_END_USES_TYPE"
_REQUIRED_SETS = ("PERIODS", "SECTORS", "RESOURCES", _BY_END_USE)
_OPTIONAL_SETS = ("BIOFUELS", "EXPORT", "STORAGE_TECH", "INFRASTRUCTURE", "COGEN")
_UNUSED_SETS = ("END_USES_INPUT", "END_USES_CATEGORIES", "END_USES_TYPES_OF_CATEGORY", "BOILERS")


class _Translator:
    """One parsed file, and the Swiss tables from which it takes what the format cannot say."""

    def __init__(self, data: mathprog.Data, file: str, swiss: Tables, faults: Faults) -> None:
        self.data, self.file, self.swiss, self.faults = data, file, swiss, faults
        self.tables: Tables = {name: [] for name in TABLES}
        self.check_sets()
        self.resources, self.sectors = self.members("RESOURCES"), self.members("SECTORS")
        self.kinds = dict.fromkeys(self.members("BIOFUELS"), "biofuel") | dict.fromkeys(
            self.members("EXPORT"), "export"
        )
        self.layers = list(dict.fromkeys([*(name for name in self.resources if name not in self.kinds), *END_USES]))
        self.periods = self.members("PERIODS")
        if set(self.periods) == {str(number) for number in range(1, 13)}:
            self.periods.sort(key=int)
        uses = [(use, members) for (name, use), members in data.sets.items() if name == _BY_END_USE]
        uses += [
            (use, self.tokens(name))
            for use, name in (("storage", "STORAGE_TECH"), ("infrastructure", "INFRASTRUCTURE"))
        ]
        self.technologies = [(token, use) for use, members in uses for token in members]
        for table, names in (
            ("technologies", self.technologies),
            ("resources", self.resources),
            ("demand", self.sectors),
        ):
            limits.refuse_above(file, len(names), limits.NAMES[table], f"rows of {table}")

    def at(self, line: int) -> str:
        return f"{self.file}, line {line}"

    def tokens(self, name: str) -> list[Token]:
        return self.data.sets.get((name, ""), [])

    def members(self, name: str) -> list[str]:
        return list(dict.fromkeys(token.name for token in self.tokens(name)))

    def check_sets(self) -> None:
        given = {name for name, _ in self.data.sets}
        absent = [name for name in (*_REQUIRED_SETS, *_OPTIONAL_SETS) if name not in given]
        for (name, subscript), members in self.data.sets.items():
            where = self.at(members[0].line) if members else self.file
            if name not in (*_REQUIRED_SETS, *_OPTIONAL_SETS, *_UNUSED_SETS):
                if near := get_close_matches(name.upper(), [*absent, _BY_END_USE], 1, 0.8):
                    self.faults.add(where, f"{shown(name)} is no set of EnergyScope v1. Did you mean {near[0]!r}?")
                else:
                    remark(f"{where}: the set {name} is not used by the model and is ignored.")
            elif name == _BY_END_USE and subscript not in END_USES:
                self.faults.add(where, f"{shown(subscript)} is no end use.{hint(subscript, END_USES)}")
            first: dict[str, Token] = {}
            for token in members:
                if first.setdefault(token.name, token) is not token:
                    self.faults.add(self.at(token.line), f"{token.name} is a duplicate in the set {name}.")
        for name in _REQUIRED_SETS:
            if name in absent:
                self.faults.add(self.file, f"the set {name} is missing.")
        if (periods := self.tokens("PERIODS")) and len(periods) != len(MONTHS):
            self.faults.add(self.at(periods[0].line), f"expected 12 PERIODS, one for each month, not {len(periods)}.")
        elif "PERIODS" in given and not periods:
            self.faults.add(self.file, "expected 12 PERIODS, one for each month, not 0.")
        self.faults.raise_any()
        for token in (*self.tokens("BIOFUELS"), *self.tokens("EXPORT")):
            if token.name not in (resources := self.members("RESOURCES")):
                self.faults.add(self.at(token.line), f"{token.name!r} is no resource.{hint(token.name, resources)}")

    def check_subscripts(self) -> None:
        """Report each name that no set holds once, where it first appears."""
        technologies = {token.name for token, _ in self.technologies}
        domains: dict[str, Collection[str]] = {
            "technology": technologies,
            "storage technology": set(self.members("STORAGE_TECH")),
            "technology or resource": technologies | set(self.resources),
            "resource": set(self.resources),
            "layer": set(self.layers),
            "period": self.periods,
            "service": SERVICES,
            "sector": self.sectors,
        }
        strangers: dict[str, tuple[str, dict[int, None]]] = {}
        for name, parameter in self.data.parameters.items():
            for key, token in parameter.values.items():
                for subject, part in zip(_SUBSCRIPTS[name], key, strict=True):
                    if part not in domains[subject]:
                        strangers.setdefault(part, (subject, {}))[1][token.line] = None
        for part, (subject, lines) in strangers.items():
            first, *rest = sorted(lines)
            also = f" It also has values in line {', '.join(map(str, rest[:5]))}{'...' * (len(rest) > 5)}." * bool(rest)
            message = f"{shown(part)} is no {subject} in the sets of this file.{hint(part, sorted(domains[subject]))}"
            self.faults.add(self.at(first), message + also)

    def lookup(self, name: str, key: Key, column: Column) -> tuple[float | None, str]:
        """Return a checked value, and where it stands."""
        what = f"{name}[{', '.join(key)}]" if key else name
        if (parameter := self.data.parameters.get(name)) is None:
            if name not in _DEFAULTS:
                self.faults.add(self.file, f"the parameter {name} is missing.")
            return _DEFAULTS.get(name), f"{self.file}, {what}"
        token = parameter.values.get(key, parameter.default)
        where = f"{self.at(token.line if token else parameter.line)}, {what}"
        if token is None or token.means("."):
            if name not in _DEFAULTS:
                self.faults.add(where, "expected a value, and found neither one nor a default.")
            return _DEFAULTS.get(name), where
        try:
            return read_cell(column, float(token.text.lower().replace("d", "e"))), where
        except CellError as error:
            self.faults.add(where, str(error))
            return None, where

    def row(self, table: str, sources: Mapping[str, tuple[str, Key]], line: int = 0, **cells: Any) -> Row:
        """Return a row with these ``cells``, and with values looked up for the columns in ``sources``."""
        row = schema.blank_row(table, **cells, source=" ".join(self.file.split()))
        row |= {PLACE: self.at(line) if line else self.file, CELL_PLACES: {}}
        for name, (parameter, key) in sources.items():
            column = SETTINGS[cells["setting"]] if table == "settings" else TABLES[table].column(name)
            row[name], row[CELL_PLACES][name] = self.lookup(parameter, key, column)
        for column in TABLES[table].columns[: TABLES[table].keys]:
            try:
                row[column.name] = read_cell(column, row[column.name])
            except CellError as error:
                self.faults.add(row[PLACE], str(error))
        return row

    def add(self, table: str, columns: dict[str, str], key: Key, **cells: Any) -> Row:
        row = self.row(table, {column: (name, key) for column, name in columns.items()}, **cells)
        self.tables[table].append(row)
        return row

    def add_by_layer(self, table: str, columns: dict[str, str], name: str) -> list[Row]:
        """Add the rows that are not all zero."""
        owner, rows = TABLES[table].columns[0].name, []
        given = [self.data.parameters[parameter] for parameter in columns.values() if parameter in self.data.parameters]
        for layer in self.layers:
            tokens = [parameter.values.get((name, layer), parameter.default) for parameter in given]
            if any(token and token.text.strip("+-0.") for token in tokens):
                sources = {column: (parameter, (name, layer)) for column, parameter in columns.items()}
                rows.append(self.row(table, sources, 0, **{owner: name, "layer": layer}))
        self.tables[table] += rows
        return rows

    def by_month(self, table: str, parameter: str, name: str) -> Row:
        sources = {month: (parameter, (name, period)) for month, period in zip(MONTHS, self.periods, strict=True)}
        return self.row(table, sources, 0, **{TABLES[table].columns[0].name: name})

    def add_technologies(self) -> None:
        swiss = {row["technology"]: row for row in self.swiss["technologies"]}
        costs = self.data.parameters.get("c_inv", mathprog.Parameter(0)).values
        order, cogeneration = {key[0]: at for at, key in enumerate(costs)}, self.members("COGEN")
        for token, use in sorted(self.technologies, key=lambda pair: order.get(pair[0].name, len(order))):
            name = token.name
            row = self.add("technologies", _OF_TECHNOLOGY, (name,), line=token.line, technology=name, end_use=use)
            if use != "infrastructure":
                self.round_up(row)
            known = swiss.get(name, schema.blank_row("technologies"))
            row["label"] = known["label"]
            row["role"] = known["role"] if use in ROLE_END_USES.get(known["role"], ()) else ""
            row["group"] = "Cogeneration" if name in cogeneration else known["group"]
            self.add_by_layer("flows", {"flow": "layers_in_out"}, name)
            if use == "storage":
                self.add_by_layer("storage", _OF_STORE, name)
            factors = self.by_month("capacity_factors", "c_p_t", name)
            if any(factors[month] != 1 for month in MONTHS):
                self.tables["capacity_factors"].append(factors)

    def round_up(self, row: Row) -> None:
        """EnergyScope's total capacity is an integer number of units, and the tables count units on top of the least.

        The two agree once the least is itself such a number.
        """
        least, size, most = row["min_capacity"], row["unit_size"], row["max_capacity"]
        if not least or not size or most is None or least > most:
            return
        whole = float(f"{ceil(least / size - _INTEGRALITY) * size:.12g}")
        if whole - least <= _INTEGRALITY * size:
            return
        where = row[CELL_PLACES]["min_capacity"]
        if whole - most > _INTEGRALITY * size:
            self.faults.add(where, f"no multiple of ref_size, {size:g}, lies between it and f_max, {most:g}.")
        else:
            row["min_capacity"] = min(whole, most)
            remark(f"{where}: {least:g} is raised to {whole:g}, as EnergyScope builds multiples of ref_size.")

    def add_resources(self) -> None:
        swiss = {row["resource"]: row for row in self.swiss["resources"]}
        for name in self.resources:
            known = swiss.get(name, schema.blank_row("resources"))
            kind = self.kinds.get(name, "local" if known["kind"] == "local" else "import")
            columns = {"availability": "avail", "emissions": "gwp_op"}
            row = self.add("resources", columns, (name,), resource=name, kind=kind, label=known["label"])
            prices = self.by_month("monthly_prices", "c_op", name)
            if prices["Jan"] is not None and all(prices[month] == prices["Jan"] for month in MONTHS):
                row["price"] = prices["Jan"]
            else:
                self.tables["monthly_prices"].append(prices)
            flows = self.add_by_layer("resource_flows", {"flow": "layers_in_out"}, name)
            if [(flow["layer"], flow["flow"]) for flow in flows] == [(name, 1)]:
                self.tables["resource_flows"].pop()
            elif not flows:
                self.faults.add(self.file, f"expected a value of layers_in_out for the resource {name} that is not 0.")

    def add_rest(self) -> None:
        for setting, parameter in _OF_SETTING.items():
            self.add("settings", {"value": parameter}, (), setting=setting, unit=SETTINGS[setting].unit)
        # EnergyScope has this cost in its equations.
        self.tables["settings"] += [dict(r) for r in self.swiss["settings"] if r["setting"] == "grid_reinforcement"]
        for month, period in zip(MONTHS, self.periods, strict=True):
            self.add("months", _OF_MONTH, (period,), month=month)
        for split, columns in _OF_SPLIT.items():
            self.add("splits", columns, (), split=split)
        for layer in self.layers:
            if self.add("losses", {"loss": "loss_coeff"}, (layer,), layer=layer)["loss"] == 0:
                self.tables["losses"].pop()
        for service in SERVICES:
            for sector in self.sectors:
                self.add(
                    "demand", {"demand": "end_uses_demand_year"}, (service, sector), service=service, sector=sector
                )

    def add_uncertainty(self) -> None:
        """Take the Swiss ranges of all that this system has too, and the Swiss way of drawing them."""
        shared = self.swiss
        for subject, table in (("technology", "technologies"), ("resource", "resources"), ("sector", "demand")):
            own = {row[subject] for row in self.tables[table]}
            shared = removal.without(shared, subject, {row[subject] for row in shared[table]} - own)
        flows = {(row["technology"], row["layer"]) for row in self.tables["flows"]}
        known = schema.technologies_named(shared)
        self.tables["uncertainty"] = [
            dict(row)
            for row in shared["uncertainty"]
            if not row["layer"] or (schema.split_parameter(row["name"], known)[1], row["layer"]) in flows
        ]
        self.tables["settings"] += [dict(row) for row in shared["settings"] if row["setting"] in schema.LATER_SETTINGS]


def read_data_file(path: Path, swiss: Tables, faults: Faults) -> Tables:
    """Return the tables of a ``.dat`` file. Labels, roles, groups and ranges are the Swiss ones of the same name."""
    text = decode(read_bytes(path, limits.SYSTEM_FILE_BYTES), path.name)
    data = mathprog.parse(text, path.name, {name: len(dims) for name, dims in _SUBSCRIPTS.items()}, _OLD_NAMES, faults)
    faults.raise_any()  # a statement that was not understood would show up as gaps everywhere
    if not data.sets and not data.parameters:
        raise InputError(f"{path} holds no set or param statement: it is no EnergyScope data file.")
    faults.files = dict.fromkeys(TABLES, path.name)
    translator = _Translator(data, path.name, swiss, faults)
    translator.check_subscripts()
    translator.add_technologies()
    translator.add_resources()
    translator.add_rest()
    translator.add_uncertainty()
    return translator.tables

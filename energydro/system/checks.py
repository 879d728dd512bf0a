"""What the equations assume of a system beyond its single cells. A cell that is None already has its fault."""

from collections import defaultdict
from difflib import get_close_matches

from energydro.errors import remark
from energydro.io.sheets import folded
from energydro.system import correlation, references, schema
from energydro.system.faults import Faults, place, shown
from energydro.system.schema import END_USES, MONTHS, ROLE_END_USES, SUM_ROWS, TABLES, Row, Tables

SHARE_TOLERANCE = 0.005  # twelve shares rounded to three decimals pass; the model scales them to add up
YEAR_HOURS = (8640, 8784)  # from twelve months of thirty days to a leap year
SHORTAGE_PRICE = 10.0  # MCHF/GWh: the model's penalty, which is meant to cost more than any fuel


def checked(tables: Tables, faults: Faults) -> Tables:
    """Return the tables with nothing but their columns, or raise an `InputError` that lists every fault."""
    _check_presence(tables, faults)
    tables = references.resolve(tables, faults)
    flows: dict[str, dict[str, float | None]] = defaultdict(dict)
    for row in tables["flows"]:
        flows[row["technology"]][row["layer"]] = row["flow"]
    _check_order(tables, faults)
    _check_months(tables, faults)
    _check_outputs(tables, flows, faults)
    _check_roles(tables, faults)
    _check_shares(tables, faults)
    _check_resources(tables, faults)
    _check_parameters(tables, flows, faults)
    _check_correlation(tables, faults)
    _check_sectors(tables, faults)
    _check_subtotals(tables, faults)
    faults.raise_any()
    if not _demand(tables, *schema.SERVICES):
        remark(f"{faults.files.get('demand', 'demand')}: every demand is 0, so a plan has nothing to supply.")
    return {name: [{c.name: row[c.name] for c in TABLES[name].columns} for row in tables[name]] for name in TABLES}


def _check_presence(tables: Tables, faults: Faults) -> None:
    for table in ("technologies", "flows", "resources", "demand"):
        if not tables[table] and table not in faults.unread:
            advice = " A resource with an availability of 0 will do." if table == "resources" else ""
            faults.in_table(table, f"expected at least one row.{advice}")
            faults.unread.add(table)  # or every row that refers to it would be a fault too
    if "discount_rate" not in schema.settings(tables) and "settings" not in faults.unread:
        faults.in_table("settings", "expected a row for discount_rate.")


def _check_order(tables: Tables, faults: Faults) -> None:
    for table, quantity in (("technologies", "capacity"), ("technologies", "share"), ("splits", "split")):
        for row in tables[table]:
            least, most = row[f"min_{quantity}"], row[f"max_{quantity}"]
            if None not in (least, most) and least > most:
                message = f"expected at most max_{quantity}, which is {shown(most)}, not {shown(least)}."
                faults.in_cell(table, row, f"min_{quantity}", message)


def _demand(tables: Tables, *services: str) -> float:
    return sum(row["demand"] or 0 for row in tables["demand"] if row["service"] in services)


def _total(rows: list[Row], column: str) -> float | None:
    values = [row[column] for row in rows]
    return None if None in values else sum(values)


def _check_months(tables: Tables, faults: Faults) -> None:
    rows = tables["months"]
    if missing := [month for month in MONTHS if month not in schema.names(tables, "months")]:
        if "months" not in faults.unread:
            faults.in_table("months", f"expected a row for each month, and found none for {', '.join(missing)}.")
        return
    hours = _total(rows, "hours")
    if hours is not None and not YEAR_HOURS[0] <= round(hours) <= YEAR_HOURS[1]:
        faults.in_table("months", f"expected the hours of a year, about 8760, but they add up to {hours:g}.", "hours")
    for column, service in (("lighting_share", "LIGHTING"), ("heating_share", "HEAT_LOW_T_SH")):
        total = _total(rows, column)
        if total is not None and abs(total - 1) > SHARE_TOLERANCE + 1e-9 and (total or _demand(tables, service)):
            faults.in_table("months", f"expected shares that add up to 1, but they add up to {total:.6g}.", column)


def _check_outputs(tables: Tables, flows: dict[str, dict[str, float | None]], faults: Faults) -> None:
    """A technology makes what its end use says, and only a store stores."""
    use = {row["technology"]: row["end_use"] for row in tables["technologies"]}
    stored = set(schema.names(tables, "storage"))
    for row in tables["technologies"]:
        name, end_use = row["technology"], row["end_use"]
        output = flows[name].get(end_use, 0.0)
        if end_use in END_USES and output is not None and output <= 0 and "flows" not in faults.unread:
            message = f"expected a positive flow of {name} to {end_use} in {faults.files.get('flows', 'flows')}."
            faults.in_cell("technologies", row, "end_use", f"{message} A technology's main output is normally 1.")
        if end_use == "storage" and name not in stored and "storage" not in faults.unread:
            message = f"expected the efficiencies of this store in {faults.files.get('storage', 'the table storage')}."
            faults.in_cell("technologies", row, "end_use", message)
    for row in tables["flows"]:
        if use[row["technology"]] == "storage" and row["flow"]:
            faults.in_cell("flows", row, "flow", "expected no flow for a store. It belongs in the table storage.")
    for row in tables["storage"]:
        if use[row["technology"]] not in ("storage", None):
            message = f"expected a technology whose end use is storage, not {use[row['technology']]}."
            faults.in_cell("storage", row, "technology", message)


def _check_roles(tables: Tables, faults: Faults) -> None:
    rate = schema.settings(tables).get("discount_rate")
    holders: dict[str, str] = {}
    profiled = schema.names(tables, "capacity_factors")
    fixed = {"grid": 1.0, "efficiency": None if rate is None else 1 / (1 + rate)}  # A.10 and A.9
    for row in tables["technologies"]:
        if not (role := row["role"]):
            continue
        if row["end_use"] and row["end_use"] not in ROLE_END_USES[role]:
            message = f"{role} is for the end use {' or '.join(ROLE_END_USES[role])}, not {row['end_use']}."
            faults.in_cell("technologies", row, "role", f"{message} Change the role, or leave it empty.")
        first = holders.setdefault(role, row["technology"])
        if role in ("solar_heat", "grid") and first != row["technology"]:
            faults.in_cell("technologies", row, "role", f"only one technology can be {role}, and {first} is.")
        steady = row["technology"] not in profiled and row["yearly_capacity_factor"] == 1
        if role in ("solar_heat", "variable_renewable") and steady and "capacity_factors" not in faults.unread:
            remark(f"{place('technologies', row)} has no capacity factors, so it can run at full power all year.")
        size, least, most = fixed.get(role), row["min_capacity"], row["max_capacity"]
        if size and most is not None and most < size:
            message = f"expected at least {size:.6g}, the capacity that the role {role} needs, not {shown(most)}."
            faults.in_cell("technologies", row, "max_capacity", message)
        if size and role == "efficiency" and least is not None and least > size:
            message = f"expected at most {size:.6g}, the capacity that the role {role} has, not {shown(least)}."
            faults.in_cell("technologies", row, "min_capacity", message)


def _check_shares(tables: Tables, faults: Faults) -> None:
    """Shares that cannot add up to 1 stop all technologies of an end use (A.23), which matters if it has demand."""
    for end_use, services in schema.SERVICES_OF_END_USE.items():
        rows = [row for row in tables["technologies"] if row["end_use"] == end_use]
        least, most = _total(rows, "min_share"), _total(rows, "max_share")
        if least is not None and least > 1 + 1e-9:
            names = ", ".join(row["technology"] for row in rows if row["min_share"])
            message = f"expected the least shares of {end_use} to add up to 1 at most, not {least:.6g} ({names})."
            faults.in_table("technologies", message, "min_share")
        if most and most < 1 - 1e-9 and _demand(tables, *services):
            message = f"expected the greatest shares of {end_use} to add up to 1 at least, not {most:.6g}."
            faults.in_table("technologies", f"{message} None of its technologies could run.", "max_share")


def _check_resources(tables: Tables, faults: Faults) -> None:
    monthly = {row["resource"]: row for row in tables["monthly_prices"]}
    kinds = {row["resource"]: row["kind"] for row in tables["resources"]}
    flowing = set(schema.names(tables, "resource_flows"))
    for row in tables["resources"]:
        name, price = row["resource"], row["price"]
        if price is not None and name in monthly:
            faults.in_cell("resources", row, "price", "expected an empty cell, as this resource has monthly prices.")
        if price is None and name not in monthly and not faults.knows(row, "price"):
            faults.in_cell("resources", row, "price", "expected a number, or a row in the table monthly_prices.")
        if row["kind"] in ("biofuel", "export") and name not in flowing and "resource_flows" not in faults.unread:
            message = f"expected a row in the table resource_flows, to say which layer this {row['kind']} joins."
            faults.in_cell("resources", row, "kind", message)
        highest = max(monthly[name][month] or 0 for month in MONTHS) if name in monthly else price or 0
        if highest >= SHORTAGE_PRICE and row["availability"]:
            remark(
                f"{place('resources', row, 'price')}: {highest:g} MCHF/GWh is {highest:g} CHF/kWh, no less than "
                "a shortage costs in a simulation. Is the price in CHF/MWh?"
            )
    for row in tables["resource_flows"]:
        if kinds[row["resource"]] == "export" and (row["flow"] or 0) > 0:
            faults.in_cell("resource_flows", row, "flow", "expected a negative flow, as an export leaves its layer.")


def _efficiency_fault(row: Row, moved: tuple[str, ...], flows: dict[str, dict[str, float | None]]) -> str:
    if not row["layer"]:
        inputs = [layer for layer, flow in flows[moved[0]].items() if flow and flow < 0]
        if len(inputs) != 1:
            return f"expected the layer whose flow is uncertain: one of {', '.join(flows[moved[0]]) or 'its flows'}."
        row["layer"] = inputs[0]
    if idle := [name for name in moved if row["layer"] not in flows[name]]:
        return f"expected a layer on which {idle[0]} has a flow, not {row['layer']}."
    if len({flow > 0 for name in moved if (flow := flows[name][row["layer"]])}) > 1:
        return f"expected {row['layer']} to be an input of all of {', '.join(moved)}, or an output of all."
    return ""


def _check_parameters(tables: Tables, flows: dict[str, dict[str, float | None]], faults: Faults) -> None:
    mover: dict[tuple[str, str, str], str] = {}
    known = schema.technologies_named(tables)
    for row in tables["uncertainty"]:
        kind, target, column = schema.split_parameter(row["name"], known)
        moved = (target, *schema.listed(row["also_moves"]))
        if kind == "efficiency" and "flows" not in faults.unread and (fault := _efficiency_fault(row, moved, flows)):
            faults.in_cell("uncertainty", row, "layer", fault)
        for name in moved:
            cell = kind, name, column or row["layer"]
            if cell in mover:
                message = f"the {kind} of {name} already moves with {mover[cell]}. A value can follow one parameter."
                faults.in_cell("uncertainty", row, "name" if name == target else "also_moves", message)
            mover[cell] = row["name"]


def _check_correlation(tables: Tables, faults: Faults) -> None:
    pairs: correlation.Pairs = {}
    rows = [row for row in tables["correlation"] if row["correlation"] is not None]
    for row in rows:
        if fault := correlation.pair_fault(row["first"], row["second"], row["correlation"], pairs):
            faults.in_cell("correlation", row, "correlation", fault)
    if len(rows) == len(tables["correlation"]) and (fault := correlation.conflict(correlation.without_zeros(pairs))):
        faults.in_table("correlation", fault)


def _check_subtotals(tables: Tables, faults: Faults) -> None:
    """A total would pass as one more sector, and double the demand."""
    for row in tables["demand"]:
        if folded(row["sector"]) in SUM_ROWS and 0 < (row["demand"] or 0) < _demand(tables, row["service"]):
            message = "this looks like the total of the other sectors, and would be added to them."
            faults.in_cell("demand", row, "sector", f"{message} Delete the row, or rename the sector.")


def _check_sectors(tables: Tables, faults: Faults) -> None:
    """A misspelt sector would pass as a new one, and its demand would lose its range."""
    rows = {(row["service"], row["sector"]): row for row in tables["demand"]}
    parameters = [schema.split_parameter(row["name"]) for row in tables["uncertainty"]]
    uncertain = dict.fromkeys((service, sector) for kind, service, sector in parameters if kind == "demand")
    for service, sector in (key for key in uncertain if key not in rows):
        certain = {folded(key[1]): row for key, row in rows.items() if key[0] == service and key not in uncertain}
        for near in get_close_matches(folded(sector), certain, 1, 0.85):
            message = f"the parameter demand.{service}.{sector} has no row in this table. Did you mean {sector!r}?"
            faults.in_cell("demand", certain[near], "sector", message)

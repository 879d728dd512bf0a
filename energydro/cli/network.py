"""`energydro network`: solve a PyPSA network from a file, show it and save it."""

import logging
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from energydro.cli.output import aligned, save
from energydro.errors import InputError
from energydro.files import replacing
from energydro.network.distance import read_distance
from energydro.network.evaluation import NOMINAL, evaluate_network
from energydro.network.planning import solve_network
from energydro.network.reading import probabilities, read_network
from energydro.parallel import Workers

MOST_SHOWN = 40
_MODEL = ("multi_investment_periods", "linearized_unit_commitment")


def run(args: Namespace, workers: Workers) -> tuple[dict[str, Any], str]:
    """Return the solve as a JSON object and as text."""
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    warnings.simplefilter("ignore", FutureWarning)
    for option, needed in (("distance", "radius"), ("value_of_lost_load", "held_out")):
        if getattr(args, option) is not None and not getattr(args, needed):
            raise InputError(f"--{option} has no effect without --{needed}.".replace("_", "-"))
    network = read_network(args.network)
    if (held_out := None if args.held_out is None else read_network(args.held_out)) is not None:
        probabilities(held_out)  # refused before the solve
    shared: dict[str, Any] = {name: getattr(args, name) for name in _MODEL} | {"workers": workers}
    chosen = ("radius", "total_variation", "kl", "chi2", "gap", "time_limit")
    options = {name: value for name in chosen if (value := getattr(args, name)) is not None}
    if args.distance is not None:
        options["distance"] = read_distance(Path(args.distance).expanduser(), probabilities(network).index)
    plan = solve_network(network, **options, **shared)

    def write(path: str) -> None:
        with replacing(path) as draft:
            network.export_to_netcdf(draft)

    save(args, write)
    capacity = {
        component.name: static.loc[static[f"{name}_extendable"], f"{name}_opt"]
        .groupby(level="name", sort=False)
        .first()
        for component in network.components
        for name in NOMINAL
        if f"{name}_opt" in (static := component.static)
    }
    result = {name: getattr(plan, name) for name in ("objective", "gap", "converged")} | {"lower_bound": plan.lower}
    result |= {"capacity": {kind: built.to_dict() for kind, built in capacity.items() if len(built)}}
    result |= {"costs": plan.costs.to_dict(), "probabilities": plan.probabilities.to_dict()}
    gap = f"{plan.gap:.1e}" + ("" if plan.converged else " (not converged: this is the best plan found)")
    built = [(kind, str(name), f"{value:,.3f}") for kind, part in capacity.items() for name, value in part.items()]
    parts = [
        aligned([("Objective", f"{plan.objective:,.2f}"), ("Gap", gap)], "<<"),
        _table([("Component", "Name", "Capacity"), *built], "<<>"),
        _by_scenario("Scenario", pd.DataFrame({"probability": plan.probabilities, "cost": plan.costs})),
    ]
    if held_out is not None:
        price = {} if args.value_of_lost_load is None else {"value_of_lost_load": args.value_of_lost_load}
        tested = evaluate_network(network, held_out, **price, **shared)
        result["held_out"] = tested.to_dict("index")
        parts.append(_by_scenario("Held out", tested[["probability", "cost", "unserved"]]))
    return result, "\n\n".join(parts + [f"Saved as {args.out}"] * (args.out is not None))


def _table(rows: list[tuple[str, ...]], sides: str) -> str:
    more = len(rows) - 1 - MOST_SHOWN
    return aligned(rows[: MOST_SHOWN + 1], sides) + f"\nand {more:,} more, which --json lists" * (more > 0)


def _by_scenario(title: str, table: pd.DataFrame) -> str:
    rows = [(str(name), f"{p:.4f}", *(f"{value:,.2f}" for value in rest)) for name, p, *rest in table.itertuples()]
    return _table([(title, *table.columns.str.capitalize()), *rows], "<" + ">" * table.shape[1])

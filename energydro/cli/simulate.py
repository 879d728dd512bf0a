"""`energydro simulate`: test a saved plan on fresh scenarios."""

import math
from argparse import Namespace
from pathlib import Path
from typing import Any

from energydro.cli.output import aligned, as_json, save
from energydro.cli.policy import with_policy
from energydro.files import write_text
from energydro.io.export import write_table
from energydro.io.plans import load_plan
from energydro.methods.simulation import Outcome, simulate
from energydro.parallel import Workers
from energydro.system import load_system

_ROWS = {
    "investment": "Investment (MCHF)",
    "operation": "Operation (MCHF)",
    "total": "Total (MCHF)",
    "imports": "Electricity imports (GWh)",
    "emissions": "Emissions (kt CO2-eq.)",
}
_NOTICEABLE = 1e-3  # GWh or kt: less is the solver's rounding


def run(args: Namespace, workers: Workers) -> tuple[dict[str, Any], str, Outcome]:
    """Return the summary as a JSON object and as text, and the outcome."""
    plan = load_plan(Path(args.plan).expanduser())
    system = with_policy(plan.system if args.data is None else load_system(args.data), args)
    outcome = simulate(plan, args.distribution, args.samples, seed=args.seed, system=system, workers=workers)
    result = {"strategy": plan.strategy, "system": system.name}
    result |= {name: getattr(args, name) for name in ("distribution", "samples", "seed")} | _summary(outcome)
    if args.out is not None and Path(args.out).suffix.lower() == ".json":
        text = as_json(result | {"runs": outcome.runs.to_dict("list")}, indent=None)
        save(args, lambda path: write_text(path, text + "\n"))
    else:
        save(args, lambda path: write_table(outcome.runs, path))
    return result, _text(result) + f"\n\nEvery run is in {args.out}" * (args.out is not None), outcome


def _summary(outcome: Outcome) -> dict[str, Any]:
    runs = outcome.runs
    return {str(name): row.to_dict() for name, row in outcome.summary().iterrows()} | {
        "shortage_share": outcome.shortage_share,
        "other_shortage_share": float((runs["unserved_other"] > _NOTICEABLE).mean()),
        "over_cap_share": float((runs["excess_emissions"] > _NOTICEABLE).mean()),
        "mean_unserved_heat": float(runs["unserved_heat"].mean()),
        "mean_carbon_cost": float(runs["carbon_cost"].mean()),
    }


def _text(result: dict[str, Any]) -> str:
    facts = [
        ("Plan", result["strategy"]),
        ("System", result["system"]),
        ("Runs", f"{result['samples']:,} {result['distribution']}, seed {result['seed']}"),
        ("Short of heat", f"{result['shortage_share']:.1%} of runs"),
    ]
    for key, label in (("other_shortage_share", "Short of power or transport"), ("over_cap_share", "Over the cap")):
        if result[key]:
            facts.append((label, f"{result[key]:.1%} of runs"))
    if result["mean_carbon_cost"]:
        facts.append(("Carbon payments", f"{result['mean_carbon_cost']:,.0f} MCHF a year, beside the costs below"))
    table = [["A year", "Mean", "Std", "95% half-width"]]
    for name, label in _ROWS.items():
        values = (result[name][key] for key in ("mean", "std", "half_width"))
        table.append([label, *(f"{value:z,.0f}" if math.isfinite(value) else "-" for value in values)])
    note = "The costs leave out what is there in any case, and charge nothing for demand that goes unserved."
    return "\n\n".join([aligned(facts, "<<"), aligned(table, "<>>>"), note])

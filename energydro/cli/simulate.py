"""`energydro simulate`: test a saved plan on fresh scenarios, or at observed prices."""

import math
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from energydro.cli.output import aligned, as_json, save
from energydro.cli.policy import with_policy
from energydro.errors import InputError
from energydro.files import write_text
from energydro.io.export import write_table
from energydro.io.plans import load_plan
from energydro.methods.simulation import Outcome, simulate
from energydro.parallel import Workers
from energydro.system import load_system
from energydro.system.schema import MONTHS

_ROWS = {
    "investment": "Investment (MCHF)",
    "operation": "Operation (MCHF)",
    "total": "Total (MCHF)",
    "imports": "Electricity imports (GWh)",
    "emissions": "Emissions (kt CO2-eq.)",
}
_MOST_LISTED = 60  # observed runs that the text lists one by one
_NOTICEABLE = 1e-3  # GWh or kt: less is the solver's rounding


def run(args: Namespace, workers: Workers) -> tuple[dict[str, Any], str, Outcome]:
    """Return the summary as a JSON object and as text, and the outcome."""
    plan = load_plan(Path(args.plan).expanduser())
    system = with_policy(plan.system if args.data is None else load_system(args.data), args)
    result: dict[str, Any] = {"strategy": plan.strategy, "system": system.name}
    file, monthly = args.observations, args.monthly
    options = {"persistence": args.persistence, "system": system, "workers": workers}
    if file is None:
        if monthly is not None:
            raise InputError("--monthly and --no-monthly say how to read a table: add --observations FILE.")
        outcome = simulate(plan, args.distribution, args.samples, seed=args.seed, **options)
        result |= {name: getattr(args, name) for name in ("distribution", "samples", "seed")} | _summary(outcome)
        saved = result | {"runs": outcome.runs.to_dict("list")} if _saves_json(args) else result
    else:
        if (args.distribution, args.samples, args.correlation) != ("uniform", 10_000, []):
            raise InputError(
                "With --observations nothing is drawn. Leave out --distribution, --samples and --correlation."
            )
        outcome = simulate(plan, Path(file), monthly=monthly, **options)
        result |= {"distribution": outcome.distribution, "samples": len(outcome.runs), "seed": args.seed}
        saved = result = result | _summary(outcome) | _observed(outcome, file)
    if _saves_json(args):
        save(args, lambda path: write_text(path, as_json(saved, indent=None) + "\n"))
    else:
        save(args, lambda path: write_table(_with_months(outcome), path))
    return result, _text(result, outcome) + f"\n\nEvery run is in {args.out}" * (args.out is not None), outcome


def _saves_json(args: Namespace) -> bool:
    return args.out is not None and Path(args.out).suffix.lower() == ".json"


def _observed(outcome: Outcome, file: str) -> dict[str, Any]:
    months = None if outcome.months is None else outcome.months.reset_index().to_dict("list")
    runs = outcome.runs
    return {"observations": file, "labels": runs.index.tolist(), "runs": runs.to_dict("list"), "months": months}


def _with_months(outcome: Outcome) -> pd.DataFrame:
    """Return the runs, with any months' figures in further columns, such as total_Jan."""
    if outcome.months is None:
        return outcome.runs
    wide = outcome.months.unstack("month")
    return outcome.runs.join(wide.set_axis([f"{name}_{MONTHS[month - 1]}" for name, month in wide], axis=1))


def _summary(outcome: Outcome) -> dict[str, Any]:
    runs = outcome.runs
    return {str(name): row.to_dict() for name, row in outcome.summary().iterrows()} | {
        "shortage_share": outcome.shortage_share,
        "other_shortage_share": float((runs["unserved_other"] > _NOTICEABLE).mean()),
        "over_cap_share": float((runs["excess_emissions"] > _NOTICEABLE).mean()),
        "mean_unserved_heat": float(runs["unserved_heat"].mean()),
        "mean_carbon_cost": float(runs["carbon_cost"].mean()),
    }


def _text(result: dict[str, Any], outcome: Outcome) -> str:
    if observed := "observations" in result:
        source = f"from {result['observations']}, a whole year for each row"
        if outcome.months is not None:
            source = f"from {result['observations']}, each a calendar year at its months' prices"
    else:
        source = f"{result['distribution']}, seed {result['seed']}"
    facts = [
        ("Plan", result["strategy"]),
        ("System", result["system"]),
        ("Runs", f"{result['samples']:,} {source}"),
        ("Short of heat", f"{result['shortage_share']:.1%} of runs"),
    ]
    for key, label in (("other_shortage_share", "Short of power or transport"), ("over_cap_share", "Over the cap")):
        if result[key]:
            facts.append((label, f"{result[key]:.1%} of runs"))
    if result["mean_carbon_cost"]:
        facts.append(("Carbon payments", f"{result['mean_carbon_cost']:,.0f} MCHF a year, beside the costs below"))
    note = "The costs leave out what is there in any case, and charge nothing for demand that goes unserved."
    listed = observed and len(outcome.runs) <= _MOST_LISTED
    return "\n\n".join([aligned(facts, "<<"), *(_each_run(outcome) if listed else [_statistics(result)]), note])


def _statistics(result: dict[str, Any]) -> str:
    table = [["A year", "Mean", "Std", "95% half-width"]]
    for name, label in _ROWS.items():
        values = (result[name][key] for key in ("mean", "std", "half_width"))
        table.append([label, *(f"{value:z,.0f}" if math.isfinite(value) else "-" for value in values)])
    return aligned(table, "<>>>")


def _each_run(outcome: Outcome) -> list[str]:
    runs = outcome.runs[list(_ROWS)]
    shown = pd.concat([runs, runs.mean().to_frame("Mean").T]) if len(runs) > 1 else runs
    titles = [["", "Investment", "Operation", "Total", "Electricity", "Emissions"]]
    titles.append(["", "(MCHF)", "(MCHF)", "(MCHF)", "imports (GWh)", "(kt CO2-eq.)"])
    tables = [_figures(titles, shown)]
    if outcome.months is not None:
        tables.append("Operation by month (MCHF)\n" + _figures([["", *MONTHS]], outcome.months["operation"].unstack()))
    return tables


def _figures(titles: list[list[str]], table: pd.DataFrame) -> str:
    rows = [[str(label), *(f"{value:z,.0f}" for value in values)] for label, *values in table.itertuples(name=None)]
    return aligned([*titles, *rows], "<" + ">" * len(table.columns))

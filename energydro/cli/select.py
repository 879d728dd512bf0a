"""`energydro select`: rank the uncertain parameters by their effect on the plan."""

import math
from argparse import Namespace
from pathlib import Path
from typing import Any

from energydro.cli.output import aligned, as_json, save
from energydro.cli.policy import with_policy
from energydro.files import write_text
from energydro.io.export import write_table
from energydro.methods.selection.ranking import REPEATS, SAMPLES, select_parameters
from energydro.parallel import Workers
from energydro.system import System

MOST_SHOWN = 15
RELIABLE = 0.5


def run(args: Namespace, system: System, workers: Workers) -> tuple[dict[str, Any], str]:
    """Return the ranking as a JSON object and as text."""
    samples = SAMPLES if args.samples is None else args.samples
    repeats = REPEATS if args.repeats is None else args.repeats
    system = with_policy(system, args)
    selection = select_parameters(system, samples, repeats, parameters=args.parameters, seed=args.seed, workers=workers)
    summary, by_target = selection.summary(), selection.importance
    result = {
        "ranking": selection.ranking,
        "system": system.name,
        "samples": samples,
        "repeats": repeats,
        "seed": args.seed,
        "gap": selection.gap,
        "parameters": summary.assign(gain_by_target=by_target.to_dict("records")).to_dict("index"),
        "scores": selection.scores.to_dict("index"),
        "left_out": selection.left_out,
    }
    if args.out is not None and Path(args.out).suffix.lower() == ".json":
        save(args, lambda path: write_text(path, as_json(result) + "\n"))
    else:
        save(args, lambda path: write_table(summary.join(by_target.add_prefix("gain: ")), path))
    return result, _text(result) + f"\n\nThe whole ranking is in {args.out}" * (args.out is not None)


def _text(result: dict[str, Any]) -> str:
    facts = [
        ("System", result["system"]),
        ("Plans", f"{result['samples']:,}, seed {result['seed']}, largest gap {result['gap']:.1e}"),
        ("Splits", f"{result['repeats']:,}, each with 30% held back"),
    ]
    ranking = [["", "Parameter", "Gain", "Ranks", ""]]
    for place, (name, row) in enumerate(list(result["parameters"].items())[:MOST_SHOWN], 1):
        ranks = " to ".join(map(str, dict.fromkeys([row["best_rank"], row["worst_rank"]])))
        ranking.append([str(place), name, f"{row['gain']:.3f}", ranks, "" if row["label"] == name else row["label"]])
    scores = [["New capacity of", "RMSE", "R2", "MAE"]]
    for name, row in result["scores"].items():
        explained = f"{row['R2']:z.3f}" if math.isfinite(row["R2"]) else "-"
        scores.append([name, f"{row['RMSE']:#.3g}", explained, f"{row['MAE']:#.3g}"])

    notes = ["The gains of each target sum to 1. Ranks are the best and the worst over the splits."]
    if (hidden := len(result["ranking"]) - MOST_SHOWN) > 0:
        notes.append(f"--json and --out list the other {hidden}.")
    if not any(row["R2"] >= RELIABLE for row in result["scores"].values()):
        notes.append(f"No model reaches an R2 of {RELIABLE}, so much of this ranking is chance. Draw more --samples.")
    parts = [aligned(facts, "<<"), aligned(ranking, "><>><"), "\n".join(notes), aligned(scores, "<>>>")]
    if result["left_out"]:
        parts.append(aligned([["Nearly the same in all plans, so left out:", ", ".join(result["left_out"])]], "<<"))
    return "\n\n".join(parts)

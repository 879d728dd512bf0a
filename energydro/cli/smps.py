"""`energydro smps`: solve a two-stage problem from SMPS files."""

import math
from argparse import Namespace
from decimal import Decimal
from typing import Any

from energydro.io.smps.assembly import Instance
from energydro.io.smps.reading import read_smps
from energydro.io.smps.solving import Answer, Estimate, is_sampled, solve_smps
from energydro.parallel import Pool, Workers
from energydro.solver.settings import Settings
from energydro.solver.tolerances import NOISE

EXACT_GAP = 1e-8
SAMPLED_GAP = 1e-5
MOST_VALUES_SHOWN = 40


def run(args: Namespace, workers: Workers) -> tuple[dict[str, Any], str]:
    """Return the result as a JSON object and as text."""
    instance = read_smps(args.core, args.time, args.stoch)
    sampled = is_sampled(instance, args.samples)
    gap = (SAMPLED_GAP if sampled else EXACT_GAP) if args.gap is None else args.gap
    settings = Settings(gap, args.time_limit)
    result = _result(instance, solve_smps(instance, args.samples, args.radius, args.seed, settings, Pool(workers)))
    return result, _text(result)


def _finite(value: float) -> float | None:
    """JSON has no infinity."""
    return float(value) + 0.0 if math.isfinite(value) else None


def _result(instance: Instance, answer: Answer) -> dict[str, Any]:
    solution, sign = answer.solution, instance.sign

    def estimate(value: Estimate | None) -> dict[str, float | None] | None:
        return {"mean": _finite(sign * value.mean), "half_width": _finite(value.half_width)} if value else None

    interval = None
    if answer.bound and answer.plan:
        ends = [answer.bound.mean - answer.bound.half_width, answer.plan.mean + answer.plan.half_width]
        ends = sorted(ends) if all(map(math.isfinite, ends)) else ends  # sampling error can make them cross
        interval = [_finite(sign * end) for end in ends][:: int(sign)]
    count = instance.distribution.count
    return {
        "name": instance.name,
        "sense": "min" if sign > 0 else "max",
        "objective": _finite(sign * solution.upper),
        "gap": _finite(solution.gap),
        "converged": bool(solution.converged),
        "iterations": len(solution.history),
        "scenarios": count if count < 2**53 else f"{Decimal(count):.3e}",
        "samples": answer.samples,
        "radius": answer.radius,
        "interval": interval,
        "optimum_bound": estimate(answer.bound),
        "out_of_sample": estimate(answer.plan),
        "infeasible_share": answer.infeasible_share,
        "first_stage": dict(zip(instance.first_names, map(_finite, solution.x), strict=True)),
        "notes": [*instance.notes, *answer.notes],
    }


def _number(value: float | None, digits: int = 10) -> str:
    return "unlimited" if value is None else f"{float(f'{value:.{digits}g}'):,.12g}"


def _text(result: dict[str, Any]) -> str:
    count = f"{result['scenarios']:,}" if isinstance(result["scenarios"], int) else result["scenarios"]
    gap = "unknown" if result["gap"] is None else f"{result['gap']:.1e}"
    rows = [
        ("Problem", result["name"]),
        ("Scenarios", f"{result['samples']:,} sampled from {count}" if result["samples"] else f"all {count}"),
        *([("Wasserstein radius", f"{result['radius']:g}")] if result["radius"] is not None else []),
        ("Objective" + " on the sample" * bool(result["samples"]), _number(result["objective"])),
        ("Gap", gap + ("" if result["converged"] else " (not converged)")),
    ]
    if result["infeasible_share"]:
        rows.append(("Plan on fresh scenarios", f"infeasible in {result['infeasible_share']:.3%} of them"))
    elif plan := result["out_of_sample"]:
        spread = _number(plan["half_width"] * (plan["half_width"] > NOISE * abs(plan["mean"])), 2)
        rows.append(("Plan on fresh scenarios", f"{_number(plan['mean'], 7)} ± {spread}"))
    if result["interval"]:
        rows.append(("True optimum (95%)", " to ".join(_number(end, 7) for end in result["interval"])))
    noise = NOISE * max(map(abs, result["first_stage"].values()), default=0)
    used = [(name, _number(value, 7)) for name, value in result["first_stage"].items() if abs(value) > noise]
    shown = [(f"  {name}", value) for name, value in used[:MOST_VALUES_SHOWN]]
    width = max(len(label) for label, _ in rows + shown)
    table = [f"{label:<{width}}  {value}" for label, value in rows + shown]
    table.insert(len(rows), f"\nFirst stage ({len(used):,} of {len(result['first_stage']):,} columns are not zero)")
    more = [f"  and {len(used) - len(shown):,} more, which --json lists"] * (len(used) > len(shown))
    return "\n".join([*table, *more, *(f"Note: {note}" for note in result["notes"])])

"""`energydro solve`: make a plan, show it and save it."""

import textwrap
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

import energydro
from energydro.cli import ambiguity_options as radius
from energydro.cli.output import aligned, save
from energydro.cli.policy import with_policy
from energydro.errors import InputError
from energydro.methods.multistage.lead_times import lead_times_of
from energydro.methods.multistage.policy import Policy
from energydro.methods.plan import Plan
from energydro.parallel import Workers
from energydro.system import System

LEAST_SHOWN = 0.0005
_ONLY_IN_THE_FILE = ("format", "version", "history", "points", "tree", "later")
# The heading of each end use, and the unit of its capacities.
_END_USES = {
    "ELECTRICITY": ("Electricity", "GW"),
    "HEAT_HIGH_T": ("Industrial heat", "GW"),
    "HEAT_LOW_T_DHN": ("District heat", "GW"),
    "HEAT_LOW_T_DECEN": ("Heat in buildings", "GW"),
    "MOB_PUBLIC": ("Public transport", "Mpkm/h"),
    "MOB_PRIVATE": ("Private transport", "Mpkm/h"),
    "MOB_FREIGHT_RAIL": ("Rail freight", "Mtkm/h"),
    "MOB_FREIGHT_ROAD": ("Road freight", "Mtkm/h"),
    "storage": ("Storage", "GWh"),
    "infrastructure": ("Infrastructure", ""),
}
_TITLES = {"cvar_weight": "CVaR weight", "cvar_level": "CVaR level", "kl": "KL radius", "chi2": "Chi-squared radius"}
_UNPROTECTED = (
    "This plan is unprotected against high demand: it serves only the scenarios that it saw, and may often be short\n"
    "of heat. --secure-supply protects it, and `energydro simulate` measures the shortage."
)


def run(args: Namespace, system: System, workers: Workers) -> tuple[dict[str, Any], str, Plan]:
    """Return the plan as a JSON object, as text and itself."""
    plan, extra = _solve(args, with_policy(system, args), workers)
    save(args, plan.save)
    result = {key: value for key, value in plan.to_dict().items() if key not in _ONLY_IN_THE_FILE}
    return result | {"system": plan.system.name} | extra, _text(plan, extra, args.out), plan


def _solve(args: Namespace, system: System, workers: Workers) -> tuple[Plan, dict[str, Any]]:
    # What is not given keeps the default of the strategy.
    options = {name: value for name in ("gap", "time_limit") if (value := getattr(args, name)) is not None}
    if args.strategy == "deterministic":
        return energydro.solve_deterministic(system, **options), {}
    if args.strategy == "worst-case":
        return energydro.solve_worst_case(system, **options), {}
    if args.strategy == "robust":
        return energydro.solve_robust(system, args.budget, **options), {}
    options |= {"seed": args.seed, "secure_supply": args.secure_supply, "workers": workers}
    if args.strategy == "multistage":
        return _multistage(args, system, options)
    options |= {"samples": args.samples, "accelerated": not args.plain}
    if args.strategy == "dro":
        chosen, extra = radius.dro_arguments(args, system, workers)
        return energydro.solve_dro(system, **({"reference": args.distribution} | options | chosen)), extra
    options |= {
        name: getattr(args, name) for name in ("latin_hypercube", "cvar_weight", "total_variation", "kl", "chi2")
    }
    if args.cvar_level is not None:
        if not args.cvar_weight:
            raise InputError("--cvar-level has no effect without a --cvar-weight above 0.")
        options["cvar_level"] = args.cvar_level
    return energydro.solve_stochastic(system, args.distribution, **options), {}


def _multistage(args: Namespace, system: System, options: dict[str, Any]) -> tuple[Plan, dict[str, Any]]:
    own = ("radius", "metric", "later_premium", "years_left", "branches", "persistence", "parameters")
    options |= {name: value for name in own if (value := getattr(args, name)) is not None}
    named = dict(args.lead_time)
    lead_times = lead_times_of(system, named.pop("", None)).to_dict() | named
    tree = args.distribution or "uniform" if args.tree is None else Path(args.tree)
    policy = energydro.solve_multistage(system, tree, lead_times=lead_times, **options)
    added = {node: row[row > 0].to_dict() for node, row in policy.additions.iterrows()}
    return policy, {"radius": policy.settings["radius"], "additions": added}


def _additions(policy: Policy) -> str:
    data, added = policy.system.data, policy.additions
    spent, labels = added.max() * data.investment.values, data.technology_label.to_pandas()
    rows = [
        (f"  {labels[name]}", f"{(own > 0.01 * own.max()).sum():,} of {len(own):,}", f"{own.max():,.3f}")
        for name, own in added.items()
        if spent[name] > 0.01 * spent.max()
    ]
    smaller = "\n  and smaller additions, which --json lists" * bool((spent > 0).sum() > len(rows))
    return (
        aligned([("Added later", "At nodes", "At most"), *rows], "<>>") + smaller if rows else "Nothing is added later."
    )


def _setting(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value)) if len(value) <= 12 else f"{len(value)}, which --json lists"
    return f"{value:,.6g}" if isinstance(value, float) else str(value)


def _facts(plan: Plan, extra: dict[str, Any]) -> list[tuple[str, str]]:
    data = plan.system.data
    rows = [("Strategy", plan.strategy), ("System", plan.system.name)]
    if price := float(data.carbon_price):
        rows.append(("Carbon price", f"{price:,g} CHF/t"))
    if np.isfinite(cap := float(data.emission_cap)):
        rows.append(("Emission cap", f"{cap:,g} kt a year"))
    rows += [("Correlation", f"{a} and {b}: {value:g}") for (a, b), value in plan.system.correlation.items()]
    for name, value in plan.settings.items():
        if name not in ("gap", "scenario", "lead_times"):
            rows.append((_TITLES.get(name, name.replace("_", " ").capitalize()), _setting(value)))
    if "radius_rule" in extra:
        rows.append(("Radius chosen by", extra["radius_rule"]))
    if ball := plan.ambiguity:
        rows += [("Least radius", f"{ball.least_radius:.6g}"), ("Support points", f"{ball.support_size:,}")]
    gap = f"{plan.gap:.1e}" if np.isfinite(plan.gap) else "unknown"
    return [
        *rows,
        ("Objective", "at least " * bool(extra.get("objective_is_lower_bound")) + f"{plan.objective:,.1f} MCHF a year"),
        ("Gap", gap if plan.converged else f"{gap} (not converged: this is the best plan found)"),
        ("Time", f"{plan.seconds:,.1f} s"),
    ]


def _capacities(plan: Plan) -> list[tuple[str, str, str]]:
    data, rows = plan.system.data, []
    labels, end_uses = data.technology_label.to_pandas(), data.end_use.to_pandas()
    costly = ((data.investment != 0) | (data.maintenance != 0)).to_pandas()  # a free capacity is no decision
    for end_use, (heading, unit) in _END_USES.items():
        built = plan.capacity[(end_uses == end_use) & costly & (plan.capacity >= LEAST_SHOWN)]
        if len(built):
            rows += [("", "", ""), (heading, "", unit)]
            for name, value in built.items():
                rows.append((f"  {labels[name]}", "" if labels[name] == name else str(name), f"{value:,.3f}"))
    return rows


def _text(plan: Plan, extra: dict[str, Any], out: str | None) -> str:
    parts = [aligned(_facts(plan, extra), "<<")]
    if rows := _capacities(plan):
        parts.append(aligned(rows[1:], "<<>"))
    if (split := plan.split[plan.split > 0]).size:
        shares = [(f"Share of {str(name).replace('_', ' ')}", f"{share:.1%}") for name, share in split.items()]
        parts.append(aligned(shares, "<>"))
    if isinstance(plan, Policy):
        parts.append(_additions(plan))
    if "note" in extra:
        parts.append(textwrap.fill(extra["note"], 110))
    if plan.strategy in ("dro", "multistage") and not plan.settings["secure_supply"]:
        parts.append(_UNPROTECTED)
    return "\n\n".join(parts + [f"Saved as {out}"] * (out is not None))

"""The tables of plans and outcomes that several chapters show. Each takes a dict by label; tuples group the rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from energydro.course import page
from energydro.methods.plan import Plan
from energydro.methods.simulation import COSTS, Outcome
from energydro.plot import panels, style
from energydro.plot.capacity_mix import capacity_table as capacity_table
from energydro.plot.cost_boxes import SHORT
from energydro.plot.cost_boxes import share as share
from energydro.solver.saa_gap import half_width

Outcomes = Outcome | Mapping[Any, Outcome]


def mean_interval(values: ArrayLike) -> tuple[float, float]:
    """Return the mean of a sample and the half-width of its 95% confidence interval."""
    sample = np.asarray(values, dtype=float)
    return float(sample.mean()), half_width(sample)


def _shown(labels: pd.Index) -> pd.Index:
    return panels.index(tuple(map(style.text, key)) if labels.nlevels > 1 else style.text(key) for key in labels)


def cost_summary(outcomes: Outcomes) -> pd.DataFrame:
    """Return a row for each outcome: costs in MCHF a year, shortage, imports and emissions.

    The columns are the mean ``investment``, ``operation`` and ``total``, each also with ``_std`` and
    ``_half_width``; ``total_p95``; the share of runs ``short`` of heat; the mean share of the heat demand that
    is ``unserved`` in those runs; and the mean ``imports`` (GWh) and ``emissions`` (kt).
    """
    outcomes = panels.labelled(outcomes, Outcome)
    rows = []
    for outcome in outcomes.values():
        runs = outcome.runs
        row: dict[str, float] = {}
        for cost in COSTS:
            values = runs[cost]
            row |= {cost: values.mean(), f"{cost}_std": values.std(), f"{cost}_half_width": half_width(values)}
        unserved = runs.loc[runs["short"], "unserved_heat_share"].mean()
        row |= {"total_p95": runs["total"].quantile(0.95), "short": outcome.shortage_share, "unserved": unserved}
        rows.append(row | runs[["imports", "emissions"]].mean().to_dict())
    return pd.DataFrame(rows, panels.index(outcomes))


def cost_table(outcomes: Outcomes, *, detail: bool = False) -> page.Html:
    """Return mean costs in MCHF a year, the spread of the total, and the share of runs short of heat.

    With `detail`, each of the three costs has its mean, the half-width of its 95% interval, and its standard
    deviation.
    """
    summary = cost_summary(outcomes)
    summary.index = _shown(summary.index)
    digits = 0 if summary["total"].abs().max() >= 1000 else 2

    def mean(cost: str) -> list[str]:
        pairs = zip(summary[cost], summary[f"{cost}_half_width"], strict=True)
        return [page.number(pair, digits).replace(" ", "\N{NO-BREAK SPACE}") for pair in pairs]

    short = summary["short"].map(share)
    columns: dict[Any, Any] = {}
    if detail:
        for cost in COSTS:
            columns |= {(cost.capitalize(), "Mean"): mean(cost), (cost.capitalize(), "Std"): summary[f"{cost}_std"]}
        columns["Runs", SHORT] = short
    else:
        columns = {cost.capitalize(): summary[cost] for cost in COSTS[:2]}
        columns |= {"Total": mean("total"), "Std of total": summary["total_std"], SHORT: short}
    return page.table(pd.DataFrame(columns, summary.index), digits)


def shortage_table(outcomes: Outcomes) -> page.Html:
    """Return how often and how far each plan is short of heat, with its mean imports and emissions."""
    summary = cost_summary(outcomes)
    summary.index = _shown(summary.index)
    columns = {
        "Runs short of heat": summary["short"].map(share),
        "Heat unserved in those runs": summary["unserved"],
        "Electricity imports (TWh)": summary["imports"] / 1000,
        "Emissions (Mt)": summary["emissions"] / 1000,
    }
    return page.table(pd.DataFrame(columns), dict(zip(list(columns)[1:], (".2%", 1, 1), strict=True)))


def _size(plan: Plan) -> dict[str, float | None]:
    size = plan.size
    copies, cuts = size.get("scenarios", 0), size.get("optimality_cuts", 0) + size.get("feasibility_cuts", 0)
    return {
        "Scenarios": copies or 1,
        "Continuous variables": size["continuous"] + copies * size.get("second_stage_variables", 0),
        "Binary variables": size["binary"],
        "Integer variables": size["integer"],
        "Constraints": size["constraints"] - cuts + copies * size.get("second_stage_constraints", 0),
        "Benders iterations": size.get("iterations"),
        "Gap": plan.gap,
        "Seconds": plan.seconds,
    }


def size_table(plans: Plan | Mapping[Any, Plan]) -> page.Html:
    """Return a column for each plan. A decomposed one counts as one MILP with a second stage for each scenario."""
    plans = panels.labelled(plans, Plan)
    sizes = pd.DataFrame([_size(plan) for plan in plans.values()], _shown(panels.index(plans))).T
    return page.table(sizes, 0, rows={"Gap": ".3%", "Seconds": 1})

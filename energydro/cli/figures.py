"""The figure that `--plot` saves. It is drawn without pyplot's windows, so it needs no display."""

from pathlib import Path

from matplotlib.figure import Figure

from energydro import plot
from energydro.files import replacing
from energydro.methods.multistage.policy import Policy
from energydro.methods.plan import Plan
from energydro.methods.simulation import Outcome
from energydro.plot import style
from energydro.plot.policy_tree import MOST_ROWS


def _of_plan(plan: Plan) -> Figure:
    heights = [2.0, 5.0, *([1.0 + 0.3 * len(plan.settings["parameters"])] if plan.ambiguity else [])]
    figure = Figure(figsize=(style.WIDTH, sum(heights)))
    mix, year, *worst = figure.subfigures(len(heights), squeeze=False, height_ratios=heights).flat
    plot.capacity(plan, mix.subplots()).set_title(style.label(plan.system.name))
    plot.monthly_balance(plan, year.subplots()).set_title("Electricity in the nominal scenario")
    for part in worst:
        plot.worst_case_distribution(plan, part.subplots()).set_title("Worst-case distribution")
    return figure


def _of_policy(policy: Policy) -> Figure:
    figure = Figure(figsize=(style.WIDTH, 2 + 0.24 * min(len(policy.capacities), MOST_ROWS)))
    plot.policy(policy, figure.subplots())
    return figure


def _of_outcome(outcome: Outcome) -> Figure:
    figure = Figure(figsize=(1.25 * style.WIDTH, 1.5))
    plot.costs({f"{len(outcome.runs):,} runs\n{outcome.distribution}": outcome}, figure.subplots(1, 4))
    return figure


@style.styled()
def save(subject: Plan | Outcome, path: str) -> None:
    """Draw a plan, a policy or an outcome, in the format that the suffix of the path names."""
    if isinstance(subject, Policy):
        figure = _of_policy(subject)
    else:
        figure = _of_plan(subject) if isinstance(subject, Plan) else _of_outcome(subject)
    with replacing(path) as draft:
        figure.savefig(draft, format=Path(path).suffix[1:].lower())

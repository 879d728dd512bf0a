"""Rules for the radius of a DRO plan: minimax regret, cross-validation, and the share of disappointments."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape
from typing import Literal

import numpy as np
import pandas as pd

from energydro.cache import cached
from energydro.errors import InputError, is_number, remark
from energydro.methods.dro import DroProblem, chosen_parameters
from energydro.methods.plan import Plan
from energydro.methods.stochastic import MOST_SCENARIOS
from energydro.model.inputs import given_or_swiss
from energydro.model.milp import Constraints
from energydro.parallel import Workers
from energydro.progress import progress
from energydro.solver.program import Floats, Integers
from energydro.solver.settings import GAP, Settings
from energydro.system import System
from energydro.system.correlation import Correlation
from energydro.system.distributions import DISTRIBUTIONS, check_distribution
from energydro.system.parameters import remark_on_negative
from energydro.system.sampling import check_count, check_undrawn, stream

RULES = ("regret", "cross-validation", "disappointment")
# Shares of the way from the least radius to the one that reaches the worst corner. Plans change most at first.
LADDER = (0, 1 / 256, 1 / 128, 1 / 64, 1 / 32, 1 / 16, 1 / 4, 1)
BOX_LADDER = (0, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)
MOST_RADII = 100
ROUNDED = 1e-8  # numbers this close are equal

Radii = Sequence[float | Literal["min"]] | None
Plausible = Sequence[str] | Mapping[str, str | pd.DataFrame]


@dataclass(frozen=True, eq=False, repr=False)
class RadiusChoice:
    """The radius that a rule chose, its plan, and the evidence.

    Attributes
    ----------
    rule, radius, least_radius
        The rule's name, its choice, and the least feasible radius.
    plan
        The DRO plan at that radius, around the whole reference.
    scores
        By candidate radius, what the rule goes by: the largest regret or the mean cost of the held-out
        observations, in MCHF a year, or the share of disappointments.
    table
        What the scores are made of, by candidate radius: the regret under each plausible distribution,
        the mean cost in each fold, or in each resample the held-out cost less the plan's objective.

    Examples
    --------
    >>> import energydro
    >>> choice = energydro.choose_radius(
    ...     radii=["min", 1], plausible=["lognormal"], draws=10, parameters=["price.NG"], samples=100, gap=1e-3
    ... )
    >>> choice.rule, choice.table.shape
    ('regret', (2, 1))
    """

    rule: str
    radius: float
    least_radius: float
    plan: Plan
    scores: pd.Series
    table: pd.DataFrame

    def __repr__(self) -> str:
        return f"Radius {self.radius:.4g} by {self.rule} (the least feasible is {self.least_radius:.4g})"

    def _repr_html_(self) -> str:
        table = self.table.assign(score=self.scores).rename(index="{:.4g}".format)
        if self.rule == "disappointment":
            table = table["score"].map("{:.0%}".format).to_frame("Disappointments")
        return f"<p><strong>{escape(repr(self))}</strong></p>{table.to_html(float_format='{:,.0f}'.format, border=0)}"


def least_of(scores: pd.Series, tolerance: float) -> float:
    """Return the smallest radius whose score is the least, give or take what the solver's gap can explain."""
    return float(scores.index[scores <= scores.min() + tolerance].min())


def held_out_costs(
    cost: Callable[[Integers, Integers, float], float], rows: int, radii: pd.Index, folds: int, seed: int
) -> tuple[pd.Series, pd.DataFrame]:
    """Deal the rows into folds, and return the mean of ``cost(seen, held_out, radius)`` over all, and by fold."""
    order = stream(seed, "validation").permutation(rows)
    parts = np.array_split(order, folds)
    costs = np.array([[cost(np.setdiff1d(order, part), part, radius) for radius in radii] for part in parts])
    table = pd.DataFrame(costs.T, radii, [f"fold {number + 1}" for number in range(folds)])
    return pd.Series(np.average(costs, axis=0, weights=[len(part) for part in parts]), radii), table


def bootstrap(rows: int, resamples: int, seed: int) -> list[tuple[Integers, Integers]]:
    """Return for each resample the rows drawn with replacement, and the rest, of which there is at least one."""
    random = stream(seed, "validation")
    drawn: list[tuple[Integers, Integers]] = []
    while len(drawn) < resamples:
        seen = np.sort(random.integers(rows, size=rows))
        if len(rest := np.flatnonzero(np.bincount(seen, minlength=rows) == 0)):
            drawn.append((seen, rest))
    return drawn


class Candidates:
    """Radii around one reference, and the ways to judge them."""

    def __init__(self, problem: DroProblem, observed: Floats, radii: Radii, settings: Settings) -> None:
        self.problem, self.observed, self.settings = problem, observed, settings
        self.least = problem.least_radius(observed)
        if radii is None:
            span = problem.widest_margin(observed)
            radii = [self.least + share * span for share in (BOX_LADDER if problem.box else LADDER)]
        if np.ndim(radii) != 1:
            raise InputError(f"The candidate radii must be a list of numbers, not {radii!r}.")
        check_count(len(radii), "The number of candidate radii", MOST_RADII)
        self.radii = pd.Index(np.unique([problem.checked_radius(r, self.least) for r in radii]), name="radius")
        self.plans: dict[float, Plan] = {}

    def plan(self, radius: float) -> Plan:
        """Return the plan around the whole reference."""
        if radius not in self.plans:
            self.plans[radius] = self.problem.solve_around(self.observed, radius, self.settings)
        return self.plans[radius]

    def foresight(self, plausible: Mapping[str, Floats]) -> pd.Series:
        """Return for each distribution the least mean cost of someone who knows that it is the true one."""
        near = self.plan(self.radii[0])
        return pd.Series(
            {name: self.problem.least_mean(drawn, near, self.settings) for name, drawn in plausible.items()}
        )

    def regret(self, plausible: Mapping[str, Floats], foresight: pd.Series | None = None) -> RadiusChoice:
        """Judge each radius by the most that its plan loses against the plan made for one of the ``plausible`` samples.

        ``foresight`` holds the mean costs of those plans, if they are known already.
        """
        rows = []
        with progress("Radius", len(self.radii), "plan") as bar:
            for radius in self.radii:
                rows.append(
                    {name: self.problem.costs(self.plan(radius), drawn).mean() for name, drawn in plausible.items()}
                )
                bar.update()
        means = pd.DataFrame(rows, self.radii)
        known = self.foresight(plausible) if foresight is None else foresight
        table = means - np.minimum(known, means.min())
        return self._choice("regret", table.max(axis=1), table, known.abs().max())

    def trial(self, seen: Integers, held_out: Integers, radius: float) -> tuple[float, float]:
        """Return the objective of the plan for some observations, and its mean cost in others.

        They have a least radius of their own. What carries over to them is the margin, the radius less the least.
        """
        own = self.problem.least_radius(self.observed[seen]) + max(radius - self.least, 0)
        plan = self.problem.solve_around(self.observed[seen], own, self.settings)
        return plan.objective, self.problem.costs(plan, self.observed[held_out]).mean()

    def disappointments(self, allowed: float, resamples: int, seed: int) -> RadiusChoice:
        """Take the least radius whose plans seldom cost more on unseen observations than their objective promised."""
        remark_on_negative(self.problem.grid.names, self.observed)
        table = pd.DataFrame(0.0, self.radii, [f"resample {number + 1}" for number in range(resamples)])
        with progress("Radius", table.size, "plan") as bar:
            for name, rows in zip(table, bootstrap(len(self.observed), resamples, seed), strict=True):
                for radius in self.radii:
                    promise, cost = self.trial(*rows, radius)
                    table.loc[radius, name] = 0 if np.isclose(cost, promise, ROUNDED) else cost - promise
                    bar.update()
        scores = (table > 0).mean(axis=1).rename("score")
        radius = float(min(scores.index[scores <= allowed + ROUNDED], default=self.radii[-1]))
        if scores[radius] > allowed + ROUNDED:
            remark(
                f"No candidate keeps the disappointments to {allowed:.3g}: the largest, {radius:.4g}, is taken, and "
                f"has a share of {scores[radius]:.3g}. Try larger radii, or wider ranges if observations lie outside."
            )
        return RadiusChoice("disappointment", radius, self.least, self.plan(radius), scores, table)

    def cross_validate(self, folds: int, seed: int) -> RadiusChoice:
        """Judge each radius by the cost of observations that its plan has not seen."""

        def cost(seen: Integers, held_out: Integers, radius: float) -> float:
            bar.update()
            return self.trial(seen, held_out, radius)[1]

        remark_on_negative(self.problem.grid.names, self.observed)
        with progress("Radius", folds * len(self.radii), "plan") as bar:
            scores, table = held_out_costs(cost, len(self.observed), self.radii, folds, seed)
        return self._choice("cross-validation", scores, table, scores.abs().min())

    def _choice(self, rule: str, scores: pd.Series, table: pd.DataFrame, cost: float) -> RadiusChoice:
        radius = least_of(scores, self.settings.gap * cost)
        return RadiusChoice(rule, radius, self.least, self.plan(radius), scores.rename("score"), table)


def plausible_samples(problem: DroProblem, plausible: Plausible, draws: int, seed: int) -> dict[str, Floats]:
    """Return for each plausible distribution a sample of the chosen parameters, independent of any test."""
    check_count(draws, "The number of draws", MOST_SCENARIOS)
    listed = [plausible] if isinstance(plausible, str) else plausible
    if not isinstance(listed, Mapping):
        if not isinstance(listed, Sequence) or not all(isinstance(name, str) for name in listed):
            raise InputError("Give the plausible distributions as a list of names, or as a dict from names to tables.")
        listed = {name: name for name in listed}
    if not listed:
        raise InputError("The regret rule needs at least one plausible distribution.")

    def factors(source: str | pd.DataFrame) -> Floats:
        if isinstance(source, pd.DataFrame):
            check_count(len(source), "The number of scenarios", MOST_SCENARIOS)
            observed = problem.grid.observed(source)
            remark_on_negative(problem.grid.names, observed)
            return observed
        check_distribution(source)
        return problem.draw(draws, source, seed=seed, purpose="validation", latin_hypercube=True)

    return {str(name): factors(source) for name, source in listed.items()}


@cached
def choose_radius(
    system: System | None = None,
    reference: str | pd.DataFrame = "uniform",
    rule: str | None = None,
    *,
    radii: Radii = None,
    plausible: Plausible = DISTRIBUTIONS,
    draws: int = 300,
    folds: int = 5,
    disappointment: float = 0.1,
    resamples: int = 20,
    support: str = "grid",
    parameters: Sequence[str] | None = None,
    metric: str | None = None,
    search: bool = False,
    samples: int = 1000,
    seed: int = 0,
    correlation: Correlation | None = None,
    secure_supply: bool = False,
    constraints: Constraints | None = None,
    gap: float = GAP,
    time_limit: float | None = None,
    workers: Workers = None,
) -> RadiusChoice:
    """Choose the radius of a DRO plan by a rule, and return it with its plan and the evidence.

    All rules compare mean costs of both stages, with only the chosen parameters moving and with unmet demand
    at the penalty of a simulation. Of radii that tie, the smallest wins. An observed price below
    zero is costed at zero, with a warning.

    Parameters
    ----------
    system, reference
        As in `solve_dro`.
    rule
        "regret" takes the radius whose plan loses least, under the plausible distribution that suits it worst,
        against a plan made for that distribution. "cross-validation" takes the radius whose plans do best on
        observations that they have not seen. "disappointment" takes the least radius whose plans seldom cost more
        on such observations than their objective. By default, the second for a table and otherwise the first.
    radii
        The candidates, each a number or "min". By default eight, from the least feasible radius to the one
        that reaches the worst corner of the support.
    plausible, draws
        For regret: names of distributions, or a dict from your own names to distributions or to tables of
        scenarios; and how many scenarios to draw from each distribution.
    folds
        For cross-validation: into how many parts the rows are dealt at random. At most one for each row.
    disappointment, resamples
        For disappointment: the share of bootstrap resamples in which a plan may cost more than it promised, and how
        many to draw. Each is as large as the reference, and the rows that it misses test its plan. That is one
        solve for each resample and radius. If no candidate is good enough, the largest is taken, with a warning.
    correlation
        Rank correlations in all that is drawn, the reference and the plausible distributions; see `sample`.
    support, parameters, metric, search, samples, seed, secure_supply, constraints, gap, time_limit, workers
        As in `solve_dro`. The time limit holds for each solve.

    Returns
    -------
    RadiusChoice
        The radius, its plan, and each candidate's score.

    Raises
    ------
    InputError
        If cross-validation has no table or too few rows, or a candidate is below the least feasible radius.

    Examples
    --------
    Guarding against the highest gas price alone has the larger regret:

    >>> import energydro
    >>> choice = energydro.choose_radius(
    ...     radii=["min", 1], plausible=["lognormal"], draws=10, parameters=["price.NG"], samples=100, gap=1e-3
    ... )
    >>> choice.radius == choice.least_radius
    True
    """
    is_table = isinstance(reference, pd.DataFrame)
    rule = rule if rule is not None else "cross-validation" if is_table else "regret"
    if rule not in RULES:
        raise InputError(f"The rule must be 'regret', 'cross-validation' or 'disappointment', not {rule!r}.")
    if rule == "cross-validation" and not is_table:
        raise InputError("Cross-validation needs a table of observations as the reference. Without one, use regret.")
    parameters, settings = chosen_parameters(reference, parameters), Settings(gap, time_limit)
    if is_table and rule != "regret":
        check_undrawn(correlation)
    system = given_or_swiss(system)
    problem = DroProblem(system, parameters, metric, secure_supply, workers, search, constraints, correlation, support)
    candidates = Candidates(problem, problem.observe(reference, samples, seed), radii, settings)
    if rule == "cross-validation":
        check_count(folds, "The number of folds", 1000, least=2)
        if len(reference) < folds:
            raise InputError(f"Cross-validation in {folds} folds needs {folds} observations, not {len(reference)}.")
        return candidates.cross_validate(folds, seed)
    if rule == "disappointment":
        check_count(resamples, "The number of resamples", 1000)
        if not is_number(disappointment) or not 0 <= disappointment < 1:
            raise InputError(f"The share of disappointments must be at least 0 and below 1, not {disappointment!r}.")
        if len(candidates.observed) < 2:
            raise InputError("The disappointment rule needs at least 2 observations: one to plan on, one to test.")
        choice = candidates.disappointments(disappointment, resamples, seed)
    else:
        choice = candidates.regret(plausible_samples(problem, plausible, draws, seed))
    return replace(choice, plan=problem.drawn_from(choice.plan, reference, seed))

"""Distributionally robust plans over a Wasserstein ball."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from energydro.cache import cached
from energydro.errors import InputError, is_number
from energydro.methods.box import Box, all_prices
from energydro.methods.plan import Ambiguity, Plan
from energydro.methods.planning import decompose, plan_from_solution, time_left
from energydro.methods.stochastic import stress_scenario
from energydro.model.constraints import constrained
from energydro.model.inputs import given_or_swiss
from energydro.model.matrices import Matrices, cannot_run, first_stage_of
from energydro.model.milp import Constraints
from energydro.parallel import Pool, Workers
from energydro.solver import clock
from energydro.solver.ambiguity import Expectation
from energydro.solver.ambiguity.wasserstein import Wasserstein, distances
from energydro.solver.batch import evaluate, start_clock
from energydro.solver.benders import Benders, Solution
from energydro.solver.program import Floats, Integers, TwoStageProblem
from energydro.solver.settings import GAP, Settings
from energydro.solver.support.generation import Generation
from energydro.system import System
from energydro.system.correlation import Correlation
from energydro.system.grid import PAPER_PARAMETERS, Grid
from energydro.system.parameters import FREE
from energydro.system.sampling import check_count, check_undrawn, recorded, sample

Radius = float | Literal["min"] | None
SUPPORTS = ("grid", "box")
PAPER_RADIUS = 0.084
MOST_PARAMETERS = 13  # for an exact solve, which visits every point at least once
MOST_POINTS = 3**MOST_PARAMETERS
SMALL_GRID, LARGEST_WHOLE_GRID = 3**5, 3**8
MOST_REFERENCE_SAMPLES = 100_000
MOST_GENERATING_SAMPLES = 2_500  # each sample brings points of its own, so the distances grow with the square


class DroProblem:
    """One system on one support. Plans for several references and radii share what they learn of it.

    Benders takes a small grid whole. On a larger one the points are generated as needed, and ``rounds`` then
    tells how the last solve went. The box is the continuous ranges of the grid's parameters.
    """

    def __init__(
        self,
        system: System,
        parameters: Sequence[str] | None = None,
        metric: str | None = None,
        secure_supply: bool = False,
        workers: Workers = None,
        search: bool = False,
        constraints: Constraints | None = None,
        correlation: Correlation | None = None,
        support: str = "grid",
    ) -> None:
        if not isinstance(support, str) or support not in SUPPORTS:
            raise InputError(f"The support must be 'grid' or 'box', not {support!r}.")
        if support == "box" and search:
            raise InputError("The box is solved exactly, and has no grid to search: leave out `search`.")
        if support == "box" and parameters is None:
            parameters = all_prices(system)
        self.correlation = correlation
        self.secure_supply, self.search, self.constraints = bool(secure_supply), bool(search), constraints
        if metric is None:
            metric = "range" if search else "raw"
        self.grid = grid = Grid(system, "all" if search and parameters is None else parameters, metric)
        if grid.size > MOST_POINTS and not search and support == "grid":
            count = f"{grid.size:,}" if grid.size < 10**15 else f"about 10^{len(str(grid.size)) - 1}"
            raise InputError(
                f"{len(grid.names)} parameters make {count} support points, and the limit for an exact solve is "
                f"{MOST_POINTS:,} ({MOST_PARAMETERS} parameters). Choose fewer (`energydro select` ranks them), or "
                "search for the worst points with --search (search=True in Python), which gives a lower bound."
            )
        self.pool = Pool(workers)
        self.rounds: pd.DataFrame | None = None
        self.box = Box(grid, self.model) if support == "box" else None

    @cached_property
    def model(self) -> Matrices:
        return constrained(self.grid.system, self.constraints)

    @cached_property
    def points(self) -> Floats:
        """The factors at every point of the grid."""
        return self.grid.points()

    @cached_property
    def benders(self) -> Benders:
        """The decomposition of the whole grid."""
        return self._benders(self.model.problem, self.features(self.points), remember=True)

    def features(self, factors: Floats) -> Floats:
        """Return the scenarios in which the chosen parameters have these factors and all others are nominal.

        An observed price below zero counts as zero here, since being paid to take a fuel could be unbounded.
        """
        return self.model.features(self.grid.scenarios(np.maximum(factors, FREE)))

    def observe(self, reference: str | pd.DataFrame = "uniform", samples: int = 1000, seed: int = 0) -> Floats:
        """Return the reference samples, as factors on the chosen parameters."""
        count = len(reference) if isinstance(reference, pd.DataFrame) else samples
        check_count(count, "The number of reference samples", MOST_REFERENCE_SAMPLES)
        if count > MOST_GENERATING_SAMPLES and not self.box and not self._takes_whole_grid(count):
            raise InputError(
                f"With {len(self.grid.names)} parameters the limit is {MOST_GENERATING_SAMPLES:,} reference "
                f"samples, and there are {count:,}. Use fewer samples or fewer parameters."
            )
        if isinstance(reference, pd.DataFrame):
            return self.grid.observed(reference)
        return self.draw(samples, reference, seed=seed, purpose="reference")

    def draw(self, samples: int, distribution: str, **options: Any) -> Floats:
        """Return a `sample` of the chosen parameters."""
        drawn = sample(self.grid.system, samples, distribution, correlation=self.correlation, **options)
        return drawn[self.grid.names].to_numpy()

    def drawn_from(self, plan: Plan, reference: str | pd.DataFrame, seed: int) -> Plan:
        """Return the plan with a record of the distribution that its reference samples came from, if any."""
        if isinstance(reference, pd.DataFrame):
            return plan
        origin = {"reference": reference, "seed": int(seed)} | recorded(self.grid.system, self.correlation)
        return replace(plan, settings=plan.settings | origin)

    def least_radius(self, observed: Floats) -> float:
        """Return the least radius at which a ball around these reference samples reaches the support."""
        if self.box:
            return self.box.least_radius(observed)
        return self.grid.lattice.least_radius(self.grid.coordinates(observed))

    def widest_margin(self, observed: Floats) -> float:
        """Return by how much the radius that reaches the unfavourable corner exceeds the least."""
        if self.box:
            return self.box.widest_margin(observed)
        travel = self.grid.lattice.travel(self.grid.coordinates(observed), self.grid.hardest())
        return float(travel.mean()) - self.least_radius(observed)

    def solve(
        self,
        reference: str | pd.DataFrame = "uniform",
        radius: Radius = None,
        samples: int = 1000,
        seed: int = 0,
        settings: Settings | None = None,
    ) -> Plan:
        """Return the plan for one ball; see `solve_dro`."""
        settings = settings or Settings()
        began, observed = start_clock(settings.kernel), self.observe(reference, samples, seed)
        return self.drawn_from(self.solve_around(observed, radius, time_left(settings, began)), reference, seed)

    def solve_around(self, observed: Floats, radius: Radius, settings: Settings | None = None) -> Plan:
        """Return the plan for the ball around the samples that `observe` gave, or around some of them."""
        grid, settings, least = self.grid, settings or Settings(), self.least_radius(observed)
        called = start_clock(settings.kernel)
        radius, model, began = self.checked_radius(radius, least), self.model, clock.now()
        if self.box:
            left = time_left(settings, called)
            solution, table = self.box.solve(observed, radius - least, self._required(), self.pool, left)
        else:
            solution, table = self._solve_on_grid(grid.coordinates(observed), radius, time_left(settings, called))
        carrying = table[table["nearest_probability"] + table["probability"] > 0].reset_index(drop=True)
        arguments: dict[str, Any] = {
            "reference": "table",
            "samples": len(observed),
            "radius": radius,
            "parameters": grid.names,
            "metric": grid.metric,
            "secure_supply": self.secure_supply,
            "search": self.search,
            "gap": settings.gap,
        }
        arguments |= {"support": "box"} if self.box else {}
        ambiguity = Ambiguity(radius, least, len(carrying) if self.box else grid.size, carrying)
        plan = plan_from_solution(model, solution, "dro", arguments, clock.now() - began, ambiguity)
        if self.rounds is None:
            return plan
        counts = {"rounds": len(self.rounds), "full_passes": int(self.rounds["full_pass"].sum())}
        return replace(plan, size=plan.size | counts)

    def _solve_on_grid(self, samples: Floats, radius: float, settings: Settings) -> tuple[Solution, pd.DataFrame]:
        grid, model = self.grid, self.model
        if self._takes_whole_grid(len(samples)):
            points, self.rounds = self.points, None
            distance = distances(samples, grid.coordinates(points))
            solution = decompose(model, self.benders, Wasserstein(distance, radius), settings)
        else:
            generation = Generation(
                model.problem, grid.lattice, self._features_at, self._solve_on, self.pool, exact=not self.search
            )
            generated = generation.run(samples, radius, grid.hardest(), settings)
            solution, points, self.rounds = generated.solution, grid.factors(generated.steps), generated.rounds
            distance = distances(samples, grid.coordinates(points))
        return solution, pd.DataFrame(points, columns=grid.names).assign(
            nearest_probability=np.bincount(distance.argmin(axis=1), minlength=len(points)) / len(samples),
            probability=solution.weighting.probabilities(len(points)),
            cost=solution.costs,
        )

    def first_stage(self, plan: Plan) -> Floats:
        return first_stage_of(self.model, plan.capacity, plan.split, plan.solar_backup)

    def costs(self, plan: Plan, factors: Floats) -> Floats:
        """Return a plan's cost, both stages, at these factors. Unmet demand costs the penalty of a simulation."""
        x, elastic = self.first_stage(plan), self.model.elastic
        running = evaluate(elastic.recourse, x, self.features(factors), self.pool)
        if self.model.added.names and np.isinf(running).any():
            raise cannot_run(self.model)
        return elastic.first.cost @ x + elastic.first.offset + running

    def least_mean(self, factors: Floats, near: Plan, settings: Settings) -> float:
        """Return the objective of the stochastic plan for these factors, starting from a plan ``near`` it."""
        benders = self._benders(self.model.problem, self.features(factors))
        equal = Expectation(np.full(len(factors), 1 / len(factors)))
        return decompose(self.model, benders, equal, settings, self.first_stage(near)).upper

    def _takes_whole_grid(self, samples: int) -> bool:
        """Generating needs about two points for each sample, so it saves nothing on a smaller grid."""
        largest = max(SMALL_GRID, 2 * samples) if samples <= MOST_GENERATING_SAMPLES else LARGEST_WHOLE_GRID
        return not self.search and self.grid.size <= largest

    def _features_at(self, steps: Integers) -> Floats:
        return self.features(self.grid.factors(steps))

    def _benders(self, problem: TwoStageProblem, scenarios: Floats, remember: bool = False) -> Benders:
        return Benders(problem, scenarios, self.pool, self._required(), remember=remember)

    def _required(self) -> Floats | None:
        return stress_scenario(self.model) if self.secure_supply else None

    def _solve_on(
        self, problem: TwoStageProblem, scenarios: Floats, ball: Wasserstein, settings: Settings, start: Floats | None
    ) -> Solution:
        return decompose(self.model, self._benders(problem, scenarios), ball, settings, start)

    def checked_radius(self, radius: Radius, least: float) -> float:
        """Return the radius as a number that is no less than ``least``."""
        if radius is None:
            as_in_paper = set(self.grid.names) == set(PAPER_PARAMETERS) and self.grid.metric == "raw"
            return max(PAPER_RADIUS, least) if as_in_paper else least
        if isinstance(radius, str) and radius == "min":
            return least
        if not is_number(radius) or not np.isfinite(float(radius)):
            raise InputError(
                f"The radius must be a finite number or 'min', not {radius!r}. `choose_radius` finds one by a rule."
            )
        # The ball around one sample at the mean distance refuses a short radius, before anything is built.
        return Wasserstein(np.array([[least]]), float(radius)).radius


def chosen_parameters(reference: str | pd.DataFrame, parameters: Sequence[str] | None) -> Sequence[str] | None:
    """Return the parameters asked for, which by default are the columns of a table of observations."""
    return list(reference.columns) if parameters is None and isinstance(reference, pd.DataFrame) else parameters


@cached
def solve_dro(
    system: System | None = None,
    reference: str | pd.DataFrame = "uniform",
    radius: Radius = None,
    *,
    support: str = "grid",
    parameters: Sequence[str] | None = None,
    metric: str | None = None,
    search: bool = False,
    samples: int = 1000,
    seed: int = 0,
    correlation: Correlation | None = None,
    secure_supply: bool = False,
    constraints: Constraints | None = None,
    accelerated: bool = True,
    kernel: bool = True,
    gap: float = GAP,
    time_limit: float | None = None,
    workers: Workers = None,
) -> Plan:
    """Return the plan with the least expected cost under the worst-case distribution near a reference.

    "Near" is within ``radius`` in the Wasserstein distance of the L1 norm. The chosen parameters vary, and all
    others are nominal.

    Parameters
    ----------
    system
        The data; by default the Swiss case.
    reference
        "uniform", "lognormal" or "triangular"; or a table of observations, as factors on the nominal
        values with a column for each parameter. Prices and demands may also be in the system's own units.
        A price may be zero or less: like any value below its range, it is nearest to the low end.
    radius
        A number, or "min" for the least at which the ball reaches the support. The default is the paper's
        0.084 for its five parameters in the raw metric, and "min" wherever that does not apply.
        `choose_radius` picks one by a rule.
    support
        "grid" is the paper's: each parameter at its least, nominal and greatest value. Up to 13 parameters
        (1,594,323 points) are solved exactly; more need ``search``.

        "box" is every value within the ranges, also solved exactly. Its least radius is 0, where it is the stochastic
        plan for the reference samples, unless these lie outside the ranges. It takes any number of prices, and a
        few demands and capacity factors: each of those triples the scenarios, of which there may be 100,000.
        It refuses efficiencies, and the demands for space heating and hot water.
    parameters
        Names of second-stage parameters, or "all". By default the columns of the table, or all with
        ``search``, or all prices on the box, or else the paper's five: the prices of gas, electricity and coal,
        and the efficiencies of CCGT and U-S coal. Where a system lacks some, others stand in, prices first.
    metric
        "raw" adds up the model's own numbers, as the paper does, so prices (in MCHF/GWh) are cheap to
        move beside efficiencies. "range" measures each parameter in shares of its range. The default is
        "raw", and "range" with ``search``.
    search
        Look for the worst points by local search, and never visit the whole grid. The objective is then a
        lower bound on the plan's worst-case cost, and the gap holds only for the points found.
    samples, seed
        How many reference samples to draw, and which. At most 100,000, or 2,500 with ``search`` or a grid of
        more than 6,561 points.
    correlation
        Rank correlations in the drawn reference; see `sample`. The ball around it holds other dependence too.
    secure_supply, constraints, accelerated, kernel, gap, time_limit, workers
        As in `solve_stochastic`. Without ``secure_supply`` the plan sees nominal demand only, unless
        demands are among the parameters, and is often short of heat.

    Returns
    -------
    Plan
        Its objective is the worst-case expectation of the yearly cost in MCHF, and its ``ambiguity`` holds the
        worst-case distribution.

    Raises
    ------
    InputError
        If the radius is below the least feasible one, which the message states, if the grid is too large, or if
        the box cannot treat a parameter exactly.
    InfeasibleError
        If no plan serves every point of the support. The message names the demand, limit or added constraint.

    Examples
    --------
    A larger ball around the same reference costs more:

    >>> import energydro
    >>> small = energydro.solve_dro(parameters=["price.NG"], samples=100)
    >>> large = energydro.solve_dro(radius=1, parameters=["price.NG"], samples=100)
    >>> small.ambiguity.radius == small.ambiguity.least_radius and large.objective > small.objective
    True

    The box needs no least radius:

    >>> energydro.solve_dro(radius=0.005, support="box", samples=10, gap=1e-2).ambiguity.least_radius
    0.0
    """
    settings = Settings(gap, time_limit, accelerated=accelerated, kernel=kernel)
    system, parameters = given_or_swiss(system), chosen_parameters(reference, parameters)
    if isinstance(reference, pd.DataFrame):
        check_undrawn(correlation)
    problem = DroProblem(system, parameters, metric, secure_supply, workers, search, constraints, correlation, support)
    return problem.solve(reference, radius, samples, seed, settings)

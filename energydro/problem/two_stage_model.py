"""A user's linopy model, solved and evaluated as a two-stage program."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, Literal, TypedDict, Unpack

import numpy as np
import pandas as pd

from energydro.errors import InfeasibleError, InputError, suggestion
from energydro.parallel import Pool, Workers
from energydro.problem.affine import Declaration, Terms
from energydro.problem.dependence import Builder
from energydro.problem.linopy_reader import Reader
from energydro.problem.own_ambiguity import OwnAmbiguity
from energydro.problem.plans import first_stage_vector, foresight, labelled
from energydro.problem.results import Decision, Evaluation, Values
from energydro.problem.scenarios import Probabilities, Scale, Scenarios, Table, read_scenarios
from energydro.problem.stages import Stages
from energydro.solver.ambiguity import DIVERGENCES, AmbiguitySet, Expectation, MeanCVaR, TotalVariation
from energydro.solver.ambiguity.wasserstein import Wasserstein, distances
from energydro.solver.batch import RecourseSolver, evaluate, start_clock
from energydro.solver.benders import Benders
from energydro.solver.program import Floats
from energydro.solver.settings import Settings

DEFAULT_GAP = 1e-6


class Options(TypedDict, total=False):
    """What every ``solve_`` method also takes."""

    gap: float
    time_limit: float | None
    accelerated: bool
    kernel: bool
    workers: Workers


class TwoStageModel:
    """A linear model in which some variables are decided before its parameters are known.

    Parameters
    ----------
    build : callable
        Takes the uncertain parameters of one scenario as keyword arguments, and returns the `linopy.Model`
        of that scenario, or the pair of it and a constant to add to its objective. It must depend on nothing
        that changes between calls. It is called once for each distinct scenario, and may be any function of them.
    first_stage : str or list of str
        The names of the variables that are decided first. Only these may be integer.
    affine_in : str, list of str or callable, optional
        For large tables: your word that each number of the model (cost, bound, coefficient, right-hand side) is a
        constant plus a multiple of each of these parameters. A few builds then serve all scenarios that agree in
        the other parameters. For any other dependence, pass a function with the arguments of ``build`` that returns
        the terms, such as ``lambda price, efficiency: [price, price / efficiency]``. The declaration is tested on
        further scenarios, and refused if it fails there; in the rest it is trusted.
    build_each : bool
        Build every distinct scenario in spite of ``affine_in``, to check a result that rests on it.

    Notes
    -----
    Scenarios are a DataFrame (or a dict of columns) with a column for each argument of ``build``, or an
    xarray Dataset with the dimension ``scenario``. They are equally likely unless ``probabilities`` are given.
    Whatever carries labels (a Series, a DataArray, a dict) is matched by label, and a list by position.

    Every ``solve_`` method takes these options:

    - ``gap``: the relative optimality gap at which to stop; 1e-6 by default.
    - ``time_limit``: in seconds, building included.
    - ``workers``: a number of threads or a Dask client; all cores by default.
    - ``accelerated``: False for plain Benders decomposition.
    - ``kernel``: False to leave the second stage to HiGHS alone.

    It returns a first stage with a feasible recourse in every scenario, however unlikely, or raises
    `InfeasibleError`. Any other fault of the model or the arguments raises `InputError`.

    Examples
    --------
    A newsvendor buys at 1 before the demand is known, and sells at 3.

    >>> import linopy
    >>> import energydro
    >>> def build(demand):
    ...     model = linopy.Model()
    ...     order = model.add_variables(lower=0, name="order")
    ...     sold = model.add_variables(lower=0, upper=demand, name="sold")
    ...     model.add_constraints(sold <= order)
    ...     model.add_objective(3 * sold - order, sense="max")
    ...     return model
    >>> shop = energydro.TwoStageModel(build, first_stage="order")
    >>> plan = shop.solve_stochastic({"demand": [2, 4, 6]}, [0.3, 0.4, 0.3])
    >>> round(plan["order"], 3), round(plan.objective, 3)
    (4.0, 6.2)

    The demand enters as a bound and nowhere else, so a thousand scenarios need only a few builds.

    >>> shop = energydro.TwoStageModel(build, first_stage="order", affine_in="demand")
    >>> round(shop.solve_stochastic({"demand": range(1, 1001)})["order"])
    667
    """

    def __init__(
        self,
        build: Callable[..., Any],
        first_stage: str | Sequence[str],
        *,
        affine_in: Terms | None = None,
        build_each: bool = False,
    ) -> None:
        if not callable(build):
            raise InputError("`build` must be a function that takes one scenario's parameters and returns a model.")
        names = [first_stage] if isinstance(first_stage, str) else list(first_stage)
        if not all(isinstance(name, str) for name in names):
            raise InputError("`first_stage` must list the names of variables, as given to `add_variables`.")
        declaration = None if affine_in is None or build_each else Declaration(affine_in, build)
        self._reader = Reader(build, list(dict.fromkeys(names)))
        self._builder = Builder(self._reader, declaration)

    def solve_deterministic(
        self, scenarios: Table, probabilities: Probabilities = None, **options: Unpack[Options]
    ) -> Decision:
        """Optimise for one scenario, or for the mean of each parameter in a table.

        Parameters
        ----------
        scenarios : DataFrame, dict or Dataset
            One scenario, such as ``{"demand": 5}``, or several.
        probabilities : list, Series, dict or DataArray, optional
            The weights of the mean; equal by default.
        **options
            See `TwoStageModel`.

        Returns
        -------
        Decision
            Its objective holds in the mean scenario only. `evaluate` gives its cost in the others.

        Examples
        --------
        >>> from energydro.course import island
        >>> plan = island.model().solve_deterministic({"gas_price": 80, "demand": [6, 10, 14]})
        >>> round(plan["wind"]), round(plan.objective)
        (10, 900)
        """
        table = read_scenarios(scenarios)
        mean = table.mean(table.probabilities(probabilities))
        return self._solve("Deterministic plan", mean, Expectation(np.ones(1)), options)

    def solve_stochastic(
        self, scenarios: Table, probabilities: Probabilities = None, **options: Unpack[Options]
    ) -> Decision:
        """Optimise the expected objective. On a random sample, this is the sample average approximation.

        Parameters
        ----------
        scenarios : DataFrame, dict or Dataset
            A value of each argument of ``build`` in each scenario.
        probabilities : list, Series, dict or DataArray, optional
            One for each scenario, with a sum of 1; equal by default.
        **options
            See `TwoStageModel`.

        Returns
        -------
        Decision

        Examples
        --------
        >>> from energydro.course import island
        >>> scenarios = {"gas_price": 80, "demand": {"low": 6, "usual": 10, "high": 14}}
        >>> plan = island.model().solve_stochastic(scenarios, {"usual": 0.5, "low": 0.25, "high": 0.25})
        >>> round(plan["wind"]), round(plan["gas"]), round(plan.objective)
        (6, 8, 1020)
        """
        table = read_scenarios(scenarios)
        return self._solve("Stochastic plan", table, Expectation(table.probabilities(probabilities)), options)

    def solve_cvar(
        self,
        scenarios: Table,
        probabilities: Probabilities = None,
        *,
        level: float = 0.95,
        weight: float = 1.0,
        **options: Unpack[Options],
    ) -> Decision:
        """Optimise ``1 - weight`` times the mean plus ``weight`` times the conditional value at risk (CVaR).

        Parameters
        ----------
        scenarios, probabilities
            As for `solve_stochastic`.
        level : float
            The CVaR is the mean of the worst ``1 - level`` of the outcomes. At least 0 and below 1.
        weight : float
            From 0 (the mean alone) to 1 (the CVaR alone).
        **options
            See `TwoStageModel`.

        Returns
        -------
        Decision

        Examples
        --------
        >>> from energydro.course import island
        >>> plan = island.model().solve_cvar({"gas_price": 80, "demand": [6, 10, 14]}, level=0.9)
        >>> round(plan["wind"]), round(plan.objective)
        (14, 1260)
        """
        table = read_scenarios(scenarios)
        risk = MeanCVaR(table.probabilities(probabilities), level, weight)
        return self._solve(f"CVaR plan (level {level:g}, weight {weight:g})", table, risk, options)

    def solve_total_variation(
        self, scenarios: Table, probabilities: Probabilities = None, *, radius: float, **options: Unpack[Options]
    ) -> Decision:
        """Optimise the worst-case expectation when some of the probability may move between the scenarios.

        Parameters
        ----------
        scenarios, probabilities
            The reference distribution, as for `solve_stochastic`.
        radius : float
            The share of the probability that may move, from 0 to 1 (the worst scenario).
        **options
            See `TwoStageModel`.

        Returns
        -------
        Decision
            Its ``probabilities`` are the worst-case distribution.

        Examples
        --------
        >>> from energydro.course import island
        >>> scenarios = {"gas_price": 80, "demand": [6, 10, 14]}
        >>> plan = island.model().solve_total_variation(scenarios, [0.25, 0.5, 0.25], radius=0.1)
        >>> plan.probabilities.round(2).tolist(), round(plan.objective)
        ([0.15, 0.5, 0.35], 1084)
        """
        table = read_scenarios(scenarios)
        risk = TotalVariation(table.probabilities(probabilities), radius)
        return replace(self._solve(f"Total-variation plan (radius {radius:g})", table, risk, options), radius=radius)

    def solve_divergence(
        self,
        scenarios: Table,
        probabilities: Probabilities = None,
        *,
        kind: str = "kl",
        radius: float,
        **options: Unpack[Options],
    ) -> Decision:
        """Optimise the worst-case expectation over the probabilities ``w`` within a divergence of the given ``p``.

        Parameters
        ----------
        scenarios, probabilities
            The reference distribution, as for `solve_stochastic`. A scenario of probability 0 keeps it.
        kind : "kl" or "chi2"
            The Kullback-Leibler divergence ``sum(w * log(w / p))``, or the chi-squared ``sum((w - p)**2 / p)``.
        radius : float
            The largest divergence, from 0 (the stochastic plan) up.
        **options
            See `TwoStageModel`.

        Returns
        -------
        Decision
            Its ``probabilities`` are the worst-case distribution.

        Examples
        --------
        >>> from energydro.course import island
        >>> scenarios = {"gas_price": 80, "demand": [6, 10, 14]}
        >>> plan = island.model().solve_divergence(scenarios, [0.25, 0.5, 0.25], kind="chi2", radius=0.02)
        >>> plan.probabilities.round(2).tolist(), round(plan.objective)
        ([0.2, 0.5, 0.3], 1052)
        """
        if not isinstance(kind, str) or kind not in DIVERGENCES:
            raise InputError(f"The kind of divergence must be 'kl' or 'chi2', not {kind!r}.")
        table = read_scenarios(scenarios)
        risk = DIVERGENCES[kind](table.probabilities(probabilities), radius)
        name = "Kullback-Leibler" if kind == "kl" else "Chi-squared"
        return replace(self._solve(f"{name} plan (radius {radius:g})", table, risk, options), radius=radius)

    def solve_wasserstein(
        self,
        scenarios: Table,
        probabilities: Probabilities = None,
        *,
        radius: float | Literal["min"],
        support: Table | None = None,
        scale: Scale = None,
        **options: Unpack[Options],
    ) -> Decision:
        """Optimise the worst-case expectation over the distributions on ``support`` within a Wasserstein ball.

        Parameters
        ----------
        scenarios, probabilities
            The reference distribution, as for `solve_stochastic`.
        radius : float or "min"
            The mean distance that probability may travel, or "min" for the least that reaches the support.
        support : DataFrame, dict or Dataset, optional
            The scenarios that may receive probability; by default the reference ``scenarios`` themselves.
            Only these are built.
        scale : "range", "std" or dict, optional
            The distance is the sum of the absolute differences in the parameters, each divided by its scale:
            1 by default, its "range" or "std" over the support, or a number by parameter name. A parameter
            that is an array may have a number for each element.
        **options
            See `TwoStageModel`.

        Returns
        -------
        Decision
            Its ``costs`` and worst-case ``probabilities`` are those of the support. It has the ``radius``
            used and the ``least_radius``.

        Raises
        ------
        InputError
            If the ball holds no distribution on the support.

        Examples
        --------
        >>> from energydro.course import island
        >>> record, possible = {"gas_price": 80, "demand": [7, 9]}, {"gas_price": 80, "demand": [6, 10, 14]}
        >>> plan = island.model().solve_wasserstein(record, radius=2, support=possible)
        >>> plan.least_radius, round(plan.objective)
        (1.0, 980)
        """
        settings = _started(options)  # the distances of a large table take time too
        reference = read_scenarios(scenarios)
        points = reference if support is None else read_scenarios(support)
        units = points.units(scale)
        reference.require_numbers("a distance")
        reference = reference.arranged(points.arrays, "The scenarios do not have the labels of the support")
        if not points.matches(reference):
            raise InputError(
                "The support must have the same parameters as the scenarios, in the same shapes: "
                f"it has {[*points.columns]}, and they have {[*reference.columns]}."
            )
        if radius != "min" and not (isinstance(radius, Real) and radius >= 0):
            raise InputError(f"The radius must be a number from 0 up, or 'min', not {radius!r}.")
        distance = distances(reference.values / units, points.values / units)
        risk = Wasserstein(distance, None if radius == "min" else radius, reference.probabilities(probabilities))
        decision = self._solve(f"Wasserstein plan (radius {risk.radius:.4g})", points, risk, options, settings)
        return replace(decision, radius=risk.radius, least_radius=risk.least_radius)

    def solve_dro(
        self, scenarios: Table, worst_case: Callable[[pd.Series], Probabilities], **options: Unpack[Options]
    ) -> Decision:
        """Optimise the worst-case expectation over an ambiguity set of your own.

        Parameters
        ----------
        scenarios : DataFrame, dict or Dataset
            The support of the distributions in the set.
        worst_case : callable
            Takes a Series with a cost for each scenario, and returns the probabilities in the set under which
            their mean is largest. Large is always bad: if the model maximises, it gets the profits negated.
            The costs are trial values, in any unit and from any origin; the set must not depend on them.
        **options
            See `TwoStageModel`.

        Returns
        -------
        Decision
            Its ``probabilities`` are the worst-case distribution.

        Raises
        ------
        InputError
            If an answer of ``worst_case`` is no distribution, or another of its answers is worse for the same costs.

        Examples
        --------
        Two experts disagree, and either may be right.

        >>> import numpy as np
        >>> from energydro.course import island
        >>> experts = np.array([[0.5, 0.4, 0.1], [0.25, 0.5, 0.25]])
        >>> scenarios = {"gas_price": 80, "demand": [6, 10, 14]}
        >>> plan = island.model().solve_dro(scenarios, lambda costs: max(experts, key=costs.dot))
        >>> plan.probabilities.tolist(), round(plan.objective)
        ([0.25, 0.5, 0.25], 1020)
        """
        table = read_scenarios(scenarios)
        risk = OwnAmbiguity(worst_case, table, options.get("gap", DEFAULT_GAP))
        return self._solve("DRO plan", table, risk, options)

    def evaluate(
        self,
        plan: Decision | Mapping[str, Any],
        scenarios: Table,
        probabilities: Probabilities = None,
        *,
        workers: Workers = None,
        kernel: bool = True,
    ) -> Evaluation:
        """Fix the first stage, and optimise the second stage of each scenario.

        Parameters
        ----------
        plan : Decision or dict
            A result of a ``solve_`` method, or a value for each first-stage variable by name.
        scenarios, probabilities
            As for `solve_stochastic`. Without probabilities, the scenarios are taken for a random sample.
        workers, kernel
            See `TwoStageModel`.

        Returns
        -------
        Evaluation
            A scenario with no feasible recourse has an infinite cost.

        Raises
        ------
        InputError
            If the plan breaks a bound or a constraint of the first stage.

        Examples
        --------
        >>> from energydro.course import island
        >>> outcome = island.model().evaluate({"wind": 8, "gas": 0}, {"gas_price": 80, "demand": [6, 10, 14]})
        >>> outcome.costs.round().tolist()
        [720.0, 1200.0, inf]
        """
        table, pool = read_scenarios(scenarios), Pool(workers)
        weights, stages = table.probabilities(probabilities), self._stages(table)
        first, x = stages.problem.first, first_stage_vector(plan, stages)
        costs = first.cost @ x + first.offset + evaluate(stages.problem.recourse, x, stages.features, pool, kernel)
        return self._evaluation(table, costs, weights, sampled=probabilities is None)

    def wait_and_see(
        self, scenarios: Table, probabilities: Probabilities = None, *, workers: Workers = None
    ) -> Evaluation:
        """Optimise both stages in each scenario, as if it were known beforehand. No plan does better.

        Parameters
        ----------
        scenarios, probabilities, workers
            As for `evaluate`.

        Returns
        -------
        Evaluation
            The distance from its ``mean`` to the stochastic optimum is the expected value of perfect information.

        Examples
        --------
        >>> from energydro.course import island
        >>> island.model().wait_and_see({"gas_price": 80, "demand": [6, 10, 14]}).costs.round().tolist()
        [540.0, 900.0, 1260.0]
        """
        table, pool = read_scenarios(scenarios), Pool(workers)
        weights, stages = table.probabilities(probabilities), self._stages(table)
        costs = foresight(stages.problem, stages.features, pool)
        return self._evaluation(table, costs, weights, sampled=probabilities is None)

    def recourse(self, plan: Decision | Mapping[str, Any], scenario: Table, *, kernel: bool = True) -> Values:
        """Return the best second stage in one scenario.

        Parameters
        ----------
        plan, kernel
            As for `evaluate`.
        scenario : dict, Series or Dataset
            One value of each argument of ``build``.

        Returns
        -------
        dict
            By name of a second-stage variable: a float, or a Series over its coordinates.

        Raises
        ------
        InfeasibleError
            If the plan has no feasible second stage in this scenario.

        Examples
        --------
        >>> from energydro.course import island
        >>> operation = island.model().recourse({"wind": 6, "gas": 5}, {"gas_price": 80, "demand": 14})
        >>> round(operation["burnt"]), round(operation["imported"])
        (5, 3)
        """
        table = read_scenarios(scenario)
        if len(table.values) != 1:
            raise InputError(f"`recourse` takes one scenario, not {len(table.values):,}.")
        stages = self._stages(table)
        x, later = first_stage_vector(plan, stages), stages.problem.recourse
        if np.isinf(evaluate(later, x, stages.features, kernel=kernel)[0]):
            raise InfeasibleError("This plan has no feasible second stage in this scenario.")
        y = RecourseSolver(later, kernel).solve(x, stages.features, solutions=True).solution[0]
        names = [name for name in self._reader.variables if name not in self._reader.first_stage]
        return labelled(self._reader, names, np.r_[x, y])

    def _stages(self, table: Scenarios, deadline: float = np.inf) -> Stages:
        return Stages(self._reader, self._builder.dependence(table, deadline))

    def _evaluation(self, table: Scenarios, costs: Floats, weights: Floats, sampled: bool) -> Evaluation:
        values = pd.Series(self._reader.sign * costs, table.index, name="cost")
        probabilities = pd.Series(weights, table.index, name="probability")
        return Evaluation(values, probabilities, sampled=sampled, maximise=self._reader.sign < 0)

    def _solve(
        self, criterion: str, table: Scenarios, risk: AmbiguitySet, options: Options, settings: Settings | None = None
    ) -> Decision:
        settings = settings or _started(options)
        pool, stages = Pool(options.get("workers")), self._stages(table, settings.deadline())
        solution = Benders(stages.problem, stages.features, pool).solve(risk, settings)
        first, sign, history = stages.problem.first, self._reader.sign, solution.history
        certain = float(first.cost @ solution.x + first.offset)
        if sign < 0:
            history = history.assign(lower=-history["upper"], upper=-history["lower"], relaxed=-history["relaxed"])
        lower, upper = sorted([sign * solution.lower, sign * solution.upper])
        return Decision(
            criterion=criterion,
            first_stage=labelled(self._reader, self._reader.first_stage, solution.x),
            objective=sign * solution.upper,
            lower=lower,
            upper=upper,
            gap=solution.gap,
            converged=solution.converged,
            first_stage_cost=sign * certain,
            costs=pd.Series(sign * (certain + solution.costs), table.index, name="cost"),
            probabilities=pd.Series(
                solution.weighting.probabilities(len(table.index)), table.index, name="probability"
            ),
            history=history,
        )


def _started(options: Options) -> Settings:
    """Return the settings with the clock running, so that building counts against the time limit."""
    for name in options.keys() - Options.__annotations__.keys():
        raise TypeError(f"There is no option {name!r}.{suggestion(name, Options.__annotations__)}")
    chosen: dict[str, Any] = {"gap": DEFAULT_GAP, **options}
    chosen.pop("workers", None)
    return Settings(**chosen, began=start_clock(options.get("kernel", True)))

"""Two-stage stochastic programming by sample average approximation, and how good its plans are."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from energydro.cache import cached
from energydro.errors import InfeasibleError, InputError
from energydro.methods.plan import Plan
from energydro.methods.planning import decompose, fix_plan, plan_from_solution, system_of, time_left
from energydro.model.constraints import constrained
from energydro.model.inputs import given_or_swiss
from energydro.model.matrices import Matrices, cannot_run
from energydro.model.milp import Constraints
from energydro.parallel import Pool, Workers
from energydro.problem.own_ambiguity import OwnAmbiguity
from energydro.problem.scenarios import Probabilities, Scenarios
from energydro.solver import clock
from energydro.solver.ambiguity import from_settings
from energydro.solver.batch import start_clock
from energydro.solver.benders import Benders
from energydro.solver.program import Floats
from energydro.solver.saa_gap import GapEstimate, estimate_gap
from energydro.solver.settings import GAP, Settings
from energydro.system import System
from energydro.system.correlation import Correlation
from energydro.system.parameters import SUPPLY_CRITICAL, complete, worst
from energydro.system.sampling import Sampler, check_count, check_undrawn, recorded, sample

MOST_SCENARIOS = 100_000


def stress_scenario(model: Matrices) -> Floats:
    """Return the features with demands, efficiencies and capacity factors at their worst."""
    return model.features(worst(model.system, SUPPLY_CRITICAL))


@cached
def solve_stochastic(
    system: System | None = None,
    distribution: str | pd.DataFrame = "uniform",
    samples: int = 1500,
    *,
    seed: int = 0,
    latin_hypercube: bool = False,
    correlation: Correlation | None = None,
    probabilities: Probabilities = None,
    cvar_weight: float = 0.0,
    cvar_level: float = 0.95,
    total_variation: float = 0.0,
    kl: float = 0.0,
    chi2: float = 0.0,
    worst_case: Callable[[pd.Series], Probabilities] | None = None,
    secure_supply: bool = False,
    constraints: Constraints | None = None,
    accelerated: bool = True,
    kernel: bool = True,
    gap: float = GAP,
    time_limit: float | None = None,
    workers: Workers = None,
) -> Plan:
    """Return the plan with the least mean cost over a sample, which it must serve in full.

    First-stage costs stay nominal.

    Parameters
    ----------
    system
        The data; by default the Swiss case.
    distribution
        "uniform", "lognormal" or "triangular"; or the scenarios themselves, as factors in a table like
        that of `sample`, in which parameters left out are nominal.
    samples, seed, latin_hypercube, correlation
        How to draw the scenarios; see `sample`. At most 100,000.
    probabilities
        For a table, one for each row, such as `reduce_scenarios` gives. By default the scenarios are equally likely.
    cvar_weight, cvar_level
        Put this weight on the mean of the costs above the ``cvar_level`` quantile, and the rest on the mean.
    total_variation
        Or guard against this share of the probability moving to any of the other scenarios.
    kl, chi2
        Or against all probabilities ``w`` within this radius of the given ``p``: the Kullback-Leibler divergence
        ``sum(w * log(w / p))``, or the chi-squared divergence ``sum((w - p)**2 / p)``.
    worst_case
        Or against an ambiguity set of your own, as in `TwoStageModel.solve_dro`: a function from a Series of the
        scenarios' costs to the probabilities in the set under which their mean is largest.
    secure_supply
        Also serve demand when demands, efficiencies and capacity factors are all at their worst.
    accelerated
        False runs plain Benders decomposition, the paper's Algorithm 1.
    kernel
        False leaves the master and the second stage to HiGHS alone, in place of the compiled simplex. It is slower.
    constraints, gap, time_limit
        As in `solve_deterministic`.
    workers
        A number of local cores (by default all), or a ``dask.distributed.Client``. The plan is the same.

    Returns
    -------
    Plan
        Its objective is the in-sample mean of the yearly cost in MCHF, or the risk measure asked for.

    Raises
    ------
    InfeasibleError, InputError
        As in `solve_deterministic`; the second also for two attitudes to risk at once.

    Examples
    --------
    >>> import energydro
    >>> plan = energydro.solve_stochastic(distribution="uniform", samples=20, gap=1e-2)
    >>> plan.size["scenarios"], plan.converged
    (20, True)
    """
    settings = Settings(gap, time_limit, accelerated=accelerated, kernel=kernel)
    system, pool, called = given_or_swiss(system), Pool(workers), start_clock(kernel)
    arguments: dict[str, Any]
    if isinstance(distribution, pd.DataFrame):
        check_count(len(distribution), "The number of scenarios", MOST_SCENARIOS)
        check_undrawn(correlation)
        factors, labels, arguments = complete(system, distribution), distribution.index, {"distribution": "table"}
    elif probabilities is not None:
        raise InputError("Probabilities belong to a table of scenarios. Drawn scenarios are equally likely.")
    else:
        check_count(samples, "The number of samples", MOST_SCENARIOS)
        factors = sample(
            system, samples, distribution, seed=seed, latin_hypercube=latin_hypercube, correlation=correlation
        ).to_numpy()
        arguments = {"distribution": distribution, "seed": int(seed), "latin_hypercube": bool(latin_hypercube)}
        labels, arguments = pd.RangeIndex(samples, name="scenario"), arguments | recorded(system, correlation)
    table = Scenarios((), factors, labels)
    reference = table.probabilities(probabilities)
    attitudes = {"cvar_weight": cvar_weight, "total_variation": total_variation, "kl": kl, "chi2": chi2}
    risk = from_settings(reference, attitudes | {"cvar_level": cvar_level, "worst_case": worst_case is not None})
    arguments |= {"samples": len(factors), "secure_supply": bool(secure_supply), "gap": gap}
    arguments |= {name: float(value) for name, value in attitudes.items() if value}
    if cvar_weight:
        arguments["cvar_level"] = float(cvar_level)
    if probabilities is not None:
        arguments["probabilities"] = reference.tolist()
    if worst_case is not None:
        if probabilities is not None:
            raise InputError("`worst_case` chooses the probabilities itself, so leave out `probabilities`.")
        risk, arguments["worst_case"] = OwnAmbiguity(worst_case, table, gap / 10), True

    model, began = constrained(system, constraints), clock.now()
    benders = Benders(model.problem, model.features(factors), pool, stress_scenario(model) if secure_supply else None)
    solution = decompose(model, benders, risk, time_left(settings, called))
    return plan_from_solution(model, solution, "stochastic", arguments, clock.now() - began)


@cached
def optimality_gap(
    plan: Plan,
    distribution: str = "uniform",
    batches: int = 10,
    samples: int = 200,
    *,
    confidence: float = 0.95,
    seed: int = 0,
    correlation: Correlation | None = None,
    constraints: Constraints | None = None,
    workers: Workers = None,
) -> GapEstimate:
    """Estimate how much a plan's expected cost lies above the least possible (Appendix B.1).

    A plan made for a sample falls short in rare scenarios outside it. To keep its cost finite, both bounds
    price unmet demand at the penalty of a simulation, 10 MCHF a GWh.

    Parameters
    ----------
    plan
        The candidate, of any strategy.
    distribution
        The distribution taken as true.
    batches, samples
        The number of independent SAA problems to solve, and the scenarios in each.
    confidence
        The level of the intervals.
    seed, correlation, workers
        As in `solve_stochastic`. The batches are independent of training and test samples of the same seed.
    constraints
        As in `simulate`. They hold for the plan, and for the plans that it is compared with.

    Returns
    -------
    GapEstimate
        The bounds and the gap, in MCHF a year.

    Raises
    ------
    InputError
        If a count is out of range, or the plan cannot keep the ``constraints``.

    Warns
    -----
    UserWarning
        If the plan was made under constraints, and none are given.

    Examples
    --------
    >>> import energydro
    >>> estimate = energydro.optimality_gap(energydro.solve_deterministic(), batches=2, samples=3)
    >>> bool(0 < estimate.gap < estimate.gap_limit)
    True
    """
    sampler = Sampler(system_of(plan), distribution, correlation)
    check_count(batches, "The number of batches", 10_000, least=2)
    check_count(samples, "The number of samples", MOST_SCENARIOS)
    model, x = fix_plan(plan, system_of(plan), constraints)

    def draw(batch: int, size: int) -> Floats:
        return model.features(sampler.block(seed, "validation", (batch, size)))

    try:
        estimate = estimate_gap(model.elastic, x, draw, batches, samples, confidence, Pool(workers))
    except InfeasibleError:
        raise cannot_run(model) from None
    if estimate.upper == np.inf and model.added.names:
        raise cannot_run(model)
    return estimate

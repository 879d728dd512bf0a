"""The problem that a plan was made for, from its settings."""

import numpy as np
import pandas as pd

from energydro.errors import InputError
from energydro.methods.deterministic import scenario_program
from energydro.methods.dro import LARGEST_WHOLE_GRID, DroProblem
from energydro.methods.plan import Plan
from energydro.methods.robust import robust_program
from energydro.methods.stochastic import stress_scenario
from energydro.model.constraints import constrained
from energydro.model.matrices import Matrices
from energydro.model.milp import Constraints
from energydro.parallel import Pool, Workers
from energydro.solver.ambiguity import AmbiguitySet, from_settings
from energydro.solver.ambiguity.wasserstein import Wasserstein, distances
from energydro.solver.benders import Benders
from energydro.solver.program import Program
from energydro.system.parameters import complete, worst
from energydro.system.sampling import sample

Problem = Program | tuple[Benders, AmbiguitySet]


def rebuild(
    plan: Plan, scenarios: pd.DataFrame | None, constraints: Constraints | None, workers: Workers
) -> tuple[Matrices, Problem]:
    """Return a plan's matrices and its problem. A plan keeps neither a table of ``scenarios`` nor ``constraints``."""
    on_table = "table" in (plan.settings.get("distribution"), plan.settings.get("reference"))
    if on_table and not isinstance(scenarios, pd.DataFrame):
        raise InputError("This plan was made on a table, which it does not keep. Pass that table as `scenarios=`.")
    if scenarios is not None and not on_table:
        raise InputError("This plan was not made on a table of scenarios, so leave out `scenarios=`.")
    if plan.constraints and constraints is None:
        raise InputError(
            f"This plan was made under added constraints ({', '.join(map(repr, plan.constraints))}), which it does "
            "not keep. Pass the same function as `constraints=`."
        )
    if plan.strategy == "stochastic":
        return _stochastic(plan, scenarios, constraints, workers)
    if plan.strategy == "dro":
        return _dro(plan, scenarios, constraints, workers)
    system = plan.system
    if plan.strategy == "robust":
        model = constrained(system, constraints)
        return model, robust_program(model, plan.settings["budget"])[0]
    if plan.strategy not in ("deterministic", "worst-case"):
        raise InputError(f"The problem of a plan with the strategy {plan.strategy!r} is unknown.")
    factors = worst(system) if plan.strategy == "worst-case" else complete(system, plan.settings["scenario"])[0]
    model = constrained(system, constraints, only_scenario=factors)
    return model, scenario_program(model, factors)


def _stochastic(
    plan: Plan, table: pd.DataFrame | None, constraints: Constraints | None, workers: Workers
) -> tuple[Matrices, Problem]:
    system, settings, model = plan.system, plan.settings, constrained(plan.system, constraints)
    if table is None:
        how = {name: settings[name] for name in ("seed", "latin_hypercube", "correlation") if name in settings}
        factors = sample(system, settings["samples"], settings["distribution"], **how).to_numpy()
    else:
        factors = complete(system, table)
    if settings.get("worst_case"):
        raise InputError("This plan was made for an ambiguity set of your own, which it does not keep.")
    reference = np.array(settings.get("probabilities", np.full(len(factors), 1 / len(factors))), float)
    if len(reference) != len(factors):
        raise InputError(f"This plan was made on {len(reference):,} scenarios, and the table has {len(factors):,}.")
    risk = from_settings(reference, settings)
    required = stress_scenario(model) if settings["secure_supply"] else None
    return model, (Benders(model.problem, model.features(factors), Pool(workers), required), risk)


def _dro(
    plan: Plan, table: pd.DataFrame | None, constraints: Constraints | None, workers: Workers
) -> tuple[Matrices, Problem]:
    settings = plan.settings
    if (
        settings.get("search")
        or settings.get("support") == "box"
        or 3 ** len(settings["parameters"]) > LARGEST_WHOLE_GRID
    ):
        raise InputError(
            "Each alternative to a DRO plan is evaluated at every support point, so the plan must be made on the "
            f"grid without `search`, on at most {LARGEST_WHOLE_GRID:,} points (8 parameters)."
        )
    how = {
        name: settings[name] for name in ("parameters", "metric", "secure_supply", "correlation") if name in settings
    }
    problem = DroProblem(plan.system, workers=workers, constraints=constraints, **how)
    reference = settings["reference"] if table is None else table
    observed, grid = problem.observe(reference, settings["samples"], settings.get("seed", 0)), problem.grid
    ball = Wasserstein(distances(grid.coordinates(observed), grid.coordinates(problem.points)), settings["radius"])
    return problem.model, (problem.benders, ball)

"""What the methods share: from the solver's vector to a `Plan`, and back."""

from dataclasses import replace
from typing import Any

import numpy as np

from energydro.errors import InfeasibleError, InputError, remark
from energydro.methods.diagnosis import explain
from energydro.methods.plan import Ambiguity, Plan
from energydro.model.constraints import constrained
from energydro.model.inputs import given_or_swiss
from energydro.model.matrices import Matrices, first_stage_of
from energydro.model.milp import Constraints
from energydro.solver import clock
from energydro.solver.ambiguity import AmbiguitySet
from energydro.solver.benders import Benders, Solution
from energydro.solver.extensive import solve_program
from energydro.solver.program import Floats, Program
from energydro.solver.settings import Settings, relative_gap
from energydro.system import System

LEAST_SECONDS = 1.0  # left to the solver, however long the model took to build


def time_left(settings: Settings, began: float) -> Settings:
    """Return the settings for a solver, less the time spent since ``began`` on sampling and building."""
    if (limit := settings.time_limit) is None:
        return settings
    return replace(settings, time_limit=max(limit - (clock.now() - began), min(limit, LEAST_SECONDS)))


def system_of(plan: Plan, system: System | None = None, or_policy: bool = False) -> System:
    """Return the system on which to run a plan: by default, its own."""
    if not isinstance(plan, Plan):
        raise InputError(f"Expected a Plan, not {type(plan).__name__}. `load_plan` reads one from a file.")
    if plan.strategy == "multistage" and not or_policy:
        raise InputError("A policy builds more later, and this needs fixed capacities. Pass `policy.at(node)`.")
    return plan.system if system is None else given_or_swiss(system)


def fix_plan(
    plan: Plan, system: System, constraints: Constraints | None, only_scenario: Floats | None = None
) -> tuple[Matrices, Floats]:
    """Return the matrices in which a plan is to run, and its first stage ``x`` in them."""
    if plan.constraints and constraints is None:
        remark(
            f"This plan was made under added constraints ({', '.join(map(repr, plan.constraints))}), and now runs "
            "without them. Pass the same function as `constraints=`, or `lambda model: None` if that is meant."
        )
    model = constrained(system, constraints, only_scenario)
    return model, first_stage_of(model, plan.capacity, plan.split, plan.solar_backup)


def _recorded(arguments: dict[str, Any], model: Matrices) -> dict[str, Any]:
    return arguments | {"constraints": model.added.constraints} if model.added.names else arguments


def _counts(program: Program, model: Matrices) -> dict[str, int]:
    switches = len(model.columns.get("solar_backup", ()))
    whole = int(np.count_nonzero(program.step))
    return {
        "continuous": len(program.cost) - whole,
        "binary": switches,
        "integer": whole - switches,
        "constraints": len(program.row_lower),
    }


def plan_from_program(
    model: Matrices, program: Program, scenario: Floats, settings: Settings, strategy: str, arguments: dict[str, Any]
) -> Plan:
    """Solve one MILP whose first columns are the first stage, and which must be feasible in ``scenario``."""
    began, deadline = clock.now(), settings.deadline()
    found = solve_program(program, settings.gap, deadline)
    if found.bound == np.inf:
        raise explain(model, scenario, deadline=deadline)
    if found.bound == -np.inf:
        raise InputError("The cost falls without limit: some resource has a negative price and no limit.")
    if found.x is None:
        raise InputError("The solve reached its time limit before it found a feasible plan. Allow it more time.")
    x = model.problem.fill_costless(found.x[: len(model.problem.first.cost)])
    return Plan(
        model.system,
        strategy,
        _recorded(arguments | {"gap": settings.gap}, model),
        *model.decisions(x),
        objective=float(found.value),
        lower_bound=float(found.bound),
        converged=bool(relative_gap(found.bound, found.value) <= settings.gap * (1 + 1e-6)),
        seconds=clock.now() - began,
        size=_counts(program, model),
    )


def decompose(
    model: Matrices, benders: Benders, risk: AmbiguitySet, settings: Settings, start: Floats | None = None
) -> Solution:
    """Run Benders, and say why if no plan is feasible."""
    deadline = settings.deadline()
    try:
        return benders.solve(risk, settings, start)
    except InfeasibleError:
        own = slice(model.problem.recourse.cost.effect.shape[1])  # a reformulation may have added features
        raise explain(model, benders.hardest()[:, own], benders.scenarios[:, own], deadline) from None


def plan_from_solution(
    model: Matrices,
    solution: Solution,
    strategy: str,
    arguments: dict[str, Any],
    seconds: float,
    ambiguity: Ambiguity | None = None,
) -> Plan:
    """Return the plan of a decomposition. Its size counts the last master, and one second stage apart."""
    size, (rows, columns) = _counts(model.problem.first, model), model.problem.recourse.shape
    size["constraints"] += solution.optimality_cuts + solution.feasibility_cuts
    size |= {
        "scenarios": len(solution.costs),
        "second_stage_variables": columns,
        "second_stage_constraints": rows,
        "optimality_cuts": solution.optimality_cuts,
        "feasibility_cuts": solution.feasibility_cuts,
        "iterations": len(solution.history),
    }
    return Plan(
        model.system,
        strategy,
        _recorded(arguments, model),
        *model.decisions(solution.x),
        objective=solution.upper,
        lower_bound=float(solution.lower),
        converged=bool(solution.converged),
        seconds=seconds,
        size=size,
        history=solution.history,
        ambiguity=ambiguity,
    )

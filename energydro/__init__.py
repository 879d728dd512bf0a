"""Planning a national energy system when nobody knows the probabilities."""

import time
from importlib import import_module
from typing import Any

__version__ = "0.1.0"
_IMPORTED_AT = time.time_ns()  # the result cache distrusts files that were edited later

# Names load on first use, so that `energydro --help` and a chapter that only reads results start at once.
_HOMES = {
    "InputError": "errors",
    "InfeasibleError": "errors",
    "System": "system",
    "load_system": "system",
    "read_observations": "io.observations",
    "sample": "system.sampling",
    "build_model": "model.milp",
    "Plan": "methods.plan",
    "load_plan": "io.plans",
    "solve_deterministic": "methods.deterministic",
    "solve_worst_case": "methods.deterministic",
    "solve_robust": "methods.robust",
    "solve_stochastic": "methods.stochastic",
    "optimality_gap": "methods.stochastic",
    "solve_dro": "methods.dro",
    "solve_multistage": "methods.multistage.planning",
    "choose_radius": "methods.radius",
    "near_optimal": "methods.near_optimal",
    "Outcome": "methods.simulation",
    "simulate": "methods.simulation",
    "operate": "methods.simulation",
    "Selection": "methods.selection.result",
    "select_parameters": "methods.selection.ranking",
    "reduce_scenarios": "problem.reduction",
    "TwoStageModel": "problem.two_stage_model",
    "solve_network": "network.planning",
    "evaluate_network": "network.evaluation",
}

__all__ = sorted([*_HOMES, "plot"])


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("energydro.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'energydro' has no attribute {name!r}")
    return getattr(import_module(f"energydro.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""Ambiguity sets, one family to a file. To add one, subclass `AmbiguitySet` and write its ``worst_case``."""

from collections.abc import Mapping
from typing import Any

from energydro.errors import InputError
from energydro.solver.ambiguity.base import AmbiguitySet, Expectation, Weighting
from energydro.solver.ambiguity.cvar import MeanCVaR
from energydro.solver.ambiguity.divergence import DIVERGENCES, ChiSquared, KullbackLeibler
from energydro.solver.ambiguity.total_variation import TotalVariation
from energydro.solver.ambiguity.wasserstein import Wasserstein
from energydro.solver.program import Floats

__all__ = [
    "DIVERGENCES",
    "AmbiguitySet",
    "ChiSquared",
    "Expectation",
    "KullbackLeibler",
    "MeanCVaR",
    "TotalVariation",
    "Wasserstein",
    "Weighting",
    "from_settings",
]


def from_settings(reference: Floats, settings: Mapping[str, Any]) -> AmbiguitySet:
    """Return the ambiguity set that the settings of a stochastic plan describe, around these probabilities."""
    sets: dict[str, AmbiguitySet] = {
        "cvar_weight": MeanCVaR(reference, settings.get("cvar_level", 0.95), settings.get("cvar_weight", 0.0)),
        "total_variation": TotalVariation(reference, settings.get("total_variation", 0.0)),
    }
    sets |= {name: ball(reference, settings.get(name, 0.0)) for name, ball in DIVERGENCES.items()}
    if len(chosen := [name for name in (*sets, "worst_case") if settings.get(name)]) > 1:
        raise InputError(f"Choose one attitude to risk, not {' and '.join(chosen)}.")
    return next((sets[name] for name in sets if name in chosen), Expectation(reference))

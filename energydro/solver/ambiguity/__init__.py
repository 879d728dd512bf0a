"""Ambiguity sets, one family to a file. To add one, subclass `AmbiguitySet` and write its ``worst_case``."""

from energydro.solver.ambiguity.base import AmbiguitySet, Expectation, Weighting
from energydro.solver.ambiguity.cvar import MeanCVaR
from energydro.solver.ambiguity.divergence import DIVERGENCES, ChiSquared, KullbackLeibler
from energydro.solver.ambiguity.total_variation import TotalVariation
from energydro.solver.ambiguity.wasserstein import Wasserstein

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
]

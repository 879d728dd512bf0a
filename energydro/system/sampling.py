"""Seeded samples. Each purpose has a stream of its own, so test scenarios never repeat training ones."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from energydro.errors import InputError
from energydro.solver.program import Floats
from energydro.system import System
from energydro.system.correlation import Correlation, checked_pairs, mixing
from energydro.system.distributions import check_distribution, quantiles
from energydro.system.parameters import divides

PURPOSES = ("training", "test", "reference", "selection", "validation")
BLOCK = 500  # scenarios that share a seed; a worker can draw any block without the ones before it
MOST_SAMPLES = 1_000_000


def check_count(count: object, name: str, most: int = MOST_SAMPLES, least: int = 1) -> None:
    """Refuse a count that is no whole number within its limits."""
    if isinstance(count, bool) or not isinstance(count, Integral) or not least <= int(count) <= most:
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {count!r}.")


def stream(seed: int, purpose: str, block: int = 0) -> np.random.Generator:
    """Return the random numbers of one block."""
    check_count(seed, "The seed", 2**32 - 1, least=0)
    if purpose not in PURPOSES:
        raise InputError(f"The purpose must be one of {', '.join(PURPOSES)}, not {purpose!r}.")
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(PURPOSES.index(purpose), block)))


def blocks(count: int) -> list[tuple[int, int]]:
    """Return the number and the size of each block of a sample."""
    return [(number, min(BLOCK, count - first)) for number, first in enumerate(range(0, count, BLOCK))]


class Sampler:
    """The joint distribution of a system's parameters: their marginals, tied by a Gaussian copula."""

    def __init__(self, system: System, distribution: str, correlation: Correlation | None = None) -> None:
        check_distribution(distribution)
        self.parameters, self.distribution = system.uncertainty, distribution
        self.reciprocal = divides(system) if system.data.draw_input_flows else None
        pairs = system.correlation if correlation is None else checked_pairs(correlation, self.parameters.index)
        root = mixing(pairs)
        self.linked, self.mixing = self.parameters.index.get_indexer(root.index), root.to_numpy()

    def _factors(self, levels: Floats) -> Floats:
        return quantiles(self.parameters, self.distribution, levels, self.reciprocal)

    def _scores(self, levels: Floats) -> Floats:
        return ndtri(np.maximum(levels[:, self.linked], np.finfo(float).tiny)) @ self.mixing

    def _levels(self, random: np.random.Generator, size: int) -> Floats:
        levels = random.random((size, len(self.parameters)))
        levels[:, self.linked] = ndtr(self._scores(levels))
        return levels

    def block(self, seed: int, purpose: str, block: tuple[int, int]) -> Floats:
        """Return the factors of one block. A parameter that is in no pair keeps its independent draws."""
        return self._factors(self._levels(stream(seed, purpose, block[0]), block[1]))

    def paths(self, seed: int, block: tuple[int, int], links: Floats) -> Floats:
        """Return the factors by path, date and parameter. The last date is the test sample, and has no link.

        Normal scores at neighbouring dates have the correlations ``links``. Such a process is the same backwards.
        """
        levels = [self._levels(stream(seed, "test", block[0]), block[1])]
        for link, random in zip(links[::-1], stream(seed, "test", block[0]).spawn(len(links)), strict=True):
            later, fresh = ndtri(np.clip([levels[0], self._levels(random, block[1])], 1e-16, 1 - 1e-16))
            levels.insert(0, ndtr(link * later + np.sqrt(1 - link**2) * fresh))
        return np.stack([self._factors(date) for date in levels], axis=1)

    def latin_hypercube(self, seed: int, purpose: str, size: int) -> Floats:
        """Return a stratified sample. Correlation only reorders a parameter's draws, so the strata remain."""
        from scipy.stats import qmc

        levels = qmc.LatinHypercube(len(self.parameters), rng=stream(seed, purpose)).random(size)
        ranks = self._scores(levels).argsort(axis=0).argsort(axis=0)
        levels[:, self.linked] = np.take_along_axis(np.sort(levels[:, self.linked], axis=0), ranks, axis=0)
        return self._factors(levels)


def recorded(system: System, correlation: Correlation | None) -> dict[str, Any]:
    """Return what a plan's settings say of an argument ``correlation``."""
    if correlation is None:
        return {}
    pairs = checked_pairs(correlation, system.uncertainty.index)
    return {"correlation": [[*pair, value] for pair, value in pairs.items()]}


def check_undrawn(correlation: Correlation | None) -> None:
    """Refuse a correlation beside a table, where it could have no effect."""
    if correlation is not None:
        raise InputError("A correlation applies to scenarios that are drawn. A table has its own: leave one out.")


def sample(
    system: System,
    samples: int,
    distribution: str = "uniform",
    *,
    seed: int = 0,
    purpose: str = "training",
    latin_hypercube: bool = False,
    correlation: Correlation | None = None,
) -> pd.DataFrame:
    """Draw scenarios of all the uncertain parameters.

    Parameters
    ----------
    system
        Its table ``uncertainty`` gives the parameters and their ranges.
    samples
        The number of scenarios. A smaller sample is the start of a larger one, Latin hypercubes aside.
    distribution
        "uniform", "lognormal" or "triangular". The three transform the same random numbers.
    seed, purpose
        Together they choose the random numbers. The purposes "training" (stochastic plans), "test"
        (simulation), "reference" (DRO), "selection" and "validation" are independent of each other.
    latin_hypercube
        Put exactly one draw of each parameter in each of ``samples`` equally likely intervals.
    correlation
        Rank (Spearman) correlations, as ``{("price.NG", "price.ELECTRICITY"): 0.8}`` or as a matrix such as
        ``frame.corr("spearman")``. A Gaussian copula imposes them and keeps each parameter's own distribution.
        Pairs left out are independent. By default, the system's table ``correlation``; ``{}`` sets that aside.

    Returns
    -------
    pandas.DataFrame
        A row for each scenario and a column for each parameter. A value is a factor: 1 is nominal.

    Raises
    ------
    InputError
        If the count, the distribution, the seed or the purpose is not one of those allowed, or no distribution has
        the correlations. The message then names the pairs that conflict.

    Examples
    --------
    >>> import energydro
    >>> system = energydro.load_system()
    >>> scenarios = energydro.sample(system, 5, "lognormal", seed=1)
    >>> scenarios.shape == (5, len(system.uncertainty))
    True
    >>> pair = "price.NG", "price.ELECTRICITY"
    >>> together = energydro.sample(system, 2_000, correlation={pair: 0.8})
    >>> float(together[list(pair)].corr("spearman").loc[pair].round(1))
    0.8
    """
    check_count(samples, "The number of samples")
    sampler = Sampler(system, distribution, correlation)
    if latin_hypercube:
        factors = sampler.latin_hypercube(seed, purpose, samples)
    else:
        factors = np.vstack([sampler.block(seed, purpose, part) for part in blocks(samples)])
    return pd.DataFrame(factors, columns=sampler.parameters.index).rename_axis("scenario")

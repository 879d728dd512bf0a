"""Seeded samples. Each purpose has a stream of its own, so test scenarios never repeat training ones."""

from numbers import Integral

import numpy as np
import pandas as pd

from energydro.errors import InputError
from energydro.solver.program import Floats
from energydro.system import System
from energydro.system.distributions import quantiles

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


def draw_block(parameters: pd.DataFrame, distribution: str, seed: int, purpose: str, block: tuple[int, int]) -> Floats:
    """Return the factors of one block."""
    number, size = block
    return quantiles(parameters, distribution, stream(seed, purpose, number).random((size, len(parameters))))


def sample(
    system: System,
    samples: int,
    distribution: str = "uniform",
    *,
    seed: int = 0,
    purpose: str = "training",
    latin_hypercube: bool = False,
) -> pd.DataFrame:
    """Draw scenarios of all the uncertain parameters, independently of each other.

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

    Returns
    -------
    pandas.DataFrame
        A row for each scenario and a column for each parameter. A value is a factor: 1 is nominal.

    Raises
    ------
    InputError
        If the count, the distribution, the seed or the purpose is not one of those allowed.

    Examples
    --------
    >>> import energydro
    >>> system = energydro.load_system()
    >>> scenarios = energydro.sample(system, 5, "lognormal", seed=1)
    >>> scenarios.shape == (5, len(system.uncertainty))
    True
    """
    check_count(samples, "The number of samples")
    parameters = system.uncertainty
    if latin_hypercube:
        from scipy.stats import qmc

        levels = qmc.LatinHypercube(len(parameters), rng=stream(seed, purpose)).random(samples)
        factors = quantiles(parameters, distribution, levels)
    else:
        factors = np.vstack([draw_block(parameters, distribution, seed, purpose, part) for part in blocks(samples)])
    return pd.DataFrame(factors, columns=parameters.index).rename_axis("scenario")

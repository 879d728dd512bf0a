"""The three distributions of the paper, as quantile functions of a parameter's range."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from energydro.errors import InputError, suggestion
from energydro.solver.program import Floats

DISTRIBUTIONS = ("uniform", "lognormal", "triangular")


def check_distribution(name: str) -> None:
    """Refuse a name that is none of the three."""
    if not isinstance(name, str) or name not in DISTRIBUTIONS:
        known = ", ".join(DISTRIBUTIONS)
        raise InputError(
            f"The distribution must be one of {known}, not {name!r}.{suggestion(str(name), DISTRIBUTIONS)}"
        )


def limits(parameters: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return the least and the greatest factor of each parameter."""
    return 1 + parameters["min_percent"].to_numpy(float) / 100, 1 + parameters["max_percent"].to_numpy(float) / 100


def _within(low: Floats, high: Floats, distribution: str, levels: Floats) -> Floats:
    width = high - low
    if distribution != "triangular":
        return low + width * levels
    rising = levels * width < 1 - low
    distance = np.sqrt(width * np.where(rising, levels * (1 - low), (1 - levels) * (high - 1)))
    return np.where(rising, low + distance, high - distance)


def quantiles(
    parameters: pd.DataFrame, distribution: str, levels: Floats, reciprocal: np.ndarray | None = None
) -> Floats:
    """Turn numbers between 0 and 1, a column for each parameter, into factors.

    The triangular distribution peaks at the nominal value. The lognormal one applies to skewed parameters
    only, and leaves the rest uniform: its median is the nominal value and the top of the range is three
    standard deviations above, before it is truncated to the range.

    Where ``reciprocal`` is true, it is one over the factor that is uniform or triangular: the fuel that a
    technology takes, and not its efficiency.
    """
    check_distribution(distribution)
    low, high = limits(parameters)
    factors = _within(low, high, distribution, levels)
    if reciprocal is not None:
        ends = 1 / high[reciprocal], 1 / low[reciprocal]
        factors[..., reciprocal] = 1 / _within(*ends, distribution, 1 - levels[..., reciprocal])
    if distribution == "lognormal":
        skewed = parameters["skewed"].to_numpy(bool) & (high > 1)
        sigma = np.log(high[skewed]) / 3
        cut = ndtr(np.log(low[skewed]) / sigma)
        factors[..., skewed] = np.exp(sigma * ndtri(cut + (ndtr(3) - cut) * levels[..., skewed]))
    return factors

"""A product of independent discrete distributions, to enumerate or to sample."""

import math
from dataclasses import dataclass

import numpy as np

from energydro.errors import InputError
from energydro.solver.program import Floats, Integers

MOST_VALUES = 100_000_000  # scenarios times random numbers: 800 MB


@dataclass(frozen=True, eq=False)
class Factor:
    """``values`` has a row for each outcome, and a column for each number that they change."""

    probabilities: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class Distribution:
    """A scenario takes one outcome of each factor, and its features are their values side by side."""

    factors: list[Factor]

    @property
    def count(self) -> int:
        """The number of scenarios."""
        return math.prod(len(factor.probabilities) for factor in self.factors)

    @property
    def width(self) -> int:
        """The number of features."""
        return sum(factor.values.shape[1] for factor in self.factors)

    def enumerate(self) -> tuple[Floats, Floats]:
        """Return every scenario, and its probability."""
        self._check_size(self.count)
        rest, choices, probabilities = np.arange(self.count), [], np.ones(self.count)
        for factor in reversed(self.factors):
            rest, choice = np.divmod(rest, len(factor.probabilities))
            probabilities *= factor.probabilities[choice]
            choices.append(choice)
        return self._features(choices[::-1], self.count), probabilities

    def sample(self, size: int, random: np.random.Generator) -> Floats:
        """Return a Latin hypercube: each outcome comes up about as often as its probability says.

        Each scenario still has the true distribution, so means are unbiased, with far less variance.
        """
        self._check_size(size)
        choices = []
        for factor in self.factors:
            levels = (random.permutation(size) + random.random(size)) / size
            choices.append(np.searchsorted(np.cumsum(factor.probabilities)[:-1], levels, side="right"))
        return self._features(choices, size)

    def _features(self, choices: list[Integers], size: int) -> Floats:
        parts = (factor.values[choice] for factor, choice in zip(self.factors, choices, strict=True))
        return np.hstack([np.zeros((size, 0)), *parts])

    def _check_size(self, size: int) -> None:
        if size * self.width > MOST_VALUES:
            raise InputError(
                f"{size:,} scenarios of {self.width:,} random numbers are more than the limit of "
                f"{MOST_VALUES:,} values. Use fewer samples."
            )

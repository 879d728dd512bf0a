"""A two-stage program in matrix form.

A scenario is a vector of *features*, and every number of the second stage is affine in them.
A set of scenarios is an array with one row each.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from energydro.solver.tolerances import EPSILON, FEASIBLE, WHOLE_BOUND

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
LARGE = 8_000  # rows of a second stage


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ``cost @ x + offset`` with ``row_lower <= matrix @ x <= row_upper`` and ``lower <= x <= upper``.

    Where ``step`` is positive, ``x`` is a whole multiple of it: 1 makes an integer, 0 a continuous variable.
    """

    cost: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    step: Floats
    offset: float = 0.0

    def admits(self, x: Floats) -> bool:
        """Tell whether ``x`` meets the bounds and the rows, up to a share of their terms. A big M earns no slack."""
        levels, whole = self.matrix @ x, np.where(self.step > 0, np.abs(x), 0)
        slack = FEASIBLE * (np.abs(x) - whole) + 4 * EPSILON * whole
        return bool(
            (np.maximum(self.lower - x, x - self.upper) <= FEASIBLE + slack).all()
            and (np.maximum(self.row_lower - levels, levels - self.row_upper) <= FEASIBLE + self._sizes @ slack).all()
        )

    @cached_property
    def _sizes(self) -> sparse.csr_array:
        return abs(self.matrix)

    @cached_property
    def fixed(self) -> Floats:
        """The value of each variable that its bounds or an equation of its own fix; NaN for the others."""
        values, entries = np.where(self.lower == self.upper, self.lower, np.nan), sparse.coo_array(self.matrix)
        alone = (np.bincount(entries.row, minlength=entries.shape[0]) == 1) & (self.row_lower == self.row_upper)
        own = alone[entries.row] & (entries.data != 0)
        values[entries.col[own]] = self.row_lower[entries.row[own]] / entries.data[own]
        return values

    def without_fixed_costs(self, values: Floats) -> Self:
        """Return the program with the cost of the variables fixed at these ``values`` moved to its constant."""
        offset = self.offset + float(self.cost @ np.nan_to_num(values))
        return replace(self, cost=np.where(np.isnan(values), self.cost, 0), offset=offset)

    def gross_cost(self, x: Floats) -> float:
        """Return the sum of the sizes of the objective's terms."""
        return float(np.abs(self.cost) @ np.abs(x))

    def relaxed(self) -> Self:
        """Return the linear relaxation."""
        return replace(self, step=np.zeros(len(self.step)))


def least_violation(program: Program) -> Program:
    """Return the program that minimises the violation of the rows. Its duals are a ray of the original's."""
    rows, columns = program.matrix.shape
    unit = sparse.eye_array(rows)
    return replace(
        program,
        cost=np.r_[np.zeros(columns), np.ones(2 * rows)],
        matrix=sparse.hstack([program.matrix, unit, -unit]),
        lower=np.r_[program.lower, np.zeros(2 * rows)],
        upper=np.r_[program.upper, np.full(2 * rows, np.inf)],
        offset=0.0,
    )


@dataclass(frozen=True, eq=False)
class Affine:
    """A vector that depends on the scenario: ``base + effect @ features``."""

    base: Floats
    effect: sparse.csr_array

    @classmethod
    def constant(cls, base: ArrayLike, features: int) -> Self:
        """Return a vector that is the same in every scenario."""
        values = np.asarray(base, dtype=float)
        return cls(values, sparse.csr_array((len(values), features)))

    @classmethod
    def joined(cls, *parts: "Affine") -> Self:
        """Return several vectors, one after the other."""
        effect = sparse.vstack([part.effect for part in parts], format="csr")
        return cls(np.concatenate([part.base for part in parts]), effect)

    def at(self, features: Floats) -> Floats:
        """Return the vector in one scenario."""
        return self.base + self.effect @ features

    def each(self, scenarios: Floats) -> Floats:
        """Return the vector in many scenarios, a row for each."""
        return self.base + (self.effect @ scenarios.T).T

    def between(self, least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """Return bounds on each entry, for features between these."""
        effect = sparse.coo_array(self.effect)
        row, feature, weight = (part[effect.data != 0] for part in (effect.row, effect.col, effect.data))
        ends = weight * least[feature], weight * most[feature]
        low, high = (self.base + np.bincount(row, pick(*ends), len(self.base)) for pick in (np.minimum, np.maximum))
        return low, high

    def times(self, factor: Floats) -> Self:
        """Return each entry times its own factor."""
        return type(self)(self.base * factor, sparse.csr_array(sparse.diags_array(factor) @ self.effect))

    def total(self, weights: Floats) -> Self:
        """Return the weighted sum of the entries, as a vector of one."""
        return type(self)(np.array([weights @ self.base]), sparse.csr_array(weights[None]) @ self.effect)

    def take(self, index: NDArray[np.int64] | NDArray[np.bool_]) -> Self:
        """Return some of the entries."""
        return type(self)(self.base[index], self.effect[np.arange(len(self.base))[index]])


@dataclass(frozen=True, eq=False)
class Recourse:
    """The second stage, a linear program in ``y`` for a given first stage ``x``.

    Minimise ``cost @ y`` with ``row_lower <= [T W] @ [x, y] <= row_upper`` and ``lower <= y <= upper``.
    Entry ``k`` of ``[T W]`` is ``entries[k]``, at ``rows[k]`` and ``columns[k]``; no position occurs twice.
    The first ``first_size`` columns are those of ``x``. The multipliers of the ``watched`` rows are kept.
    """

    first_size: int
    cost: Affine
    lower: Affine
    upper: Affine
    row_lower: Affine
    row_upper: Affine
    rows: Integers
    columns: Integers
    entries: Affine
    watched: Integers = field(default_factory=lambda: np.zeros(0, np.int64))

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The number of rows, and of second-stage columns."""
        return len(self.row_lower.base), len(self.cost.base)

    @property
    def is_large(self) -> bool:
        """Whether HiGHS beats the kernel, and one scenario's extensive form takes longer than many passes do."""
        return self.shape[0] >= LARGE

    def limits_vary(self, scenarios: Floats) -> bool:
        """Tell whether these scenarios differ in more than their costs."""
        parts = self.lower, self.upper, self.row_lower, self.row_upper, self.entries
        return any((abs(part.effect) @ np.ptp(scenarios, axis=0)).any() for part in parts)

    def matrix(self, features: Floats) -> sparse.csr_array:
        """Return ``[T W]`` in one scenario."""
        shape = self.shape[0], self.first_size + self.shape[1]
        return sparse.csr_array((self.entries.at(features), (self.rows, self.columns)), shape=shape)

    def program(self, x: Floats, features: Floats) -> Program:
        """Return the linear program of one scenario, with the first stage fixed at ``x``."""
        matrix = self.matrix(features)
        taken = matrix[:, : self.first_size] @ x
        return Program(
            cost=self.cost.at(features),
            matrix=matrix[:, self.first_size :],
            row_lower=self.row_lower.at(features) - taken,
            row_upper=self.row_upper.at(features) - taken,
            lower=self.lower.at(features),
            upper=self.upper.at(features),
            step=np.zeros(self.shape[1]),
        )


@dataclass(frozen=True, eq=False)
class TwoStageProblem:
    """A first stage, decided now, and the recourse that follows once the scenario is known.

    ``costless`` lists first-stage variables that cost nothing and of which more never hurts.
    """

    first: Program
    recourse: Recourse
    costless: Integers = field(default_factory=lambda: np.zeros(0, np.int64))

    @cached_property
    def _costless_limits(self) -> list[tuple[int, Floats, Floats]]:
        """Each costless variable, and the rows and sides that limit it, divided by its own entry."""
        first, limits = self.first, []
        for j, column in zip(self.costless, first.matrix[:, self.costless].toarray().T, strict=True):
            rows = np.flatnonzero(column)
            sides = np.where(column[rows] > 0, first.row_upper[rows], first.row_lower[rows])
            limits.append((j, first.matrix[rows].toarray() / column[rows, None], sides / column[rows]))
        return limits

    def fill_costless(self, x: Floats) -> Floats:
        """Raise each costless variable as far as the first stage allows. A solver leaves them anywhere."""
        first, x = self.first, x.copy()
        for j, rows, sides in self._costless_limits:
            room = sides - rows @ x
            level = min(first.upper[j], x[j] + room.min(initial=np.inf))
            whole = np.floor(level / first.step[j] + WHOLE_BOUND) * first.step[j] if first.step[j] else level
            x[j] = min(max(x[j], whole), first.upper[j])
        return x

"""Count a problem in units that suit the tolerances: powers of two, which add no rounding.

The data suggest the units (`magnitudes`), and a few pilot LPs correct them. A problem that is well scaled already
is left as it is.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import sparse

from energydro.solver import highs
from energydro.solver.big_m import BigM
from energydro.solver.magnitudes import Magnitudes, magnitudes, quantiles
from energydro.solver.program import Affine, Floats, Integers, Program, Recourse, TwoStageProblem
from energydro.solver.tolerances import BIG_M, FEASIBLE, GROSS_COST, INFINITE, LARGE_VALUE, SMALL_COST, VALUE

PILOTS = 3
LENIENCE = 8  # a plan that was just feasible when it was found must not fail when it is evaluated
# What counts as well scaled, in base-2 logarithms
USUAL_SIZES, ALL_SIZES, COSTS, MOST_CONSTANT = (-7, 12), (-12, 20), (0, 11), 10


def _power(size: Floats | float) -> Floats:
    return np.exp2(np.round(np.log2(size)))


def _limit(values: Floats, unit: Floats, infinite: float = INFINITE) -> Floats:
    return np.where(np.abs(values) < infinite, values / unit, np.copysign(np.inf, values))


def _limits(numbers: Affine, unit: Floats, infinite: float = INFINITE) -> Affine:
    return replace(numbers.times(1 / unit), base=_limit(numbers.base, unit, infinite))


@dataclass(frozen=True, eq=False)
class Scaling:
    """The units of the columns, the rows and the objective, and a ``constant`` taken out of the objective.

    For two stages, the columns are ``x`` and then ``y``, and the first stage's rows come first. ``part`` is that of
    `Magnitudes`, and None for the scaling that changes nothing.
    """

    column: Floats
    row: Floats
    objective: float = 1.0
    constant: float = 0.0
    part: Integers | None = None

    @property
    def is_identity(self) -> bool:
        return self.part is None

    def program(self, program: Program) -> Program:
        """Return a program, or a first stage, in these units."""
        if self.is_identity:
            return program
        column, row = self.column[: len(program.cost)], self.row[: len(program.row_lower)]
        return Program(
            cost=program.cost * column / self.objective,
            matrix=sparse.csr_array(sparse.diags_array(1 / row) @ program.matrix @ sparse.diags_array(column)),
            # A huge side may cancel against a big M, so it is taken at its word.
            row_lower=_limit(program.row_lower, row, np.inf),
            row_upper=_limit(program.row_upper, row, np.inf),
            lower=_limit(program.lower, column),
            upper=_limit(program.upper, column),
            step=program.step / column,
            offset=(program.offset - self.constant) / self.objective,
        )

    def recourse(self, recourse: Recourse) -> Recourse:
        """Return a second stage in these units."""
        if self.is_identity:
            return recourse
        column, row = self.column[recourse.first_size :], self.row[len(self.row) - recourse.shape[0] :]
        return replace(
            recourse,
            cost=recourse.cost.times(column / self.objective),
            lower=_limits(recourse.lower, column),
            upper=_limits(recourse.upper, column),
            row_lower=_limits(recourse.row_lower, row, np.inf),
            row_upper=_limits(recourse.row_upper, row, np.inf),
            entries=recourse.entries.times(self.column[recourse.columns] / row[recourse.rows]),
        )

    def problem(self, problem: TwoStageProblem) -> TwoStageProblem:
        """Return both stages in these units."""
        return replace(problem, first=self.program(problem.first), recourse=self.recourse(problem.recourse))

    def cost(self, scaled: Any) -> Any:
        """Return an objective in the user's units."""
        return scaled * self.objective + self.constant

    def suits(self, x: Floats, gross: float) -> bool:
        """Tell whether a scaled solution, and the gross size of its objective, are well clear of the tolerances."""
        least = 1.0 if self.is_identity else SMALL_COST
        return bool(np.abs(x).max(initial=0) <= LARGE_VALUE) and not FEASIBLE < gross < least

    def refined(self, program: Program, x: Floats, gross: float) -> Self:
        """Return the units that suit a solution ``x``, the terms of whose objective add up to ``gross`` in size.

        Only values that prove far larger than the data suggested change a unit: a small one may be a residue.
        """
        assert self.part is not None
        size = np.abs(x) / self.column
        telling = np.flatnonzero((size > FEASIBLE * VALUE) & (program.cost != 0))
        usual, most = (quantiles(self.part[telling], size[telling], len(self.part), level) for level in (0.5, 1))
        growth = _power(np.fmax(np.maximum(usual / VALUE**2, most / LARGE_VALUE * 4), 1))[self.part]
        scaling = replace(self, column=self.column * growth[: len(x)], row=self.row * growth[len(x) :])
        if not gross > 0:
            return scaling
        # A constant that dwarfs the rest would let a relative gap pass any plan.
        constant = program.offset if abs(program.offset) > 2 * gross else 0.0
        return replace(scaling, objective=float(_power(gross / GROSS_COST)), constant=constant)


def choose_scaling(
    program: Program, pilots: Iterable[Program] | None = None, always: bool = False, deadline: float = np.inf
) -> Scaling:
    """Return units for a program. ``pilots`` of the same shape stand in for it where its numbers are made up."""
    sizes = magnitudes(replace(program, cost=np.where(np.isnan(program.fixed), program.cost, 0)))
    if not always and _is_well_scaled(program, sizes):
        return Scaling(np.ones(len(program.cost)), np.ones(len(program.row_lower)))
    column, row = (_power(np.exp2(size) / VALUE) for size in (sizes.column, sizes.row))
    objective = float(_power(np.exp2((sizes.cost + sizes.least_cost) / 2) * 32 / GROSS_COST))
    scaling = Scaling(column, row, objective, program.offset, sizes.part)
    x, gross = np.zeros(len(column)), []
    for pilot in [program] if pilots is None else pilots:
        try:
            solver = highs.load(BigM(scaling.program(pilot)).relaxation())
            if np.isinf(highs.run(solver, deadline)):
                continue
        except highs.NumericalError:  # the units that the data suggest will have to do
            continue
        size = np.abs(highs.solution(solver))
        size = np.where((size > FEASIBLE * VALUE) & np.isnan(program.fixed), size * column, 0)
        x = np.maximum(x, size)
        gross.append(pilot.gross_cost(size))
    return scaling.refined(program, x, max(gross, default=0.0))


def _is_well_scaled(program: Program, sizes: Magnitudes) -> bool:
    every, entries = np.r_[sizes.column, sizes.row], sparse.coo_array(program.matrix)
    steps = np.abs(entries.data) * program.step[entries.col] / np.exp2(sizes.row[entries.row])
    constant = abs(program.offset) + np.abs(program.cost) @ np.abs(np.nan_to_num(program.fixed))
    return not len(sizes.column) or bool(
        USUAL_SIZES[0] <= np.median(sizes.column) <= min(USUAL_SIZES[1], sizes.cost + 4)
        and ALL_SIZES[0] <= every.min() <= every.max() <= ALL_SIZES[1]
        and COSTS[0] <= sizes.cost <= COSTS[1]
        and steps.max(initial=0) <= BIG_M / VALUE
        and constant <= 2 ** (sizes.cost + MOST_CONSTANT)
    )


def _as_program(first: Program, recourse: Recourse, value: Callable[[Affine], Floats]) -> Program:
    """Return both stages as one program, with some ``value`` for the numbers that vary."""
    own, (rows, columns) = sparse.coo_array(first.matrix), recourse.shape
    places = np.r_[own.row, own.shape[0] + recourse.rows], np.r_[own.col, recourse.columns]
    names = "cost", "row_lower", "row_upper", "lower", "upper"
    return Program(
        matrix=sparse.csr_array((np.r_[own.data, value(recourse.entries)], places), np.add(own.shape, (rows, columns))),
        step=np.r_[first.step, np.zeros(columns)],
        offset=first.offset,
        **{name: np.r_[getattr(first, name), value(getattr(recourse, name))] for name in names},
    )


def _largest(numbers: Affine, box: tuple[Floats, Floats]) -> Floats:
    low, high = numbers.between(*box)
    return np.where(np.abs(low) > np.abs(high), low, high)


class TwoStageScaler:
    """Chooses the units of two stages, by each number's largest size in any scenario."""

    def __init__(self, first: Program, recourse: Recourse, scenarios: Floats) -> None:
        self.first, self.recourse, self.scenarios = first, recourse, scenarios
        self.box = scenarios.min(axis=0), scenarios.max(axis=0)
        self.envelope = _as_program(first, recourse, partial(_largest, box=self.box))

    def pilots(self, first: Program) -> Iterable[Program]:
        """Yield the programs of a few scenarios, each with a ``first`` stage of its own; none if they are large."""
        if self.recourse.is_large:
            return
        for s in np.unique(np.linspace(0, len(self.scenarios) - 1, PILOTS).astype(int)):
            yield _as_program(first, self.recourse, partial(Affine.at, features=self.scenarios[s]))

    def choose(self, always: bool = False, deadline: float = np.inf) -> Scaling:
        """Return the units."""
        return choose_scaling(self.envelope, self.pilots(self.first), always, deadline)

    def fixed(self) -> Floats:
        """Return the value of each variable that is fixed at the same one in all scenarios; NaN for the others."""
        low, high = (
            _as_program(self.first, self.recourse, lambda numbers, end=end: numbers.between(*self.box)[end]).fixed  # type: ignore[misc]
            for end in (0, 1)
        )
        return np.where(low == high, low, np.nan)


def recourse_scaling(recourse: Recourse, x: Floats, scenarios: Floats) -> Scaling:
    """Return units for a second stage that is to be solved at ``x``, or at first stages like it."""
    # A whole number may be a switch with a big M. A value far below the others may be a residue, and sets no size.
    none, nothing = np.zeros(0), sparse.csr_array((0, len(x)))
    size = np.where(np.abs(x) > FEASIBLE * np.abs(x).max(initial=0), np.abs(x), np.inf)
    limits = Program(0 * x, nothing, none, none, -size, size, np.where(x == np.round(x), np.abs(x), 0))
    used = replace(
        recourse, entries=recourse.entries.times(np.r_[x != 0, np.ones(recourse.shape[1])][recourse.columns])
    )
    scaler = TwoStageScaler(limits, used, scenarios)
    scaling = choose_scaling(scaler.envelope, scaler.pilots(replace(limits, lower=x, upper=x)))
    if scaling.is_identity:
        return scaling
    # A row in x alone is met to a share of its largest term.
    terms = sparse.coo_array(scaler.envelope.matrix)
    early = (terms.col < len(x)) & (terms.data != 0) & np.isin(terms.row, terms.row[terms.col >= len(x)], invert=True)
    row = scaling.row.copy()
    np.maximum.at(row, terms.row[early], _power(np.abs(terms.data[early] * x[terms.col[early]]) / VALUE))
    return replace(scaling, column=LENIENCE * scaling.column, row=LENIENCE * row)

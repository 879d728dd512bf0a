"""Split the numbers of a model into a first stage and a recourse."""

import numpy as np
from scipy import sparse

from energydro.problem.dependence import Dependence
from energydro.problem.linopy_reader import ABSENT, Kind, Reader, key, place
from energydro.solver.program import Affine, Floats, Integers, Program, Recourse, TwoStageProblem


def _join(first: Affine, *others: Affine | list[float] | np.ndarray) -> Affine:
    width = first.effect.shape[1]
    rest = (part if isinstance(part, Affine) else Affine.constant(part, width) for part in others)
    return Affine.joined(first, *rest)


def _varies(numbers: Affine) -> np.ndarray:
    return np.diff(numbers.effect.indptr) > 0


def _certain(numbers: Affine, otherwise: float) -> Floats:
    return np.where(_varies(numbers), otherwise, numbers.base)


class Stages:
    """A model in matrix form, always minimised. ``first_rows`` are the reader's rows of the first stage.

    A constraint or a bound on the first stage alone that depends on the scenario must hold in each of them,
    so it is a row of the second stage.
    """

    def __init__(self, reader: Reader, dependence: Dependence) -> None:
        self.reader, self.features = reader, dependence.features
        self.keys, self.numbers = dependence.keys, _join(dependence.numbers, ABSENT)
        kinds, rows, columns = place(self.keys)
        entry = np.flatnonzero(kinds == Kind.ENTRY)
        self.rows, self.columns, self.entries = rows[entry], columns[entry], self.numbers.take(entry)
        uncertain = np.isin(kinds, [Kind.ROW_LOWER, Kind.ROW_UPPER, Kind.ENTRY]) & _varies(dependence.numbers)
        self.later_rows = np.union1d(self.rows[self.columns >= reader.first_size], rows[uncertain])
        self.first_rows = np.setdiff1d(self.rows, self.later_rows)
        self.cost, self.lower, self.upper = (
            self._get(kind, column=np.arange(reader.first_size)) for kind in (Kind.COST, Kind.LOWER, Kind.UPPER)
        )
        self.problem = TwoStageProblem(self._first(), self._recourse())

    def _get(self, kind: Kind, row: Integers | int = 0, column: Integers | int = 0) -> Affine:
        keys = key(kind, row, column)
        found = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return self.numbers.take(np.where(self.keys[found] == keys, found, len(self.keys) + kind))

    def _first(self) -> Program:
        reader, own = self.reader, np.isin(self.rows, self.first_rows)
        step = np.zeros(reader.first_size)
        for name in reader.whole:
            step[reader.variables[name].values.ravel()] = 1
        places = np.searchsorted(self.first_rows, self.rows[own]), self.columns[own]
        matrix = sparse.csr_array((self.entries.base[own], places), (len(self.first_rows), reader.first_size))
        matrix.eliminate_zeros()
        return Program(
            cost=_certain(self.cost, 0),
            matrix=matrix,
            row_lower=self._get(Kind.ROW_LOWER, self.first_rows).base,
            row_upper=self._get(Kind.ROW_UPPER, self.first_rows).base,
            lower=_certain(self.lower, -np.inf),
            upper=_certain(self.upper, np.inf),
            step=step,
            offset=float(_certain(self._get(Kind.CONSTANT), 0)[0]),
        )

    def _recourse(self) -> Recourse:
        """An uncertain first-stage cost or bound falls on a second-stage copy of its variable; a constant, on a 1."""
        size, count = self.reader.size, len(self.later_rows)
        columns, constant = np.arange(self.reader.first_size, size), self._get(Kind.CONSTANT)
        copied = np.flatnonzero(_varies(self.cost) | _varies(self.lower) | _varies(self.upper))
        constant, cost = constant.take(_varies(constant)), self.cost.take(copied)
        cost = Affine(np.where(_varies(cost), cost.base, 0), cost.effect)
        copies, ones, one = np.arange(len(copied)), np.ones(len(copied)), np.ones(len(constant.base))
        own = np.isin(self.rows, self.later_rows) & (_varies(self.entries) | (self.entries.base != 0))
        return Recourse(
            first_size=self.reader.first_size,
            cost=_join(self._get(Kind.COST, column=columns), cost, constant),
            lower=_join(self._get(Kind.LOWER, column=columns), self.lower.take(copied), one),
            upper=_join(self._get(Kind.UPPER, column=columns), self.upper.take(copied), one),
            row_lower=_join(self._get(Kind.ROW_LOWER, self.later_rows), 0 * ones),
            row_upper=_join(self._get(Kind.ROW_UPPER, self.later_rows), 0 * ones),
            rows=np.r_[np.searchsorted(self.later_rows, self.rows[own]), count + copies, count + copies],
            columns=np.r_[self.columns[own], copied, size + copies],
            entries=_join(self.entries.take(own), ones, -ones),
        )

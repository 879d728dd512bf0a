"""Split the linopy model of a stochastic network into its two stages, and join a solution of those together again.

PyPSA builds all scenarios in one model in little more time than one. What has no ``scenario`` dimension is decided
first. The scenarios' programs are laid over each other, and each number in which they differ is a feature.
"""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from energydro.errors import InputError
from energydro.solver.program import Affine, Floats, Integers, Program, Recourse, TwoStageProblem

FIRST = -1  # in place of a scenario
CONSTANT = "objective_constant"
BALANCE = r"Bus(-.+)?-nodal_balance"  # PyPSA names those of buses with many components apart
PRICED = rf"{BALANCE}|GlobalConstraint-.*"  # the constraints whose multipliers PyPSA keeps


def _places(parts: Iterable[Any], labels: Integers, scenarios: pd.Index) -> tuple[Integers, Integers, Integers]:
    """Return for each label the number of its variable or constraint, its scenario, and a key common to scenarios."""
    parts = list(parts)
    size = max((part.range[1] for part in parts), default=0)
    number, scenario, key, start = np.zeros(size, np.int64), np.full(size, FIRST), np.full(size, -1), 0
    for k, part in enumerate(parts):
        own = np.arange(*part.range).reshape(part.labels.shape)
        number[own] = k
        if "scenario" in part.labels.dims:
            own = np.moveaxis(own, part.labels.dims.index("scenario"), 0).reshape(len(part.labels.scenario), -1)
            scenario[own] = scenarios.get_indexer(part.labels.indexes["scenario"])[:, None]
            key[own], start = start + np.arange(own.shape[1]), start + own.shape[1]
    return number[labels], scenario[labels], key[labels]


def _ranks(keys: Integers) -> tuple[Integers, int]:
    """Number the distinct keys, which are small enough to count."""
    used = np.bincount(keys) > 0
    return (np.cumsum(used) - 1)[keys], int(used.sum())


class NetworkStages:
    """The two-stage ``problem`` of a model whose objective is a mean over these ``probabilities``."""

    def __init__(self, model: Any, probabilities: pd.Series) -> None:
        self.model, self.lp, self.count = model, model.matrices, len(probabilities)
        lp, self.matrix = self.lp, sparse.csr_array(self.lp.A)
        self.matrix.eliminate_zeros()
        variable, self.scenario, key = _places(model.variables.data.values(), lp.vlabels, probabilities.index)
        names = np.array(list(model.variables), object)
        self.constant = (names == CONSTANT)[variable]
        self.early, self.later = np.flatnonzero(self.scenario == FIRST), (self.scenario != FIRST) & ~self.constant
        if (whole := np.flatnonzero(self.later & (lp.vtypes != "C"))).size or (lp.vtypes == "S").any():
            name = names[variable[whole[0] if whole.size else (lp.vtypes == "S").argmax()]]
            raise InputError(f"The variable {name!r} is not continuous, and only investments may be integer.")
        self.column = np.zeros(len(key), np.int64)
        self.column[self.early] = np.arange(len(self.early))
        self.column[self.later], self.columns = _ranks(key[self.later])
        self._assign_rows(probabilities.index)
        self.varying: list[Floats] = []
        self.problem = TwoStageProblem(self._first(), self._recourse(probabilities.to_numpy()))

    def _assign_rows(self, scenarios: pd.Index) -> None:
        """A row belongs to the scenario of its variables. One that holds for any values is left out."""
        lp, entries = self.lp, self.matrix.tocoo()
        self.constraint, _, key = _places(self.model.constraints.data.values(), lp.clabels, scenarios)
        self.names = np.array(list(self.model.constraints), object)
        self.sides = np.where(lp.sense == "<", -np.inf, lp.b), np.where(lp.sense == ">", np.inf, lp.b)
        self.home, own = np.full(len(key), FIRST), self.scenario[entries.col]
        np.maximum.at(self.home, entries.row, own)
        if (across := entries.row[(own != FIRST) & (own != self.home[entries.row])]).size:
            raise InputError(
                f"The constraint {self.names[self.constraint[across[0]]]!r} ties the operation of several scenarios "
                "together, so they cannot be solved apart. State it for each scenario."
            )
        self.binds = np.isfinite(lp.b)
        self.rows = np.flatnonzero((self.home != FIRST) & self.binds)
        # Rows of one key and sense lie over each other. Those of constraints with no scenarios go by their order.
        key = 3 * (key[self.rows] + 1) + (lp.sense == "<")[self.rows] + 2 * (lp.sense == ">")[self.rows]
        key, kinds = _ranks(key)
        place = key * self.count + self.home[self.rows]
        twins = np.flatnonzero(np.bincount(place)[place] > 1)
        repeat = pd.Series(twins).groupby(place[twins]).cumcount().to_numpy()
        further = twins[repeat > 0]
        key[further] = kinds + np.unique(key[further] + kinds * repeat[repeat > 0], return_inverse=True)[1]
        self.row = np.full(len(self.home), -1)
        self.row[self.rows] = key

    def _first(self) -> Program:
        lp, early = self.lp, self.early
        self.first_rows = np.flatnonzero((self.home == FIRST) & self.binds)
        matrix, lower, upper = self.matrix[self.first_rows][:, early], lp.lb[early], lp.ub[early]
        row_lower, row_upper = (side[self.first_rows] for side in self.sides)
        # PyPSA states the limits of a capacity as rows. The solver does better if it knows them as bounds too.
        alone = np.flatnonzero(np.diff(matrix.indptr) == 1)
        column, entry = matrix.indices[matrix.indptr[alone]], matrix.data[matrix.indptr[alone]]
        ends = np.array([row_lower[alone], row_upper[alone]]) / entry
        np.maximum.at(lower, column, np.where(entry > 0, *ends))
        np.minimum.at(upper, column, np.where(entry > 0, *ends[::-1]))
        offset = float(lp.c[self.constant] @ lp.lb[self.constant])
        return Program(lp.c[early], matrix, row_lower, row_upper, lower, upper, (lp.vtypes[early] != "C") * 1.0, offset)

    def _overlaid(self, scenario: Integers, place: Integers, values: Floats, size: int) -> tuple[Floats, Integers]:
        """Return numbers that are the same in all scenarios, and the places of the others, which become features."""
        table = np.zeros((self.count, size))
        table[scenario, place] = values
        endless = np.isinf(table).any(axis=0)  # a scenario that lacks the row then has this side too
        base = np.where(endless, table.sum(axis=0, where=np.isinf(table)), table[0])
        differs = np.flatnonzero(~endless & ~np.isclose(table, table[0], rtol=1e-13, atol=0).all(axis=0))
        base[differs] = 0
        self.varying.append(table[:, differs])
        return base, differs

    def _recourse(self, probabilities: Floats) -> Recourse:
        lp, later, size = self.lp, np.flatnonzero(self.later), len(self.early)
        scenario, column, rows = self.scenario[later], self.column[later], int(self.row.max(initial=-1)) + 1
        entries = self.matrix[self.rows].tocoo()
        row, home = [self.row[self.rows][entries.row]], [self.home[self.rows][entries.row]]
        place, values = [(self.column + size * self.later)[entries.col]], [entries.data]
        sides = [[self.home[self.rows]], [self.row[self.rows]], *([side[self.rows]] for side in self.sides)]

        # A bound that only some scenarios have becomes a row. So does that of a variable that some lack.
        for bound, none in ((lp.lb[later], -np.inf), (lp.ub[later], np.inf)):
            mixed = (np.bincount(column, np.isinf(bound), self.columns) > 0)[column] & np.isfinite(bound)
            own = rows + np.unique(column[mixed], return_inverse=True)[1]
            ends = [bound[mixed], np.full(mixed.sum(), -none)][:: 1 if none < 0 else -1]
            added = own, scenario[mixed], size + column[mixed], np.ones(len(own)), scenario[mixed], own, *ends
            for parts, part in zip((row, home, place, values, *sides), added, strict=True):
                parts.append(part)
            rows = int(own.max(initial=rows - 1)) + 1

        cell, pattern = pd.factorize(np.concatenate(row) * (size + self.columns) + np.concatenate(place))
        side_home, side_row, row_lower, row_upper = map(np.concatenate, sides)
        found = {
            "cost": self._overlaid(scenario, column, lp.c[later] / probabilities[scenario], self.columns),
            "lower": self._overlaid(scenario, column, lp.lb[later], self.columns),
            "upper": self._overlaid(scenario, column, lp.ub[later], self.columns),
            "row_lower": self._overlaid(side_home, side_row, row_lower, rows),
            "row_upper": self._overlaid(side_home, side_row, row_upper, rows),
            "entries": self._overlaid(np.concatenate(home), cell, np.concatenate(values), len(pattern)),
        }
        self.features, numbers, start = np.hstack(self.varying), {}, 0
        for name, (base, differs) in found.items():
            effect = np.ones(len(differs)), (differs, start + np.arange(len(differs)))
            numbers[name] = Affine(base, sparse.csr_array(effect, (len(base), self.features.shape[1])))
            start += len(differs)
        self.varying.clear()
        pattern_rows, pattern_columns = np.divmod(pattern, size + self.columns)
        watched = np.unique(self.row[self.rows_of(PRICED)])
        return Recourse(size, rows=pattern_rows, columns=pattern_columns, watched=watched, **numbers)

    def rows_of(self, pattern: str) -> Integers:
        """Return the model's second-stage rows in the constraints whose names match a pattern."""
        wanted = np.array([bool(re.fullmatch(pattern, name)) for name in self.names], bool)
        return self.rows[wanted[self.constraint[self.rows]]]

    def primal(self, x: Floats, y: Floats) -> Floats:
        """Return a value for each of the model's labels, from the first stage and each scenario's second."""
        values = self.lp.lb.copy()  # right for the constant
        values[self.early], values[self.later] = x, y[self.scenario[self.later], self.column[self.later]]
        return _by_label(values, self.lp.vlabels, self.model.variables.data.values())

    def dual(self, first: Floats, watched: Floats) -> Floats:
        """The same for the multipliers of the first stage's rows, and of each scenario's watched ones."""
        values, rows = np.zeros(len(self.home)), self.rows_of(PRICED)
        values[self.first_rows] = first
        values[rows] = watched[self.home[rows], np.searchsorted(self.problem.recourse.watched, self.row[rows])]
        return _by_label(values, self.lp.clabels, self.model.constraints.data.values())


def _by_label(values: Floats, labels: Integers, parts: Iterable[Any]) -> Floats:
    every = np.full(max((part.range[1] for part in parts), default=0), np.nan)
    every[labels] = values
    return every

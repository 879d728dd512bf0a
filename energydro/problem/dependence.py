"""Find the numbers of the model in every scenario: by a build of each, unless the user declares a formula."""

from collections.abc import Iterator
from dataclasses import dataclass
from hashlib import sha256

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from energydro.errors import InputError, remark
from energydro.problem.affine import Declaration, Group
from energydro.problem.labels import is_reordering, positions
from energydro.problem.linopy_reader import Kind, Numbers, Reader, place
from energydro.problem.scenarios import Scenarios
from energydro.progress import progress
from energydro.solver import clock
from energydro.solver.program import Affine, Floats, Integers

REMEMBERED = 8  # tables
SLOW = 20  # seconds of building, from which on the user is told of `affine_in`
GRACE = clock.GRACE / 2  # building that will end so soon after a time limit goes on, to leave a plan to return
ADVICE = (
    "If the model's numbers are affine in some parameters, say so with `TwoStageModel(..., affine_in=[...])`, "
    "and a few builds will do."
)


@dataclass(frozen=True, eq=False)
class Dependence:
    """In scenario ``s``, the numbers under ``keys`` are ``numbers.at(features[s])``."""

    keys: Integers
    numbers: Affine
    features: Floats


def _tabulated(values: Floats) -> tuple[Affine, Floats]:
    """Return numbers that are listed by scenario as a formula, with a feature for each way in which they vary."""
    base, varying = values[0].copy(), np.flatnonzero((values != values[0]).any(axis=0))
    first, listed = np.where(np.isfinite(base[varying]), base[varying], 0), values[:, varying]
    # Measured from a first value of 1e20, a later one of 5 would come back as 0.
    base[varying] = np.where(np.isclose(listed - first + first, listed, rtol=1e-13, atol=0).all(axis=0), first, 0)
    features, feature = np.unique(listed - base[varying], axis=1, return_inverse=True)
    effect = sparse.csr_array((np.ones(len(varying)), (varying, feature.ravel())), (len(base), features.shape[1]))
    return Affine(base, effect), features


def _changes(reader: Reader, table: Scenarios, point: Floats) -> Numbers:
    try:
        return reader.changes(table.arguments(point))
    except Exception as error:
        error.add_note(f"This happened in {table.call(point)}.")
        raise


def _ordered(name: str, like: xr.DataArray, reader: Reader) -> xr.DataArray:
    """Return an array in the order that the model's variables have of their own, and do not just take from it."""
    for dim in set(like.dims) & set(like.indexes):
        own = like.get_index(dim)
        used = [variable.get_index(dim) for variable in reader.variables.values() if dim in variable.indexes]
        others = [index for index in used if is_reordering(index, own)]
        if not others and all(len(index) == len(own) and not index.equals(own) for index in used):
            others = used  # as many labels, but not the same: linopy would pair them by position
        if others:
            fault = f"The labels of {name!r} along {dim!r} are not those of the model"
            like = like.isel({dim: positions(own, others[0], fault)})
    return like


class Builder:
    """Calls ``build``, and remembers each result, so that no scenario is built twice."""

    def __init__(self, reader: Reader, declaration: Declaration | None) -> None:
        self.reader, self.declaration = reader, declaration
        self.table = Scenarios((), np.zeros((0, 0)), pd.Index([]))  # the last one, which says what a point means
        self.built: dict[bytes, Numbers] = {}
        self.recent: dict[bytes, Dependence] = {}
        self.deadline, self.has_advised = np.inf, False

    def dependence(self, table: Scenarios, deadline: float = np.inf) -> Dependence:
        """Return the numbers of the model in these scenarios. ``deadline`` is a monotonic time."""
        table.require_fit(self.reader.build, "build")
        self.deadline = deadline
        self._take(table)
        values = self.table.values
        digest = sha256(repr(values.shape).encode() + values.tobytes()).digest()
        found = self.recent.pop(digest, None) or self._find()
        self.recent = dict([*self.recent.items(), (digest, found)][-REMEMBERED:])
        return found

    def _take(self, table: Scenarios) -> None:
        """Make this the current table, with its arrays in the order of the model's own coordinates.

        linopy pairs the elements of two variables by position, so the order of a table could change the model.
        """
        table, reader = table.arranged(self.table.arrays), self.reader
        if not self.table.matches(table):
            if reader.reference is None and table.arrays:  # a trial, which must not fix the layout
                reader = Reader(reader.build, reader.first_stage)
                _changes(reader, table, table.values[0])
            table = table.arranged({name: _ordered(name, like, reader) for name, like in table.arrays.items()})
            self.built, self.recent = {}, {}
        self.table = table

    def _find(self) -> Dependence:
        points, position = np.unique(self.table.values, axis=0, return_inverse=True)
        groups = self.declaration.groups(self.table, points, self._watched) if self.declaration else []
        needed = np.ones(len(points), bool)
        for group in groups:
            needed[group.rows] = False
            needed[group.rows[np.r_[group.basis, group.checks]]] = True
        keys, built = self._observe(points[needed])
        row = np.cumsum(needed) - 1  # of each point that was built
        formulas = [self._formula(group, points, keys, built, row) for group in groups]
        if groups and len(groups[0].rows) == len(points):
            numbers, features = formulas[0], groups[0].features
        else:
            values = built[row]
            for group, formula in zip(groups, formulas, strict=True):
                values[group.rows] = formula.each(group.features)
            numbers, features = _tabulated(values)
        return self._complete(keys, numbers, features[position.ravel()])

    def _formula(self, group: Group, points: Floats, keys: Integers, built: Floats, row: Integers) -> Affine:
        """Return the formula of a group, once it is seen to give every build of that group."""
        tested = np.r_[group.basis, group.checks]
        values = built[row[group.rows[tested]]]
        formula = group.fit(values[: len(group.basis)])
        for scenario, number in np.argwhere(group.misses(formula, tested, values)):
            raise InputError(
                f"The model is not affine as `affine_in` declares: in "
                f"{self.table.call(points[group.rows[tested[scenario]]])}, {self._describe(keys[number])} is not what "
                "other scenarios imply. Take the parameter that causes this out of `affine_in`, or pass a function "
                "that returns the true terms, such as products."
            )
        return formula

    def _describe(self, key: Integers) -> str:
        kind, row, column = map(int, place(key))
        if kind == Kind.CONSTANT:
            return "the constant of the objective"
        if kind in (Kind.ROW_LOWER, Kind.ROW_UPPER):
            return f"the right-hand side of {self.reader.constraint_name(row)!r}"
        variable = self.reader.variable_name(column)
        if kind == Kind.ENTRY:
            return f"the coefficient of {variable!r} in {self.reader.constraint_name(row)!r}"
        return f"{'the cost' if kind == Kind.COST else 'a bound'} of {variable!r}"

    def _complete(self, keys: Integers, numbers: Affine, features: Floats) -> Dependence:
        """Add the numbers that no scenario changes."""
        assert self.reader.reference is not None
        every = np.union1d(self.reader.reference.keys, keys)
        base = Numbers(keys, numbers.base).at(every, self.reader.reference.at(every))
        spread = sparse.eye_array(len(every), format="csc")[:, np.searchsorted(every, keys)]
        return Dependence(every, Affine(base, sparse.csr_array(spread @ numbers.effect)), features)

    def _observe(self, points: Floats) -> tuple[Integers, Floats]:
        """Build at each point. Return the keys at which any differs from the reference, and their values."""
        for point in self._watched(points[[point.tobytes() not in self.built for point in points]], advise=True):
            self.built[point.tobytes()] = _changes(self.reader, self.table, point)
        changes = [self.built[point.tobytes()] for point in points]
        keys = np.unique(np.concatenate([change.keys for change in changes]))
        assert self.reader.reference is not None
        every = np.union1d(self.reader.reference.keys, keys)
        usual = self.reader.reference.at(every)[np.searchsorted(every, keys)]
        return keys, np.array([change.at(keys, usual) for change in changes])

    def _watched(self, points: Floats, advise: bool = False) -> Iterator[Floats]:
        """Yield the points under a progress bar, for as long as the time limit allows."""
        began, count = clock.now(), len(points)
        advice = f" {ADVICE}" if advise and self.declaration is None else ""
        with progress("Building", count) as bar:
            for done, point in enumerate(points):
                now = clock.now()
                left = (now - began) / max(done, 1) * (count - done)
                if now > self.deadline and now + left > self.deadline + GRACE:
                    raise clock.TimeLimitError(
                        f"The time limit ran out while the scenarios were built, after {done:,} of {count:,}. "
                        f"Allow about {np.ceil(left):,.0f} s more, or use fewer scenarios.{advice}"
                    )
                if advice and not self.has_advised and done >= 5 and left > SLOW:
                    self.has_advised = True
                    remark(f"Building {count:,} scenarios will take about {left:,.0f} s.{advice}")
                yield point
                bar.update()

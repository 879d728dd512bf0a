"""The user's declaration that the model is affine in some terms, so that a few builds fix all its numbers."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import linalg, sparse

from energydro.errors import InputError, suggestion
from energydro.problem.scenarios import Scenarios
from energydro.solver.program import Affine, Floats, Integers

Terms: TypeAlias = str | Sequence[str] | Callable[..., Any]
Watch: TypeAlias = Callable[[Floats], Iterable[Floats]]  # passes scenarios on, with an eye on the clock

TOLERANCE = 1e-10  # of a check, relative to the largest size of each number
NOISE = 1e-13  # relative; a fitted effect below it is rounding
RANK = 1e-11  # relative; a term this close to a combination of the others is that combination
RANDOM_CHECKS, MOST_EXTREME_CHECKS = 3, 24
FEW = 10  # a group with no more scenarios than this, beyond one for each term, is built in full


@dataclass(frozen=True, eq=False)
class Group:
    """The scenarios ``rows`` that share one formula. ``basis`` and ``checks`` are positions among them.

    The ``features`` are the independent terms, each measured from its value nearest to zero.
    """

    rows: Integers
    features: Floats
    basis: Integers
    checks: Integers

    def fit(self, values: Floats) -> Affine:
        """Return the formula that gives these numbers in the basis scenarios."""
        finite, anchor = np.where(np.isfinite(values), values, 0), self.features[self.basis[0]]
        spread = np.ptp(self.features, axis=0)
        effect = np.linalg.solve((self.features[self.basis[1:]] - anchor) / spread, finite[1:] - finite[0])
        effect[np.abs(effect) <= NOISE * np.abs(finite).max(axis=0)] = 0
        effect = effect.T / spread
        base = values[0] - effect @ anchor
        base[np.abs(base) <= NOISE * (np.abs(effect) @ np.abs(anchor))] = 0
        return Affine(base, sparse.csr_array(effect))

    def misses(self, formula: Affine, tested: Integers, values: Floats) -> np.ndarray:
        """Tell which of the numbers built in some scenarios are not those of the formula."""
        size = np.abs(formula.base) + abs(formula.effect) @ np.abs(self.features).max(axis=0)
        allowed = TOLERANCE * np.nan_to_num(size, posinf=0)
        return ~np.isclose(values, formula.each(self.features[tested]), rtol=0, atol=allowed)


class Declaration:
    """The argument ``affine_in``: names of parameters, or a function of them that returns terms."""

    def __init__(self, terms: Terms, build: Callable[..., Any]) -> None:
        self.function = terms if callable(terms) else None
        names = [] if callable(terms) else terms if np.iterable(terms) and not isinstance(terms, str) else [terms]
        self.names, known = list(names), inspect.signature(build).parameters
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in known.values())
        for name in self.names:
            if not isinstance(name, str):
                raise InputError(f"`affine_in` must list names of arguments of `build`, or be a function: {name!r}.")
            if name not in known and not takes_any:
                raise InputError(f"`affine_in` names {name!r}, which `build` does not take.{suggestion(name, known)}")

    def groups(self, table: Scenarios, points: Floats, watch: Watch) -> list[Group]:
        """Return the groups of these distinct scenarios that are large enough to gain from a formula."""
        if self.function:
            terms, member = self._terms(table, points, watch), np.zeros(len(points), np.int64)
        else:
            declared = np.zeros(points.shape[1], bool)
            for name in table.columns.keys() & set(self.names):
                if name in table.labelled:
                    raise InputError(f"The parameter {name!r} is not a number, so leave it out of `affine_in`.")
                declared[table.columns[name]] = True
            terms, member = points[:, declared], np.unique(points[:, ~declared], axis=0, return_inverse=True)[1].ravel()
        members = (np.flatnonzero(member == k) for k in np.flatnonzero(np.bincount(member) > FEW))
        large = (rows for rows in members if len(rows) > FEW + np.count_nonzero(np.ptp(terms[rows], axis=0)))
        return [_group(rows, terms[rows], points[rows]) for rows in large]

    def _terms(self, table: Scenarios, points: Floats, watch: Watch) -> Floats:
        assert self.function is not None
        table.require_fit(self.function, "affine_in")
        rows: list[Floats] = []
        for point in watch(points):
            terms = self.function(**table.arguments(point))
            try:
                parts = terms if isinstance(terms, list | tuple) else [terms]
                rows.append(np.concatenate([np.asarray(part, dtype=float).ravel() for part in parts]))
                valid = len(rows[-1]) == len(rows[0]) and np.isfinite(rows[-1]).all()
            except (TypeError, ValueError):
                valid = False
            if not valid:
                raise InputError(
                    f"{table.call(point, 'affine_in')} must return a list of finite numbers or arrays, "
                    "as many in each scenario."
                )
        return np.array(rows)


def _leading(matrix: Floats) -> tuple[Integers, int]:
    """Return the columns in order, each the furthest from the span of those before, and the rank."""
    if not matrix.size:
        return np.zeros(0, np.int64), 0
    triangle, order = linalg.qr(matrix, mode="raw", pivoting=True)[1:]
    sizes = np.abs(np.diag(triangle))
    return order, int(np.count_nonzero(sizes > RANK * sizes[0]))


def _group(rows: Integers, terms: Floats, points: Floats) -> Group:
    """Choose what to build. Only scenarios of the table qualify, since ``build`` may refuse any other."""
    # Measured from there, a term of 0 gives a coefficient of exactly 0, and a small one keeps its digits.
    origin = np.take_along_axis(terms, np.abs(terms).argmin(axis=0)[None], axis=0)
    features = (terms - origin)[:, np.ptp(terms, axis=0) > 0]
    scaled = features / np.ptp(features, axis=0)
    anchor = np.abs(scaled).sum(axis=1).argmin()
    order, rank = _leading(scaled - scaled[anchor])
    kept = np.sort(order[:rank])
    basis = np.r_[anchor, _leading((scaled - scaled[anchor])[:, kept].T)[0][:rank]]

    columns, random = np.c_[terms, points], np.random.default_rng(0)
    columns = columns[:, np.ptp(columns, axis=0) > 0]
    middle = np.abs((columns - columns.min(axis=0)) / np.ptp(columns, axis=0) - 0.5).sum(axis=1).argmin()
    extremes = np.setdiff1d(np.r_[columns.argmin(axis=0), columns.argmax(axis=0), middle], basis)
    extremes = random.permutation(extremes)[:MOST_EXTREME_CHECKS]
    others = random.permutation(np.setdiff1d(np.arange(len(rows)), np.r_[basis, extremes]))[:RANDOM_CHECKS]
    return Group(rows, features[:, kept], basis, np.r_[extremes, others])

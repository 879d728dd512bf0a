"""Rank correlations between uncertain parameters, and the Gaussian copula that gives them to a sample."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from energydro.errors import InputError, is_number, remark, suggestion
from energydro.solver.program import Floats
from energydro.system.faults import shown

Pairs = dict[tuple[str, str], float]
Correlation: TypeAlias = Mapping[tuple[str, str], float] | pd.DataFrame | Sequence[Sequence[Any]]

MOST_PARAMETERS = 500
MOST_NAMED = 15  # pairs in a message
ROUNDING = 1e-9
NOTICEABLE = 0.005
_EXAMPLE = "{('price.NG', 'price.ELECTRICITY'): 0.8}, or a matrix such as frame.corr('spearman')"


def _matrix(pairs: Pairs) -> pd.DataFrame:
    place = {name: at for at, name in enumerate(sorted({name for pair in pairs for name in pair}))}
    matrix = np.eye(len(place))
    for (first, second), value in pairs.items():
        matrix[place[first], place[second]] = matrix[place[second], place[first]] = value
    return pd.DataFrame(matrix, list(place), list(place))


def conflict(pairs: Pairs) -> str:
    """Name pairs that no distribution can have together, because their matrix is not positive semidefinite."""
    matrix = _matrix(pairs)
    if len(matrix) > MOST_PARAMETERS:
        return f"{len(matrix):,} parameters are correlated, and the limit is {MOST_PARAMETERS}."

    def impossible(names: list[str]) -> bool:
        return len(names) > 2 and np.linalg.eigvalsh(matrix.loc[names, names])[0] < -ROUNDING

    if not impossible(culprits := list(matrix.index)):
        return ""
    for name in matrix.index[np.argsort(np.abs(np.linalg.eigh(matrix)[1][:, 0]))]:
        if impossible(rest := [other for other in culprits if other != name]):
            culprits = rest
    among = sorted(combinations(culprits, 2), key=lambda pair: -abs(matrix.loc[pair]))
    named = [f"{a} and {b} at {matrix.loc[a, b] or '0 (as is any pair left out)'}" for a, b in among[:MOST_NAMED]]
    more = f"; and {len(among) - MOST_NAMED:,} more among these parameters" * (len(among) > MOST_NAMED)
    return f"No distribution has these correlations together: {'; '.join(named)}{more}. Change one of them."


def _triples(given: Any) -> Iterable[Sequence[Any]]:
    if isinstance(given, pd.DataFrame):
        if {"first", "second", "correlation"} <= set(given.columns):
            return given[["first", "second", "correlation"]].itertuples(index=False)
        if set(given.index) != set(given.columns):
            raise InputError("A correlation matrix needs the names of the same parameters on its rows and columns.")
        return ((first, second, value) for second, column in given.items() for first, value in column.items())
    if isinstance(given, Mapping | pd.Series):
        given = [(*pair, value) if isinstance(pair, tuple) else pair for pair, value in given.items()]
    if not isinstance(given, list | tuple) or not all(isinstance(row, list | tuple) and len(row) == 3 for row in given):
        raise InputError(f"Expected rank correlations by pairs of parameters, such as {_EXAMPLE}.")
    return given


def pair_fault(first: str, second: str, value: float, earlier: Pairs) -> str:
    """Add a pair to the ``earlier`` ones, or say why not. A matrix's diagonal and mirror image may be given."""
    if first == second:
        return "" if abs(value - 1) < ROUNDING else f"the correlation of {first} with itself is 1, not {value:g}."
    known = earlier.setdefault((min(first, second), max(first, second)), value)
    if abs(known - value) > ROUNDING:
        return f"{first} and {second} have two correlations, {known:g} and {value:g}."
    return ""


def without_zeros(pairs: Pairs) -> Pairs:
    """Return the pairs that differ from independence, in one order however they were listed."""
    return {pair: value for pair, value in sorted(pairs.items()) if value}


def checked_pairs(given: Correlation, known: pd.Index) -> Pairs:
    """Return the pairs in an argument ``correlation``, or raise an `InputError`."""
    pairs: Pairs = {}
    for first, second, value in _triples(given):
        for name in (first, second):
            if not isinstance(name, str) or name not in known:
                raise InputError(f"Correlation: {shown(name)} is no uncertain parameter.{suggestion(str(name), known)}")
        if not is_number(value) or not abs(float(value)) <= 1 + ROUNDING:
            raise InputError(f"The correlation of {first} and {second} must be from -1 to 1, not {shown(value)}.")
        if fault := pair_fault(first, second, min(1.0, max(-1.0, float(value))), pairs):
            raise InputError(f"Correlation: {fault}")
    if fault := conflict(pairs := without_zeros(pairs)):
        raise InputError(fault)
    return pairs


def mixing(pairs: Pairs) -> pd.DataFrame:
    """Return the matrix that turns independent normal scores, a column each, into ones with these rank correlations.

    Normal scores with the linear correlation ``2 sin(pi r / 6)`` have the rank correlation ``r``. That can take a
    nearly singular matrix just outside the possible ones, and its negative eigenvalues are then dropped.
    """
    wanted = _matrix(pairs)
    values, vectors = np.linalg.eigh(2 * np.sin(np.pi / 6 * wanted.to_numpy()))
    root: Floats = vectors * np.sqrt(np.where(values > ROUNDING, values, 0)) @ vectors.T
    root /= np.linalg.norm(root, axis=0)
    drawn = pd.DataFrame(6 / np.pi * np.arcsin(root.T @ root / 2), wanted.index, wanted.index)
    if len(miss := (drawn - wanted).abs().stack()) and miss.max() > NOTICEABLE:
        first, second = miss.idxmax()
        remark(
            f"A Gaussian copula comes only near these rank correlations. It is furthest off for {first} and {second}: "
            f"{drawn.loc[first, second]:.3f} in place of {wanted.loc[first, second]:.3f}."
        )
    return pd.DataFrame(root, wanted.index, wanted.index)

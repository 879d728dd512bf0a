"""Put the three files together as a two-stage program in matrix form."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from energydro.errors import InputError
from energydro.io.smps.core import Core
from energydro.io.smps.distribution import MOST_VALUES, Distribution, Factor
from energydro.io.smps.periods import Periods
from energydro.io.smps.stoch import Source, Target
from energydro.solver.program import Affine, Floats, Program, Recourse, TwoStageProblem

ROUNDING = 0.005  # how far from 1 the probabilities of a file may add up


@dataclass(frozen=True, eq=False)
class Instance:
    """``problem`` is always minimised: its objective is ``sign`` times that of the files.

    ``notes`` say where the files left room for another reading.
    """

    name: str
    problem: TwoStageProblem
    distribution: Distribution
    first_names: list[str]
    sign: float
    notes: list[str]


class Assembly:
    """A feature is the distance of one random number from its value in the likeliest outcome."""

    def __init__(self, path: Path, core: Core, periods: Periods, sources: Iterable[Source]) -> None:
        self.path, self.core, self.periods = path, core, periods
        self.sign = -1.0 if core.maximise else 1.0
        self.usual: dict[Target, float] = {}
        self.feature: dict[Target, int] = {}
        self.notes: list[str] = []
        if core.taken_as_binary:
            self.notes.append(f"{len(core.taken_as_binary)} integer column(s) have no bounds and are read as binary.")
        factors = [self._factor(source) for source in sources]
        self.distribution = Distribution([factor for factor in factors if factor.values.size])

    def _factor(self, source: Source) -> Factor:
        probabilities = np.array([outcome.probability for outcome in source.outcomes])
        if abs((total := probabilities.sum()) - 1) > 1e-6:
            message = f"The probabilities of {source.title} add up to {total:.6g}"
            if abs(total - 1) > ROUNDING:
                raise source.card.fault(f"{message}, not to 1.")
            self.notes.append(f"{message} and were scaled to 1.")
        position = {target: k for k, target in enumerate(source.targets)}
        if len(probabilities) * len(position) > MOST_VALUES:
            raise source.card.fault(f"The outcomes of {source.title} hold more than {MOST_VALUES:,} values.")
        values = np.tile([target.in_core(self.core) for target in position], (len(probabilities), 1))
        for row, outcome in zip(values, source.outcomes, strict=True):
            if outcome.parent is not None:
                row[:] = values[outcome.parent]
            row[[position[target] for target in outcome.values]] = list(outcome.values.values())
        values, probabilities = values[probabilities > 0], probabilities[probabilities > 0]
        usual, varies = values[probabilities.argmax()], (values != values[0]).any(axis=0)
        usual = np.where(varies & np.isinf(usual), 0, usual)
        self.usual |= zip(position, usual, strict=True)
        for (target, card), random in zip(source.targets.items(), varies, strict=True):
            if random and not self._is_late(target):
                raise card.fault("This number belongs to the first stage, so it cannot be random.")
            if random:
                self.feature[target] = len(self.feature)
        return Factor(probabilities / total, values[:, varies] - usual[varies])

    def _is_late(self, target: Target) -> bool:
        if target.kind == "rhs" or (target.kind == "entry" and target.row != self.core.objective):
            return bool(self.periods.late_rows[target.row])
        return bool(self.periods.late_columns[target.column])

    def _vector(self, targets: Iterable[Target], factor: float = 1.0) -> Affine:
        listed = list(targets)
        base = [self.usual[target] if target in self.usual else target.in_core(self.core) for target in listed]
        places = [(k, self.feature[target]) for k, target in enumerate(listed) if target in self.feature]
        rows, columns = np.array(places, dtype=np.int64).reshape(-1, 2).T
        effect = sparse.csr_array((np.full(len(rows), factor), (rows, columns)), (len(base), len(self.feature)))
        return Affine(factor * np.array(base, dtype=float), effect)

    def _stage(self, late: bool) -> Recourse:
        """Return the rows and columns of one stage. Entries are placed among the columns of both."""
        core, late_columns = self.core, self.periods.late_columns
        rows = np.flatnonzero((self.periods.late_rows == late) & (np.array(core.types) != "N")).tolist()
        columns, row_of = np.flatnonzero(late_columns == late).tolist(), {row: k for k, row in enumerate(rows)}
        column_of = np.argsort(np.argsort(late_columns, kind="stable"))
        given = [Target("entry", *place) for place, value in core.entries.items() if value]
        entries = [t for t in dict.fromkeys([*given, *self.usual]) if t.kind == "entry" and t.row in row_of]
        for entry in entries:
            if late_columns[entry.column] and not late:
                raise InputError(
                    f"{self.path}: The first-stage row {core.rows[entry.row]!r} holds the second-stage column "
                    f"{core.columns[entry.column]!r}. Check where the time file starts the second period."
                )
        side = self._vector(Target("rhs", row) for row in rows)
        below, above = np.array([core.span(row) for row in rows]).reshape(-1, 2).T
        return Recourse(
            first_size=int(np.count_nonzero(~late_columns)),
            cost=self._vector((Target("entry", core.objective, column) for column in columns), self.sign),
            lower=self._vector(Target("lower", column=column) for column in columns),
            upper=self._vector(Target("upper", column=column) for column in columns),
            row_lower=_shifted(side, below),
            row_upper=_shifted(side, above),
            rows=np.array([row_of[entry.row] for entry in entries], dtype=np.int64),
            columns=column_of[[entry.column for entry in entries]],
            entries=self._vector(entries),
        )

    def instance(self) -> Instance:
        core, early = self.core, np.flatnonzero(~self.periods.late_columns)
        for column in sorted(core.whole.difference(early)):
            raise InputError(
                f"{self.path}: The second-stage column {core.columns[column]!r} is integer. "
                "Benders cuts need a continuous second stage."
            )
        constant = self._vector([Target("rhs", core.objective)], -self.sign)
        if constant.effect.nnz:
            raise InputError(f"{self.path}: A random constant in the objective is not supported. Use a fixed column.")
        own = self._stage(late=False)
        first = Program(
            cost=own.cost.base,
            matrix=own.matrix(np.zeros(len(self.feature)))[:, : len(early)],
            row_lower=own.row_lower.base,
            row_upper=own.row_upper.base,
            lower=own.lower.base,
            upper=own.upper.base,
            step=np.isin(early, list(core.whole)).astype(float),
            offset=float(constant.base[0]) + 0.0,
        )
        problem, names = TwoStageProblem(first, self._stage(late=True)), list(core.columns.index)
        name = core.name or self.path.stem
        return Instance(name, problem, self.distribution, [names[j] for j in early], self.sign, self.notes)


def _shifted(side: Affine, shift: Floats) -> Affine:
    """Return one limit of some rows. An infinite one stays so in every scenario."""
    finite = np.isfinite(shift)
    effect = sparse.csr_array(sparse.diags_array(finite.astype(float)) @ side.effect)
    effect.eliminate_zeros()
    return Affine(np.where(finite, side.base, 0) + shift, effect)

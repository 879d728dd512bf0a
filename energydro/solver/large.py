"""Large second stages, by HiGHS's dual simplex from each scenario's last basis.

Most rows of an hourly model limit one variable by a capacity. Once the first stage is fixed they are bounds, and
without them the program is several times smaller. Presolve would find that too, but it cannot keep a basis.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from energydro.parallel import Pool
from energydro.solver import clock, highs
from energydro.solver.batch import check_finite
from energydro.solver.program import Floats, Integers, Program, Recourse, least_violation
from energydro.solver.subproblems import Pass
from energydro.solver.tolerances import FEASIBLE, NEGLIGIBLE_DUAL, PRIMAL

DEVEX = 1  # exact steepest-edge weights would take a solve with the basis for each row, at every start


class Basis:
    """A basis of HiGHS that can travel to a Dask worker."""

    def __init__(self, held: highspy.HighsBasis) -> None:
        self.held = held

    def __getstate__(self) -> list[bytes]:
        return [bytes(map(int, part)) for part in (self.held.col_status, self.held.row_status)]

    def __setstate__(self, state: list[bytes]) -> None:
        kinds, self.held = [highspy.HighsBasisStatus(k) for k in range(5)], highspy.HighsBasis()
        self.held.col_status, self.held.row_status = ([kinds[k] for k in part] for part in state)
        self.held.valid, self.held.alien = True, False


@dataclass(frozen=True, eq=False)
class Answer:
    """One scenario's cut, as in `Pass`, with the multipliers of the watched rows and, if asked for, the solution.

    If it is ``stretched``, the scenario is infeasible, and the value is its cost with broken rows at a penalty.
    """

    feasible: bool
    value: float
    slope: Floats
    duals: Floats
    basis: Basis | None
    solution: Floats | None = None
    stretched: bool = False


class LargeSolver:
    """The solver of one scaled second stage."""

    def __init__(self, recourse: Recourse) -> None:
        self.recourse, (rows, columns) = recourse, recourse.shape
        later, self.column = recourse.columns >= recourse.first_size, recourse.columns - recourse.first_size
        length = np.bincount(recourse.rows[later], minlength=rows)
        self.early, self.kept, self.empty = np.flatnonzero(~later), np.flatnonzero(length > 1), length == 0
        self.limits = np.flatnonzero(later & (length == 1)[recourse.rows])
        inner = np.flatnonzero(later & (length > 1)[recourse.rows])
        places = np.searchsorted(self.kept, recourse.rows[inner]), self.column[inner]
        self.pattern = sparse.csr_array((inner + 1, places), (len(self.kept), columns))

    def solve(
        self, x: Floats, features: Floats, basis: Basis | None, deadline: float, solution: bool, penalty: float | None
    ) -> Answer:
        """Solve one scenario. With a ``penalty``, an infeasible one may break rows at that price."""
        recourse, early, pattern = self.recourse, self.early, self.pattern
        entries, (rows, columns) = recourse.entries.at(features), recourse.shape
        taken = np.bincount(recourse.rows[early], entries[early] * x[recourse.columns[early]], rows)
        sides = np.array([recourse.row_lower.at(features), recourse.row_upper.at(features)]) - taken

        limits, idle = self.limits[entries[self.limits] != 0], self.empty.copy()
        idle[recourse.rows[self.limits[entries[self.limits] == 0]]] = True
        row, column, entry = recourse.rows[limits], self.column[limits], entries[limits]
        ends = sides.take(row, axis=1) / entry
        ends = np.where(entry > 0, ends, ends[::-1])
        lower, upper = recourse.lower.at(features), recourse.upper.at(features)
        np.maximum.at(lower, column, ends[0])
        np.minimum.at(upper, column, ends[1])

        def answer(feasible: bool, value: float, duals: Floats, pushed: Floats, *rest: Any) -> Answer:
            """Hand the multipliers ``pushed`` of the lower and upper bounds to the rows that set them."""
            for end, bound, multiplier in zip(ends, (lower, upper), pushed, strict=True):
                setter = np.full(columns, -1)
                tight = np.flatnonzero((end == bound[column]) & (multiplier[column] != 0))
                setter[column[tight]] = tight
                chosen = setter[setter >= 0]
                duals[row[chosen]] += multiplier[column[chosen]] / entry[chosen]
            slope = -1.0 * np.bincount(recourse.columns[early], duals[recourse.rows[early]] * entries[early], len(x))
            return Answer(feasible, value, slope.astype(float), duals[recourse.watched], *rest)

        duals, pushed = np.zeros(rows), np.zeros((2, columns))
        broken, crossed = np.where(idle, np.maximum(sides[0], -sides[1]), 0), lower - upper
        if broken.max(initial=0) > PRIMAL:
            worst = broken.argmax()
            duals[worst] = np.sign(sides[0, worst])
            return answer(False, broken[worst], duals, pushed, basis)
        if crossed.max(initial=0) > PRIMAL:
            pushed[:, crossed.argmax()] = 1, -1
            return answer(False, crossed.max(), duals, pushed, basis)

        matrix = sparse.csr_array((entries[pattern.data - 1], pattern.indices, pattern.indptr), pattern.shape)
        cost, step = recourse.cost.at(features), np.zeros(columns)
        program = Program(cost, matrix, sides[0, self.kept], sides[1, self.kept], lower, np.maximum(lower, upper), step)
        feasible, value, duals[self.kept], reduced, solver = _solve(program, basis, deadline, penalty)
        pushed = np.array([reduced.clip(min=0), reduced.clip(max=0)])
        if not feasible:
            return answer(False, value, duals, pushed, basis)
        if solver.getNumCol() > columns:
            return answer(True, value, duals, pushed, _without_slacks(solver.getBasis(), columns), None, True)
        return answer(
            True, value, duals, pushed, Basis(solver.getBasis()), highs.solution(solver) if solution else None
        )


def _solve(
    program: Program, basis: Basis | None, deadline: float, penalty: float | None
) -> tuple[bool, float, Floats, Floats, highspy.Highs]:
    """Return whether a program is feasible, its cost or its violation, and the multipliers of rows and columns."""
    solver = highs.load(program)
    if basis is not None:
        highs.configure(solver, simplex_dual_edge_weight_strategy=DEVEX)
        solver.setBasis(basis.held)  # if HiGHS declines it, the start is merely cold
    feasible, value = True, highs.run(solver, deadline)
    if value == np.inf and penalty is not None:
        count = len(program.row_lower)
        each, free = np.arange(count, dtype=np.int32), (np.zeros(count), np.full(count, np.inf))
        for sign in (1.0, -1.0):
            added = solver.addCols(count, np.full(count, penalty), *free, count, each, each, np.full(count, sign))
            highs.check(added, "a slack variable")
        value = highs.run(solver, deadline)
    elif value == np.inf:
        if basis is not None and (proof := _ray(program, solver)):
            return False, *proof, solver
        feasible, value = False, highs.run(solver := highs.load(least_violation(program)), deadline)
        if value <= PRIMAL:  # too little for a cut, so the scenario is feasible to within rounding
            highs.configure(solver := highs.load(program), primal_feasibility_tolerance=FEASIBLE)
            feasible, value = True, highs.run(solver, deadline)
    check_finite(value)
    found = solver.getSolution()
    duals, reduced = np.fromiter(found.row_dual, float), np.fromiter(found.col_dual, float, len(program.cost))
    return feasible, value, duals, reduced, solver


def _without_slacks(basis: highspy.HighsBasis, columns: int) -> Basis:
    """Return a basis in which each basic slack column has given its place to its row."""
    statuses, rows, basic = basis.col_status, basis.row_status, highspy.HighsBasisStatus.kBasic
    for place in np.flatnonzero(np.fromiter(map(int, statuses[columns:]), int) == int(basic)):
        rows[place % len(rows)] = basic
    basis.col_status, basis.row_status = statuses[:columns], rows
    return Basis(basis)


def _ray(program: Program, solver: highspy.Highs) -> tuple[float, Floats, Floats] | None:
    """Return the violation that HiGHS's dual ray proves, and its multipliers; None unless it is a clear proof."""
    _, exists, ray = solver.getDualRay()  # type: ignore[attr-defined]
    if not exists or not np.any(ray):
        return None
    duals = np.array(ray) / np.abs(ray).max()
    both = np.r_[duals, -(duals @ program.matrix)]
    ends = np.where(both > 0, np.r_[program.row_lower, program.lower], np.r_[program.row_upper, program.upper])
    if (np.abs(both[np.isinf(ends)]) > NEGLIGIBLE_DUAL).any():
        return None
    both[np.isinf(ends)] = 0
    value = float(both @ np.where(both == 0, 0, ends))
    return (value, both[: len(duals)], both[len(duals) :]) if value > PRIMAL else None


def _solve_one(solver: LargeSolver, task: tuple[Floats, Basis | None], x: Floats, seconds: float, **how: Any) -> Answer:
    return solver.solve(x, *task, clock.now() + seconds, **how)


class LargeSubproblems:
    """Scenarios that are solved again and again, one to a task. The ``journal`` keeps the watched rows' multipliers."""

    is_exact = True

    def __init__(self, recourse: Recourse, scenarios: Floats, pool: Pool) -> None:
        self.recourse, self.scenarios = recourse, scenarios
        self.pool, self.shared = pool, pool.share(LargeSolver(recourse))
        self.bases: list[Basis | None] = [None] * len(scenarios)
        self.penalty: float | None = None
        self.stretched: set[bytes] = set()  # the first stages that were feasible only at the penalty
        self.journal: list[tuple[Pass, sparse.csr_array]] = []

    def part(self, chosen: Integers) -> "LargeSubproblems":
        """Return some of the scenarios with their bases, to be solved on one core."""
        part = LargeSubproblems(self.recourse, self.scenarios[chosen], Pool(1))
        part.bases = [self.bases[s] for s in chosen]
        return part

    def follow(self, part: "LargeSubproblems", chosen: Integers) -> None:
        """Take over the bases and the journal of a solve on the ``chosen`` scenarios."""
        for scenario, basis in zip(chosen, part.bases, strict=True):
            self.bases[scenario] = basis
        self.journal += [(replace(old, scenarios=chosen[old.scenarios]), duals) for old, duals in part.journal]

    def answers(self, x: Floats, chosen: Integers, deadline: float = np.inf, solutions: bool = False) -> list[Answer]:
        """Solve some scenarios at ``x``. One that has no basis yet starts from that of the first that has."""
        answers: list[Answer] = []
        for part in np.split(chosen, [1]) if not any(self.bases) else [chosen]:
            spare = next(filter(None, self.bases), None)
            tasks = [(self.scenarios[s], self.bases[s] or spare) for s in part]
            task = partial(_solve_one, x=x, seconds=deadline - clock.now(), solution=solutions, penalty=self.penalty)
            for s, answer in zip(part, self.pool.map(task, self.shared, tasks), strict=True):
                self.bases[s] = answer.basis
                answers.append(answer)
        return answers

    def evaluate(self, x: Floats, only: Integers | None = None, deadline: float = np.inf) -> Pass:
        """Solve every scenario at ``x``, or ``only`` some."""
        chosen = np.arange(len(self.scenarios)) if only is None else only
        answers = self.answers(x, chosen, deadline)
        feasible, value, slope, duals = (
            np.array([getattr(answer, name) for answer in answers]) for name in ("feasible", "value", "slope", "duals")
        )
        result = Pass(x, chosen, feasible, value, slope)
        if any(answer.stretched for answer in answers):
            self.stretched.add(x.tobytes())
        if duals.size:
            self.journal.append((result, sparse.csr_array(duals)))
        return result

"""Modelling to generate alternatives, in any units: solve closely, then explore the plans near the optimum."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from energydro.errors import InfeasibleError, InputError
from energydro.solver.ambiguity import AmbiguitySet, Expectation
from energydro.solver.benders import CAP, Benders
from energydro.solver.big_m import BigM
from energydro.solver.bounds import Bounds
from energydro.solver.extensive import extensive_form, solve_program
from energydro.solver.integers import Found
from energydro.solver.level_set import Extreme, LevelSet
from energydro.solver.master import Master
from energydro.solver.program import Floats, Program
from energydro.solver.scaling import Scaling, choose_scaling
from energydro.solver.settings import Settings
from energydro.solver.tolerances import BIG_M, LEAST_GAP
from energydro.solver.warm_start import FEW

OPTIMUM_SHARE = 0.1  # of the slack: the gap of the optimum. A program in one piece gets half of that.
FIRST_SHARE = 0.4  # and of the optimum under a restriction, unless that leaves open which side of the level it is on


@dataclass(frozen=True, eq=False)
class Restriction:
    """Rows ``lower <= matrix @ x <= upper`` on the leading variables."""

    matrix: Floats
    lower: Floats
    upper: Floats

    def admits(self, x: Floats | None) -> bool:
        """Tell whether ``x`` meets the rows."""
        if x is None:
            return False
        levels = self.matrix @ x[: self.matrix.shape[1]]
        return bool(np.all((self.lower <= levels) & (levels <= self.upper)))

    def on(self, program: Program) -> Program:
        """Return a program with these rows."""
        rows = sparse.csr_array(_widened(self.matrix, len(program.cost)))
        return replace(
            program,
            matrix=sparse.vstack([program.matrix, rows], format="csr"),
            row_lower=np.r_[program.row_lower, self.lower],
            row_upper=np.r_[program.row_upper, self.upper],
        )


class Alternatives:
    """A problem's ``optimum``, and the first stages that cost at most ``1 + slack`` times as much.

    The optimum is known only between two bounds. So a plan is proved to be near it by the ``inner`` level, which is
    counted from the lower bound, and proved not to be by the ``outer`` level, from the upper bound.
    """

    def __init__(self, optimum: Found, slack: float, scaling: Scaling) -> None:
        self.optimum, self.slack, self.scaling, self.plans = optimum, slack, scaling, [optimum]
        self.inner, self.outer = (level + slack * abs(level) for level in (optimum.bound, optimum.value))
        if optimum.value >= self.inner:
            raise InputError(f"The optimum is too near zero, or too uncertain, for a slack of {slack:g} of it.")

    def cheapest(self, restriction: Restriction) -> Found:
        """Return the best first stage under a restriction. Its bound is infinite if there is none."""
        if restriction.admits(self.optimum.x):
            return self.optimum
        for share in (FIRST_SHARE, OPTIMUM_SHARE):
            found = self._solve(restriction, _gap(share, self.slack))
            if found.bound > self.outer or found.value <= self.inner:
                break
        self.plans.append(found)
        return replace(found, bound=min(max(found.bound, self.optimum.bound), found.value))

    def extremes(self, functions: Floats, tolerance: float, evaluations: int) -> list[tuple[Extreme, Extreme]]:
        """Return the least of each linear function of the leading variables, and the least of its negative.

        This turns the master to another use, so it can be called only once.
        """
        if not len(functions):
            return []
        scaling, (master, bounds) = self.scaling, self._master()
        column = scaling.column[: master.size]
        plans = [(plan.x / column, self._scaled(plan.value)) for plan in self.plans if plan.x is not None]
        functions = _widened(functions, master.size) * column
        unit = float(_unit(np.abs(functions).max(initial=0)))
        levels = self._scaled(self.inner), self._scaled(self.outer)
        search = LevelSet(master, bounds, functions / unit, plans, levels, tolerance / unit)

        def unscaled(end: Extreme) -> Extreme:
            return Extreme(end.bound * unit, end.attained * unit, end.x * column, scaling.cost(end.value))

        return [(unscaled(least), unscaled(most)) for least, most in search.extremes(evaluations)]

    def _scaled(self, cost: float) -> float:
        return (cost - self.scaling.constant) / self.scaling.objective

    def _solve(self, restriction: Restriction, gap: float) -> Found:
        raise NotImplementedError

    def _master(self) -> tuple[Master, Bounds | None]:
        raise NotImplementedError


class InOnePiece(Alternatives):
    """The alternatives of a program that is its own master."""

    def __init__(self, program: Program, slack: float) -> None:
        self.program = program
        if (optimum := solve_program(program, _gap(OPTIMUM_SHARE / 2, slack))).x is None:
            raise InfeasibleError("The program has no optimum.")
        super().__init__(optimum, slack, choose_scaling(program))

    def _solve(self, restriction: Restriction, gap: float) -> Found:
        return solve_program(restriction.on(self.program), gap)

    def _master(self) -> tuple[Master, None]:
        if big := BigM(program := self.scaling.program(self.program)):
            needs = big.needs(self._scaled(self.outer), np.inf, big.row)
            if BigM(program := big.capped(np.where(needs <= BIG_M, needs, np.inf))):
                raise _big_m()
        return Master(program, Expectation(np.ones(1)), 1), None


class Decomposed(Alternatives):
    """The alternatives of a two-stage problem. Every solve and every direction shares one pool of cuts."""

    def __init__(self, benders: Benders, ambiguity: AmbiguitySet, slack: float, start: Floats | None = None) -> None:
        solution = benders.solve(ambiguity, Settings(_gap(OPTIMUM_SHARE, slack)), start)
        if benders.last is None or benders.way is None or benders.way[0] == "careful":
            raise _big_m()
        self.run, self.bounds, (way, scaling) = benders.last, benders.last.bounds, benders.way
        super().__init__(Found(solution.x, solution.upper, solution.lower), slack, scaling)
        # A smaller M must lose no plan below the level. Above it, no bound from these cuts counts.
        self.trusted = self.outer + slack * abs(self.outer) if way == "capped" else np.inf
        whole = scaling.program(benders.problem.first)
        if way == "capped" and self.bounds.master.needs(whole, self._scaled(self.trusted), np.inf) > CAP:
            raise _big_m()

    def _solve(self, restriction: Restriction, gap: float) -> Found:
        run, problem, column = self.run, self.bounds.problem, self.scaling.column[: self.bounds.master.size]
        matrix = _widened(restriction.matrix, len(column)) * column
        unit = _unit(np.abs(matrix).max(axis=1))
        first = Restriction(matrix / unit[:, None], restriction.lower / unit, restriction.upper / unit).on(
            problem.first
        )
        points, start = run.cuts.points, self.bounds.points[0].x
        run.problem, run.cuts.points = replace(problem, first=first), [p for p in points if first.admits(p[0])]
        try:
            solution = run.solve(self.bounds.ambiguity, Settings(gap), start)
        except InfeasibleError:
            return Found(None, np.inf, self.trusted)
        finally:
            run.problem, run.cuts.points = problem, points
        value, bound = self.scaling.cost(solution.upper), self.scaling.cost(solution.lower)
        return Found(solution.x * column, value, min(bound, self.trusted))

    def _master(self) -> tuple[Master, Bounds]:
        bounds, scenarios = self.bounds, self.bounds.subproblems.scenarios
        weights = bounds.ambiguity.worst_case(bounds.points[0].costs)
        if len(used := np.flatnonzero(weights)) <= FEW:  # then the optimum was proved with hardly a cut
            bounds.master.hold_as_bound(extensive_form(bounds.problem, scenarios[used], weights[used]))
        return bounds.master, bounds


def _gap(share: float, slack: float) -> float:
    return max(share * slack, LEAST_GAP)


def _unit(size: Floats) -> Floats:
    return np.exp2(np.round(np.log2(np.where(size > 0, size, 1))))


def _widened(matrix: Floats, columns: int) -> Floats:
    return np.pad(matrix, [(0, 0), (0, columns - matrix.shape[1])])


def _big_m() -> InputError:
    return InputError(
        "The plans near the optimum cannot be bounded, because the problem's numbers span too many orders of "
        "magnitude. Make each big M and each limit no larger than it must be."
    )

"""DRO on the continuous ranges: which parameters it takes, its plan and its worst-case distribution."""

from dataclasses import replace

import numpy as np
import pandas as pd

from energydro.errors import InputError
from energydro.methods.planning import decompose
from energydro.methods.stochastic import MOST_SCENARIOS
from energydro.model.matrices import Matrices
from energydro.parallel import Pool
from energydro.solver.ambiguity import Expectation
from energydro.solver.batch import evaluate
from energydro.solver.benders import Benders, Solution
from energydro.solver.program import Floats
from energydro.solver.settings import Settings, relative_gap
from energydro.solver.support.box import BoxBall, rises, roles
from energydro.system import System
from energydro.system.grid import Grid

NAMED = 8  # of the refused parameters of one kind
_WHY_NOT = {
    "efficiency": "an efficiency multiplies the operation",
    "demand": "this demand changes the monthly profile that every heater must follow",
}


def all_prices(system: System) -> list[str]:
    """Return the parameters that a box has by default."""
    return list(system.uncertainty.index[system.uncertainty["kind"] == "price"])


class Box:
    """The ranges of a grid's parameters, in its metric. Refuses those for which the ball cannot be solved exactly."""

    def __init__(self, grid: Grid, model: Matrices) -> None:
        self.grid, self.model, width = grid, model, grid.high - grid.low

        def alone(factors: Floats) -> Floats:
            return model.features(grid.scenarios(1 + np.diag(factors - 1)))

        low, middle, high = alone(grid.low), alone(grid.low + width / 2), alone(grid.high)
        self.directions = (high - low) / np.where(width > 0, width, np.inf)[:, None]
        self.origin = model.features.nominal()[0] - self.directions.sum(axis=0)
        self.scale = np.abs(grid.coordinates(grid.high) - grid.coordinates(grid.low)) / np.where(width > 0, width, 1)
        role = roles(model.problem.recourse, self.directions)
        bent = np.abs(low + high - 2 * middle).max(axis=1) > 1e-12
        if refused := [name for name, bad in zip(grid.names, bent | (role == "neither"), strict=True) if bad]:
            kinds = grid.system.uncertainty.loc[refused, "kind"]
            reasons = (
                f"{', '.join(names.index[:NAMED])}{f' and {len(names) - NAMED} more' * (len(names) > NAMED)} "
                f"({_WHY_NOT.get(str(kind), 'it multiplies the operation')})"
                for kind, names in kinds.groupby(kinds, sort=False)
            )
            raise InputError(
                f"The box support cannot treat these exactly: {'; '.join(reasons)}. The cost is neither convex nor "
                "concave in them. Use the grid (support='grid'), or leave them out of the parameters: they then stay "
                "nominal, and secure supply covers their worst values."
            )
        self.enumerated = [name for name, each in zip(grid.names, role, strict=True) if each == "convex"]
        # Whether each parameter is a price that can only hurt by rising, so that one corner is the worst for any plan.
        price, sign, _ = rises(model.problem.recourse, self.directions)
        at_top = (grid.factors(grid.hardest())[0] == grid.high)[price]
        self.rising = not self.enumerated and bool((sign > 0).all() and at_top.all())

    def inside(self, observed: Floats) -> Floats:
        """Return the nearest points of the box. In the L1 metric, every way into the box leads through them."""
        return observed.clip(self.grid.low, self.grid.high)

    def least_radius(self, observed: Floats) -> float:
        """Return the mean distance to the box, which is 0 unless observations lie outside the ranges."""
        return float((np.abs(observed - self.inside(observed)) @ self.scale).mean())

    def widest_margin(self, observed: Floats) -> float:
        """Return the margin at which every sample reaches the unfavourable corner."""
        return float((np.abs(self.grid.factors(self.grid.hardest()) - self.inside(observed)) @ self.scale).mean())

    def solve(
        self, observed: Floats, margin: float, required: Floats | None, pool: Pool, settings: Settings
    ) -> tuple[Solution, pd.DataFrame]:
        """Return the solution for a radius ``margin`` above the least, and its worst-case distribution."""
        grid, model, samples, settings = self.grid, self.model, self.inside(observed), settings.started()
        equal = np.full(len(samples), 1 / len(samples))
        if margin <= 0:
            benders = Benders(model.problem, model.features(grid.scenarios(samples)), pool, required)
            solution = decompose(model, benders, Expectation(equal), settings)
            return solution, self._table([(samples, equal, equal, solution.costs)])
        corner = grid.factors(grid.hardest())
        if margin >= self.widest_margin(observed) and self.rising:  # Benders would crawl over samples all alike
            benders = Benders(model.problem, model.features(grid.scenarios(corner)), pool, required)
            solution = decompose(model, benders, Expectation(np.ones(1)), settings)
            own = model.features(grid.scenarios(samples))
            costs = evaluate(model.problem.recourse, solution.x, own, pool, settings.kernel)
            parts = [(samples, equal, 0 * equal, costs), (corner, np.zeros(1), np.ones(1), solution.costs)]
            return solution, self._table(parts)
        if (count := len(samples) * 3 ** len(self.enumerated)) > MOST_SCENARIOS:
            raise InputError(
                f"On the box, each demand or capacity factor triples the scenarios: {len(samples):,} samples and "
                f"{', '.join(self.enumerated)} make {count:,}, and the limit is {MOST_SCENARIOS:,}. "
                "Use fewer of them or fewer samples. Secure supply covers the worst values of the others."
            )
        margin = min(margin, float(self.scale @ (grid.high - grid.low)))  # no distribution is further away
        ball = BoxBall(model.problem, self.origin, self.directions, (grid.low, grid.high), self.scale, samples, margin)
        benders = Benders(ball.problem, ball.scenarios, pool, None if required is None else ball.unmoved(required))
        solution = decompose(model, benders, ball.ambiguity, settings)
        worst, first = ball.worst_case(solution.x, pool, settings), model.problem.first

        # The plan's own best multiplier is now known, and may lower its objective.
        upper = float(
            np.clip(first.cost @ solution.x[:-1] + first.offset + worst.bound, solution.lower, solution.upper)
        )
        history = solution.history.copy()
        history.loc[history.index[-1], "upper"] = upper
        converged = relative_gap(solution.lower, upper, solution.floor) <= settings.gap
        parts = [(samples, equal, 0 * equal, worst.stay.costs)]
        parts += [(moved.points, 0 * equal, share * equal, moved.costs) for moved, share in worst.mix]
        return replace(solution, upper=upper, converged=converged, history=history), self._table(parts)

    def _table(self, parts: list[tuple[Floats, Floats, Floats, Floats]]) -> pd.DataFrame:
        """Return a row for each point, from parts of points with their reference and worst-case mass, and cost."""
        points, reference, worst, cost = map(np.concatenate, zip(*parts, strict=True))
        table = pd.DataFrame(self.inside(points.round(12)), columns=self.grid.names)
        rows = table.assign(nearest_probability=reference, probability=worst, cost=cost)
        totals = {"nearest_probability": "sum", "probability": "sum", "cost": "first"}
        return rows.groupby(self.grid.names, as_index=False, sort=False).agg(totals)

"""The Wasserstein ball on a box, exactly, as a stochastic program with one more first-stage variable.

By duality the worst-case expectation is the least, over a multiplier ``lambda >= 0``, of ``lambda * radius`` plus the
mean over the samples of the most that a point of the box costs, less ``lambda`` times its L1 distance.

- The second-stage cost is concave in a price. By the minimax theorem, that maximum is a linear program: each unit
  bought beyond ``lambda / scale`` is paid for at the end of the price's range.
- It is convex in a right-hand side, so the maximum lies at the sample's own value or at an end. These are enumerated.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import sparse

from energydro.parallel import Pool
from energydro.solver import clock
from energydro.solver.ambiguity import AmbiguitySet, Expectation, Weighting
from energydro.solver.batch import RecourseSolver
from energydro.solver.program import Affine, Floats, Integers, Recourse, TwoStageProblem
from energydro.solver.settings import Settings

BLOCK = 250  # scenarios in one task
MOST_PASSES = 60  # of the search for the worst-case distribution


def roles(recourse: Recourse, directions: Floats) -> np.ndarray:
    """Say of each direction in the features whether the cost is "concave", "convex", "constant" or "neither" in it."""

    def moves(part: Affine) -> np.ndarray:
        return (part.effect @ directions.T != 0).any(axis=0)

    early = recourse.columns < recourse.first_size
    sides = recourse.lower, recourse.upper, recourse.row_lower, recourse.row_upper, recourse.entries.take(early)
    cost, side = moves(recourse.cost), np.any([moves(part) for part in sides], axis=0)
    neither = moves(recourse.entries.take(~early)) | (cost & side)
    return np.select([neither, cost, side], ["neither", "concave", "convex"], "constant")


def rises(recourse: Recourse, directions: Floats) -> tuple[Integers, Floats, Floats]:
    """List the ways in which a price can hurt: up (1) where something is bought, and down (-1) where it is sold.

    Each has the number of its price, that sign, and a row of what one unit of it adds to the second stage's costs.
    """
    prices, lower, upper = np.flatnonzero(roles(recourse, directions) == "concave"), recourse.lower, recourse.upper
    negative = (lower.base < 0) | (np.diff(lower.effect.indptr) > 0)
    positive = (upper.base > 0) | (np.diff(upper.effect.indptr) > 0)
    price, sign = np.tile(prices, 2), np.repeat([1.0, -1.0], len(prices))
    added = (recourse.cost.effect @ directions[price].T).T * sign[:, None]
    hurts = (((added > 0) & positive) | ((added < 0) & negative)).any(axis=1)
    return price[hurts], sign[hurts], added[hurts]


@dataclass(frozen=True, eq=False)
class WorstOfEach(AmbiguitySet):
    """Equally likely atoms, each of which goes to the costliest of its own ``options`` consecutive scenarios."""

    options: int

    def weigh(self, costs: Floats) -> Weighting:
        atom = np.arange(len(costs) // self.options)
        chosen = atom * self.options + costs.reshape(-1, self.options).argmax(axis=1)
        return Weighting(atom, chosen, np.full(len(atom), 1 / len(atom)), np.zeros(len(atom)))


@dataclass(frozen=True, eq=False)
class Moved:
    """Where each sample goes, the second-stage cost there, and the mean distance travelled."""

    points: Floats
    costs: Floats
    spent: float

    def net(self, multiplier: float) -> float:
        return float(self.costs.mean()) - multiplier * self.spent


@dataclass(frozen=True, eq=False)
class WorstCase:
    """A ``mix`` of ways to move the samples, each with its share, and a ``bound`` that no distribution exceeds."""

    stay: Moved
    mix: list[tuple[Moved, float]]
    bound: float


class BoxBall:
    """The distributions between ``low`` and ``high`` within a positive ``radius`` of equally likely ``samples`` there.

    A point's features are ``origin + point @ directions``, and a unit of parameter ``j`` is a distance ``scale[j]``.
    Benders solves ``problem`` on ``scenarios`` for ``ambiguity``. The last variable of its plan is the multiplier.
    """

    def __init__(
        self,
        problem: TwoStageProblem,
        origin: Floats,
        directions: Floats,
        limits: tuple[Floats, Floats],
        scale: Floats,
        samples: Floats,
        radius: float,
    ) -> None:
        self.plain, self.scale, self.samples, self.radius = problem.recourse, scale, samples, radius
        role, (low, high) = roles(problem.recourse, directions), limits
        self.price, self.sign, added = rises(problem.recourse, directions)
        self.size = np.abs(added).max(axis=1, initial=0)
        self.bought = sparse.coo_array(added / self.size[:, None])
        # The multiplier is counted in a unit that keeps it of the size of the quantities bought.
        sizes = scale[self.price] / self.size if len(self.price) else scale * (high - low)
        self.unit = float(np.exp(-np.log(sizes[sizes > 0]).mean())) if sizes.any() else 1.0

        convex = np.flatnonzero(role == "convex")
        choices = np.array(list(product(range(3), repeat=len(convex))), np.int64)
        self.options, self.points = len(choices), np.repeat(samples, len(choices), axis=0)
        for j, choice in zip(convex, np.tile(choices, (len(samples), 1)).T, strict=True):
            self.points[:, j] = np.choose(choice, [self.points[:, j], low[j], high[j]])
        travelled = np.abs(self.points - np.repeat(samples, self.options, axis=0)) @ scale
        self.room = np.abs(np.where(self.sign > 0, high[self.price], low[self.price]) - self.points[:, self.price])
        self.scenarios = np.c_[origin + self.points @ directions, self.room, travelled]

        first = problem.first
        self.problem = replace(
            problem,
            first=replace(
                first,
                cost=np.r_[first.cost, radius * self.unit],
                matrix=sparse.hstack([first.matrix, sparse.csr_array((len(first.row_lower), 1))], format="csr"),
                lower=np.r_[first.lower, 0],
                upper=np.r_[first.upper, np.inf],
                step=np.r_[first.step, 0],
            ),
            recourse=self._recourse(np.zeros(len(self.price) + 1, np.int64)),
        )
        equal = Expectation(np.full(len(samples), 1 / len(samples)))
        self.ambiguity: AmbiguitySet = WorstOfEach(self.options) if len(convex) else equal

    def unmoved(self, features: Floats) -> Floats:
        """Return other scenarios in the form of ``scenarios``, with no room for the adversary."""
        return np.pad(features, [(0, 0), (0, len(self.price) + 1)])

    def _recourse(self, copy: Integers) -> Recourse:
        """Return the second stage with a row and a column for each rise, and one of each for the distance travelled.

        Row ``k`` reads ``excess[k] >= bought[k] @ y - multiplier * scale``, with copy ``copy[k]`` of the multiplier.
        The last makes its column at most the multiplier, and that column earns the distance.
        """
        plain, count, copies = self.plain, len(copy), int(copy.max()) + 1
        (rows, columns), first, new = plain.shape, plain.first_size, np.arange(len(copy))

        def longer(part: Affine, base: Floats, own: Floats | None = None) -> Affine:
            corner = sparse.csr_array((len(base), count)) if own is None else sparse.diags_array(own)
            return Affine(np.r_[part.base, base], sparse.block_diag([part.effect, corner], format="csr"))

        zeros, endless = np.zeros(count), np.full(count, np.inf)
        slope = np.r_[self.unit * self.scale[self.price] / self.size, 1]
        excess = np.r_[np.ones(count - 1), -1]
        return Recourse(
            first_size=first + copies,
            cost=longer(plain.cost, zeros, np.r_[self.size, -self.unit]),
            lower=longer(plain.lower, zeros),
            upper=longer(plain.upper, endless),
            row_lower=longer(plain.row_lower, zeros),
            row_upper=longer(plain.row_upper, endless),
            rows=np.r_[plain.rows, rows + self.bought.row, rows + new, rows + new],
            columns=np.r_[
                plain.columns + copies * (plain.columns >= first),
                first + copies + self.bought.col,
                first + copy,
                first + copies + columns + new,
            ],
            entries=longer(plain.entries, np.r_[-self.bought.data, slope, excess]),
        )

    def worst_case(self, x: Floats, pool: Pool, settings: Settings) -> WorstCase:
        """Return the worst-case distribution for a solution ``x`` of ``problem``.

        As in `Wasserstein.weigh`, a search on the multiplier narrows two ways to move the samples, one too far and
        one near enough, and then mixes them.
        """
        # With a copy of the multiplier for each row, the slopes of the cost tell how far each price moves.
        solver, plan = RecourseSolver(self._recourse(np.arange(len(self.price) + 1)), settings.kernel), x[:-1]
        solver.fit(np.r_[plan, np.full(len(self.price) + 1, x[-1])], self.scenarios)
        shared = pool.share(solver)

        def solve(multiplier: float, scenarios: Floats) -> tuple[Floats, ...]:
            at = np.r_[plan, np.full(len(self.price) + 1, multiplier / self.unit)]
            blocks = [(at, scenarios[k : k + BLOCK]) for k in range(0, len(scenarios), BLOCK)]
            return tuple(map(np.concatenate, zip(*pool.map(_value_and_slope, shared, blocks), strict=True)))

        def respond(multiplier: float) -> Moved:
            value, slope = solve(multiplier, self.scenarios)
            best = WorstOfEach(self.options).weigh(value).scenario
            steps = (-slope[best, len(plan) : -1] / (self.unit * self.scale[self.price])).clip(0, self.room[best])
            points = self.points[best] + (steps * self.sign) @ np.eye(len(self.scale))[self.price]
            travelled = np.abs(points - self.samples) @ self.scale
            return Moved(points, value[best] + multiplier * travelled, float(travelled.mean()))

        own = self.unmoved(self.scenarios[:: self.options, : -len(self.price) - 1])
        stay = near = Moved(self.samples, solve(0, own)[0], 0.0)
        far = respond(0)
        bound, guesses = far.net(0), [x[-1] * self.unit * factor for factor in (0.95, 1.05)]
        for _ in range(MOST_PASSES):
            if far.spent <= self.radius:
                return WorstCase(stay, [(far, 1.0)], bound)
            multiplier = max(far.net(0) - near.net(0), 0) / (far.spent - near.spent)
            attained = near.net(multiplier) + multiplier * self.radius
            if bound - attained <= settings.gap / 20 * abs(bound) or clock.now() > settings.deadline():
                break
            moved = respond(multiplier := guesses.pop() if guesses else multiplier)
            bound = min(bound, moved.net(multiplier) + multiplier * self.radius)
            far, near = (moved, near) if moved.spent > self.radius else (far, moved)
        share = (self.radius - near.spent) / (far.spent - near.spent)
        return WorstCase(stay, [(far, share), (near, 1 - share)], bound)


def _value_and_slope(solver: RecourseSolver, task: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    answers = solver.solve(*task)
    return answers.value, answers.slope

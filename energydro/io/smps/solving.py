"""Solve an SMPS problem: exactly if its scenarios are few, and else on a sample, with statistical bounds."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from energydro.errors import InputError
from energydro.io.smps.assembly import Instance
from energydro.parallel import Pool
from energydro.solver import clock
from energydro.solver.ambiguity import AmbiguitySet, Expectation
from energydro.solver.ambiguity.wasserstein import Wasserstein, distances
from energydro.solver.batch import Evaluator, start_clock
from energydro.solver.benders import Benders, Solution
from energydro.solver.program import Floats
from energydro.solver.saa_gap import estimate_gap, half_width
from energydro.solver.settings import Settings

MOST_ENUMERATED = 10_000
MOST_SAMPLES = 1_000_000
DEFAULT_SAMPLES = 1000
LOWER_BATCHES, LOWER_SIZE = 8, 200
UPPER_BATCHES, UPPER_SIZE = 20, 1000


@dataclass(frozen=True)
class Estimate:
    """A mean, and half the width of its two-sided 95% confidence interval."""

    mean: float
    half_width: float


@dataclass(frozen=True, eq=False)
class Answer:
    """The solution of the minimised problem over ``samples`` draws, or over every scenario if that is None.

    After sampling, ``plan`` estimates the true expected cost of the first stage, on fresh scenarios, and
    ``bound`` a lower bound on the true optimum. A Wasserstein plan has no ``bound``. Either is None, or rests on
    fewer batches, if the time limit came first; ``notes`` then says so.
    """

    solution: Solution
    samples: int | None
    radius: float | None
    plan: Estimate | None = None
    bound: Estimate | None = None
    infeasible_share: float = 0.0
    notes: tuple[str, ...] = ()


def is_sampled(instance: Instance, samples: int | None) -> bool:
    """Whether a sample was asked for, or is needed."""
    return samples is not None or instance.distribution.count > MOST_ENUMERATED


def solve_smps(
    instance: Instance,
    samples: int | None = None,
    radius: float | Literal["min"] | None = None,
    seed: int = 0,
    settings: Settings | None = None,
    pool: Pool | None = None,
) -> Answer:
    """Minimise the expected cost, or its worst case within a Wasserstein ``radius`` of the scenarios used."""
    problem, distribution = instance.problem, instance.distribution
    if samples is not None and not 1 <= samples <= MOST_SAMPLES:
        raise InputError(f"The number of samples must be from 1 to {MOST_SAMPLES:,}, not {samples:,}.")
    if seed < 0:
        raise InputError(f"The seed must not be negative, and is {seed}.")
    reach = 0.0 if radius == "min" else radius
    if reach is not None and not 0 <= reach < np.inf:
        raise InputError(f"The radius must be a number from 0 up, not {radius}.")
    if is_sampled(instance, samples):
        samples = samples or DEFAULT_SAMPLES

    settings = settings or Settings()
    start_clock(settings.kernel)
    settings = settings.started()

    def draw(purpose: int, batch: int, size: int) -> Floats:
        return distribution.sample(size, np.random.default_rng([seed, purpose, batch]))

    if samples is None:
        scenarios, probabilities = distribution.enumerate()
    else:
        scenarios, counts = np.unique(draw(0, 0, samples), axis=0, return_counts=True)
        probabilities = counts / samples
    solution = Benders(problem, scenarios, pool).solve(_ambiguity(scenarios, probabilities, reach), settings)
    if samples is None:
        return Answer(solution, None, reach)

    x, plan, bound, notes = solution.x, None, None, []
    fresh: list[Floats] = []
    evaluate, deadline = Evaluator(problem.recourse, x, pool, settings.kernel), settings.deadline()
    with suppress(clock.TimeLimitError):
        while len(fresh) < UPPER_BATCHES and clock.now() < deadline:
            fresh.append(evaluate(draw(1, len(fresh), UPPER_SIZE), deadline))
    if len(fresh) >= 2:
        means = problem.first.cost @ x + problem.first.offset + np.mean(fresh, axis=1)
        plan = Estimate(float(means.mean()), half_width(means))
    notes += _cut_short("plan's cost on fresh scenarios", len(fresh), UPPER_BATCHES)
    if not reach:
        size, solved = min(samples, LOWER_SIZE), 0
        with suppress(clock.TimeLimitError):
            if clock.now() < deadline:
                gap = estimate_gap(problem, x, partial(draw, 2), LOWER_BATCHES, size, pool=pool, settings=settings)
                bound, solved = Estimate(gap.lower, gap.lower_half_width), len(gap.batches)
        notes += _cut_short("bound on the true optimum", solved, LOWER_BATCHES)
    infeasible = float(np.isinf(fresh).mean()) if fresh else 0.0
    return Answer(solution, samples, reach, plan, bound, infeasible, tuple(notes))


def _cut_short(estimate: str, done: int, wanted: int) -> list[str]:
    if done < 2:
        return [f"The time limit left no time to estimate the {estimate}."]
    return [f"The time limit left {done} of {wanted} batches for the {estimate}."] * (done < wanted)


def _ambiguity(scenarios: Floats, probabilities: Floats, radius: float | None) -> AmbiguitySet:
    if not radius:
        return Expectation(probabilities)
    if not np.isfinite(scenarios).all():
        raise InputError("A bound is infinite in some scenarios only, so there is no distance between them.")
    return Wasserstein(distances(scenarios, scenarios), radius, probabilities)

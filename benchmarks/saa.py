"""Sample average approximation against the extensive form, mpi-sppy, and passes over the scenarios."""

import shutil
from collections.abc import Iterator
from functools import cache, partial
from importlib.util import find_spec

import numpy as np

from benchmarks import plain
from benchmarks.rows import GAP, DisagreementError, Row, against, agree, duration, in_turn, timed
from energydro import Plan, System, load_system, sample, solve_stochastic
from energydro.model.matrices import matrices
from energydro.parallel import local_cores
from energydro.solver.extensive import extensive_form

TIME_LIMIT = 400  # seconds for the other side
PEER_SCENARIOS = 50
SEEDS = range(10)


@cache
def _prepared(cap: float | None) -> System:
    system = load_system() if cap is None else load_system().with_changes({"emission_cap": cap})
    return matrices(system).system


def planned(samples: int, workers: int, cap: float | None = None, seed: int = 0, **risk: float) -> Plan:
    """Return our plan in whole units. Only the first call for a system builds its matrices."""
    plan = solve_stochastic(_prepared(cap), samples=samples, seed=seed, gap=GAP, workers=workers, **risk)
    if not plan.gap <= GAP:
        raise DisagreementError(f"The plan for {samples} scenarios has a gap of {plan.gap:.1e}.")
    return plan


def planned_for_each_seed(samples: int, workers: int, **changes: float) -> list[Plan]:
    """Return the plans of several samples. The iterations of one vary by half with any change to the solver."""
    return [planned(samples, workers, seed=seed, **changes) for seed in SEEDS]


def solved(samples: int, workers: int, repeats: int = 1) -> tuple[Plan, float]:
    """Return our plan and its seconds. Neither side's time includes building the matrices."""
    _prepared(None)
    return timed(lambda: planned(samples, workers), repeats)


def extensive() -> Iterator[Row]:
    """HiGHS gets the easier problem: only its large units are whole."""
    for samples, least in ((PEER_SCENARIOS, -np.inf), (200, 20)):
        plan, ours = solved(samples, 1, repeats=3)
        model = matrices(plan.system, compact=False)
        scenarios = model.features(sample(plan.system, samples).to_numpy())
        form = plain.in_units(extensive_form(model.problem, scenarios, np.full(samples, 1 / samples)))
        (lower, upper, finished), theirs = timed(lambda form=form: plain.highs_mip(form, GAP, TIME_LIMIT))
        if finished:
            agree("The extensive form's objective", plan.objective, upper, GAP)
        elif lower > plan.objective or upper < plan.lower_bound * (1 - GAP):
            raise DisagreementError(f"{plan.objective} lies outside the bounds of HiGHS, {lower} and {upper}.")
        yield against(
            f"SAA, {samples} scenarios, against HiGHS on the extensive form", ours, theirs, least, not finished
        )


def peer() -> Iterator[Row]:
    """Both sides may use all cores. The slower method of mpi-sppy is stopped once it has lost."""
    if not (find_spec("mpisppy") and shutil.which("mpiexec")):
        print("Skipping mpi-sppy: it needs MPI and the `benchmark` extra.", flush=True)
        return
    from benchmarks import mpi_sppy

    plan, ours = solved(PEER_SCENARIOS, local_cores(), repeats=3)
    objective, whole = mpi_sppy.extensive(PEER_SCENARIOS)
    agree("The objective of mpi-sppy", plan.objective, objective, GAP)
    shaped = mpi_sppy.l_shaped(PEER_SCENARIOS, objective, whole)
    best = "L-shaped method" if shaped < whole else "extensive form; its L-shaped method is slower"
    yield against(f"SAA, {PEER_SCENARIOS} scenarios, against mpi-sppy ({best})", ours, min(whole, shaped), 10)


def passes() -> Iterator[Row]:
    """The whole solve, counted in single passes of warm-started HiGHS over its scenarios."""
    plan, ours = solved(1500, 1)
    model = matrices(plan.system, compact=False)
    x, first = model.first_stage(plan.capacity, plan.split, plan.solar_backup), model.problem.first
    costs, one = plain.warm_highs(model.problem.recourse, x, model.features(sample(plan.system, 1500).to_numpy()))
    agree("The plan's mean cost", plan.objective, first.cost @ x + first.offset + costs.mean(), 1e-6)
    detail = f"{duration(ours)} against {duration(one)}"
    yield Row("SAA, 1,500 scenarios, against one pass of warm-started HiGHS", detail, ours / one, " passes", most=4)


def hard() -> Iterator[Row]:
    """A cap that binds, and a worst case that rests on few scenarios. All cores."""
    cases = {"an emission cap of 25 Mt": {"cap": 25_000}, "a total-variation radius of 0.99": {"total_variation": 0.99}}
    for samples in (300, 1500):
        works = (partial(planned_for_each_seed, samples, local_cores(), **change) for change in ({}, *cases.values()))
        usual, *others = (seconds for _, seconds in in_turn(*works))
        for name, ours in zip(cases, others, strict=True):
            work = f"Time of {len(SEEDS)} SAA solves of {samples:,} scenarios, with {name}, against none"
            yield Row(work, f"{duration(ours)} against {duration(usual)}", ours / usual, most=2)

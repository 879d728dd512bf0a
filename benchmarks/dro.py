"""What the twelve DRO plans gain from sharing their cuts, the search for the worst distribution, and the box."""

from collections.abc import Iterator

import numpy as np

from benchmarks.rows import GAP, Row, against, agree, duration, timed
from benchmarks.saa import solved
from energydro import load_system, solve_dro
from energydro.methods.dro import PAPER_RADIUS, DroProblem
from energydro.model.matrices import _read_matrices, matrices
from energydro.parallel import local_cores
from energydro.solver import highs
from energydro.solver.ambiguity.wasserstein import Wasserstein, distances, separation_program
from energydro.solver.settings import Settings

RADII = ("min", 0.084, 0.092, 0.108, 0.136, 1.0)
BALLS = [(reference, radius) for reference in ("uniform", "lognormal") for radius in RADII]


def twelve() -> Iterator[Row]:
    """One worker. A solve that is wholly separate also builds the model's matrices; the second row leaves that out."""
    system = load_system()
    matrices(system)
    building = timed(lambda: _read_matrices(system, True, True), repeats=3)[1]
    problem = DroProblem(system, workers=1)
    shared, ours = timed(lambda: [problem.solve(*ball, settings=Settings(GAP)) for ball in BALLS])
    apart, theirs = timed(lambda: [solve_dro(system, *ball, gap=GAP, workers=1) for ball in BALLS])
    agree("The DRO objectives", [plan.objective for plan in shared], [plan.objective for plan in apart], GAP)
    agree("The DRO bounds", [plan.lower_bound for plan in shared], [plan.objective for plan in shared], GAP)
    work = "The twelve DRO plans, against twelve separate solves"
    yield against(f"{work}, from the tables", ours + building, theirs + len(BALLS) * building, 3)
    yield against("The same, with the matrices built beforehand", ours, theirs, 3)


def separation() -> Iterator[Row]:
    """1,000 samples and 243 points. Each search starts afresh, with no price from the one before."""
    problem = DroProblem(load_system())
    plan, grid = problem.solve(settings=Settings(GAP)), problem.grid
    costs = problem.costs(plan, problem.points)
    distance = distances(grid.coordinates(problem.observe()), grid.coordinates(problem.points))
    balls = [Wasserstein(distance, PAPER_RADIUS) for _ in range(21)]
    worst, ours = timed(lambda: balls.pop().weigh(costs), repeats=len(balls))
    program = separation_program(distance, PAPER_RADIUS, costs)
    least, theirs = timed(lambda: highs.run(highs.load(program)))
    agree("The worst mean", worst.mean(costs), np.negative(least), 1e-7)
    yield against("Distribution separation, against HiGHS on LP (11)", ours, theirs, 50)


def box() -> Iterator[Row]:
    """The seven import prices, on all cores. The time includes finding the worst-case distribution."""
    system, saa = load_system(), solved(1000, local_cores(), repeats=3)[1]
    names = [name for name in system.uncertainty.index if name.startswith("price.") and name != "price.WOOD"]
    for radius in (0.01, 0.03, 0.1):
        plan, ours = timed(lambda r=radius: solve_dro(system, radius=r, support="box", parameters=names, gap=GAP))
        agree("The bounds on the box", plan.lower_bound, plan.objective, GAP)
        work = f"DRO on the box, 7 prices, 1,000 samples, radius {radius}, against SAA of that size"
        yield Row(work, f"{duration(ours)} against {duration(saa)}", ours / saa, most=3)

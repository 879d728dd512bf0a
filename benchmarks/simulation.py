"""Out-of-sample simulation against HiGHS and linopy."""

from collections.abc import Iterator

from benchmarks import plain
from benchmarks.rows import GAP, Row, against, agree, timed
from energydro import load_system, sample, simulate, solve_stochastic
from energydro.model.costs import PEAK_HOURS, PENALTY
from energydro.model.matrices import matrices

SCENARIOS, FOR_HIGHS, FOR_LINOPY = 10_000, 500, 5


def simulation() -> Iterator[Row]:
    """Time per scenario on one worker. Ours includes sampling and accounting; that of HiGHS includes neither."""
    system = load_system()
    plan = solve_stochastic(system, samples=200, gap=GAP)
    outcome, ours = timed(lambda: simulate(plan, samples=SCENARIOS, workers=1), repeats=3)
    runs, factors = outcome.runs, sample(system, SCENARIOS, purpose="test")
    unmet = runs["unserved_heat"] + runs["unserved_other"] + PEAK_HOURS * runs["uncovered_peak"]
    costs = (runs["operation"] + PENALTY * unmet).to_numpy()

    model = matrices(system, compact=False)
    x, first = model.first_stage(plan.capacity, plan.split, plan.solar_backup), model.problem.first
    found, theirs = plain.warm_highs(model.elastic.recourse, x, model.features(factors[:FOR_HIGHS].to_numpy()))
    agree("Operating costs in HiGHS", costs[:FOR_HIGHS], found, 1e-6)
    yield against("Simulation per scenario, against warm-started HiGHS", ours / SCENARIOS, theirs / FOR_HIGHS, 50)

    scenarios = factors.loc[:, system.uncertainty["stage"] == 2][:FOR_LINOPY].to_dict("records")
    totals, theirs = timed(lambda: [plain.linopy_objective(plan, scenario) for scenario in scenarios])
    agree("Costs in linopy", costs[:FOR_LINOPY] + first.cost @ x + first.offset, totals, 1e-6)
    yield against("The same, against a linopy model per scenario", ours / SCENARIOS, theirs / FOR_LINOPY, 300)

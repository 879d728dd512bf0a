"""Every method that draws scenarios takes its correlations from the argument, or else from the system."""

import pandas as pd
import pytest
from other_systems import island

import energydro
from energydro import InputError, sample, simulate, solve_dro, solve_stochastic

ISLAND = island()
OIL, DEMAND, WIND, _ = ISLAND.uncertainty.index
PAIRS = {(DEMAND, OIL): 0.9}
LINKED = ISLAND.with_changes({f"correlation.{DEMAND}.{OIL}": 0.9})
BALL = {"parameters": [OIL, DEMAND], "metric": "range", "samples": 30}


def forecast(system):
    return energydro.solve_deterministic(system)


METHODS = {
    "simulate": lambda s, **c: simulate(forecast(s), samples=20, **c).runs["total"].mean(),
    "stochastic": lambda s, **c: solve_stochastic(s, samples=10, **c).objective,
    "gap": lambda s, **c: energydro.optimality_gap(forecast(s), batches=2, samples=3, **c).upper,
    "dro": lambda s, **c: solve_dro(s, **BALL, **c).objective,
    "radius": lambda s, **c: energydro.choose_radius(s, radii=["min", 1], draws=8, **BALL, **c).plan.objective,
    "selection": lambda s, **c: energydro.select_parameters(s, 20, 1, **c).scenarios[OIL].mean(),
}


@pytest.mark.parametrize("method", METHODS.values(), ids=list(METHODS))
def test_the_argument_and_the_table_agree_and_matter(method):
    assert method(ISLAND, correlation=PAIRS) == method(LINKED) != method(ISLAND)


def test_they_are_the_scenarios_of_sample_and_the_plan_records_them(tmp_path):
    plan = solve_stochastic(ISLAND, samples=10, correlation=PAIRS)
    assert plan.objective == solve_stochastic(ISLAND, sample(ISLAND, 10, correlation=PAIRS)).objective
    plan.save(tmp_path / "plan.json")
    recorded = energydro.load_plan(tmp_path / "plan.json").settings["correlation"]
    assert recorded == [[DEMAND, OIL, 0.9]]
    table = sample(LINKED, 600, purpose="test")
    pd.testing.assert_frame_equal(simulate(plan, samples=600, correlation=recorded).runs, simulate(plan, table).runs)


def test_a_table_cannot_be_given_a_correlation():
    table = sample(ISLAND, 5)[[OIL, DEMAND]]
    for method in (
        solve_stochastic,
        solve_dro,
        energydro.choose_radius,
        lambda s, t, **c: simulate(forecast(s), t, **c),
    ):
        with pytest.raises(InputError, match="applies to scenarios that are drawn"):
            method(ISLAND, table, correlation=PAIRS)

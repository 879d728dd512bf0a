"""Ranges of near-optimal capacity, against the island written out by hand and against solves under a limit."""

import numpy as np
import pandas as pd
import pytest
from other_systems import island
from plain_island import DEMAND, NOMINAL, PRICE, STRESS, WIND, solve

import energydro
from energydro import InputError, near_optimal

ISLAND = island()
PLANTS = ["Generator", "Panels", "Turbines"]
ROUNDING = 1e-7  # GW


def assert_encloses(near, scenarios, **how):
    level = (1 + near.slack) * solve(scenarios, **how)
    for weights, (name, row) in zip(np.eye(3), near.ranges.iterrows(), strict=True):
        least, most = (sign * solve(scenarios, least=(sign * weights, level), **how) for sign in (1, -1))
        assert row["outer_least"] - ROUNDING <= least <= row["least"] + ROUNDING
        assert row["most"] - ROUNDING <= most <= row["outer_most"] + ROUNDING
        assert row["most"] - row["least"] >= 0.5 * (most - least) - ROUNDING
        for end in ("least", "most"):
            plan = near.plans[name, end]
            assert plan.capacity[name] == pytest.approx(row[end], abs=ROUNDING)
            assert solve(scenarios, capacity=plan.capacity, **how) <= level


@pytest.mark.parametrize("slack", [1e-4, 0.01, 0.2])
@pytest.mark.parametrize("price", [1, 1.6])
def test_the_deterministic_ranges_enclose_those_of_a_plain_program(slack, price):
    near = near_optimal(energydro.solve_deterministic(ISLAND, {PRICE: price}), slack, PLANTS, tolerance=1e-5)
    assert_encloses(near, NOMINAL.assign(**{PRICE: price}))


@pytest.mark.parametrize("seed", range(6))
def test_the_stochastic_ranges_enclose_those_of_the_extensive_form(seed):
    slack, secure = 10 ** np.random.default_rng(seed).uniform(-3, -1), seed % 2 == 1
    plan = energydro.solve_stochastic(ISLAND, "uniform", 8, seed=seed, secure_supply=secure)
    near = near_optimal(plan, slack, PLANTS, tolerance=1e-5)
    assert_encloses(near, energydro.sample(ISLAND, 8, seed=seed), required=STRESS if secure else None)


def test_a_plan_on_a_table_needs_that_table_again():
    table = pd.DataFrame({PRICE: [0.7, 1.8], DEMAND: [1.1, 1], WIND: 1.0})
    plan = energydro.solve_stochastic(ISLAND, table)
    assert_encloses(near_optimal(plan, 0.02, PLANTS, scenarios=table, tolerance=1e-5), table)
    with pytest.raises(InputError, match="Pass that table"):
        near_optimal(plan)
    with pytest.raises(InputError, match="as rebuilt has an optimum"):
        near_optimal(plan, scenarios=table.assign(**{PRICE: 1.9}))


SWISS = {
    "deterministic": energydro.solve_deterministic,
    "worst-case": energydro.solve_worst_case,
    "robust": lambda **how: energydro.solve_robust(budget=4, **how),
    "cvar": lambda **how: energydro.solve_stochastic(samples=8, cvar_weight=0.5, cvar_level=0.5, **how),
    "dro": lambda **how: energydro.solve_dro(radius=0.04, parameters=["price.NG", "price.COAL"], samples=30, **how),
}


@pytest.mark.parametrize("strategy", SWISS)
def test_a_swiss_plan_is_near_the_optimum_at_an_end_and_not_beyond_it(strategy):
    def with_pv(least):
        def rule(model):
            model.add_constraints(model["capacity"].sel(technology="PV", drop=True) >= least, name="more PV")

        return SWISS[strategy](constraints=rule, gap=1e-4)

    plan = SWISS[strategy](gap=1e-4)
    pv = near_optimal(plan, 0.002, ["PV"]).ranges.loc["PV"]
    assert pv["most"] > pv["plan"] + 0.1
    assert with_pv(pv["most"] - 1e-6).lower_bound <= 1.002 * plan.objective
    assert with_pv(pv["outer_most"] + 1e-3).objective > 1.002 * plan.lower_bound


def test_traits_are_judged_together():
    plan, best = energydro.solve_deterministic(ISLAND), solve(NOMINAL)
    sizes = plan.capacity[PLANTS]
    steps = {"near": [0.005, 0, 0], "far": [0.05, 0, 0], "short": [0, -0.001, 0]}
    moved = {label: sizes + np.array(step) for label, step in steps.items()}
    traits = {label: [(name, size - 1e-9, size + 1e-9) for name, size in row.items()] for label, row in moved.items()}
    judged = near_optimal(plan, 0.05, [], traits=traits).traits
    assert judged["verdict"].to_dict() == {"near": "inside", "far": "outside", "short": "impossible"}
    for label, capacity in moved.items():
        excess = solve(NOMINAL, capacity=capacity) / best - 1
        assert judged.loc[label, "least_excess"] - 1e-7 <= excess <= judged.loc[label, "most_excess"] + 1e-7


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"slack": 0}, "slack must be a share"),
        ({"slack": "1%"}, "slack must be a share"),
        ({"quantities": ["Panel"]}, "Did you mean 'Panels'"),
        ({"quantities": 3}, "list of names"),
        ({"quantities": {"Mix": {"Panels": "much"}}}, "weight of Panels"),
        ({"traits": {"Odd": [("Panels", 2, 1)]}}, "no range"),
        ({"traits": {"Odd": ["Panels"]}}, r"\(quantity, least, most\)"),
        ({"scenarios": NOMINAL}, "leave out"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        near_optimal(energydro.solve_deterministic(ISLAND), **arguments)

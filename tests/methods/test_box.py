"""DRO on the continuous ranges: the island priced by hand, and Switzerland in the limits where the answer is known."""

import json

import numpy as np
import pandas as pd
import pytest
from other_systems import island
from plain_island import DEMAND, PRICE, STRESS, WIND, solve
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

import energydro
from energydro import InputError, sample, solve_deterministic, solve_dro, solve_stochastic
from energydro.cli import main
from energydro.system.distributions import limits

ISLAND, SWISS, NAMES = island(), energydro.load_system(), [PRICE, DEMAND, WIND]
LOW, HIGH = limits(ISLAND.uncertainty.loc[NAMES])
REFERENCE = sample(ISLAND, 3, "triangular", seed=4, purpose="reference")[NAMES]
PRICES = [name for name in SWISS.uncertainty.index if name.startswith("price.")]


def plan_for(radius, reference=REFERENCE, **options):
    return solve_dro(ISLAND, reference, radius, **({"support": "box", "metric": "range", "gap": 1e-7} | options))


def distance(one, other):
    return cdist(one[NAMES] / (HIGH - LOW), other[NAMES] / (HIGH - LOW), "cityblock")


@pytest.mark.parametrize(("radius", "accelerated"), [(0.05, True), (0.4, True), (0.4, False), (1.2, True)])
def test_the_worst_case_is_in_the_ball_attains_the_objective_and_other_points_add_nothing(radius, accelerated):
    plan = plan_for(radius, accelerated=accelerated)
    points = plan.ambiguity.points
    others = pd.DataFrame(
        np.random.default_rng(0).uniform(LOW - 0.1, HIGH + 0.1, (15, 3)).clip(LOW, HIGH), columns=NAMES
    )
    support = pd.concat([points[NAMES], others], ignore_index=True)
    costs = np.array([solve(support[k : k + 1], capacity=plan.capacity) for k in range(len(support))])
    assert points["probability"] @ costs[: len(points)] == pytest.approx(plan.objective, rel=1e-6)
    assert np.ptp(costs[: len(points)] - points["cost"]) < 1e-6  # they differ by the investment alone

    sums = np.vstack([np.kron(np.eye(3), np.ones(len(points))), np.kron(np.ones(3), np.eye(len(points)))])
    transport = linprog(distance(REFERENCE, points).ravel(), A_eq=sums, b_eq=[*[1 / 3] * 3, *points["probability"]])
    assert transport.fun <= radius + 1e-7
    leaving = np.kron(np.eye(3), np.ones(len(support)))
    worst = linprog(-np.tile(costs, 3), [distance(REFERENCE, support).ravel()], [radius], leaving, [1 / 3] * 3)
    assert -worst.fun == pytest.approx(plan.objective, rel=1e-6)


def test_radius_0_is_the_stochastic_plan_and_a_huge_one_the_worst_corner():
    assert plan_for(0).ambiguity.least_radius == 0
    assert plan_for(0).objective == pytest.approx(solve(REFERENCE))
    assert plan_for(0, secure_supply=True).objective == pytest.approx(solve(REFERENCE, required=STRESS))
    corner = pd.DataFrame([[HIGH[0], HIGH[1], LOW[2]]], columns=NAMES)
    assert plan_for(1e12).objective == pytest.approx(solve(corner))


def test_secure_supply_holds_on_the_box():
    one = pd.DataFrame({PRICE: [1.0]})
    raised = pd.DataFrame({PRICE: [1 + 0.1 * (HIGH - LOW)[0]], DEMAND: 1.0, WIND: 1.0})
    assert plan_for(0.1, one, secure_supply=True).objective == pytest.approx(solve(raised, required=STRESS))


def test_an_observation_outside_the_range_must_first_travel_to_it():
    outside = pd.DataFrame({PRICE: [1.0, 1.0, HIGH[0] + 0.3 * (HIGH - LOW)[0]]})
    plan, inside = plan_for(0.15, outside), plan_for(0.05, outside.clip(upper=HIGH[0]))
    assert (plan.ambiguity.least_radius, plan.objective) == pytest.approx((0.1, inside.objective))
    with pytest.raises(InputError, match=r"least feasible radius is 0\.1"):
        plan_for(0.05, outside)


def test_one_swiss_sample_has_its_price_raised_by_the_radius():
    nominal = float(SWISS.data.price.loc["NG"].mean())
    plan = solve_dro(SWISS, pd.DataFrame({"price.NG": [1.0]}), 0.3 * nominal, support="box")
    assert plan.objective == pytest.approx(solve_deterministic(SWISS, {"price.NG": 1.3}).objective, rel=4e-4)


def test_the_swiss_box_has_all_prices_and_runs_from_the_sample_to_the_corner(tmp_path):
    least, some, most = (solve_dro(SWISS, "uniform", r, support="box", samples=8, gap=1e-3) for r in (0, 0.01, 5))
    assert some.settings["parameters"] == PRICES and least.objective < some.objective < most.objective
    reference = sample(SWISS, 8, purpose="reference")[PRICES]
    assert least.objective == pytest.approx(solve_stochastic(SWISS, reference, gap=1e-3).objective, rel=1e-3)
    top = dict(zip(PRICES, limits(SWISS.uncertainty.loc[PRICES])[1], strict=True))
    assert most.objective == pytest.approx(solve_deterministic(SWISS, top).objective, rel=1e-3)

    for plan in (some, most):  # the simulation has its own accounts, which differ by a constant
        points = plan.ambiguity.points
        assert np.ptp(energydro.simulate(plan, points[PRICES]).runs["total"] - points["cost"]) < 1e-3
    some.save(tmp_path / "plan.json")
    assert energydro.load_plan(tmp_path / "plan.json").ambiguity.points.equals(some.ambiguity.points)
    assert len(energydro.plot.worst_case_distribution(some).get_yticklabels()) == len(PRICES)
    joint = energydro.plot.worst_case_distribution(some, parameters=PRICES[:2], joint=True)
    assert [dots.get_sizes().sum() for dots in joint.collections] == pytest.approx([2500, 2500])
    with pytest.raises(InputError, match="on the grid"):
        energydro.near_optimal(some)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": ["price.NG", "efficiency.CCGT"]}, r"exactly: efficiency\.CCGT \(.*support='grid'"),
        ({"parameters": ["demand.HEAT_LOW_T_SH.HOUSEHOLDS"]}, r"HEAT_LOW_T_SH\.HOUSEHOLDS \(this demand changes"),
        ({"parameters": [n for n in SWISS.uncertainty.index if n.startswith(("demand.EL", "demand.LI"))]}, "729,000"),
        ({"search": True}, "no grid to search"),
        ({"support": "ball"}, "'grid' or 'box'"),
        ({"radius": -1}, "least feasible radius is 0"),
    ],
)
def test_what_the_box_cannot_do_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        solve_dro(SWISS, **({"support": "box", "radius": 0.01} | options))


def test_disappointments_are_counted_on_the_rows_that_a_resample_missed():
    table = pd.DataFrame({PRICE: [0.8, 1.4]})  # a resample that misses a row holds the other twice
    options = {"support": "box", "metric": "range", "gap": 1e-7, "resamples": 6}
    choice = energydro.choose_radius(ISLAND, table, "disappointment", radii=[0, 1], disappointment=0, **options)
    cheap, dear = (pd.DataFrame({PRICE: [factor], DEMAND: 1.0, WIND: 1.0}) for factor in table[PRICE])
    naive = solve_stochastic(ISLAND, cheap, gap=1e-7)
    shock = solve(dear, capacity=naive.capacity) - solve(cheap)
    assert choice.table.loc[0].max() == pytest.approx(shock)
    assert 0 < choice.scores[0] == np.isclose(choice.table.loc[0], shock).mean() < 1
    assert (choice.scores[1], choice.radius, choice.plan.ambiguity.radius) == (0, 1, 1)
    with pytest.warns(UserWarning, match="No candidate keeps the disappointments"):
        assert energydro.choose_radius(ISLAND, table, "disappointment", radii=[0, 0.01], **options).radius == 0.01
    for bad, message in (({"disappointment": 1}, "below 1"), ({"reference": table[:1]}, "at least 2 observations")):
        with pytest.raises(InputError, match=message):
            energydro.choose_radius(ISLAND, **({"reference": table, "rule": "disappointment"} | options | bad))


def test_the_command_line(tmp_path, capsys):
    ISLAND.save(tmp_path / "island")
    common = ["--data", str(tmp_path / "island"), "--samples", "3", "--json"]
    box = ["solve", "dro", "--support", "box", "--metric", "range", *common]
    assert main([*box, "--radius", "0.1", "--plot", str(tmp_path / "plan.png")]) == 0
    expected = solve_dro(ISLAND, radius=0.1, support="box", metric="range", samples=3).objective
    assert json.loads(capsys.readouterr().out)["objective"] == pytest.approx(expected)
    assert main([*box, "--radius", "disappointment", "--disappointment", "0.3"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["radius"] == min(row["radius"] for row in result["radius_scores"] if row["score"] <= 0.3)
    assert main(["solve", "stochastic", "--chi2", "0.1", *common]) == 0
    expected = solve_stochastic(ISLAND, samples=3, chi2=0.1).objective
    assert json.loads(capsys.readouterr().out)["objective"] == pytest.approx(expected)

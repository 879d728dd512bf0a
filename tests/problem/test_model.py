"""`TwoStageModel` against closed forms, a textbook, and plain formulations."""

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from plain_programs import check, least_mean, random_program
from scipy import stats
from small_models import farmer, newsvendor

from energydro import InfeasibleError, TwoStageModel

DEMAND = np.random.default_rng(0).uniform(50, 150, 200)
SAMPLE = pd.DataFrame({"demand": DEMAND})
HARVESTS = pd.DataFrame({"harvest": [1.2, 1.0, 0.8]}, index=["good", "fair", "bad"])


@pytest.fixture(scope="module")
def vendor():
    return TwoStageModel(newsvendor, "order", affine_in="demand")


@pytest.fixture(scope="module")
def farm():
    return TwoStageModel(farmer, ["acres"])


def losses(order, demand):
    return order - 3 * np.minimum(order, demand)


def test_the_newsvendor_orders_the_critical_quantile(vendor):
    plan, order = vendor.solve_stochastic(SAMPLE), np.quantile(DEMAND, 2 / 3, method="inverted_cdf")
    assert plan["order"] == pytest.approx(order, abs=0.5)  # the samples lie about so far apart
    assert plan.objective == pytest.approx(losses(order, DEMAND).mean(), rel=1e-6)
    assert plan.costs.to_numpy() == pytest.approx(losses(plan["order"], DEMAND))
    assert plan.first_stage_cost == pytest.approx(plan["order"])
    assert plan.converged


def test_under_cvar_the_newsvendor_orders_that_quantile_of_the_tail(vendor):
    plan = vendor.solve_cvar(SAMPLE, level=0.8)
    tail = np.sort(DEMAND)[:40]
    order = np.quantile(tail, 2 / 3, method="inverted_cdf")
    assert plan.objective == pytest.approx(losses(order, tail).mean(), rel=1e-6)
    assert vendor.evaluate(plan, SAMPLE).cvar(0.8) == pytest.approx(plan.objective)


def test_a_small_wasserstein_ball_costs_its_radius_times_the_slope(vendor):
    """Mohajerin Esfahani and Kuhn (2018), Remark 6.7: with room to move, the order stays and the price is added."""
    reference, support = {"demand": [60, 80, 100, 120]}, {"demand": np.arange(0, 201, 20)}
    plan = vendor.solve_wasserstein(reference, radius=2, support=support)
    assert plan["order"] == pytest.approx(100)
    assert plan.objective == pytest.approx(losses(100, reference["demand"]).mean() + 3 * 2)
    assert stats.wasserstein_distance(reference["demand"], support["demand"], None, plan.probabilities) <= 2 + 1e-9
    scaled = vendor.solve_wasserstein(reference, radius=2 / 200, support=support, scale="range")
    assert scaled.objective == pytest.approx(plan.objective)


def test_a_ball_runs_from_the_sample_to_its_worst_scenario(vendor):
    plans = [vendor.solve_wasserstein(SAMPLE, radius=radius) for radius in (0, 1, 10, 1000)]
    assert plans[0].objective == pytest.approx(vendor.solve_stochastic(SAMPLE).objective, rel=2e-6)
    assert np.all(np.diff([plan.objective for plan in plans]) > 0)
    assert plans[-1].objective == pytest.approx(-2 * DEMAND.min(), rel=1e-6)
    assert vendor.solve_total_variation(SAMPLE, radius=1).objective == pytest.approx(-2 * DEMAND.min(), rel=1e-6)


def test_the_least_radius_moves_each_sample_to_its_nearest_point(vendor):
    plan = vendor.solve_wasserstein({"demand": [58, 64, 97]}, radius="min", support={"demand": [60, 100]})
    assert plan.radius == plan.least_radius == pytest.approx(3)
    assert plan.probabilities.tolist() == pytest.approx([2 / 3, 1 / 3])


def test_evaluation_gives_each_cost_and_students_interval(vendor):
    fresh = np.random.default_rng(1).uniform(0, 300, 3000)
    outcome, truth = vendor.evaluate({"order": 110}, {"demand": fresh}), losses(110, fresh)
    assert outcome.costs.to_numpy() == pytest.approx(truth)
    assert outcome.std == pytest.approx(truth.std(ddof=1))
    interval = stats.ttest_1samp(truth, 0).confidence_interval()
    assert (outcome.mean - outcome.half_width, outcome.mean + outcome.half_width) == pytest.approx(interval)


def test_the_farmer_earns_what_the_textbook_says(farm):
    plan, naive = farm.solve_stochastic(HARVESTS), farm.solve_deterministic(HARVESTS)
    assert plan["acres"].to_dict() == pytest.approx({"wheat": 170, "corn": 80, "beets": 250})
    assert plan.objective == pytest.approx(108_390)
    assert plan.costs.to_dict() == pytest.approx({"good": 167_000, "fair": 109_350, "bad": 48_820})
    assert naive.objective == pytest.approx(118_600)
    assert farm.evaluate(naive, HARVESTS).mean == pytest.approx(107_240)
    assert farm.wait_and_see(HARVESTS).mean == pytest.approx(115_406, abs=0.5)
    assert farm.recourse(plan, HARVESTS.loc["bad"])["bought"]["corn"] == pytest.approx(48)


def test_in_a_maximisation_the_worst_is_the_least_profit(farm):
    for plan in (farm.solve_cvar(HARVESTS, level=0.9), farm.solve_wasserstein(HARVESTS, radius=1)):
        assert plan.objective == plan.lower == pytest.approx(59_950)  # the best plan for the bad year
        assert plan.probabilities["bad"] == pytest.approx(1)
        assert plan.history["lower"].max() <= 59_950.001 <= plan.history["upper"].min() + 0.002
        assert plan.history["relaxed"].iloc[-1] == pytest.approx(59_950)
        assert farm.evaluate(plan, HARVESTS).cvar(0.9) == pytest.approx(59_950)


def test_probabilities_follow_the_names_of_the_scenarios(farm):
    chances = pd.Series({"bad": 1.0, "good": 0.0, "fair": 0.0})
    plan = farm.solve_stochastic(HARVESTS, chances)
    assert plan.objective == pytest.approx(59_950)
    outcome = farm.evaluate(plan, HARVESTS, chances)
    assert (outcome.mean, outcome.std, outcome.half_width) == pytest.approx((59_950, 0, 0), abs=1e-3)


def test_results_show_their_names_as_text():
    def build(demand):
        model = linopy.Model()
        model.add_objective(demand * model.add_variables(2, coords=[pd.Index(["<b>"], name="i")], name="x").sum())
        return model

    model = TwoStageModel(build, "x")
    plan = model.solve_stochastic({"demand": [1, 3]})
    assert "x[<b>]" in repr(plan)
    assert "x[&lt;b&gt;]" in plan._repr_html_()
    assert "4 ± 25" in repr(model.evaluate(plan, {"demand": [1, 3]}))


def must_serve(demand, form):
    model = linopy.Model()
    size = model.add_variables(lower=demand if form == "bound" else 0, upper=10, integer=True, name="size")
    output = model.add_variables(lower=0, name="output")
    model.add_constraints(output <= size, name="capacity")
    if form != "bound":
        model.add_constraints((output if form == "recourse" else size) >= demand, name="demand")
    model.add_objective(5 * size + output)
    return model


@pytest.mark.parametrize("form", ["recourse", "constraint", "bound"])
def test_without_complete_recourse_the_plan_serves_every_scenario(form):
    model = TwoStageModel(lambda demand: must_serve(demand, form), "size")
    plan = model.solve_stochastic({"demand": [2.0, 6.5, 3.0]}, [0.5, 0, 0.5])
    assert plan["size"] == 7
    assert plan.objective == pytest.approx(35 + 2.5 * (form == "recourse"))
    outcome = model.evaluate(plan, {"demand": [2.0, 3.0, 6.5, 7.5]})
    assert (outcome.infeasible_share, outcome.mean) == (0.25, np.inf)
    with pytest.raises(InfeasibleError):
        model.solve_stochastic({"demand": [2.0, 11.0]})


def test_a_first_stage_cost_and_a_constant_may_be_uncertain():
    model = TwoStageModel(lambda cost: (newsvendor(10, cost=cost), 100 * cost), "order")
    plan = model.solve_stochastic({"cost": [1.0, 4.0]})
    assert plan.costs.tolist() == pytest.approx([100 - 20, 400 + 10])
    assert model.solve_cvar({"cost": [1.0, 4.0]}, level=0.5)["order"] == pytest.approx(0, abs=1e-6)


def test_parameters_may_be_arrays_or_labels():
    shops = pd.Index(["north", "south"], name="shop")

    def build(demand, season):
        model = linopy.Model()
        order = model.add_variables(lower=0, coords=[shops], name="order")
        sold = model.add_variables(lower=0, upper=demand, name="sold")
        model.add_constraints(sold <= order, name="stock")
        model.add_objective((order - {"low": 1.5, "high": 3}[season] * sold).sum())
        return model

    days = xr.Dataset({"demand": (("shop", "scenario"), [[1, 4], [5, 2]]), "season": ("scenario", ["low", "high"])})
    plan = TwoStageModel(build, "order").solve_stochastic(days.assign_coords(shop=shops))
    assert plan["order"].to_dict() == pytest.approx({"north": 4, "south": 2})


def test_a_limit_returns_the_best_plan_with_a_true_gap(vendor):
    best = vendor.solve_stochastic(SAMPLE, accelerated=False, workers=2).objective
    plan = vendor.solve_stochastic(SAMPLE, time_limit=1e-9)
    assert not plan.converged
    assert plan.lower <= best < plan.objective
    assert plan.objective == pytest.approx(losses(plan["order"], DEMAND).mean())
    assert "not converged" in repr(plan)


def in_linopy(plain, number, sense):
    model, sign = linopy.Model(), 1 if sense == "min" else -1
    variables = [
        model.add_variables(plain.lower[number, j], plain.upper[number, j], name=f"v{j}", integer=bool(whole))
        for j, whole in enumerate(plain.whole)
    ]

    def total(coefficients):
        return model.linexpr(*zip(map(float, coefficients), (v.at[()] for v in variables), strict=True))

    for i, row in enumerate(plain.matrix[number]):
        model.add_constraints(total(row), str(plain.signs[i]), plain.side[number, i], name=f"r{i}")
    model.add_objective(total(sign * plain.cost[number]), sense=sense)
    return model


@pytest.mark.parametrize("seed", range(4))
def test_random_models_agree_with_their_extensive_form(seed):
    plain, sense = random_program(seed, least=1), ["min", "max"][seed % 2]
    model = TwoStageModel(lambda number: in_linopy(plain, number, sense), [f"v{j}" for j in range(plain.first)])
    table = {"number": range(len(plain.probabilities))}
    check(lambda: (-1) ** seed * model.solve_stochastic(table, plain.probabilities).objective, least_mean(plain))

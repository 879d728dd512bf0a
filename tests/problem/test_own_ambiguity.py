"""An ambiguity set that the user gives as a function, against plain formulations."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special
from small_models import farmer, newsvendor

from energydro import InputError, TwoStageModel

DEMAND = np.array([2.0, 4.0, 5.0, 7.0, 9.0, 12.0])
DAYS = pd.DataFrame({"demand": DEMAND}, list("abcdef"))


@pytest.fixture(scope="module")
def vendor():
    return TwoStageModel(newsvendor, "order")


def least(worst_mean):
    """Return the newsvendor's optimum by a search over its one variable."""

    def objective(order):
        return order + worst_mean(-3 * np.minimum(order, DEMAND))

    return optimize.minimize_scalar(objective, bounds=(0, 12), options={"xatol": 1e-9}).fun


def test_a_set_with_a_known_mean_has_its_worst_case_at_both_ends(vendor):
    """The Edmundson-Madansky bound. The answers come labelled, in another order."""

    def worst_case(costs):
        found = optimize.linprog(-costs, A_eq=[np.ones(6), DEMAND], b_eq=[1, 7])
        return pd.Series(found.x, costs.index)[::-1]

    plan = vendor.solve_dro(DAYS, worst_case)
    assert plan.converged
    assert plan.objective == pytest.approx(least(lambda costs: costs[[0, -1]].mean()), rel=2e-6)


@pytest.mark.parametrize("accelerated", [True, False])
def test_a_chi_squared_ball_gives_the_mean_plus_a_multiple_of_the_deviation(vendor, accelerated):
    def worst_case(costs):
        return (1 + 0.3 * (costs - costs.mean()) / costs.std(ddof=0)) / 6

    plan = vendor.solve_dro(DAYS, worst_case, accelerated=accelerated)
    assert plan.objective == pytest.approx(least(lambda costs: costs.mean() + 0.3 * costs.std()), rel=2e-6)
    assert plan.probabilities @ plan.costs == pytest.approx(plan.objective)


def test_in_a_maximisation_the_largest_cost_is_the_least_profit():
    plan = TwoStageModel(farmer, "acres").solve_dro({"harvest": [1.2, 0.8, 1]}, lambda c: np.eye(3)[c.argmax()])
    assert plan.objective == pytest.approx(59_950)
    assert plan.probabilities.tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("worst_case", "cause"),
    [
        ([1 / 6] * 6, "must be a function"),
        (lambda costs: None, "returned nothing"),
        (lambda costs: np.ones(6), "did not return a distribution.*add up to 6"),
        (lambda costs: {"a": 1.0}, "'b' is missing"),
        (lambda costs: np.eye(6)[costs.argmin()], "worst distribution of one fixed set"),
        (lambda costs: special.softmax(costs / 5), "worst distribution of one fixed set"),
    ],
    ids=["list", "no return", "no distribution", "labels", "the best case", "a set that moves with the costs"],
)
def test_a_function_that_describes_no_set_is_refused(vendor, worst_case, cause):
    with pytest.raises(InputError, match=cause):
        vendor.solve_dro(DAYS, worst_case)

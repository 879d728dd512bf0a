"""What the solver cannot do, and what a user may get wrong, is refused with its cause."""

import numpy as np
import pandas as pd
import pytest
from small_models import farmer, newsvendor

from energydro import InputError, TwoStageModel

TWO = {"demand": [2.0, 4.0]}


def with_extra(cost=1.0, **kind):
    def build(demand):
        model = newsvendor(demand)
        extra = model.add_variables(name="extra", **kind)
        model.add_objective(model.objective.expression + cost * extra, overwrite=True)
        return model

    return build


def quadratic(demand):
    model = newsvendor(demand)
    model.add_objective(model["order"] * model["order"], overwrite=True)
    return model


@pytest.mark.parametrize(
    ("build", "first_stage", "cause"),
    [
        (with_extra(lower=0, integer=True), "order", "second-stage variable 'extra' is integer"),
        (with_extra(binary=True), "order", "second-stage variable 'extra' is integer or binary"),
        (with_extra(-1.0, lower=0), "order", "second stage is unbounded"),
        (with_extra(-1.0, lower=0), ["order", "extra"], "unbounded.*first stage"),
        (with_extra(lower=1, upper=2, semi_continuous=True), "order", "'extra' is semi-continuous"),
        (quadratic, "order", "quadratic"),
        (newsvendor, "Orders", "no variable 'Orders'. Did you mean 'order'"),
        (lambda demand: None, "order", "must return a linopy.Model, not NoneType"),
        (lambda demand: newsvendor(np.nan), "order", "'sold' has a bound that is not a number"),
        (lambda demand: (newsvendor if demand < 3 else with_extra(lower=0))(demand), "order", "same variables"),
    ],
)
def test_a_model_that_cannot_be_solved(build, first_stage, cause):
    with pytest.raises(InputError, match=cause):
        TwoStageModel(build, first_stage).solve_stochastic(TWO)


def test_a_model_in_place_of_a_function():
    with pytest.raises(InputError, match="must be a function"):
        TwoStageModel(newsvendor(3), "order")


@pytest.fixture(scope="module")
def vendor():
    return TwoStageModel(newsvendor, "order")


@pytest.mark.parametrize(
    ("scenarios", "probabilities", "cause"),
    [
        ({"demands": [1, 2]}, None, "Did you mean 'demand'"),
        ({"demand": [1, np.nan]}, None, "'demand' is missing or infinite in scenario 1"),
        ({"demand": [1, 2], "price": [1]}, None, "one value for each scenario"),
        ({"demand": []}, None, "from 1 to 1,000,000 scenarios, not 0"),
        ({"demand": np.zeros(1_000_001)}, None, "not 1,000,001"),
        ({"demand": pd.DataFrame({"north": [1, 2], "south": [3, 4]})}, None, "'demand' holds arrays"),
        (np.ones((2, 1)), None, "not ndarray"),
        (TWO, [0.5, 0.4], "add up to 0.9"),
        (TWO, [1.5, -0.5], "negative"),
        (TWO, [1.0], "2 scenarios but 1 probabilities"),
        (TWO, pd.Series({"a": 0.5, "b": 0.5}), "index of the probabilities"),
    ],
)
def test_faulty_scenarios(vendor, scenarios, probabilities, cause):
    with pytest.raises(InputError, match=cause):
        vendor.solve_stochastic(scenarios, probabilities)


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [
        ("solve_cvar", {"level": 95}, "CVaR level"),
        ("solve_wasserstein", {"radius": -1}, "from 0 up"),
        ("solve_wasserstein", {"radius": 0.5, "support": {"demand": [3.0]}}, "least feasible radius is 1.0"),
        ("solve_wasserstein", {"radius": 1, "support": {"price": [3.0]}}, "same parameters"),
        ("solve_wasserstein", {"radius": 1, "scale": {"Demand": 2}}, "Did you mean 'demand'"),
    ],
)
def test_faulty_attitudes(vendor, method, options, cause):
    with pytest.raises(InputError, match=cause):
        getattr(vendor, method)(TWO, **options)


def test_a_misspelt_option(vendor):
    with pytest.raises(TypeError, match="Did you mean 'time_limit'"):
        vendor.solve_stochastic(TWO, timelimit=3)


def test_plans_that_do_not_fit():
    farm = TwoStageModel(farmer, "acres")
    for plan, cause in [
        ({"order": 3}, r"the keys \['acres'\]"),
        ({"acres": {"wheat": 1, "corn": 1, "rye": 1}}, "one number for each of its 3"),
        ({"acres": [-1, 0, 0]}, "'acres' outside its bounds"),
        ({"acres": 200}, "breaks the constraint 'land'"),
    ]:
        with pytest.raises(InputError, match=cause):
            farm.evaluate(plan, {"harvest": 1.0})

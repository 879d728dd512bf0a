"""Scenario reduction against the transport problem and against trying every choice."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import linprog
from scipy.spatial.distance import cdist
from small_models import newsvendor

from energydro import InputError, TwoStageModel, reduce_scenarios


@pytest.mark.parametrize("seed", range(8))
def test_the_distance_is_the_wasserstein_distance_and_each_choice_is_the_best_next(seed):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(random.normal(size=(12, 2)) * [1, 50], [f"s{k}" for k in range(12)], ["b", "a"])
    p = pd.Series(random.dirichlet(np.ones(12)), table.index)
    few = reduce_scenarios(table, 4, p[::-1], scale={"a": 50})
    distance = pd.DataFrame(cdist(table / [1, 50], table / [1, 50], "cityblock"), table.index, table.index)
    sums = np.vstack([np.kron(np.eye(12), np.ones(4)), np.kron(np.ones(12), np.eye(4))])
    kept = list(few.scenarios.index)
    transport = linprog(distance[kept].to_numpy().ravel(), A_eq=sums, b_eq=[*p, *few.probabilities])
    assert few.distance == pytest.approx(transport.fun) and few.scenarios.equals(table.loc[kept])
    assert few.nearest.tolist() == distance[kept].idxmin(axis=1).tolist()
    for count in range(4):
        least = min(distance[[*kept[:count], other]].min(axis=1) @ p for other in table.index)
        assert few.distances[count + 1] == pytest.approx(least)


def test_keeping_all_changes_nothing_even_with_twins():
    few = reduce_scenarios({"demand": [3, 3, 5]}, 3)
    assert few.distance == 0 and few.probabilities.tolist() == pytest.approx([1 / 3] * 3)


def test_the_optimum_moves_by_at_most_the_lipschitz_constant_times_the_distance():
    shop, many = TwoStageModel(newsvendor, "order", affine_in="demand"), {"demand": np.arange(1.0, 201)}
    few = reduce_scenarios(many, 7, scale=None)
    error = shop.solve_stochastic(few.scenarios, few.probabilities).objective - shop.solve_stochastic(many).objective
    assert 0 < abs(error) <= 3 * few.distance < 25


def test_a_dataset_stays_one():
    wind = xr.DataArray([[1.0, 2], [1, 3], [1, 4], [9, 9]], {"scenario": list("abcd"), "hour": [0, 1]})
    few = reduce_scenarios(xr.Dataset({"wind": wind}), 2, scale=None)
    assert few.scenarios["wind"].equals(wind.sel(scenario=["b", "d"]))


@pytest.mark.parametrize(
    ("table", "keep", "message"),
    [
        *[({"a": [1, 2]}, keep, "from 1 to 2") for keep in (0, 3, 1.5, True)],
        ({"a": ["wet", "dry"]}, 1, "'a' is not a number"),
        ({"a": [1, np.nan]}, 1, "missing or infinite"),
        ({"a": range(10_001)}, 1, "at most 10,000"),
    ],
)
def test_bad_input_is_named(table, keep, message):
    with pytest.raises(InputError, match=message):
        reduce_scenarios(table, keep)

"""What the chapter on variable selection says of the island."""

from itertools import product

import numpy as np
import pytest
from book.running import run

import energydro
from energydro.course import island
from energydro.methods.selection.training import candidates


@pytest.fixture(scope="module")
def chapter():
    return run("methods/variable-selection")


def test_the_plans_follow_the_stated_rule_and_import_nothing(chapter):
    scenarios, plans = chapter.scenarios, chapter.plans
    windy = scenarios["wind_cost"] < 20 + scenarios["gas_price"]
    assert plans["wind"].equals(scenarios["demand"].where(windy, 0))
    assert np.allclose(plans["wind"] + plans["gas"], scenarios["demand"])
    assert [island.LEVELS[name][::2] for name in scenarios] == [(40, 120), (6, 14), (60, 120), (200, 280)]


def test_the_haystack_has_as_many_features_as_the_swiss_second_stage(chapter):
    assert len(candidates(energydro.load_system())) == 88 == 4 + chapter.noise.shape[1]


def test_the_root_is_the_split_of_most_gain_and_cheap_gas_leads_to_the_cost_of_wind(chapter):
    tree = chapter.tree.tree_
    assert list(chapter.X.columns[tree.feature[:2]]) == ["gas_price", "wind_cost"]
    assert chapter.gain("gas_price", tree.threshold[0]) == pytest.approx(max(map(max, chapter.gains.values())))
    assert tree.value[3, 0, 0] < 1 < 5 < tree.value[2, 0, 0]


def test_the_later_trees_overfit(chapter):
    training, test = chapter.errors["Training rows"], chapter.errors["Test set"]
    assert training.is_monotonic_decreasing and training.iloc[-1] < 0.7 * training[50]
    assert test.iloc[-1] > max(0.95 * test[50], 3 * training.iloc[-1])


def test_the_models_are_good_but_for_a_few_large_errors(chapter):
    scores = chapter.selection.scores
    assert scores["R2"].min() > 0.75 and (scores["RMSE"] > 1.5 * scores["MAE"]).all()


def test_the_ranking_is_that_of_the_rule_and_noise_gets_a_little(chapter):
    assert chapter.selection.ranking == ["gas_price", "wind_cost", "demand", "import_price"]
    assert 0 < chapter.importance.loc["Import price", "Wind"] < 0.02


def test_shapley_values_add_up_and_the_model_comes_close(chapter):
    expected, shapley = chapter.expected, chapter.shapley
    assert expected([]) + shapley.sum() == pytest.approx(12) and shapley["import_price"] == 0
    assert expected(["gas_price"]) - expected([]) > expected(["gas_price", "wind_cost"]) - expected(["wind_cost"]) + 0.2
    assert np.abs(chapter.learnt - shapley).max() < 0.7


def test_the_shap_plots_show_the_directions_and_interactions_of_their_captions(chapter):
    effects, rows = chapter.effects, chapter.X_test
    assert list(np.sign(effects.corrwith(rows))[:3]) == [1, 1, -1]
    assert effects["import_price"].abs().mean() < 0.1 * effects["gas_price"].abs().mean()
    middle = rows["gas_price"].between(60, 75)
    assert effects["gas_price"][middle].corr(rows["wind_cost"]) < -0.3
    cheap, expensive = (
        np.polyfit(rows["demand"][part], effects["demand"][part], 1)[0]
        for part in (rows["gas_price"] < 60, rows["gas_price"] > 100)
    )
    assert expensive > 1.3 * cheap > 0


def test_the_tree_by_hand(chapter):
    wind, error = chapter.wind, chapter.error
    assert error(wind) == 156
    assert [156 - error(wind[:k]) - error(wind[k:]) for k in range(1, 6)] == pytest.approx([30, 75, 24, 90.75, 58.8])
    assert wind - chapter.residuals == pytest.approx([3.625] * 4 + [7.75] * 2)


def test_the_middle_of_a_ranking_needs_data(chapter):
    small, large = chapter.found["Demand"] / chapter.found["Best noise"]
    assert small < 3 and large > 10


def test_a_twin_takes_half_the_credit(chapter):
    twins = chapter.shares[["Gas price", "Oil price"]]
    assert twins.min() > 0.15 and twins.sum() == pytest.approx(chapter.importance.loc["Gas price", "Wind"], abs=0.03)


@pytest.mark.parametrize(("price", "plan"), [(200, (6, 4)), (239, (6, 4)), (241, (6, 8)), (280, (6, 8))])
def test_the_hedge_switches_inside_the_range_of_the_training_set(chapter, price, plan):
    table = island.sample(3).assign(gas_price=80, demand=[6, 10, 14], import_price=price)
    assert min(product(range(15), repeat=2), key=lambda x: island.cost(*x, table) @ [2, 5, 1]) == plan
    assert list(chapter.hedge(price).first_stage.values()) == pytest.approx(plan)


def test_the_chapter_follows_its_first_cell(chapter):
    edited = run("methods/variable-selection", "samples, repeats, rounds, seed = 80, 1, 4, 7; case['gas_price'] = 45")
    assert len(edited.errors) == 5 and len(edited.selection.scenarios) == 80
    assert edited.shapley["gas_price"] < 0 < chapter.shapley["gas_price"]

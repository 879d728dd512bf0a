"""The learners, on functions whose answer is known."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import xgboost
from sklearn import metrics

from energydro.errors import InputError
from energydro.methods.selection.boosting import Examples, boost, spread
from energydro.methods.selection.ranking import learn
from energydro.methods.selection.rivals import forward_subset

INPUTS = pd.DataFrame(np.random.default_rng(0).random((600, 5)), columns=["idle", "b", "a", "c", "spare"])
TARGETS = pd.DataFrame(
    {"sum": 2.0 * (INPUTS["a"] > 0.5) + (INPUTS["b"] > 0.5), "both": 4.0 * (INPUTS["a"] > 0.5) * (INPUTS["c"] > 0.5)}
)


@pytest.fixture(scope="module")
def selection():
    return learn(INPUTS, TARGETS, 3, workers=1)


def test_gains_are_the_shares_of_the_variance(selection):
    np.testing.assert_allclose(selection.importance["sum"][["a", "b", "c", "idle"]], [0.8, 0.2, 0, 0], atol=0.04)
    np.testing.assert_allclose(selection.gains.sum(axis=1), 1)
    assert selection.ranking[:3] == ["a", "c", "b"]
    assert (selection.ranks[["a", "c", "b"]] == [1, 2, 3]).all(axis=None)


def test_shap_values_are_the_closed_forms(selection):
    unseen = INPUTS.loc[selection.predictions.index]
    a, b, c = (1.0 * (unseen[name] > 0.5) for name in "abc")
    assert (selection.shap.loc["sum"]["b"] - (b - 0.5)).abs().median() < 0.1
    assert (selection.shap.loc["both"]["a"] - 2 * (a - 0.5) * (c + 0.5)).abs().median() < 0.12
    mean = selection.predictions["both"] - selection.shap.loc["both"].sum(axis=1)
    np.testing.assert_allclose(mean, TARGETS["both"].drop(unseen.index).mean(), atol=0.01)


def test_shap_values_are_those_of_the_shap_library(selection):
    import shap

    train, test = Examples(INPUTS.to_numpy(), TARGETS.to_numpy(), 0).split(0)
    output = TARGETS["both"].to_numpy()[train]
    explainer = shap.TreeExplainer(boost(xgboost.DMatrix(INPUTS.to_numpy()[train]), output / spread(output)))
    expected = spread(output) * explainer.shap_values(INPUTS.to_numpy()[test])
    np.testing.assert_allclose(selection.shap.loc["both"], expected, atol=1e-5)


def test_scores_are_those_of_scikit_learn_on_the_unseen_rows(selection):
    predicted = selection.predictions["sum"]
    scorers = metrics.root_mean_squared_error, metrics.r2_score, metrics.mean_absolute_error
    expected = [scorer(TARGETS["sum"][predicted.index], predicted) for scorer in scorers]
    assert len(predicted) == 180
    np.testing.assert_allclose(selection.fits.loc[0, "sum"], expected)
    assert selection.fits["RMSE"].is_unique  # each repeat has a split of its own


def test_the_test_rows_never_reach_a_model():
    noise = pd.DataFrame({"noise": np.random.default_rng(1).normal(size=600)})
    selection = learn(INPUTS, noise, 1, workers=1)
    assert selection.scores.loc["noise", "R2"] < 0.05
    assert (selection.compare(1).r2 < 0.05).all(axis=None)


def test_the_unit_of_a_target_changes_no_gain(selection):
    tiny = learn(INPUTS, TARGETS * 2.0**-30, 3, workers=1)
    np.testing.assert_allclose(tiny.gains, selection.gains, atol=1e-6)
    np.testing.assert_allclose(tiny.scores["RMSE"] * 2.0**30, selection.scores["RMSE"], rtol=1e-5)


def test_a_constant_target_has_no_vote_and_no_r2():
    selection = learn(INPUTS[:60], TARGETS[:60].assign(both=0.1), 2, workers=1)
    assert not selection.importance["both"].any() and selection.ranking[0] == "a"
    assert selection.scores["R2"].isna().tolist() == [False, True]
    assert selection.compare(1).r2["both"].isna().all()


def test_trees_find_an_interaction_that_a_linear_model_cannot(selection):
    comparison = selection.compare(1)
    r2 = comparison.r2["both"]
    assert len(r2) == 5 and r2.drop("Linear subset selection").min() > 0.75
    assert r2["Linear subset selection"] == pytest.approx(0.5, abs=0.12)  # 3/4 of the main effects' 2/3
    assert (comparison.importance.idxmax() == "a").all()
    pd.testing.assert_frame_equal(comparison.scores, selection.compare(2).scores)


@pytest.mark.parametrize("seed", range(5))
def test_forward_selection_finds_the_subset_with_the_least_bic(seed):
    random = np.random.default_rng(seed)
    inputs = random.random((200, 6))
    output = inputs @ random.choice([0, 0, 1, -3], 6) + random.normal(0, 0.3, 200)

    def bic(columns):
        residual = np.linalg.lstsq(np.c_[inputs[:, columns], np.ones(200)], output)[1][0]
        return 200 * np.log(residual) + len(columns) * np.log(200)

    best = min((list(columns) for size in range(7) for columns in combinations(range(6), size)), key=bic)
    assert sorted(forward_subset(np.c_[inputs, np.ones(200)], output)) == best


def test_tables_with_other_rows_are_refused():
    with pytest.raises(InputError, match="same rows"):
        learn(INPUTS, TARGETS[::-1])

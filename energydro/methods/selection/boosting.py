"""Boosted trees: one model for each target, on one split of the training set after another."""

from dataclasses import dataclass, replace

import numpy as np
import xgboost

from energydro.solver.program import Floats, Integers

TEST_SHARE = 0.3
TREES, DEPTH, LEARNING_RATE = 60, 5, 0.15
LEAF = 5  # the fewest examples in a leaf
SCORES = ("RMSE", "R2", "MAE")
_SETTINGS = {
    "max_depth": DEPTH,
    "learning_rate": LEARNING_RATE,
    "min_child_weight": LEAF,
    "gamma": 1,  # a split must remove as much squared error as one example has at the start
    "max_bin": 64,
    "nthread": 1,  # the workers share out the fits, and sums then round alike however many there are
}


@dataclass(frozen=True, eq=False)
class Examples:
    """The ``inputs`` and ``outputs`` of each scenario (rows), and the seed that splits them."""

    inputs: Floats
    outputs: Floats
    seed: int

    def split(self, repeat: int) -> tuple[Integers, Integers]:
        """Return the rows to learn from, and the 30% that are held back to test on."""
        order = np.random.default_rng([self.seed, repeat]).permutation(len(self.inputs))
        held_back = round(TEST_SHARE * len(order))
        return np.sort(order[held_back:]), np.sort(order[:held_back])


@dataclass(frozen=True, eq=False)
class Fit:
    """What one model has learnt. Only those of the first split are explained."""

    gain: Floats
    scores: Floats
    predicted: Floats | None = None
    shap: Floats | None = None


def score(actual: Floats, predicted: Floats) -> Floats:
    """Return the `SCORES`. R² is undefined where the actual values are all the same."""
    error = predicted - actual
    squared = np.mean(error**2)
    explained = 1 - squared / actual.var() if np.ptp(actual) > 0 else np.nan
    return np.array([np.sqrt(squared), explained, np.abs(error).mean()])


def spread(output: Floats) -> float:
    """Return the unit in which a model learns an output, so that its settings suit a village and a country."""
    return float(output.std()) if np.ptp(output) > 0 else 1.0


def boost(inputs: xgboost.DMatrix, output: Floats) -> xgboost.Booster:
    """Return the model of an output that is measured in units of its `spread`."""
    inputs.set_label(output)
    return xgboost.train(_SETTINGS, inputs, TREES)


def gain_shares(model: xgboost.Booster) -> Floats:
    """Return each input's share of the model's total gain: all zero if it has no split."""
    total = model.get_score(importance_type="total_gain")
    gain = np.array([total.get(f"f{column}", 0.0) for column in range(model.num_features())], float)
    return gain / (gain.sum() or 1.0)


def fit(examples: Examples, task: tuple[int, Integers]) -> list[Fit]:
    """Fit the models of some targets on one split. They share its inputs, which XGBoost sorts into bins once."""
    repeat, targets = task
    (train, test), inputs, fits = examples.split(repeat), examples.inputs, []
    seen, unseen = (xgboost.DMatrix(inputs[rows], nthread=1) for rows in (train, test))
    for output in examples.outputs.T[targets]:
        unit = spread(output[train])
        model = boost(seen, output[train] / unit)
        predicted = unit * model.predict(unseen).astype(float)
        fits.append(Fit(gain_shares(model), score(output[test], predicted)))
        if repeat == 0:  # TreeSHAP, as `shap.TreeExplainer` runs it. The last column is the model's mean.
            shares = model.predict(unseen, pred_contribs=True)
            fits[-1] = replace(fits[-1], predicted=predicted, shap=unit * shares[:, :-1].astype(float))
    return fits

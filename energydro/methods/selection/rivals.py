"""The four other learners that the paper tried, from scikit-learn."""

from functools import partial

import numpy as np
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.tree import DecisionTreeRegressor

from energydro.methods.selection.boosting import DEPTH, LEAF, LEARNING_RATE, TREES, Examples, score, spread
from energydro.solver.program import Floats

SUBSET = "Linear subset selection"
_TREE_LEARNERS = {
    "Gradient boosting": partial(
        GradientBoostingRegressor, n_estimators=TREES, max_depth=DEPTH, learning_rate=LEARNING_RATE, subsample=0.5
    ),
    "Random forest": partial(RandomForestRegressor, n_estimators=TREES, max_features=1 / 3),
    "Regression tree": partial(DecisionTreeRegressor, ccp_alpha=0.005),  # a leaf must earn 0.5% of the variance
}
RIVALS = (*_TREE_LEARNERS, SUBSET)


def forward_subset(inputs: Floats, output: Floats) -> dict[int, float]:
    """Return the columns that forward selection takes, each with the squared error that it removed.

    The column that helps a linear fit most joins it, for as long as the Bayesian information criterion falls.
    """
    count, chosen = len(output), dict[int, float]()
    columns, residual = inputs - inputs.mean(axis=0), output - output.mean()
    original, negligible = (columns**2).sum(axis=0), 1e-12 * (output @ output)
    while len(chosen) < count // 2:
        lengths = (columns**2).sum(axis=0)
        lengths[lengths <= 1e-12 * original] = np.inf  # chosen already, or a blend of those that are
        removed = (residual @ columns) ** 2 / lengths
        best = int(removed.argmax())
        if removed[best] <= max((1 - count ** (-1 / count)) * (residual @ residual), negligible):
            break
        chosen[best] = float(removed[best])
        direction = columns[:, best] / np.sqrt(lengths[best])
        residual = residual - direction * (direction @ residual)
        columns = columns - np.outer(direction, direction @ columns)
    return chosen


def fit_rival(examples: Examples, task: tuple[str, int]) -> tuple[Floats, Floats]:
    """Return a learner's scores for one target on the first split, and each input's share of its gain."""
    name, target = task
    (train, test), inputs, output = examples.split(0), examples.inputs, examples.outputs[:, target]
    if name == SUBSET:
        chosen, gain = forward_subset(inputs[train], output[train]), np.zeros(inputs.shape[1])
        gain[list(chosen)] = list(chosen.values())
        kept = np.c_[inputs[:, list(chosen)], np.zeros(len(inputs))]  # scikit-learn refuses a fit with no column
        predicted = LinearRegression().fit(kept[train], output[train]).predict(kept[test])
    else:
        model, unit = _TREE_LEARNERS[name](min_samples_leaf=LEAF, random_state=examples.seed), spread(output[train])
        model.fit(inputs[train], output[train] / unit)
        predicted, gain = unit * model.predict(inputs[test]), model.feature_importances_
    return score(output[test], predicted), gain / (gain.sum() or 1.0)

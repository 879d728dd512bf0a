"""The result of a variable selection."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from energydro.cache import cached
from energydro.methods.selection.boosting import SCORES, Examples
from energydro.parallel import Pool, Workers
from energydro.progress import progress

SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Five learners on the same split. Both tables have a row for each learner and target.

    Attributes
    ----------
    scores
        ``RMSE``, ``R2`` and ``MAE`` on the scenarios held back.
    gains
        Each parameter's share of the squared error that the learner removed.

    Examples
    --------
    >>> import energydro
    >>> selection = energydro.select_parameters(samples=40, repeats=1, targets=["CCGT"])
    >>> selection.compare().r2.shape
    (5, 1)
    """

    scores: pd.DataFrame
    gains: pd.DataFrame

    @property
    def r2(self) -> pd.DataFrame:
        """R² by learner and target."""
        return self.scores["R2"].unstack(sort=False)

    @property
    def importance(self) -> pd.DataFrame:
        """The gains summed over the targets, by parameter and learner."""
        return self.gains.groupby("learner", sort=False).sum().T

    def __repr__(self) -> str:
        return self.r2.to_string(float_format="{:.2f}".format)


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """Which uncertain parameters decide what is built.

    Attributes
    ----------
    scenarios, targets
        The training set, with a row for each scenario: the factors on the parameters, and the new capacity
        (GW) in the best plan.
    gains
        Each parameter's share of the total gain, with a row for each repeat and target. A row sums to 1.
    fits
        ``RMSE``, ``R2`` and ``MAE`` of the same models, on the 30% of scenarios that each has not seen.
    predictions
        What the models of the first repeat predict for their unseen scenarios.
    shap
        The SHAP values of those predictions, in the target's unit, with a row for each target and scenario.
    labels
        A readable name for each parameter.
    left_out
        Targets that are the same in all or nearly all plans. They have no model.
    gap
        The largest proven relative gap among the plans.

    Examples
    --------
    >>> import energydro
    >>> selection = energydro.select_parameters(samples=40, repeats=1, targets=["CCGT"])
    >>> len(selection.scenarios), list(selection.targets)
    (40, ['CCGT'])
    """

    scenarios: pd.DataFrame
    targets: pd.DataFrame
    gains: pd.DataFrame
    fits: pd.DataFrame
    predictions: pd.DataFrame
    shap: pd.DataFrame
    labels: pd.Series
    left_out: list[str]
    gap: float
    seed: int

    @property
    def importance(self) -> pd.DataFrame:
        """The mean gain by parameter and target, with the parameters in the order of their sums."""
        mean = self.gains.groupby("target", sort=False).mean().T
        return mean.iloc[np.argsort(-mean.sum(axis=1).to_numpy(), kind="stable")]

    @property
    def ranking(self) -> list[str]:
        """The names of all the parameters, most important first."""
        return list(self.importance.index)

    @property
    def ranks(self) -> pd.DataFrame:
        """Each parameter's place in each repeat, where 1 is first. Equals share the lowest of their places."""
        summed = self.gains.groupby("repeat").sum()
        return summed.rank(axis=1, method="max", ascending=False).astype(int)[self.ranking]

    @property
    def scores(self) -> pd.DataFrame:
        """``RMSE``, ``R2`` and ``MAE`` by target, as means over the repeats."""
        return self.fits.groupby("target", sort=False).mean()

    def summary(self) -> pd.DataFrame:
        """Return each parameter's label, summed gain, and best, median and worst rank, most important first.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter. The ranks are over the repeats, and 1 is first.

        Examples
        --------
        >>> import energydro
        >>> selection = energydro.select_parameters(samples=40, repeats=1, targets=["CCGT"])
        >>> list(selection.summary())
        ['label', 'gain', 'best_rank', 'median_rank', 'worst_rank']
        """
        ranks = self.ranks
        columns = {"label": self.labels[ranks.columns], "gain": self.importance.sum(axis=1)}
        places = {"best_rank": ranks.min(), "median_rank": ranks.median(), "worst_rank": ranks.max()}
        return pd.DataFrame(columns | places, ranks.columns)

    @cached
    def compare(self, workers: Workers = None) -> Comparison:
        """Set XGBoost beside gradient boosting, a random forest, a regression tree and linear subset selection.

        All five learn from the split of the first repeat.

        Parameters
        ----------
        workers
            As in `select_parameters`.

        Returns
        -------
        Comparison

        Examples
        --------
        >>> import energydro
        >>> selection = energydro.select_parameters(samples=40, repeats=1, targets=["CCGT"])
        >>> selection.compare().r2.index[0]
        'XGBoost'
        """
        from energydro.methods.selection.rivals import RIVALS, fit_rival  # scikit-learn's ensembles are slow to import

        pool, targets = Pool(workers), self.targets.columns
        tasks = [(name, target) for name in RIVALS for target in range(len(targets))]
        shared = pool.share(Examples(self.scenarios.to_numpy(), self.targets.to_numpy(), self.seed))
        scores, gains = list(self.fits.loc[0].to_numpy()), list(self.gains.loc[0].to_numpy())
        with progress("Comparing", len(tasks), "model") as bar:
            for own_scores, own_gains in pool.map(fit_rival, shared, tasks):
                scores.append(own_scores)
                gains.append(own_gains)
                bar.update()
        index = pd.MultiIndex.from_product([["XGBoost", *RIVALS], targets], names=["learner", "target"])
        return Comparison(pd.DataFrame(scores, index, list(SCORES)), pd.DataFrame(gains, index, self.gains.columns))

    def __repr__(self) -> str:
        (plans, parameters), leaders = self.scenarios.shape, ", ".join(self.ranking[:3])
        return f"{parameters} parameters ranked on {plans:,} plans. First: {leaders}"

    def _repr_html_(self) -> str:
        table = self.summary().head(SHOWN).rename(columns=lambda name: name.replace("_", " ").capitalize())
        formats = {"Gain": "{:.2f}".format, "Median rank": "{:g}".format}
        markup = table.to_html(formatters=formats, border=0, index_names=False)
        return f'<div class="result-table tex2jax_ignore mathjax_ignore" style="overflow-x: auto">{markup}</div>'

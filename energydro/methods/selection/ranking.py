"""Rank the uncertain parameters by how much they explain of what is built."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from energydro.cache import cached
from energydro.errors import InputError
from energydro.methods.selection.boosting import SCORES, Examples, fit
from energydro.methods.selection.result import Selection
from energydro.methods.selection.training import TrainingSet, draw_scenarios, named_targets, solve_each, target_values
from energydro.model.inputs import given_or_swiss
from energydro.parallel import Pool, Workers
from energydro.progress import progress
from energydro.system import System
from energydro.system.correlation import Correlation
from energydro.system.sampling import check_count

SAMPLES, REPEATS = 1_000, 10
FEWEST_SAMPLES, MOST_SAMPLES, MOST_REPEATS = 20, 100_000, 1_000


@cached
def select_parameters(
    system: System | None = None,
    samples: int = SAMPLES,
    repeats: int = REPEATS,
    *,
    targets: Sequence[str] | None = None,
    parameters: Sequence[str] | None = None,
    seed: int = 0,
    correlation: Correlation | None = None,
    workers: Workers = None,
) -> Selection:
    """Rank the second-stage parameters by how much they decide what is built.

    Each sample is the deterministic plan, with integer units and within a gap of 5e-4, under uniformly drawn
    ``parameters``. For each target, XGBoost learns to predict it from 70% of the samples, and is scored on
    the rest. A parameter's importance is its share of a model's gain,
    summed over the targets and averaged over the repeats.

    Parameters
    ----------
    system
        The data; by default the Swiss case.
    samples
        The number of plans, from 20 to 100,000.
    repeats
        How many times to split the samples anew and fit all the models, at most 1,000.
    targets
        Names of technologies, or of groups of power plants such as "Cogeneration", which count with their
        electric capacity. By default, every such group: in the Swiss case, the paper's eight are those that
        vary. If no group varies, every technology that costs something.
    parameters
        The second-stage parameters to draw and rank, or "all"; the others stay nominal. By default all, less the
        capacity factors if the system's setting ``select_capacity_factors`` says no, as the Swiss one does.
    seed
        Chooses the samples and the splits.
    correlation
        Rank correlations between the drawn parameters; see `sample`. Correlated ones share their importance.
    workers
        A number of local cores (by default all), or a ``dask.distributed.Client``. The result is the same.

    Returns
    -------
    Selection
        The ranking, the training set, and each model's scores and SHAP values.

    Raises
    ------
    InputError
        If the plan is the same in nearly all samples, so that there is nothing to learn.
    InfeasibleError
        If a sample has no feasible plan. The message names the demand or limit that fails.

    Examples
    --------
    >>> import energydro
    >>> selection = energydro.select_parameters(samples=40, repeats=1, targets=["CCGT"])
    >>> "price.NG" in selection.ranking[:3]
    True
    """
    check_count(samples, "The number of samples", MOST_SAMPLES, FEWEST_SAMPLES)
    check_count(repeats, "The number of repeats", MOST_REPEATS)
    system = given_or_swiss(system)
    weights = None if targets is None else named_targets(system, targets)
    training = solve_each(system, draw_scenarios(system, samples, seed, parameters, correlation), Pool(workers))
    return rank_plans(system, training, repeats, weights, seed, workers)


def rank_plans(
    system: System,
    training: TrainingSet,
    repeats: int,
    weights: pd.DataFrame | None = None,
    seed: int = 0,
    workers: Workers = None,
) -> Selection:
    """Return the selection from plans that are solved already. ``weights`` come from `named_targets`."""
    values, left_out = target_values(system, training.capacity, weights)
    labels, gap = system.uncertainty["label"], float(training.gap.max())
    return learn(training.scenarios, values, repeats, seed, workers, labels=labels, left_out=left_out, gap=gap)


def learn(
    scenarios: pd.DataFrame,
    targets: pd.DataFrame,
    repeats: int = REPEATS,
    seed: int = 0,
    workers: Workers = None,
    *,
    labels: pd.Series | None = None,
    left_out: Sequence[str] = (),
    gap: float = 0.0,
) -> Selection:
    """Rank the columns of any table of ``scenarios`` by how well they predict those of ``targets``."""
    check_count(len(scenarios), "The number of scenarios", MOST_SAMPLES, FEWEST_SAMPLES)
    check_count(repeats, "The number of repeats", MOST_REPEATS)
    if not scenarios.index.equals(targets.index):
        raise InputError("The scenarios and the targets must have the same rows, in the same order.")
    scenarios, targets = scenarios.rename_axis(columns="parameter"), targets.rename_axis(columns="target")
    pool, examples = Pool(workers), Examples(scenarios.to_numpy(float), targets.to_numpy(float), seed)
    each = np.arange(targets.shape[1])
    parts, fits = np.array_split(each, min(len(each), -(-pool.size // repeats))), []
    with progress("Learning", repeats * len(each), "model") as bar:
        for models in pool.map(fit, pool.share(examples), product(range(repeats), parts)):
            fits += models
            bar.update(len(models))

    names, unseen = scenarios.columns, scenarios.index[examples.split(0)[1]].rename("scenario")
    index = pd.MultiIndex.from_product([pd.RangeIndex(repeats, name="repeat"), targets.columns])
    first = dict(zip(targets, fits, strict=False))
    shap = {target: pd.DataFrame(model.shap, unseen, names) for target, model in first.items()}
    return Selection(
        scenarios=scenarios,
        targets=targets,
        gains=pd.DataFrame([model.gain for model in fits], index, names),
        fits=pd.DataFrame([model.scores for model in fits], index, list(SCORES)),
        predictions=pd.DataFrame({target: model.predicted for target, model in first.items()}, unseen),
        shap=pd.concat(shap, names=["target"]),
        labels=names.to_series() if labels is None else labels[names],
        left_out=list(left_out),
        gap=gap,
        seed=int(seed),
    )

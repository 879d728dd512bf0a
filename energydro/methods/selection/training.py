"""The training set: a deterministic plan for each of many drawn scenarios, and the targets to learn from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from energydro.errors import InfeasibleError, InputError, suggestion
from energydro.methods.diagnosis import explain
from energydro.model.inputs import Features
from energydro.model.matrices import Matrices, matrices
from energydro.parallel import Pool
from energydro.progress import progress
from energydro.solver.extensive import solve_in_turn
from energydro.solver.integers import Found
from energydro.solver.program import Floats, TwoStageProblem
from energydro.solver.settings import relative_gap
from energydro.solver.tour import tour
from energydro.system import System
from energydro.system.correlation import Correlation
from energydro.system.parameters import check_names, complete
from energydro.system.sampling import sample

GAP = 5e-4
BLOCK = 50  # plans in one task. Each starts from the one before, so the blocks must not depend on the workers.
# Every target has the same weight in the ranking. One that differs from its usual value in fewer plans than this
# would add only noise.
RAREST_SHARE, FEWEST_PLANS = 0.005, 3


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """Scenarios and their best plans, a row for each.

    Attributes
    ----------
    scenarios
        Factors on the second-stage parameters. The first-stage ones are nominal.
    capacity
        By technology, as in a `Plan`.
    objective, gap
        The plan's cost in MCHF a year, and its proven relative gap.
    """

    scenarios: pd.DataFrame
    capacity: pd.DataFrame
    objective: pd.Series
    gap: pd.Series


def candidates(system: System, parameters: Sequence[str] | None = None) -> pd.Index:
    """Return the parameters to rank: those named, or all of the second stage, less any that have no range."""
    table = system.uncertainty
    chosen = table["stage"] == 2
    if parameters is None:
        chosen &= (table["kind"] != "capacity_factor") | bool(system.data.select_capacity_factors)
    elif (names := [parameters] if isinstance(parameters, str) else list(parameters)) != ["all"]:
        check_names(system, names)
        if early := [name for name in names if not chosen[name]]:
            raise InputError(f"{', '.join(early)}: variable selection takes second-stage parameters only.")
        chosen = table.index.isin(names)
    return table.index[chosen & (table["max_percent"] > table["min_percent"])]


def draw_scenarios(
    system: System,
    samples: int,
    seed: int,
    parameters: Sequence[str] | None = None,
    correlation: Correlation | None = None,
) -> pd.DataFrame:
    """Draw the `candidates`, each uniformly over its range."""
    drawn = candidates(system, parameters)
    if drawn.empty:
        raise InputError(
            "There is nothing to select from: no price, demand, efficiency or capacity factor among the "
            "candidates has a range."
        )
    return sample(system, samples, "uniform", seed=seed, purpose="selection", correlation=correlation)[drawn]


def solve_each(system: System, scenarios: pd.DataFrame, pool: Pool, gap: float = GAP) -> TrainingSet:
    """Return the cheapest plan for each scenario of second-stage factors."""
    model, factors = matrices(system), complete(system, scenarios)
    # Prices decide what is built, so a plan for like prices is a few pivots away.
    order = tour(factors[:, (system.uncertainty["kind"] == "price").to_numpy()])
    blocks = [order[first : first + BLOCK] for first in range(0, len(order), BLOCK)]
    results = pool.map(_solve_block, pool.share((model.problem, model.features, gap)), [factors[b] for b in blocks])

    added = model.columns["new_capacity"]
    capacity, objective, proven = np.empty((len(order), len(added))), np.empty(len(order)), np.empty(len(order))
    with progress("Planning", len(order), "plan") as bar:
        for block, plans in zip(blocks, results, strict=True):
            for row, found in zip(block, plans, strict=True):
                if found.x is None:
                    raise _failure(model, factors[row], scenarios.index[row], found)
                capacity[row], objective[row] = found.x[added.to_numpy()], found.value
                proven[row] = relative_gap(found.bound, found.value)
            bar.update(len(block))
    index = scenarios.index
    table = pd.DataFrame(capacity + system.data.min_capacity.values, index, added.index).round(12) + 0.0
    return TrainingSet(scenarios, table, pd.Series(objective, index), pd.Series(proven, index))


def _solve_block(shared: tuple[TwoStageProblem, Features, float], factors: Floats) -> list[Found]:
    problem, features, gap = shared
    return solve_in_turn(problem, features(factors), gap)


def _failure(model: Matrices, factors: Floats, name: object, found: Found) -> InputError:
    if found.bound == -np.inf:
        return InputError(f"Scenario {name}: the cost falls without limit. An unlimited resource has a negative price.")
    return InfeasibleError(
        f"Scenario {name} of the training set: {explain(model, model.features(factors))} "
        "Variable selection needs a plan for every draw within the uncertainty ranges."
    )


def power_groups(system: System) -> pd.DataFrame:
    """Return the GW of electricity that a unit of each technology (rows) adds to each group (columns)."""
    data = system.data
    # A converter gives back what was stored, so it is no source of electricity.
    power = data.flow.sel(layer="ELECTRICITY").clip(min=0).where(data.role != "converter", 0).to_series()
    groups = data.group.where(data.group != "", data.technology_label).to_series()
    return pd.DataFrame({group: power.where(groups == group, 0.0) for group in groups[power > 0]}, power.index)


def named_targets(system: System, names: Sequence[str]) -> pd.DataFrame:
    """Return the columns of `power_groups` with these names. A technology's name stands for its own capacity."""
    groups, names = power_groups(system), [names] if isinstance(names, str) else list(names)
    own = pd.DataFrame(np.eye(len(groups)), groups.index, groups.index)
    if not names:
        raise InputError("The list of targets is empty: name at least one technology or group of power plants.")
    for name in names:
        if name not in groups and name not in own:
            hint = suggestion(str(name), [*groups, *own])
            raise InputError(f"The target {name!r} is no technology and no group of power plants.{hint}")
    return pd.DataFrame({name: (own if name in own else groups)[name] for name in names})


def target_values(
    system: System, capacity: pd.DataFrame, weights: pd.DataFrame | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """Return the targets that vary enough to learn from, and the names of the others.

    Without ``weights`` the targets are the groups of power plants that have room to grow. Where none of those
    varies, they are the single technologies that cost something.
    """
    data = system.data
    added, room = capacity - data.min_capacity.values, (data.max_capacity - data.min_capacity).to_series()
    choices = [weights]
    if weights is None:
        groups, paid = power_groups(system), room.index[(data.investment + data.maintenance).values > 0]
        choices = [groups.loc[:, room @ groups > 0], *([named_targets(system, paid)] if len(paid) else [])]
    for choice in choices:
        values = (added @ choice).round(7) + 0.0
        unusual = values.ne(values.median()).sum()
        varies = unusual >= max(FEWEST_PLANS, RAREST_SHARE * len(values))
        if varies.any():
            return values.loc[:, varies].rename_axis(columns="target"), list(values.columns[~varies])
    subject = "The plan is" if weights is None else "Each of these targets is"
    raise InputError(
        f"{subject} the same in all or nearly all of the {len(capacity):,} scenarios, so no parameter can be "
        "ranked above another. Draw more samples, or widen the uncertainty ranges."
    )

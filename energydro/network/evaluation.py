"""Test a network's capacities on other scenarios."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from energydro.errors import InputError, is_number
from energydro.network.reading import Extra, probabilities, staged
from energydro.network.stages import BALANCE, NetworkStages
from energydro.parallel import Pool, Workers
from energydro.solver.large import LargeSubproblems
from energydro.solver.program import Affine, Floats, Integers, Recourse
from energydro.solver.scaling import TwoStageScaler, choose_scaling

if TYPE_CHECKING:
    from pypsa import Network

SHEDDING = ("load", "loadshedding")  # carriers, without their case and punctuation
NOMINAL = ("p_nom", "s_nom", "e_nom")


def evaluate_network(
    network: "Network | Mapping[str, Network]",
    held_out: "Network",
    *,
    value_of_lost_load: float = 10_000.0,
    extra_functionality: Extra | None = None,
    workers: Workers = None,
    **options: Any,
) -> pd.DataFrame:
    """Fix the capacities of a solved network, and operate them in each scenario of another. Neither is changed.

    Parameters
    ----------
    network
        A network that `solve_network` or ``network.optimize()`` has solved, with or without scenarios.
        Or several by name, in a dict: the model of the held-out scenarios is then built only once.
    held_out
        A network with the same extendable components, and the scenarios to test on.
    value_of_lost_load
        Wherever there is a load, energy may be missing at this price for a MWh.
    extra_functionality, workers, **options
        As in `solve_network`. Added variables must have a ``scenario`` dimension.

    Returns
    -------
    pandas.DataFrame
        A row for each held-out scenario, under each ``plan`` if there are several, with these columns:

        - ``probability``: its weight.
        - ``capital``: the mean capital cost, as in PyPSA's objective.
        - ``operation``: the operating cost, with the network's own load shedding and the value of lost load.
        - ``cost``: their sum. It is infinite if a limit, such as one on CO2, cannot be met even with lost load.
        - ``unserved``: MWh of lost load, and of the output of generators whose carrier is "load" or "load shedding".

    Raises
    ------
    InputError
        If the first network is not solved, or lacks a component that is extendable in the second.

    Examples
    --------
    >>> import energydro, pypsa
    >>> def town(loads):
    ...     network = pypsa.Network()
    ...     _ = network.add("Bus", "town"), network.add("Load", "homes", bus="town")
    ...     _ = network.add("Generator", "plant", bus="town", p_nom_extendable=True, capital_cost=50)
    ...     network.set_scenarios(list(loads))
    ...     network.loads["p_set"] = list(loads.values())
    ...     return network
    >>> network = town({"mild": 8.0, "cold": 10.0})
    >>> _ = energydro.solve_network(network)
    >>> energydro.evaluate_network(network, town({"usual": 9.0, "bitter": 12.0}))["unserved"].round().to_dict()
    {'usual': 0.0, 'bitter': 2.0}
    """
    weights, pool = probabilities(held_out), Pool(workers)
    plans = network if isinstance(network, Mapping) else {"": network}
    if not plans:
        raise InputError("The dict of networks is empty, so there are no capacities to test.")
    for name in (name for name, each in plans.items() if not getattr(each, "is_solved", False)):
        which = f"network {name!r}" if plans is network else "first network"
        raise InputError(f"The {which} has no capacities to test. Solve it with `solve_network` first.")
    if not is_number(value_of_lost_load) or not 0 < value_of_lost_load < np.inf:
        raise InputError(f"The value of lost load must be a positive number, not {value_of_lost_load!r}.")
    test = without_model(held_out)
    stages = staged(test, extra_functionality, options)
    built, first = {name: _capacities(each, stages) for name, each in plans.items()}, stages.problem.first

    balances = np.unique(stages.row[rows := stages.rows_of(BALANCE)])
    hours, paid = (np.zeros(stages.problem.recourse.shape[0]) for _ in range(2))
    for by_row, kind in ((hours, "generators"), (paid, "objective")):
        by_row[stages.row[rows]] = _by_snapshot(test, stages.model.constraints, stages.lp.clabels[rows], kind)
    balances = balances[(stages.problem.recourse.row_lower.take(balances).each(stages.features) > 0).any(axis=0)]
    recourse = _with_lost_load(stages.problem.recourse, balances, value_of_lost_load * paid[balances])
    scaling = choose_scaling(TwoStageScaler(first, recourse, stages.features).envelope, pilots=[])
    scaled, size = scaling.recourse(recourse), len(first.cost)
    energy = np.c_[_own_shedding(test, stages), np.tile(hours[balances], (len(weights), 1))] * scaling.column[size:]

    def tested(x: Floats) -> pd.DataFrame:
        subproblems = LargeSubproblems(scaled, stages.features, pool)
        answers = subproblems.answers(x / scaling.column[:size], np.arange(len(weights)), solutions=True)
        unserved = [np.nan if a.solution is None else row @ a.solution for row, a in zip(energy, answers, strict=True)]
        return weights.to_frame("probability").assign(
            capital=first.cost @ x + first.offset,
            operation=[answer.value * scaling.objective if answer.feasible else np.inf for answer in answers],
            cost=lambda table: table["capital"] + table["operation"],
            unserved=np.maximum(unserved, 0),
        )

    tables = {name: tested(x) for name, x in built.items()}
    return pd.concat(tables, names=["plan"]) if plans is network else tables[""]


def without_model(network: "Network") -> "Network":
    """Return a copy of a network. PyPSA will not copy one that still holds its solver."""
    model, network._model = network._model, None
    try:
        return network.copy()
    finally:
        network._model = model


def _capacities(network: "Network", stages: NetworkStages) -> Floats:
    """Return the first stage that has the solved network's capacities."""
    x = np.zeros(len(stages.early))
    for name, variable in stages.model.variables.items():
        kind, _, attribute = name.partition("-")
        if "scenario" in variable.dims or attribute == "n_mod":  # the number of modules is in no scenario's rows
            continue
        if attribute not in NOMINAL:
            raise InputError(f"The variable {name!r} is decided first, and the network does not keep its value.")
        built = network.components[kind].static[f"{attribute}_opt"].groupby(level="name").first()
        labels = variable.labels.to_series().loc[lambda labels: labels >= 0]
        if len(missing := labels.index.difference(built.index)):
            raise InputError(f"The solved network has no {kind} {missing[0]!r}, which is extendable in the other.")
        x[stages.column[np.searchsorted(stages.lp.vlabels, labels)]] = built[labels.index]
    return x


def _by_snapshot(network: "Network", parts: Any, labels: Integers, kind: str) -> Floats:
    """Return the snapshot weighting of a kind for these labels of some variables or constraints."""
    weighting = network.snapshot_weightings[kind]
    if network._multi_invest:
        periods = network.investment_period_weightings["objective" if kind == "objective" else "years"]
        weighting = weighting.mul(periods, level=0)
    weighting = weighting.loc[network.optimize._window.network_index].to_numpy()
    every = np.zeros(max(part.range[1] for part in parts.data.values()))
    for part in (part for part in parts.data.values() if "snapshot" in part.labels.dims):
        own = np.arange(*part.range).reshape(part.labels.shape)
        every[np.moveaxis(own, part.labels.dims.index("snapshot"), -1)] = weighting
    return every[labels]


def _own_shedding(network: "Network", stages: NetworkStages) -> Floats:
    """Return, by scenario, the MWh that a unit of each second-stage variable sheds."""
    energy, generators = np.zeros((stages.count, stages.columns)), network.generators.groupby(level="name").first()
    carriers = generators["carrier"].str.casefold().str.replace(r"[\W_]", "", regex=True)
    for name, sign in generators.loc[carriers.isin(SHEDDING), "sign"].items():
        labels = stages.model["Generator-p"].labels.sel(name=name).values.ravel()
        places = np.searchsorted(stages.lp.vlabels, labels := labels[labels >= 0])
        hours = _by_snapshot(network, stages.model.variables, labels, "generators")
        energy[stages.scenario[places], stages.column[places]] = sign * hours
    return energy


def _with_lost_load(recourse: Recourse, rows: Integers, prices: Floats) -> Recourse:
    """Return the second stage with a further supply in each of these rows."""
    features, (_, columns), count = recourse.cost.effect.shape[1], recourse.shape, len(rows)

    def longer(part: Affine, added: Floats) -> Affine:
        return Affine.joined(part, Affine.constant(added, features))

    return replace(
        recourse,
        cost=longer(recourse.cost, prices),
        lower=longer(recourse.lower, np.zeros(count)),
        upper=longer(recourse.upper, np.full(count, np.inf)),
        rows=np.r_[recourse.rows, rows],
        columns=np.r_[recourse.columns, recourse.first_size + columns + np.arange(count)],
        entries=longer(recourse.entries, np.ones(count)),
    )

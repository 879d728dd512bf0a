"""Plan a PyPSA network by Benders decomposition, and write back what `network.optimize` would."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from energydro.errors import InfeasibleError, InputError, is_number, remark
from energydro.network import distance as distances
from energydro.network.reading import Extra, probabilities, staged
from energydro.network.stages import NetworkStages
from energydro.parallel import Pool, Workers
from energydro.problem.own_ambiguity import OwnAmbiguity
from energydro.problem.results import Result
from energydro.problem.scenarios import Probabilities, Scenarios
from energydro.solver.ambiguity import AmbiguitySet, Wasserstein, from_settings
from energydro.solver.benders import Benders, Solution
from energydro.solver.highs import NumericalError
from energydro.solver.large import LargeSubproblems
from energydro.solver.multipliers import multipliers
from energydro.solver.program import Floats
from energydro.solver.settings import Settings

if TYPE_CHECKING:
    from pypsa import Network

NETWORK_GAP = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class NetworkPlan(Result):
    """How the solve of a network went. It is a `Result`; the capacities and the dispatch are in the network.

    Attributes
    ----------
    objective, lower, upper, gap, converged, history
        As in `Result`. The objective is the network's: in its currency, and net of its ``objective_constant``.
    costs
        By scenario, the operating cost plus the mean capital cost.
    probabilities
        By scenario, the worst-case distribution: the one under which ``costs`` have the mean ``objective``.
    distance
        The distances between the scenarios, if there is a Wasserstein ball.
    """

    objective: float
    lower: float
    upper: float
    gap: float
    converged: bool
    history: pd.DataFrame
    costs: pd.Series
    probabilities: pd.Series
    distance: pd.DataFrame | None = None

    def __repr__(self) -> str:
        return f"Network plan: {self.objective:,.8g} (gap {self.gap:.1e}{'' if self.converged else ', not converged'})"


def solve_network(
    network: "Network",
    radius: float = 0.0,
    *,
    distance: Any = None,
    total_variation: float = 0.0,
    kl: float = 0.0,
    chi2: float = 0.0,
    worst_case: Callable[[pd.Series], Probabilities] | None = None,
    extra_functionality: Extra | None = None,
    gap: float = NETWORK_GAP,
    time_limit: float | None = None,
    workers: Workers = None,
    **options: Any,
) -> NetworkPlan:
    """Optimise a PyPSA network that has scenarios, one scenario at a time, and write the solution into it.

    The network gets its ``objective``, optimal capacities, dispatch and marginal prices, as from
    ``network.optimize()``. A preference from ``set_risk_preference`` holds. As there, capital costs count with their
    mean, and each price is weighted by its scenario's probability: here, that of the worst case.

    Parameters
    ----------
    network
        A ``pypsa.Network`` on which ``set_scenarios`` was called.
    radius
        Guard against every distribution over the scenarios within this Wasserstein distance of their weights.
    distance
        A matrix of the distances between the scenarios, or a DataFrame labelled with them. By default each input that
        differs, such as one generator's ``p_max_pu``, gives its L1 distance as a share of the largest between any two
        scenarios, and these are averaged. A radius of 1 then reaches the worst scenario.
    total_variation, kl, chi2, worst_case
        Other ambiguity sets, as in `solve_stochastic`.
    extra_functionality
        As in ``network.optimize``: a function of the network and its snapshots that adds to ``network.model``.
        A variable with no ``scenario`` dimension is decided first. No constraint may span several scenarios.
    gap, time_limit, workers
        As in `solve_stochastic`. The time limit includes building the model, but not writing back.
    **options
        For PyPSA's ``create_model``, such as ``multi_investment_periods`` or ``linearized_unit_commitment``.

    Returns
    -------
    NetworkPlan

    Raises
    ------
    InputError
        For unit commitment or quadratic costs, with the component's name; or for two attitudes to risk at once.
    InfeasibleError
        If no capacities serve every scenario.

    Examples
    --------
    >>> import energydro, pypsa
    >>> network = pypsa.Network()
    >>> _ = network.add("Bus", "town"), network.add("Load", "homes", bus="town", p_set=10)
    >>> _ = network.add("Generator", "wind", bus="town", p_nom_extendable=True, capital_cost=55)
    >>> _ = network.add("Generator", "gas", bus="town", p_nom=10, marginal_cost=40)
    >>> network.set_scenarios({"calm": 0.8, "crisis": 0.2})
    >>> network.generators.loc[("crisis", "gas"), "marginal_cost"] = 90
    >>> round(energydro.solve_network(network).objective), round(energydro.solve_network(network, 0.2).objective)
    (500, 550)
    >>> round(network.generators.loc[("calm", "wind"), "p_nom_opt"])
    10
    """
    settings, pool = Settings(gap, time_limit, kernel=False).started(), Pool(workers)
    weights = probabilities(network)
    attitudes = {"total_variation": total_variation, "kl": kl, "chi2": chi2, "worst_case": worst_case is not None}
    risk, apart = _ambiguity(network, weights, radius, distance, attitudes)
    if worst_case is not None:
        risk = OwnAmbiguity(worst_case, Scenarios((), np.zeros((len(weights), 0)), weights.index), gap)
    stages = staged(network, extra_functionality, options)
    benders = Benders(stages.problem, stages.features, pool)
    try:
        solution = benders.solve(risk, settings)
    except InfeasibleError:
        hard = ", ".join(map(repr, weights.index[benders.last.cuts.hard[-3:]])) if benders.last else ""
        raise InfeasibleError(
            f"No capacities within their limits serve every scenario{f' (the last to fail: {hard})' * bool(hard)}. "
            "`network.optimize.add_load_shedding()` shows where and when supply is short."
        ) from None
    _write_back(network, stages, benders, risk, solution)
    first = stages.problem.first
    return NetworkPlan(
        objective=solution.upper,
        lower=solution.lower,
        upper=solution.upper,
        gap=solution.gap,
        converged=bool(solution.converged),
        history=solution.history,
        costs=pd.Series(first.cost @ solution.x + first.offset + solution.costs, weights.index, name="cost"),
        probabilities=pd.Series(solution.weighting.probabilities(len(weights)), weights.index, name="probability"),
        distance=None if apart is None else pd.DataFrame(apart, weights.index, weights.index),
    )


def _ambiguity(
    network: "Network", weights: pd.Series, radius: float, distance: Any, attitudes: dict[str, Any]
) -> tuple[AmbiguitySet, Floats | None]:
    """Return the ambiguity set, and the distances if it has any."""
    if not is_number(radius) or not 0 <= radius < np.inf:
        raise InputError(f"The radius must be a number from 0 up, not {radius!r}.")
    reference, preference = (weights / weights.sum()).to_numpy(), network.risk_preference or {"alpha": 0, "omega": 0}
    chosen = [name for name, value in (attitudes | {"radius": radius}).items() if value]
    if len(chosen := chosen + ["the network's risk preference"] * bool(preference["omega"])) > 1:
        raise InputError(f"Choose one attitude to risk, not {' and '.join(chosen)}.")
    given = None if distance is None else distances.checked(distance, weights.index)
    if radius:
        apart = distances.from_data(network) if given is None else given
        return Wasserstein(apart, radius, reference), apart
    tail = {"cvar_level": preference["alpha"], "cvar_weight": preference["omega"]}
    return from_settings(reference, attitudes | tail), None


def _write_back(
    network: "Network", stages: NetworkStages, benders: Benders, risk: AmbiguitySet, solution: Solution
) -> None:
    from linopy import constants

    assert benders.last is not None and benders.way is not None
    run, scaling, first = benders.last, benders.way[1], stages.problem.first
    assert isinstance(run.subproblems, LargeSubproblems)
    size, rows, count = len(first.cost), len(first.row_lower), len(solution.costs)
    x = solution.x / scaling.column[:size]
    answers = run.subproblems.answers(x, np.arange(count), solutions=True)
    if not all(answer.feasible for answer in answers):
        raise NumericalError("a scenario that was feasible is not when it is solved again")
    primal = stages.primal(solution.x, np.array([answer.solution for answer in answers]) * scaling.column[size:])

    costs = np.array([answer.value for answer in answers])
    gap = run.region.settings.gap
    found = multipliers(run.problem.first, risk, run.subproblems, x, costs, gap) if solution.converged else None
    if found is None:
        remark("No optimal prices were proved, so the marginal prices are those of the dispatch at fixed capacities.")
        found = np.zeros(rows), risk.worst_case(costs)[:, None] * np.array([answer.duals for answer in answers])
    units = scaling.objective / scaling.row
    dual = stages.dual(found[0] * units[:rows], found[1] * units[rows:][stages.problem.recourse.watched])

    status = constants.Status.from_termination_condition("optimal" if solution.converged else "time_limit")
    stages.model.assign_result(constants.Result(status, constants.Solution(primal, dual, solution.upper)))
    network.optimize.assign_solution()
    network.optimize.assign_duals()
    network.optimize.post_processing()

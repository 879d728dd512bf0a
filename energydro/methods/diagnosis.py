"""Why no plan is feasible."""

from dataclasses import replace

import highspy
import numpy as np
from scipy import sparse

from energydro.errors import InfeasibleError
from energydro.model.constraints import with_rows
from energydro.model.matrices import Matrices, matrices
from energydro.solver import clock, highs
from energydro.solver.batch import evaluate
from energydro.solver.extensive import extensive_form, solve_program
from energydro.solver.program import Affine, Floats, Program, TwoStageProblem, least_violation
from energydro.solver.settings import SINGLE_GAP
from energydro.solver.simplify import without_columns

DEMANDS = {
    "ELECTRICITY": "electricity",
    "HEAT_HIGH_T": "industrial heat",
    "HEAT_LOW_T_DHN": "district heat",
    "HEAT_LOW_T_DECEN": "heat in buildings",
    "MOB_PUBLIC": "public transport",
    "MOB_PRIVATE": "private transport",
    "MOB_FREIGHT_RAIL": "rail freight",
    "MOB_FREIGHT_ROAD": "road freight",
}
RULES = {
    "dam_storage": "the dam storage allowed by new dams",
    "converter_plant": "the power-to-gas plant, which must be as large as its converters",
    "efficiency": "the efficiency measures, whose capacity must be 1 / (1 + discount rate)",
    "grid": "the grid, whose capacity must be at least 1 and grows with wind and solar power",
    "heat_network": "the heat network, which must be as large as the plants that feed it",
    "all_solar_backed": "solar heat, which needs a heater as its backup",
}
UNMET = {"unserved": 1, "unserved_level": 12, "uncovered_peak": 1}  # a level stands for all twelve months
UNMET_EMISSIONS = 1e4  # kt for each GWh unmet: far more than any way of meeting it
TINY = 1e-7
MOST_NAMES = 6
GRACE = 3.0  # seconds past a time limit, to find the cause
STRIDE = 2000  # scenarios between two looks at the clock


def explain(
    model: Matrices, scenarios: Floats, everything: Floats | None = None, deadline: float = np.inf
) -> InfeasibleError:
    """Return an error that names what cannot be met, in a few ``scenarios`` that no plan serves together.

    If they were picked from a larger set, give that as ``everything``: the least emissions are those of all.
    """
    if model.added.names:
        if conflict := _conflicting_rows(model, scenarios, deadline):
            return _error(conflict)
        model = matrices(model.system)
    everything = scenarios if everything is None else everything
    nominal = model.features.nominal()
    forecast = np.array_equal(everything, nominal)
    cause = _first_stage_fault(model) or _unmet_demand(model, scenarios, forecast)
    cap = float(model.system.data.emission_cap)
    if not cause and cap < np.inf:
        try:
            least = least_emissions(model, everything, deadline)
        except TimeoutError:
            return _error(
                f"the likely cause is the emission cap of {cap:,.10g} kt a year. "
                "Without a time limit, this message gives the least emissions attainable."
            )
        except InfeasibleError as error:  # another of the scenarios fails whatever the cap
            return error
        if cap < least:
            where = "" if forecast else " under the conditions that this strategy plans for"
            cause = (
                f"the emission cap of {cap:,.10g} kt a year cannot be met{where}. "
                f"The least emissions attainable are {_rounded_up(least):,.10g} kt a year."
            )
    return _error(cause)


def _conflicting_rows(model: Matrices, scenarios: Floats, deadline: float) -> str:
    """Name added constraints that cannot hold together, unless the model fails without them too.

    This is a deletion filter: each is dropped in turn, and stays out if what is left is still infeasible.
    """

    def is_feasible(names: list[str]) -> bool:
        problem = with_rows(model.system, model.added.only(names)).problem
        form = extensive_form(problem, scenarios, np.zeros(len(scenarios)))
        return solve_program(replace(form, cost=0 * form.cost, offset=0.0), SINGLE_GAP).x is not None

    if not is_feasible([]):
        return ""
    needed = model.added.constraints
    for name in model.added.constraints:
        rest = [other for other in needed if other != name]
        if rest and clock.now() < deadline + GRACE and not is_feasible(rest):
            needed = rest
    names = _some([repr(name) for name in needed])
    subject = f"constraint {names} cannot hold" if len(needed) == 1 else f"constraints {names} cannot all hold"
    nominal = np.array_equal(scenarios, model.features.nominal())
    when = "" if nominal else ", under the conditions that this strategy plans for"
    return f"the added {subject} beside the system's own demands and limits{when}."


def least_emissions(model: Matrices, scenarios: Floats, deadline: float = np.inf) -> float:
    """Return the lowest cap, in kt a year, under which one integer plan serves all these scenarios.

    A plan attains the value, and none lies more than the usual gap below it.
    """
    if np.isinf(model.system.data.emission_cap):  # without a cap, what costs nothing is built whatever it emits
        model = matrices(model.system.with_changes({"emission_cap": 0}))
    emissions, size = model.quantities["emissions"], model.elastic.recourse.first_size
    rates = np.bincount(emissions.columns, emissions.entries.base, size + model.elastic.recourse.shape[1])
    unmet, constant = _unmet_weights(model), float(emissions.constant.base[0])
    lenient = _with_cost(model.elastic, rates + UNMET_EMISSIONS * unmet, constant)
    problem = replace(lenient, recourse=without_columns(lenient.recourse, unmet[size:] > 0))

    # A few scenarios decide the answer. Hold those that the best plan so far serves worst, until it serves all.
    held = [len(scenarios) - 1]  # the stress scenario, if there is one
    while (found := solve_program(_least_largest(problem, scenarios[held]), SINGLE_GAP)).x is not None:
        x = problem.fill_costless(found.x[:size])
        parts = []
        for first in range(0, len(scenarios), STRIDE):
            if clock.now() > deadline + GRACE:
                raise TimeoutError
            parts.append(evaluate(lenient.recourse, x, scenarios[first : first + STRIDE]))
        emitted = problem.first.cost @ x + constant + np.concatenate(parts)
        if (worst := int(emitted.argmax())) in held or emitted[worst] <= found.value:
            break
        held.append(worst)
    if found.bound == np.inf:
        raise _error(_first_stage_fault(model) or _unmet_demand(model, scenarios[held], False))
    return float(found.value)


def _least_largest(problem: TwoStageProblem, scenarios: Floats) -> Program:
    """Return the extensive form that minimises the largest cost of any scenario, through one more column."""
    count = len(scenarios)
    form = extensive_form(problem, scenarios, np.zeros(count))
    each = sparse.block_diag(problem.recourse.cost.each(scenarios)[:, None])
    costs = sparse.hstack([sparse.csr_array((count, problem.recourse.first_size)), each])
    return Program(
        cost=np.r_[form.cost, 1],
        matrix=sparse.block_array([[form.matrix, None], [costs, -np.ones((count, 1))]], format="csr"),
        row_lower=np.r_[form.row_lower, np.full(count, -np.inf)],
        row_upper=np.r_[form.row_upper, np.zeros(count)],
        lower=np.r_[form.lower, -np.inf],
        upper=np.r_[form.upper, np.inf],
        step=np.r_[form.step, 0],
        offset=form.offset,
    )


def _error(cause: str) -> InfeasibleError:
    last_resort = "no whole number of units meets the demands and limits. Check unit_size against max_capacity."
    return InfeasibleError(f"No plan is feasible: {cause or last_resort}")


def _rounded_up(value: float) -> float:
    """Round to a whole number or to four digits, upwards, so that a cap of the value shown can be met."""
    scale = 10.0 ** max(0, 3 - np.floor(np.log10(max(abs(value), 1e-3))))
    return float(np.ceil(value * scale) / scale)


def _with_cost(problem: TwoStageProblem, cost: Floats, offset: float = 0.0) -> TwoStageProblem:
    """Return the problem with another objective over ``[x, y]``, the same in every scenario."""
    recourse, size = problem.recourse, problem.recourse.first_size
    later = Affine.constant(cost[size:], recourse.cost.effect.shape[1])
    first = replace(problem.first, cost=cost[:size], offset=offset)
    return replace(problem, first=first, recourse=replace(recourse, cost=later))


def _unmet_weights(model: Matrices) -> Floats:
    weights = np.zeros(model.elastic.recourse.first_size + model.elastic.recourse.shape[1])
    for name, weight in UNMET.items():
        weights[model.columns[name]] = weight
    return weights


def _within_whole_units(program: Program) -> Program:
    """Lower each upper bound to the last whole unit, so that a linear program sees the room there really is."""
    size = np.where(program.step > 0, program.step, 1.0)
    return replace(
        program, upper=np.where(program.step > 0, np.floor(program.upper / size + 1e-7) * size, program.upper)
    )


def _first_stage_fault(model: Matrices) -> str:
    first = _within_whole_units(replace(model.problem.first, offset=0.0))
    solver = highs.load(least_violation(first))
    if highs.run(solver) <= TINY:
        return ""
    violated = highs.solution(solver)[len(first.cost) :].reshape(2, -1).sum(axis=0) > 0
    names = dict.fromkeys(name for name, fails in zip(model.first_rows, violated, strict=True) if fails)
    return f"min_capacity and max_capacity leave no room for {' or '.join(RULES.get(name, name) for name in names)}."


def _unmet_demand(model: Matrices, scenarios: Floats, forecast: bool) -> str:
    """Let demand go unmet, at the only cost there is, and see which does."""
    problem, hours = _with_cost(model.elastic, _unmet_weights(model)), model.system.data.hours
    form = _within_whole_units(extensive_form(problem, scenarios, np.ones(len(scenarios))))
    solver = highs.load(form)
    if not TINY < highs.run(solver) < np.inf:
        return ""
    if not forecast and (always := _unmet_demand(model, model.features.nominal(), True)):
        return always

    x, later = np.split(highs.solution(solver), [problem.recourse.first_size])
    shares: dict[str, float] = {}
    peak = False
    for features, y in zip(scenarios, later.reshape(len(scenarios), -1), strict=True):
        solution = np.r_[x, y]
        unserved, demand = (
            (model.quantities[name].value(solution, features) * hours).sum("month").to_pandas()
            for name in ("unserved", "demand")
        )
        for layer in unserved.index[unserved > TINY]:
            shares[layer] = max(shares.get(layer, 0), unserved[layer] / max(demand[layer], unserved[layer]))
        peak |= solution[model.columns["uncovered_peak"]].sum() > TINY
    faults = [f"{100 * share:.3g}% of the demand for {DEMANDS[layer]} ({layer})" for layer, share in shares.items()]
    if peak:
        faults.append("the district heating peak")
    when = "" if forecast else " when the uncertain parameters are unfavourable"
    data = model.system.data
    served = set(data.end_use.values[data.max_capacity.values > 0])
    # By-products may cover part of such a demand, and their limits would then take the blame.
    if orphans := [layer for layer in shares if layer not in served]:
        advice = f"No technology that may be built has the end_use {' or '.join(orphans)}."
    else:
        advice = _advice(model, form, solver)
    return f"{' and '.join(faults) or 'some demand'} cannot be met{when}. {advice}"


def _advice(model: Matrices, form: Program, solver: highspy.Highs) -> str:
    """Name the limits with a shadow price: raising one of them would leave less demand unmet."""
    duals, (size, width) = solver.getSolution(), (model.elastic.recourse.first_size, model.elastic.recourse.shape[1])
    held = np.array(duals.col_dual) < -TINY
    supply = model.columns["supply"]
    # An availability is the only inequality that holds a resource's supply and no first-stage variable.
    matrix = abs(sparse.csr_array(form.matrix))
    rows = (np.array(duals.row_dual) < -TINY) & np.isinf(form.row_lower) & (matrix[:, :size].sum(axis=1) == 0)
    limited = np.r_[held[:size], (held | (rows @ matrix > 0))[size:].reshape(-1, width).any(axis=0)]

    limits = {
        "max_capacity": model.columns["new_capacity"].index[limited[model.columns["new_capacity"]]],
        "availability": supply.index.get_level_values("resource")[limited[supply]].unique(),
    }
    named = [f"the {limit} of {_some(list(names))}" for limit, names in limits.items() if len(names)]
    if named:
        return f"It is held back by {', and by '.join(named)}."
    return "Check that some technology serves it and has its fuel, and the min_share and max_share of those that do."


def _some(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMES} more" if len(names) > MOST_NAMES else ""
    return ", ".join(names[:MOST_NAMES]) + more

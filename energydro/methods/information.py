"""What it is worth to plan for uncertainty, and what it would be worth to be rid of it."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from energydro.cache import cached
from energydro.errors import InputError, is_number
from energydro.methods.diagnosis import UNMET
from energydro.methods.plan import Plan
from energydro.methods.planning import decompose, plan_from_program, plan_from_solution
from energydro.methods.stochastic import MOST_SCENARIOS
from energydro.model.costs import PENALTY, SHORTFALLS
from energydro.model.inputs import given_or_swiss
from energydro.model.matrices import Matrices, first_stage_of, matrices
from energydro.parallel import Pool, Workers
from energydro.progress import progress
from energydro.solver import clock
from energydro.solver.ambiguity import Expectation
from energydro.solver.batch import RecourseSolver, start_clock
from energydro.solver.benders import Benders
from energydro.solver.extensive import extensive_form, solve_in_turn
from energydro.solver.program import Floats, TwoStageProblem
from energydro.solver.saa_gap import half_width
from energydro.solver.settings import GAP, Settings
from energydro.solver.tour import tour
from energydro.system import System
from energydro.system.correlation import Correlation
from energydro.system.parameters import complete
from energydro.system.sampling import BLOCK, check_count, check_undrawn, recorded, sample

SHORTAGE_PRICE = 1.0  # MCHF a GWh, which is CHF a kWh
HIGHEST_PRICE = 1000.0  # beyond it, the solver's rounding of a demand would show in the costs
TURN = 50  # scenarios with foresight in one task


class Estimate(NamedTuple):
    """A mean over scenarios, and the half-width of its 95% interval."""

    mean: float
    half_width: float

    @classmethod
    def of(cls, values: pd.Series) -> Self:
        """Return the estimate from a sample. Give it differences by scenario, and the interval is a paired one."""
        return cls(float(values.mean()), half_width(values.dropna()))

    def __format__(self, digits: str) -> str:
        return f"{self.mean:{digits}}\u00a0±\u00a0{self.half_width:{digits.lstrip('+')}}".replace("-", "\N{MINUS SIGN}")


@dataclass(frozen=True, eq=False, repr=False)
class InformationValue:
    """The mean-value (EEV), stochastic (RP) and wait-and-see (WS) solutions, in the same scenarios.

    Attributes
    ----------
    mean_value, stochastic
        The plans of the first two.
    costs
        A row for each test scenario, with the whole yearly cost in MCHF, shortfalls included, of
        ``mean_value``, ``stochastic`` and ``foresight``. The last is there for the first rows only.
    penalties
        The part of the first two that pays for shortfalls.
    """

    mean_value: Plan
    stochastic: Plan
    costs: pd.DataFrame
    penalties: pd.DataFrame

    @property
    def vss(self) -> Estimate:
        """The value of the stochastic solution: what it saves against the mean-value plan, in MCHF a year."""
        return Estimate.of(self.costs["mean_value"] - self.costs["stochastic"])

    @property
    def evpi(self) -> Estimate:
        """The expected value of perfect information: what foresight saves against the stochastic plan."""
        return Estimate.of(self.costs["stochastic"] - self.costs["foresight"])

    def __repr__(self) -> str:
        return (
            f"Value of the stochastic solution: {self.vss:,.1f} MCHF a year\n"
            f"Value of perfect information: {self.evpi:,.1f} MCHF a year"
        )


def priced(model: Matrices, price: float) -> TwoStageProblem:
    """Return the problem in which demand may go unmet at ``price`` MCHF a GWh, Mpkm or Mtkm."""
    if not is_number(price) or not 0 < float(price) <= HIGHEST_PRICE:
        raise InputError(
            f"The shortage price must be above 0 and at most {HIGHEST_PRICE:,.0f} MCHF a GWh, not {price!r}."
        )
    recourse = model.elastic.recourse
    cost = recourse.cost.base.copy()
    cost[np.concatenate([model.columns[name] for name in UNMET]) - recourse.first_size] *= price / PENALTY
    return replace(model.elastic, recourse=replace(recourse, cost=replace(recourse.cost, base=cost)))


def price_plan(plan: Plan, scenarios: pd.DataFrame, price: float, workers: Workers = None) -> pd.DataFrame:
    """Return a plan's whole ``cost`` in each scenario, first stage at nominal costs, and the ``penalty`` in it."""
    model, pool = matrices(plan.system), Pool(workers)
    problem, x = priced(model, price), first_stage_of(model, plan.capacity, plan.split, plan.solar_backup)
    short = np.concatenate([model.columns[name] for name in SHORTFALLS]) - len(x)
    factors = complete(plan.system, scenarios)
    blocks = [model.features(factors[first : first + BLOCK]) for first in range(0, len(factors), BLOCK)]
    solver = RecourseSolver(problem.recourse)
    solver.fit(x, blocks[0])  # or whichever worker came first would choose the scaling
    results = np.vstack(list(pool.map(_run, pool.share((solver, x, short)), blocks)))
    results[:, 0] += problem.first.cost @ x + problem.first.offset
    return pd.DataFrame(results, scenarios.index, ["cost", "penalty"])


def _run(shared: tuple[RecourseSolver, Floats, np.ndarray], scenarios: Floats) -> Floats:
    solver, x, short = shared
    answers = solver.solve(x, scenarios, solutions=True)
    penalty = answers.solution[:, short] @ solver.recourse.cost.base[short]
    return np.column_stack([answers.value, np.where(penalty > 1e-9 * np.abs(answers.value), penalty, 0)])


def _foresee(shared: tuple[TwoStageProblem, float], scenarios: Floats) -> list[float]:
    problem, gap = shared
    return [found.value for found in solve_in_turn(problem, scenarios, gap)]


@cached
def value_of_information(
    system: System | None = None,
    distribution: str | pd.DataFrame = "uniform",
    samples: int = 1500,
    *,
    test_samples: int = 10_000,
    foresight_samples: int = 500,
    shortage_price: float = SHORTAGE_PRICE,
    seed: int = 0,
    correlation: Correlation | None = None,
    gap: float = GAP,
    workers: Workers = None,
) -> InformationValue:
    """Estimate the value of the stochastic solution (VSS) and of perfect information (EVPI).

    The plan made for the mean scenario cannot serve a cold year, so strictly its expected cost is infinite.
    All three solutions may therefore leave demand unmet, at one price. First-stage costs stay nominal.

    Parameters
    ----------
    system
        The data; by default the Swiss case.
    distribution, samples, seed, correlation
        As in `solve_stochastic`. A table is the whole distribution: it is planned for and tested on in
        full, so the two means are exact.
    test_samples, foresight_samples
        The number of fresh scenarios that price the two plans, and how many of them get a plan of their own.
    shortage_price
        MCHF for each GWh, Mpkm or Mtkm that is not served. A GW of uncovered district heating peak counts as
        100 GWh. Emissions over a cap cost 10 MCHF a kt, as in a simulation.
    gap, workers
        As in `solve_stochastic`.
    """
    system, settings, pool = given_or_swiss(system), Settings(gap), Pool(workers)
    arguments: dict[str, object] = {"gap": gap}
    if isinstance(distribution, pd.DataFrame):
        check_count(len(distribution), "The number of scenarios", MOST_SCENARIOS)
        check_undrawn(correlation)
        training = test = foreseen = distribution
        arguments |= {"distribution": "table", "samples": len(training)}
    else:
        check_count(samples, "The number of samples", MOST_SCENARIOS)
        check_count(test_samples, "The number of test samples", MOST_SCENARIOS)
        check_count(foresight_samples, "The number of foresight samples", MOST_SCENARIOS, least=0)
        training = sample(system, samples, distribution, seed=seed, correlation=correlation)
        test = sample(system, test_samples, distribution, seed=seed, purpose="test", correlation=correlation)
        foreseen = test.iloc[:foresight_samples]
        arguments |= {"distribution": distribution, "samples": int(samples), "seed": int(seed)}
        arguments |= recorded(system, correlation)
    factors, model = complete(system, training), matrices(system)
    problem, mean = priced(model, shortage_price), model.features(factors.mean(axis=0))
    arguments["shortage_price"] = float(shortage_price)

    program = extensive_form(problem, mean, np.ones(1))
    plans = {"mean_value": plan_from_program(model, program, mean, settings, "deterministic", arguments)}
    equal, began = Expectation(np.full(len(factors), 1 / len(factors))), start_clock()
    solution = decompose(model, Benders(problem, model.features(factors), pool), equal, settings)
    plans["stochastic"] = plan_from_solution(model, solution, "stochastic", arguments, clock.now() - began)
    runs = {name: price_plan(plan, test, shortage_price, workers) for name, plan in plans.items()}
    costs, penalties = (pd.DataFrame({name: runs[name][part] for name in runs}) for part in ("cost", "penalty"))

    foresight = np.full(len(test), np.nan)
    if len(foreseen):
        known = complete(system, foreseen)
        order = tour(known[:, (system.uncertainty["kind"] == "price").to_numpy()])  # like prices, like plans
        foresight[order] = _with_foresight(problem, model.features(known[order]), gap, pool)
    return InformationValue(plans["mean_value"], plans["stochastic"], costs.assign(foresight=foresight), penalties)


def _with_foresight(problem: TwoStageProblem, scenarios: Floats, gap: float, pool: Pool) -> list[float]:
    blocks, values = [scenarios[first : first + TURN] for first in range(0, len(scenarios), TURN)], []
    with progress("Perfect information", len(scenarios)) as bar:
        for part in pool.map(_foresee, pool.share((problem, gap)), blocks):
            values += part
            bar.update(len(part))
    return values

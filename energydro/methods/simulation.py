"""A plan against scenarios that it has never seen."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from energydro.cache import cached
from energydro.errors import InputError
from energydro.methods.multistage.paths import Follower, observed_paths
from energydro.methods.multistage.policy import Policy
from energydro.methods.observed import Observations, Observed, is_observed, observed_scenarios
from energydro.methods.plan import Plan
from energydro.methods.planning import fix_plan, system_of
from energydro.model.accounts import COLUMNS, MONTHLY_COLUMNS, Accounts, accounts_of
from energydro.model.milp import Constraints
from energydro.parallel import Pool, Workers
from energydro.progress import progress
from energydro.solver.program import Floats
from energydro.solver.saa_gap import half_width
from energydro.system import System
from energydro.system.correlation import Correlation
from energydro.system.parameters import complete
from energydro.system.sampling import BLOCK, Sampler, blocks, check_count, check_undrawn, stream

COSTS = ("investment", "operation", "total")
REHEARSED_FROM = 8 * BLOCK  # scenarios, from which it pays to solve the first block beforehand


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """How a plan fared in each scenario of a simulation.

    Attributes
    ----------
    runs
        A row for each scenario, with these columns, all for one year:

        - ``investment``, ``operation``, ``total``: MCHF in the paper's accounting. Investment leaves out
          what is there in any case and keeps all maintenance. No penalty and no carbon price is included.
        - ``carbon_cost``: MCHF paid at the system's carbon price.
        - ``short``: whether any heat demand, or the district heating peak, is not covered.
        - ``unserved_heat`` (GWh), ``unserved_heat_share`` (of the heat demand), ``uncovered_peak`` (GW).
        - ``unserved_other``: electricity (GWh) and transport (Mpkm, Mtkm) not supplied, summed.
        - ``imports``: GWh of electricity.
        - ``emissions`` and ``excess_emissions`` (over the cap): kt of CO2 equivalent.
        - For a policy, the last decision ``node`` that the run reached. Its investment includes the premium.
    distribution
        The name of the test distribution, or "table".
    months
        For monthly observations, a row for each ``year`` and ``month`` (1 to 12), and otherwise None. Its columns
        add up to those of the run: ``investment`` (shared out by hours), ``operation``, ``total`` and ``imports``.

    Examples
    --------
    >>> import energydro
    >>> outcome = energydro.simulate(energydro.solve_deterministic(), samples=100)
    >>> len(outcome.runs), outcome.shortage_share > 0
    (100, True)
    """

    runs: pd.DataFrame
    distribution: str
    months: pd.DataFrame | None = None

    @property
    def shortage_share(self) -> float:
        """The share of runs that are short of heat, from 0 to 1."""
        return float(self.runs["short"].mean())

    def summary(self) -> pd.DataFrame:
        """Summarise the three costs (MCHF), the imports (GWh) and the emissions (kt) over the runs.

        Returns
        -------
        pandas.DataFrame
            A row for each, with its ``mean``, its ``std`` and the ``half_width`` of the mean's 95% interval.

        Examples
        --------
        >>> import energydro
        >>> outcome = energydro.simulate(energydro.solve_deterministic(), samples=100)
        >>> list(outcome.summary().index)
        ['investment', 'operation', 'total', 'imports', 'emissions']
        """
        runs = self.runs[[*COSTS, "imports", "emissions"]]
        return pd.DataFrame({"mean": runs.mean(), "std": runs.std(), "half_width": runs.apply(half_width)})

    def __repr__(self) -> str:
        return (
            f"{len(self.runs):,} {self.distribution} runs: {self.runs['total'].mean():,.0f} MCHF a year on average, "
            f"{self.shortage_share:.1%} short of heat"
        )

    def _repr_html_(self) -> str:
        names = [*(f"{name.capitalize()} (MCHF)" for name in COSTS), "Electricity imports (GWh)", "Emissions (kt)"]
        table = self.summary().set_axis(names).set_axis(["Mean", "Std", "Half-width"], axis=1)
        return f"<p><strong>{self!r}</strong></p>{table.to_html(float_format='{:,.0f}'.format, border=0)}"


def simulate(
    plan: Plan,
    distribution: Observations = "uniform",
    samples: int = 10_000,
    *,
    seed: int = 0,
    correlation: Correlation | None = None,
    monthly: bool | None = None,
    persistence: float | None = None,
    system: System | None = None,
    constraints: Constraints | None = None,
    kernel: bool = True,
    workers: Workers = None,
) -> Outcome:
    """Fix a plan's investments, draw all uncertain parameters, and run the system at least cost in each draw.

    Demand that cannot be met goes unserved at a high penalty, which the reported costs leave out.

    Parameters
    ----------
    plan
        The plan to test. A `Policy` is followed along paths that end in the same scenarios: at each later date it
        acts as at the nearest child of its last node. Its observations are a row for each year, or a table indexed
        by path and date (from 1).
    distribution
        "uniform", "lognormal" or "triangular"; or the scenarios themselves, as factors in a table like
        that of `sample`, in which parameters left out are nominal. Or observations, which may lie outside the
        ranges: the path of a CSV or Excel file, or the table that `read_observations` makes of it.
    samples, seed
        How many scenarios to draw, at most 1,000,000, and which. They are those of `sample` with
        ``purpose="test"``, so plans simulated with one seed meet the same scenarios.
    correlation
        Rank correlations between the drawn parameters; see `sample`. By default, those of the system.
    monthly
        True makes one run of each calendar year of the observations, in which each month has its own prices. The
        rows' labels name the months. False makes one run of each row. By default a file is taken as its labels
        say, and each row of a data frame is a run.
    persistence
        For a policy, that of the drawn paths. By default, the one that it was made for.
    system
        Other data to run the plan on, such as other prices. By default, the plan's own.
    constraints
        As in `solve_deterministic`. The plan must keep the rows on the first stage, and the others hold in every
        scenario, at the price of unserved demand if need be.
    kernel
        As in `solve_stochastic`.
    workers
        A number of local cores (by default all), or a ``dask.distributed.Client``. The result is the same.

    Returns
    -------
    Outcome
        The costs, shortages and emissions of each run, and for monthly observations the costs of each month.

    Raises
    ------
    InputError
        If the plan does not fit the system (other technologies, or a capacity outside its limits), or cannot keep
        the ``constraints``; or if monthly observations skip or repeat a month, or vary anything but prices.

    Warns
    -----
    UserWarning
        If the plan was made under constraints, and none are given; or if observations are left out or averaged.

    Examples
    --------
    The plan for the forecast is short of heat more often than the plan for the worst case:

    >>> import energydro
    >>> plans = energydro.solve_deterministic(), energydro.solve_worst_case()
    >>> forecast, worst = (energydro.simulate(plan, samples=100) for plan in plans)
    >>> forecast.shortage_share > worst.shortage_share
    True

    Gas that is expensive in December alone:

    >>> from pathlib import Path
    >>> rows = [f"2022-{month:02},{150 if month == 12 else 30}" for month in range(1, 13)]
    >>> _ = Path("gas.csv").write_text("\\n".join(["month,price.NG [CHF/MWh]", *rows]))
    >>> outcome = energydro.simulate(plans[0], "gas.csv")
    >>> len(outcome.runs), int(outcome.months.loc[2022, "operation"].idxmax())
    (1, 12)
    """
    system = system_of(plan, system, or_policy=True)
    scenarios: Any = distribution
    if persistence is not None and (is_observed(distribution) or not isinstance(plan, Policy)):
        raise InputError("A persistence applies to the paths that are drawn for a policy from `solve_multistage`.")
    if is_observed(distribution):  # read before the cache is asked, which must go by a file's content
        check_undrawn(correlation)
        scenarios = observed_scenarios(system, distribution, monthly)
        if isinstance(plan, Policy):
            scenarios = observed_paths(plan, scenarios)
    elif monthly:
        raise InputError("Monthly prices are observed, never drawn: give a table or the path of a file.")
    return _simulate(plan, scenarios, samples, seed, correlation, persistence, system, constraints, kernel, workers)


def _run_block(shared: tuple[Accounts | Follower, Any, int], block: tuple[int, int] | Floats) -> Floats:
    runner, sampler, seed = shared
    if not isinstance(block, tuple):
        return runner.settle(block)
    if isinstance(runner, Follower):
        return runner.settle(sampler.paths(seed, block, runner.links))
    return runner.settle(sampler.block(seed, "test", block))


@cached
def _simulate(
    plan: Plan,
    scenarios: str | Observed,
    samples: int,
    seed: int,
    correlation: Correlation | None,
    persistence: float | None,
    system: System,
    constraints: Constraints | None,
    kernel: bool,
    workers: Workers,
) -> Outcome:
    parts: list[Any]
    pool = Pool(workers)
    if isinstance(scenarios, Observed):
        index, name, sampler, prices = scenarios.labels, "table", None, scenarios.monthly_prices
        parts = [scenarios.factors[first : first + BLOCK] for first in range(0, len(index), BLOCK)]
    else:
        sampler = Sampler(system, scenarios, correlation)
        check_count(samples, "The number of samples")
        stream(seed, "test")
        index, name, prices = pd.RangeIndex(samples, name="scenario"), scenarios, ()
        parts = blocks(samples)

    accounts, months = accounts_of(*fix_plan(plan, system, constraints), kernel, prices), None
    columns = [*COLUMNS, "node"] if isinstance(plan, Policy) else list(COLUMNS)
    if isinstance(scenarios, Observed) and prices:
        results, by_month = accounts.settle_months(scenarios.factors)
        rows = pd.MultiIndex.from_product([index, system.data.indexes["month"]])
        months = pd.DataFrame(by_month.reshape(len(rows), -1), rows, list(MONTHLY_COLUMNS))
    else:
        if len(index) >= REHEARSED_FROM and not isinstance(plan, Policy):
            first: Any = parts[0]
            accounts = accounts.rehearsed(first if sampler is None else sampler.block(seed, "test", first))
        runner = Follower(plan, accounts, persistence) if isinstance(plan, Policy) else accounts
        shared, results = pool.share((runner, sampler, seed)), np.empty((len(index), len(columns)))
        with progress("Simulating", len(index)) as bar:
            for number, part in enumerate(pool.map(_run_block, shared, parts)):
                results[number * BLOCK :][: len(part)] = part
                bar.update(len(part))
    runs = pd.DataFrame(results, index, columns, copy=False)
    runs["short"] = runs["short"].astype(bool)
    if isinstance(plan, Policy):
        runs["node"] = plan.capacities.index[runs["node"].astype(int)]
    return Outcome(runs, name, months)


@cached
def operate(
    plan: Plan, scenario: dict[str, float] | None = None, *, constraints: Constraints | None = None
) -> xr.Dataset:
    """Return how a plan runs, month by month, in one scenario.

    Parameters
    ----------
    plan
        The plan to run.
    scenario
        Factors on uncertain parameters, such as ``{"price.NG": 1.5}``. The rest are nominal.
    constraints
        As in `simulate`.

    Returns
    -------
    xarray.Dataset
        Monthly means in GW: ``output`` by technology (for a store, its level in GWh) and ``supply`` by
        resource; and by layer ``demand``, ``unserved`` and network ``losses``. ``flow`` (by technology) and
        ``resource_flow`` say what each puts on each layer, negative if it takes. ``hours`` turns GW into GWh.

    Raises
    ------
    InputError
        If the scenario names no uncertain parameter, or the plan cannot keep the ``constraints``.

    Warns
    -----
    UserWarning
        If the plan was made under constraints, and none are given.

    Examples
    --------
    >>> import energydro
    >>> year = energydro.operate(energydro.solve_deterministic())
    >>> heat = year.demand.sel(layer="HEAT_LOW_T_DECEN")
    >>> bool(heat.sel(month=1) > heat.sel(month=7))
    True
    """
    factors = complete(system_of(plan), {} if scenario is None else scenario)
    return accounts_of(*fix_plan(plan, plan.system, constraints, only_scenario=factors[0])).flows(factors)

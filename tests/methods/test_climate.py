import re
from functools import partial

import numpy as np
import pandas as pd
import plain_island
import pytest
from other_systems import island
from plain_island import DEMAND, GRID, NOMINAL, PRICE, STRESS, WIND

import energydro
from energydro import InfeasibleError, sample, simulate
from energydro.system.parameters import SUPPLY_CRITICAL, worst

ISLAND = island().with_changes({"price.Oil": 0.02})  # so cheap that only a policy keeps emissions down
solve = partial(plain_island.solve, oil_price=0.02)
DRAWN = sample(ISLAND, 12, seed=1)[[PRICE, DEMAND, WIND]]
WORST = STRESS.assign(**{PRICE: 1.9})
DEAREST = NOMINAL.assign(**{PRICE: 1.9})
EXACT = {"gap": 1e-6}

# Each strategy, and the plain program that it equals. In a wide ball all mass goes to the dearest point.
STRATEGIES = {
    "deterministic": (lambda system: energydro.solve_deterministic(system, **EXACT), NOMINAL, {}),
    "worst-case": (lambda system: energydro.solve_worst_case(system, **EXACT), WORST, {"panels": 1.3}),
    "robust": (lambda system: energydro.solve_robust(system, 0, **EXACT), STRESS, {}),
    "robust in full": (lambda system: energydro.solve_robust(system, 2, **EXACT), WORST, {"panels": 1.3}),
    "stochastic": (lambda system: energydro.solve_stochastic(system, DRAWN, **EXACT), DRAWN, {}),
    "secure stochastic": (
        lambda system: energydro.solve_stochastic(system, DRAWN, secure_supply=True, **EXACT),
        DRAWN,
        {"required": STRESS},
    ),
    "dro": (lambda system: energydro.solve_dro(system, radius=9, parameters=[PRICE], **EXACT), DEAREST, {}),
    "secure dro": (
        lambda system: energydro.solve_dro(system, radius=9, parameters=[PRICE], secure_supply=True, **EXACT),
        DEAREST,
        {"required": STRESS},
    ),
    "dro on demand": (
        lambda system: energydro.solve_dro(system, radius=9, parameters=list(GRID), metric="range", **EXACT),
        WORST,
        {},
    ),
}
every_strategy = pytest.mark.parametrize(("strategy", "scenarios", "options"), STRATEGIES.values(), ids=STRATEGIES)


def least_stated(strategy, system):
    with pytest.raises(InfeasibleError, match=r"the emission cap of [\d,.]+ kt a year cannot be met") as caught:
        strategy(system)
    return float(re.search(r"least emissions attainable are ([\d,.]+) kt", str(caught.value))[1].replace(",", ""))


@every_strategy
def test_a_carbon_price_is_paid_on_every_tonne(strategy, scenarios, options):
    plan = strategy(ISLAND.with_changes({"carbon_price": 150}))
    assert plan.objective == pytest.approx(solve(scenarios, carbon_price=150, **options), rel=1e-5)


@every_strategy
def test_a_cap_holds_in_every_scenario_of_the_plan(strategy, scenarios, options):
    plan = strategy(ISLAND.with_changes({"emission_cap": 57}))
    assert plan.objective == pytest.approx(solve(scenarios, cap=57, **options), rel=1e-5)
    assert plan.objective > solve(scenarios, **options) * 1.0001  # or the cap would test nothing
    assert simulate(plan, scenarios).runs["emissions"].max() <= 57 + 1e-5


@every_strategy
def test_a_cap_out_of_reach_gives_the_least_emissions(strategy, scenarios, options):
    least = solve(scenarios, least_emissions=True, **options)
    assert least - 1e-6 <= least_stated(strategy, ISLAND.with_changes({"emission_cap": 5})) <= least * 1.001


def test_a_simulation_reports_the_carbon_bill_and_the_excess_apart():
    system = ISLAND.with_changes({"carbon_price": 150})
    plan = energydro.solve_deterministic(system, **EXACT)
    run = simulate(plan, NOMINAL).runs.iloc[0]
    assert run["carbon_cost"] == pytest.approx(0.15 * run["emissions"])
    assert run["total"] + run["carbon_cost"] == pytest.approx(plan.objective)

    runs = simulate(energydro.solve_deterministic(ISLAND.with_changes({"emission_cap": 57})), samples=50).runs
    assert runs["excess_emissions"].any()
    assert runs["excess_emissions"].to_numpy() == pytest.approx(np.maximum(runs["emissions"] - 57, 0), abs=1e-5)


def test_the_least_swiss_emissions_can_be_attained_and_no_less():
    """The floor of a secure plan is that of the stress scenario, which one MILP can check."""
    swiss = energydro.load_system()
    stress = pd.DataFrame([worst(swiss, SUPPLY_CRITICAL)], columns=swiss.uncertainty.index)
    forecast = pd.DataFrame(1.0, stress.index, stress.columns)
    secure = partial(energydro.solve_stochastic, distribution=forecast, secure_supply=True)
    stressed = partial(energydro.solve_deterministic, scenario=stress.iloc[0].to_dict())
    least = least_stated(secure, swiss.with_changes({"emission_cap": 0}))
    run = simulate(secure(swiss.with_changes({"emission_cap": least})), stress).runs.iloc[0]
    assert not run["short"]
    assert run["emissions"] == pytest.approx(least, rel=1e-5)
    assert least_stated(stressed, swiss.with_changes({"emission_cap": 0.999 * least})) == pytest.approx(least, abs=2)


def test_benders_meets_a_cap_just_above_the_least():
    """Feasibility cuts alone do not find a plan here in thousands of iterations."""
    swiss = energydro.load_system()
    scenarios = energydro.sample(swiss, 3)
    cap = 1.002 * least_stated(
        lambda system: energydro.solve_stochastic(system, scenarios), swiss.with_changes({"emission_cap": 0})
    )
    plan = energydro.solve_stochastic(swiss.with_changes({"emission_cap": cap}), scenarios)
    runs = simulate(plan, scenarios.loc[:, swiss.uncertainty["stage"] == 2]).runs
    assert plan.converged and not runs["short"].any()
    assert runs["emissions"].max() == pytest.approx(cap, rel=1e-3)

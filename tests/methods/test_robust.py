"""The robust counterpart against a table of every plan that a small island can build, under every set of deviations."""

from itertools import combinations_with_replacement, pairwise, product

import numpy as np
import pytest
from other_systems import MONTHS, island
from plain_island import BREEZE, HOURS, OIL, SUN

from energydro import InputError, System, load_system, solve_deterministic, solve_robust, solve_worst_case
from energydro.methods.robust import cost_deviations
from energydro.model.matrices import matrices
from energydro.system.parameters import SUPPLY_CRITICAL, worst

EXACT = {"gap": 1e-8}
NAMES = ["Generator", "Panels", "Turbines"]
PLANS = np.array(list(product(range(0, 41, 5), range(0, 51, 2), range(6, 31, 3))))  # MW

# Oil so cheap and so steady that seven cost parameters compete for the budget. Two of them hit existing turbines.
SYSTEM = island().with_changes(
    {
        "max_capacity.Generator": 0.04,
        "unit_size.Panels": 0.002,
        "min_capacity.Turbines": 0.006,
        "price.Oil": 0.042,
        "uncertainty.price.Oil": (-10, 10),
        "uncertainty.investment.Panels": (-30, 80),
        "uncertainty.investment.Turbines": (-10, 40),
        "uncertainty.lifetime.Turbines": (-25, 25),
        "uncertainty.maintenance.Generator": (-50, 150),
        "uncertainty.discount_rate": (-40, 30),
    }
)
# What one unit of budget buys, as factors on the arguments of `yearly_costs`.
UNITS = {
    "oil": {"oil": 1.1},
    "generator's annuity": {"rate": [1.3, 1, 1]},
    "panels' annuity": {"rate": [1, 1.3, 1]},
    "turbines' annuity": {"rate": [1, 1, 1.3], "life": [1, 1, 0.75]},
    "panels' investment": {"cost": [1, 1.8, 1]},
    "turbines' investment": {"cost": [1, 1, 1.4]},
    "generator's maintenance": {"upkeep": [2.5, 1, 1]},
}


def yearly_costs(oil=1, rate=1, life=1, cost=1, upkeep=1, carbon=0):
    """Return what each plan costs with the demand 15% higher and the wind 15% weaker; 1e9 if it falls short.

    ``carbon`` is the price in MCHF a kt, where turbines take 9,000 kt a GW to build.
    """
    years = life * np.array([20, 25, 20])
    annuity = 1 / years if np.all(rate == 0) else 0.05 * rate / (1 - (1 + 0.05 * rate) ** -years)
    per_gw = annuity * cost * [700, 1500, 3400] + upkeep * np.array([20, 15, 60]) + carbon * ([0, 0, 9000] / years)
    generated = np.maximum(200_000 * 1.15 / HOURS.sum() - PLANS[:, 1:] @ [SUN, 0.85 * BREEZE], 0)
    total = PLANS @ per_gw / 1000 + (0.042 * oil + 0.3 * carbon) * generated @ OIL
    return np.where(generated.max(axis=1) <= PLANS[:, 0], total, 1e9)


def worst_costs(units=UNITS, **fixed):
    """Return each plan's greatest cost when 0, 1, 2, ... of the units deviate, by trying every set of them."""
    table = np.zeros((len(units) + 1, len(PLANS)))
    for chosen in product([False, True], repeat=len(units)):
        factors = dict(fixed)
        for unit in np.compress(chosen, list(units.values())):
            factors |= {name: factors.get(name, 1) * np.array(factor) for name, factor in unit.items()}
        table[sum(chosen)] = np.maximum(table[sum(chosen)], yearly_costs(**factors))
    return table


def on_average(table, budget):
    """Return each plan's greatest mean cost over the lotteries between two counts whose mean is the budget."""
    budget = min(budget, len(table) - 1)
    counts = [(i, j) for i, j in combinations_with_replacement(range(len(table)), 2) if i <= budget <= j]
    return np.max([table[i] + (budget - i) / max(j - i, 1) * (table[j] - table[i]) for i, j in counts], axis=0)


def row(plan):
    return PLANS.tolist().index(list((1000 * plan.capacity[NAMES]).round()))


def tied(*names):
    """Return the system with the turbines' parameters of these kinds moving the panels too."""
    tables = SYSTEM.with_changes({"uncertainty.investment.Panels": None}).tables
    ranges = tables["uncertainty"]
    ranges.loc[ranges["name"].isin([f"{name}.Turbines" for name in names]), "also_moves"] = "Panels"
    return System.from_tables(tables)


def without(*names):
    return {name: unit for name, unit in UNITS.items() if name not in names}


BOTH_INVESTMENTS = without("panels' investment") | {"turbines' investment": {"cost": [1, 1.4, 1.4]}}
BOTH_ANNUITIES = {"panels' annuity": {}, "turbines' annuity": {"rate": [1, 1.3, 1.3], "life": [1, 0.75, 0.75]}}
CARBON = {"carbon_price": 20, "construction_emissions.Turbines": 9000}
CERTAIN = {"uncertainty.discount_rate": None, "uncertainty.price.Oil": (-10, 0), "uncertainty.lifetime.Panels": (0, 0)}
LIFETIME_ONLY = without("oil", "generator's annuity", "panels' annuity") | {"turbines' annuity": {"life": [1, 1, 0.75]}}
CASES = {
    "plain": lambda: (SYSTEM, worst_costs()),
    "carbon price on construction": lambda: (SYSTEM.with_changes(CARBON), worst_costs(carbon=0.02)),
    "no discounting": lambda: (SYSTEM.with_changes({"discount_rate": 0}), worst_costs(rate=0)),
    "certain parameters": lambda: (SYSTEM.with_changes(CERTAIN), worst_costs(LIFETIME_ONLY)),
    "tied investments": lambda: (tied("investment"), worst_costs(BOTH_INVESTMENTS)),
    "tied lifetimes too": lambda: (tied("investment", "lifetime"), worst_costs(BOTH_INVESTMENTS | BOTH_ANNUITIES)),
}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_each_budget_gives_the_best_of_all_plans(case):
    system, table = case()
    for budget in (0, 1, 2.4, 3, 1e9):
        plan, costs = solve_robust(system, budget, **EXACT), on_average(table, budget)
        assert plan.objective == pytest.approx(costs.min())
        assert costs[row(plan)] == pytest.approx(plan.objective)
    assert plan.objective == pytest.approx(solve_worst_case(system, **EXACT).objective)


def test_a_whole_budget_overstates_the_worst_cost_by_at_most_half_a_cross_term():
    table, plans = worst_costs(), [solve_robust(SYSTEM, budget, **EXACT) for budget in range(len(UNITS) + 1)]
    crosses = []
    for name in ("panels'", "turbines'"):
        annuity, cost = ({k: np.array(v) for k, v in UNITS[f"{name} {x}"].items()} for x in ("annuity", "investment"))
        crosses.append(
            yearly_costs(**annuity, **cost) - yearly_costs(**annuity) - yearly_costs(**cost) + yearly_costs()
        )
    over = np.array([plan.objective - table[budget, row(plan)] for budget, plan in enumerate(plans)])
    assert (over > -1e-6).all()
    assert (over <= np.max(crosses, axis=0)[[row(plan) for plan in plans]] / 2 + 1e-6).all()
    assert over.max() > 0.01 and np.abs(over[[0, -1]]).max() < 1e-6  # so it is a bound, and not always exact
    assert len({row(plan) for plan in plans}) >= 3  # or the budget would decide nothing


def test_added_constraints_hold_at_every_budget():
    def few_turbines(model):
        model.add_constraints(model["capacity"].loc["Turbines"] <= 0.009, name="few_turbines")

    system, table = SYSTEM.with_changes({"price.Oil": 0.084}), worst_costs(oil=2)
    for budget in (1, 2.5):
        costs = on_average(table, budget)
        plan = solve_robust(system, budget, constraints=few_turbines, **EXACT)
        assert plan.objective == pytest.approx(costs[PLANS[:, 2] <= 9].min())
        assert plan.objective > costs.min() + 0.01


@pytest.mark.parametrize(
    "prices",
    [[-0.02] * 12, [0.03] * 3 + [-0.02] * 9, [0.0201, -0.02] * 6, [-0.02, 0.0201] * 6],
    ids=["negative", "mostly negative", "positive in long months", "negative in long months"],
)
def test_a_price_deviates_towards_the_end_that_hurts(prices):
    """With a generator alone the oil burnt is fixed, so the bill is known. The last has a positive mean price."""
    changes = {"max_capacity.Panels": 0, "max_capacity.Turbines": 0, "uncertainty.price.Oil": (-40, 90)}
    tables = island().with_changes(changes).tables
    tables["monthly_prices"] = tables["monthly_prices"].reindex([0]).assign(resource="Oil", source="")
    tables["monthly_prices"][MONTHS] = [prices]
    tables["resources"]["price"] = np.nan
    system, bill = System.from_tables(tables), 200_000 * 1.15 / HOURS.sum() * OIL @ prices
    none, half, whole = (solve_robust(system, budget, **EXACT).objective for budget in (0, 0.5, 1))
    assert whole - none == pytest.approx(max(-0.4 * bill, 0.9 * bill))
    assert half == pytest.approx((none + whole) / 2)


def test_with_no_uncertain_cost_the_budget_buys_nothing():
    system = island().with_changes({"uncertainty.price.Oil": None, "uncertainty.investment.Panels": None})
    assert solve_robust(system, 3, **EXACT).objective == pytest.approx(solve_worst_case(system, **EXACT).objective)


def test_the_swiss_case_has_52_annuities_52_investments_48_maintenances_and_8_prices():
    swiss = load_system()
    model = matrices(swiss)
    deviations = cost_deviations(model, worst(swiss, SUPPLY_CRITICAL), worst(swiss))
    annuities, investments = (set(side) for side in deviations.pairs.T)
    prices = set(deviations.parameter[deviations.alone[:, model.problem.recourse.first_size : -1].nonzero()[0]])
    others = set(deviations.parameter) - annuities - investments - prices
    assert [len(group) for group in (annuities, investments, others, prices)] == [52, 52, 48, 8]


def test_the_swiss_plans_run_from_the_stressed_year_to_the_worst_case():
    swiss = load_system()
    stressed = solve_deterministic(
        swiss, dict(zip(swiss.uncertainty.index, worst(swiss, SUPPLY_CRITICAL), strict=True))
    )
    plans = [solve_robust(swiss, budget) for budget in (0, 6, 160)]
    assert plans[0].objective == pytest.approx(stressed.objective, rel=1e-4)
    assert plans[-1].objective == pytest.approx(solve_worst_case(swiss).objective, rel=1e-4)
    assert all(bolder.objective < safer.lower_bound for bolder, safer in pairwise(plans))


@pytest.mark.parametrize("budget", [-1, np.inf, np.nan, "2", None, True])
def test_a_bad_budget_is_named(budget):
    with pytest.raises(InputError, match="budget must be a number"):
        solve_robust(SYSTEM, budget)

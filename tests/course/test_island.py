"""The island's closed forms against numbers worked by hand, and against linear programs stated here."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.optimize import linprog

from energydro import InputError
from energydro.course import island
from energydro.course.landscape import draw_landscape

NINE = island.scenarios()
quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)
sizes = st.integers(0, 64).map(lambda quarters: quarters / 4)


def extensive(table, weights, wind=(0, None), gas=(0, None), wind_cost=90, import_price=240):
    """Solve the island over the columns wind, gas, then gas burnt and imports in each scenario."""
    one, each = np.ones((len(table), 1)), np.eye(len(table))
    rows = np.block([[-one, 0 * one, -each, -each], [0 * one, -one, each, 0 * each]])
    cost = np.r_[wind_cost, 20, weights * table["gas_price"], weights * import_price]
    bounds = [wind, gas] + [(0, None)] * len(table) + [(0, 5)] * len(table)
    found = linprog(cost, rows, np.r_[-table["demand"], 0 * weights], bounds=bounds)
    return found.fun if found.success else np.inf


@pytest.mark.parametrize(
    ("prices", "plan", "stochastic", "eev", "ws"),
    [("balanced", (6, 8), 1020, 1140, 825), ("cheap", (0, 14), 880, 980, 720)],
)
def test_closed_forms_and_solver_give_the_values_worked_by_hand(prices, plan, stochastic, eev, ws):
    p, model = island.probabilities(prices), island.model()
    assert island.best_plan(NINE, p) == plan
    assert p @ island.cost(*plan, NINE) == pytest.approx(stochastic)
    assert p @ island.foresight(NINE)["cost"] == pytest.approx(ws)

    solved = model.solve_stochastic(NINE, p)
    assert (solved["wind"], solved["gas"], solved.objective) == pytest.approx((*plan, stochastic), abs=1e-3)
    assert model.evaluate(model.solve_deterministic(NINE, p), NINE, p).mean == pytest.approx(eev)
    assert model.wait_and_see(NINE, p).mean == pytest.approx(ws)


@pytest.mark.parametrize(
    ("radius", "wind", "objective"),
    [(0, 6, 1020), (0.1, 6, 1020 + 480 * 0.1), (0.5, 6, 1020 + 480 * 0.25 + 320 * 0.25), (1, 14, 14 * 90)],
)
def test_wasserstein_plans_are_those_worked_by_hand(radius, wind, objective):
    solved = island.model().solve_wasserstein(NINE, island.probabilities(), radius=radius, scale=island.STEP)
    assert (solved["wind"], solved.objective) == pytest.approx((wind, objective), abs=1e-2)


@quick
@given(wind=sizes, gas=sizes, price=st.integers(0, 300), demand=st.integers(0, 20), imports=st.integers(50, 300))
def test_cost_cuts_and_foresight_agree_with_the_linear_program(wind, gas, price, demand, imports):
    table = pd.DataFrame({"gas_price": [float(price)], "demand": float(demand), "import_price": float(imports)})
    fixed = extensive(table, np.ones(1), (wind, wind), (gas, gas), import_price=imports)
    assert island.cost(wind, gas, table)[0] == pytest.approx(fixed)
    assert island.foresight(table)["cost"][0] == pytest.approx(extensive(table, np.ones(1), import_price=imports))

    *cut, feasible = island.cuts(wind, gas, table).iloc[0]
    assert feasible == np.isfinite(fixed)
    expected = fixed - 90 * wind - 20 * gas if feasible else demand - wind - gas - 5
    assert np.dot(cut, [1, wind, gas]) == pytest.approx(expected, abs=1e-6)


@quick
@given(tried=st.tuples(sizes, sizes), other=st.tuples(sizes, sizes))
def test_no_cut_overstates_a_cost_or_rules_out_a_feasible_plan(tried, other):
    cuts = island.cuts(*tried, NINE)
    feasible, value = cuts.pop("feasible"), cuts @ [1, *other]
    running = island.cost(*other, NINE) - np.dot([90, 20], other)
    assert (value <= running + 1e-9)[feasible].all()
    assert ((value > 1e-9) == np.isinf(running))[~feasible].all()


@quick
@given(seed=st.integers(0, 10_000), size=st.integers(1, 25))
def test_load_blocks_give_the_optimum_of_any_weighted_sample(seed, size):
    table, weights = island.sample(size, seed), np.random.default_rng(seed + 1).dirichlet(np.ones(size))
    plan = island.best_plan(table, weights)
    assert weights @ island.cost(*plan, table) == pytest.approx(extensive(table, weights))


@pytest.mark.parametrize("plan", [(7, 6), (0, 9), (3, 20), (10, 0), (15, 1)])
def test_expected_cost_is_the_integral(plan):
    midpoints = pd.DataFrame({"gas_price": 80.0, "demand": 6 + (np.arange(800) + 0.5) / 100})
    assert island.expected_cost(*plan) == pytest.approx(island.cost(*plan, midpoints).mean())


def test_the_continuous_island_is_cheapest_at_seven_and_six():
    costs = {(w, g): island.expected_cost(w, g) for w in np.arange(0, 15, 0.25) for g in np.arange(0, 15, 0.25)}
    assert min(costs, key=costs.get) == (7, 6)
    assert costs[7, 6] == 1005
    assert costs[4, 4.75] == np.inf


def test_the_contours_of_the_landscape_join_plans_of_that_expected_cost():
    p = island.probabilities("cheap")
    lines = draw_landscape(Figure().subplots(), p).collections[1]
    for level, path in zip(lines.levels, lines.get_paths(), strict=True):
        costs = [p @ island.cost(*plan, NINE) for plan in path.vertices[::25] if plan.sum() > 9]
        assert costs and costs == pytest.approx([level] * len(costs), abs=3)


def test_weights_of_the_prices_are_scaled_and_stand_in_their_rows():
    table = island.grid(island.probabilities([6, 3, 1]))
    assert list(table.sum(axis=1)) == pytest.approx([0.6, 0.3, 0.1])
    assert table.loc["120 CHF/MWh", ("Demand", "10 TWh")] == pytest.approx(0.05)
    assert island.grid(NINE["demand"]).loc["40 CHF/MWh"].tolist() == [6, 10, 14]


@pytest.mark.parametrize("prices", ["high", [0.5, 0.5], [0, 0, 0], [-1, 1, 1], [np.nan, 1, 1]])
def test_what_is_no_distribution_of_the_price_is_refused(prices):
    with pytest.raises(InputError, match="'balanced', 'cheap', or three weights"):
        island.probabilities(prices)


def test_an_unknown_parameter_is_refused():
    with pytest.raises(InputError, match="gas_price"):
        island.sample(3, parameters=["gasprice"])

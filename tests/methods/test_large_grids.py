"""Generated support points against Benders on the whole grid."""

import numpy as np
import pandas as pd
import pytest
from other_systems import island
from plain_island import DEMAND, GRID, PRICE, WIND, solve

from energydro import InputError, load_plan, load_system, solve_dro
from energydro.methods import dro
from energydro.methods.dro import DroProblem
from energydro.solver.settings import Settings
from energydro.solver.support import generation
from energydro.system.grid import Grid

NAMES = [PRICE, DEMAND, WIND]
SIX = [
    "price.NG",
    "price.ELECTRICITY",
    "price.COAL",
    "efficiency.CCGT",
    "capacity_factor.HYDRO_RIVER",
    "demand.HEAT_LOW_T_SH.HOUSEHOLDS",
]


@pytest.fixture
def generating(monkeypatch):
    """Return a switch after which even the smallest grid has its points generated."""
    return lambda: monkeypatch.setattr(DroProblem, "_takes_whole_grid", lambda self, samples: False)


@pytest.mark.parametrize("search_cost", [0, 100])
@pytest.mark.parametrize(("metric", "excess"), [("range", 0), ("range", 0.15), ("range", 9), ("raw", 0.01)])
def test_generated_points_give_the_optimum_of_the_whole_grid(generating, monkeypatch, metric, excess, search_cost):
    problem, tight = DroProblem(island(), NAMES, metric, workers=1), Settings(1e-7)
    observed = problem.observe("triangular", 5)
    radius = problem.least_radius(observed) + excess
    whole = problem.solve_around(observed, radius, tight)
    generating()
    monkeypatch.setattr(generation, "SEARCH_COST", search_cost)
    plan = problem.solve_around(observed, radius, tight)
    assert plan.converged
    assert plan.objective == pytest.approx(whole.objective, rel=1e-6)
    assert plan.size["scenarios"] < whole.size["scenarios"] == plan.ambiguity.support_size == 27
    assert plan.size["full_passes"] >= 1
    assert plan.ambiguity.points[["probability", "nearest_probability"]].sum().tolist() == pytest.approx([1, 1])
    assert (plan.history["lower"] <= plan.objective + 1e-6).all()
    assert (plan.history["upper"] >= plan.objective - 1e-6).all()


def test_the_plan_serves_points_that_neither_a_sample_nor_the_seed_is_near(generating, monkeypatch):
    generating()
    monkeypatch.setattr(Grid, "hardest", lambda self: np.array([[0, 0, 2]]))
    calm = pd.DataFrame({PRICE: [1.0], DEMAND: 0.9, WIND: 1.15})
    plan = solve_dro(island(), calm, "min", metric="range", gap=1e-7)
    assert plan.objective == pytest.approx(solve(calm, required=GRID))
    assert plan.objective > solve(calm) * 1.001


def test_six_swiss_parameters_exactly_and_by_search(monkeypatch):
    problem, settings = DroProblem(load_system(), SIX, "range"), Settings(5e-4)
    observed = problem.observe("uniform", 20)
    radius = problem.least_radius(observed) + 0.3
    exact = problem.solve_around(observed, radius, settings)
    searched = DroProblem(load_system(), SIX, search=True).solve_around(observed, radius, settings)
    monkeypatch.setattr(dro, "SMALL_GRID", 729)
    whole = problem.solve_around(observed, radius, settings)
    assert (exact.size["scenarios"] < 200, whole.size["scenarios"]) == (True, 729)
    assert exact.gap <= 5e-4
    assert max(exact.lower_bound, searched.lower_bound) <= whole.objective + 1e-6
    assert whole.lower_bound <= exact.objective + 1e-6
    assert searched.objective == pytest.approx(whole.objective, rel=1e-3)


def test_a_search_takes_all_parameters_and_calls_its_result_a_bound(tmp_path):
    plan = solve_dro(island(), radius=0.6, samples=8, search=True)
    exact = solve_dro(island(), radius=0.6, samples=8, parameters="all", metric="range")
    assert sorted(plan.settings["parameters"]) == sorted(NAMES)
    assert plan.size["full_passes"] == 0
    assert plan.lower_bound <= exact.objective + 1e-9
    plan.save(tmp_path / "plan.json")
    for labelled in (plan, load_plan(tmp_path / "plan.json")):
        assert labelled.to_dict()["objective_is_lower_bound"]
        assert "at least" in repr(labelled)
    assert "at least" not in repr(exact)


def test_a_time_limit_leaves_true_bounds(generating):
    best = solve_dro(island(), radius=0.6, samples=8, parameters=NAMES, metric="range", gap=1e-7)
    generating()
    plan = solve_dro(island(), radius=0.6, samples=8, parameters=NAMES, metric="range", gap=1e-7, time_limit=1e-6)
    assert plan.lower_bound - 1e-6 <= best.objective <= plan.objective + 1e-6
    assert plan.size["full_passes"] >= 1
    assert plan.converged == (plan.gap <= 1e-7)


def test_requests_too_large_are_refused_before_a_model_is_built(monkeypatch):
    monkeypatch.setattr(dro, "constrained", lambda *_: pytest.fail("the model was built"))
    swiss = load_system()
    names = list(swiss.uncertainty.index[swiss.uncertainty["stage"] == 2])
    with pytest.raises(InputError, match=r"205,891,132,094,649 support points.*1,594,323.*--search"):
        solve_dro(swiss, parameters=names[:30])
    with pytest.raises(InputError, match=r"93 parameters make about 10\^44"):
        solve_dro(swiss, parameters="all")
    with pytest.raises(InputError, match="limit is 2,500 reference samples"):
        solve_dro(swiss, parameters=names[:10], samples=2501)
    with pytest.raises(InputError, match=r"least feasible radius is 1\.3"):
        solve_dro(swiss, radius=0.084, parameters=names[:10], metric="range")


def test_observations_are_factors_or_in_the_systems_own_units():
    grid, factors = Grid(island(), NAMES, "range"), GRID.iloc[::2]
    assert grid.observed(factors) == pytest.approx(factors.to_numpy())
    assert grid.observed(factors * [0.05, 200, 1]) == pytest.approx(factors.to_numpy())
    with pytest.raises(InputError, match=r"price\.Oil: expected factors.*median of the observations is 50"):
        grid.observed(factors * [50, 1, 1])
    with pytest.raises(InputError, match=r"capacity_factor\.Turbines: expected factors"):
        grid.observed(factors * [1, 1, 0.3])
    with pytest.raises(InputError, match=r"no column for price\.Oil"):
        grid.observed(factors.drop(columns=PRICE))

"""Every scenario is built, unless the user declares a formula; and building keeps to the time limit."""

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from small_models import newsvendor

from energydro import InputError, TwoStageModel
from energydro.problem import two_stage_model
from energydro.solver import clock
from energydro.solver.benders import Benders

RANDOM = np.random.default_rng(0)
TABLE = pd.DataFrame({"a": RANDOM.uniform(1, 3, 1000), "b": RANDOM.uniform(2, 5, 1000)})
NOTHING = {"order": 0}


def with_constant(formula, calls, **options):
    """Return a model that costs ``formula(a, b)`` when nothing is ordered. Only its constant changes, for speed."""
    model = newsvendor(1)

    def build(a, b):
        calls.append(a)
        return model, formula(a, b)

    return TwoStageModel(build, "order", **options)


def observed(formula, table, **options):
    """Return the number that the solver sees in each scenario, and the number of builds."""
    calls = []
    return with_constant(formula, calls, **options).evaluate(NOTHING, table).costs.tolist(), len(calls)


def truth(formula, table):
    return pytest.approx([formula(*row) for row in pd.DataFrame(table).itertuples(index=False)], rel=1e-11, abs=0)


def peak(a, b):
    return a + b + np.interp(a, TABLE["a"][37] + np.array([-1e-9, 0, 1e-9]), [0, 1000, 0])


@pytest.mark.parametrize("options", [{}, {"build_each": True}, {"build_each": True, "affine_in": ["a", "b"]}])
def test_each_distinct_scenario_is_built_once(options):
    table = pd.concat([TABLE.head(40)] * 2)
    assert observed(peak, table, **options) == (truth(peak, table), 40)


def test_every_method_sees_an_exception_in_one_scenario():
    calls, table = [], TABLE.head(60)
    model, costs = with_constant(peak, calls), peak(table["a"], table["b"]) - 2
    assert costs.max() > 1000
    assert model.solve_stochastic(table).objective == pytest.approx(costs.mean())
    assert model.solve_cvar(table, level=0.99).objective == pytest.approx(costs.max())
    assert model.solve_total_variation(table, radius=1).objective == pytest.approx(costs.max())
    assert model.solve_wasserstein(table.head(2), radius=9, support=table).objective == pytest.approx(costs.max())
    assert model.solve_dro(table, lambda trial: np.eye(60)[trial.argmax()]).objective == pytest.approx(costs.max())
    assert model.wait_and_see(table).costs.tolist() == pytest.approx(costs.tolist())
    assert len(calls) == 60


def test_a_huge_value_in_one_scenario_takes_no_digits_from_another():
    model = TwoStageModel(lambda day: newsvendor([1e18, 0.3][day]), "order")
    assert model.evaluate({"order": 1}, {"day": [0, 1]}).costs.tolist() == pytest.approx([-2, 0.1])


def test_a_long_integer_reaches_build_unrounded():
    assert observed(lambda a, b: a % 10, {"a": [2**60 + 1, 2**60 + 2], "b": 0})[0] == [7, 8]


def test_a_constraint_may_exist_in_some_scenarios_only():
    def build(strike):
        model = newsvendor(10)
        if strike:
            model.add_constraints(model["sold"] <= 4, name="strike")
        return model

    for strikes in ([False, True], [True, False]):
        costs = TwoStageModel(build, "order").evaluate({"order": 10}, {"strike": strikes}).costs
        assert costs.tolist() == pytest.approx([-2 if strike else -20 for strike in strikes])


def test_a_fault_in_build_names_its_scenario():
    with pytest.raises(ZeroDivisionError, match=r"build\(a=0"):
        observed(lambda a, b: b / a, {"a": [1, 0], "b": [1, 1]})


@pytest.mark.parametrize(
    ("formula", "terms", "table"),
    [
        (lambda a, b: 2 * a + b + 7, ["a", "b"], TABLE),
        (lambda a, b: 2 * a + b, ["a", "b"], TABLE.assign(b=1 - TABLE["a"] / 3)),
        (lambda a, b: a / 3, "a", pd.DataFrame({"a": np.r_[np.geomspace(1e-6, 1e12, 99), 0], "b": 1})),
        (lambda a, b: a * b + b / a, lambda a, b: [a * b, b / a], TABLE),
        (peak, peak, TABLE),
        (lambda a, b: 5.0, lambda a, b: 1, TABLE),
        (lambda a, b: a * len(b), "a", TABLE.assign(b=["wet", "sunny"] * 499 + ["snow"] * 2)),
    ],
    ids=["sum", "dependent columns", "many sizes", "product and ratio", "peak", "constant", "by label"],
)
def test_a_declared_dependence_needs_few_builds(formula, terms, table):
    seen, builds = observed(formula, table, affine_in=terms)
    assert seen == truth(formula, table)
    assert builds < 20


def test_a_parameter_that_is_not_declared_is_built_value_by_value():
    assert observed(peak, TABLE.head(40), affine_in="b") == (truth(peak, TABLE.head(40)), 40)


def test_a_declaration_covers_every_kind_of_number():
    """Costs, bounds, coefficients and sides in both stages, against a build of each scenario."""
    sites = pd.Index(["hill", "coast"], name="site")

    def build(wind, price):
        model = linopy.Model()
        size = model.add_variables(0, 20 + price, coords=[sites], name="size")
        bought = model.add_variables(0.1 * price, name="bought")
        model.add_constraints(size @ wind + bought >= 10 + price)
        model.add_objective((1 + price / 10) * size.sum() + (2 + price) * bought)
        return model, -price

    random = np.random.default_rng(1)
    wind = xr.DataArray(random.uniform(-0.2, 1, (20, 2)).clip(0), {"site": sites}, ["scenario", "site"])
    table = xr.Dataset({"wind": wind, "price": ("scenario", random.uniform(1, 5, 20))})
    each, declared = (
        TwoStageModel(build, "size", affine_in=terms).solve_stochastic(table) for terms in (None, ["wind", "price"])
    )
    assert each["size"].min() > 0
    assert declared.costs.tolist() == pytest.approx(each.costs.tolist())


@pytest.mark.parametrize(
    ("formula", "terms"),
    [
        (lambda a, b: a * b, ["a", "b"]),
        (lambda a, b: np.maximum(a + b, 4.2), ["a", "b"]),
        (lambda a, b: 1e6 + a + b + 0.01 * (a > 2.99), ["a", "b"]),
        (lambda a, b: a + b, lambda a, b: [a]),
    ],
    ids=["product", "kink", "small step", "forgotten term"],
)
def test_a_false_declaration_is_refused(formula, terms):
    with pytest.raises(InputError, match=r"not affine.* build\(a=.*the constant of the objective"):
        observed(formula, TABLE, affine_in=terms)


def test_a_declaration_is_tested_on_each_new_table():
    model = TwoStageModel(lambda demand: newsvendor(min(demand, 50)), "order", affine_in="demand")
    assert model.evaluate({"order": 50}, {"demand": range(51)}).mean == pytest.approx(50 - 3 * 25)
    with pytest.raises(InputError, match="a bound of 'sold'"):
        model.evaluate({"order": 50}, {"demand": range(52)})


@pytest.mark.parametrize(
    ("terms", "table", "cause"),
    [
        ("A", TABLE, "'A', which `build` does not take. Did you mean 'a'"),
        (True, TABLE, "must list names"),
        ("b", TABLE.assign(b="wet"), "'b' is not a number"),
        (lambda a: [a], TABLE, "do not fit `affine_in`"),
        (lambda a, b: [a, np.nan], TABLE, r"affine_in\(a=.*finite numbers"),
        (lambda a, b: [a] * round(a), TABLE, "as many in each scenario"),
    ],
)
def test_a_faulty_declaration(terms, table, cause):
    with pytest.raises(InputError, match=cause):
        observed(lambda a, b: a, table, affine_in=terms)


@pytest.fixture
def calls(monkeypatch):
    """The calls of ``build``, under a clock on which each takes a second and nothing else takes any time."""
    calls = []
    monkeypatch.setattr(clock, "now", lambda: 1.0 + len(calls))
    monkeypatch.setattr(two_stage_model, "start_clock", lambda kernel: clock.now())
    return calls


def test_building_stops_at_the_time_limit_and_resumes(calls):
    model = with_constant(peak, calls)
    with pytest.raises(InputError, match=r"time limit.*after 4 of 15\. Allow about 11 s more.*affine_in"):
        model.solve_stochastic(TABLE.head(15), time_limit=3.5)
    assert model.solve_stochastic(TABLE.head(15)).converged
    assert len(calls) == 15


def test_the_solver_gets_the_time_that_building_leaves(calls, monkeypatch):
    limits, solve = [], Benders.solve

    def recorded(self, risk, settings):
        limits.append(settings.deadline() - clock.now())
        return solve(self, risk, settings)

    monkeypatch.setattr(Benders, "solve", recorded)
    with_constant(peak, calls).solve_wasserstein(TABLE.head(6), radius=1, time_limit=100)
    assert limits == [94]


def test_slow_building_points_to_the_declaration_once(calls):
    model = with_constant(peak, calls)
    with pytest.warns(UserWarning, match="30 scenarios will take about 25 s.*affine_in") as caught:
        model.solve_stochastic(TABLE[:30])
        model.evaluate(NOTHING, TABLE[30:60])
    assert [warning.filename for warning in caught] == [__file__]

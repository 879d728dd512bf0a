"""Added constraints, against plain linopy models and an extensive form put together from them."""

import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from other_systems import island
from scipy import optimize, sparse

import energydro as ed
from energydro.methods import dro
from energydro.model.constraints import constrained
from energydro.solver.batch import evaluate
from energydro.system.parameters import SUPPLY_CRITICAL, worst

ISLAND = island()
NAMES = ["price.Oil", "demand.ELECTRICITY.Village", "capacity_factor.Turbines"]
SCENARIOS = pd.DataFrame([[0.7, 1.0, 0.95], [1.8, 0.95, 1.1], [1.2, 0.98, 0.9]], columns=NAMES)
FIRST_STAGE = ("capacity", "units", "split", "solar_backup")
TIGHT = {"gap": 1e-7}


def few_turbines(model):
    model.add_constraints(model["units"].loc["Turbines"] <= 7, name="few_turbines")


def little_oil(model):
    energy = (model["output"] * ISLAND.data.hours * 1e6).sum("month")  # kWh
    model.add_constraints(energy.sel(technology="Generator", drop=True) <= 0.5 * energy.sum(), name="little_oil")


def reserve(model):
    output, capacity = (model[name].sel(technology="Generator", drop=True) for name in ("output", "capacity"))
    model.add_constraints(output <= 0.7 * capacity, name="reserve")


def all_three(model):
    for add in (few_turbines, little_oil, reserve):
        add(model)


def optimum(model):
    assert model.solve("highs", io_api="direct", output_flag=False, mip_rel_gap=1e-8) == ("ok", "optimal")
    return model.objective.value


def plain(system, scenario, rules, **options):
    model = ed.build_model(system, scenario, **options)
    rules(model)
    return model


def fixed(model, plan):
    model.remove_constraints([name for name in ("whole_units", "grid", "heat_network") if name in model.constraints])
    for name, values in (("capacity", plan.capacity), ("split", plan.split)):
        model[name].update(lower=values.to_xarray(), upper=values.to_xarray())
    return model


def extensive(models, weights, largest=False):
    """Return the least weighted or largest cost of linopy models, each in its own columns, with one first stage."""
    forms = [model.matrices for model in models]
    labels = np.concatenate([models[0][name].labels.values for name in FIRST_STAGE if name in models[0].variables])
    count, first = len(forms), sparse.eye_array(len(forms[0].c), format="csr")[np.isin(forms[0].vlabels, labels)]
    same = sparse.kron(np.diff(np.eye(count), axis=0), first)
    costs = sparse.block_diag([form.c[None] for form in forms])
    b, sense, lb, ub, kinds = (
        np.concatenate([getattr(f, n) for f in forms]) for n in ("b", "sense", "lb", "ub", "vtypes")
    )
    matrix = sparse.block_array(
        [[sparse.block_diag([f.A for f in forms]), None], [same, None], [costs, -np.ones((count, 1))]]
    )
    zeros = np.zeros(same.shape[0])
    lower = np.r_[np.where(sense == "<", -np.inf, b), zeros, np.full(count, -np.inf)]
    upper = np.r_[np.where(sense == ">", np.inf, b), zeros, np.zeros(count)]
    return optimize.milp(
        np.r_[np.asarray(weights) @ costs * (not largest), float(largest)],
        constraints=optimize.LinearConstraint(matrix, lower, upper),
        bounds=optimize.Bounds(np.r_[lb, -np.inf], np.r_[ub, np.inf]),
        integrality=np.r_[kinds != "C", False],
        options={"mip_rel_gap": 1e-8},
    ).fun


@pytest.fixture(scope="module")
def models():
    return [plain(ISLAND, row.to_dict(), all_three) for _, row in SCENARIOS.iterrows()]


@pytest.fixture(scope="module")
def plan():
    return ed.solve_stochastic(ISLAND, SCENARIOS, constraints=all_three, **TIGHT)


@pytest.mark.parametrize(("rules", "oil"), [(few_turbines, 1.8), (little_oil, 0.6), (reserve, 1.0)])
def test_rows_of_either_stage_or_both_give_the_plain_optimum(rules, oil):
    scenario = {"price.Oil": oil}
    found = ed.solve_deterministic(ISLAND, scenario, constraints=rules, **TIGHT)
    assert found.objective == pytest.approx(optimum(ed.build_model(ISLAND, scenario, constraints=rules)), rel=1e-6)
    assert found.objective > 1.001 * ed.solve_deterministic(ISLAND, scenario).objective
    assert found.constraints == (rules.__name__,)


def test_the_robust_plans_keep_the_rows():
    """With a full budget, the robust plan is the one for the worst case."""
    expensive = ISLAND.with_changes({"investment.Panels": 1500 * 1.3})
    expected = optimum(plain(expensive, dict(zip(NAMES, worst(ISLAND), strict=False)), all_three))
    assert ed.solve_worst_case(ISLAND, constraints=all_three, **TIGHT).objective == pytest.approx(expected, rel=1e-6)
    assert ed.solve_robust(ISLAND, 2, constraints=all_three, **TIGHT).objective == pytest.approx(expected, rel=1e-6)


def test_a_stochastic_plan_is_that_of_the_extensive_form(models, plan):
    assert plan.objective == pytest.approx(extensive(models, [1 / 3] * 3), rel=1e-6)
    stress = plain(ISLAND, dict(zip(NAMES, worst(ISLAND, SUPPLY_CRITICAL), strict=False)), all_three)
    options = {"secure_supply": True, "kernel": False, "constraints": all_three}
    secure = ed.solve_stochastic(ISLAND, SCENARIOS, **options, **TIGHT)
    assert secure.objective == pytest.approx(extensive([*models, stress], [1 / 3] * 3 + [0]), rel=1e-6)
    assert secure.objective > 1.001 * plan.objective


def test_dro_keeps_the_rows_on_a_whole_grid_and_on_generated_points(monkeypatch):
    corners = [dict(zip(NAMES, point, strict=True)) for point in product([0.6, 1.9], [1.15], [0.85])]
    expected = extensive([plain(ISLAND, corner, all_three) for corner in corners], [0, 0], largest=True)
    options = {"parameters": NAMES, "metric": "range", "samples": 4, "constraints": all_three, "gap": 1e-6}
    assert ed.solve_dro(ISLAND, radius=9, **options).objective == pytest.approx(expected, rel=1e-5)
    whole = ed.solve_dro(ISLAND, radius=0.8, **options)
    monkeypatch.setattr(dro, "SMALL_GRID", 0)
    generated = ed.solve_dro(ISLAND, radius=0.8, **options)
    assert "rounds" in generated.size and generated.constraints == whole.constraints != ()
    assert generated.objective == pytest.approx(whole.objective, rel=1e-5)


def test_the_radius_rule_and_the_gap_estimate_keep_the_rows(plan):
    options = {"parameters": NAMES[:1], "samples": 4, "radii": [1], "draws": 4, "constraints": few_turbines}
    assert ed.choose_radius(ISLAND, **options).plan.units["Turbines"] == 7
    kept = ed.optimality_gap(plan, batches=2, samples=3, constraints=all_three)
    with pytest.warns(UserWarning, match="'few_turbines', 'little_oil', 'reserve'"):
        assert kept.lower > 1.01 * ed.optimality_gap(plan, batches=2, samples=3).lower


def test_a_simulation_sheds_load_to_keep_the_rows(plan):
    scenarios = pd.DataFrame([[1.0, 0.9, 1.0], [1.0, 1.3, 0.6]], columns=NAMES)
    runs = ed.simulate(plan, scenarios, constraints=all_three).runs
    assert runs["unserved_other"][0] == 0 < runs["unserved_other"][1]
    for number, scenario in scenarios.iterrows():
        expected = optimum(fixed(plain(ISLAND, scenario.to_dict(), all_three, allow_shortfall=True), plan))
        assert runs["total"][number] + 10 * runs["unserved_other"][number] == pytest.approx(expected, rel=1e-6)
    year = ed.operate(plan, scenarios.iloc[1].to_dict(), constraints=all_three)
    assert float(year.output.sel(technology="Generator").max()) == pytest.approx(0.7 * plan.capacity["Generator"])


def test_a_plan_remembers_its_rows_and_warns_without_them(plan, tmp_path):
    plan.save(tmp_path / "plan.json")
    loaded = ed.load_plan(tmp_path / "plan.json")
    assert loaded.constraints == ("few_turbines", "little_oil", "reserve") and loaded.to_dict()["version"] == 1
    for run in (lambda **given: ed.simulate(loaded, samples=2, **given), lambda **given: ed.operate(loaded, **given)):
        with pytest.warns(UserWarning, match="Pass the same function") as warned:
            run()
        assert warned[0].filename == __file__
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            run(constraints=lambda model: None)
    assert "constraints" not in ed.solve_deterministic(ISLAND).settings


def test_capacity_that_costs_nothing_is_limited_by_rows_of_either_stage():
    system = ISLAND.with_changes({"investment.Generator": 0, "maintenance.Generator": 0})
    assert ed.solve_deterministic(system).capacity["Generator"] == pytest.approx(0.1)

    def small(model):
        model.add_constraints(model["capacity"].loc["Generator"] <= 0.052)

    def least_load(model):
        output, capacity = (model[name].sel(technology="Generator", drop=True) for name in ("output", "capacity"))
        model.add_constraints(output >= 0.4 * capacity)

    assert ed.solve_deterministic(system, constraints=small).capacity["Generator"] == pytest.approx(0.05)
    found = ed.solve_stochastic(system, SCENARIOS[:1], constraints=least_load, **TIGHT)
    expected = optimum(plain(system, SCENARIOS.iloc[0].to_dict(), least_load))
    assert found.objective == pytest.approx(expected, rel=1e-6) and found.capacity["Generator"] < 0.06


def test_the_swiss_rows_hold_in_the_compact_form_and_in_the_plain_one():
    system = ed.load_system()
    data = system.data

    def on_heaters(model):  # the compact form has one variable for these twelve, and solar heat enters it
        output = model["output"]
        model.add_constraints(model["capacity"].loc["DEC_SOLAR"] >= 3, name="solar_heat")
        model.add_constraints(output.loc["DEC_BOILER_GAS", 1] <= 6, name="january_gas")
        model.add_constraints(output.loc["DEC_BOILER_OIL", 7] >= 0.1, name="july_oil")
        model.add_constraints(output.loc["CAR_BEV", :] >= 1, name="electric_cars")
        model.add_constraints((model["supply"].loc["NG", :] * data.hours).sum() <= 80_000, name="gas")
        model.add_constraints(model["discharge"].loc["PUMPED_HYDRO", "ELECTRICITY", 1] >= 0.2, name="january_dams")

    def on_what_is_recast(model):
        on_heaters(model)
        model.add_constraints(model["solar_backup"].loc["DEC_BOILER_WOOD"] == 1, name="wood_backup")

    scenario = ed.sample(system, 1, seed=1).loc[:, system.uncertainty["stage"] == 2]
    for rules, is_compact in ((on_heaters, True), (on_what_is_recast, False)):
        found = ed.solve_deterministic(system, constraints=rules)
        relaxed = plain(system, None, rules, smallest_whole_unit=0.1)
        relaxed.solve("highs", io_api="direct", output_flag=False)
        assert found.objective == pytest.approx(relaxed.objective.value, rel=2e-4)
        assert found.objective > 1.004 * 13_968.3  # the optimum without the rows

        # Without spare boilers, the least output in July could not be met under another heat profile.
        spare = found.capacity + found.capacity.index.str.startswith("DEC_BOILER") * 0.5
        found, fast = replace(found, capacity=spare), constrained(system, rules)
        assert ("backed_solar" in fast.columns) == is_compact
        x, first = fast.first_stage(found.capacity, found.split, found.solar_backup), fast.problem.first
        features = fast.features(scenario.reindex(columns=system.uncertainty.index, fill_value=1).to_numpy())
        model = plain(system, scenario.iloc[0].to_dict(), rules, smallest_whole_unit=np.inf, allow_shortfall=True)
        model.add_constraints(model["solar_backup"].loc[found.solar_backup] == 1)
        cost = first.cost @ x + first.offset + evaluate(fast.elastic.recourse, x, features)[0]
        assert cost == pytest.approx(optimum(fixed(model, found)), rel=1e-6)
    assert found.solar_backup == "DEC_BOILER_WOOD"


def replace_a_row(model):
    model.remove_constraints("yearly_output")
    model.add_constraints(model["capacity"] >= 0, name="yearly_output")


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ("no wind", "must be a function"),
        (lambda m: m["capacity"].loc["Turbines"] <= 0, "returned a .*has no effect"),
        (lambda m: m["capacity"].loc["WIND"], "raised KeyError.*WIND"),
        (lambda m: m.add_constraints(m["capacity"] * m["capacity"] <= 1), "raised .*[Qq]uadratic"),
        (lambda m: m.add_constraints(m.add_variables(name="extra") >= 0), "added the variable 'extra'"),
        (lambda m: m.remove_constraints("balance"), "removed the constraint 'balance'"),
        (replace_a_row, "changed the constraint 'yearly_output'"),
        (lambda m: m["capacity"].update(upper=0.01), "changed a bound of 'capacity'"),
        (lambda m: m["units"].relax(), "changed whether 'units' is integer"),
        (lambda m: m.add_objective(m["capacity"].sum(), overwrite=True), "changed the objective"),
        (lambda m: m.add_constraints(m.objective.expression <= 99, name="budget"), "'budget' is not the same in every"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(rules, cause):
    with pytest.raises(ed.InputError, match=cause):
        ed.solve_stochastic(ISLAND, SCENARIOS, constraints=rules)


def test_a_function_that_spoils_the_model_leaves_the_next_call_alone():
    def spoil(model):
        model["capacity"].upper.values[:] = 0
        model.constraints["balance"].rhs.values[:] = 0

    before = ed.solve_deterministic(ISLAND, constraints=reserve).objective
    with pytest.raises(ed.InputError):
        ed.solve_deterministic(ISLAND, constraints=spoil)
    assert ed.solve_deterministic(ISLAND, constraints=reserve).objective == before


def test_rows_that_leave_no_plan_are_named_and_others_are_not():
    def no_oil(model):
        model.add_constraints(model["supply"] <= 0, name="no_oil")

    def rules(model):
        reserve(model)
        no_oil(model)

    for solve in (ed.solve_deterministic, lambda system, **given: ed.solve_stochastic(system, SCENARIOS, **given)):
        with pytest.raises(ed.InfeasibleError, match="the added constraint 'no_oil' cannot hold"):
            solve(ISLAND, constraints=rules)
    with pytest.raises(ed.InfeasibleError, match="demand for electricity"):
        ed.solve_deterministic(ISLAND, {NAMES[1]: 50}, constraints=reserve)


def test_a_plan_that_cannot_keep_the_rows_is_refused():
    windy = ed.solve_deterministic(ISLAND, {"price.Oil": 1.8})
    with pytest.raises(ed.InputError, match="breaks the added constraint 'few_turbines'"):
        ed.simulate(windy, samples=2, constraints=few_turbines)

    def gale(model):
        model.add_constraints(model["output"].loc["Turbines", :] >= 1, name="gale")

    with pytest.raises(ed.InfeasibleError, match="cannot keep the added constraint 'gale'"):
        ed.simulate(windy, samples=2, constraints=gale)

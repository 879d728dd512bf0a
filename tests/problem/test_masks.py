"""Masked variables: rows that they leave empty, and plans that say nothing of them."""

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from energydro import InfeasibleError, InputError, TwoStageModel

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
SITES = pd.Index(["bay", "reserve", "ridge"], name="site")
OPEN = xr.DataArray([True, False, True], [SITES])
ROWS = {
    "at least": lambda output, demand: output.sum() >= demand,
    "exactly": lambda output, demand: output.sum() == demand,
    "negated": lambda output, demand: -output.sum() <= -demand,
}


def outage(row, by_where=False):
    def build(demand, working):
        model, mask = linopy.Model(), xr.full_like(OPEN, bool(working))
        size = model.add_variables(0, name="size")
        output = model.add_variables(0, coords=[SITES], name="output", mask=None if by_where else mask)
        model.add_constraints(output.sum() <= size)
        model.add_constraints(row(output.where(mask) if by_where else output, demand), name="supply")
        model.add_objective(size + 3 * output.sum())
        return model

    return TwoStageModel(build, "size")


@pytest.mark.parametrize(("row", "by_where"), [("at least", False), ("exactly", True), ("negated", False)])
@pytest.mark.parametrize("working", [[1, 0], [0, 1], [0, 0]])
def test_a_demand_that_nothing_can_meet_is_infeasible(row, by_where, working):
    model, scenarios = outage(ROWS[row], by_where), {"demand": [2, 4], "working": working}
    with pytest.warns(UserWarning, match="'supply' has no variable left"):
        outcome = model.evaluate({"size": 5}, scenarios)
    assert list(np.isinf(outcome.costs)) == [not each for each in working]
    with pytest.raises(InfeasibleError):
        model.solve_stochastic(scenarios)


def test_a_row_that_is_empty_in_every_scenario_counts_too():
    with pytest.warns(UserWarning, match="0 >= 2"):
        assert outage(ROWS["at least"]).evaluate({"size": 5}, {"demand": 2, "working": 0}).infeasible_share == 1


@pytest.mark.filterwarnings("error::UserWarning")
def test_an_empty_row_that_holds_is_no_obstacle():
    decision = outage(ROWS["at least"]).solve_stochastic({"demand": [4, 0], "working": [1, 0]})
    assert decision.objective == pytest.approx(4 + 3 * 4 / 2)


def sites(demand, least=None, mask=None):
    model = linopy.Model()
    size = model.add_variables(0, coords=[SITES], name="size", mask=OPEN)
    output = model.add_variables(0, coords=[SITES], name="output", mask=OPEN)
    model.add_constraints(output <= size)
    model.add_constraints(output.sum() >= demand)
    if least is not None:
        model.add_constraints(size >= least, name="least_size", mask=mask)
    model.add_objective(size.sum() + 3 * output.sum())
    return model


def test_a_limit_on_one_masked_variable_is_refused_with_advice_that_works():
    with pytest.raises(InputError, match=r"'least_size'.*`mask=`"):
        TwoStageModel(lambda demand: sites(demand, 2), "size").solve_deterministic({"demand": 1})
    decision = TwoStageModel(lambda demand: sites(demand, 2, OPEN), "size").solve_deterministic({"demand": 1})
    assert decision.objective == pytest.approx(2 * 2 + 3)


def test_linopys_own_solution_is_a_plan():
    peak, model = sites(6), TwoStageModel(sites, "size")
    peak.solve("highs", output_flag=False)
    size = peak.solution["size"]
    assert np.isnan(size.sel(site="reserve"))
    for plan in (peak.solution, *({"size": given} for given in (size, size.values, size.to_series().dropna()))):
        assert model.evaluate(plan, {"demand": [2, 6]}).mean == pytest.approx(6 + 3 * 4)
    for wrong in ([np.nan, np.nan, 6], {"bay": 6}, {"bay": 6, "ridge": 0, "marsh": 0}):
        with pytest.raises(InputError, match="one number for each"):
            model.evaluate({"size": wrong}, {"demand": 2})
    with pytest.raises(InputError, match="outside its bounds"):
        model.evaluate({"size": [3, 3, 3]}, {"demand": 2})

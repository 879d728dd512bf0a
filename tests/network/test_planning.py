"""Networks against PyPSA's own solve of all scenarios in one program."""

import json

import numpy as np
import pandas as pd
import pypsa
import pytest
from networks import region
from scipy.optimize import linprog, milp

from benchmarks.networks import EXAMPLES, example, weather_years
from energydro import InfeasibleError, InputError, evaluate_network, solve_network
from energydro.cli import main
from energydro.network.evaluation import without_model
from energydro.solver import program

pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore::DeprecationWarning", "error:No optimal prices"
)
needs_examples = pytest.mark.skipif(not EXAMPLES.is_dir(), reason="ENERGYDRO_NETWORKS names no folder of examples")


def optimised(network, **options):
    assert network.optimize(include_objective_constant=True, log_to_console=False, **options)[1] == "optimal"
    return network


def modular(n):
    n.generators.loc["gas", "p_nom_mod"] = 17
    n.lines.loc["ca", "s_nom_mod"] = 25


def committed(n):
    n.generators.loc["old", ["committable", "p_min_pu", "start_up_cost"]] = True, 0.4, 900.0


def ageing(n):
    n.generators.loc["old", ["build_year", "lifetime"]] = 2000, 35
    n.generators.loc["gas", ["build_year", "lifetime"]] = 2040, 30


def extra(n, snapshots):
    m = n.model
    reserve = m.add_variables(lower=0, name="reserve")
    m.add_constraints(m["Generator-p_nom"].loc["gas"] >= reserve + 0.1 * m["Generator-p_nom"].loc["wind"], name="firm")
    m.add_constraints(m["Generator-p"].sel(name="old").sum("snapshot") <= 20 + reserve, name="hours")
    m.add_constraints(m["Link-p"].sel(scenario="year 1", name="in", snapshot=snapshots[:2]).sum() >= 5, name="one")
    m.objective = m.objective.expression + 500 * reserve


@pytest.fixture
def as_if_large(monkeypatch):
    """A large second stage starts in another way, and has a phase with penalties."""
    monkeypatch.setattr(program, "LARGE", 1)


def several(n):
    modular(n)
    committed(n)


# PyPSA takes seconds to build any model, so each case holds several features.
CASES = {
    "modules, commitment and additions": (
        {"change": several, "shedding": False, "seed": 2},
        {"linearized_unit_commitment": True, "extra_functionality": extra},
    ),
    "periods": ({"periods": [2030, 2040], "hours": 5, "change": ageing}, {"multi_investment_periods": True}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_optimum_is_pypsas(case, as_if_large):
    how, options = CASES[case]
    ours, theirs = region(**how), optimised(region(**how), **options)
    plan = solve_network(ours, gap=1e-8, **options)
    assert plan.converged and ours.objective == plan.objective == pytest.approx(theirs.objective, rel=1e-6)
    assert ours.objective_constant == theirs.objective_constant > 0
    lp = ours.model.matrices
    excess = (lp.A @ lp.sol - lp.b) * np.where(lp.sense == ">", -1, 1)
    assert np.where(lp.sense == "=", abs(excess), excess).max() < 1e-4 and lp.c @ lp.sol == pytest.approx(
        plan.objective
    )


@pytest.mark.parametrize(("preference", "large"), [(None, 1), ((0.6, 0.7), program.LARGE)])
def test_all_that_pypsa_writes_is_written_and_the_prices_are_optimal(preference, large, monkeypatch):
    monkeypatch.setattr(program, "LARGE", large)
    ours, theirs = region(4, shedding=False), region(4, shedding=False)
    for network in (ours, theirs) if preference else ():
        network.set_risk_preference(*preference)
    solve_network(ours, gap=1e-9, meshed_thresholds=[3])  # as with many scenarios, some balances get another name
    optimised(theirs)
    assert ours.objective == pytest.approx(theirs.objective) and ours.risk_preference == theirs.risk_preference
    for mine, other in zip(ours.components, theirs.components, strict=True):
        assert {k: v.shape for k, v in mine.dynamic.items()} == {k: v.shape for k, v in other.dynamic.items()}
        numbers = other.static.select_dtypes("number")
        pd.testing.assert_frame_equal(mine.static[numbers.columns], numbers, atol=1e-3, rtol=1e-4)
    # Prices need not be unique. They are optimal if nobody who trades freely at them can do better than the optimum.
    lp, prices = theirs.model.matrices, ours.buses_t.marginal_price.mul(ours.snapshot_weightings["objective"], axis=0)
    labels = theirs.model.constraints["Bus-nodal_balance"].labels.to_series()
    rows = np.searchsorted(lp.clabels, labels)
    duals = prices.unstack().reorder_levels(labels.index.names)[labels.index].to_numpy()
    rest, room = np.delete(np.arange(len(lp.b)), rows), 2 * np.abs(lp.sol) + 100
    sides = np.where(lp.sense == "<", -np.inf, lp.b)[rest], np.where(lp.sense == ">", np.inf, lp.b)[rest]
    bounds = np.maximum(lp.lb, -room), np.minimum(lp.ub, room)
    free = milp(lp.c - duals @ lp.A[rows], constraints=(lp.A[rest], *sides), bounds=bounds)
    assert free.fun + duals @ lp.b[rows] == pytest.approx(theirs.objective)
    for name in ("Capital Expenditure", "Operational Expenditure", "Revenue"):
        assert ours.statistics()[name].sum() == pytest.approx(theirs.statistics()[name].sum(), rel=1e-4, abs=10)
    assert ours.statistics.optimal_capacity.plot.bar()[1].patches


def test_a_wasserstein_plan_is_a_saddle_point():
    def same_capital(network):
        network.generators.loc[(slice(None), "gas"), "capital_cost"] = 4e4
        return network

    plan = solve_network(same_capital(region(5)), 0.2, gap=1e-8)
    apart, reference = plan.distance.to_numpy(), [0.5, 0.3, 0.2]
    worst = linprog(-np.tile(plan.costs, 3), [apart.ravel()], [0.2], np.kron(np.eye(3), np.ones(3)), reference)
    assert plan.objective == pytest.approx(-worst.fun) == pytest.approx(plan.probabilities @ plan.costs)

    def dualised(n, _):
        m, index = n.model, n.scenarios
        price, level = m.add_variables(0, name="price"), m.add_variables(coords=[index], name="level")
        rate = n.generators["marginal_cost"].to_xarray() * n.snapshot_weightings["objective"].to_xarray()
        running = (m["Generator-p"] * rate).sum(["name", "snapshot"])
        for i, origin in enumerate(index):
            m.add_constraints(level.sel(scenario=origin, drop=True) + price * pd.Series(apart[i], index) >= running)
        weights = pd.Series(reference, index)
        m.objective = m.objective.expression - (running * weights).sum() + 0.2 * price + (level * weights).sum()

    assert plan.objective == pytest.approx(optimised(same_capital(region(5)), extra_functionality=dualised).objective)


def town():
    n = pypsa.Network(snapshots=range(2))
    n.add("Bus", "a")
    n.add("Load", "homes", bus="a", p_set=[1.0, 1.0])
    n.add("Generator", "gas", bus="a", p_nom_extendable=True, capital_cost=1)
    n.set_scenarios(["x", "y", "z"])
    n.loads_t.p_set.loc[:] = [[1, 2, 4], [1, 1, 2]]
    n.generators[["marginal_cost", "capital_cost"]] = [[10, 1], [30, 5], [20, 9]]
    return n


def test_the_distance_is_the_mean_share_of_each_inputs_largest_difference():
    expected = np.array([[0, 1 / 4 + 1, 1 + 1 / 2], [1 / 4 + 1, 0, 3 / 4 + 1 / 2], [1 + 1 / 2, 3 / 4 + 1 / 2, 0]]) / 2
    assert solve_network(town(), 0.1).distance.to_numpy() == pytest.approx(expected)


def test_every_large_set_plans_for_the_worst_scenario():
    sets = {"radius": 1, "total_variation": 1, "kl": 5, "chi2": 50, "worst_case": lambda c: np.eye(3)[c.argmax()]}
    plans = [solve_network(town(), **{name: size}) for name, size in sets.items()]
    assert [plan.objective for plan in plans] == pytest.approx([4 * 5 + 6 * 20] * 5)


def test_held_out_scenarios_cost_what_pypsa_finds_at_those_capacities():
    def tighter(n):
        n.generators.loc["old", "p_nom"] = 1

    solved, other = region(7), region(8, (0.25,) * 4, change=tighter)
    plan, columns = solve_network(solved), list(other.generators.columns)
    assert evaluate_network(solved, solved)["cost"].tolist() == pytest.approx(plan.costs.tolist())
    tested = evaluate_network(solved, other)
    assert not other.is_solved and list(other.generators.columns) == columns

    def fixed(n, _):
        for name, variable in list(n.model.variables.items()):
            if name.endswith("_nom"):
                kind, attribute = name.split("-")
                built = solved.components[kind].static.loc["year 0", f"{attribute}_opt"]
                n.model.add_constraints(variable == built[variable.indexes["name"]])

    optimised(other, extra_functionality=fixed)
    shed = other.snapshot_weightings["generators"] @ other.generators_t.p.filter(like="shed") / 1000
    assert tested["probability"] @ tested["cost"] == pytest.approx(other.objective)
    assert tested["unserved"].tolist() == pytest.approx(shed.groupby(level="scenario").sum().tolist(), abs=1e-2)
    assert tested["unserved"].max() > 100

    bare = region(8, (0.25,) * 4, change=tighter, shedding=False)
    (ample := without_model(solved)).generators["p_nom_opt"] *= 2
    firm = evaluate_network({"ample": ample, "own": solved}, bare, value_of_lost_load=2000, meshed_thresholds=[3])
    pd.testing.assert_frame_equal(firm.loc["own"], tested, atol=1e-2)
    assert (firm.loc["ample", "capital"] > tested["capital"]).all()
    assert firm.loc["ample", "unserved"].sum() < tested["unserved"].sum()
    with pytest.raises(InputError, match="network 'bare' has no capacities"):
        evaluate_network({"own": solved, "bare": bare}, other)


def test_dask_gives_the_same_plan(as_if_large):
    distributed = pytest.importorskip("distributed")
    alone = solve_network(town(), workers=1)
    with distributed.Client(processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None) as client:
        assert solve_network(town(), workers=client).costs.equals(alone.costs)


def across(n, _):
    n.model.add_constraints(n.model["Generator-p"].sel(name="gas").sum() <= 1e3, name="mean gas")


def quadratic(n):
    n.links.loc["in", "marginal_cost_quadratic"] = 0.1


@pytest.mark.parametrize(
    ("how", "options", "message"),
    [
        ({"change": committed}, {}, "Generator 'old': unit commitment"),
        ({"change": quadratic}, {}, "Link 'in': the operation must be linear"),
        ({}, {"extra_functionality": across}, "'mean gas' ties the operation"),
        ({"weights": (1, 0)}, {}, "'year 1' has the weight 0"),
        ({}, {"radius": 0.1, "kl": 0.1}, "not kl and radius"),
        ({}, {"radius": -1}, "from 0 up"),
        ({}, {"radius": 1, "distance": np.eye(3)}, "0 from each scenario to itself"),
        ({}, {"radius": 1, "distance": pd.DataFrame([[0]])}, "'year 0' is missing"),
    ],
)
def test_what_cannot_work_is_refused_by_name(how, options, message):
    with pytest.raises(InputError, match=message):
        solve_network(region(hours=2, **how), **options)


def test_a_network_that_cannot_be_served_and_one_without_scenarios(as_if_large):
    def cramped(n):
        n.generators["p_nom_max"] = 16.0

    with pytest.raises(InfeasibleError, match="add_load_shedding"):
        solve_network(region(shedding=False, change=cramped))
    with pytest.raises(InputError, match="set_scenarios"):
        solve_network(pypsa.Network())
    with pytest.raises(InputError, match="Solve it"):
        evaluate_network(pypsa.Network(), region())


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    region().export_to_netcdf("in.nc")
    region(1).export_to_netcdf("other.nc")
    (tmp_path / "apart.csv").write_text(";year 2;year 1;year 0\nyear 0;2;0,5;0\nyear 1;1;0;0,5\nyear 2;0;1;2\n")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "in.nc").read_bytes()[:2000])
    arguments = "network in.nc --radius 0.1 --distance apart.csv --held-out other.nc --out out.nc"
    assert main([*arguments.split(), "--json"]) == 0
    result, saved = json.loads(capsys.readouterr().out), pypsa.Network("out.nc")
    expected = solve_network(region(), 0.1, distance=[[0, 0.5, 2], [0.5, 0, 1], [2, 1, 0]]).objective
    assert result["objective"] == saved.objective == pytest.approx(expected)
    assert result["capacity"]["Generator"]["wind"] == saved.generators.loc[("year 0", "wind"), "p_nom_opt"]
    assert len(result["held_out"]) == 3 and not saved.buses_t.marginal_price.empty
    town().export_to_netcdf("town.nc")
    assert main(["network", "town.nc"]) == 0 and "Generator  gas      4.000" in capsys.readouterr().out
    for bad, message in {"cut.nc": "not a network", "none.nc": "no such file", "in.nc --out in.nc": "an input"}.items():
        assert main(["network", *bad.split()]) == 2 and message in capsys.readouterr().err


@needs_examples
@pytest.mark.parametrize(("preference", "optimum"), [((0.9, 0.5), 1070386.570), ((0.5, 1), 1096849.369)])
def test_pypsas_stochastic_example(preference, optimum):
    network = example("stochastic-network")
    network.set_risk_preference(*preference)
    assert solve_network(network).objective == pytest.approx(optimum, rel=1e-6)


@needs_examples
def test_pypsas_meshed_example_and_four_quarters_of_weather():
    meshed = example("ac-dc-meshed")
    meshed.set_scenarios(["only"])
    assert (solve_network(meshed).objective, meshed.objective_constant) == pytest.approx((-3474256.04, 21915277.52))
    assert solve_network(weather_years(4, 728)).objective == pytest.approx(8192240476, rel=1e-6)

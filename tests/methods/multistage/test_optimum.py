"""The policy's cost against one MILP written by hand, two-stage plans and foresight."""

import numpy as np
import pandas as pd
import plain_island
import pytest
from other_systems import island
from trees import random_tree

from energydro import InfeasibleError, load_system, solve_deterministic, solve_multistage, solve_stochastic

ISLAND, GAP = island(), 1e-6
PLANTS = ["Generator", "Panels", "Turbines"]


def leaves_of(policy):
    tree = policy.tree
    reach = tree["probability"].copy()
    for node, parent in tree["parent"].iloc[1:].items():
        reach[node] *= reach[parent]
    last = tree["date"] == tree["date"].max()
    return tree.loc[last, policy.settings["parameters"]], reach[last].to_numpy()


@pytest.mark.parametrize("seed", range(12))
def test_random_trees_against_the_extensive_form(seed):
    random, steps = np.random.default_rng(seed), 2 + seed % 2
    tree, lead = random_tree(seed, steps, 6 - steps), random.choice([1, 4, 9], 3)
    radius, premium, secure = random.choice([0, 0.05, 0.3, 5]), random.choice([0, 0.02, 0.2]), seed % 3 == 0
    options = {"later_premium": premium, "lead_times": dict(zip(PLANTS, lead, strict=True)), "secure_supply": secure}
    policy = solve_multistage(ISLAND, tree, radius, metric="range", gap=GAP, **options)
    required = plain_island.STRESS if secure else None
    least = plain_island.solve_tree(tree, radius, premium, (lead <= 5, lead <= 2), required)
    assert policy.converged and policy.lower_bound <= least + 1e-7
    assert policy.objective == pytest.approx(least, rel=2 * GAP)
    assert (policy.additions.loc[:, lead > 5] == 0).all(axis=None)
    units = 1000 * policy.capacity[["Generator", "Turbines"]] / [5, 3]
    assert np.allclose(units, units.round())


def test_a_leaf_that_nothing_can_serve_is_explained():
    small = ISLAND.with_changes({"max_capacity.Generator": 0.005})
    with pytest.raises(InfeasibleError, match="ELECTRICITY"):
        solve_multistage(small, random_tree(3))


def test_with_no_later_building_it_is_the_two_stage_plan():
    policy = solve_multistage(branches=(3, 4), lead_times=99, gap=1e-4)
    leaves, probabilities = leaves_of(policy)
    plan = solve_stochastic(distribution=leaves, probabilities=probabilities, gap=1e-4)
    assert policy.lower_bound <= plan.objective and plan.lower_bound <= policy.objective
    assert policy.objective == pytest.approx(plan.objective, rel=1e-4)


def test_with_all_revealed_and_nothing_to_lose_by_waiting_it_is_wait_and_see():
    policy = solve_multistage(branches=(3, 1), persistence=1, lead_times=0, later_premium=0, gap=1e-4)
    tables = load_system().tables
    tables["technologies"]["unit_size"] = 0.0
    divisible, (leaves, probabilities) = type(policy.system).from_tables(tables), leaves_of(policy)
    costs = [solve_deterministic(divisible, row, gap=1e-6).objective for row in leaves.to_dict("records")]
    assert policy.objective == pytest.approx(probabilities @ costs, rel=2e-4)


def test_the_leaves_keep_the_ranges_and_the_persistence():
    policy = solve_multistage(ISLAND, branches=(20, 100), years_left=[3], persistence=0.8, gap=0.1)
    tree = policy.tree
    leaves = tree[tree["date"] == 2]
    prices, before = leaves["price.Oil"], tree.loc[leaves["parent"], "price.Oil"]
    assert np.quantile(prices, [0, 0.1, 0.5, 0.9, 1]) == pytest.approx([0.6, 0.73, 1.25, 1.77, 1.9], abs=0.02)
    uniform = 6 / np.pi * np.arcsin(0.8**3 / 2)  # the correlation of uniforms under a Gaussian copula
    assert np.corrcoef(prices, before)[0, 1] == pytest.approx(uniform, abs=0.02)


def test_each_node_has_a_worst_case_distribution_that_gives_its_cost():
    policy = solve_multistage(ISLAND, random_tree(1), 0.2, metric="range", later_premium=0, gap=GAP)
    tree, yearly = policy.tree, 0.05 / (1 - 1.05 ** -np.array([20.0, 25, 20])) * [700, 1500, 3400] + [20, 15, 60]
    to_go = (tree["worst_probability"] * tree["cost"]).groupby(tree["parent"]).sum()
    paid = pd.concat([policy.capacities.iloc[:1], policy.additions]) @ yearly
    assert np.allclose(to_go[paid.index] + paid, tree["cost"][paid.index])


def test_a_time_limit_leaves_a_policy_with_true_bounds():
    policy = solve_multistage(branches=(4, 3, 3), radius=0.01, time_limit=1, gap=1e-7)
    assert not policy.converged and policy.lower_bound <= policy.objective < 16_000
    assert len(policy.capacities) == 17


def test_threads_and_dask_agree_with_one_worker():
    distributed = pytest.importorskip("distributed")
    tree, options = random_tree(5, 3, 3), {"radius": 0.1, "metric": "range", "gap": GAP}
    one, two = (solve_multistage(ISLAND, tree, workers=count, **options) for count in (1, 2))
    assert one.capacities.equals(two.capacities)
    with distributed.Client(processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None) as client:
        assert solve_multistage(ISLAND, tree, workers=client, **options).objective == pytest.approx(one.objective)


def test_secure_swiss_supply_needs_no_feasibility_cuts_even_if_nothing_can_wait():
    policy = solve_multistage(branches=(2, 1), lead_times=99, secure_supply=True, gap=1e-3)
    plan = solve_stochastic(None, policy.tree.iloc[3:][policy.settings["parameters"]], secure_supply=True, gap=1e-3)
    assert policy.converged and policy.objective == pytest.approx(plan.objective, rel=1e-3)
    assert policy.size["feasibility_cuts"] < 20

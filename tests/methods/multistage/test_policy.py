"""A policy is saved, loaded, drawn, and followed along fresh paths without looking ahead."""

import json

import numpy as np
import pandas as pd
import pytest
from other_systems import island
from plain_island import PRICE
from trees import NAMES, random_tree

from energydro import InputError, load_plan, operate, plot, simulate, solve_deterministic, solve_multistage
from energydro.cli import main

ISLAND = island()


@pytest.fixture(scope="module")
def policy():
    made = solve_multistage(ISLAND, random_tree(7, 3, 3), lead_times=1, later_premium=0.02, metric="range", gap=1e-7)
    assert made.additions.nunique().max() > 1
    return made


def own_paths(policy):
    """Return the tree's paths as a table by path and date, and their probabilities."""
    tree, rows, probabilities = policy.tree, {}, []
    for leaf in tree.index[tree["date"] == 3]:
        path = [tree["parent"][tree["parent"][leaf]], tree["parent"][leaf], leaf]
        rows |= {(leaf, date): tree.loc[node, NAMES] for date, node in enumerate(path, 1)}
        probabilities.append(tree["probability"][path].prod())
    return pd.DataFrame(rows).T.astype(float), np.array(probabilities)


def test_on_its_own_paths_it_costs_its_objective(policy):
    paths, probabilities = own_paths(policy)
    runs = simulate(policy, paths).runs
    assert list(runs["node"]) == list(policy.tree["parent"][runs.index])
    assert probabilities @ runs["total"] == pytest.approx(policy.objective, rel=1e-6)


def test_the_target_year_changes_no_decision(policy):
    paths = own_paths(policy)[0]
    changed = paths.copy()
    changed.loc[(slice(None), 3), PRICE] = 1.9
    before, after = (simulate(policy, table).runs for table in (paths, changed))
    assert before[["node", "investment"]].equals(after[["node", "investment"]])
    assert (after["operation"] > before["operation"]).any()


def test_fresh_paths_end_in_the_test_sample_of_any_plan():
    fixed = solve_multistage(ISLAND, branches=(3, 3), lead_times=99)
    followed, plain = (simulate(plan, samples=600, seed=4).runs for plan in (fixed, fixed.at("now")))
    assert np.allclose(followed["total"], plain["total"]) and followed["node"].nunique() == 3


def test_with_no_persistence_the_node_tells_nothing_of_the_cost():
    fixed = solve_multistage(ISLAND, branches=(2, 3), lead_times=99)
    means = [
        simulate(fixed, samples=2000, persistence=value).runs.groupby("node")["operation"].mean() for value in (0, 1)
    ]
    assert means[0]["n2"] == pytest.approx(means[0]["n1"], rel=0.05) and means[1]["n2"] > 1.5 * means[1]["n1"]


def test_years_become_paths(tmp_path):
    policy = solve_multistage(ISLAND, branches=(2, 3), years_left=[2])
    (tmp_path / "oil.csv").write_text("year,price.Oil\n2020,0.6\n2021,1.9\n2022,1.9\n2023,0.6\n")
    assert simulate(policy, tmp_path / "oil.csv").runs["node"].to_dict() == {2022: "n1", 2023: "n2"}


def test_what_a_policy_cannot_do(policy):
    with pytest.raises(InputError, match="5 and 2 years before"):
        simulate(policy, pd.DataFrame({PRICE: [1.0, 1.2]}))
    with pytest.raises(InputError, match="no row for the date 1"):
        simulate(policy, own_paths(policy)[0].iloc[1:])
    with pytest.raises(InputError, match=r"policy\.at"):
        operate(policy)
    with pytest.raises(InputError, match="persistence"):
        simulate(solve_deterministic(ISLAND), persistence=0.5)
    assert float(operate(policy.at(policy.tree.index[-1])).unserved.sum()) < 0.1


def test_the_file_holds_all_of_it(policy, tmp_path):
    policy.save(file := tmp_path / "policy.json")
    loaded = load_plan(file)
    for name in ("tree", "capacities", "splits"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(policy, name), check_names=False)
    assert simulate(loaded, samples=50).runs.equals(simulate(policy, samples=50).runs)
    assert policy.to_dict()["version"] == 2 and solve_deterministic(ISLAND).to_dict()["version"] == 1


@pytest.mark.parametrize(
    "damage",
    [
        lambda stored: stored["later"].popitem(),
        lambda stored: stored["tree"]["parent"].__setitem__(2, "nobody"),
        lambda stored: stored["tree"][PRICE].__setitem__(2, None),
        lambda stored: stored["tree"]["cost"].pop(),
        lambda stored: stored["settings"].update(years_left=[5]),
        lambda stored: stored["settings"].pop("later_premium"),
    ],
)
def test_a_damaged_file_is_refused(policy, tmp_path, damage):
    damage(stored := json.loads(json.dumps(policy.to_dict())))
    (tmp_path / "policy.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match="damaged"):
        load_plan(tmp_path / "policy.json")


def test_the_figure_has_a_bar_for_each_decision(policy):
    ax = plot.policy(policy)
    spent = np.sum([[bar.get_width() for bar in bars] for bars in ax.containers], axis=0)
    annuity = 0.05 / (1 - 1.05 ** -np.array([20.0, 25, 20])) * [700, 1500, 3400]
    assert len(spent) == len(policy.capacities) and spent[0] == pytest.approx(policy.capacity @ annuity)
    assert spent[1:].sum() == pytest.approx((policy.additions @ annuity).sum(), rel=0.01)


def test_the_commands(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    ISLAND.save("island")
    random_tree(7).to_csv("tree.csv", index=False)
    line = "solve multistage --data island --tree tree.csv --radius 0.1 --metric range --later-premium 0.01"
    line += " --lead-time 9 --lead-time Turbines=1"
    assert main([*line.split(), "--out", "policy.json", "--plot", "tree.png", "--json"]) == 0
    result, lead_times = json.loads(capfd.readouterr().out), {"Generator": 9, "Panels": 9, "Turbines": 1}
    expected = solve_multistage(ISLAND, random_tree(7), 0.1, metric="range", later_premium=0.01, lead_times=lead_times)
    assert result["objective"] == pytest.approx(expected.objective) and (tmp_path / "tree.png").stat().st_size
    assert {name for added in result["additions"].values() for name in added} == {"Turbines"}
    assert main(line.split()) == 0 and "Added later" in capfd.readouterr().out
    assert main(["simulate", "policy.json", "--samples", "20", "--persistence", "0.5", "--out", "runs.csv"]) == 0
    assert set(pd.read_csv("runs.csv")["node"]) <= set(result["additions"])
    assert main([*line.split(), "--out", "tree.csv"]) == 2 and "an input" in capfd.readouterr().err

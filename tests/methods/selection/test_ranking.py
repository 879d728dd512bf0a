"""`select_parameters` and its command, on a small system."""

import json
from dataclasses import FrozenInstanceError, replace

import pandas as pd
import pytest

import energydro
from energydro.cache import dumps, loads
from energydro.cli import main


def assert_same(one, other):
    for name in ("scenarios", "targets", "gains", "fits", "predictions", "shap"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)


def test_the_fuel_price_decides_what_a_village_builds(village_selection):
    assert village_selection.ranking[0] == "price.Oil" and len(village_selection.ranking) == 3
    assert village_selection.scores.loc["Turbines", "R2"] > 0.7
    effect = village_selection.shap.loc["Turbines"]["price.Oil"]
    assert effect.corr(village_selection.scenarios["price.Oil"]) > 0.7
    with pytest.raises(FrozenInstanceError):
        village_selection.gap = 0


def test_a_seed_gives_one_result_on_any_workers(village, village_selection):
    assert_same(energydro.select_parameters(village, 120, 2, workers=2), village_selection)
    assert not energydro.select_parameters(village, 120, 2, seed=1).gains.equals(village_selection.gains)


def test_dask_gives_the_same_result(village, village_selection):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        assert_same(energydro.select_parameters(village, 120, 2, workers=client), village_selection)


def test_a_selection_survives_the_cache(village_selection):
    assert_same(loads(dumps(village_selection)), village_selection)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"samples": 19}, "samples must be a whole number from 20 to 100,000"),
        ({"samples": 10**9}, "samples must be a whole number from 20 to 100,000"),
        ({"repeats": 0}, "repeats must be"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 0}, "workers must be"),
        ({"targets": ["Turbine"]}, "Did you mean 'Turbines'"),
        ({"targets": []}, "targets is empty"),
    ],
)
def test_bad_arguments_are_refused(village, arguments, message):
    with pytest.raises(energydro.InputError, match=message):
        energydro.select_parameters(village, **arguments)


def test_a_system_with_nothing_to_learn_says_why(village):
    certain = {f"uncertainty.{name}": None for name in village.uncertainty.query("stage == 2").index}
    with pytest.raises(energydro.InputError, match="nothing to select from"):
        energydro.select_parameters(village.with_changes(certain))
    with pytest.raises(energydro.InputError, match="same in all or nearly all of the 20 scenarios"):
        energydro.select_parameters(village.with_changes(certain | {"uncertainty.price.Oil": (-0.001, 0.001)}), 20)


def test_a_draw_without_a_plan_names_the_demand(village):
    with pytest.raises(energydro.InfeasibleError, match=r"(?is)Scenario \d+ of the training set.*electricity"):
        energydro.select_parameters(village.with_changes({"uncertainty.demand.ELECTRICITY.Village": (0, 2000)}), 20)


def test_the_command_prints_and_saves_the_ranking(village, village_selection, tmp_path, capsys):
    command = ["select", "--data", str(village.save(tmp_path / "village")), "--samples", "120", "--repeats", "2"]
    assert main([*command, "--json", "--out", str(tmp_path / "ranking.json")]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["ranking"] == village_selection.ranking and result["gap"] <= 5e-4
    assert result == json.loads((tmp_path / "ranking.json").read_text())

    assert main([*command, "--out", str(tmp_path / "ranking.csv")]) == 0
    assert "1  price.Oil" in capsys.readouterr().out
    saved = pd.read_csv(tmp_path / "ranking.csv", index_col=0)
    pd.testing.assert_series_equal(saved["gain"], village_selection.summary()["gain"])


def test_the_html_table_keeps_names_as_text(village_selection):
    markup = replace(village_selection, labels=village_selection.labels + "<b>")._repr_html_()
    assert "&lt;b&gt;" in markup and "<b>" not in markup

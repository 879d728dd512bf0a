"""A plan and tables that commit 37032c0 wrote, in format 1, still give the numbers that it computed from them.

Never write these fixtures again: a later format gets its own folder.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import energydro

STORED = Path(__file__).parent / "fixtures" / "37032c0"
RESULTS = json.loads((STORED / "results.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", ["tables", "island.xlsx"])
def test_tables_have_the_same_optimum(name):
    """In `tables`, an existing capacity is no whole number of units, and new units count on top of it."""
    plan = energydro.solve_deterministic(energydro.load_system(STORED / name), gap=1e-6)
    assert plan.objective == pytest.approx(RESULTS[name], rel=2e-6)


def test_tables_give_the_same_scenarios():
    drawn = energydro.sample(energydro.load_system(STORED / "tables"), 2, "lognormal", seed=3).iloc[1]
    assert drawn[list(RESULTS["sample"])].to_dict() == pytest.approx(RESULTS["sample"], rel=1e-12)


def test_tables_keep_their_fingerprint_and_are_written_as_they_were(tmp_path):
    system = energydro.load_system(STORED / "tables")
    assert system.fingerprint == "7b152752956ecc695c40230ac2a7a60c3d90f4cfd34aae4c9a9e45ccdbfac827"
    written = {path.name: path.read_text("utf-8") for path in system.save(tmp_path).iterdir()}
    assert written == {path.name: path.read_text("utf-8") for path in (STORED / "tables").iterdir()}


def test_tables_that_move_to_version_2_keep_their_meaning(tmp_path):
    old = energydro.load_system(STORED / "tables")
    pair = "correlation.price.NG.price.WOOD"
    new = energydro.load_system(old.with_changes({pair: 0.5}).save(tmp_path))
    assert new.to_dict()["format_version"] == 2 and new.with_changes({pair: None}) == old
    assert energydro.sample(new, 3, correlation={}).equals(energydro.sample(old, 3))


@pytest.mark.parametrize("name", ["correlation.csv", "correlations.csv"])
def test_another_file_beside_the_tables_is_still_no_table(tmp_path, name):
    folder = shutil.copytree(STORED / "tables", tmp_path / "tables")
    (folder / name).write_text("year,correlation\n2020,0.4\n")
    with pytest.warns(UserWarning, match=f"{name} is ignored"):
        assert energydro.load_system(folder) == energydro.load_system(STORED / "tables")


def test_a_plan_opens_whole_and_costs_the_same():
    plan = energydro.load_plan(STORED / "plan.json")
    written, again = json.loads((STORED / "plan.json").read_text(encoding="utf-8")), plan.to_dict()
    assert {key: again[key] for key in written} == written
    assert plan.system == energydro.load_system(STORED / "tables")
    runs = energydro.simulate(plan, "triangular", 5, seed=3, workers=1).runs
    expected = pd.DataFrame(RESULTS["runs"], runs.index)
    pd.testing.assert_frame_equal(runs[list(expected)], expected, rtol=1e-6, atol=1e-3)

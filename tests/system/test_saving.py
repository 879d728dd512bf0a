"""What is saved comes back the same, and saving loses nothing."""

import errno
import json
import os

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from other_systems import OTHER_SYSTEMS, renamed
from table_files import refusal, replace_text, set_cell, small_system

from energydro import System, load_system

ROUTES = {
    "folder": lambda system, place: load_system(system.save(place / "tables")),
    "workbook": lambda system, place: load_system(system.save(place / "tables.xlsx")),
    "json": lambda system, _: System.from_dict(json.loads(json.dumps(system.to_dict(), allow_nan=False))),
    "frames": lambda system, _: System.from_tables(system.tables),
}
amounts = st.floats(0, 1e12) | st.integers(0, 10**6).map(lambda digits: digits / 1000)
texts = st.text(st.characters(categories=("L", "N", "P", "S", "Zs")), max_size=12) | st.sampled_from(
    ["=1+1", "'quoted", "'007", "007", "1,5", "1e3", "#N/A", "# 1", 'a,"b";c', "NA", "None", "TRUE", "x: y z", "Total"]
)
changes = st.fixed_dictionaries(
    dict.fromkeys(("investment.Panels", "unit_size.Lake", "demand.ELECTRICITY.Village", "grid_reinforcement"), amounts)
    | dict.fromkeys(("label.Panels", "group.Lake", "source.Turbines", "label.price.Oil"), texts)
    | {"name": texts.filter(str.strip), "price.Oil": st.lists(st.floats(-9, 9), min_size=12, max_size=12)}
)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("route", ROUTES)
@settings(derandomize=True, database=None, deadline=None, max_examples=15, phases=[Phase.generate])
@given(changes=changes, prefix=st.sampled_from(["", "=", "-", "'", "#", "# ", "é ", '"', "1,"]))
@pytest.mark.filterwarnings("ignore:.*every demand is 0")
def test_any_system_comes_back_the_same(route, tmp_path_factory, changes, prefix):
    system = renamed(small_system(), lambda name, _: prefix + name) if prefix else small_system().with_changes(changes)
    assert ROUTES[route](system, tmp_path_factory.mktemp("trip")).to_dict() == system.to_dict()


@pytest.mark.parametrize("name", OTHER_SYSTEMS)
def test_other_systems_come_back_the_same(name, tmp_path):
    system = OTHER_SYSTEMS[name]()
    assert ROUTES["folder"](system, tmp_path) == system


def test_hostile_names_come_back_from_a_workbook(tmp_path):
    system = OTHER_SYSTEMS["hostile_names"]()
    assert ROUTES["workbook"](system, tmp_path).to_dict() == system.to_dict()


def test_saving_again_adds_what_is_missing_and_keeps_other_files(folder, small):
    (folder / "notes.txt").write_text("mine")
    before = contents(folder)
    (folder / "flows.csv").unlink()
    assert contents(small.save(folder)) == before


def test_an_edit_is_never_overwritten(folder, small):
    set_cell(folder / "technologies.csv", "Panels", "investment", "900")
    (folder / "flows.csv").unlink()
    before = contents(folder)
    assert "technologies.csv" in refusal(folder, small.save)
    assert contents(folder) == before


def test_a_table_kept_in_another_format_gets_no_rival(folder, small):
    (folder / "flows.csv").rename(folder / "Flows.txt")
    assert "Flows.txt" in refusal(folder, small.save)


def test_another_workbook_is_never_overwritten(small, tmp_path):
    path = small.save(tmp_path / "small.xlsx")
    before = path.read_bytes()
    small.save(path)
    assert "Nothing was written" in refusal(path, small.with_changes({"carbon_price": 1}).save)
    assert path.read_bytes() == before


def test_a_full_disk_leaves_whole_files_that_do_not_load_and_the_next_save_resumes(
    folder, small, tmp_path, monkeypatch
):
    room = iter(range(5))

    def sync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    target = tmp_path / "full"
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        with pytest.raises(OSError, match="No space"):
            small.save(target)
    assert len(contents(target)) == 5
    assert contents(target).items() < contents(folder).items()
    assert "settings: this table is missing" in refusal(target)
    assert contents(small.save(target)) == contents(folder)


@pytest.mark.parametrize(("name", "expected"), [("one.csv", "expected a folder"), ("taken", "it is a file")])
def test_a_place_that_cannot_hold_tables(small, tmp_path, name, expected):
    (tmp_path / "taken").touch()
    assert expected in refusal(tmp_path / name, small.save)


def test_tables_of_a_later_release_get_one_clear_message(folder, small):
    replace_text(folder / "settings.csv", "format_version,1,,", "novelty,1,,\nformat_version,3,,")
    expected = "settings.csv has format version 3, and this energydro reads versions 1 to 2. Upgrade energydro."
    assert refusal(folder) == expected
    assert "Upgrade energydro" in refusal(small.to_dict() | {"format_version": 3}, System.from_dict)


@pytest.mark.parametrize("stored", [{}, [], None, {"format_version": 1, "tables": {"settings": 3}}])
def test_a_damaged_stored_system(stored):
    assert "damaged" in refusal(stored, System.from_dict)

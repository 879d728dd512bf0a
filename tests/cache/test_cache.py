"""The cache never serves a stale, damaged or half-written result, and never runs code that it reads."""

import errno
import io
import os
import shutil
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import energydro
from energydro import cache
from energydro.cache import cached, codec, provenance, store
from energydro.cache.codec import dumps, loads
from energydro.course.profile import Profile
from energydro.errors import remark

CALLS = []
ENTERED, RELEASE = threading.Event(), threading.Event()


@cached
def doubled(value, workers=None, time_limit=None, constraints=None, warning=None):
    CALLS.append(value)
    if warning:
        remark(warning)
    return {"value": value * 2}


@cached
def held():
    CALLS.append("held")
    ENTERED.set()
    assert RELEASE.wait(60)
    return 7


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ENERGYDRO_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "_enabled", True)
    CALLS.clear()


def entries():
    return sorted(store.folder().glob("*.entry"))


def test_a_result_is_computed_once_whatever_the_workers():
    first = doubled(3)
    first["value"] = "edited by the caller"
    assert doubled(value=3, workers=2) == {"value": 6}
    assert CALLS == [3]


def test_nothing_is_kept_until_the_cache_is_turned_on():
    cache.enable(False)
    doubled(3), doubled(3)
    assert CALLS == [3, 3] and entries() == []


@pytest.mark.parametrize("argument", [{"time_limit": 60}, {"constraints": lambda model: None}])
def test_a_call_that_depends_on_the_clock_or_on_a_function_is_not_kept(argument):
    doubled(3, **argument), doubled(3, **argument)
    assert CALLS == [3, 3]


def test_a_warning_is_given_every_time():
    for _ in range(2):
        with pytest.warns(UserWarning, match="mind this"):
            doubled(3, warning="mind this")


def test_a_warning_points_to_the_caller():
    with pytest.warns(UserWarning, match="added constraints") as raised:
        energydro.operate(replace(energydro.solve_deterministic(gap=1e-2), settings={"constraints": ["no coal"]}))
    assert raised[0].filename == __file__


def test_calls_that_overlap_in_threads_lose_no_later_warning():
    steps = [threading.Event() for _ in range(3)]

    @cached
    def overlapping(turn):
        steps[turn].set()
        return steps[turn + 1].wait(30)

    with warnings.catch_warnings(record=True) as raised, ThreadPoolExecutor(2) as threads:
        warnings.simplefilter("always")
        first = threads.submit(overlapping, 0)
        steps[0].wait(30)
        second = threads.submit(overlapping, 1)
        assert first.result()  # so the first to begin is the first to end
        steps[2].set()
        assert second.result()
        remark("mind this")
    assert [str(warning.message) for warning in raised] == ["mind this"]


def test_a_public_function_follows_its_system():
    swiss = energydro.load_system()
    costly = swiss.with_changes({"price.NG": 0.07})
    first, second, again = (energydro.solve_deterministic(system, gap=1e-2) for system in (swiss, costly, swiss))
    assert second.objective > first.objective == again.objective
    assert again.seconds == first.seconds  # it was read, not solved


def test_arguments_count_by_content():
    long = np.arange(5000.0)
    other = long.copy()
    other[2500] += 1e-9  # the two print alike
    frame = pd.DataFrame({"a": [1.0]})
    different = [1, 1.0, True, "1", (1,), [1], long, other, long.reshape(50, 100), frame, frame.set_axis(["b"], axis=1)]
    for value in [*different, long.copy(), frame.copy()]:
        doubled(value)
    assert len(CALLS) == len(different)


def test_a_changed_system_or_setting_is_another_entry(monkeypatch):
    swiss = energydro.load_system()
    dearer = swiss.with_changes({"investment.PV": 2000})
    assert [doubled([system])["value"][0] for system in (swiss, dearer, swiss)] == [swiss, dearer, swiss]
    assert len(CALLS) == 2
    doubled(1)
    monkeypatch.setattr(provenance, "version", lambda library: "another version")
    doubled(1)
    assert CALLS[2:] == [1, 1]


def test_frozen_results_are_not_served_without_the_freeze(monkeypatch):
    monkeypatch.setenv("ENERGYDRO_FREEZE", "1")
    doubled(1)
    monkeypatch.delenv("ENERGYDRO_FREEZE")
    doubled(1)
    assert CALLS == [1, 1]


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b.replace(b"[42]", b"[43]"), lambda b: b + b"\0"],
    ids=["empty", "cut short", "one digit", "longer"],
)
def test_a_damaged_entry_is_recomputed_and_mended(damage):
    doubled(21)
    (entry,) = entries()
    entry.write_bytes(damage(entry.read_bytes()))
    assert doubled(21)["value"] == doubled(21)["value"] == 42
    assert CALLS == [21, 21]


def test_an_entry_under_the_wrong_name_is_not_believed():
    doubled(1), doubled(2)
    shutil.copyfile(*entries())
    assert (doubled(1)["value"], doubled(2)["value"]) == (2, 4)


def test_a_full_disk_costs_time_and_leaves_nothing(monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    assert doubled(4)["value"] == 8
    assert {path.suffix for path in store.folder().iterdir()} <= {".lock"}


def test_a_cache_that_cannot_be_made_is_done_without(tmp_path):
    (tmp_path / "cache").write_text("a file of the user's")
    assert doubled(4)["value"] == 8
    assert (tmp_path / "cache").read_text() == "a file of the user's"


def test_two_at_once_compute_once():
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(held)
        assert ENTERED.wait(60)
        second = pool.submit(held)
        with pytest.raises(TimeoutError):
            second.result(0.2)
        RELEASE.set()
        assert first.result() == second.result() == 7
    assert CALLS == ["held"]


def test_pruning_takes_old_entries_and_leftovers_only(monkeypatch):
    for name in ("old", "older but used", "new"):
        store.write(name, b"x" * 100)
    folder = store.folder()
    for name in ("notes.txt", ".0123.part.entry"):
        (folder / name).write_text("text")
    for path in folder.iterdir():
        age = store.DAY * (2 if path.stem == "new" else 40)
        os.utime(path, (time.time() - age,) * 2)
    store.read("older but used")
    store.prune(folder)
    assert {path.name for path in folder.iterdir()} == {"notes.txt", "new.entry", "older but used.entry"}
    monkeypatch.setattr(store, "MOST_BYTES", 200)
    store.prune(folder)
    assert {path.name for path in folder.iterdir()} == {"notes.txt", "older but used.entry"}


EXPERIMENT = """
import os, sys, time
from energydro.files import shipped
from energydro.cache import cached, enable

enable()

@cached
def answer():
    from energydro.factor import FACTOR
    print("computed", end=" ")
    if "hang" in sys.argv:
        os.fsync = lambda descriptor: (print(flush=True), time.sleep(100))
    return FACTOR * int((shipped("data") / "number.csv").read_text())
"""


def test_a_copy_of_the_package_through_kills_and_edits(tmp_path):
    source, package, number = Path(energydro.__file__).parent, tmp_path / "energydro", tmp_path / "data" / "number.csv"
    shutil.copytree(source / "cache", package / "cache")
    (package / "plot").mkdir()
    number.parent.mkdir()
    for name in ("__init__", "errors", "files"):
        shutil.copyfile(source / f"{name}.py", package / f"{name}.py")
    (package / "experiment.py").write_text(EXPERIMENT)
    (package / "factor.py").write_text("FACTOR = 2")
    number.write_text("10")

    def start(before="", *arguments):
        code = f"{before}\nfrom energydro.experiment import answer; print(answer())"
        return subprocess.Popen(
            [sys.executable, "-B", "-c", code, *arguments], cwd=tmp_path, stdout=subprocess.PIPE, text=True
        )

    def run(before=""):
        return start(before).communicate()[0].strip()

    with start("", "hang") as writer:
        assert writer.stdout.readline().strip() == "computed"
        writer.kill()  # it holds the lock, and has written its draft
    assert run() == "computed 20"
    (package / "plot" / "unrelated.py").write_text("")
    assert run() == "20"
    number.write_text("11")
    assert run() == "computed 22"
    # As in a notebook: the old code is loaded, then the file is edited, and only then is the cache first used.
    edit = (
        "import energydro.factor as f, pathlib, time; time.sleep(0.05); pathlib.Path(f.__file__).write_text('FACTOR=3')"
    )
    assert run(edit) == "computed 22"
    assert run() == "computed 33"


def test_no_pickle_is_written_or_read():
    with pytest.raises(TypeError, match="cannot hold"):
        dumps(np.array([object()]))
    archive = io.BytesIO()
    np.savez(archive, np.array([{"needs": "pickle"}], dtype=object))
    with pytest.raises(ValueError, match="allow_pickle"):
        loads(archive.getvalue())


@pytest.mark.parametrize("module, name", [("fractions", "Fraction"), ("energydro.files", "Path")])
def test_only_our_own_classes_are_rebuilt(module, name):
    with pytest.raises(ValueError, match="of energydro"):
        codec.decode(["record", module, name, ["dict", [], []]], [], {})


LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text('a"\\é\0')
TREES = st.recursive(LEAVES, lambda t: st.lists(t) | st.tuples(t, t) | st.dictionaries(LEAVES, t), max_leaves=12)


@settings(derandomize=True, max_examples=50, deadline=None, database=None)
@given(TREES)
def test_plain_values_come_back_as_they_were(value):
    assert repr(loads(dumps(value))) == repr(value)


def test_labelled_values_come_back_as_they_were():
    index = pd.MultiIndex.from_product([["a", "b"], [1.5]], names=["name", None])
    columns = {"x": [1.0, np.nan], "n": pd.array([1, None]), "s": ["é", None], "c": pd.Categorical(["u", "v"])}
    frame = pd.DataFrame(columns | {"mixed": ["min", 0.084], "flag": [True, False]}, index)
    dataset = xr.Dataset({"v": (("t", "m"), np.eye(2), {"unit": "GW"})}, {"t": ["PV", "WIND"]})
    back = loads(dumps([frame, frame["s"], dataset, dataset.v, Profile("paper")]))
    pd.testing.assert_frame_equal(back[0], frame)
    pd.testing.assert_series_equal(back[1], frame["s"])
    xr.testing.assert_identical(back[2], dataset)
    xr.testing.assert_identical(back[3], dataset.v)
    assert back[4] == Profile("paper")

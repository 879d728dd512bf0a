"""The plan's file: what goes in comes out, and whatever else is refused with its cause."""

import errno
import json
import os
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from other_systems import island

import energydro
from energydro import InputError, load_plan, simulate
from energydro.methods import plan as plan_module

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=20, phases=[Phase.generate])
numbers = st.floats(allow_nan=False, allow_infinity=False)
json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | numbers | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=8), inner, max_size=3),
    max_leaves=5,
)


@pytest.fixture(scope="module")
def plan():
    return energydro.solve_dro(island(), samples=10)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("plans") / "plan.json"


def assert_same(one, other):
    for field in fields(one):
        mine, theirs = getattr(one, field.name), getattr(other, field.name)
        if isinstance(mine, pd.Series | pd.DataFrame):
            pd.testing.assert_frame_equal(
                pd.DataFrame(mine), pd.DataFrame(theirs), check_exact=True, check_index_type=False
            )
        elif isinstance(mine, plan_module.Ambiguity):
            assert_same(mine, theirs)
        else:
            assert mine == theirs, field.name


def load_edited(plan, path, **changes):
    path.write_text(json.dumps(plan.to_dict() | changes))
    return load_plan(path)


@pytest.mark.parametrize(
    "solve",
    [
        lambda: energydro.solve_deterministic(None, {"investment.DEC_SOLAR": np.float32(0.25)}),
        lambda: energydro.solve_worst_case(island()),
        lambda: energydro.solve_robust(island(), np.int64(1), gap=np.float32(1e-3)),
        lambda: energydro.solve_stochastic(island(), samples=np.int64(9), seed=np.int64(1), accelerated=False),
        lambda: energydro.solve_stochastic(island(), samples=9, time_limit=1e-9),
        lambda: energydro.solve_dro(island(), radius=np.float32(2), metric="range", samples=10),
    ],
    ids=["deterministic", "worst-case", "robust", "plain", "stopped", "dro"],
)
def test_every_kind_of_plan_comes_back_the_same_and_runs_the_same(solve, path):
    plan = solve()
    plan.save(path)
    stored = json.loads(path.read_text(), parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))
    assert (stored["format"], stored["version"]) == ("energydro-plan", 1)
    assert_same(loaded := load_plan(path), plan)
    assert simulate(loaded, samples=5).runs.equals(simulate(plan, samples=5).runs)


@seeded
@given(
    capacity=st.lists(numbers, min_size=3, max_size=3),
    objective=numbers,
    lower_bound=numbers | st.just(-np.inf),
    converged=st.booleans(),
    arguments=st.dictionaries(st.text(), json_values, max_size=3),
    history=st.lists(st.tuples(numbers | st.just(-np.inf), *[numbers | st.just(np.inf)] * 2, numbers), max_size=3),
)
def test_any_values_come_back_to_the_last_digit(
    plan, path, capacity, arguments, history, objective, lower_bound, converged
):
    table = pd.DataFrame(history, columns=plan.history.columns, dtype=float).rename_axis("iteration")
    plan = replace(plan, capacity=pd.Series(capacity, plan.capacity.index, name="capacity"), history=table)
    plan = replace(plan, objective=objective, lower_bound=lower_bound, converged=converged, settings=arguments)
    plan.save(path)
    assert_same(load_plan(path), plan)


@settings(seeded, max_examples=60)
@given(data=st.data(), value=json_values)
def test_any_value_under_any_key_gives_a_plan_that_works_or_a_message(plan, path, data, value):
    key = data.draw(st.sampled_from(sorted(plan.to_dict())))
    try:
        loaded = load_edited(plan, path, **{key: value})
    except InputError as error:
        assert str(path) in str(error)
        return
    assert "plan" in loaded._repr_html_() and loaded.units.equals(plan.units)
    loaded.save(path)
    assert_same(load_plan(path), loaded)


def test_a_file_survives_an_editor_that_sorts_keys_or_changes_the_encoding(plan, path):
    stored = plan.to_dict() | {"note": "mine"}
    for encoding in ("utf-8-sig", "utf-16"):
        path.write_text(json.dumps(stored, sort_keys=True, indent=2), encoding)
        assert_same(replace(load_plan(path), ambiguity=plan.ambiguity), plan)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 3}, "version 3.*Upgrade energydro"),
        *(({"version": version}, "damaged.*version") for version in (None, "1", True, 0)),
        ({"format": "other"}, "is not a plan"),
        ({"capacity": [1, 2, 3]}, "'capacity' must map names to numbers"),
        ({"capacity": {"Generator": "0.1", "Panels": 0, "Turbines": 0}}, "capacity of Generator is '0.1'"),
        ({"capacity": {"Generator": np.nan, "Panels": 0, "Turbines": 0}}, "capacity of Generator is nan"),
        ({"capacity": {"Generator": 0.1, "Panels": 0}}, "no capacity for Turbines"),
        ({"capacity": {"Generator": 0.1, "Panels": 0, "Turbine": 0}}, "Turbine.*Did you mean 'Turbines'"),
        *(({"objective": value}, "objective is") for value in (np.nan, "12", True)),
        ({"objective": 10**400}, "damaged"),
        ({"converged": "false"}, "'converged' must be true or false"),
        ({"system": {}}, "stored system is damaged"),
    ],
)
def test_a_wrong_value_is_named(plan, path, changes, message):
    with pytest.raises(InputError, match=message):
        load_edited(plan, path, **changes)


@pytest.mark.parametrize("key", ["capacity", "objective", "system", "radius", "history"])
def test_a_missing_key_is_named(plan, path, key):
    path.write_text(json.dumps({name: part for name, part in plan.to_dict().items() if name != key}))
    with pytest.raises(InputError, match=f"it has no '{key}'"):
        load_plan(path)


def test_a_file_that_is_cut_short_or_no_plan_is_refused(plan, path):
    plan.save(path)
    whole = path.read_bytes()
    cut = [whole[:length] for length in range(0, len(whole) - 2, 97)]
    for content in (*cut, b"\x80\x04\x95\xff", b"[" * 100_000, b"9" * 5000, b"[]", b"null"):
        path.write_bytes(content)
        with pytest.raises(InputError, match="is not a plan"):
            load_plan(path)


def test_a_missing_file_a_folder_and_a_file_past_the_limit_are_refused(plan, path, monkeypatch):
    for other in (path.with_name("none.json"), path.parent):
        with pytest.raises(InputError, match="Cannot read the plan"):
            load_plan(other)
    with pytest.raises(InputError, match="Expected the path"):
        load_plan(plan)
    plan.save(path)
    monkeypatch.setattr("energydro.io.plans.MOST_BYTES", 1000)
    with pytest.raises(InputError, match="The limit for a plan is 1,000"):
        load_plan(path)


def test_a_tilde_is_the_home_folder(plan, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    plan.save("~/plan.json")
    assert_same(load_plan("~/plan.json"), load_plan(tmp_path / "plan.json"))


def test_a_failed_write_leaves_the_old_file_and_nothing_else(plan, tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "plan.json").write_text("old")
    with pytest.raises(ValueError, match="JSON"):
        replace(plan, objective=np.nan).save(path)
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match=r"No space left.*plan\.json"):
        plan.save(path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("plan.json", "old")]


def test_a_plan_is_refused_on_a_system_that_it_does_not_fit(plan):
    swiss = energydro.solve_deterministic()
    for unfit, system, message in (
        (plan, swiss.system, "the system has no Generator.*the plan says nothing of"),
        (replace(plan, capacity=plan.capacity + 0.1), None, "Panels is 0.1.*, outside 0 to 0.05"),
        (replace(swiss, split=swiss.split * 0), None, "district_heat is 0, outside 0.1 to 0.3"),
        (replace(swiss, solar_backup="CCGT"), None, "solar backup CCGT is no heater"),
    ):
        with pytest.raises(InputError, match=f"does not fit the system.*{message}"):
            simulate(unfit, samples=1, system=system)

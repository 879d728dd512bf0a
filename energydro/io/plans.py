"""The file of a plan: one JSON object, with its system."""

import json
import os
from typing import Any

import numpy as np
import pandas as pd

from energydro.errors import InputError, suggestion
from energydro.files import write_text
from energydro.methods.multistage import tree as trees
from energydro.methods.multistage.policy import Policy
from energydro.methods.plan import Ambiguity, Plan
from energydro.solver.settings import HISTORY
from energydro.system import System
from energydro.system.grid import Grid

FORMAT, VERSION = "energydro-plan", 2  # only a policy needs 2, so other plans are written as 1
MOST_BYTES = 200_000_000


def to_dict(plan: Plan) -> dict[str, Any]:
    """Return what the plan's file holds."""
    stored = {
        "format": FORMAT,
        "version": VERSION if isinstance(plan, Policy) else 1,
        "strategy": plan.strategy,
        "settings": plan.settings,
        "objective": plan.objective,
        "objective_is_lower_bound": plan.objective_is_lower_bound,
        "lower_bound": _finite(plan.lower_bound),
        "gap": _finite(plan.gap),
        "converged": plan.converged,
        "seconds": plan.seconds,
        "size": plan.size,
        "capacity": plan.capacity.to_dict(),
        "split": plan.split.to_dict(),
        "solar_backup": plan.solar_backup,
        "history": {name: [_finite(value) for value in plan.history[name]] for name in HISTORY},
    }
    if plan.ambiguity is not None:
        stored |= {**vars(plan.ambiguity), "points": plan.ambiguity.points.to_dict("list")}
    if isinstance(plan, Policy):
        tree = plan.tree.reset_index().astype(object)
        stored["tree"] = tree.where(tree.notna(), None).to_dict("list")
        stored["later"] = {
            node: {"capacity": plan.capacities.loc[node].to_dict(), "split": plan.splits.loc[node].to_dict()}
            for node in plan.capacities.index[1:]
        }
    return stored | {"system": plan.system.to_dict()}


def save(plan: Plan, path: str | os.PathLike[str]) -> None:
    """Write the plan's file, with a line for each key."""
    encode = json.JSONEncoder(allow_nan=False, default=np.generic.item).encode  # settings may hold NumPy numbers
    lines = (f" {encode(key)}: {encode(part)}" for key, part in to_dict(plan).items())
    write_text(os.path.expanduser(path), "{\n" + ",\n".join(lines) + "\n}\n")


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _history(columns: dict[str, Any]) -> pd.DataFrame:
    table = pd.DataFrame({name: np.array(columns[name], float) for name in HISTORY}).rename_axis("iteration")
    return table.fillna({"lower": -np.inf, "upper": np.inf, "relaxed": np.inf})


def load_plan(path: str | os.PathLike[str]) -> Plan:
    """Read a plan that `Plan.save` or ``energydro solve --out`` wrote.

    Parameters
    ----------
    path
        The JSON file. It holds the plan's system too, and reading it runs no code.

    Returns
    -------
    Plan
        A `Policy`, if the file holds one.

    Raises
    ------
    InputError
        If the file is missing, damaged, not a plan, or from a later version of energydro.

    Examples
    --------
    >>> import energydro
    >>> energydro.solve_deterministic().save("plan.json")
    >>> energydro.load_plan("plan.json").strategy
    'deterministic'
    """
    stored = _read_json(path)
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise InputError(f"{path} is not a plan. Write one with `energydro solve ... --out FILE`.")
    version = stored.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"The plan {path} is damaged: its format version is {version!r}.")
    if version > VERSION:
        raise InputError(
            f"{path} has plan format version {version}, and this energydro reads up to {VERSION}. Upgrade energydro."
        )
    try:
        plan = _from_dict(stored)
        return _policy(plan, stored) if plan.strategy == "multistage" else plan
    except KeyError as error:
        raise InputError(f"The plan {path} is damaged: it has no {error}.") from None
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"The plan {path} is damaged: {error}") from None


def _read_json(path: str | os.PathLike[str]) -> Any:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a plan's file, not a {type(path).__name__}.")
    try:
        with open(os.path.expanduser(path), "rb") as file:
            # A pipe has no size to ask for, so the read is limited too.
            too_large = os.fstat(file.fileno()).st_size > MOST_BYTES
            content = b"" if too_large else file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the plan {path}: {error.strerror}.") from None
    if too_large or len(content) > MOST_BYTES:
        raise InputError(f"{path} is too large. The limit for a plan is {MOST_BYTES:,} bytes.")
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a plan: it is not complete JSON ({error}).") from None


def _number(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not np.isfinite(float(value)):
        raise ValueError(f"the {name} is {value!r}, and must be a number.")
    return float(value)


def _numbers(stored: dict[str, Any], key: str, names: pd.Index) -> pd.Series:
    """Return a number for each of the system's names, in its order, which an editor may have changed."""
    values = stored[key]
    if not isinstance(values, dict):
        raise TypeError(f"{key!r} must map names to numbers.")
    if unknown := [name for name in values if name not in names]:
        raise ValueError(f"its system has no {names.name} {unknown[0]!r}.{suggestion(unknown[0], names)}")
    if missing := [name for name in names if name not in values]:
        raise ValueError(f"it has no {key} for {', '.join(missing)}.")
    return pd.Series([_number(values[name], f"{key} of {name}") for name in names], names, float, key)


def _ambiguity(stored: dict[str, Any]) -> Ambiguity:
    radius, least, size = (_number(stored[key], key) for key in ("radius", "least_radius", "support_size"))
    points = {name: [_number(value, name) for value in column] for name, column in stored["points"].items()}
    return Ambiguity(radius, least, int(size), pd.DataFrame(points, dtype=float))


def _policy(plan: Plan, stored: dict[str, Any]) -> Policy:
    settings, table = plan.settings, pd.DataFrame(stored["tree"])
    tree, names = trees.checked(table), Grid(plan.system, settings["parameters"], settings["metric"]).names
    table, dates = table.set_index(table["node"].map(str)).loc[tree.index], tree["date"].max()
    numbers = table[["probability", *names, "worst_probability", "cost"]].astype(float)
    if not np.isfinite(numbers.iloc[1:]).all(axis=None):
        raise ValueError("each node of its tree needs a number in each column.")
    _number(settings["later_premium"], "premium")
    if len(trees.links(settings["persistence"], settings["years_left"])) != dates - 1:
        raise ValueError("its 'years_left' must have a number for each later date.")
    nodes = tree.index[tree["date"] < dates]
    own = [stored, *(stored["later"][node] for node in nodes[1:])]
    capacities, splits = (
        pd.DataFrame([_numbers(part, key, getattr(plan, key).index) for part in own]).set_axis(nodes)
        for key in ("capacity", "split")
    )
    return Policy(**vars(plan), tree=tree[trees.STRUCTURE].assign(**numbers), capacities=capacities, splits=splits)


def _from_dict(stored: dict[str, Any]) -> Plan:
    system = System.from_dict(stored["system"])
    if not isinstance(stored["converged"], bool):
        raise TypeError("'converged' must be true or false.")
    settings = dict(stored["settings"])
    names = settings.get("constraints", [])
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise TypeError("the 'constraints' of its settings must be a list of names.")
    return Plan(
        system=system,
        strategy=str(stored["strategy"]),
        settings=settings,
        capacity=_numbers(stored, "capacity", system.data.indexes["technology"]),
        split=_numbers(stored, "split", system.data.indexes["split"]),
        solar_backup=None if stored["solar_backup"] is None else str(stored["solar_backup"]),
        objective=_number(stored["objective"], "objective"),
        lower_bound=-np.inf if stored["lower_bound"] is None else _number(stored["lower_bound"], "lower bound"),
        converged=stored["converged"],
        seconds=_number(stored["seconds"], "time"),
        size={name: int(count) for name, count in stored["size"].items()},
        history=_history(stored["history"]),
        ambiguity=_ambiguity(stored) if stored["strategy"] == "dro" else None,
    )

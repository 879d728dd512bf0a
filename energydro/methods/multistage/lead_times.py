"""The years from the decision to build something until it runs."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from energydro.errors import InputError, is_number, suggestion
from energydro.files import shipped
from energydro.system import System

OTHERWISE = 1.0  # for vehicles


def assumed() -> pd.DataFrame:
    """Return the default lead times and their sources. A technology's name counts first, then its role and end use."""
    return pd.read_csv(shipped("data") / "lead_times.csv", index_col=["kind", "name"])


def lead_times_of(system: System, given: Any) -> pd.Series:
    """Return the lead time of each technology and split: one number for all, or the defaults with some changes."""
    data, years = system.data, assumed()["years"].astype(float)
    by_name, by_role, by_use = (data[kind].to_series().map(years[kind]) for kind in ("technology", "role", "end_use"))
    table = pd.concat([by_name.fillna(by_role).fillna(by_use), data.split.to_series().map(years["split"])])
    table = table.fillna(OTHERWISE).rename("lead_time")
    named = isinstance(given, Mapping | pd.Series)
    for name, value in (given if named else {} if given is None else dict.fromkeys(table.index, given)).items():
        if name not in table.index:
            raise InputError(f"Lead times: {name!r} is no technology or split.{suggestion(str(name), table.index)}")
        if not is_number(value) or not 0 <= value < float("inf"):
            raise InputError(
                f"The lead time{f' of {name}' * named} must be a number of years from 0 up, not {value!r}."
            )
        table[name] = float(value)
    return table

"""Wholesale prices in Europe as they were, in CHF of 2015 for a MWh. docs/observations.md says how they are made."""

from pathlib import Path

import pandas as pd

from energydro.files import shipped


def path(name: str) -> Path:
    """Return the file "yearly" or "monthly" (gas and electricity, 2015 to 2024), "early_gas" or "coal_and_oil"."""
    return shipped("data") / "prices" / f"{name}.csv"


def _read(name: str) -> pd.DataFrame:
    table = pd.read_csv(path(name), index_col=0).drop(columns="source")
    names = {"price.NG": "gas", "price.ELECTRICITY": "electricity"}
    return table.rename(columns=lambda title: title.partition(" [")[0]).rename(columns=names)


def monthly() -> pd.DataFrame:
    """Return gas, electricity, coal at its port of export and crude oil, by year and month from 2015 to 2024."""
    table = _read("monthly").join(_read("coal_and_oil"))
    months = pd.PeriodIndex(table.index, freq="M")
    return table.set_axis(pd.MultiIndex.from_arrays([months.year, months.month], names=["year", "month"]))


def yearly() -> pd.DataFrame:
    """Return the same four by year. Gas alone goes back to 1971."""
    table = _read("yearly").join(monthly()[["coal", "oil"]].groupby(level="year").mean())
    return pd.concat([_read("early_gas"), table])

"""The figures that the paper prints in its Tables 2 to 6, under this package's names."""

import pandas as pd

from energydro.errors import InputError
from energydro.files import shipped

_TABLES = {2: "sizes", 3: "costs", 4: "shortages", 5: "fits", 6: "dro_solves"}
_KEYS = ("test", "plan", "cost", "target", "problem")


def _read(stem: str) -> pd.DataFrame:
    printed = pd.read_csv(shipped("data") / "paper" / f"{stem}.csv").drop(columns="source")
    printed[[name for name in printed if name.endswith("[%]")]] /= 100
    printed = printed.rename(columns=lambda name: name.partition(" [")[0])
    return printed.set_index([key for key in _KEYS if key in printed])


def table(number: int) -> pd.DataFrame:
    """Return one of the paper's Tables 2 to 6, misprints included. Percentages become shares from 0 to 1.

    ===== ================ ==============================================================
    Table Rows             Columns
    ===== ================ ==============================================================
    2     plan             continuous, binary, integer, constraints, seconds
    3     test, plan, cost mean, half_width, std (MCHF a year)
    4     test, plan       short, unserved, imports (GWh/h, as printed)
    5     target           RMSE (GW), R2, MAE (GW)
    6     plan             constraints, seconds. `dro_sizes` has the table's upper half.
    ===== ================ ==============================================================
    """
    if number not in _TABLES:
        raise InputError(f"The paper's results are in its Tables 2 to 6, not in Table {number!r}.")
    return _read(_TABLES[number])


def dro_sizes() -> pd.DataFrame:
    """Return the upper half of Table 6: the variables of the three problems that its algorithm solves."""
    return _read("dro_sizes")


def dro_totals() -> pd.Series:
    """Return the rounded mean total of the DRO plans of radius 0.084, which the paper's text gives for each test."""
    return _read("dro_totals")["total"]


def uniform_results(plan: str) -> dict[str, float]:
    """Return a plan's three mean costs and its row of Table 4, under the uniform test distribution."""
    costs = table(3)["mean"].xs(("uniform", plan), level=("test", "plan"))
    return costs.to_dict() | dict(table(4).loc["uniform", plan])

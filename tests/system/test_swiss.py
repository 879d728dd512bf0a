"""The shipped tables against the published sources."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from energydro import load_system, solve_deterministic
from energydro.files import shipped

PUBLISHED_NAMES = {
    "ref_size": "unit_size",
    "c_inv": "investment",
    "c_maint": "maintenance",
    "gwp_constr": "construction_emissions",
    "lifetime": "lifetime",
    "c_p": "yearly_capacity_factor",
    "fmin_perc": "min_share",
    "fmax_perc": "max_share",
    "f_min": "min_capacity",
    "f_max": "max_capacity",
    "c_op": "price",
    "c_p_t": "capacity_factor",
    "avail": "availability",
    "i_rate": "discount_rate",
    "end_uses_demand_year": "demand",
    "layers_in_out": "efficiency",
}


def published_table(published, start):
    """Cut one table out of the file by plain splitting, so that our parser has no part in it."""
    text = re.sub("#.*", "", (published / "ses_main.dat").read_text())
    header, body = re.search(rf"param\s*{start}([^;]*?):=([^;]*);", text).groups()
    rows = [line.split() for line in body.splitlines() if line.strip()]
    return pd.DataFrame([row[1:] for row in rows], [row[0] for row in rows], header.split()).astype(float)


def test_the_case_has_all_its_parameters_and_no_nuclear_power():
    swiss = load_system()
    assert swiss.uncertainty["stage"].value_counts().to_dict() == {1: 152, 2: 93}
    assert (swiss.uncertainty["kind"] != "capacity_factor").sum() == 240  # the paper's count
    assert swiss.data.max_capacity.sel(technology="NUCLEAR") == 0


def test_every_row_of_data_names_its_source():
    for name, table in load_system().tables.items():
        assert name == "settings" or (table["source"] != "").all(), name


def test_the_tables_written_for_editing_are_the_shipped_ones(swiss_folder):
    assert load_system(swiss_folder).to_dict() == load_system().to_dict()


def test_technologies_are_the_published_ones(published):
    table = published_table(published, r":\s*(?=ref_size)").rename(columns=PUBLISHED_NAMES)
    table.loc["NUCLEAR", "max_capacity"] = 0
    ours = load_system().data[list(table)].to_pandas()
    assert ours.to_dict() == table.to_dict()


@pytest.mark.parametrize(
    ("parameter", "arrays", "elsewhere"),
    [
        ("layers_in_out", ["flow", "resource_flow"], 0),
        ("c_op", ["price"], np.nan),
        ("c_p_t", ["capacity_factor"], 1),
        ("end_uses_demand_year", ["demand"], 0),
        ("storage_eff_in", ["charge_efficiency"], 0),
        ("storage_eff_out", ["discharge_efficiency"], 0),
    ],
)
def test_tables_are_the_published_ones(published, parameter, arrays, elsewhere):
    table = published_table(published, rf"{parameter}\s*:")
    ours = pd.concat([load_system().data[name].to_pandas() for name in arrays]).rename(columns=str)
    assert set(table.index) <= set(ours.index)
    assert ours.to_dict() == table.reindex(ours.index, fill_value=elsewhere).to_dict()


def test_the_published_file_differs_only_in_nuclear_power_and_in_how_it_says_unlimited(published):
    theirs, ours = load_system(published / "ses_main.dat"), load_system()
    plentiful = theirs.data.resource[theirs.data.availability >= 1e6].values
    theirs = theirs.with_changes({"max_capacity.NUCLEAR": 0} | {f"availability.{r}": np.inf for r in plentiful})
    assert theirs == ours


def test_the_published_file_has_its_published_cost(published):
    plan = solve_deterministic(load_system(published / "ses_main.dat"))
    assert plan.objective == pytest.approx(13_668.19, rel=2e-4)
    assert plan.capacity["NUCLEAR"] > 0


def test_ranges_are_the_published_ones(published):
    files = published / "uncertainty_ranges.csv", published / "uncertainty_second_coefficients.csv"
    ranges = pd.concat(pd.read_csv(file, index_col="name", keep_default_na=False) for file in files)
    ranges = ranges.rename(columns={"row": "target"}).assign(
        kind=ranges.pop("model_parameter").map(PUBLISHED_NAMES),
        also_moves=[tuple(cell.split()) for cell in ranges["also_moves"]],
    )
    ranges = ranges.drop(columns="model_parameter")
    assert load_system().uncertainty[list(ranges)].to_dict() == ranges.to_dict()


def test_reference_optima_are_the_published_ones(published):
    ours = pd.read_csv(shipped("data") / "reference_optima.csv", index_col="case")
    cases = json.loads((published / "reference_optima.json").read_text())
    assert list(ours.index) == list(cases)
    for name, case in cases.items():
        changes = {f"{PUBLISHED_NAMES[parameter]}.{row}": value for parameter, row, value in case["changes"]}
        pairs = [change.split("=") for change in ours.loc[name, "changes"].split("; ")]
        assert {key: float(value) for key, value in pairs} == {"max_capacity.NUCLEAR": 10} | changes
        assert ours.loc[name, "total_cost"] == case["total_cost"]

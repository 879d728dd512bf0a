"""A user's table of observations."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from table_files import faults_of, refusal

from energydro import InputError, load_system, simulate, solve_deterministic, solve_dro
from energydro.io.export import write_table
from energydro.io.observations import read_observations
from energydro.system.grid import Grid

VALUES = {"price.NG": [1.05, 0.875], "price.ELECTRICITY": [1.2, 1.625]}


def read_swiss(path):
    return read_observations(path, load_system())


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "seen.csv").write_text(text, encoding)
        return tmp_path / "seen.csv"

    return write


@pytest.mark.parametrize(
    "text",
    [
        "price.NG,price.ELECTRICITY\n1.05,1.2\n0.875,1.625\n",
        "Prices seen\n\nJahr; PRICE.ng ;Price.Electricity\n2021;1,05;1,2\n;;\n2022;0,875;1,625\n",
        "price.NG [%]\tprice.ELECTRICITY\tnote\n105\t120%\tcold\n87.5\t162.5 %\t\n",
        "year,price.NG,price.ELECTRICITY\nunit,%,-\n2021,105,1.2\n2022,87.5,1.625\n",
        ",price.NG,price.ELECTRICITY\n0,1.05,1.2\n1,0.875,1.625\n",
        "# price.NG,price.ELECTRICITY\n1.05e+00,1.2e+00\n8.75e-01,1.625e+00\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_forms_in_which_it_is_saved(file, text, encoding):
    assert read_swiss(file(text, encoding)).to_dict("list") == VALUES


def test_one_column_with_decimal_commas(file):
    assert read_swiss(file("price.NG\n1,05\n0,875\n"))["price.NG"].tolist() == VALUES["price.NG"]


def test_labels_become_the_index_and_units_those_of_the_system(file):
    with pytest.warns(UserWarning, match="row 4: this row sums up"):
        seen = read_swiss(file("year,price.NG [CHF/MWh]\n2021,34.8\n2022,120\nMean,77.4\n"))
    assert seen["price.NG"].to_dict() == {2021: 0.0348, 2022: 0.12}


def test_all_faults_come_at_once(file):
    path = file("year,price.NGG,price.COAL\n2021,1,\n2022,n/a,1\n2023,1,inf\n")
    assert faults_of(path, read_swiss) == [
        "seen.csv, row 1: 'price.NGG' is no uncertain parameter. Did you mean 'price.NG'?",
        "seen.csv, row 3, column price.NGG: expected a number, not 'n/a'.",
        "seen.csv, row 2, column price.COAL: expected a number, but the cell is empty.",
        "seen.csv, row 4, column price.COAL: expected a finite number, not 'inf'.",
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1.05,1.2\n", "has no header"),
        ("price.NG\n", "at least one row"),
        ("price.NG,price.ng\n1,1\n", "appears twice"),
        ("prise.NG,price.COAL\n1,1\n", "Did you mean 'price.NG'"),
        ("price.NG,price.COAL\n-,-\n1,1\n", "row 2, column price.NG: expected a number"),
        ("price.NG,price.COAL\n1,05,1,2\n", "expected 2 cells"),
    ],
)
def test_a_table_that_cannot_be_used(file, text, expected):
    assert expected in refusal(file(text), read_swiss)


@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(st.lists(st.tuples(*[st.floats(0, 1e9)] * 2), min_size=1, max_size=5), st.sampled_from(["csv", "xlsx"]))
def test_an_exported_table_comes_back_the_same(tmp_path_factory, rows, suffix):
    frame, path = pd.DataFrame(rows, columns=list(VALUES)), tmp_path_factory.mktemp("seen") / f"seen.{suffix}"
    write_table(frame, path)
    pd.testing.assert_frame_equal(read_observations(path), frame, check_exact=True)


NOMINAL = {"price.NG": 34.8, "price.ELECTRICITY": 90.1}  # CHF/MWh
MMBTU = 0.293071  # MWh


def factors(table):
    return Grid(load_system(), list(table), "raw").observed(table)[:, 0].tolist()


@pytest.mark.filterwarnings("ignore:Amounts in", "ignore:.*is ignored")
@pytest.mark.parametrize(
    ("text", "per_mwh"),
    [
        ("month,price.ELECTRICITY [CHF/MWh]\n2022-07,360\n2022-08,450\n", [360, 450]),
        ("hour,price.ELECTRICITY [EUR/MWh]\n12:00,0\n13:00,-20\n14:00,-4\n", [0, -20, -4]),
        ("year,price.NG ($/mmbtu)\n2016,4\n2017,6\n", [4 / MMBTU, 6 / MMBTU]),
        ("year,price.NG [US$ per million Btu]\n2016,$4.00\n2017,$6.00\n", [4 / MMBTU, 6 / MMBTU]),
        ("year,price.NG\n,($/mmbtu)\n2016,4\n2017,6\n", [4 / MMBTU, 6 / MMBTU]),
        ("Year,Unit,price.NG\n2016,USD/MMBtu,4\n2017,EUR/MWh,20\n", [4 / MMBTU, 20]),
        (
            "geo,unit,currency,TIME_PERIOD,price.NG,OBS_FLAG\nDE,KWH,EUR,2022-S1,0.9,p\nDE,KWH,EUR,2022-S2,1,\n",
            [900, 1e3],
        ),
        ("Datum;price.NG in €/GJ;Volume\n01.02.2021;5,0 €;1200\n01.03.2021;10,5 €;900\n", [18, 37.8]),
        ("Jahr;price.ELECTRICITY, Rp./kWh\n2021;1,5\n2022;0,9\n", [15, 9]),
        ("date,price.NG (ct/kWh)\n2021-01-01,1.5\n2021-02-01,0.9\n", [15, 9]),
        ("date,price.NG [p/therm]\n2021-01-01,50\n2021-02-01,80\n", [5 / MMBTU, 8 / MMBTU]),
        ("Land,Code,Date,Open,price.ELECTRICITY [CHF/MWh]\nCH,CHE,2021-01-01,7,58\nCH,CHE,2021-07-01,8,84\n", [58, 84]),
    ],
)
def test_an_exported_price_becomes_its_factor_on_the_nominal_price(file, text, per_mwh):
    table = read_swiss(file(text))
    (name,) = table
    assert factors(table) == pytest.approx([price / NOMINAL[name] for price in per_mwh], rel=1e-4)


def test_an_unknown_column_is_ignored_with_a_warning(file):
    with pytest.warns(UserWarning, match="the column 'Code' is no uncertain parameter and is ignored"):
        assert list(read_swiss(file("Country,Code,price.NG\nSwitzerland,CHE,1.1\n"))) == ["price.NG"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("price.NG ($/bbl)\n1\n2\n", "the unit '$/bbl' cannot be converted to MCHF/GWh"),
        ("price.COAL [$/t]\n1\n2\n", "the unit '$/t' cannot be converted"),
        ("price.NG (index)\n1\n2\n", "the unit 'index' cannot be converted"),
        ("year,price.NG\n,$/Mcf\n2020,2\n", "the unit '$/Mcf' cannot be converted"),
        ("unit,price.NG\nEUR/m3,1\nEUR/m3,2\n", "the unit 'EUR/m3' cannot be converted"),
        ("unit,price.NG [CHF/MWh]\nCHF/kWh,1\n", "the title gives the unit as CHF/MWh, and this row as CHF/kWh"),
        ("price.NGG [CHF/MWh]\n30\n", "Did you mean 'price.NG'? Keep the unit, CHF/MWh, in the title."),
        ("price.NG\n110%\n30 CHF/MWh\n", "either factors or values with a unit"),
    ],
)
def test_a_unit_is_never_dropped(file, text, expected):
    (fault,) = faults_of(file(text), read_swiss)
    assert expected in fault


def test_the_unit_follows_a_selection_or_a_mean_but_not_a_conversion_by_hand(file):
    table = read_swiss(file("year,price.ELECTRICITY [CHF/MWh]\n2021,90\n2022,360\n2022,450\n"))
    nominal = NOMINAL["price.ELECTRICITY"]
    assert factors(table.loc[[2022]]) == pytest.approx([360 / nominal, 450 / nominal], rel=1e-4)
    with pytest.warns(UserWarning, match="outside the range, and are taken as factors"):
        assert factors(table / (nominal / 1000)) == pytest.approx(factors(table), rel=1e-4)


def test_expensive_power_gets_the_plan_for_the_top_of_the_range(file):
    table = read_swiss(file("price.ELECTRICITY [CHF/MWh]\n360\n450\n"))
    at_top = solve_deterministic(scenario={"price.ELECTRICITY": 1.899})
    assert solve_dro(reference=table, workers=1).objective == pytest.approx(at_top.objective, rel=1e-3)
    by_hand = pd.DataFrame({"price.ELECTRICITY": factors(table)})
    cheap = solve_deterministic(scenario={"price.ELECTRICITY": 0.3}, gap=1e-2)
    assert simulate(cheap, table).runs["total"].tolist() == pytest.approx(
        simulate(cheap, by_hand).runs["total"].tolist()
    )


def test_a_frame_with_a_unit_in_its_title_is_not_told_to_drop_it():
    with pytest.raises(InputError, match="read the file with `read_observations`") as error:
        solve_dro(reference=pd.DataFrame({"price.NG ($/mmbtu)": [4.5]}))
    assert "Did you mean" not in str(error.value)


@pytest.mark.filterwarnings("ignore:Amounts in")
@pytest.mark.parametrize(
    ("unit", "size"), [("CHF_per_MWh", 1e-3), ("eur_mwh", 1e-3), ("ct/kWh", 1e-2), ("USD_MMBtu", 1e-3 / 0.293071)]
)
def test_a_unit_joined_on_with_underscores(file, unit, size):
    seen = read_swiss(file(f"year,price.NG_{unit}\n2021,3\n2022,6\n"))
    assert seen["price.NG"].tolist() == pytest.approx([3 * size, 6 * size], rel=1e-6)


def test_a_joined_unit_that_cannot_be_converted_is_not_advised_away(file):
    message = refusal(file("year,price.LFO_usd_per_bbl\n2021,70\n"), read_swiss)
    assert "'usd/bbl' cannot be converted" in message
    assert "Did you mean" not in message

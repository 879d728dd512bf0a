"""The data forms of MathProg, and EnergyScope files written in them."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from table_files import faults_of, refusal

from energydro import InputError, load_system, solve_deterministic
from energydro.io import mathprog
from energydro.system.faults import Faults

MONTHS = " ".join(map(str, range(1, 13)))
VILLAGE = f"""data;
set PERIODS := {MONTHS};
set SECTORS := HOUSEHOLDS;
set RESOURCES := NG SNG;
set BIOFUELS := SNG;
set TECHNOLOGIES_OF_END_USES_TYPE["ELECTRICITY"] := CCGT 'Water wheel';
param i_rate := 0.04;
param peak_dhn_factor := 2;
param end_uses_demand_year := ELECTRICITY HOUSEHOLDS 100;
param t_op default 730;
param default 0 : lighting_month heating_month := 1 1 1;
param layers_in_out : ELECTRICITY NG := NG 0 1  SNG 0 1  CCGT 1 -2  "Water wheel" 1 .;
param : avail gwp_op := NG 1e6 0.2  SNG 0 0;
param c_op default 0.03 := [NG, *] 1 0.05;
param : ref_size c_inv c_maint gwp_constr lifetime f_min f_max :=
CCGT 0 800 20 0 25 0 1
"Water wheel" 0 3000 10 0 50 0 0.001;
param share_mobility_public_min := 0; param share_mobility_public_max := 1;
param share_freight_train_min := 0; param share_freight_train_max := 1;
param share_heat_dhn_min := 0; param share_heat_dhn_max := 1;
end;
"""


def parsed(text):
    faults = Faults("test")
    data = mathprog.parse(text, "test.dat", {"p": 2, "q": 1, "r": 1}, {}, faults)
    faults.raise_any()
    return {
        name: {key: float(token.text) for key, token in parameter.values.items()}
        for name, parameter in data.parameters.items()
    }


@pytest.fixture
def village(tmp_path):
    def write(*replacements, encoding="utf-8", newline="\n"):
        text = VILLAGE
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "village.dat").write_text(text, encoding, newline=newline)
        return tmp_path / "village.dat"

    return write


@pytest.mark.parametrize(
    "text",
    [
        "param p := a x 1 a y 2 b x 3;",
        "param p := a,x,1, a,y,2, b,x,3;",
        "param p := [a,x] 1 [a,y] 2 [b,x] 3;",
        "param p := [a,*] x 1 y 2 [b,*] x 3;",
        "param p := [*,x] a 1 b 3 [*,y] a 2;",
        "param p : x y := a 1 2 b 3 .;",
        "param p := : x := a 1 b 3 : y := a 2;",
        "param p (tr) : a b := x 1 3 y 2 .;",
        "param p default 9 : x y := a 1 2 b 3 .;",
        "param : p := a x 1 a y 2 b x 3;",
        "param p:'x' \"y\":=\n# a 0 0; it's a comment\n'a' 1. /* ; */ +2e0\nb .3E1 .;end;ignored;",
    ],
)
def test_the_forms_of_one_table(text):
    assert parsed(text) == {"p": {("a", "x"): 1, ("a", "y"): 2, ("b", "x"): 3}}


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(
    st.dictionaries(st.text("ab1 ;:#*'\"[é", min_size=1), st.floats(allow_nan=False, allow_infinity=False)),
    st.sampled_from([" ", "\t", "\n", " , ", " # note;\n", "/* ' */"]),
)
def test_quoted_names_and_numbers_survive_any_spacing(values, gap):
    words = [word for name, value in values.items() for word in ("'" + name.replace("'", "''") + "'", repr(value))]
    assert parsed(gap.join(["param", "q", ":=", *words, ";"])) == {"q": {(k,): v for k, v in values.items()}}


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.lists(st.sampled_from([*"pqa1.*:;[]()'\n", ":=", "(tr)", "default", "set", "param"]), max_size=12))
def test_any_statement_is_read_or_gets_a_message_with_its_line(words):
    try:
        assert set(parsed(" ".join(["param", *words]))) <= {"p", "q"}
    except InputError as error:
        assert "test.dat, line " in str(error)


def test_a_file_becomes_a_system(village):
    system = load_system(village())
    data = system.data
    assert system.name == "village"
    assert data.investment.to_pandas().to_dict() == {"CCGT": 800, "Water wheel": 3000}
    assert data.flow.sel(layer="NG").values.tolist() == [-2, 0]
    assert data.price.sel(resource="NG").values.tolist() == [0.05] + [0.03] * 11
    assert (data.hours == 730).all()
    assert (data.capacity_factor == 1).all()
    assert data.resource_kind.values.tolist() == ["import", "biofuel"]
    assert system.uncertainty.loc["price.NG", "also_moves"] == ("SNG",)
    assert set(system.uncertainty.query("kind == 'investment'")["target"]) == {"CCGT"}


def test_older_names_and_windows_files(village):
    expected = load_system(village())
    older = ("t_op", "period_duration"), ("BIOFUELS", "BIOFUELS_IMPORT")
    assert load_system(village(*older, encoding="utf-16", newline="\r\n")) == expected


def test_a_file_can_be_saved_as_tables(village, tmp_path):
    system = load_system(village())
    assert load_system(system.save(tmp_path / "tables")) == system


@pytest.mark.parametrize(
    ("old", "new", "line", "expected"),
    [
        ("end;", "let f_max['CCGT'] := 0;", 21, "'let' starts no data statement"),
        ("data;", "include other.dat;", 1, "'include' starts no data statement"),
        ("end;", 'include "other.dat"', 21, "'include' starts no data statement"),
        ("0.04;", "0.04", 8, "expected ';' before 'param'"),
        ("0.04;", "0,04;", 7, "i_rate"),
        ("peak_dhn_factor", "peak_dhn_facter", 8, "Did you mean 'peak_dhn_factor'?"),
        ("set SECTORS", "set SECTOR", 3, "Did you mean 'SECTORS'?"),
        ("CCGT 0 800 20 0 25", "CCGT 0 800 20 0 -25", 16, "lifetime[CCGT]: expected a number that is above 0"),
        ("CCGT 0 800 20 0 25 0", "CCGT 0 800 20 0 25 2", 16, "f_min[CCGT]: expected at most"),
        ("CCGT 0 800", "CCGT 800", 17, "a value too few"),
        ("CCGT 0 800", "CCGT 0 .", 15, "c_inv[CCGT]: expected a value"),
        ("CCGT 1 -2", "CCTG 1 -2", 12, "Did you mean 'CCGT'?"),
        ("1 0.05", "1 0.05 1 0.06", 14, "c_op[NG, 1] is a duplicate"),
        (" 12;", ";", 2, "expected 12 PERIODS"),
        ("1;\nend;", "1", 20, "Is the file cut short?"),
        ("end;", "/* end;", 21, "never closed"),
    ],
)
def test_a_fault_names_its_line(village, old, new, line, expected):
    fault = faults_of(village((old, new)))[0]
    assert fault.startswith((f"village.dat, line {line}:", f"village.dat, line {line},"))
    assert expected in fault


def test_all_bad_values_come_at_once(village):
    assert len(faults_of(village(("800", "-800"), ("0.04", "4"), ("SNG 0 0;", "SNG -1 0;")))) == 3


def test_a_file_without_data(village):
    assert "no EnergyScope data file" in refusal(village((VILLAGE, "# nothing")))


def test_the_total_capacity_is_whole_as_in_energyscope(village):
    """0.07 GW stand, in units of 0.05. EnergyScope then has 0.1 GW, where units on top would leave the 0.07."""
    with pytest.warns(UserWarning, match=r"f_min\[CCGT\]: 0.07 is raised to 0.1,"):
        system = load_system(village(("CCGT 0 800 20 0 25 0 1", "CCGT 0.05 800 20 0 25 0.07 1")))
    assert solve_deterministic(system).capacity["CCGT"] == pytest.approx(0.1)
    exact = load_system(village(("CCGT 0 800 20 0 25 0 1", "CCGT 0.01 800 20 0 25 0.07 1")))  # 0.07 / 0.01 > 7
    assert exact.data.min_capacity.loc["CCGT"] == 0.07
    (fault,) = faults_of(village(("CCGT 0 800 20 0 25 0 1", "CCGT 0.05 800 20 0 25 0.07 0.09")))
    assert "no multiple of ref_size, 0.05, lies between it and f_max, 0.09" in fault

"""Each form of the three files, against an optimum worked out by hand or by a plain program."""

import gzip

import pytest
from plain_programs import check, least_mean, random_program
from smps_files import CORE, STOCH, TIME, stoch, write, write_plain

from energydro import InputError
from energydro.io.smps.reading import read_smps
from energydro.io.smps.solving import solve_smps
from energydro.solver.settings import Settings


def optimum(*paths):
    instance = read_smps(*paths)
    return instance.sign * solve_smps(instance, settings=Settings(1e-8)).solution.upper


def newsvendor(*scenarios):
    """Return the least mean cost over (probability, demand, price, share of the order that arrives)."""
    orders = [0, 10, *(demand / share for _, demand, _, share in scenarios)]
    return min(
        order - sum(p * price * min(demand, share * order) for p, demand, price, share in scenarios) for order in orders
    )


def core_with(*lines):
    return CORE.replace("ENDATA", "\n".join([*lines, "ENDATA"]))


def test_independent_sides_costs_and_entries_multiply_out(tmp_path):
    lines = ["INDEP DISCRETE", " RHS DEMAND 2 LATER 0.25", " RHS DEMAND 6 LATER 0.75"]
    lines += [" SELL COST -2 0.5", " SELL COST -5 0.5", " BUY STOCK -1 0.9", " BUY STOCK -0.75 0.1"]
    scenarios = [
        (p * 0.5 * q, demand, price, share)
        for demand, p in [(2, 0.25), (6, 0.75)]
        for price in (2, 5)
        for share, q in [(1, 0.9), (0.75, 0.1)]
    ]
    assert optimum(write(tmp_path, stoch=stoch(*lines))) == pytest.approx(newsvendor(*scenarios))


def test_a_block_keeps_what_its_first_outcome_set(tmp_path):
    lines = ["BLOCKS DISCRETE", " BL B LATER 0.5", " SELL COST -4", " RHS DEMAND 2", " BL B LATER 0.5", " RHS DEMAND 7"]
    lines += ["INDEP DISCRETE", " BUY STOCK -1 0.5", " BUY STOCK -0.8 0.5"]
    scenarios = [(0.25, demand, 4, share) for demand in (2, 7) for share in (1, 0.8)]
    assert optimum(write(tmp_path, stoch=stoch(*lines))) == pytest.approx(newsvendor(*scenarios))


def test_a_scenario_keeps_what_its_parent_or_the_core_set(tmp_path):
    lines = ["SCENARIOS DISCRETE", " SC A 'ROOT' 0.2 LATER", " SELL COST -6", " RHS DEMAND 2"]
    lines += [" SC B A 0.3 LATER", " RHS DEMAND 8", " SC C ROOT 0.5 LATER", " BUY STOCK -0.9"]
    expected = newsvendor((0.2, 2, 6, 1), (0.3, 8, 6, 1), (0.5, 5, 3, 0.9))
    assert optimum(write(tmp_path, stoch=stoch(*lines))) == pytest.approx(expected)


@pytest.mark.parametrize(
    "lines",
    [
        ["INDEP DISCRETE ADD", " RHS DEMAND -3 0.5", " RHS DEMAND -1 0.5"],
        ["INDEP DISCRETE MULTIPLY", " RHS DEMAND 0.4 0.5", " RHS DEMAND 0.8 0.5"],
        ["INDEP DISCRETE", " UP BND SELL 2 LATER 0.5", " UP BND SELL 4 LATER 0.5"],
        ["INDEP DISCRETE", " RHS DEMAND 2 0.499", " RHS DEMAND 4 0.499", " RHS DEMAND -1 0"],
    ],
    ids=["added", "multiplied", "bound", "rounded"],
)
def test_other_ways_to_say_two_or_four(tmp_path, lines):
    assert optimum(write(tmp_path, stoch=stoch(*lines))) == pytest.approx(newsvendor((0.5, 2, 3, 1), (0.5, 4, 3, 1)))


@pytest.mark.parametrize(
    ("core", "expected"),
    [
        (CORE, -6.2),
        (CORE.replace("\nRHS\n", "\nRHS           RIGHT\n"), -6.2),
        (CORE.replace("ROWS", "OBJSENSE\n MAX\nROWS").replace("COST      1", "COST -1").replace("-3.0", "3"), 6.2),
        (core_with(" RHS COST -100"), 93.8),
        (core_with("RANGES", " RNG BUDGET 2"), 8 - 3 * 4),
        (core_with("BOUNDS", " UP BND BUY 3.5"), 3.5 - 3 * (0.6 + 0.7 * 3.5)),
        (core_with("BOUNDS", " UI BND BUY 3.5"), 3 - 3 * (0.6 + 0.7 * 3)),
        (core_with("BOUNDS", " BV BND BUY"), 1 - 3),
        (core_with("BOUNDS", " FX BND BUY 5", " FR BND SELL"), 5 - 3 * (0.6 + 1.6 + 1.5)),
    ],
    ids=["plain", "named header", "maximised", "constant", "range", "bound", "integer", "binary", "fixed"],
)
def test_the_parts_of_a_core(tmp_path, core, expected):
    assert optimum(write(tmp_path, core)) == pytest.approx(expected)


def test_marked_integers_without_bounds_are_binary_with_a_note(tmp_path):
    core = CORE.replace("COLUMNS", "COLUMNS\n M 'MARKER' 'INTORG'")
    path = write(tmp_path, core.replace("    SELL      COST", " M 'MARKER' 'INTEND'\n SELL COST"))
    assert optimum(path) == pytest.approx(1 - 3)
    assert "read as binary" in read_smps(path).notes[0]


def test_an_explicit_time_file_may_interleave_the_stages(tmp_path):
    lines = CORE.splitlines()
    core = "\n".join([*lines[:3], *lines[5:2:-1], lines[6], *lines[9:11], *lines[7:9], *lines[11:]])
    time = "TIME\nPERIODS EXPLICIT\n A\n B\nROWS\n BUDGET A\n STOCK B\n DEMAND B\nCOLUMNS\n SELL B\n BUY A\nENDATA"
    assert optimum(write(tmp_path, core, time)) == pytest.approx(-6.2)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: f"* Zürich\n\n{text}".encode("cp1252"),
        lambda text: text.replace("    ", "\t").lower(),
        lambda text: text.replace("    ", " ").replace("\n ", "\n"),
        lambda text: text.replace("SELL  ", "SELL A"),
        lambda text: text.replace("2.0 ", ".2D1"),
    ],
    ids=["Windows", "UTF-16", "code page", "tabs and lower case", "no indent", "blank in a name", "Fortran"],
)
def test_files_as_people_save_them(tmp_path, save):
    assert optimum(write(tmp_path, *map(save, (CORE, TIME, STOCH)))) == pytest.approx(-6.2)


def test_the_files_are_found_by_folder_stem_or_name(tmp_path):
    core = write(tmp_path)
    core.with_suffix(".sto").unlink()
    (tmp_path / "NEWS.STOCH.gz").write_bytes(gzip.compress(STOCH.encode()))
    assert optimum(tmp_path) == optimum(tmp_path / "news") == pytest.approx(-6.2)
    (tmp_path / "other.txt").write_text(stoch())
    assert optimum(core, None, tmp_path / "other.txt") == pytest.approx(-10)


@pytest.mark.parametrize("seed", range(24))
def test_random_programs_survive_the_files(tmp_path, seed):
    plain = random_program(seed, least=1)
    path = write_plain(tmp_path, plain, ["BLOCKS", "SCENARIOS"][seed % 2])
    check(lambda: optimum(path), least_mean(plain))


def test_dollar_comments_and_blank_names(tmp_path):
    core = CORE.replace("    SELL      DEMAND    1.0", "              DEMAND    1.0            $what is sold")
    core = core.replace("RHS\n", "$ a line of its own\nRHS $ the right-hand side\n").replace("L  STOCK", "L  STOCK $ 1")
    independent = STOCH.replace("RHS       DEMAND    4.0", "          DEMAND    4.0").replace("0.4", "0.4 $usual")
    lines = ["BLOCKS DISCRETE", " BL B LATER 1", " SELL COST -3", "      STOCK 1", *STOCH.splitlines()[1:-1]]
    for chance in (independent, stoch(*lines)):
        assert optimum(write(tmp_path, core, stoch=chance)) == pytest.approx(-6.2)


def test_a_name_may_start_with_a_dollar(tmp_path):
    files = (text.replace("STOCK", "$TOCK") for text in (CORE, TIME, STOCH))
    assert optimum(write(tmp_path, *files)) == pytest.approx(-6.2)


def test_sets_that_do_not_conflict_all_apply(tmp_path):
    core = core_with("BOUNDS", " UP SHELF BUY 3.5", " UP TILL SELL 3", " LO RULE BUY 3.25")
    core = core.replace("10.0           DEMAND    5.0", "10.0\n    MARKET    DEMAND    5.0")
    path = write(tmp_path, core, stoch=STOCH.replace("RHS   ", "MARKET"))
    assert optimum(path) == pytest.approx(3.25 - 3 * (0.3 * 2 + 0.7 * 3))
    with pytest.raises(InputError, match="two sets, 'SMALL' and 'LARGE', that both give a value for 'BUY'"):
        optimum(write(tmp_path, core_with("BOUNDS", " UP SMALL BUY 3", " UP LARGE BUY 5")))

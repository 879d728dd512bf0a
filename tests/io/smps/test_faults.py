"""A faulty file is refused with its name, the line and the cause."""

import numpy as np
import pytest
from smps_files import CORE, STOCH, TIME, write

from energydro.errors import InputError
from energydro.io.smps import cards
from energydro.io.smps.reading import read_smps

FILES = {"core": CORE, "time": TIME, "stoch": STOCH}


@pytest.mark.parametrize(
    ("role", "old", "new", "message"),
    [
        ("core", "-3.0", "-3,0", r"cor, line 10: '-3,0' is not a number. Write decimals with a point"),
        ("core", "-3.0", "nan", r"cor, line 10: 'nan' is not a number"),
        ("core", "STOCK     -1", "STOK      -1", r"cor, line 9: There is no row 'STOK'. Did you mean 'STOCK'"),
        ("core", "L  STOCK", "L  BUDGET", r"cor, line 5: The row 'BUDGET' is declared twice"),
        ("core", "L  STOCK", "X  STOCK", r"cor, line 5: The type of a row"),
        ("core", "SELL      DEMAND", "SELL      STOCK ", r"cor, line 11: .* a second value"),
        ("core", "COLUMNS", "COLUMS", r"cor, line 7: .*Did you mean 'COLUMNS'"),
        ("core", "N  COST", "L  COST", r"cor, line 7: There is no objective"),
        ("core", "ENDATA", "", r"cor ends without ENDATA"),
        ("core", "ENDATA", "QUADOBJ\nENDATA", r"cor, line 14: QUADOBJ is not supported"),
        ("core", "ENDATA", "BOUNDS\n BV B SELL\nENDATA", r"cor: The second-stage column 'SELL' is integer"),
        ("core", "ENDATA", "BOUNDS\n LO B BUY 3\n UP B BUY 2\nENDATA", r"cor, line 16: .*'BUY'.*below its lower"),
        ("core", "DEMAND    1.0", "DEMAND 1 BUDGET 1", r"cor: The first-stage row 'BUDGET' holds .* 'SELL'"),
        ("time", "ENDATA", " SELL DEMAND LAST\nENDATA", r"tim, line 5: 'LAST' is a third period"),
        ("time", "SELL ", "SALE ", r"tim, line 4: There is no column 'SALE'"),
        ("time", "    SELL", "*   SELL", r"tim has 1 period"),
        ("stoch", "DISCRETE", "NORMAL", r"sto, line 2: The distribution NORMAL is not supported"),
        ("stoch", "0.4", "0.3", r"sto, line 3: The probabilities of RHS DEMAND add up to 0.9"),
        ("stoch", "0.4", "40", r"sto, line 4: A probability must be between 0 and 1"),
        ("stoch", "DEMAND", "BUDGET", r"sto, line 3: This number belongs to the first stage"),
        ("stoch", "RHS ", "SEL ", r"sto, line 3: 'SEL' is neither .* Did you mean 'SELL'"),
        ("stoch", "4.0 ", "4 5 ", r"sto, line 4: Expected a column, a row, a value"),
        ("stoch", "INDEP ", "BLOCKS", r"sto, line 3: Expected a BL line"),
        ("stoch", "ENDATA", "BLOCKS\n BL B LATER 1\n RHS DEMAND 1\nENDATA", r"sto, line 8: .* random, from line 3"),
        ("stoch", "ENDATA", "SCENARIOS\n SC A B 1 LATER\nENDATA", r"sto, line 7: The parent 'B'"),
    ],
)
def test_a_fault_is_named(tmp_path, role, old, new, message):
    with pytest.raises(InputError, match=rf"news\.{message}"):
        read_smps(write(tmp_path, **{role: FILES[role].replace(old, new)}))


def test_missing_binary_and_huge_files(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"Cannot read .*news\.cor"):
        read_smps(tmp_path / "news.cor")
    with pytest.raises(InputError, match="not a text file"):
        read_smps(write(tmp_path, b"PK\3\4\0\0\0"))
    write(tmp_path).with_suffix(".tim").unlink()
    with pytest.raises(InputError, match=r"no time file .*news\.tim. Name it with --time"):
        read_smps(tmp_path)
    monkeypatch.setattr(cards, "MOST_BYTES", 100)
    with pytest.raises(InputError, match="limit of 100 bytes"):
        read_smps(tmp_path)


def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path):
    random, refused = np.random.default_rng(0), 0
    words = [*" ".join(FILES.values()).split(), "", "\n", "1e30", "-inf", "BOUNDS", "UP", "FX", "SC", "BL", "RANGES"]
    for _ in range(200):
        role = random.choice(list(FILES))
        parts = FILES[role].split(" ")
        for place in random.choice(np.flatnonzero(parts), random.integers(1, 3)):
            parts[place] = random.choice(words) + "\n" * parts[place].endswith("\n")
        try:
            read_smps(write(tmp_path, **{role: " ".join(parts)}))
        except InputError as error:
            assert "news." in str(error)
            refused += 1
    assert refused > 100

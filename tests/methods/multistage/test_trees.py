"""Trees as people write them, and those that are no trees."""

import pandas as pd
import pytest
from other_systems import island
from trees import random_tree

from energydro import InputError, solve_multistage

ISLAND = island()
TEXT = """node,parent,probability,price.Oil
now,,,
low,now,0.5,0.8
high,now,0.5,1.5
low-low,low,0.75,0.6
low-high,low,0.25,1.2
high-high,high,1,1.8
"""


def solved(tmp_path, text, encoding="utf-8"):
    (tmp_path / "tree.csv").write_text(text, encoding=encoding)
    return solve_multistage(ISLAND, tmp_path / "tree.csv")


def lines_reversed(text):
    title, *rows = text.splitlines()
    return "\n".join([title, *rows[::-1]])


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        lines_reversed(TEXT),
        "Our tree\n\n" + TEXT.replace(",", ";").replace("0.", "0,").replace("1.", "1,").replace("node", "Node"),
        TEXT.replace("0.75", "75%").replace("0.25", "25%"),
        TEXT.replace("0.75", "0.375").replace("0.25", "0.125").replace("high,1,", "high,0.5,").replace(",,,", ",,1,"),
        "node,parent,probability,price.Oil [CHF/MWh]\nnow,,,50\nlow,now,0.5,40\nhigh,now,0.5,75\n"
        "low-low,low,0.75,30\nlow-high,low,0.25,60\nhigh-high,high,1,90\n",
    ],
    ids=["plain", "children first", "European", "per cent", "probabilities of paths", "in a unit"],
)
def test_an_ordinary_file(tmp_path, text):
    tree = solved(tmp_path, text, "utf-8-sig").tree.loc[["high", "low-high", "high-high"]]
    assert list(tree["probability"]) == pytest.approx([0.5, 0.25, 1])
    assert list(tree["price.Oil"]) == pytest.approx([1.5, 1.2, 1.8])


def test_a_workbook_with_numbered_nodes_and_a_policys_own_tree(tmp_path):
    table = random_tree(0)
    numbers = {name: number for number, name in enumerate(table["node"])}
    numbered = table.assign(node=table["node"].map(numbers), parent=table["parent"].map(numbers))
    numbered.to_excel(tmp_path / "tree.xlsx", index=False)
    first = solve_multistage(ISLAND, table)
    first.tree.to_csv(tmp_path / "again.csv")
    for source in (numbered, tmp_path / "tree.xlsx", first.tree, str(tmp_path / "again.csv")):
        assert solve_multistage(ISLAND, source).objective == pytest.approx(first.objective)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.75", "0.7", "children of 'low' add up to 0.95"),
        ("low,now", "low,low-low", "cycle"),
        ("high-high,high", "high-high,hihg", "'high-high' is an orphan: its parent 'hihg'"),
        ("low-high", "low-low", "'low-low' twice"),
        ("high,now", "high,", "one root"),
        ("high-high,high,1,1.8\n", "", "Every path must reach the target year"),
        ("0.75", "-0.75", "from 0 to 1"),
        ("0.75", "", "row 5: the node has no probability"),
        ("1.2", "dear", "row 6"),
        ("price.Oil", "price.Oli", "Did you mean 'price.Oil'"),
        ("price.Oil", "investment.Panels", "second-stage parameters only"),
        ("parent", "mother", "one column 'parent'"),
    ],
)
def test_a_fault_is_named(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        solved(tmp_path, TEXT.replace(old, new))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"branches": (200, 200)}, "40,000 leaves, and the limit is 20,000"),
        ({"branches": (40, 40, 2)}, "1,640 nodes at later dates, and the limit is 1,000"),
        ({"branches": (5,)}, "two or three numbers"),
        ({"branches": (2, 0)}, "number of branches"),
        ({"persistence": 1.2}, "from 0 to 1"),
        ({"radius": -1}, "radius"),
        ({"later_premium": -0.1}, "premium"),
        ({"years_left": (5, 2)}, "1 later date"),
        ({"branches": (2, 2, 2), "years_left": (2, 5)}, "fall from date to date"),
        ({"lead_times": {"Turbine": 3}}, "Did you mean 'Turbines'"),
        ({"tree": "normal"}, "uniform"),
        ({"tree": "missing.csv"}, "missing.csv"),
        ({"tree": random_tree(0, 4, 2)}, "4 steps"),
        ({"tree": pd.DataFrame(columns=["node", "parent", "probability"])}, "empty"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(InputError, match=cause):
        solve_multistage(ISLAND, **options)

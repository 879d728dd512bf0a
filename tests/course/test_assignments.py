"""Assignments as a class would hand them in: right, wrong, missing and damaged."""

import json
from itertools import permutations

import linopy
import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient
from scipy.optimize import linprog

from energydro import InputError, TwoStageModel, reduce_scenarios
from energydro.cli import main
from energydro.course.assignments import notebooks, sheets
from energydro.course.assignments.marking import mark

STUDENTS = ["ada", "grace", "0042", "Žofia K"]


def solutions(number, student, count=None):
    sheet = sheets.draw(number, student)[0]
    return sheet.data, [question.solution() for question in sheet.questions[:count]]


def hand_in(folder, student, answers, number=4, name=None, key=""):
    text = notebooks.notebook(number, student, key)
    for place, answer in enumerate(answers, 1):
        text = text.replace(f'"answer({place}, ...)"', json.dumps(f"answer({place}, {answer})"))
    (path := folder / (name or notebooks.file_name(number, student))).parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize("number", range(1, 7))
def test_a_sheet_is_a_valid_notebook_with_ten_points_and_the_students_own_numbers(number):
    nbformat.validate(nbformat.reads(notebooks.notebook(number, "ada"), 4))
    ada, again, other, keyed = (sheets.draw(number, *who)[0] for who in (["ada"], [" ADA "], ["bob"], ["ada", "2027"]))
    assert ada.data == again.data and other.data != ada.data != keyed.data
    assert sum(question.points for question in ada.questions) == 10
    text = ada.story + " ".join(question.text for question in ada.questions)
    assert [name for name in ada.data if f"`{name}`" not in text] == []


def test_sheets_that_were_handed_out_stay_the_same():
    """A change of the numbers would leave a class's notebooks unmarkable."""
    assert [sheets.draw(number, "ada")[1] for number in range(1, 7)] == [
        "f6555c7c",
        "f248f4ac",
        "8a300ae7",
        "89dcdc01",
        "f1b3236d",
        "8e9fe927",
    ]


@pytest.mark.parametrize("student", STUDENTS)
def test_the_first_against_a_solver(student):
    data, (of_mean, best, vss, evpi) = solutions(1, student, 4)

    def build(demand):
        m = linopy.Model()
        wind, plant, burnt, bought = (m.add_variables(0, name=name) for name in ("wind", "plant", "burnt", "bought"))
        m.add_constraints(wind + burnt + bought >= demand)
        m.add_constraints(burnt <= plant)
        later = data["gas_price"] * burnt + data["import_price"] * bought
        m.add_objective(data["wind_cost"] * wind + data["plant_cost"] * plant + later)
        return m

    model, table = TwoStageModel(build, ["wind", "plant"]), ({"demand": data["demands"]}, data["probabilities"])
    assert model.evaluate(model.solve_deterministic(*table), *table).mean == pytest.approx(of_mean)
    assert model.solve_stochastic(*table).objective == pytest.approx(best)
    assert (vss, evpi) == pytest.approx((of_mean - best, best - model.wait_and_see(*table).mean))


@pytest.mark.parametrize("student", STUDENTS)
def test_the_second_against_a_scan(student):
    data, (slope, constant, bound, best, forward, pair) = solutions(2, student)
    x = np.arange(0, 100.001, 0.001)
    imports = data["import_price"] * np.maximum(np.array(data["demands"])[:, None] - x, 0).mean(axis=0)
    trials = [round(1000 * data[name]) for name in ("first_trial", "second_trial")]
    cuts = [imports[k] + np.gradient(imports, x)[k] * (x - x[k]) for k in trials]
    assert np.allclose(cuts[0], constant + slope * x, atol=1e-3)
    assert bound == pytest.approx((data["build_cost"] * x + np.max([*cuts, 0 * x], axis=0)).min(), rel=1e-4)
    assert best == pytest.approx((data["build_cost"] * x + imports).min())
    assert pair <= forward == pytest.approx(reduce_scenarios({"d": data["demands"]}, 2, scale=None).distance)


@pytest.mark.parametrize("student", STUDENTS)
def test_the_third_against_the_adversarys_corners(student):
    data, (even, best, *_) = solutions(3, student)
    corners = np.array(list(permutations((data["budget"] - np.arange(5)).clip(0, 1))))
    prices = data["prices"] + corners * data["deviations"]
    rows, bounds = np.c_[prices, -np.ones(len(prices))], [(0, 6)] * 5 + [(0, None)]
    assert even == pytest.approx(2 * prices.sum(axis=1).max())
    assert best == pytest.approx(linprog([0] * 5 + [1], rows, 0 * rows[:, 0], [[1] * 5 + [0]], [10], bounds).fun)


@pytest.mark.parametrize("student", STUDENTS)
def test_the_fourth_against_a_moment_problem(student):
    data, (order, at_mean, *_) = solutions(4, student)
    z = np.linspace(-5, 5, 1001)

    def worst(q):
        costs = data["contract_price"] * q + data["spot_price"] * np.maximum(data["mean"] + data["sd"] * z - q, 0)
        return -linprog(-costs, A_eq=[z**0, z, z**2], b_eq=[1, 0, 1]).fun

    assert worst(data["mean"]) == pytest.approx(at_mean) and worst(order) < min(worst(order - 1), worst(order + 1))


@pytest.mark.parametrize("student", STUDENTS)
def test_the_fifth_against_the_transport_problem(student):
    data, (_, on_grid, on_range, best) = solutions(5, student)

    def worst(points, signed=0):
        burnt = min(data["gas_limit"], 10 - signed) * (points < data["power_price"])
        costs = data["contract_price"] * signed + burnt * points + (10 - signed - burnt) * data["power_price"]
        distance, leaving = np.abs(np.subtract.outer(data["gas_prices"], points)), np.kron(np.eye(5), points**0)
        return -linprog(-np.tile(costs, 5), [distance.ravel()], [data["radius"]], leaving, [0.2] * 5).fun

    assert (worst(np.array([20, 50, 110])), worst(np.arange(20, 111))) == pytest.approx((on_grid, on_range))
    assert min(worst(np.arange(20, 111), signed) for signed in np.arange(0, 10.5, 0.5)) == pytest.approx(best)


def test_the_swiss_answers_tell_a_wrong_unit_from_the_right_one():
    sheet = sheets.draw(6, "ada")[0]
    stochastic, dro = (question.solution() for question in sheet.questions[2:])
    assert dro > stochastic and not sheet.questions[3].accepts(stochastic, dro)


def test_right_wrong_missing_and_damaged_submissions(tmp_path):
    right = {student: solutions(4, student)[1] for student in ("ada", "bob", "eve", "=1+1")}
    hand_in(tmp_path, "ada", [f"{value:.5g}" for value in right["ada"]], name="Ada L_123_file/final (2).ipynb")
    hand_in(tmp_path, "bob", [right["bob"][0], right["bob"][1] * 1.01, "nan", "x + 1"])
    for name in ("eve.ipynb", "eve again.ipynb", ".ipynb_checkpoints/eve.ipynb"):
        hand_in(tmp_path, "EVE", right["eve"], name=name)
    hand_in(tmp_path, "=1+1", right["ada"])  # copied, and so wrong
    hand_in(tmp_path, "kim", [1], number=3)
    hand_in(tmp_path, "lee", [1], key="last year")
    whole = notebooks.notebook(4, "sam")
    damaged = {"cut.ipynb": whole[:900], "empty.ipynb": "", "list.ipynb": "[1]", "deep.ipynb": "[" * 10**5}
    damaged |= {"scan.pdf": "%PDF-1.4", "headless.ipynb": whole.replace("student =", "name =")}
    for name, text in damaged.items():
        (tmp_path / name).write_text(text)

    table = mark(4, tmp_path, roster=["ada", "bob", "eve", "kim", "lee", "sam"])
    assert sorted(table.loc[table["status"] == "unreadable", "file"]) == sorted(damaged)
    named = table[table["student"] != ""]
    assert list(zip(named["student"], named["status"], named["total"].fillna(-1), strict=True)) == [
        ("=1+1", "not on the roster", 0),
        ("ada", "marked", 10),
        ("bob", "marked", 2),
        *[("EVE", "duplicate", 10)] * 2,
        ("kim", "other assignment", -1),
        ("lee", "other sheet", -1),
        ("sam", "missing", -1),
    ]
    assert named.set_index("student").loc["bob", "remarks"] == (
        "Question 3: it is not a finite number. Question 4: its cell was not run. Question 5: there is no answer."
    )


def test_a_notebook_that_was_run_is_marked_from_its_outputs_and_is_not_run_again(tmp_path):
    trace = tmp_path / ".ran"
    answers = [f"(open({str(trace)!r}, 'w').close(), 1)[1]", "contract_price * mean\n + spot_price * sd / 2", "1 / 0"]
    notebook = nbformat.read(path := hand_in(tmp_path, "ada", answers), 4)
    NotebookClient(notebook, allow_errors=True).execute()
    path.write_bytes(b"\xef\xbb\xbf" + nbformat.writes(notebook).replace("\n", "\r\n").encode())
    trace.unlink()
    (row,) = mark(4, tmp_path).to_dict("records")
    assert (row["answer 1"], row["points 1"], row["points 2"], row["total"]) == (1, 0, 2, 2)
    assert "Question 3: its cell failed" in row["remarks"] and not trace.exists()


@pytest.mark.parametrize(
    "content",
    ["0042\nŽofia K\n", "Class of 2027\n\nName;Student ID\r\nA;0042\r\nB; Žofia  K \r\n", "\ufeffid\n0042\nŽofia K"],
)
def test_rosters_as_people_save_them(tmp_path, content):
    (tmp_path / "class.csv").write_bytes(content.encode())
    assert sheets.read_roster(tmp_path / "class.csv") == STUDENTS[2:]


@pytest.mark.parametrize(
    ("content", "message"),
    [("a,b\nc,d", "the title 'student'"), ("ada\nADA", "row 2: 'ADA' is listed twice"), ("name,id\nAda,", "row 2")],
)
def test_an_unclear_roster_is_refused(tmp_path, content, message):
    (tmp_path / "class.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        sheets.read_roster(tmp_path / "class.csv")


def test_the_commands_lose_nothing_and_keep_text_as_text(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assign = ["assign", "4", "--student", "../../up", "=cmd()", "a/b", "a_b", "--out", "sheets"]
    assert main(assign) == main(assign) == 0 and len(list((tmp_path / "sheets").iterdir())) == 4
    worked = hand_in(tmp_path / "sheets", "a_b", solutions(4, "a_b")[1])
    before = worked.read_bytes()
    assert main(assign) == 2 and worked.read_bytes() == before
    assert main(["mark", "4", "sheets"]) == 0
    marks = pd.read_csv("marks-4.csv")
    assert dict(zip(marks["student"], marks["total"], strict=True)) == {
        "../../up": 0,
        "'=cmd()": 0,
        "a/b": 0,
        "a_b": 10,
    }
    for arguments in (["mark", "4", "sheets"], ["mark", "7", "sheets"], ["mark", "3", "nowhere"], ["assign", "1"]):
        assert main(arguments) == 2
    errors = capsys.readouterr().err
    assert all(part in errors for part in ("marks-4.csv exists", "from 1 to 6", "not a folder", "at least one student"))

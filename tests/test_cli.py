"""The command line: its JSON keys, its files, and how it refuses."""

import errno
import inspect
import json
import os
import re
import subprocess
import sys

import pandas as pd
import pytest
from other_systems import island

import energydro
from energydro.cli import arguments, main
from energydro.course.profile import PROFILES
from energydro.files import shipped
from energydro.system.distributions import DISTRIBUTIONS


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capfd):
    def run(line, *more):
        status, printed = main([*line.split(), *map(str, more)]), capfd.readouterr()
        assert status == 0, printed.err
        return strict(printed.out) if "--json" in line else printed.out

    return run


@pytest.fixture
def refused(capfd):
    def refused(line, *more):
        status, printed = main([*line.split(), *map(str, more)]), capfd.readouterr()
        assert (status, printed.out) == (2, "")
        assert printed.err.count("energydro: ") == 1 and "Traceback" not in printed.err
        return printed.err

    return refused


@pytest.fixture(scope="module")
def plan():
    return energydro.solve_deterministic()


@pytest.fixture(scope="module")
def plan_file(plan, tmp_path_factory):
    plan.save(path := tmp_path_factory.mktemp("plans") / "plan.json")
    return path


@pytest.fixture
def calls(plan, monkeypatch):
    """Stand in for the solvers, and note what they are asked."""
    noted = []

    def solver(*given, **options):
        noted.append((given, options))
        return plan

    for name in ("deterministic", "worst_case", "robust", "stochastic", "dro"):
        monkeypatch.setitem(vars(energydro), f"solve_{name}", solver)
    return noted


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "energydro", "solve", "dro", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "--radius" in done.stdout and "argparse" in imported
    assert not imported & {"numpy", "pandas", "scipy", "tqdm"}


@pytest.mark.parametrize("line, status", [("init island", 0), ("simulate missing.json", 2)])
def test_the_process_ends_with_its_status_after_the_libraries_have_tidied_up(line, status):
    code = (
        "import atexit, sys, energydro.__main__ as program; usual = program.main; "
        "program.main = lambda: atexit.register(print, 'tidied', end='') and usual(); sys.exit(program.run())"
    )
    done = subprocess.run([sys.executable, "-c", code, *line.split()], capture_output=True, text=True)
    assert done.returncode == status and done.stdout.endswith("tidied"), done.stderr


def test_the_choices_are_those_of_the_package():
    assert arguments.DISTRIBUTIONS == DISTRIBUTIONS
    assert all(arguments.parser().parse_args(["book", "--profile", name]) for name in PROFILES)


@pytest.mark.parametrize("strategy", ["deterministic", "worst-case", "robust", "stochastic", "dro"])
def test_the_help_states_the_gap_of_each_strategy(strategy, capsys):
    with pytest.raises(SystemExit):
        main(["solve", strategy, "--help"])
    stated = re.search(r"to prove \(default (\S+)\)", " ".join(capsys.readouterr().out.split()))[1]
    solver = getattr(energydro, f"solve_{strategy.replace('-', '_')}")
    assert float(stated) == inspect.signature(solver).parameters["gap"].default


def test_the_manual_names_every_option():
    def options(parser):
        for action in parser._actions:
            yield from (option for option in action.option_strings if option.startswith("--"))
            for command in action.choices.values() if isinstance(action.choices, dict) else ():
                yield from options(command)

    manual = (shipped("data").parent / "docs" / "commands.md").read_text(encoding="utf-8")
    assert {option for option in options(arguments.parser()) if option not in manual} == set()


def test_init_solve_and_simulate(run, plan):
    run("init mine")
    solved = run("solve deterministic --data mine --out plan.json --json --seed 1 --workers 1")
    assert solved["objective"] == pytest.approx(plan.objective, rel=2e-4) and 0 <= solved["gap"] <= 1e-4
    assert solved["capacity"] == energydro.load_plan("plan.json").capacity.to_dict()
    result = run("simulate plan.json --samples 40 --distribution lognormal --seed 3 --out runs.csv --json")
    runs = pd.read_csv("runs.csv")
    expected = energydro.simulate(energydro.load_plan("plan.json"), "lognormal", 40, seed=3).runs
    assert runs["total"].tolist() == pytest.approx(expected["total"].tolist())
    assert result["shortage_share"] == runs["short"].mean()
    for name in ("investment", "operation", "total"):
        assert (result[name]["mean"], result[name]["std"]) == pytest.approx((runs[name].mean(), runs[name].std()))
        assert result[name]["half_width"] == pytest.approx(2 * runs[name].std() / 40**0.5, rel=0.03)


def test_one_run_has_no_spread_and_is_still_json(run, plan_file):
    assert run("simulate --samples 1 --json --out runs.json", plan_file)["total"]["std"] is None
    with open("runs.json") as file:
        assert len(strict(file.read())["runs"]["total"]) == 1
    assert "nan" not in run("simulate --samples 1", plan_file)


def test_dro_gives_its_ball_and_says_when_it_is_unprotected(run, refused):
    island().save("island")
    line = "solve dro --data island --parameters price.Oil --samples 50"
    result = run(f"{line} --radius min --json")
    assert result["support_size"] == 3 and result["radius"] == result["least_radius"] > 0
    stated = map(float, re.findall(r"\d\.\d+", refused(f"{line} --radius 0")))
    assert pytest.approx(result["least_radius"], rel=0.01) in stated
    assert "unprotected against high demand" in run(line)
    assert "unprotected" not in run(f"{line} --secure-supply")


def test_a_correlation_stays_with_the_plan(run, refused):
    island().save("island")
    pair = "price.Oil,capacity_factor.Turbines"
    assert "Turbines and price.Oil: -0.9" in run(
        f"solve deterministic --data island --out a.json --correlation {pair}=-0.9"
    )
    plan = energydro.solve_deterministic(island())
    for option, value in (("", -0.9), (f"--correlation {pair}=0", 0)):
        runs = energydro.simulate(plan, samples=20, correlation={tuple(pair.split(",")): value}).runs
        assert run(f"simulate a.json --samples 20 --json {option}")["total"]["mean"] == pytest.approx(
            runs["total"].mean()
        )
    assert "Did you mean 'price.Oil'" in refused("select --data island --correlation price.Oyl,investment.Panels=0.5")
    assert "two parameters and a number" in refused("simulate a.json --correlation 0.5")


def test_a_plan_runs_at_observed_prices_by_the_year_or_the_month(run, refused, plan, plan_file, tmp_path):
    (tmp_path / "years.csv").write_text("year;price.NG [factor]\n2021;1,0\n2022;4,0\n")
    expected = energydro.simulate(plan, pd.DataFrame({"price.NG": [1.0, 4.0]})).runs["total"]
    result = run("simulate --observations years.csv --json", plan_file)
    assert (result["labels"], result["months"]) == ([2021, 2022], None)
    assert result["runs"]["total"] == pytest.approx(expected.tolist())

    rows = "".join(f"2022-{month:02},4\n" for month in range(1, 13))
    (tmp_path / "months.csv").write_text(f"month,price.NG [factor]\n{rows}")
    result = run("simulate --observations months.csv --json --out runs.csv", plan_file)
    assert result["labels"] == [2022] and sum(result["months"]["total"]) == pytest.approx(expected[1])
    assert pd.read_csv("runs.csv")["total_Jan"][0] == pytest.approx(result["months"]["total"][0])
    assert "Operation by month" in run("simulate --observations months.csv", plan_file)
    assert run("simulate --observations months.csv --no-monthly --json", plan_file)["samples"] == 12

    assert "nothing is drawn" in refused("simulate --observations years.csv --samples 5", plan_file)
    assert "add --observations" in refused("simulate --monthly", plan_file)
    assert "none.csv" in refused("simulate --observations none.csv", plan_file)
    refused("simulate --observations years.csv --out years.csv", plan_file)
    assert (tmp_path / "years.csv").read_text().startswith("year;")


def test_every_option_reaches_the_solver(run, calls):
    run(
        "solve stochastic --distribution triangular --samples 7 --seed 5 --latin-hypercube --cvar-weight 0.5 --plain "
        "--cvar-level 0.8 --secure-supply --gap 0.01 --time-limit 9 --workers 2"
    )
    run("solve robust --budget 3.5")
    (stochastic, options), (robust, _) = calls
    assert (stochastic[1], robust[1]) == ("triangular", 3.5)
    assert options == {
        **{"samples": 7, "seed": 5, "latin_hypercube": True, "cvar_weight": 0.5, "cvar_level": 0.8},
        **{"total_variation": 0, "secure_supply": True, "accelerated": False, "gap": 0.01, "time_limit": 9},
        **{"kl": 0, "chi2": 0, "workers": 2},
    }


@pytest.mark.parametrize("strategy", ["deterministic", "worst-case", "robust", "stochastic", "dro"])
def test_climate_policy_goes_with_every_strategy(run, calls, strategy):
    run(f"solve {strategy} --carbon-price 80 --emission-cap 30000 --json")
    data = calls[0][0][0].data
    assert (data.carbon_price, data.emission_cap) == (80, 30000)


def test_the_text_shows_what_is_built_and_marks_an_unfinished_solve(run, plan, monkeypatch):
    text = run("solve deterministic")
    assert f"{plan.objective:,.1f} MCHF" in text and "Gas (CCGT)" in text
    assert "NUCLEAR" not in text and "not converged" not in text
    stopped = energydro.Plan(**vars(plan) | {"converged": False, "lower_bound": -float("inf")})
    monkeypatch.setitem(vars(energydro), "solve_deterministic", lambda *given, **options: stopped)
    assert "not converged" in run("solve deterministic")
    assert run("solve deterministic --json").items() >= {"gap": None, "converged": False}.items()


def test_what_a_library_prints_stays_out_of_the_json(run, plan, monkeypatch):
    monkeypatch.setitem(vars(energydro), "solve_deterministic", lambda *given, **options: print("banner") or plan)
    assert run("solve deterministic --json")["objective"] == plan.objective


@pytest.mark.parametrize(
    "line, cause",
    [
        ("", "COMMAND"),
        ("solve stochastik", "Did you mean 'stochastic'?"),
        ("solve robust --buget 3", "Did you mean '--budget'?"),
        ("solve deterministic --radius 1", "does not take '--radius'"),
        ("solve robust --budget -1", "budget"),
        ("solve robust --budget nan", "expected a number"),
        ("solve stochastic --samples 0", "from 1 to"),
        ("solve stochastic --samples 1000000000", "from 1 to"),
        ("solve stochastic --samples 1.5", "whole number"),
        ("solve stochastic --seed -1", "--seed"),
        ("solve stochastic --distribution normal", "uniform, lognormal, triangular"),
        ("solve stochastic --cvar-level 0.9", "--cvar-weight"),
        ("solve stochastic --workers 2 --scheduler x", "not allowed with"),
        ("solve dro --parameters price.GAS", "price.GAS"),
        ("solve dro --radius wide", "--radius"),
        ("solve deterministic --workers 0", "workers"),
        ("solve deterministic --gap 2", "gap"),
        ("solve deterministic --time-limit 0", "time limit"),
        ("solve deterministic --carbon-price -5", "carbon_price"),
        ("solve deterministic --data nowhere", "nowhere does not exist"),
        ("solve deterministic --data=", "empty"),
        ("simulate nothing.json", "nothing.json"),
        ("simulate .", "Cannot read"),
        ("select --samples 1", "samples"),
        ("smps nothing.cor", "nothing.cor"),
        ("book --profile huge", "classroom, paper"),
    ],
)
def test_bad_input_gets_one_message(refused, line, cause):
    assert cause in refused(line)
    assert os.listdir() == []


@pytest.mark.parametrize("out, cause", [("no/plan.json", "no folder"), (".", "is a folder"), ("new/", "is a folder")])
def test_an_unwritable_file_is_refused_before_the_solve(refused, calls, out, cause):
    assert cause in refused("solve stochastic --out", out)
    assert calls == []


@pytest.mark.parametrize(
    "options, cause",
    [
        ("--plot plan.docx", ".png, .svg, .pdf"),
        ("--plot plan", ".png, .svg, .pdf"),
        ("--plot no/plan.png", "no folder"),
        ("--plot .", "is a folder"),
        ("--plot=", "empty"),
        ("--plot plan.png --out ./plan.png", "both name"),
    ],
)
def test_a_figure_that_cannot_be_saved_is_refused_before_the_solve(refused, calls, options, cause):
    assert cause in refused(f"solve stochastic {options}")
    assert calls == [] and os.listdir() == []


def test_a_plan_is_drawn_with_no_display_whatever_the_backend(tmp_path):
    island().save("island")
    line = "solve dro --data island --parameters price.Oil --samples 20 --workers 1 --json --plot plan.svg"
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name} | {"MPLBACKEND": "tkagg"}
    done = subprocess.run([sys.executable, "-m", "energydro", *line.split()], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert strict(done.stdout)["support_size"] == 3
    drawn = (tmp_path / "plan.svg").read_text(encoding="utf-8")
    assert all(words in drawn for words in ("Generator", "capacity (MW)", "Jan", "Worst-case distribution"))


@pytest.mark.parametrize("name, start", [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF"), ("a.jpg", b"\xff\xd8")])
def test_the_suffix_gives_the_format_of_the_figure(run, plan_file, tmp_path, name, start):
    run(f"simulate --samples 5 --workers 1 --plot {name}", plan_file)
    assert os.listdir() == [name] and (tmp_path / name).read_bytes().startswith(start)


def test_the_figure_of_a_simulation_has_its_mean(run, plan_file, tmp_path):
    result = run("simulate --samples 5 --workers 1 --json --plot costs.svg", plan_file)
    assert f"<!-- {result['total']['mean']:,.0f} -->" in (tmp_path / "costs.svg").read_text(encoding="utf-8")


def test_a_failure_to_draw_loses_no_result(calls, plan, capfd, monkeypatch, tmp_path):
    def fail(*given, **options):
        raise RuntimeError("no such font")

    (tmp_path / "plan.png").write_text("old")
    monkeypatch.setattr(energydro.plot, "capacity", fail)
    assert main(["solve", "deterministic", "--json", "--out", "plan.json", "--plot", "plan.png"]) == 2
    printed = capfd.readouterr()
    assert strict(printed.out)["objective"] == energydro.load_plan("plan.json").objective == plan.objective
    assert "plan.png was not written: no such font" in printed.err and "Traceback" not in printed.err
    assert (tmp_path / "plan.png").read_text() == "old"


def test_no_input_is_overwritten(run, refused, plan_file, tmp_path):
    run("init mine")
    assert "an input" in refused("solve deterministic --data mine --out mine/demand.csv")
    assert "an input" in refused("simulate", plan_file, "--out", plan_file)
    assert ".csv, .xlsx or .json" in refused("simulate --out runs.pdf", plan_file)
    (edited := tmp_path / "mine" / "demand.csv").write_text("my edit")
    assert "demand.csv" in refused("init mine")
    assert edited.read_text() == "my edit"


def test_a_plan_that_does_not_fit_is_refused(refused, plan_file):
    island().save("island")
    assert "does not fit" in refused("simulate --data island", plan_file)


@pytest.mark.parametrize(
    "fault, status, message",
    [
        (OSError(errno.ENOSPC, "No space left"), 2, "plan.json: No space left"),
        (KeyboardInterrupt(), 130, "Interrupted"),
    ],
)
def test_a_save_that_is_cut_short_keeps_the_old_file(calls, capsys, monkeypatch, tmp_path, fault, status, message):
    def fail(descriptor):
        raise fault

    (tmp_path / "plan.json").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    assert main(["solve", "deterministic", "--out", "plan.json"]) == status
    assert message in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("plan.json", "old")]


def test_a_reader_that_has_gone_is_no_error_message(calls, monkeypatch, capsys):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main(["solve", "deterministic"]) == 141
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("name", ["runs.xlsx", "runs.csv", "runs.json"])
def test_an_out_file_that_excel_holds_does_not_lose_the_result(name, monkeypatch, tmp_path, capfd):
    def replace(draft, target, real=os.replace):
        if os.path.basename(target) == name:  # as Windows answers while another program has the file open
            raise PermissionError(errno.EACCES, "Access is denied", os.fspath(draft))
        real(draft, target)

    energydro.solve_deterministic(island()).save("plan.json")
    held, taken, free = (tmp_path / name.replace(".", f"{number}.") for number in ("", " (2)", " (3)"))
    held.write_text("open in Excel"), taken.write_text("an earlier result")
    monkeypatch.setattr(os, "replace", replace)
    assert main(["simulate", "plan.json", "--samples", "7", "--out", name]) == 0
    printed = capfd.readouterr()
    assert f"{name} is locked" in printed.err and f"Every run is in {free.name}" in printed.out
    assert (held.read_text(), taken.read_text()) == ("open in Excel", "an earlier result")
    readers = {".xlsx": pd.read_excel, ".csv": pd.read_csv, ".json": lambda path: strict(path.read_text())["runs"]}
    assert len(readers[free.suffix](free)["total"]) == 7

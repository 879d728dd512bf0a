"""`energydro smps`: published optima, sampling with an interval, and the Wasserstein ball."""

import json
from pathlib import Path

import numpy as np
import pytest
from plain_programs import least_worst_mean, random_program
from scipy import stats
from smps_files import CORE, stoch, write, write_plain

from energydro.cli import main
from energydro.io.smps.reading import read_smps

SHARED = Path(__file__).parents[3] / "../shared/smps"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the public test problems are not in ../shared/smps")


@pytest.fixture
def smps(capsys):
    def run(*arguments):
        assert main(["smps", *map(str, arguments), "--json", "--workers", "1"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


@needs_shared
@pytest.mark.parametrize(
    ("name", "scenarios", "published", "last_digit"),
    [
        ("lands", 3, 381.853333, 1e-6),
        ("farmer", 3, -108389.9994, 1e-4),
        ("4node-16", 16, 423.013, 1e-3),
        ("stormg2-27", 27, 15508982.306, 1e-3),
        ("gbd", 646_425, 1655.628, 1e-3),
    ],
)
def test_published_optima(smps, name, scenarios, published, last_digit):
    result = smps(SHARED / name / f"{name}.cor")
    assert result["scenarios"] == scenarios
    assert result["converged"]
    assert result["objective"] == pytest.approx(published, abs=last_digit, rel=result["gap"])


@needs_shared
def test_20term_is_read_whole():
    """Its solve takes too long for the suite. The sizes are those of Linderoth, Shapiro and Wright (2006)."""
    instance = read_smps(SHARED / "20term")
    assert instance.distribution.count == 2**40
    assert (len(instance.first_names), instance.problem.recourse.shape) == (63, (124, 764))


def many_scenarios():
    """Demand, price and the share delivered each take 30 values. Return the file, and the true mean cost."""
    values = {"RHS DEMAND": np.linspace(1, 9, 30), "SELL COST": -np.linspace(2, 4, 30)}
    values["BUY STOCK"] = -np.linspace(0.5, 1, 30)
    lines = [f" {name} {value} {1 / 30}" for name, levels in values.items() for value in levels]

    def cost(order):
        return order - 3 * np.minimum.outer(values["RHS DEMAND"], -order * values["BUY STOCK"]).mean()

    return stoch("INDEP DISCRETE", *lines), cost


def test_a_large_problem_is_sampled_with_an_interval_around_the_truth(tmp_path, smps):
    text, cost = many_scenarios()
    result, least = smps(write(tmp_path, stoch=text)), min(map(cost, np.linspace(0, 10, 2001)))
    (low, high), fresh = result["interval"], result["out_of_sample"]
    assert (result["scenarios"], result["samples"]) == (27_000, 1000)
    # A 95% interval may miss. One of twice its width all but never does.
    assert abs(least - (low + high) / 2) < high - low < 0.05 * abs(least)
    assert abs(fresh["mean"] - cost(result["first_stage"]["BUY"])) < 2 * fresh["half_width"]


def test_a_maximisation_mirrors_the_minimisation_and_the_seed_fixes_the_sample(tmp_path, smps):
    text = stoch("INDEP DISCRETE", *(f" RHS DEMAND {demand} {1 / 7}" for demand in range(7)))
    core = CORE.replace("ROWS", "OBJSENSE MAX\nROWS").replace("COST      1", "COST -1").replace("-3.0", "3")
    cost = smps(write(tmp_path, stoch=text), "--samples", 10)
    profit = smps(write(tmp_path, core, stoch=text), "--samples", 10)
    assert profit["objective"] == pytest.approx(-cost["objective"])
    assert profit["interval"] == pytest.approx([-end for end in reversed(cost["interval"])])
    assert smps(tmp_path, "--samples", 10, "--seed", 1)["interval"] != profit["interval"]


def test_a_sampled_plan_that_misses_a_rare_demand_says_so(tmp_path, smps, capsys):
    text = stoch("INDEP DISCRETE", " RHS DEMAND 2 0.999", " RHS DEMAND 9 0.001")
    path = write(tmp_path, CORE.replace("L  DEMAND", "E  DEMAND"), stoch=text)
    assert smps(path)["first_stage"]["BUY"] == pytest.approx(9)
    result = smps(path, "--samples", 2)
    assert result["infeasible_share"] == pytest.approx(0.001)
    assert result["interval"][1] is None
    main(["smps", str(path), "--samples", "2"])
    assert "infeasible in 0.100% of them" in capsys.readouterr().out


def test_samples_follow_the_probabilities_and_are_independent(tmp_path):
    lines = [" RHS DEMAND 2 0.25", " RHS DEMAND 6 0.75", " SELL COST -2 0.6", " SELL COST -5 0.4"]
    distribution = read_smps(write(tmp_path, stoch=stoch("INDEP DISCRETE", *lines))).distribution
    scenarios, probabilities = distribution.enumerate()
    counts = (distribution.sample(4001, np.random.default_rng(0))[:, None] == scenarios).all(axis=2).sum(axis=0)
    assert probabilities == pytest.approx([0.15, 0.1, 0.45, 0.3])
    assert stats.chisquare(counts, 4001 * probabilities).pvalue > 0.001


@pytest.mark.parametrize("seed", [1, 3])
def test_a_radius_gives_the_dual_reformulation(tmp_path, smps, seed):
    plain = random_program(seed, least=2)
    upper = np.nan_to_num(plain.upper, posinf=0)
    numbers = np.hstack([plain.cost, upper, plain.side, plain.matrix.reshape(len(upper), -1)])
    distance = np.abs(numbers[:, None] - numbers).sum(axis=2)
    result = smps(write_plain(tmp_path, plain, "SCENARIOS"), "--radius", 4)
    assert result["objective"] == pytest.approx(least_worst_mean(plain, distance, 4, plain.probabilities))


def test_the_text_names_the_objective_and_the_plan(tmp_path, capsys):
    assert main(["smps", str(write(tmp_path))]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["Objective", "-6.2"] in rows
    assert ["BUY", "4"] in rows


@pytest.mark.parametrize(
    ("core", "options", "cause"),
    [
        (CORE.replace("-3.0", "x"), [], "line 10"),
        (CORE.replace("L  STOCK", "G  STOCK").replace("L  DEMAND", "G  DEMAND"), [], "unbounded"),
        (CORE.replace("L  DEMAND", "E  DEMAND").replace("10.0", " 5.0"), [], "feasible"),
        (CORE, ["--samples", "2000000"], "1,000,000"),
    ],
    ids=["faulty", "unbounded", "infeasible", "too many samples"],
)
def test_a_failure_is_one_message_and_status_2(tmp_path, capsys, core, options, cause):
    assert main(["smps", str(write(tmp_path, core)), *options]) == 2
    printed = capsys.readouterr()
    assert cause in printed.err
    assert not printed.out

"""The batched solver against SciPy's HiGHS on random linear programs: values, solutions and cuts."""

import importlib
import sys
from dataclasses import replace

import numpy as np
import pytest
from plain_programs import matrix_form, random_program
from scipy.optimize import Bounds, LinearConstraint, milp

from energydro.errors import InputError
from energydro.solver import subproblems
from energydro.solver.kernel.arrays import INFEASIBLE, OPTIMAL
from energydro.solver.kernel.caching import Cached
from energydro.solver.subproblems import RecourseSolver, evaluate


def sides(plain, s):
    return np.where(plain.signs == "<=", -np.inf, plain.side[s]), np.where(plain.signs == ">=", np.inf, plain.side[s])


def minimise(plain, s, cost, x=None):
    """Minimise ``cost @ [x, y]`` over the second-stage rows of one scenario, with ``x`` fixed if it is given."""
    lower, upper, late = plain.lower[s].copy(), plain.upper[s].copy(), slice(plain.first_rows, None)
    if x is not None:
        lower[: plain.first] = upper[: plain.first] = x
    rows = LinearConstraint(plain.matrix[s, late], *(side[late] for side in sides(plain, s)))
    return milp(cost, constraints=rows, bounds=Bounds(lower, upper), options={"presolve": False})


def running_cost(plain, s):
    return plain.cost[s] * (np.arange(plain.cost.shape[1]) >= plain.first)


def bounded_program(seed):
    """Return a random program in which only columns that cost more the further they go lack a bound."""
    plain = random_program(seed, least=2, scale=1 + seed % 4)
    late = np.arange(plain.cost.shape[1]) >= plain.first
    lower = np.where(late & (plain.cost < 0).all(axis=0), plain.lower, np.maximum(plain.lower, -20))
    upper = np.where(late & (plain.cost > 0).all(axis=0), plain.upper, np.minimum(plain.upper, 20))
    return replace(plain, lower=lower, upper=upper)


def first_stages(plain, random):
    """Return a corner of the set that the first scenario accepts, the mean of two corners, and any point."""
    corner, first = minimise(plain, 0, plain.cost[0]).x, plain.first
    anywhere = random.uniform(plain.lower[0, :first], plain.upper[0, :first])
    if corner is None:
        return [anywhere]
    other = minimise(plain, 0, np.r_[anywhere, 0 * corner[first:]]).x
    return [corner[:first], (corner + other)[:first] / 2, anywhere]


def check_answer(plain, s, x, answers):
    cost, first, value, slope = running_cost(plain, s), plain.first, answers.value[s], answers.slope[s]
    expected = minimise(plain, s, cost, x)
    assert answers.outcome[s] == {0: OPTIMAL, 2: INFEASIBLE}[expected.status]
    if expected.success:
        assert value == pytest.approx(expected.fun, rel=1e-7, abs=1e-6)
        point, late = np.r_[x, answers.solution[s]], slice(plain.first_rows, None)
        levels, (below, above) = plain.matrix[s] @ point, sides(plain, s)
        assert cost @ point == pytest.approx(value, rel=1e-7, abs=1e-6)
        assert np.maximum(below - levels, levels - above)[late].max() < 1e-6
        assert np.maximum(plain.lower[s] - point, point - plain.upper[s])[first:].max() < 1e-6
    else:
        assert value > 0
    # One LP finds the feasible first stage at which the cut is most wrong. It must not be wrong there.
    worst = minimise(plain, s, cost * expected.success - np.r_[slope, np.zeros(len(cost) - first)])
    assert worst.status == 2 or worst.fun >= value - slope @ x - 1e-6 * (1 + abs(worst.fun))


@pytest.mark.parametrize("seeds", np.arange(48).reshape(4, -1), ids=lambda seeds: f"from {seeds[0]}")
def test_values_solutions_and_cuts_are_right_from_any_basis(seeds):
    outcomes, by_highs = [], []
    for seed in seeds:
        plain = bounded_program(seed)
        problem, scenarios = matrix_form(plain)
        solver, basis, scenarios = RecourseSolver(problem.recourse), None, scenarios[:4]
        for x in first_stages(plain, np.random.default_rng(seed)):
            answers = solver.solve(x, scenarios, basis, solutions=True)
            for s in range(len(scenarios)):
                check_answer(plain, s, x, answers)
            costs = np.where(answers.outcome == OPTIMAL, answers.value, np.inf)
            assert evaluate(problem.recourse, x, scenarios) == pytest.approx(costs, rel=1e-7, abs=1e-6)
            basis = answers.basis[::-1].copy()
            outcomes += list(answers.outcome)
            by_highs += list(answers.effort[:, 0] < 0)
    assert min(outcomes.count(OPTIMAL), outcomes.count(INFEASIBLE)) >= 10
    assert np.mean(by_highs) < 0.25  # or HiGHS would only be compared with itself


def test_a_cost_without_limit_is_refused():
    plain = bounded_program(0)
    plain.matrix[:, :, -1], plain.cost[:, -1], plain.upper[:, -1] = 0, -1, np.inf
    problem, scenarios = matrix_form(plain)
    x = minimise(plain, 0, 0 * plain.cost[0]).x[: plain.first]
    with pytest.raises(InputError, match="second stage is unbounded"):
        evaluate(problem.recourse, x, scenarios)


@pytest.mark.parametrize("switch", ["keyword", "environment"])
def test_highs_alone_gives_the_same_costs(switch, monkeypatch):
    plain = bounded_program(1)
    problem, scenarios = matrix_form(plain)
    x = first_stages(plain, np.random.default_rng(1))[0]
    expected = evaluate(problem.recourse, x, scenarios)
    monkeypatch.setattr(subproblems, "solve_block", lambda *arguments: pytest.fail("the kernel ran"))
    monkeypatch.setenv("ENERGYDRO_KERNEL", "0" if switch == "environment" else "1")
    assert evaluate(problem.recourse, x, scenarios, kernel=switch != "keyword") == pytest.approx(expected)
    assert np.isfinite(expected).any()


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_damaged_cache_is_compiled_anew(suffix, share, tmp_path, monkeypatch):
    (tmp_path / "doubling.py").write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "doubling", raising=False)
    double = importlib.import_module("doubling").double
    assert Cached(double)(2) == 4
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
    assert Cached(double)(3) == 6
    mended = Cached(double)
    assert mended(4) == 8 and mended.compiled.stats.cache_hits

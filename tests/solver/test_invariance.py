"""No disguise changes an optimum. The truth is SciPy's, for the extensive form in units of about 1."""

from dataclasses import replace

import numpy as np
import pytest
from awkward_programs import BIG_M_FORMS, capacity_model, in_random_units, shuffled, with_big_m, with_far_bounds
from plain_programs import (
    Plain,
    check,
    has_unbounded_recourse,
    least_mean,
    least_worst_mean,
    matrix_form,
    random_program,
)

from energydro import load_system, sample
from energydro.model.matrices import matrices
from energydro.solver import big_m, decomposition, highs
from energydro.solver.ambiguity import AmbiguitySet, Expectation, TotalVariation, Wasserstein
from energydro.solver.ambiguity.wasserstein import separation_program
from energydro.solver.batch import evaluate
from energydro.solver.benders import Benders
from energydro.solver.extensive import extensive_form, solve_in_turn, solve_program
from energydro.solver.scaling import TwoStageScaler
from energydro.solver.settings import Settings

GAP = 1e-6


def solve(plain, ambiguity=None, **settings):
    solution = Benders(*matrix_form(plain)).solve(
        ambiguity or Expectation(plain.probabilities), Settings(GAP, **settings)
    )
    whole = solution.x[plain.whole[: plain.first]]
    assert solution.converged and solution.lower <= solution.upper and (whole == whole.round()).all()
    return solution


def check_every_route(plain, least, money=1.0, **settings):
    """Benders, its plan evaluated afresh, and the extensive form."""
    (problem, scenarios), solution = matrix_form(plain), solve(plain, **settings)
    costs = evaluate(problem.recourse, solution.x, scenarios, kernel=settings.get("kernel", True))
    evaluated = problem.first.cost @ solution.x + plain.probabilities @ costs
    in_one_piece = solve_program(extensive_form(problem, scenarios, plain.probabilities), GAP)
    values = np.array([solution.lower, solution.upper, evaluated, in_one_piece.bound, in_one_piece.value])
    assert values / money == pytest.approx(least, rel=2 * GAP, abs=2 * GAP)


def newsvendor(buy=1.0, sell=3.0):
    """With these prices the best order is 4, for a mean cost of 4 - 3 * 3.4."""
    each = np.ones((3, 1))
    upper, matrix = np.c_[np.inf * each, [2, 4, 6]], np.tile([[-1.0, 1.0]], (3, 1, 1))
    parts = each * [buy, -sell], each * [0, 0], upper, matrix, np.array(["<="]), 0 * each, np.array([0.3, 0.4, 0.3])
    return Plain(1, 0, np.zeros(2, bool), *parts)


def counted_in(plain, quantity, money):
    return replace(plain, cost=plain.cost * money / quantity, upper=plain.upper * quantity, side=plain.side * quantity)


@pytest.mark.parametrize("quantity", [1e-12, 1e-6, 1e9, 1e15])
@pytest.mark.parametrize("money", [1e-9, 1, 1e12])
def test_the_newsvendor_in_any_units(quantity, money):
    check_every_route(counted_in(newsvendor(), quantity, money), -6.2, money)


@pytest.mark.parametrize("seed", range(24))
def test_units_and_order_change_no_optimum_and_no_verdict(seed):
    plain, random = random_program(seed), np.random.default_rng(seed)
    least = least_mean(plain)
    disguised, money = in_random_units(shuffled(plain, random), random)
    least = -np.inf if least < np.inf and has_unbounded_recourse(plain) else least
    check(lambda: solve(disguised, accelerated=seed % 3 > 0, kernel=seed % 4 > 0).upper / money, least)


@pytest.mark.parametrize("seed", range(12))
def test_nor_do_far_bounds_high_penalties_and_rounded_zeros(seed):
    random = np.random.default_rng(seed)
    plain = replace(model := capacity_model(random), whole=model.whole & False)
    least, noise = least_mean(plain), 1e-17 * (random.random(plain.matrix.shape[1:]) < 0.05)
    noisy = replace(plain, matrix=plain.matrix + noise * plain.matrix[0].any(axis=1)[:, None])
    disguised, money = in_random_units(with_far_bounds(noisy, 10.0 ** (6 + seed)), random, decades=2)
    check_every_route(disguised, least, money, kernel=seed % 4 > 0)


@pytest.mark.parametrize("form", BIG_M_FORMS)
@pytest.mark.parametrize("exponent", [4, 7, 9, 12, 18])
def test_nor_does_a_big_m(form, exponent):
    random = np.random.default_rng(exponent)
    plain, least = with_big_m(capacity_model(random), 10.0**exponent, form)
    disguised, money = in_random_units(shuffled(plain, random), random, decades=6 * (exponent < 12))
    check_every_route(disguised, least, money, accelerated=exponent != 7)


def test_a_big_m_that_the_optimum_needs_is_not_cut_down():
    """A licence costs 1e6, and lets one sell up to 1e9 at a profit of 1 each, on top of a demand of 4."""
    matrix = np.array([[[-1e9, 1, 0], [0, -1, 1], [0, 0, 1]]])
    limits = np.zeros((1, 3)), np.array([[1, np.inf, np.inf]])
    sides = np.array(["<=", "<=", ">="]), np.array([[0, 0, 4.0]])
    plain = Plain(2, 1, np.arange(3) == 0, np.array([[1e6, 1, -2]]), *limits, matrix, *sides, np.ones(1))
    check_every_route(plain, 1e6 - 1e9)


@pytest.mark.parametrize("constant", [1e15, -1e12])
@pytest.mark.parametrize("place", ["offset", "fixed variable", "by scenario"])
def test_nor_does_a_large_constant(constant, place):
    plain, each = newsvendor(), np.ones((3, 1))
    costs = constant * {"offset": 0 * each, "fixed variable": each, "by scenario": np.c_[[1, 2, 3]]}[place]
    columns = {"cost": costs, "lower": each, "upper": each}
    wider = {name: np.c_[getattr(plain, name), column] for name, column in columns.items()}
    problem, scenarios = matrix_form(replace(plain, matrix=np.pad(plain.matrix, [(0, 0), (0, 0), (0, 1)]), **wider))
    problem = replace(problem, first=replace(problem.first, offset=constant * (place == "offset")))
    solution = Benders(problem, scenarios).solve(Expectation(plain.probabilities))
    assert solution.x == pytest.approx([4]) and solution.converged
    assert solution.upper == pytest.approx(constant * (1 + (place == "by scenario")) - 6.2, rel=1e-15)
    assert solution.costs == pytest.approx(costs[:, 0] - [6, 12, 12], rel=1e-15)


@pytest.mark.parametrize("money", [1e-9, 1, 1e9])
def test_optima_at_and_near_zero(money):
    assert solve(counted_in(newsvendor(buy=4), 1e6, money)).upper == 0
    check_every_route(counted_in(newsvendor(buy=3 - 1e-4), 1e6, money), -2e-4, money)
    problem, scenarios = matrix_form(counted_in(plain := newsvendor(), 1e6, money))
    problem = replace(problem, first=replace(problem.first, offset=6.2 * money))
    solution = Benders(problem, scenarios).solve(Expectation(plain.probabilities), Settings(GAP))
    assert solution.converged and abs(solution.upper) <= 1e-9 * money


@pytest.mark.parametrize("unit", [1e-10, 1e10])
def test_nor_does_the_unit_of_distance(unit):
    random = np.random.default_rng(1)
    plain = replace(model := capacity_model(random), whole=model.whole & False)
    distance, weights = random.random((5, 4)), np.full(5, 0.2)
    radius, costs = distance.min(axis=1).mean() + 0.1, random.random(4)
    solution = solve(plain, Wasserstein(distance * unit, radius * unit))
    assert solution.upper == pytest.approx(least_worst_mean(plain, distance, radius, weights), rel=2 * GAP)
    found = solve_program(separation_program(distance * unit, radius * unit, costs / unit), GAP)
    assert -found.value * unit == pytest.approx(Wasserstein(distance, radius).weigh(costs).mean(costs), rel=GAP)


def test_wait_and_see_in_other_units():
    plans = solve_in_turn(*matrix_form(counted_in(newsvendor(), 1e10, 1e-9)), GAP)
    assert [plan.value * 1e9 for plan in plans] == pytest.approx([-4, -8, -12])
    assert [plan.x[0] for plan in plans] == pytest.approx([2e10, 4e10, 6e10])


def test_the_swiss_problem_is_left_as_it_is():
    model = matrices(system := load_system())
    scenarios = model.features(sample(system, 5).to_numpy())
    assert TwoStageScaler(model.problem.first, model.problem.recourse, scenarios).choose().is_identity


def test_a_plug_in_needs_only_the_worst_probabilities():
    class WorstScenario(AmbiguitySet):
        def worst_case(self, costs):
            return np.eye(len(costs))[costs.argmax()]

    plain, _ = with_big_m(capacity_model(np.random.default_rng(3)), 100, "first stage")
    least = least_worst_mean(plain, 1 - np.eye(4), 1, plain.probabilities)
    assert solve(plain, WorstScenario()).upper == pytest.approx(least, rel=2 * GAP)
    assert solve(plain, TotalVariation(plain.probabilities, 1)).upper == pytest.approx(least, rel=2 * GAP)
    WorstScenario.worst_case = lambda self, costs: np.ones(len(costs))
    with pytest.raises(ValueError, match="sum to 1"):
        solve(plain, WorstScenario())


@pytest.mark.parametrize("faulty_runs", [1, np.inf])
def test_bounds_that_cross_are_resolved_or_reported(faulty_runs, monkeypatch):
    iterate, runs = decomposition._iterate, []

    def overshoot(region, gap):
        iterate(region, gap)
        runs.append(region)
        region.bounds.lower += abs(region.bounds.lower) * (len(runs) <= faulty_runs) / 2

    monkeypatch.setattr(decomposition, "_iterate", overshoot)
    if faulty_runs == 1:
        assert solve(newsvendor()).lower == pytest.approx(-6.2) and len(runs) == 2
    else:
        with pytest.raises(highs.NumericalError, match="lower bound rose above"):
            solve(newsvendor())


def test_what_highs_rejects_or_cannot_finish_is_refused(monkeypatch):
    form = extensive_form(*matrix_form(plain := newsvendor()), plain.probabilities)
    with pytest.raises(highs.NumericalError, match=r"rejected a program whose coefficients reach 1e\+16"):
        highs.load(replace(form, matrix=form.matrix * 1e16))
    monkeypatch.setattr(big_m, "MOST_NODES", 1)
    with pytest.raises(highs.NumericalError, match="big M"):
        solve(with_big_m(capacity_model(np.random.default_rng(0)), 1e9, "second stage")[0])

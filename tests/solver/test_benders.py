"""Benders on energy systems, against the extensive form and the dual reformulation, each one program for SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from other_systems import island
from plain_programs import Plain, matrix_form
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial.distance import cdist

from energydro import InfeasibleError, load_system, sample
from energydro.model.matrices import matrices
from energydro.solver import bounds, branch_and_cut
from energydro.solver.ambiguity import Expectation, MeanCVaR, TotalVariation, from_settings
from energydro.solver.ambiguity.wasserstein import Wasserstein
from energydro.solver.batch import evaluate
from energydro.solver.benders import Benders
from energydro.solver.settings import Settings

both_ways = pytest.mark.parametrize("accelerated", [True, False], ids=["accelerated", "plain"])


def in_one_piece(problem, scenarios, cost, lower, coupling):
    """Minimise the first-stage cost plus ``cost @ z`` with ``coupling @ z <= 0``.

    ``z`` is the second-stage cost of each scenario, and then further variables with these ``lower`` bounds.
    """
    first, later, count = problem.first, problem.recourse, len(scenarios)
    size, whole = len(first.cost), first.step > 0
    unit = sparse.diags_array(np.where(whole, first.step, 1))  # a whole variable counts its units
    blocks = [later.matrix(scenario) for scenario in scenarios]
    running = sparse.block_diag([row[None] for row in later.cost.each(scenarios)])
    matrix = sparse.block_array(
        [
            [first.matrix @ unit, None, None],
            [
                sparse.vstack([b[:, :size] for b in blocks]) @ unit,
                sparse.block_diag([b[:, size:] for b in blocks]),
                None,
            ],
            [None, running, -sparse.eye_array(count, len(cost))],
            [None, None, sparse.csr_array(coupling)],
        ]
    )
    rows = LinearConstraint(
        matrix,
        np.r_[first.row_lower, later.row_lower.each(scenarios).ravel(), np.zeros(count), [-np.inf] * len(coupling)],
        np.r_[first.row_upper, later.row_upper.each(scenarios).ravel(), np.zeros(count + len(coupling))],
    )
    bounds = Bounds(
        np.r_[first.lower / unit.diagonal(), later.lower.each(scenarios).ravel(), [-np.inf] * count, lower],
        np.r_[first.upper / unit.diagonal(), later.upper.each(scenarios).ravel(), [np.inf] * len(cost)],
    )
    objective = np.r_[first.cost @ unit, np.zeros(running.shape[1]), cost]
    integrality = np.r_[whole, np.zeros(len(objective) - size)]
    found = milp(objective, constraints=rows, bounds=bounds, integrality=integrality, options={"mip_rel_gap": 1e-7})
    return found.fun + first.offset


def mean(p):
    return Expectation(p), (p, [], np.zeros((0, len(p))))


def cvar(p, level=0.6, weight=0.7):
    """The form of Rockafellar and Uryasev: a threshold, and each scenario's excess over it."""
    cost = np.r_[(1 - weight) * p, weight, weight * p / (1 - level)]
    coupling = np.c_[np.eye(len(p)), -np.ones(len(p)), -np.eye(len(p))]
    return MeanCVaR(p, level, weight), (cost, np.r_[-np.inf, 0 * p], coupling)


def transport_dual(distance, radius):
    """A price of distance, and for each sample the most that any point costs net of the way there."""
    samples, points = distance.shape
    coupling = np.c_[np.tile(np.eye(points), (samples, 1)), -distance.ravel(), -np.repeat(np.eye(samples), points, 0)]
    return np.r_[np.zeros(points), radius, np.full(samples, 1 / samples)], np.r_[0, [-np.inf] * samples], coupling


def total_variation(p, radius=0.3):
    return TotalVariation(p, radius), transport_dual(1 - np.eye(len(p)), radius)


def wasserstein(p, excess=0.15):
    random = np.random.default_rng(0)
    distance = cdist(random.random((40, 2)), random.random((len(p), 2)), "cityblock")
    radius = distance.min(axis=1).mean() + excess
    return Wasserstein(distance, radius), transport_dual(distance, radius)


def drawn(system, count):
    model = matrices(system)
    return model.problem, model.features(sample(system, count, seed=3).to_numpy()), np.full(count, 1 / count)


def with_units_from(problem, smallest):
    step = problem.first.step
    return replace(problem, first=replace(problem.first, step=np.where(step >= smallest, step, 0)))


def check(solution, problem, scenarios, ambiguity, least, gap):
    """The bounds enclose the optimum throughout, and the upper one is what the plan really costs."""
    assert solution.history["lower"].max() <= least * (1 + 1e-6)
    assert solution.history["upper"].min() >= least * (1 - 1e-6)
    assert solution.upper * (1 - gap) <= least * (1 + 1e-6)
    costs = evaluate(problem.recourse, solution.x, scenarios)
    own = problem.first.cost @ solution.x + problem.first.offset
    assert solution.upper == pytest.approx(own + ambiguity.weigh(costs).mean(costs), rel=1e-8)
    assert problem.first.admits(solution.x)


@both_ways
@pytest.mark.parametrize("family", [mean, cvar, total_variation, wasserstein])
def test_on_the_island_with_integer_variables(family, accelerated):
    problem, scenarios, p = drawn(island(), 40)
    ambiguity, form = family(p)
    solution = Benders(problem, scenarios).solve(ambiguity, Settings(1e-7, accelerated=accelerated))
    assert solution.converged
    check(solution, problem, scenarios, ambiguity, in_one_piece(problem, scenarios, *form), 1e-7)


@pytest.mark.parametrize("radius", [0.6, 0.99])
def test_steps_judged_on_the_worst_scenarios_alone_keep_the_bounds_true(radius):
    problem, scenarios, p = drawn(island(), 160)
    ambiguity, benders = TotalVariation(p, radius), Benders(problem, scenarios)
    # The worst case is the radius times the largest cost, and the rest times the CVaR at that level.
    each, none = np.eye(len(p)), np.zeros((len(p), 1))
    coupling = np.block([[each, none - 1, none, 0 * each], [each, none, none - 1, -each]])
    form = np.r_[0 * p, radius, 1 - radius, p], np.r_[-np.inf, -np.inf, 0 * p], coupling
    solution = benders.solve(ambiguity, Settings(1e-7))
    assert solution.converged
    check(solution, problem, scenarios, ambiguity, in_one_piece(problem, scenarios, *form), 1e-7)


def test_a_worst_case_on_few_scenarios_seldom_needs_the_others():
    problem, scenarios, p = drawn(load_system(), 60)
    benders = Benders(with_units_from(problem, np.inf), scenarios)
    solution = benders.solve(TotalVariation(p, 0.95), Settings(1e-3))
    assert solution.converged and len(benders.last.cuts.points) < len(solution.history) / 4


@pytest.mark.parametrize("held", [False, True])
def test_an_emission_cap_that_binds_is_met_by_few_cuts_or_by_holding_its_scenarios(held, monkeypatch):
    """From the master's own points, the first feasible one would take hundreds of cuts."""
    problem, scenarios, p = drawn(load_system().with_changes({"emission_cap": 25_000}), 4)
    (ambiguity, form), relaxed = mean(p), with_units_from(problem, np.inf)
    if held:
        monkeypatch.setattr(bounds, "MOST_FAILURES", 1)
    solution = (benders := Benders(relaxed, scenarios)).solve(ambiguity, Settings(1e-4))
    assert solution.converged and bool(benders.last.bounds.held) == held
    assert solution.history["relaxed"].iloc[:25].min() < np.inf
    check(solution, relaxed, scenarios, ambiguity, in_one_piece(relaxed, scenarios, *form), 1e-4)


@pytest.mark.parametrize("family", [mean, wasserstein])
def test_on_swiss_scenarios_with_whole_power_stations(family):
    """SciPy cannot finish with the small units whole too. Leaving them out lowers the optimum by under 1e-4."""
    problem, scenarios, p = drawn(load_system(), 3)
    (ambiguity, form), coarse = family(p), with_units_from(problem, 0.1)
    least = in_one_piece(coarse, scenarios, *form)
    solution = Benders(coarse, scenarios).solve(ambiguity, Settings(1e-5))
    assert solution.converged
    check(solution, coarse, scenarios, ambiguity, least, 1e-5)

    solution, step = Benders(problem, scenarios).solve(ambiguity), problem.first.step
    assert solution.converged and solution.lower <= least * (1 + 1e-4)
    assert least * (1 - 1e-6) <= solution.upper <= least * (1 + 5e-4)
    units = solution.x[step > 0] / step[step > 0]
    assert np.abs(units - units.round()).max() < 1e-5


@pytest.mark.parametrize(("family", "accelerated"), [(cvar, True), (total_variation, True), (wasserstein, False)])
def test_on_swiss_scenarios_relaxed(family, accelerated):
    problem, scenarios, p = drawn(load_system(), 3)
    (ambiguity, form), relaxed, gap = family(p), with_units_from(problem, np.inf), 1e-5 if accelerated else 1e-3
    solution = Benders(relaxed, scenarios).solve(ambiguity, Settings(gap, accelerated=accelerated))
    assert solution.converged
    check(solution, relaxed, scenarios, ambiguity, in_one_piece(relaxed, scenarios, *form), gap)


def test_cuts_remembered_from_other_balls_do_not_mislead():
    problem, scenarios, p = drawn(island(), 12)
    benders = Benders(problem, scenarios, remember=True)
    for excess in (5, 0.001, 0.2, 0.05):
        ambiguity, form = wasserstein(p, excess)
        solution = benders.solve(ambiguity, Settings(1e-7))
        check(solution, problem, scenarios, ambiguity, in_one_piece(problem, scenarios, *form), 1e-7)


def test_a_limit_on_iterations_leaves_a_plan_and_true_bounds():
    problem, scenarios, p = drawn(load_system(), 3)
    (ambiguity, form), relaxed = mean(p), with_units_from(problem, np.inf)
    solution = Benders(relaxed, scenarios).solve(ambiguity, Settings(1e-9, max_iterations=4))
    assert not solution.converged and solution.gap > 1e-9
    check(solution, relaxed, scenarios, ambiguity, in_one_piece(relaxed, scenarios, *form), solution.gap)


def free_delivery(most):
    """Two depots, at 2 and 3 a unit, must hold ``most`` or less each. Delivery is free, so no cost ever gives a cut.

    The columns are the two stocks and the two deliveries. Three scenarios need y1 + y2 >= 4, y1 + 3 y2 >= 9 and
    3 y1 + y2 >= 6. The first two meet at (1.5, 2.5), which costs 10.5.
    """
    needs = np.array([[1, 1, 4], [1, 3, 9], [3, 1, 6.0]])
    matrix = np.array([[[-1, 0, 1, 0], [0, -1, 0, 1], [0, 0, a, b]] for a, b, _ in needs])
    each = np.ones((3, 1))
    limits = each * [0, 0, 0, 0], each * [most, most, np.inf, np.inf]
    signs, side = np.array(["<=", "<=", ">="]), np.c_[np.zeros((3, 2)), needs[:, 2]]
    plain = Plain(2, 0, np.zeros(4, bool), each * [2, 3, 0, 0], *limits, matrix, signs, side, np.array([1.0, 0, 0]))
    return Benders(*matrix_form(plain)), Expectation(plain.probabilities)


@both_ways
def test_a_case_that_only_feasibility_cuts_solve(accelerated):
    benders, ambiguity = free_delivery(most=10)
    solution = benders.solve(ambiguity, Settings(1e-8, accelerated=accelerated))
    assert solution.x == pytest.approx([1.5, 2.5]) and solution.upper == pytest.approx(10.5)
    assert solution.converged and solution.feasibility_cuts >= 2 and not solution.costs.any()


@both_ways
def test_feasibility_cuts_prove_that_there_is_no_plan(accelerated):
    benders, ambiguity = free_delivery(most=2.2)
    with pytest.raises(InfeasibleError):
        benders.solve(ambiguity, Settings(accelerated=accelerated))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("risk", [{}, {"cvar_weight": 1, "cvar_level": 0.8}], ids=["mean", "tail"])
def test_leaving_each_node_as_soon_as_it_falls_behind_reaches_the_same_optimum(seed, risk, monkeypatch):
    model = matrices(load_system())
    scenarios = model.features(sample(model.system, 40, seed=seed).to_numpy())
    ambiguity, benders = from_settings(np.full(40, 1 / 40), risk), Benders(model.problem, scenarios)
    monkeypatch.setattr(branch_and_cut, "BEHIND", np.inf)
    usual = benders.solve(ambiguity)
    monkeypatch.setattr(branch_and_cut, "BEHIND", 0)
    short = benders.solve(ambiguity)
    assert benders.way[0] == "fast" and not benders.last.bounds.stalled
    assert short.converged and short.lower <= usual.upper and usual.lower <= short.upper

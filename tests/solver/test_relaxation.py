"""A relaxation is the same program whether the kernel or HiGHS holds it, and after one hands it to the other."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from energydro.solver import highs
from energydro.solver.program import Program
from energydro.solver.relaxation import Relaxation


@pytest.mark.parametrize("leaves_at", [0, 3, 6], ids=["HiGHS", "both", "kernel"])
@pytest.mark.parametrize("seed", range(5))
def test_every_change_reaches_the_program_that_is_solved(seed, leaves_at):
    random, size = np.random.default_rng(seed), 6
    cost, lower, upper = random.normal(size=size), np.full(size, -2.0), np.full(size, 3.0)
    rows, sides = random.normal(size=(2, size)), random.random(2)
    lp = Relaxation(Program(cost, sparse.csr_array(rows), sides - np.inf, sides, lower, upper, 0 * cost), kernel=True)
    for turn in range(6):
        if turn == leaves_at:
            lp.leave_kernel()
        added = lp.add_columns(np.ones(1), -np.ones(1), np.ones(1))
        lp.change_columns(added, price := random.normal(size=1), low := -random.random(1), high := random.random(1))
        cost, lower, upper = np.r_[cost, price], np.r_[lower, low], np.r_[upper, high]
        new, limits = random.normal(size=(3, len(cost) - turn % 2)), random.random(3)
        lp.add_rows(sparse.csr_array(new) if turn % 3 else new, limits - np.inf, limits)
        rows, sides = np.r_[np.pad(rows, [(0, 0), (0, 1)]), np.pad(new, [(0, 0), (0, turn % 2)])], np.r_[sides, limits]
        gone = lp.delete_rows(random.choice(len(rows), 1))
        rows, sides = np.delete(rows, gone, axis=0), np.delete(sides, gone)

        expected = milp(cost, constraints=LinearConstraint(rows, ub=sides), bounds=Bounds(lower, upper)).fun
        assert lp.solve(lower[:size], upper[:size], np.inf)[0] == pytest.approx(expected)
        reduced, multipliers = lp.duals()
        assert reduced + multipliers @ rows == pytest.approx(cost, abs=1e-7)
        assert highs.run(lp.solver()) == pytest.approx(expected)


@pytest.mark.parametrize("least", [1.5, 2.001])
def test_where_highs_goes_astray_the_least_violation_tells_if_there_is_no_solution(least, monkeypatch):
    ones, usual = np.ones(2), highs._run_once
    row = sparse.csr_array(ones[None]), np.array([least]), np.array([np.inf])
    lp = Relaxation(Program(ones, *row, 0 * ones, ones, 0 * ones))
    monkeypatch.setattr(highs, "_run_once", lambda own, end: None if own is lp.solver() else usual(own, end))
    if least > 2:
        assert lp.solve(0 * ones, ones, np.inf)[0] == np.inf
    else:
        with pytest.raises(highs.NumericalError):
            lp.solve(0 * ones, ones, np.inf)


def test_highs_is_spared_the_rounding_residue_of_a_cut_that_the_kernel_held():
    """Next to an emission cap, such entries leave it unable to solve the master."""
    ones = np.ones(2)
    lp = Relaxation(Program(ones, sparse.csr_array((0, 2)), ones[:0], ones[:0], 0 * ones, ones, 0 * ones), kernel=True)
    lp.add_rows(np.array([[1, 1e-11]]), np.array([0.5]), np.array([np.inf]))
    lp.leave_kernel()
    assert lp.program().matrix.toarray().tolist() == [[1, 0]]

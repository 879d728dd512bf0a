"""The master's dense simplex against SciPy's HiGHS, on random programs whose rows and bounds keep changing."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from energydro.solver.dense import DenseSimplex
from energydro.solver.kernel.active_set import OUTCOME, VIOLATED
from energydro.solver.kernel.arrays import INFEASIBLE, OPTIMAL
from energydro.solver.kernel.loader import KERNEL
from energydro.solver.program import Program


def rows_around(point, count, random):
    """Return rows of small whole numbers, so that ties abound, and sides of every kind that ``point`` nearly meets."""
    rows = random.integers(-3, 4, (count, len(point))) * (random.random((count, len(point))) < 0.6) * 1.0
    kind, level = random.choice(4, count, p=[0.45, 0.45, 0.08, 0.02]), rows @ point
    slack = np.where(kind == 3, 0, random.integers(0, 4, count))
    return rows, np.where(kind == 0, -np.inf, level - slack), np.where(kind == 1, np.inf, level + slack)


def box_around(point, random):
    """Return bounds, some missing and some equal, which now and then leave ``point`` out."""
    centre = point + (random.random() < 0.3) * random.integers(-4, 5, len(point))
    below, above = random.choice([0, 1, 3, np.inf], (2, len(point)), p=[0.2, 0.35, 0.35, 0.1])
    return centre - below, centre + above


@pytest.mark.parametrize("seeds", np.arange(40).reshape(4, -1), ids=lambda seeds: f"from {seeds[0]}")
def test_optima_duals_and_verdicts_are_right_as_rows_come_and_go(seeds):
    verdicts = []
    for seed in seeds:
        random = np.random.default_rng(seed)
        point = random.integers(-5, 6, size := random.integers(2, 25)) * 1.0
        cost, (rows, low, high) = random.integers(-4, 5, size) * 1.0, rows_around(point, 3, random)
        simplex = DenseSimplex(Program(cost, sparse.csr_array(rows), low, high, point, point, 0 * point, offset=7))
        for _ in range(12):
            simplex.add_rows(*(new := rows_around(point, random.integers(1, 12), random)))
            rows, low, high = map(np.concatenate, zip((rows, low, high), new, strict=True))
            simplex.delete_rows(idle := np.setdiff1d(random.integers(len(rows), size=3), simplex.active_rows()))
            rows, low, high = (np.delete(part, idle, axis=0) for part in (rows, low, high))
            lower, upper = box_around(point, random)
            limits = {"constraints": LinearConstraint(rows, low, high), "bounds": Bounds(lower, upper)}
            expected, answer = milp(cost, **limits, options={"presolve": False}), simplex.solve(lower, upper)
            verdicts.append((expected.status, answer is not None))
            if answer is None:
                continue
            value, x = answer
            assert value == pytest.approx({0: (expected.fun or 0) + 7, 2: np.inf}[expected.status], abs=1e-7)
            if expected.success:
                levels, ends = np.r_[x, rows @ x], (np.r_[lower, low], np.r_[upper, high])
                assert np.maximum(ends[0] - levels, levels - ends[1]).max() < 1e-8
                assert simplex.dual @ np.r_[np.eye(size), rows] == pytest.approx(cost, abs=1e-7)
                used = simplex.dual != 0
                assert np.where(simplex.dual > 0, *ends)[used] @ simplex.dual[used] + 7 == pytest.approx(value)
    for status in (0, 2):  # or HiGHS would be left with the work
        assert verdicts.count((status, True)) >= max(5, 4 * verdicts.count((status, False)))


@pytest.mark.parametrize("claim", [OPTIMAL, INFEASIBLE])
def test_a_claim_without_proof_is_not_believed(claim, monkeypatch):
    one, box = np.ones(1), (np.zeros(2), np.full(2, 3.0))
    simplex = DenseSimplex(
        Program(np.array([1.0, 2]), sparse.csr_array(np.ones((1, 2))), 5 * one, 9 * one, *box, box[0])
    )

    def lie(_):
        simplex.vertex.state[[OUTCOME, VIOLATED]] = claim, 2

    with monkeypatch.context() as patch:
        patch.setitem(KERNEL.load(), "find_vertex", lie)
        assert simplex.solve(*box) is None
    assert simplex.solve(*box)[0] == 7

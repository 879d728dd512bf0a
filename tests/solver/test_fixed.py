"""Starting from the bases of like scenarios saves pivots, and changes no result."""

import numpy as np
import pytest

import energydro
from energydro.methods import simulation
from energydro.solver.fixed import KnownBases
from energydro.solver.kernel.arrays import AT_LOWER, BASIC
from energydro.solver.kernel.block import Blocks


def test_the_feature_that_decides_the_basis_is_found_among_idle_and_constant_ones():
    seen, fresh = np.random.default_rng(0).normal(size=(2, 200, 40)) * np.r_[0, np.logspace(-4, 4, 39)]
    bases = np.where((seen[:, [7]] > 0) == [True, False], BASIC, AT_LOWER).astype(np.int8)
    chosen, clear = bases[KnownBases(seen, bases).nearest(fresh)], np.abs(fresh[:, 7]) > fresh[:, 7].std() / 2
    assert ((chosen[:, 0] == BASIC) == (fresh[:, 7] > 0))[clear].all()


def test_a_long_simulation_has_the_same_runs_with_fewer_pivots(monkeypatch):
    plan, usual, pivots, runs = energydro.solve_robust(budget=2), Blocks.solve, [], []

    def counted(blocks, x, scenarios, out, order, *arguments):
        usual(blocks, x, scenarios, out, order, *arguments)
        pivots[-1] += out.effort[order, 2].sum()

    monkeypatch.setattr(Blocks, "solve", counted)
    for rehearsed_from in (count := simulation.REHEARSED_FROM, np.inf):
        monkeypatch.setattr(simulation, "REHEARSED_FROM", rehearsed_from)
        pivots.append(0)
        runs.append(energydro.simulate(plan, samples=count, workers=1).runs.astype(float))
    assert runs[0].to_numpy() == pytest.approx(runs[1].to_numpy(), rel=1e-6, abs=1e-3)
    assert pivots[0] < 0.85 * pivots[1]

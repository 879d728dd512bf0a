"""The cut pool, against a plain list of all cuts."""

import numpy as np
import pytest

from energydro.solver.cut_pool import CutPool
from energydro.solver.subproblems import Pass


@pytest.mark.parametrize("seed", range(5))
def test_the_strongest_cut_is_the_highest_tangent_so_far(seed, monkeypatch):
    """Each scenario costs its squared distance from a centre. Memory that was never written holds NaN."""
    random, count = np.random.default_rng(seed), 20
    centres, tangents = random.normal(size=(count, 3)), [[] for _ in range(count)]
    with monkeypatch.context() as patch:
        patch.setattr(np, "empty", lambda shape: np.full(shape, np.nan))
        pool = CutPool(3, np.arange(3), count)
    for size in (count, *random.integers(1, count, 25)):
        x, some = random.normal(size=3), random.choice(count, size, replace=False)
        pool.add(Pass(x, some, np.ones(size, bool), ((x - centres[some]) ** 2).sum(axis=1), 2 * (x - centres[some])))
        for scenario in some:
            tangents[scenario].append(x)
        for at in (x, random.normal(size=3)):
            intercept, slope = pool.strongest(at)
            below = [min(((at - point) ** 2).sum() for point in points) for points in tangents]
            assert intercept + slope @ at == pytest.approx(((at - centres) ** 2).sum(axis=1) - below)

import numpy as np
import pytest
from book.running import run, unmoved
from scipy.optimize import minimize


@pytest.fixture(scope="module")
def page():
    return run("theory/robust-counterparts")


def test_the_counterpart_is_the_adversarys_optimum(page):
    assert page.primal == pytest.approx(page.dual) and page.dual > 10


def test_the_ellipsoid_agrees_with_a_general_optimiser(page):
    def cost(x):
        return page.nominal @ x + 2 * np.linalg.norm(page.spread * x)

    demand = {"type": "eq", "fun": lambda x: x.sum() - 10}
    best = minimize(cost, np.full(16, 10 / 16), bounds=[(0, 2.5)] * 16, constraints=demand)
    assert page.shown["Ellipsoid, Ω = 2"][1] == pytest.approx(best.fun, rel=1e-5)


def test_only_the_budget_and_the_ellipsoid_diversify(page):
    used = [int((x > 1e-3).sum()) for x, _ in page.shown.values()]
    assert used[0] == used[3] == (page.common > 1e-6).sum() == 4 and min(used[1:3]) > 10


def test_the_bound_holds_for_independent_prices_and_a_shock_is_far_worse(page):
    assert (page.price["Independent"] <= page.price["Bound"]).all()
    assert 5 * page.price.loc[4, "Independent"] < page.price.loc[4, "One shock"]


def test_the_swiss_guarantee_is_a_ceiling(page):
    assert page.swiss.loc[6, "Runs above the guarantee"] < 0.01
    assert np.ptp(page.swiss["Guaranteed"]) > 5 * np.ptp(page.swiss["Mean"])


def test_the_dual_values_are_a_saddle_point(page):
    used = page.deviations > 1e-9
    assert page.deviations.sum() == pytest.approx(2.5) and used.sum() > 1
    assert np.ptp((page.nominal + page.spread * page.deviations)[used]) < 1e-6


def test_it_follows_its_parameters():
    assert unmoved("theory/robust-counterparts", "budgets = [6]") == {"fig-robust-purchases", "tab-robust-price"}

import pytest
from book.running import run


@pytest.fixture(scope="module")
def page():
    return run("practice/networks")


def test_cvar_and_dro_buy_a_little_of_the_same(page):
    more = page.built.loc[["wind", "turbine"]].apply(lambda row: row[["CVaR", "DRO"]] / row["SAA"], axis=1)
    assert (more > 1.02).all(axis=None) and (more.diff(axis=1)["DRO"].abs() < 0.03).all()
    assert 0 < page.change["Capital"] < 0.03 and page.change["Mean unserved"] < -0.1
    assert -0.05 < page.change["Worst cost"] < 0


def test_the_worst_unseen_year_is_far_worse_than_any_known_one(page):
    assert all(page.cost[name].max() > 1.3 * plan.costs.max() / 1e6 for name, plan in page.plans.items())
    assert page.cost.min().idxmin() == page.cost.max().idxmax() == "SAA"


def test_saa_is_optimistic_and_caution_does_not_raise_the_mean(page):
    assert page.results.loc["SAA", "Mean cost"] > 1.05 * page.results.loc["SAA", "Objective"]
    assert all(mean < 0 for mean, _ in page.extra.values())


def test_the_years_are_about_equally_far_apart(page):
    assert page.between.min() > 0.75 * page.between.max()


def test_wind_earns_its_capital_cost(page):
    assert page.earned.mean() == pytest.approx(130_000, rel=1e-3) and page.earned.min() < 1
    assert page.earned.idxmax() == page.plans["SAA"].costs.idxmax()

import pytest
from book.running import run, unmoved

from energydro import course


@pytest.fixture(scope="module")
def page():
    return run("swiss/out-of-sample")


def summary(page, test, family):
    return course.cost_summary({r: page.outcomes[test][family, r] for r in page.radii})


def test_a_larger_radius_moves_money_from_operation_to_investment(page):
    low, *_, high = (row for _, row in summary(page, "uniform", "DRO-L").iterrows())
    assert high.investment > low.investment and high.operation < low.operation and high.total_std < low.total_std
    assert 0 < high.total - low.total < 0.3 * (high.investment - low.investment)
    assert page.calm[1] > page.calm[0.084] > page.calm["min"]


def test_dro_against_its_rivals(page):
    mean = page.extra.map(lambda pair: pair[0])
    assert mean.loc[["Stochastic-U", "DRO-L 0.084"]].abs().max(axis=None) < 80
    assert mean.loc["Stochastic-L", "uniform"] < 0 < mean.loc["Stochastic-L", "lognormal"]


def test_the_lead_over_the_min_max_plans_depends_on_the_budget(page):
    uniform = page.lead["uniform"]
    assert 100 < uniform.min() < uniform.max() / 2
    assert abs(page.lead.loc["Robust, budget 0", "lognormal"]) < 60
    assert max(page.short[name] for name in page.min_max) < 0.001


def test_where_conservatism_stops_paying(page):
    uniform = summary(page, "uniform", "DRO-U")
    total, spread = uniform["total"].to_dict(), uniform["total_std"].to_dict()
    assert min(total[0.136], total[1]) > total[0.092] > total[0.084]
    assert 0.9 * spread[0.092] < spread[1] and spread[0.092] < spread[0.084]


def test_the_two_groups_of_shortage_follow_the_industrial_boilers(page):
    peak, otherwise, boilers = (page.causes[column] for column in page.causes)
    assert peak.min() > 0.2 and peak.max() - peak.min() < 0.02
    often, seldom = otherwise > 0.1, otherwise < 0.05
    assert (often | seldom).all() and boilers[often].max() < boilers[seldom].min()
    assert max(page.short["Stochastic-U"], page.short["Stochastic-L"]) < 0.02


def test_the_exercises(page):
    assert (page.behind["Charged"] > 0).all()
    modest, largest = page.cases.loc[0.084], page.cases.loc[1]
    worse = modest - largest
    assert modest["Crisis"] > 0 > modest["Glut"] and worse["Glut"] > 2 * max(-worse["Crisis"], 0)
    assert page.shared < page.separate / 5


def test_it_follows_its_parameters():
    assert unmoved("swiss/out-of-sample", small="budgets = [0, 2]") == set()

import pytest
from book.running import run, unmoved

from energydro import course


@pytest.fixture(scope="module")
def page():
    return run("swiss/distributions")


def test_what_the_five_plans_build(page):
    built = page.built.unstack()
    assert built.Wind["Stochastic-U"] == pytest.approx(float(page.system.data.max_capacity.loc["WIND"]), abs=0.01)
    assert built.Wind["Stochastic-L"] < 0.5 and (built.loc["Stochastic-L"] - built.loc["Deterministic"]).abs().sum() < 1
    assert built.Cogeneration["Worst-case"] > 0.5 and built.filter(like="Coal").loc["Robust"].sum() > 0.4
    assert page.uniform.capacity["DEC_HP_ELEC"] > page.lognormal.capacity["DEC_HP_ELEC"] + 3


def test_the_robust_plan_is_the_steadiest_and_the_most_expensive(page):
    assert page.on_uniform["operation_std"].idxmin() == "Robust" == page.on_uniform["total"].idxmax()


def test_each_stochastic_plan_wins_under_its_own_distribution(page):
    (at_uniform, first_error), (at_lognormal, second_error) = page.extra["uniform"], page.extra["lognormal"]
    assert at_uniform < -first_error and at_lognormal > second_error
    assert page.traded.investment > 0 > page.traded.operation
    spread = page.summary["total_std"].unstack()
    assert (spread["Stochastic-U"] < spread["Stochastic-L"]).all()


def test_the_deterministic_plan_is_short_in_about_half_of_the_runs(page):
    assert 0.4 < page.on_uniform.short["Deterministic"] < 0.65
    assert page.on_uniform.short[["Robust", "Worst-case"]].max() == 0


def test_coal_enters_at_small_budgets_and_leaves_at_the_last(page):
    coal = course.capacity_table(page.robust).filter(like="Coal").sum(axis=1)
    assert coal.iloc[-1] < 0.05 and coal.max() > 0.9
    assert page.budgets[-1] == len(page.system.uncertainty.query("kind == 'price' or stage == 1"))


def test_the_exercises(page):
    assert page.at_means.capacity["WIND"] > 5
    assert page.ruled.shortage_share < 0.5 * page.plain.shortage_share


def test_it_follows_its_parameters():
    assert unmoved("swiss/distributions", small="budgets = [0, 2]") == set()

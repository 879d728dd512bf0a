import numpy as np
import pytest
from book.running import run, unmoved

import energydro
from energydro import course
from energydro.course import paper


@pytest.fixture(scope="module")
def page():
    return run("swiss/distributions")


def test_what_the_five_plans_build(page):
    built = page.built.unstack()
    assert built.Wind["Stochastic-U"] == pytest.approx(float(page.system.data.max_capacity.loc["WIND"]), abs=0.01)
    assert built.Wind["Stochastic-L"] < 0.5 and (built.loc["Stochastic-L"] - built.loc["Deterministic"]).abs().sum() < 1
    assert built.filter(like="Coal").loc["Robust"].sum() > 0.9 and built.loc["Robust", "Gas (CCGT)"] == 0
    assert (built.loc["Worst-case"] - built.loc["Stochastic-U"]).abs().sum() < 2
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


def test_the_papers_imports_lie_between_our_twh_and_our_monthly_gw(page):
    ours, printed = page.shortage.loc["uniform", "Deterministic"], paper.uniform_results("Deterministic")["imports"]
    assert ours["Imports (TWh)"] < 0.85 * printed < printed < ours["Imports (sum of monthly GW)"] < 1.2 * printed


def test_what_no_plan_can_avoid_is_the_most_exposed(page):
    assert set(page.exposed.index[:2]) == {"GRID", "HYDRO_DAM"}
    dam = page.exposed.loc["HYDRO_DAM"]
    assert dam["Cross term"] == pytest.approx(dam["Annuity"] * 0.738)  # its investment cost may rise by 73.8%


def test_the_ends_of_the_sweep(page):
    assert page.robust[160].objective == pytest.approx(page.plans["Worst-case"].objective, rel=2e-4)
    assert (np.diff([plan.objective for plan in page.robust.values()]) > 0).all()
    total = page.swept["total"]
    assert set(total.nsmallest(3).index) == {"Budget 0", "Budget 32", "Budget 160"}
    assert total.max() - total.min() > abs(page.extra["uniform"][0])


def test_coal_and_then_solar_power_enter_and_leave_again(page):
    built = course.capacity_table(page.robust)
    coal, solar = built.filter(like="Coal").sum(axis=1), built["Solar PV"]
    assert coal.idxmax() < solar.idxmax() and coal.max() > 1.4 and solar.max() > 8
    assert (coal + solar).iloc[[0, -1]].max() < 0.05 and built["Wind"].iloc[1:].min() > 4
    assert solar[int(page.swept["total"].idxmax().split()[1])] > 8
    moved = (built.max() - built.min()).sum()
    by_distribution = page.built.unstack().loc[["Stochastic-U", "Stochastic-L"]].diff().abs().sum(axis=None)
    assert moved > by_distribution


def test_the_chosen_budget_resembles_the_papers_plan(page):
    built = page.built["Robust"]
    assert page.budget == 6 and built["Wind"] > 5 and 0.2 < built["Solar PV"] < 4
    ours = page.swept.loc["Budget 6", "investment"]
    assert ours == pytest.approx(paper.uniform_results("Robust")["investment"], rel=0.06)


def test_the_exercises(page):
    assert page.at_means.capacity["WIND"] > 5
    assert page.ruled.shortage_share < 0.5 * page.plain.shortage_share
    draws = energydro.sample(page.system, page.test_samples, seed=page.seed, purpose="test")
    assert draws.filter(like="efficiency").corrwith(1.0 * page.ruled.runs["short"]).idxmin().endswith("BOILER_WASTE")
    assert [page.charged(budget) for budget in (1, 1.5, 2)] == pytest.approx([110, 165, 220])


def test_it_follows_its_parameters():
    assert unmoved("swiss/distributions", small="budgets = [0, 2]") == set()

import pytest
from book.running import run, unmoved


@pytest.fixture(scope="module")
def page():
    return run("theory/chance-constraints")


def test_the_dual_picks_the_tail(page):
    assert page.primal == pytest.approx(page.dual)
    assert (page.weights > 1e-9).sum() in range(20, 24)


def test_the_exact_design_is_exact_and_the_others_are_safe_and_cost_more(page):
    failure, cost = page.compared["Failure"], page.compared["Cost"]
    assert failure.iloc[:2].tolist() == pytest.approx([0.5, 0.01], rel=1e-3)
    assert (failure.iloc[2:] < 0.01).all() and (cost.iloc[2:] > cost.iloc[1]).all()


def test_the_scenario_bound_is_nearly_attained(page):
    assert page.failures.mean() == pytest.approx(2 / (page.needed + 1), rel=0.15)
    assert 0.01 < (page.failures > 0.01).mean() < 0.08


def test_switzerland(page):
    assert page.largest < 0.01 and page.enough == [0.09]
    assert page.demands_alone == 0 and page.short_of_heat["Reserve of 6%"] > 0.02
    assert page.system.uncertainty.loc[page.heat, "max_percent"].max() <= 6


def test_heavy_tails_break_the_exact_design_and_not_cantellis(page):
    assert page.fails["Exact (normal)"] > 0.013 and page.fails["Cantelli"] < 0.01


def test_it_follows_its_parameters():
    assert unmoved("theory/chance-constraints") - {"tab-chance-swiss"} == {"fig-chance-beta", "tab-chance-designs"}

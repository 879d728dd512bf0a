import pytest
from book.running import run, unmoved


@pytest.fixture(scope="module")
def page():
    return run("swiss/conclusions")


def test_the_assumption_keeps_a_hold(page):
    assert page.distance[0.084] < 0.3 * page.apart(*page.stochastic.values()) < page.distance[0.092]
    assert min(plan.capacity["WIND"] for plan in page.dro.values()) > 5


def test_dro_is_close_to_the_stochastic_plan_and_cheaper_than_the_robust_ones(page):
    assert page.edge < 0.01
    assert (page.means.loc[page.chosen] < page.means.loc[page.robust].min()).all()


def test_the_robust_plans_win_the_crisis(page):
    assert 0.15 < page.saved[page.chosen] < page.saved[page.robust].min()
    assert page.saved.filter(like="DRO-U").drop(page.chosen).min() > page.saved[page.chosen]
    assert 0.97 < page.history[page.chosen].mean() / page.history["Deterministic"].mean() < 1


def test_the_largest_radius_is_poor_insurance(page):
    change = page.uniform.loc[page.largest] / page.uniform.loc[page.chosen]
    assert (page.premium > 0).all() and change.total_p95 > 0.985
    assert change.total_std < 1 and change.emissions < 1


def test_no_dro_plan_is_reliable(page):
    assert len(page.reliable) == 3 + len(page.budgets) and not page.reliable.index.str.contains("DRO").any()


def test_it_follows_its_parameters():
    assert unmoved("swiss/conclusions") == set()

import pytest
from book.running import run, unmoved


@pytest.fixture(scope="module")
def page():
    return run("theory/guarantees")


def test_the_primal_the_dual_and_the_closed_form_agree(page):
    assert page.primal == pytest.approx(page.dual)
    history = page.truth.rvs(10, random_state=1)
    for radius in (0, 5, 60):
        assert page.planner(history, radius).objective.value == pytest.approx(page.dro(history, radius)[1])
    assert page.true_cost(100) == pytest.approx(2000 + 60 * page.truth.expect(lambda d: d - 100, lb=100))


def test_the_coverage(page):
    coverage = page.study["Coverage"].unstack(0)
    assert coverage["Stochastic"].between(0.2, 0.55).all() and (coverage["Theorem"] == 1).all()
    assert coverage["Bootstrap"].min() > 0.85 and coverage["Bootstrap"].iloc[-1] > 0.95
    assert page.ten.loc["Theorem", "Promise"] == pytest.approx(page.c * page.high)
    assert page.with_memory[0.8] < 0.8 < 0.9 < page.with_memory[0.0]


def test_the_stochastic_promise_is_below_the_optimum_and_its_cost_above(page):
    assert (
        page.ten.loc["Stochastic", "Promise"]
        < page.true_cost(page.levels).min()
        < page.ten.loc["Stochastic", "True cost"]
    )


def test_the_swiss_rule_meets_its_target_at_a_price(page):
    assert page.choice.scores.iloc[0] > 0.25 and page.choice.scores[page.choice.radius] <= page.beta
    assert page.choice.least_radius == 0 and page.choice.plan.objective > 1.05 * page.promised.iloc[0]


@pytest.mark.filterwarnings("ignore:No candidate")
def test_it_follows_its_parameters():
    small = "lab_radii, resamples, histories, gap = [0], 1, 20, 0.05"
    assert unmoved("theory/guarantees", small) == {"fig-guarantees-coverage"}

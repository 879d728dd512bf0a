import pytest
from book.running import run, unmoved


@pytest.fixture(scope="module")
def page():
    return run("theory/scenario-reduction")


def test_the_distance_is_that_of_the_dual_and_no_less_than_the_best(page):
    assert page.few.distance == pytest.approx(page.dual) and page.best < page.few.distance < 1.3 * page.best
    assert page.few.scenarios["demand"].max() < page.many["demand"].max()


def test_chosen_scenarios_give_a_good_plan_and_the_bound_is_loose(page):
    assert page.extra[-2:].max() < 15 and page.extra[:-2].min() < 15 < page.extra[:-2].max()
    assert page.reductions["Reduced, by effect"].distance > 5 * page.wrong[-1]


def test_the_distance_by_effect_is_the_best(page):
    assert page.typical.iloc[2] < 0.6 * page.typical.iloc[:2].min()


def test_a_scenario_without_probability_does_not_help(page):
    two, peak, full = page.mended["Mean cost"]
    assert two == pytest.approx(peak) and two > full + 10 and not page.mended["Short"].any()


def test_it_follows_its_parameters():
    assert unmoved("theory/scenario-reduction", "scenario_count, keep, random_sets = 15, 2, 1") == {
        "fig-reduction-island"
    }

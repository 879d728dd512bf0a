import pytest
from book.running import run, unmoved


@pytest.fixture(scope="module")
def page():
    return run("theory/moment-sets")


def test_the_primal_the_dual_and_scarfs_rule_agree(page):
    assert page.primal == pytest.approx(page.dual) == pytest.approx(page.ceiling, rel=1e-4)
    # As a newsvendor who buys at 1 and sells at 3, in units of 20.
    assert (page.scarf, 300 - page.ceiling / 20) == pytest.approx((110.6066, 157.5736), abs=1e-4)
    assert page.order == pytest.approx(page.scarf, abs=0.5)
    assert page.atoms.tolist() == pytest.approx([2 / 3, 1 / 3], abs=0.01)


def test_the_rule_loses_little_but_for_rare_disasters(page):
    assert page.tried["Loss"].between(0, 0.01).all() and (page.tried["Cost of Scarf's"] < page.ceiling).all()
    assert page.extremes["Loss"].iloc[-1] > 1 and page.largest == pytest.approx(0.2, abs=1e-4)


def test_only_the_mean_of_a_price_hurts(page):
    mean, at_most, exactly, higher = page.objectives
    assert at_most == pytest.approx(mean, rel=page.gap)
    assert exactly < mean * (1 - page.gap) and higher > mean * 1.01


def test_it_follows_its_parameters():
    assert unmoved("theory/moment-sets", "points, gap = 5, 0.02") == {"fig-moment-parabola", "tab-moment-truths"}

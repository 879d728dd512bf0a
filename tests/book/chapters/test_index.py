import pytest
from book.running import run, unmoved


@pytest.fixture(scope="module")
def page():
    return run("index")


def test_the_guess_decides_about_wind_and_dro_builds_it_under_both(page):
    wind = {key: plan.capacity["WIND"] for key, plan in page.plans.items()}
    assert wind["Stochastic", "U"] > 5 and wind["Stochastic", "L"] < 0.5
    assert min(wind[family, who] for family in (page.first, page.last) for who in "UL") > 5


def test_the_dro_plans_agree_at_one_radius_only(page):
    assert float(page.apart(page.first)) < 1 < 2 < float(page.apart(page.last))


def test_only_the_secure_dro_plan_is_reliable(page):
    short = {key: runs["short"].mean() for key, runs in page.runs.items() if "DRO" in key[0]}
    assert short.pop(("Secure DRO", "U")) < 0.01 < 0.1 < min(short.values())
    assert page.mean["Secure DRO", "U"] == pytest.approx(page.mean["Stochastic", "U"], rel=0.01)


def test_the_hedge_pays_in_the_crisis_and_hardly_over_the_decade(page):
    assert page.hedged[2022] < 0.85 * page.forecast[2022]
    assert 0.97 < page.hedged.mean() / page.forecast.mean() < 1


def test_it_follows_its_parameters():
    assert unmoved("index") == set()

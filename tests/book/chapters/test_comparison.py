import pytest
from book.running import run, unmoved

from energydro.solver.ambiguity import from_settings


@pytest.fixture(scope="module")
def page():
    return run("theory/comparison")


def test_the_accounts_agree(page):
    assert page.results.loc["Stochastic", "In sample"] == pytest.approx(page.results.loc["Stochastic", "Promise"])
    assert (page.results["Promise"] >= page.results["In sample"] - 1e-3).all()


def test_each_reweighting_can_raise_the_gas_price_by_about_two_standard_errors(page):
    for name in ("Mean-CVaR", "Total variation", "Kullback\N{EN DASH}Leibler", "Chi-squared"):
        gas = page.gas.to_numpy()
        ball = from_settings(0 * gas + 1 / len(gas), page.plans[name].settings)
        assert ball.worst_case(gas) @ gas - gas.mean() == pytest.approx(page.shift, rel=0.15)


def test_the_kind_of_set_matters_little_and_only_the_box_covers_a_changed_world(page):
    assert page.sized[["Same world", "Changed world"]].abs().max(axis=None) < 150
    assert page.kept["Changed world"] == ["Box"] and len(page.kept["Same world"]) == len(page.plans) == 11
    premium, payout = page.extra.loc["Box", "Same world"], -page.extra.loc["Box", "Changed world"]
    assert premium > 200 and payout < premium / 10
    assert page.results.loc["Stochastic", "In sample"] > page.results.loc["Stochastic", "Same world"] + 100


def test_it_follows_its_parameters():
    assert unmoved("theory/comparison", "years, gap = 4, 0.05") == set()

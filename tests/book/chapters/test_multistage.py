import numpy as np
import pytest
from book.running import run, unmoved

from energydro.methods.multistage.planning import PERSISTENCE


@pytest.fixture(scope="module")
def page():
    return run("theory/multistage")


def test_the_island_waits_until_it_doubts(page):
    assert page.small["Cost, by the dual"].tolist() == pytest.approx(page.small["Cost, by hand"].tolist())
    assert page.small["Cost, by hand"][0] == 877.5 and page.small["Wind today"].tolist() == pytest.approx([0, 0, 10])
    assert page.by_hand(2.9) < page.by_hand(3) == 900


def test_one_ball_over_paths_promises_wind_and_builds_gas(page):
    assert page.verdicts.to_numpy() == pytest.approx(np.array([[95.75, 94.5], [89, 94.5]]))


def test_the_affine_rule_misses_most_of_the_value(page):
    exact, affine = page.worth["Exact policy"], page.worth["Affine rule"]
    assert (affine < exact / 2).all() and affine[0.05] == pytest.approx(0, abs=1e-6) and exact[0.05] > 10


def test_the_default_persistence_is_the_estimate(page):
    assert page.persistence == PERSISTENCE > page.estimates["Persistence"].iloc[1:].max()


def test_waiting_pays_only_with_sticky_prices_and_less_on_fresh_paths(page):
    assert abs(page.fading["Value of waiting"]) < 3e-4 * page.fading["Objective"]
    assert page.neutral["±"] < page.neutral["On fresh paths"] < 0.7 * page.neutral["Value of waiting"]


def test_what_is_built_now_and_what_waits(page):
    now, added = page.power.loc["Now"], page.watched.additions
    assert (now.loc["Wind"] > 5).all() and (now.loc["Hydro dam (new)"] > 0.4).all()
    # Whether a first unit is ordered now or later can be a tie within the gap.
    gas_now, gas_later = (page.power.loc[when].loc["Gas (CCGT)", page.sticky] for when in ("Now", "Later"))
    assert (gas_now < gas_later / 2).all() and (added["CCGT"] > 0.5).mean() > 0.5
    coal = page.seen[added["COAL_US"] > 1]
    assert len(coal) and (coal["price.NG"] > np.maximum(coal["price.COAL"], 1)).all()
    high, heating = page.seen["price.NG"] >= page.switch, added.filter(like="DEC_")
    pumps, boilers = (heating.filter(like=kind).sum(axis=1) for kind in ("HP", "BOILER"))
    assert pumps[high].min() > pumps[~high].max() + 1 and boilers[high].max() < boilers[~high].min() - 1


def test_ambiguity_brings_investment_forward_and_quick_permits_put_wind_off(page):
    assert page.doubting["Ordered now"] > 1.2 * page.neutral["Ordered now"]
    assert page.doubting["Ordered later"] < 0.8 * page.neutral["Ordered later"]
    (now, _, slow), (first, later, quick) = page.reform.to_numpy()
    assert first < 0.1 and 1 < later < now - 1 and quick < slow - 10


def test_it_follows_its_parameters():
    small = "branches, node_radii = (2, 1), [0]"
    assert unmoved("theory/multistage", small) == {
        *("tab-multistage-island", "tab-multistage-paths", "fig-multistage-affine", "tab-multistage-lead")
    }

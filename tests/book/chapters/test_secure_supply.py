import numpy as np
import pandas as pd
import pytest
from book.running import run, unmoved


@pytest.fixture(scope="module")
def chapter():
    return run("beyond/secure-supply")


def test_the_papers_plan_is_short_often_and_only_a_little(chapter):
    assert chapter.before.shortage_share > 0.2
    assert chapter.before.runs["unserved_heat_share"].max() < 0.05
    assert not any(name.startswith("demand") for name in chapter.original.settings["parameters"])


def test_the_shortfall_grows_with_household_heating_above_its_forecast(chapter):
    assert chapter.driver == "demand.HEAT_LOW_T_SH.HOUSEHOLDS"
    high, missing = chapter.draws[chapter.driver] > 1, chapter.shortfall(chapter.before)
    assert missing[high].mean() > 10 * missing[~high].mean()
    assert not chapter.shortfall(chapter.after).any()


def test_the_stress_scenario_meets_the_target_for_every_strategy(chapter):
    assert chapter.met and chapter.target_samples == 10_000
    assert chapter.added.sum() > 0
    assert chapter.change["Short after"].max() <= 0.002 and chapter.change["Rise"].max() < 0.01


def test_the_stochastic_plans_had_little_to_fix(chapter):
    assert chapter.change.loc[["Stochastic-U", "Stochastic-L"], "Short before"].max() < 0.02


def test_no_plan_of_the_comparison_is_short(chapter):
    assert max(outcome.shortage_share for outcome in chapter.outcomes.values()) <= 0.002


def test_pairing_narrows_the_interval(chapter):
    own, rival = chapter.uniform[chapter.chosen], chapter.uniform[chapter.rival]
    assert (own - rival).std() < own.std() / 5


def test_the_tail_terms_average_to_the_mean_of_the_highest_twentieth(chapter):
    assert chapter.tail(pd.Series(np.arange(1.0, 101))).mean() == pytest.approx(98)


def test_dro_beats_the_min_max_plans_that_hedge_against_costs(chapter):
    lead = chapter.lead.loc[chapter.hedged]
    assert len(lead) == len(chapter.budgets) and 30 < lead.min(axis=None) < lead.max(axis=None) / 5
    assert abs(chapter.lead.loc[chapter.robust[0], "lognormal"]) < 60


def test_at_the_larger_radii_the_worst_case_plan_can_be_cheaper(chapter):
    lognormal = chapter.means["lognormal"]
    assert all(lognormal[chapter.dro["uniform", r]] > lognormal[chapter.worst_case] + 100 for r in chapter.radii)


def test_dro_does_not_beat_a_stochastic_plan_that_assumed_the_right_distribution(chapter):
    for test, plan in chapter.stochastic.items():
        assert chapter.lead.loc[plan, test] < 0
    assert chapter.lead.loc[chapter.rival].abs().max() < 60 and abs(chapter.tails[0]) < 60


def test_the_reference_matters_little_at_the_papers_radius_but_not_at_every_one(chapter):
    apart, guessed = chapter.apart, chapter.guessed
    assert (apart[chapter.radius] < guessed / 2).all()
    assert apart.loc["Mean"].max() > guessed["Mean"] and apart.loc["Capacity (GW)"].max() > 2


def test_the_radius_matters_at_least_as_much_as_the_distribution(chapter):
    by_radius = chapter.means.loc[[chapter.dro["uniform", size] for size in chapter.compared]]
    assert (by_radius.max() - by_radius.min()).max() > chapter.guessed["Mean"]


def test_security_pays_above_the_break_even_value(chapter):
    for name, (plain, safe) in chapter.pairs.items():
        even = chapter.break_even[name]
        assert 0 < even < 1
        saved = [(chapter.cost(plain, price) - chapter.cost(safe, price)).mean() for price in (0, even, 1)]
        assert saved[0] < 0 < saved[2] and saved[1] == pytest.approx(0, abs=1e-6)


def test_the_secure_plan_fails_only_beyond_the_ranges(chapter):
    original, secure = (column.gt(0).idxmax() for _, column in chapter.missing.items())
    assert 0 < original < chapter.heating["max_percent"].min() < secure


def test_the_results_follow_the_parameters():
    fewer = "radii, budgets, target_samples = [], [2], 30"
    assert unmoved("beyond/secure-supply", small=fewer, edit=fewer) == set()


def test_it_serves_a_system_without_heat_and_replaces_an_empty_ball():
    edit = """
from other_systems import island
system = island()
saa_samples, test_samples, reference_samples, target_samples = 12, 30, 60, 30
radius, radii, budgets = 0.0, [], [1]
"""
    chapter = run("beyond/secure-supply", edit)
    assert chapter.secure.ambiguity.radius == chapter.secure.ambiguity.least_radius > 0
    assert not chapter.shortfall(chapter.after).any()

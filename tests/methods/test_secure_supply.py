import pytest
from other_systems import island
from plain_island import DEMAND, NOMINAL, PRICE, STRESS, solve

from energydro import load_system, simulate, solve_dro, solve_stochastic


def test_the_stress_scenario_must_be_served_and_carries_no_probability():
    system, low = island(), NOMINAL.assign(**{DEMAND: 0.9, PRICE: 0.6})
    plain, secure = (solve_stochastic(system, low, secure_supply=secure, gap=1e-7) for secure in (False, True))
    assert plain.objective == pytest.approx(solve(low))
    assert secure.objective == pytest.approx(solve(low, required=STRESS))
    assert secure.objective > plain.objective * 1.001
    assert simulate(plain, STRESS).runs["unserved_other"][0] > 0
    assert simulate(secure, STRESS).runs["unserved_other"][0] == 0


def test_the_secure_swiss_dro_plan_meets_the_target():
    plain, secure = (solve_dro(load_system(), secure_supply=secure, gap=1e-3) for secure in (False, True))
    before, after = simulate(plain, samples=500), simulate(secure, samples=10_000)
    assert before.shortage_share > 0.1
    assert after.shortage_share <= 0.002
    assert secure.objective <= 1.01 * plain.lower_bound
    assert (plain.settings["secure_supply"], secure.settings["secure_supply"]) == (False, True)

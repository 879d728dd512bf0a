import numpy as np
import pytest
from other_systems import island
from plain_island import DEMAND, NOMINAL, PRICE, WIND, solve
from scipy import stats

from energydro import InputError, load_system, sample, simulate, solve_deterministic
from energydro.methods.information import Estimate, price_plan, value_of_information

ISLAND = island()
SCENARIOS = sample(ISLAND, 6, seed=3)[[PRICE, DEMAND, WIND]]


def each(scenarios, **options):
    return np.array([solve(scenarios.iloc[[row]], **options) for row in range(len(scenarios))])


@pytest.mark.parametrize("price", [0.11, 1, 50])  # at the first, shedding is often cheaper than oil
def test_the_three_costs_are_those_of_the_plain_programs(price):
    value = value_of_information(ISLAND, SCENARIOS, shortage_price=price, gap=1e-7)
    mean_value = each(SCENARIOS, shortage_price=price, capacity=value.mean_value.capacity)
    stochastic, foresight = solve(SCENARIOS, shortage_price=price), each(SCENARIOS, shortage_price=price)

    assert value.mean_value.objective == pytest.approx(solve(SCENARIOS.mean().to_frame().T, shortage_price=price))
    assert value.costs["mean_value"].to_numpy() == pytest.approx(mean_value)
    assert value.costs["foresight"].to_numpy() == pytest.approx(foresight)
    assert value.vss.mean == pytest.approx(mean_value.mean() - stochastic, abs=1e-4)
    assert value.evpi.mean == pytest.approx(stochastic - foresight.mean(), abs=1e-4)
    assert value.evpi.mean > 0.01


def test_an_infeasible_mean_value_plan_pays_the_price_for_what_it_lacks():
    spread = NOMINAL.loc[[0, 0]].assign(**{DEMAND: [0.6, 1.4]}).reset_index(drop=True)
    value = value_of_information(ISLAND, spread, shortage_price=7)
    lacking = simulate(value.mean_value, spread).runs["unserved_other"]

    assert solve(spread, capacity=value.mean_value.capacity) == np.inf
    assert lacking[0] == 0 < lacking[1]
    assert value.penalties["mean_value"].to_numpy() == pytest.approx(7 * lacking.to_numpy())
    assert not value.penalties["stochastic"].any()


def test_certainty_leaves_nothing_to_gain():
    value = value_of_information(ISLAND, NOMINAL, gap=1e-7)
    assert (value.vss.mean, value.evpi.mean) == pytest.approx((0, 0), abs=1e-5)


def test_plans_are_priced_on_fresh_scenarios_with_a_paired_interval():
    sizes = {"test_samples": 60, "foresight_samples": 5, "seed": 2}
    value = value_of_information(ISLAND, "triangular", 10, workers=1, **sizes)
    fresh = sample(ISLAND, 5, "triangular", seed=2, purpose="test")
    paired = stats.ttest_rel(value.costs["stochastic"][:5], value.costs["foresight"][:5]).confidence_interval()

    assert value.costs.count().to_dict() == {"mean_value": 60, "stochastic": 60, "foresight": 5}
    assert value.costs["foresight"][:5].to_numpy() == pytest.approx(each(fresh, shortage_price=1), rel=4e-4)
    assert value.evpi == pytest.approx(((paired.low + paired.high) / 2, (paired.high - paired.low) / 2))
    assert value_of_information(ISLAND, "triangular", 10, workers=2, **sizes).costs.equals(value.costs)


def test_heat_and_the_district_peak_are_priced_as_stated():
    plan, scenarios = solve_deterministic(), sample(load_system(), 40, purpose="test")
    runs = simulate(plan, scenarios).runs
    lacking = runs["unserved_heat"] + runs["unserved_other"] + 100 * runs["uncovered_peak"]

    assert runs["unserved_heat"].any() and runs["uncovered_peak"].any()
    assert price_plan(plan, scenarios, 3)["penalty"].to_numpy() == pytest.approx(3 * lacking.to_numpy(), abs=0.05)


def test_an_estimate_is_written_with_its_interval():
    assert f"{Estimate(-1234.56, 7.89):+,.1f}" == "\N{MINUS SIGN}1,234.6\u00a0±\u00a07.9"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shortage_price": 0}, "shortage price"),
        ({"shortage_price": np.inf}, "shortage price"),
        ({"shortage_price": "dear"}, "shortage price"),
        ({"test_samples": 0}, "test samples"),
        ({"foresight_samples": -1}, "foresight samples"),
        ({"samples": 10**7}, "100,000"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        value_of_information(ISLAND, **options)

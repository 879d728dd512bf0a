"""Plans for one scenario. The Swiss optima are in `tests/model`."""

import pytest
from other_systems import island
from plain_island import DEMAND, NOMINAL, PRICE, STRESS, WIND, solve

from energydro import InputError, load_system, solve_deterministic, solve_worst_case


@pytest.mark.parametrize(("price", "demand", "wind", "panels"), [(1, 1, 1, 1), (0.3, 1.4, 0.6, 1), (2, 0.7, 1.1, 3)])
def test_a_scenario_moves_the_costs_of_both_stages(price, demand, wind, panels):
    later = {PRICE: price, DEMAND: demand, WIND: wind}
    plan = solve_deterministic(island(), later | {"investment.Panels": panels}, gap=1e-8)
    assert plan.objective == pytest.approx(solve(NOMINAL.assign(**later), panels=panels))
    assert plan.objective == pytest.approx(solve(NOMINAL.assign(**later), panels=panels, capacity=plan.capacity))
    assert plan.settings["scenario"] == later | {"investment.Panels": panels}


def test_the_worst_case_has_every_parameter_at_its_bad_end():
    plan, worst = solve_worst_case(island(), gap=1e-8), STRESS.assign(**{PRICE: 1.9})
    assert plan.objective == pytest.approx(solve(worst, panels=1.3))
    assert plan.objective == pytest.approx(solve(worst, panels=1.3, capacity=plan.capacity))


def test_a_time_limit_returns_a_whole_plan_and_a_true_bound():
    stopped, finished = solve_deterministic(gap=1e-9, time_limit=1e-9), solve_deterministic()
    assert not stopped.converged and stopped.gap > 1e-9
    assert stopped.lower_bound <= finished.objective and finished.lower_bound <= stopped.objective
    data, units = load_system().data, stopped.units
    added = (stopped.capacity - data.min_capacity.values)[units.index]
    assert list(added) == pytest.approx(list(units * data.unit_size.to_pandas()[units.index]), abs=1e-8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(({"gap": gap}, "gap must be") for gap in (0, 1, float("nan"))),
        *(({"time_limit": limit}, "time limit must be") for limit in (0, -1, float("nan"))),
        ({"system": "data/swiss"}, "`load_system` reads one"),
        ({"scenario": {"price.Gas": 2}}, "no uncertain parameter"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        solve_deterministic(**arguments)

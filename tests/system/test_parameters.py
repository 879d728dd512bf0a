"""What factors mean, and the grid that they span."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from energydro import InputError, load_system
from energydro.model.inputs import scenario_data
from energydro.system.grid import Grid
from energydro.system.parameters import SUPPLY_CRITICAL, complete, divides, multipliers, worst

SWISS = load_system()


def ratios(factors, array):
    """Return each cell of an array that these factors change, over its nominal value."""
    data = scenario_data(SWISS, multipliers(complete(SWISS, factors), divides(SWISS)))
    ratio = (data[array].isel(scenario=0) / SWISS.data[array]).to_series().dropna()
    return ratio[ratio != 1].to_dict()


def test_a_price_moves_in_every_month_with_the_fuels_tied_to_it():
    expected = dict.fromkeys(product(["GASOLINE", "BIOETHANOL"], range(1, 13)), 1.5)
    assert ratios({"price.GASOLINE": 1.5}, "price") == pytest.approx(expected)


def test_a_better_efficiency_takes_less_fuel():
    assert ratios({"efficiency.CCGT": 1.25}, "flow") == pytest.approx({("CCGT", "NG"): 0.8})


def test_the_worst_is_dear_and_hungry_and_short_lived():
    names = ["price.NG", "demand.ELECTRICITY.HOUSEHOLDS", "efficiency.CCGT", "capacity_factor.PV", "lifetime.CCGT"]
    places = SWISS.uncertainty.index.get_indexer(names)
    assert worst(SWISS)[places] == pytest.approx([1.899, 1.043, 0.943, 0.889, 0.735])
    assert worst(SWISS, SUPPLY_CRITICAL)[places] == pytest.approx([1, 1.043, 0.943, 0.889, 1])


def test_the_worst_of_a_price_that_is_earned_is_its_least():
    system = SWISS.with_changes({"price.WOOD": -0.01, "uncertainty.price.WOOD": (-20, 30)})
    assert worst(system)[system.uncertainty.index.get_loc("price.WOOD")] == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        ({"price.ng": 1}, "Did you mean 'price.NG'"),
        (pd.DataFrame([[1, 2]], columns=["price.NG"] * 2), "listed twice"),
        (pd.DataFrame({"price.NG": []}), "no rows"),
        (pd.DataFrame({"price.NG": [1, np.nan]}, ["wet", "dry"]), "Scenario dry, price.NG"),
        *(({"price.NG": factor}, "expected a positive factor") for factor in (0, -1, np.inf, "high", None)),
        *((factors, "factors by the names of parameters") for factors in (1.5, "price.NG", [1.5])),
    ],
)
def test_bad_factors_are_named(factors, message):
    with pytest.raises(InputError, match=message):
        complete(SWISS, factors)


def test_the_papers_grid_has_243_points_in_the_models_own_numbers():
    grid = Grid(SWISS, None, "raw")
    points = np.array(list(product(*[[0.527, 1, 1.899]] * 3, *[[0.943, 1, 1.057]] * 2)))
    np.testing.assert_allclose(grid.points(), points)
    raw = np.c_[points[:, :3] * [0.0348, 0.0901, 0.0302], [1.5873, 2.0408] / points[:, 3:]]
    np.testing.assert_allclose(grid.coordinates(points), raw, rtol=2e-3)
    np.testing.assert_allclose(Grid(SWISS, None, "range").coordinates(points[[0, -1]]), [[0] * 5, [1] * 5], atol=1e-12)


def test_a_one_sided_range_has_two_levels():
    system = SWISS.with_changes({"uncertainty.price.NG": (0, 50), "uncertainty.price.COAL": (0, 0)})
    assert Grid(system, ["price.NG", "price.COAL"], "range").points().tolist() == [[1, 1], [1.5, 1]]

"""Reading effects off a few probes, against one probe for each parameter and against the data themselves."""

import numpy as np
import pytest

import energydro
from energydro.model import matrices
from energydro.model.inputs import Features, scenario_data
from energydro.model.probes import Probes, SharedNumberError
from energydro.system.parameters import complete, divides, multipliers

SWISS = energydro.load_system()
FEATURES = Features(SWISS)


def numbers(data):
    """Return a row for each of some numbers, a few of which are products with the share of hot water."""
    parts = data.price, data.capacity_factor, data.demand.sum("sector"), data.flow * (3 - data.hot_water_share)
    return np.vstack([part.transpose(..., "scenario").values.reshape(-1, data.sizes["scenario"]) for part in parts])


@pytest.mark.parametrize("together", [True, False])
def test_decoded_numbers_are_those_of_any_scenario(together):
    probes, factors = Probes(SWISS, FEATURES, together), complete(SWISS, energydro.sample(SWISS, 5, seed=3))
    expected = numbers(scenario_data(SWISS, multipliers(factors, divides(SWISS))))
    decoded = probes.decode(numbers(probes.data)).each(FEATURES(factors)).T
    assert decoded == pytest.approx(expected, rel=1e-12)


def test_a_demand_that_moves_two_services_and_one_that_is_zero_are_decoded():
    tables = SWISS.with_changes({"demand.MOBILITY_FREIGHT.TRANSPORTATION": 0}).tables
    ranges = tables["uncertainty"] = tables["uncertainty"].query("name != 'demand.LIGHTING.SERVICES'").copy()
    ranges.loc[ranges["name"] == "demand.ELECTRICITY.SERVICES", "also_moves"] = "LIGHTING"
    features = Features(system := energydro.System.from_tables(tables))
    probes, factors = Probes(system, features, True), complete(system, energydro.sample(system, 5, seed=3))
    expected = numbers(scenario_data(system, multipliers(factors, divides(system))))
    assert pytest.approx(expected, rel=1e-12) == probes.decode(numbers(probes.data)).each(features(factors)).T


def test_a_number_that_holds_two_parameters_of_one_probe_is_noticed():
    probes = Probes(SWISS, FEATURES, together=True)
    prices = probes.data.price.sel(month=1)
    for weight in (1, -1, 1e-6, -float(prices.sel(resource="NG")[0] / prices.sel(resource="COAL")[0])):
        with pytest.raises(SharedNumberError):
            probes.decode((prices.sel(resource="NG") + weight * prices.sel(resource="COAL")).values[None])


def test_an_equation_that_sums_prices_is_read_with_a_probe_for_each(monkeypatch):
    usual = matrices.add_operation

    def with_a_budget(model, data, *rest):
        operation = usual(model, data, *rest)
        model.add_constraints(model["excess_emissions"] <= data.price.sum(["resource", "month"]), name="budget")
        return operation

    monkeypatch.setattr(matrices, "add_operation", with_a_budget)
    recourse = matrices._read_matrices.__wrapped__(SWISS, True, True).elastic.recourse
    factors = complete(SWISS, energydro.sample(SWISS, 3, seed=1))
    prices = scenario_data(SWISS, multipliers(factors, divides(SWISS))).price.sum(["resource", "month"])
    assert recourse.row_upper.each(FEATURES(factors))[:, -1] == pytest.approx(prices.values)

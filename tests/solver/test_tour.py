import numpy as np
from other_systems import island

from energydro import sample
from energydro.model.matrices import matrices
from energydro.solver import tour as tours


def test_a_tour_visits_each_point_once_by_the_nearest_neighbour(monkeypatch):
    assert tours.tour(np.c_[[0.0, 9, 2, 5, 1]]).tolist() == [0, 4, 2, 3, 1]
    monkeypatch.setattr(tours, "TOUR", 7)
    assert sorted(tours.tour(np.random.default_rng(0).random((30, 3)))) == list(range(30))
    assert sorted(tours.tour(np.empty((9, 0)))) == list(range(9))


def test_scenarios_of_like_costs_become_neighbours():
    model = matrices(island())
    scenarios, recourse = model.features(sample(model.system, 200).to_numpy()), model.problem.recourse
    order, costs = tours.by_costs(recourse, scenarios), recourse.cost.each(scenarios)
    assert sorted(order) == list(range(200))
    assert np.abs(np.diff(costs[order], axis=0)).sum() < np.abs(np.diff(costs, axis=0)).sum() / 2
    assert tours.by_costs(recourse, 0 * scenarios).tolist() == list(range(200))

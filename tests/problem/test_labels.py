"""Labelled input is matched by label, so no order of labels changes an optimum; what does not match is refused."""

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize
from small_models import newsvendor

from energydro import InputError, TwoStageModel

# linopy warns when it meets labels in another order, which is the subject here.
pytestmark = pytest.mark.filterwarnings("ignore:Coordinate (order )?mismatch")

DAYS = pd.DataFrame({"demand": [1.0, 9.0], "price": [3.0, 2.0]}, pd.Index(["low", "high"], name="scenario"))
CHANCES = pd.Series({"high": 0.1, "low": 0.9}).rename_axis("scenario")
OPTIMUM = 1 - 0.9 * 3 - 0.1 * 2  # one is ordered, and always sold


@pytest.fixture(scope="module")
def vendor():
    return TwoStageModel(newsvendor, "order")


@pytest.mark.parametrize(
    "chances",
    [CHANCES, CHANCES.to_xarray(), CHANCES.to_dict(), CHANCES.to_frame(), [0.9, 0.1], xr.DataArray([0.9, 0.1])],
    ids=["Series", "DataArray", "dict", "DataFrame", "list", "DataArray without labels"],
)
def test_probabilities_in_any_form(vendor, chances):
    for days in (DAYS, DAYS.to_xarray()):
        assert vendor.solve_stochastic(days, chances).objective == pytest.approx(OPTIMUM)
    assert vendor.solve_deterministic(DAYS, chances)["order"] == pytest.approx(1.8)
    assert vendor.solve_wasserstein(DAYS, chances, radius=0).objective == pytest.approx(OPTIMUM)
    assert vendor.evaluate({"order": 1}, DAYS, chances).mean == pytest.approx(OPTIMUM)
    assert vendor.wait_and_see(DAYS, chances).mean == pytest.approx(-0.9 * 2 - 0.1 * 9)


@pytest.mark.parametrize(
    "form",
    [pd.Series, pd.Series.to_dict, pd.Series.to_xarray, lambda column: column.rename_axis("day").to_xarray()],
    ids=["Series", "dict", "DataArray", "DataArray over days"],
)
def test_columns_in_different_orders(vendor, form):
    days = {"demand": form(DAYS["demand"]), "price": form(DAYS["price"][::-1]), "cost": 1.0}
    assert vendor.evaluate({"order": 9}, days).costs.to_dict() == pytest.approx({"low": 6, "high": -9})
    assert vendor.solve_stochastic(days, [0.9, 0.1]).objective == pytest.approx(OPTIMUM)
    with pytest.raises(InputError, match=r"'price'.*'high' is missing"):
        vendor.solve_stochastic({**days, "price": form(DAYS["price"].rename({"high": "peak"}))})


def test_probabilities_over_two_levels_follow_the_names_of_the_levels(vendor):
    index = pd.MultiIndex.from_product([["low", "high"]] * 2, names=["crowd", "market"])
    days = pd.DataFrame({"demand": [1, 1, 9, 9], "price": [2, 3, 2, 3]}, index)
    chances = pd.Series([0, 0.9, 0.1, 0], index)
    for form in (chances.swaplevel(), chances.to_xarray().T, chances.unstack("crowd")):
        assert vendor.solve_stochastic(days, form).objective == pytest.approx(OPTIMUM)


@pytest.mark.parametrize(
    ("chances", "cause"),
    [
        (CHANCES.rename({"low": "calm"}).to_xarray(), "'low' is missing"),
        ({"low": 0.9, "high": 0.1, "peak": 0.0}, "'peak' is one too many"),
        (CHANCES.rename({"low": "high"}), "'high' occurs twice"),
        (np.full((2, 1), 0.5), r"shape \(2, 1\)"),
    ],
)
def test_probabilities_that_do_not_fit(vendor, chances, cause):
    with pytest.raises(InputError, match=cause):
        vendor.solve_stochastic(DAYS, chances)


SHOPS, GOODS = pd.Index(["north", "south", "west"], name="shop"), pd.Index(["tea", "milk"], name="good")
COST = xr.DataArray([[1.0, 1.4], [0.6, 2.0], [1.7, 0.9]], [SHOPS, GOODS])
BUDGET = 20


def chain(demand, price):
    """``sold`` takes its coordinates from the table and ``order`` does not, which linopy pairs by position."""
    model = linopy.Model()
    order = model.add_variables(0, coords=[SHOPS, GOODS], name="order")
    sold = model.add_variables(0, demand, name="sold")
    model.add_constraints(sold <= order, name="stock")
    model.add_constraints(order.sum() <= BUDGET, name="budget")
    model.add_objective((order * COST).sum() - price * sold.sum())
    return model


def markets(random, count):
    days = pd.Index([f"day {k}" for k in range(count)], name="scenario")
    demand = xr.DataArray(random.uniform(0, 9, (count, 3, 2)), [days, SHOPS, GOODS])
    return xr.Dataset({"demand": demand, "price": ("scenario", random.uniform(2, 6, count))})


def shuffled(data, random):
    """Return the same data with every dimension, and the labels of each, in a random order."""
    data = data.isel({dim: random.permutation(size) for dim, size in data.sizes.items()})
    return data.transpose(*random.permutation(list(data.dims)).tolist())


def extensive_form(support, chances, distance, radius):
    """The dual of the Wasserstein ball in one program, over orders, sales, the multiplier and a value for each atom."""
    (atoms, points), size = distance.shape, COST.size
    takings = np.kron(np.diag(support["price"].values), np.ones(size))
    rows = [
        np.c_[np.tile(-np.eye(size), (points, 1)), np.eye(points * size), np.zeros((points * size, 1 + atoms))],
        np.c_[
            np.zeros((distance.size, size)),
            np.tile(-takings, (atoms, 1)),
            -distance.ravel(),
            np.repeat(-np.eye(atoms), points, axis=0),
        ],
        [np.r_[np.ones(size), np.zeros(points * size + 1 + atoms)]],
    ]
    sides = np.r_[np.zeros(points * size + distance.size), BUDGET]
    bounds = [(0, None)] * size + [(0, most) for most in support["demand"].values.ravel()]
    bounds += [(0, None)] + [(None, None)] * atoms
    cost = np.r_[COST.values.ravel(), np.zeros(points * size), radius, chances]
    return optimize.linprog(cost, np.vstack(rows), sides, bounds=bounds).fun


@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_labels_changes_no_optimum(seed):
    random = np.random.default_rng(seed)
    support, reference = markets(random, 4), markets(random, 3)
    chances = support["price"].copy(data=random.dirichlet(np.ones(4)))
    weights = reference["price"].copy(data=random.dirichlet(np.ones(3)))
    scale = COST.copy(data=random.uniform(1, 4, COST.shape))
    apart = abs(reference.rename(scenario="atom") - support)
    distance = ((apart["demand"] / scale).sum(["shop", "good"]) + apart["price"]).transpose("atom", "scenario").values
    radius = weights.values @ distance.min(axis=1) + 0.3

    model = TwoStageModel(chain, "order")
    plan = model.solve_stochastic(shuffled(support, random), shuffled(chances, random))
    optimum = extensive_form(support, chances.values, 1 - np.eye(4), 0)
    assert plan.objective == pytest.approx(optimum, rel=2e-6)

    order = shuffled(plan["order"].to_xarray(), random)
    for form in (order, order.to_series(), order.to_pandas()):
        table = {name: shuffled(array, random) for name, array in support.items()}
        assert model.evaluate({"order": form}, table, shuffled(chances, random)).mean == pytest.approx(plan.objective)

    robust = model.solve_wasserstein(
        shuffled(reference, random),
        shuffled(weights, random),
        radius=radius,
        support=shuffled(support, random),
        scale={"demand": shuffled(scale, random) if seed % 2 else shuffled(scale, random).to_series()},
    )
    assert robust.objective == pytest.approx(extensive_form(support, weights.values, distance, radius), rel=2e-6)


def test_arrays_with_other_labels_are_refused_by_name():
    table = markets(np.random.default_rng(0), 2)
    other, model = table.assign_coords(shop=["north", "south", "east"]), TwoStageModel(chain, "order")
    plan = model.solve_stochastic(table)
    with pytest.raises(InputError, match="support in 'demand' along 'shop': the label 'west' is missing"):
        model.solve_wasserstein(other, radius=1, support=table)
    with pytest.raises(InputError, match=r"scale .* 'demand' along 'shop': the label 'west' is missing"):
        model.solve_wasserstein(table, radius=1, scale=other.std("scenario"))
    with pytest.raises(InputError, match="'demand' along 'shop' are not those of the model: the label 'west'"):
        model.evaluate(plan, other)
    with pytest.raises(InputError, match="'order'"):
        model.evaluate({"order": plan["order"].rename({"west": "east"})}, table)


def ranked(north, south, part):
    """The shops are listed by demand, so their order changes with the scenario."""
    demand = pd.Series({"north": north, "south": south}).rename_axis("shop")
    by_size, model = demand.sort_values(), linopy.Model()
    order = model.add_variables(0, coords=[(by_size if part == "variable" else demand).index], name="order")
    model.add_constraints(order.sel(shop=by_size.index) >= by_size, name="demand")
    model.add_objective(order @ pd.Series([1, 10], demand.index))
    return model


def test_a_model_whose_coordinates_change_their_order_is_right_or_refused():
    table = {"north": [1.0, 7.0], "south": [3.0, 2.0]}
    plan = TwoStageModel(ranked, "order").solve_stochastic({**table, "part": "constraint"})
    assert plan["order"].to_dict() == pytest.approx({"north": 7, "south": 3})
    with pytest.raises(InputError, match="'order' must have the same coordinates"):
        TwoStageModel(ranked, "order").solve_stochastic({**table, "part": "variable"})

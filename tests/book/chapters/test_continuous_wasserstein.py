import numpy as np
import pytest
from book.running import run, unmoved


@pytest.fixture(scope="module")
def page():
    return run("theory/continuous-wasserstein")


def test_the_small_buyer(page):
    assert (page.dual, page.primal) == pytest.approx((45, 45)) and page.on_grid < 40
    slopes = np.diff(page.path["Objective"]) / np.diff(page.path.index)
    assert (page.path["Quota"].iloc[1:] - 1e-6 <= slopes).all() and (
        slopes <= page.path["Quota"].iloc[:-1] + 1e-6
    ).all()
    assert page.path[["Contract", "Quota"]].iloc[-1].tolist() == pytest.approx([10, 0])


def test_the_grid_understates_at_the_same_radius_and_errs_both_ways_at_the_same_margin(page):
    assert page.under.min() > 50 and page.over.iloc[0] < -30 and page.over.max() > 50


def test_costs_steady_and_both_build_the_wind_but_the_plans_do_not_meet(page):
    assert (page.steadier.diff().iloc[1:] < 0).all(axis=None)
    assert page.summary["total"].iloc[-1] > page.summary["total"].iloc[1]
    assert page.built["Wind"].iloc[2:].min() > float(page.system.data.max_capacity.loc["WIND"]) - 0.1
    assert page.apart.iloc[1:].max() > 1 and not page.apart.is_monotonic_decreasing


def test_the_adversary_raises_gas_and_leaves_uranium(page):
    points = page.plans[page.box_radii[-1], "U"].ambiguity.points
    rise = (points["probability"] - points["nearest_probability"]) @ points[["price.NG", "price.URANIUM"]]
    assert rise.iloc[0] > 0.1 and abs(rise.iloc[1]) < 1e-6


def test_a_demand_stays_or_jumps_to_its_end(page):
    assert np.setdiff1d(page.taken, page.own).tolist() == pytest.approx([1.059])


def test_it_follows_its_parameters():
    small = "compared, margins, box_radii, box_samples, gap = compared[:2], [0.01], [0.01], 5, 0.02"
    assert unmoved("theory/continuous-wasserstein", small) == set()

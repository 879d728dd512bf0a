"""What the chapter on the Swiss ranking says."""

import numpy as np
import pytest
from book.running import SMALL, run, unmoved

from energydro.model.costs import yearly_cost

PRICES = ["price.NG", "price.ELECTRICITY", "price.COAL"]
ROUGH = "reference_samples, gap = 10, 0.5"


@pytest.fixture(scope="module")
def chapter():
    return run("swiss/parameters")


def rises(chapter, target, name):
    return chapter.effects[target][name].corr(chapter.test[name]) > 0


def test_there_are_the_papers_eight_targets_and_dams_are_safest(chapter):
    assert chapter.printed.notna().all(axis=None) and len(chapter.printed) == 8
    assert "Geothermal" in chapter.selection.left_out
    assert (chapter.built.idxmax(), chapter.built.idxmin()) == ("Hydro dam (new)", "Coal (IGCC)")
    assert chapter.built[["Coal (U-S)", "Solar PV"]].max() < 0.35
    wind = chapter.targets["Wind"] / chapter.targets["Wind"].max()
    assert wind.between(0.1, 0.9).mean() < 0.1


def test_xgboost_and_shap_called_directly_agree_with_the_package(chapter):
    agreement = chapter.agreement
    assert agreement.notna().all(axis=None) and chapter.shap_apart.notna().all(axis=None)
    assert np.allclose(agreement["R²", "Direct"], agreement["R²", "Package"], atol=1e-5)
    assert agreement["Difference"].max(axis=None) < 1e-5


def test_most_targets_spread_as_in_the_paper_and_igcc_is_the_misfit(chapter):
    assert (chapter.misfit < 0.1).sum() >= 5 and chapter.misfit.idxmax() == "Coal (IGCC)"
    assert chapter.scores.loc["Coal (IGCC)", "Std"] < 0.5 * chapter.printed.loc["Coal (IGCC)", "Std"]
    assert chapter.scores["R2"].idxmin() == "Coal (IGCC)"


def test_three_prices_lead_in_every_partition_and_no_demand_comes_near(chapter):
    assert set(chapter.ranking[:3]) == set(PRICES) and (chapter.ranks[PRICES] <= 3).all(axis=None)
    assert chapter.gain.iloc[2] > 3 * chapter.gain.iloc[3] and chapter.gain.iloc[4] < 1.5 * chapter.gain.iloc[5]
    assert (chapter.gain < 2 * chapter.noise).mean() > 0.5
    assert not any(name.startswith("demand.") for name in chapter.ranking[:10])


def test_the_cheapest_fuel_picks_the_largest_source(chapter):
    levels = chapter.features[PRICES].rank(pct=True)
    for name, source in zip(PRICES, ["Gas (CCGT)", "Next to nothing", "Coal (U-S)"], strict=True):
        alone_cheap = (levels[name] < 0.1) & (levels.drop(columns=name).min(axis=1) > 0.4)
        assert chapter.largest[alone_cheap].mode()[0] == source


def test_plants_want_their_own_fuel_cheap_and_any_cheap_fuel_stops_wind(chapter):
    for target, own in {"Gas (CCGT)": "price.NG", "Coal (U-S)": "price.COAL", "Wind": None}.items():
        assert [rises(chapter, target, name) for name in PRICES] == [name != own for name in PRICES]
    wind = chapter.effects["Wind"][PRICES]
    assert (-wind.min() > wind.max()).all()
    assert rises(chapter, "Cogeneration", "efficiency.DHN_COGEN_GAS")
    assert not rises(chapter, "Cogeneration", "efficiency.CCGT")


def test_the_dependence_plots_are_those_that_the_text_reads(chapter):
    strongest = [chapter.effects[target].abs().mean().idxmax() for target in chapter.shown]
    assert strongest == ["price.NG", "price.NG", "price.ELECTRICITY", "price.COAL"]


def test_the_forecast_sits_on_the_switch_between_gas_and_wind(chapter):
    assert chapter.wind_threshold == pytest.approx(chapter.prices["price.NG"], rel=0.1)
    assert chapter.wind_threshold == pytest.approx(chapter.break_even, rel=0.05)
    assert chapter.in_units["price.NG"].mean() > chapter.wind_threshold + 3


def test_the_numbers_of_the_exercises_are_the_models(chapter):
    data = chapter.system.data
    cost = yearly_cost(data).to_series()
    grid = cost["GRID"] * data.grid_reinforcement / data.investment.loc["GRID"]
    grid = float(grid / data.max_capacity.loc[["WIND", "PV"]].sum())
    assert [round(value) for value in (cost["WIND"], grid, cost["CCGT"])] == [123, 11, 70]
    wind = data.capacity_factor.loc["WIND"] @ data.hours / 8760
    ratios = wind, data.yearly_capacity_factor.loc["CCGT"], -data.flow.loc["CCGT", "NG"]
    assert [round(float(value), 2) for value in ratios] == [0.23, 0.85, 1.59]
    assert list(chapter.targets[["Hydro dam (new)", "Wind"]].max()) == pytest.approx([0.44, 5.3], abs=0.005)


def test_trees_beat_lines_and_all_learners_agree_on_the_prices(chapter):
    wind = chapter.learners.loc["Wind"]
    assert wind["Linear subset selection"] < wind.drop("Linear subset selection").min() - 0.1
    assert chapter.agreeing == 5


def test_the_least_radius_by_hand_is_the_solvers(chapter):
    for plan in chapter.plans.values():
        assert plan.ambiguity.radius - plan.ambiguity.least_radius == pytest.approx(chapter.margin)
    assert chapter.to_top["price.NG"] < chapter.margin


def test_the_runners_up_change_little_cost_and_all_plans_run_short(chapter):
    assert list(chapter.tested.index) == list(chapter.total) == ["Paper's five", "First three"]
    assert np.ptp(chapter.total.mean()) < 0.01 * chapter.total.mean().min()
    assert chapter.short.min() > 0.05


def test_more_plans_help_and_many_more_features_do_not(chapter):
    r2 = chapter.mean_r2
    assert r2["A quarter"] < r2["As before"] - 0.05 and r2["First 10"] > r2["As before"] - 0.02


def test_the_selection_runs_on_the_papers_parameters_and_its_efficiencies_follow_the_prices(chapter):
    kinds = chapter.system.uncertainty["kind"][chapter.ranking].value_counts()
    assert kinds.to_dict() == {"efficiency": 65, "demand": 15, "price": 8}
    assert chapter.ranking[3] == "efficiency.CCGT"
    assert chapter.place[["efficiency.COAL_US", "efficiency.COAL_IGCC"]].max() <= 8


def test_the_capacity_factors_can_be_named_and_leave_the_leaders_alone(chapter):
    gain = chapter.with_weather["gain"]
    assert len(chapter.weather) == 5 and set(gain.index) == {*chapter.weather, *chapter.papers_five}
    assert gain[PRICES].min() > 2 * gain.drop(PRICES).max()


def test_other_targets_bring_other_parameters(chapter):
    assert "price.LFO" in chapter.first["Utility"]
    assert {"price.DIESEL", "price.GASOLINE"} & set(chapter.first["Minister"])


def test_the_prices_survive_other_weights(chapter):
    assert set(chapter.weighted.index[:3]) == set(PRICES) and chapter.weights.idxmax() == "Wind"


def test_everything_moves_in_another_system():
    assert unmoved("swiss/parameters", small=ROUGH) == set()


def test_a_system_without_swiss_names_is_ranked_too():
    system = "island().with_changes({'max_capacity.Turbines': 0.09, 'uncertainty.price.Oil': (-70, 90)})"
    village = run("swiss/parameters", f"{SMALL}\nfrom other_systems import island\nsystem = {system}")
    assert village.ranking[0] == "price.Oil" and list(village.plans) == ["First three"]
    assert np.isnan(village.noise) and list(village.first) == ["Minister"]

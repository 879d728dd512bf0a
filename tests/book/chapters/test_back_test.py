import pandas as pd
import pytest
from book.running import run, unmoved
from scipy import stats

import energydro

DRO, FORECAST = "DRO-U, secure", "Deterministic"


@pytest.fixture(scope="module")
def chapter():
    return run("beyond/back-test")


@pytest.fixture(scope="module")
def robust(chapter):
    return list(chapter.robust.values())


def over(table, period):
    return table.xs(period, axis=1, level=1)


def test_prices_sat_at_the_bottom_of_their_ranges_and_then_left_the_top(chapter):
    factors, (low, high) = chapter.mappings["Level"], chapter.ranges.loc["price.NG"]
    assert (factors.loc[:2020].mean() - low).abs().max() < 0.1
    assert factors.loc[2022].min() > 1.5 * high > high > factors.drop(2022).max(axis=None)


def test_the_level_mapping_is_what_the_shipped_file_gives(chapter):
    runs = energydro.simulate(chapter.plans[DRO], chapter.prices.path("yearly")).runs
    assert runs["total"].to_dict() == pytest.approx(chapter.level[DRO].to_dict())


def test_the_other_mappings_put_the_calm_years_at_the_forecast_and_move_coal_and_oil(chapter):
    for name in ("Shift", "Ratio"):
        assert chapter.mappings[name].loc[:2020].mean().tolist() == pytest.approx([1] * 6)
        assert chapter.mappings[name].loc[2022].min() > 1.2


def test_hedging_is_insurance(chapter):
    extra = chapter.level[chapter.shown[1:]].sub(chapter.level[FORECAST], axis=0)
    assert extra.loc[:2020].min(axis=None) > 100 and extra.loc[2022].max() < -1000
    assert extra.loc[:2020].mean().idxmax() == extra.loc[2022].idxmin() == chapter.robust[chapter.budget]
    assert not any(table["short"].any() for table in chapter.runs.values())


def test_the_robust_plans_invest_more_and_burn_less_gas_and_most_of_them_more_coal(chapter, robust):
    others = chapter.burnt.index.drop(robust)
    assert chapter.then["investment"][robust].min() > chapter.then["investment"][others].max()
    assert chapter.burnt["NG"][robust].max() < chapter.burnt["NG"][others].min()
    assert (chapter.burnt["COAL"][robust] > 1.5 * chapter.burnt["COAL"][others].max()).mean() > 0.5


def test_three_conclusions_survive_every_mapping(chapter, robust):
    crisis = over(chapter.relative, "2022")
    assert (crisis.loc[robust].max() + 0.01 < crisis.loc[[DRO, "DRO-U", "DRO-L"]].min()).all()
    assert crisis.loc[[DRO, "Stochastic-U"]].max(axis=None) < -0.2
    assert chapter.twins.max() < 0.02
    assert crisis.loc["Stochastic-L"].min() > -0.1
    assert (crisis.loc["DRO-L"] - crisis.loc["DRO-U"]).abs().max() < 0.02


def test_the_verdict_on_the_decade_depends_on_the_mapping(chapter, robust):
    decade = chapter.saved["Decade"]
    assert 0.01 < decade["Level"] < 0.04 and decade["Ratio"] > 0.1
    assert chapter.saved.loc["Level", "The rest"] < -0.02
    assert over(chapter.relative, "Decade").loc[robust, "Level"].min() > -0.005


def test_prices_peaked_in_summer_and_bills_in_winter(chapter, robust):
    assert chapter.months.loc[2022, ["gas", "electricity"]].idxmax().tolist() == [8, 8]
    assert chapter.bills.idxmax().isin([11, 12, 1, 2]).all() and (chapter.bills.loc[8] < chapter.bills.mean()).all()
    assert chapter.change.max() < -0.03
    assert chapter.by_month[chapter.robust[chapter.budget]] + 500 < chapter.by_month[DRO]
    assert chapter.by_month[DRO] + 500 < chapter.by_month[FORECAST]


def test_imports_beat_gas_in_october(chapter):
    october, burn = chapter.months.loc[2022, 10], -float(chapter.system.data.flow.loc["CCGT", "NG"])
    assert october["electricity"] < burn * october["gas"]
    assert chapter.outcomes[FORECAST].months.loc[2022, "imports"].idxmax() == 10


def test_the_plans_from_history_see_no_later_price(chapter):
    assert {plan.settings["samples"] for plan in chapter.learnt.values()} == {6}
    assert chapter.past.index.max() == chapter.known_gas.index.max() == 2020 and chapter.known_gas.index[0] == 1971


def test_what_the_plans_from_history_build(chapter):
    built = chapter.course.capacity_table({name: plan for (m, name), plan in chapter.learnt.items() if m == "Level"})
    assert built.loc["SAA", "Gas (CCGT)"] >= 2 and built.loc["SAA", "Wind"] < 0.5
    assert built.loc["DRO 0.02"].sum() < 0.5 and built["Wind"].iloc[2:].min() > 1
    for mapping in ("Level", "Shift"):
        assert chapter.learnt[mapping, "DRO 0.1"].capacity[["WIND", "COAL_US"]].min() >= 2
    year = energydro.simulate(chapter.learnt["Level", "DRO 0.02"], chapter.mappings["Level"]).runs.loc[2022]
    assert year["imports"] > 10_000


def test_dro_from_history_wins_at_one_radius_and_loses_at_another(chapter):
    assert chapter.gain.loc["DRO 0.1"].min() > 0.1 and chapter.gain.loc["DRO 0.02", "Level"] < -0.02
    assert chapter.premium.loc["DRO 0.1"].min() > 0.05


def test_a_wider_support_is_no_cure(chapter):
    assert (chapter.gain.loc["DRO 0.1, wide"] + 0.02 < chapter.gain.loc["DRO 0.1"]).all()
    crisis = chapter.costs.loc[2022].unstack(0)
    assert (crisis.loc["DRO 1, wide"] / crisis.loc["DRO 0.1"]).between(0.96, 1).all()
    assert chapter.before.unstack(0).idxmax().tolist() == ["DRO 1, wide"] * 2


def test_a_radius_of_one_allows_any_distribution_on_either_support(chapter):
    assert (chapter.top * chapter.forecast[chapter.pair]).sum() < 1000 * chapter.large


def test_correlation_changes_the_bill_more_than_the_plan(chapter):
    assert chapter.hidden[0] - chapter.hidden[1] > 20 and abs(chapter.regained[0]) < chapter.hidden[0] / 3
    imports = chapter.results["imports"]
    assert imports["Correlated", chapter.old] < imports["Independent", chapter.old] / 2
    built = chapter.course.capacity_table(chapter.rivals)
    assert built["Wind"].tolist() == pytest.approx([float(chapter.system.data.max_capacity.loc["WIND"])] * 2, abs=0.01)
    on_gas = built["Gas (CCGT)"] + built["Cogeneration"]
    assert on_gas.max() - on_gas.min() < 0.3


def test_only_independent_draws_pair_expensive_gas_with_cheap_electricity(chapter):
    ranks = {name: table.rank(pct=True).to_numpy() for name, table in chapter.panels.items()}
    shares = pd.Series({name: ((rank[:, 0] > 2 / 3) & (rank[:, 1] < 1 / 3)).mean() for name, rank in ranks.items()})
    assert shares["Independent draws"] > 0.07 and shares.drop("Independent draws").max() < 0.02


def test_the_exercises(chapter):
    interval = stats.binomtest(1, 10).proportion_ci()
    assert (round(100 * interval.low, 1), round(100 * interval.high)) == (0.3, 45)
    assert chapter.even.between(interval.low, interval.high).all()
    assert chapter.best <= chapter.level.mean().min() * 1.001 and chapter.level[DRO].mean() < 1.02 * chapter.best


def test_the_results_follow_the_parameters():
    fewer = "budget, budgets = 2, []\nsmall = middle = large = 1\ngap = 0.05"
    assert unmoved("beyond/back-test", small=fewer, edit=fewer) == set()

import pytest
from book.running import run, unmoved


@pytest.fixture(scope="module")
def chapter():
    return run("swiss/near-optimal")


def test_much_is_loosely_held(chapter):
    ranges = chapter.ranges
    assert (
        ranges.loc[("Deterministic", "Wind"), "most"] > 2 and ranges.loc[("Deterministic", "Cogeneration"), "most"] > 1
    )
    assert ranges.loc[("Worst-case", "Wind"), "least"] < 0.1 and ranges.loc[("Worst-case", "Wind"), "most"] > 5


def test_wind_is_required_by_some_and_ruled_out_by_none(chapter):
    wind = chapter.ranges.xs("Wind", level=1)
    assert (wind.loc[["Robust", "Stochastic-U", "DRO-U", "DRO-L", "DRO-U, secure"], "outer_least"] > 3).all()
    assert wind.loc["Stochastic-L", "plan"] < 0.1 and wind.loc["Stochastic-L", "most"] > 1


def test_look_alikes_of_the_papers_plans_are_inside_and_cheaper_to_run(chapter):
    assert set(chapter.verdicts["verdict"]) == {"inside"}
    for name, (mean, error) in chapter.operation.items():
        assert mean + error < chapter.verdicts.loc[name, "printed"]
        investment = chapter.mean_interval(chapter.tested(chapter.alike[name].plans["paper"])["investment"])
        printed, printed_error, _ = chapter.printed.loc["uniform", name, "investment"]
        assert investment[0] == pytest.approx(printed, abs=2 * investment[1] + printed_error)


def test_the_papers_stochastic_plans_cost_more_than_the_slack_allows(chapter):
    assert all(mean - error > chapter.slack for mean, error in chapter.beyond.values())


def test_the_corner_of_the_ranges_is_outside(chapter):
    assert chapter.together.traits.loc["all", "verdict"] == "outside"


def test_the_results_follow_the_parameters():
    fewer = 'main, slack = ["Wind", "Coal (U-S)"], 0.01'
    assert unmoved("swiss/near-optimal", small=fewer) == set()

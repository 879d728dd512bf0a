"""The rules for the radius, against the island written out by hand."""

import json

import numpy as np
import pandas as pd
import pytest
from other_systems import island
from plain_island import DEMAND, NOMINAL, PRICE, WIND, solve

from energydro import InputError, choose_radius, solve_dro
from energydro.cli import main
from energydro.methods.radius import least_of


def prices(*factors):
    return pd.DataFrame({PRICE: np.array(factors, float)})


def by_hand(table, plan=None):
    capacity = None if plan is None else plan.capacity
    return solve(table.assign(**NOMINAL[[DEMAND, WIND]].iloc[0]), capacity=capacity)


def test_regret_is_the_loss_against_the_best_plan_for_each_future():
    reference, futures = prices(0.6, 0.6, 0.6), {"cheap": prices(0.6, 0.7), "dear": prices(1.7, 1.9)}
    radii = [0.0, 0.3, 0.65, 1.3]
    choice = choose_radius(island(), reference, "regret", radii=radii, plausible=futures, metric="range", gap=1e-7)
    plans = {radius: solve_dro(island(), reference, radius, metric="range", gap=1e-7) for radius in radii}
    expected = pd.DataFrame(
        {
            name: {r: by_hand(table, plan) - by_hand(table) for r, plan in plans.items()}
            for name, table in futures.items()
        }
    )
    assert choice.table.to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-4)
    assert choice.radius == expected.max(axis=1).round(4).idxmin() > 0
    assert choice.plan.objective == pytest.approx(plans[choice.radius].objective)


def test_cross_validation_scores_each_row_by_a_plan_that_has_not_seen_it():
    table = prices(0.62, 0.7, 1.8)
    least = solve_dro(island(), table, "min", metric="range").ambiguity.radius
    choice = choose_radius(island(), table, radii=["min", least + 0.4], folds=3, metric="range", gap=1e-7)

    def held_out(row, excess):
        rest = table.drop(row)
        own = solve_dro(island(), rest, "min", metric="range").ambiguity.radius
        return by_hand(table.loc[[row]], solve_dro(island(), rest, own + excess, metric="range", gap=1e-7))

    expected = [np.mean([held_out(row, excess) for row in table.index]) for excess in (0, 0.4)]
    assert choice.rule == "cross-validation"
    assert choice.scores.tolist() == pytest.approx(expected)
    assert choice.radius == pytest.approx(least + 0.4 * np.argmin(expected))
    assert choice.plan.settings["samples"] == 3


def test_the_default_candidates_reach_from_the_reference_to_the_worst_corner():
    choice = choose_radius(island(), "lognormal", parameters=[PRICE], samples=40, draws=30)
    assert list(choice.table) == ["uniform", "lognormal", "triangular"]
    assert choice.scores.index[0] == choice.least_radius
    assert choice.plan.settings["reference"] == "lognormal"
    assert (choice.table >= 0).all(axis=None)
    last = solve_dro(island(), "lognormal", choice.scores.index[-1], parameters=[PRICE], samples=40)
    assert last.objective == pytest.approx(by_hand(prices(1.9)), rel=1e-4)
    assert "regret" in choice._repr_html_()


def test_a_tie_within_the_gap_goes_to_the_smaller_radius():
    scores = pd.Series([9.0, 5.4, 5.0, 8.0], [0.1, 0.2, 0.3, 0.4])
    assert (least_of(scores, 0.5), least_of(scores, 0.1)) == (0.2, 0.3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rule": "by eye"}, "'regret', 'cross-validation' or 'disappointment'"),
        ({"rule": "cross-validation"}, "needs a table"),
        ({"reference": prices(1, 1.2)}, "5 folds needs 5 observations, not 2"),
        ({"reference": prices(1, 1.2), "folds": 1}, "number of folds"),
        ({"radii": [1e-9]}, "least feasible radius"),
        ({"radii": []}, "number of candidate radii"),
        ({"radii": 0.1}, "list of numbers"),
        ({"radii": [np.nan]}, "finite number"),
        ({"plausible": []}, "at least one"),
        ({"plausible": ["unifrom"]}, "Did you mean 'uniform'"),
        ({"plausible": [prices(1)]}, "dict from names to tables"),
        ({"draws": 0}, "number of draws"),
    ],
)
def test_bad_requests_name_their_fault(arguments, message):
    with pytest.raises(InputError, match=message):
        choose_radius(island(), **arguments)


def test_the_command_line_takes_observations_and_a_rule(tmp_path, capsys):
    island().save(tmp_path / "island")
    table = prices(0.6, 0.85, 1.0, 1.1, 1.7, 1.9)
    rows = "".join(f"{2010 + row};{50 * factor:g}\n" for row, factor in enumerate(table[PRICE]))
    (tmp_path / "oil.csv").write_text(f"year;{PRICE} [CHF/MWh]\n{rows}")
    command = ["solve", "dro", "--data", str(tmp_path / "island"), "--json", "--radius", "cross-validation"]
    assert main([*command, "--observations", str(tmp_path / "oil.csv")]) == 0
    result, choice = json.loads(capsys.readouterr().out), choose_radius(island(), table)
    assert (result["radius_rule"], result["observations"], result["support_size"]) == ("cross-validation", 6, 3)
    assert result["radius"] == pytest.approx(choice.radius)
    assert result["objective"] == pytest.approx(choice.plan.objective, rel=1e-4)
    assert main(command) == 2
    assert "--observations FILE" in capsys.readouterr().err

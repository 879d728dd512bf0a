"""The scorecard's prose against the default results, and its checks on made-up results whose truth is known."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from book.running import run, unmoved
from book.sources import code_cells

import energydro
from energydro.course import paper
from energydro.model.costs import CapacityCosts
from energydro.system.grid import Grid
from energydro.system.parameters import divides, worst

NAME = "swiss/scorecard"


@pytest.fixture(scope="module")
def chapter():
    return run(NAME)


def test_the_model_is_the_papers_by_every_check(chapter):
    assert chapter.met.filter(regex="^0").to_list() == [True] * 8


def test_the_checks_that_the_prose_relies_on(chapter):
    assert chapter.met[["1a", "1b", "4b", "5a", "7a", "8a", "8b", "9a", "9b", "10a"]].all()
    assert not chapter.met[["5b", "7b", "9c", "10b", "10c"]].any()
    assert list(chapter.verdicts.index) == list(range(1, 12))


def test_five_parameters_give_the_same_mix(chapter):
    assert chapter.dissimilarity(chapter.on_five, chapter.stochastic_u) < 0.15


def test_conservatism_is_not_free_and_stochastic_l_wins_under_its_own_distribution(chapter):
    assert chapter.regret[chapter.ends[0][0]] > 2 * chapter.regret[chapter.chosen[0]]
    assert all(chapter.excess(chapter.stochastic_l, plan, "lognormal") < 0 for plan in chapter.chosen)


def test_our_operation_is_a_little_cheaper_and_our_min_max_plans_are_others(chapter):
    assert ((chapter.cheaper > -0.06) & (chapter.cheaper < 0)).all(axis=None)
    assert (chapter.off.loc["Robust", "investment"] < -0.1).all()
    assert (chapter.off.loc["Worst-case", "investment"] > 0.1).all()
    assert (chapter.off.loc["Worst-case", "operation"] < 0).all()
    assert (chapter.imports < 0).all()


def test_our_trees_fit_less_well_on_targets_that_vary_alike(chapter):
    assert chapter.poorer.mean() > 0.5 and chapter.alike.sum() > 3
    assert chapter.our_spread["Coal (IGCC)"] < 0.7 * chapter.their_spread["Coal (IGCC)"]


def test_every_printed_solve_has_one_of_ours_beside_it(chapter):
    assert list(chapter.ours6.index) == list(paper.table(6).index)
    assert list(chapter.problems.index) == list(paper.dro_sizes().index)
    assert chapter.problems.loc["separation", "continuous"] == 3**5 * 1001


def test_the_rejected_readings_are_far_from_the_paper(chapter):
    assert chapter.lognormal_demands.shortage_share > 0.7
    assert chapter.bare.runs["unserved_other"].gt(0).mean() > 0.2
    assert chapter.whole_investment > 3 * paper.uniform_results("Deterministic")["investment"]
    assert chapter.least_in_ranges > 0.136


def test_what_the_chapter_works_out_by_hand_is_what_the_package_uses(chapter):
    system, names = chapter.system, chapter.parameters.index
    grid = Grid(system, None, "range")
    least = grid.lattice.least_radius(grid.coordinates(chapter.observed[grid.names].to_numpy()))
    assert chapter.least_in_ranges == pytest.approx(least)
    assert chapter.inputs == list(names[divides(system)])
    np.testing.assert_allclose(chapter.unfavourable, worst(system))


def test_the_misprint_is_the_one_that_the_prose_names(chapter):
    assert chapter.odd == ("triangular", "Stochastic-L", "investment")


def test_control_variates_narrow_the_interval_and_agree_with_the_plain_mean(chapter):
    for (name, test), (gap, error) in chapter.gaps.items():
        row = chapter.table3.loc[test, name, "operation"]
        plain = np.hypot(row["error"], row["half_width"])
        assert error < plain and abs(gap - (row["mean"] - row["ours"])) < plain
    assert chapter.centre["price.NG"] == pytest.approx((0.527 + 1 + 1.899) / 3, rel=1e-4)  # the triangular mean


def test_no_guess_explains_the_cheaper_operation(chapter):
    assert all(gap > error for gap, error in chapter.gaps.values())
    fleet, fuel, demands = (pd.Series(shares) for shares in chapter.explained.values())
    assert fleet.between(0, 0.8).all() and (fuel < 0.2).all() and demands.between(0.5, 2.5).all()

    printed, ours = paper.uniform_results("Deterministic"), chapter.runs[chapter.deterministic, "uniform"]
    imports = [chapter.trials[guess, "uniform"]["imports"].mean() for guess in chapter.guesses]
    assert imports[0] < ours["imports"].mean() and max(imports) < 1000 * printed["imports"]
    drawn, nominal = (abs(depth - printed["unserved"]) for depth in chapter.depth)
    assert drawn < nominal


def test_the_difference_is_larger_for_the_stochastic_plans_and_turns_a_ranking(chapter):
    for test in chapter.tests:
        assert all(chapter.gaps[name, test][0] > chapter.gaps["Deterministic", test][0] for name in chapter.close[1:])
    assert chapter.swap["mean"] > 0 > chapter.swap["ours"]


def test_two_parameters_absorb_the_robust_budget(chapter):
    table, costs = chapter.parameters, CapacityCosts(chapter.system)
    alone = np.where(np.eye(len(table), dtype=bool), worst(chapter.system), 1.0)
    added = (costs.total(alone) - costs.total(np.ones((1, len(table))))) @ chapter.robust.capacity.to_numpy()
    largest = pd.Series(added, table.index).nlargest(2)
    assert list(largest.index) == list(chapter.worst.index)
    assert chapter.threats == pytest.approx(tuple(largest))


def test_a_larger_budget_or_two_certain_costs_give_the_papers_traits(chapter):
    assert not chapter.traits.loc["Budget 2", ["PV", "Gas"]].any()
    assert len(chapter.resembling) and min(chapter.resembling) > chapter.budget
    assert chapter.lead.min() > 0
    narrowed = chapter.robusts.loc[chapter.narrowed]
    assert chapter.traits.loc[chapter.narrowed].all()
    assert narrowed["investment"] > 1.1 * chapter.invested["uniform"].max()
    assert narrowed["imports"] < 0.7 * paper.uniform_results("Robust")["imports"]


def test_one_worst_case_reading_matches_the_investment_and_nothing_else(chapter):
    printed, table, nearest = paper.uniform_results("Worst-case"), chapter.worsts, "All but efficiencies"
    miss = (table["investment"] / printed["investment"] - 1).abs()
    assert miss[nearest] < 0.05 and (miss.drop(nearest) > 0.1).all()
    assert table["Wind"][nearest] < 3 < table["Wind"].iloc[0] and table["Cogeneration"].iloc[0] > 1
    assert table["imports"][nearest] > 2 * printed["imports"]


def test_the_exercises(chapter):
    assert (chapter.change / chapter.width)["Robust"] > 2
    invested = chapter.invested.loc[chapter.robust]
    assert invested["uniform"] == pytest.approx(invested["lognormal"])
    assert chapter.lowest < chapter.unlike / 2 and chapter.highest > 1.2 * chapter.unlike and chapter.needed > 0.1


def test_the_intervals_are_the_textbook_ones(chapter):
    values = pd.Series(np.random.default_rng(0).normal(100, 5, 20_000))
    assert chapter.std_interval(values) == pytest.approx((5, 1.96 * 5 / np.sqrt(2 * len(values))), rel=0.03)
    never = pd.DataFrame({"short": [False] * 1000, "unserved_heat_share": 0.0, "imports": 0.0})
    assert chapter.reliability(never)["short"] == pytest.approx((0, 100 * 1.96**2 / (1000 + 1.96**2)), rel=1e-3)


def test_a_verdict_counts_the_checks_met(chapter):
    verdicts = [chapter.verdict(met) for met in ([True, True], [True, False], [False, False])]
    assert verdicts == ["holds", "holds in part", "does not hold"]


def made_up_runs(total, investment=2000.0, spread=1.0, short=0, emissions=30.0):
    """All plans share their noise, which is a hundred times their differences: only pairing can rank them."""
    noise = 1000 * spread * np.linspace(-1, 1, 200)
    costs = {"total": total + noise, "investment": investment, "operation": total - investment + noise}
    return pd.DataFrame(costs | {"short": np.arange(200) < short * 200, "emissions": emissions})


def judged(chapter, changed=None, built=None, first=(), r2=0.9):
    """Run the cells of the claims on results for which the paper is right in everything, but for some changes."""
    plans = {name: name for name in chapter.plans}
    dro = {key: "{} {}".format(*key) for key in chapter.dro}
    mixes = {"Stochastic-U": [5, 0, 0], "Stochastic-L": [0, 3, 0]}
    runs = {}
    for test in chapter.tests:
        edge = -10 if test == "lognormal" else 10
        own = {
            "Deterministic": made_up_runs(8100, short=0.5),
            "Robust": made_up_runs(8900, investment=3500, spread=0.5),
            "Worst-case": made_up_runs(8600),
            "Stochastic-U": made_up_runs(8050 - edge),
            "Stochastic-L": made_up_runs(8050 + edge),
            "five": made_up_runs(8040),
        }
        for (reference, size), plan in dro.items():
            step = chapter.sizes.index(size)
            mixes[plan] = [5, 0, step] if step else mixes[f"Stochastic-{chapter.references[reference]}"]
            own[plan] = made_up_runs(8000 + step, 2000 + 100 * step, 0.99, emissions=30 - step)
        own |= {plan: made_up_runs(**arguments) for plan, arguments in (changed or {}).items()}
        runs |= {(plan, test): table for plan, table in own.items()}

    ranking = [*first, *chapter.prices, *chapter.efficiencies]
    place = pd.Series(range(1, len(ranking) + 1), ranking)
    names = vars(chapter) | {
        "plans": plans,
        "dro": dro,
        "stochastic": {"uniform": "Stochastic-U", "lognormal": "Stochastic-L"},
        "everything": [*plans, *dro.values()],
        "on_five": "five",
        "runs": runs,
        "mixes": pd.DataFrame(mixes | (built or {})).T,
        "place": place,
        "selection": SimpleNamespace(ranks=place.to_frame().T, scores=pd.DataFrame({"R2": [r2]})),
    }
    names |= {name.lower().replace("-", "_"): name for name in plans}
    for cell in code_cells(NAME):
        if "def check(" in cell.source or "claims[" in cell.source:
            exec(cell.source, names)
    return SimpleNamespace(**names, unmet={key for key, row in names["checks"].items() if not row["Met"]})


def test_every_claim_can_hold(chapter):
    world = judged(chapter)
    assert world.unmet == set() and len(world.checks) == 29


def test_the_measures_of_a_mix(chapter):
    world = judged(chapter, built={"a": [3, 1, 0], "b": [1, 1, 0], "c": [2, 2, 2], "none": [0, 0, 0]})
    assert world.dissimilarity("a", "b") == pytest.approx(2 / 6)
    assert (world.dissimilarity(*world.both), world.dissimilarity("none", "none")) == (1, 0)
    assert world.sources["c"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("plan", "results", "failed"),
    [
        ("Stochastic-L", {"total": 8030}, "1b 1c"),
        ("Deterministic", {"total": 8100}, "2a"),
        ("Worst-case", {"total": 8600, "short": 0.05}, "2b"),
        ("Robust", {"total": 8900}, "3a 3b"),
        ("five", {"total": 8100, "short": 0.3}, "5a 5b"),
        ("lognormal 0.108", {"total": 8300, "emissions": 27}, "7b 9c"),
        ("uniform 1.0", {"total": 8005, "emissions": 35}, "8b 8c 9a 9b"),
        ("Worst-case", {"total": 7995}, "10a"),
        ("lognormal 0.084", {"total": 8001, "spread": 0.99, "short": 0.3, "emissions": 29}, "10c"),
        ("lognormal 0.084", {"total": 8100, "spread": 1.1, "emissions": 29}, "7b 10b 11a 11b 11c 11d"),
    ],
)
def test_changed_results_fail_just_the_checks_that_they_should(chapter, plan, results, failed):
    assert judged(chapter, {plan: results}).unmet == set(failed.split())


def test_changed_mixes_and_rankings_fail_their_checks(chapter):
    assert judged(chapter, built={"Stochastic-L": [5, 0, 0]}).unmet == {"1a", "6b", "7a"}
    assert judged(chapter, built={"Stochastic-U": [0, 0, 5]}).unmet == {"6a"}
    assert judged(chapter, built={"uniform 1.0": [5, 0, 0]}).unmet == {"8a", "8c"}
    assert judged(chapter, first=["other"], r2=0.7).unmet == {"4a", "4b", "4c"}


def test_the_results_follow_the_parameters():
    assert unmoved(NAME, small="budgets = [2]") == set()


def test_another_country_is_refused_with_the_reason():
    with pytest.raises(energydro.InputError, match="claims about the Swiss system"):
        run(NAME, "from other_systems import island\nsystem = island()")

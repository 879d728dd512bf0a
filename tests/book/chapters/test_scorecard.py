"""The scorecard's prose against the default results, and its checks on made-up results whose truth is known."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from book.running import run, unmoved
from book.sources import code_cells

import energydro

NAME = "swiss/scorecard"


@pytest.fixture(scope="module")
def chapter():
    return run(NAME)


def test_the_model_is_the_papers_by_every_check(chapter):
    assert chapter.met.filter(regex="^0").to_list() == [True] * 8


def test_the_checks_that_the_prose_relies_on(chapter):
    assert chapter.met[["1a", "1b", "2a", "2b", "3a", "3b", "4b", "5a", "7a", "8a", "8b", "9a", "9b", "10a"]].all()
    assert not chapter.met[["5b", "7b", "9c", "10b", "10c"]].any()
    assert list(chapter.verdicts.index) == list(range(1, 12))


def test_five_parameters_give_the_same_mix(chapter):
    assert chapter.dissimilarity(chapter.on_five, chapter.stochastic_u) < 0.15


def test_conservatism_is_not_free_and_stochastic_l_wins_under_its_own_distribution(chapter):
    assert chapter.regret[chapter.ends[0][0]] > 2 * chapter.regret[chapter.chosen[0]]
    assert all(chapter.excess(chapter.stochastic_l, plan, "lognormal") < 0 for plan in chapter.chosen)


def test_the_thresholds_of_the_exercise_are_far_from_the_results(chapter):
    assert chapter.lowest < chapter.unlike / 2 and chapter.highest > 1.2 * chapter.unlike and chapter.needed > 0.1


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
    robust = {budget: f"Robust {budget}" for budget in (2, 6, 16)}
    dro = {key: "{} {}".format(*key) for key in chapter.dro}
    mixes = {"Stochastic-U": [5, 0, 0], "Stochastic-L": [0, 3, 0]}
    runs = {}
    for test in chapter.tests:
        edge = -10 if test == "lognormal" else 10
        own = {
            "Deterministic": made_up_runs(8100, short=0.5),
            **dict.fromkeys(robust.values(), made_up_runs(8900, investment=3500, spread=0.5)),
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
        "robust": robust,
        "dro": dro,
        "stochastic": {"uniform": "Stochastic-U", "lognormal": "Stochastic-L"},
        "everything": [*plans, *robust.values(), *dro.values()],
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
        ("Robust 2", {"total": 8900}, "3a 3b"),
        ("Robust 6", {"total": 8900, "investment": 3500, "spread": 0.5, "short": 0.05}, "2b"),
        ("Robust 16", {"total": 7995, "investment": 3500, "spread": 0.9}, "10a"),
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
    assert unmoved(NAME, small="budgets = [6]") == set()


def test_another_country_is_refused_with_the_reason():
    with pytest.raises(energydro.InputError, match="claims about the Swiss system"):
        run(NAME, "from other_systems import island\nsystem = island()")

"""What the chapter on larger ambiguity sets says."""

import numpy as np
import pytest
from book.running import SMALL, run, unmoved

import energydro


@pytest.fixture(scope="module")
def chapter():
    return run("beyond/more-parameters")


def test_a_grid_beyond_the_papers_limit_is_solved_exactly_on_a_few_of_its_points(chapter):
    plan = chapter.largest
    assert chapter.exact[-1] > 7 and plan.converged and not plan.objective_is_lower_bound
    assert plan.size["full_passes"] >= 1 and plan.size["scenarios"] < 0.05 * plan.ambiguity.support_size
    assert (plan.ambiguity.points["probability"] > 0).sum() <= chapter.reference_samples + 1


def test_the_sweeps_agree_with_brute_force_and_with_the_exercise(chapter):
    assert np.allclose(chapter.transform(chapter.Q, chapter.levels, 4).ravel(), chapter.brute)
    costs, steps = np.diag([0, 5, 10]), np.arange(3)
    assert chapter.transform(costs, steps, 3).tolist() == [[0, 2, 4], [2, 5, 7], [4, 7, 10]]
    assert chapter.transform(costs, steps, 2.49)[0, 0] > 0 == chapter.transform(costs, steps, 2.51)[0, 0]


def test_an_exact_solve_on_fourteen_parameters_is_refused(chapter):
    with pytest.raises(energydro.InputError, match="13 parameters"):
        chapter.solve(14)


def test_the_search_says_at_least_and_misses_little_where_that_is_known(chapter):
    assert "at least" in repr(chapter.searched)
    assert 0 <= chapter.missed < 0.05 * chapter.added


def test_the_least_radius_by_hand_is_the_solvers_and_a_little_over_an_eighth(chapter):
    for count, plan in chapter.plans.items():
        assert plan.ambiguity.radius - plan.ambiguity.least_radius == pytest.approx(chapter.margin)
        below = ((1 - chapter.low) / (chapter.high - chapter.low))[:count]
        by_hand = (below**2 + (1 - below) ** 2).sum() / 4
        error = 0.1 * np.sqrt(count / chapter.reference_samples)  # one distance has a standard deviation under 0.1
        assert abs(plan.ambiguity.least_radius - by_hand) < 3 * error and 1 <= by_hand / (count / 8) < 1.12


def test_three_prices_do_nearly_all_the_work(chapter):
    assert all(name.startswith("price.") for name in chapter.ranking[:3])
    assert chapter.extra[3][0] < 100 < chapter.extra[1][0] and chapter.given_up < 0.02


def test_more_parameters_raise_the_objective_far_more_than_they_lower_the_cost(chapter):
    assert chapter.rise_with_all > max(100, -3 * chapter.extra[chapter.everything][0])
    assert ((chapter.low + chapter.high)[["price.DIESEL", "price.GASOLINE"]] / 2 > 1.2).all()


def test_equal_margins_are_not_equal_doubt(chapter):
    one, everything = (chapter.shifts[count].abs().sum() for count in (1, chapter.everything))
    below = ((1 - chapter.low) / (chapter.high - chapter.low)).iloc[0]  # the exercise takes it as a half
    assert (
        one == pytest.approx(np.sqrt(chapter.margin * (below**2 + (1 - below) ** 2)), rel=0.15) and everything > 2 * one
    )
    assert chapter.shifted(chapter.searched, "cost") > chapter.shifted(chapter.plans[chapter.baseline], "cost")


def test_the_worst_case_distribution_makes_a_selection_of_its_own(chapter):
    assert max(chapter.places) > 20


def test_all_parameters_are_secure_without_a_stress_scenario_and_five_are_not(chapter):
    assert not any(plan.settings["secure_supply"] for plan in chapter.without.values())
    assert chapter.short[chapter.everything] == 0 and chapter.short[chapter.baseline] > 0.05
    assert not any(name.startswith("demand.") for name in chapter.ranking[: chapter.baseline])
    assert all(outcome.shortage_share == 0 for outcome in chapter.outcomes.values())


def test_everything_moves_in_another_system():
    small = "counts, baseline, reference_samples, gap = [1, 7], 1, 5, 0.01"  # seven are solved in rounds
    assert unmoved("beyond/more-parameters", small=small) == set()


def test_a_system_with_few_parameters_is_solved_exactly_for_all():
    system = "island().with_changes({'max_capacity.Turbines': 0.09, 'uncertainty.price.Oil': (-70, 90)})"
    village = run("beyond/more-parameters", f"{SMALL}\nfrom other_systems import island\nsystem = {system}")
    assert list(village.plans) in ([1, 3], [1, 2, 3]) and village.baseline == 3
    assert village.searched.objective <= village.plans[3].objective * (1 + village.gap)

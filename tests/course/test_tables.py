"""The tables and listings that chapters share."""

import html
import inspect
import re

import numpy as np
import pytest
from other_systems import island

import energydro
from energydro import course
from energydro.model.operation import limit_monthly_output

HOSTILE = "</script><!-- $x^$"


@pytest.fixture(scope="module")
def plans():
    plan = energydro.solve_stochastic(island(), samples=20, workers=1)
    return {("Stochastic", 0.08400001): plan, HOSTILE: energydro.solve_deterministic(island())}


@pytest.fixture(scope="module")
def outcomes(plans):
    return {label: energydro.simulate(plan, samples=40, workers=1) for label, plan in plans.items()}


def test_an_interval_is_students():
    assert course.mean_interval([1, 2, 3]) == pytest.approx((2, 4.302653 / np.sqrt(3)))


def test_the_summary_is_that_of_the_runs_and_tuples_make_levels(outcomes):
    runs = outcomes[HOSTILE].runs
    row = course.cost_summary({("a", 0.1): outcomes[HOSTILE], ("a", "min"): outcomes[HOSTILE]}).loc["a", "min"]
    assert row["total"] == pytest.approx(runs["investment"].mean() + runs["operation"].mean())
    assert row["total_half_width"] == pytest.approx(2.0227 * runs["total"].std() / np.sqrt(40), rel=1e-4)


def test_labels_are_tidy_and_stay_text(plans, outcomes):
    tables = [course.cost_table(outcomes), course.cost_table(outcomes, detail=True), course.shortage_table(outcomes)]
    for table in (*tables, course.size_table(plans), course.table(course.capacity_table(plans))):
        assert "&lt;/script&gt;" in table.html and ">Stochastic, 0.084<" in table.html
    assert re.search(r"Scenarios +20 +1\n", course.size_table(plans).text)


def test_a_listing_is_the_functions_own_source():
    shown = course.source(limit_monthly_output).html
    assert "&lt;=" in shown and "<span" in shown
    assert html.unescape(re.sub("<[^>]+>", "", shown)) == inspect.getsource(limit_monthly_output).rstrip()

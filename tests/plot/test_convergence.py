from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from energydro import InputError, plot
from energydro.plot.bounds import SMALLEST_GAP

HISTORY = pd.DataFrame(
    {"lower": [-np.inf, 10, 90, 100], "upper": [np.inf, 200, 120, 100], "seconds": [0.1, 0.2, 0.4, 0.8]}
)
RESULT = SimpleNamespace(history=HISTORY)


def test_each_result_gets_a_panel_with_its_finite_bounds():
    axes = plot.convergence({"a": RESULT, "b": RESULT, "c": HISTORY})
    assert [ax.get_title("left") for ax in axes] == ["a", "b", "c"]
    upper, lower = axes[0].lines
    np.testing.assert_array_equal(upper.get_xydata(), [[1, np.nan], [2, 200], [3, 120], [4, 100]])
    np.testing.assert_array_equal(lower.get_ydata(), [np.nan, 10, 90, 100])
    assert axes[0].get_ylim() == (80, 120) and axes[0].get_ylabel() == "Objective"


def test_both_last_bounds_stay_in_view_when_a_solve_was_cut_short():
    low, high = plot.convergence(HISTORY.iloc[:2], span=0.01).get_ylim()
    assert low < 10 < 200 < high


def test_gaps_are_shares_of_the_upper_bound_and_a_closed_one_stays_in_view():
    by_iteration, by_time = (ax.lines[0] for ax in plot.convergence(RESULT, show="gap"))
    np.testing.assert_allclose(by_iteration.get_ydata(), [np.nan, 0.95, 0.25, SMALLEST_GAP])
    np.testing.assert_array_equal(by_time.get_xdata(), HISTORY["seconds"])


def test_the_gap_of_the_relaxation_stands_in_until_there_is_an_integer_plan():
    history = HISTORY.assign(upper=[np.inf, np.inf, np.inf, 100], relaxed=[400, 125, 100, 100])
    _, dashed = plot.convergence(history, show="gap")[0].lines
    np.testing.assert_allclose(dashed.get_ydata(), [np.nan, 0.92, 0.1, np.nan])


def test_a_plan_without_iterations_and_wrong_options_are_refused(plan_of):
    with pytest.raises(InputError, match="Deterministic has no iterations"):
        plot.convergence(plan_of("island"))
    with pytest.raises(InputError, match="'bounds' or 'gap'"):
        plot.convergence(RESULT, show="gaps")
    with pytest.raises(InputError, match="above 0"):
        plot.convergence(RESULT, span=-1)

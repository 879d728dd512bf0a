from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from energydro import InputError, plot
from energydro.plot.capacity_mix import capacity_table
from energydro.plot.cost_boxes import share


def building(plan, **added):
    capacity = plan.system.data.min_capacity.to_pandas().copy()
    capacity[list(added)] += list(added.values())
    return replace(plan, capacity=capacity)


def test_cogeneration_counts_by_its_electricity_and_what_exists_is_left_out(plan_of):
    plan = building(plan_of("swiss"), DHN_COGEN_GAS=2, CCGT=1)
    electric = float(plan.system.data.flow.loc["DHN_COGEN_GAS", "ELECTRICITY"])
    assert capacity_table(plan).iloc[0].to_dict() == pytest.approx({"Cogeneration": 2 * electric, "Gas (CCGT)": 1})
    assert capacity_table(plan, existing=True).iloc[0]["Run-of-river"] == pytest.approx(3.8)
    assert capacity_table(plan, available=True).iloc[0]["Gas (CCGT)"] == pytest.approx(0.85)


def test_carbon_capture_is_hatched_in_the_colour_of_its_fuel_and_labelled(plan_of, words):
    ax = plot.capacity(building(plan_of("swiss"), CCGT=1, CCGT_CCS=2.5))
    plain, captured = ax.patches
    assert (captured.get_x(), captured.get_width()) == (1, 2.5)
    assert captured.get_hatch() and not plain.get_hatch() and captured.get_facecolor() == plain.get_facecolor()
    assert "Gas (CCGT) with CCS" in words(ax)


def test_a_small_system_is_drawn_in_megawatts(plan_of):
    ax = plot.capacity(building(plan_of("island"), Generator=0.02, Turbines=0.003))
    assert "(MW)" in ax.get_xlabel()
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([20, 3])


def test_a_plan_that_builds_nothing_has_an_empty_bar(plan_of, words):
    assert "0.0" in words(plot.capacity(building(plan_of("swiss"), CCGT=0), available=True))


def test_boxes_hold_the_quartiles_and_whiskers_the_middle_90_per_cent(outcomes, words):
    outcome = outcomes["uniform", "min"]
    known = replace(outcome, runs=outcome.runs.iloc[:21].assign(total=np.arange(21.0) ** 2, short=np.arange(21) < 7))
    ax = plot.costs({"$x^$": known}, Figure().subplots())
    (box,), whiskers, median = ax.patches, *(lines.get_segments()[0][:, 0] for lines in ax.collections)
    assert (box.get_x(), box.get_x() + box.get_width(), *whiskers, median[0]) == (25, 225, 1, 361, 100)
    assert all(text in words(ax) for text in ("136.7", "33.3%", "$x^$"))


def test_an_unknown_part_is_refused(outcomes):
    for parts in (["fuel"], [], "all"):
        with pytest.raises(InputError, match="investment, operation, total"):
            plot.costs(outcomes, parts=parts)


@pytest.mark.parametrize(
    "value, text", [(0, "0%"), (1e-5, "<0.01%"), (0.0005, "0.05%"), (0.537, "53.7%"), (0.9999, ">99.9%"), (1, "100%")]
)
def test_a_rare_shortage_is_never_shown_as_none(value, text):
    assert share(value) == text

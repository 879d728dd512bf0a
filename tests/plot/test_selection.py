"""The figures of a selection, on a made-up table whose rule is known."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from energydro import InputError
from energydro.methods.selection.ranking import learn
from energydro.plot.selection import importance, shap


@pytest.fixture(scope="module")
def selection():
    """With fewer rows, the least gain that a split must have would prune most of the weak effect."""
    scenarios = pd.DataFrame(np.random.default_rng(0).random((1000, 3)), columns=["noise", "weak", "strong"])
    targets = {"Rising": 10 * scenarios["strong"] + 3 * scenarios["weak"], "Falling": -5 * scenarios["strong"]}
    return learn(scenarios, pd.DataFrame(targets), repeats=2, workers=1, left_out=["Constant"])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def texts(artists):
    return [artist.get_text() for artist in artists]


def test_the_bars_stack_each_targets_share_of_the_gain(selection):
    ax = importance(selection)
    assert texts(ax.get_yticklabels()) == ["strong", "weak", "noise"] and ax.yaxis_inverted()
    assert texts(ax.figure.legends[0].get_texts()) == ["Rising", "Falling"]
    rising, falling = ax.containers
    # The shares of the variance are 100 to 9 for one target, and all for the other.
    assert rising.datavalues == pytest.approx([100 / 109, 9 / 109, 0], abs=0.04)
    assert falling.datavalues == pytest.approx([1, 0, 0], abs=0.01)
    assert [bar.get_x() for bar in falling] == pytest.approx(rising.datavalues)
    assert sum(map(float, texts(ax.texts))) == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize(("target", "slope"), [("Rising", 10), ("Falling", -5)])
def test_a_dot_lies_at_the_effect_and_has_the_colour_of_the_parameter(selection, target, slope):
    ax = shap(selection, target, count=2, unit="TWh")
    assert len(ax.collections) == 2 and texts(ax.get_yticklabels())[0] == "strong"
    assert ax.get_xlabel() == "SHAP value (TWh)"
    effect, height = ax.collections[0].get_offsets().T
    # In a sum of uniform terms, the Shapley value of one is its slope times its distance from the mean.
    assert np.polyfit(ax.collections[0].get_array(), effect, 1)[0] == pytest.approx(slope, rel=0.15)
    assert len(effect) == 300 and 0 < np.abs(height).max() < 0.5


@pytest.mark.parametrize("draw", [importance, lambda selection, ax=None: shap(selection, "Rising", ax)])
def test_a_figure_goes_on_the_given_axes_or_through_pyplot(selection, draw):
    figure, (left, right) = pyplot.subplots(1, 2)
    assert draw(selection, right) is right and right.has_data() and not left.has_data()
    assert len(pyplot.get_fignums()) == 1
    assert draw(selection).figure is pyplot.gcf() is not figure


def test_names_stay_text(selection):
    name = r"_<b>$\bad{$</b>"
    hostile = learn(selection.scenarios, selection.targets.set_axis([name, "Other"], axis=1), repeats=1, workers=1)
    hostile = replace(hostile, labels=hostile.labels + name)
    bars = importance(hostile)
    assert len(bars.figure.legends[0].get_texts()) == 2
    for ax in (bars, shap(hostile, name, unit=name)):
        ax.figure.savefig(io.BytesIO(), dpi=30)  # mathtext would raise here


def test_models_that_have_learnt_nothing_are_still_drawn(selection):
    flat = replace(selection, gains=0 * selection.gains, shap=0 * selection.shap)
    assert importance(flat).get_xlim() == (0, 1)
    assert np.isfinite(shap(flat, "Rising").collections[0].get_offsets()).all()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda selection: shap(selection, "Risng"), "Did you mean 'Rising'"),
        (lambda selection: shap(selection, "Constant"), "has no model"),
        (lambda selection: shap(selection, "Rising", count=0), "whole number from 1"),
        (lambda selection: importance(selection, count=2.5), "whole number from 1"),
        (lambda selection: importance(selection, 5), "must be a Matplotlib Axes"),
        (lambda selection: importance(selection.importance), "Expected a Selection, not DataFrame"),
    ],
)
def test_bad_arguments_are_refused_before_a_figure_opens(selection, draw, message):
    with pytest.raises(InputError, match=message):
        draw(selection)
    assert pyplot.get_fignums() == []

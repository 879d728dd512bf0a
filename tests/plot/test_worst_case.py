import pytest
from matplotlib.figure import Figure

from energydro import InputError, plot
from energydro.plot.worst_case import UNUSED, marginals, unused


def test_a_large_ball_is_certain_of_the_worst_and_the_least_moves_nothing(dro):
    worst = marginals(dro["uniform", 3.0]).round(9)
    assert worst.loc["price.Oil", "Upper"] == worst.loc["capacity_factor.Turbines", "Lower"] == 1
    moved = marginals(dro["uniform", "min"]) - marginals(dro["uniform", "min"], "nearest_probability")
    assert moved.abs().max(axis=None) < 1e-6


def test_the_price_of_a_fuel_that_nothing_burns_is_greyed_out(dro, words):
    plan = dro["uniform", 3.0]
    assert plan.capacity["Lamps"] == 0 and plan.capacity["Turbines"] > 0
    assert unused(plan) == ["price.Wax"]
    ax = plot.worst_case_distribution(plan, Figure().subplots())
    widths = {bars.get_label(): [round(bar.get_width(), 6) for bar in bars] for bars in ax.containers}
    assert widths == {"Lower": [0, 1, 0], "Nominal": [0, 0, 0], "Upper": [1, 0, 0], UNUSED: [1]}
    assert UNUSED in words(ax) and "<b>oil</b>" in words(ax)
    assert UNUSED not in words(plot.worst_case_distribution(plan, parameters=["price.Oil"]))


def test_two_parameters_are_drawn_together(dro):
    _, certain = plot.worst_case_distribution(dro, parameters=["price.Oil", "capacity_factor.Turbines"], joint=True)
    assert [(text.get_text(), text.xy) for text in certain.texts] == [("100%", (2, 0))]


def test_what_has_no_such_distribution_is_refused(dro, plan_of):
    with pytest.raises(InputError, match="deterministic plan has no worst-case distribution"):
        plot.worst_case_distribution(plan_of("island"))
    with pytest.raises(InputError, match=r"no parameter 'price\.NG'"):
        plot.worst_case_distribution(dro, parameters=["price.NG"])
    with pytest.raises(InputError, match="Name two"):
        plot.worst_case_distribution(dro, joint=True)

"""What all public figures promise alike."""

import subprocess
import sys
import warnings

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import energydro
from energydro import InputError, plot
from energydro.plot import bars, style

FIGURES = ["capacity", "costs", "monthly_balance", "energy_flows", "worst_case_distribution", "convergence"]
every_figure = pytest.mark.parametrize("name", FIGURES)


@pytest.fixture
def results(name, dro, outcomes):
    return outcomes if name == "costs" else dro


def test_nine_figures_are_public_and_need_nothing_of_the_book():
    assert sorted(plot.__all__) == sorted([*FIGURES, "importance", "policy", "shap"])
    assert all(callable(getattr(plot, name)) for name in plot.__all__)
    code = "import sys, energydro.plot; print([m for m in sys.modules if m.startswith(('energydro.course', 'xgb'))])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


@every_figure
def test_without_axes_one_pyplot_figure_is_made_and_no_setting_changes(name, results, words):
    pyplot.close(pyplot.figure())  # settles the backend
    with matplotlib.rc_context({"font.size": 17, "axes.spines.top": True}):
        before = dict(matplotlib.rcParams)
        axes = np.ravel(getattr(plot, name)(results))
        assert dict(matplotlib.rcParams) == before
    assert len(pyplot.get_fignums()) == 1 and list(axes) == pyplot.gcf().axes
    assert "uniform, min" in words(axes) and "uniform, 3" in words(axes)


@every_figure
@pytest.mark.parametrize("several", [False, True])
def test_one_axes_is_always_enough_and_its_neighbour_is_left_alone(name, results, several):
    figure = Figure()
    mine, other = figure.subplots(2)
    assert getattr(plot, name)(results if several else results["uniform", 3.0], ax=mine) is mine
    assert mine.has_data() and not other.has_data()
    assert figure.axes == [mine, other] and not figure.legends and not pyplot.get_fignums()


@pytest.mark.parametrize("name, count", [("costs", 4), ("monthly_balance", 4), ("worst_case_distribution", 3)])
def test_several_axes_get_a_panel_each(name, count, results):
    axes = Figure().subplots(count)
    drawn = getattr(plot, name)(results, axes)
    assert list(drawn) == list(axes) and all(isinstance(axis, Axes) for axis in drawn)
    assert axes[0].has_data() and axes[2].has_data()


@every_figure
def test_wrong_input_is_refused_and_leaves_no_figure(name, results):
    draw = getattr(plot, name)
    for wrong, cause in (({}, "empty"), ("plan.json", "got str"), ({"a": 1}, "got int"), ([*results.values()], "list")):
        with pytest.raises(InputError, match=cause):
            draw(wrong)
    with pytest.raises(InputError, match="must be a Matplotlib Axes"):
        draw(results, Figure())
    with pytest.raises(InputError, match="`ax` has 7"):
        draw(results, Figure().subplots(7))
    assert not pyplot.get_fignums()


def little_oil(model):
    model.add_constraints(model["supply"].sel(resource="Oil") <= 0.06, name="little_oil")


@pytest.mark.parametrize("name", ["monthly_balance", "energy_flows", "worst_case_distribution"])
def test_a_figure_that_runs_a_plan_takes_its_constraints(name, dro):
    free = dro["uniform", "min"]
    options = {"parameters": ["price.Oil"], "samples": 10, "workers": 1}
    ruled = energydro.solve_dro(free.system, "uniform", "min", constraints=little_oil, **options)
    with pytest.warns(UserWarning, match="little_oil"):
        getattr(plot, name)(ruled)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        getattr(plot, name)(ruled, constraints=little_oil)
        getattr(plot, name)({"ruled": ruled, "free": free}, constraints={"ruled": little_oil})


def test_a_plain_notebook_shows_each_figure_once_and_nothing_else(plan_of, tmp_path):
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    plan_of("island").save(tmp_path / "plan.json")
    start = "import os; os.environ['MPLBACKEND'] = 'module://matplotlib_inline.backend_inline'; import energydro"
    cells = [
        f"{start}\nplan = energydro.load_plan('plan.json')\nenergydro.plot.capacity(plan)",
        "energydro.plot.capacity(plan, available=True)",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    nbclient.execute(notebook, cwd=tmp_path, kernel_name="python3")
    for cell in notebook.cells:
        assert ["image/png" in output.data for output in cell.outputs if output.output_type != "stream"] == [True]


def test_labels_are_tidy_and_grouped_by_their_first_part():
    labels = ["Robust", ("DRO U", np.float64(0.08400001)), ("DRO U", "min"), ("DRO L", 25000.0), 1.0]
    assert [style.text(label) for label in labels] == ["Robust", "DRO U, 0.084", "DRO U, min", "DRO L, 25,000", "1"]
    assert bars.places(labels).tolist() == [0, 1.5, 2.5, 4, 5]


def test_no_colour_stands_for_two_things_in_a_figure():
    supply = [*style.GROUPS, "Imports", "Storage", "Unserved"]
    uses = ["Lights and appliances", "Transport", "Heat and fuel making", "Exports", "Losses"]
    colours = [*style.colours([*supply, *uses]), style.BOX, style.BOX_EDGE]
    assert len(set(colours)) == len(colours)

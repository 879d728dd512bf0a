from functools import cache

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.text import Text
from other_systems import OTHER_SYSTEMS

import energydro


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def plan_of():
    """Return the deterministic plan of one of the other systems, or of "swiss"."""
    return cache(lambda name: energydro.solve_deterministic(OTHER_SYSTEMS.get(name, energydro.load_system)()))


@pytest.fixture(scope="session")
def dro(plan_of):
    """Two DRO plans of the island. Its lamps burn a fuel of their own, and are too expensive to build."""
    tables = plan_of("island").system.tables
    tables["technologies"].loc[3] = tables["technologies"].loc[0]
    tables["technologies"].loc[3, ["technology", "investment"]] = "Lamps", 1e6
    tables["resources"].loc[1] = tables["resources"].loc[0].replace("Oil", "Wax")
    tables["flows"].loc[4] = tables["flows"].loc[0].replace("Generator", "Lamps")
    tables["flows"].loc[5] = tables["flows"].loc[3].replace({"Generator": "Lamps", "Oil": "Wax"})
    changes = {"uncertainty.price.Wax": (-20, 20), "label.price.Oil": "$\\bad{ <b>oil</b>"}
    system = energydro.System.from_tables(tables).with_changes(changes)
    parameters = ["price.Oil", "capacity_factor.Turbines", "price.Wax"]
    options = {"parameters": parameters, "metric": "range", "samples": 50, "workers": 1}
    return {("uniform", radius): energydro.solve_dro(system, "uniform", radius, **options) for radius in ("min", 3.0)}


@pytest.fixture(scope="session")
def outcomes(dro):
    return {label: energydro.simulate(plan, samples=40, workers=1) for label, plan in dro.items()}


@pytest.fixture(scope="session")
def words():
    def words(axes):
        """Draw the figure of some axes, which fails on a name that is taken for mathematics, and return its text."""
        figure = np.ravel(axes)[0].figure
        figure.draw_without_rendering()
        return " ".join(" ".join(text.get_text() for text in figure.findobj(Text)).split()).replace(r"\$", "$")

    return words

import pytest
from other_systems import island

import energydro


@pytest.fixture(scope="session")
def village():
    """The island of the other systems, with room for wind to compete with oil."""
    return island().with_changes({"max_capacity.Turbines": 0.09, "uncertainty.price.Oil": (-70, 90)})


@pytest.fixture(scope="session")
def village_selection(village):
    return energydro.select_parameters(village, 120, 2, workers=1)

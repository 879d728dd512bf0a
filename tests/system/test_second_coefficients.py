"""A technology with two uncertain flows, whose names end in a layer."""

import pytest
from other_systems import island, renamed
from table_files import delete_rows

import energydro
from energydro import InputError, load_system

BOTH = {"uncertainty.efficiency.Generator": (-10, 10), "uncertainty.efficiency.generator.electricity": (-20, 20)}


def test_each_flow_follows_its_own_parameter():
    system = island().with_changes(BOTH)
    scenario = {"efficiency.Generator": 0.8, "efficiency.Generator.ELECTRICITY": 1.1}
    plain = island().with_changes({"flow.Generator.Oil": -2.5 / 0.8, "flow.Generator.ELECTRICITY": 1.1})
    expected = energydro.solve_deterministic(plain, gap=1e-8).objective
    assert energydro.solve_deterministic(system, scenario, gap=1e-8).objective == pytest.approx(expected)
    assert system.to_dict()["format_version"] == 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"uncertainty.efficiency.Generator.Oil": (-5, 5)}, "already moves with efficiency.Generator"),
        ({"uncertainty.efficiency.Generator.Oyl": (-5, 5)}, "'Oyl' is no layer.*Did you mean 'Oil'"),
        ({"uncertainty.efficiency.Panels.Oil": (-5, 5)}, "a layer on which Panels has a flow"),
        ({"layer.efficiency.Generator.ELECTRICITY": "Oil"}, "expected ELECTRICITY, as in the name"),
    ],
)
def test_faults(changes, message):
    with pytest.raises(InputError, match=message):
        island().with_changes(BOTH).with_changes(changes)


def test_a_technology_whose_name_ends_in_a_layer_is_still_one_name():
    names = {"Generator": "Panels.Oil"}
    system = renamed(island(), lambda name, _: names.get(name, name))
    system = system.with_changes({"uncertainty.efficiency.Panels.Oil": (-5, 5)})
    assert system.uncertainty.loc["efficiency.Panels.Oil", ["target", "column"]].to_list() == ["Panels.Oil", "Oil"]
    assert system.to_dict()["format_version"] == 1


def test_both_go_with_their_technology(swiss_folder):
    without = load_system().without("DHN_COGEN_GAS")
    assert not without.uncertainty.index.str.contains("DHN_COGEN_GAS").any()
    delete_rows(swiss_folder / "technologies.csv", "DHN_COGEN_GAS")
    with pytest.warns(UserWarning, match="left out of the system: DHN_COGEN_GAS. "):
        assert load_system(swiss_folder) == without

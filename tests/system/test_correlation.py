"""Rank correlations: what is drawn, how they are given and stored, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from other_systems import island
from scipy import stats
from table_files import add_lines

from energydro import InputError, System, load_system, sample
from energydro.system.distributions import DISTRIBUTIONS

ISLAND = island()
OIL, DEMAND, WIND, PANELS = ISLAND.uncertainty.index
PAIRS = {(OIL, DEMAND): 0.8, (WIND, OIL): -0.5, (DEMAND, WIND): -0.3}
CHANGES = {f"correlation.{first}.{second}": value for (first, second), value in PAIRS.items()}
LINKED = ISLAND.with_changes(CHANGES)


def as_matrix(pairs):
    matrix = pd.DataFrame(np.eye(4), ISLAND.uncertainty.index, ISLAND.uncertainty.index)
    for (first, second), value in pairs.items():
        matrix.loc[first, second] = matrix.loc[second, first] = value
    return matrix


@pytest.mark.parametrize("latin_hypercube", [False, True])
@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_draws_have_the_rank_correlations_and_keep_their_marginals(distribution, latin_hypercube):
    """The tolerance is under 0.018, by which a copula would miss if it took a rank correlation for a linear one."""
    drawn = sample(ISLAND, 100_000, distribution, correlation=PAIRS, latin_hypercube=latin_hypercube)
    np.testing.assert_allclose(drawn.corr("spearman"), as_matrix(PAIRS), atol=0.011)
    independent = sample(ISLAND, 100_000, distribution, seed=1)
    assert stats.ks_2samp(drawn, independent).pvalue.min() > 1e-4


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_the_rank_correlations_of_any_data_can_be_drawn(seed):
    random = np.random.default_rng(seed)
    history = random.normal(size=(40, 6)) @ random.normal(size=(6, 4))
    wanted = pd.DataFrame(history, columns=ISLAND.uncertainty.index).corr("spearman")
    np.testing.assert_allclose(sample(ISLAND, 20_000, correlation=wanted).corr("spearman"), wanted, atol=0.03)


def test_other_parameters_keep_their_draws_and_a_latin_hypercube_its_values():
    assert sample(LINKED, 600)[PANELS].equals(sample(ISLAND, 600)[PANELS])
    linked, free = (sample(system, 50, latin_hypercube=True) for system in (LINKED, ISLAND))
    assert not linked.equals(free) and (np.sort(linked, axis=0) == np.sort(free, axis=0)).all()
    pd.testing.assert_frame_equal(sample(LINKED, 501), sample(LINKED, 1200)[:501])


@pytest.mark.parametrize("value", [1, -1])
def test_perfect_correlation(value):
    drawn = sample(ISLAND, 300, "lognormal", correlation={(OIL, WIND): value})
    assert drawn[OIL].corr(drawn[WIND], "spearman") == pytest.approx(value)


def test_a_higher_efficiency_goes_with_a_positive_correlation_however_it_is_drawn():
    system = ISLAND.with_changes({"uncertainty.efficiency.Generator": (-20, 20), "draw_input_flows": True})
    drawn = sample(system, 100, correlation={(OIL, "efficiency.Generator"): 1})
    assert drawn[OIL].corr(drawn["efficiency.Generator"], "spearman") == pytest.approx(1)


def test_every_way_to_give_them_draws_the_same():
    rows = [[second, first, value] for (first, second), value in reversed(PAIRS.items())]
    for correlation in (PAIRS, pd.Series(PAIRS), as_matrix(PAIRS), rows, LINKED.tables["correlation"]):
        assert sample(ISLAND, 20, correlation=correlation).equals(sample(LINKED, 20))
    for none in ({}, {(OIL, WIND): 0}, as_matrix({})):
        assert sample(LINKED, 20, correlation=none).equals(sample(ISLAND, 20))


def test_a_possible_matrix_that_the_copula_only_comes_near_is_drawn_with_a_warning():
    pairs = dict.fromkeys(PAIRS, -0.5)
    with pytest.warns(UserWarning, match=r"comes only near .* -0\.483 in place of -0\.500"):
        drawn = sample(ISLAND, 20_000, correlation=pairs)
    np.testing.assert_allclose(drawn.corr("spearman"), as_matrix(pairs), atol=0.04)


def test_an_impossible_matrix_names_the_pairs_that_conflict_and_no_others():
    pairs = {(OIL, DEMAND): 0.9, (OIL, WIND): 0.9, (PANELS, OIL): 0.1}
    changes = {f"correlation.{first}.{second}": value for (first, second), value in pairs.items()}
    for attempt in (lambda: sample(ISLAND, 5, correlation=pairs), lambda: ISLAND.with_changes(changes)):
        with pytest.raises(InputError, match="No distribution has these correlations") as caught:
            attempt()
        for part in (f"{DEMAND} and {OIL} at 0.9", f"{WIND} and {OIL} at 0.9", f"{WIND} and {DEMAND} at 0 (as is"):
            assert part in str(caught.value)
        assert PANELS not in str(caught.value)


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        ({("price.oil", WIND): 0.5}, "'price.oil' is no uncertain parameter. Did you mean 'price.Oil'"),
        *(({(OIL, WIND): value}, "must be from -1 to 1") for value in (1.2, np.nan, "0.5", None, True)),
        ({(OIL, OIL): 0.5}, "with itself is 1"),
        ({(OIL, WIND): 0.5, (WIND, OIL): 0.6}, "two correlations, 0.5 and 0.6"),
        (pd.DataFrame(np.eye(2), columns=[OIL, WIND]), "same parameters on its rows and columns"),
        *((given, "by pairs of parameters") for given in (0.5, OIL, {OIL: 0.5}, np.eye(2), [(OIL, WIND)])),
    ],
)
def test_bad_correlations_are_named(correlation, message):
    with pytest.raises(InputError, match=message):
        sample(ISLAND, 5, correlation=correlation)


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_the_table_is_saved_in_version_2(tmp_path, name):
    assert (ISLAND.to_dict()["format_version"], LINKED.to_dict()["format_version"]) == (1, 2)
    assert load_system(LINKED.save(tmp_path / name)) == System.from_dict(LINKED.to_dict()) == LINKED != ISLAND


def test_a_table_can_be_added_to_a_folder_of_version_1(tmp_path):
    table = ISLAND.save(tmp_path) / "correlation.csv"
    add_lines(table, "First;Second;Correlation", "PRICE.OIL;capacity_factor.turbines;-0,5")
    assert load_system(tmp_path).correlation == {(WIND, OIL): -0.5}
    add_lines(table, f"{WIND};{OIL};0,5", f"price.Gas;{OIL};0,1", f"{DEMAND};{OIL};80")
    with pytest.raises(InputError, match=r"(?s)3 faults.*row 5.*row 4.*'price.Gas' is no uncertain.*row 3.*two corr"):
        load_system(tmp_path)


def test_a_parameter_that_goes_takes_its_correlations_along():
    left = {(DEMAND, OIL): 0.8}
    assert LINKED.without("Turbines").correlation == left
    assert LINKED.with_changes({f"uncertainty.{WIND}": None}).correlation == left
    assert LINKED.with_changes(dict.fromkeys(CHANGES)) == ISLAND
    assert LINKED.with_changes({f"correlation.{DEMAND}.{OIL}": 0.1}).correlation[DEMAND, OIL] == 0.1
    with pytest.raises(InputError, match="two different uncertain parameters"):
        ISLAND.with_changes({f"correlation.{OIL}.price.Gas": 0.5})

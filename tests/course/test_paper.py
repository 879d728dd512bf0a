import numpy as np
import pytest

from energydro import InputError
from energydro.course import paper


def test_the_printed_totals_are_the_sums_of_their_parts():
    means = paper.table(3)["mean"].unstack("cost")
    assert len(means) == 15
    np.testing.assert_allclose(means["investment"] + means["operation"], means["total"], atol=0.11)


def test_one_printed_standard_deviation_contradicts_its_half_width():
    printed = paper.table(3)
    off = (printed["std"] * 1.96 / np.sqrt(10_000) / printed["half_width"] - 1).abs()
    assert list(printed.index[off > 0.01]) == [("triangular", "Stochastic-L", "investment")]


def test_the_tables_name_the_same_plans_and_give_shares():
    plans = set(paper.table(2).index)
    assert plans == set(paper.table(3).index.unique("plan")) == set(paper.table(4).index.unique("plan"))
    results = paper.uniform_results("Deterministic")
    assert (results["short"], results["total"]) == pytest.approx((0.537, 8543.8))


def test_a_table_without_results_is_refused():
    with pytest.raises(InputError, match="Tables 2 to 6"):
        paper.table(7)

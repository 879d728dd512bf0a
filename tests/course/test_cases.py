from itertools import product

import pandas as pd
import pytest

import energydro
from energydro import course


def test_a_case_is_one_argument_or_a_tuple_and_the_order_is_kept():
    assert list(course.in_parallel(abs, [3, -1, 3, 2]).items()) == [(3, 3), (-1, 1), (2, 2)]
    assert course.in_parallel(pow, product([2, 3], [2])) == {(2, 2): 4, (3, 2): 9}
    assert course.in_parallel(abs, []) == {}


def test_an_error_in_one_case_reaches_the_caller():
    with pytest.raises(energydro.InputError, match="least feasible radius"):
        course.in_parallel(lambda radius: energydro.solve_dro(radius=radius, samples=20), ["min", 0.0])


def test_plans_and_runs_are_those_of_a_loop():
    system = energydro.load_system().with_changes({"price.NG": 0.0412})  # whose matrices no other test has built

    def tested(reference, radius):
        plan = energydro.solve_dro(system, reference, radius, parameters=["price.NG"], samples=30, gap=1e-2)
        return energydro.simulate(plan, samples=20).runs

    cases = list(product(["uniform", "lognormal"], ["min", 0.02]))
    together = course.in_parallel(tested, cases)
    for case in cases:
        pd.testing.assert_frame_equal(together[case], tested(*case), check_exact=True)

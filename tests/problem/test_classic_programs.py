"""Benders on classic programs of a useful size, in awkward units, against the extensive form."""

from dataclasses import replace

import numpy as np
import pytest
from plain_programs import Plain, least_mean, least_mean_cvar, matrix_form

from energydro.solver.ambiguity import Expectation, MeanCVaR
from energydro.solver.benders import Benders
from energydro.solver.settings import Settings


def program(whole, upper, cost, matrix, signs, side):
    """Return equally likely scenarios of a program in non-negative variables, with no rows in its first stage."""
    count, first, (rows, columns) = len(side), len(whole), matrix.shape[-2:]
    return Plain(
        first=first,
        first_rows=0,
        whole=np.r_[whole, np.zeros(columns - first, bool)],
        cost=np.broadcast_to(cost, (count, columns)),
        lower=np.zeros((count, columns)),
        upper=np.tile(np.r_[upper, np.full(columns - first, np.inf)], (count, 1)),
        matrix=np.broadcast_to(matrix, (count, rows, columns)),
        signs=np.array(signs),
        side=side,
        probabilities=np.full(count, 1 / count),
    )


def shipping(random, capacity, rent, whole, upper, clients=8, count=6):
    """Sites of some capacity a unit must serve all of each client's demand."""
    sites = len(rent)
    leaving, arriving = np.kron(np.eye(sites), np.ones(clients)), np.tile(np.eye(clients), sites)
    matrix = np.block([[-np.diag(capacity), leaving], [np.zeros((clients, sites)), arriving]])
    side = np.c_[np.zeros((count, sites)), random.uniform(0, 10, (count, clients))]
    cost = np.r_[rent, random.uniform(1, 20, sites * clients)]
    return program(np.full(sites, whole), np.full(sites, upper), cost, matrix, ["<="] * sites + ["="] * clients, side)


def facility_location(random):
    return shipping(random, random.uniform(15, 40, 7), random.uniform(30, 100, 7), True, 1)


def fleet(random):
    return shipping(random, random.uniform(2, 9, 3), random.uniform(5, 30, 3), True, np.inf)


def capacity_expansion(random):
    return shipping(random, np.ones(10), random.uniform(1, 8, 10), False, np.inf)


def assembly(random, parts=8, products=5, count=10):
    """Buy parts with an uncertain yield, and sell products at a profit up to an uncertain demand."""
    usable = -random.uniform(0.6, 1, (count, parts, 1)) * np.eye(parts)
    recipe = np.r_[random.integers(0, 4, (parts, products)), np.eye(products)]
    matrix = np.array([np.c_[np.r_[own, np.zeros((products, parts))], recipe] for own in usable])
    side = np.c_[np.zeros((count, parts)), random.lognormal(3, 0.5, (count, products))]
    cost = np.c_[np.tile(random.uniform(1, 3, parts), (count, 1)), -random.uniform(40, 90, (count, products))]
    return program(np.zeros(parts, bool), np.full(parts, np.inf), cost, matrix, ["<="] * (parts + products), side)


def in_other_units(plain, money, quantity):
    """Return the program with its objective times ``money`` and its continuous quantities times ``quantity``."""
    size = np.where(plain.whole, 1, quantity)
    return replace(
        plain,
        cost=plain.cost * money / size,
        upper=plain.upper * size,
        matrix=plain.matrix * quantity / size,
        side=plain.side * quantity,
    )


FAMILIES = [facility_location, fleet, capacity_expansion, assembly]
UNITS = [(1, 1), (1e7, 1), (1e6, 1e6), (1, 1e-3), (1, 1e4)]


def compare(family, money, quantity, seed=0):
    plain = family(np.random.default_rng(seed))
    if seed % 2:
        risk, least = MeanCVaR(plain.probabilities, 0.7, 0.5), least_mean_cvar(plain, 0.7, 0.5)
    else:
        risk, least = Expectation(plain.probabilities), least_mean(plain)
    solution = Benders(*matrix_form(in_other_units(plain, money, quantity))).solve(risk, Settings(1e-6, None, 500))
    assert solution.converged
    assert solution.upper == pytest.approx(money * least, rel=2e-6)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("case", range(len(UNITS)))
def test_the_optimum_does_not_depend_on_the_units(family, case):
    compare(family, *UNITS[case], seed=case)

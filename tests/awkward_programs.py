"""Well-scaled programs whose optimum is known, and disguises that do not change it."""

from dataclasses import replace
from itertools import product

import numpy as np
from plain_programs import Plain, least_mean

BIG_M_FORMS = ["first stage", "second stage", "closed", "second stage, closed"]


def capacity_model(random, sites=3, periods=2, count=4):
    """Sites have a fixed charge, a capacity cost and a running cost. What they do not supply is bought, up to a limit.

    The columns are ``open`` and ``capacity`` by site, the output by site and period, and the purchase by period.
    The first ``sites`` rows are left empty for `with_big_m`, and so are the next ``sites * periods``.
    """
    flows, links = sites * periods, sites + sites * periods
    matrix = np.zeros((count, links + flows + periods, 2 * sites + flows + periods))
    available = random.uniform(0.3, 1, (count, flows, 1)) * np.repeat(np.eye(sites), periods, axis=0)
    matrix[:, links : links + flows, sites : 2 * sites] = -available
    matrix[:, links : links + flows, 2 * sites : 2 * sites + flows] = np.eye(flows)
    matrix[:, -periods:, 2 * sites :] = np.tile(np.eye(periods), sites + 1)
    price = random.uniform(4, 12, (count, periods)) * random.choice([1, 1, 1e4])
    early = np.tile(np.r_[random.uniform(2, 60, sites), random.uniform(0.5, 3, sites)], (count, 1))
    upper = np.r_[np.ones(sites), np.full(sites + flows, np.inf), np.full(periods, random.choice([3, np.inf]))]
    return Plain(
        first=2 * sites,
        first_rows=sites,
        whole=np.arange(len(upper)) < sites,
        cost=np.c_[early, random.uniform(0, 3, (count, flows)), price],
        lower=np.zeros((count, len(upper))),
        upper=np.tile(upper, (count, 1)),
        matrix=matrix,
        signs=np.array(["<="] * (links + flows) + [random.choice(["=", ">="])] * periods),
        side=np.c_[np.zeros((count, links + flows)), random.uniform(1, 9, (count, periods))],
        probabilities=random.dirichlet(np.ones(count)),
    )


def with_big_m(plain, big, form):
    """Return a `capacity_model` in which a site must be open to be used, and its optimum by enumeration.

    The forms are ``capacity <= M open``, ``output <= M open``, and both with ``1 - closed`` for ``open``.
    """
    sites, matrix, side, cost = plain.first_rows, plain.matrix.copy(), plain.side.copy(), plain.cost.copy()
    periods, each = (plain.cost.shape[1] - 2 * sites) // (sites + 1), np.arange(sites)
    if closed := form.endswith("closed"):
        cost[:, each] *= -1
    least = np.inf
    for switches in product([0, 1], repeat=sites):
        lower, upper = plain.lower.copy(), plain.upper.copy()
        lower[:, each] = upper[:, each] = switches
        upper[:, sites + each] = np.where(np.array(switches) == closed, 0, np.inf)
        least = min(least, least_mean(replace(plain, cost=cost, lower=lower, upper=upper, whole=0 * plain.whole)))
    if form.startswith("second stage"):
        flow = np.arange(sites * periods)
        matrix[:, sites + flow, 2 * sites + flow], matrix[:, sites + flow, flow // periods] = 1, big if closed else -big
        side[:, sites + flow] = big * closed
    else:
        matrix[:, each, sites + each], matrix[:, each, each] = 1, big if closed else -big
        side[:, each] = big * closed
    return replace(plain, matrix=matrix, side=side, cost=cost), least


def in_random_units(plain, random, decades=9):
    """Return the program with a unit of its own for each continuous column and each row, and the factor on its cost."""
    rows, columns = plain.matrix.shape[1:]
    choices = 10.0 ** random.integers(-decades, decades + 1, 3)
    column = np.where(plain.whole, 1, random.choice(choices, columns))
    row, money = random.choice(choices, rows), 10.0 ** random.integers(-decades, decades + 1)
    return replace(
        plain,
        cost=plain.cost * money / column,
        lower=plain.lower * column,
        upper=plain.upper * column,
        matrix=plain.matrix * row[:, None] / column,
        side=plain.side * row,
    ), money


def shuffled(plain, random):
    """Return the program with its scenarios in another order, and the rows and columns of each stage too."""
    count, *shape = plain.matrix.shape
    s = random.permutation(count)
    r, c = (
        np.r_[random.permutation(early), early + random.permutation(size - early)]
        for early, size in zip((plain.first_rows, plain.first), shape, strict=True)
    )
    by_column = {name: getattr(plain, name)[s][:, c] for name in ("cost", "lower", "upper")}
    return replace(
        plain,
        whole=plain.whole[c],
        matrix=plain.matrix[np.ix_(s, r, c)],
        signs=plain.signs[r],
        side=plain.side[s][:, r],
        probabilities=plain.probabilities[s],
        **by_column,
    )


def with_far_bounds(plain, far):
    """Return the program with ``far`` written for each missing upper bound, as people do."""
    return replace(plain, upper=np.where(np.isinf(plain.upper), far, plain.upper))

"""Samples against SciPy's distributions, and what seeds and purposes promise."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from energydro import InputError, load_system, sample
from energydro.system.distributions import DISTRIBUTIONS, quantiles
from energydro.system.sampling import PURPOSES

SWISS = load_system()
RANGES = SWISS.uncertainty
LOW, HIGH = (1 + RANGES[end].to_numpy() / 100 for end in ("min_percent", "max_percent"))
every_distribution = pytest.mark.parametrize("distribution", DISTRIBUTIONS)
INPUTS = np.array([p.kind == "efficiency" and SWISS.data.flow.loc[p.target, p.column] < 0 for p in RANGES.itertuples()])


def cdf(distribution, factors, inputs=INPUTS):
    """Return the share of the distribution below each factor, with a column for each Swiss parameter.

    For the `inputs`, it is the fuel coefficient, one over the factor, that has the distribution.
    """

    def between(low, high):
        if distribution == "triangular":
            return stats.triang((1 - low) / (high - low), low, high - low)
        return stats.uniform(low, high - low)

    plain = np.where(inputs, between(1 / HIGH, 1 / LOW).sf(1 / factors), between(LOW, HIGH).cdf(factors))
    if distribution != "lognormal":
        return plain
    whole = stats.lognorm(np.log(HIGH) / 3)
    truncated = (whole.cdf(factors) - whole.cdf(LOW)) / (whole.cdf(HIGH) - whole.cdf(LOW))
    return np.where(RANGES["skewed"], truncated, plain)


@every_distribution
@pytest.mark.parametrize("inputs", [INPUTS, np.zeros_like(INPUTS)])
def test_quantiles_invert_the_distribution_function(distribution, inputs):
    levels = np.tile(np.linspace(0, 1, 101)[:, None], len(RANGES))
    factors = quantiles(RANGES, distribution, levels, inputs)
    np.testing.assert_allclose(cdf(distribution, factors, inputs), levels, atol=1e-9)
    np.testing.assert_allclose(factors[[0, -1]], [LOW, HIGH], rtol=1e-9)


@every_distribution
def test_the_efficiency_itself_can_be_drawn_from_the_same_numbers(distribution):
    efficiencies = sample(SWISS.with_changes({"draw_input_flows": False}), 50, distribution).to_numpy()
    flows = sample(SWISS, 50, distribution).to_numpy()
    np.testing.assert_allclose(cdf(distribution, efficiencies, inputs=False), cdf(distribution, flows), atol=1e-9)
    assert ((efficiencies != flows).all(axis=0) == INPUTS).all()


def test_only_the_seven_import_prices_are_lognormal():
    differ = (sample(SWISS, 5, "lognormal") != sample(SWISS, 5, "uniform")).any()
    assert differ.sum() == 7 and differ[differ].index.str.startswith("price.").all()


@every_distribution
def test_draws_follow_the_distribution_and_parameters_are_independent(distribution):
    levels = cdf(distribution, sample(SWISS, 2000, distribution).to_numpy())
    assert stats.kstest(levels, "uniform", method="asymp").pvalue.min() > 1e-3 / len(RANGES)
    assert np.abs(np.corrcoef(levels.T) - np.eye(len(RANGES))).max() < 5.5 / np.sqrt(2000)


@every_distribution
@pytest.mark.parametrize("count", [1, 37, 601])
def test_a_latin_hypercube_has_one_draw_in_each_interval(distribution, count):
    levels = cdf(distribution, sample(SWISS, count, distribution, latin_hypercube=True).to_numpy())
    intervals = np.floor(levels * count)
    assert (np.sort(intervals, axis=0) == np.arange(count)[:, None]).all()
    assert count == 1 or np.unique(intervals, axis=1).shape[1] == len(RANGES)  # each in an order of its own


@every_distribution
@pytest.mark.parametrize("limits", [(0, 0), (0, 50), (-50, 0), (-99.9, 5000)])
def test_ranges_that_are_empty_one_sided_or_vast_are_kept(distribution, limits):
    system = SWISS.with_changes({"uncertainty.price.NG": limits})
    change = 100 * (sample(system, 300, distribution)["price.NG"] - 1)
    assert change.between(limits[0] - 1e-9, limits[1] + 1e-9).all()
    assert change.nunique() == (1 if limits == (0, 0) else 300)


@pytest.mark.parametrize("latin_hypercube", [False, True])
def test_a_seed_gives_one_sample(latin_hypercube):
    one, again, other = (sample(SWISS, 30, seed=seed, latin_hypercube=latin_hypercube) for seed in (7, np.int64(7), 8))
    pd.testing.assert_frame_equal(one, again, check_exact=True)
    assert (one != other).all(axis=None)
    assert list(one.columns) == list(RANGES.index)


def test_a_small_sample_is_the_start_of_a_large_one_and_no_block_repeats():
    large = sample(SWISS, 1300)
    for count in (1, 499, 500, 501):
        pd.testing.assert_frame_equal(sample(SWISS, count), large[:count], check_exact=True)
    assert large["price.NG"].is_unique


def test_no_purpose_shares_numbers_with_another_under_this_seed_or_the_next():
    drawn = [
        cdf("uniform", sample(SWISS, 600, seed=seed, purpose=purpose).to_numpy()).ravel()
        for purpose in PURPOSES
        for seed in (0, 1)
    ]
    assert len(np.unique(drawn)) == np.size(drawn)
    for one, other in combinations(drawn, 2):
        assert abs(np.corrcoef(one, other)[0, 1]) < 5 / np.sqrt(len(one))


@pytest.mark.parametrize("latin_hypercube", [False, True])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(({"samples": count}, "from 1 to 1,000,000") for count in (0, -3, 1_000_001, 10**30, 2.5, True, "9", None)),
        *(({"seed": seed}, "seed must be a whole number") for seed in (-1, 2**32, 0.5, None)),
        ({"distribution": "log-normal"}, "Did you mean 'lognormal'"),
        ({"purpose": "testing"}, "purpose must be one of training, test"),
    ],
)
def test_bad_arguments_are_named(arguments, message, latin_hypercube):
    with pytest.raises(InputError, match=message):
        sample(SWISS, **{"samples": 3, "latin_hypercube": latin_hypercube} | arguments)

import pytest
from book.running import run, unmoved

import energydro

NAME = "appendix/optimality-gap"


@pytest.fixture(scope="module")
def page():
    return run(NAME)


def test_common_random_numbers_cancel_most_of_the_noise(page):
    paired, separate = page.paired.mean(axis=1), page.separate.mean(axis=1)
    assert paired.std() < separate.std() / 4
    assert (page.paired > -1e-9).all() and (separate < 0).mean() > 0.1


def test_the_paired_estimate_errs_a_little_on_the_safe_side(page):
    assert page.true_gap == pytest.approx(5)
    assert page.true_gap < page.paired.mean() < 1.5 * page.true_gap
    assert (page.limit(page.paired) >= page.true_gap).mean() >= 0.95


def test_the_national_gaps_are_far_smaller_than_the_noise_of_their_bounds(page):
    for found in page.estimates.values():
        assert 0 <= found.gap < found.gap_limit < found.lower_half_width


def test_the_smallest_sample_is_short_far_more_often_and_loses_most(page):
    smallest, largest = min(page.short), max(page.short)
    assert page.short[smallest] > max(0.02, 5 * page.short[largest])
    mean, half_width = page.extra[smallest]
    assert mean - half_width > page.estimates["uniform"].gap


def test_a_smaller_sample_is_the_start_of_the_larger(page):
    small, large = (energydro.sample(page.system, size, seed=page.seed) for size in (10, page.saa_samples))
    assert small.equals(large.head(10))


def test_the_optimism_falls_roughly_as_one_over_the_size_of_a_batch(page):
    assert 8 < page.bias[25] / page.bias[400] < 32


def test_every_figure_follows_the_parameters():
    small = "smaller_samples, batches, batch_samples = [3], 2, 4"
    assert unmoved(NAME, small, edit="candidate = (6, 8)") == set()

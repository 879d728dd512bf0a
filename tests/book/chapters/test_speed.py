import pytest
from book.running import run, unmoved


@pytest.fixture(scope="module")
def page():
    return run("practice/speed")


def test_each_reduction_shrinks_the_second_stage(page):
    full, full_elastic, compact, compact_elastic, presolved = page.sizes["Variables"]
    assert compact < full < full_elastic and 2 * presolved < compact_elastic < full_elastic
    assert compact == page.plan.size["second_stage_variables"]
    model = page.energydro.build_model(page.system)
    names = ("output", "supply", "charge", "discharge", "solar_credit", "end_use_output")
    assert full == sum(int((model[name].labels >= 0).sum()) for name in names)


def test_a_warm_start_saves_most_pivots(page):
    cold, central, own, _ = page.efforts["Pivots"]
    assert own < central < cold / 2


def test_both_methods_bound_one_optimum_and_the_accelerated_one_gets_there_first(page):
    plain, fast = page.plain, page.fast
    assert max(plain.lower_bound, fast.lower_bound) < 1.0001 * min(plain.objective, fast.objective)
    assert fast.size["iterations"] < plain.size["iterations"] and fast.gap < plain.gap / 10
    assert fast.history["upper"].iloc[: len(fast.history) // 2].min() == float("inf")
    assert (page.parts > 0).all() and page.parts.sum() == pytest.approx(plain.gap * plain.objective)


def test_the_largest_radius_takes_the_fewest_iterations(page):
    assert min(page.dro, key=lambda radius: page.dro[radius].size["iterations"]) == page.radii[-1]


def test_workers_change_nothing(page):
    assert page.one.runs.equals(page.two.runs)


def test_it_follows_its_parameters():
    assert unmoved("practice/speed", small="timed_samples, compared_samples, plain_gap = 10, 2, 0.9") == set()

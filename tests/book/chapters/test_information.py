import pandas as pd
import pytest
from book.running import run, unmoved


@pytest.fixture(scope="module")
def page():
    return run("beyond/information")


def test_the_vss_is_mostly_lost_load_avoided(page):
    assert page.value.vss.mean > page.avoided > 0.6 * page.value.vss.mean > 0
    assert 0 < 10 * page.penalty["stochastic"] < 0.05 * page.differences["10"]
    assert page.differences["1"] == pytest.approx(page.value.vss.mean)


def test_foresight_is_worth_most_at_both_ends_of_the_gas_price(page):
    assert page.driver == "price.NG" and page.value.evpi.mean > 100
    assert page.saved.groupby(pd.qcut(page.factors["price.NG"], 3, labels=False)).mean().idxmin() == 1


def test_it_follows_its_parameters():
    assert unmoved("beyond/information", "foresight_samples = 2") == set()

import re

import pytest
from book.running import run
from book.sources import source


@pytest.fixture(scope="module")
def page():
    return run("reference/exam")


def test_the_marking_scheme_agrees_with_its_working(page):
    assert (page.best, page.vss, page.evpi, page.constant, page.slope) == pytest.approx((12, 36, 180, 1080, -105))
    assert page.protection == pytest.approx(1.5 * 60 + 30)
    assert (page.cvar, page.chi2) == pytest.approx(((0.25 * 120 + 0.15 * 60) / 0.4, 60 + (0.14 * 1400) ** 0.5))
    assert (page.least, page.on_grid, page.on_range, page.multiplier) == pytest.approx((10, 350 + 150, 450 + 150, 10))
    assert page.worst(page.np.arange(20, 101), 24)[1] < page.worst(page.np.arange(20, 101), 25)[1] == pytest.approx(700)


def test_the_marks_add_up():
    questions = source("reference/exam").split("{exercise}")[1:]
    stated = [int(re.search(r"(\d+) marks", question)[1]) for question in questions]
    for total, question in zip(stated, questions, strict=True):
        for part in question.split("{solution-start}"):
            assert sum(map(int, re.findall(r"\*\((\d+)\)\*", part))) == total
    assert sum(stated) == 100

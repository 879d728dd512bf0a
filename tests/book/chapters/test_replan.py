"""The data that the page is given. Its solves are tested in a browser, by test_replan_in_browser.py."""

from book.running import unmoved


def test_it_follows_its_parameters():
    assert unmoved("practice/replan") == set()

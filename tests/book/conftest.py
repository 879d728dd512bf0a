from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pytest
from book.browser import WIDE

from energydro.course.pdf import chromium


@pytest.fixture(scope="session", autouse=True)
def private_cache():
    """The tests of the book use the cache and the profile of its build, so that they need not solve it again."""


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture
def visit(browser):
    """Open a page. Anything that fails to load, calls on the network or throws an error fails the test."""
    from book.built import HTML, page_file  # the tests of the chapters need no build

    context, faults = browser.new_context(offline=True), []

    def note_request(request):
        if not request.url.startswith((HTML.as_uri(), "data:", "blob:")):
            faults.append(f"A request left the book: {request.url}")

    def note_failure(request):
        # From disk, Chromium refuses the theme's hint to preload a font, and then loads it for the style sheet.
        if request.resource_type != "font" or not Path(url2pathname(urlsplit(request.url).path)).is_file():
            faults.append(f"It did not load: {request.url}")

    def visit(name, size=WIDE, query=""):
        page = context.new_page()
        page.set_viewport_size(size)
        page.on("pageerror", lambda error: faults.append(f"A script failed: {error}"))
        page.goto(page_file(name).resolve().as_uri() + query)
        return page

    context.on("request", note_request)
    context.on("requestfailed", note_failure)
    yield visit
    context.close()
    assert faults == []

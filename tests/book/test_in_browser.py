"""Every page in headless Chromium, opened from disk as a reader without a network would."""

import pytest
from book.browser import BROKEN_IMAGES, PHONE, RAW_TEX, settle
from book.sources import PAGES

# What sticks out of the screen, unless it is in a box that the reader can scroll sideways.
STICKING_OUT = """() => {
    const article = document.querySelector('article.bd-article');
    const scrolls = box => box !== article && (
        ['auto', 'scroll'].includes(getComputedStyle(box).overflowX) || scrolls(box.parentElement));
    return [...article.querySelectorAll('*')]
        .filter(element => element.getBoundingClientRect().right > innerWidth + 1)
        .filter(element => !scrolls(element.parentElement) && !element.closest('svg *, mjx-assistive-mml'))
        .map(element => element.outerHTML.slice(0, 150)).slice(0, 5);
}"""


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_whole_and_fits_a_phone(visit, name):
    page = visit(name, PHONE)
    assert page.locator("div.solution:not(.toggle-hidden)").count() == 0
    settle(page)
    assert page.evaluate(RAW_TEX) == []
    assert page.evaluate(BROKEN_IMAGES) == []
    assert page.evaluate(STICKING_OUT) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_the_checks_see_a_faulty_page(visit):
    page = visit("reference/build", PHONE)
    faults = r'<p style="width: 900px">\(\alpha\)</p><img src="data:image/png;base64,AAAA">'
    page.locator("article.bd-article").evaluate("(article, faults) => article.innerHTML += faults", faults)
    assert all(page.evaluate(check) for check in (RAW_TEX, STICKING_OUT, BROKEN_IMAGES))


def test_the_slider_changes_the_plot(visit):
    page = visit("swiss/explorer")
    page.wait_for_selector("#explorer-capacity svg")
    drawn = "[...document.querySelectorAll('#explorer-capacity .trace path')].map(p => p.getAttribute('d')).join()"
    page.locator("#explorer-radius").press("Home")
    page.wait_for_timeout(1000)  # for any transition to end
    at_least_radius = page.evaluate(drawn)
    assert at_least_radius
    page.locator("#explorer-radius").press("End")
    page.wait_for_function(f"before => {drawn} !== before", arg=at_least_radius)


def test_the_menu_opens_on_a_phone(visit):
    page = visit("index", PHONE)
    page.locator(".sidebar-toggle.primary-toggle:visible").first.click()
    page.locator('.bd-sidebar-primary a[href="methods/benders.html"]').click()
    page.wait_for_url("**/methods/benders.html")


def test_the_search_works_offline(visit):
    page = visit("../search", query="?q=bibliography")
    assert page.wait_for_selector('#search-results a[href*="reference/bibliography"]')

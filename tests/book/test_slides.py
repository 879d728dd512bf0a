"""Every week has a deck that works offline, shows the book's own results, and can be read from the back of a room."""

import re

import pytest
from book.browser import BROKEN_IMAGES, RAW_TEX
from book.built import article, page_file, parsed
from book.sources import DECKS, source

ZOOMS = """async () => {
    await MathJax.startup.promise;
    const zooms = {};
    for (const [k, slide] of Reveal.getSlides().entries()) {
        Reveal.slide(k);
        zooms[slide.querySelector('h1, h2').textContent] = Number(slide.querySelector('.fit').style.zoom || 1);
    }
    return zooms;
}"""


def test_the_plan_links_a_deck_for_each_week():
    linked = [link["href"].partition("#")[0] for link in article("reference/lecturers").select('a[href*="slides/"]')]
    assert linked == [f"../{deck}.html" for deck in DECKS] and len(DECKS) == 14


@pytest.mark.parametrize("name", DECKS)
def test_a_deck_is_whole_and_legible(visit, name):
    slides = parsed(page_file(name)).select(".slides > section")
    assert len(slides) >= 10 and all(slide.select_one("aside.notes").get_text(strip=True) for slide in slides)
    wanted = re.findall(r"(?m)^\{(?:numref|eq|prf:ref)\}`([\w-]+)`$", source(name))
    assert [label for label in wanted if not any(slide.select(f'[id$="{label}"]') for slide in slides)] == []

    page = visit(name)
    page.wait_for_function("Reveal.isReady()")
    assert {title: zoom for title, zoom in page.evaluate(ZOOMS).items() if zoom < 0.55} == {}
    assert page.evaluate(RAW_TEX) == [] and page.evaluate(BROKEN_IMAGES) == []


def test_the_notes_show_on_the_slide_and_in_the_speakers_view(visit):
    page = visit(DECKS[0])
    page.wait_for_function("Reveal.isReady()")
    page.keyboard.press("ArrowRight")
    note = page.locator("section.present aside.notes").text_content().strip()
    page.keyboard.press("n")
    assert page.locator(".speaker-notes").inner_text().strip() == note
    with page.expect_popup() as opened:
        page.keyboard.press("s")
    opened.value.wait_for_function(
        "note => document.querySelector('.speaker-controls-notes')?.textContent.includes(note)", arg=note
    )

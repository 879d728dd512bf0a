"""What the files of the built book must hold, and must not."""

import re
import sys
from urllib.parse import unquote, urlsplit

import pytest
from book.built import HTML, article, page_file, parsed
from book.sources import DECKS, PAGES, ROOT

import energydro

every_page = pytest.mark.parametrize("name", PAGES)
LITTER = re.compile(
    r"\w+Warning:|Traceback \(most recent|Running HiGHS|\d+%\||\d(?:it|scenarios)/s|site-packages| at 0x[0-9a-f]+"
    r"|/(?:tmp|home|root|Users|var/folders)/|np\.(?:float|int)64\(|<Figure size"
)
UNRENDERED = re.compile(r"\{\{ .+? \}\}|\{(?:ref|numref|eq|doc|term|cite:?\w*|code-cell)\}|\*\*(?!options)\w|\bnan\b|`")


@pytest.mark.parametrize("name", PAGES + DECKS)
def test_links_lead_somewhere(name):
    file, broken = page_file(name), []
    for tag in parsed(file).select("[href], [src]"):
        address = urlsplit(tag.get("href") or tag.get("src") or "")
        if address.scheme in ("http", "https", "mailto", "data"):
            continue
        target = (file.parent / unquote(address.path)).resolve() if address.path else file
        there = not address.scheme and target.is_file() and target.is_relative_to(HTML)
        if not there or (address.fragment and not parsed(target).find(id=unquote(address.fragment))):
            broken.append(address.geturl())
    assert broken == []


@every_page
def test_nothing_of_the_build_shows(name):
    text = article(name).get_text()
    assert LITTER.findall(text) == [] and not article(name).select(".stderr, .traceback, .problematic")
    markup = page_file(name).read_text(encoding="utf-8")
    assert [path for path in (ROOT, sys.prefix, HTML.parent) if f"{path}/" in markup] == []
    prose = (part for part in article(name).strings if not part.find_parent(["pre", "code", "script"]))
    assert [found for part in prose if not part.find_parent(class_="math") for found in UNRENDERED.findall(part)] == []


@every_page
def test_the_page_names_its_profile_and_describes_its_pictures(name):
    assert re.search("Built with the (classroom|paper) profile", article(name).get_text())
    assert [img["src"] for img in article(name).select("img") if " " not in img.get("alt", "")] == []


def test_thirty_exercises_have_collapsed_solutions():
    exercises = {(name, box["id"]) for name in PAGES for box in article(name).select("div.exercise")}
    solved = {
        (name, link["href"].partition("#")[2])
        for name in PAGES
        for link in article(name).select("div.solution.dropdown:not(.toggle-shown) > .admonition-title a[href]")
    }
    assert exercises - solved == set()
    assert len(exercises) >= 30


def test_every_table_and_figure_of_the_paper_is_there():
    captions = " ".join(re.findall(r"\(Compare (.+?) of the paper", " ".join(article(n).get_text() for n in PAGES)))
    wanted = [f"Table {number}" for number in range(1, 9)] + [f"Figure {number}" for number in range(1, 8)]
    assert [item for item in wanted if item not in captions] == []


def test_the_reference_describes_every_public_name():
    entries = {term["id"]: term.find_next_sibling("dd") for term in article("reference/api").select("dt[id]")}
    names = [*(name for name in energydro.__all__ if name != "plot"), *(f"plot.{n}" for n in energydro.plot.__all__)]
    assert [name for name in names if not entries[f"energydro.{name}"].get_text(strip=True)] == []

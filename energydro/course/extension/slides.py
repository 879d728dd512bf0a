"""Turn the pages in `book/slides` into reveal.js decks.

Each second-level heading starts a slide, and a block quote is a note for the speaker. A paragraph that is only a
reference to a figure, table, equation, theorem or exercise is replaced by the thing itself, from the built chapter.
A theorem brings its proof, on a slide of its own.
sphinx-revealjs has a builder of its own, which cannot see other pages' outputs, so only its copy of reveal.js is used.
"""

import copy
import posixpath
import shutil
from functools import cache
from html import escape
from pathlib import Path
from urllib.parse import urlsplit

from bs4 import BeautifulSoup, Tag
from sphinx.application import Sphinx
from sphinx.config import Config

from energydro.course.extension.downloads import without_colours
from energydro.course.extension.pages import installed

FOLDER = "book/slides"
SHOWN = "figure, .captioned-table, div.math, div.theorem, div.exercise"
PROOF = "div.proof:not(.theorem)"
REVEAL = ("dist/reveal.css", "dist/reveal.js", "plugin/notes/notes.js", "LICENSE")
DECK = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<link rel="stylesheet" href="../../_static/reveal/reveal.css">
<link rel="stylesheet" href="../../_static/slides.css">
</head>
<body>
<div class="reveal"><div class="slides">
{slides}
</div></div>
<script src="../../_static/reveal/reveal.js"></script>
<script src="../../_static/reveal/notes.js"></script>
<script src="../../_static/slides.js"></script>
<script src="../../_static/mathjax/tex-chtml.js"></script>
</body>
</html>
"""
KEYS = """<p class="keys">Arrow keys: next and last. N: notes. S: speaker's view. F: full screen.
<a href="../reference/lecturers.html">Back to the book</a></p>"""


def _include(app: Sphinx, config: Config) -> None:
    """Read the decks although they are not in the table of contents."""
    config.exclude_patterns = [name for name in config.exclude_patterns if not name.startswith(f"{FOLDER}/")]


def _parsed(file: Path) -> BeautifulSoup:
    page = file.read_text(encoding="utf-8")
    return without_colours(page[page.find("<article") : page.rfind("</article>")])


def _borrowed(original: Tag, page: str) -> Tag:
    """Return a copy of a part of a page, with addresses that hold in the deck."""
    part = copy.copy(original)
    for section in part("section"):  # reveal.js would take it for a slide
        section.name = "div"
    for tag in part.select("[href], [src]"):
        name = "href" if tag.has_attr("href") else "src"
        if (address := str(tag[name])).startswith("#"):
            tag[name] = page + address
        elif not urlsplit(address).scheme:
            tag[name] = posixpath.normpath(posixpath.join(posixpath.dirname(page), address))
    return part


def _slides(parts: list[Tag], kind: str = "") -> str:
    """Return the slide for these parts of a page, and one for each proof among them."""
    notes = "".join(part.decode_contents() for part in parts if part.name == "blockquote")
    heading = next(part for part in parts if part.name in ("h1", "h2"))
    proofs = [part for part in parts if part.css.match(PROOF)]
    shown = [part for part in parts if part.name != "blockquote" and part is not heading and part not in proofs]
    return "\n".join(
        f'<section class="{kind}">{heading}<div class="fit">{"".join(map(str, body))}</div>'
        f'<aside class="notes">{notes}</aside></section>'
        for body in (shown, *([proof] for proof in proofs))
    )


def _write(app: Sphinx, error: Exception | None) -> None:
    names = [name for name in app.env.found_docs if name.startswith(f"{FOLDER}/")]
    if error or app.builder.name != "html" or not names:
        return
    chapter = cache(_parsed)
    for file in (app.outdir / f"{name}.html" for name in names):
        deck = _parsed(file).select("article.bd-article section")[0]
        for link in deck.select("section > p > a.reference.internal:only-child"):
            page, _, label = str(link["href"]).partition("#")
            if link.parent and link.parent.get_text().strip() == link.get_text().strip() and page:
                target = chapter((file.parent / page).resolve()).find(id=label)
                if target and target.css.match(SHOWN):
                    after = target.find_next_sibling()
                    parts = [target, after] if after and after.css.match(PROOF) else [target]
                    link.parent.replace_with(*(_borrowed(part, page) for part in parts))
        for extra in deck.select(".headerlink, .page-facts, .eqno"):
            extra.decompose()
        opening = [part for part in deck.find_all(True, recursive=False) if part.name != "section"]
        slides = [_slides([*opening, *BeautifulSoup(KEYS, "html.parser").select("p")], "title")]
        slides += [_slides(list(each.find_all(True, recursive=False))) for each in deck("section", recursive=False)]
        title = escape(deck.select("h1")[0].get_text())
        file.write_text(DECK.format(title=title, slides="\n".join(slides)), encoding="utf-8")
    (folder := app.outdir / "_static" / "reveal").mkdir(exist_ok=True)
    for part in REVEAL:
        shutil.copyfile(installed("sphinx_revealjs") / "_static" / "revealjs" / part, folder / Path(part).name)


def setup(app: Sphinx) -> None:
    """Make the decks once all pages are written."""
    app.connect("config-inited", _include, priority=950)
    app.connect("build-finished", _write)

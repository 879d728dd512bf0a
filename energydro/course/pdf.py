"""The built book as one PDF, printed by Chromium. A first printing finds the page numbers for the contents."""

import io
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urljoin, urlsplit

from bs4 import BeautifulSoup, Tag

from energydro.errors import InputError
from energydro.io.export import write_bytes

LEFT_OUT = ".headerlink, .page-facts, .toctree-wrapper, details.hide, script[src], .screen-only"
FOOTER = '<div style="width: 100%; text-align: center; font: 9px sans-serif"><span class="pageNumber"></span></div>'
MARGINS = {"top": "20mm", "bottom": "22mm", "left": "20mm", "right": "20mm"}
DOCUMENT = """<!doctype html>
<html lang="en" data-theme="light">
<head><meta charset="utf-8"><title>{title}</title>{styles}
<link rel="stylesheet" href="{static}/print.css">
<script src="{static}/plotly.min.js"></script>
<script>window.MathJax = {{options: {{ignoreHtmlClass: "mathjax_ignore", processHtmlClass: "math",
  enableMenu: false, enableAssistiveMml: false}}}};</script>
<script defer src="{static}/mathjax/tex-chtml.js"></script></head>
<body>
<header class="cover"><p class="name">{title}</p><p>{author}</p><p>{profile}</p></header>
<nav class="printed-contents"><h1>Contents</h1>{contents}</nav>
{articles}
</body></html>
"""
# Paper cannot scroll, so what is too wide for it shrinks.
SETTLE = """async () => {
    await MathJax.startup.promise;
    await document.fonts.ready;
    const wide = [...document.querySelectorAll('.result-table, div.math mjx-container')]
        .map(box => [box.firstElementChild, box.clientWidth / box.scrollWidth]).filter(([, share]) => share < 1);
    for (const [content, share] of wide) content.style.zoom = 0.98 * share;
}"""
NUMBER = "pages => document.querySelectorAll('.leaf').forEach(leaf => leaf.textContent = pages[leaf.dataset.to])"


@contextmanager
def chromium() -> Iterator[Any]:
    """Yield a headless browser: the one that CHROMIUM names, one on the path, or Playwright's own."""
    from playwright.sync_api import Error, sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=path, args=["--disable-quic", "--disable-gpu"])
        except Error:
            raise InputError(
                f"Cannot start {path or 'Chromium'}. Install Chromium or Chrome, set CHROMIUM to its program, "
                "or run `playwright install chromium`."
            ) from None
        yield browser
        browser.close()


def _read(file: Path) -> BeautifulSoup:
    return BeautifulSoup(file.read_text(encoding="utf-8"), "html.parser")


def _article(file: Path, names: dict[str, str]) -> Tag:
    """Return a page's text, with labels that are unique in the book and with links that stay inside it."""
    article, own = _read(file).select("article.bd-article")[0], names[file.as_uri()]
    for part in article.select(LEFT_OUT):
        part.decompose()
    for tag in article.select("[id]:not(.interactive *)"):
        tag["id"] = f"{own}-{tag['id']}"
    for image in article.select("img"):
        image["src"] = urljoin(file.as_uri(), str(image["src"]))
    for link in article.select("a[href]"):
        page, _, label = urljoin(file.as_uri(), str(link["href"])).partition("#")
        if page in names:
            link["href"] = f"#{names[page]}-{label}" if label else f"#{names[page]}"
        elif urlsplit(page).scheme == "file":
            del link["href"]
    article["id"] = own
    return article


def _line(heading: Tag, label: str, kind: str) -> str:
    leaf = f'<span class="leaf" data-to="{label}">0</span>'
    return f'<a class="{kind}" href="#{label}"><span>{heading.decode_contents()}</span>{leaf}</a>'


def _document(html: Path, only: Sequence[str]) -> str:
    front = html / "book" / "index.html"
    page, parts = _read(front), {front: ""}
    for link in page.select("nav.bd-docs-nav ul:not(.bd-sidenav__home-link) > li > a.reference.internal"):
        caption = link.find_previous(class_="caption-text")
        parts[(front.parent / str(link["href"])).resolve()] = caption.get_text() if caption else ""
    parts = {file: part for file, part in parts.items() if not only or file.stem in only}
    names = {file.as_uri(): f"p{number}" for number, file in enumerate(parts)}
    articles, contents, last = [], [], ""
    for file, part in parts.items():
        articles.append(article := _article(file, names))
        contents += [f'<p class="part">{escape(part)}</p>'] * (part != last)
        contents.append(_line(article.select("h1")[0], str(article["id"]), "chapter"))
        contents += [_line(h, str(h.parent["id"]), "section") for h in article.select("section > h2") if h.parent]
        last = part
    sheets = (urljoin(front.as_uri(), str(link["href"])) for link in page.select("link[rel=stylesheet]"))
    return DOCUMENT.format(
        title=escape(page.select("article h1")[0].get_text().rstrip("#")),
        author=escape(re.sub(r"^By ", "", page.select(".component-author")[0].get_text().strip())),
        profile=page.select(".page-facts a")[0].get_text(),
        styles="".join(f'<link rel="stylesheet" href="{sheet}">' for sheet in sheets),
        static=(html / "_static").as_uri(),
        contents="\n".join(contents),
        articles="\n".join(map(str, articles)),
    )


def write_pdf(html: Path, target: Path, only: Sequence[str] = ()) -> int:
    """Print the book in the folder ``html``, or ``only`` the pages with these stems. Return the number of pages."""
    if not all(map(find_spec, ("playwright", "pypdf"))):
        raise InputError('A PDF needs the `pdf` extra. In a copy of the source: pip install ".[pdf]"')
    if not (html / "book" / "index.html").is_file():
        raise InputError(f"There is no built book in {html}: run `energydro book` first.")
    from pypdf import PdfReader

    options = {"format": "A4", "margin": MARGINS, "print_background": True, "display_header_footer": True}
    options |= {"header_template": "<span></span>", "footer_template": FOOTER}
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        (source := Path(folder, "book.html")).write_text(_document(html.resolve(), only), encoding="utf-8")
        page = browser.new_page()
        page.set_default_timeout(0)
        page.emulate_media(media="screen")  # the theme's rules for printing are for one page
        page.goto(source.as_uri())
        page.evaluate(SETTLE)
        draft = PdfReader(io.BytesIO(page.pdf(**options)))
        places = {
            name.lstrip("/"): draft.get_destination_page_number(to) for name, to in draft.named_destinations.items()
        }
        page.evaluate(NUMBER, {name: place + 1 for name, place in places.items() if place is not None})
        write_bytes(target, page.pdf(**options, tagged=True, outline=True))
    return len(draft.pages)

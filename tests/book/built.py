"""The built book under test: `_build/html`, or the folder that ENERGYDRO_BOOK names."""

import os
from functools import cache
from pathlib import Path

from book.sources import ROOT
from bs4 import BeautifulSoup

HTML = Path(os.environ.get("ENERGYDRO_BOOK") or ROOT / "_build" / "html").resolve()
if not (HTML / "index.html").is_file():
    raise FileNotFoundError(f"There is no built book in {HTML}: run `make test-book`.")


def page_file(name):
    return HTML / "book" / f"{name}.html"


@cache
def parsed(file):
    return BeautifulSoup(file.read_text(encoding="utf-8"), "html.parser")


def article(name):
    return parsed(page_file(name)).select_one("article.bd-article")

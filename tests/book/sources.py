"""The pages of the book as they are written, by names such as "swiss/dro-plans"."""

import re
from functools import cache
from pathlib import Path

import jupytext

ROOT = Path(__file__).resolve().parents[2]
PAGES = re.findall(r"(?:file|root): book/(\S+)", (ROOT / "_toc.yml").read_text(encoding="utf-8"))
DECKS = [f"slides/{path.stem}" for path in sorted(ROOT.glob("book/slides/*.md"))]


def source(name):
    return (ROOT / "book" / f"{name}.md").read_text(encoding="utf-8")


CHAPTERS = [name for name in PAGES if "\nkernelspec:" in source(name)]


@cache
def notebook(name):
    return jupytext.reads(source(name), "md:myst")


def code_cells(name):
    return [cell for cell in notebook(name).cells if cell.cell_type == "code"]


def tags(cell):
    return set(cell.metadata.get("tags", ()))


def label(cell):
    """Return the name of the figure or table that a cell makes, if it has one."""
    return cell.metadata.get("mystnb", {}).get("figure", {}).get("name")

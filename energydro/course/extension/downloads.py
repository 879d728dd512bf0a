"""Each chapter as a notebook for plain Jupyter, VS Code and Colab.

Its text is the built page turned back into Markdown, so numbers, references and citations are filled in and no MyST
is left. Its code cells are the page's, with their outputs.
"""

import base64
import mimetypes
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat
from bs4 import BeautifulSoup, Tag
from docutils import nodes
from markdownify import MarkdownConverter
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from sphinx.application import Sphinx

from energydro.course.extension.launch import repository
from energydro.course.profile import current

NOTE = (
    "*A chapter of the book \N{LEFT SINGLE QUOTATION MARK}{title}\N{RIGHT SINGLE QUOTATION MARK}. It runs wherever "
    "`energydro` is installed with its `book` extra. The numbers in the text come from the `{profile}` profile, "
    "and stay as they are when you run the cells.*"
)
MARK = "\ue000"  # stands around the number of a code cell, and around "solution" and "end"


class Markdown(MarkdownConverter):
    """Turns Sphinx's HTML into Markdown, with a mark in the place of each code cell."""

    def convert_a(self, el: Tag, text: str, parent_tags: set[str]) -> str:
        return f"[{text}]({el['href']})" if str(el.get("href")).startswith("http") else text

    def convert_span(self, el: Tag, text: str, parent_tags: set[str]) -> str:
        classes = el.get_attribute_list("class")
        if "math" in classes:
            tex = " ".join(el.get_text().strip()[2:-2].split())
            return (
                "$" + (tex.replace(r"\|", r"\Vert ").replace("|", r"\vert ") if "table" in parent_tags else tex) + "$"
            )
        return f"**{text.strip()}** " if "caption-number" in classes else text

    def convert_div(self, el: Tag, text: str, parent_tags: set[str]) -> str:
        classes, text = el.get_attribute_list("class"), text.strip()
        if "math" in classes:
            tag = rf"\tag{{{number.extract().get_text().strip('()')}}}" if (number := el.select_one(".eqno")) else ""
            tex = el.get_text().strip().removeprefix(r"\[").removesuffix(r"\]").strip()
            text = f"$$\n{tex} {tag}\n$$"
        elif "exercise" in classes:
            text = "### " + text.replace("**", "", 4 if text.startswith("****") else 2)
        elif "solution" in classes:
            title, _, text = text.partition("\n")
            text = f"{MARK}solution{MARK}#### {title.replace('**', '')}{MARK}end{MARK}{text}{MARK}back{MARK}"
        elif "admonition" in classes and not el.select_one(".admonition-title"):  # a proof
            text += " ∎"
        elif "admonition" in classes:
            title, _, text = text.partition("\n")
            text = "\n".join(f"> {line}" for line in f"**{title.replace('**', '')}**\n{text}".splitlines())
        return f"\n\n{text}\n\n"

    def convert_dt(self, el: Tag, text: str, parent_tags: set[str]) -> str:
        return f"\n\n**{text.strip()}**\n\n"

    def convert_dd(self, el: Tag, text: str, parent_tags: set[str]) -> str:
        return f"\n\n{text.strip()}\n\n"

    def convert_sub(self, el: Tag, text: str, parent_tags: set[str]) -> str:
        return f"<{el.name}>{text}</{el.name}>"

    convert_sup = convert_sub

    def escape(self, text: str, parent_tags: set[str]) -> str:
        return re.sub(r"([$*_<])", r"\\\1", text)


def download_name(app: Sphinx, page: str) -> str | None:
    """Return where in the built book a page's notebook stands, if it has one."""
    return f"notebooks/{page.removeprefix('book/')}.ipynb" if "kernelspec" in app.env.metadata[page] else None


def _number_cells(app: Sphinx, doctree: nodes.document) -> None:
    for cell in doctree.findall(nodes.container):
        if cell.get("nb_element") == "cell_code":
            cell["classes"].append(f"cell-number-{cell['cell_index']}")


def without_colours(body: str) -> BeautifulSoup:
    """Parse a page. The colours of its code, which are most of its tags, are left out."""
    plain = re.sub(r"(?s)<pre><span></span>.*?</pre>", lambda code: re.sub(r"</?span\b[^>]*>", "", code[0]), body)
    return BeautifulSoup(plain, "html.parser")


def _text(body: str, pictures: Path) -> str:
    page = without_colours(body)
    for extra in page.select(".headerlink, .toctree-wrapper, script, style"):
        extra.decompose()
    for cell in page.select("div.cell"):
        number = next(name for name in map(str, cell["class"]) if name.startswith("cell-number-")).rpartition("-")[2]
        captions = [caption.extract() for caption in cell.select("figcaption, .captioned-table > p")]
        cell.clear()
        cell.extend([f"{MARK}{number}{MARK}", *captions])
    for picture in page.select("img"):  # a downloaded notebook has no files beside it
        if (file := pictures / Path(str(picture["src"])).name).is_file():
            picture["src"] = (
                f"data:{mimetypes.guess_type(file)[0]};base64,{base64.b64encode(file.read_bytes()).decode()}"
            )
    return Markdown(heading_style="atx", bullets="-", code_language_callback=_language).convert_soup(page)


def _language(block: Tag) -> str:
    around = block.find_parent(class_=re.compile("^highlight-"))
    return str(around["class"][0]).removeprefix("highlight-") if around else ""


def _code(cell: NotebookNode) -> NotebookNode:
    tags = set(cell.metadata.get("tags", ()))
    outputs = [] if "remove-output" in tags else [output for output in cell.outputs if output.get("name") != "stderr"]
    for data in (output.get("data", {}) for output in outputs):
        if data.get("text/html", "").startswith('<div class="interactive">'):  # it needs the book's copy of Plotly
            del data["text/html"]
        if "image/png" in data and (alt := cell.metadata.get("mystnb", {}).get("image", {}).get("alt")):
            data["text/plain"] = alt
    metadata: dict[str, Any] = {"tags": ["parameters"]} if "parameters" in tags else {}
    if tags & {"remove-input", "hide-input", "hide-cell"}:
        metadata |= {"jupyter": {"source_hidden": True}}
    return new_code_cell(cell.source, outputs=outputs, execution_count=cell.execution_count, metadata=metadata)


def _cells(text: str, executed: NotebookNode) -> Iterator[NotebookNode]:
    """Yield the cells. A solution sits under a collapsed heading, which hides all up to the next heading."""
    parts, mark = text.split(MARK), ""
    for passage, following in zip(parts[::2], [*parts[1::2], "last"], strict=True):
        passage = re.sub(r"\n{3,}", "\n\n", passage).strip()
        if mark == "back" and not passage.startswith("#") and (passage or following.isdigit()):
            passage = f"#### Back to the text\n\n{passage}"
        if passage:
            yield new_markdown_cell(
                passage, metadata={"jp-MarkdownHeadingCollapsed": True} if mark == "solution" else {}
            )
        if (mark := following).isdigit():
            yield _code(executed.cells[int(mark)])


def _write(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    if doctree is None or (name := download_name(app, page)) is None:
        return
    executed = nbformat.read(Path(app.env.mystnb_config.output_folder, f"{page}.ipynb"), as_version=4)  # type: ignore[attr-defined]
    note = NOTE.format(title=app.config.html_title, profile=current().name)
    text = _text(context["body"], (app.srcdir / page).parent)
    cells = list(_cells(re.sub(r"(?m)^# .*", lambda title: f"{title[0]}\n\n{note}", text, count=1), executed))
    if public := repository(app):
        cells.insert(1, new_code_cell(public.install_cell()))
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
    metadata = {key: executed.metadata[key] for key in ("kernelspec", "language_info")}
    (app.outdir / name).parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(new_notebook(cells=cells, metadata=metadata), app.outdir / name)


def setup(app: Sphinx) -> None:
    """Write the notebooks along with the pages."""
    app.connect("doctree-read", _number_cells)
    app.connect("html-page-context", _write, priority=400)  # before the page gains its line of links

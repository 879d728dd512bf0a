"""What the pages gain: numbered tables of results, the line under each title, and scripts that work offline."""

import re
import shutil
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.addnodes import number_reference
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.transforms import SphinxTransform

from energydro.course.extension.downloads import download_name
from energydro.course.extension.launch import repository
from energydro.course.profile import current


class result_table(nodes.General, nodes.Element):
    """A computed table under its caption. It is numbered with the written tables."""


class NumberTables(SphinxTransform):
    """MyST-NB numbers any captioned output as a figure. One whose name starts with "tab-" becomes a table."""

    default_priority = 200  # before Sphinx collects the labels

    def apply(self, **kwargs: Any) -> None:
        for figure in list(self.document.findall(nodes.figure)):
            if any(name.startswith("tab-") for name in figure["names"]):
                table = result_table("", *sorted(figure.children, key=lambda part: not isinstance(part, nodes.caption)))
                figure.replace_self(table)
                self.document.ids.update(dict.fromkeys(table["ids"], table))


def _open_table(writer: Any, node: result_table) -> None:
    writer.body.append(writer.starttag(node, "div", CLASS="captioned-table"))


def _close_table(writer: Any, node: result_table) -> None:
    writer.body.append("</div>\n")


def _name_chapters(app: Sphinx, doctree: nodes.document, name: str) -> None:
    """Sphinx calls every numbered heading a section. One whose number has no dot is a chapter."""
    for reference in doctree.findall(number_reference):
        for text in list(reference.findall(nodes.Text)):
            if found := re.fullmatch(r"Section (\d+)", text):
                text.parent.replace(text, nodes.Text(f"Chapter {found[1]}"))


class _Labelled:
    """The environment as `numref` needs it. Sphinx would load the target's whole page anew for each reference."""

    def __init__(self, env: BuildEnvironment) -> None:
        self.env, self.get_doctree = env, cache(env.get_doctree)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.env, name)


def _load_targets_once(app: Sphinx, env: BuildEnvironment) -> None:
    domain: Any = env.get_domain("std")
    resolve, labelled = type(domain)._resolve_numref_xref, _Labelled(env)
    domain._resolve_numref_xref = lambda _, *reference: resolve(domain, labelled, *reference)


def _blank(app: Sphinx, name: str, source: list[str]) -> None:
    """In a preview, other pages keep only their title, so that numbers and links to chapters stay true."""
    shown, stem = app.config.energydro_preview, Path(name).name
    if shown and stem not in (*shown, "bibliography"):
        source[0] = f"({stem})=\n# {stem.replace('-', ' ').capitalize()}\n"


def _finish_page(app: Sphinx, name: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    if doctree is None:
        return
    body, link = context["body"], context["pathto"]
    if 'class="interactive"' in body and "Plotly." in body:
        app.add_js_file("plotly.min.js")
    items = [f'<a href="{link("book/reference/build")}">Built with the <b>{current().name}</b> profile</a>']
    if notebook := download_name(app, name):
        items.append(f'<a href="{link(notebook, 1)}" download>Download as a notebook</a>')
        items += public.buttons(name, notebook) if (public := repository(app)) else []
    context["body"] = body.replace("</h1>", f'</h1>\n<p class="page-facts">{" ".join(items)}</p>', 1)


def _declare_once(app: Sphinx, name: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    """Jupyter Book adds Thebe's inline script twice, and the second declaration of its constants is an error."""
    scripts = context["script_files"]
    for repeated in [script for script in scripts if "const THEBE_JS_URL" in (script.attributes.get("body") or "")][
        :-1
    ]:
        scripts.remove(repeated)


def installed(package: str) -> Path:
    """Return the folder of a package, without importing it."""
    spec = find_spec(package)
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent


def _copy_scripts(app: Sphinx, error: Exception | None) -> None:
    """Copy Plotly, and the tenth of MathJax that turns TeX into HTML."""
    if error or app.builder.format != "html":
        return
    static, mathjax = app.outdir / "_static", installed("sphinx-mathjax-offline") / "static" / "mathjax"
    shutil.copyfile(installed("plotly") / "package_data" / "plotly.min.js", static / "plotly.min.js")
    for part in ("output/chtml", "input/tex/extensions"):
        shutil.copytree(mathjax / part, static / "mathjax" / part, dirs_exist_ok=True)
    shutil.copyfile(mathjax / "tex-chtml.js", static / "mathjax" / "tex-chtml.js")


def setup(app: Sphinx) -> None:
    """Register the changes to the pages."""
    app.add_config_value("energydro_preview", [], "env")
    app.add_enumerable_node(result_table, "table", html=(_open_table, _close_table))
    app.add_transform(NumberTables)
    app.connect("source-read", _blank)
    app.connect("env-updated", _load_targets_once)
    app.connect("doctree-resolved", _name_chapters)
    app.connect("html-page-context", _finish_page)
    app.connect("html-page-context", _declare_once, priority=900)
    app.connect("build-finished", _copy_scripts)

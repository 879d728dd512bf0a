"""The build, on a book of two chapters whose kernels note each run in a log."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import jupytext
import nbformat
import pytest
from IPython.core.inputtransformer2 import TransformerManager

from energydro import files
from energydro.cache import provenance
from energydro.course.delivery import read_folder
from energydro.course.extension import replay

HEAD = """---
jupytext:
  text_representation: {extension: .md, format_name: myst}
kernelspec: {name: python3, display_name: Python 3, language: python}
---
"""
FIRST = r"""(first)=
# First

```{code-cell} ipython3
import os, warnings
print("first", file=open(os.environ["RUN_LOG"], "a"), flush=True)
warnings.warn("an old " + "Bottleneck")
cost = float(open("cost.csv").read())
```

```{code-cell} ipython3
:tags: [remove-cell]
twice = 2 * cost
```

The cost is {eval}`f"{twice / 2:,.0f}"`; see {numref}`tab-costs` and {eq}`eq-sum`.

{numref}`second` goes on.

$$ a + b $$ (eq-sum)

```{code-cell} ipython3
---
tags: [hide-input]
mystnb:
  figure:
    name: tab-costs
    caption: Twice is {eval}`round(twice)`.
---
from IPython.display import HTML
HTML("<table><tr><td>a cell</td></tr></table>")
```

```{exercise} Halve it
:label: ex-half
What is half?
```

```{solution-start} ex-half
:class: dropdown
```

```{code-cell} ipython3
cost / 2
```

```{solution-end}
```
"""
SECOND = """(second)=
# Second

```{code-cell} ipython3
import os, time
print("second", file=open(os.environ["RUN_LOG"], "a"), flush=True)
while "HANG" in os.environ:
    time.sleep(0.05)
```
"""
TOC = """format: jb-book
root: book/index
parts:
  - caption: All
    numbered: 2
    chapters: [{file: book/first}, {file: book/second}, {file: book/reference/build}]
"""
PLAIN = ["-c", "from jupyter_book.cli.main import main; main()", "build", ".", "-W", "-q"]
OURS = "import sys, pathlib, energydro.files as f, energydro.cli as c; f._PACKAGE = pathlib.Path.cwd() / 'x'; {}; "
OURS += "sys.exit(c.main(['book']))"


def start(root, arguments=None, before="pass", **variables):
    """Start `energydro book` on the book in a folder, or another command there."""
    variables |= {"ENERGYDRO_CACHE": str(root / "cache"), "RUN_LOG": str(root / "log")}
    command = [sys.executable, *(arguments or ["-c", OURS.format(before)])]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen(command, cwd=root, env=os.environ | variables, start_new_session=True, **pipes)


def build(root, *arguments, **options):
    process = start(root, *arguments, **options)
    return process.communicate()[0], process.returncode


def ran(root):
    return sorted((root / "log").read_text().split()) if (root / "log").exists() else []


def wait_for(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        if time.monotonic() > deadline:
            process.kill()
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.05)


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def page(root):
    return (root / "_build" / "html" / "book" / "first.html").read_text(encoding="utf-8")


def prose(root):
    return re.sub("<[^>]+>", "", page(root))


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A book whose first build was killed in its second chapter, and which plain Jupyter Book then finished."""
    root = tmp_path_factory.mktemp("tiny")
    pages = {"index": "# Tiny\n", "first": HEAD + FIRST, "second": HEAD + SECOND, "reference/build": "# Build\n"}
    sources = {f"book/{name}.md": text for name, text in pages.items()} | {"book/cost.csv": "-1234.56"}
    sources |= {"_toc.yml": TOC, "book/references.bib": "", "book/_static/book.css": ""}
    for name, text in sources.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text, encoding="utf-8")
    shutil.copyfile(files.shipped("_config.yml"), root / "_config.yml")
    shutil.copytree(files.shipped("data"), root / "data")
    with start(root, HANG="1") as doomed:
        wait_for(lambda: "second" in ran(root) and any(root.glob("cache/*/chapter-*.entry")), doomed)
        doomed.kill()
        doomed.communicate(timeout=60)  # the kernels hold the pipe too, and must end with the build
    assert not (root / "_build" / "html" / "index.html").exists()
    output, status = build(root, PLAIN)
    assert status == 0, output
    return root


@pytest.fixture
def book(built, tmp_path):
    """A copy to change, with its pages and its cache."""
    shutil.copytree(built, tmp_path, ignore=shutil.ignore_patterns("log", ".doctrees"), dirs_exist_ok=True)
    return tmp_path


def test_a_killed_build_resumes_and_its_pages_hold_the_results(built):
    assert ran(built) == ["first", "second", "second"]
    text = prose(built)
    assert "The cost is -1,235; see Table 1.1" in text and "Twice is -2469." in text and "a cell" in text
    assert 'href="../notebooks/first.ipynb"' in page(built) and str(built) not in page(built)
    assert "an old Bottleneck" not in text

    notebook = nbformat.read(built / "_build" / "html" / "notebooks" / "first.ipynb", as_version=4)
    nbformat.validate(notebook)
    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert "see Table 1.1 and (1.1)" in text and r"\tag{1.1}" in text and "Halve it" in text and "`" * 3 not in text
    assert "Chapter 2 goes on" in text and "twice =" not in nbformat.writes(notebook)
    assert "an old Bottleneck" not in nbformat.writes(notebook)
    assert notebook.cells[-2].metadata == {"jp-MarkdownHeadingCollapsed": True}
    assert notebook.cells[-1].outputs[0].data["text/plain"] == "-617.28"


def test_two_builds_take_turns_and_run_only_the_chapter_whose_data_changed(book):
    edit(book / "book" / "second.md", "# Second", "# Second\n\nNew prose.")
    edit(book / "book" / "cost.csv", "-1234.56", "99")
    (mine := book / "_build" / "html" / "CNAME").write_text("mine")
    for process in [start(book), start(book)]:
        output = process.communicate()[0]
        assert process.returncode == 0, output
    assert ran(book) == ["first"] and "The cost is 99;" in prose(book) and mine.read_text() == "mine"
    assert "New prose." in (book / "_build" / "html" / "book" / "second.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("old, new", [("{twice / 2:,.0f}", "{kost}"), ("cost / 2", "kost / 2")])
def test_an_error_fails_the_build_and_leaves_the_last_book(book, old, new):
    edit(book / "book" / "first.md", old, new)
    pages, entries = read_folder(book / "_build" / "html"), set(book.glob("cache/*/*.entry"))
    output, status = build(book)
    assert status == 2 and "first.md" in output and "NameError" in output and "kost" in output
    assert read_folder(book / "_build" / "html") == pages and set(book.glob("cache/*/*.entry")) == entries


def test_no_run_is_kept_once_the_package_has_changed_in_mid_build(book):
    edit(book / "book" / "first.md", "goes on.", "goes on. {eval}`open('../data/more.csv', 'w').close() or 1`")
    entries = set(book.glob("cache/*/chapter-*.entry"))
    output, status = build(book)
    assert status == 0 and ran(book) == ["first"], output
    assert set(book.glob("cache/*/chapter-*.entry")) == entries


def test_an_edited_file_is_never_replaced(book):
    (mine := book / "_build" / "html" / "notebooks" / "first.ipynb").write_text("my edit")
    output, status = build(book, PLAIN)
    assert status != 0 and "edited since: notebooks/first.ipynb" in output and mine.read_text() == "my edit"


def test_a_full_disk_leaves_the_last_book_whole(book):
    edit(book / "book" / "first.md", "The cost is", "The sum is")
    pages = read_folder(book / "_build" / "html")
    output, status = build(book, before="import os; os.fsync = lambda _: exec('raise OSError(28, \"No space left\")')")
    assert status == 2 and "No space left" in output and read_folder(book / "_build" / "html") == pages


@pytest.mark.skipif(os.name != "posix", reason="Ctrl-C is sent as a signal")
def test_ctrl_c_ends_the_kernels_and_the_build(book):
    edit(book / "book" / "second.md", "# Second", "# Second\n\n{eval}`1`")
    with start(book, before="import signal; signal.signal(2, signal.default_int_handler)", HANG="1") as process:
        wait_for(lambda: ran(book), process)
        os.killpg(process.pid, signal.SIGINT)
        output = process.communicate()[0]  # the kernels hold the pipe too
    assert process.returncode == 130 and "Interrupted." in output and "Traceback" not in output


@pytest.mark.parametrize("change", ["prose", "code", "role", "package", "profile", "library"])
def test_a_run_is_reused_only_if_nothing_but_prose_has_changed(monkeypatch, tmp_path, change):
    def entry(text):
        return replay._entry(jupytext.reads(HEAD + text, "md:myst"), tmp_path, replay._package())

    before = entry(FIRST)
    edits = {"prose": ("goes on", "follows"), "code": ("cost / 2", "cost / 3"), "role": ("round(twice)", "twice")}
    if change == "package":
        others = provenance.package_files() | {"plot/style.py": Path(__file__)}
        monkeypatch.setattr(provenance, "package_files", lambda: others)
    elif change == "library":
        monkeypatch.setattr(provenance, "version", lambda library: "0")
    elif change == "profile":
        monkeypatch.setenv("ENERGYDRO_PROFILE", "paper")
    assert (entry(FIRST.replace(*edits.get(change, ("", "")))) == before) == (change == "prose")


def test_naming_the_repository_adds_buttons_and_an_install_cell(book):
    assert "Open in" not in page(book)
    edit(book / "_config.yml", 'url: ""', "url: https://github.com/uni/dro")
    output, status = build(book)
    assert status == 0, output
    assert "/github/uni/dro/blob/gh-pages/notebooks/first.ipynb" in page(book) and "/v2/gh/uni/dro/main" in page(book)
    notebook = nbformat.read(book / "_build" / "html" / "notebooks" / "first.ipynb", as_version=4)
    install = next(cell.source for cell in notebook.cells if cell.cell_type == "code")
    assert "git+https://github.com/uni/dro@main" in install
    exec(TransformerManager().transform_cell(install), {})  # installed already, so it must not reach for IPython

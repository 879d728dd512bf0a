"""Run a chapter again only if something that it depends on has changed.

MyST-NB has no cache in the inline mode that `{eval}` needs, and Sphinx knows nothing of the package or the data.
So every page is read in every build, and MyST-NB's client is wrapped in one that records a run and replays it.
"""

import ast
import json
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import myst_nb.sphinx_
from myst_nb.core.execute import NotebookClientBase, create_client
from myst_nb.core.execute.base import ExecutionError
from myst_nb.core.execute.inline import NotebookClientInline
from nbformat import NotebookNode, from_dict
from sphinx.application import Sphinx
from sphinx.errors import SphinxError

from energydro.cache import provenance, store
from energydro.course.profile import current

DATA_FILES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".dat", ".json")
_EVAL = re.compile(r"\{eval\}(`+)(.+?)\1", re.S)


def expressions(cell: NotebookNode) -> list[str]:
    """Return the code of the `{eval}` roles in a cell's text or caption."""
    caption = cell.metadata.get("mystnb", {}).get("figure", {}).get("caption", "")
    return [code.replace("\n", " ").strip() for _, code in _EVAL.findall(caption if "outputs" in cell else cell.source)]


def _named_files(code: str, folder: Path) -> Iterator[Path]:
    """Yield the files of data that a cell names, such as the tables of a reader's own system."""
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse(code)):
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and node.value.strip("./"):
                with suppress(OSError, ValueError, RuntimeError):
                    path = folder / Path(node.value).expanduser()
                    found = sorted(path.iterdir()) if path.is_dir() else [path]
                    yield from (file for file in found if file.suffix.lower() in DATA_FILES and file.is_file())


def _package() -> str:
    return provenance.files_digest(provenance.package_files())


def _entry(notebook: NotebookNode, folder: Path, package: str) -> str:
    """Return the name of a chapter's run in the cache. The prose is no part of it, so editing that runs nothing."""
    code = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    steps = [[cell.source, expressions(cell)] if "outputs" in cell else expressions(cell) for cell in notebook.cells]
    key = provenance.digest(
        json.dumps([step for step in steps if step]),
        package,
        provenance.files_digest({str(file): file for source in code for file in _named_files(source, folder)}),
        provenance.libraries("matplotlib", "plotly", "ipython"),
        current().name,
        os.environ.get("ENERGYDRO_FREEZE", ""),
    )
    return f"chapter-{key[:40]}"


def _report(path: Path, outcome: str) -> None:
    print(f"{f'{path.parent.name}/{path.stem}':36}{outcome:>10}", file=sys.stderr, flush=True)


class Recording(NotebookClientInline):
    """Runs a chapter, and stores its outputs if no cell and no expression failed."""

    def start_client(self) -> None:
        self.entry = self._kwargs["entry"]
        self.values: list[list[NotebookNode]] = []
        super().start_client()

    def eval_variable(self, name: str) -> list[NotebookNode]:
        self.values.append([output for output in super().eval_variable(name) if output.get("name") != "stderr"])
        return self.values[-1]

    def close_client(self, exc_type: Any, exc_val: Any, exc_tb: Any) -> None:
        super().close_client(exc_type, exc_val, exc_tb)
        assert self.path is not None and self.exec_metadata is not None
        faulty = any(output.output_type == "error" for outputs in self.values for output in outputs)
        if exc_type or faulty or not self.exec_metadata["succeeded"]:
            _report(self.path, "FAILED")
            if isinstance(exc_val, ExecutionError):  # or Sphinx would hide the cause, and ask for a bug report
                raise SphinxError(f"{self.path}: {exc_val.__cause__}") from None
            return
        # An edit since the build began leaves open which code ran.
        if _entry(self.notebook, self.path.parent, _package()) == self.entry:
            cells = [[cell.execution_count, cell.outputs] for cell in self.notebook.cells if "outputs" in cell]
            language = self.notebook.metadata.get("language_info")
            run = {"cells": cells, "values": self.values, "language": language, "execution": self.exec_metadata}
            store.write(self.entry, json.dumps(run).encode())
        _report(self.path, f"{self.exec_metadata['runtime']:.1f} s")


class Replaying(NotebookClientBase):
    """Gives the outputs of a stored run."""

    def start_client(self) -> None:
        assert self.path is not None
        run = json.loads(self._kwargs["run"])
        for cell, (count, outputs) in zip(
            (c for c in self.notebook.cells if "outputs" in c), run["cells"], strict=True
        ):
            cell.execution_count, cell.outputs = count, from_dict(outputs)
        self.notebook.metadata.language_info, self.exec_metadata = from_dict(run["language"]), run["execution"]
        self.values = iter(from_dict(run["values"]))
        _report(self.path, "unchanged")

    def eval_variable(self, name: str) -> list[NotebookNode]:
        return next(self.values)


def _client(
    package: str, notebook: NotebookNode, source: str, config: Any, logger: Any, read_fmt: Any = None
) -> NotebookClientBase:
    client = create_client(notebook, source, config, logger, read_fmt)
    if not isinstance(client, NotebookClientInline):
        return client
    path = Path(source)
    if run := store.read(entry := _entry(notebook, path.parent, package)):
        return Replaying(notebook, path, config, logger, run=run)
    return Recording(notebook, path, config, logger, entry=entry)


def setup(app: Sphinx) -> None:
    """Put the recording client in the place of MyST-NB's."""
    myst_nb.sphinx_.create_client = partial(_client, _package())  # type: ignore[assignment]
    app.connect("env-get-outdated", lambda app, env, *changes: list(env.found_docs))

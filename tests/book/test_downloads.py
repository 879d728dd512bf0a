"""Each chapter with code downloads as a notebook that plain JupyterLab can show and run."""

import re

import nbformat
import pytest
from book.built import article, page_file
from book.sources import CHAPTERS, code_cells, tags
from nbclient import NotebookClient

MYST = re.compile(r"(?m)^ *(?:```+|:::+) *\{|^:::|\{[a-z][\w:-]*\}`|\{\{ .+? \}\}|^\([\w-]+\)=|^:[\w-]+: |\$\$ *\(|\0")


def downloaded(name):
    (link,) = article(name).select(".page-facts a[download]")
    return nbformat.read(page_file(name).parent / link["href"], as_version=4)


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_download_has_all_the_code_and_no_myst(name):
    notebook = downloaded(name)
    nbformat.validate(notebook)
    written = [cell.source for cell in code_cells(name) if "remove-cell" not in tags(cell)]
    assert [cell.source for cell in notebook.cells if cell.cell_type == "code"] == written
    assert [
        found for cell in notebook.cells if cell.cell_type == "markdown" for found in MYST.findall(cell.source)
    ] == []


def test_a_download_runs_in_another_folder(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("ENERGYDRO_PROGRESS", "0")
    notebook = downloaded("methods/benders")

    def pictures():
        return sum(
            "image/png" in output.get("data", ()) for cell in notebook.cells for output in cell.get("outputs", ())
        )

    shown = pictures()
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": str(tmp_path)}}).execute()
    assert pictures() >= shown > 0

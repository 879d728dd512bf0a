"""The links to Colab and Binder, and the solver for the browser when npm fails."""

import json
import sys
from types import SimpleNamespace

import pytest
from sphinx.errors import ConfigError

from energydro.course.extension import browser_solver
from energydro.course.extension.launch import repository


@pytest.fixture
def named(tmp_path):
    def read(url, branch="main"):
        (tmp_path / "_config.yml").write_text(json.dumps({"repository": {"url": url, "branch": branch}}))
        return repository(SimpleNamespace(srcdir=tmp_path))

    return read


@pytest.mark.parametrize(
    "url", ["https://github.com/uni/dro/", "https://github.com/uni/dro.git", "git@github.com:uni/dro.git"]
)
def test_an_address_as_people_copy_it(named, url):
    binder, colab = named(url, "2027/spring").buttons("book/a/b", "notebooks/a/b.ipynb")
    assert "/v2/gh/uni/dro/2027%2Fspring?urlpath=lab/tree/book/a/b.md" in binder
    assert "/github/uni/dro/blob/gh-pages/notebooks/a/b.ipynb" in colab
    assert named(url).install_cell().endswith('"energydro[book] @ git+https://github.com/uni/dro@main"')


def test_no_address_no_github_and_a_mistyped_one(named):
    assert named("") is None
    (binder,) = named("https://git.example.org/uni/dro").buttons("book/a", "notebooks/a.ipynb")
    assert "/v2/git/https%3A%2F%2Fgit.example.org%2Funi%2Fdro/main?" in binder
    with pytest.raises(ConfigError, match="OWNER/NAME"):
        named("uni/dro")


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in for npm is a shell script")
@pytest.mark.parametrize(
    ("npm", "cause"), [(None, "not installed"), ("exit 1", "could not fetch"), ("echo other > highs.tgz", "checksum")]
)
def test_without_the_pinned_solver_the_script_says_why(tmp_path, monkeypatch, npm, cause):
    monkeypatch.setenv("ENERGYDRO_CACHE", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    if npm:
        (tmp_path / "npm").write_text(f"#!/bin/sh\n{npm}\n")
        (tmp_path / "npm").chmod(0o755)
    assert cause in json.loads(browser_solver.script().removeprefix("window.HIGHS = ").rstrip(";\n"))["missing"]

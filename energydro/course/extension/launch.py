"""Colab and Binder, which switch on when `_config.yml` names the repository.

Jupyter Book's own buttons would send Colab a MyST file, which it cannot open. These send it the chapter's plain
notebook, on the branch to which the built book is published.
"""

import re
from dataclasses import dataclass
from html import escape
from pathlib import Path
from urllib.parse import quote

import yaml
from sphinx.application import Sphinx
from sphinx.errors import ConfigError

PUBLISHED = "gh-pages"
INSTALL = """# On Colab, this installs the package. Where it is installed already, it does nothing.
import importlib.util

if importlib.util.find_spec("energydro") is None:
    %pip install --quiet "energydro[book] @ git+{url}@{branch}\""""


@dataclass(frozen=True)
class Repository:
    """Where a copy of the book's source is public."""

    url: str
    branch: str

    def install_cell(self) -> str:
        """Return the code that installs the package from there."""
        return INSTALL.format(url=self.url, branch=self.branch)

    def buttons(self, page: str, notebook: str) -> list[str]:
        """Return the links that open a chapter. Colab reads from GitHub alone."""
        hub, branch = self.url.removeprefix("https://github.com/"), quote(self.branch, safe="")
        source = f"gh/{hub}" if hub != self.url else f"git/{quote(self.url, safe='')}"
        links = {"Binder": f"https://mybinder.org/v2/{source}/{branch}?urlpath=lab/tree/{quote(page)}.md"}
        if hub != self.url:
            links["Colab"] = f"https://colab.research.google.com/github/{hub}/blob/{PUBLISHED}/{quote(notebook)}"
        return [f'<a class="launch" href="{escape(link)}">Open in {name}</a>' for name, link in links.items()]


def repository(app: Sphinx) -> Repository | None:
    """Return the repository that the configuration names, if any."""
    file = Path(app.srcdir, "_config.yml")  # our theme options replace those that Jupyter Book derives from it
    options = yaml.safe_load(file.read_bytes()).get("repository") or {}
    if not (given := str(options.get("url") or "").strip()):
        return None
    url = re.sub(r"^git@([^:]+):", r"https://\1/", given).rstrip("/").removesuffix(".git")
    branch = str(options.get("branch") or "main")
    if not re.fullmatch(r"https://[\w.:-]+(/[\w.~-]+){2,}", url) or not re.fullmatch(r"[\w./-]+", branch):
        raise ConfigError(
            f"In _config.yml, expected a repository like https://github.com/OWNER/NAME and a branch like main, "
            f"not {given!r} and {branch!r}."
        )
    return Repository(url, branch)


def setup(app: Sphinx) -> None:
    """Refuse a mistyped address before any chapter runs."""
    app.connect("builder-inited", lambda app: repository(app) and None)

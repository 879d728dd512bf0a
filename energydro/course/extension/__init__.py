"""The book's Sphinx extension: what it needs beyond Jupyter Book and MyST-NB. docs/architecture.md lists its parts."""

from typing import Any

from sphinx.application import Sphinx

from energydro.course.extension import (
    assignments,
    browser_solver,
    downloads,
    kernels,
    launch,
    pages,
    replay,
    slides,
    staging,
)


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    for part in (kernels, replay, pages, downloads, launch, slides, assignments, browser_solver, staging):
        part.setup(app)
    return {"parallel_read_safe": True, "parallel_write_safe": True}

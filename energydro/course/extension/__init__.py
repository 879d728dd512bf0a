"""The book's Sphinx extension: what it needs beyond Jupyter Book and MyST-NB.

`kernels` runs two chapters at a time, `replay` spares one that has not changed, `pages` numbers computed tables and
keeps scripts local, `downloads` writes each chapter as a plain notebook, and `staging` never replaces a reader's
file.
"""

from typing import Any

from sphinx.application import Sphinx

from energydro.course.extension import downloads, kernels, pages, replay, staging


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    for part in (kernels, replay, pages, downloads, staging):
        part.setup(app)
    return {"parallel_read_safe": True, "parallel_write_safe": True}

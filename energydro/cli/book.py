"""`energydro book`: Jupyter Book's own build, on the chapters that come with the package."""

import os
import sys
import time
from argparse import Namespace
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from energydro.errors import InputError
from energydro.files import shipped

NEEDED = ("jupyter_book", "markdownify", "ipykernel", "sphinx_exercise", "sphinx_proof", "sphinx_revealjs", "plotly")


def run(args: Namespace) -> tuple[dict[str, Any], str]:
    """Return where the landing page is."""
    landing = build(args.profile, Path(args.out).expanduser())
    return {"profile": args.profile, "index": str(landing)}, f"Open {landing.as_uri()}"


def build(profile: str, out: Path, preview: Sequence[str] = ()) -> Path:
    """Do as `jupyter-book build . -W --keep-going` does, into `out/html`, and return the landing page.

    With `preview`, only the pages with those stems are built, and Sphinx's warnings pass.
    """
    if not all(map(find_spec, NEEDED)):
        raise InputError('Building the book needs the `book` extra. In a copy of the source: pip install ".[book]"')
    from jupyter_book.sphinx import build_sphinx

    began, config, out = time.perf_counter(), shipped("_config.yml"), out.resolve()
    out.mkdir(parents=True, exist_ok=True)
    os.environ["ENERGYDRO_PROFILE"] = profile
    print(f"Building the book with the {profile} profile", file=sys.stderr, flush=True)
    outcome = build_sphinx(
        config.parent,
        out / "html",
        noconfig=True,
        path_config=config,
        confoverrides={"latex_individualpages": False, "energydro_preview": list(preview)},
        quiet=True,
        warningiserror=not preview,
        keep_going=True,
    )
    if isinstance(outcome, KeyboardInterrupt):
        raise outcome
    if outcome:
        raise InputError("The book was not built; the cause is above. Finished chapters are kept for the next build.")
    print(f"Built it in {time.perf_counter() - began:.0f} s", file=sys.stderr)
    return out / "html" / "index.html"

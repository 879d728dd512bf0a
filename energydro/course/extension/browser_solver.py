"""HiGHS as WebAssembly, for pages that solve in the reader's browser. It comes from npm, at a pinned version.

A page opened from disk may load scripts, but fetch nothing and start no worker from a file. So the solver's source
and its binary both go into one script, as text.
"""

import base64
import hashlib
import io
import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

from energydro.cache import store

PACKAGE = "highs@1.15.4"
SHA512 = "vsC03XHDqWAVrEFUt22h8e4CDDMb+LAFa0bycjPUq2kadRigK5pNLVIlwspKvMxxVtrr4NAucZHP/CAgigxiDQ=="
SCRIPT, ENTRY = "highs.js", "npm-highs"
PATIENCE = 90  # seconds


def _is_pinned(archive: bytes) -> bool:
    return base64.b64encode(hashlib.sha512(archive).digest()).decode() == SHA512


def _archive() -> bytes:
    """Return npm's package, from the cache if it is there. Raise `LookupError` with the cause if there is none."""
    if (archive := store.read(ENTRY)) and _is_pinned(archive):
        return archive
    if (npm := shutil.which("npm")) is None:
        raise LookupError("npm is not installed")
    with tempfile.TemporaryDirectory() as folder:
        try:
            command = [npm, "pack", PACKAGE, "--ignore-scripts", "--fetch-retries=0"]
            subprocess.run(command, cwd=folder, capture_output=True, timeout=PATIENCE, check=True)
            archive = next(Path(folder).glob("*.tgz")).read_bytes()
        except (OSError, subprocess.SubprocessError, StopIteration):
            raise LookupError(f"npm could not fetch {PACKAGE}") from None
    if not _is_pinned(archive):
        raise LookupError(f"npm's copy of {PACKAGE} does not have the pinned checksum")
    store.write(ENTRY, archive)
    return archive


def script() -> str:
    """Return the script that sets `HIGHS`: to the solver's ``source`` and ``wasm``, or to why it is ``missing``."""
    try:
        with tarfile.open(fileobj=io.BytesIO(_archive())) as package:
            parts = (
                package.extractfile(f"package/{name}") for name in ("build/highs.js", "build/highs.wasm", "LICENSE")
            )
            source, wasm, licence = (part.read() for part in parts if part)
        content = {"licence": licence.decode(), "source": source.decode(), "wasm": base64.b64encode(wasm).decode()}
    except LookupError as error:
        print(f"The page that solves in the browser has no solver: {error}.", file=sys.stderr, flush=True)
        content = {"missing": str(error)}
    return f"window.HIGHS = {json.dumps(content)};\n"


def _supply(app: Sphinx, name: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    if f'_static/{SCRIPT}"' in context.get("body", ""):
        (app.outdir / "_static").mkdir(exist_ok=True)
        (app.outdir / "_static" / SCRIPT).write_text(script(), encoding="utf-8")


def setup(app: Sphinx) -> None:
    """Write the script if a page asks for it."""
    app.connect("html-page-context", _supply)

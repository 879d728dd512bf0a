"""Write the pages beside their folder, and move them in only once the build has succeeded.

A build that fails or is killed thus leaves the last book whole, and no file that a reader edited is replaced.
"""

import shutil
import sys
from pathlib import Path

from filelock import FileLock
from sphinx.application import Sphinx
from sphinx.util import logging

from energydro.course.delivery import deliver, read_folder

STAGE = ".energydro-pages"
logger = logging.getLogger(__name__)


def setup(app: Sphinx) -> None:
    """Take the build's folder for this build alone, and send the HTML builder's files to a stage in it."""
    final = app.outdir
    stage, lock = final.with_name(STAGE), FileLock(final.with_name(f"{STAGE}.lock"))
    try:
        lock.acquire(blocking=False)
    except TimeoutError:
        print(f"Waiting for another build in {final.parent}", file=sys.stderr, flush=True)
        lock.acquire()

    def begin(app: Sphinx) -> None:
        if app.builder.name == "html":
            shutil.rmtree(stage, ignore_errors=True)  # left by a build that was killed
            stage.mkdir()
            app.outdir = app.builder.outdir = stage

    def finish(app: Sphinx, error: Exception | None) -> None:
        try:
            warned = app.keep_going and app._warncount  # Sphinx turns these into a failure only after this event
            if app.outdir == stage and not (error or warned or app.statuscode):
                _move_in(app, stage, final)
        finally:
            shutil.rmtree(stage, ignore_errors=True)
            lock.release()

    app.connect("builder-inited", begin, priority=100)
    app.connect("build-finished", finish, priority=900)


def _move_in(app: Sphinx, stage: Path, folder: Path) -> None:
    try:
        if not (theirs := deliver(read_folder(stage), folder, all_or_none=True)):
            return
        fault = (
            f"The book would replace files in {folder} that it did not write, or that were edited since: "
            f"{', '.join(theirs[:5])}{' and more' * (len(theirs) > 5)}. Move them, or choose another folder."
        )
    except OSError as error:
        fault = f"Cannot write the book to {folder}: {error}. Finished chapters are kept for the next build."
    with logging.skip_warningiserror():
        logger.error(fault)
    app.statuscode = 1

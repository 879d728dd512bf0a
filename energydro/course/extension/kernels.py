"""How chapters run: each in a fresh kernel of this interpreter, and two at a time."""

import os
import sys
import tempfile
import threading
import time
import uuid
from pathlib import Path
from typing import Any

from myst_nb.core.execute import inline
from myst_nb.core.render import MditRenderMixin
from myst_nb.sphinx_ import SphinxNbRenderer
from sphinx.application import Sphinx
from sphinx_proof.domain import ProofDomain

from energydro.cache import store
from energydro.parallel import local_cores

SIDE_BY_SIDE = 2  # a chapter uses every core while it solves; the second fills the time that it imports and draws
SELDOM_COLLECT = "--IPKernelApp.exec_lines=__import__('gc').set_threshold(100_000)"  # speeds up imports and xarray
LONGEST_SOCKET_PATH = 90
ACT_AFTER_READING = {"sphinx_multitoc_numbering", "sphinx_jupyterbook_latex"}  # but do not tell Sphinx so


class Client(inline.ModifiedNotebookClient):
    """MyST-NB's client, on a kernel that no setting of the user's can redirect."""

    def create_kernel_manager(self) -> Any:
        manager = super().create_kernel_manager()
        manager.kernel_spec_manager.kernel_dirs = []  # "python3" is then this interpreter
        sockets = str(Path(tempfile.gettempdir(), f"kernel-{uuid.uuid4().hex[:12]}"))
        if os.name == "posix" and len(sockets) < LONGEST_SOCKET_PATH:  # kernels can race for a TCP port
            manager.transport, manager.ip = "ipc", sockets
        self.shutdown_kernel, self.extra_arguments = "immediate", [SELDOM_COLLECT]
        return manager


def _render_text(renderer: Any, token: Any) -> None:
    """First run all cells above a text. MyST-NB puts off the removed ones, and the text would read stale values."""
    renderer.nb_client.code_cell_outputs(token.meta["index"])
    MditRenderMixin.render_nb_cell_markdown(renderer, token)


def _end_with(parent: int) -> None:
    """Stop a process that reads pages once its build has been killed: it would wait for ever to hand them in."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


def _prepare(app: Sphinx) -> None:
    # Chapters run side by side and the package has its own threads: more from libraries only get in the way.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    os.environ.pop("MPLBACKEND", None)
    os.environ.update(
        ENERGYDRO_CACHE=str(store.folder().parent),
        ENERGYDRO_PROGRESS="0",
        ENERGYDRO_BUILDING="1",
        IPYTHONDIR=str(app.doctreedir / "ipython"),  # none of the user's start-up files
    )
    for name in app.extensions.keys() & ACT_AFTER_READING:
        app.extensions[name].parallel_read_safe = True
    # Sphinx forks to read in parallel, which is safe only on Linux.
    if sys.platform == "linux" and all(extension.parallel_read_safe for extension in app.extensions.values()):
        app.parallel = max(app.parallel, min(SIDE_BY_SIDE, local_cores()))
        build = [os.getpid()]
        os.register_at_fork(after_in_child=lambda: threading.Thread(target=_end_with, args=build, daemon=True).start())


def _deal(app: Sphinx, env: Any, names: list[str]) -> None:
    """Sphinx gives each process a run of neighbouring pages. Mix them, or one would get all that take long."""
    names[:] = [*names[::2], *names[1::2]]


def setup(app: Sphinx) -> None:
    """Set up the kernels and the processes that run them."""
    inline.ModifiedNotebookClient = Client  # type: ignore[misc]
    SphinxNbRenderer.render_nb_cell_markdown = _render_text  # type: ignore[assignment]
    ProofDomain.merge_domaindata = lambda *_: None  # it lacks this, and has no data: an event merges the theorems
    app.connect("builder-inited", _prepare)
    app.connect("env-before-read-docs", _deal)

"""How chapters run: each in a fresh kernel of this interpreter, and three at a time."""

import gc
import multiprocessing
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import sphinx.builders
from myst_nb.core.execute import inline
from myst_nb.core.render import MditRenderMixin
from myst_nb.sphinx_ import SphinxNbRenderer
from sphinx.application import Sphinx
from sphinx.util.parallel import make_chunks
from sphinx_proof.domain import ProofDomain

from energydro.cache import store
from energydro.course.extension import fork_server
from energydro.parallel import local_cores
from energydro.solver.kernel.loader import KERNEL
from energydro.solver.settings import uses_kernel

SIDE_BY_SIDE = 3  # a chapter uses every core only while it solves, and may wait for a result of another
SELDOM_COLLECT = f"--IPKernelApp.exec_lines=__import__('gc').set_threshold({fork_server.SELDOM})"
AS_IN_A_KERNEL = {"MPLBACKEND": "module://matplotlib_inline.backend_inline", "PYDEVD_DISABLE_FILE_VALIDATION": "1"}
# Or glibc hands each large array back to the system, and a fifth of a model's build goes into page faults.
KEEP_MEMORY = dict.fromkeys(["MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"], str(2**30))
# Parts that are read first, while the fork server starts, and last, to fill the gaps. Both are quick.
TURNS = {"slides": -1, "reference": -1, "methods": 1}
LONGEST_SOCKET_PATH = 90
ACT_AFTER_READING = {"sphinx_multitoc_numbering", "sphinx_jupyterbook_latex"}  # but do not tell Sphinx so
_server: list[str] = []  # the address of the fork server, while there is one


class Client(inline.ModifiedNotebookClient):
    """MyST-NB's client, on a kernel that no setting of the user's can redirect."""

    def create_kernel_manager(self) -> Any:
        manager = super().create_kernel_manager()
        manager.kernel_spec_manager.kernel_dirs = []  # "python3" is then this interpreter
        sockets = str(Path(tempfile.gettempdir(), f"kernel-{uuid.uuid4().hex[:12]}"))
        if os.name == "posix" and len(sockets) < LONGEST_SOCKET_PATH:  # kernels can race for a TCP port
            manager.transport, manager.ip = "ipc", sockets
        if _server:
            stand_in = [sys.executable, "-I", "-S", fork_server.__file__, _server[0]]
            manager.kernel_spec.argv = [*stand_in, "-f", "{connection_file}"]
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


def _start_server(app: Sphinx) -> None:
    folder = tempfile.TemporaryDirectory()  # no other user can enter it
    if len(address := str(Path(folder.name, "kernels"))) >= LONGEST_SOCKET_PATH:
        return folder.cleanup()
    with socket.create_server(address, family=socket.AF_UNIX) as listener:
        server = subprocess.Popen(
            [sys.executable, "-P", fork_server.__file__, "serve", str(listener.fileno())],
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            env=os.environ | AS_IN_A_KERNEL | KEEP_MEMORY,
            start_new_session=True,
        )
    _server[:] = [address]

    def stop(*_: Any) -> None:
        _server.clear()
        with server, folder:
            server.kill()

    for event in ("env-updated", "build-finished"):
        app.connect(event, stop)


def _prepare(app: Sphinx) -> None:
    # Chapters run side by side and the package has its own threads: more from libraries only get in the way.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    gc.set_threshold(fork_server.SELDOM)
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
        app.parallel = max(app.parallel, min(SIDE_BY_SIDE, 2 * local_cores() - 1))
        _start_server(app)
        if uses_kernel(True):
            KERNEL.finish()  # or after an install the first chapters would each compile it
        build = [os.getpid()]
        os.register_at_fork(after_in_child=lambda: threading.Thread(target=_end_with, args=build, daemon=True).start())


class Hand:
    """The pages that one process reads. It takes the next whenever it is free, and the build then learns which."""

    def __init__(self, pages: Sequence[str], readers: Any, number: int) -> None:
        self.pages, self.readers, self.number, self.build = pages, readers, number, os.getpid()

    def __iter__(self) -> Iterator[str]:
        for place, page in enumerate(self.pages):
            with self.readers.get_lock():
                if os.getpid() != self.build and not self.readers[place]:
                    self.readers[place] = self.number
            if self.readers[place] == self.number:
                yield page


def _deal(pages: Sequence[str], processes: int) -> list[Any]:
    """Sphinx would give each process fixed runs of pages, and one would be left to finish alone."""
    if not _server:  # the pages are being written
        return make_chunks(pages, processes)
    # Backwards by name, the slowest chapters come early.
    order = sorted(pages[::-1], key=lambda page: TURNS.get(Path(page).parent.name, 0))
    readers = multiprocessing.get_context("fork").Array("i", len(pages))
    return [Hand(order, readers, number + 1) for number in range(processes)]


def setup(app: Sphinx) -> None:
    """Set up the kernels and the processes that run them."""
    inline.ModifiedNotebookClient = Client  # type: ignore[misc]
    SphinxNbRenderer.render_nb_cell_markdown = _render_text  # type: ignore[assignment]
    ProofDomain.merge_domaindata = lambda *_: None  # it lacks this, and has no data: an event merges the theorems
    app.connect("builder-inited", _prepare)
    sphinx.builders.make_chunks = _deal  # type: ignore[assignment]

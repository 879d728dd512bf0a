"""Fork each chapter's kernel from a process that has imported the package, which saves seconds a chapter.

This file runs as a script, in two roles. `serve` is that process. `stand_in` is what Jupyter starts in place of a
kernel: it asks for one, and each ends when the other does.
"""

import gc
import json
import os
import select
import signal
import socket
import sys
import threading
from contextlib import suppress
from importlib import import_module

LIBRARIES = (
    *("ipykernel.kernelapp", "ipykernel.debugger", "matplotlib.pyplot", "matplotlib.backends.backend_agg"),
    *("pandas", "pandas.io.formats.style", "xarray", "dask.array", "linopy", "highspy", "llvmlite.binding"),
    *("scipy.optimize", "scipy.sparse.csgraph", "scipy.spatial", "scipy.stats", "filelock", "tqdm", "xgboost"),
)
SELDOM = 100_000  # allocations between two collections of garbage. The usual 700 slow down xarray.


def stand_in(address: str, arguments: list[str]) -> None:
    """Have a kernel started with these arguments, and last as long as it does."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    with socket.socket(socket.AF_UNIX) as line:
        line.connect(address)
        line.sendall(json.dumps([arguments, os.getcwd(), dict(os.environ)]).encode() + b"\n")
        line.recv(1)


def serve(listener: socket.socket) -> None:
    """Start a kernel for each request, until the standard input closes."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    server = os.getpid()
    gc.disable()
    _load()
    gc.freeze()
    while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
        with listener.accept()[0] as line:
            if not os.fork():
                listener.close()
                return _run_kernel(line, server)


def _load() -> None:
    """Do once what every chapter begins with."""
    for name in LIBRARIES:
        with suppress(ImportError):
            import_module(name)
    with suppress(Exception):  # a fault in the package will show in the chapter that meets it
        import energydro.course
        from energydro.cache import provenance

        for name in energydro.__all__:
            getattr(energydro, name)
        _ = energydro.load_system().fingerprint, provenance.of_results(), provenance.libraries()


def _run_kernel(line: socket.socket, server: int) -> None:
    from ipykernel.kernelapp import IPKernelApp

    def end_with_stand_in() -> None:
        line.recv(1)
        os.killpg(0, signal.SIGKILL)

    os.setsid()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    arguments, folder, environment = json.loads(line.makefile("rb").readline())
    threading.Thread(target=end_with_stand_in, daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    os.chdir(folder)
    os.environ.update(environment)
    gc.set_threshold(SELDOM)
    gc.enable()
    IPKernelApp.launch_instance(arguments, parent_handle=server)  # it also ends with that process


if __name__ == "__main__":
    if sys.argv[1] == "serve":
        serve(socket.socket(fileno=int(sys.argv[2])))
    else:
        stand_in(sys.argv[1], sys.argv[2:])

"""Find the kernel's machine code on disk, or have it compiled while the caller does other work, and load it.

Loading needs llvmlite alone. Numba takes a second to start, and is imported only by the process that compiles.
"""

import atexit
import ctypes
import hashlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from energydro.files import replacing
from energydro.solver import clock

PARTS = (("solve_each", "check_vertex"), ("optimise", "find_vertex"))  # the entry points; halves compile side by side
CALLED = {"solve_each": 4, "find_vertex": 1, "check_vertex": 1}  # from Python, with so many addresses and integers
HERE = Path(__file__).parent
SOURCE = b"".join(path.read_bytes() for path in (*sorted(HERE.glob("*.py")), HERE.parent / "tolerances.py"))


def _processor() -> tuple[str, str, str]:
    from llvmlite import binding

    features = ""
    with suppress(RuntimeError):  # LLVM cannot tell them on every system
        features = binding.get_host_cpu_features().flatten()
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


def machine() -> Any:
    """Return LLVM's description of this processor."""
    from llvmlite import binding

    with suppress(RuntimeError):  # later versions do it themselves, and refuse the call
        binding.initialize()
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    triple, name, features = _processor()
    target = binding.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True)


@cache
def _name() -> str:
    """Return a name that changes with the source, the compiler and the processor."""
    import llvmlite

    return f"kernel-{hashlib.sha256(SOURCE + repr((llvmlite.__version__, _processor())).encode()).hexdigest()[:24]}"


def _folders() -> list[Path]:
    """Return where the code may be kept: as Numba would. Never with the results, whose folder people may share."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return [Path(chosen)] if chosen else [HERE / "__pycache__", user_cache_path("energydro-kernel", False)]


def sealed(part: int, code: bytes) -> bytes:
    """Return the code behind a checksum, which also says what it was made from."""
    return hashlib.sha256(f"{_name()}-{part}".encode() + code).digest() + code


def _unsealed(part: int, stored: bytes) -> bytes | None:
    return stored[32:] if stored == sealed(part, stored[32:]) else None


def _read(part: int) -> bytes | None:
    for folder in _folders():
        with suppress(OSError):
            if code := _unsealed(part, (folder / f"{_name()}-{part}.o").read_bytes()):
                return code
    return None


def _write(part: int, code: bytes) -> None:
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with replacing(folder / f"{_name()}-{part}.o") as draft:
                draft.write_bytes(sealed(part, code))
            return


def _start_compiler(part: int) -> subprocess.Popen[bytes]:
    # -P: a file in the user's folder must not stand in for a module.
    path = os.pathsep.join([str(HERE.parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])])
    settings = {"PYTHONPATH": path, "NUMBA_OPT": "0", "NUMBA_DISABLE_JIT": "0", "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen(
        [sys.executable or "python", "-P", "-m", "energydro.solver.kernel.compiler", str(part)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | settings,
    )


class Kernel:
    """The compiled kernel of one process."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.code: dict[int, bytes] = {}
        self.compilers: dict[int, subprocess.Popen[bytes]] = {}
        self.entries: dict[str, Callable[..., None]] = {}

    def prepare(self) -> None:
        """Start to compile whatever has no sound copy, and return at once."""
        with self.lock:
            for part in {*range(len(PARTS))} - {*self.code, *self.compilers}:
                if code := _read(part):
                    self.code[part] = code
                else:
                    with suppress(OSError):
                        self.compilers[part] = _start_compiler(part)

    def load(self) -> dict[str, Callable[..., None]]:
        """Return the entry points, which release the interpreter's lock. No time limit pays for the wait."""
        with self.lock:
            if not self.entries:
                from llvmlite import binding

                with clock.stopped():
                    self.finish()
                self.engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine())
                for code in self.code.values():
                    self.engine.add_object_file(binding.ObjectFileRef.from_data(code))
                self.engine.finalize_object()
                self.entries = {
                    name: ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * count)(self.engine.get_function_address(name))
                    for name, count in CALLED.items()
                }
            return self.entries

    def finish(self) -> None:
        """Return once all is compiled, and kept for other processes."""
        try:
            self.prepare()
            for part in sorted({*range(len(PARTS))} - {*self.code}):
                code = _unsealed(part, self.compilers[part].communicate()[0]) if part in self.compilers else None
                if code is None:  # no other process could do it. Here it takes longer, and a fault shows its cause.
                    code = import_module("energydro.solver.kernel.compiler").machine_code(PARTS[part])
                _write(part, code)
                self.code[part] = code
        finally:
            self.stop()

    def stop(self) -> None:
        """End the compilers, whether or not they have finished."""
        while self.compilers:
            with self.compilers.popitem()[1] as compiler:
                compiler.kill()

    def disown(self) -> None:
        """In a forked process, leave the lock and the compilers to the parent."""
        self.lock, self.compilers = threading.RLock(), {}


KERNEL = Kernel()
atexit.register(KERNEL.stop)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=KERNEL.disown)

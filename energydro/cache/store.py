"""A folder of checksummed entries that any number of processes may share, and kill, at any time."""

import hashlib
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from energydro.files import replacing

HEADER = b"energydro cache 1\n"
DAY = 86_400
KEEP_DAYS = 30
MOST_BYTES = 2 * 1024**3


def folder() -> Path:
    """Return the folder of the entries, inside ENERGYDRO_CACHE or else the user's cache folder."""
    chosen = os.environ.get("ENERGYDRO_CACHE")
    return (Path(chosen).expanduser().absolute() if chosen else user_cache_path("energydro", False)) / "entries-v1"


def read(name: str) -> bytes | None:
    """Return the content of an entry, or None if it is absent or damaged."""
    path = folder() / f"{name}.entry"
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content = stored[len(HEADER) + 32 :]
    if not stored.startswith(_seal(name, content)):
        return None
    with suppress(OSError):
        path.touch()  # pruning goes by last use
    return content


def _seal(name: str, content: bytes) -> bytes:
    return HEADER + hashlib.sha256(name.encode() + content).digest()


def write(name: str, content: bytes) -> None:
    """Store an entry if the disk allows. A full or read-only one costs time later, and nothing else."""
    with suppress(OSError):
        folder().mkdir(parents=True, exist_ok=True)
        with replacing(folder() / f"{name}.entry") as draft:
            draft.write_bytes(_seal(name, content) + content)
    _prune_once(folder())


@contextmanager
def locked(name: str) -> Iterator[None]:
    """Hold an entry against other threads and processes. The system frees the lock of a killed process."""
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # without a lock, work may be done twice but is still right
            folder().mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(folder() / f"{name}.lock"))
        yield


def prune(entries: Path, clock: Callable[[], float] = time.time) -> None:
    """Delete entries unused for a month, the least recently used beyond 2 GB, and what killed writers left."""
    files = []
    for path in (*entries.glob("*.entry"), *entries.glob("*.lock")):
        with suppress(OSError):
            status = path.stat()
            files.append((clock() - status.st_mtime, status.st_size, path))
    total = 0
    for age, size, path in sorted(files):
        total += size
        leftover = path.suffix == ".lock" or path.name.startswith(".")
        if age > (DAY if leftover else KEEP_DAYS * DAY) or (total > MOST_BYTES and not leftover):
            with suppress(OSError):
                path.unlink()


_prune_once = cache(prune)

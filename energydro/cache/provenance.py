"""Digests of what a result depends on besides its arguments: source, shipped data and libraries."""

import hashlib
import os
import time
import uuid
from functools import cache
from importlib import metadata
from pathlib import Path

import energydro
from energydro.files import shipped

NUMERICAL = "highspy linopy numba numpy pandas scikit-learn scipy shap xarray xgboost xgboost-cpu".split()  # noqa: SIM905
SHOWING = ("cli", "course", "plot")  # subpackages that no stored result depends on
_PROCESS = uuid.uuid4().hex


def digest(*parts: str | bytes) -> str:
    """Return a hex digest that tells apart any two lists of parts."""
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()


def package_files(without: tuple[str, ...] = ()) -> dict[str, Path]:
    """Return the modules, less some subpackages, and the shipped tables, under names that every install shares."""
    package, data = Path(energydro.__file__).parent, shipped("data")
    modules = {path.relative_to(package).as_posix(): path for path in package.rglob("*.py")}
    tables = {f"data/{path.relative_to(data).as_posix()}": path for path in data.rglob("*.csv")}
    return {name: path for name, path in (modules | tables).items() if not name.startswith((*without, "_shipped"))}


def files_digest(files: dict[str, Path]) -> str:
    """Return a digest of the names and contents of files."""
    return digest(*(digest(name, files[name].read_bytes()) for name in sorted(files)))


@cache
def _as_first_seen() -> tuple[list[str], str]:
    files = package_files(without=SHOWING)
    return [str(path) for path in files.values()], files_digest(files)


def _edited(path: str) -> int:
    try:
        return os.stat(path).st_mtime_ns
    except OSError:
        return 0


def of_results() -> str:
    """Return a digest of the source and the data that results depend on.

    A process that has outlived an edit of them may hold the old version, the new one or some of each. It gets a
    digest of its own, and so shares no result with another.
    """
    paths, content = _as_first_seen()
    times, now = list(map(_edited, paths)), time.time_ns()
    edits = [f"{path} {at}" for path, at in zip(paths, times, strict=True) if energydro._IMPORTED_AT < at <= now]
    return digest(content, _PROCESS, str(os.getpid()), *edits) if edits else content


def libraries(*more: str) -> str:
    """Return the versions of the numerical libraries and of some more, and whether the kernel stands in for HiGHS."""
    return repr([*map(version, (*NUMERICAL, *more)), os.environ.get("ENERGYDRO_KERNEL") == "0"])


@cache
def version(library: str) -> str | None:
    """Return the installed version of a library, without importing it."""
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return None

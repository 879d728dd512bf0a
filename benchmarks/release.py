"""What users wait for, against release 37032c0 in the same environment. Each figure is a whole new process."""

import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from functools import cache, partial
from io import BytesIO
from pathlib import Path

import numpy as np

from benchmarks.dro import BALLS
from benchmarks.rows import GAP, Row, against, agree, duration, in_turn, timed

RELEASE = "37032c0"
ROOT = Path(__file__).resolve().parents[1]
SCRATCH = tempfile.TemporaryDirectory()
TWELVE = f"""
import time, energydro
system = energydro.load_system()
energydro.solve_stochastic(system, samples=3)
began = time.perf_counter()
plans = [energydro.solve_dro(system, *ball, gap={GAP}, workers=1) for ball in {BALLS}]
print(time.perf_counter() - began, *(plan.objective for plan in plans))
"""
EDITED = """
import sys, tempfile, jupytext, nbclient
notebook = jupytext.read(sys.argv[1])
for cell in notebook.cells:
    if "parameters" in cell.metadata.get("tags", ()) and "system = energydro.load_system()" in cell.source:
        cell.source += '\\nsystem = system.with_changes({"price.NG": 1.2 * float(system.data.price.loc["NG"].mean())})'
with tempfile.TemporaryDirectory() as folder:
    nbclient.execute(notebook, cwd=folder)
"""
SLOWEST = 4  # chapters, which are timed again in turn with the books


@cache
def _released() -> Path:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder := _new(), filter="data")
    _run(folder, "-m", "energydro", "solve", "stochastic", "--samples", "3")  # compiles its kernel
    return folder


def _new() -> Path:
    return Path(tempfile.mkdtemp(dir=SCRATCH.name))


def _run(source: Path, *arguments: object, **variables: object) -> tuple[str, float]:
    """Run Python on one version of the package, by default with an empty cache. Return its output and seconds."""
    variables = {"PYTHONPATH": source, "ENERGYDRO_CACHE": _new(), "MPLBACKEND": "agg"} | variables
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, *map(str, arguments)]
    done, seconds = timed(
        lambda: subprocess.run(command, cwd=source, env=environment, capture_output=True, text=True, check=False),
    )
    if done.returncode:
        raise RuntimeError(f"{command[1:4]} failed:\n{done.stderr[-2000:]}")
    return done.stdout, seconds


def commands() -> Iterator[Row]:
    """The twelve DRO plans on one worker, a short simulation of a saved plan, and the first solve after an install."""
    (ours, *found), (theirs, *known) = (map(float, _run(side, "-c", TWELVE)[0].split()) for side in (ROOT, _released()))
    # The release drew other reference samples, since it had fewer parameters. The largest ball does not depend on them.
    agree("The objective at the largest radius", found[-1], known[-1], GAP)
    yield against("The twelve DRO plans, each on its own, against the release", ours, theirs, 2)

    simulations, plans, kept = [], (_new() / "ours.json", _new() / "theirs.json"), {"ENERGYDRO_CACHE": _new()}
    for side, plan in zip((ROOT, _released()), plans, strict=True):
        _run(side, "-m", "energydro", "solve", "deterministic", "--out", plan, **kept)
        simulations.append(partial(_run, side, "-m", "energydro", "simulate", plan, "--samples", 1000))
    works = partial(simulations[0], **kept), *simulations
    ours, empty, theirs = (seconds for _, seconds in in_turn(*works, repeats=7))
    yield against("`simulate --samples 1000` after a `solve`, against the release", ours, theirs, 2)
    yield against("The same with an empty cache", empty, theirs, 2)

    first, building, second = np.median([_first_solves() for _ in range(3)], axis=0)
    for work, later in (
        ("The first stochastic solve after an install, less a second that builds its matrices too", building),
        ("The same, less a second that finds them in the cache", second),
    ):
        yield Row(work, f"{duration(first)} against {duration(later)}", first - later, " s", most=5)


def _first_solves() -> list[float]:
    """Return the seconds of a solve that must compile, of one that need not, and of one that has its matrices too."""
    solve = partial(_run, ROOT, "-m", "energydro", "solve", "stochastic", "--samples", 200, NUMBA_CACHE_DIR=_new())
    kept = {"ENERGYDRO_CACHE": _new()}
    return [solve(**kept)[1], solve()[1], solve(**kept)[1]]


def _book(source: Path, profile: str) -> tuple[str, float]:
    return _run(source, "-m", "energydro", "book", "--profile", profile, "--out", _new())


def _books(profile: str, ours: float, theirs: float, most: float) -> Row:
    work = f"Time of the `{profile}` book from an empty cache, against the release's"
    return Row(work, f"{ours:,.0f} s against {theirs:,.0f} s", ours / theirs, most=most)


def classroom() -> Iterator[Row]:
    """The whole book, and each chapter alone in a new Jupyter kernel, with an empty cache and gas 20% up."""
    pages = (page for page in sorted(ROOT.glob("book/**/*.md")) if "\nkernelspec:" in page.read_text())
    chapters = {
        page.relative_to(ROOT / "book").with_suffix("").as_posix(): partial(_run, ROOT, "-c", EDITED, page)
        for page in pages
    }
    seconds = {name: chapter()[1] for name, chapter in chapters.items()}
    slow = sorted(seconds, key=seconds.__getitem__)[-SLOWEST:]
    books = (partial(_book, side, "classroom") for side in (_released(), ROOT))
    theirs, ours, *again = (median for _, median in in_turn(*books, *(chapters[name] for name in slow)))
    yield _books("classroom", ours, theirs, 1)
    seconds |= dict(zip(slow, again, strict=True))
    slowest, within = max(seconds, key=seconds.__getitem__), sum(own <= ours / 5 for own in seconds.values())
    detail = f"{seconds[slowest]:.0f} s for `{slowest}`; {within} of {len(seconds)} are within the target"
    yield Row("The slowest chapter with another gas price, over the book", detail, seconds[slowest] / ours, most=0.2)


def paper() -> Iterator[Row]:
    """The whole book at the paper's sizes."""
    ours, theirs = (_book(side, "paper")[1] for side in (ROOT, _released()))
    yield _books("paper", ours, theirs, 0.75)

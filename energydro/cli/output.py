"""Results as strict JSON and as aligned text, and the files that `--out` and `--plot` name."""

import json
import math
import os
import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from energydro.errors import InputError

TABLE_SUFFIXES = (".csv", ".xlsx", ".json")
FIGURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_INPUTS = ("data", "plan", "observations", "core", "time", "stoch", "roster", "network", "distance", "held_out", "tree")
_SUFFIXES = {"simulate": TABLE_SUFFIXES, "select": TABLE_SUFFIXES, "mark": (".csv", ".xlsx"), "network": (".nc",)}


def _strict(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _strict(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(part) for part in value]
    if hasattr(value, "tolist"):
        return _strict(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(result: Mapping[str, Any], indent: int | None = 2) -> str:
    """Return JSON that any parser reads: a number that is infinite or undefined becomes null."""
    return json.dumps(_strict(result), indent=indent, allow_nan=False)


def aligned(rows: Sequence[Sequence[str]], sides: str) -> str:
    """Return rows as columns, each flush left (<) or right (>). No name can send codes to the terminal."""
    cells = [["".join(sign if sign.isprintable() else " " for sign in cell) for cell in row] for row in rows]
    formats = [f"{side}{max(map(len, column))}" for side, column in zip(sides, zip(*cells, strict=True), strict=True)]
    return "\n".join("  ".join(map(format, row, formats)).rstrip() for row in cells)


def save(args: Namespace, write: Callable[[str], Any]) -> None:
    """Write the `--out` file, if there is one. If another program holds it, as Excel does, write one beside it."""
    if args.out is None:
        return
    try:
        write(args.out)
    except PermissionError:
        if not (held := Path(args.out)).exists():
            raise
        names = (held.with_stem(f"{held.stem} ({number})") for number in count(2))
        args.out = str(next(name for name in names if not os.path.lexists(name)))
        write(args.out)
        print(f"energydro: {held} is locked, perhaps by Excel. The result is in {args.out}.", file=sys.stderr)


def check_files(args: Namespace) -> None:
    """Refuse an `--out` or a `--plot` that cannot or must not be written, before any work is spent on it."""
    inputs = [Path(os.path.realpath(os.path.expanduser(p))) for name in _INPUTS if (p := getattr(args, name, None))]
    if getattr(args, "out", None) is not None:
        args.out = _writable(args.out, inputs, _SUFFIXES.get(args.command, ()))
    if getattr(args, "plot", None) is not None:
        args.plot = _writable(args.plot, inputs, FIGURE_SUFFIXES)
        if args.out is not None and os.path.realpath(args.out) == os.path.realpath(args.plot):
            raise InputError(f"--out and --plot both name {args.plot}. Give each a file of its own.")


def _writable(name: str, inputs: Sequence[Path], suffixes: Sequence[str]) -> str:
    path = os.path.expanduser(name)
    target = Path(os.path.realpath(path))
    if name.endswith(("/", os.sep)) or target.is_dir():
        fault = "it is a folder. Give the name of a file"
    elif os.path.exists(path) and not target.is_file():
        fault = "it is not an ordinary file"
    elif target.exists() and (target in inputs or (target.parent in inputs and target.suffix.lower() == ".csv")):
        fault = "it is an input of this command"
    elif suffixes and Path(path).suffix.lower() not in suffixes:
        fault = f"expected a name that ends in {', '.join(suffixes[:-1])} or {suffixes[-1]}"
    elif not target.parent.is_dir():
        fault = f"there is no folder {Path(path).parent}"
    elif target.exists() and not os.access(target, os.W_OK):
        fault = "it is read-only"
    else:
        fault = _trial(target.parent)
    if fault:
        raise InputError(f"Cannot write {path}: {fault}.")
    return path


def _trial(folder: Path) -> str:
    try:
        with tempfile.TemporaryFile(dir=folder, buffering=0) as trial:
            trial.write(b"\0")
    except OSError as error:
        return error.strerror or str(error)
    return ""

"""Find and read the three files of a problem."""

import os
from collections.abc import Callable, Collection, Iterator
from itertools import product
from pathlib import Path
from typing import TypeVar

from energydro.errors import InputError
from energydro.io.smps import core, periods, stoch
from energydro.io.smps.assembly import Assembly, Instance
from energydro.io.smps.cards import Card, LineError, cards, read_lines

Result = TypeVar("Result")
FileName = str | os.PathLike[str]

_ENDINGS = {"core": (".cor", ".core", ".mps"), "time": (".tim", ".time"), "stoch": (".sto", ".stoch", ".stoc")}


def _plain(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _find(folder: Path, stem: str | None, role: str) -> Path:
    """Return the one file in a folder that has this role, and this stem if one is given."""
    try:
        found = [
            path
            for path in sorted(folder.iterdir())
            if _plain(path).suffix.lower() in _ENDINGS[role]
            and (stem is None or _plain(path).stem.lower() == stem.lower())
        ]
    except OSError:
        found = []
    found = [path for path in found if _plain(path).stem == stem] or found
    if len(found) == 1:
        return found[0]
    advice = "Name it." if role == "core" else f"Name it with --{role}."
    if found:
        raise InputError(f"The {role} file could be {found[0]} or {found[1]}. {advice}")
    raise InputError(f"There is no {role} file {folder / (stem or '*')}{_ENDINGS[role][0]}. {advice}")


def _parse(path: Path, sections: Collection[str], reader: Callable[[Iterator[Card]], Result]) -> Result:
    """Read a file in free format, or else in fixed, with $ as part of names, or else as the start of comments.

    If all fail, the one that got furthest knows why.
    """
    lines, faults = read_lines(path), []
    for dollars, fixed in product(sorted({False, any("$" in line for line in lines)}), (False, True)):
        try:
            return reader(cards(path, lines, sections, fixed, dollars))
        except LineError as fault:
            faults.append(fault)
    raise max(faults, key=lambda fault: fault.line)


def read_smps(core_file: FileName, time_file: FileName | None = None, stoch_file: FileName | None = None) -> Instance:
    """Read a two-stage problem. ``core_file`` may also be its folder, or its path without the ending."""
    path = Path(core_file)
    if os.path.isdir(path):
        path = _find(path, None, "core")
    elif not os.path.exists(path) and not path.suffix:
        path = _find(path.parent, path.name, "core")
    program = _parse(path, core.SECTIONS, core.Core)
    if not len(program.columns):
        raise InputError(f"{path} has no COLUMNS, so it is no core file.")
    time_path = Path(time_file or _find(path.parent, _plain(path).stem, "time"))
    stoch_path = Path(stoch_file or _find(path.parent, _plain(path).stem, "stoch"))
    stages = _parse(time_path, periods.SECTIONS, lambda lines: periods.read_periods(time_path, lines, program))
    chance = _parse(stoch_path, stoch.SECTIONS, lambda lines: stoch.Stoch(lines, program, stages))
    return Assembly(path, program, stages, chance.sources.values()).instance()

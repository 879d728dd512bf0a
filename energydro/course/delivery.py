"""Put built files in a user's folder without ever replacing or deleting one that the user wrote or edited."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from energydro.files import replacing, write_text

RECORD = ".energydro-files.json"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _recorded(folder: Path) -> dict[str, list[str]]:
    """Return the digests of what earlier builds wrote, by file. Without a readable record, nothing is ours."""
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        files = {name: list(digests) for name, digests in record["files"].items()} if record["version"] == 1 else {}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}
    return {name: digests for name, digests in files.items() if not Path(name).anchor and ".." not in Path(name).parts}


def _record(folder: Path, files: Mapping[str, list[str]]) -> None:
    write_text(folder / RECORD, json.dumps({"version": 1, "files": files}, sort_keys=True))


def _on_disk(path: Path) -> str | None:
    if path.is_symlink() or path.is_dir():
        return "no file of ours"
    return _digest(path.read_bytes()) if path.exists() else None


def deliver(files: Mapping[str, bytes], folder: Path, *, all_or_none: bool) -> list[str]:
    """Bring a folder up to date, and return the names of the user's files that stood in the way.

    With `all_or_none`, one such file means that nothing is written. Files that an earlier delivery wrote and
    this one lacks are deleted, unless they were edited.
    """
    ours = _recorded(folder)
    new = {name: _digest(content) for name, content in files.items()}
    present = {name: _on_disk(folder / name) for name in new.keys() | ours.keys()}
    theirs = sorted(name for name in new if present[name] not in (None, new[name], *ours.get(name, ())))
    if theirs and all_or_none:
        return theirs
    folder.mkdir(parents=True, exist_ok=True)
    for draft in folder.rglob(f".{'[0-9a-f]' * 32}.part*"):  # left by a delivery that was killed
        draft.unlink()
    # Both versions count as ours until the end, so a delivery that is cut short can be repeated.
    _record(folder, ours | {name: [*ours.get(name, ()), digest] for name, digest in new.items()})
    for name, content in files.items():
        if present[name] != new[name] and name not in theirs:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with replacing(folder / name) as draft:
                draft.write_bytes(content)
    for name in ours.keys() - new.keys():
        if present[name] in ours[name]:
            (folder / name).unlink()
            with suppress(OSError):
                (folder / name).parent.rmdir()
    _record(folder, {name: [digest] for name, digest in new.items()})
    return theirs


def read_folder(folder: Path) -> dict[str, bytes]:
    """Return all files under a folder, by their paths inside it."""
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}

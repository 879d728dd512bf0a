"""`energydro assign` and `energydro mark`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from energydro.cli.output import aligned, save
from energydro.course.assignments import marking, notebooks, sheets
from energydro.errors import InputError
from energydro.io.export import write_bytes, write_table


def assign(args: Namespace) -> tuple[dict[str, Any], str]:
    """Write a notebook for each student. If one is there and differs, it may hold work, so nothing is written."""
    named = [*map(sheets.identifier, args.students), *(sheets.read_roster(args.roster) if args.roster else ())]
    if not named:
        raise InputError("Name at least one student, or give --roster FILE.")
    folder, students = Path(args.folder).expanduser(), {name.casefold(): name for name in named}.values()
    files = {
        folder / notebooks.file_name(args.number, name): notebooks.notebook(args.number, name, args.key).encode()
        for name in students
    }
    for path, content in files.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError(f"{path} exists and differs, so nothing was written. Move it, or choose another --out.")
    for path, content in files.items():
        write_bytes(path, content)
    return {"files": list(map(str, files))}, "\n".join(f"Wrote {path}" for path in files)


def mark(args: Namespace) -> tuple[dict[str, Any], str]:
    """Write the marks, and list what needs a look."""
    roster = sheets.read_roster(args.roster) if args.roster else []
    table = marking.mark(args.number, Path(args.folder).expanduser(), args.key, roster)
    save(args, lambda path: write_table(table, path))
    odd = table.loc[table["status"] != "marked", ["student", "file", "status"]].fillna("")
    lines = [f"Marked {table['total'].count()} of {len(table)}. Saved as {args.out}"]
    if len(odd):
        lines += ["", "These need a look:", aligned(odd.to_numpy().tolist(), "<<<")]
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    return {"path": args.out, "marks": rows}, "\n".join(lines)

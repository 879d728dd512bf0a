"""`energydro init`: write a system's tables for the user to edit."""

import shlex
from argparse import Namespace
from typing import Any

from energydro.system import load_system


def run(args: Namespace) -> tuple[dict[str, Any], str]:
    """Return where the tables are. `System.save` never overwrites."""
    system = load_system(args.data)
    path, tables = system.save(args.folder), list(system.tables)
    text = (
        f"{path} holds the tables of {system.name!r}:\n  {', '.join(tables)}\n"
        f"Edit them, then run\n  energydro solve deterministic --data {shlex.quote(str(path))}"
    )
    return {"path": str(path), "system": system.name, "tables": tables}, text

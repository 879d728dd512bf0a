"""Progress bars on standard error, for work that lasts."""

import os
import sys
from importlib import import_module
from importlib.util import find_spec

from tqdm import tqdm


def progress(description: str, total: int | None = None, unit: str = "scenario", quiet: bool = False) -> tqdm:
    """Return a bar that appears after a second and clears itself. ENERGYDRO_PROGRESS=0 turns it off."""
    silent, bar = quiet or os.environ.get("ENERGYDRO_PROGRESS") == "0", tqdm
    if not silent and "ipykernel" in sys.modules and find_spec("ipywidgets"):  # a notebook cannot clear text
        bar = import_module("tqdm.auto").tqdm
    return bar(desc=description, total=total, unit=f" {unit}s", delay=1, leave=False, disable=silent)

"""The `energydro` command, or `python -m energydro`, as a process of its own."""

import atexit
import os
import sys
from contextlib import suppress

from energydro.cli import main


def run() -> int:
    """Run the command, and return its exit status."""
    ended: list[int] = []
    atexit.register(_leave, ended)  # first, so that it comes after the libraries' own clean-up
    ended.append(main())
    return ended[0]


def _leave(ended: list[int]) -> None:
    """Spare the user the tenth of a second in which Python would take its modules apart."""
    for status in ended:
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, AttributeError):  # it may be closed, or missing
                stream.flush()
        os._exit(status)


if __name__ == "__main__":
    sys.exit(run())

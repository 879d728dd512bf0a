"""The two sizes of the book. They differ in sample sizes and in nothing else."""

import os
from dataclasses import dataclass
from typing import TypeVar

from energydro.errors import InputError

PROFILES = ("classroom", "paper")
Size = TypeVar("Size")


@dataclass(frozen=True)
class Profile:
    """Which of its two sets of sample sizes a chapter uses."""

    name: str

    def pick(self, classroom: Size, paper: Size) -> Size:
        """Return this profile's choice of a size."""
        return paper if self.name == "paper" else classroom


def current() -> Profile:
    """Return the profile that ENERGYDRO_PROFILE names: `classroom` unless it is set."""
    if (name := os.environ.get("ENERGYDRO_PROFILE") or "classroom") not in PROFILES:
        raise InputError(f"The profile must be {' or '.join(map(repr, PROFILES))}, not {name!r}.")
    return Profile(name)

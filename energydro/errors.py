"""The errors that a user can cause and can fix, and the warnings."""

import inspect
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Real
from typing import TypeGuard

remarks = 0  # how many have been made, in any thread


class InputError(ValueError):
    """Data, a file or an argument is wrong. The message names the cause."""


class InfeasibleError(InputError):
    """No plan meets the demands and limits. The message names the one that fails, where that is known."""


def remark(message: str) -> None:
    """Warn of something that was skipped or assumed, at the user's own line."""
    global remarks
    level, frame, remarks = 1, inspect.currentframe(), remarks + 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, UserWarning, stacklevel=level)


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean 'X'?" for the known name nearest to a misspelt one, or nothing."""
    by_case = {option.casefold(): option for option in known}
    nearest = get_close_matches(name.casefold(), by_case, n=1)
    return f" Did you mean {by_case[nearest[0]]!r}?" if nearest else ""


def is_number(value: object) -> TypeGuard[float]:
    """Tell whether a value is a real number. True and False are not; NaN is, and fails every comparison."""
    return isinstance(value, Real) and not isinstance(value, bool)

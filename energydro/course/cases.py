"""Work through a chapter's independent cases side by side."""

from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Case = TypeVar("Case", bound=Hashable)
Result = TypeVar("Result")

THREADS = 2  # about half of a small solve holds the interpreter's lock, so a third would wait for it


def in_parallel(function: Callable[..., Result], cases: Iterable[Case]) -> dict[Case, Result]:
    """Return the function's result for each case, in order. A case is one argument, or a tuple of them.

    One small solve cannot keep two cores busy, and two can.
    """
    distinct = list(dict.fromkeys(cases))
    # New threads, since Jupyter shows a thread's warnings under the cell that started it.
    with ThreadPoolExecutor(THREADS) as threads:
        results = threads.map(lambda case: function(*case) if isinstance(case, tuple) else function(case), distinct)
        return dict(zip(distinct, results, strict=True))

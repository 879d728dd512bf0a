"""Run independent tasks on the local cores or on a Dask cluster, with results in order.

Local work runs in threads: the solvers release the interpreter's lock, and threads need no set-up in a
notebook or on Windows. A task depends only on its arguments, so Dask may repeat it on another worker.
"""

import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from functools import cache, partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from energydro.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

Workers: TypeAlias = "int | Client | None"
Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_WORKERS = 1024
PATIENCE = 5  # seconds to wait for a scheduler, and for its first worker
RESTART = 20  # seconds for which a run waits when its last worker has died: Dask may start another


def local_cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def connect(address: str) -> "Client":
    """Return a client of the Dask scheduler at an address, or say within seconds why there is none."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: install energydro with the `dask` extra.") from None
    try:
        return Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). "
            "Start one with `dask scheduler`, and give its address as tcp://HOST:PORT."
        ) from None


@cache
def _threads(count: int, process: int) -> ThreadPoolExecutor:
    """Keep one executor for each size. A forked process has none of its parent's threads, so it gets its own."""
    return ThreadPoolExecutor(count, thread_name_prefix="energydro")


def _itself(value: Item) -> Item:
    return value


class Pool:
    """The workers of one computation: a number of threads, all local cores (None), or a Dask client."""

    def __init__(self, workers: Workers = None) -> None:
        self.client: Any = None
        if workers is None:
            self.size = local_cores()
        elif isinstance(workers, Integral) and not isinstance(workers, bool) and 1 <= int(workers) <= MOST_WORKERS:
            self.size = int(workers)
        elif "distributed" in sys.modules and isinstance(workers, sys.modules["distributed"].Client):
            self.client = workers
            try:
                self.client.wait_for_workers(1, timeout=PATIENCE)
            except TimeoutError:
                raise InputError("The Dask scheduler has no workers: start one with `dask worker`.") from None
            self.size = max(1, sum(self.client.nthreads().values()))
        else:
            raise InputError(
                f"workers must be a whole number from 1 to {MOST_WORKERS} or a Dask client, not {workers!r}."
            )

    def share(self, value: Any) -> Any:
        """Return a handle for a value that many tasks read, so that a cluster receives it once."""
        if self.client is None:
            return value
        # A task, not scattered data: the scheduler can make it again when a worker dies.
        return self.client.submit(partial(_itself, value), pure=False)

    def map(self, function: Callable[[Any, Item], Result], shared: Any, items: Iterable[Item]) -> Iterator[Result]:
        """Yield ``function(shared, item)`` for each item in order, with only a few tasks under way."""
        if self.client is None and (self.size == 1 or (isinstance(items, Sized) and len(items) == 1)):
            yield from (function(shared, item) for item in items)
            return
        result: Callable[[Any], Result]
        if self.client is None:
            submit, result = _threads(self.size, os.getpid()).submit, Future.result
        else:
            submit, result = partial(self.client.submit, pure=False), self._from_cluster
        pending: deque[Any] = deque()
        try:
            for item in items:
                pending.append(submit(function, shared, item))
                if len(pending) > 4 * self.size:
                    yield result(pending.popleft())
            while pending:
                yield result(pending.popleft())
        finally:
            for task in pending:
                task.cancel()

    def each(self, function: Callable[[Item], object], items: Sequence[Item]) -> None:
        """Call a function on each item, in any order, on this machine: for short tasks that write to shared arrays.

        The caller's thread works too, and does not wait for a helper that a busy machine has not started.
        """
        left = iter(items)

        def work() -> None:
            try:
                for item in left:
                    function(item)
            finally:
                deque(left, 0)  # after a fault, nobody goes on

        count = min(self.size, len(items)) - 1 if self.client is None else 0
        helpers = [_threads(self.size, os.getpid()).submit(work) for _ in range(count)]
        try:
            work()
        finally:
            for helper in [helper for helper in helpers if not helper.cancel()]:
                helper.result()

    def _from_cluster(self, task: Any) -> Any:
        """Wait for a task. Dask itself would wait for ever if no worker is left."""
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        last_seen = time.monotonic()
        try:
            while time.monotonic() - last_seen < RESTART:
                try:
                    return task.result(timeout=min(1, RESTART))
                except TimeoutError:
                    if self.client.status == "running" and self.client.nthreads():
                        last_seen = time.monotonic()
            cause = f"it has had no worker for {RESTART} s"
        except (CancelledError, CommClosedError, KilledWorker) as error:
            cause = str(error).rstrip(".")
        raise InputError(f"The Dask cluster did not finish the work: {cause}. Restart it, or use the local cores.")

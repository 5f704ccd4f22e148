"""Calling users' code in a worker process, where a crash or a hang touches no other cell."""

import sys
import weakref
from collections.abc import Callable
from typing import Any

from .._running.worker_process import WorkerDied, WorkerProcess, WorkerRaised, take_worker
from ..problems._reach import is_users_module
from ._sources import Source, unpack_method, unpack_problem
from ._tasks import Failure, NotLoaded, Order, run_packed

# Given the seconds for which a call has shown no progress, it tells whether to go on waiting.
Watcher = Callable[[float], bool]

_launches: "weakref.WeakKeyDictionary[WorkerProcess, str]" = weakref.WeakKeyDictionary()


def _forget_earlier_work(parcel: bytes) -> bool:
    """Return False if the process has imported a user's module, which may have been edited."""
    unpack_problem.cache_clear()
    unpack_method.cache_clear()
    return not any(name != "__main__" and is_users_module(name) for name in list(sys.modules))


def call_apart(launch: str, watch: Watcher, function: Any, parcel: bytes, *arguments: Any) -> Any:
    """Call `function(parcel, *arguments)` in a process that holds nothing of another launch."""
    worker = take_worker()

    def is_wanted() -> bool:
        return watch(worker.silence)

    try:
        if _launches.get(worker) != launch and not worker.call(
            is_wanted, _forget_earlier_work, b""
        ):
            worker.end()
            worker = WorkerProcess()
        _launches[worker] = launch
        return worker.call(is_wanted, function, parcel, *arguments)
    finally:
        worker.release()


def run_apart(launch: str, watch: Watcher, packed: bytes, order: Order) -> Any:
    """Return what `run_packed` does, or the failure of a process that does not survive it."""
    for _ in range(2):  # The first death may not be this cell's doing.
        try:
            return call_apart(launch, watch, run_packed, packed, order)
        except WorkerDied as error:
            cause = str(error)
        except WorkerRaised as error:
            return Failure(str(error).strip().rpartition("\n")[2], str(error))
    return Failure(f"the process that ran it crashed or was killed, twice ({cause})")


def try_local_copies(sources: list[Source], prefer_file: bool, attempt: Callable[..., Any]) -> Any:
    """Call `attempt` with a copy of each source, and again until a process can load them all.

    Return None if no copy will do, so that the work has to be done in this process.
    """
    while True:
        copies = [each for source in sources if (each := source.local_copy(prefer_file))]
        if len(copies) < len(sources):
            return None
        outcome = attempt(*copies)
        if not isinstance(outcome, NotLoaded):
            return outcome
        sources[outcome.part].reject(copies[outcome.part])

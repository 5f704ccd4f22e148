"""Threads that help with one run, by taking ranges of a batch's columns.

Hand-overs are too frequent for locks, so helpers spin. The leader takes parts too and never waits
for a part that nobody has started. Columns are independent, so results do not depend on who helps.
"""

from typing import Any

import numpy as np

from .arrays import Indices
from .intrinsics import fetch_add, now, peek, replace_if
from .jit import inline, kernel
from .numba_internals import cgutils, types
from .primitive import primitive
from .state import State, state

_WAITING, _UNFINISHED = 0, 16  # On separate cache lines.
_PATIENCE_NANOSECONDS = 2_000_000


@state
class BatchThreads(State):
    helpers: int
    nanoseconds_per_point: float
    board: Indices
    # The job: call function(owner, batch, start, stop) on each part.
    function: int
    owner: int
    batch: int
    start: int
    stop: int
    part_size: int
    n_parts: int
    failed: bool


def new_batch_threads(helpers: int) -> BatchThreads:
    return BatchThreads(helpers=helpers, board=np.zeros(32, np.int64))


NO_THREADS = new_batch_threads(0)


def _address(value: State) -> int:
    raise NotImplementedError("only in kernels")


@primitive(_address)
def _address_rule(kind: Any) -> Any:
    return types.int64, lambda context, builder, value: builder.ptrtoint(value, cgutils.intp_t)


def _try_part(function: int, owner: int, batch: int, start: int, stop: int) -> bool:
    """Call compiled code. If Python raises inside it, the exception is left pending."""
    raise NotImplementedError("only in kernels")


@primitive(_try_part)
def _try_part_rule(*given: Any) -> Any:
    def emit(context: Any, builder: Any, function: Any, *values: Any) -> Any:
        kinds = [types.int64] * len(values)
        pointer = context.call_conv.get_function_type(types.none, kinds).as_pointer()
        callee = builder.inttoptr(function, pointer)
        return context.call_conv.call_function(builder, callee, types.none, kinds, values)[0].is_ok

    return types.boolean, emit


def _raise_pending() -> None:
    raise NotImplementedError("only in kernels")


@primitive(_raise_pending)
def _raise_pending_rule() -> Any:
    def emit(context: Any, builder: Any) -> None:
        api = context.get_python_api(builder)
        lock = api.gil_ensure()
        pending = cgutils.is_not_null(builder, api.err_occurred())
        api.gil_release(lock)
        with builder.if_then(pending):
            context.call_conv.return_exc(builder)

    return types.none, emit


@inline
def _take_part(threads: BatchThreads, failed: bool) -> tuple[bool, bool]:
    """Do one waiting part. Return whether there was one, and whether this thread has failed."""
    waiting = peek(threads.board, _WAITING)
    if waiting == 0 or not replace_if(threads.board, _WAITING, waiting, waiting - 1):
        return False, failed
    start = threads.start + (threads.n_parts - waiting) * threads.part_size
    stop = min(start + threads.part_size, threads.stop)
    if failed or not _try_part(threads.function, threads.owner, threads.batch, start, stop):
        threads.failed = failed = True
    fetch_add(threads.board, _UNFINISHED, -1)
    return True, failed


@kernel
def _lead(threads: BatchThreads, granule: int) -> bool:
    granules = -((threads.start - threads.stop) // granule)
    threads.part_size = -(-granules // (threads.helpers + 1)) * granule
    threads.n_parts = -((threads.start - threads.stop) // threads.part_size)
    threads.failed = failed = False
    fetch_add(threads.board, _UNFINISHED, threads.n_parts)
    fetch_add(threads.board, _WAITING, threads.n_parts)
    while peek(threads.board, _UNFINISHED):
        failed = _take_part(threads, failed)[1]
    if failed:  # Only now, when no helper is writing to the batch any more.
        _raise_pending()
    return not threads.failed


@inline
def share(
    threads: BatchThreads,
    function: int,
    owner: State,
    batch: State,
    start: int,
    stop: int,
    granule: int,
) -> bool:
    """Share out columns in multiples of `granule`. Return False if they must be done again."""
    threads.function, threads.owner, threads.batch = function, _address(owner), _address(batch)
    threads.start, threads.stop = start, stop
    return _lead(threads, granule)


@kernel
def serve(threads: BatchThreads) -> None:
    """Take parts until none has come for a while."""
    last_part = now()
    while now() - last_part < _PATIENCE_NANOSECONDS:
        found, failed = _take_part(threads, False)
        if failed:
            _raise_pending()
        if found:
            last_part = now()

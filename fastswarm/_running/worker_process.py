"""A worker process as its parent sees it. Runs, batches of points and sweeps all use this one kind.

Each has its own connection, so a crash touches no other's work. One that is sound is kept for the
next caller, since it takes a second or two to start. loky starts it, and so needs no main guard.
"""

import concurrent.futures
import contextlib
import multiprocessing
import multiprocessing.util
import os
import pickle
import queue
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from .worker_loop import PULSE_SECONDS, Surroundings, kill_tree, serve

_IDLE_SECONDS = 120
_POLL_SECONDS = 0.02
_SECONDS_TO_EXIT = 2.0


class WorkerDied(Exception):
    """The process ended in the middle of a call."""


class WorkerRaised(Exception):
    """The call raised. The message is its traceback."""


class Abandoned(Exception):
    """The answer was no longer wanted."""


class _Family:
    """The workers of one parent. A forked child starts a family of its own."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.living: set[WorkerProcess] = set()
        self.idle: list[WorkerProcess] = []
        # Unlike `atexit`, this also runs in a child of multiprocessing, before it joins its own.
        multiprocessing.util.Finalize(None, self._end_all, exitpriority=0)

    def _end_all(self) -> None:
        with self.lock:
            workers, self.idle = list(self.living), []
        for worker in workers:
            worker.end()
        for worker in workers:
            worker._thread.join(2 * _SECONDS_TO_EXIT)


_families: dict[int, _Family] = {}
_turn_to_start = threading.Lock()


def _family() -> _Family:
    return _families.get(os.getpid()) or _families.setdefault(os.getpid(), _Family())


def may_have_children() -> bool:
    """False in a worker of multiprocessing or Dask, whose owner has shared out the cores."""
    return not multiprocessing.current_process().daemon


def take_worker() -> "WorkerProcess":
    """Return a kept process or a new one, for this caller alone until it calls `release`."""
    family = _family()
    with family.lock:
        while family.idle:
            worker = family.idle.pop()
            if worker._process.is_alive():
                worker._surroundings = Surroundings.here()
                return worker
            worker.end()
    return WorkerProcess()


def _start(connection: Any) -> Any:
    from loky.backend import get_context

    process = get_context("loky").Process(target=serve, args=(connection,), daemon=False)
    parent = multiprocessing.current_process()
    # A daemon may start no process, lest it leave an orphan. Ours end when their parent does.
    with _turn_to_start:
        was_daemon, parent.daemon = parent.daemon, False
        try:
            process.start()
        finally:
            parent.daemon = was_daemon
    return process


def _describe_exit(code: int | None) -> str:
    with contextlib.suppress(ValueError):
        if code is not None and code < 0:
            return f"signal {signal.Signals(-code).name}"
    return f"exit status {code}"


class WorkerProcess:
    """Calls `function(parcel, *arguments)`. A parcel is bytes, sent once for calls in a row."""

    def __init__(self) -> None:
        self._connection, theirs = multiprocessing.Pipe()
        with theirs:
            self._process = _start(theirs)
        self._calls: queue.SimpleQueue[tuple[Future, bytes, bytes] | None] = queue.SimpleQueue()
        self._latest: Future | None = None
        self._parcel = b""
        self._surroundings: Surroundings | None = None
        self._heard_at: float | None = None
        self._has_ended = False
        self._family = _family()
        self._thread = threading.Thread(target=self._converse, daemon=True)
        self._thread.start()
        with self._family.lock:
            self._family.living.add(self)

    @property
    def silence(self) -> float:
        """Seconds since the call under way last showed progress. Starting up does not count."""
        heard_at = self._heard_at
        return 0.0 if heard_at is None else time.monotonic() - heard_at

    def submit(self, function: Callable[..., Any], parcel: bytes, *arguments: Any) -> Future:
        request = pickle.dumps((function, arguments, self._surroundings))
        future: Future = Future()
        self._latest, self._surroundings = future, None
        self._calls.put((future, request, parcel))
        if self._has_ended:
            self._fail_waiting_calls()
        return future

    def call(
        self,
        is_wanted: Callable[[], bool],
        function: Callable[..., Any],
        parcel: bytes,
        *arguments: Any,
    ) -> Any:
        """Submit a call and wait for its answer, for as long as `is_wanted()`."""
        future = self.submit(function, parcel, *arguments)
        while not concurrent.futures.wait([future], _POLL_SECONDS).done:
            if not is_wanted():
                raise Abandoned
        return future.result()

    def release(self) -> None:
        """Keep the process for the next caller if it is sound and has no work left, or end it."""
        if self._has_ended or self._is_busy():
            self.end()
            return
        with self._family.lock:
            self._family.idle.append(self)

    def end(self) -> None:
        """Let an idle process exit, and kill a busy one."""
        if self._is_busy() and not self._has_ended:
            kill_tree(self._process.pid)
        self._has_ended = True
        self._calls.put(None)

    def _is_busy(self) -> bool:
        return self._latest is not None and not self._latest.done()

    def _converse(self) -> None:
        """Pass on calls from a thread, so that no caller waits for the process to start."""
        future = None
        try:
            while call := self._next_call():
                future, request, parcel = call
                self._connection.send_bytes(request)
                self._connection.send_bytes(b"" if parcel is self._parcel else parcel)
                self._parcel = parcel or self._parcel
                self._settle(future, self._reply())
        except (EOFError, OSError):
            kill_tree(self._process.pid)
        finally:
            self._has_ended, self._heard_at = True, None
            self._close()
            if future is not None and not future.done():
                future.set_exception(WorkerDied(_describe_exit(self._process.exitcode)))
            self._fail_waiting_calls()

    def _next_call(self) -> tuple[Future, bytes, bytes] | None:
        while True:
            with contextlib.suppress(queue.Empty):
                return self._calls.get(timeout=_IDLE_SECONDS)
            with self._family.lock:
                if self in self._family.idle:
                    self._family.idle.remove(self)
                    return None

    def _reply(self) -> bytes:
        while True:
            # A dead worker's own children may hold its end of the connection open.
            while not self._connection.poll(PULSE_SECONDS):
                if not self._process.is_alive():
                    raise EOFError
            message: bytes = self._connection.recv_bytes()
            self._heard_at = None if message else time.monotonic()
            if message:
                return message

    def _settle(self, future: Future, reply: bytes) -> None:
        try:
            value, traceback = pickle.loads(reply)
        except Exception as error:
            value, traceback = None, f"its answer cannot be read: {error!r}"
        if traceback is None:
            future.set_result(value)
        else:
            future.set_exception(WorkerRaised(traceback))

    def _close(self) -> None:
        self._connection.close()
        self._process.join(_SECONDS_TO_EXIT)
        if self._process.is_alive():
            kill_tree(self._process.pid)
            self._process.join(_SECONDS_TO_EXIT)
        with self._family.lock:
            self._family.living.discard(self)

    def _fail_waiting_calls(self) -> None:
        with contextlib.suppress(queue.Empty):
            while True:
                if call := self._calls.get_nowait():
                    call[0].set_exception(WorkerDied("an earlier end"))

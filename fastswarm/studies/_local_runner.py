"""Running batches on this machine: users' code in processes, and our own mostly on threads."""

import queue
import secrets
import threading
import time
from concurrent.futures import Future
from typing import NamedTuple

from .._running.request import count_workers
from ._isolation import run_apart, try_local_copies
from ._rows import RunRows
from ._study import Cell
from ._tasks import Failure, make_order, run_order

# A process takes a second or two to start, which only longer work repays.
_SECONDS_BEFORE_PROCESSES = 1.0
# Stuck batches are replaced by up to as many as there are workers, or by this many if that is more.
_LEAST_SPARE_THREADS = 4
_SECONDS_TO_STOP = 0.3


class _Batch(NamedTuple):
    future: Future
    cell: Cell
    runs: range
    holds_gil: bool
    patience: float


class LocalRunner:
    def __init__(self, workers: int) -> None:
        self.launch = secrets.token_hex(8)
        self._workers = count_workers(workers)
        # A lone worker runs a user's file itself, and so has all that the file sets up or seeds.
        self.prefers_files = self._workers == 1
        self._waiting: queue.SimpleQueue[_Batch | None] = queue.SimpleQueue()
        self._stuck: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._replaced: set[Future] = set()
        self._threads: list[threading.Thread] = []
        self._stop = threading.Event()
        self._turn = threading.Lock()
        self._processes_due: float | None = None

    def lanes(self) -> int:
        """Return how many batches are meant to run at once."""
        return self._workers

    def slots(self) -> int:
        """Return how many batches to keep in flight, so that no thread waits for its next."""
        return 2 * self._workers + len(self._replaced)

    def submit(self, cell: Cell, runs: range, holds_gil: bool, patience: float) -> Future:
        future: Future = Future()
        self._waiting.put(_Batch(future, cell, runs, holds_gil, patience))
        if len(self._threads) < self._workers + len(self._replaced):
            # Daemons, so that Ctrl-C need not wait for a user's slow function to return.
            self._threads.append(threading.Thread(target=self._serve, daemon=True))
            self._threads[-1].start()
        return future

    def newly_stuck(self) -> list[Future]:
        return [self._stuck.get() for _ in range(self._stuck.qsize())]

    def withdraw(self, future: Future) -> bool:
        """Take back a batch, if it has not begun."""
        return future.cancel()

    def make_room(self, stuck: Future) -> None:
        if len(self._replaced) < max(self._workers, _LEAST_SPARE_THREADS):
            self._replaced.add(stuck)

    def outcome(self, future: Future) -> RunRows | Failure:
        self._replaced.discard(future)
        if len(self._threads) > self._workers + len(self._replaced):
            self._threads.pop()  # Whichever thread meets this ends.
            self._waiting.put(None)
        outcome: RunRows | Failure = future.result()
        return outcome

    def close(self, unfinished: list[Future]) -> None:
        self._stop.set()
        for _ in self._threads:
            self._waiting.put(None)
        deadline = time.monotonic() + _SECONDS_TO_STOP
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))

    def _serve(self) -> None:
        while (batch := self._waiting.get()) and not self._stop.is_set():
            if batch.future.set_running_or_notify_cancel():
                self._settle(batch)

    def _settle(self, batch: _Batch) -> None:
        try:
            outcome = self._run(batch)
        except BaseException as error:
            batch.future.set_exception(error)
        else:
            if not self._stop.is_set():  # Otherwise its runs may have been cut short.
                batch.future.set_result(outcome)

    def _run(self, batch: _Batch) -> RunRows | Failure:
        is_users = bool(batch.cell.users_parts)
        if not (is_users or batch.holds_gil):
            return self._run_here(batch)
        if is_users or not self._turn_came_early():
            if (is_users or self._workers > 1) and (outcome := self._run_apart(batch)):
                return outcome
            self._turn.acquire()
        try:  # One at a time, as a user's function need not be safe for threads.
            return self._run_here(batch)
        finally:
            self._turn.release()

    def _run_here(self, batch: _Batch) -> RunRows | Failure:
        return run_order(batch.cell.problem.problem, make_order(batch.cell, batch.runs), self._stop)

    def _run_apart(self, batch: _Batch) -> RunRows | Failure | None:
        is_stuck = False

        def watch(silence: float) -> bool:
            nonlocal is_stuck
            if silence > batch.patience and not is_stuck and batch.cell.users_parts:
                is_stuck = True
                self._stuck.put(batch.future)
            return not self._stop.is_set()

        def attempt(problem: bytes, method: bytes | None = None) -> object:
            return run_apart(
                self.launch, watch, problem, make_order(batch.cell, batch.runs, method)
            )

        outcome: RunRows | Failure | None
        outcome = try_local_copies(batch.cell.sources, self.prefers_files, attempt)
        return outcome

    def _turn_came_early(self) -> bool:
        """Wait for the turn to run in this process, until other processes are worth starting."""
        if self._processes_due is None:
            self._processes_due = time.monotonic() + _SECONDS_BEFORE_PROCESSES
        patience = self._processes_due - time.monotonic()
        return patience > 0 and self._turn.acquire(timeout=patience)

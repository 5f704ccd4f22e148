"""Running batches on this machine: on threads, or in processes if they hold the GIL."""

import queue
import threading
import time
from concurrent.futures import Future

from .._running.request import count_workers
from .._running.worker_process import (
    Abandoned,
    WorkerDied,
    WorkerProcess,
    may_have_children,
    take_worker,
)
from ._rows import RunRows
from ._study import Cell
from ._tasks import Failure, Order, make_order, run_order, run_packed

# A process takes a second or two to start, which only longer work repays.
_SECONDS_BEFORE_PROCESSES = 1.0


class LocalRunner:
    def __init__(self, workers: int) -> None:
        self._workers = count_workers(workers)
        self._orders: queue.SimpleQueue[tuple[Future, Cell, range, bool] | None]
        self._orders = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._stop = threading.Event()
        self._turn = threading.Lock()
        self._processes_due: float | None = None

    def slots(self) -> int:
        """Return how many batches to keep in flight, so that no thread waits for its next."""
        return 2 * self._workers

    def submit(self, cell: Cell, runs: range, holds_gil: bool) -> Future:
        future: Future = Future()
        self._orders.put((future, cell, runs, holds_gil))
        if len(self._threads) < self._workers:
            # Daemons, so that Ctrl-C need not wait for a user's slow function to return.
            self._threads.append(threading.Thread(target=self._serve, daemon=True))
            self._threads[-1].start()
        return future

    def outcome(self, future: Future) -> RunRows | Failure:
        outcome: RunRows | Failure = future.result()
        return outcome

    def close(self, unfinished: list[Future]) -> None:
        self._stop.set()
        for _ in self._threads:
            self._orders.put(None)
        deadline = time.monotonic() + 0.3
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))

    def _serve(self) -> None:
        process = _Process(self._stop)
        while (item := self._orders.get()) and not self._stop.is_set():
            future, cell, runs, holds_gil = item
            try:
                outcome = self._run(cell, make_order(cell, runs), holds_gil, process)
            except BaseException as error:
                future.set_exception(error)
            else:
                if not self._stop.is_set():  # Otherwise its runs may have been cut short.
                    future.set_result(outcome)
        process.close()

    def _run(
        self, cell: Cell, order: Order, holds_gil: bool, process: "_Process"
    ) -> RunRows | Failure:
        source = cell.problem.source
        if not holds_gil:
            return run_order(source.problem, order, self._stop)
        if not self._turn_came_early():
            if self._workers > 1 and may_have_children() and (packed := _try_packing(cell)):
                return process.run(packed, order)
            self._turn.acquire()
        try:  # One at a time, as a user's function need not be safe for threads.
            return run_order(source.problem, order, self._stop)
        finally:
            self._turn.release()

    def _turn_came_early(self) -> bool:
        """Wait for the turn to run in this process, until other processes are worth starting."""
        if self._processes_due is None:
            self._processes_due = time.monotonic() + _SECONDS_BEFORE_PROCESSES
        patience = self._processes_due - time.monotonic()
        return patience > 0 and self._turn.acquire(timeout=patience)


def _try_packing(cell: Cell) -> bytes | None:
    source = cell.problem.source
    try:
        return None if source.problem._keeps_count else source.packed
    except Exception:  # It holds something like a lock or a connection.
        return None


class _Process:
    """One thread's own process, so that a crash in it touches no other cell."""

    def __init__(self, stop: threading.Event) -> None:
        self._stop = stop
        self._worker: WorkerProcess | None = None

    def run(self, packed: bytes, order: Order) -> RunRows | Failure:
        for _ in range(2):  # The first death may not be this cell's doing.
            self._worker = self._worker or take_worker()
            try:
                outcome: RunRows | Failure = self._worker.call(
                    lambda: not self._stop.is_set(), run_packed, packed, order
                )
                return outcome
            except Abandoned:
                return Failure("stopped")
            except WorkerDied as error:
                self.close()
                details = str(error)
        return Failure("the process that ran it crashed or was killed, twice", details)

    def close(self) -> None:
        if self._worker is not None:
            self._worker.release()
            self._worker = None

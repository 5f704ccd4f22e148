"""Keeping a runner full until the queue is empty, also past batches that hang or kill a worker."""

import logging
import queue
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

from .._common.text import printable
from ._dask_runner import DaskRunner, WorkerLost
from ._local_runner import LocalRunner
from ._queue import BatchQueue
from ._rows import RunRows
from ._study import Cell
from ._tasks import Failure

# A batch is stuck once it has gone this long without finishing an evaluation. It is never ended,
# since it may only be slow: it gives up its place, and if it returns its kind get more patience.
PATIENCE_SECONDS = 10.0
_PATIENCE_GROWTH = 4
_PATIENCE_WITH_SLOW_PROBLEMS = 600.0
_POLL_SECONDS = 0.1

_log = logging.getLogger("fastswarm")


class Dispatcher:
    def __init__(
        self, batches: BatchQueue, runner: LocalRunner | DaskRunner, hold_gil: set[str]
    ) -> None:
        self._batches, self._runner, self._hold_gil = batches, runner, hold_gil
        self._flying: dict[Any, tuple[Cell, range]] = {}
        self._landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._stuck: dict[Any, Cell] = {}
        self._false_alarms: Counter[str] = Counter()
        self._announced: set[str] = set()
        # Dask blames all that a dying worker held, so each such batch gets another try by itself.
        self._accused: deque[tuple[Cell, range]] = deque()
        self._on_trial: Any = None

    def run(
        self, accept: Callable[[Cell, range, RunRows | Failure], None], tick: Callable[[], None]
    ) -> None:
        try:
            while self._fill():
                tick()
                self._set_aside(self._runner.newly_stuck())
                try:
                    future = self._landed.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    continue
                if future in self._flying:  # Otherwise it was withdrawn.
                    self._land(future, accept)
        finally:
            self._runner.close(list(self._flying))

    def _fill(self) -> bool:
        """Submit what there is room for. Return whether anything is under way."""
        runner, flying = self._runner, self._flying
        while len(flying) < runner.slots() and not self._is_trying_one():
            item = self._batches.take(even_stuck=len(flying) < runner.lanes())
            if item is None:
                break
            self._submit(*item)
        if self._accused and len(flying) == len(self._stuck):
            self._on_trial = self._submit(*self._accused.popleft())
        return bool(flying)

    def _is_trying_one(self) -> bool:
        return self._on_trial in self._flying and self._on_trial not in self._stuck

    def _patience(self, cell: Cell) -> float:
        least = _PATIENCE_WITH_SLOW_PROBLEMS if cell.problem.is_slow else PATIENCE_SECONDS
        alarms = max((self._false_alarms[part] for part in cell.users_parts), default=0)
        return float(least * _PATIENCE_GROWTH ** min(alarms, 10))

    def _submit(self, cell: Cell, runs: range) -> Any:
        future = self._runner.submit(cell, runs, cell.key in self._hold_gil, self._patience(cell))
        self._flying[future] = cell, runs
        future.add_done_callback(self._landed.put)
        return future

    def _land(self, future: Any, accept: Callable[[Cell, range, RunRows | Failure], None]) -> None:
        (cell, runs), outcome = self._flying.pop(future), self._runner.outcome(future)
        if self._stuck.pop(future, None) is not None:
            self._false_alarms.update(cell.users_parts)
            self._batches.note_stuck(list(self._stuck.values()))
        if isinstance(outcome, WorkerLost) and future is not self._on_trial:
            self._accused.append((cell, runs))
        else:
            accept(cell, runs, outcome)

    def _set_aside(self, futures: list[Any]) -> None:
        futures = [future for future in futures if future in self._flying]
        if not futures:
            return
        for waiting in reversed(list(self._flying)):  # The queue decides anew what comes next.
            if self._runner.withdraw(waiting):
                self._batches.put_back(*self._flying.pop(waiting))
        for future in futures:
            cell = self._stuck[future] = self._flying[future][0]
            self._runner.make_room(future)
            if cell.key not in self._announced:
                self._announced.add(cell.key)
                _log.warning(
                    "fastswarm: %s has finished no evaluation for %.0f s. Other cells go ahead, "
                    "and Ctrl-C keeps all finished runs.",
                    printable(cell.title),
                    self._patience(cell),
                )
        self._batches.note_stuck(list(self._stuck.values()))

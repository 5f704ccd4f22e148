"""Watching the calls of a job's Python functions."""

import time
from collections.abc import Callable

from ..kernels.core.batch import Batch
from ..kernels.core.run_state import Evaluator
from ..kernels.runtime.routine import python_routine

_SECONDS_TO_START = 2.0  # A process takes a second or two to import its libraries.
_SECONDS_BEFORE_JUDGING = 0.2
_POINT_SECONDS_THAT_REPAY_PROCESSES = 1e-3


class CallTimes:
    """What a function's calls have taken, without the first, which may import or compile."""

    def __init__(self) -> None:
        self._points = self._timed_points = 0
        self._seconds = 0.0

    def note(self, points: int, seconds: float) -> None:
        if self._points:
            self._timed_points += points
            self._seconds += seconds
        self._points += points

    @property
    def per_point(self) -> float:
        return self._seconds / max(self._timed_points, 1)

    @property
    def outlast_a_start(self) -> bool:
        """Whether a process starts in less time than one call takes."""
        return self.per_point > _SECONDS_TO_START

    def repay_processes(self, expected_points: int) -> bool:
        return (
            self._seconds > _SECONDS_BEFORE_JUDGING
            and self.per_point > _POINT_SECONDS_THAT_REPAY_PROCESSES
            and self.per_point * (expected_points - self._points) > 2 * _SECONDS_TO_START
        )


class WatchedCalls:
    """Stands before an evaluator's `fill`. It times it, and knows the batch that is under way."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.times = CallTimes()
        self.batch: Batch | None = None
        self.delegate: Callable[[Batch, int, int], None] | None = None  # It does its own timing.
        self._fill = evaluator.fill.function
        evaluator.fill = python_routine(self._watch)

    def _watch(self, batch: Batch, start: int, stop: int) -> None:
        self.batch, began = batch, time.perf_counter()
        if self.delegate is not None:
            self.delegate(batch, start, stop)
            return
        self._fill(batch, start, stop)
        self.times.note(stop - start, time.perf_counter() - began)

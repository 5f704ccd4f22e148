"""Who evaluates the points of a batch: a user's executor, or this process and its own workers."""

import collections
import functools
import math
import queue
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple, Protocol

from .._compile.outcome import Size
from .point_function import Failure, PointFunction, Question, Reply, unpack_function
from .watched_calls import CallTimes
from .worker_process import WorkerDied, WorkerProcess, may_have_children, take_worker

_POLL_SECONDS = 0.02

Keep = Callable[[list[int], list[Reply]], None]  # Takes rows of a question, and their replies.


class Dispatcher(Protocol):
    def evaluate(self, question: Question, keep: Keep, may_go_on: Callable[[], bool]) -> None:
        """Hand each reply to `keep` as it comes, on this thread.

        Once `may_go_on` is false no more evaluations start, but those under way are awaited.
        """

    def close(self) -> None: ...


def _next_ended(ended: "queue.SimpleQueue[Future]", seconds: float) -> Future | None:
    try:
        return ended.get(timeout=seconds)
    except queue.Empty:
        return None


def _has_values(future: Future) -> bool:
    """After Ctrl-C a failure is not believed, since the terminal also stops a simulator."""
    has_result = future.done() and not future.cancelled() and future.exception() is None
    return has_result and not any(reply.failure for reply in future.result())


class OnExecutor:
    """Keeps up to `most` points at a time with an executor, which it never shuts down."""

    def __init__(
        self, function: PointFunction, executor: Any, most: int | None, timeout: float | None
    ) -> None:
        is_dask = hasattr(executor, "get_executor")
        self._executor = executor.get_executor(pure=False) if is_dask else executor
        self._function, self._most, self._timeout = function, most or math.inf, timeout
        # Dask would also cancel a task that is under way.
        self._cancels_queue = not is_dask or most is None

    def evaluate(self, question: Question, keep: Keep, may_go_on: Callable[[], bool]) -> None:
        waiting = collections.deque(range(len(question.points)))
        running: dict[Future, int] = {}
        ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
        fault: BaseException | None = None
        try:
            while waiting or running:
                if fault is not None or not may_go_on():
                    waiting.clear()
                    for future in list(running) if self._cancels_queue else ():
                        if future.cancel():
                            del running[future]
                while waiting and len(running) < self._most:
                    future = self._submit(question.about([waiting[0]]))
                    running[future] = waiting.popleft()
                    future.add_done_callback(ended.put)
                if running and (done := _next_ended(ended, _POLL_SECONDS)) in running:
                    fault = self._hand_in(done, running.pop(done), keep) or fault
        finally:
            for future in [each for each in running if not each.cancel() and _has_values(each)]:
                keep([running[future]], future.result())
        if fault is not None:
            raise fault

    def _submit(self, question: Question) -> Future:
        call = functools.partial(PointFunction.within, self._function, self._timeout, question)
        future: Future = self._executor.submit(call)
        return future

    def _hand_in(self, future: Future, row: int, keep: Keep) -> BaseException | None:
        """Return any error of the executor's own, which says nothing about the point."""
        if future.cancelled():
            return RuntimeError("the executor cancelled an evaluation: was it shut down?")
        if (error := future.exception()) is None:
            keep([row], future.result())
        elif type(error).__name__ == "KilledWorker":  # Dask has tried it on several workers.
            keep([row], [Reply(0.0, failure=Failure(error))])
        else:
            return error
        return None

    def close(self) -> None:
        pass


def _warm_up(packed: bytes, sizes: tuple[Size, ...]) -> None:
    unpack_function(packed).prepare(sizes)


def _reply_remotely(packed: bytes, question: Question) -> list[Reply]:
    return unpack_function(packed)(question)


class _Call(NamedTuple):
    worker: WorkerProcess
    rows: list[int]
    began: float


class Sharing(NamedTuple):
    """How `OnProcesses` may share out a function."""

    workers: int
    sizes: tuple[Size, ...]  # Known or guessed.
    expected_points: int
    at_once: bool = False  # Use processes from the first point, whatever the function costs.
    most: int | None = None  # Points at a time.
    timeout: float | None = None
    skips: bool = False  # A failure does not end the search.
    message_seconds: float = 0.0  # Quick points go to a process in groups that take so long.


class OnProcesses:
    """Evaluates here until processes repay their start. With a timeout, always in a process."""

    def __init__(self, function: PointFunction, sharing: Sharing, times: CallTimes) -> None:
        self._function, self._sharing, self._times = function, sharing, times
        self._can_travel = not function.problem._keeps_count
        # Cutting a vectorized call could change its last bits.
        may_share = may_have_children() and not function.is_vectorized
        self._most_workers = (
            min(sharing.workers, sharing.most or sharing.workers) if may_share else 1
        )
        self._size = 0  # How many evaluate at a time.
        self._spares = 0  # One stands ready once a process has been killed.
        self._has_replied = False
        self._starting: dict[Future, WorkerProcess] = {}
        self._idle: list[WorkerProcess] = []
        self._busy: dict[Future, _Call] = {}
        self._ended: queue.SimpleQueue[Future] = queue.SimpleQueue()

    def evaluate(self, question: Question, keep: Keep, may_go_on: Callable[[], bool]) -> None:
        count = len(question.points)
        waiting = collections.deque(range(count))
        try:
            while (goes_on := may_go_on() and bool(waiting)) or self._busy:
                self._start_workers(count)
                if goes_on and self._is_for_here(count):
                    is_whole = self._function.is_vectorized and self._sharing.timeout is None
                    size = (self._sharing.most or count) if is_whole else 1
                    self._evaluate_here(question, _take(waiting, size), keep)
                    self._collect(question, keep, 0.0)
                    continue
                while goes_on and waiting and self._idle and len(self._busy) < self._size:
                    self._send(question, _take(waiting, self._points_per_message(count)))
                self._collect(question, keep, _POLL_SECONDS)
        finally:
            calls, self._busy = self._busy, {}
            for call in calls.values():
                call.worker.release()
            for future in filter(_has_values, calls):
                keep(calls[future].rows, future.result())

    def close(self) -> None:
        for worker in [*self._idle, *self._starting.values()]:
            worker.release()
        self._idle, self._starting = [], {}

    def _is_for_here(self, count: int) -> bool:
        sharing = self._sharing
        if self._size == 0 or (count == 1 and sharing.timeout is None):
            return True
        awaits_start = sharing.at_once or self._times.outlast_a_start
        return not (self._idle or self._busy or awaits_start or sharing.timeout)

    def _evaluate_here(self, question: Question, rows: list[int], keep: Keep) -> None:
        replies = self._function.within(self._sharing.timeout, question.about(rows))
        self._times.note(len(rows), len(rows) * replies[0].seconds)
        keep(rows, replies)

    def _start_workers(self, count: int) -> None:
        sharing, wanted = self._sharing, min(self._most_workers, count)
        if not self._can_travel:
            return
        if wanted > max(self._size, 1) and (
            sharing.at_once or self._times.repay_processes(sharing.expected_points)
        ):
            self._size = wanted
        self._size = max(self._size, sharing.timeout is not None)
        living = len(self._starting) + len(self._idle) + len(self._busy)
        try:
            for _ in range(self._size + self._spares - living):
                packed, worker = self._function.packed, take_worker()
                future = worker.submit(_warm_up, packed, sharing.sizes)
                self._starting[future] = worker
                future.add_done_callback(self._ended.put)
        except Exception as error:
            self._stay_here(error)

    def _stay_here(self, error: BaseException) -> None:
        if self._sharing.timeout is not None:
            reason = str(error).strip().rpartition("\n")[2]
            warnings.warn(
                f"the problem cannot run in another process ({reason}), so an evaluation that "
                "runs past eval_timeout is abandoned but not killed",
                RuntimeWarning,
                stacklevel=1,
            )
        self._can_travel, self._size = False, 0
        self.close()

    def _points_per_message(self, count: int) -> int:
        fitting = self._sharing.message_seconds / max(self._times.per_point, 1e-9)
        return max(min(int(fitting), -(-count // self._size)), 1)

    def _send(self, question: Question, rows: list[int]) -> None:
        worker = self._idle.pop()
        future = worker.submit(_reply_remotely, self._function.packed, question.about(rows))
        self._busy[future] = _Call(worker, rows, time.monotonic())
        future.add_done_callback(self._ended.put)

    def _collect(self, question: Question, keep: Keep, seconds: float) -> None:
        """Take in all that has ended, waiting so long for the first, and kill what is late."""
        while (self._starting or self._busy) and (future := _next_ended(self._ended, seconds)):
            seconds = 0.0
            if future in self._busy:
                self._hand_in(future, question, keep)
            elif future in self._starting:
                self._idle.append(self._starting.pop(future))
                if error := future.exception():
                    self._stay_here(error)
        timeout = self._sharing.timeout or math.inf
        for future, call in list(self._busy.items()):
            if time.monotonic() - call.began > timeout and not future.done():
                self._busy.pop(future).worker.end()
                self._spares = 1
                keep(call.rows, self._function.timed_out(question.about(call.rows), timeout))

    def _hand_in(self, future: Future, question: Question, keep: Keep) -> None:
        sharing, call, error = self._sharing, self._busy.pop(future), future.exception()
        seconds = time.monotonic() - call.began
        if isinstance(error, WorkerDied):
            error = RuntimeError(f"the process that evaluated a point ended, with {error}")
        else:
            self._idle.append(call.worker)
        count = len(call.rows)
        replies = [Reply(seconds, failure=Failure(error))] * count if error else future.result()
        self._times.note(len(replies), sum(reply.seconds for reply in replies))
        self._has_replied |= not all(reply.failure for reply in replies)
        # A function may fail only there, say for want of something that the caller has set up.
        is_believed = sharing.timeout or (sharing.skips and (self._has_replied or error))
        for row, reply in zip(call.rows, replies, strict=True):
            if reply.failure and not is_believed:
                self._evaluate_here(question, [row], keep)
            else:
                keep([row], [reply])


def _take(waiting: collections.deque[int], most: int) -> list[int]:
    return [waiting.popleft() for _ in range(min(most, len(waiting)))]

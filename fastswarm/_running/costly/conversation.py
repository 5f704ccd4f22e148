"""A search whose points are evaluated by whoever asks for them. Its engine waits on a thread."""

import collections
import functools
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._common.coroutine import Coroutine
from ..._variables.decoder import Decoder
from ...kernels.core.run_state import RUNNING
from ...kernels.runtime.arrays import Matrix, Vector
from ..point_function import Shape
from ..request import Request
from .journal import Journal
from .replay import PathLeft, Source
from .run_log import Entry
from .search import Search

# A point that comes back from a text file or from float32 is still the one that was asked for, if
# each variable is within the first share of its size or range, and within the second of its range.
_ROUNDING, _MOST_ROUNDING = 1e-5, 1e-3
# Rounding merges the points of a finite difference. Those about as near are taken in their order.
_TIE_FACTOR, _TIE_GAP = 4.0, 1e-7
_POINTS_CACHED = 1024  # So that a batch which is told point by point is decoded once.


class _Desk(Source):
    """Holds out a batch of points until all have been told."""

    def __init__(self, journal: Journal, size: int | None) -> None:
        self.journal, self._size = journal, size
        self.pause: Callable[[], None] = lambda: None
        self.run, self.since = 0, 0.0
        self.waiting: dict[int, Vector] = {}  # By their numbers.
        self.is_handed_out = self.is_partly_told = self.starts_anew = False

    def supply(self, run: int, first: int, points: Matrix) -> None:
        asked, size = self.journal.logs[run].asked, self._size or len(points)
        for start in range(0, len(points), size):
            batch = dict(enumerate(points[start : start + size], first + start))
            self.waiting = {number: x for number, x in batch.items() if number not in asked}
            self.run, self.since = run, time.monotonic()
            self.is_handed_out, self.is_partly_told = False, len(self.waiting) < len(batch)
            if self.waiting:
                self.pause()
            if self.starts_anew:
                self.starts_anew, self.waiting = False, {}
                raise PathLeft


class _Stored:
    """Knows an evaluation that is told a second time."""

    def __init__(self, entries: list[Entry], as_told: Callable[[bytes], bytes]) -> None:
        self.unread, self._as_told = entries, as_told  # Most searches never need them.
        self._keys: set[tuple[bytes, str]] = set()

    def has(self, x: bytes, values: list[float]) -> bool:
        while self.unread:
            entry = self.unread.pop()
            text = repr(entry.values)  # As text, NaN equals itself.
            self._keys.update([(entry.x, text), (self._as_told(entry.x), text)])
        return (x, repr(values)) in self._keys


def _as_told(decoder: Decoder | None, x: bytes) -> bytes:
    """By way of named values, a logarithm or the keys of an order come back changed."""
    return x if decoder is None else decoder.normalised(np.frombuffer(x)).tobytes()


class Conversation:
    def __init__(self, request: Request, shape: Shape, journal: Journal) -> None:
        self._journal, self._counts, self._problem = journal, shape.counts, request.problem
        self._desk = _Desk(journal, request.batch)
        self._search = Search(request._replace(seed=journal.seed), shape.sizes, self._desk)
        self._as_told = functools.lru_cache(_POINTS_CACHED)(
            functools.partial(_as_told, self._problem._decoder)
        )
        self._stored = _Stored([entry for _, entry in journal.entries()], self._as_told)
        self._told_when_checked = 0
        self._has_finished = self.is_closed = False
        self._coroutine = Coroutine(self._work)

    def _work(self, pause: Callable[[], None]) -> None:
        self._desk.pause = pause
        self._search.work(lambda run: None, limits_blas=False)  # That would limit the caller too.
        if self._search.job.plan.candidate:
            self._search.result()
        self._has_finished = True

    def is_over(self) -> bool:
        """Let the engine go on until it waits for a point, or ends. Return whether it has ended."""
        if not self.is_closed:
            self._coroutine.wait()
            while not (self._desk.waiting or self._coroutine.is_over):
                self._coroutine.resume()
        return self.is_closed or self._coroutine.is_over

    def ask(self) -> Matrix:
        desk, n_told = self._desk, len(self._journal.logs[0].told)
        is_fresh = not (self.is_over() or desk.is_handed_out or desk.is_partly_told)
        if is_fresh and n_told > self._told_when_checked:
            self._told_when_checked, desk.starts_anew = n_told, self._search.has_news()
            if desk.starts_anew:
                self._coroutine.resume()
        if self.is_over():
            return np.empty((0, self._problem.dim))
        self._journal.prepare(desk.run)
        desk.is_handed_out = True
        return np.array(list(desk.waiting.values()))

    def _nearest(self, x: Vector, free: dict[int, bytes]) -> int | None:
        """Return the number of the waiting point of which `x` is a rounded copy, if any."""
        span = self._problem.upper - self._problem.lower
        scale = np.where(span > 0, span, np.abs(x) + np.finfo(float).tiny)
        allowed = np.minimum(_ROUNDING * np.maximum(np.abs(x), span), _MOST_ROUNDING * scale)
        distances = np.abs(np.frombuffer(b"".join(free.values())).reshape(len(free), -1) - x)
        is_near = (distances <= np.where(self._problem.integrality, 0.0, allowed)).all(axis=1)
        if not is_near.any():
            return None
        gaps = np.where(is_near, (distances / scale).max(axis=1), np.inf)
        return list(free)[(gaps <= _TIE_FACTOR * gaps.min() + _TIE_GAP).argmax()]

    def _match(self, points: Matrix, values: list[list[float]]) -> tuple[dict[int, int], list[int]]:
        """Return the number that each row answers, and the rows that are new but answer none."""
        free = {number: self._as_told(x.tobytes()) for number, x in self._desk.waiting.items()}
        numbers: dict[bytes, collections.deque[int]] = collections.defaultdict(collections.deque)
        for number, content in free.items():
            numbers[content].append(number)
        answers, others, unasked = {}, [], []
        for row, x in enumerate(points):
            if equal := numbers.get(x.tobytes()):
                answers[row] = equal.popleft()
                del free[answers[row]]
            else:
                others.append(row)
        for row in others:
            is_new = not self._stored.has(points[row].tobytes(), values[row])
            may_answer = free and (is_new or self._desk.is_handed_out)
            if may_answer and (near := self._nearest(points[row], free)) is not None:
                answers[row] = near
                del free[near]
            elif is_new:
                unasked.append(row)
        return answers, unasked

    def tell(self, points: Matrix, values: list[list[float]]) -> None:
        self.is_over()
        desk, (answers, unasked) = self._desk, self._match(points, values)
        for row, number in answers.items():
            points[row] = desk.waiting[number]
        if unasked:
            self._problem._check_points_in_space("points", points)
        elif not answers and desk.waiting and desk.is_handed_out:
            self._refuse_a_loop(points[0])
        seconds = time.monotonic() - desk.since
        asked = [
            (number, Entry(points[row].tobytes(), values[row], self._counts, seconds))
            for row, number in answers.items()
        ]
        told = [(None, Entry(points[row].tobytes(), values[row], self._counts)) for row in unasked]
        self._journal.add(0, told)
        self._stored.unread += [entry for _, entry in told]
        self._journal.add(desk.run, asked)
        for number, entry in asked:
            self._stored.unread.append(entry)
            del desk.waiting[number]
            desk.is_partly_told = True

    def _refuse_a_loop(self, x: Vector) -> None:
        """A caller who changes the points before telling them would be asked the same for ever."""
        if any(each.x == x.tobytes() for each in self._journal.logs[0].told):
            raise ValueError(
                "these points were told before, and are not those that ask is waiting for: "
                "tell the points as ask gave them, with NaN for any that has no value"
            )

    def result(self) -> Any:
        self.is_over()
        return self._search.result(0 if self._has_finished else RUNNING)

    def close(self) -> None:
        self.is_closed = True
        self._coroutine.close()
        self._journal.close()

"""Having points evaluated, and entering each outcome in the journal as it comes."""

import math
from collections.abc import Callable

import numpy as np

from ..._common.silence import warnings_restored
from ...kernels.runtime.arrays import Matrix, Vector
from ..dispatch import Dispatcher
from ..point_function import Question, Reply
from .journal import Journal
from .journal_format import Functions
from .replay import Source, TimeIsUp
from .run_log import Entry


def _entry(x: Vector, reply: Reply) -> Entry:
    if reply.values is not None and reply.shape is not None:
        return Entry(x.tobytes(), reply.values.tolist(), reply.shape.counts, reply.seconds)
    return Entry(x.tobytes(), [], (), reply.seconds, reply.failure.text if reply.failure else None)


class Supplier(Source):
    """Calls the user's functions, by way of a dispatcher."""

    def __init__(
        self,
        journal: Journal,
        dispatcher: Dispatcher,
        *,
        digest: str | None = None,
        skips: bool = False,
        has_time: Callable[[], bool] = lambda: True,
    ) -> None:
        self.journal, self._dispatcher = journal, dispatcher
        self._digest, self._skips, self._has_time = digest, skips, has_time
        self.has_been_asked = False
        self.first_error: tuple[tuple[int, int], BaseException] | None = None  # With its place.

    def _question(self, run: int, points: Matrix, wants_gradient: bool = False) -> Question:
        functions = self.journal.functions
        sizes = None if functions is None else functions.shape.sizes
        return Question(points, max(run, 0), sizes, wants_gradient)

    def supply(self, run: int, first: int, points: Matrix) -> None:
        """A failure, or the end of the time, is raised once no evaluation is under way."""
        journal, asked, errors = self.journal, self.journal.logs[run].asked, {}
        numbers = [number for number in range(first, first + len(points)) if number not in asked]
        if len(numbers) < len(points):
            points = points[np.subtract(numbers, first)]

        def keep(rows: list[int], replies: list[Reply]) -> None:
            entries = []
            for row, reply in zip(rows, replies, strict=True):
                if reply.failure and not self._skips:
                    errors[row] = reply.failure.error
                    continue
                self._learn_from(reply, (run, numbers[row]))
                entries.append((numbers[row], _entry(points[row], reply)))
            journal.add(run, entries)

        self.has_been_asked = True
        journal.prepare(run)
        with warnings_restored():
            question = self._question(run, points)
            self._dispatcher.evaluate(question, keep, lambda: not errors and self._has_time())
        if errors:
            raise errors[min(errors)]
        if any(number not in asked for number in numbers):
            raise TimeIsUp

    def _learn_from(self, reply: Reply, place: tuple[int, int]) -> None:
        functions = self.journal.functions
        if reply.failure and (self.first_error is None or place < self.first_error[0]):
            self.first_error = place, reply.failure.error
        if reply.values is None or reply.shape is None:
            return
        # One bare NaN may stand for many values, so it shows no shape.
        if (functions and functions.shape == reply.shape) or np.isnan(reply.values).any():
            return
        if functions is not None:
            raise ValueError(
                f"the problem's functions returned {reply.shape.sizes} values after returning "
                f"{functions.shape.sizes}: those numbers must not change between calls"
            )
        self.journal.functions = Functions(self._digest, reply.shape)

    def ask_once(self, question: Question) -> Reply:
        """Return the reply for one point, without entering it."""
        found: list[Reply] = []
        with warnings_restored():
            self._dispatcher.evaluate(question, lambda _, each: found.extend(each), lambda: True)
        return found[0]

    def supply_gradient(self, run: int, x: Vector) -> None:
        reply = self.ask_once(self._question(run, x[None].copy(), wants_gradient=True))
        if reply.failure and not self._skips:
            raise reply.failure.error
        gradient = [math.nan] * x.size if reply.values is None else reply.values.tolist()
        self.journal.add_gradient(run, x.tobytes(), gradient, reply.seconds)

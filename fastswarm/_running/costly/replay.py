"""An engine's evaluator, which answers from the journal and has only the rest evaluated."""

import math
from abc import ABC, abstractmethod

import numpy as np

from ..._compile.outcome import Size
from ...kernels.core.batch import Batch, Point
from ...kernels.runtime.arrays import Matrix, Vector
from .journal import Journal
from .run_log import values_of


# These unwind an engine, past the `except Exception` of any library.
class PathLeft(BaseException):
    """The engine asked for another point than the one that is stored in that place."""


class ShapeLearned(BaseException):
    """The problem returns other numbers of values than were guessed."""


class TimeIsUp(BaseException):
    """`max_time` has passed."""


class Source(ABC):
    """Where the values come from that a journal lacks."""

    journal: Journal

    @abstractmethod
    def supply(self, run: int, first: int, points: Matrix) -> None:
        """See that the journal has these points, which are numbered from `first` on."""

    def supply_gradient(self, run: int, x: Vector) -> None:
        raise AssertionError("only a problem with a jac is asked for gradients")


class Replay:
    """Serves one leg of a run. Places are compared, not points, so noise replays exactly too."""

    def __init__(self, source: Source, run: int, sizes: tuple[Size, ...]) -> None:
        self._source, self._run, self._sizes = source, run, sizes
        self._log = source.journal.logs[run]
        self.number = self._log.leg.first  # Of the next evaluation.

    def fill(self, batch: Batch, start: int, stop: int) -> None:
        points, asked = batch.x[:, start:stop].T.copy(), self._log.asked
        numbers, is_stored = range(self.number, self.number + stop - start), True
        content, width = points.tobytes(), points[0].nbytes
        for row, number in enumerate(numbers):
            if (entry := asked.get(number)) is None:
                is_stored = False
            elif entry.x != content[row * width : (row + 1) * width]:
                raise PathLeft
        if not is_stored:
            self._source.supply(self._run, self.number, points)
            functions = self._source.journal.functions
            if functions is not None and functions.shape.sizes != self._sizes:
                raise ShapeLearned
        entries = [asked[number] for number in numbers]
        batch.values[:, start:stop] = values_of(entries, len(batch.values)).T
        self.number = numbers.stop

    def differentiate(self, point: Point, slope: Point) -> None:
        if (x := point.x.tobytes()) not in self._log.gradients:
            self._source.supply_gradient(self._run, point.x)
        slope.x[:] = slope.values[0] * np.array(self._log.gradients[x])
        slope.violation = float(any(map(math.isnan, slope.x)))

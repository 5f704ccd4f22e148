"""A slow Python function, evaluated on several processes for the sake of a single run."""

import math

from .._compile.binding import WHOLE_BATCH
from ..kernels.core.batch import Batch
from ..kernels.runtime.arrays import Vector
from .dispatch import OnProcesses, Sharing
from .job import Job
from .point_function import PointFunction, Question, Reply

_MESSAGE_SECONDS = 0.02  # A message itself takes a few tenths of a millisecond.
_SECONDS_BETWEEN_LOOKS = 0.25  # At the time limit, if there is one.


class BatchProcesses:
    """Takes over the calls of a job's Python functions."""

    def __init__(self, job: Job) -> None:
        assert job.calls is not None
        request, times, self._sizes = job.request, job.calls.times, job.binding.sizes
        sharing = Sharing(
            request.workers, self._sizes, job.expected_evals, message_seconds=_MESSAGE_SECONDS
        )
        self._processes = OnProcesses(PointFunction(job.problem), sharing, times)
        rounds = max(int(_SECONDS_BETWEEN_LOOKS / times.per_point), 1)
        has_deadline = request.deadline < math.inf
        job.binding.evaluator.granule = rounds * request.workers if has_deadline else WHOLE_BATCH
        job.calls.delegate = self._fill

    def close(self) -> None:
        self._processes.close()

    def _fill(self, batch: Batch, start: int, stop: int) -> None:
        points = batch.x[:, start:stop].T.copy()
        found: dict[int, Vector | None] = {}
        errors: dict[int, BaseException] = {}

        def keep(rows: list[int], replies: list[Reply]) -> None:
            for row, reply in zip(rows, replies, strict=True):
                if reply.failure:
                    errors[row] = reply.failure.error
                else:
                    found[row] = reply.values

        try:
            question = Question(points, batch.instance, self._sizes)
            self._processes.evaluate(question, keep, lambda: not errors)
        finally:  # After an exception the gaps are closed, so that the rest can still be kept.
            for column, row in enumerate(sorted(found), start):
                batch.x[:, column], batch.values[:, column] = points[row], found[row]
            batch.filled = start + len(found)
        if errors:
            raise errors[min(errors)]

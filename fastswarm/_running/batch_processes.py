"""A slow Python function, evaluated on several processes for the sake of a single run."""

import concurrent.futures
import contextlib
from typing import Any

import numpy as np

from .._compile.binding import fill_points
from ..kernels.core.batch import Batch
from ..kernels.runtime.arrays import Matrix
from ..kernels.runtime.routine import invoke, python_routine
from .job import Job
from .run_processes import pack_job, unpack_job, warm_up
from .worker_process import WorkerProcess, take_worker

_PIECE_SECONDS = 0.25  # Between looks at the time limit.


def _fill_remotely(packed: bytes, x: Matrix) -> Matrix:
    return fill_points(unpack_job(packed).binding.evaluator, x)


class BatchProcesses:
    """Takes over a job's evaluator. Points that a process fails at are evaluated here."""

    def __init__(self, job: Job, size: int, seconds_per_point: float) -> None:
        self._local = job.binding.evaluator.fill
        self._workers: list[WorkerProcess] = []
        self._pending: list[concurrent.futures.Future[Any]] = []
        with contextlib.suppress(Exception):  # It cannot travel.
            self._packed = pack_job(job)
            self._workers.extend(take_worker() for _ in range(size))
            self._pending = [worker.submit(warm_up, self._packed) for worker in self._workers]
            points = max(int(_PIECE_SECONDS / seconds_per_point), 1) * (size + 1)
            job.binding.evaluator.granule = 1 << (points - 1).bit_length()
            job.binding.evaluator.fill = python_routine(self._fill)

    def _is_ready(self) -> bool:
        return all(each.done() and not each.exception() for each in self._pending)

    def close(self) -> None:
        for worker in self._workers:
            worker.release()

    def _fill(self, batch: Batch, start: int, stop: int) -> None:
        shares = min(len(self._workers) + 1, stop - start) if self._is_ready() else 1
        own, *others = np.array_split(np.arange(start, stop), shares)
        if others:
            self._pending = [
                worker.submit(_fill_remotely, self._packed, batch.x[:, columns])
                for worker, columns in zip(self._workers, others, strict=False)
            ]
        invoke(self._local, batch, start, start + own.size)
        for columns, future in zip(others, self._pending, strict=False):
            if future.exception() is None:
                batch.values[:, columns] = future.result()
            else:
                invoke(self._local, batch, int(columns[0]), int(columns[-1]) + 1)

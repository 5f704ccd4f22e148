"""Runs that hold the GIL, done in other processes.

A relay thread for each process claims blocks of runs from the job's own queue. Runs depend only on
their seeds, so whatever a process fails to do is simply done here.
"""

import concurrent.futures
import copy
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..kernels.core.run_state import OUT_OF_TIME, PER_RUN, RunState, claim_runs
from ..kernels.runtime.jit import working_time
from ..methods._base import Notes
from ..problems._packing import pack, unpack
from .job import Job
from .pool import may_have_children, return_pool, take_pool
from .seeds import run_seed

_BLOCK_SECONDS = 0.5
_POLL_SECONDS = 0.02
_GRACE_SECONDS = 0.3  # For a process to hand in what it has, once the time is up.


class _Block(NamedTuple):
    records: dict[str, np.ndarray]
    notes: Notes


class _Abandoned(Exception):
    """The answer is no longer wanted."""


def can_use_processes(job: Job) -> bool:
    return may_have_children() and not job.request.problem._keeps_count


def _do_runs(job: Job, first: int, count: int, heartbeat: Callable[[Job], None]) -> _Block:
    job = copy.copy(job)
    job.reset(run_seed(job.request.seed, first), count)

    def beat(run: RunState) -> None:
        heartbeat(job)

    job.work(beat)
    return _Block({name: getattr(job.records, name) for name in PER_RUN}, job.notes)


@functools.lru_cache(maxsize=1)
def unpack_job(packed: bytes) -> Job:
    _, request, compiled, sizes = unpack(packed)
    job = Job(request, compiled, sizes)
    if job.binding.compiled != compiled:
        raise RuntimeError("the problem does not compile here as it did in the parent")
    return job


def pack_job(job: Job) -> bytes:
    request = job.request._replace(runs=1, workers=1, deadline=math.inf)
    return pack(request.problem, request, job.binding.compiled, job.binding.sizes)


def warm_up(packed: bytes) -> None:
    unpack_job(packed)


def _do_block(packed: bytes, first: int, count: int, seconds_left: float) -> _Block:
    deadline = working_time() + seconds_left

    def keep_time(job: Job) -> None:
        if working_time() >= deadline:
            job.halt(OUT_OF_TIME)

    return _do_runs(unpack_job(packed), first, count, keep_time)


class RunProcesses:
    """The processes that help with one job."""

    def __init__(self, job: Job, size: int) -> None:
        self._job, self._size = job, size
        self._pool = take_pool(size)
        self._sound = True

    def close(self) -> None:
        return_pool(self._pool, self._size, reusable=self._sound and not self._job.records.halt)

    def _ask(self, is_wanted: Callable[[], bool], *call: Any) -> Any:
        future = self._pool.submit(*call)
        while not concurrent.futures.wait([future], _POLL_SECONDS).done:
            if not is_wanted():
                raise _Abandoned
        return future.result()

    def _runs_are_waiting(self) -> bool:
        records = self._job.records
        return not records.halt and records.cursor[0] < records.fun.size

    def _block_is_wanted(self) -> bool:
        halt, deadline = self._job.records.halt, self._job.request.deadline
        return not halt or (halt == OUT_OF_TIME and working_time() < deadline + _GRACE_SECONDS)

    def relay(self) -> None:
        """Keep one process busy. It claims nothing until it is ready, so nobody waits for that."""
        job, count = self._job, 1
        try:
            packed = pack_job(job)
            self._ask(self._runs_are_waiting, warm_up, packed)
        except Exception:  # Unpicklable, or too late: the caller's thread does all the runs.
            self._sound = False
            return
        while self._runs_are_waiting():
            (first, stop), began = claim_runs(job.records, count), working_time()
            if first == stop:
                return
            block = (first, stop - first)
            try:
                left = job.request.deadline - began
                self._keep(first, self._ask(self._block_is_wanted, _do_block, packed, *block, left))
            except _Abandoned:
                return
            except Exception:
                # If the user's function raised, it raises again here, with its own traceback.
                self._sound = False
                self._keep(first, _do_runs(job, *block, self._share_halt))
                return
            seconds_per_run = (working_time() - began) / (stop - first)
            count = max(1, int(_BLOCK_SECONDS / max(seconds_per_run, 1e-6)))

    def _share_halt(self, block_job: Job) -> None:
        block_job.halt(self._job.records.halt)

    def _keep(self, first: int, block: _Block) -> None:
        for name, values in block.records.items():
            getattr(self._job.records, name)[first : first + len(values)] = values
        self._job.notes.update({first + run: note for run, note in block.notes.items()})

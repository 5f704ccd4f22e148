"""Runs that hold the GIL, done in other processes.

A relay thread for each process claims blocks of runs from the job's own queue. Runs depend only on
their seeds, so whatever a process fails to do is simply done here.
"""

import copy
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..kernels.core.run_state import OUT_OF_TIME, PER_RUN, RunState, claim_runs
from ..kernels.runtime.jit import working_time
from ..methods._base import Notes
from ..problems._packing import pack, unpack
from .job import Job
from .seeds import run_seed
from .worker_process import Abandoned, WorkerProcess, may_have_children, take_worker

_BLOCK_SECONDS = 0.5
_GRACE_SECONDS = 0.3  # For a process to hand in what it has, once the time is up.


class _Block(NamedTuple):
    records: dict[str, np.ndarray]
    notes: Notes


def can_use_processes(job: Job) -> bool:
    return may_have_children() and not job.request.problem._keeps_count


def _do_runs(job: Job, first: int, count: int, heartbeat: Callable[[Job], None]) -> _Block:
    job = copy.copy(job)
    job.reset(run_seed(job.request.seed, first), count)
    job.records.first_run = first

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
    """Processes that help with one job: one for each thread that calls `relay`."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def _runs_are_waiting(self) -> bool:
        records = self._job.records
        return not records.halt and records.cursor[0] < records.fun.size

    def _block_is_wanted(self) -> bool:
        halt, deadline = self._job.records.halt, self._job.request.deadline
        return not halt or (halt == OUT_OF_TIME and working_time() < deadline + _GRACE_SECONDS)

    def relay(self) -> None:
        """Keep one process busy. It claims nothing until it is ready, so nobody waits for that."""
        try:
            packed, worker = pack_job(self._job), take_worker()
        except Exception:  # It cannot travel, so the caller's thread does all the runs.
            return
        try:
            if self._warms_up(worker, packed):
                self._relay_blocks(worker, packed)
        finally:
            worker.release()

    def _warms_up(self, worker: WorkerProcess, packed: bytes) -> bool:
        try:
            worker.call(self._runs_are_waiting, warm_up, packed)
        except Exception:
            return False
        return True

    def _relay_blocks(self, worker: WorkerProcess, packed: bytes) -> None:
        job, count = self._job, 1
        while self._runs_are_waiting():
            (first, stop), began = claim_runs(job.records, count), working_time()
            if first == stop:
                return
            block = (first, stop - first)
            try:
                left = job.request.deadline - began
                done = worker.call(self._block_is_wanted, _do_block, packed, *block, left)
                self._keep(first, done)
            except Abandoned:
                return
            except Exception:
                # If the user's function raised, it raises again here, with its own traceback.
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

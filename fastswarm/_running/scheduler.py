"""Sharing out a job. The caller's thread works too, and calls in help only when that pays.

| The work               | Many runs            | Fewer runs than workers                  |
| ---------------------- | -------------------- | ---------------------------------------- |
| compiled               | threads take runs    | `BatchThreads` share each batch          |
| scipy, or plain Python | `RunProcesses` do    | `BatchProcesses` share a slow function's |
"""

import contextlib
import functools
import threading
import time
from collections.abc import Callable

import numpy as np

from ..kernels.core.run_state import NOT_STARTED, OUT_OF_TIME, RUNNING, STALLED, RunState
from ..kernels.runtime.batch_threads import BatchThreads, new_batch_threads, serve
from ..kernels.runtime.interrupts import abandon
from ..kernels.runtime.jit import JIT_IS_OFF, working_time
from .batch_processes import BatchProcesses
from .job import Job
from .progress import ProgressBar
from .run_processes import RunProcesses, can_use_processes

_SECONDS_BEFORE_JUDGING = 0.1
_SECONDS_THAT_REPAY_PROCESSES = 2.0  # One takes a second or two to import and load kernels.
_SECONDS_BEFORE_BATCH_THREADS = 0.01
_ITERATION_SECONDS_THAT_REPAY_BATCH_THREADS = 15e-6
_POLL_SECONDS = 0.02


def _share_done(run: RunState) -> float:
    if run.status != RUNNING:
        return 0.0
    by_iterations = run.nit / run.max_iterations if run.max_iterations else 0.0
    return max(run.nfev / run.max_evals, by_iterations)


def _run_seconds(run: RunState) -> float:
    return (run.last_look - run.started) * 1e-9


def _repays_batch_processes(job: Job) -> bool:
    return (
        job.calls is not None
        and job.calls.times.repay_processes(job.expected_evals)
        and job.binding.evaluator.granule == 1  # Cutting a vectorized call could change last bits.
        and can_use_processes(job)
    )


class Scheduler:
    """Runs one job."""

    def __init__(self, job: Job) -> None:
        self._job = job
        request = job.request
        self._bar = ProgressBar(request.runs, request.progress)
        self._helpers: list[threading.Thread] = []
        self._errors: list[BaseException] = []
        self._batch_processes: BatchProcesses | None = None
        self._over = False
        self._may_share_runs = min(request.workers, request.runs) > 1 and request.callback is None
        at_once = request.runs if self._may_share_runs else 1
        self._spare_per_run = request.workers // at_once - 1 if job.plan.shares_batches else 0

    def run(self) -> None:
        job = self._job
        try:
            job.work(self._lead)
            for helper in self._helpers:
                while helper.is_alive():
                    helper.join(_POLL_SECONDS)
                    self._keep_time()
                    self._bar.refresh(self._runs_done)
        except BaseException:
            job.halt(STALLED)
            for helper in self._helpers:
                abandon(helper)
                helper.join(10 * _POLL_SECONDS)
            raise
        finally:
            self._over = True
            self._bar.close()
            if self._batch_processes is not None:
                self._batch_processes.close()
        if self._errors:
            raise self._errors[0]

    def _keep_time(self) -> None:
        if working_time() >= self._job.request.deadline:
            self._job.halt(OUT_OF_TIME)

    def _runs_done(self) -> float:
        return int(np.count_nonzero(self._job.records.status != NOT_STARTED))

    def _lead(self, run: RunState) -> None:
        """The heartbeat of the caller's thread. Being Python, it also lets Ctrl-C through."""
        self._bar.refresh(lambda: self._runs_done() + _share_done(run))
        if self._job.first_calls.guessed:  # Another process would take the guess for the truth.
            return self._keep_time()
        if self._may_share_runs:
            self._share_runs(run)
        self._follow(run)

    def _follow(self, run: RunState) -> None:
        """The heartbeat of every thread that does runs."""
        self._keep_time()
        if self._spare_per_run > 0:
            self._share_batches(run)

    def _share_runs(self, run: RunState) -> None:
        job = self._job
        waiting = job.request.runs - int(job.records.cursor[0])
        count = min(job.request.workers - 1, waiting)
        if count > 0 and not job.needs_gil:
            self._start(functools.partial(job.work, self._follow), count)
        elif count > 0 and can_use_processes(job):
            seconds = working_time() - self._first_beat
            # A run may end long before its budget, so one under way counts for at least a tenth.
            expected = seconds / (run.index + max(_share_done(run), 0.1)) * waiting
            if seconds < _SECONDS_BEFORE_JUDGING or expected < _SECONDS_THAT_REPAY_PROCESSES:
                return
            self._start(RunProcesses(job).relay, count)
        self._may_share_runs = False

    @functools.cached_property
    def _first_beat(self) -> float:
        return working_time()

    def _share_batches(self, run: RunState) -> None:
        job, seconds = self._job, _run_seconds(run)
        if not job.binding.compiled:
            is_alone = self._batch_processes is None and job.request.runs == 1
            if is_alone and _repays_batch_processes(job):
                self._batch_processes = BatchProcesses(job)
            return
        least = max(
            _SECONDS_BEFORE_BATCH_THREADS, _ITERATION_SECONDS_THAT_REPAY_BATCH_THREADS * run.nit
        )
        if seconds > least and not (run.threads.helpers or JIT_IS_OFF):
            run.threads = new_batch_threads(self._spare_per_run)
            for _ in range(self._spare_per_run):
                threading.Thread(target=self._serve, args=(run.threads,), daemon=True).start()

    def _serve(self, threads: BatchThreads) -> None:
        while not self._over:
            with contextlib.suppress(Exception):  # The leader repeats the part, and raises.
                serve(threads)
            time.sleep(_POLL_SECONDS / 20)

    def _start(self, task: Callable[[], None], count: int) -> None:
        for _ in range(count):
            helper = threading.Thread(target=self._help, args=(task,), daemon=True)
            helper.start()
            self._helpers.append(helper)

    def _help(self, task: Callable[[], None]) -> None:
        try:
            task()
        except BaseException as error:
            self._errors.append(error)
            self._job.halt(STALLED)

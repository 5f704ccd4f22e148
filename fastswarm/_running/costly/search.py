"""The runs of a search that is fed by a journal: one after another, each in one or more legs."""

import copy
from collections.abc import Callable
from typing import Any

from ..._compile.binding import WHOLE_BATCH
from ..._compile.outcome import Size
from ...kernels.core.run_state import OUT_OF_TIME, RunState
from ...kernels.runtime.routine import python_routine
from ..job import Job
from ..request import Request
from ..result import build_result
from .legs import first_leg, has_news, later_leg
from .outcome import Outcome, conclude
from .replay import PathLeft, Replay, Source, TimeIsUp
from .run_log import Leg

_AFTER_ALL_RUNS = -1  # The run under which a method's last point is entered, if it makes one.


class Search:
    def __init__(self, request: Request, sizes: tuple[Size, ...], source: Source) -> None:
        """The user's functions return `sizes` numbers. If that proves wrong, `work` raises."""
        self._source, self._journal = source, source.journal
        self.job = Job(request, False, sizes)
        self._finished: list[Outcome] = []
        self._leg: Job | None = None
        self._replay: Replay | None = None  # Set once the leg has ended by itself.
        self._halt = 0

    @property
    def run(self) -> int:
        """The number of the run under way."""
        return len(self._finished)

    def has_news(self) -> bool:
        return has_news(self.job, self._journal.logs[self.run])

    def work(self, heartbeat: Callable[[RunState], None], limits_blas: bool = True) -> None:
        """Do all the runs. The source may raise `PathLeft`, to have a new leg begun."""
        while True:
            try:
                self._do_leg(heartbeat, limits_blas)
            except PathLeft:
                self._journal.logs[self.run].begin_leg()
                continue
            except TimeIsUp:
                self._halt = OUT_OF_TIME
            if self._halt or self.run + 1 == self.job.request.runs:
                return
            outcome = self._outcome(0)
            if outcome.has_values and self._journal.functions is not None:
                del self._journal.logs[self.run]  # It will not be needed again.
            self._finished.append(outcome)

    def _feed(self, job: Job, run: int) -> Replay:
        replay, evaluator = Replay(self._source, run, job.binding.sizes), job.binding.evaluator
        evaluator.fill, evaluator.granule = python_routine(replay.fill), WHOLE_BATCH
        evaluator.differentiate = python_routine(replay.differentiate)
        return replay

    def _do_leg(self, heartbeat: Callable[[RunState], None], limits_blas: bool) -> None:
        run, log = self.run, self._journal.logs[self.run]
        self._leg = self._replay = None
        leg = first_leg(self.job, run) if log.leg == Leg() else later_leg(self.job, run, log)
        if leg is None:
            return
        self._leg, leg.records.first_run = leg, run
        replay = self._feed(leg, run)
        leg.work(heartbeat, limits_blas)
        self._replay, self._halt = replay, leg.records.halt

    def _outcome(self, halt: int) -> Outcome:
        log, replay = self._journal.logs[self.run], self._replay
        is_whole = replay is not None and replay.number > max([log.leg.first, *log.asked])
        outcome = conclude(self.job, self._leg, log, is_whole and log.leg.told == len(log.told))
        if halt and replay is None:
            outcome.fields["status"] = halt
        return outcome

    def result(self, halt: int = 0) -> Any:
        """Return the result. Before the search is over, `halt` must be the status to give it."""
        halt = halt or self._halt
        while True:
            job, outcomes = copy.copy(self.job), [*self._finished, self._outcome(halt)]
            job.reset(job.request.seed, job.request.runs)
            job.records.halt = halt
            for run, outcome in enumerate(outcomes):
                outcome.enter(job, run)
            if not halt and job.plan.candidate:
                self._feed(job, _AFTER_ALL_RUNS)
            try:
                return self._with_failures(build_result(job), outcomes)
            except PathLeft:
                self._journal.logs[_AFTER_ALL_RUNS].begin_leg()
            except TimeIsUp:
                halt = OUT_OF_TIME

    def _with_failures(self, result: Any, outcomes: list[Outcome]) -> Any:
        result.n_failed = sum(outcome.n_failed for outcome in outcomes)
        result.first_traceback = next(filter(None, (z.first_traceback for z in outcomes)), None)
        if result.first_traceback is not None:
            result.message += (
                f" {result.n_failed:,} of {result.nfev:,} evaluations failed, the first with "
                f"{_summary(result.first_traceback)}"
            )
        return result


def _summary(traceback: str) -> str:
    """Return the line of a traceback that names its exception."""
    lines = traceback.rstrip().splitlines() or [""]
    last_frame = max((k for k, line in enumerate(lines) if line.startswith("  File ")), default=-1)
    return next((line for line in lines[last_frame + 1 :] if line[:1].strip()), lines[-1])

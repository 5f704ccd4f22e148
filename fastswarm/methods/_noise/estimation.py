"""A run on a noisy function: any method's search, a race, and fresh draws at the winner.

The best value that a search has seen is mostly luck. The draws that make the estimate play no part
in choosing the point, so their mean is unbiased.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...kernels.core.batch import Batch, new_batch
from ...kernels.core.evaluation import evaluate
from ...kernels.core.run_state import (
    HIT_TARGET,
    OUT_OF_EVALUATIONS,
    OUT_OF_TIME,
    RUNNING,
    SEED_MASK,
    SEED_STRIDE,
    UNLIMITED,
    RunState,
    begin_run,
    end_run,
    remaining,
)
from ...kernels.runtime.arrays import Matrix
from ...kernels.runtime.jit import working_time
from ...kernels.runtime.routine import invoke, python_routine
from ...kernels.surrogates.archive import Archive, keep
from .._archives import archive_for, keep_earlier, to_variables
from .._base import Method, Notes, Plan, Task
from .._inner_run import as_returned, new_inner_run
from .nominees import well_placed
from .racing import Draws, race

# The race and the estimate each get a tenth of the budget, or of the time, within these limits.
_SHARE, _LEAST_DRAWS, _MOST_DRAWS = 0.1, 2, 1000
_MOST_NUMBERS = 2**22  # In the record of a search. When it is full, the older half is forgotten.

# Returns rows of the unit cube. The first is kept unless another proves better.
Nominate = Callable[[Archive, RunState], Matrix]


class _Note(NamedTuple):
    stderr: float
    draws: int
    of_search: Any


class _NoisyRun:
    """Does the run that has begun."""

    def __init__(self, task: Task, plan: Plan, run: RunState, archive: Archive) -> None:
        self._task, self._plan, self._run, self._archive = task, plan, run, archive
        self._began = working_time()
        self._search_seconds = (1.0 - 3.0 * _SHARE) * (task.deadline - self._began)
        self._batch = new_batch(task.dim, task.n_values, 1)
        seed = (run.records.seed + run.index * SEED_STRIDE) & SEED_MASK
        self._inner = new_inner_run(run, task, plan, seed, self._fill)
        keep_earlier(archive, task, run)

    def _fill(self, batch: Batch, start: int, stop: int) -> None:
        run, archive, count = self._run, self._archive, stop - start
        if count > self._batch.x.shape[1]:
            self._batch = new_batch(self._task.dim, self._task.n_values, count)
        own = self._batch
        own.x[:, :count] = batch.x[:, start:stop]
        done = evaluate(run, own, count)
        settled = np.vstack([own.values, own.violation])
        batch.values[:, start:stop] = as_returned(run, settled[:, :count])
        self._record(own, min(done, len(archive.points) // 2))
        self._pass_on_status()

    def _record(self, batch: Batch, count: int) -> None:
        archive = self._archive
        if archive.count + count > len(archive.points):
            kept = min(archive.count, len(archive.points) // 2)
            for array in (archive.points, archive.values, archive.violations):
                array[:kept] = array[archive.count - kept : archive.count]
            archive.count = kept
        keep(archive, batch, count)

    def _pass_on_status(self) -> None:
        if self._run.status != RUNNING:
            self._inner.status = self._run.status
        elif working_time() - self._began > self._search_seconds:
            self._inner.status = OUT_OF_TIME

    def _end_iteration(self, inner: RunState) -> None:
        self._run.nit = inner.nit
        if self._run.has_callback:
            invoke(self._run.callback, self._run)
            self._pass_on_status()

    def search(self, patience: int) -> Any:
        """Run the method, and return its note."""
        inner, notes = self._inner, Notes()
        inner.patience, inner.has_callback = patience, True
        inner.callback = python_routine(self._end_iteration)
        if self._plan.iterations is not None:
            inner.max_iterations = self._plan.iterations
        self._plan.work(inner, notes)
        self._run.nit = int(inner.records.nit[0])
        return notes.get(0)

    def estimate(self, nominate: Nominate) -> Draws | None:
        """Make a nominee the best point, with the means of fresh draws. Return them, if any."""
        run, ending = self._run, int(self._inner.records.status[0])
        if not (remaining(run) and self._archive.count):
            return None
        end = run.max_evals
        if ending != OUT_OF_EVALUATIONS:
            end = min(end, run.nfev + 2 * _reserve(run.nfev))
        nominees = to_variables(self._archive, nominate(self._archive, run))
        winner = race([Draws(x, run) for x in nominees], (end - run.nfev) // 2)
        fresh = Draws(winner.x, run)
        fresh.draw(end - run.nfev)
        if run.status == RUNNING:
            run.status = ending
        if not len(fresh.values):
            return None
        run.best.x[:], run.best.values[:] = fresh.x, fresh.means
        run.best.violation = fresh.violation()
        return fresh

    def guess(self) -> None:
        """Make the best point one that has good neighbours, with the single value that it had."""
        archive, best = self._archive, self._run.best
        if archive.count:
            point = well_placed(archive, self._run)[0]
            row = np.flatnonzero((archive.points[: archive.count] == point).all(axis=1))[-1]
            if archive.violations[row] < math.inf:
                best.x[:] = to_variables(archive, point[None])[0]
                best.values[:], best.violation = archive.values[row], archive.violations[row]


def _reserve(budget: int) -> int:
    """Return the draws of a race, or of an estimate."""
    return min(max(int(_SHARE * budget), _LEAST_DRAWS), _MOST_DRAWS, budget // 3)


def _report(plan: Plan, result: Any, notes: Notes, best_run: int) -> Any:
    note = notes.get(best_run, _Note(math.nan, 0, None))
    of_searches = {run: each.of_search for run, each in notes.items() if each.of_search is not None}
    if plan.report and best_run in of_searches:
        result = plan.report(result, of_searches, best_run)
    result.stderr = note.stderr
    if note.draws > 1:
        result.message += (
            f" fun is the mean of {note.draws:,} new evaluations at x, "
            f"with a standard error of {note.stderr:.2g}."
        )
    else:
        result.message += " fun is a single noisy value: the run ended before an estimate."
    return result


@dataclasses.dataclass(frozen=True, kw_only=True)
class Estimated(Method):
    """Runs `search` on most of the budget, and then estimates the value of its best point."""

    name: ClassVar[str] = "auto"
    search: Method
    nominate: Nominate = well_placed
    races: bool = True  # False if there is only ever one nominee.

    def _plan(self, task: Task) -> Plan:
        plan = self.search._plan(task)
        budget = plan.max_evals
        if budget != UNLIMITED:
            rest = budget - (1 + self.races) * _reserve(budget)
            plan = self.search._plan(dataclasses.replace(task, max_evals=rest))
        capacity = max(min(2 * budget, _MOST_NUMBERS // (task.dim + task.n_values)), 2)

        def work(run: RunState, notes: Notes) -> None:
            archive = archive_for(task, run, capacity, 1)
            # A lucky draw must neither meet the target, nor set a record that patience runs out on.
            target, patience, run.target, run.patience = run.target, run.patience, math.nan, 0
            while begin_run(run):
                noisy, draws = _NoisyRun(task, plan, run, archive), None
                try:
                    of_search, draws = noisy.search(patience), noisy.estimate(self.nominate)
                finally:
                    if draws is None:
                        noisy.guess()
                notes[run.index] = _Note(math.nan, 0, of_search)
                if draws is not None:
                    notes[run.index] = _Note(float(draws.errors[0]), len(draws.values), of_search)
                    if draws.means[0] <= target and draws.violation() <= run.feasibility_tol:
                        run.hit_nfev, run.hit_nit, run.status = run.nfev, run.nit, HIT_TARGET
                end_run(run)

        return Plan(
            work=work,
            max_evals=budget,
            iterations=plan.iterations,
            expected_evals=plan.expected_evals,
            uses_scipy=True,
            report=functools.partial(_report, plan),
        )

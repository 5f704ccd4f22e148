"""Checking compiled answers in Python, since a search seeks out any point where the two differ."""

import contextlib
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._compile.binding import Demand, fill_points
from .._compile.first_calls import WrongGuess
from ..kernels.core.comparison import first_best
from ..kernels.runtime.arrays import Indices, Matrix
from ..kernels.runtime.jit import working_time
from .job import Job
from .mended_limits import meet_limits_in_overtime, meet_limits_in_python
from .result import build_result

_NUDGE = 1e-12
_PAIRS_OF_NUDGES = 8
_NEAR = 1e-3
_FRONT_POINTS = 8  # Where rounding cannot matter, so many stand for a front.


def _nudged(job: Job, x: Matrix) -> Matrix:
    """Move each row of `x` both ways by little more than rounding. Bounds and integers are kept."""
    space = job.space
    movable = ~space.is_integer & (space.lower < x) & (x < space.upper)
    change = _NUDGE * x * movable * np.random.default_rng(0).uniform(-1, 1, x.shape)
    return np.clip(np.concatenate([x + change, x - change]), space.lower, space.upper)


def _mend_rounding(job: Job, run: int) -> bool:
    """Beside a step, rounding decides the side. Take Python's best neighbour if it is as good."""
    records, task, x = job.records, job.task, job.records.x[run]
    points = np.vstack([x, _nudged(job, np.tile(x, (_PAIRS_OF_NUDGES, 1)))])
    python = job.problem._bind(Demand(may_compile=False, sizes=job.binding.sizes)).evaluator
    values = fill_points(python, points.T, run)
    ineq, eq = np.split(values[1:], [task.n_ineq])
    fun, maxcv = job.sign * values[0], np.vstack([ineq, np.abs(eq)]).max(axis=0, initial=0.0)
    allowed = max(job.request.feasibility_tol, records.maxcv[run] * (1 + _NEAR))
    is_near = (maxcv <= allowed) & np.isclose(fun, records.fun[run], rtol=_NEAR, atol=_NEAR)
    if is_near.any():
        best = np.where(is_near, fun, math.inf).argmin()
        records.x[run], records.fun[run], records.maxcv[run] = points[best], fun[best], maxcv[best]
    return bool(is_near.any())


def _disputed_runs(job: Job) -> Indices:
    """Ask about the best run, or about every one if rounding could tip a step or a branch."""
    records, agreement = job.records, job.binding.agreement
    runs = np.zeros(1, np.int64)
    if agreement.is_stepped:
        runs = np.arange(records.fun.size)
    elif records.fun.size > 1:
        runs[0] = first_best(records.fun, records.maxcv, job.request.feasibility_tol)
    runs = runs[records.nfev[runs] > 0]
    if runs.size == 1 and agreement.confirms(records.x[runs[0]], job.sign * records.fun[runs[0]]):
        return runs[:0]
    if agreement.has_instances:
        return runs[[agreement.disputed(records.x[run : run + 1], run)[0] for run in runs]]
    return runs[agreement.disputed(records.x[runs])] if runs.size else runs


def _confirm_front(job: Job, x: Matrix) -> bool:
    agreement = job.binding.agreement
    x = x if agreement.is_stepped else x[:: 1 + len(x) // _FRONT_POINTS]
    disputed = x[agreement.disputed(x)] if len(x) else x
    return not (len(disputed) and agreement.disputed(_nudged(job, disputed)).any())


def _confirmed_result(job: Job) -> Any:
    """Return None if Python disputes the result."""
    if job.binding.agreement is None:
        return build_result(job)
    if job.task.n_objectives > 1:
        result = build_result(job)
        return result if _confirm_front(job, np.atleast_2d(result.x)) else None
    if all(_mend_rounding(job, int(run)) for run in _disputed_runs(job)):
        meet_limits_in_python(job)
        return build_result(job)
    return None


def _driven(job: Job, drive: Callable[[Job], None]) -> Job:
    """Return the job that did the runs: a new one, if the functions' sizes were guessed wrongly."""
    request, first_calls = job.request, job.first_calls
    while True:
        with contextlib.suppress(WrongGuess):
            drive(job)
            job.records.nfev[0] += first_calls.lost
            return job
        left = request.max_evals and max(request.max_evals - first_calls.lost, 1)
        job = Job(request._replace(max_evals=left), False, first_calls.sizes, None, first_calls)


def run_confirmed(job: Job, drive: Callable[[Job], None]) -> tuple[Job, Any]:
    """Have `drive` do a job's runs. Return the job that gave the result, and the result.

    If Python disputes a compiled answer, a new job does them again in Python, in as much time.
    """
    seconds = job.request.deadline - working_time()
    job = _driven(job, drive)
    meet_limits_in_overtime(job)
    if (result := _confirmed_result(job)) is not None:
        return job, result
    dispute = "the problem's functions give other values at a best point once they are compiled"
    if getattr(job.problem, "jit", None) == "require":
        raise ValueError(f'jit="require", but {dispute}')
    warnings.warn(
        f"{dispute}, so the search starts again in Python; "
        "Problem(..., jit=False) skips the first attempt",
        RuntimeWarning,
        stacklevel=3,
    )
    request = job.request._replace(deadline=working_time() + seconds)
    return run_confirmed(Job(request, compiled=False, sizes=job.binding.sizes), drive)

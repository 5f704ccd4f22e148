"""Moving finished runs' points inside their inequalities, where a run could not do that itself."""

import contextlib
import copy
import math

import numpy as np

from .._compile.binding import Demand, fill_points
from ..kernels.core.comparison import first_best
from ..kernels.core.run_state import OUT_OF_TIME, UNLIMITED, Evaluator, RunState
from ..kernels.runtime.arrays import Indices, Matrix, Vector
from ..kernels.runtime.routine import invoke
from .exact_limits import exact_limits_for
from .job import Job

_MOST_OVERTIME = 0.1  # Seconds past `max_time`.


def _values(job: Job, evaluator: Evaluator, runs: Indices) -> Matrix:
    x, first = job.records.x, job.records.first_run
    if job.problem._data:
        return np.hstack([fill_points(evaluator, x[run, :, None], first + run) for run in runs])
    return fill_points(evaluator, x[runs].T)


def _scratch_run(job: Job, evaluator: Evaluator) -> RunState:
    alone = copy.copy(job)
    alone.reset(0, 1)
    run = alone.new_run_state(lambda run: None)
    run.evaluator, run.max_evals = evaluator, UNLIMITED
    run.exact_limits = exact_limits_for(run)
    run.exact_limits.settled.score = math.inf
    return run


def _mend(job: Job, scratch: RunState, run: int, values: Vector) -> None:
    records, best, n_ineq = job.records, scratch.best, job.task.n_ineq
    scratch.records.first_run, scratch.hit_nfev = records.first_run + run, records.hit_nfev[run]
    best.x[:], best.values[:], best.violation = records.x[run], values, records.maxcv[run]
    best.values[0] *= job.sign
    with contextlib.suppress(Exception):  # A neighbour at which Python raises is of no use.
        invoke(scratch.exact_limits.step_inside, scratch)
    if best.values[1 : 1 + n_ineq].max() <= 0 and best.violation <= scratch.feasibility_tol:
        fun, history = best.values[0], records.history_fun[run]
        is_final = history == records.fun[run]
        is_final &= records.history_maxcv[run] <= scratch.feasibility_tol
        history[is_final] = fun
        records.x[run], records.fun[run], records.maxcv[run] = best.x, fun, best.violation


def meet_limits_in_overtime(job: Job) -> None:
    """If the time limit has cut the runs short, move the best point inside, if that is quick."""
    records, task, evaluator = job.records, job.task, job.binding.evaluator
    is_shared = job.calls is not None and job.calls.delegate is not None  # Its processes are gone.
    if records.halt != OUT_OF_TIME or is_shared or job.problem.noisy or task.linear is not None:
        return
    run = first_best(records.fun, records.maxcv, task.feasibility_tol)
    if not (0 < records.maxcv[run] <= task.feasibility_tol and math.isfinite(records.fun[run])):
        return
    scratch, nfev = _scratch_run(job, evaluator), records.nfev[run]
    affordable = min(job.plan.max_evals - nfev, _MOST_OVERTIME * nfev / records.seconds[run])
    if 0 < scratch.exact_limits.cost < affordable:
        values = _values(job, evaluator, np.array([run]))[:, 0]
        if values[1 : 1 + task.n_ineq].max() > 0:
            _mend(job, scratch, run, values)
        records.nfev[run] += 1 + scratch.nfev


def meet_limits_in_python(job: Job) -> None:
    """Move inside each run's point that compiled code puts just inside, and Python just outside.

    Only functions without side effects are compiled, so these calls go unseen and uncounted.
    """
    records, task = job.records, job.task
    runs = np.flatnonzero((records.maxcv <= task.feasibility_tol) & np.isfinite(records.fun))
    if not (task.n_ineq and task.space.free.size and task.feasibility_tol and runs.size):
        return
    if job.binding.agreement.noise.size < task.n_values:  # A model's rows are never in Python.
        return
    rows = slice(1, 1 + task.n_ineq)
    ours = _values(job, job.binding.evaluator, runs)[rows]
    is_close = (ours > -job.binding.agreement.noise[rows, None]).any(axis=0)
    if not (runs := runs[is_close & (ours <= 0).all(axis=0)]).size:
        return
    python = job.problem._bind(Demand(may_compile=False, sizes=job.binding.sizes)).evaluator
    theirs = _values(job, python, runs)
    if (over := np.flatnonzero((theirs[rows] > 0).any(axis=0))).size:
        scratch = _scratch_run(job, python)
        for k in over if scratch.exact_limits.cost else ():
            _mend(job, scratch, int(runs[k]), theirs[:, k])

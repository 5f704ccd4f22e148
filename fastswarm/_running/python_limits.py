"""Making compiled answers meet their inequalities as Python works them out.

Compiled code rounds differently, so a point that it puts just inside a limit may be just outside.
Only functions without side effects are compiled, so these calls go unseen and uncounted.
"""

import contextlib
import copy
import math

import numpy as np

from .._compile.binding import Demand, fill_points
from ..kernels.core.run_state import UNLIMITED, Evaluator, RunState
from ..kernels.runtime.arrays import Indices, Matrix, Vector
from ..kernels.runtime.routine import invoke
from .exact_limits import exact_limits_for
from .job import Job


def _values(job: Job, evaluator: Evaluator, runs: Indices) -> Matrix:
    x, first = job.records.x, job.records.first_run
    if job.problem._data:
        return np.hstack([fill_points(evaluator, x[run, :, None], first + run) for run in runs])
    return fill_points(evaluator, x[runs].T)


def _scratch_run(job: Job, python: Evaluator) -> RunState:
    alone = copy.copy(job)
    alone.reset(0, 1)
    run = alone.new_run_state(lambda run: None)
    run.evaluator, run.max_evals = python, UNLIMITED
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


def meet_limits_in_python(job: Job) -> None:
    """Move inside each run's point that only rounding has left outside."""
    records, task = job.records, job.task
    runs = np.flatnonzero((records.maxcv <= task.feasibility_tol) & np.isfinite(records.fun))
    if not (task.n_ineq and task.space.free.size and task.feasibility_tol and runs.size):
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

"""Checking a compiled answer in Python, since a search seeks out any point where the two differ."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..kernels.runtime.arrays import Matrix
from ..kernels.runtime.jit import working_time
from .job import Job
from .result import build_result, find_shortfall

_NUDGE = 1e-12
_PAIRS_OF_NUDGES = 8
_NEAR = 1e-3


def _nudged(job: Job, x: Matrix) -> Matrix:
    """Move each row of `x` both ways by little more than rounding. Bounds and integers are kept."""
    space = job.space
    movable = ~space.is_integer & (space.lower < x) & (x < space.upper)
    change = _NUDGE * x * movable * np.random.default_rng(0).uniform(-1, 1, x.shape)
    return np.clip(np.concatenate([x + change, x - change]), space.lower, space.upper)


def _mend_rounding(job: Job, result: Any) -> bool:
    """Beside a step, rounding decides the side. Take Python's best neighbour if it is as good."""
    points = [result.x, *_nudged(job, np.tile(result.x, (_PAIRS_OF_NUDGES, 1)))]
    allowed = max(job.request.feasibility_tol, result.maxcv * (1 + _NEAR))
    near = [
        (x, values)
        for x, values in zip(points, map(job.request.problem.evaluate, points), strict=True)
        if values.maxcv <= allowed
        and math.isclose(values.fun, result.fun, rel_tol=_NEAR, abs_tol=_NEAR)
    ]
    if near:
        x, values = min(near, key=lambda each: job.sign * each[1].fun)
        result.update(x=x, fun=values.fun, maxcv=values.maxcv)
        if result.success and (shortfall := find_shortfall(job, result)):
            result.update(success=False, message=shortfall)
    return bool(near)


def _confirm(job: Job, result: Any) -> bool:
    """Return whether the result stands. If not, warn that the caller will start again in Python."""
    agrees = job.binding.confirms
    if agrees is None or result.nfev == 0 or agrees(result.x, result.fun):
        return True
    is_front = result.x.ndim == 2
    if agrees(_nudged(job, result.x), None) if is_front else _mend_rounding(job, result):
        return True
    warnings.warn(
        "the problem's functions give other values at the best point once they are compiled, "
        "so the search starts again in Python; Problem(..., jit=False) skips the first attempt",
        RuntimeWarning,
        stacklevel=4,
    )
    return False


def run_confirmed(job: Job, drive: Callable[[Job], None]) -> tuple[Job, Any]:
    """Have `drive` do a job's runs. Return the job that gave the result, and the result.

    If Python disputes a compiled answer, a new job does them again in Python, in as much time.
    """
    seconds = job.request.deadline - working_time()
    drive(job)
    result = build_result(job)
    if _confirm(job, result):
        return job, result
    request = job.request._replace(deadline=working_time() + seconds)
    return run_confirmed(Job(request, compiled=False, sizes=job.binding.sizes), drive)

"""From a finished job to what the caller gets."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..kernels.core import run_state as codes
from ..kernels.core.comparison import beats, first_best
from ..kernels.runtime.arrays import Indices, Matrix, Vector
from .job import Job
from .naming import name_variables
from .seeds import run_seeds

_STATUS_NAMES = np.array(codes.STATUS_NAMES, dtype=object)
_REASONS = {
    codes.OUT_OF_EVALUATIONS: "The budget of evaluations was spent.",
    codes.OUT_OF_ITERATIONS: "The last iteration was reached.",
    codes.HIT_TARGET: "The target was met.",
    codes.OUT_OF_TIME: "The time ran out.",
    codes.STOPPED_BY_CALLBACK: "The callback stopped the search.",
    codes.OPTIMAL: "The point is proved optimal.",
    codes.INFEASIBLE: "The problem is proved infeasible.",
    codes.UNBOUNDED: "The problem is proved unbounded.",
    codes.STALLED: "The search could make no more progress.",
    codes.OUT_OF_PATIENCE: "The search found no better point for as long as its patience lasted.",
    codes.EXHAUSTED: "Every point of the space was evaluated.",
    codes.INTERRUPTED: "The search was interrupted.",
    codes.FAILED: "An exception ended the search.",
    codes.RUNNING: "The search is not over.",
}


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Runs:
    """Arrays with one entry for each run. A run that never started has `nfev` 0 and NaN in `x`."""

    x: Matrix
    fun: Vector
    maxcv: Vector
    nfev: Indices
    nit: Indices
    hit_nfev: Indices  # When the target was first met, or -1.
    hit_nit: Indices
    seconds: Vector
    _codes: Indices
    _first_seed: int

    @functools.cached_property
    def seed(self) -> Indices:
        """The seed with which `solve` repeats each run alone."""
        return run_seeds(self._first_seed, len(self))

    @functools.cached_property
    def status(self) -> np.ndarray:
        """Why each run stopped."""
        return _STATUS_NAMES[self._codes]

    @property
    def hit_rate(self) -> float:
        """The share of runs that met the target."""
        return float(np.mean(self.hit_nfev >= 0))

    @property
    def mean_hit_nit(self) -> float:
        """The mean iteration of the first hit, among the runs that had one; NaN if none did."""
        hits = self.hit_nit[self.hit_nit >= 0]
        return float(hits.mean()) if hits.size else math.nan

    def __len__(self) -> int:
        return self.fun.size

    def __repr__(self) -> str:
        return f"<{len(self):,} run{'s' * (len(self) > 1)}: x, fun, maxcv, nfev, nit, ...>"


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class History:
    """Each run's best point so far, (runs, checkpoints), after `nfev` evaluations."""

    nfev: Indices
    fun: Matrix
    maxcv: Matrix

    def __repr__(self) -> str:
        return f"<nfev, fun and maxcv at {self.nfev.size} checkpoints>"


def _try_candidate(job: Job, result: OptimizeResult) -> None:
    """Evaluate the point that a method makes from all its runs, and keep it if it is the best."""
    x = job.plan.candidate(job.notes) if job.plan.candidate and not job.records.halt else None
    if x is None:
        return
    point = job.evaluate_alone(x)
    value, tolerance = float(point.values[0]), job.request.feasibility_tol
    result.nfev += 1
    result.prediction = OptimizeResult(x=x, fun=job.sign * value, maxcv=point.violation)
    if beats(value, point.violation, job.sign * result.fun, result.maxcv, tolerance):
        result.update(result.prediction)


def find_shortfall(job: Job, result: OptimizeResult) -> str:
    """Say why the result is no success, or return an empty string."""
    request = job.request
    if result.nfev == 0 and result.maxcv == math.inf:
        return "No point was evaluated."
    if result.maxcv == math.inf and not math.isfinite(result.fun):
        return "The objective or a constraint was NaN, or not finite, at every point evaluated."
    if result.maxcv > request.feasibility_tol:
        return f"No feasible point was found: the least violation is {result.maxcv:.3g}."
    if not math.isfinite(result.fun):
        return f"The objective is not finite at the best point: it is {result.fun}."
    if request.target is not None and job.sign * result.fun > job.sign * request.target:
        return f"The target {request.target:g} was not met: the best value is {result.fun:.10g}."
    return ""


def _history(job: Job) -> History | None:
    records = job.records
    if not job.request.checkpoints:
        return None
    records.checkpoints[-1] = max(records.checkpoints[-1], records.nfev.max())
    records.history_fun *= job.sign
    return History(records.checkpoints, records.history_fun, records.history_maxcv)


def build_result(job: Job) -> Any:
    records, tolerance = job.records, job.request.feasibility_tol
    best = first_best(records.fun, records.maxcv, tolerance) if records.fun.size > 1 else 0
    runs = Runs(
        x=records.x,
        fun=job.sign * records.fun,
        maxcv=records.maxcv,
        nfev=records.nfev,
        nit=records.nit,
        hit_nfev=records.hit_nfev,
        hit_nit=records.hit_nit,
        seconds=records.seconds,
        _codes=records.status,
        _first_seed=job.request.seed,
    )
    status = records.halt or int(records.status[best])
    result = OptimizeResult(
        x=records.x[best].copy(),
        fun=float(runs.fun[best]),
        maxcv=float(records.maxcv[best]),
        status=codes.STATUS_NAMES[status],
        nfev=int(records.nfev.sum()),
        njev=int(records.njev.sum()),
        nit=int(records.nit[best]),
        seed=job.request.seed,
        compiled=job.binding.compiled,
        route=job.binding.route,
        runs=runs,
        history=_history(job),
    )
    _try_candidate(job, result)
    shortfall = find_shortfall(job, result)
    result.success = not shortfall
    result.message = f"{shortfall} {_REASONS[status]}".strip()
    if job.plan.report:
        result = job.plan.report(result, job.notes, best)
    result.message += job.request.problem._caveat(result.x)
    name_variables(job.request.problem, result)
    return result

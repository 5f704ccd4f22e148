"""The checked arguments of a call of `solve`."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._common.checks import check_count, check_flag, check_number
from .._common.limits import MAX_BATCH, MAX_CHECKPOINTS, MAX_RUNS, MAX_WORKERS
from ..kernels.core.run_state import UNLIMITED
from ..kernels.runtime.arrays import Vector
from ..kernels.runtime.jit import working_time
from ..methods._base import Method
from ..methods._registry import as_method
from ..problems._base import BaseProblem
from ..problems._foreign import as_problem
from .seeds import resolve_seed

_DEFAULT_CHECKPOINTS = 200


class Request(NamedTuple):
    problem: BaseProblem
    method: Method
    runs: int
    seed: int
    workers: int
    max_evals: int | None
    deadline: float  # On the clock of `working_time`.
    target: float | None
    feasibility_tol: float
    x0: Any
    callback: Callable[[Any], Any] | None
    checkpoints: int  # 0 for no history.
    progress: bool | None
    # Objective values, each better than the one before, whose first hits are recorded.
    ladder: Vector = np.empty(0)
    patience: int | None = None
    batch: int | None = None


@functools.cache
def _cores() -> int:
    import loky  # It knows of affinity masks and containers' quotas.

    return int(loky.cpu_count())


def count_workers(workers: Any) -> int:
    """Return the number of workers that the option means: -1 is one for each core."""
    workers = check_count("workers", workers, -1, MAX_WORKERS)
    if workers == 0:
        raise ValueError("workers must be at least 1, or -1 for all cores, not 0")
    return _cores() if workers == -1 else workers


def _count_checkpoints(history: Any) -> int:
    if isinstance(history, bool) or history is None or getattr(history, "dtype", None) == "bool":
        return _DEFAULT_CHECKPOINTS if history else 0
    return check_count("history", history, 2, MAX_CHECKPOINTS)


def read_request(
    problem: Any,
    method: Any = "auto",
    *,
    runs: Any = 1,
    seed: Any = None,
    workers: Any = -1,
    max_evals: Any = None,
    max_time: Any = None,
    target: Any = None,
    feasibility_tol: Any = 1e-6,
    x0: Any = None,
    callback: Any = None,
    history: Any = False,
    progress: Any = None,
    patience: Any = None,
    batch: Any = None,
) -> Request:
    deadline = math.inf
    if max_time is not None and max_time != math.inf:
        deadline = working_time() + check_number("max_time", max_time, 0, exclusive=True)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function, not {callback!r}")
    return Request(
        problem=as_problem(problem)._closed(x0),
        method=as_method(method),
        runs=check_count("runs", runs, 1, MAX_RUNS),
        seed=resolve_seed(seed),
        workers=count_workers(workers),
        max_evals=None if max_evals is None else check_count("max_evals", max_evals, 1, UNLIMITED),
        deadline=deadline,
        target=None if target is None else check_number("target", target),
        feasibility_tol=check_number("feasibility_tol", feasibility_tol, 0),
        x0=x0,
        callback=callback,
        checkpoints=_count_checkpoints(history),
        progress=None if progress is None else check_flag("progress", progress),
        patience=None if patience is None else check_count("patience", patience, 1),
        batch=None if batch is None else check_count("batch", batch, 1, MAX_BATCH),
    )

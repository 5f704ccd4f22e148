"""A run within a run: a method searches as usual, and Python passes its points on."""

import math
from collections.abc import Callable

import numpy as np

from .._compile.binding import WHOLE_BATCH, new_evaluator
from ..kernels.core.batch import Batch, Point, new_point
from ..kernels.core.exact_limits import NO_EXACT_LIMITS
from ..kernels.core.memo import NO_MEMO
from ..kernels.core.repeats import memo_for
from ..kernels.core.run_state import UNLIMITED, RunState, instance, new_records
from ..kernels.core.streams import new_stream
from ..kernels.runtime.arrays import Matrix
from ..kernels.runtime.batch_threads import NO_THREADS
from ..kernels.runtime.routine import IDLE, python_routine
from ._base import Plan, Task


def new_inner_run(
    main: RunState,
    task: Task,
    plan: Plan,
    seed: int,
    fill: Callable[[Batch, int, int], None],
    differentiate: Callable[[Point, Point], None] | None = None,
) -> RunState:
    """Return the state for one run of `plan`, whose values come from `fill`."""
    counts = task.n_objectives, task.n_ineq, task.n_eq
    return RunState(
        space=task.space,
        evaluator=new_evaluator(
            python_routine(fill),
            counts,
            task.maximize,
            granule=WHOLE_BATCH,
            differentiate=IDLE if differentiate is None else python_routine(differentiate),
            n_exact=0 if differentiate is None else main.evaluator.n_exact,
        ),
        records=new_records(1, task.dim, seed, first_run=instance(main)),
        threads=NO_THREADS,
        memo=memo_for(task.space, task.n_values) if main.memo.is_on else NO_MEMO,
        exact_limits=NO_EXACT_LIMITS,
        heartbeat=IDLE,
        callback=IDLE,
        max_evals=plan.max_evals,
        max_iterations=UNLIMITED,
        target=math.nan,
        feasibility_tol=task.feasibility_tol,
        stream=new_stream(),
        start=np.empty(task.dim),
        best=new_point(task.dim, task.n_values),
        pace=1,
    )


def as_returned(main: RunState, settled: Matrix) -> Matrix:
    """Turn columns of settled values and their violation back into what a `fill` writes."""
    settled[: main.evaluator.n_objectives] *= main.evaluator.signs[:, None]
    settled[0, settled[-1] == math.inf] = math.nan
    return settled[:-1]

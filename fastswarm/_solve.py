"""The entry point: check the request, run the job, build the result."""

import functools
import inspect
import os
from collections.abc import Callable
from typing import Any, Literal

from ._common.checks import unknown_name
from ._running.confirmation import run_confirmed
from ._running.costly.options import Options, read_options
from ._running.interrupts import keep_interrupts
from ._running.job import Job
from ._running.partial_result import best_so_far, halted_result
from ._running.precompiling import precompiling
from ._running.progress import announce_compilation
from ._running.request import read_request
from ._running.scheduler import Scheduler
from .problems._linear import LinearProgram


def _drive(job: Job) -> None:
    with best_so_far(job.request.problem, functools.partial(halted_result, job)):
        Scheduler(job).run()


def solve(
    problem: Any,
    method: Any = "auto",
    *,
    runs: int = 1,
    seed: Any = None,
    workers: int = -1,
    max_evals: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    feasibility_tol: float = 1e-6,
    x0: Any = None,
    callback: Callable[[Any], Any] | None = None,
    history: bool | int = False,
    progress: bool | None = None,
    patience: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    batch: int | None = None,
    executor: Any = None,
    on_error: Literal["raise", "skip"] = "raise",
    eval_timeout: float | None = None,
    **unknown: Any,
) -> Any:
    """Solve a problem with independent runs of a method.

    Parameters
    ----------
    problem : Problem, LinearProgram, or a problem from `fastswarm.problems`, ioh or cocoex
    method : str, a method object, or a function of `run`
        "auto", "pso", "nmpso", "gpso", "ga", "pga", "trpso", "de", "lshade", "cmaes", "nsga2" or
        "random"; an object such as `PSO(...)`; or a method of your own, which is given a `Run`.
    runs : int
        Run r of a seed is the same whatever `runs` and `workers` are.
    seed : int or numpy.random.Generator, optional
        The result's `seed` repeats the call.
    workers : int
        How many cores to use; -1 for all.
    max_evals : int, optional
        For each run, local search and finite differences included. By default 10,000 for each
        variable, up to a million, unless the method has a number of iterations.
    max_time : float, optional
        Seconds for the whole call, apart from the first compilation of the kernels.
    target : float, optional
        A run stops once it has a feasible point at least this good.
    feasibility_tol : float
        The largest violation that still counts as feasible.
    x0 : array or dict, optional
        The first point of every run, or several as rows. With named variables each may be a dict.
    callback : callable, optional
        Called after each iteration with the run's best `x`, `fun` and `maxcv`, and `nfev`, `nit`
        and `run`; also with `params` for named variables, and with the run's `front` so far for
        several objectives. Returning True or raising StopIteration ends the call. Runs then go one
        by one.
    history : bool or int
        Keep each run's best value at 200 checkpoints, or at this many.
    progress : bool, optional
        Show a progress bar. By default, only for long work on a terminal or in a notebook.
    patience : int, optional
        A run stops after this many evaluations without a better point.
    checkpoint : path, optional
        A journal that keeps every evaluation. The same call resumes from it.
    batch : int, optional
        Evaluate up to this many points at a time. "auto" fills each batch, so its result depends
        on this.
    executor : concurrent.futures.Executor or a Dask client, optional
        Evaluates the points. It does not change the result.
    on_error : "raise" or "skip"
        With "skip", a point at which a function raises ranks last.
    eval_timeout : float, optional
        Seconds after which an evaluation fails with TimeoutError.

    Returns
    -------
    scipy.optimize.OptimizeResult for one objective, ParetoResult for several. An exception
    that ends the search, KeyboardInterrupt included, carries the best so far as its `result`.

    >>> from fastswarm import problems
    >>> solve(problems.get("sphere", dim=3), "pso", runs=10, seed=1, target=1e-9).runs.hit_rate
    1.0
    """
    for name in unknown:
        message = unknown_name("option", name, list(inspect.signature(solve).parameters)[:-1])
        raise TypeError(f"solve: {message} A method's own options go in it: PSO(particles=50).")
    request = read_request(
        problem,
        method,
        runs=runs,
        seed=seed,
        workers=workers,
        max_evals=max_evals,
        max_time=max_time,
        target=target,
        feasibility_tol=feasibility_tol,
        x0=x0,
        callback=callback,
        history=history,
        progress=progress,
        patience=patience,
        batch=batch,
    )
    options = read_options(checkpoint, executor, on_error, eval_timeout)
    is_linear = isinstance(request.problem, LinearProgram)
    kernels = [] if is_linear else list(request.method._slow_kernels)
    ahead = precompiling(kernels, request.workers)
    with keep_interrupts(), announce_compilation(request.progress), ahead:
        if batch is None and options == Options():
            job = Job(request)
            kernels[:] = job.plan.slow_kernels or kernels
            return run_confirmed(job, _drive)[1]
        from ._running.costly.solving import solve_costly

        at_once = workers > 1 and (request.batch or 1) > 1
        return solve_costly(request, options, has_seed=seed is not None, at_once=at_once)

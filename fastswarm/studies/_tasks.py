"""One batch of runs, as done by a thread, a process or a Dask worker."""

import functools
import threading
import time
import traceback
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._running.confirmation import run_confirmed
from .._running.job import Job
from .._running.request import read_request
from .._running.seeds import run_seed
from .._version import __version__
from ..kernels.core.run_state import NOT_STARTED, STALLED, RunState
from ..kernels.runtime.arrays import Indices, Vector
from ..methods._base import Method
from ..problems._base import BaseProblem
from ..problems._packing import unpack
from ._references import ladder
from ._rows import RunRows
from ._study import Cell

LONGEST_BATCH_SECONDS = 0.5


class Order(NamedTuple):
    """All that a worker needs besides the problem."""

    version: str
    method: Method
    runs: range
    seed: int
    options: dict[str, Any]
    ladder: Vector
    compiled: bool
    sizes: tuple[int, ...]
    labels: dict[str, Any]


@dataclass
class Failure:
    error: str
    traceback: str = ""


def make_order(cell: Cell, runs: range) -> Order:
    problem, record = cell.problem, cell.problem.record
    options = {key: record[key] for key in ("max_evals", "target", "feasibility_tol")}
    labels = {key: record[key] for key in ("problem", "dim", "instance", "max_evals", "target")}
    return Order(
        version=__version__,
        method=cell.setting.method,
        runs=runs,
        seed=run_seed(cell.seed, runs.start),
        options=options | {"history": record["history"] or False},
        ladder=ladder(record),
        compiled=problem.compiled,
        sizes=problem.sizes,
        labels=labels
        | {"cell": cell.key, "method": cell.setting.name, "options": cell.setting.options},
    )


def make_job(problem: BaseProblem, order: Order) -> Job:
    request = read_request(
        problem, order.method, runs=len(order.runs), seed=order.seed, workers=1, **order.options
    )
    return Job(request._replace(ladder=order.ladder), order.compiled, order.sizes)


def run_order(
    problem: BaseProblem, order: Order, stop: threading.Event | None = None
) -> RunRows | Failure:
    """Do what `solve` does with one worker. Once `stop` is set, the outcome means nothing.

    Runs that prove slower than expected end the batch early, so it may hold only the first few.
    """

    def drive(job: Job) -> None:
        deadline = time.monotonic() + LONGEST_BATCH_SECONDS

        def heartbeat(run: RunState) -> None:
            if stop is not None and stop.is_set():
                job.halt(STALLED)
            if time.monotonic() > deadline:  # Finish this run, and claim no other.
                run.claimed_until, job.records.cursor[0] = run.index + 1, len(order.runs)

        job.work(heartbeat)

    try:
        job = make_job(problem, order)
        checkpoints = job.records.checkpoints.copy()
        return _to_batch(*run_confirmed(job, drive), order, checkpoints)
    except (Exception, SystemExit) as error:
        return describe_failure(error)


def describe_failure(error: BaseException) -> Failure:
    return Failure(f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))


def run_packed(packed: bytes, order: Order) -> RunRows | Failure:
    """Do an order in another process."""
    if order.version != __version__:
        raise ImportError(
            f"a worker has fastswarm {__version__} and the sweep has {order.version}; "
            "install the same version everywhere"
        )
    try:
        problem = _unpack(packed)
    except Exception as error:
        return describe_failure(error)
    return run_order(problem, order)


@functools.lru_cache(maxsize=4)  # The same object again need not be compiled again.
def _unpack(packed: bytes) -> BaseProblem:
    problem: BaseProblem = unpack(packed)[0]
    return problem


def _to_batch(job: Job, result: Any, order: Order, checkpoints: Indices) -> RunRows:
    runs, objectives = result.runs, job.task.n_objectives
    names = ("seed", "maxcv", "status", "nfev", "nit", "seconds")
    columns = {name: getattr(runs, name) for name in names}
    columns["run"] = np.arange(order.runs.start, order.runs.stop)
    if objectives > 1:
        columns |= {"front_x": list(runs.x), "front_fun": list(runs.fun)}
    else:
        columns |= {name: getattr(runs, name) for name in ("x", "fun", "hit_nfev", "hit_nit")}
        columns |= _history_columns(job, result, checkpoints)
        if order.ladder.size:
            columns["ladder_nfev"] = job.records.ladder_nfev
    done = int(np.count_nonzero(job.records.status != NOT_STARTED))
    columns = {name: values[:done] for name, values in columns.items()}
    return RunRows(done, order.labels | {"objectives": objectives}, columns)


def _history_columns(job: Job, result: Any, checkpoints: Indices) -> dict[str, Any]:
    if result.history is None:
        return {}
    # `solve` stretches the last checkpoint to its longest run; a row must not depend on its batch.
    nfev = np.tile(checkpoints, (len(result.runs), 1))
    nfev[:, -1] = np.maximum(checkpoints[-1], result.runs.nfev)
    columns = {"history_nfev": nfev, "history_fun": result.history.fun}
    if job.task.n_constraints:
        columns["history_maxcv"] = result.history.maxcv
    return columns

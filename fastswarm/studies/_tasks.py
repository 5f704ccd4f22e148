"""One batch of runs, as done by a thread, a process or a Dask worker."""

import json
import threading
import time
import traceback
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._compile.outcome import Size
from .._running.confirmation import run_confirmed
from .._running.job import Job
from .._running.request import read_request
from .._running.seeds import run_seed
from .._running.worker_loop import loading, pulse
from .._variables.decoder import Decoder
from .._variables.tables import plain_params
from ..kernels.core.run_state import NOT_STARTED, STALLED, RunState
from ..kernels.runtime.arrays import Indices, Matrix, Vector
from ..methods._base import Method
from ..problems._base import BaseProblem
from ._references import ladder
from ._rows import RunRows
from ._settings import with_options
from ._sources import unpack_method, unpack_problem
from ._study import Cell

LONGEST_BATCH_SECONDS = 0.5


class MethodCopy(NamedTuple):
    """A user's own method on its way to a worker."""

    packed: bytes
    options: dict[str, Any]


class Order(NamedTuple):
    """All that a worker needs besides the problem."""

    method: Method | MethodCopy
    runs: range
    seed: int
    options: dict[str, Any]
    ladder: Vector
    compiled: bool
    sizes: tuple[Size, ...]
    labels: dict[str, Any]


@dataclass
class Failure:
    error: str
    traceback: str = ""


class NotLoaded(NamedTuple):
    """A worker could not load its copy of the problem (part 0) or of the method (part 1)."""

    part: int
    failure: Failure


def make_order(cell: Cell, runs: range, method_copy: bytes | None = None) -> Order:
    problem, record, setting = cell.problem, cell.problem.record, cell.setting
    options = {key: record[key] for key in ("max_evals", "target", "feasibility_tol")}
    labels = {key: record[key] for key in ("problem", "dim", "instance", "max_evals", "target")}
    return Order(
        method=MethodCopy(method_copy, setting.given) if method_copy else setting.method,
        runs=runs,
        seed=run_seed(cell.seed, runs.start),
        options=options | {"history": record["history"] or False},
        ladder=ladder(record),
        compiled=problem.compiled,
        sizes=problem.sizes,
        labels=labels | {"cell": cell.key, "method": setting.name, "options": setting.options},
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
            pulse()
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


def run_packed(packed: bytes, order: Order) -> RunRows | Failure | NotLoaded:
    """Do an order in another process."""
    part = 0
    try:
        with loading():
            problem, part = unpack_problem(packed), 1
            if isinstance(order.method, MethodCopy):
                subject = unpack_method(order.method.packed)
                order = order._replace(method=with_options(subject, order.method.options))
    except Exception as error:
        return NotLoaded(part, describe_failure(error))
    return run_order(problem, order)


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
    if (decoder := job.problem._decoder) is not None:
        if objectives > 1:
            columns["front_params"] = [_as_json(decoder, front) for front in runs.x]
        else:
            columns["params"] = _as_json(decoder, runs.x)
    done = int(np.count_nonzero(job.records.status != NOT_STARTED))
    columns = {name: values[:done] for name, values in columns.items()}
    return RunRows(done, order.labels | {"objectives": objectives}, columns)


def _as_json(decoder: Decoder, x: Matrix) -> np.ndarray:
    points = (params and plain_params(params) for params in decoder.decode_rows(x))
    return np.array([json.dumps(point, ensure_ascii=False) for point in points], object)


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

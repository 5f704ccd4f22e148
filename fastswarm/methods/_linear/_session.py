"""One model in HiGHS, solved on a thread of its own.

HiGHS heeds no interrupt during presolve or a first relaxation. So the caller's thread stays free
for Ctrl-C, the time limit and the user's callback, and takes HiGHS's reports from a queue. They
come in a fixed order, so a run that stops early stops at the same point every time.
"""

import atexit
import queue
import threading
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np

from ...kernels.runtime.arrays import Flags, Vector
from ...problems._highs import highs_with_model
from ._model import Model
from ._monitor import Monitor
from ._scaling import Scales

# Simplex iterations that count as one step of the run, as a node of branch and bound does.
_PIVOTS_PER_STEP = 1000
_POLL_SECONDS = 0.01
_SECONDS_TO_STOP = 0.1
_SECONDS_TO_STOP_AT_EXIT = 1.0
_Status = highspy.HighsModelStatus
_STATUSES = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kUnboundedOrInfeasible: "infeasible or unbounded",
}
_Callback = highspy.cb.HighsCallbackType
_THREADS: "weakref.WeakSet[threading.Thread]" = weakref.WeakSet()


class Answer(NamedTuple):
    """What HiGHS claims, in the model's own units. Where it has no `x` or `y`, they are zero."""

    status: str  # A value of `_STATUSES`, or "failed".
    x: Vector
    y: Vector
    ray: Vector
    bound: float  # Of an integer model.


class Progress(NamedTuple):
    steps: int
    bound: float
    x: Vector | None  # A better integer point.


@atexit.register
def _wait_for_threads() -> None:
    """A thread that comes back from HiGHS while Python shuts down aborts the process."""
    for thread in list(_THREADS):
        thread.join(_SECONDS_TO_STOP_AT_EXIT)


class Session:
    """Each `solve` starts from where the last one ended."""

    def __init__(
        self, model: Model, scales: Scales, monitor: Monitor, integral: Flags | None = None
    ) -> None:
        self._model, self._scales, self._monitor = model, scales, monitor
        self._has_integers = integral is not None
        scaled = scales.applied_to(model)
        rows = scaled.rows
        self._highs = highs_with_model(
            scaled.c,
            rows.A,
            rows.b,
            rows.equal,
            scaled.lower,
            scaled.upper,
            integral,
            scaled.offset,
            threads=1,
            infinite_bound=np.inf,
        )

    def start_from(self, x: Vector) -> None:
        solution = highspy.HighsSolution()
        solution.col_value = (x / self._scales.columns).tolist()
        self._highs.setSolution(solution)

    def solve(
        self, on_progress: Callable[[Progress], None] = lambda progress: None, **options: Any
    ) -> Answer:
        """Raises `RunOver` if the run ends first."""
        monitor, highs = self._monitor, self._highs
        monitor.keep_time()
        # HiGHS's clock runs on from one solve to the next.
        options["time_limit"] = highs.getRunTime() + monitor.seconds_left()
        for option, value in options.items():
            highs.setOptionValue(option, value)
        reports: queue.SimpleQueue[Progress | Answer | Exception] = queue.SimpleQueue()
        unwanted = threading.Event()
        thread = threading.Thread(target=self._work, args=(reports.put, unwanted), daemon=True)
        thread.start()
        _THREADS.add(thread)
        try:
            answer = self._follow(reports, on_progress)
        except BaseException:
            unwanted.set()
            highs.setOptionValue("time_limit", 0.0)  # Presolve looks only at this.
            raise
        finally:
            thread.join(_SECONDS_TO_STOP)
        if highs.getModelStatus() == _Status.kTimeLimit:
            monitor.run_out_of_time()
        return answer

    def _follow(
        self, reports: "queue.SimpleQueue[Any]", on_progress: Callable[[Progress], None]
    ) -> Answer:
        while True:
            try:
                report = reports.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                report = None
            if isinstance(report, Answer):
                return report
            if isinstance(report, Exception):
                raise report
            self._monitor.keep_time()
            if report is not None:
                self._monitor.spend(report.steps)
                on_progress(report)
                self._monitor.keep_time()  # Or the status would depend on how soon HiGHS ends.

    def _work(self, send: Callable[[Any], None], unwanted: threading.Event) -> None:
        highs, scales, has_integers = self._highs, self._scales, self._has_integers
        steps_sent, bound_sent = 0, -np.inf

        def listen(kind: int, message: str, state: Any, reply: Any, user_data: None) -> None:
            nonlocal steps_sent, bound_sent
            x = None
            if kind == int(_Callback.kCallbackMipImprovingSolution):
                x = np.array(state.mip_solution) * scales.columns
            else:
                reply.user_interrupt = unwanted.is_set()
            if kind == int(_Callback.kCallbackSimplexInterrupt):
                steps = state.simplex_iteration_count // _PIVOTS_PER_STEP
            else:
                steps = state.mip_node_count if has_integers else 0
            bound = state.mip_dual_bound * scales.objective if has_integers else -np.inf
            if steps > steps_sent or bound > bound_sent or x is not None:
                send(Progress(max(steps - steps_sent, 0), bound, x))
                steps_sent, bound_sent = max(steps, steps_sent), bound

        try:
            highs.setCallback(listen, None)
            for kind in (
                (_Callback.kCallbackMipInterrupt, _Callback.kCallbackMipImprovingSolution)
                if has_integers
                else (_Callback.kCallbackSimplexInterrupt, _Callback.kCallbackIpmInterrupt)
            ):
                highs.startCallback(kind)
            highs.run()
            # On Windows, older releases can deadlock if their scheduler ends with its thread.
            highspy.Highs.resetGlobalScheduler(False)
            send(self._answer())
        except Exception as error:  # Such as a MemoryError: the caller's thread raises it.
            send(error)

    def _answer(self) -> Answer:
        highs, scales, model = self._highs, self._scales, self._model
        status, solution = _STATUSES.get(highs.getModelStatus(), "failed"), highs.getSolution()
        x, y, ray = np.zeros(model.c.size), np.zeros(model.rows.b.size), np.zeros(model.c.size)
        if solution.value_valid:
            x = np.nan_to_num(solution.col_value, posinf=0.0, neginf=0.0) * scales.columns
        if solution.dual_valid:
            y = np.array(solution.row_dual) * scales.rows * scales.objective
        if status == "unbounded" and not self._has_integers and highs.getPrimalRayExist()[1]:
            ray = highs.getPrimalRay()[2] * scales.columns
        bound = highs.getInfo().mip_dual_bound * scales.objective
        return Answer(status, model.clip(x) + 0.0, y, ray, bound)

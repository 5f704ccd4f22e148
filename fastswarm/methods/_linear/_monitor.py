"""HiGHS's work as a run sees it: evaluations, iterations and the clock."""

from ...kernels.core import run_state as codes
from ...kernels.core.batch import new_point
from ...kernels.core.derivatives import evaluate_point, new_stencil
from ...kernels.core.run_state import RunState, look_at_clock, next_iteration
from ...kernels.runtime.arrays import Vector
from ...kernels.runtime.jit import working_time
from .._base import Task


class RunOver(Exception):
    """The budget, the time, the target or the callback has ended the run."""


class Monitor:
    """Each point, and each report of steps, is one iteration.

    A method raises `RunOver` if the run had ended before the call, so that the verdict which comes
    with a run's last point still counts.
    """

    def __init__(self, task: Task, run: RunState) -> None:
        self._run, self._deadline = run, task.deadline
        self._stencil, self._point = new_stencil(run), new_point(task.dim, task.n_values)

    def evaluate(self, x: Vector) -> None:
        self._require_running()
        self._run.nit += 1
        self._point.x[:] = x
        evaluate_point(self._run, self._stencil, self._point)
        self._end_iteration()

    def spend(self, steps: int) -> None:
        """Charge work that gave no point, such as nodes, at one evaluation a step."""
        run = self._run
        self._require_running()
        if steps:
            run.nit += 1
            run.nfev = min(run.nfev + steps, run.max_evals)
            if run.nfev == run.max_evals:
                run.status = codes.OUT_OF_EVALUATIONS
            self._end_iteration()

    def keep_time(self) -> None:
        self._require_running()
        look_at_clock(self._run)
        self._require_running()

    def seconds_left(self) -> float:
        return max(self._deadline - working_time(), 0.0)

    def run_out_of_time(self) -> None:
        self._run.status = self._run.records.halt = codes.OUT_OF_TIME
        raise RunOver

    def _end_iteration(self) -> None:
        """Call back. The next iteration begins only when there is something to count in it."""
        if next_iteration(self._run):
            self._run.nit -= 1

    def _require_running(self) -> None:
        if self._run.status != codes.RUNNING:
            raise RunOver

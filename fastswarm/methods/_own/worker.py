"""One worker's runs of a user's own method."""

from typing import TYPE_CHECKING

from ...kernels.core.run_state import (
    RUNNING,
    SEED_MASK,
    SEED_STRIDE,
    STALLED,
    STOPPED_BY_CALLBACK,
    RunState,
    begin_run,
    end_run,
    next_iteration,
)
from ...kernels.own.channel import Channel, new_channel, open_channel
from ...kernels.own.service import Service, serve
from ...kernels.runtime.routine import IDLE, compiled_routine
from .._base import Notes, Task
from .._fronts import EvaluatedFront
from .run import Run

if TYPE_CHECKING:
    from . import OwnMethod


class Worker:
    def __init__(self, method: "OwnMethod", task: Task, run: RunState) -> None:
        self._method, self._task, self._run = method, task, run
        self._service = Service(run=run, keep=IDLE)
        routine = compiled_routine(serve, self._service, Channel, int, int)
        counts = task.n_objectives, task.n_ineq, task.n_eq
        self._channel = new_channel(task.space, counts, routine)
        self._channel.feasibility_tol = task.feasibility_tol

    def do_runs(self, notes: Notes) -> None:
        run = self._run
        while begin_run(run):
            self._follow_method()
            if run.status == RUNNING:
                if run.nit == 0:
                    raise RuntimeError(
                        f"method {self._method.name!r} returned without evaluating a point: "
                        "it must call run.evaluate(points)"
                    )
                run.status = STALLED
            if run.records.halt != STOPPED_BY_CALLBACK:
                next_iteration(run)  # The last iteration's callback.
            self._front.note(run, notes)
            end_run(run)

    def _open(self) -> int:
        """Make the channel ready for the run that has begun, and return that run's seed."""
        task, run, channel = self._task, self._run, self._channel
        open_channel(channel, run.max_evals)
        self._front = EvaluatedFront(task, channel.capacity)
        self._service.keep = self._front.keep
        if task.space.x0.size:
            channel.batch.x[:, 0] = run.start
            serve(self._service, channel, 1, 0)
        return int((run.records.seed + run.index * SEED_STRIDE) & SEED_MASK)

    def _follow_method(self) -> None:
        method = self._method
        view = Run(self._channel, self._open(), method.name, self._task.variable_name)
        view._follow(method.function, dict(method.options))

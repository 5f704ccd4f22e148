"""One worker's runs of a user's own method."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numba
import numpy as np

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
from ...kernels.own.compiled_run import CompiledRun, NotDone
from ...kernels.own.service import Service, serve
from ...kernels.runtime.routine import IDLE, compiled_routine
from ...kernels.runtime.rows import padded
from .._base import Notes, Task
from .._fronts import EvaluatedFront
from .run import Run, new_rng, raise_any_misuse

_MOST_LOGGED_NUMBERS = 2**23


class Routes(NamedTuple):
    """A method as Python runs it, and its compiled copy if it has one."""

    name: str
    function: Callable[..., Any]
    options: Mapping[str, Any]
    compiled: Callable[[CompiledRun], object] | None


class Worker:
    def __init__(self, method: Routes, task: Task, run: RunState) -> None:
        self._method, self._task, self._run = method, task, run
        self._starts, height = task.starts, task.n_values + 1
        # With a memo some points are free, so a count of evaluations is no place in a log.
        has_log = method.compiled is not None and not run.memo.is_on
        logged = min(run.max_evals, _MOST_LOGGED_NUMBERS // height) if has_log else 0
        self._service = Service(run=run, keep=IDLE, log=np.empty((logged, height)))
        routine = compiled_routine(serve, self._service, Channel, int)
        counts = task.n_objectives, task.n_ineq, task.n_eq
        self._channel = new_channel(task.space, counts, routine)
        self._channel.feasibility_tol = task.feasibility_tol
        # Numba takes long to meet a new generator, so one serves all compiled runs.
        self._compiled_run = CompiledRun(self._channel, new_rng(0))

    def do_runs(self, notes: Notes) -> None:
        run = self._run
        while begin_run(run):
            front = EvaluatedFront(self._task, self._channel.capacity)
            self._service.keep = front.keep
            seed = int((run.records.seed + run.index * SEED_STRIDE) & SEED_MASK)
            try:
                if self._method.compiled is None:
                    self._follow_in_python(seed)
                else:
                    self._follow_compiled(self._method.compiled, seed)
            finally:
                front.note(run, notes)
            if run.status == RUNNING:
                if run.nit == 0:
                    raise RuntimeError(
                        f"method {self._method.name!r} returned without evaluating a point: "
                        "it must call run.evaluate(points)"
                    )
                run.status = STALLED
            if run.records.halt != STOPPED_BY_CALLBACK:
                next_iteration(run)  # The last iteration's callback.
            end_run(run)

    def _open(self) -> None:
        run, channel = self._run, self._channel
        open_channel(channel, run.start, run.max_evals)
        for first in range(0, len(self._starts), channel.capacity):
            block = self._starts[first : first + channel.capacity]
            channel.batch.x[:, : padded(len(block))] = run.start[:, None]
            channel.batch.x[:, : len(block)], channel.first_row = block.T, -1
            serve(self._service, channel, len(block))

    def _follow_in_python(self, seed: int) -> None:
        self._open()
        view = Run(self._channel, seed, self._method.name, self._task.variable_name)
        view._follow(self._method.function, self._method.options)

    def _follow_compiled(self, compiled: Callable[[CompiledRun], object], seed: int) -> None:
        self._open()
        self._compiled_run.rng.bit_generator.state = new_rng(seed).bit_generator.state
        try:
            compiled(self._compiled_run)
        except NotDone:
            raise_any_misuse(self._channel, self._method.name, self._task.variable_name)
            return
        except Exception as error:
            if self._channel.is_serving:
                raise
            if self._run.nfev > len(self._service.log):
                name = self._method.name
                error.add_note(f"Raised in compiled code. `{name}.jit = False` shows the line.")
                raise
            doubt = error
        else:
            return
        # Compiled code has no traceback, and also raises where it might differ from Python.
        try:
            self._follow_in_python(seed)
        except numba.TypingError:  # A helper that the user has jitted takes only a compiled run.
            raise doubt from None

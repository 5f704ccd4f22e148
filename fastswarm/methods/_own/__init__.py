"""A user's own method: a plain function of `run`, with keyword options."""

import contextlib
import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._common.checks import unknown_name
from ...kernels.core.batch import Space
from ...kernels.core.run_state import RunState
from ...kernels.own.channel import Channel, new_channel, open_channel
from ...kernels.runtime.arrays import Vector
from ...kernels.runtime.routine import python_routine
from .._base import Method, Notes, Plan, Task
from .run import Run
from .worker import Worker

_GUESSED_BUDGET = 10_000


def _check_options(name: str, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
    try:
        signature = inspect.signature(function)
    except ValueError:  # Some functions written in C have none.
        return
    parameters = list(signature.parameters.values())
    if not any(each.kind == each.VAR_KEYWORD for each in parameters):
        valid = [each.name for each in parameters[1:]]
        for option in options.keys() - valid:
            raise TypeError(f"{name}: {unknown_name('option', option, valid)}")
    try:
        signature.bind(None, **options)
    except TypeError as error:
        raise TypeError(
            f"a method of your own is called as {name}(run, **options), and that fails: {error}"
        ) from None


@dataclasses.dataclass(frozen=True)
class OwnMethod(Method):
    """Calls `function(run, **options)` once for each run. A partial's keywords become options."""

    function: Callable[..., Any]
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        function, options = self.function, dict(self.options)
        while isinstance(function, functools.partial) and not function.args:
            function, options = function.func, function.keywords | options
        self._set("function", function)
        self._set("options", options)
        _check_options(self.name, function, options)

    @property
    def name(self) -> str:  # type: ignore[override]
        named = getattr(self.function, "func", self.function)
        return str(getattr(named, "__name__", type(named).__name__))

    def _opening_point(
        self, space: Space, start: Vector, seed: int, max_evals: int | None
    ) -> Vector:
        """Rehearse the method up to its first point, guessing what is not yet known."""
        first = start.copy()

        def note_first(channel: Channel, count: int, starts_iteration: int) -> None:
            if count:
                first[:], channel.left = channel.batch.x[:, 0], 0

        if space.x0.size == 0:
            channel = new_channel(space, (1, 0, 0), python_routine(note_first))
            open_channel(channel, max_evals or _GUESSED_BUDGET)
            # What is wrong with the method shows again in the run itself.
            with contextlib.suppress(Exception), np.errstate(all="ignore"):
                Run(channel, seed, self.name, str)._follow(self.function, dict(self.options))
        return first

    def _plan(self, task: Task) -> Plan:
        def work(run: RunState, notes: Notes) -> None:
            Worker(self, task, run).do_runs(notes)

        report = None
        if task.n_objectives > 1:
            from .._fronts import report_fronts

            report = functools.partial(report_fronts, task, None)
        return Plan(work=work, max_evals=task.budget(), holds_gil=True, report=report)

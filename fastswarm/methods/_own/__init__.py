"""A user's own method: a plain function of `run`, with keyword options."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from ..._common.checks import unknown_name
from ..._compile.refusal import Refusal
from ...kernels.core.batch import Space
from ...kernels.core.run_state import RunState
from ...kernels.runtime.arrays import Vector
from ...kernels.runtime.jit import JIT_IS_OFF
from .._base import Method, Notes, Plan, Task, default_budget
from .._front_report import report_fronts
from .compiled import compile_method
from .rehearsal import first_point
from .worker import Routes, Worker

# Shorter runs are mostly trials or on costly functions, where seconds of compiling gain nothing.
_LEAST_COMPILED_BUDGET = 2000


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
            options = function.keywords | options
            function = function.func
        self._set("function", function)
        self._set("options", options)
        _check_options(self.name, function, options)

    @property
    def name(self) -> str:  # type: ignore[override]
        named = getattr(self.function, "func", self.function)
        return str(getattr(named, "__name__", type(named).__name__))

    @property
    def _python_function(self) -> Callable[..., Any]:
        return getattr(self.function, "py_func", self.function)  # If the user has jitted it.

    def _opening_point(
        self, space: Space, start: Vector, seed: int, max_evals: int | None
    ) -> Vector:
        if space.x0.size:
            return start
        budget = max_evals or default_budget(start.size)
        return first_point(self._python_function, self.options, space, start, seed, budget)

    def _compile(self, task: Task) -> Callable[..., object] | None:
        """The choice never depends on the number of runs, since the last bits may differ."""
        wish = getattr(self.function, "jit", True) if inspect.isfunction(self.function) else True
        if wish not in (True, False, "require"):
            raise ValueError(f'{self.name}.jit must be True, False or "require", not {wish!r}')
        is_asked_for = wish == "require" or self._python_function is not self.function
        if JIT_IS_OFF or not wish or not (is_asked_for or task.budget() >= _LEAST_COMPILED_BUDGET):
            return None
        try:
            return compile_method(self._python_function, self.options, task.n_objectives)
        except Refusal as refusal:
            if wish == "require":
                message = f"method {self.name!r} cannot be compiled: it {refusal.reason}"
                raise TypeError(message) from None
            return None

    def _plan(self, task: Task) -> Plan:
        routes = Routes(self.name, self._python_function, self.options, self._compile(task))

        def work(run: RunState, notes: Notes) -> None:
            Worker(routes, task, run).do_runs(notes)

        return Plan(
            work=work,
            max_evals=task.budget(),
            holds_gil=routes.compiled is None,
            report=functools.partial(report_fronts, task, None) if task.n_objectives > 1 else None,
        )

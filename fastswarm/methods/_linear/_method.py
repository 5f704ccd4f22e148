"""HiGHS as a method, which is what "auto" uses for a linear or mixed-integer program."""

import contextlib
import dataclasses
import functools
from typing import ClassVar

import numpy as np
from scipy.optimize import OptimizeResult

from ...kernels.core.batch import Space
from ...kernels.core.run_state import RunState, begin_run, end_run
from ...kernels.runtime.arrays import Vector
from .._base import Method, Notes, Plan, Task
from ._continuous import solve_continuous
from ._integer import solve_integer
from ._model import Model, model_of
from ._monitor import Monitor, RunOver
from ._proof import Outcome
from ._report import VERDICTS, make_best, report_linear

# These only place the history's checkpoints.
_USUAL_STEPS, _USUAL_NODES = 100, 10_000


@dataclasses.dataclass(frozen=True, kw_only=True)
class HiGHS(Method):
    """Solves a linear program with HiGHS, and checks the answer on the model as it was given."""

    name: ClassVar[str] = "highs"

    def _plan(self, task: Task) -> Plan:
        model = model_of(task)
        return Plan(
            work=functools.partial(self._work, task, model),
            max_evals=task.budget(),
            expected_evals=_USUAL_NODES if task.space.integers.size else _USUAL_STEPS,
            shares_batches=False,
            report=functools.partial(_report, task, model),
        )

    def _first_point(self, space: Space, start: Vector) -> Vector:
        return start if space.x0.size else np.clip(0.0, space.lower, space.upper)

    def _work(self, task: Task, model: Model, run: RunState, notes: Notes) -> None:
        monitor = Monitor(task, run)
        while begin_run(run):
            with contextlib.suppress(RunOver):
                monitor.evaluate(self._first_point(task.space, run.start))
                with np.errstate(all="ignore"):  # Infinities and NaN fail the checks, rightly.
                    outcome = _solve(task, model, monitor)
                if not np.array_equal(outcome.x, run.best.x):
                    with contextlib.suppress(RunOver):
                        monitor.evaluate(outcome.x)
                if outcome.status in ("optimal", "unbounded"):
                    make_best(run, model, outcome.x)
                notes[run.index] = outcome
                run.status = VERDICTS.get(outcome.status, run.status)
            end_run(run)


def _solve(task: Task, model: Model, monitor: Monitor) -> Outcome:
    space, tolerance = task.space, task.feasibility_tol
    if not space.integers.size:
        return solve_continuous(model, tolerance, monitor)
    x0 = space.x0.copy() if space.x0.size else None
    return solve_integer(model, space.is_integer, tolerance, monitor, x0)


def _report(
    task: Task, model: Model, result: OptimizeResult, notes: Notes, best_run: int
) -> OptimizeResult:
    result = report_linear(task, model, result, notes, best_run)
    if not task.space.integers.size:
        result.success &= result.status == "optimal"
    result.message += " The solver was HiGHS."
    return result

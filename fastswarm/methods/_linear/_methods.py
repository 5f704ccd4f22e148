"""The solvers as methods: each iterate is one evaluation, and one iteration, on the run."""

import dataclasses
import functools
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from ...kernels.core import run_state as codes
from ...kernels.core.batch import Space, new_point
from ...kernels.core.derivatives import evaluate_point, new_stencil
from ...kernels.core.run_state import RunState, begin_run, end_run, next_iteration
from ...kernels.runtime.arrays import Vector
from .._base import Method, Notes, Plan, Task
from ._continuous import Hook, Outcome, solve_continuous
from ._integer import IntegerSearch
from ._model import Model, model_of
from ._report import report_continuous, report_mixed

_VERDICTS = {"optimal": codes.OPTIMAL, "infeasible": codes.INFEASIBLE, "unbounded": codes.UNBOUNDED}
# A rounded iterate that beats the search's best by less than this owes it to the tolerance.
_TOLERANCE_GAIN = 1e-4


class _ModelMethod(Method):
    def _first_point(self, space: Space, start: Vector) -> Vector:
        return start if space.x0.size else np.clip(0.0, space.lower, space.upper)

    @abstractmethod
    def _solve(self, task: Task, model: Model, run: RunState, hook: Hook) -> Outcome:
        """Do one run, and leave its reported point in the run."""

    def _work(self, task: Task, model: Model, run: RunState, notes: Notes) -> None:
        stencil, point = new_stencil(run), new_point(task.dim, task.n_values)

        def hook(x: Vector) -> bool:
            if run.status != codes.RUNNING:
                return True
            point.x[:] = x
            evaluate_point(run, stencil, point)
            return not next_iteration(run)

        while begin_run(run):
            outcome = Outcome("stopped", run.start)
            if not hook(self._first_point(task.space, run.start)):
                with np.errstate(
                    all="ignore"
                ):  # Infinities and NaN fail the checks, as they should.
                    outcome = self._solve(task, model, run, hook)
            run.nit = run.nfev - 1
            run.status = _VERDICTS.get(outcome.status, run.status)
            notes[run.index] = outcome
            end_run(run)


@dataclasses.dataclass(frozen=True, kw_only=True)
class LinearSolver(_ModelMethod):
    """Solves a continuous linear program, and succeeds only with a proof."""

    name: ClassVar[str] = "linear"

    def _plan(self, task: Task) -> Plan:
        if task.space.integers.size:
            raise ValueError("this solver needs continuous variables")
        model = model_of(task)
        return Plan(
            work=functools.partial(self._work, task, model),
            max_evals=task.budget(),
            expected_evals=100,
            uses_scipy=True,
            report=functools.partial(report_continuous, task, model),
        )

    def _solve(self, task: Task, model: Model, run: RunState, hook: Hook) -> Outcome:
        outcome = solve_continuous(model, task.feasibility_tol, hook, _x0(task))
        if outcome.status in ("optimal", "unbounded"):
            _make_best(run, model, outcome.x)
        return outcome


@dataclasses.dataclass(frozen=True, kw_only=True)
class MixedIntegerSolver(_ModelMethod):
    """Searches the integers of a linear program and solves for the rest. It proves no optimum."""

    name: ClassVar[str] = "mixed-integer"

    def _plan(self, task: Task) -> Plan:
        return Plan(
            work=functools.partial(self._work, task, model_of(task)),
            max_evals=task.budget(),
            expected_evals=task.max_evals or 30_000,
            uses_scipy=True,
            report=functools.partial(report_mixed, task),
        )

    def _solve(self, task: Task, model: Model, run: RunState, hook: Hook) -> Outcome:
        search = IntegerSearch(
            model,
            task.space.is_integer,
            np.random.default_rng(run.stream.tolist()),
            task.feasibility_tol,
            hook,
            patient=task.max_evals is not None,
        )
        outcome = search.solve(_x0(task))
        if outcome.status == "unbounded" and run.best.violation > task.feasibility_tol:
            return Outcome("stalled", outcome.x)
        if search.best is not None and run.hit_nfev < 0:
            value = model.objective(search.best)
            gain = (value - run.best.values[0]) / max(1.0, abs(value))
            if gain <= _TOLERANCE_GAIN or outcome.status == "unbounded":
                _make_best(run, model, search.best)
        return outcome


def _x0(task: Task) -> Vector | None:
    return task.space.x0.copy() if task.space.x0.size else None


def _make_best(run: RunState, model: Model, x: Vector) -> None:
    """Report `x` in place of earlier iterates, which used the tolerance or ran off along a ray."""
    best, value = run.best, model.objective(x)
    best.x[:], best.values[0], best.violation = x + 0.0, value, model.rows.violation(x)
    records, index = run.records, run.index
    was_feasible = records.history_maxcv[index] <= run.feasibility_tol
    np.maximum(
        records.history_fun[index], value, out=records.history_fun[index], where=was_feasible
    )

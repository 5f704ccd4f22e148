"""A request made ready to run: the bound problem, the method's plan and room for the outcomes."""

import contextlib
import copy
import functools
import itertools
import math
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._common.limits import check_table
from .._compile.binding import BUILT_IN, Binding, Demand
from .._compile.first_calls import FirstCalls
from .._compile.outcome import Size
from .._variables.decoder import ALL_ORDERED
from ..kernels.core.batch import Batch, Point, new_batch, new_point
from ..kernels.core.comparison import beats
from ..kernels.core.evaluation import evaluate
from ..kernels.core.exact_limits import NO_EXACT_LIMITS
from ..kernels.core.memo import NO_MEMO, Memo
from ..kernels.core.run_state import (
    FAILED,
    INTERRUPTED,
    RUNNING,
    STOPPED_BY_CALLBACK,
    UNLIMITED,
    RunState,
    end_run,
    instance,
    new_records,
)
from ..kernels.core.sampling import draw_start
from ..kernels.core.streams import new_stream
from ..kernels.runtime.arrays import Indices, Vector
from ..kernels.runtime.batch_threads import NO_THREADS
from ..kernels.runtime.jit import working_time
from ..kernels.runtime.routine import IDLE, python_routine
from ..methods._base import LinearModel, Notes, Task, default_budget
from ..pareto._result import ParetoResult
from ..problems._base import BaseProblem
from ..problems._bounds import variable_name
from ..problems._linear import LinearProgram
from ..problems._unprojected import without_projection
from .blas import one_blas_thread
from .evaluated import Evaluated
from .exact_limits import exact_limits_for
from .naming import name_variables
from .request import Request
from .seeds import run_seed
from .watched_calls import WatchedCalls

# Neighbouring runs' records share cache lines, so a thread takes several at once.
_THREAD_CLAIM = 64
_NO_CHECKPOINTS = np.empty(0, np.int64)


def _linear_model(problem: BaseProblem) -> LinearModel | None:
    if not isinstance(problem, LinearProgram):
        return None
    return LinearModel(*(getattr(problem, field) for field in LinearModel._fields))


def _is_black_box(problem: BaseProblem, binding: Binding) -> bool:
    """A compiled function is cheap, so it counts only if it says so. In `solve_each` none does."""
    is_opaque = not (binding.compiled and problem.derivatives)
    return is_opaque and not (binding.evaluator.n_exact or problem._data)


def _may_be_rounded(problem: BaseProblem, binding: Binding) -> bool:
    if binding.route == BUILT_IN or problem.noisy:
        return False
    evaluator = binding.evaluator
    has_steps = binding.agreement is not None and binding.agreement.is_stepped
    return has_steps if binding.compiled else evaluator.n_exact < evaluator.n_values


@functools.lru_cache(maxsize=64)
def _checkpoints(count: int, expected: int) -> Indices:
    """Spread half evenly and half geometrically, so that both kinds of axis plot smoothly."""
    if count == 0:
        return _NO_CHECKPOINTS
    if expected <= count:
        return np.arange(1, expected + 1, dtype=np.int64)
    even = np.linspace(0, expected, count // 2 + 1)[1:]
    geometric = np.geomspace(1, expected, count - count // 2, endpoint=False)
    return np.unique(np.minimum(np.ceil([*even, *geometric]).astype(np.int64), expected))


class Job:
    """Checks that problem, method and options go together. Nothing runs until `work` is called.

    Another process is given `compiled` and `sizes`, so that it need not call the user's functions.
    A run starts out knowing any `earlier` points, and does not pay for them.
    """

    def __init__(
        self,
        request: Request,
        compiled: bool = True,
        sizes: tuple[Size, ...] = (),
        earlier: tuple[Batch, int] | None = None,
        first_calls: FirstCalls | None = None,
    ) -> None:
        self.request, self._earlier = request, earlier
        method = request.method
        self.first_calls = first_calls or FirstCalls(method._least_objectives, may_guess=True)
        problem = self.problem = (
            without_projection(request.problem) if method._penalises_bounds else request.problem
        )
        check_table("the results", request.runs, problem.dim + 8, "use fewer runs, or a sweep")
        check_table("the history", request.runs, 2 * request.checkpoints, "use fewer runs")
        self.space = method._starting_space(problem._space_from(request.x0))
        self.binding = problem._bind(self._demand(problem, compiled, sizes))
        evaluator = self.binding.evaluator
        self.sign = evaluator.sign
        if evaluator.n_objectives > 1 and problem._data:
            raise ValueError("solve_each serves a single objective, but fun returns several values")
        for option in ("target", "patience") if evaluator.n_objectives > 1 else ():
            if getattr(request, option) is not None:
                raise ValueError(
                    f"{option} serves a single objective, and this problem has several"
                )
        self.calls = None if self.binding.compiled else WatchedCalls(evaluator)
        self._fronts: deque[Callable[[], Any]] = deque(maxlen=1)  # It reads the front so far.
        self.task = Task(
            space=self.space,
            n_objectives=evaluator.n_objectives,
            n_ineq=evaluator.n_ineq,
            n_eq=evaluator.n_eq,
            compiled=self.binding.compiled,
            maximize=problem.maximize,
            unordered=ALL_ORDERED if problem._decoder is None else problem._decoder.unordered(),
            show_front=self._fronts.append,
            linear=_linear_model(problem),
            linear_rows=self.binding.linear_rows,
            max_evals=request.max_evals,
            feasibility_tol=request.feasibility_tol,
            history=request.checkpoints > 0,
            variable_name=functools.partial(variable_name, problem._names),
            deadline=request.deadline,
            is_black_box=_is_black_box(problem, self.binding),
            may_be_rounded=_may_be_rounded(problem, self.binding),
            earlier=earlier,
            noisy=problem.noisy,
            batch=request.batch,
        )
        self.plan = method._final_plan(self.task)
        self.needs_gil = self.plan.holds_gil or self.plan.uses_scipy or not self.binding.compiled
        self.expected_evals = min(self.plan.expected_evals or UNLIMITED, self.plan.max_evals)
        self.reset(request.seed, request.runs)

    def _demand(self, problem: BaseProblem, compiled: bool, sizes: tuple[Size, ...]) -> Demand:
        request = self.request
        demand = Demand(self._first_point, compiled, sizes, first_calls=self.first_calls)
        if sizes:  # This is a share of a larger job, whose route has been chosen.
            return demand
        evaluations = request.runs * (request.max_evals or default_budget(problem.dim))
        return demand._replace(evaluations=evaluations, seconds=request.deadline - working_time())

    def _first_point(self) -> Vector:
        start, seed = np.empty(self.space.lower.size), run_seed(self.request.seed, 0)
        draw_start(self.space, new_stream(), seed, start)
        return self.request.method._opening_point(self.space, start, seed, self.request.max_evals)

    def reset(self, seed: int, runs: int) -> None:
        """Make an empty queue of `runs` runs."""
        checkpoints = _checkpoints(self.request.checkpoints, self.expected_evals).copy()
        self.notes: Notes = {}
        self._workers = itertools.count()
        self.records = new_records(
            runs,
            self.task.dim,
            run_seed(seed, 0),
            checkpoints=checkpoints,
            ladder=self.sign * self.request.ladder,
            workers=self.request.workers,
            largest_claim=1 if self.needs_gil else _THREAD_CLAIM,
        )

    def halt(self, status: int) -> None:
        """End every run within moments. Any thread may call this."""
        self.records.halt = self.records.halt or status

    def work(self, heartbeat: Callable[[RunState], None], limits_blas: bool = True) -> None:
        """Do runs on this thread until none is left, calling `heartbeat` about every 10 ms."""
        run, limits_blas = self.new_run_state(heartbeat), limits_blas and self.plan.uses_scipy
        try:
            with one_blas_thread() if limits_blas else contextlib.nullcontext():
                self.plan.work(run, self.notes)
        except BaseException as error:
            self._end_broken_run(
                run, INTERRUPTED if isinstance(error, KeyboardInterrupt) else FAILED
            )
            raise

    def _end_broken_run(self, run: RunState, status: int) -> None:
        """Record what a run had found. Nothing is compiled here, since Ctrl-C must not wait."""
        records, best, tolerance = self.records, run.best, run.feasibility_tol
        if not (run.status and run.index < records.status.size) or records.status[run.index]:
            return
        if self.calls and (batch := self.calls.batch) is not None and (count := batch.filled):
            x, values, batch.filled = batch.x.T[:count], batch.values.T[:count], 0
            counts = self.task.n_objectives, self.task.n_ineq
            last = Evaluated.from_values(x, values, counts, self.binding.evaluator.signs)
            i, run.nfev = last.best(tolerance), run.nfev + count
            if beats(last.fun[i, 0], last.maxcv[i], best.values[0], best.violation, tolerance):
                best.x[:], best.values[0], best.violation = x[i], last.fun[i, 0], last.maxcv[i]
            if self.task.n_objectives > 1:
                from ..methods._front_report import add_to_front

                rows = last.front(tolerance)
                add_to_front(self.notes, run.index, x[rows], last.fun[rows])
        run.status = status
        getattr(end_run, "py_func", end_run)(run)

    def evaluate_alone(self, x: Vector) -> Point:
        """Evaluate one point as a run of its own, which leaves no trace in the records."""
        alone = copy.copy(self)
        alone.reset(0, 1)
        run, batch = alone.new_run_state(lambda run: None), new_batch(x.size, self.task.n_values, 1)
        batch.x[:, 0], run.limit, run.status = x, 1, RUNNING
        run.best.values[0] = run.best.violation = math.inf
        evaluate(run, batch, 1)
        return run.best

    def new_run_state(self, heartbeat: Callable[[RunState], None]) -> RunState:
        request, plan, evaluator = self.request, self.plan, self.binding.evaluator
        run = RunState(
            space=self.space,
            evaluator=evaluator,
            records=self.records,
            threads=NO_THREADS,
            memo=self._new_memo(),
            exact_limits=NO_EXACT_LIMITS,
            worker=next(self._workers),
            heartbeat=python_routine(heartbeat),
            callback=IDLE if request.callback is None else python_routine(self._call_back),
            has_callback=request.callback is not None,
            max_evals=plan.max_evals,
            max_iterations=UNLIMITED if plan.iterations is None else plan.iterations,
            patience=request.patience or 0,
            least_gain=self.problem._least_gain.absolute,
            least_relative_gain=self.problem._least_gain.relative,
            target=math.nan if request.target is None else self.sign * request.target,
            feasibility_tol=request.feasibility_tol,
            violation_price=self._violation_price(),
            stream=new_stream(),
            start=np.empty(self.task.dim),
            best=new_point(self.task.dim, evaluator.n_values),
            pace=1,
        )
        if not self.problem.noisy and self.task.linear is None:
            run.exact_limits = exact_limits_for(run)
        return run

    def _new_memo(self) -> Memo:
        # Searches that run side by side share their points through it.
        is_worthwhile = not self.binding.compiled or (self.request.batch or 1) > 1
        remembers = self._earlier or (self.plan.remembers and is_worthwhile)
        if not remembers or self.problem.noisy:
            return NO_MEMO
        from ..kernels.core.repeats import memo_for

        return memo_for(
            self.space, self.task.n_values, self._earlier, self.task.unordered.permutations
        )

    def _violation_price(self) -> float:
        if self.task.linear is None or self.request.target is not None:
            return 0.0
        return float(np.abs(self.task.linear.c).sum())

    def _call_back(self, run: RunState) -> None:
        assert self.request.callback is not None
        signs = self.binding.evaluator.signs
        objectives = signs * run.best.values[: self.task.n_objectives]
        so_far = OptimizeResult(
            x=run.best.x.copy(),
            fun=float(objectives[0]) if objectives.size == 1 else objectives,
            maxcv=run.best.violation,
            nfev=run.nfev,
            nit=run.nit,
            run=instance(run),
        )
        name_variables(self.request.problem, so_far)
        for read in self._fronts:
            x, costs = read()
            order = np.argsort(costs[:, 0], kind="stable")
            so_far.front = ParetoResult(x=x[order], fun=signs * costs[order])
            name_variables(self.request.problem, so_far.front)
        try:
            stop = self.request.callback(so_far)
        except StopIteration:
            stop = True
        if stop:
            self.halt(STOPPED_BY_CALLBACK)
            if run.status == RUNNING:
                run.status = STOPPED_BY_CALLBACK

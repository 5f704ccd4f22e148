"""`solve`, for a function that is evaluated point by point."""

import contextlib
from typing import Any

import numpy as np

from ..._common.senses import read_signs
from ..._compile.outcome import Size
from ...kernels.core.run_state import OUT_OF_TIME, RUNNING, RunState
from ...kernels.core.sampling import draw_start
from ...kernels.core.streams import new_stream
from ...kernels.runtime.jit import working_time
from ...methods._base import default_budget
from ...methods._own import OwnMethod
from ...problems._base import BaseProblem
from ...problems._linear import LinearProgram
from ...problems._problem import Problem
from ..dispatch import Dispatcher, OnExecutor, OnProcesses, Sharing
from ..partial_result import best_so_far
from ..point_function import PointFunction, Question
from ..progress import ProgressBar
from ..request import Request
from ..seeds import run_seed
from ..watched_calls import CallTimes
from .digest import digest_functions
from .journal import Journal
from .journal_format import Functions
from .options import Options
from .replay import ShapeLearned
from .run_log import evaluated
from .search import Search
from .supplier import Supplier

_OPTIONS = "checkpoint, batch, executor, on_error and eval_timeout"
_AGREEMENT = 1e-6  # Relative. Another machine may work out the same value with other last digits.


def _check_problem(problem: BaseProblem) -> None:
    if isinstance(problem, LinearProgram):
        raise ValueError(f"{_OPTIONS} serve costly functions, and a linear program has none")
    if getattr(problem, "jit", None) == "require":
        raise ValueError(f'jit="require", but with any of {_OPTIONS} the functions run in Python')


def _guess_objectives(problem: BaseProblem) -> tuple[int, ...]:
    return (len(problem.maximize),) if isinstance(problem.maximize, tuple) else (1, 2)


def _guess_sizes(problem: BaseProblem, n_objectives: int) -> tuple[int, ...]:
    if not isinstance(problem, Problem):
        return ()
    constraints = [
        max(np.size(z.lower), np.size(z.upper)) if z.matrix is None else z.matrix.shape[0]
        for z in problem._parts()[1:]
    ]
    return n_objectives, *constraints


def _dispatcher(request: Request, options: Options, at_once: bool) -> Dispatcher:
    problem = request.problem
    function = PointFunction(problem)
    if options.executor is not None:
        return OnExecutor(function, options.executor, request.batch, options.timeout)
    sharing = Sharing(
        workers=request.workers if isinstance(problem, Problem) else 1,
        sizes=_guess_sizes(problem, _guess_objectives(problem)[0]),
        expected_points=request.runs * (request.max_evals or default_budget(problem.dim)),
        at_once=at_once,
        most=request.batch,
        timeout=options.timeout,
        skips=options.skips,
    )
    return OnProcesses(function, sharing, CallTimes())


def _check_functions(problem: BaseProblem, supplier: Supplier, digest: str | None) -> None:
    """If the functions may have changed, evaluate the best stored point again, and compare."""
    journal = supplier.journal
    if (stored := journal.functions) is None or (digest is not None and digest == stored.digest):
        return
    usable = [(run, entry) for run, entry in journal.entries() if entry.has_values]
    if not usable:
        journal.functions = None
        return
    signs = read_signs(problem.maximize, stored.shape.counts[0])
    points = evaluated([entry for _, entry in usable], problem.dim, stored.shape.counts, signs)
    run, entry = usable[best := points.best(0.0)]
    reply = supplier.ask_once(Question(points.x[best : best + 1], max(run, 0), None))
    if reply.values is None or reply.shape is None:
        assert reply.failure is not None
        raise reply.failure.error
    journal.check_counts(reply.shape.counts)
    finite = np.abs(entry.values)[np.isfinite(entry.values)]
    rounding = _AGREEMENT**2 * max(finite.max(initial=0.0), 1.0)
    if not (problem.noisy or np.allclose(reply.values, entry.values, _AGREEMENT, rounding)):
        raise journal.refusal(
            f"the functions have changed, and at its best point they now give "
            f"{reply.values.tolist()} in place of {entry.values}"
        )
    journal.functions = Functions(digest, reply.shape)


class _Solver:
    def __init__(self, request: Request, journal: Journal) -> None:
        self._request, self._journal = request._replace(seed=journal.seed), journal
        self._bar = ProgressBar(request.runs, request.progress)
        self._search: Search | None = None

    def has_time(self) -> bool:
        self._bar.refresh(self._runs_done)
        return working_time() < self._request.deadline

    def _runs_done(self) -> float:
        if (search := self._search) is None:
            return 0.0
        return search.run + len(self._journal.logs[search.run].asked) / search.job.expected_evals

    def _heartbeat(self, run: RunState) -> None:
        if not self.has_time() and run.status == RUNNING:
            run.records.halt = OUT_OF_TIME

    def _attempt(self, supplier: Supplier, sizes: tuple[Size, ...]) -> None:
        self._search = Search(self._request, sizes, supplier)
        self._search.work(self._heartbeat)

    def _work_on_a_guess(self, supplier: Supplier) -> None:
        """Begin before a call has shown how many values there are, so that no worker waits for it.

        A method's first points do not depend on those numbers, but it may refuse wrong ones.
        """
        problem, refusals = self._request.problem, []
        for n_objectives in _guess_objectives(problem):
            try:
                return self._attempt(supplier, _guess_sizes(problem, n_objectives))
            except Exception as error:
                if supplier.has_been_asked:
                    raise
                refusals.append(error)
        if not isinstance(self._request.method, OwnMethod):
            raise refusals[0]
        space = problem._space_from(self._request.x0)  # A user's own method may want anything.
        start = np.empty(problem.dim)
        draw_start(space, new_stream(), run_seed(self._request.seed, 0), start)
        supplier.supply(0, 0, start[None])
        if self._journal.functions is None:
            raise refusals[0]
        raise ShapeLearned

    def _result(self, halt: int = 0) -> Any:
        assert self._search is not None
        return self._search.result(halt)

    def solve(self, supplier: Supplier) -> Any:
        with contextlib.closing(self._bar), best_so_far(self._request.problem, self._result):
            if self._journal.functions is None:
                with contextlib.suppress(ShapeLearned):
                    self._work_on_a_guess(supplier)
                    return self._result()
            assert self._journal.functions is not None
            self._attempt(supplier, self._journal.functions.shape.sizes)
            return self._result()


def solve_costly(request: Request, options: Options, *, has_seed: bool, at_once: bool) -> Any:
    """With `at_once`, worker processes are used from the first batch on."""
    problem = request.problem
    _check_problem(problem)
    journal = Journal(options.checkpoint, problem, request.seed, adopts=not has_seed)
    with (
        contextlib.closing(journal),
        contextlib.closing(_dispatcher(request, options, at_once)) as dispatcher,
    ):
        solver = _Solver(request, journal)
        digest = None if options.checkpoint is None else digest_functions(problem)
        supplier = Supplier(
            journal, dispatcher, digest=digest, skips=options.skips, has_time=solver.has_time
        )
        _check_functions(problem, supplier, digest)
        result = solver.solve(supplier)
        if 0 < result.nfev <= result.n_failed and not np.isfinite(result.maxcv):
            journal.forget_failures()
            raise _first_error(supplier, result)
        return result


def _first_error(supplier: Supplier, result: Any) -> BaseException:
    stored = RuntimeError(f"the first failure in the journal was this:\n{result.first_traceback}")
    error = stored if supplier.first_error is None else supplier.first_error[1]
    with contextlib.suppress(Exception):  # It may be frozen.
        error.add_note(f"All {result.nfev:,} evaluations failed, and this was the first.")
    return error

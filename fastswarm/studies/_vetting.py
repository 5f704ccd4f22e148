"""Checking, before the first run, that each method suits each problem."""

import contextlib
import logging
from typing import NamedTuple

import numpy as np

from .._common.text import printable
from .._compile.binding import Binding, Demand
from .._compile.first_calls import FirstCalls
from .._compile.outcome import Size
from .._running.worker_loop import loading, pulse
from .._running.worker_process import Abandoned, WorkerDied, WorkerRaised
from ..kernels.core.sampling import draw_start
from ..kernels.core.streams import new_stream
from ..problems._base import BaseProblem
from ._grid import located
from ._isolation import call_apart, try_local_copies
from ._problems import StudyProblem
from ._queue import missing_runs
from ._sources import unpack_problem
from ._study import Cell, Study
from ._tasks import NotLoaded, Order, describe_failure, make_job, make_order

# A first call that takes longer is given up, since it may never return.
FIRST_CALL_SECONDS = 5.0
_MOST_FIRST_CALLS = 16

_log = logging.getLogger("fastswarm")


class _Findings(NamedTuple):
    compiled: bool = True
    sizes: tuple[Size, ...] = ()
    objectives: int | None = None  # None if the problem's functions gave no answer.
    need_gil: tuple[bool, ...] = ()  # For each order, up to the one that meets a mistake.
    mistake: Exception | None = None


def vet_cells(
    study: Study, stored: dict[str, list[range]], launch: str, prefer_file: bool
) -> set[str]:
    """Raise for the first unfinished cell that cannot run. Return those that need the GIL."""
    hold_gil = set()
    for problem in study.problems:
        cells = [Cell(problem, setting) for setting in study.settings]
        cells = [c for c in cells if missing_runs(problem.record["runs"], stored.get(c.key, ()))]
        if not cells:
            continue
        cells = [cell for cell in cells if cell.setting.source is None]  # A user's suits any.
        orders = [make_order(cell, range(1)) for cell in cells]
        found = _examine_apart(problem, orders, launch, prefer_file) or _examine(
            problem.problem, orders
        )
        if found.mistake is not None:
            with located(f"{study.origin}: {cells[len(found.need_gil)].title}"):
                raise found.mistake
        problem.compiled, problem.sizes = found.compiled, found.sizes
        problem.record["objectives"] = found.objectives
        hold_gil |= {c.key for c, needs in zip(cells, found.need_gil, strict=False) if needs}
    return hold_gil


def _bind(problem: BaseProblem) -> tuple[Binding, bool]:
    """Compile a user's functions, or else call them, to learn how many values they return.

    Also return whether that is only a guess, since each call gave a bare NaN.
    """
    start = np.empty(problem.dim)
    for seed in range(_MOST_FIRST_CALLS):
        pulse()
        draw_start(problem._space, new_stream(), seed, start)
        first_calls = FirstCalls(may_guess=True)
        binding = problem._bind(Demand(lambda: start, seed == 0, first_calls=first_calls))
        if not first_calls.guessed:
            break
    return binding, bool(first_calls.guessed)


def _examine(problem: BaseProblem, orders: list[Order]) -> _Findings:
    try:
        problem = problem._closed(None)
    except ValueError as error:
        return _Findings(mistake=error if orders else None)
    try:
        binding, is_guess = _bind(problem)
    except (Exception, SystemExit):  # No mistake in the study: the runs meet it and record it.
        return _Findings()
    need_gil, mistake = [], None
    try:
        for order in orders:
            pulse()
            informed = order._replace(compiled=binding.compiled, sizes=binding.sizes)
            need_gil.append(make_job(problem, informed).needs_gil)
    except (ValueError, TypeError) as error:
        mistake = error
    objectives = binding.evaluator.n_objectives
    if is_guess:  # Each batch of runs must find out for itself.
        return _Findings(binding.compiled, need_gil=tuple(need_gil))
    return _Findings(binding.compiled, binding.sizes, objectives, tuple(need_gil), mistake)


def _examine_packed(packed: bytes, orders: list[Order]) -> _Findings | NotLoaded:
    try:
        with loading():
            problem = unpack_problem(packed)
    except Exception as error:
        return NotLoaded(0, describe_failure(error))
    return _examine(problem, orders)


def _examine_apart(
    problem: StudyProblem, orders: list[Order], launch: str, prefer_file: bool
) -> _Findings | None:
    """Examine a user's functions in a process, unless they cannot travel."""
    if not problem.has_users_code:
        return None

    def attempt(packed: bytes) -> object:
        return call_apart(
            launch, lambda silence: silence < FIRST_CALL_SECONDS, _examine_packed, packed, orders
        )

    try:
        with contextlib.suppress(WorkerDied, WorkerRaised):
            found: _Findings | None = try_local_copies([problem.source], prefer_file, attempt)
            return found
    except Abandoned:
        problem.is_slow = True
        _log.warning(
            "fastswarm: %s gave no answer within %.0f s, so its cells come last.",
            printable(problem.title),
            FIRST_CALL_SECONDS,
        )
    return _Findings()

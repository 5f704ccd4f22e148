"""Filling every batch of a run with the points of several searches.

Each search is an ordinary method with a run of its own, which pauses whenever it wants values. The
searches take turns in a fixed order, so the result depends on the size of a batch but not on who
evaluates it.
"""

import contextlib
import dataclasses
import functools
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from .._common.coroutine import Coroutine
from ..kernels.core.batch import Batch, Point, changed_space, copy_point, new_batch
from ..kernels.core.evaluation import evaluate
from ..kernels.core.memo import find_rows
from ..kernels.core.repeats import as_keys, remembered
from ..kernels.core.run_state import (
    RUNNING,
    UNLIMITED,
    RunState,
    begin_run,
    end_run,
    next_iteration,
    remaining,
)
from ..kernels.runtime.arrays import Indices, Matrix
from ..kernels.runtime.routine import invoke
from ._base import Method, Notes, Plan, Task
from ._front_report import report_fronts
from ._fronts import EvaluatedFront
from ._inner_run import as_returned, new_inner_run
from ._sampling import latin_hypercube

# The opening sample: two points for each variable, within these limits and in whole batches.
_SAMPLES_PER_VARIABLE, _BUDGET_PER_SAMPLE, _MOST_SAMPLES = 2, 10, 50
_MOST_SEARCHES = 64  # Each has a thread and a workspace. Places that they leave go to a sample.
_MOST_POINTS = 1024  # A population goes out in several batches at once, up to so many points.
_MOST_DRAWS = 8  # Of a sample, in search of points that are new.
_MOST_KNOWN_REQUESTS = 100  # In a row. A search that wants nothing new sits the round out.
# Credit assignment, as among the default method's stages: a gain forgives a share of a debt.
_FORGIVEN, _SIGNIFICANT = 0.6, 1e-7
_LAST_SHARE = 0.1  # Of the budget. There the first search, which polishes, always goes first.


class Role(NamedTuple):
    method: Method
    share: float  # Of the evaluations, while all searches want more and none gains.
    budget: float = 1.0  # The share of the run's budget that it plans for.
    learns: bool = False  # It is given all the points so far when it starts.


def _look_up(task: Task, run: RunState, points: Matrix) -> tuple[Matrix, Indices]:
    """Return the points' keys in the run's memo, and their rows there or -1."""
    keys, rows = as_keys(points, task.unordered.permutations), np.empty(len(points), np.int64)
    find_rows(run.memo, keys, rows)
    return keys, rows


def _so_far(run: RunState) -> tuple[Batch, int]:
    batch, count = remembered(run)
    batch.values[:] = as_returned(run, np.vstack([batch.values, batch.violation]))
    return batch, count


class _Search:
    """A method that waits for the values of `points`."""

    def __init__(self, role: Role, task: Task, main: RunState, seed: int) -> None:
        self.role, self._main = role, main
        self.debt = 0.0
        self.points = self._values = np.empty((0, 0))
        self.waiting: Indices = np.empty(0, np.int64)
        self._slopes_wanted: tuple[Point, Point] | None = None
        self._task = task
        space = changed_space(task.space, x0=main.best.x.copy(), more_x0=np.empty((0, task.dim)))
        budget = max(int(role.budget * main.max_evals), 1)
        task = dataclasses.replace(task, space=space, max_evals=budget, history=False, batch=None)
        task = dataclasses.replace(task, earlier=_so_far(main) if role.learns else None)
        plan = role.method._plan(task)
        self._run = new_inner_run(main, task, plan, seed, self._fill, self._differentiate)

        def work(pause: Callable[[], None]) -> None:
            self._pause = pause
            pause()
            plan.work(self._run, {})

        self._coroutine = Coroutine(work)
        self._coroutine.wait()

    def _fill(self, batch: Batch, start: int, stop: int) -> None:
        self.points = np.ascontiguousarray(batch.x[:, start:stop].T)
        self._values, self.waiting = batch.values[:, start:stop], np.arange(stop - start)
        self._pause()
        if self._main.evaluator.n_objectives == 1:
            copy_point(self._main.best, self._run.best)

    def _differentiate(self, point: Point, slope: Point) -> None:
        """Leave the call to the main run's thread, as all calls of the user's functions are."""
        self._slopes_wanted = point, slope
        self._pause()

    @property
    def is_over(self) -> bool:
        return self._coroutine.is_over

    def close(self) -> None:
        self._coroutine.close()

    def answer(self, which: Indices, settled: Matrix) -> None:
        """Answer some waiting points. `settled` has their values and violation as columns."""
        self._values[:, self.waiting[which]] = as_returned(self._main, settled)
        self.waiting = np.delete(self.waiting, which)

    def advance(self) -> None:
        """Go on until the search waits for points that nobody has evaluated."""
        main, memo = self._main, self._main.memo
        for _ in range(_MOST_KNOWN_REQUESTS):
            if not self.waiting.size:
                self._coroutine.resume()
            if self._slopes_wanted is not None:
                invoke(main.evaluator.differentiate, *self._slopes_wanted)
                main.njev, self._slopes_wanted = main.njev + 1, None
            elif memo.is_on:
                _, rows = _look_up(self._task, main, self.points[self.waiting])
                if (known := np.flatnonzero(rows >= 0)).size:
                    self.answer(known, memo.rows[rows[known], memo.key.size :].T)
            if self.waiting.size or self.is_over:
                return


class _Team:
    """Does one run."""

    def __init__(self, method: "SideBySide", task: Task, run: RunState) -> None:
        assert task.batch is not None
        self._method, self._task, self._run, self._size = method, task, run, task.batch
        self._capacity = max(_MOST_POINTS // self._size, 1) * self._size
        self._batch = new_batch(task.dim, task.n_values, self._capacity)
        self._rng = np.random.default_rng(run.stream.tolist())
        self._searches: list[_Search] = []
        self.front = EvaluatedFront(task, self._capacity)

    def search(self) -> None:
        self._open()
        for role in self._method.roles if remaining(self._run) else ():
            self._searches.append(self._new_search(role))
        while next_iteration(self._run):
            self._do_round()

    def close(self) -> None:
        with contextlib.ExitStack() as stack:
            for search in self._searches:
                stack.callback(search.close)

    def _new_search(self, role: Role) -> _Search:
        return _Search(role, self._task, self._run, int(self._rng.integers(UNLIMITED)))

    def _evaluate(self, points: Matrix) -> int:
        batch, count = self._batch, len(points)
        batch.x[:, :count] = points.T
        done = evaluate(self._run, batch, count)
        invoke(self.front.keep, self._run, batch, done)
        return done

    def _take_new(self, points: Matrix, taken: set[bytes]) -> list[bool]:
        """Say which points are neither known nor `taken` for the next batch, and add them to it."""
        if not self._run.memo.is_on:
            return [True] * len(points)
        is_new = []
        for key, row in zip(*_look_up(self._task, self._run, points), strict=True):
            is_new.append(bool(row < 0 and key.tobytes() not in taken))
            taken.add(key.tobytes())
        return is_new

    def _sample(self, count: int, taken: set[bytes]) -> Matrix:
        """Return `count` points. In a finite space that is nearly used up, some may be known."""
        found = np.empty((0, self._task.dim))
        for _ in range(_MOST_DRAWS):
            points = latin_hypercube(self._task.space, count - len(found), self._rng)
            found = np.vstack([found, points[self._take_new(points, taken)]])
            if len(found) == count:
                return found
        return np.vstack([found, points])[:count]

    def _open(self) -> None:
        """Evaluate the starting points and a sample. Neither depends on the numbers of values."""
        task, run = self._task, self._run
        starts = task.starts if task.space.x0.size else run.start[None]
        self._evaluate(starts[:0])  # The memo takes in any earlier points.
        taken = set[bytes]()
        starts = starts[self._take_new(starts, taken)]
        count = len(starts)
        if task.space.x0.size == 0:
            affordable = min(run.max_evals // _BUDGET_PER_SAMPLE, _MOST_SAMPLES)
            count = max(min(_SAMPLES_PER_VARIABLE * task.dim, affordable), 1)
        count += -count % self._size
        points = np.vstack([starts, self._sample(count - len(starts), taken)])
        for first in range(0, len(points), self._capacity):
            self._evaluate(points[first : first + self._capacity])

    def _in_turn(self) -> list[int]:
        """Number the searches by how little they owe for their share."""
        run, searches = self._run, self._searches
        order = sorted(
            range(len(searches)), key=lambda k: searches[k].debt / searches[k].role.share
        )
        if remaining(run) <= _LAST_SHARE * run.max_evals:
            order.sort(key=bool)
        return order

    def _ready(self, k: int) -> _Search:
        """Return search `k`, brought up to its next request. One that has ended is succeeded."""
        search = self._searches[k]
        search.advance()
        if search.is_over:
            self._searches[k] = self._new_search(search.role)
            self._searches[k].debt = search.debt
            self._searches[k].advance()
        return self._searches[k]

    def _gather(self) -> tuple[Matrix, list[tuple[_Search, Indices]]]:
        """Return the next points, and in their order each search with the places of its own."""
        run, searches, order = self._run, self._searches, self._in_turn()
        askers: list[tuple[_Search, Indices]] = []
        blocks, taken = [], set[bytes]()
        room = min(self._size, remaining(run))
        for k in order:
            search = self._ready(k)
            wanted = search.points[search.waiting]
            if not askers and len(wanted) > self._size:
                room = min(len(wanted) // self._size * self._size, self._capacity, remaining(run))
            # A point that is wanted twice takes one place. The memo then answers the other.
            which = np.flatnonzero(self._take_new(wanted[:room], taken))
            if which.size:
                blocks.append(wanted[which])
                askers.append((search, which))
                room -= which.size
            if room == 0:
                break
            may_recruit = self._method.recruits and len(searches) < _MOST_SEARCHES
            if k == order[-1] and which.size and may_recruit:
                order.append(len(searches))
                searches.append(self._new_search(self._method.roles[-1]))
        if room:
            blocks.append(self._sample(room, taken))
        return np.concatenate(blocks), askers

    def _do_round(self) -> None:
        run, batch, best = self._run, self._batch, self._run.best
        points, askers = self._gather()
        before = best.score, best.values[0]
        self._evaluate(points)
        if run.status != RUNNING:
            return
        after = best.score * (1 + _SIGNIFICANT), best.values[0] + _SIGNIFICANT * abs(best.values[0])
        has_gained, first = self._task.n_objectives == 1 and after < before, 0
        for search, which in askers:
            count = which.size
            columns = slice(first, first + count)
            settled = np.vstack([batch.values[:, columns], batch.violation[columns]])
            search.answer(which, settled)
            search.debt += count
            if has_gained and (points[columns] == best.x).all(axis=1).any():
                search.debt *= 1.0 - _FORGIVEN
            first += count


@dataclasses.dataclass(frozen=True, kw_only=True)
class SideBySide(Method):
    """Runs a search for each role."""

    name: ClassVar[str] = "auto"
    roles: tuple[Role, ...]
    recruits: bool = True  # More searches of the last role, while a batch has room.

    def _plan(self, task: Task) -> Plan:
        def work(run: RunState, notes: Notes) -> None:
            while begin_run(run):
                team = _Team(self, task, run)
                try:
                    team.search()
                finally:
                    team.close()
                    team.front.note(run, notes)
                end_run(run)

        report = functools.partial(report_fronts, task, None) if task.n_objectives > 1 else None
        return Plan(work=work, max_evals=task.budget(), holds_gil=True, report=report)

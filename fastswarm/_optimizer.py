"""Ask and tell: a search whose points the caller evaluates."""

import contextlib
import os
import threading
import weakref
from collections.abc import Iterator, Sequence, Sized
from typing import Any, NoReturn, Self

from ._common.checks import check_count
from ._common.limits import MAX_VARIABLES
from ._running.costly.conversation import Conversation
from ._running.costly.journal import Journal
from ._running.costly.journal_format import Functions
from ._running.costly.options import read_options
from ._running.costly.told_values import read_values
from ._running.point_function import Shape
from ._running.request import read_request
from .problems._problem import Problem


def _told_by_the_caller(x: Any) -> NoReturn:
    raise AssertionError("an Optimizer calls no function")


def _listed(given: Any) -> Any:
    return list(given) if isinstance(given, Iterator) else given  # As `map` returns.


def _is_empty(given: Any) -> bool:
    return isinstance(given, Sized) and getattr(given, "ndim", 1) > 0 and len(given) == 0


class Optimizer:
    """A search that you drive: `ask` it for points, evaluate them anywhere, and `tell` it.

    Parameters
    ----------
    bounds, integrality, names, maximize, noisy
        As in `Problem`. With a dict of variables, each point is a dict.
    method, seed, max_evals, target, patience, feasibility_tol, x0, history
        As in `solve`.
    n_objectives, n_ineq, n_eq : int
        How many values `tell` is given for each point.
    batch : int or None
        The most points that `ask` returns. With None, all that the method wants at that moment.
    checkpoint : path, optional
        A journal. The same call in a later process goes on where this one stopped.

    >>> with Optimizer([(-5, 5)] * 2, batch=4, seed=1, max_evals=200) as search:
    ...     while not search.done:
    ...         points = search.ask()
    ...         search.tell(points, ((points - 1) ** 2).sum(axis=1))
    >>> search.result().x.round(3).tolist()
    [1.0, 1.0]
    """

    def __init__(
        self,
        bounds: Any,
        method: Any = "auto",
        *,
        n_objectives: int = 1,
        n_ineq: int = 0,
        n_eq: int = 0,
        maximize: bool | Sequence[bool] = False,
        batch: int | None = 1,
        seed: Any = None,
        max_evals: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        integrality: Any = None,
        names: Sequence[str] | None = None,
        noisy: bool = False,
        x0: Any = None,
        target: float | None = None,
        patience: int | None = None,
        feasibility_tol: float = 1e-6,
        history: bool | int = False,
    ) -> None:
        self._counts = (
            check_count("n_objectives", n_objectives, 1, MAX_VARIABLES),
            check_count("n_ineq", n_ineq, 0, MAX_VARIABLES),
            check_count("n_eq", n_eq, 0, MAX_VARIABLES),
        )
        self._problem = Problem(
            _told_by_the_caller,
            bounds,
            ineq=_told_by_the_caller if n_ineq else None,
            eq=_told_by_the_caller if n_eq else None,
            integrality=integrality,
            maximize=maximize,
            names=names,
            noisy=noisy,
            jit=False,
        )
        request = read_request(
            self._problem,
            method,
            seed=seed,
            workers=1,
            max_evals=max_evals,
            target=target,
            feasibility_tol=feasibility_tol,
            x0=x0,
            history=history,
            patience=patience,
            batch=batch,
        )
        shape = Shape(tuple(filter(None, self._counts)), self._counts)
        path = read_options(checkpoint).checkpoint
        self._turn = threading.RLock()
        with contextlib.ExitStack() as undo:
            journal = Journal(path, request.problem, request.seed, adopts=seed is None)
            undo.callback(journal.close)
            journal.check_counts(shape.counts)
            if journal.functions is None or journal.functions.shape != shape:
                journal.functions = Functions(None, shape)
            self._conversation = Conversation(request, shape, journal)
            # The engine's thread does not refer to this object, so dropping it ends that thread.
            self._close = weakref.finalize(self, self._conversation.close)
            undo.callback(self._close)
            self._conversation.is_over()
            undo.pop_all()

    @property
    def done(self) -> bool:
        """Whether the search wants no more points."""
        with self._turn:
            return self._conversation.is_over()

    def ask(self) -> Any:
        """Return the points that wait for values, as rows or dicts: none if the search is done.

        They stay the same until they are told, and a new batch comes once all have been.
        """
        with self._turn:
            self._check_open("ask")
            return self._problem._present_points(self._conversation.ask())

    def tell(self, points: Any, values: Any, ineq: Any = None, eq: Any = None) -> None:
        """Give the objectives and constraints of some points, in any order. NaN marks a failure.

        `values` may be an `Outcome` for each point. Points that were not asked for are earlier
        data. They are not charged to `max_evals`.
        """
        points, *told = map(_listed, (points, values, ineq, eq))
        with self._turn:
            self._check_open("tell")
            if _is_empty(points) and _is_empty(told[0]):
                return
            rows = self._problem._read_points("points", points)
            self._conversation.tell(rows, read_values(told, len(rows), self._counts).tolist())

    def result(self) -> Any:
        """Return what `solve` would. Until the search is done, its `status` is "running"."""
        with self._turn:
            return self._conversation.result()

    def close(self) -> None:
        """End the search's thread, and release its journal. `result` still works."""
        with self._turn:
            self._close()

    def _check_open(self, action: str) -> None:
        if self._conversation.is_closed:
            raise RuntimeError(f"cannot {action}: the Optimizer is closed")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with contextlib.closing(self), self._turn:
            if kind is None:
                self._conversation.is_over()  # It may end with the last points that were told.

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "an Optimizer cannot be pickled or copied: give it a checkpoint, and the same call "
            "will go on from there"
        )

    def __repr__(self) -> str:
        dim = self._problem.dim
        return f"<Optimizer in {dim} variable{'s' * (dim > 1)}>"

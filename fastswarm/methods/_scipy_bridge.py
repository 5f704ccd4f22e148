"""The bridge between a run and scipy's local searches.

Points and derivatives come from kernels, on the run's budget. scipy keeps its failures and warnings
to itself, while the user's exceptions pass through.
"""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from .._common.silence import no_warnings
from ..kernels.core.batch import Point, new_point
from ..kernels.core.derivatives import evaluate_point, jacobian, new_stencil
from ..kernels.core.run_state import RunState
from ..kernels.runtime.arrays import Matrix, Vector

_Returned = TypeVar("_Returned")


class _SearchOver(Exception):
    """Unwinds scipy when a search has used its share of the budget."""


class _Carried(BaseException):
    """Carries an exception past scipy's handlers and those of `_quiet_scipy`."""


def _outside_scipy(function: Callable[..., _Returned], *arguments: Any) -> _Returned:
    """From inside `_quiet_scipy`, call something whose exceptions must reach the caller."""
    try:
        return function(*arguments)
    except Exception as error:
        raise _Carried(error) from None


@contextlib.contextmanager
def _quiet_scipy() -> Iterator[None]:
    """Run a search whose numerical breakdown only ends that search."""
    carried = None
    try:
        with no_warnings(), np.errstate(all="ignore"):
            yield
    except _Carried as carrier:
        carried = carrier.args[0]
    except (ValueError, ArithmeticError):  # Includes LinAlgError.
        pass
    if carried is not None:
        raise carried


def _assign(target: Point, source: Point) -> None:
    target.x[:], target.values[:] = source.x, source.values
    target.violation, target.score = source.violation, source.score


class ScipyBridge(ABC):
    """One worker's search. scipy sees z, where the free variables are `origin + z * unit`."""

    def __init__(self, run: RunState, origin: Vector | float, unit: Vector) -> None:
        self._free, self._origin, self._unit = run.space.free, origin, unit
        self._stencil = new_stencil(run)
        self._trial = new_point(run.space.lower.size, run.evaluator.n_values)

    @abstractmethod
    def _minimise(self, start: Vector) -> None:
        """Call scipy, with functions that use `_visit` and `_jacobian`."""

    @abstractmethod
    def _is_better(self, trial: Point) -> bool:
        """Return whether an evaluated point beats `self._best`."""

    def _evaluate(self, trial: Point) -> None:
        self._charged(evaluate_point, self._stencil, trial)

    def _search_from(self, run: RunState, point: Point) -> None:
        """Search from an evaluated point, and leave there the best one that was tried."""
        self._run, self._best = run, point
        _assign(self._trial, point)
        start = (point.x[self._free] - self._origin) / self._unit
        self._visited: Vector = start.copy()
        self._slopes: Matrix | None = None
        with contextlib.suppress(_SearchOver), _quiet_scipy():
            self._minimise(start)

    def _charged(self, step: Callable[..., bool], *arguments: Any) -> None:
        if not _outside_scipy(step, self._run, *arguments):
            raise _SearchOver

    def _visit(self, z: Vector) -> Point:
        """Return the evaluated point at z, or the nearest one within the bounds."""
        trial = self._trial
        if not (z == self._visited).all():
            if np.isnan(z).any():
                raise _SearchOver
            self._visited, self._slopes = z.copy(), None
            trial.x[self._free] = self._origin + z * self._unit
            self._evaluate(trial)
            if self._is_better(trial):
                _assign(self._best, trial)
        return trial

    def _jacobian(self, z: Vector) -> Matrix:
        """Return the derivatives of all values by z."""
        trial = self._visit(z)
        if self._slopes is None:
            slopes = np.empty((trial.values.size, z.size))
            self._charged(jacobian, self._stencil, trial, slopes)
            self._slopes = slopes * self._unit
        return self._slopes

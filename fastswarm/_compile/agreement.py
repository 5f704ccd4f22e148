"""Comparing the compiled form of a user's functions with the functions themselves."""

import contextlib
import math
import threading
import time

import numpy as np

from ..kernels.core.batch import Batch, new_batch
from ..kernels.runtime.arrays import Flags, Matrix, Vector
from ..kernels.runtime.routine import Routine, invoke
from .python_calls import PythonCalls
from .refusal import Refusal

_AT_RANDOM_POINTS = 1e-9
_AT_ANSWERS = 1e-6  # An optimum is often a small difference of large terms.
_NOISE = 1e-10  # Of a value's usual size, or of 1.
_POINTS_COMPARED = 2


class Referee:
    """Evaluates in Python the points that compiled code leaves to it, one thread at a time."""

    def __init__(self, calls: PythonCalls) -> None:
        self.calls, self._turn, self._probe = calls, threading.RLock(), threading.local()

    def fill(self, batch: Batch, start: int, stop: int) -> None:
        if (left := getattr(self._probe, "left", None)) is not None:
            left[start:stop] = True
            return
        with self._turn:
            self.calls.fill(batch, start, stop)

    def probe(
        self, compiled: Routine, points: Matrix, n_values: int, instance: int
    ) -> tuple[Matrix, Flags]:
        """Return the compiled values at some columns, and which would be left to Python."""
        count = points.shape[1]
        batch, left = new_batch(len(points), n_values, count), np.zeros(count, bool)
        batch.x[:, :count], batch.instance, self._probe.left = points, instance, left
        try:
            invoke(compiled, batch, 0, count)
        finally:
            self._probe.left = None
        return batch.values[:, :count], left


def _are_close(ours: Matrix, theirs: Matrix, share: float, noise: Vector) -> Flags:
    with np.errstate(all="ignore"):
        gap = np.abs(ours - theirs)
        is_near = (gap <= share * np.abs(theirs) + noise[:, None]) & (gap < math.inf)
    return np.all(is_near | (ours == theirs) | (np.isnan(ours) & np.isnan(theirs)), axis=0)


class Agreement:
    """Raises a `Refusal` unless the two agree at some of `points`, which show the values' sizes.

    Only functions without side effects get this far, so these calls go unseen and uncounted.
    """

    def __init__(
        self,
        compiled: Routine,
        referee: Referee,
        points: Matrix,
        n_values: int,
        is_stepped: bool,
        instance: int,
    ) -> None:
        self._compiled, self._referee, self.noise = compiled, referee, np.zeros(n_values)
        self.is_stepped = is_stepped  # Rounding may decide on which side of a step a point lies.
        ours, left = referee.probe(compiled, points, n_values, instance)
        self.has_instances = referee.calls.has_instances
        self._leaves_some = bool(left.any())
        if not (chosen := np.flatnonzero(~left)[:_POINTS_COMPARED]).size:
            raise Refusal(
                "needs Python at every point that was tried",
                "It may raise an error there, or leave the range of an integer or of a table.",
            )
        with contextlib.suppress(Exception):  # The search will meet the same error.
            began = time.thread_time()
            theirs = self._python_values(points[:, chosen], instance)
            self.python_seconds = (time.thread_time() - began) / chosen.size
            if _are_close(ours[:, chosen], theirs, _AT_RANDOM_POINTS, self.noise).all():
                sizes = np.nan_to_num(np.abs(theirs).min(axis=1), posinf=0.0)
                self.noise = _NOISE * np.maximum(sizes, 1.0)
                return
        raise Refusal(
            "gives other values once it is compiled",
            "It may be so sensitive that rounding decides its value.",
        )

    def _python_values(self, points: Matrix, instance: int) -> Matrix:
        values = np.empty((self.noise.size, points.shape[1]))
        self._referee.calls.place(self._referee.calls.results(points, instance), values)
        return values

    def disputed(self, x: Matrix, instance: int = 0) -> Flags:
        """Return for each row of `x` whether Python's values differ from the compiled ones."""
        ours, left = self._referee.probe(self._compiled, x.T, self.noise.size, instance)
        is_disputed, asked = np.zeros(len(x), bool), np.flatnonzero(~left)
        if asked.size:
            theirs = self._python_values(x[asked].T, instance)
            is_disputed[asked] = ~_are_close(ours[:, asked], theirs, _AT_ANSWERS, self.noise)
        return is_disputed

    def confirms(self, x: Vector, fun: float) -> bool:
        """A shortcut, felt in small solves. If it returns False, ask `disputed`."""
        if self.noise.size > 1 or self._leaves_some:
            return False
        value = self._referee.calls.objective(x)
        return isinstance(value, float) and math.isclose(value, fun, rel_tol=_AT_ANSWERS)

"""Comparing the compiled copies of a user's functions with the functions themselves."""

import math

import numpy as np

from ..kernels.core.batch import new_batch
from ..kernels.core.user_calls import agrees
from ..kernels.runtime.arrays import Matrix, Vector
from ..kernels.runtime.routine import Routine
from .python_calls import PythonCalls
from .snapshot import Uncompilable

_AT_RANDOM_POINTS = 1e-10
_AT_ANSWERS = 1e-6  # An optimum is often a small difference of large terms.
_MOST_POINTS = 8


class Agreement:
    """Raises `Uncompilable` unless the two agree at `points`, which also show the values' sizes."""

    def __init__(self, compiled: Routine, calls: PythonCalls, points: Matrix, count: int) -> None:
        self._compiled, self._calls, self._noise = compiled, calls, np.zeros(count)
        values = self._python_values(points)
        if not self._agrees(points, values, _AT_RANDOM_POINTS):
            raise Uncompilable
        sizes = np.nan_to_num(np.abs(values).min(axis=1), posinf=0.0)
        self._noise = _AT_RANDOM_POINTS * np.maximum(sizes, 1.0)

    def confirms(self, x: Vector | Matrix, fun: float | Matrix | None) -> bool:
        """Return whether Python agrees at a best point, or at a few points of a front."""
        if isinstance(fun, float) and self._noise.size == 1:  # A shortcut, felt in small solves.
            value = self._calls.objective(x)
            if isinstance(value, float) and math.isclose(value, fun, rel_tol=_AT_ANSWERS):
                return True
        points = x[:, None] if x.ndim == 1 else x[:: 1 + len(x) // _MOST_POINTS].T
        return self._agrees(points, self._python_values(points), _AT_ANSWERS)

    def _python_values(self, points: Matrix) -> Matrix:
        values = np.empty((self._noise.size, points.shape[1]))
        self._calls.place(self._calls.results(points), values)
        return values

    def _agrees(self, points: Matrix, expected: Matrix, share: float) -> bool:
        batch = new_batch(points.shape[0], *expected.shape)
        batch.x[:, : points.shape[1]] = points
        return agrees(self._compiled, batch, expected, share, self._noise)

"""Pareto fronts of two objectives, found by evaluating the problem."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from ..._compile.binding import fill_points
from ...kernels.runtime.arrays import Matrix, Vector
from ...pareto import nondominated
from ...pareto._thinning import thin
from .entry import Entry
from .surfaces import SURPLUS, nearest_rows

# Maps t in [0, 1] to the first variables of points. The others are 0.
Curve = Callable[[Vector], Sequence[Vector | float]]

_ROUNDING = 1e-12
_SEARCH_ROUNDS = 60
_MOST_SEARCHED = 5000
_DENSE = 100_000  # So many points leave gaps of about 1e-5 of the front's span.


def _box(entry: Entry) -> Matrix:
    return np.broadcast_to(np.array(entry.box(entry.dim), float), (entry.dim, 2)).T.copy()


def _best_of(entry: Entry, x: Matrix, size: int) -> tuple[Matrix, Matrix]:
    """Return at most `size` evenly spread, feasible and non-dominated columns of `x`."""
    values = fill_points(entry.evaluator(entry.fill(entry.dim)), x)
    fun = np.where((values[2:] <= _ROUNDING).all(axis=0), values[:2], np.nan).T
    rows = np.flatnonzero(nondominated(fun))
    rows = rows[thin(fun[rows], size)]
    rows = rows[np.argsort(fun[rows, 0])]
    return x[:, rows], fun[rows]


def _traced(entry: Entry, curves: Sequence[Curve], points: int) -> Matrix:
    """Return the front of a problem whose Pareto set lies on `curves`."""
    t = np.linspace(0, 1, max(SURPLUS * points, 20_000))
    x = np.zeros((entry.dim, len(curves), t.size))
    for number, curve in enumerate(curves):
        for d, values in enumerate(curve(t)):
            x[d, number] = values
    return _best_of(entry, x.reshape(entry.dim, -1), points)[1]


def _searched(entry: Entry, points: int) -> Matrix:
    """Approximate a front that has no closed form: a grid, then ever finer random steps."""
    lower, upper = _box(entry)[:, :, None]
    side = np.linspace(0, 1, round(200_000 ** (1 / entry.dim)) | 1)
    grid = np.reshape(np.meshgrid(*[side] * entry.dim), (entry.dim, -1))
    x, random = lower + grid * (upper - lower), np.random.default_rng(0)
    for reach in np.geomspace(0.03, 1e-5, _SEARCH_ROUNDS):
        x = _best_of(entry, x, _MOST_SEARCHED)[0]
        at = random.integers(x.shape[1], size=4 * _MOST_SEARCHED)
        neighbours = (at + random.integers(-20, 21, at.size)).clip(0, x.shape[1] - 1)
        step = reach * (upper - lower) * random.normal(size=(entry.dim, at.size))
        step *= random.random(step.shape) < 0.4
        step += random.uniform(-0.5, 1, at.size) * (x[:, neighbours] - x[:, at])
        x = np.hstack([x, (x[:, at] + step).clip(lower, upper)])
    return _best_of(entry, x, points)[1]


class ComputedFront:
    """The front of a problem whose Pareto set lies on `curves`, or without them is searched for."""

    def __init__(self, entry: Entry, curves: Sequence[Curve]) -> None:
        self._entry, self._curves = entry, curves

    def sample(self, points: int) -> Matrix:
        if self._curves:
            return _traced(self._entry, self._curves, points)
        return _searched(self._entry, points)

    @functools.cached_property
    def _dense(self) -> Matrix:
        return self.sample(_DENSE)

    def nearest(self, fun: Matrix) -> Matrix:
        return self._dense[nearest_rows(fun, self._dense, [1])[:, 0]]

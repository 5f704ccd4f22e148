"""Pareto fronts that have a formula: points spread over them, and the nearest point on them."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from ...kernels.runtime.arrays import Matrix, Vector
from ...pareto._thinning import spans, thin

SURPLUS = 8  # Points worked out for each one returned, so that they can be spaced evenly.
_MOST_THINNED = 8000  # Numbers in a sample of a surface. Thinning it takes quadratic time.
# A projection starts from the nearest of so many points of the front, and again from two further
# ones, since the nearest may lie on another piece.
_STARTS, _TRIES = 4000, (1, 3, 9)
_MARGIN = 0.02  # Between a start and the edges of the cube.
_PROJECTION_STEPS = 20
_DIFFERENCE = 1e-7  # About the square root of the machine's precision.
_NUMBERS_AT_ONCE = 2_000_000  # In a projection's Jacobians.


class Front(Protocol):
    """A problem's true Pareto front."""

    def sample(self, points: int) -> Matrix:
        """Return about `points` of its points, as rows."""

    def nearest(self, fun: Matrix) -> Matrix:
        """Return its nearest point to each row, on a scale on which it spans 0 to 1."""


def nearest_rows(fun: Matrix, sample: Matrix, ranks: Sequence[int]) -> np.ndarray:
    """Return which rows of `sample` are the k-th nearest, for each k in `ranks`.

    Distances are taken on a scale on which `sample` spans 0 to 1.
    """
    from scipy.spatial import KDTree

    span = spans(sample)
    return np.asarray(KDTree(sample / span).query(fun / span, list(ranks))[1])


def _lattice(n_objectives: int, divisions: int) -> Matrix:
    """Das and Dennis's (1998) lattice: all multiples of 1 / divisions that sum to 1."""
    rows = np.array([[divisions]])
    for _ in range(n_objectives - 1):  # Split the first column in every possible way.
        ways = rows[:, 0] + 1
        part = np.arange(ways.sum()) - np.repeat(ways.cumsum() - ways, ways)
        rows = np.repeat(rows, ways, axis=0)
        rows = np.column_stack([part, rows[:, 0] - part, rows[:, 1:]])
    return rows / divisions


def simplex(n_objectives: int, points: int) -> Matrix:
    """Return about `points` evenly spread rows that sum to 1, with every corner among them.

    From four objectives on, lattices come in few sizes and lie mostly on the boundary. The largest
    that fits is then filled up with uniformly random points.
    """
    if n_objectives == 2:
        return _lattice(2, points - 1)
    if n_objectives == 3:
        return _lattice(3, max(round(math.sqrt(2 * points) - 1.5), 1))
    divisions = 1
    while math.comb(divisions + n_objectives, n_objectives - 1) <= points:
        divisions += 1
    lattice = np.eye(n_objectives) if divisions == 1 else _lattice(n_objectives, divisions)
    missing = max(points - len(lattice), 0)
    return np.vstack([lattice, np.random.default_rng(0).dirichlet(np.ones(n_objectives), missing)])


@dataclasses.dataclass(frozen=True)
class Plane:
    """The points with no negative objective, whose objectives sum to `total`."""

    n_objectives: int
    total: float

    def sample(self, points: int) -> Matrix:
        return self.total * simplex(self.n_objectives, points)

    def nearest(self, fun: Matrix) -> Matrix:
        """Project onto the simplex by sorting (Held, Wolfe and Crowder 1974)."""
        excess = np.cumsum(np.sort(fun)[:, ::-1], axis=1) - self.total
        shift = (excess / np.arange(1, self.n_objectives + 1)).max(axis=1, keepdims=True)
        return np.maximum(fun - shift, 0.0)


@dataclasses.dataclass(frozen=True)
class Ellipsoid:
    """The part of an ellipsoid around the origin on which no objective is negative."""

    radii: Vector

    def sample(self, points: int) -> Matrix:
        directions = np.sin(0.5 * np.pi * simplex(self.radii.size, points))  # It evens the angles.
        return self.nearest(self.radii * directions)

    def nearest(self, fun: Matrix) -> Matrix:
        """Each row must have a positive objective, as all that the problems give do."""
        directions = np.maximum(fun / self.radii, 0.0)
        return self.radii * directions / np.linalg.norm(directions, axis=1, keepdims=True)


def _within_cube(positions: Matrix) -> Matrix:
    return positions.clip(0.0, 1.0)


@dataclasses.dataclass(frozen=True)
class Surface:
    """The image of positions in the unit cube. Positions and points are rows."""

    place: Callable[[Matrix], Matrix]  # From positions to objectives. It must be smooth.
    spread: Callable[[int], Matrix]  # Gives about that many positions, the extremes among them.
    # Moves any positions to the nearest ones whose points are not dominated.
    confine: Callable[[Matrix], Matrix] = _within_cube

    def sample(self, points: int) -> Matrix:
        sample = self.place(self.spread(points))
        if sample.shape[1] > 2 and sample.size > _MOST_THINNED:
            return sample
        surplus = self.place(self.spread(SURPLUS * points))
        return surplus[np.union1d(thin(surplus, points), surplus.argmax(axis=0))]

    def nearest(self, fun: Matrix) -> Matrix:
        """Each projection finds a local minimum, so the result can be a little too far."""
        starts = self.spread(_STARTS)
        sample = self.place(starts)
        rows, span = nearest_rows(fun, sample, _TRIES), spans(sample)
        # On an edge of the cube a slope can vanish, and no step would then leave it.
        starts = self.confine(starts.clip(_MARGIN, 1 - _MARGIN))
        best = sample[rows[:, 0]]
        block = max(_NUMBERS_AT_ONCE // (fun.shape[1] * starts.shape[1]), 1)
        for first in range(0, len(fun), block):
            part = slice(first, first + block)
            for tried in rows[part].T:
                found = self.place(self._project(fun[part], starts[tried], span))
                new, old = (((each - fun[part]) / span) ** 2 for each in (found, best[part]))
                best[part] = np.where((new.sum(1) < old.sum(1))[:, None], found, best[part])
        return best

    def _project(self, fun: Matrix, positions: Matrix, span: Vector) -> Matrix:
        """Shorten each row's distance by Levenberg-Marquardt steps that stay on the front."""
        axes, damping = np.eye(positions.shape[1]), np.full((len(fun), 1, 1), 1e-3)
        for _ in range(_PROJECTION_STEPS):
            here = self.place(positions)
            moved = [self.place(positions + _DIFFERENCE * axis) - here for axis in axes]
            slopes, gap = np.stack(moved, axis=1) / (_DIFFERENCE * span), (fun - here) / span
            pull = (slopes @ gap[:, :, None])[:, :, 0]
            # A coordinate that is pulled over an edge of the front stays on that edge.
            is_free = self.confine(positions + _DIFFERENCE * np.sign(pull)) != positions
            slopes *= is_free[:, :, None]
            curvature = slopes @ slopes.transpose(0, 2, 1) + damping * axes
            step = np.linalg.solve(curvature, (pull * is_free)[:, :, None])[:, :, 0]
            trial = self.confine(positions + step)
            is_nearer = (((fun - self.place(trial)) / span) ** 2).sum(1) < (gap**2).sum(1)
            positions = np.where(is_nearer[:, None], trial, positions)
            damping *= np.where(is_nearer, 0.1, 10.0)[:, None, None]
        return positions


class Pieces:
    """The intervals of [0, 1] in which a function is higher than anywhere to their left."""

    def __init__(self, function: Callable[[Vector], Vector]) -> None:
        grid = np.linspace(0.0, 1.0, 1_000_001)
        is_record = np.diff(np.maximum.accumulate(function(grid)), prepend=-np.inf) > 0
        edges = np.flatnonzero(np.diff(is_record, prepend=False, append=False))
        self._lows, self._highs = grid[edges[::2]], grid[edges[1::2] - 1]

    def at(self, shares: np.ndarray) -> np.ndarray:
        """Return the points that lie these shares of the way through the intervals."""
        ends = np.cumsum(self._highs - self._lows)
        piece = np.searchsorted(ends[:-1], shares * ends[-1])
        return self.confine(self._highs[piece] - (ends[piece] - shares * ends[-1]))

    def confine(self, x: np.ndarray) -> np.ndarray:
        """Return the nearest points of the intervals."""
        piece = np.searchsorted(0.5 * (self._highs[:-1] + self._lows[1:]), x)
        return np.asarray(x.clip(self._lows[piece], self._highs[piece]))

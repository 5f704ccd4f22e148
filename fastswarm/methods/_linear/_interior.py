"""A regularised interior-point start, by Mehrotra's predictor and corrector.

Semi-smooth Newton changes few active bounds in a step, so from afar a large model takes it
thousands. This gets close in a few dozen, and the Lagrangian then lands on the exact answer.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...kernels.runtime.arrays import Vector
from ._lagrangian import Iterate
from ._normal_equations import Solver
from ._scaling import ScaledForm

MOST_STEPS = 150
STEPS_WITHOUT_PROGRESS = 20
CLOSE_ENOUGH = 1e-12
USABLE = 1e-4
# The proximal terms that keep the Newton system regular despite free variables or redundant rows.
REGULARISATION = 1e-10
SHARE_TO_BOUNDARY = 0.995


class _Point(NamedTuple):
    """`gaps` and `z` hold the distance to each finite bound, and that bound's multiplier."""

    x: Vector
    y: Vector
    gaps: Vector
    z: Vector


def interior_iterates(form: ScaledForm) -> Iterator[Iterate]:
    """Yield points within the bounds. A `settled` one comes last, and is close to an optimum."""
    path = _Path(form)
    best = point = path.start()
    least, waited = np.inf, 0
    for _ in range(MOST_STEPS):
        error = path.error(point)
        best, least, waited = (
            (point, error, 0) if error < 0.9 * least else (best, least, waited + 1)
        )
        # Near the end, a lack of progress is rounding, which only gets worse.
        patience = 3 if least < USABLE else STEPS_WITHOUT_PROGRESS
        if least < CLOSE_ENOUGH or waited > patience or not error < 1e8 * least:
            break
        yield Iterate(form.clip(point.x), point.y, False)
        point = path.step(point)
    if least < USABLE:
        yield Iterate(form.clip(best.x), best.y, True)


class _Path:
    """The equations A x = b, A'y + z = c and gaps * z = mu, and Newton's step on them."""

    def __init__(self, form: ScaledForm) -> None:
        self.form = form
        self.moves = form.lower < form.upper
        below, above = (
            np.flatnonzero(np.isfinite(side) & self.moves) for side in (form.lower, form.upper)
        )
        self.variable = np.concatenate([below, above])
        self.sign = np.repeat([1.0, -1.0], [below.size, above.size])
        self.bound = np.concatenate([form.lower[below], form.upper[above]])

    def start(self) -> _Point:
        """Least-squares solutions of both sets of equations, pushed well inside their bounds."""
        form = self.form
        solve = form.normal.factorise(self.moves.astype(float), 1e-6)
        x = form.clip(np.zeros(form.c.size))
        x += self.moves * solve(form.b - form.A @ x)[1]
        y, combined = solve(form.A @ (self.moves * form.c))
        gaps = self._gaps(x)
        z = self.sign * (form.c - combined)[self.variable]
        push = 1 - 1.5 * gaps.min(initial=0.0)
        gaps = gaps + push
        z = np.maximum(z, 0.0) + 1 + np.abs(z).sum() / max(z.size, 1)
        # A far bound gets a small multiplier, or its product would swamp the others.
        return _Point(x, y, gaps, z * np.minimum(1.0, 1e3 * push / gaps))

    def error(self, point: _Point) -> float:
        form = self.form
        primal, dual, bounds = self._residuals(point)
        return float(
            np.max(
                [
                    np.abs(primal / form.row_sizes(point.x)).max(initial=0.0),
                    np.abs(dual / form.column_sizes(point.y)).max(),
                    np.abs(bounds / (1 + point.gaps + np.abs(self.bound))).max(initial=0.0),
                    point.gaps @ point.z / (1 + abs(form.c @ point.x)),
                ]
            )
        )

    def step(self, point: _Point) -> _Point:
        x, y, gaps, z = point
        weights = self.moves / (self._gather(z / gaps) + REGULARISATION / (1 + np.abs(x)))
        solve = self.form.normal.factorise(weights, REGULARISATION)
        guess = self._direction(point, weights, solve, -gaps * z)
        reached = (gaps + _length(gaps, guess.gaps) * guess.gaps) @ (
            z + _length(z, guess.z) * guess.z
        )
        total = gaps @ z + 1e-300
        centre = (reached / total) ** 3 * total / max(z.size, 1)
        move = self._direction(point, weights, solve, centre - gaps * z - guess.gaps * guess.z)
        primal, dual = _length(gaps, move.gaps), _length(z, move.z)
        return _Point(
            x + primal * move.x, y + dual * move.y, gaps + primal * move.gaps, z + dual * move.z
        )

    def _direction(self, point: _Point, weights: Vector, solve: Solver, products: Vector) -> _Point:
        """The Newton direction that changes `gaps * z` by `products`."""
        form = self.form
        primal, dual, bounds = self._residuals(point)
        dx = weights * (self._gather(self.sign * (products - point.z * bounds) / point.gaps) - dual)
        dy = np.zeros(primal.size)
        for _ in range(2):  # The second pass recovers digits that the factorisation lost.
            correction, combined = solve(primal - form.A @ dx - REGULARISATION * dy)
            dx += weights * combined
            dy += correction
        gaps = self.sign * dx[self.variable] + bounds
        return _Point(dx, dy, gaps, (products - point.z * gaps) / point.gaps)

    def _residuals(self, point: _Point) -> tuple[Vector, Vector, Vector]:
        form = self.form
        dual = form.c - form.transposed @ point.y - self._gather(self.sign * point.z)
        return form.b - form.A @ point.x, dual * self.moves, self._gaps(point.x) - point.gaps

    def _gaps(self, x: Vector) -> Vector:
        return self.sign * (x[self.variable] - self.bound)

    def _gather(self, per_bound: Vector) -> Vector:
        return np.asarray(np.bincount(self.variable, per_bound, self.moves.size), float)


def _length(values: Vector, change: Vector) -> float:
    """The longest step up to 1 that keeps `values` safely positive."""
    return 1 / max(1.0, float((-change / values).max(initial=0.0)) / SHARE_TO_BOUNDARY)

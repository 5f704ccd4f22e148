"""The minimum of quadratics that are fitted by least squares to the points around a centre.

A wider window averages away more noise, so the widest in which a quadratic shows no lack of fit is
used (Box and Draper, "Empirical Model-Building and Response Surfaces", 1987).
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ..._common.silence import no_warnings
from ...kernels.runtime.arrays import Matrix, Vector
from ...kernels.surrogates.archive import Archive

_MOST_VARIABLES, _MOST_NUMBERS = 30, 2**22  # Of a regression's matrix.
_LEAST_POINTS_PER_TERM = 3
_SIGNIFICANT = 3.0  # Standard errors.
_REACH = 2.0  # How far the minimum may lie from the centre, in the window's root mean square radii.


class _Surface(NamedTuple):
    axes: Matrix  # A point is centre + z @ axes, and the window's z have unit variance.
    coefficients: Matrix  # (terms, n_values)
    variances: Vector  # Of each value's residuals.
    freedom: int
    is_skewed: bool  # Whether cubic terms explain more of the objective than chance would.


def _terms(z: np.ndarray) -> np.ndarray:
    first, second = np.triu_indices(z.shape[-1])
    return np.concatenate([np.ones((*z.shape[:-1], 1)), z, z[..., first] * z[..., second]], axis=-1)


def _regress(terms: Matrix, values: Matrix) -> tuple[Matrix, Vector]:
    coefficients = np.linalg.lstsq(terms, values)[0].astype(float)
    return coefficients, np.square(values - terms @ coefficients).sum(axis=0)


def _surfaces(offsets: Matrix, values: Matrix) -> Iterator[_Surface]:
    """Fit windows that each hold the nearer half of the last one's points, in its own metric."""
    n = offsets.shape[1]
    n_terms = (n + 1) * (n + 2) // 2 + 2 * n
    while len(offsets) >= _LEAST_POINTS_PER_TERM * n_terms:
        variances, directions = np.linalg.eigh(offsets.T @ offsets / len(offsets))
        if not variances[0] > 1e-15 * variances[-1]:
            return
        z = offsets @ (directions / np.sqrt(variances))
        squares = np.square(z).sum(axis=1)
        if len(z) * n_terms <= _MOST_NUMBERS:
            terms, freedom = _terms(z), len(z) - n_terms
            coefficients, residuals = _regress(terms, values)
            cubic = np.hstack([terms, z**3, z * squares[:, None]])
            rest = _regress(cubic, values[:, :1])[1][0]
            chance = 2 * n + _SIGNIFICANT * math.sqrt(4 * n)
            is_skewed = residuals[0] - rest > chance * rest / freedom
            axes = (directions * np.sqrt(variances)).T
            yield _Surface(axes, coefficients, residuals / (freedom + 2 * n), freedom, is_skewed)
        nearer = squares.argsort(kind="stable")[: len(z) // 2]
        offsets, values = offsets[nearer], values[nearer]


def _widest_that_fits(surfaces: list[_Surface]) -> _Surface:
    """A window fits if its residuals are no larger than those of every narrower one."""
    for k, surface in enumerate(surfaces):
        limits = (
            each.variances[0] * (1.0 + _SIGNIFICANT * math.sqrt(2.0 / each.freedom))
            for each in surfaces[k:]
        )
        if not surface.is_skewed and surface.variances[0] <= min(limits):
            return surface
    return surfaces[-1]


def _minimise(surface: _Surface, centre: Vector, n_ineq: int) -> Vector:
    sizes = np.abs(surface.coefficients[1:]).max(axis=0)
    coefficients = surface.coefficients.copy()
    coefficients[0, 0] = 0.0
    # An inequality is met by a margin, since its surface is not exact.
    coefficients[0, 1 : 1 + n_ineq] += _SIGNIFICANT * np.sqrt(surface.variances[1 : 1 + n_ineq])
    coefficients /= np.where(sizes > 0.0, sizes, 1.0)
    ineq, eq = coefficients[:, 1 : 1 + n_ineq], coefficients[:, 1 + n_ineq :]
    widths = np.linalg.norm(surface.axes, axis=0)

    def slacks(z: Vector) -> Vector:
        point, ball = centre + z @ surface.axes, _REACH**2 - z @ z / z.size
        return np.concatenate([-_terms(z) @ ineq, point / widths, (1.0 - point) / widths, [ball]])

    constraints: list[Any] = [{"type": "ineq", "fun": slacks}]
    if eq.size:
        constraints.append({"type": "eq", "fun": lambda z: _terms(z) @ eq})
    z = np.zeros(centre.size)
    with no_warnings():
        z = optimize.minimize(
            lambda z: _terms(z) @ coefficients[:, 0],
            z,
            method="SLSQP",
            constraints=constraints,
            options={"ftol": 1e-12},
        ).x
    return np.clip(centre + np.nan_to_num(z) @ surface.axes, 0.0, 1.0)


def surface_minimum(archive: Archive, n_ineq: int, centre: Vector) -> Vector | None:
    """Return a point with the centre's integers, or None if there are too few points to fit."""
    points, is_free = archive.points[: archive.count], archive.spacing == 0.0
    if not 0 < is_free.sum() <= _MOST_VARIABLES:
        return None
    rows = np.flatnonzero(
        (archive.violations[: archive.count] < math.inf)
        & (points == centre)[:, ~is_free].all(axis=1)
    )
    with np.errstate(all="ignore"):
        surfaces = list(_surfaces((points[rows] - centre)[:, is_free], archive.values[rows]))
    if not surfaces:
        return None
    minimum = centre.copy()
    minimum[is_free] = _minimise(_widest_that_fits(surfaces), centre[is_free], n_ineq)
    return minimum

"""The points that may be best, in view of all that a noisy search has evaluated."""

import math

import numpy as np

from ...kernels.core.run_state import RunState
from ...kernels.runtime.arrays import Matrix
from ...kernels.surrogates.archive import Archive
from .response_surface import surface_minimum

_CONSIDERED = 100  # The luckiest points, and as many of the last.
_SMOOTHED, _LUCKIEST = 3, 5  # How many are nominated for their neighbours' values, and their own.


def well_placed(archive: Archive, run: RunState) -> Matrix:
    """Nominate evaluated points: first those among good neighbours, and then the luckiest."""
    violations, values = archive.violations[: archive.count], archive.values[: archive.count, 0]
    feasible = np.flatnonzero(violations <= run.feasibility_tol)
    if not feasible.size:
        return archive.points[violations.argsort(kind="stable")[:_LUCKIEST]]
    points, values = archive.points[feasible], values[feasible]
    luckiest, count = values.argsort(kind="stable"), math.isqrt(feasible.size)
    considered = np.union1d(luckiest[:_CONSIDERED], np.arange(feasible.size)[-_CONSIDERED:])
    offsets = points - points[luckiest[0]]  # So that distances within a cluster keep their digits.
    lengths, means = np.square(offsets).sum(axis=1), []
    for row in considered:
        nearest = np.argpartition(lengths - 2.0 * (offsets @ offsets[row]), count - 1)[:count]
        means.append(values[nearest].mean())
    smoothed = considered[np.argsort(means, kind="stable")]
    return _distinct(
        np.vstack([_distinct(points[smoothed])[:_SMOOTHED], points[luckiest[:_LUCKIEST]]])
    )


def _distinct(points: Matrix) -> Matrix:
    return (
        points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
        if points.size
        else points[:1]
    )


def fitted_minimum(archive: Archive, run: RunState) -> Matrix:
    """Nominate the minimum of a response surface, before the points of `well_placed`."""
    others = well_placed(archive, run)
    minimum = surface_minimum(archive, run.evaluator.n_ineq, others[0])
    return others if minimum is None else np.vstack([minimum, others])

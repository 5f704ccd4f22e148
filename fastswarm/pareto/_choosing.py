"""Choosing one point of a front."""

from typing import Any

import numpy as np

from ..kernels.runtime.arrays import Matrix, Vector

# How far below the plane through the extremes a knee must lie, as a share of the ranges. A straight
# front that was found by a search is about this rough.
_LEAST_BULGE = 0.01
_AUGMENTATION = 1e-6  # The weight of the sum, which only breaks ties.


def _scaled(costs: Matrix) -> Matrix:
    """Map each objective's range on the front to [0, 1]."""
    halves = costs / 2  # Their differences cannot overflow.
    ranges = np.ptp(halves, axis=0)
    return (halves - halves.min(axis=0)) / np.where(ranges > 0, ranges, 1.0)


def _read_weights(weights: Any, n_objectives: int) -> Vector:
    try:
        array = np.array(weights, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"weights must be numbers, not {weights!r}") from None
    if array.shape != (n_objectives,):
        raise ValueError(f"weights must be {n_objectives} numbers, one for each objective")
    if not (np.isfinite(array).all() and array.min() >= 0 and array.max() > 0):
        raise ValueError(f"weights must be finite, at least 0 and not all 0, not {weights!r}")
    return array / array.max()


def compromise(costs: Matrix, weights: Any) -> int:
    """Return the point whose largest weighted shortfall from the best values is least.

    This is the augmented Chebyshev rule. Unlike a weighted sum, it can choose any point.
    """
    scaled = _scaled(costs)
    weighted = scaled * _read_weights(weights, costs.shape[1])
    return int(np.argmin(weighted.max(axis=1) + _AUGMENTATION * scaled.sum(axis=1)))


def knee(costs: Matrix) -> int:
    """Return the point that bulges farthest toward the ideal, or if none does, the most even one.

    Das, "On characterizing the 'knee' of the Pareto curve based on normal-boundary intersection",
    Structural Optimization 18, 1999.
    """
    scaled = _scaled(costs)
    sums = scaled.sum(axis=1)
    extremes = np.concatenate([scaled.argmin(axis=0), scaled.argmax(axis=0)])
    if sums.min() < sums[extremes].min() - _LEAST_BULGE:
        return int(sums.argmin())
    return compromise(costs, np.ones(costs.shape[1]))

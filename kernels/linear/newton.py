"""The two inner loops of a Newton step on a linear program's augmented Lagrangian."""

import numpy as np

from ..runtime.arrays import Indices, Matrix, Vector
from ..runtime.jit import kernel


@kernel
def weighted_gram(
    starts: Indices, rows: Indices, values: Vector, weights: Vector, gram: Matrix
) -> None:
    """Set the lower triangle of `gram` to that of A diag(weights) A', for A in sorted CSC form."""
    for i in range(gram.shape[0]):
        for k in range(i + 1):
            gram[i, k] = 0.0
    for j in range(weights.size):
        if weights[j] == 0.0:
            continue
        for p in range(starts[j], starts[j + 1]):
            i, scaled = rows[p], weights[j] * values[p]
            for q in range(starts[j], p + 1):
                gram[i, rows[q]] += scaled * values[q]


@kernel
def exact_step(
    w: Vector, q: Vector, lower: Vector, upper: Vector, slope: float, curvature: float
) -> float:
    """Find the t > 0 where slope + curvature*t + q.(clip(w + t*q) - clip(w)) is zero.

    That is the derivative along a search direction: piecewise linear, rising, and negative at 0.
    Newton's method lands on its root from the last piece; bisection keeps it from cycling.
    """
    low, high, t = 0.0, np.inf, 1.0
    for _ in range(100):
        value, rise = slope + curvature * t, curvature
        for j in range(w.size):
            moved = w[j] + t * q[j]
            if lower[j] < moved < upper[j]:
                rise += q[j] * q[j]
                if lower[j] <= w[j] <= upper[j]:
                    value += t * q[j] * q[j]  # Subtracting w would lose a small step's digits.
                    continue
            value += q[j] * (
                min(max(moved, lower[j]), upper[j]) - min(max(w[j], lower[j]), upper[j])
            )
        if abs(value) <= -1e-9 * slope:
            break
        if value < 0.0:
            low = t
        else:
            high = t
        if high - low <= 1e-14 * t:
            break
        t -= value / rise
        if not low < t < high:
            t = 0.5 * (low + high) if low > 0.0 else 0.1 * high
    return t

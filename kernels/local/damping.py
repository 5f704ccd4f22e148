"""Powell's damping of a BFGS update (Nocedal and Wright, Numerical Optimization, chapter 18)."""

from ..runtime.arrays import Vector
from ..runtime.jit import inline

_LEAST_CURVATURE = 0.2  # Of what the current matrix expects along the step.


@inline
def damp(change: Vector, image: Vector, seen: float, expected: float) -> float:
    """Blend the gradient's change y toward B s, in place, so that B stays positive definite.

    `image` is B s, `seen` is s'y and `expected` is s'B s. Returns the new s'y.
    """
    if seen >= _LEAST_CURVATURE * expected:
        return seen
    share = (1.0 - _LEAST_CURVATURE) * expected / (expected - seen)
    for k in range(change.size):
        change[k] = share * change[k] + (1.0 - share) * image[k]
    return _LEAST_CURVATURE * expected

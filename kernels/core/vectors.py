"""Dense vector arithmetic for local searches."""

from ..runtime.arrays import Vector
from ..runtime.jit import kernel
from ..runtime.lanes import LANES, splat, total
from ..runtime.rows import load


@kernel
def dot(a: Vector, b: Vector) -> float:
    """Sum over the length of `a`."""
    tail, whole = 0.0, a.size - a.size % LANES
    for k in range(a.size % LANES):
        tail += a[whole + k] * b[whole + k]
    if whole == 0:
        return tail
    sums = splat(0.0)
    for k in range(0, whole, LANES):
        sums = sums + load(a, k) * load(b, k)
    return total(sums) + tail


@kernel
def add_multiple(factor: float, source: Vector, target: Vector) -> None:
    if factor != 0.0:
        for k in range(source.size):
            target[k] += factor * source[k]


@kernel
def set_multiple(factor: float, source: Vector, target: Vector) -> None:
    for k in range(source.size):
        target[k] = factor * source[k]


@kernel
def clear(vector: Vector) -> None:
    for k in range(vector.size):
        vector[k] = 0.0

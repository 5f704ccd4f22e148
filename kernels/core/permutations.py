"""Reading a permutation from its keys."""

from ..runtime.arrays import Indices, Vector
from ..runtime.jit import kernel


@kernel
def sort_by_keys(keys: Vector, order: Indices, starts: Indices) -> None:
    """Set `order` to the stable argsort of n keys that are whole numbers below n: a counting sort.

    `starts` is scratch space for n + 1 numbers.
    """
    n = keys.size
    for k in range(n + 1):
        starts[k] = 0
    for item in range(n):
        starts[min(max(int(keys[item]), 0), n - 1) + 1] += 1
    for k in range(1, n):
        starts[k] += starts[k - 1]
    for item in range(n):
        key = min(max(int(keys[item]), 0), n - 1)
        order[starts[key]] = item
        starts[key] += 1

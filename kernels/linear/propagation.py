"""Bound propagation: narrowing each variable to what each row of A x <= b leaves possible.

With all other terms of a row at their least, the rest of b limits the remaining one.
"""

import numpy as np

from ..runtime.arrays import Indices, Vector
from ..runtime.jit import allocating_kernel, kernel
from .sparse_matrix import Compressed

# Added to a row's room, as shares of its limit and of its terms, so that rounding cuts nothing off.
_SLACK, _ROUNDING = 1e-7, 1e-12
_LEAST_CUT = 0.01  # Of a bound or a range. A smaller cut does not repay another visit to its rows.
_LARGEST_BOUND = 1e15
# Rows that feed each other can creep for ever, so each call visits a row this often on average.
_VISITS_PER_ENTRY = 200


@kernel
def _narrow_by_row(
    rows: Compressed, i: int, b: float, lower: Vector, upper: Vector, changed: Indices
) -> int:
    """Narrow the bounds by row i. Return how many variables are in `changed`, or -1 on a clash."""
    least, size, unbounded = 0.0, 1.0 + abs(b), 0
    for p in range(rows.starts[i], rows.starts[i + 1]):
        a, j = rows.values[p], rows.indices[p]
        term = a * (lower[j] if a > 0.0 else upper[j])
        if np.isinf(term):
            unbounded += 1
        else:
            least += term
            size += abs(term)
    room = b - least + _SLACK * (1.0 + abs(b)) + _ROUNDING * size
    if unbounded == 0 and room < 0.0:
        return -1
    count = 0
    for p in range(rows.starts[i], rows.starts[i + 1]):
        a, j = rows.values[p], rows.indices[p]
        near, far = (lower[j], upper[j]) if a > 0.0 else (-upper[j], -lower[j])
        if unbounded > (1 if np.isinf(near) else 0):
            continue
        limit = room / abs(a) + (0.0 if np.isinf(near) else near)
        if far - limit < _LEAST_CUT * (1.0 + min(abs(limit), limit - near)):
            continue
        if limit < far and abs(limit) < _LARGEST_BOUND:
            if limit < near:
                return -1
            if a > 0.0:
                upper[j] = limit
            else:
                lower[j] = -limit
            changed[count] = j
            count += 1
    return count


@allocating_kernel
def propagate(
    rows: Compressed, columns: Compressed, b: Vector, lower: Vector, upper: Vector
) -> bool:
    """Narrow `lower` and `upper` in place, and return False if they hold no feasible point.

    `rows` and `columns` are two forms of A, without explicit zeros.
    """
    m = b.size
    queue, queued = np.empty(m + 1, np.int64), np.empty(m, np.bool_)
    changed = np.empty(lower.size, np.int64)
    for i in range(m):
        queue[i], queued[i] = i, True
    head, tail, work = 0, m, _VISITS_PER_ENTRY * rows.values.size
    while head != tail:
        i = queue[head]
        head, queued[i] = (head + 1) % (m + 1), False
        work -= rows.starts[i + 1] - rows.starts[i]
        count = _narrow_by_row(rows, i, b[i], lower, upper, changed)
        if count < 0:
            return False
        for k in range(count if work > 0 else 0):
            for p in range(columns.starts[changed[k]], columns.starts[changed[k] + 1]):
                i = columns.indices[p]
                if not queued[i]:
                    queue[tail], queued[i] = i, True
                    tail = (tail + 1) % (m + 1)
    return True

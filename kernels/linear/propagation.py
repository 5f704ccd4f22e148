"""Narrowing bounds by what each row of A x <= b leaves possible, and rounding under that guard."""

from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Flags, Indices, Vector
from ..runtime.jit import allocating_kernel, kernel

SLACK = 1e-7
# Rows that feed each other can creep for ever, so each call visits a row this often on average.
VISITS_PER_ENTRY = 200


class Compressed(NamedTuple):
    """The arrays of a CSR or CSC matrix without explicit zeros."""

    starts: Indices
    indices: Indices
    values: Vector


@kernel
def narrow_by_row(
    rows: Compressed,
    i: int,
    b: float,
    integral: Flags,
    lower: Vector,
    upper: Vector,
    changed: Indices,
) -> int:
    """Narrow the bounds by row i. Returns how many variables are in `changed`, or -1 on a clash."""
    least, size, unbounded = 0.0, 1.0 + abs(b), 0
    for p in range(rows.starts[i], rows.starts[i + 1]):
        a, j = rows.values[p], rows.indices[p]
        term = a * (lower[j] if a > 0.0 else upper[j])
        if np.isinf(term):
            unbounded += 1
        else:
            least += term
            size += abs(term)
    room = b - least + SLACK * (1.0 + abs(b)) + 1e-12 * size
    if unbounded == 0 and room < 0.0:
        return -1
    count = 0
    for p in range(rows.starts[i], rows.starts[i + 1]):
        a, j = rows.values[p], rows.indices[p]
        near, far = (lower[j], upper[j]) if a > 0.0 else (-upper[j], -lower[j])
        if unbounded > (1 if np.isinf(near) else 0):
            continue
        limit = room / abs(a) + (0.0 if np.isinf(near) else near)
        if integral[j]:
            limit = np.floor(limit)
        elif far - limit < 0.01 * (1.0 + min(abs(limit), limit - near)):
            continue
        if limit < far and abs(limit) < 1e15:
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
    rows: Compressed,
    columns: Compressed,
    b: Vector,
    integral: Flags,
    lower: Vector,
    upper: Vector,
    order: Indices,
    targets: Vector,
) -> bool:
    """Narrow `lower` and `upper` in place, and return False if they hold no feasible point.

    Then each variable in `order` is fixed as near its target as the bounds allow by then.
    """
    m = b.size
    queue, queued = np.empty(m + 1, np.int64), np.empty(m, np.bool_)
    changed = np.empty(lower.size, np.int64)
    for i in range(m):
        queue[i], queued[i] = i, True
    head, tail, fixed = 0, m, 0
    work = VISITS_PER_ENTRY * rows.values.size
    while head != tail or fixed < order.size:
        if head != tail:
            i = queue[head]
            head, queued[i] = (head + 1) % (m + 1), False
            work -= rows.starts[i + 1] - rows.starts[i]
            count = narrow_by_row(rows, i, b[i], integral, lower, upper, changed)
            if count < 0:
                return False
        else:
            j = changed[0] = order[fixed]
            fixed += 1
            count = 1 if lower[j] < upper[j] else 0
            lower[j] = upper[j] = min(max(targets[j], lower[j]), upper[j])
        for k in range(count if work > 0 else 0):
            for p in range(columns.starts[changed[k]], columns.starts[changed[k] + 1]):
                i = columns.indices[p]
                if not queued[i]:
                    queue[tail], queued[i] = i, True
                    tail = (tail + 1) % (m + 1)
    return True

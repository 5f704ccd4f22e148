"""The size beside which the violation of a linear program's row is judged."""

from typing import Any

import numpy as np
from scipy import sparse

from ..kernels.runtime.arrays import Flags, Vector

# With this share of a big M in the unit, the default tolerance still covers the rounding of a sum.
_ROUNDING_SHARE = 1e-9


def row_units(A: Any, b: Vector, lower: Vector, upper: Vector, integral: Flags) -> Vector:
    """Return 1 + |b| for each row, less what the row's integer terms can cancel of |b|.

    In `x - y + M z <= M - 3`, the limit that matters is the -3 which is left when z is 1. Judged
    beside M, any violation of it would pass.
    """
    sizes = np.abs(b)
    if not integral.any():
        return 1 + sizes
    terms = sparse.coo_array(sparse.csr_array(A)[:, np.flatnonzero(integral)])
    terms.eliminate_zeros()
    ends = terms.data * np.array([lower[integral], upper[integral]])[:, terms.col]
    least = np.bincount(terms.row, ends.min(axis=0), b.size)
    most = np.bincount(terms.row, ends.max(axis=0), b.size)
    left = np.abs(b - np.clip(b, least, most))
    return 1 + np.minimum(sizes, left + _ROUNDING_SHARE * sizes)

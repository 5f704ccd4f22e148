"""Handing a linear program to HiGHS (Huangfu and Hall, Math. Prog. Comp. 10, 2018)."""

from typing import Any

import numpy as np
from scipy import sparse

from ..kernels.runtime.arrays import Flags, Vector

# The values at which HiGHS is silent and changes a model least.
_OPTIONS = {
    "output_flag": False,
    "small_matrix_value": 1e-12,
    "large_matrix_value": np.inf,
    "infinite_cost": np.inf,
}


def new_highs(**options: Any) -> Any:
    """Return an empty `highspy.Highs` with these options."""
    import highspy  # Only those who have a linear program wait for it.

    highs = highspy.Highs()
    for option, value in (_OPTIONS | options).items():
        highs.setOptionValue(option, value)
    return highs


def highs_with_model(
    c: Vector,
    A: Any,
    b: Vector,
    equal: Flags,
    lower: Vector,
    upper: Vector,
    integral: Flags | None = None,
    offset: float = 0.0,
    **options: Any,
) -> Any:
    """Return a `highspy.Highs` that is ready to minimise `c.x + offset` within the bounds.

    The rows are `A x <= b`, or `A x == b` where `equal` is set. `A` is dense or sparse.
    """
    import highspy

    highs, rows = new_highs(**options), sparse.csr_array(A)
    status = highs.passModel(
        c.size,
        b.size,
        rows.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        offset,
        c,
        lower,
        upper,
        np.where(equal, b, -np.inf),
        b,
        rows.indptr.astype(np.int32),
        rows.indices.astype(np.int32),
        rows.data,
        np.zeros(c.size, np.int32) if integral is None else integral.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refuses the model: it takes a limit of 1e20 or more as infinite")
    return highs

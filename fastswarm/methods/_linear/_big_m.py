"""Rows whose coefficients are too far apart for HiGHS's branch and bound to be trusted."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...kernels.runtime.arrays import Flags
from ._model import Model, Rows

# On scheduling and location models HiGHS was right with an M of 1e9, and gave wrong bounds at 1e12.
_LARGEST_TRUSTED_RATIO = 2e9
# HiGHS's own limit on a coefficient. Past it, its branch and bound can crash the process.
_LARGEST_SAFE = 1e15


def is_safe(model: Model) -> bool:
    return bool((np.abs(model.rows.A.data) < _LARGEST_SAFE).all())


def huge_terms(model: Model, integral: Flags) -> tuple[Flags, Flags]:
    """Return which rows, and which variables, have a term that HiGHS should not see."""
    A = model.rows.A
    sizes, row_of = np.abs(A.data), np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))
    rows, columns = np.zeros(A.shape[0], bool), np.zeros(A.shape[1], bool)
    if sizes.max(initial=0.0) > _LARGEST_TRUSTED_RATIO:
        smallest = np.full(rows.size, np.inf)
        np.minimum.at(smallest, row_of, sizes)
        is_big_m = sizes > _LARGEST_TRUSTED_RATIO * np.maximum(smallest[row_of], 1.0)
        is_huge = (is_big_m & integral[A.indices]) | (sizes >= _LARGEST_SAFE)
        rows[row_of[is_huge]] = columns[A.indices[is_huge]] = True
    return rows, columns


def with_constants_moved(model: Model) -> Model:
    """Move the terms of fixed variables to the right-hand side."""
    rows, is_fixed = model.rows, model.lower == model.upper
    A = rows.A.copy()
    A.data[is_fixed[A.indices]] = 0.0
    A.eliminate_zeros()
    b = rows.b - rows.A @ np.where(is_fixed, model.lower, 0.0)
    return replace(model, rows=Rows(A, b, rows.equal, rows.units))


def without_huge_rows(model: Model, integral: Flags) -> Model:
    """Return a relaxation that has a big-M row only once its integers are fixed."""
    model = with_constants_moved(model)
    kept = np.flatnonzero(~huge_terms(model, integral)[0])
    rows = Rows(sparse.csr_array(model.rows.A[kept]), model.rows.b[kept], model.rows.equal[kept])
    return replace(model, rows=rows)

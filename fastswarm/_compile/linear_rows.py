"""Evaluating the rows of a linear program in kernels."""

from typing import Any

import numpy as np
from scipy import sparse

from .._common.row_units import row_units
from ..kernels.core.batch import Batch, Point
from ..kernels.linear import rows as linear
from ..kernels.runtime.routine import compiled_routine
from .binding import Binding, new_evaluator


def bind_linear_program(program: Any) -> Binding:
    """Return the evaluator of a `LinearProgram`. A row counts relative to its limit."""
    constant = np.concatenate([[-program.offset], program.b_ub, program.b_eq])
    variables = program.lower, program.upper, program.integrality
    ub_units = row_units(program.A_ub, program.b_ub, *variables)
    scale = 1.0 / np.concatenate(
        [[1.0], ub_units, row_units(program.A_eq, program.b_eq, *variables)]
    )
    blocks = [program.c[None, :], program.A_ub, program.A_eq]
    rows: Any
    kernels: tuple[Any, Any]
    if sparse.issparse(program.A_ub) or sparse.issparse(program.A_eq):
        matrix = sparse.vstack([sparse.csr_array(each) for each in blocks], format="csr")
        rows = linear.SparseRows(
            starts=matrix.indptr.astype(np.int64),
            columns=matrix.indices.astype(np.int64),
            entries=matrix.data,
            constant=constant,
            scale=scale,
        )
        kernels = linear.fill_sparse, linear.differentiate_sparse
    else:
        rows = linear.DenseRows(matrix=np.vstack(blocks), constant=constant, scale=scale)
        kernels = linear.fill_dense, linear.differentiate_dense
    evaluator = new_evaluator(
        compiled_routine(kernels[0], rows, Batch, int, int),
        (1, program.b_ub.size, program.b_eq.size),
        program.maximize,
        differentiate=compiled_routine(kernels[1], rows, Point, Point),
        n_exact=constant.size,
    )
    return Binding(evaluator)

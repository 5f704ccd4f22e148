"""The bounds that the rows of `A x <= b` imply, one row at a time."""

from scipy import sparse

from ..kernels.linear.propagation import propagate
from ..kernels.linear.sparse_matrix import compressed
from ..kernels.runtime.arrays import Vector


def narrow_bounds(A: sparse.csr_array, b: Vector, lower: Vector, upper: Vector) -> bool:
    """Narrow the bounds in place. Return False if they turn out to hold no feasible point."""
    A = A.copy()
    A.eliminate_zeros()
    return propagate(compressed(A), compressed(sparse.csc_array(A)), b, lower, upper)

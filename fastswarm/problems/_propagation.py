"""The bounds that the rows of `A x <= b` imply."""

import numpy as np
from scipy import sparse

from ..kernels.linear.propagation import Compressed, propagate
from ..kernels.runtime.arrays import Flags, Indices, Vector


def compressed(A: sparse.csr_array | sparse.csc_array) -> Compressed:
    return Compressed(A.indptr.astype(np.int64), A.indices.astype(np.int64), A.data)


class Propagator:
    """A matrix by rows and by columns, as the propagation kernel needs it."""

    def __init__(self, A: sparse.csr_array, integral: Flags) -> None:
        A = A.copy()
        A.eliminate_zeros()
        self._rows, self._columns = compressed(A), compressed(sparse.csc_array(A))
        self._integral = integral.copy()  # Numba would compile again for a read-only array.

    def narrow(
        self,
        b: Vector,
        lower: Vector,
        upper: Vector,
        order: Indices | None = None,
        targets: Vector | None = None,
    ) -> bool:
        """Narrow the bounds in place, fixing those in `order` near `targets`. False on a clash."""
        if order is None or targets is None:
            order, targets = np.empty(0, np.int64), np.empty(0)
        return propagate(self._rows, self._columns, b, self._integral, lower, upper, order, targets)

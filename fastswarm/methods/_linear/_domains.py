"""What the rows of a mixed-integer model say about its bounds, without solving anything."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...kernels.runtime.arrays import Flags, Indices, Vector
from ...problems._propagation import Propagator
from ._model import Model, Rows


class Domains:
    """Bound propagation over a model's rows and a ceiling on its objective."""

    def __init__(self, model: Model, integral: Flags) -> None:
        rows = model.rows
        A = sparse.csr_array(sparse.vstack([rows.A, -rows.A[rows.equal], model.c[None, :]]))
        self._propagator = Propagator(A, integral)
        self._b = np.concatenate([rows.b, -rows.b[rows.equal], [0.0]])
        self._integral, self._offset = integral, model.offset
        # How many more rows stand against raising each variable than against lowering it.
        self.locks = A[:-1].sign().sum(axis=0)

    def narrowed(
        self,
        model: Model,
        ceiling: float,
        order: Indices | None = None,
        targets: Vector | None = None,
    ) -> Model | None:
        """Narrow the integers' bounds, fixing those in `order` near `targets`; None on a clash."""
        lower, upper = model.lower.copy(), model.upper.copy()
        self._b[-1] = ceiling - self._offset
        if not self._propagator.narrow(self._b, lower, upper, order, targets):
            return None
        # Implied bounds on the other variables would only make the relaxation degenerate.
        return replace(
            model,
            lower=np.where(self._integral, lower, model.lower),
            upper=np.where(self._integral, upper, model.upper),
        )


def without_fixed(model: Model) -> tuple[Model, Flags]:
    """Drop fixed variables, and rows that can no longer bind. Returns the variables kept, too."""
    kept = model.lower < model.upper
    fixed = np.where(kept, 0.0, model.lower)
    rows, lower, upper = model.rows, model.lower[kept], model.upper[kept]
    A, b = rows.A[:, kept], rows.b - rows.A @ fixed
    b[np.abs(b) < 1e-13 * np.abs(rows.b)] = 0.0
    most = A.maximum(0) @ upper + A.minimum(0) @ lower
    binds = (np.diff(A.indptr) > 0) & (rows.equal | ~(most <= b))
    smaller = Rows(A[binds], b[binds], rows.equal[binds])
    return Model(model.c[kept], smaller, lower, upper, model.objective(fixed)), kept

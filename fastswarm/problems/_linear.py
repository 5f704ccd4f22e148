"""Linear programs, dense or sparse."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from .._common.checks import check_flag, check_number
from ..kernels.runtime.arrays import Vector
from ._base import BaseProblem
from ._bounds import check_size, read_bounds

if TYPE_CHECKING:
    from .._compile.binding import Binding, Demand
    from ._problem import Problem


def _numbers(name: str, given: Any) -> np.ndarray:
    try:
        array = np.array(given, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if not np.isfinite(array).all():
        position = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise ValueError(f"{name} must be finite, but {name}{position} is not")
    array.flags.writeable = False
    return array


def _vector(name: str, given: Any) -> Vector:
    array = np.atleast_1d(_numbers(name, given).squeeze())
    if array.ndim != 1:
        raise ValueError(f"{name} must be a vector, not an array of shape {array.shape}")
    return array


def _rows(suffix: str, matrix: Any, limits: Any, n_variables: int) -> tuple[Any, Vector]:
    if (matrix is None) != (limits is None):
        raise ValueError(f"A_{suffix} and b_{suffix} must be given together")
    if matrix is None:
        return np.empty((0, n_variables)), np.empty(0)
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix, dtype=float, copy=True)
        matrix.sum_duplicates()
        if not np.isfinite(matrix.data).all():
            raise ValueError(f"A_{suffix} must be finite")
    else:
        matrix = _numbers(f"A_{suffix}", matrix)
        matrix = matrix if matrix.size else np.empty((0, n_variables))
    limits = _vector(f"b_{suffix}", limits)
    if matrix.shape != (limits.size, n_variables):
        raise ValueError(
            f"A_{suffix} must have shape ({limits.size}, {n_variables}), a row for each entry of "
            f"b_{suffix} and a column for each entry of c, not {matrix.shape}"
        )
    return matrix, limits


class LinearProgram(BaseProblem):
    """Minimise `c @ x + offset` subject to `A_ub @ x <= b_ub`, `A_eq @ x == b_eq` and `bounds`.

    The arguments are those of `scipy.optimize.linprog`. Sparse matrices stay sparse. A row's
    violation counts relative to `1 + |right-hand side|`, less what its integer terms can cancel.
    `names` label the variables, and `row_names` the rows of `A_ub` followed by those of `A_eq`.

    >>> LinearProgram([3, 5], A_ub=[[1, 2]], b_ub=[8], bounds=(0, 5), maximize=True)
    <LinearProgram in 2 variables>
    """

    def __init__(
        self,
        c: Any,
        A_ub: Any = None,
        b_ub: Any = None,
        A_eq: Any = None,
        b_eq: Any = None,
        *,
        bounds: Any = (0, None),
        integrality: Any = None,
        maximize: bool = False,
        offset: float = 0.0,
        names: Sequence[str] | None = None,
        row_names: Sequence[str] | None = None,
    ) -> None:
        if hasattr(c, "__len__") and not sparse.issparse(c):
            check_size(len(c))
        self.c = _vector("c", c)
        check_size(self.c.size)
        self.A_ub, self.b_ub = _rows("ub", A_ub, b_ub, self.c.size)
        self.A_eq, self.b_eq = _rows("eq", A_eq, b_eq, self.c.size)
        self.offset = check_number("offset", offset)
        count = self.b_ub.size + self.b_eq.size
        if row_names is not None and (isinstance(row_names, str) or len(row_names) != count):
            raise ValueError(f"row_names must be one name for each of the {count} rows")
        self.row_names = None if row_names is None else tuple(map(str, row_names))
        lower, upper = read_bounds((0, None) if bounds is None else bounds, self.c.size)
        super().__init__(
            lower,
            upper,
            integrality=integrality,
            maximize=check_flag("maximize", maximize),
            names=names,
            finite=False,
        )

    def with_objective(
        self,
        fun: Callable[..., Any],
        *,
        bounds: Any = None,
        args: Any = (),
        maximize: bool | None = None,
        jac: Callable[..., Any] | None = None,
        vectorized: bool = False,
        jit: bool = True,
    ) -> "Problem":
        """Return a `Problem` with this model's variables and rows, and `fun` as its objective.

        A `Problem` needs finite bounds. Those that the rows imply are filled in, and a variable
        that has none gets a far one. `bounds` (one pair for all variables, or one for each) narrows
        them. HiGHS finds feasible points from which searches start. `maximize` defaults to the
        model's. The other options are those of `Problem`.

        >>> mix = LinearProgram([0, 0], A_eq=[[1, 1]], b_eq=[1])
        >>> mix.with_objective(lambda x: x[0] * x[1], maximize=True).bounds.round(3)
        array([[0., 1.],
               [0., 1.]])
        """
        from ._over_rows import ProblemOverRows, Rows

        A = sparse.vstack([sparse.csr_array(self.A_ub), sparse.csr_array(self.A_eq)], "csr")
        rows = Rows(A, np.concatenate([self.b_ub, self.b_eq]), self.b_ub.size)
        sense = self.maximize if maximize is None else maximize
        return ProblemOverRows(
            self,
            rows,
            fun,
            bounds,
            args=args,
            maximize=sense,
            jac=jac,
            vectorized=vectorized,
            jit=jit,
        )

    def _bind(self, demand: "Demand") -> "Binding":
        from .._compile.linear_rows import bind_linear_program

        return bind_linear_program(self)

"""Eigenvalues, least squares and exponentials of small matrices, in a fixed number of steps.

Python gets the points at which that number is too few, or the matrix is badly conditioned.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..refusal import unsupported
from .algebra import cholesky, solve, symmetric
from .arrays import asarray, where
from .library import Opaque
from .symbols import RULES, Array, apply, as_array, doubt, rule, watch

_MOST_ROWS = 8  # Past this, LAPACK is as fast as a recording.
_CONVERGED = 1e-14  # What may remain off the diagonal, as a share of the largest entry.
_TINY = 1e-200  # Makes no turn out of what would be 0 / 0.
_WORST_CONDITION = 1e6  # Beyond it, two methods need not agree to ten digits.
_TAYLOR_DEGREE = 18  # Enough for every digit where the norm is at most 1.
_MOST_SQUARINGS = 12


def _small_square(a: Any, what: str) -> Array:
    a = as_array(a)
    if a.ndim != 2 or a.shape[0] != a.shape[1] or len(a) > _MOST_ROWS:
        raise unsupported(f"{what} of anything but one square matrix of up to {_MOST_ROWS} rows")
    return watch(asarray(a, np.result_type(a.dtype, float)))


def _rounds(n: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield disjoint pairs of rows, so that each pair comes once, as in a round-robin."""
    seats = list(range(n + n % 2))
    for _ in seats[1:]:
        pairs = [(p, q) for p, q in zip(seats, seats[::-1], strict=True) if p < q < n]
        if pairs:
            yield tuple(np.transpose(pairs))
        seats.insert(1, seats.pop())


def _turn_rows(a: Array, p: np.ndarray, q: np.ndarray, cos: Any, sin: Any) -> None:
    first, second = a[p], a[q]
    a[p], a[q] = cos * first - sin * second, sin * first + cos * second


@rule("numpy.linalg.eigvalsh")
def _eigenvalues(a: Any, UPLO: str = "L") -> Any:
    """The cyclic Jacobi method (Golub and Van Loan, Matrix Computations, 8.5)."""
    a = symmetric(_small_square(a, "eigenvalues"), UPLO.upper() == "L")
    n, scale = len(a), abs(a).max()
    a = a / scale
    for _ in range(1 if n <= 2 else 4 + n // 2):
        for p, q in _rounds(n):
            gap, twice = a[q, q] - a[p, p], 2.0 * a[p, q]
            root = apply(np.sqrt, gap * gap + twice * twice + _TINY)
            tan = (twice / (gap + where(gap < 0, -root, root)))[:, None]
            cos = 1.0 / apply(np.sqrt, 1.0 + tan * tan)
            _turn_rows(a, p, q, cos, tan * cos)
            _turn_rows(a.T, p, q, cos, tan * cos)
    doubt(~(abs(RULES["numpy.tril"](a, -1)).max() < _CONVERGED))
    return RULES["numpy.sort"](a.diagonal()) * scale


def _vectors() -> Opaque:
    return Opaque(None, "eigenvectors of a matrix that depends on x")  # Their signs are LAPACK's.


@rule("numpy.linalg.eigh")
def _eigenvalues_and_vectors(a: Any, UPLO: str = "L") -> Any:
    result: Any = type(np.linalg.eigh([[1.0]]))
    return result(_eigenvalues(a, UPLO), _vectors())


@rule("scipy.linalg.eigh")
def _of_a_pencil(a: Any, b: Any = None, lower: bool = True, eigvals_only: bool = False) -> Any:
    a = symmetric(watch(as_array(a)), lower)
    if b is not None:
        factor = cholesky(symmetric(b, lower))
        a = solve(factor, solve(factor, a).T)
    return _eigenvalues(a) if eigvals_only else (_eigenvalues(a), _vectors())


RULES["scipy.linalg.eigvalsh"] = lambda a, b=None, lower=True: _of_a_pencil(a, b, lower, True)


@rule("spectral norm")
def _spectral_norm(a: Array) -> Any:
    return apply(np.sqrt, _eigenvalues(a @ a.T if len(a) <= len(a.T) else a.T @ a)[-1])


def _fit(a: Any, b: Any, cutoff: Any) -> tuple[Any, Any]:
    """Return the solution and its residuals, by modified Gram-Schmidt (Björck, 1967)."""
    a, b = asarray(a, float), asarray(b, float)
    if a.ndim != 2 or a.shape[0] < a.shape[1] or (cutoff or 0) * _WORST_CONDITION > 1:
        raise unsupported("least squares with more unknowns than equations, or a large cutoff")
    n, rest = a.shape[1], RULES["numpy.column_stack"]([a, b])
    factor = Array(np.zeros((n, rest.shape[1])))
    for k in range(n):
        factor[k, k] = RULES["numpy.linalg.norm"](rest[:, k])
        direction = rest[:, k] / factor[k, k]
        factor[k, k + 1 :] = direction @ rest[:, k + 1 :]
        rest[:, k + 1 :] -= direction[:, None] * factor[k, k + 1 :]
    inverse, norm = solve(factor[:, :n], np.eye(n)), RULES["numpy.linalg.norm"]
    doubt(~(norm(factor[:, :n]) * norm(inverse) < _WORST_CONDITION))
    solution = watch(solve(factor[:, :n], factor[:, n:]))
    return solution[:, 0] if b.ndim == 1 else solution, rest[:, n:]


@rule("numpy.linalg.lstsq")
def _least_squares(a: Any, b: Any, rcond: Any = None) -> Any:
    solution, residuals = _fit(a, b, rcond)
    sums = (residuals**2).sum(0) if len(residuals) > len(solution) else Array(np.empty(0))
    return solution, sums, np.int32(len(solution)), Opaque(None, "singular values")


@rule("scipy.linalg.lstsq")
def _least_squares_of_scipy(a: Any, b: Any, cond: Any = None) -> Any:
    solution, sums, *others = _least_squares(a, b, cond)
    return solution, sums[0] if sums.size and solution.ndim == 1 else sums, *others


@rule("numpy.linalg.pinv", "scipy.linalg.pinv")
def _pseudo_inverse(a: Any) -> Any:
    a = as_array(a)
    if a.ndim == 2 and a.shape[0] < a.shape[1]:
        return _pseudo_inverse(a.T).T
    return _fit(a, np.eye(len(a)), None)[0]


@rule("numpy.polyfit")
def _polynomial_fit(x: Any, y: Any, deg: int, w: Any = None) -> Any:
    columns, y = RULES["numpy.vander"](asarray(x, float), deg + 1), as_array(y)
    if w is not None:
        columns, y = (columns.T * w).T, (y.T * w).T
    scale = apply(np.sqrt, (columns * columns).sum(0))
    return (_fit(columns / scale, y, None)[0].T / scale).T


@rule("scipy.linalg.expm")
def _exponential(a: Any) -> Any:
    """Scaling and squaring with Taylor's series (Moler and Van Loan, 2003, method 3)."""
    a = _small_square(a, "the exponential")
    size, limits = abs(a).sum(0).max(), 2.0 ** np.arange(_MOST_SQUARINGS + 1)
    doubt(size > limits[-1])
    is_halved = size > Array(limits[:-1])
    a = a * where(is_halved, 0.5, 1.0).prod()
    result = identity = Array(np.eye(len(a)))
    for k in range(_TAYLOR_DEGREE, 0, -1):
        result = identity + a @ result / k
    for is_squared in is_halved:
        result = where(is_squared, result @ result, result)
    return result

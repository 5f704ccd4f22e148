"""Products, norms and small linear systems."""

import functools
import math
from typing import Any

import numpy as np
from scipy import sparse

from ..refusal import unsupported
from .arrays import asarray, where
from .graph import active, unbox
from .reductions import add_up, outer, total
from .symbols import RULES, Array, apply, as_array, doubt, is_symbolic, plain, rule, watch

_SPARSE_SHARE = 0.5  # With more zeros than this, a constant matrix is multiplied entry by entry.


def sparse_product(matrix: Any, x: Array) -> Array:
    """Return `matrix @ x` for a constant matrix, without the terms that are 0."""
    matrix, x = sparse.csr_array(matrix), asarray(x, np.result_type(x.dtype, matrix.dtype, float))
    if matrix.shape[1] != len(x):
        raise ValueError(f"the shapes {matrix.shape} and {x.shape} do not match")
    terms = Array(matrix.data.reshape(-1, *[1] * (x.ndim - 1))) * x[matrix.indices]
    counts, firsts = np.diff(matrix.indptr), matrix.indptr[:-1]
    result = Array(np.zeros((len(counts), *x.shape[1:]), x.dtype))
    for count in np.unique(counts[counts > 0]):
        rows = np.flatnonzero(counts == count)
        result[rows] = add_up(terms[firsts[rows] + np.arange(count)[:, None]])
    return result


def _is_sparse(matrix: Array, other: Array) -> bool:
    if matrix.ndim != 2 or other.ndim > 2 or other.dtype != float or matrix.is_symbolic():
        return False
    return np.count_nonzero(matrix.data) < _SPARSE_SHARE * matrix.size


def _dense_by_sparse(matrix: Array, x: Array) -> Array:
    if (unbox(x.data) >= active.graph.n_variables).any():
        watch(x)  # 0 times infinity is NaN.
    return sparse_product(matrix.plain(), x)


def refuse_truth_values(*factors: Array) -> None:
    """NumPy's sums of such products are truth values too."""
    if all(each.dtype == bool for each in factors):
        raise unsupported("a sum of products of truth values")


@rule("numpy.matmul")
def matmul(a: Any, b: Any) -> Any:
    a, b = as_array(a), as_array(b)
    if not (a.ndim and b.ndim) or a.shape[-1] != b.shape[max(b.ndim - 2, 0)]:
        raise ValueError(f"the shapes {a.shape} and {b.shape} do not match")
    refuse_truth_values(a, b)
    if _is_sparse(a, b):
        return _dense_by_sparse(a, b)
    if _is_sparse(b, a):
        return _dense_by_sparse(b.T, a.T).T
    # The summed axis goes first, so that each partial sum is a run of neighbouring elements.
    ndim, move = max(a.ndim, b.ndim, 2), RULES["numpy.moveaxis"]
    left, right = asarray(a, ndmin=ndim), asarray(b[:, None] if b.ndim == 1 else b, ndmin=ndim)
    product = add_up(move(left, -1, 0)[..., None] * move(right, -2, 0)[..., None, :])
    return product[..., 0 if a.ndim == 1 else slice(None), 0 if b.ndim == 1 else slice(None)][()]


@rule("numpy.tensordot")
def _tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    a, b = as_array(a), as_array(b)
    if isinstance(axes, int):
        axes = range(a.ndim - axes, a.ndim), range(axes)
    first, second = (np.atleast_1d(plain(each)).astype(int).tolist() for each in axes)
    a = RULES["numpy.moveaxis"](a, first, range(a.ndim - len(first), a.ndim))
    b = RULES["numpy.moveaxis"](b, second, range(len(second)))
    kept, size = a.shape[: a.ndim - len(first)], math.prod(b.shape[: len(second)])
    return matmul(a.reshape(-1, size), b.reshape(size, -1)).reshape(kept + b.shape[len(second) :])


@rule("numpy.dot")
def dot(a: Any, b: Any) -> Any:
    a, b = as_array(a), as_array(b)
    if not (a.ndim and b.ndim):
        return a * b
    return matmul(a, b) if b.ndim <= 2 else _tensordot(a, b, (-1, -2))


RULES["numpy.inner"] = lambda a, b: as_array(_tensordot(a, b, (-1, -1)))[()]
RULES["numpy.vdot"] = lambda a, b: dot(as_array(a).ravel().conj(), as_array(b).ravel())
RULES["numpy.vecdot"] = lambda a, b, axis=-1: total(as_array(a).conj() * b, axis)
RULES["numpy.matvec"] = lambda a, b: total(a * as_array(b)[..., None, :], -1)
RULES["numpy.outer"] = lambda a, b: outer(np.multiply, as_array(a).ravel(), as_array(b).ravel())
RULES["numpy.trace"] = lambda a, *others, **named: total(as_array(a).diagonal(*others, **named), -1)
RULES["numpy.linalg.multi_dot"] = lambda arrays: functools.reduce(dot, arrays)


@rule("numpy.kron")
def _kron(a: Any, b: Any) -> Any:
    ndim = max(as_array(a).ndim, as_array(b).ndim)
    a, b = asarray(a, ndmin=ndim), asarray(b, ndmin=ndim)
    order = [axis for k in range(ndim) for axis in (k, ndim + k)]
    return outer(np.multiply, a, b).transpose(order).reshape(np.multiply(a.shape, b.shape))


@rule("numpy.cross", "numpy.linalg.cross")
def _cross(a: Any, b: Any) -> Any:
    a, b = as_array(a), as_array(b)
    if a.shape[-1] == b.shape[-1] == 2:
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    if not a.shape[-1] == b.shape[-1] == 3:
        raise unsupported("a cross product that is not in three dimensions")
    return a[..., [1, 2, 0]] * b[..., [2, 0, 1]] - a[..., [2, 0, 1]] * b[..., [1, 2, 0]]


@rule("numpy.einsum")
def _einsum(subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    arrays = [as_array(each) for each in operands]
    refuse_truth_values(*arrays)
    given, arrow, wanted = subscripts.replace(" ", "").partition("->")
    names, spare = given.split(","), "".join(sorted(set("ABCDEFGHIJ") - set(subscripts)))
    extra = [a.ndim - len(n) + 3 if "..." in n else 0 for a, n in zip(arrays, names, strict=True)]
    if not arrow:
        wanted = "..." + "".join(sorted(c for c in given if c.isalpha() and given.count(c) == 1))
    wanted = wanted.replace("...", spare[: max(extra)])
    names = [
        n.replace("...", spare[max(extra) - k : max(extra)])
        for n, k in zip(names, extra, strict=True)
    ]
    letters = "".join(dict.fromkeys(wanted + "".join(names)))
    product: Any = None
    for k, (array, name) in enumerate(zip(arrays, names, strict=True)):
        own = "".join(c for c in letters if c in name)
        view = np.einsum(f"{name}->{own}", array.data)  # With no sum, this only rearranges.
        factor = Array(view[tuple(slice(None) if c in own else None for c in letters)], array.dtype)
        product = factor if product is None else product * factor
        later = wanted + "".join(names[k + 1 :])
        done = tuple(j for j, c in enumerate(letters) if c not in later and c in name)
        product = total(product, done, keepdims=True) if done else product
    return as_array(product).reshape(as_array(product).shape[: len(wanted)])[()]


@rule("numpy.linalg.norm")
def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = as_array(x)
    is_matrix = x.ndim == 2 if axis is None else np.size(axis) == 2
    sizes = abs(x) if x.dtype.kind == "c" else asarray(x, float)
    if ord in (None, "fro") or (ord == 2 and not is_matrix):
        return apply(np.sqrt, total(sizes * sizes, axis, keepdims=keepdims))
    if is_matrix and axis is None and not keepdims and ord in (1, 2, math.inf):
        if ord == 2:
            return RULES["spectral norm"](x)
        return abs(sizes).sum(0 if ord == 1 else 1).max()
    if is_matrix:
        raise unsupported(f"the matrix norm of order {ord}")
    if ord == 0:
        return total(asarray(sizes != 0, float), axis, keepdims=keepdims)
    if abs(ord) == math.inf:
        return RULES["numpy.max" if ord > 0 else "numpy.min"](abs(sizes), axis, keepdims=keepdims)
    if ord == 1:
        return total(abs(sizes), axis, keepdims=keepdims)
    return total(abs(sizes) ** ord, axis, keepdims=keepdims) ** (1 / ord)


RULES["numpy.linalg.vector_norm"] = lambda x, axis=None, **options: norm(
    as_array(x).ravel() if axis is None else x, axis=axis, **options
)


def _square(a: Any) -> Array:
    a = as_array(a)
    if a.ndim < 2 or a.shape[-1] != a.shape[-2]:
        raise np.linalg.LinAlgError("the matrix must be square")
    return asarray(a, np.result_type(a.dtype, float), copy=True)


def _eliminate(rows: Array) -> Any:
    """Make (..., n, m) upper triangular in place, with partial pivoting. Return the sign."""
    sign: Any = 1.0
    for k in range(rows.shape[-2] - 1):
        for i in range(k + 1, rows.shape[-2]):
            top, other = rows[..., k, k:], rows[..., i, k:]
            if is_symbolic(other[..., 0]) or as_array(other[..., 0]).any():
                swaps = as_array(abs(other[..., 0]) > abs(top[..., 0]))
                pair = where(swaps[..., None], other, top), where(swaps[..., None], top, other)
                (top[...], other[...]), sign = pair, where(swaps, -sign, sign)
        for i in range(k + 1, rows.shape[-2]):
            if is_symbolic(rows[..., i, k]) or as_array(rows[..., i, k]).any():
                factor = watch(rows[..., i, k : k + 1] / rows[..., k, k : k + 1])
                rows[..., i, k + 1 :] -= factor * rows[..., k, k + 1 :]
    return sign


@rule("numpy.linalg.solve")
def solve(a: Any, b: Any) -> Any:
    a, b = _square(a), as_array(b)
    sides, n = b[:, None] if b.ndim == 1 else b, a.shape[-1]
    stack = np.broadcast_shapes(a.shape[:-2], sides.shape[:-2])
    parts = [RULES["numpy.broadcast_to"](each, stack + each.shape[-2:]) for each in (a, sides)]
    rows = RULES["numpy.concatenate"](parts, -1)
    _eliminate(rows)
    x = rows[..., n:]
    for k in range(n - 1, -1, -1):
        x[..., k, :] = watch(x[..., k, :] / rows[..., k, k : k + 1])  # Singular ones raise.
        x[..., :k, :] -= rows[..., :k, k : k + 1] * x[..., k : k + 1, :]
    return (x[..., 0] if b.ndim == 1 else x).copy()


@rule("numpy.linalg.inv")
def _inverse(a: Any) -> Any:
    return solve(a, np.eye(as_array(a).shape[-1]))


def _pivots(a: Any) -> tuple[Any, Array]:
    rows = _square(a)
    return _eliminate(rows), rows.diagonal(0, -2, -1)


@rule("numpy.linalg.det")
def _determinant(a: Any) -> Any:
    sign, pivots = _pivots(a)
    return sign * pivots.prod(-1)


@rule("numpy.linalg.slogdet")
def _signed_log_determinant(a: Any) -> Any:
    sign, pivots = _pivots(a)
    logarithm = apply(np.log, abs(pivots)).sum(-1)
    return type(np.linalg.slogdet([[1.0]]))(sign * apply(np.sign, pivots).prod(-1), logarithm)


def symmetric(a: Any, lower: bool) -> Any:
    """Return the matrix of which LAPACK reads one triangle."""
    a = as_array(a)
    if a.dtype.kind == "c":
        raise unsupported("a complex Hermitian matrix")
    is_lower = np.tri(a.shape[-1], dtype=bool)
    return where(is_lower if lower else is_lower.T, a, a.mT)


@rule("numpy.linalg.cholesky")
def cholesky(a: Any) -> Array:
    rest = _square(a)
    factor = Array(np.zeros(rest.shape))
    for k in range(rest.shape[-1]):
        doubt(~(rest[..., k, k] > 0))
        column = rest[..., k:, k] / apply(np.sqrt, rest[..., k, k : k + 1])
        factor[..., k:, k] = column
        rest[..., k + 1 :, k + 1 :] -= column[..., 1:, None] * column[..., None, 1:]
    return factor


@rule("numpy.linalg.matrix_power")
def _matrix_power(a: Any, n: int) -> Any:
    if n < 0:
        return _matrix_power(_inverse(a), -n)
    if n < 2:
        return as_array(a) if n else Array(np.eye(len(a)))
    half = _matrix_power(a, n // 2)
    return half @ half @ a if n % 2 else half @ half

"""Functions of scipy that are no ufuncs, as formulas in NumPy's."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..refusal import unsupported
from .algebra import cholesky, norm, solve, symmetric
from .arrays import asarray, resolve, where
from .symbols import RULES, Array, apply, as_array, rule, watch
from .ufuncs import special


@rule("scipy.special.logsumexp")
def _log_sum_exp(a: Any, axis: Any = None, b: Any = None, keepdims: bool = False) -> Any:
    a = asarray(a, float)
    peak = a.max(axis, keepdims=True)
    terms = apply(np.exp, a - peak) if b is None else apply(np.exp, a - peak) * b
    result = watch(apply(np.log, terms.sum(axis, keepdims=True)) + peak)
    return result if keepdims else result.squeeze(axis)[()]


@rule("scipy.special.softmax")
def _softmax(x: Any, axis: Any = None) -> Any:
    terms = apply(np.exp, x - as_array(x).max(axis, keepdims=True))
    return terms / terms.sum(axis, keepdims=True)


RULES["scipy.special.log_softmax"] = lambda x, axis=None: x - _log_sum_exp(x, axis, keepdims=True)
RULES["scipy.special.softplus"] = lambda x: apply(np.logaddexp, 0.0, x)
RULES["scipy.special.sinc"] = RULES["numpy.sinc"]
RULES["numpy.i0"] = lambda x: special("i0", x)


@rule("scipy.special.comb")
def _combinations(n: Any, k: Any) -> Any:
    n, k = as_array(n), as_array(k)
    return where((k <= n) & (n >= 0) & (k >= 0), special("binom", n, k), 0.0)[()]


@rule("scipy.special.factorial")
def _factorial(n: Any) -> Any:
    return where(as_array(n) < 0, 0.0, special("gamma", as_array(n) + 1.0))[()]


@rule("scipy.integrate.fixed_quad")
def _gauss_legendre(func: Any, a: Any, b: Any, args: Any = (), n: int = 5) -> Any:
    nodes, weights = map(Array, resolve("scipy.special.roots_legendre")(n))
    return (b - a) / 2.0 * (weights * func((b - a) * (nodes + 1) / 2.0 + a, *args)).sum(-1), None


@rule("scipy.optimize.rosen")
def _rosenbrock(x: Any) -> Any:
    x = asarray(x, float)
    return (100.0 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(0)


def _cosine(u: Any, v: Any) -> Any:
    lengths = apply(np.sqrt, (u * u).sum(-1) * (v * v).sum(-1))
    return watch(1.0 - (u * v).sum(-1) / lengths)


def _minkowski(u: Any, v: Any, p: float = 2) -> Any:
    return norm(u - v, p, axis=-1)


# Between points along the last axis.
_METRICS: dict[str, Callable[..., Any]] = {
    "euclidean": lambda u, v: norm(u - v, axis=-1),
    "sqeuclidean": lambda u, v: ((u - v) ** 2).sum(-1),
    "cityblock": lambda u, v: abs(u - v).sum(-1),
    "chebyshev": lambda u, v: watch(abs(u - v).max(-1)),
    "minkowski": _minkowski,
    "cosine": _cosine,
}


def _distance(metric: Any, u: Any, v: Any, *arguments: Any, **options: Any) -> Any:
    if metric not in _METRICS:
        raise unsupported(f"the metric {metric}")
    return _METRICS[metric](asarray(u, float), asarray(v, float), *arguments, **options)


def _checked_distance(*arguments: Any, **options: Any) -> Any:
    return watch(_distance(*arguments, **options))


for _name in _METRICS:
    RULES[f"scipy.spatial.distance.{_name}"] = functools.partial(_checked_distance, _name)


@rule("scipy.spatial.distance.mahalanobis")
def _mahalanobis(u: Any, v: Any, inverse: Any) -> Any:
    offset = as_array(u) - v
    return apply(np.sqrt, offset @ as_array(inverse) @ offset)


@rule("scipy.spatial.distance.cdist")
def _all_distances(a: Any, b: Any, metric: Any = "euclidean", **options: Any) -> Any:
    return _distance(metric, as_array(a)[:, None, :], as_array(b)[None, :, :], **options)


RULES["scipy.spatial.distance_matrix"] = lambda x, y, p=2: _all_distances(x, y, "minkowski", p=p)


@rule("scipy.spatial.distance.pdist")
def _pair_distances(points: Any, metric: Any = "euclidean", **options: Any) -> Any:
    points = as_array(points)
    first, second = np.triu_indices(len(points), 1)
    return _distance(metric, points[first, :], points[second, :], **options)


@rule("scipy.spatial.distance.squareform")
def _square_form(distances: Any) -> Any:
    if as_array(distances).ndim != 1:
        raise unsupported("squareform of a matrix")
    return Array(resolve("scipy.spatial.distance.squareform")(asarray(distances, float).data))


def _on_finite(name: str, a: Any, check_finite: bool = True, **options: Any) -> Any:
    """scipy's forms raise where NumPy's give NaN."""
    return RULES[f"numpy.linalg.{name}"](watch(as_array(a)), **options)


for _name in ("norm", "inv", "det"):
    RULES[f"scipy.linalg.{_name}"] = functools.partial(_on_finite, _name)


@rule("scipy.linalg.solve")
def _solve(
    a: Any, b: Any, lower: bool = False, assume_a: Any = None, check_finite: bool = True
) -> Any:
    a = watch(as_array(a))
    if assume_a in ("pos", "positive definite"):
        return _cholesky_solve((cholesky(symmetric(a, lower)), True), b)
    if assume_a in ("sym", "symmetric"):
        return solve(symmetric(a, lower), b)
    if assume_a not in (None, "gen", "general"):
        raise unsupported(f"scipy.linalg.solve with assume_a={assume_a!r}")
    return solve(a, b)


@rule("scipy.linalg.cholesky")
def _cholesky(a: Any, lower: bool = False, check_finite: bool = True) -> Any:
    a = watch(as_array(a))
    return cholesky(a) if lower else cholesky(a.T).T


@rule("scipy.linalg.solve_triangular")
def _solve_triangular(
    a: Any, b: Any, trans: Any = 0, lower: bool = False, check_finite: bool = True
) -> Any:
    a = RULES["numpy.tril" if lower else "numpy.triu"](a)
    return solve(a if trans in (0, "N") else a.T if trans in (1, "T") else a.T.conj(), b)


@rule("scipy.linalg.cho_solve")
def _cholesky_solve(c_and_lower: Any, b: Any, check_finite: bool = True) -> Any:
    factor = as_array(c_and_lower[0]) if c_and_lower[1] else as_array(c_and_lower[0]).T
    return _solve_triangular(factor.T, _solve_triangular(factor, b, lower=True))


RULES["scipy.linalg.cho_factor"] = lambda a, lower=False, check_finite=True: (
    _cholesky(a, lower),
    lower,
)

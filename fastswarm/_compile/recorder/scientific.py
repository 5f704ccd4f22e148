"""Functions of scipy that are no ufuncs, as formulas in NumPy's."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..refusal import unsupported
from .algebra import cholesky, norm, solve
from .arrays import asarray, resolve
from .library import call_with_constants
from .symbols import RULES, Array, apply, as_array, is_symbolic, rule, watch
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


@rule("scipy.linalg.cholesky")
def _cholesky(a: Any, lower: bool = False, check_finite: bool = True) -> Any:
    return cholesky(a) if lower else cholesky(as_array(a).T).T


@rule("scipy.linalg.solve_triangular")
def _solve_triangular(a: Any, b: Any, *, lower: bool = False, check_finite: bool = True) -> Any:
    return solve(RULES["numpy.tril" if lower else "numpy.triu"](a), b)


@rule("scipy.linalg.cho_solve")
def _cholesky_solve(c_and_lower: Any, b: Any, check_finite: bool = True) -> Any:
    factor = as_array(c_and_lower[0]) if c_and_lower[1] else as_array(c_and_lower[0]).T
    return _solve_triangular(factor.T, _solve_triangular(factor, b, lower=True))


RULES["scipy.linalg.cho_factor"] = lambda a, lower=False, check_finite=True: (
    _cholesky(a, lower),
    lower,
)


@rule("scipy.stats.entropy")
def _entropy(pk: Any, qk: Any = None, base: Any = None) -> Any:
    p = asarray(pk, float) / as_array(pk).sum(0)
    terms = special("entr", p) if qk is None else special("rel_entr", p, qk / as_array(qk).sum(0))
    return terms.sum(0) / (1.0 if base is None else math.log(base))


def _standard_moment(a: Any, order: int) -> Any:
    deviations = as_array(a) - as_array(a).mean(0)
    return watch((deviations**order).mean(0) / (deviations**2).mean(0) ** (order / 2))


RULES["scipy.stats.skew"] = lambda a: _standard_moment(a, 3)
RULES["scipy.stats.kurtosis"] = lambda a, fisher=True: _standard_moment(a, 4) - 3.0 * fisher
RULES["scipy.stats.gmean"] = lambda a: apply(np.exp, apply(np.log, as_array(a)).mean(0))
RULES["scipy.stats.zscore"] = lambda a: watch((a - as_array(a).mean(0)) / as_array(a).std(0))


def _for_constants(name: str) -> None:
    def constants_only(*arguments: Any, **options: Any) -> Any:
        if is_symbolic((arguments, options)):
            raise unsupported(f"{name} on values that depend on x")
        return call_with_constants(resolve(name), arguments, options)

    RULES[name] = constants_only


for _name in ("diags", "diags_array", "eye", "eye_array", "identity", "csr_array", "csr_matrix"):
    _for_constants(f"scipy.sparse.{_name}")

"""The common distributions of `scipy.stats`. Each is a line of formulas for its standard form."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..refusal import unsupported
from .algebra import cholesky, solve
from .arrays import asarray, where
from .library import WRAPPERS, Opaque, call_with_constants
from .symbols import Array, StandIn, apply, as_array, doubt, is_symbolic, watch
from .ufuncs import special

_LOG_ROOT_TAU = 0.5 * math.log(2 * math.pi)
_SMALLEST_TAIL = 1e-5  # Below it, 1 - q loses too many digits.
_MOMENTS = frozenset(["mean", "median", "var", "std"])
_METHODS = _MOMENTS.union("pdf logpdf pmf logpmf cdf logcdf sf logsf ppf isf".split())
exp, log, log1p, expm1 = (functools.partial(apply, z) for z in (np.exp, np.log, np.log1p, np.expm1))
gammaln, xlogy, xlog1py = (functools.partial(special, z) for z in ("gammaln", "xlogy", "xlog1py"))
ndtr, ndtri = functools.partial(special, "ndtr"), functools.partial(special, "ndtri")
Formula = Callable[..., Any]


class _Family(NamedTuple):
    """Each formula takes a point of the support, and then the shapes."""

    log_density: Formula
    cdf: Formula | None = None
    sf: Formula | None = None
    ppf: Formula | None = None
    support: tuple[float, float] = (-math.inf, math.inf)
    logcdf: Formula | None = None
    logsf: Formula | None = None
    has_signed_shape: bool = False


def _symmetric(log_density: Formula, cdf: Formula, ppf: Any, logcdf: Any = None) -> _Family:
    logsf = logcdf and (lambda z: logcdf(-z))
    return _Family(
        log_density, cdf, lambda z, *shapes: cdf(-z, *shapes), ppf, logcdf=logcdf, logsf=logsf
    )


def _by_log_survival(log_density: Formula, logsf: Formula, ppf: Formula, low: float) -> _Family:
    cdf, sf = lambda *given: -expm1(logsf(*given)), lambda *given: exp(logsf(*given))
    return _Family(log_density, cdf, sf, ppf, (low, math.inf), logsf=logsf)


def _gamma(half: float) -> _Family:
    """With `half` at 0.5 this is the chi-squared distribution."""
    return _Family(
        lambda z, a: (
            xlogy(half * a - 1.0, half * z) - half * z - gammaln(half * a) + math.log(half)
        ),
        lambda z, a: special("gammainc", half * a, half * z),
        lambda z, a: special("gammaincc", half * a, half * z),
        lambda q, a: special("gammaincinv", half * a, q) / half,
        (0.0, math.inf),
    )


def _log_base(z: Any, c: Any) -> Any:
    """Return log(1 + c z) / c, which is infinite beyond the end of the support."""
    doubt((c == 0) | (c * z == -1))
    return log1p(apply(np.maximum, c * z, -1.0)) / c


def _extreme_log_density(z: Any, c: Any) -> Any:
    level = _log_base(z, -c)
    return where(c * z > 1, -math.inf, (c - 1.0) * level - exp(-level))


def _log_choices(n: Any, k: Any) -> Any:
    return gammaln(n + 1.0) - (gammaln(k + 1.0) + gammaln(n - k + 1.0))


_CONTINUOUS = {
    "norm": _symmetric(
        lambda z: -0.5 * (z * z) - _LOG_ROOT_TAU, ndtr, ndtri, lambda z: special("log_ndtr", z)
    ),
    "logistic": _symmetric(
        lambda z: -abs(z) - 2.0 * log1p(exp(-abs(z))),
        lambda z: special("expit", z),
        lambda q: special("logit", q),
        lambda z: special("log_expit", z),
    ),
    "laplace": _symmetric(
        lambda z: log(0.5 * exp(-abs(z))),
        lambda z: where(z > 0, 1.0 - 0.5 * exp(-z), 0.5 * exp(z)),
        lambda q: where(q > 0.5, -log(2.0 * (1.0 - q)), log(2.0 * q)),
    ),
    "cauchy": _symmetric(
        lambda z: -math.log(math.pi) - log1p(z * z),
        lambda z: apply(np.arctan2, 1.0, -z) / math.pi,
        None,
    ),
    "t": _symmetric(
        lambda z, n: (
            log(special("poch", 0.5 * n, 0.5))
            - 0.5 * log(n * math.pi)
            - (n + 1.0) / 2 * log1p(z * z / n)
        ),
        lambda z, n: special("stdtr", n, z),
        lambda q, n: special("stdtrit", n, q),
    ),
    "gumbel_r": _Family(
        lambda z: -z - exp(-z),
        lambda z: exp(-exp(-z)),
        lambda z: -expm1(-exp(-z)),
        lambda q: -log(-log(q)),
        logcdf=lambda z: -exp(-z),
    ),
    "uniform": _Family(lambda z: 0.0 * z, lambda z: z, lambda z: 1.0 - z, lambda q: q, (0.0, 1.0)),
    "expon": _by_log_survival(lambda z: -z, lambda z: -z, lambda q: -log1p(-q), 0.0),
    "rayleigh": _by_log_survival(
        lambda z: log(z) - 0.5 * z * z,
        lambda z: -0.5 * z * z,
        lambda q: (-2.0 * log1p(-q)) ** 0.5,
        0.0,
    ),
    "weibull_min": _by_log_survival(
        lambda z, c: log(c) + xlogy(c - 1.0, z) - z**c,
        lambda z, c: -(z**c),
        lambda q, c: (-log1p(-q)) ** (1.0 / c),
        0.0,
    ),
    "pareto": _by_log_survival(
        lambda z, b: log(b) - (b + 1.0) * log(z),
        lambda z, b: -b * log(z),
        lambda q, b: (1.0 - q) ** (-1.0 / b),
        1.0,
    ),
    "lognorm": _Family(
        lambda z, s: where(
            z > 0, -(log(z) ** 2) / (2.0 * s * s) - log(s * z) - _LOG_ROOT_TAU, -math.inf
        ),
        lambda z, s: ndtr(log(z) / s),
        lambda z, s: ndtr(-log(z) / s),
        lambda q, s: exp(s * ndtri(q)),
        (0.0, math.inf),
        lambda z, s: special("log_ndtr", log(z) / s),
        lambda z, s: special("log_ndtr", -log(z) / s),
    ),
    "halfnorm": _Family(
        lambda z: math.log(2) - 0.5 * (z * z) - _LOG_ROOT_TAU,
        lambda z: special("erf", z / math.sqrt(2)),
        lambda z: 2.0 * ndtr(-z),
        lambda q: ndtri((1.0 + q) / 2),
        (0.0, math.inf),
    ),
    "invgamma": _Family(
        lambda z, a: watch(-(a + 1.0) * log(where(z < 0, 1.0, z)) - gammaln(a) - 1.0 / z),
        lambda z, a: special("gammaincc", a, 1.0 / z),
        lambda z, a: special("gammainc", a, 1.0 / z),
        support=(0.0, math.inf),
    ),
    "genextreme": _Family(
        _extreme_log_density,
        lambda z, c: exp(-exp(-_log_base(z, -c))),
        lambda z, c: -expm1(-exp(-_log_base(z, -c))),
        lambda q, c: watch(-expm1(c * log(-log(q))) / c),
        logcdf=lambda z, c: -exp(-_log_base(z, -c)),
        has_signed_shape=True,
    ),
    "genpareto": _by_log_survival(
        lambda z, c: where(c * z < -1, -math.inf, -(c + 1.0) * _log_base(z, c)),
        lambda z, c: -_log_base(z, c),
        lambda q, c: watch(expm1(-c * log1p(-q)) / c),
        0.0,
    )._replace(has_signed_shape=True),
    "skewnorm": _Family(
        lambda z, a: math.log(2) - 0.5 * (z * z) - _LOG_ROOT_TAU + special("log_ndtr", a * z),
        has_signed_shape=True,
    ),
    "gamma": _gamma(1.0),
    "chi2": _gamma(0.5),
    "beta": _Family(
        lambda z, a, b: xlog1py(b - 1.0, -z) + xlogy(a - 1.0, z) - special("betaln", a, b),
        lambda z, a, b: special("betainc", a, b, z),
        lambda z, a, b: special("betainc", b, a, 1.0 - z),
        lambda q, a, b: special("betaincinv", a, b, q),
        (0.0, 1.0),
    ),
}
# The logarithm of the probability of a count k.
_DISCRETE: dict[str, Formula] = {
    "poisson": lambda k, mu: xlogy(k, mu) - gammaln(k + 1.0) - mu,
    "bernoulli": lambda k, p: _DISCRETE["binom"](k, 1.0, p),
    "binom": lambda k, n, p: _log_choices(n, k) + xlogy(k, p) + xlog1py(n - k, -p),
    "geom": lambda k, p: where(k < 1, -math.inf, xlog1py(k - 1.0, -p) + log(p)),
    "nbinom": lambda k, n, p: _log_choices(n + k - 1.0, k) + n * log(p) + xlog1py(k, -p),
}
# The probabilities of at most k, and of more.
_TAILS: dict[tuple[str, str], Formula] = {
    ("poisson", "cdf"): functools.partial(special, "pdtr"),
    ("poisson", "sf"): functools.partial(special, "pdtrc"),
    ("binom", "cdf"): lambda k, n, p: special("betainc", n - k, k + 1.0, 1.0 - p),
    ("binom", "sf"): lambda k, n, p: special("betainc", k + 1.0, n - k, p),
}


def _parameters(real: Any, given: tuple[Any, ...], named: dict[str, Any]) -> tuple[Any, ...]:
    shapes = (real.shapes or "").replace(",", " ").split()
    names = [*shapes, "loc", "scale"]
    values = {"loc": 0.0, "scale": 1.0} | dict(zip(names, given, strict=False)) | named
    if values.keys() != set(names) or len(given) > len(names):
        raise TypeError(f"{real.name} takes {', '.join(names)}")
    return tuple(asarray(values[name], float) for name in names)


def _discrete(name: str, method: str, k: Any, *parameters: Any) -> Any:
    """Python gets the counts and the parameters that are out of range."""
    *shapes, loc, _ = parameters
    k = k - loc
    doubt((k < 0) | (k != apply(np.floor, k)))
    for shape in shapes:
        doubt(shape <= 0)
    if name != "poisson":
        doubt(shapes[-1] >= 1)
    if name == "binom":
        doubt(shapes[0] != apply(np.floor, shapes[0]))
    if (name, method) in _TAILS:
        return watch(_TAILS[name, method](k, *shapes))
    value = watch(_DISCRETE[name](k, *shapes))
    return value if method == "logpmf" else exp(value)


def _continuous(family: _Family, method: str, x: Any, *parameters: Any) -> Any:
    *shapes, loc, scale = parameters
    low, high = family.support
    if method in ("ppf", "isf") and family.ppf:
        doubt((x <= (0 if method == "ppf" else _SMALLEST_TAIL)) | (x >= 1))
        value = family.ppf(x if method == "ppf" else 1.0 - x, *shapes) * scale + loc
    elif method in ("pdf", "logpdf") or (family.cdf and method in ("cdf", "logcdf", "sf", "logsf")):
        z, name = (x - loc) / scale, method.removeprefix("log")
        if name == "pdf":
            density = family.log_density(z, *shapes)
            value = exp(density) / scale if method == name else density - log(scale)
        elif formula := getattr(family, method):
            value = formula(z, *shapes)
        else:  # Near 1, the other tail keeps the digits.
            value, other = (getattr(family, tail)(z, *shapes) for tail in ("cdf", "sf"))
            value, other = (value, other) if name == "cdf" else (other, value)
            value = where(value < 0.5, log(value), log1p(-other))
        if math.isfinite(low):
            value = where(z < low, _share(method, name == "sf"), value)
        if math.isfinite(high):
            value = where(z > high, _share(method, name == "cdf"), value)
        if family is not _CONTINUOUS["norm"]:
            doubt(abs(z) == math.inf)
    else:
        raise unsupported(f"this distribution's {method} on values that depend on x")
    is_valid = scale > 0
    for shape in shapes:
        is_valid = is_valid & (apply(np.isfinite, shape) if family.has_signed_shape else shape > 0)
    return where(is_valid, value, math.nan)[()]


def _share(method: str, is_whole: bool) -> float:
    if method.startswith("log"):
        return 0.0 if is_whole else -math.inf
    return float(is_whole)


def _multivariate_normal(method: str, x: Any, mean: Any = None, cov: Any = 1) -> Any:
    cov = asarray(cov, float)
    mean = as_array(np.zeros(len(cov) if cov.ndim else 1) if mean is None else mean)
    if mean.size < 2 or method not in ("pdf", "logpdf"):
        raise unsupported(f"this multivariate_normal's {method} on values that depend on x")
    cov = cov if cov.ndim == 2 else cov * Array(np.eye(mean.size))
    factor, offsets = cholesky(cov), asarray(x, float) - mean
    diagonal = factor.diagonal()
    doubt(diagonal.min() < 1e-3 * diagonal.max())  # scipy refuses what is nearly singular.
    whitened = solve(factor, offsets.reshape(-1, len(factor)).T)
    value = -0.5 * (whitened * whitened).sum(0) - log(diagonal).sum() - len(factor) * _LOG_ROOT_TAU
    value = value.reshape(offsets.shape[:-1]).squeeze()[()]
    return value if method == "logpdf" else exp(value)


class Distribution(StandIn):
    """A family such as `stats.norm`, with the parameters at which it has been frozen, if any."""

    def __init__(self, real: Any, given: tuple[Any, ...] = (), named: Any = None) -> None:
        self.real, self._given, self._named = real, given, named or {}

    def __call__(self, *given: Any, **named: Any) -> "Distribution":
        copies = [each.copy() if hasattr(each, "ndim") else each for each in given]
        return Distribution(self.real, tuple(copies), named)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in _METHODS:
            return Opaque(self.real, f"scipy.stats.{getattr(self.real, 'name', 'a family')}.{name}")
        return functools.partial(self._apply, name)

    def _apply(self, method: str, *given: Any, **named: Any) -> Any:
        for point in {"x", "q", "k"} & named.keys():
            given = named.pop(point), *given
        given, named = given + self._given, named | self._named
        if not is_symbolic((given, named)):
            return call_with_constants(getattr(self.real, method), given, named)
        name = getattr(self.real, "name", type(self.real).__name__)
        if name == "multivariate_normal_gen":
            return _multivariate_normal(method, *given, **named)
        is_count = (name in _DISCRETE and method in ("pmf", "logpmf")) or (name, method) in _TAILS
        if method in _MOMENTS or not (is_count or name in _CONTINUOUS):
            raise unsupported(f"scipy.stats.{name}.{method} on values that depend on x")
        x, parameters = asarray(given[0], float), _parameters(self.real, given[1:], named)
        if is_count:
            return _discrete(name, method, x, *parameters)
        return _continuous(_CONTINUOUS[name], method, x, *parameters)


def _family(real: Any, is_outer: bool) -> Any:
    is_scipys = type(real).__name__.endswith("_gen")
    return Distribution(real) if is_scipys else Opaque(real)


def _frozen(real: Any, is_outer: bool) -> Any:
    family = type(real.dist)
    if not (family.__module__.startswith("scipy.") and family.__name__.endswith("_gen")):
        return Opaque(real)
    return Distribution(real.dist, real.args, real.kwds)


WRAPPERS["scipy.stats.rv_generic"] = WRAPPERS["scipy.stats.multivariate_normal_gen"] = _family
WRAPPERS["scipy.stats.rv_frozen"] = _frozen
WRAPPERS["scipy.stats.multivariate_normal_frozen"] = lambda real, is_outer: Distribution(
    real._dist, (real.mean, real.cov)
)

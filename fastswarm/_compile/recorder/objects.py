"""Libraries' objects that stand for functions or matrices, and seeded random generators."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..refusal import unsupported
from .algebra import polyval, sparse_product
from .arrays import asarray, resolve, where
from .library import WRAPPERS, Opaque, call_with_constants, dotted_name, wrap
from .ordering import on_lines, on_polynomials
from .symbols import RULES, Array, StandIn, as_array, doubt, is_symbolic, plain

# Methods that change nothing, in any of the classes below.
_READING = frozenset(
    """__call__ __matmul__ __rmatmul__ __mul__ __rmul__ __add__ __sub__ __neg__
    __getitem__ dot toarray tocsr tocsc transpose diagonal sum copy deriv derivative
    antiderivative integ integral integrate""".split()
)


class Instance(StandIn):
    """Its methods take constants, and those that have a line in `rules` take symbols too."""

    __array_ufunc__ = None

    def __init__(self, real: Any, rules: dict[str, Callable[..., Any]]) -> None:
        vars(self).update(real=real, _rules=rules)

    def _allows(self, name: str) -> bool:
        return name in _READING

    def _call(self, name: str, /, *arguments: Any, **options: Any) -> Any:
        label = f"{dotted_name(type(self.real))}.{name}"
        if not self._allows(name):
            Opaque(self.real, label).refuse()
        if not is_symbolic((arguments, options)):
            return call_with_constants(getattr(self.real, name), arguments, options)
        if name not in self._rules:
            raise unsupported(f"{label} on values that depend on x")
        return self._rules[name](self.real, *arguments, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        found = getattr(self.real, name)
        if callable(found):
            return lambda *arguments, **options: self._call(name, *arguments, **options)
        return (
            Array(np.broadcast_to(found, found.shape), is_outer=True)
            if type(found) is np.ndarray
            else wrap(found)
        )

    def __setattr__(self, name: str, value: Any) -> None:
        raise unsupported(f"an assignment to {name}")


def _forwarding(name: str) -> Any:
    return lambda self, *arguments, **options: self._call(name, *arguments, **options)


for _name in _READING:
    if _name.startswith("__"):
        setattr(Instance, _name, _forwarding(_name))


def _register(names: str, **rules: Callable[..., Any]) -> None:
    for name in names.split():
        WRAPPERS[name] = lambda real, is_outer: Instance(real, rules)


def _beyond(x: Any, knots: Any) -> Any:
    return (x < knots[0]) | (x > knots[-1])


def _piecewise(spline: Any, x: Any, nu: int = 0) -> Any:
    spline, x = spline.derivative(nu) if nu else spline, asarray(x, float)
    if spline.c.ndim != 2 or spline.extrapolate == "periodic" or spline.x[0] > spline.x[-1]:
        raise unsupported("a spline that is periodic, or has several values")
    is_piece = np.diff(spline.x) > 0
    knots = np.append(spline.x[:-1][is_piece], spline.x[-1])
    value = as_array(on_polynomials(x, Array(knots), Array(spline.c[:, is_piece])))
    return value if spline.extrapolate else where(_beyond(x, knots), np.nan, value)


def _b_spline(spline: Any, x: Any, nu: int = 0) -> Any:
    pieces = resolve("scipy.interpolate.PPoly").from_spline(spline)
    if not (spline.t[: spline.k] == spline.t[spline.k]).all():
        raise unsupported("a spline whose end knots are not repeated")
    return _piecewise(pieces, x, nu)


def _smoothing_spline(spline: Any, x: Any) -> Any:
    if spline.ext:
        doubt(_beyond(asarray(x, float), spline.get_knots()))
    return _piecewise(resolve("scipy.interpolate.PPoly").from_spline(spline._eval_args), x)


def _interp1d(table: Any, x: Any) -> Any:
    x = asarray(x, float)
    if table.y.ndim != 1 or table._kind not in ("linear", "spline") or np.diff(table.x).min() <= 0:
        raise unsupported("this kind of interp1d")
    if table._kind == "linear":
        value = as_array(on_lines(x, asarray(table.x, float), asarray(table.y, float)))
    else:
        spline = table._spline
        value = _b_spline(type(spline)(spline.t, spline.c.ravel(), spline.k), x)
    if table.bounds_error:
        doubt(_beyond(x, table.x))
    elif not isinstance(table.fill_value, str):
        below, above = np.broadcast_to(table.fill_value, 2)
        value = where(x < table.x[0], below, where(x > table.x[-1], above, value))
    return value


def _series(series: Any, x: Any) -> Any:
    offset, scale = series.mapparms()
    return polyval(series.coef[::-1], offset + scale * as_array(x)[()])


def _times(matrix: Any, x: Any) -> Any:
    return sparse_product(matrix, as_array(x))


_register("numpy.poly1d", __call__=lambda polynomial, x: polyval(polynomial.coeffs, x))
_register("numpy.polynomial.polynomial.Polynomial", __call__=_series)
_register("scipy.interpolate.interp1d", __call__=_interp1d)
_register("scipy.interpolate.PPoly", __call__=_piecewise)
_register("scipy.interpolate.BSpline", __call__=_b_spline)
_register("scipy.interpolate.UnivariateSpline", __call__=_smoothing_spline)
_register(
    "scipy.sparse.sparray scipy.sparse.spmatrix",
    dot=_times,
    __matmul__=_times,
    __rmatmul__=lambda matrix, x: _times(matrix.T, as_array(x).T).T,
)
RULES["scipy.interpolate.interp1d"] = lambda x, y, kind="linear", *, fill_value=None: (
    _lines_through(asarray(x, float), asarray(y, float), kind, fill_value)
)


def _lines_through(knots: Array, heights: Array, kind: str, fill_value: Any) -> Any:
    if kind != "linear" or fill_value not in (None, "extrapolate") or heights.ndim != 1:
        raise unsupported("this kind of interp1d on values that depend on x")
    doubt(~(knots[:-1] < knots[1:]))

    def interpolate(x: Any) -> Any:
        x = asarray(x, float)
        doubt(_beyond(x, knots) & (fill_value is None))
        return as_array(on_lines(x, knots, heights))

    return interpolate


class _Generator(Instance):
    """One that the function seeds itself, so that it draws the same at every call."""

    has_state = True

    def _allows(self, name: str) -> bool:
        return name not in ("seed", "shuffle", "spawn")


def _draws(standard: str, first: Any, second: Any, size: Any, generator: Any) -> Any:
    shape = np.broadcast_shapes(as_array(first).shape, as_array(second).shape)
    return wrap(getattr(generator, standard)(plain(size) if size is not None else shape or None))


def _normal(generator: Any, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
    doubt(as_array(scale) < 0)
    return loc + scale * _draws("standard_normal", loc, scale, size, generator)


def _uniform(generator: Any, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
    doubt(as_array(high) < low)
    return low + (high - low) * _draws("random", low, high, size, generator)


def _seeded(make: Callable[[Any], Any]) -> Callable[..., Any]:
    def generator(seed: Any = None) -> Any:
        if not isinstance(seed, int | np.integer):
            Opaque(make, "numpy.random").refuse()
        return _Generator(make(seed), {"normal": _normal, "uniform": _uniform})

    return generator


RULES["numpy.random.default_rng"] = _seeded(np.random.default_rng)
RULES["numpy.random.mtrand.RandomState"] = RULES["numpy.random.RandomState"] = _seeded(
    np.random.RandomState
)

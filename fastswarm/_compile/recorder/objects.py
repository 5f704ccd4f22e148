"""Libraries' objects that stand for functions or matrices, loggers, and seeded generators."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ..refusal import side_effect, unsupported
from .algebra import sparse_product
from .library import WRAPPERS, Opaque, call_with_constants, dotted_name, wrap
from .polynomials import polyval
from .symbols import RULES, Array, StandIn, apply, as_array, doubt, is_symbolic, plain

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


def register(names: str, **rules: Callable[..., Any]) -> None:
    for name in names.split():
        WRAPPERS[name] = lambda real, is_outer: Instance(real, rules)


def _series(series: Any, x: Any) -> Any:
    offset, scale = series.mapparms()
    return polyval(series.coef[::-1], offset + scale * as_array(x)[()])


def _times(matrix: Any, x: Any) -> Any:
    return sparse_product(matrix, as_array(x))


def _star(matrix: Any, x: Any) -> Any:
    if not (isinstance(matrix, sparse.spmatrix) and as_array(x).ndim):
        raise unsupported("a sparse matrix whose entries depend on x")
    return _times(matrix, x)


register("numpy.poly1d", __call__=lambda polynomial, x: polyval(polynomial.coeffs, x))
register("numpy.polynomial.polynomial.Polynomial", __call__=_series)
register(
    "scipy.sparse.sparray scipy.sparse.spmatrix",
    dot=_times,
    __mul__=_star,
    __matmul__=_times,
    __rmatmul__=lambda matrix, x: _times(matrix.T, as_array(x).T).T,
)


class _Logger(Instance):
    """A message of a level that is switched off is no side effect."""

    def _call(self, name: str, /, *arguments: Any, **options: Any) -> Any:
        if name == "isEnabledFor":
            return self.real.isEnabledFor(*arguments)
        level = logging.getLevelNamesMapping().get(name.upper())
        if level is None or self.real.isEnabledFor(level):
            raise side_effect("writes to a log")
        return None


WRAPPERS["logging.Logger"] = lambda real, is_outer: _Logger(real, {})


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


def _exponential(generator: Any, scale: Any = 1.0, size: Any = None) -> Any:
    doubt(as_array(scale) < 0)
    return scale * _draws("standard_exponential", scale, scale, size, generator)


def _lognormal(generator: Any, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
    return apply(np.exp, _normal(generator, mean, sigma, size))


_DRAWS = {z.__name__.lstrip("_"): z for z in (_normal, _uniform, _exponential, _lognormal)}


def _seeded(make: Callable[[Any], Any]) -> Callable[..., Any]:
    def generator(seed: Any = None) -> Any:
        if not isinstance(seed, int | np.integer):
            Opaque(make, "numpy.random").refuse()
        return _Generator(make(seed), _DRAWS)

    return generator


RULES["numpy.random.default_rng"] = _seeded(np.random.default_rng)
RULES["numpy.random.mtrand.RandomState"] = RULES["numpy.random.RandomState"] = _seeded(
    np.random.RandomState
)

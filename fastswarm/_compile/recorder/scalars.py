"""Python's own functions of numbers: the builtins, `math`, `cmath` and `statistics`.

Where NumPy returns NaN or infinity these raise, so such points are left to Python.
"""

import collections
import functools
import operator
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from ..refusal import unsupported
from .attributes import as_python
from .branches import either, negation, truth
from .complex_numbers import join
from .graph import active
from .holders import Watch
from .library import stand_in
from .lookups import item
from .merging import Unmergeable, choose, is_real, within_reach
from .ordering import stable_order
from .paths import Restart
from .selections import Selection
from .symbols import (
    RULES,
    Array,
    Number,
    StandIn,
    Symbolic,
    apply,
    as_array,
    doubt,
    is_symbolic,
    plain,
    rule,
    typed,
    watch,
)
from .ufuncs import floor, less, maximum, special, sqrt, trunc, type_of, whole

_NEAR_A_HALF = 1e-9


def _real(value: Any) -> Any:
    """Return the argument of a function of floats."""
    value = value[()] if isinstance(value, Array) and not value.ndim else value
    if isinstance(value, Symbolic) and type(value) is not Number:
        raise TypeError("one real number is needed, not an array")
    return typed(value, np.float64)


def _checked(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: typed(watch(function(*map(_real, values))), float)


def _length(*sides: Any) -> Any:
    return apply(np.hypot, *sides) if len(sides) == 2 else sqrt(sum(z * z for z in sides))


_UFUNCS = {
    **{
        z: z for z in "sqrt exp expm1 exp2 log1p log2 log10 cbrt sin cos tan sinh cosh tanh".split()
    },
    **{f"a{z}": f"arc{z}" for z in ["sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2"]},
    **{"pow": "power", "fmod": "fmod", "copysign": "copysign"},
}
for _name, _ufunc in _UFUNCS.items():
    RULES[f"math.{_name}"] = _checked(functools.partial(apply, getattr(np, _ufunc)))
for _name, _ufunc in {"erf": "erf", "erfc": "erfc", "gamma": "gamma", "lgamma": "gammaln"}.items():
    RULES[f"math.{_name}"] = _checked(functools.partial(special, _ufunc))
for _name in ("fabs", "degrees", "radians", "isnan", "isinf", "isfinite"):
    RULES[f"math.{_name}"] = functools.partial(
        lambda ufunc, kind, value: typed(apply(ufunc, _real(value)), kind),
        getattr(np, _name),
        bool if _name.startswith("is") else float,
    )
for _name, _rounding in {"floor": floor, "ceil": lambda z: -floor(-z), "trunc": trunc}.items():
    RULES[f"math.{_name}"] = functools.partial(lambda f, z: whole(f(_real(z)), int), _rounding)
RULES["math.hypot"] = _checked(_length)
RULES["math.dist"] = lambda p, q: RULES["math.hypot"](*(a - b for a, b in zip(p, q, strict=True)))
RULES["math.prod"] = lambda factors, start=1: functools.reduce(operator.mul, factors, start)
RULES["math.ldexp"] = lambda x, i: typed(watch(_real(x) * 2.0**i), float)
RULES["math.sumprod"] = lambda p, q: sum(a * b for a, b in zip(p, q, strict=True))


@rule("math.log")
def _log(value: Any, base: Any = None) -> Any:
    logarithm = typed(watch(apply(np.log, _real(value))), float)
    return logarithm if base is None else logarithm / _log(base)


@rule("math.fsum")
def _exact_sum(terms: Any) -> Any:
    """Carry each rounding error along, as in Ogita, Rump and Oishi (2005)."""
    total = error = np.float64(0.0)
    for term in map(_real, terms):
        before, total = total, total + term
        taken = total - before
        error = error + ((before - (total - taken)) + (term - taken))
    return typed(watch(total + error), float)


@rule("math.isclose")
def _is_close(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> Any:
    a, b = _real(a), _real(b)
    return typed(watch(abs(a - b)) <= maximum(rel_tol * maximum(abs(a), abs(b)), abs_tol), bool)


def _complex_function(ufunc: np.ufunc, value: Any) -> Any:
    return watch(apply(ufunc, RULES["builtins.complex"](value)))


for _name in ["sqrt", "exp", "log", "log10", "sin", "cos", "tan", "sinh", "cosh", "tanh"]:
    RULES[f"cmath.{_name}"] = functools.partial(_complex_function, getattr(np, _name))
RULES["cmath.rect"] = lambda r, phi: join(r * RULES["math.cos"](phi), r * RULES["math.sin"](phi))
RULES["cmath.polar"] = lambda z: (abs(z), RULES["cmath.phase"](z))


def _statistic(name: str, least: int, data: Any, **options: Any) -> Any:
    values = list(data)
    if len(values) < least:
        raise ValueError("too few values")
    return typed(watch(getattr(as_array(values), name)(**options)), float)


RULES["statistics.mean"] = RULES["statistics.fmean"] = functools.partial(_statistic, "mean", 1)
for _name, _method in {"variance": "var", "stdev": "std"}.items():
    RULES[f"statistics.{_name}"] = functools.partial(_statistic, _method, 2, ddof=1)
    RULES[f"statistics.p{_name}"] = functools.partial(_statistic, _method, 1)


def _conversion(kind: type, convert: Callable[..., Any]) -> Callable[..., Any]:
    def converted(*values: Any, **options: Any) -> Any:
        if any(isinstance(each, Symbolic) and each.is_symbolic() for each in values):
            return convert(*values, **options)
        return kind(*(z.plain() if isinstance(z, Symbolic) else z for z in values), **options)

    return converted


def _integer(value: Any) -> Any:
    is_whole = not issubclass(type_of(value), float)
    return typed(_real(value), int) if is_whole else whole(trunc(_real(value)), int)


RULES["builtins.float"] = _conversion(float, lambda value: typed(_real(value), float))
RULES["builtins.int"] = _conversion(int, _integer)
RULES["builtins.bool"] = _conversion(bool, lambda value: typed(truth(value), bool))
RULES["builtins.complex"] = _conversion(complex, RULES["builtins.complex"])


@rule("builtins.round")
def _round(number: Any, ndigits: int | None = None) -> Any:
    if not isinstance(number, Symbolic) or not number.is_symbolic():
        return round(plain(number) if isinstance(number, Symbolic) else number, ndigits)
    if ndigits is None:
        return whole(apply(np.rint, _real(number)), int)
    # Python rounds the exact decimal value, so it may differ from NumPy next to a half.
    scaled = watch(_real(number) * 10.0**ndigits)
    doubt(less(abs(scaled - floor(scaled) - 0.5), _NEAR_A_HALF + 1e-15 * abs(scaled)))
    return typed(RULES["numpy.round"](_real(number), ndigits), type_of(number))


def _extreme_of_selection(name: str, values: Selection, **options: Any) -> Any:
    def found() -> Any:
        return as_python(watch(getattr(values, name)(0)))

    if values.ndim != 1:
        raise unsupported(f"{name} of rows")
    if not options:
        return found()
    return either(name, lambda: None, values.shape[0], found, lambda: options["default"])


def _extreme(real: Any, is_better: Any, *given: Any, key: Any = None, **options: Any) -> Any:
    if len(given) == 1 and isinstance(given[0], Selection) and not key:
        return _extreme_of_selection(real.__name__, given[0].as_numpy(), **options)
    values = list(given[0]) if len(given) == 1 else list(given)
    keys = values if key is None else [key(each) for each in values]
    if not (is_symbolic(keys) and all(map(is_real, keys))):
        return values[real(range(len(keys)), key=keys.__getitem__)] if keys else real([], **options)
    best, best_key = values[0], keys[0]
    for value, value_key in zip(values[1:], keys[1:], strict=True):
        wins = is_better(value_key, best_key)  # So the first is kept where either is NaN.
        best_key = choose(wins, value_key, best_key)
        best = best_key if key is None else choose(wins, value, best)
    return best


RULES["builtins.min"] = functools.partial(_extreme, min, less)
RULES["builtins.max"] = functools.partial(_extreme, max, lambda a, b: less(b, a))


def _watches_for_running_on(values: Any) -> list[Watch] | None:
    """Return None if an iterator must stop just where Python stops it."""
    if _site_of(values) in active.path.unmerged:
        return None
    try:
        return list(map(Watch, within_reach(values))) if hasattr(values, "__next__") else []
    except Unmergeable:
        return None


def _site_of(values: Any) -> Any:
    return getattr(values, "gi_code", type(values)) if hasattr(values, "__next__") else type(values)


def _any(values: Any, test: Callable[[Any], Any]) -> Any:
    """Where Python may stop, this runs on, provided that doing so changes nothing."""
    found: Any = False
    watches: list[Watch] | None = []
    for each in map(test, values):
        if found is False and type(each) is Number:
            watches = _watches_for_running_on(values)
        each = bool(each) if watches is None else each
        if each is True:
            found = True
            break
        if each is not False:
            found = each if found is False else Number(maximum(found, each).element, bool)
    if any(each.has_changed() for each in watches or ()):
        raise Restart(_site_of(values))
    return typed(found, bool)


RULES["builtins.any"] = lambda values: _any(values, truth)
RULES["builtins.all"] = lambda values: negation(_any(values, negation))


@rule("builtins.sorted")
def _sorted(iterable: Any, *, key: Any = None, reverse: bool = False) -> list[Any]:
    values = list(iterable)
    keys = values if key is None else [key(each) for each in values]
    if len(keys) < 2 or not (is_symbolic(keys) and all(map(is_real, keys))):
        return [values[k] for k in sorted(range(len(keys)), key=keys.__getitem__, reverse=reverse)]
    sign, kinds = -1.0 if reverse else 1.0, set(map(type_of, values))
    ranked, places = stable_order(as_array(keys) * sign)
    if key is None:
        return [
            typed(z, next(iter(kinds)) if len(kinds) == 1 else float)
            for z in as_array(ranked) * sign
        ]
    return [item(values, place) for place in places]


def _example(value: Any) -> Any:
    """Return a real object of the class that `value` stands for."""
    if isinstance(value, Number):
        return value.type(1)
    if isinstance(value, Array):
        return np.empty(0) if value.ndim or value.dtype.kind != "c" else np.complex128(1)
    if isinstance(value, Symbolic):
        return value.real_example()
    return (
        vars(value).get("_real", vars(value).get("real")) if isinstance(value, StandIn) else value
    )


@rule("builtins.isinstance")
def _is_instance(value: Any, kinds: Any) -> bool:
    if isinstance(0, plain(kinds)) != isinstance(0.0, plain(kinds)):
        active.path.mixed_types.doubt_type(value)
    return isinstance(_example(value), plain(kinds))


def _type(*given: Any) -> Any:
    if len(given) != 1:
        raise unsupported("a class made while it runs")
    kind: Any = type(_example(given[0]))
    return stand_in(kind) if kind in (float, int, bool, complex, np.float64, np.ndarray) else kind


RULES["builtins.type"] = _type
RULES["builtins.issubclass"] = lambda kind, kinds: issubclass(plain(kind), plain(kinds))
RULES["builtins.hasattr"] = lambda value, name: hasattr(_example(value), name)
RULES["builtins.len"] = lambda value: (
    value.symbolic_length() if isinstance(value, Symbolic) else len(value)
)


@rule("builtins.range", "numba.misc.special.prange")
def _range(*limits: Any) -> range:
    numbers = range(*limits)
    active.graph.begin_loop(len(numbers))
    return numbers


@rule("builtins.sum")
def _sum(terms: Any, start: Any = 0) -> Any:
    if isinstance(terms, Selection):
        # A sum of no terms is Python's 0, which raises in more places than NumPy's.
        total = terms.as_numpy().sum(0)
        if terms.ndim > 1:
            doubt(~terms.mask.any())
        return start + as_python(total)
    return sum(terms, start)


@rule("builtins.eval")
def _eval(source: Any, scope: Any = None, names: Any = None) -> Any:
    caller = sys._getframe(2)
    if scope is None:
        return eval(
            source, caller.f_globals, collections.ChainMap(caller.f_locals, caller.f_globals)
        )
    return eval(source, {**scope, "__builtins__": caller.f_builtins}, names)

"""What each ufunc and operator does to real numbers.

A ufunc of floats that has no line here, from NumPy or `scipy.special`, is replayed by its own inner
loop. A line in `_SLOPES` then makes its derivative exact; without one, that step is differenced.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...kernels.runtime.native_calls import ufunc_loop
from ...kernels.tape import operations as codes
from ..refusal import unsupported
from .graph import active
from .symbols import (
    LARGEST_EXACT,
    PYTHON_TYPES,
    REALS,
    RULES,
    Array,
    Number,
    Symbolic,
    as_array,
    doubt,
    floats_of,
    is_symbolic,
    plain,
    rule,
    select,
    step,
    typed,
    watch,
)

_LARGEST_PRODUCT = 16  # Higher whole powers would lose more than a few ulp by multiplication.
_DIFFERENCE_STEP = 6e-6  # The cube root of the rounding error, as suits central differences.
_ROOT_PI = math.sqrt(math.pi)


class EitherBool(int):
    """The type of what is Python's bool on one side of a branch, and NumPy's on the other."""


def _step(op: int) -> Callable[..., Any]:
    return functools.partial(step, op)


less, less_equal, equal = _step(codes.LESS), _step(codes.LESS_EQUAL), _step(codes.EQUAL)
minimum, maximum, floor = _step(codes.MINIMUM), _step(codes.MAXIMUM), _step(codes.FLOOR)
sqrt, exp, log, log1p = _step(codes.SQRT), _step(codes.EXP), _step(codes.LOG), _step(codes.LOG1P)
sin, cos = _step(codes.SIN), _step(codes.COS)


def truth(a: Any) -> Any:
    return 1.0 - equal(a, 0.0)


def trunc(a: Any) -> Any:
    return select(less(a, 0.0), -floor(-a), floor(a))


def _whole_power(a: Any, n: int) -> Any:
    if n < 2:
        return 1.0 / _whole_power(a, -n) if n < 0 else a * 1.0 if n else select(a, 1.0, 1.0)
    half = _whole_power(a, n // 2) if n > 3 else a
    return half * half * a if n % 2 else half * half


def _power(a: Any, b: Any) -> Any:
    if is_symbolic(b):
        return step(codes.POWER, a, b)
    if isinstance(b, Array):
        exponents = np.unique(floats_of(b))
        if not 0 < exponents.size <= _LARGEST_PRODUCT:
            return step(codes.POWER, a, b)
        bases, each = np.broadcast_arrays(floats_of(a), floats_of(b))
        result = np.full(bases.shape, np.nan)
        for exponent in exponents:
            result[each == exponent] = _power(Array(bases[each == exponent]), exponent).data
        return Array(result) if result.ndim else Array(result)[()]
    if abs(b) <= _LARGEST_PRODUCT and b == int(b):
        return _whole_power(a, int(b))
    return sqrt(a) if b == 0.5 else step(codes.POWER, a, b)


def _times_log(a: Any, logarithm: Any) -> Any:
    return select(equal(a, 0.0) * equal(logarithm, logarithm), 0.0, a * logarithm)


def _expit(a: Any) -> Any:
    return 1.0 / (1.0 + exp(-a))


def _log_add_exp(a: Any, b: Any) -> Any:
    larger, gap = maximum(a, b), select(equal(a, b), 0.0, abs(a - b))
    return select(equal(a, b), 0.5 * a + 0.5 * b, larger) + log1p(exp(-gap))


def _hypot(a: Any, b: Any) -> Any:
    length = sqrt(a * a + b * b)
    # Where the squares leave the range of floats, and only there, the library is more careful.
    unless_zero = select(a, math.nan, select(b, math.nan, 0.0))
    watch(select(less(length, 1e-150), unless_zero, length))
    return length


def _huber(delta: Any, a: Any) -> Any:
    inside = select(less_equal(abs(a), delta), 0.5 * a * a, delta * (abs(a) - 0.5 * delta))
    return select(less(delta, 0.0), math.inf, inside)


_FORMULAS: dict[str, Callable[..., Any]] = {
    "add": _step(codes.ADD),
    "subtract": _step(codes.SUBTRACT),
    "multiply": _step(codes.MULTIPLY),
    "divide": _step(codes.DIVIDE),
    "negative": lambda a: a * -1.0,
    **dict.fromkeys(["positive", "conjugate"], lambda a: a * 1.0),
    **dict.fromkeys(["absolute", "fabs"], _step(codes.ABSOLUTE)),
    **dict.fromkeys(["power", "float_power"], _power),
    "square": lambda a: a * a,
    "sqrt": sqrt,
    "hypot": _hypot,
    "exp": exp,
    "expm1": _step(codes.EXPM1),
    "log": log,
    "log1p": log1p,
    "logaddexp": _log_add_exp,
    "sin": sin,
    "cos": cos,
    "tanh": _step(codes.TANH),
    **dict.fromkeys(["deg2rad", "radians"], lambda a: a * (math.pi / 180)),
    **dict.fromkeys(["rad2deg", "degrees"], lambda a: a * (180 / math.pi)),
    "floor": floor,
    "ceil": lambda a: -floor(-a),
    "trunc": trunc,
    "rint": _step(codes.RINT),
    "sign": lambda a: select(equal(a, a), less(0.0, a) - less(a, 0.0), a),
    "heaviside": lambda a, b: select(equal(a, 0.0), b, select(equal(a, a), less(0.0, a), a)),
    "minimum": minimum,
    "maximum": maximum,
    "fmin": lambda a, b: select(equal(a, a), select(less(b, a), b, a), b),
    "fmax": lambda a, b: select(equal(a, a), select(less(a, b), b, a), b),
    "clip": lambda a, low, high: minimum(maximum(a, low), high),
    "less": less,
    "less_equal": less_equal,
    "greater": lambda a, b: less(b, a),
    "greater_equal": lambda a, b: less_equal(b, a),
    "equal": equal,
    "not_equal": lambda a, b: 1.0 - equal(a, b),
    "isnan": lambda a: 1.0 - equal(a, a),
    "signbit": lambda a: less(RULES["apply"](np.copysign, None, 1.0, a), 0.0),
    "isinf": lambda a: equal(abs(a), math.inf),
    "isfinite": lambda a: less(abs(a), math.inf),
    "logical_and": lambda a, b: truth(a) * truth(b),
    "logical_or": lambda a, b: maximum(truth(a), truth(b)),
    "logical_xor": lambda a, b: 1.0 - equal(truth(a), truth(b)),
    "logical_not": lambda a: equal(a, 0.0),
    "expit": _expit,
    "log_expit": lambda a: -_log_add_exp(0.0, -a),
    "xlogy": lambda a, b: _times_log(a, log(b)),
    "xlog1py": lambda a, b: _times_log(a, log1p(b)),
    "huber": _huber,
}
# Where the result is a truth value, as are both inputs.
_LOGIC: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(["add", "bitwise_or"], maximum),
    "bitwise_and": _step(codes.MULTIPLY),
    "bitwise_xor": lambda a, b: 1.0 - equal(a, b),
    "invert": lambda a: 1.0 - a,
}


def special(name: str, *arguments: Any) -> Any:
    """Apply one of the ufuncs of `scipy.special`."""
    from scipy import special as functions

    return apply_ufunc(getattr(functions, name), None, *arguments)


def _normal_density(a: Any) -> Any:
    return exp(-0.5 * a * a) / math.sqrt(2 * math.pi)


# Given the value y and the arguments, the derivative by each argument.
_SLOPES: dict[str, Callable[..., tuple[Any, ...]]] = {
    "tan": lambda y, a: (1.0 + y * y,),
    "arcsin": lambda y, a: (1.0 / sqrt(1.0 - a * a),),
    "arccos": lambda y, a: (-1.0 / sqrt(1.0 - a * a),),
    "arctan": lambda y, a: (1.0 / (1.0 + a * a),),
    "arctan2": lambda y, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    "sinh": lambda y, a: (0.5 * (exp(a) + exp(-a)),),
    "cosh": lambda y, a: (y * step(codes.TANH, a),),
    "arcsinh": lambda y, a: (1.0 / sqrt(a * a + 1.0),),
    "arccosh": lambda y, a: (1.0 / sqrt(a * a - 1.0),),
    "arctanh": lambda y, a: (1.0 / (1.0 - a * a),),
    "log2": lambda y, a: (1.0 / (a * math.log(2)),),
    "log10": lambda y, a: (1.0 / (a * math.log(10)),),
    "exp2": lambda y, a: (y * math.log(2),),
    "exp10": lambda y, a: (y * math.log(10),),
    "cbrt": lambda y, a: (y / (3.0 * a),),
    "reciprocal": lambda y, a: (-y * y,),
    "copysign": lambda y, a, b: (y / a, 0.0),
    "floor_divide": lambda y, a, b: (0.0, 0.0),
    **dict.fromkeys(["remainder", "fmod"], lambda y, a, b: (1.0, (y - a) / b)),
    "logit": lambda y, a: (1.0 / (a * (1.0 - a)),),
    "erf": lambda y, a: (exp(-a * a) * (2 / _ROOT_PI),),
    "erfc": lambda y, a: (exp(-a * a) * (-2 / _ROOT_PI),),
    "erfcx": lambda y, a: (2.0 * a * y - 2 / _ROOT_PI,),
    "erfinv": lambda y, a: (exp(y * y) * (_ROOT_PI / 2),),
    "ndtr": lambda y, a: (_normal_density(a),),
    "log_ndtr": lambda y, a: (exp(-0.5 * a * a - y) / math.sqrt(2 * math.pi),),
    "ndtri": lambda y, a: (1.0 / _normal_density(y),),
    **dict.fromkeys(["gammaln", "loggamma"], lambda y, a: (special("psi", a),)),
    "gamma": lambda y, a: (y * special("psi", a),),
    "betaln": lambda y, a, b: tuple(special("psi", z) - special("psi", a + b) for z in (a, b)),
    "j0": lambda y, a: (-special("j1", a),),
    "i0": lambda y, a: (special("i1", a),),
}


def _differences(op: int, inputs: tuple[Any, ...]) -> Any:
    for k, centre in enumerate(inputs):
        if not is_symbolic(centre):
            yield 0.0
            continue
        size = _DIFFERENCE_STEP * maximum(abs(centre), _DIFFERENCE_STEP)
        sides = [step(op, *inputs[:k], centre + z, *inputs[k + 1 :]) for z in (size, -size)]
        yield (sides[0] - sides[1]) / (2.0 * size)


def _call_loop(ufunc: np.ufunc, *inputs: Any) -> Any:
    if ufunc_loop(ufunc) is None:
        raise unsupported(ufunc.__name__)
    op = active.graph.call(ufunc)
    value, exact = step(op, *inputs), _SLOPES.get(ufunc.__name__)
    slopes = exact(value, *inputs) if exact else _differences(op, inputs)
    for argument, slope in zip(inputs, slopes, strict=True):
        if is_symbolic(argument):
            value = step(codes.WITH_SLOPE, value, argument, slope)
    return value


def type_of(value: Any) -> Any:
    if isinstance(value, Array):
        return value.dtype.type
    return value.type if isinstance(value, Number) else type(value)


@functools.cache
def _result_type(ufunc: np.ufunc, function: Any, kinds: tuple[type, ...]) -> Any:
    """Ask Python or NumPy, which also raises if the operation is not defined."""
    if EitherBool in kinds:
        both = {
            _result_type(ufunc, function, tuple(side if k is EitherBool else k for k in kinds))
            for side in (bool, np.bool_)
        }
        if both == {bool, np.bool_}:
            return EitherBool
        if np.bool_ in both and len(both) > 1:
            raise unsupported("arithmetic on truth values of two kinds")
        return next((kind for kind in both if kind in PYTHON_TYPES), next(iter(both)))
    in_python = function is not None and all(kind in PYTHON_TYPES for kind in kinds)
    return type((function if in_python else ufunc)(*(kind(1) for kind in kinds)))


def whole(value: Any, kind: Any) -> Any:
    """Give a whole float an integer type, and leave to Python what that cannot hold exactly."""
    low, high = -LARGEST_EXACT, LARGEST_EXACT
    if kind is not int:
        low, high = max(low, np.iinfo(kind).min - 1.0), min(high, np.iinfo(kind).max + 1.0)
    doubt(1.0 - less(low, value) * less(value, high))
    return typed(value + 0.0, kind)  # There is no integer -0.


def _as_operand(value: Any) -> Any:
    if type(value) is Number or type(value) in PYTHON_TYPES or isinstance(value, np.generic):
        return value
    return float(value) if isinstance(value, REALS) else as_array(value)


@rule("apply")
def apply_ufunc(ufunc: np.ufunc, function: Any, *inputs: Any) -> Any:
    """Apply a ufunc, or the operator `function` that it implements for arrays."""
    for each in inputs:
        if isinstance(each, Symbolic) and not isinstance(each, Number | Array):
            return each.apply_ufunc(ufunc, function, inputs)
    if not any(map(is_symbolic, inputs)):
        return RULES["wrap"]((function or ufunc)(*plain(inputs)))
    if ufunc.signature:
        if (product := RULES.get(f"numpy.{ufunc.__name__}")) is None:
            raise unsupported(ufunc.__name__)
        return product(*inputs)
    inputs = tuple(map(_as_operand, inputs))
    kinds, name = tuple(map(type_of, inputs)), ufunc.__name__
    kind = _result_type(ufunc, function, kinds)
    if any(issubclass(each, complex | np.complexfloating) for each in (kind, *kinds)):
        return RULES["complex"](name, kind, *inputs)
    is_logic = kind in (bool, np.bool_, EitherBool)
    if not (is_logic or issubclass(kind, float | int | np.integer)):
        raise unsupported(f"{name} with a result of type {kind.__name__}")
    floats = [typed(each, np.float64) for each in inputs]
    formula = (_LOGIC.get(name) if is_logic else None) or _FORMULAS.get(name)
    value = formula(*floats) if formula else _call_loop(ufunc, *floats)
    if not is_logic and not issubclass(kind, float):
        if name in ("power", "reciprocal"):
            doubt(less(floats[-1], 0.0) if name == "power" else 1.0)
        if name in ("power", "floor_divide", "remainder") or kinds != (np.bool_,) * len(kinds):
            return whole(step(codes.RINT, value) if name == "power" else value, kind)
    # Where NumPy's floats give infinity or NaN, Python's raise or turn complex.
    if kind is float and name in ("divide", "floor_divide", "remainder", "power"):
        watch(value)
    return typed(value, kind)

"""The methods and attributes of arrays and numbers. Most are NumPy's function of the same name."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..refusal import unsupported
from .library import dispatch
from .symbols import RULES, Array, Number, apply, as_array, plain, rule, typed, widened
from .ufuncs import equal, floor

_LIKE_FUNCTIONS = frozenset(
    """all any argmax argmin argsort astype clip cumprod cumsum diagonal dot max mean
    min nonzero prod ravel repeat round searchsorted squeeze std sum swapaxes take
    trace var""".split()
)
_PYTHON_KINDS = {"f": float, "i": int, "u": int, "b": bool}


def as_python(entry: Any) -> Any:
    if isinstance(entry, Number):
        return typed(entry, _PYTHON_KINDS[np.dtype(entry.type).kind])
    return entry.item() if isinstance(entry, np.generic) else entry


def _as_list(array: Array) -> Any:
    if not array.is_symbolic():
        return array.plain().tolist()
    if not array.ndim:
        return as_python(array[()])
    return [_as_list(each) if array.ndim > 1 else as_python(each) for each in array]


def _item(array: Array, *index: Any) -> Any:
    if not index and array.size != 1:
        raise ValueError("only an array of one entry is a number")
    return as_python(array[index] if len(index) > 1 else array.ravel()[index or 0])


def _moving(name: str) -> Callable[..., Array]:
    def move(array: Array, *arguments: Any, **options: Any) -> Array:
        return array.viewed(getattr(array.data, name)(*plain(arguments), **plain(options)))

    return move


def _flat(array: Array) -> Array:
    if array.data.flags.c_contiguous:
        return array.viewed(array.data.reshape(-1))
    return Array(np.broadcast_to(array.data.ravel(), array.size), array.dtype)  # Read-only.


def _sort(array: Array, *arguments: Any, **options: Any) -> None:
    array[...] = dispatch("numpy.sort", np.sort, (array, *arguments), options)


_METHODS: dict[str, Callable[..., Any]] = {
    **{name: _moving(name) for name in ("reshape", "transpose", "flatten", "ravel")},
    "copy": lambda array, order="C": widened(array.data.copy(order), array.dtype),
    "view": lambda array: array[...],
    **dict.fromkeys(["conj", "conjugate"], lambda array: apply(np.conjugate, array)),
    "tolist": _as_list,
    "item": _item,
    "sort": _sort,
    "fill": lambda array, value: array.__setitem__(..., value),
}
_ATTRIBUTES: dict[str, Callable[[Any], Any]] = {
    "real": lambda array: RULES["numpy.real"](array),
    "imag": lambda array: RULES["numpy.imag"](array),
    "mT": lambda array: array.swapaxes(-1, -2),
    "flat": _flat,
    "nbytes": lambda array: array.dtype.itemsize * array.size,
    "itemsize": lambda array: array.dtype.itemsize,
}


def _on(value: Any, method: Callable[..., Any]) -> Callable[..., Any]:
    if type(value) is not Number:
        return functools.partial(method, value)

    def on_number(*arguments: Any, **options: Any) -> Any:
        result = method(as_array(value), *arguments, **options)
        return result[()] if isinstance(result, Array) else result

    return on_number


@rule("attribute")
def _attribute(value: Any, name: str) -> Any:
    if type(value) is Number:
        if not hasattr(value.type, name):
            raise AttributeError(f"a {value.type.__name__} has no attribute {name!r}")
        if name == "is_integer":
            return lambda: typed(equal(value, floor(value)), bool)
        if name in ("real", "conjugate", "copy"):
            return value if name == "real" else lambda: value
        if name in ("dtype", "shape", "ndim", "size"):
            return getattr(as_array(value), name)
    elif not isinstance(value, Array):
        if method := value.own_method(name):
            return method
        raise unsupported(f"the method {name} on such values")
    array = as_array(value)
    if name in _ATTRIBUTES:
        return _ATTRIBUTES[name](array)
    if name in _METHODS:
        return _on(value, _METHODS[name])
    if name in _LIKE_FUNCTIONS:
        real = getattr(np.ndarray, name)
        return _on(value, lambda *given, **named: dispatch(f"numpy.{name}", real, given, named))
    if hasattr(np.ndarray, name):
        raise unsupported(f"ndarray.{name}")
    raise AttributeError(f"an array has no attribute {name!r}")

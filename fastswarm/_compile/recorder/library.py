"""What the private copy gets in place of a library's functions and objects.

A call with constants goes to the real function, if that is known to have no side effects. A call
with symbols goes to its rule. All else is `Opaque`, and ends the recording once it is used.
"""

import functools
import sys
import types
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from ..outcome import Outcome
from ..refusal import Refusal, side_effect, unsupported
from .graph import active
from .signatures import in_usual_form
from .symbols import (
    RULES,
    Array,
    NotConstant,
    Number,
    StandIn,
    Symbolic,
    apply,
    is_symbolic,
    plain,
    rule,
    widened,
)

_LIBRARIES = frozenset([*sys.stdlib_module_names, "numpy", "scipy", "pandas", "numba", "fastswarm"])
# These only work on what they are given, through its methods, so symbols pass through them.
_TRANSPARENT = frozenset(
    """abc collections copy dataclasses enum fractions functools heapq itertools
    numbers operator typing""".split()
)
# Of these modules, and of NumPy's top level, every function but the impure ones may see constants.
_PURE = tuple(
    f"{name}."
    for name in """math cmath bisect statistics numpy.linalg numpy.fft numpy.polynomial
    numpy.lib.stride_tricks scipy.special scipy.linalg scipy.constants scipy.fft
    scipy.signal scipy.ndimage scipy.interpolate scipy.integrate
    scipy.spatial.distance""".split()
)
_PURE_ELSEWHERE = frozenset(
    [
        *(f"scipy.sparse.{z}" for z in "diags diags_array eye eye_array identity".split()),
        *(f"scipy.sparse.{z}" for z in "csr_array csr_matrix csc_array csc_matrix".split()),
        *(f"scipy.stats.{z}" for z in "entropy zscore skew kurtosis gmean sem rankdata".split()),
        *(f"pandas.{z}" for z in "isna isnull notna notnull concat".split()),
    ]
)
_IMPURE = frozenset(
    """save savez savez_compressed savetxt load loadtxt genfromtxt fromfile fromregex
    memmap seterr seterrcall setbufsize set_printoptions printoptions info
    show_config show_runtime test nditer ndarray frombuffer as_strided insort
    insort_left insort_right NormalDist clarkson_woodruff_transform set_workers
    set_backend set_global_backend""".split()
)
_WITH_EFFECTS = frozenset(
    """print input open breakpoint os posix nt io sys time datetime pathlib subprocess
    logging warnings socket threading thread multiprocessing concurrent tempfile
    shutil csv sqlite3 queue ctypes itertools""".split()
)
# Their rules serve constants too.
_ALWAYS_BY_RULE = frozenset(
    f"numpy.{name}" for name in ("empty", "empty_like", "errstate", "fill_diagonal", "vectorize")
)
_FLOAT_NAMES = (float, np.float64, "float", "float64")
_ENTRIES_FOR_EFFORT = 500  # Computing so many takes about as long as recording a step.
# By the dotted name of a class: the stand-in for its objects, given one and whether it is outer.
WRAPPERS: dict[str, Callable[[Any, bool], Any]] = {}


def is_library(module: Any) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES or str(module).startswith("_cython_")


def dotted_name(value: Any) -> str:
    """Return the public name of a library's function or class, such as "scipy.special.softmax"."""
    first, *rest = str(getattr(value, "__module__", None) or type(value).__module__).split(".")
    public = [part for part in rest if not part.startswith("_")]
    return ".".join([first.lstrip("_"), *public, getattr(value, "__name__", type(value).__name__)])


class Opaque(StandIn):
    """Something that the recording knows nothing about, and so must not touch."""

    name: str

    def __init__(self, real: Any, name: str = "") -> None:
        vars(self).update(real=real, name=name or dotted_name(type(real)))

    def refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        name = self.name.removeprefix("builtins.")
        if "random" in name or name.endswith((".rvs", ".sample")):
            raise Refusal(
                "draws random numbers, which must differ at every call",
                "For the same draws at every point, make them before the solve.",
                is_final=True,
            )
        has_effects = name.partition(".")[0] in _WITH_EFFECTS
        raise side_effect(f"uses {name}") if has_effects else unsupported(name)

    __hash__ = object.__hash__


for _name in """getattr setattr delattr call bool len iter next contains getitem setitem enter
    exit eq ne lt le gt ge add radd sub rsub mul rmul truediv rtruediv matmul
    rmatmul pow neg float int index str repr format array""".split():
    setattr(Opaque, f"__{_name}__", Opaque.refuse)


def _refuse_opaque(values: Any) -> None:
    for value in values:
        if isinstance(value, Opaque):
            value.refuse()


def _is_view(result: Any, source: np.ndarray) -> bool:
    parts = result if isinstance(result, list | tuple) and result else [result]
    return all(isinstance(each, np.ndarray) and each.base is source for each in parts)


def call_with_constants(function: Any, arguments: Any, options: dict[str, Any]) -> Any:
    _refuse_opaque([*arguments, *options.values()])
    if any(name.startswith("overwrite_") and options[name] for name in options):
        for each in (*arguments, *options.values()):
            if isinstance(each, Array):
                each.before_writing()  # LAPACK does not ask whether it may.
    given, named = plain(arguments), plain(options)
    result, first = function(*given, **named), arguments[0] if arguments else None
    if not isinstance(first, Array):
        return wrap(result)
    if result is given[0]:
        return first
    if first.data.dtype != first.dtype:  # The function got a copy, which is to act as the original.
        if _is_view(result, given[0]):
            views = function(first.data, *given[1:], **named)
            is_single = isinstance(views, np.ndarray)
            return first.viewed(views) if is_single else type(views)(map(first.viewed, views))
        if result is None:
            first.data[...] = given[0]
    return wrap(result)


def _by_rule(name: str, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    for each in arguments:
        is_special = isinstance(each, Symbolic) and not isinstance(each, Array | Number)
        if is_special and (own := each.own_function(name)):
            return own(*arguments, **options)
    if name not in RULES:
        raise unsupported(f"{name} on values that depend on x")
    return RULES[name](*arguments, **options)


def dispatch(name: str, real: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Do what the library's function of this dotted name does. `real` may be None."""
    is_constant = real is not None and not (is_symbolic(arguments) or is_symbolic(options))
    if real is not None and not is_constant:
        arguments, options = in_usual_form(real, arguments, options)
    if (out := options.pop("out", None)) is not None:
        out.before_writing()
        out[...] = dispatch(name, real, arguments, options)
        return out
    if is_constant:
        return call_with_constants(real, arguments, options)
    try:
        return _by_rule(name, arguments, options)
    except NotConstant:
        raise NotConstant(name) from None
    except TypeError as error:
        for option in options:
            if str(error).endswith(f"unexpected keyword argument {option!r}"):
                raise unsupported(f"{name} with the option {option}") from None
        raise


class Function(StandIn):
    """A function or a class. One that is not `is_pure` has a rule for constants too."""

    def __init__(self, real: Any, name: str, is_pure: bool) -> None:
        self.real, self._name, self._is_pure = real, name, is_pure
        self.__name__ = real.__name__

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        if not self._is_pure and self._name.startswith("builtins."):
            return RULES[self._name](*arguments, **options)
        return dispatch(self._name, self.real if self._is_pure else None, arguments, options)

    def __getattr__(self, name: str) -> Any:
        if name == "dtype":  # With this, NumPy takes the stand-in of `float` for that type.
            return np.dtype(self.real)
        if name.startswith("__"):
            raise AttributeError(name)
        if (member := f"{self._name}.{name}") in RULES:
            return lambda *arguments, **options: dispatch(member, None, arguments, options)
        return Opaque(self.real, member)

    def __or__(self, other: Any) -> Any:
        return self.real | plain(other)

    __ror__ = __or__


class Ufunc(StandIn):
    def __init__(self, real: np.ufunc) -> None:
        self.real, self.__name__ = real, real.__name__

    def __call__(self, *inputs: Any, out: Any = None, where: Any = True, **options: Any) -> Any:
        inputs, outputs = inputs[: self.real.nin], inputs[self.real.nin :]
        out = outputs[0] if outputs else out[0] if isinstance(out, tuple) else out
        _refuse_opaque(inputs)
        if not options:
            result = apply(self.real, *inputs)
        elif (
            is_symbolic(inputs)
            and list(options) == ["dtype"]
            and plain(options["dtype"]) in _FLOAT_NAMES
        ):
            result = apply(self.real, *(RULES["numpy.asarray"](each, float) for each in inputs))
        elif is_symbolic(inputs):
            raise unsupported(f"{self.__name__} with the option {next(iter(options))}")
        else:
            result = call_with_constants(self.real, inputs, options)
        if out is None and where is not True:
            raise unsupported("where= without out=, which leaves entries unset")
        if out is not None:
            out[...] = result if where is True else RULES["numpy.where"](where, result, out)
        return result if out is None else out

    def __getattr__(self, name: str) -> Any:
        if f"ufunc.{name}" not in RULES:
            raise AttributeError(name)

        def method(*arguments: Any, **options: Any) -> Any:
            if name == "at" or is_symbolic(arguments):
                return RULES[f"ufunc.{name}"](self.real, *arguments, **options)
            return call_with_constants(getattr(self.real, name), arguments, options)

        return method


def _is_trusted(ufunc: np.ufunc) -> bool:
    """Another library's ufunc might do anything."""
    homes = np, sys.modules.get("scipy.special"), sys.modules.get("scipy.special._ufuncs")
    return any(
        getattr(home, ufunc.__name__, None) is ufunc
        for home in (sys.modules["numpy._core.umath"], *homes)
    )


@functools.lru_cache(maxsize=1024)
def stand_in(real: Any) -> Any:
    """Return what stands for a library's function or class."""
    if isinstance(real, np.ufunc):
        return Ufunc(real) if _is_trusted(real) else Opaque(real, real.__name__)
    name = dotted_name(real)
    home, _, last = name.rpartition(".")
    if home.partition(".")[0] in _TRANSPARENT or real in (types.SimpleNamespace, Outcome):
        return real
    is_pure = (home == "numpy" or name.startswith(_PURE)) and last not in _IMPURE
    is_pure |= name in _PURE_ELSEWHERE
    if name in RULES or is_pure:
        return Function(real, name, is_pure and name not in _ALWAYS_BY_RULE)
    return Opaque(real, name)


def wrapper_of(value: Any) -> Callable[[Any, bool], Any] | None:
    names = map(dotted_name, type(value).__mro__) if is_library(type(value).__module__) else ()
    return next((WRAPPERS[name] for name in names if name in WRAPPERS), None)


@rule("wrap")
def wrap(value: Any) -> Any:
    """Bring what a real function has returned into the private copy."""
    if type(value) is np.ndarray and not value.dtype.hasobject:
        active.graph.spend(1 + value.size // _ENTRIES_FOR_EFFORT)
        return widened(value) if value.base is None else Array(value)
    if value is None or isinstance(value, float | int | complex | str | np.generic | np.dtype):
        return value
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(wrap, value))
    if type(value) is list or (type(value) is np.ndarray and all(type(z) is str for z in value)):
        return list(map(wrap, value))
    if type(value) is dict:
        return {key: wrap(each) for key, each in value.items()}
    if isinstance(value, np.finfo | np.iinfo | np.ndindex | np.ndenumerate | slice | range | bytes):
        return value
    wrapper = wrapper_of(value)
    return wrapper(value, False) if wrapper else Opaque(value)


class _Quiet:
    def __enter__(self) -> None:
        pass

    def __exit__(self, *error: Any) -> None:
        pass


@rule("numpy.errstate")
def _error_state(**modes: Any) -> _Quiet:
    if not {"ignore", "warn"}.issuperset(modes.values()):
        raise Refusal("has NumPy raise on floating-point errors", is_final=True)
    return _Quiet()


def _ignore_warnings(action: str, *others: Any, **options: Any) -> None:
    if action != "ignore" or not active.path.catches_warnings:
        raise side_effect("changes how warnings are shown")


@rule("warnings.catch_warnings")
def _catch_warnings() -> _Quiet:
    active.path.catches_warnings = True
    return _Quiet()


RULES["warnings.simplefilter"] = RULES["warnings.filterwarnings"] = _ignore_warnings
RULES["numpy.empty"] = lambda *arguments, **options: call_with_constants(
    np.zeros, arguments, options
)

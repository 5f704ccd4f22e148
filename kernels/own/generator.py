"""`run.rng` in compiled code: NumPy's SFC64 generator, giving the same numbers as in Python.

Numba's own support serves most methods. Those here are the commonest, for which it is slow, takes
no arrays as parameters, or has nothing. They raise where NumPy would, or might differ, and Python
then does the run.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from ..core.streams import advance, random_bits
from ..runtime.arrays import Words
from ..runtime.jit import inline
from ..runtime.link_only import LinkOnlyCompiler
from ..runtime.numba_internals import cgutils, extending, generator_core, types
from ..runtime.primitive import primitive

INLINED = {"forceinline": True, "error_model": "numpy", "pipeline_class": LinkOnlyCompiler}
_HALF, _LOW_HALF, _HAS_SPARE = np.uint64(32), np.uint64(2**32 - 1), np.uint64(1)
_MOST_FOR_FLOYD = 10_000  # From more, NumPy may choose by another algorithm.

_WORDS = types.Array(types.uint64, 1, "C")
NUMPY_GENERATOR = numba.typeof(np.random.Generator(np.random.SFC64(0)))


class _GeneratorType(types.NumPyRandomGeneratorType):
    """A subtype, so that other users of Numba in the process see no change."""


GENERATOR = _GeneratorType("Generator")
extending.register_model(_GeneratorType)(generator_core.NumPyRandomGeneratorTypeModel)


def _words(rng: Any) -> Words:
    """Return NumPy's state: SFC64's four words, and one with a flag and half an unused draw."""
    raise NotImplementedError("only in kernels")


@primitive(_words)
def _words_rule(kind: Any) -> Any:
    def emit(context: Any, builder: Any, rng: Any) -> Any:
        source = cgutils.create_struct_proxy(kind)(context, builder, rng).bit_generator
        source_kind = context.data_model_manager[kind].get_member_fe_type("bit_generator")
        address = cgutils.create_struct_proxy(source_kind)(context, builder, source).state_address
        words = context.make_array(_WORDS)(context, builder)
        data = builder.inttoptr(address, words.data.type)
        count, size = cgutils.intp_t(5), cgutils.intp_t(8)
        context.populate_array(
            words, data=data, shape=[count], strides=[size], itemsize=size, meminfo=None
        )
        return words._getvalue()

    return _WORDS, emit


@inline
def _zero_to_one(bits: np.uint64) -> float:
    return float(np.int64(bits >> np.uint64(11)) * 2.0**-53)


@inline
def _half_draw(words: Words) -> np.uint64:
    if words[4] & _HAS_SPARE:
        words[4] ^= _HAS_SPARE
        return np.uint64(words[4] >> _HALF)
    bits = random_bits(words)
    words[4] = bits & ~_LOW_HALF | _HAS_SPARE
    return bits & _LOW_HALF


@inline
def _between(rng: Any, low: int, high: int) -> int:
    """Draw from range(low, high), by Lemire's multiplication with rejection, as NumPy does."""
    if not 0.0 < float(high) - float(low) <= 2.0**32:
        raise ValueError("the range of integers is empty or too wide")
    words, count = _words(rng), np.uint64(np.int64(high) - np.int64(low))
    product = _half_draw(words) * count if count > 1 else np.uint64(0)
    if product & _LOW_HALF < count:
        while product & _LOW_HALF < np.uint64(2**32) % count:
            product = _half_draw(words) * count
    return np.int64(low) + np.int64(product >> _HALF)  # type: ignore[return-value]


def _is_given(kind: Any) -> bool:
    return isinstance(kind, types.Type) and not isinstance(kind, types.NoneType | types.Omitted)


def _method(name: str) -> Callable[[Any], Any]:
    options = {"jit_options": INLINED, "strict": False}
    return extending.overload_method(_GeneratorType, name, **options)


@_method("random")
def _random(rng: Any, size: Any = None) -> Any:
    def one(rng: Any, size: Any = None) -> Any:
        return _zero_to_one(random_bits(_words(rng)))

    def many(rng: Any, size: Any = None) -> Any:
        draws = np.empty(size)
        flat, words = draws.reshape(draws.size), _words(rng)
        in_registers = words[0], words[1], words[2], words[3]
        for k in range(flat.size):
            bits, in_registers = advance(in_registers)
            flat[k] = _zero_to_one(bits)
        words[0], words[1], words[2], words[3] = in_registers
        return draws

    return many if _is_given(size) else one


@_method("integers")
def _integers(rng: Any, low: Any, high: Any = None, size: Any = None) -> Any:
    def from_zero(rng: Any, low: Any, high: Any = None, size: Any = None) -> Any:
        return rng.integers(0, low, size)

    def one(rng: Any, low: Any, high: Any = None, size: Any = None) -> Any:
        return _between(rng, low, high)

    def many(rng: Any, low: Any, high: Any = None, size: Any = None) -> Any:
        draws = np.empty(size, np.int64)
        flat = draws.reshape(draws.size)
        for k in range(flat.size):
            flat[k] = _between(rng, low, high)
        return draws

    if not all(isinstance(end, types.Integer) for end in (low, high) if _is_given(end)):
        return None
    return from_zero if not _is_given(high) else many if _is_given(size) else one


def _shape(first: Any, second: Any, size: Any) -> Any:
    """Return the size of a draw with these parameters: None if it is a single number."""
    raise NotImplementedError("only in kernels")


@extending.overload(_shape, jit_options=INLINED, strict=False)
def _overload_shape(first: Any, second: Any, size: Any) -> Any:
    if _is_given(size) or not any(isinstance(kind, types.Array) for kind in (first, second)):
        return lambda first, second, size: size
    return lambda first, second, size: (first + second).shape


def _scaled(offset: Any, scale: Any, draws: Any) -> Any:
    """Return offset + scale * draws, for a scale that is finite and not negative."""
    raise NotImplementedError("only in kernels")


@extending.overload(_scaled, jit_options=INLINED, strict=False)
def _overload_scaled(offset: Any, scale: Any, draws: Any) -> Any:
    def one(offset: Any, scale: Any, draws: Any) -> Any:
        if not 0.0 <= scale < math.inf:
            raise ValueError("a scale or a range is negative or not finite")
        return offset + scale * draws

    def many(offset: Any, scale: Any, draws: Any) -> Any:
        for each in np.asarray(scale).flat:
            if not 0.0 <= each < math.inf:
                raise ValueError("a scale or a range is negative or not finite")
        scaled = offset + scale * draws
        if scaled.size != draws.size:
            raise ValueError("the parameters do not fit the size")
        return scaled

    return many if isinstance(draws, types.Array) else one


@_method("uniform")
def _uniform(rng: Any, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
    def draw(rng: Any, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return _scaled(low, high - low, rng.random(_shape(low, high, size)))

    return draw


@_method("normal")
def _normal(rng: Any, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
    def draw(rng: Any, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return _scaled(loc, scale, rng.standard_normal(_shape(loc, scale, size)))

    return draw


@inline
def _fill_distinct(rng: Any, count: int, picks: Any) -> None:
    """Choose from range(count) by Floyd's algorithm, and shuffle, as NumPy does."""
    if not picks.size <= count <= _MOST_FOR_FLOYD:
        raise ValueError("there are too few or too many to choose from")
    for k in range(picks.size):
        last = count - picks.size + k
        picks[k] = _between(rng, 0, last + 1)
        for earlier in range(k):
            if picks[earlier] == picks[k]:
                picks[k] = last
    for k in range(picks.size - 1, 0, -1):
        other = _between(rng, 0, k + 1)
        picks[k], picks[other] = picks[other], picks[k]


@_method("choice")
def _choice(rng: Any, a: Any, size: Any = None, replace: Any = True) -> Any:
    def elements(rng: Any, a: Any, size: Any = None, replace: Any = True) -> Any:
        return a[rng.choice(len(a), size, replace)]

    def one(rng: Any, a: Any, size: Any = None, replace: Any = True) -> Any:
        return _between(rng, 0, a)

    def many(rng: Any, a: Any, size: Any = None, replace: Any = True) -> Any:
        if replace:
            return rng.integers(0, a, size)
        picks = np.empty(size, np.int64)
        _fill_distinct(rng, a, picks.reshape(picks.size))
        return picks

    if isinstance(a, types.Integer):
        return many if _is_given(size) else one
    return elements if isinstance(a, types.Array | types.List) else None

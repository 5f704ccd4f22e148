"""Eight numbers that move together: SIMD by construction, not by the optimiser's favour.

In a kernel, `Lanes` is one LLVM vector of floats, 64-bit words or truth values, which becomes one
AVX-512 register, two AVX2 registers, or whatever the processor has. Operators work lane by lane,
and a scalar stands for eight of itself. With the JIT off it is a NumPy array.

Numba's own vectoriser spends more on aliasing checks and remainders than on a row of 20 particles.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .numba_internals import cgutils, extending, imputils, ir, typeconv, types
from .primitive import primitive

LANES = 8
Lanes: TypeAlias = Any


class LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")

    def _takes(self, other: Any) -> bool:
        return self.dtype == types.float64 and isinstance(other, types.Float | types.Integer)

    def unify(self, typing_context: Any, other: Any) -> Any:
        """Let a sum start as the scalar 0.0."""
        return self if self._takes(other) else None

    def can_convert_from(self, typing_context: Any, other: Any) -> Any:
        return typeconv.Conversion.safe if self._takes(other) else None


FLOATS, WORDS, MASK = LanesType(types.float64), LanesType(types.uint64), LanesType(types.boolean)
_INDEX = ir.IntType(32)


@extending.register_model(LanesType)
class _Model(extending.models.PrimitiveModel):
    """A vector in registers, and a plain array in memory, where it may not be aligned."""

    def __init__(self, manager: Any, kind: LanesType) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))

    def get_data_type(self) -> Any:
        return ir.ArrayType(self.be_type.element, LANES)

    def as_data(self, builder: Any, value: Any) -> Any:
        lanes = [builder.extract_element(value, _INDEX(lane)) for lane in range(LANES)]
        return cgutils.pack_array(builder, lanes)

    def from_data(self, builder: Any, data: Any) -> Any:
        value = self.be_type(ir.Undefined)
        for lane in range(LANES):
            value = builder.insert_element(value, builder.extract_value(data, lane), _INDEX(lane))
        return value


def spread(context: Any, builder: Any, value: Any, kind: Any, target: LanesType) -> Any:
    """Emit `value` as lanes of type `target`, copying a scalar into each."""
    if isinstance(kind, LanesType):
        return value
    vector = context.get_value_type(target)(ir.Undefined)
    scalar = context.cast(builder, value, kind, target.dtype)
    first = builder.insert_element(vector, scalar, _INDEX(0))
    return builder.shuffle_vector(first, vector, ir.VectorType(_INDEX, LANES)([0] * LANES))


@imputils.lower_cast(types.Number, LanesType)
@imputils.lower_cast(types.IntegerLiteral, LanesType)
def _cast(context: Any, builder: Any, kind: Any, target: LanesType, value: Any) -> Any:
    return spread(context, builder, value, kind, target)


def common_type(*kinds: Any) -> LanesType | None:
    """Return the one kind of lanes among `kinds`, if the rest are scalars."""
    vectors = {kind for kind in kinds if isinstance(kind, LanesType)}
    scalar = types.Float | types.Integer | types.Boolean
    if len(vectors) != 1 or not all(isinstance(kind, LanesType | scalar) for kind in kinds):
        return None
    target = vectors.pop()
    if target == MASK and not all(kind in (MASK, types.boolean) for kind in kinds):
        return None
    return target


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def call_llvm(builder: Any, name: str, *values: Any) -> Any:
    """Emit a call of the LLVM intrinsic `name` on lanes of floats."""
    return _call(builder, f"llvm.{name}.v{LANES}f64", values[0].type, *values)


def lanewise(
    function: Any, arity: int, emitters: dict[LanesType, Callable[..., Any]], result: Any = None
) -> None:
    """Define `function` on lanes, by one emitter(builder, *vectors) for each kind of lanes."""

    def rule(*kinds: Any) -> Any:
        target = common_type(*kinds)
        if target is None or target not in emitters or len(kinds) != arity:
            return None

        def emit(context: Any, builder: Any, *values: Any) -> Any:
            pairs = zip(values, kinds, strict=True)
            return emitters[target](builder, *[spread(context, builder, *p, target) for p in pairs])

        return result or target, emit

    mixed = [(LanesType, LanesType), (LanesType, types.Any), (types.Any, LanesType)]
    primitive(function, *(mixed if arity == 2 else [(LanesType,)]))(rule)


_B = ir.IRBuilder
for _name, _emitters in {
    "add": {FLOATS: _B.fadd, WORDS: _B.add},
    "sub": {FLOATS: _B.fsub, WORDS: _B.sub},
    "mul": {FLOATS: _B.fmul, WORDS: _B.mul},
    "truediv": {FLOATS: _B.fdiv},
    "lshift": {WORDS: _B.shl},
    "rshift": {WORDS: _B.lshr},
    "and": {WORDS: _B.and_, MASK: _B.and_},
    "or": {WORDS: _B.or_, MASK: _B.or_},
    "xor": {WORDS: _B.xor, MASK: _B.xor},
}.items():
    lanewise(getattr(operator, f"__{_name}__"), 2, _emitters)
    lanewise(getattr(operator, f"__i{_name}__"), 2, _emitters)


def _define_comparison(function: Any, symbol: str) -> None:
    compare = _B.fcmp_unordered if symbol == "!=" else _B.fcmp_ordered
    emitters = {
        FLOATS: lambda builder, a, b: compare(builder, symbol, a, b),
        WORDS: lambda builder, a, b: builder.icmp_unsigned(symbol, a, b),
    }
    lanewise(function, 2, emitters, MASK)


for _name, _symbol in dict(lt="<", le="<=", gt=">", ge=">=", eq="==", ne="!=").items():  # noqa: C408
    _define_comparison(getattr(operator, _name), _symbol)

lanewise(operator.neg, 1, {FLOATS: _B.fneg})
lanewise(operator.invert, 1, {WORDS: _B.not_, MASK: _B.not_})
lanewise(abs, 1, {FLOATS: lambda builder, a: call_llvm(builder, "fabs", a)})


@primitive(operator.pow, (LanesType, LanesType), (LanesType, types.Any), (types.Any, LanesType))
def _power(base: Any, exponent: Any) -> Any:
    if common_type(base, exponent) != FLOATS:
        return None

    def emit(context: Any, builder: Any, value: Any, power: Any) -> Any:
        value = spread(context, builder, value, base, FLOATS)
        general = call_llvm(
            builder, "pow", value, spread(context, builder, power, exponent, FLOATS)
        )
        if not isinstance(exponent, types.Integer):
            return general
        # A constant whole power becomes multiplications. The unused branch is optimised away.
        power = context.cast(builder, power, exponent, types.int32)
        is_constant = _call(builder, "llvm.is.constant.i32", ir.IntType(1), power)
        product = _call(builder, f"llvm.powi.v{LANES}f64.i32", value.type, value, power)
        # Written out, a square can fuse with the sum that it is part of.
        is_square = builder.icmp_signed("==", power, power.type(2))
        product = builder.select(is_square, builder.fmul(value, value), product)
        return builder.select(is_constant, product, general)

    return FLOATS, emit


def rounded_product(a: Lanes, b: Lanes) -> Lanes:
    """Return a * b, which no later sum may fuse with, so that both are rounded as in Python."""
    return a * b


lanewise(
    rounded_product, 2, {FLOATS: lambda ir, a, b: call_llvm(ir, "arithmetic.fence", ir.fmul(a, b))}
)


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """Return the smaller in each lane, or `b` where either is NaN."""
    return np.where(a < b, a, b)


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """Return the larger in each lane, or `b` where either is NaN."""
    return np.where(a > b, a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


lanewise(minimum, 2, {FLOATS: _smaller})
lanewise(maximum, 2, {FLOATS: lambda ir, a, b: ir.select(ir.fcmp_ordered(">", a, b), a, b)})


def where(mask: Lanes, a: Lanes, b: Lanes) -> Lanes:
    """Return `a` in the lanes where `mask` holds and `b` in the others."""
    return np.where(mask, a, b)


@primitive(where)
def _where(mask: Any, a: Any, b: Any) -> Any:
    target = common_type(a, b) or (WORDS if a == b == types.uint64 else FLOATS)

    def emit(context: Any, builder: Any, chosen: Any, yes: Any, no: Any) -> Any:
        yes, no = spread(context, builder, yes, a, target), spread(context, builder, no, b, target)
        return builder.select(chosen, yes, no)

    return (target, emit) if mask == MASK else None


def splat(value: Any) -> Lanes:
    """Return lanes that all hold one float or one uint64."""
    return np.full(LANES, value)


@primitive(splat)
def _splat(kind: Any) -> Any:
    target = WORDS if kind == types.uint64 else FLOATS
    return target, lambda context, builder, value: spread(context, builder, value, kind, target)


def lane_numbers() -> Lanes:
    """Return the floats 0 to 7."""
    return np.arange(float(LANES))


@primitive(lane_numbers)
def _lane_numbers() -> Any:
    numbers = [float(lane) for lane in range(LANES)]
    return FLOATS, lambda context, builder: context.get_value_type(FLOATS)(numbers)


def mask_bits(mask: Lanes) -> int:
    """Return an integer whose bit k is lane k of `mask`."""
    return int(np.packbits(mask, bitorder="little")[0])


@primitive(mask_bits)
def _mask_bits(mask: Any) -> Any:
    def emit(context: Any, builder: Any, value: Any) -> Any:
        return builder.zext(builder.bitcast(value, ir.IntType(LANES)), ir.IntType(64))

    return (types.int64, emit) if mask == MASK else None


def smallest(values: Lanes) -> float:
    """Return the least of eight floats, none of which is NaN."""
    return float(values.min())


def total(values: Lanes) -> float:
    """Return the sum of eight floats."""
    return float(values.sum())


def _define_reduction(function: Any, combine: Callable[..., Any]) -> None:
    def emit(context: Any, builder: Any, values: Any) -> Any:
        for distance in (4, 2, 1):
            order = ir.VectorType(_INDEX, LANES)([lane ^ distance for lane in range(LANES)])
            values = combine(builder, values, builder.shuffle_vector(values, values, order))
        return builder.extract_element(values, _INDEX(0))

    primitive(function)(lambda kind: (types.float64, emit) if kind == FLOATS else None)


_define_reduction(smallest, _smaller)
_define_reduction(total, _B.fadd)


def as_floats(words: Lanes) -> Lanes:
    """Read the bits of words as floats."""
    return words.view(np.float64)


def as_words(floats: Lanes) -> Lanes:
    """Read the bits of floats as words."""
    return floats.view(np.uint64)


lanewise(
    as_floats, 1, {WORDS: lambda b, a: b.bitcast(a, ir.VectorType(ir.DoubleType(), LANES))}, FLOATS
)
lanewise(
    as_words, 1, {FLOATS: lambda b, a: b.bitcast(a, ir.VectorType(ir.IntType(64), LANES))}, WORDS
)

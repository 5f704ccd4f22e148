"""Lets eight points pass for the one array of floats that a user's function expects.

What is not defined here fails to compile, and the function then gets one point at a time.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .lane_math import cos, exp, log, sin, sqrt
from .lanes import FLOATS, Lanes, common_type, maximum, minimum
from .numba_internals import cgutils, extending, imputils, types
from .primitive import primitive
from .rows import Block, BlockModel, BlockType

_INLINED = {"forceinline": True}


class _UserPoint(BlockType, types.IterableType):
    """A block that can be read and unpacked, but not written to."""

    @property
    def iterator_type(self) -> Any:
        return _Variables("UserPointIterator", FLOATS)


class _Variables(types.SimpleIteratorType):
    pass


_POINT = _UserPoint("UserPoint")
extending.register_model(_UserPoint)(BlockModel)
extending.make_attribute_wrapper(_UserPoint, "size", "size")


@extending.register_model(_Variables)
class _VariablesModel(extending.models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        members = [("point", _POINT), ("position", types.EphemeralPointer(types.intp))]
        super().__init__(manager, kind, members)


def as_user_point(columns: Block) -> Any:
    raise NotImplementedError("only in kernels")


@primitive(as_user_point)
def _as_user_point(kind: Any) -> Any:
    return _POINT, lambda context, builder, columns: columns


@extending.overload_attribute(_UserPoint, "shape", strict=False)
def _shape(point: Any) -> Any:
    return lambda point: (len(point),)


@extending.lower_builtin("getiter", _UserPoint)
def _iterate(context: Any, builder: Any, call: Any, values: Any) -> Any:
    iterator = context.make_helper(builder, call.return_type)
    iterator.point = values[0]
    iterator.position = cgutils.alloca_once_value(builder, cgutils.intp_t(0))
    return iterator._getvalue()


@extending.lower_builtin("iternext", _Variables)
@imputils.iternext_impl(imputils.RefType.UNTRACKED)
def _next_variable(context: Any, builder: Any, call: Any, values: Any, result: Any) -> None:
    iterator = context.make_helper(builder, call.args[0], values[0])
    point = context.make_helper(builder, _POINT, iterator.point)
    position = builder.load(iterator.position)
    is_valid = builder.icmp_signed("<", position, point.size)
    result.set_valid(is_valid)
    with builder.if_then(is_valid):
        row = builder.gep(point.data, [builder.mul(position, point.width)])
        lanes = builder.bitcast(row, context.get_value_type(FLOATS).as_pointer())
        result.yield_(builder.load(lanes, align=8))
        builder.store(builder.add(position, position.type(1)), iterator.position)


def _teach_unary(implementation: Callable[[Lanes], Lanes], *functions: Any) -> None:
    for function in functions:
        extending.overload(function, jit_options=_INLINED, strict=False)(
            lambda x: implementation if x == FLOATS else None
        )


def _teach_binary(implementation: Callable[[Lanes, Lanes], Lanes], *functions: Any) -> None:
    for function in functions:
        extending.overload(function, jit_options=_INLINED, strict=False)(
            lambda a, b: implementation if common_type(a, b) == FLOATS else None
        )


_teach_unary(lambda x: sin(x), math.sin, np.sin)
_teach_unary(lambda x: cos(x), math.cos, np.cos)
_teach_unary(lambda x: exp(x), math.exp, np.exp)
_teach_unary(lambda x: log(x), math.log, np.log)
_teach_unary(lambda x: sqrt(x), math.sqrt, np.sqrt)
_teach_unary(lambda x: abs(x), math.fabs, np.abs)
_teach_unary(lambda x: x * x, np.square)
_teach_unary(lambda x: x, float)
_teach_binary(lambda a, b: a**b, math.pow, np.power)
# Python keeps the first argument when either is NaN.
_teach_binary(lambda a, b: minimum(b, a), min)
_teach_binary(lambda a, b: maximum(b, a), max)

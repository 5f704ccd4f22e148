"""Calls from a kernel to plain C functions: a ufunc's inner loop, and code that we generated."""

import ctypes
from typing import Any

import numpy as np

from .arrays import Matrix, Vector
from .lanes import LANES
from .numba_internals import cgutils, ir, types
from .primitive import primitive

_MOST_ARGUMENTS = 4  # Of a ufunc, with its result.
_WORD = cgutils.intp_t


class _UfuncHead(ctypes.Structure):
    """The start of PyUFuncObject, which is part of NumPy's C interface."""

    _fields_ = (
        ("header", ctypes.c_char * object.__basicsize__),
        *((name, ctypes.c_int) for name in ("nin", "nout", "nargs", "identity")),
        ("functions", ctypes.POINTER(ctypes.c_void_p)),
        ("data", ctypes.POINTER(ctypes.c_void_p)),
        ("ntypes", ctypes.c_int),
    )


def ufunc_loop(ufunc: np.ufunc) -> tuple[int, int] | None:
    """Return the addresses of a ufunc's loop over floats and of its data, if it has one."""
    head, kinds = _UfuncHead.from_address(id(ufunc)), "d" * ufunc.nin + "->d"
    is_as_assumed = (head.nin, head.nout, head.ntypes) == (ufunc.nin, 1, ufunc.ntypes)
    if not is_as_assumed or ufunc.signature or ufunc.nargs > _MOST_ARGUMENTS:
        return None
    if kinds not in ufunc.types or not head.functions[position := ufunc.types.index(kinds)]:
        return None
    return head.functions[position], (head.data[position] if head.data else 0) or 0


def _call(builder: Any, address: Any, *arguments: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
    builder.call(builder.inttoptr(address, kind.as_pointer()), arguments)


def call_ufunc_loop(loop: int, data: int, arity: int, staging: Vector, count: int) -> None:
    """Apply a ufunc to `count` numbers. Its arguments and then its result take eight cells each."""
    raise NotImplementedError("only in kernels")


@primitive(call_ufunc_loop)
def _call_ufunc_loop(*kinds: Any) -> Any:
    def emit(context: Any, builder: Any, *values: Any) -> None:
        loop, data, _, staging, count = values
        start = context.make_array(kinds[3])(context, builder, staging).data
        pointers = [builder.gep(start, [_WORD(k * LANES)]) for k in range(_MOST_ARGUMENTS)]
        arrays = pointers, [count], [_WORD(8)] * _MOST_ARGUMENTS
        packed = [cgutils.pack_array(builder, each) for each in arrays]
        _call(builder, loop, *(cgutils.alloca_once_value(builder, each) for each in packed), data)

    return types.none, emit


def call_machine_code(address: int, x: Matrix, start: int, count: int, memory: Vector) -> None:
    """Call `function(&x[0, start], the width of x, count, memory)`."""
    raise NotImplementedError("only in kernels")


@primitive(call_machine_code)
def _call_machine_code(*kinds: Any) -> Any:
    def emit(context: Any, builder: Any, *values: Any) -> None:
        address, x, start, count, memory = values
        x = context.make_array(kinds[1])(context, builder, x)
        width = builder.extract_value(x.shape, 1)
        memory = context.make_array(kinds[4])(context, builder, memory).data
        _call(builder, address, builder.gep(x.data, [start]), width, count, memory)

    return types.none, emit

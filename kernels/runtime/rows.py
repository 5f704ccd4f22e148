"""Arrays whose rows are whole numbers of lanes, and moving lanes in and out of them."""

import ctypes
import mmap
import operator
from typing import Any, TypeAlias

import numba
import numpy as np

from .lanes import FLOATS, LANES, WORDS, Lanes, LanesType, spread
from .numba_internals import cgutils, extending, ir, types
from .primitive import primitive

# Elements. To fault in a vast matrix takes seconds, unseen by the clock. A wide row spans pages.
_VAST, _WIDE = 2**25, 2**10
_CACHE_LINE = 64


def padded(count: int) -> int:
    """Return the width of rows that hold `count` points."""
    width = -(-count // LANES) * LANES
    # Rows a multiple of 512 bytes apart would crowd into a few sets of the cache.
    return width + LANES if width % 64 == 0 else width


def _zeros_in_small_pages(count: int, dtype: Any) -> Any:
    """NumPy asks for huge pages, so the first column of a wide matrix would fault in all of it."""
    return np.frombuffer(mmap.mmap(-1, 8 * count, access=mmap.ACCESS_COPY), dtype)


def aligned_zeros(n_rows: int, width: int, dtype: Any = np.float64) -> Any:
    """Return a matrix of 8-byte zeros that starts on a cache line and shares none."""
    is_vast = n_rows * width > _VAST and width > _WIDE and n_rows > 1
    memory = (_zeros_in_small_pages if is_vast else np.zeros)(n_rows * width + 2 * LANES, dtype)
    skip = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) % _CACHE_LINE
    return np.ndarray((n_rows, width), dtype, memory, skip)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any, reach: int) -> Any:
    """Emit the address of an element. With bounds checks on, `reach` more must follow it."""
    array = context.make_array(kind)(context, builder, array)
    shape = cgutils.unpack_tuple(builder, array.shape)
    index = [builder.sext(each, cgutils.intp_t) for each in index]
    if numba.config.BOUNDSCHECK:
        for axis, position in enumerate(index):
            cgutils.do_boundscheck(context, builder, position, shape[axis])
        last = builder.add(index[-1], index[-1].type(reach))
        cgutils.do_boundscheck(context, builder, last, shape[-1])
    offset = index[0] if len(index) == 1 else builder.add(builder.mul(index[0], shape[1]), index[1])
    return builder.gep(array.data, [offset])


def _lanes_of(array: Any, n_indices: int) -> LanesType | None:
    if not isinstance(array, types.Array) or array.layout != "C" or array.ndim != n_indices:
        return None
    return {types.float64: FLOATS, types.uint64: WORDS}.get(array.dtype)


def _lanes_pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    element = _pointer(context, builder, kind, array, index, LANES - 1)
    return builder.bitcast(
        element, ir.VectorType(context.get_value_type(kind.dtype), LANES).as_pointer()
    )


def load(array: Any, *index: int) -> Lanes:
    """Return `array[row, column:column + 8]`, or the same of a vector."""
    return array[index[:-1]][index[-1] + np.arange(LANES)]


@primitive(load)
def _load(kind: Any, *index: Any) -> Any:
    def emit(context: Any, builder: Any, array: Any, *position: Any) -> Any:
        return builder.load(_lanes_pointer(context, builder, kind, array, position), align=8)

    target = _lanes_of(kind, len(index))
    return (target, emit) if target else None


def store(values: Lanes, array: Any, *index: int) -> None:
    """Set `array[row, column:column + 8]`, or the same of a vector."""
    array[index[:-1]][index[-1] + np.arange(LANES)] = values


@primitive(store)
def _store(given: Any, kind: Any, *index: Any) -> Any:
    target = _lanes_of(kind, len(index))
    if target is None or (isinstance(given, LanesType) and given != target):
        return None

    def emit(context: Any, builder: Any, values: Any, array: Any, *position: Any) -> None:
        pointer = _lanes_pointer(context, builder, kind, array, position)
        builder.store(spread(context, builder, values, given, target), pointer, align=8)

    return types.none, emit


def gather(array: Any, *index: Any) -> Lanes:
    """Return `array[row, columns]` of floats, or the same of a vector, for lanes of words."""
    return array[index]


@primitive(gather)
def _gather(kind: Any, *index: Any) -> Any:
    def emit(context: Any, builder: Any, array: Any, *wanted: Any) -> Any:
        values = context.get_value_type(FLOATS)(ir.Undefined)
        for lane in map(ir.IntType(32), range(LANES)):
            position = [*wanted[:-1], builder.extract_element(wanted[-1], lane)]
            value = builder.load(_pointer(context, builder, kind, array, position, 0))
            values = builder.insert_element(values, value, lane)
        return values

    fits = _lanes_of(kind, len(index)) == FLOATS and index[-1] == WORDS
    return (FLOATS, emit) if fits else None


# Eight neighbouring columns of a matrix: `block[d]` is lanes, so that a formula written for one
# point evaluates eight.
Block: TypeAlias = Any
_MATRIX = types.Array(types.float64, 2, "C")


class BlockType(types.Type):
    pass


@extending.register_model(BlockType)
class BlockModel(extending.models.StructModel):
    def __init__(self, manager: Any, kind: BlockType) -> None:
        members = [("data", types.CPointer(types.float64)), ("width", types.intp)]
        super().__init__(manager, kind, [*members, ("size", types.intp)])


BLOCK = BlockType("Block")


def block(matrix: Any, column: int) -> Block:
    """View the columns from `column` to `column + 8`."""
    return matrix[:, column : column + LANES]


@primitive(block)
def _block(kind: Any, column: Any) -> Any:
    def emit(context: Any, builder: Any, matrix: Any, start: Any) -> Any:
        view = cgutils.create_struct_proxy(BLOCK)(context, builder)
        view.data = _pointer(context, builder, kind, matrix, [start.type(0), start], LANES - 1)
        shape = context.make_array(kind)(context, builder, matrix).shape
        view.size, view.width = cgutils.unpack_tuple(builder, shape)
        return view._getvalue()

    return (BLOCK, emit) if kind == _MATRIX else None


def _block_row(context: Any, builder: Any, value: Any, index: Any, kind: Any) -> Any:
    """Emit the address of a block's row, with Python's rules for the index."""
    view = cgutils.create_struct_proxy(BLOCK)(context, builder, value)
    index = context.cast(builder, index, kind, types.intp)
    negative = builder.icmp_signed("<", index, index.type(0))
    index = builder.select(negative, builder.add(index, view.size), index)
    with builder.if_then(builder.icmp_unsigned(">=", index, view.size), likely=False):
        context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
    element = builder.gep(view.data, [builder.mul(index, view.width)])
    return builder.bitcast(element, context.get_value_type(FLOATS).as_pointer())


@primitive(operator.getitem, (BlockType, types.Integer))
def _get_row(kind: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, view: Any, row: Any) -> Any:
        return builder.load(_block_row(context, builder, view, row, index), align=8)

    fits = isinstance(kind, BlockType) and isinstance(index, types.Integer)
    return (FLOATS, emit) if fits else None


@primitive(operator.setitem, (BlockType, types.Integer, types.Any))
def _set_row(kind: Any, index: Any, given: Any) -> Any:
    def emit(context: Any, builder: Any, view: Any, row: Any, values: Any) -> None:
        pointer = _block_row(context, builder, view, row, index)
        builder.store(spread(context, builder, values, given, FLOATS), pointer, align=8)

    fits = given == FLOATS or isinstance(given, types.Float | types.Integer)
    return (types.none, emit) if kind == BLOCK and fits else None


@primitive(len, (BlockType,))
def _length(kind: Any) -> Any:
    def emit(context: Any, builder: Any, view: Any) -> Any:
        return cgutils.create_struct_proxy(BLOCK)(context, builder, view).size

    return (types.intp, emit) if isinstance(kind, BlockType) else None

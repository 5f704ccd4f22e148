"""Working memory for a kernel that several threads run on one shared state."""

from typing import Any

import numpy as np

from .arrays import Matrix
from .lanes import LANES
from .numba_internals import cgutils, ir, types
from .primitive import primitive


def stack_rows(count: int) -> Matrix:
    """Return an unset matrix of shape (count, 8) that lasts until the calling function returns.

    It is on the thread's stack, so keep `count` to a few thousand and do not call this in a loop.
    """
    return np.empty((count, LANES))


@primitive(stack_rows)
def _stack_rows(kind: Any) -> Any:
    matrix = types.Array(types.float64, 2, "C")

    def emit(context: Any, builder: Any, count: Any) -> Any:
        word = cgutils.intp_t
        data = builder.alloca(ir.DoubleType(), builder.mul(count, word(LANES)))
        data.align = 8 * LANES
        array = context.make_array(matrix)(context, builder)
        shape, strides = [count, word(LANES)], [word(8 * LANES), word(8)]
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=word(8), meminfo=None
        )
        return array._getvalue()

    return matrix, emit

"""Turns a formula, written as if for one point, into a kernel that evaluates a batch."""

from collections.abc import Callable
from typing import Any

from ..core.batch import Batch
from ..runtime.jit import inline, kernel
from ..runtime.lanes import LANES
from ..runtime.routine import Nothing
from ..runtime.rows import Block, block

Formula = Callable[[Any, Batch, int, int], None]


def formula(function: Callable[[Block, Block], None]) -> Formula:
    """Compile `function(x, out)`, which sets objectives, then g <= 0, then h == 0 in `out`.

    `x[d]` is lanes, so use `where` in place of `if`, and the functions of `lane_math`.
    """
    body = inline(function)

    def fill(nothing: Nothing, batch: Batch, start: int, stop: int) -> None:
        x, values = batch.x, batch.values
        for column in range(start, stop, LANES):
            body(block(x, column), block(values, column))

    # The cache and the linker tell kernels apart by name.
    fill.__module__ = function.__module__
    fill.__name__, fill.__qualname__ = function.__name__, f"fill_{function.__name__}"
    return kernel(fill)

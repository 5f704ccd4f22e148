"""Finding a method's first point before its first run.

A Python problem must be called once to learn how many values it returns. At this point, that call
is the run's first evaluation and not an extra one.
"""

import contextlib
import copy
import types
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._compile.snapshot import code_objects
from ...kernels.core.batch import Space
from ...kernels.own.channel import OVER, Channel, new_channel, open_channel
from ...kernels.runtime.arrays import Vector
from ...kernels.runtime.routine import python_routine
from .run import Run, fault_in


def _copied(value: Any) -> Any:
    """Copy what a method is likely to keep notes or state in. Arrays may be large, and are not."""
    is_state = isinstance(value, list | dict | set | np.random.Generator)
    return copy.copy(value) if is_state else value


def _understudy(function: Any) -> Any:
    """Return a copy of a method, whose notes and counters the user will not see."""
    if not isinstance(function, types.FunctionType):
        return copy.deepcopy(function)
    scope = function.__globals__
    used = {name for code in code_objects(function.__code__) for name in code.co_names}
    scope = scope | {name: _copied(scope[name]) for name in used & scope.keys()}
    cells = [types.CellType(_copied(cell.cell_contents)) for cell in function.__closure__ or ()]
    defaults = tuple(map(_copied, function.__defaults__ or ()))
    understudy = types.FunctionType(function.__code__, scope, None, defaults, tuple(cells))
    understudy.__kwdefaults__ = function.__kwdefaults__
    return understudy


def first_point(
    function: Callable[..., Any],
    options: Mapping[str, Any],
    space: Space,
    start: Vector,
    seed: int,
    max_evals: int,
) -> Vector:
    """Run a copy of the method up to its first point, as if on one objective and no constraint."""
    first = start.copy()

    def note_first(channel: Channel, count: int) -> None:
        if count:
            channel.outcome, channel.left = OVER, 0
            if not fault_in(space, channel.batch.x[:, 0], str):
                first[:] = channel.batch.x[:, 0]

    channel = new_channel(space, (1, 0, 0), python_routine(note_first))
    open_channel(channel, start, max_evals)
    # What is wrong with the method shows again in the run itself.
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        copies = {name: _copied(value) for name, value in options.items()}
        Run(channel, seed, "", str)._follow(_understudy(function), copies)
    return first

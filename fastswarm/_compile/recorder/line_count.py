"""Judging what a function costs in Python, by running its private copy on numbers."""

import contextlib
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...kernels.runtime.arrays import Vector
from ..parts import Part
from ..refusal import Refusal
from .graph import MOST_EFFORT, Graph, active
from .paths import Path
from .private_copy import PrivateCopy
from .scopes import Scope
from .symbols import Array


def runs_more_lines(part: Part, x: Vector, own: Sequence[Any], lines: float) -> bool:
    """Return whether a call takes more than so many lines. It ends as soon as that is known."""

    def count(frame: Any, event: str, argument: Any) -> Any:
        nonlocal lines
        if not isinstance(frame.f_globals, Scope):
            return None
        if (lines := lines - 1) < 0:
            raise Refusal("is slow enough")
        return count

    copy, earlier = PrivateCopy(lambda: None), sys.gettrace()
    graph = Graph(0, 0)
    active.graph, active.path = graph, Path([], 0, (), copy)
    try:
        with contextlib.suppress(Refusal, Exception), np.errstate(all="ignore"):
            function, args = copy.of(part.function, ""), copy.of(part.arguments(own), "")
            sys.settrace(count)
            function(Array(x.copy()), *args)
    finally:
        sys.settrace(earlier)
        active.graph = active.path = None
    return lines < 0 or graph.effort > MOST_EFFORT

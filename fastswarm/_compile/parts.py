"""A user's functions, and where each number that they return goes among a problem's values."""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..kernels.runtime.arrays import Indices, Vector
from .outcome import Size, Split, total


@dataclasses.dataclass(frozen=True)
class Part:
    """An objective, or a function whose results must lie between `lower` and `upper`."""

    label: str
    function: Callable[..., Any]
    args: tuple[Any, ...]
    lower: Any = None
    upper: Any = None
    matrix: Any = None  # If the function is known to be `matrix @ x`.
    is_partial: bool = False  # Of an objective: it need not be defined where a constraint fails.
    is_kept: Any = False  # Of each value of a constraint: the objective is not called if it fails.

    def arguments(self, own: Sequence[Any]) -> tuple[Any, ...]:
        """Return what follows x in a call, given an instance's own data."""
        return (*self.args, *own)


class Wiring(NamedTuple):
    """values[rows] = signs * (results[sources] - limits)"""

    size: Size
    sources: Indices
    rows: Indices
    signs: Vector
    limits: Vector


def _limits(part: Part, size: int) -> tuple[Vector, Vector]:
    try:
        lower, upper = (np.broadcast_to(side, size) for side in (part.lower, part.upper))
    except ValueError:
        count = max(np.size(part.lower), np.size(part.upper))
        raise ValueError(f"{part.label} returned {size} values for {count} limits") from None
    return lower, upper


def wire(parts: Sequence[Part], sizes: Sequence[Size]) -> tuple[list[Wiring], tuple[int, int, int]]:
    """Lay out objectives, inequalities and equalities. Also return how many there are of each."""
    split = Split(sizes[0], 0, 0) if isinstance(sizes[0], int) else Split(*sizes[0])
    if split.fun == 0:
        raise ValueError(f"{parts[0].label} returned no value")
    ends = itertools.pairwise([0, *itertools.accumulate(split)])
    links = [[(0, source, 1.0, 0.0) for source in range(*each)] for each in ends]
    for index in range(1, len(parts)):
        for source, (low, high) in enumerate(
            zip(*_limits(parts[index], total(sizes[index])), strict=True)
        ):
            if low == high:
                links[2].append((index, source, 1.0, high))
                continue
            sides = ((1.0, high), (-1.0, low))
            links[1] += [(index, source, sign, end) for sign, end in sides if np.isfinite(end)]
    owners, sources, signs, limits = map(
        np.array, zip(*links[0], *links[1], *links[2], strict=True)
    )
    wirings = []
    for index, size in enumerate(sizes):
        rows = np.flatnonzero(owners == index)
        wirings.append(Wiring(size, sources[rows], rows, signs[rows], limits[rows]))
    return wirings, (len(links[0]), len(links[1]), len(links[2]))

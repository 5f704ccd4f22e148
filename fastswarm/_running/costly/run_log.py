"""All that is known of one run's evaluations."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.runtime.arrays import Matrix, Vector
from ..evaluated import Evaluated


class Entry(NamedTuple):
    """One evaluation."""

    x: bytes  # Of float64.
    values: list[float]  # Objectives with the user's sign, inequalities, equalities.
    counts: tuple[int, ...]  # Of those three.
    seconds: float | None = None
    error: str | None = None  # The traceback of a failure, which has no values.

    @property
    def has_values(self) -> bool:
        return bool(self.values) and not any(map(math.isnan, self.values))


class Leg(NamedTuple):
    """A part of a run that one engine does, from the best of the points before it.

    A run has one leg, unless it is resumed by a call that asks for other points than those stored.
    """

    first: int = 0  # The number of its first evaluation.
    told: int = 0  # How many of the points that were told unasked it knows of.


@dataclasses.dataclass
class RunLog:
    # By their place in the run. An evaluation that never ended leaves a gap.
    asked: dict[int, Entry] = dataclasses.field(default_factory=dict)
    told: list[Entry] = dataclasses.field(default_factory=list)
    gradients: dict[bytes, list[float]] = dataclasses.field(default_factory=dict)
    leg: Leg = dataclasses.field(default_factory=Leg)
    leg_is_stored: bool = True

    def begin_leg(self) -> None:
        self.leg = Leg(max(self.asked, default=-1) + 1, len(self.told))
        self.leg_is_stored = False

    def in_order(self, before: float = math.inf) -> list[Entry]:
        return [self.asked[number] for number in sorted(self.asked) if number < before]


def points_of(entries: Sequence[Entry], dim: int) -> Matrix:
    return np.frombuffer(bytearray().join(entry.x for entry in entries)).reshape(-1, dim)


def values_of(entries: Sequence[Entry], count: int) -> Matrix:
    """Return a row for each entry. A failure is all NaN, and so is one bare NaN among several."""
    unknown = [math.nan] * count
    rows = [entry.values if len(entry.values) == count else unknown for entry in entries]
    return np.array(rows).reshape(-1, count)


def evaluated(
    entries: Sequence[Entry], dim: int, counts: tuple[int, ...], signs: Vector
) -> Evaluated:
    values = values_of(entries, sum(counts))
    return Evaluated.from_values(points_of(entries, dim), values, counts, signs)

"""Objectives and constraints from one call."""

import dataclasses
from typing import Any, NamedTuple


@dataclasses.dataclass(frozen=True)
class Outcome:
    """What `fun` returns if one call gives both the objectives and the constraints.

    Each field is a number or several. A point is feasible where all of `ineq` are <= 0 and all of
    `eq` are 0.

    >>> Outcome(12.5, ineq=[-1.0, 0.2])
    Outcome(fun=12.5, ineq=[-1.0, 0.2], eq=None)
    """

    fun: Any
    ineq: Any = None
    eq: Any = None


class Split(NamedTuple):
    """How many numbers each field of an `Outcome` holds. They are laid end to end."""

    fun: int
    ineq: int
    eq: int


Size = int | Split  # Of what a function returns.


def split_of(fun: int, ineq: int, eq: int) -> Split | None:
    """Without constraints, an `Outcome` is the same as its objectives."""
    return Split(fun, ineq, eq) if ineq or eq else None


def total(size: Size) -> int:
    return size if isinstance(size, int) else sum(size)

"""Calling an objective that need not be defined where a constraint fails.

It is still tried there, since a descent follows a constraint best with values from both sides.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .parts import Part
from .python_calls import _numbers as numbers


def violations(part: Part, x: Any) -> np.ndarray:
    """Return by how much each of a constraint's values misses its limits at one point, or NaN."""
    values = numbers(part.label, part.function(x.copy(), *part.args)).ravel()
    with np.errstate(invalid="ignore"):
        over = np.where(values <= part.upper, 0.0, values - part.upper)
        return np.where(values < part.lower, part.lower - values, over)


def fails_any(constraints: Sequence[Part], x: Any) -> bool:
    return any(violations(part, x).any() for part in constraints)


class _PartialObjective:
    """It gives NaN where a kept constraint fails, and where it raises at an infeasible point."""

    def __init__(self, parts: Sequence[Part], keeps_feasible: bool) -> None:
        self._function, self._constraints = parts[0].function, parts[1:]
        self._kept = [part for part in parts[1:] if keeps_feasible and np.any(part.is_kept)]

    def _is_barred(self, x: Any) -> bool:
        return any(np.any((violations(part, x) != 0) & part.is_kept) for part in self._kept)

    def at_point(self, x: Any, *args: Any) -> Any:
        if self._kept and self._is_barred(x):
            return math.nan
        try:
            return self._function(x.copy(), *args)
        except Exception:
            if fails_any(self._constraints, x):
                return math.nan
            raise

    def _at_chosen(self, x: np.ndarray, args: Any, is_left_out: Callable[[Any], bool]) -> Any:
        chosen = [k for k in range(x.shape[1]) if not is_left_out(x[:, k : k + 1])]
        if not chosen:
            return math.nan
        found = numbers("fun", self._function(x[:, chosen], *args)).reshape(-1, len(chosen))
        values = np.full((len(found), x.shape[1]), math.nan)
        values[:, chosen] = found
        return values

    def at_columns(self, x: np.ndarray, *args: Any) -> Any:
        try:
            if self._kept:
                return self._at_chosen(x, args, self._is_barred)
            return self._function(x.copy(), *args)
        except Exception:
            return self._at_chosen(x, args, lambda point: fails_any(self._constraints, point))


def guarded(parts: Sequence[Part], vectorized: bool, *, keeps_feasible: bool) -> Sequence[Part]:
    """Return the parts as Python is to call them."""
    if len(parts) < 2 or not parts[0].is_partial:
        return parts
    objective = _PartialObjective(parts, keeps_feasible)
    function = objective.at_columns if vectorized else objective.at_point
    return [dataclasses.replace(parts[0], function=function), *parts[1:]]

"""Reading the values that an `Optimizer` is told."""

import reprlib
from typing import Any

import numpy as np

from ..._compile.outcome import Outcome
from ...kernels.runtime.arrays import Matrix

_NAMES = ("values", "n_objectives"), ("ineq", "n_ineq"), ("eq", "n_eq")


def _read_columns(name: str, option: str, given: Any, rows: int, columns: int) -> Matrix:
    """Return `given` with a row for each point. An axis of length 1 may have been left out."""
    if given is None:
        if columns:
            raise ValueError(f"tell needs {name}, since {option} is {columns}")
        return np.empty((rows, 0))
    try:
        if np.ma.isMaskedArray(given):
            given = np.ma.filled(given.astype(float), np.nan)
        if np.asarray(given).dtype.kind not in "fiubO":
            raise TypeError
        array = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be real numbers, as many for each point, not {reprlib.repr(given)}"
        ) from None
    wanted = rows, columns
    is_empty = array.size == 0 == columns
    is_short = array.ndim < 2 and array.size == rows * columns and 1 in wanted
    if not (array.shape == wanted or is_short or is_empty):
        shape = f"({rows},)" if columns == 1 else wanted
        raise ValueError(
            f"{name} must have shape {shape}, for {rows} point{'s' * (rows != 1)} and "
            f"{option}={columns}, not {array.shape}"
        )
    return array.reshape(wanted)


def _fields(item: Any, counts: tuple[int, ...]) -> list[Any]:
    if isinstance(item, Outcome):
        return [np.ravel(() if each is None else each) for each in (item.fun, item.ineq, item.eq)]
    if item is None or (isinstance(item, float | np.floating) and np.isnan(item)):
        return [np.full(count, np.nan) for count in counts]
    raise ValueError(f"among outcomes, a value must be an Outcome or NaN, not {reprlib.repr(item)}")


def read_values(told: list[Any], rows: int, counts: tuple[int, ...]) -> Matrix:
    """`told` has the values, the inequalities and the equalities. Return them side by side."""
    items = told[0] if isinstance(told[0], list | tuple) else [told[0]]
    if any(isinstance(each, Outcome) for each in items):
        if any(each is not None for each in told[1:]):
            raise ValueError("an Outcome holds the constraints, so tell takes no ineq or eq")
        told = list(zip(*(_fields(each, counts) for each in items), strict=True))
    parts = zip(_NAMES, told, counts, strict=True)
    return np.hstack([_read_columns(*names, given, rows, count) for names, given, count in parts])

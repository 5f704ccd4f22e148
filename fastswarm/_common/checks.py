"""Checks of users' options, with messages that name the option, its range and the value given."""

import difflib
import math
import numbers
import operator
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np


def unknown_name(kind: str, name: object, valid: Iterable[object]) -> str:
    """Word the message for a name that is not among `valid`, with the nearest one."""
    names = [str(each) for each in valid]
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listing = f" Choose from: {', '.join(names)}." if 0 < len(names) <= 24 else ""
    return f"unknown {kind} {name!r}.{hint}{listing}"


def check_choice(option: str, value: object, valid: Collection[object]) -> None:
    if not (value is None or isinstance(value, str)) or value not in valid:
        raise ValueError(unknown_name(option, value, valid))


def check_flag(option: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{option} must be True or False, not {value!r}")
    return bool(value)


def check_count(option: str, value: Any, low: int, high: int = 2**62) -> int:
    """Return `value` as an int in [low, high]. A whole float such as 1e5 is accepted."""
    if type(value) is not int:
        if isinstance(value, float | np.floating) and float(value).is_integer():
            value = int(value)
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            raise TypeError(f"{option} must be a whole number, not {value!r}")
        value = operator.index(value)
    if value < low:
        raise ValueError(f"{option} must be at least {low:,}, not {value:,}")
    if value > high:
        raise ValueError(f"{option} is limited to {high:,}, not {value:,}")
    return int(value)


def check_number(
    option: str,
    value: Any,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    exclusive: bool = False,
) -> float:
    """Return `value` as a finite float between `low` and `high`."""
    if type(value) is not float and (
        isinstance(value, bool) or not isinstance(value, numbers.Real)
    ):
        raise TypeError(f"{option} must be a number, not {value!r}")
    number = float(value)
    if not math.isfinite(number):
        raise ValueError(f"{option} must be finite, not {number}")
    if not (low < number < high if exclusive else low <= number <= high):
        above, below = ("above", "below") if exclusive else ("at least", "at most")
        limits = [f"{above} {low:g}"] * (low > -math.inf) + [f"{below} {high:g}"] * (
            high < math.inf
        )
        raise ValueError(f"{option} must be {' and '.join(limits)}, not {number:g}")
    return number

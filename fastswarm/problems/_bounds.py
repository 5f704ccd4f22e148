"""Reading bounds and integrality as users write them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._common.limits import MAX_VARIABLES
from ..kernels.runtime.arrays import Flags, Vector

LARGEST_WHOLE_NUMBER = 2.0**53


def check_size(n_variables: int) -> None:
    if n_variables == 0:
        raise ValueError("a problem needs at least one variable")
    if n_variables > MAX_VARIABLES:
        raise ValueError(f"variables are limited to {MAX_VARIABLES:,}, not {n_variables:,}")


def _as_pairs(bounds: Any) -> np.ndarray:
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        return np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)).astype(float)
    if isinstance(bounds, np.ndarray) and bounds.dtype != object:
        return bounds.astype(float)
    pairs = np.array(list(bounds), dtype=object)
    if pairs.ndim in (1, 2) and pairs.shape[-1] == 2:
        missing = np.equal(pairs, np.array(None))
        pairs = np.where(missing, np.array([-np.inf, np.inf], dtype=object), pairs)
    return pairs.astype(float)


def read_bounds(bounds: Any, n_variables: int | None = None) -> tuple[Vector, Vector]:
    """Return lower and upper bounds. Given `n_variables`, one pair may stand for all."""
    if hasattr(bounds, "__len__") and len(bounds):
        check_size(len(bounds))
    try:
        pairs = _as_pairs(bounds)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"bounds must be (low, high) pairs of numbers or a scipy.optimize.Bounds: {error}"
        ) from None
    if n_variables is not None and pairs.shape in ((2,), (1, 2)):
        pairs = np.broadcast_to(pairs, (n_variables, 2))
    if pairs.size == 0:
        check_size(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(
            "bounds must be one (low, high) pair for each variable, such as [(-5, 5)] * 3, "
            f"not an array of shape {pairs.shape}"
        )
    if n_variables not in (None, len(pairs)):
        raise ValueError(f"bounds has {len(pairs)} pairs for {n_variables} variables")
    check_size(len(pairs))
    is_two_arrays = isinstance(bounds, tuple) and all(isinstance(b, np.ndarray) for b in bounds)
    if is_two_arrays and len(pairs) == 2 and (pairs[0] < pairs[1]).all():
        raise ValueError(
            "bounds is a tuple of two arrays, which could be (lows, highs) or one pair for each "
            "variable: write list(zip(lows, highs)), or a list of pairs"
        )
    return pairs[:, 0].copy(), pairs[:, 1].copy()


def read_integrality(integrality: Any, n_variables: int) -> Flags:
    if integrality is None:
        return np.zeros(n_variables, bool)
    flags = np.asarray(integrality)
    if flags.shape not in ((), (n_variables,)):
        raise ValueError(
            f"integrality must have one entry for each of the {n_variables} variables, "
            f"not shape {flags.shape}"
        )
    if flags.dtype.kind not in "biuf" or not np.isin(flags, (0, 1)).all():
        raise ValueError(
            "integrality must hold True (integer) or False (continuous); "
            "semi-continuous variables are not supported"
        )
    return np.broadcast_to(flags, n_variables).astype(bool)


def variable_name(names: Sequence[str] | None, index: int) -> str:
    return names[index] if names is not None else f"x{index}"


def variable_label(names: Sequence[str] | None, index: int) -> str:
    return names[index] if names is not None else f"x{index} (x[{index}])"


def check_bounds(
    lower: Vector,
    upper: Vector,
    is_integer: Flags,
    names: Sequence[str] | None,
    *,
    finite: bool | Flags,
) -> None:
    """Raise an error that names the first variable whose bounds cannot be searched."""
    with np.errstate(all="ignore"):
        unbounded = ~np.isfinite(upper - lower)
    faults = {
        "must not be NaN": np.isnan(lower) | np.isnan(upper),
        "must be finite, and less than 1e308 apart": unbounded & finite,
        "are reversed": lower > upper,
        "hold no finite number": (lower == np.inf) | (upper == -np.inf),
        "hold no whole number": is_integer & (np.ceil(lower) > np.floor(upper)),
        "must lie within 2^53 for an integer": (
            is_integer & finite & (np.maximum(-lower, upper) > LARGEST_WHOLE_NUMBER)
        ),
    }
    for fault, variables in faults.items():
        if variables.any():
            d = int(variables.argmax())
            label = variable_label(names, d)
            raise ValueError(
                f"the bounds of variable {label} {fault}: ({lower[d]:g}, {upper[d]:g})"
            )

"""Finite bounds for variables that were given none: from linear constraints, or from x0's scale."""

import copy
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from scipy import sparse

from .._compile.binding import Demand
from .._compile.parts import Part
from ..kernels.runtime.arrays import Matrix
from ..kernels.runtime.jit import JIT_IS_OFF
from ._bounds import LARGEST_WHOLE_NUMBER, check_bounds, variable_label
from ._region import NoPoint, explore

if TYPE_CHECKING:
    from ._problem import Problem

# In a variable's scale: how far from x0 searches start, and how far they may go.
_START_REACH, _STAND_IN_REACH = 4.0, 1e6
_MOST_EXPONENT = 308  # Of a variable on a log scale, whose value would then overflow.

_ANY_OBJECTIVE = Part("fun", np.atleast_1d, ())  # A recording needs one, which takes any data.

_Problem = TypeVar("_Problem", bound="Problem")
Rows = tuple[Any, np.ndarray, np.ndarray]  # A matrix, and the limits below and above its product.


def _recorded_rows(problem: "Problem", parts: tuple[Part, ...]) -> list[Rows]:
    from .._compile.routes import Compilation

    compilation = Compilation(problem._functions()._replace(parts=parts))
    compiled = None if compilation.not_recorded else compilation.compiled(Demand())
    if compiled is None or (linear := compiled.linear_rows) is None:
        return []
    is_equality = linear.rows >= sum(compiled.counts[:2])
    return [(linear.matrix, np.where(is_equality, linear.constant, -np.inf), linear.constant)]


def _linear_rows(problem: "Problem", may_record: bool) -> list[Rows]:
    """Each function is recorded alone, so that one which cannot be does not hide the others."""
    objective, *constraints = problem._parts()
    found = _recorded_rows(problem, (objective,)) if may_record else []  # It may give an Outcome.
    for part in constraints:
        if part.matrix is not None:
            limits = (np.broadcast_to(z, part.matrix.shape[0]) for z in (part.lower, part.upper))
            found.append((part.matrix, next(limits), next(limits)))
        elif may_record:
            found += _recorded_rows(problem, (_ANY_OBJECTIVE, part))
    return found


def _implied_bounds(problem: "Problem", may_record: bool) -> Matrix:
    """Return the lower and the upper bounds, with the open ones closed where constraints do so."""
    given = np.array([problem.lower, problem.upper])
    if not (blocks := _linear_rows(problem, may_record)):
        return given
    matrices, lows, highs = zip(*blocks, strict=True)
    A = sparse.vstack([sparse.csr_array(each, dtype=float) for each in matrices], "csr")
    low, high = np.concatenate(lows), np.concatenate(highs)
    is_equal = low == high
    has_high, has_low = np.isfinite(high) & ~is_equal, np.isfinite(low) & ~is_equal
    rows = sparse.vstack([A[has_high], -A[has_low], A[is_equal]], "csr")
    b = np.concatenate([high[has_high], -low[has_low], high[is_equal]])
    n_ineq = b.size - int(is_equal.sum())
    try:
        region = explore(rows, b, n_ineq, problem.lower, problem.upper, problem.integrality)
    except NoPoint:
        raise ValueError("no point within the bounds meets the linear constraints") from None
    return np.where(np.isinf(given) & ~region.is_stand_in, region.bounds, given)


def _scales(starts: Matrix) -> np.ndarray:
    """A variable that starts at 0 is taken to be like the others, or of size 1."""
    sizes = np.abs(starts).max(axis=0)
    return np.where(sizes > 0, sizes, max(np.median(sizes), 1.0))


def _no_scale(problem: "Problem", d: int) -> ValueError:
    unseen = "" if problem.derivatives else " (derivatives=False hides those in a function)"
    return ValueError(
        f"the bounds of variable {variable_label(problem._names, d)} must be finite, since nothing "
        f"else gives its size: add a bound, linear constraints that imply one{unseen}, "
        "or an x0 of the right scale"
    )


def closed(problem: _Problem, x0: Any) -> _Problem:
    """Return a copy of the problem whose bounds are all finite."""
    # A recording calls nothing, so even with jit=False it is better than a refusal.
    may_record = bool(problem.jit or x0 is None) and problem.derivatives and not JIT_IS_OFF
    start_box = bounds = _implied_bounds(problem, may_record)
    is_open = np.isinf(bounds)
    if x0 is not None:
        starts = problem._read_points("x0", x0)
        problem._check_points_in_space("x0", starts)
        ends, scales = np.array([starts.min(axis=0), starts.max(axis=0)]), _scales(starts)
        scales = np.outer([-1, 1], np.where(problem.integrality, np.maximum(scales, 1), scales))
        # An x0 that breaks the constraints may lie beyond the bounds that they imply.
        bounds = np.array([np.minimum(bounds[0], ends[0]), np.maximum(bounds[1], ends[1])])
        start_box = np.where(is_open, ends + _START_REACH * scales, bounds)
        most = np.where(problem.integrality, LARGEST_WHOLE_NUMBER, np.inf)
        if problem._decoder is not None:
            most[problem._decoder.flat_is_log()] = _MOST_EXPONENT
        bounds = np.where(is_open, np.clip(ends + _STAND_IN_REACH * scales, -most, most), bounds)
    elif is_open.any():
        raise _no_scale(problem, int(is_open.any(axis=0).argmax()))
    lower, upper = bounds.copy()
    check_bounds(lower, upper, problem.integrality, problem._names, finite=True)
    twin = copy.copy(problem)
    vars(twin).pop("_check_points", None)
    vars(twin).update(lower=lower, upper=upper, _start_box=start_box, _is_stand_in=is_open)
    return twin

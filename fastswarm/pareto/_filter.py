"""The non-dominated filter: checking and sorting for the kernels of `pareto_filter`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common.senses import check_senses, read_signs
from ..kernels.pareto import pareto_filter
from ..kernels.runtime.arrays import Flags, Indices, Matrix


def nondominated(points: ArrayLike, *, maximize: Any = False) -> Flags:
    """Return a mask of the points that no other point dominates.

    Of equal points the first is kept. A point that holds NaN is never kept and dominates nothing.
    Time is O(n log n) for up to three objectives, and memory is linear.

    >>> nondominated([[1, 2], [2, 1], [2, 2], [1, 2]]).tolist()
    [True, True, False, False]
    """
    values = as_points("points", points)
    values = as_costs(values, maximize)
    if values.size and not np.isnan(values.min()):
        return _filter(values)
    keep = np.asarray(~np.isnan(values).any(axis=1))
    if keep.any():
        keep[keep] = _filter(values[keep])
    return keep


def as_points(name: str, points: ArrayLike) -> Matrix:
    try:
        values = np.asarray(points, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be rows of numbers, all of one length: {error}") from None
    if values.shape == (0,):
        return values.reshape(0, 0)
    if values.ndim != 2 or (len(values) and not values.shape[1]):
        raise ValueError(f"{name} must have shape (n_points, n_objectives), not {values.shape}")
    return values


def as_costs(points: Matrix, maximize: Any) -> Matrix:
    """Negate the objectives that are maximised, which lie along the last axis."""
    senses = check_senses(maximize)
    return points * read_signs(senses, points.shape[-1]) if senses and points.size else points


def _ranks(values: np.ndarray) -> Indices:
    values = np.ascontiguousarray(values)
    order = np.argsort(values)
    ranks = np.empty_like(order)
    pareto_filter.dense_ranks(values[order], order, ranks)
    return ranks


def _scan_order(points: Matrix) -> Indices:
    """Sort by the first objective, then so that dominating points and first copies lead."""
    first = np.ascontiguousarray(points[:, 0])
    order = np.argsort(first)
    ascending = first[order]
    same = ascending[1:] == ascending[:-1]
    if same.any():
        tied = np.flatnonzero(np.r_[same, False] | np.r_[False, same])
        rows = order[tied]
        key = _ranks(ascending[tied])
        for column in points.T[1:]:  # Several unstable sorts are quicker than np.lexsort.
            key = _ranks(key * len(points) + _ranks(column[rows]))
        order[tied] = rows[np.argsort(key * len(points) + rows)]
    return order


def _filter(points: Matrix) -> Flags:
    n_points, n_objectives = points.shape
    keep = np.zeros(n_points, dtype=np.bool_)
    if n_objectives == 1:
        keep[points.argmin()] = True
        return keep
    if n_objectives == 2:
        pareto_filter.filter_two(points, np.argsort(np.ascontiguousarray(points[:, 0])), keep)
        return keep
    order = _scan_order(points)
    ranks = np.array([_ranks(column[order]) for column in points.T[1:]])
    if n_objectives == 3:
        pareto_filter.filter_three(ranks, np.full(n_points + 1, n_points), keep)
    else:
        waiting, levels = np.arange(n_points), np.empty_like(ranks)
        rows = len(ranks) * (pareto_filter.BLOCK + 1) + 1
        sets = np.empty((rows, pareto_filter.BLOCK_WORDS), dtype=np.uint64)
        while waiting.size:  # A call for each block lets Ctrl-C through.
            waiting = waiting[: pareto_filter.filter_block(ranks, waiting, levels, sets, keep)]
    keep[order] = keep.copy()
    return keep

"""Thinning a front: evenly, or so as to keep its hypervolume."""

import numpy as np

from ..kernels.pareto.hypervolume_subset import new_subset, rank_rays, try_swaps
from ..kernels.pareto.spread import find_end, pick_along, pick_sparse
from ..kernels.runtime.arrays import Indices, Matrix

_WORK_BETWEEN_SIGNALS = 100_000_000  # Multiplications in one kernel call, which defers Ctrl-C.
_SHORTLIST = 3  # Candidates for each place.
# The choice is made again on a new scale if it spans less than this share of the old one.
_SAME_SCALE, _MOST_RESCALINGS = 0.8, 4
_REFERENCE = 1.1  # Of a hypervolume, on the scale on which the front runs from 0 to 1.
# For each point that is kept. More of either gains under 0.5% of the volume on DTLZ2.
_RAYS, _CANDIDATES = 64, 25
_MOST_SWAPPING_WORK = 1_000_000_000  # Multiplications: a fraction of a second.


def thin(fun: Matrix, size: int) -> Indices:
    """Return the rows of at most `size` evenly spread points of a front, its ends among them."""
    if len(fun) <= size:
        return np.arange(len(fun))
    if fun.shape[1] == 2 and size > 1:
        return _thin_curve(fun, size)
    return _thin_surface(fun, size)


def thin_by_volume(fun: Matrix, size: int) -> Indices:
    """Thin evenly, and then on a surface swap points for others that add more hypervolume.

    Even spacing wastes points on a surface, the more so the more objectives it has. It loses next
    to nothing on a curve, or where thousands of points are kept.
    """
    rows, n_objectives = thin(fun, size), fun.shape[1]
    affordable = _MOST_SWAPPING_WORK // (_RAYS * size * n_objectives or 1)
    if not 2 < n_objectives < rows.size < min(len(fun), affordable):
        return rows
    # A stray point far outside the scale must not outweigh the rest.
    depths = (_REFERENCE - _scaled(fun, fun[rows]).T).clip(0.0, 2.0 * _REFERENCE)
    subset = new_subset(depths, rows, _RAYS * size, n_fixed=n_objectives)  # The ends come first.
    rank_rays(subset)
    candidates = np.random.default_rng(0).permutation(len(fun))
    try_swaps(subset, np.resize(candidates, min(_CANDIDATES * size, affordable)))
    return subset.chosen


def spans(fun: Matrix) -> np.ndarray:
    """Return the range of each objective, kept finite, or 1 for a constant one."""
    fun = np.asfortranarray(fun)  # NumPy is slow to reduce across short rows.
    half = 0.5 * fun.max(axis=0) - 0.5 * fun.min(axis=0)
    return np.where(half > 1e-300, 2.0 * np.minimum(half, 1e307), 1.0)


def _scaled(fun: Matrix, basis: Matrix) -> Matrix:
    """Return the objectives as rows, on a scale on which those of `basis` run from 0 to 1."""
    fun, basis = np.asfortranarray(fun), np.asfortranarray(basis)
    with np.errstate(over="ignore"):
        scaled = (0.5 * fun - 0.5 * basis.min(axis=0)) / (0.5 * spans(basis))
    return np.ascontiguousarray(scaled.T).clip(-1e100, 1e100)


def _thin_curve(fun: Matrix, size: int) -> Indices:
    order = np.argsort(fun[:, 0])
    scaled = _scaled(fun.take(order, axis=0), fun)
    first, last = (find_end(scaled, len(fun), objective) for objective in range(2))
    if last - first >= size:
        order = order[first : last + 1]
        kept = fun.take(order, axis=0)
        scaled = _scaled(kept, kept)
    path = np.concatenate([[0.0], np.linalg.norm(np.diff(scaled), axis=0).cumsum()])
    chosen = np.empty(size, np.int64)
    chosen = chosen[: pick_along(path, chosen)]
    while chosen.size < size:  # Breaks in the front can leave a few places over.
        divisible = np.diff(chosen) > 1
        left, right = chosen[:-1][divisible], chosen[1:][divisible]
        middles = np.searchsorted(path, 0.5 * (path[left] + path[right])).clip(left + 1, right - 1)
        room = np.minimum(path[middles] - path[left], path[right] - path[middles])
        chosen = np.union1d(chosen, middles[np.argsort(-room)[: size - chosen.size]])
    return order[chosen]


def _thin_surface(fun: Matrix, size: int) -> Indices:
    """Shortlist the points that best cover the front by IGD+, and then space them evenly."""
    rows, shortlist = np.arange(len(fun)), min(_SHORTLIST * size, (len(fun) + size) // 2)
    for _ in range(_MOST_RESCALINGS):  # Outliers that are not chosen must not set the scale.
        basis, rows = fun[rows], sparse_columns(_scaled(fun, fun[rows]), shortlist)
        if (spans(fun[rows]) > _SAME_SCALE * spans(basis)).all():
            break
    # IGD+ counts only shortfalls. With the objectives' negatives added, it counts both directions.
    scaled = _scaled(fun[rows], fun[rows])
    return rows[sparse_columns(np.vstack([scaled, -0.5 * scaled]), size)]


def sparse_columns(scaled: Matrix, size: int) -> Indices:
    """Return at most `size` columns, as `pick_sparse` chooses them."""
    n_objectives, n_points = scaled.shape
    chosen, scratch = np.empty(size, np.int64), np.empty((2, n_points))
    stride = max(_WORK_BETWEEN_SIGNALS // scaled.size, n_objectives)
    done = 0
    for stop in range(stride, size + stride, stride):
        done = pick_sparse(scaled, n_points, chosen[:stop], done, scratch)
    return chosen[:done]

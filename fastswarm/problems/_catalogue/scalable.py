"""The DTLZ and WFG suites, whose problems take any number of objectives, and their fronts."""

import functools
from collections.abc import Callable

import numpy as np

from ..._common.limits import MAX_VARIABLES
from ...kernels.catalogue import dtlz, wfg
from ...kernels.runtime.arrays import Matrix, Vector
from .entry import Entry
from .surfaces import Ellipsoid, Front, Pieces, Plane, Surface, simplex

_OBJECTIVES = range(2, 1001)
_USUAL_OBJECTIVES = 3
_WFG_DISTANCE_VARIABLES = 20
_WFG_MAX_DIM = 5000  # Its kernel keeps 64 bytes for each variable on the stack.


def _nested(kept: Matrix, spent: Matrix) -> Matrix:
    """Both suites' shapes: the last objective is spent_1, the one before kept_1 spent_2, ..."""
    ones = np.ones((len(kept), 1))
    return (np.hstack([ones, kept.cumprod(axis=1)]) * np.hstack([spent, ones]))[:, ::-1]


def _along(points: int) -> Matrix:
    return np.linspace(0.0, 1.0, points)[:, None]


def _others_halfway(first: Matrix, n_objectives: int) -> Matrix:
    return np.hstack([first, np.full((len(first), n_objectives - 2), 0.5)])


def _arc(n_objectives: int) -> Front:
    def place(positions: Matrix) -> Matrix:
        angles = 0.5 * np.pi * _others_halfway(positions, n_objectives)
        return _nested(np.cos(angles), np.sin(angles))

    return Surface(place, _along)


def _dtlz7_wave(x: np.ndarray) -> np.ndarray:
    return x * (1 + np.sin(3 * np.pi * x))


def _wfg2_wave(x: np.ndarray) -> np.ndarray:
    return x * np.cos(5 * np.pi * x) ** 2


_pieces = functools.cache(Pieces)


def _cube(dim: int, points: int) -> np.ndarray:
    """Return the largest grid in the unit cube that fits, filled up with random points."""
    side = int(points ** (1 / dim) + 1e-9)
    if side < 2:  # Not even the corners fit, but the lowest and the highest give the extremes.
        grid = np.outer([0.0, 1.0], np.ones(dim))
    else:
        grid = np.indices([side] * dim).reshape(dim, -1).T / (side - 1)
    return np.vstack([grid, np.random.default_rng(0).random((points - len(grid), dim))])


def _patches(n_objectives: int) -> Front:
    return Surface(
        lambda x: np.column_stack([x, 2 * n_objectives - _dtlz7_wave(x).sum(axis=1)]),
        lambda points: _pieces(_dtlz7_wave).at(_cube(n_objectives - 1, points)),
        lambda x: _pieces(_dtlz7_wave).confine(x),
    )


def _sphere(n_objectives: int) -> Front:
    return Ellipsoid(np.ones(n_objectives))


def _wfg_scales(n_objectives: int) -> Vector:
    return 2 * np.arange(1, n_objectives + 1, dtype=np.float64)


def _wfg_line(n_objectives: int) -> Front:
    def place(positions: Matrix) -> Matrix:
        x = _others_halfway(positions, n_objectives)
        return _wfg_scales(n_objectives) * _nested(x, 1 - x)

    return Surface(place, _along)


def _wfg_convex(last: Callable[[Vector], Vector], positions: Matrix) -> Matrix:
    """WFG's convex shape, with its last objective replaced by a function of the first position."""
    angles = 0.5 * np.pi * positions
    shape = _nested(1 - np.cos(angles), 1 - np.sin(angles))
    shape[:, -1] = np.maximum(last(positions[:, 0]), 0.0)
    return _wfg_scales(shape.shape[1]) * shape


def _convex_positions(n_objectives: int, points: int) -> Matrix:
    """Return the positions at which the convex shape meets a bundle of rays from the origin.

    Evenly spread positions would crowd where nearly all objectives are 0. In each pair of
    objectives the shape is the circle of radius 1 about (1, 1), which the ray through (a, b)
    meets at (a, b) / (a + b + sqrt(2 a b)). The circle touches the axes, so the directions are
    squared to put more rays near them.
    """
    a, *others = simplex(n_objectives, points).T ** 2
    angles = []
    for b in others:
        level = a + b + np.sqrt(2 * a * b)
        angles.append(np.arctan2(level - b, level - a))
        a = level
    return np.column_stack(angles[::-1]) / (0.5 * np.pi)


def _wfg_mixed(n_objectives: int) -> Front:
    place = functools.partial(_wfg_convex, lambda x: 1 - x + np.sin(10 * np.pi * x) / (10 * np.pi))
    return Surface(place, functools.partial(_convex_positions, n_objectives))


def _wfg_disconnected(n_objectives: int) -> Front:
    def spread(points: int) -> Matrix:
        x = _convex_positions(n_objectives, points)
        return np.column_stack([_pieces(_wfg2_wave).at(x[:, 0]), x[:, 1:]])

    def confine(x: Matrix) -> Matrix:
        return np.column_stack([_pieces(_wfg2_wave).confine(x[:, 0]), x[:, 1:].clip(0.0, 1.0)])

    return Surface(functools.partial(_wfg_convex, lambda x: 1 - _wfg2_wave(x)), spread, confine)


def _wfg_concave(n_objectives: int) -> Front:
    return Ellipsoid(_wfg_scales(n_objectives))


# The summary, the front, and the number of distance variables that the authors suggest.
_DTLZ: list[tuple[str, Callable[[int], Front], int]] = [
    ("a plane behind many local fronts", lambda n_objectives: Plane(n_objectives, 0.5), 5),
    ("part of a sphere", _sphere, 10),
    ("part of a sphere behind many local fronts", _sphere, 10),
    ("part of a sphere, unevenly reached", _sphere, 10),
    ("an arc", _arc, 10),
    ("an arc that is hard to approach", _arc, 10),
    ("separate patches", _patches, 20),
]
_WFG: list[tuple[str, Callable[[int], Front]]] = [
    ("a wavy front, with flat regions and a strong bias", _wfg_mixed),
    ("a convex front in pieces, non-separable", _wfg_disconnected),
    ("a line, non-separable", _wfg_line),
    ("a concave front, multimodal", _wfg_concave),
    ("a concave front, deceptive", _wfg_concave),
    ("a concave front, non-separable", _wfg_concave),
    ("a concave front, whose position depends on distance", _wfg_concave),
    ("a concave front, whose distance depends on position", _wfg_concave),
    ("a concave front, multimodal, deceptive and non-separable", _wfg_concave),
]


def _dtlz(function: int, n_objectives: int = _USUAL_OBJECTIVES) -> Entry:
    summary, front, n_distance = _DTLZ[function - 1]
    return Entry(
        summary=summary,
        dim=n_objectives - 1 + n_distance,
        dims=range(n_objectives, MAX_VARIABLES + 1),
        formula=dtlz.dtlz,
        constants=lambda dim: dtlz.Variant(function=function, n_objectives=n_objectives),
        bounds=[(0, 1)],
        n_objectives=n_objectives,
        front=front(n_objectives),
        suite="dtlz",
        function=function,
        objectives=_OBJECTIVES,
        variant=functools.partial(_dtlz, function),
    )


def _wfg(function: int, n_objectives: int = _USUAL_OBJECTIVES) -> Entry:
    summary, front = _WFG[function - 1]
    k = max(2 * (n_objectives - 1), 4)  # As the toolkit's authors recommend, and as in pymoo.
    step = 2 if function in (2, 3) else 1  # These take their distance variables in pairs.
    return Entry(
        summary=summary,
        dim=k + _WFG_DISTANCE_VARIABLES,
        dims=range(k + step, _WFG_MAX_DIM + 1, step),
        formula=wfg.wfg,
        constants=lambda dim: wfg.Variant(
            function=function, n_objectives=n_objectives, n_position=k
        ),
        bounds=lambda dim: [(0.0, 2.0 * (d + 1)) for d in range(dim)],
        n_objectives=n_objectives,
        front=front(n_objectives),
        suite="wfg",
        function=function,
        objectives=_OBJECTIVES,
        variant=functools.partial(_wfg, function),
    )


ENTRIES = {f"dtlz{function}": _dtlz(function) for function in range(1, len(_DTLZ) + 1)}
ENTRIES |= {f"wfg{function}": _wfg(function) for function in range(1, len(_WFG) + 1)}

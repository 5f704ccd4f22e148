"""scipy's interpolants, where the points or the tabulated values depend on x."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..refusal import unsupported
from .arrays import asarray, resolve, where
from .objects import register
from .ordering import on_lines, on_polynomials, segment_of
from .symbols import RULES, Array, as_array, doubt, plain, rule
from .transforms import through_linear


def _beyond(x: Any, knots: Any) -> Any:
    return (x < knots[0]) | (x > knots[-1])


def _piecewise(spline: Any, x: Any, nu: int = 0) -> Any:
    spline = spline.derivative(nu) if nu else spline
    return _on_pieces(spline, Array(spline.c), x)


def _on_pieces(spline: Any, coefficients: Array, x: Any) -> Any:
    x = asarray(x, float)
    if spline.c.ndim != 2 or spline.extrapolate == "periodic" or spline.x[0] > spline.x[-1]:
        raise unsupported("a spline that is periodic, or has several values")
    is_piece = np.diff(spline.x) > 0
    knots = np.append(spline.x[:-1][is_piece], spline.x[-1])
    value = as_array(on_polynomials(x, Array(knots), coefficients[:, is_piece]))
    return value if spline.extrapolate else where(_beyond(x, knots), np.nan, value)


def _pieces_of(spline: Any) -> Any:
    if not (spline.t[: spline.k] == spline.t[spline.k]).all():
        raise unsupported("a spline whose end knots are not repeated")
    return resolve("scipy.interpolate.PPoly").from_spline(spline)


def _b_spline(spline: Any, x: Any, nu: int = 0) -> Any:
    return _piecewise(_pieces_of(spline), x, nu)


def _smoothing_spline(spline: Any, x: Any) -> Any:
    if spline.ext:
        doubt(_beyond(asarray(x, float), spline.get_knots()))
    return _piecewise(resolve("scipy.interpolate.PPoly").from_spline(spline._eval_args), x)


def _interp1d(table: Any, x: Any) -> Any:
    x = asarray(x, float)
    if table.y.ndim != 1 or table._kind not in ("linear", "spline") or np.diff(table.x).min() <= 0:
        raise unsupported("this kind of interp1d")
    if table._kind == "linear":
        value = as_array(on_lines(x, asarray(table.x, float), asarray(table.y, float)))
    else:
        spline = table._spline
        value = _b_spline(type(spline)(spline.t, spline.c.ravel(), spline.k), x)
    return _within_ends(value, x, table.x, table.bounds_error, table.fill_value)


def _within_ends(value: Any, x: Any, knots: Any, raises: bool, fill_value: Any) -> Any:
    if raises:
        doubt(_beyond(x, knots))
    elif not isinstance(fill_value, str):
        below, above = fill_value if isinstance(fill_value, tuple) else (fill_value, fill_value)
        value = where(x < knots[0], below, where(x > knots[-1], above, value))
    return as_array(value)


def _on_grid(table: Any, xi: Any) -> Any:
    """Interpolate linearly along each axis."""
    if table.method != "linear" or table.values.ndim != len(table.grid):
        raise unsupported("a RegularGridInterpolator that is not linear, or has several values")
    if isinstance(xi, tuple):
        points = RULES["numpy.broadcast_arrays"](*xi)
    else:
        xi = as_array(xi)
        points = RULES["numpy.moveaxis"](
            xi.reshape(-1, len(table.grid)) if xi.ndim == 1 else xi, -1, 0
        )
    sides, is_outside = [], np.False_
    for x, knots in zip(points, table.grid, strict=True):
        x, knots = asarray(x, float), Array(np.asarray(knots, float))
        cell = segment_of(knots, x)
        share = (x - knots[cell]) / (knots[cell + 1] - knots[cell])
        sides.append([(cell, 1.0 - share), (cell + 1, share)])
        is_outside = is_outside | _beyond(x, knots)
        doubt(x != x)
    values = Array(np.asarray(table.values, float))
    value: Any = 0.0
    for corner in itertools.product(*sides):
        cells, shares = zip(*corner, strict=True)
        value = value + values[cells] * math.prod(shares)
    if table.bounds_error:
        doubt(is_outside)
    elif table.fill_value is not None:
        value = where(is_outside, table.fill_value, value)
    return as_array(value)


register("scipy.interpolate.interp1d", __call__=_interp1d)
register("scipy.interpolate.PPoly", __call__=_piecewise)
register("scipy.interpolate.BSpline", __call__=_b_spline)
register("scipy.interpolate.UnivariateSpline", __call__=_smoothing_spline)
register("scipy.interpolate.RegularGridInterpolator", __call__=_on_grid)


@rule("scipy.interpolate.splev")
def _spline_of_knots(x: Any, tck: Any, der: int = 0) -> Any:
    return _b_spline(resolve("scipy.interpolate.BSpline")(*plain(tck)), x, der)


class _Spline:
    """One whose knots are fixed. `pieces` makes a real `PPoly`, which is linear in `values`."""

    def __init__(self, pieces: Callable[[Any], Any], values: Any) -> None:
        self._pieces, self._values = pieces, asarray(values, float, copy=True)

    def __call__(self, x: Any, nu: int = 0) -> Any:
        pieces = self.derivative(nu)._pieces if nu else self._pieces
        coefficients = through_linear(lambda values: pieces(values).c, self._values)
        return _on_pieces(pieces(np.zeros(self._values.shape)), coefficients, x)

    def derivative(self, nu: int = 1) -> "_Spline":
        return _Spline(lambda values: self._pieces(values).derivative(nu), self._values)


def _through(name: str, knots: Any, values: Any, *others: Any, **options: Any) -> _Spline:
    make, knots = resolve(f"scipy.interpolate.{name}"), np.array(plain(knots))
    others, options = plain(others), plain(options)

    def pieces(values: Any) -> Any:
        spline = make(knots, values, *others, **options)
        return spline if name == "CubicSpline" else _pieces_of(spline)

    return _Spline(pieces, values)


for _name in ("CubicSpline", "BSpline", "make_interp_spline"):
    RULES[f"scipy.interpolate.{_name}"] = functools.partial(_through, _name)
_DEGREES = {"quadratic": 2, "cubic": 3}


@rule("scipy.interpolate.interp1d")
def _table(
    x: Any, y: Any, kind: str = "linear", bounds_error: Any = None, fill_value: Any = math.nan
) -> Any:
    knots, heights = asarray(x, float, copy=True), asarray(y, float, copy=True)
    if heights.ndim != 1 or kind not in ("linear", *_DEGREES):
        raise unsupported("this kind of interp1d on values that depend on x")
    doubt(~(knots[:-1] < knots[1:]))
    inside: Any = functools.partial(on_lines, knots=knots, heights=heights)
    if kind != "linear":
        inside = _through("make_interp_spline", knots, heights, k=_DEGREES[kind])
    raises = not isinstance(fill_value, str) if bounds_error is None else bounds_error
    return lambda x: _within_ends(
        inside(asarray(x, float)), asarray(x, float), knots, raises, fill_value
    )

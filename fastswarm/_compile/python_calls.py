"""Calling users' functions as they are, and checking what they return."""

import reprlib
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..kernels.core.batch import Batch, Point
from ..kernels.runtime.arrays import Matrix, Vector
from .parts import Part, Wiring


def _numbers(label: str, returned: Any) -> np.ndarray:
    if isinstance(returned, np.ma.MaskedArray):
        returned = np.ma.filled(returned.astype(float), np.nan)
    try:
        array = np.asarray(returned)
    except ValueError:  # Numbers beside arrays, such as [x[0] - 1, x[1:] - 2].
        if label == "fun" and len(returned) == 2 and np.size(returned[0]) < np.size(returned[1]):
            raise TypeError(
                "fun returned a number and an array: give a gradient as jac=, "
                "or several objectives as one flat list"
            ) from None
        return np.concatenate([_numbers(label, each).ravel() for each in returned])
    if array.dtype.kind == "O" and all(hasattr(each, "__float__") for each in array.flat):
        return array.astype(float)
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{label} must return real numbers, not {reprlib.repr(returned)}")
    if array.dtype.kind == "b" and label != "fun":
        raise TypeError(
            f"{label} must return numbers, not True or False: write x[0] - 1 in place of x[0] <= 1"
        )
    return array.astype(float)  # A copy: the function may reuse its array.


def _changed_count(part: Part, size: int, expected: int) -> ValueError:
    what = "objectives" if part.lower is None else "constraints"
    return ValueError(
        f"{part.label} returned {size} values after returning {expected}: "
        f"the number of {what} must not change between calls"
    )


def _call_each(part: Part, x: Matrix, size: int | None, args: tuple[Any, ...]) -> Matrix:
    function, rows = part.function, []
    for point in x.T.copy():  # The function may keep its argument, or write to it.
        returned = function(point, *args)
        rows.append(returned if isinstance(returned, float) else _numbers(part.label, returned))
    if size == 1 and all(isinstance(row, float) for row in rows):
        return np.array(rows, ndmin=2)
    flat = [np.ravel(row) for row in rows]
    expected = flat[0].size if size is None else size
    for row in flat:
        if row.size != expected:
            raise _changed_count(part, row.size, expected)
    return np.array(flat).T


def _call_vectorized(part: Part, x: Matrix, size: int | None, args: tuple[Any, ...]) -> Matrix:
    count = x.shape[1]
    results = _numbers(part.label, part.function(x.copy(), *args))
    if count == 1 and results.ndim < 2:
        results = results.reshape(-1, 1)
    if results.ndim not in (1, 2) or results.shape[-1] != count:
        raise ValueError(
            f"{part.label} is vectorized, so for x of shape {x.shape} it must return shape "
            f"({count},) or (n_values, {count}), not {results.shape}"
        )
    results = np.atleast_2d(results)
    if size not in (None, len(results)):
        raise ValueError(
            f"{_changed_count(part, len(results), size or 0)} "
            "(a vectorized function takes and returns a column for each point)"
        )
    return results


class PythonCalls:
    """Evaluates batches through the interpreter."""

    def __init__(
        self, parts: Sequence[Part], *, vectorized: bool = False, data: Sequence[np.ndarray] = ()
    ) -> None:
        """`data` are more arguments, with a row for each instance."""
        self._parts, self._data, self.has_instances = parts, data, bool(data)
        self._call = _call_vectorized if vectorized else _call_each
        self._first: tuple[Vector, list[Matrix]] | None = None
        self.wirings: list[Wiring] = []

    def results(self, x: Matrix, instance: int = 0) -> list[Matrix]:
        """Return each function's results, (size, n_points), at the columns of `x`."""
        own = [each[instance] for each in self._data]
        sizes: list[Any] = [each.size for each in self.wirings] or [None] * len(self._parts)
        # NaN is an ordinary outcome here, as it is in compiled code.
        quiet: Any = {kind: "ignore" for kind, mode in np.geterr().items() if mode == "warn"}
        with np.errstate(**quiet):
            pairs = zip(self._parts, sizes, strict=True)
            return [self._call(part, x, size, part.arguments(own)) for part, size in pairs]

    @np.errstate(all="ignore")
    def objective(self, x: Vector) -> Any:
        """Return what the objective returns at one point, unchecked, or None."""
        if self._data or self._call is _call_vectorized:
            return None
        return self._parts[0].function(x.copy(), *self._parts[0].args)

    def learn_sizes(self, first_point: Vector) -> tuple[int, ...]:
        """Call the functions at the first point of the search, and keep the results for then."""
        self._first = first_point, self.results(first_point[:, None])
        return tuple(len(each) for each in self._first[1])

    def place(self, results: list[Matrix], values: Matrix) -> None:
        values[: len(results[0])] = results[0]
        for wiring, each in zip(self.wirings[1:], results[1:], strict=True):
            shifted = each[wiring.sources] - wiring.limits[:, None]
            values[wiring.rows] = wiring.signs[:, None] * shifted

    def fill(self, batch: Batch, start: int, stop: int) -> None:
        first, self._first = self._first, None
        if (
            first is not None
            and not (self._data and batch.instance)
            and np.array_equal(first[0], batch.x[:, start])
        ):
            self.place(first[1], batch.values[:, start : start + 1])
            start += 1
        if start < stop:
            results = self.results(batch.x[:, start:stop], batch.instance)
            self.place(results, batch.values[:, start:stop])


def calling_jac(jac: Part, data: Sequence[np.ndarray]) -> Callable[[Point, Point], None]:
    """Return an evaluator's `differentiate`. Threads take turns at calling `jac`."""
    turn = threading.Lock()

    def differentiate(point: Point, slope: Point) -> None:
        args = jac.arguments([each[slope.instance] for each in data])
        with turn:
            gradient = _numbers("jac", jac.function(point.x.copy(), *args)).ravel()
        if gradient.size != point.x.size:
            raise ValueError(f"jac must return {point.x.size} numbers, not {gradient.size}")
        slope.x[:] = slope.values[0] * gradient

    return differentiate

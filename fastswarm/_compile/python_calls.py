"""Calling users' functions as they are, and checking what they return."""

import contextlib
import functools
import reprlib
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..kernels.core.batch import Batch, Point
from ..kernels.runtime.arrays import Matrix, Vector
from .outcome import Outcome, Size, Split, split_of, total
from .parts import Part, Wiring

Measured = tuple[Matrix, Size]  # A function's results, with a column for each point.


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


def _changed_size(part: Part, size: Size, expected: Size) -> ValueError:
    if isinstance(size, int) and isinstance(expected, int):
        what = "objectives" if part.lower is None else "constraints"
        return ValueError(
            f"{part.label} returned {size} values after returning {expected}: "
            f"the number of {what} must not change between calls"
        )
    now, before = ((z, 0, 0) if isinstance(z, int) else z for z in (size, expected))
    field, count, earlier = next(
        z for z in zip(Split._fields, now, before, strict=True) if z[1] != z[2]
    )
    return ValueError(
        f"{part.label} returned {count} values for the {field} of its Outcome after returning "
        f"{earlier}: the sizes of an Outcome must not change between calls"
    )


def _read(part: Part, returned: Any, as_rows: Callable[..., Any]) -> tuple[np.ndarray, Size]:
    """Return what a call gave with a row for each value, and how many values it gave."""
    if not isinstance(returned, Outcome):
        rows = as_rows(part.label, returned)
        return rows, len(rows)
    if part.lower is not None:
        raise TypeError(f"{part.label} returned an Outcome, which only fun may return")
    fields = [as_rows("fun", returned.fun)]
    for name, field in (("ineq", returned.ineq), ("eq", returned.eq)):
        is_empty = field is None or (isinstance(field, list | tuple) and not field)
        fields.append(fields[0][:0] if is_empty else as_rows(f"{name} of the Outcome", field))
    rows = np.concatenate(fields)
    return rows, split_of(*map(len, fields)) or len(rows)


def _flat(label: str, returned: Any) -> Vector:
    return _numbers(label, returned).ravel()


def _call_each(
    part: Part, x: Matrix, size: Size | None, args: tuple[Any, ...], found: list[Any]
) -> Measured:
    """`found` collects what is returned, so that an exception does not lose it."""
    function = part.function
    for point in x.T.copy():  # The function may keep its argument, or write to it.
        returned = function(point, *args)
        found.append(returned if isinstance(returned, float) else _read(part, returned, _flat))
    return _stacked(part, found, size)


def _stacked(part: Part, found: list[Any], size: Size | None) -> Measured:
    if size == 1 and all(isinstance(each, float) for each in found):
        return np.array(found, ndmin=2), 1
    pairs = [([each], 1) if isinstance(each, float) else each for each in found]
    size = pairs[0][1] if size is None else size
    results = np.full((total(size), len(pairs)), np.nan)
    for column, (values, own_size) in enumerate(pairs):
        if own_size == size:
            results[:, column] = values
        elif not (len(values) and np.isnan(values).all()):  # A failure need not fill every place.
            raise _changed_size(part, own_size, size)
    return results, size


def _columns(x: Matrix, label: str, returned: Any) -> Matrix:
    count, results = x.shape[1], _numbers(label, returned)
    if results.ndim == 0 and np.isnan(results):
        return np.full((1, count), np.nan)
    if count == 1 and results.ndim < 2:
        results = results.reshape(-1, 1)
    if results.ndim not in (1, 2) or results.shape[-1] != count:
        raise ValueError(
            f"{label} is vectorized, so for x of shape {x.shape} it must return shape "
            f"({count},) or (n_values, {count}), not {results.shape}"
        )
    return np.atleast_2d(results)


def _call_vectorized(
    part: Part, x: Matrix, size: Size | None, args: tuple[Any, ...], _: list[Any]
) -> Measured:
    results, found = _read(part, part.function(x.copy(), *args), functools.partial(_columns, x))
    if size is not None and found != size:
        if found == 1 and np.isnan(results).all():
            return np.full((total(size), x.shape[1]), np.nan), size
        raise ValueError(
            f"{_changed_size(part, found, size)} "
            "(a vectorized function takes and returns a column for each point)"
        )
    return results, found


class PythonCalls:
    """Evaluates batches through the interpreter."""

    def __init__(
        self, parts: Sequence[Part], *, vectorized: bool = False, data: Sequence[np.ndarray] = ()
    ) -> None:
        """`data` are more arguments, with a row for each instance."""
        self._parts, self._data, self.has_instances = parts, data, bool(data)
        self._call = _call_vectorized if vectorized else _call_each
        self.is_vectorized = vectorized
        self.wirings: list[Wiring] = []

    def results(
        self, x: Matrix, instance: int = 0, rows: list[list[Any]] | None = None
    ) -> list[Matrix]:
        """Return each function's results, (size, n_points), at the columns of `x`."""
        return [results for results, _ in self.measured(x, instance, rows)]

    def measured(
        self,
        x: Matrix,
        instance: int = 0,
        rows: list[list[Any]] | None = None,
        sizes: Sequence[Size | None] = (),
    ) -> list[Measured]:
        """`sizes` take the place of those in the wirings. None stands for any."""
        own = [each[instance] for each in self._data]
        sizes = sizes or [each.size for each in self.wirings] or [None] * len(self._parts)
        # NaN is an ordinary outcome here, as it is in compiled code.
        quiet: Any = {kind: "ignore" for kind, mode in np.geterr().items() if mode == "warn"}
        with np.errstate(**quiet):
            calls = zip(self._parts, sizes, rows or [[] for _ in sizes], strict=True)
            return [
                self._call(part, x, size, part.arguments(own), kept) for part, size, kept in calls
            ]

    @np.errstate(all="ignore")
    def objective(self, x: Vector) -> Any:
        """Return what the objective returns at one point, unchecked, or None."""
        if self._data or self.is_vectorized:
            return None
        return self._parts[0].function(x.copy(), *self._parts[0].args)

    def place(self, results: list[Matrix], values: Matrix) -> None:
        objective = self.wirings[0]
        if isinstance(objective.size, int):
            values[: objective.size] = results[0]
        else:
            values[objective.rows] = results[0]
        for wiring, each in zip(self.wirings[1:], results[1:], strict=True):
            shifted = each[wiring.sources] - wiring.limits[:, None]
            values[wiring.rows] = wiring.signs[:, None] * shifted

    def fill(self, batch: Batch, start: int, stop: int) -> None:
        rows: list[list[Any]] = [[] for _ in self._parts]
        try:
            results = self.results(batch.x[:, start:stop], batch.instance, rows)
        except BaseException:
            with contextlib.suppress(ValueError):  # The rows themselves may be at fault.
                self._place_finished(rows, batch, start)
            raise
        self.place(results, batch.values[:, start:stop])

    def _place_finished(self, rows: list[list[Any]], batch: Batch, start: int) -> None:
        """Keep the points that were done before an exception, if they need no other values."""
        count = len(rows[-1])
        if count and sum(wiring.rows.size for wiring in self.wirings) == len(batch.values):
            calls = zip(self._parts, rows, self.wirings, strict=True)
            results = [_stacked(part, kept[:count], wiring.size)[0] for part, kept, wiring in calls]
            self.place(results, batch.values[:, start : start + count])
            batch.filled = start + count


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

"""The one way between a dict of named values and the flat array that methods search."""

import contextlib
import math
import reprlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._common.checks import check_count, unknown_name
from .._common.limits import MAX_VARIABLES
from ..kernels.runtime.arrays import IndexMatrix, Indices, Matrix, Vector
from .kinds import Choice, Integer, Kind, Permutation, Real
from .tables import column_names, entry_names

Params = dict[str, Any]


class Variable(NamedTuple):
    name: str
    kind: Kind
    shape: tuple[int, ...]
    place: slice  # In the flat array.


class Unordered(NamedTuple):
    """The entries of a flat array whose nearness means nothing."""

    choices: Indices
    permutations: IndexMatrix  # Rows of (first entry, size).


ALL_ORDERED = Unordered(np.empty(0, np.int64), np.empty((0, 2), np.int64))


@contextlib.contextmanager
def _naming(subject: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{subject} {error}") from None


def _as_kind(given: Any) -> Kind:
    if isinstance(given, Kind):
        return given
    if isinstance(given, tuple) and len(given) == 2:
        return Real(*given)
    shown = reprlib.repr(given)
    if isinstance(given, list | tuple | range | set | np.ndarray):
        raise ValueError(
            f"is {shown}, which could be bounds or values: write a (low, high) pair in round "
            "brackets, or Discrete([...]) or Choice([...])"
        )
    raise TypeError(
        f"must be a (low, high) pair, a Real, an Integer, a Discrete, a Choice or a Permutation, "
        f"not {shown}"
    )


def _array(kind: Kind, shape: tuple[int, ...], entries: Vector) -> np.ndarray:
    return kind._values(entries.reshape(*shape, 1))[..., 0]


def _is_log(kind: Kind) -> bool:
    return isinstance(kind, Real) and kind.log


class Decoder:
    """A problem's named variables, laid out in the order in which they were given."""

    def __init__(self, given: Mapping[Any, Any]) -> None:
        if not given:
            raise ValueError("a problem needs at least one variable")
        self.variables: list[Variable] = []
        self.dim = 0
        for name, each in given.items():
            if not isinstance(name, str):
                raise TypeError(f"a variable's name must be a string, not {name!r}")
            with _naming(f"variable {name!r}"):
                kind = _as_kind(each)._checked()
            start, self.dim = self.dim, self.dim + math.prod(kind._shape)
            check_count("the number of variables", self.dim, 1, MAX_VARIABLES)
            self.variables.append(Variable(name, kind, kind._shape, slice(start, self.dim)))

    def flat_names(self) -> list[str]:
        return [each for z in self.variables for each in entry_names(z.name, z.shape)]

    def flat_bounds(self) -> Matrix:
        bounds = np.empty((self.dim, 2))
        for _, kind, shape, place in self.variables:
            for side, end in enumerate(kind._box()):
                bounds[place, side] = np.broadcast_to(end, shape).ravel()
        return bounds

    def flat_integrality(self) -> np.ndarray:
        sizes = [math.prod(each.shape) for each in self.variables]
        return np.repeat([each.kind._is_whole for each in self.variables], sizes)

    def flat_is_log(self) -> np.ndarray:
        sizes = [math.prod(each.shape) for each in self.variables]
        return np.repeat([_is_log(each.kind) for each in self.variables], sizes)

    def first_encoded(self) -> str | None:
        """Return the name of a variable whose entries are not its values, if there is one."""
        for name, kind, *_ in self.variables:
            if _is_log(kind) or not isinstance(kind, Real | Integer):
                return name
        return None

    def unordered(self) -> Unordered:
        """A choice of two is left out, since it is the same as a switch."""
        choices = [
            z.place.start
            for z in self.variables
            if isinstance(z.kind, Choice) and z.kind._box()[1] > 1
        ]
        blocks = [
            (z.place.start, *z.shape) for z in self.variables if isinstance(z.kind, Permutation)
        ]
        return Unordered(np.array(choices, np.int64), np.array(blocks, np.int64).reshape(-1, 2))

    def decode(self, x: Vector) -> Params:
        entries = x.tolist()
        return {
            name: _array(kind, shape, x[place]) if shape else kind._value(entries[place.start])
            for name, kind, shape, place in self.variables
        }

    def decode_rows(self, x: Matrix) -> list[Any]:
        """A run that never started has NaN for a point, and gets None."""
        return [None if np.isnan(row).any() else self.decode(row) for row in x]

    def decode_columns(self, x: Matrix) -> Params:
        """Return what a vectorized function gets: each value has a last axis for the points."""
        return {
            name: kind._values(x[place].reshape(*shape, x.shape[1]))
            for name, kind, shape, place in self.variables
        }

    def _check_names(self, option: str, params: Mapping[Any, Any]) -> None:
        names = dict.fromkeys(each.name for each in self.variables)
        for name in params:
            if name not in names:
                raise ValueError(f"{option} has an {unknown_name('variable', name, names)}")

    def encode(self, option: str, params: Mapping[Any, Any]) -> Vector:
        """`option` says in an error where the values came from."""
        self._check_names(option, params)
        x = np.empty(self.dim)
        for name, kind, shape, place in self.variables:
            try:
                if name not in params:
                    raise ValueError("has no value")
                entries = kind._entries(params[name])
            except (TypeError, ValueError):
                with _naming(f"in {option}, variable {name!r}"):
                    raise
            x[place] = entries.ravel() if shape else entries
        return x

    def normalised(self, x: Vector) -> Vector:
        """Return what encoding the decoded point would give."""
        x = x.copy()
        for _, kind, shape, place in self.variables:
            if isinstance(kind, Permutation) or _is_log(kind):
                value = _array(kind, shape, x[place]) if shape else kind._value(x[place].item())
                x[place] = np.ravel(kind._entries(value))
        return x

    def encode_rows(self, option: str, points: list[Mapping[Any, Any]]) -> Matrix:
        places = [f"{option}[{k}]" for k in range(len(points))] if len(points) > 1 else [option]
        return np.array([self.encode(*each) for each in zip(places, points, strict=True)])

    def named_points(self, option: str, given: Any) -> list[Mapping[Any, Any]]:
        """Return a dict for each point of `given`, or none if it does not hold them by name."""
        if headers := column_names(given):
            return self._table_rows(option, given, headers)
        is_list = isinstance(given, list | tuple) or getattr(given, "dtype", None) == "O"
        points = given if is_list and not hasattr(given, "keys") else [given]
        return list(map(dict, points)) if all(hasattr(z, "keys") for z in points) else []

    def _table_rows(self, option: str, table: Any, headers: list[Any]) -> list[Mapping[Any, Any]]:
        """An array has one column, or one for each entry. Columns of other things are ignored."""
        columns = []
        for name, _, shape, _ in self.variables:
            entries = entry_names(name, shape)
            if name in headers:
                columns.append(np.asarray(table[name]).tolist())
            elif set(entries) <= set(headers):
                stacked = np.column_stack([table[each] for each in entries])
                columns.append(list(stacked.reshape(-1, *shape)))
            else:
                raise ValueError(f"{option} has no column for variable {name!r}")
        names = [each.name for each in self.variables]
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]

    def flat_gradient(self, params: Params, slopes: Any) -> Vector:
        """Turn the slopes by each `Real` into those by the entries of the flat array."""
        if not isinstance(slopes, Mapping):
            raise TypeError("jac must return a dict, with the slope for each Real variable")
        self._check_names("the dict from jac", slopes)
        gradient = np.zeros(self.dim)
        for name, kind, shape, place in self.variables:
            if isinstance(kind, Real):
                if name not in slopes or np.shape(slopes[name]) != shape:
                    raise ValueError(f"jac must give a slope of shape {shape} for {name!r}")
                scale = math.log(10) * params[name] if kind.log else 1.0
                gradient[place] = np.ravel(np.multiply(slopes[name], scale))
        return gradient


class Decoding:
    """A function of named variables, as a function of the flat array or of its columns."""

    def __init__(self, func: Callable[..., Any], decoder: Decoder) -> None:
        self.func, self.decoder = func, decoder

    def __call__(self, x: np.ndarray, *args: Any) -> Any:
        decode = self.decoder.decode if x.ndim == 1 else self.decoder.decode_columns
        return self.func(decode(x), *args)


class DecodingGradient(Decoding):
    """The same for `jac`."""

    def __call__(self, x: np.ndarray, *args: Any) -> Any:
        return self.decoder.flat_gradient(self.decoder.decode(x), super().__call__(x, *args))


def undecoded(function: Any) -> Any:
    """Return the function as the user gave it."""
    return function.func if isinstance(function, Decoding) else function

"""What all problems share: variables, and a way to turn themselves into an evaluator.

Kernels are imported only once they are needed, so that a model can be read without Numba.
"""

import functools
import reprlib
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._common.senses import Senses, check_senses
from .._variables.tables import column_names, plain_params
from ..kernels.runtime.arrays import Flags, Matrix, Vector
from ._bounds import check_bounds, read_integrality, variable_name

if TYPE_CHECKING:
    from .._compile.binding import Binding, Demand
    from .._variables.decoder import Decoder
    from ..kernels.core.batch import Space

# How far a search starts along a variable with no bound: the range of the papers' experiments.
_OPEN_SPAN = 10.0
_FAR = 0.5  # Of a stand-in bound. A search may stop somewhat short of it.
_MOST_CHARACTERS = 2000  # Of a point in a message.


class Evaluation(NamedTuple):
    """A problem's values at one point."""

    fun: Any  # A float, or an array for several objectives.
    ineq: Vector
    eq: Vector
    maxcv: float


class LeastGain(NamedTuple):
    """A gain in the objective must pass absolute + relative * |value| to renew a run's patience."""

    relative: float = 0.0
    absolute: float = 0.0


class BaseProblem(ABC):
    """Variables with bounds. A method gets a `Task` and an `Evaluator`, and never this object."""

    name: str | None = None
    optimum: float | None = None
    # True if calls leave a trace in the problem, so that a copy in another process would not do.
    _keeps_count = False
    _decoder: "Decoder | None" = None  # If the variables are named.
    derivatives = True  # False if it is to be treated as a black box.
    noisy = False  # True if a point's values differ from call to call.
    _least_gain = LeastGain()
    # Where far bounds stand in for missing ones: which those are, and the box in which searches
    # start. Both are (2, n_dims): the lower side, and then the upper.
    _is_stand_in: np.ndarray | None = None
    _start_box: Matrix | None = None
    _data: tuple[np.ndarray, ...] = ()  # More arguments of its functions, with a row for each run.

    def __init__(
        self,
        lower: Vector,
        upper: Vector,
        *,
        integrality: Any,
        maximize: Any,
        names: Sequence[str] | None,
        finite: bool | Flags = True,
    ) -> None:
        if names is not None and (isinstance(names, str) or len(names) != lower.size):
            raise ValueError(f"names must be one name for each of the {lower.size} variables")
        self._names = None if names is None else tuple(map(str, names))
        self.lower, self.upper = lower, upper
        self.integrality = read_integrality(integrality, lower.size)
        self.maximize: Senses = check_senses(maximize)
        check_bounds(lower, upper, self.integrality, self._names, finite=finite)
        for array in (self.lower, self.upper, self.integrality):
            array.flags.writeable = False

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("lower", "upper", "integrality") and name in vars(self):
            raise AttributeError(f"{name} cannot be changed: make a new problem")
        super().__setattr__(name, value)

    @property
    def dim(self) -> int:
        """The number of variables."""
        return self.lower.size

    @property
    def bounds(self) -> np.ndarray:
        """One (low, high) row for each variable."""
        return np.column_stack([self.lower, self.upper])

    @property
    def names(self) -> tuple[str, ...]:
        """The variables' names: x0, x1, ... unless they were given."""
        return self._names or tuple(variable_name(None, d) for d in range(self.dim))

    def front(self, points: int = 1000) -> np.ndarray | None:
        """Return about `points` points of the true Pareto front, or None if it is not known."""
        return None

    def explain(self) -> str:
        """Say how the problem's functions run."""
        return "fun: built-in"

    def evaluate(self, x: Any) -> Evaluation:
        """Return the objective, the constraints and the largest violation at one point."""
        from .._compile.binding import Demand, fill_points

        point = self._read_point("x", x)
        evaluator = self._bind(Demand(lambda: point, may_compile=False)).evaluator
        values = fill_points(evaluator, point[:, None])[:, 0]
        first_eq = evaluator.n_objectives + evaluator.n_ineq
        fun, ineq, eq = np.split(values, [evaluator.n_objectives, first_eq])
        maxcv = float(np.concatenate([[0.0], ineq, np.abs(eq)]).max())
        return Evaluation(float(fun[0]) if fun.size == 1 else fun, ineq, eq, maxcv)

    @abstractmethod
    def _bind(self, demand: "Demand") -> "Binding":
        """Make an evaluator."""

    def _caveat(self, x: np.ndarray) -> str:
        """Return what a result's message should add about its point, or the points of a front."""
        if self._is_stand_in is None:
            return ""
        points = np.atleast_2d(x)
        reach = np.array([points.min(0, initial=0.0), points.max(0, initial=0.0)])
        is_far = (self._is_stand_in & (np.abs(reach) >= _FAR * np.abs(self.bounds.T))).any(axis=0)
        if not is_far.any():
            return ""
        return (
            f" Variable {self.names[is_far.argmax()]} has no bound, and ran to the far one that"
            " stands in for it: the objective may improve without limit."
        )

    def _closed(self, x0: Any) -> "BaseProblem":
        """Return the problem as it can be searched from `x0`, which may be None."""
        return self

    def _read_point(self, option: str, given: Any) -> Vector:
        if self._decoder is not None and isinstance(given, Mapping):
            return self._decoder.encode(option, given)
        try:
            point = np.array(given, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            raise ValueError(f"{option} must be {self.dim} numbers, not {given!r}") from None
        if point.shape != (self.dim,):
            raise ValueError(f"{option} must have shape ({self.dim},), not {point.shape}")
        return point

    def _read_points(self, option: str, given: Any) -> Matrix:
        """Return one point, or several, as rows. This is how users' points enter a search."""
        if self._decoder is not None and (named := self._decoder.named_points(option, given)):
            return self._decoder.encode_rows(option, named)
        if isinstance(given, Mapping) and not column_names(given):
            raise ValueError(f"{option} may be a dict only if the variables were given as a dict")
        if set(self.names) <= set(column_names(given)):
            given = np.column_stack([given[name] for name in self.names])
        try:
            points = np.array(given, dtype=float, ndmin=1, order="C")
        except (TypeError, ValueError):
            what = f"{self.dim} numbers, or rows of so many"
            what = what if self._decoder is None else "a dict of values, or a list of such dicts"
            raise ValueError(f"{option} must be {what}, not {reprlib.repr(given)}") from None
        if points.shape[-1] != self.dim or points.ndim > 2 or points.size == 0:
            shapes = f"({self.dim},) or (n_points, {self.dim})"
            raise ValueError(f"{option} must have shape {shapes}, not {points.shape}")
        return points.reshape(-1, self.dim)

    def _present_points(self, points: Matrix) -> Any:
        """Return rows of points as users see them. This is how they leave a search."""
        return points.copy() if self._decoder is None else self._decoder.decode_rows(points)

    def _spell_point(self, x: Vector) -> str:
        """Return a point as a message shows it, with all its digits."""
        if self._decoder is None:
            text = f"x = {x[:_MOST_CHARACTERS].tolist()}"
        else:
            text = str(plain_params(self._decoder.decode(x)))
        return textwrap.shorten(text, _MOST_CHARACTERS)

    def _check_points_in_space(self, option: str, points: Matrix) -> None:
        faults = {
            "outside its bounds": ~((self.lower <= points) & (points <= self.upper)),
            "not finite": np.isinf(points),
            "not a whole number": self.integrality & (points != np.rint(points)),
        }
        for fault, places in faults.items():
            if places.any():
                row, d = np.argwhere(places)[0].tolist()
                place = f"{option}[{row}][{d}]" if len(points) > 1 else f"{option}[{d}]"
                name = variable_name(self._names, d)
                raise ValueError(
                    f"{place} is {points[row, d]:g}, which for variable {name} is {fault}"
                )

    @functools.cached_property
    def _space(self) -> "Space":
        from ..kernels.core.batch import Space

        lower = np.where(self.integrality, np.ceil(self.lower) + 0.0, self.lower)
        upper = np.where(self.integrality, np.floor(self.upper), self.upper)
        open_lower = np.where(np.isfinite(upper), np.minimum(upper, 0.0), 0.0) - _OPEN_SPAN
        start_lower = np.where(np.isfinite(lower), lower, open_lower)
        open_upper = np.maximum(start_lower, 0.0) + _OPEN_SPAN
        start_upper = np.where(np.isfinite(upper), upper, open_upper)
        if (box := self._start_box) is not None:
            whole = np.where(self.integrality, np.rint(box), box)
            start_lower, start_upper = np.clip(whole, lower, upper)
        return Space(
            lower=lower,
            upper=upper,
            start_lower=start_lower,
            start_upper=start_upper,
            is_integer=self.integrality,
            integers=np.flatnonzero(self.integrality).astype(np.int64),
            free=np.flatnonzero(~self.integrality & (lower < upper)).astype(np.int64),
            x0=np.empty(0),
            more_x0=np.empty((0, self.dim)),
        )

    def _space_from(self, x0: Any) -> "Space":
        """Return the space, with checked starting points if any are given."""
        if x0 is None:
            return self._space
        from ..kernels.core.batch import changed_space

        points = self._read_points("x0", x0)
        self._check_points_in_space("x0", points)
        return changed_space(self._space, x0=points[0], more_x0=points[1:])

    def __getstate__(self) -> dict[str, Any]:
        pointers = ("_space", "_compilation")  # They mean nothing in another process.
        return {key: value for key, value in vars(self).items() if key not in pointers}

    def __repr__(self) -> str:
        label = f" {self.name!r}" if self.name else ""
        return f"<{type(self).__name__}{label} in {self.dim} variable{'s' * (self.dim > 1)}>"

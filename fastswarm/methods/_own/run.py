"""The `run` that a user's own method is given in Python."""

import threading
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...kernels.core.batch import Space
from ...kernels.own import channel as codes
from ...kernels.own.channel import Channel, Found, idle, submit
from ...kernels.runtime.arrays import Flags, Vector

_MOST_SHOWN = 12  # Variables of a point, in a message.


class RunOver(BaseException):
    """Unwinds a method whose run has ended, past the `except Exception` of any library."""


def new_rng(seed: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))


def fault_in(space: Space, point: Vector, name_of: Callable[[int], str]) -> str:
    """Say what is wrong with a point, or return an empty string."""
    for d, value in enumerate(point.tolist()):
        if not np.isfinite(value):
            return f"{name_of(d)} is {'NaN' if np.isnan(value) else value}"
        if not space.lower[d] <= value <= space.upper[d]:
            bounds = float(space.lower[d]), float(space.upper[d])
            return f"{name_of(d)} = {value} is outside its bounds {bounds}"
        if space.is_integer[d] and not value.is_integer():
            return f"{name_of(d)} = {value} is fractional, but the variable is an integer"
    return ""


def raise_any_misuse(channel: Channel, method: str, name_of: Callable[[int], str]) -> None:
    """Raise an error if the method's last call on its run was a fault of its own."""
    if channel.outcome == codes.BAD_POINT:
        points = channel.batch.x.T
        faults = (fault_in(channel.space, point, name_of) for point in points)
        index, fault = next((index, fault) for index, fault in enumerate(faults) if fault)
        shown = ", ".join(map(str, points[index, :_MOST_SHOWN].tolist()))
        more = ", ..." * (channel.dim > _MOST_SHOWN)
        raise ValueError(
            f"method {method!r} gave run.evaluate a bad point: "
            f"in point {channel.first_row + index}, [{shown}{more}], {fault}"
        ) from None
    if channel.outcome == codes.IDLE_TOO_LONG:
        raise RuntimeError(
            f"method {method!r} seems to loop without end: it called on its run "
            f"{codes.MOST_IDLE_CALLS:,} times in a row and evaluated no point"
        ) from None


class Run:
    """One run of a user's own method, which asks it about the problem and for evaluations.

    Attributes
    ----------
    rng : numpy.random.Generator
        Seeded for this run. Draw from nothing else, and the run can be repeated.
    dim, n_objectives, n_ineq, n_eq : int
    lower, upper, integrality : arrays shaped (dim,)
    start : array shaped (dim,)
        `x0`, or else a random point, for a method that starts from one.
    max_evals, nfev, remaining : int
        The budget, what is spent, and what is left. `remaining` is 0 once the run is over.
    feasibility_tol : float
        The largest `maxcv` that counts as feasible.
    """

    def __init__(
        self, channel: Channel, seed: int, method: str, variable_name: Callable[[int], str]
    ) -> None:
        self.rng = new_rng(seed)
        self.dim: int = channel.dim
        self.n_objectives: int = channel.n_objectives
        self.n_ineq: int = channel.n_ineq
        self.n_eq: int = channel.n_eq
        self.lower: Vector = channel.lower
        self.upper: Vector = channel.upper
        self.integrality: Flags = channel.integrality
        self.start: Vector = channel.start
        self.max_evals: int = channel.max_evals
        self.feasibility_tol: float = channel.feasibility_tol
        self._channel, self._method, self._variable_name = channel, method, variable_name
        self._lock = threading.Lock()  # Another library may evaluate from several threads.
        self._is_closed = self._was_unwound = False
        self._error: BaseException | None = None

    @property
    def nfev(self) -> int:
        return self._channel.nfev

    @property
    def remaining(self) -> int:
        self._call(idle)
        return self._channel.left

    def evaluate(self, points: ArrayLike) -> Found:
        """Evaluate the rows of `points`, or one point.

        If the run ends before the last of them, this does not return: it ends the method.
        """
        given = self._as_numbers(points)
        channel = self._channel
        first_ineq, first_eq = channel.n_objectives, channel.n_objectives + channel.n_ineq
        found = np.empty((first_eq + channel.n_eq + 1, given.size // self.dim))
        self._call(submit, given.ravel(), found)
        values = found[:, 0] if given.ndim == 1 else found
        fun = values[0] if first_ineq == 1 else values[:first_ineq].T
        return Found(fun, values[-1], values[first_ineq:first_eq].T, values[first_eq:-1].T)

    def _follow(self, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
        """Call the method. An exception from the problem is raised even if the method caught it."""
        try:
            function(self, **options)
        except RunOver:
            pass
        except Exception:
            # A library may wrap what passes through it.
            if not self._was_unwound and self._error is None:
                raise
        finally:
            self._is_closed = True
        if self._error is not None:
            raise self._error

    def _call(self, kernel: Callable[..., None], *arguments: np.ndarray) -> None:
        channel = self._channel
        with self._lock:
            if self._is_closed:
                raise RuntimeError(f"method {self._method!r} used a run that had already ended")
            if self._error is None:
                try:
                    kernel(channel, *arguments)
                except BaseException as error:
                    self._error = error
                    raise
            if self._error is not None or channel.outcome == codes.OVER:
                self._was_unwound = True
                raise RunOver
            if channel.outcome != codes.DONE:
                raise_any_misuse(channel, self._method, self._variable_name)

    def _refusal(self, what: str) -> ValueError:
        return ValueError(f"method {self._method!r} gave run.evaluate {what}")

    def _as_numbers(self, points: ArrayLike) -> np.ndarray:
        wanted = f"(n_points, {self.dim}), or ({self.dim},) for one point"
        try:
            given = np.asarray(points)
            if given.dtype.kind not in "biufO" or points is None:
                raise TypeError(f"they are {points!r:.80}")
            given = np.array(given, dtype=np.float64, order="C")
        except (TypeError, ValueError) as error:
            raise self._refusal(f"points that are not numbers of shape {wanted}: {error}") from None
        if given.shape == (0,):
            return given.reshape(0, self.dim)
        if given.ndim not in (1, 2) or given.shape[-1] != self.dim:
            raise self._refusal(f"points of shape {given.shape}, not {wanted}")
        return given

"""The problem that an entry's formula becomes."""

import functools
from typing import Any, NamedTuple

import numpy as np

from ..._common.checks import check_count
from ..._common.limits import check_table
from ..._compile.binding import Binding, Demand
from ...kernels.runtime.arrays import Matrix, Vector
from ...kernels.runtime.routine import Routine
from .._base import BaseProblem
from .entry import Entry
from .index import find_entry

_MAX_FRONT_POINTS = 10_000_000


class Member(NamedTuple):
    """A problem's place in a suite."""

    suite: str
    function: int
    instance: int | None
    objectives: int


class FormulaProblem(BaseProblem):
    """A problem of the catalogue."""

    _has_usual_bounds = True

    def __init__(self, name: str, entry: Entry, lower: Vector, upper: Vector) -> None:
        super().__init__(
            lower, upper, integrality=entry.integrality, maximize=entry.maximize, names=entry.names
        )
        # A copy in another process looks its entry up again, and has its own compiled kernel.
        self._key = name, entry.instance, entry.n_objectives
        self.derivatives = not entry.is_black_box
        self._member = None
        if entry.suite is not None:
            self._member = Member(entry.suite, entry.function, entry.instance, entry.n_objectives)

    @functools.cached_property
    def _entry(self) -> Entry:
        return find_entry(*self._key)

    @functools.cached_property
    def _fill(self) -> Routine:
        return self._entry.fill(self.dim)

    def front(self, points: int = 1000) -> np.ndarray | None:
        """Return about `points` points of the true Pareto front, or None if it is not known."""
        if self._entry.front is None or not self._has_usual_bounds:
            return None
        points = check_count("points", points, 2, _MAX_FRONT_POINTS)
        check_table("the front", points, self._entry.n_objectives, "ask for fewer points")
        return self._entry.front.sample(points)

    def _nearest_on_front(self, fun: Matrix) -> Matrix | None:
        """Return the true front's nearest point to each row, or None if it is not known.

        Distances are taken on a scale on which the front spans 0 to 1 in each objective. To the
        points of `front()` they would never be much less than the spacing of those points.
        """
        if self._entry.front is None or not self._has_usual_bounds:
            return None
        return self._entry.front.nearest(fun)

    def _bind(self, demand: Demand) -> Binding:
        return Binding(self._entry.evaluator(self._fill))

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return {key: value for key, value in state.items() if key not in ("_entry", "_fill")}

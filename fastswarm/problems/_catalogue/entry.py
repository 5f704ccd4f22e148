"""How a built-in problem is described, and the problem that its formula becomes."""

import dataclasses
import importlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._common.checks import check_count
from ..._compile.binding import Binding, Demand, new_evaluator
from ...kernels.catalogue.formula import Formula
from ...kernels.core.batch import Batch
from ...kernels.runtime.arrays import Vector
from ...kernels.runtime.routine import NOTHING, compiled_routine
from .._base import BaseProblem
from .._linear import LinearProgram

Pairs = Sequence[tuple[float, float]]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Entry:
    """Give either `formula` and `bounds`, or `linear`. A callable field is given the dimension."""

    summary: str
    dim: int
    dims: range | None = None  # The dimensions allowed, if `dim` is only the default.
    formula: Formula | None = None
    bounds: Pairs | Callable[[int], Pairs] = ()  # One pair stands for all variables.
    linear: Callable[[int], LinearProgram] | None = None
    n_objectives: int = 1
    n_ineq: int = 0
    n_eq: int = 0
    maximize: bool = False
    integrality: Sequence[bool] | None = None
    names: Sequence[str] | None = None
    optimum: float | Callable[[int], float] | None = None
    # A value that every variable has at the optimum, for a function with no lower point anywhere.
    # The optimum then holds for any bounds that contain it.
    optimum_at: float | None = None
    front: Callable[[int], np.ndarray] | None = None  # Given a rough number of points.


class FormulaProblem(BaseProblem):
    """A problem of the catalogue."""

    def __init__(self, entry: Entry, lower: Vector, upper: Vector) -> None:
        super().__init__(
            lower, upper, integrality=entry.integrality, maximize=entry.maximize, names=entry.names
        )
        assert entry.formula is not None
        # Named, not held, so that another process takes the kernel from its own disk cache.
        self._formula_name = entry.formula.__module__, entry.formula.__name__
        self._counts = entry.n_objectives, entry.n_ineq, entry.n_eq
        self._front: Callable[[int], np.ndarray] | None = None

    def front(self, points: int = 1000) -> np.ndarray | None:
        """Return about `points` points of the true Pareto front, or None if it is not known."""
        return None if self._front is None else self._front(check_count("points", points, 2, 10**7))

    def _bind(self, demand: Demand) -> Binding:
        module, name = self._formula_name
        formula: Any = getattr(importlib.import_module(module), name)
        fill = compiled_routine(formula, NOTHING, Batch, int, int)
        return Binding(new_evaluator(fill, self._counts, self.maximize))

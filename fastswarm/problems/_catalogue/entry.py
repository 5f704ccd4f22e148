"""How a built-in problem is described."""

import dataclasses
from collections.abc import Callable, Sequence

from ..._compile.binding import new_evaluator
from ...kernels.catalogue.formula import Formula
from ...kernels.core.batch import Batch
from ...kernels.core.run_state import Evaluator
from ...kernels.runtime.routine import NOTHING, Routine, compiled_routine
from ...kernels.runtime.state import State
from .._linear import LinearProgram
from .surfaces import Front

Pairs = Sequence[tuple[float, float]]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Entry:
    """Give either `formula` and `bounds`, or `linear`. A callable field is given the dimension."""

    summary: str
    dim: int
    dims: range | None = None  # The dimensions allowed, if `dim` is only the default.
    formula: Formula | None = None
    constants: Callable[[int], State] = lambda dim: NOTHING  # The formula's first argument.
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
    front: Front | None = None
    is_black_box: bool = False  # It stands in for a costly function, and is searched like one.

    suite: str | None = None
    function: int = 0  # Its number in the suite.
    instance: int | None = None
    # The instances, or else the numbers of objectives, for which `variant` gives an entry.
    instances: range | None = None
    objectives: range | None = None
    variant: "Callable[[int], Entry] | None" = None

    @property
    def has_instances(self) -> bool:
        return self.instances is not None

    @property
    def any_objectives(self) -> bool:
        return self.objectives is not None

    def box(self, dim: int) -> Pairs:
        return self.bounds(dim) if callable(self.bounds) else self.bounds

    def fill(self, dim: int) -> Routine:
        """Return the formula, compiled and bound to its constants."""
        assert self.formula is not None
        return compiled_routine(self.formula, self.constants(dim), Batch, int, int)

    def evaluator(self, fill: Routine) -> Evaluator:
        return new_evaluator(fill, (self.n_objectives, self.n_ineq, self.n_eq), self.maximize)

"""What a method is given, and what it hands back to be run."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .._common.checks import unknown_name
from .._common.senses import Senses
from .._compile.binding import LinearRows
from .._variables.decoder import ALL_ORDERED, Unordered
from ..kernels.core.batch import Batch, Space
from ..kernels.core.run_state import STOPPED_BY_CALLBACK, UNLIMITED, RunState, end_run
from ..kernels.runtime.arrays import Matrix, Vector
from ..kernels.runtime.routine import invoke

# What runs keep beside their best point, by run number. Values must be picklable.
Notes = dict[int, Any]

_DEFAULT_EVALS_PER_VARIABLE = 10_000
_MOST_DEFAULT_EVALS = 1_000_000


def default_budget(n_variables: int) -> int:
    return min(_DEFAULT_EVALS_PER_VARIABLE * n_variables, _MOST_DEFAULT_EVALS)


class LinearModel(NamedTuple):
    """The numbers of a linear program. Matrices are dense arrays or CSR arrays."""

    c: Vector
    A_ub: Any
    b_ub: Vector
    A_eq: Any
    b_eq: Vector
    offset: float
    maximize: bool


@dataclasses.dataclass(frozen=True)
class Task:
    """A problem's structure and the caller's wishes: never its name or its known optimum."""

    space: Space
    n_objectives: int
    n_ineq: int
    n_eq: int
    compiled: bool
    maximize: Senses
    linear: LinearModel | None
    linear_rows: LinearRows | None  # Of a problem that is not a linear program.
    max_evals: int | None
    feasibility_tol: float
    history: bool
    variable_name: Callable[[int], str]  # For error messages.
    # On the clock of `working_time`, for a library that keeps time itself. A run is halted anyway.
    deadline: float = math.inf
    unordered: Unordered = ALL_ORDERED
    # Takes a function that returns the variables and objectives of a run's front so far.
    show_front: Callable[[Callable[[], Any]], None] = lambda read: None
    # Evaluations are what counts, and only their values tell how the functions behave.
    is_black_box: bool = False
    may_be_rounded: bool = False  # Its values may have fewer digits than a difference needs.
    earlier: tuple[Batch, int] | None = None  # So many points, with the values that they returned.
    noisy: bool = False
    batch: int | None = None  # How many points can be evaluated at a time, if the caller said so.

    @property
    def starts(self) -> Matrix:
        """The user's starting points, as rows."""
        return np.vstack([self.space.x0.reshape(-1, self.dim), self.space.more_x0])

    @property
    def dim(self) -> int:
        return self.space.lower.size

    @property
    def n_movable(self) -> int:
        return int(np.count_nonzero(self.space.lower < self.space.upper))

    @property
    def n_earlier(self) -> int:
        return 0 if self.earlier is None else self.earlier[1]

    @property
    def starts_anywhere(self) -> bool:
        """False if the bounds only stand in for missing ones, far outside the starting box."""
        space = self.space
        return bool(((space.start_lower == space.lower) & (space.start_upper == space.upper)).all())

    @property
    def n_constraints(self) -> int:
        return self.n_ineq + self.n_eq

    @property
    def n_values(self) -> int:
        return self.n_objectives + self.n_constraints

    def budget(self, iterations: int | None = None) -> int:
        """Return a run's budget: the caller's, unlimited if iterations end it, or a default."""
        if self.max_evals is not None:
            return self.max_evals
        if iterations is not None:
            return UNLIMITED
        return default_budget(self.dim)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Plan:
    """A method made ready for one task. It must not depend on the number of runs or workers."""

    # Called once by each worker: allocates its state, then does runs while `begin_run` allows.
    work: Callable[[RunState, Notes], None]
    max_evals: int
    iterations: int | None = None
    expected_evals: int | None = None  # If the iterations will end a run before its budget.
    holds_gil: bool = False  # Its runs are Python, so they are shared out among processes.
    uses_scipy: bool = False  # The same, and BLAS is held to one thread.
    shares_batches: bool = True  # If not, spare cores are left idle and do not wait for batches.
    remembers: bool = False  # It asks not to pay twice for a point of a Python function.
    slow_kernels: tuple[str, ...] = ()  # In place of the method's, now that the task is known.
    # One more point to evaluate after all runs, worked out from their notes.
    candidate: Callable[[Notes], Vector | None] | None = None
    # Amends or replaces the usual result, given the notes and the number of the best run.
    report: Callable[[Any, Notes, int], Any] | None = None


def end_after_callback(run: RunState) -> None:
    """End a run whose last iteration has not been through `next_iteration`."""
    if run.has_callback and run.nit > 0 and run.records.halt != STOPPED_BY_CALLBACK:
        invoke(run.callback, run)
    end_run(run)


def option_names(cls: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(cls)]


class Options:
    """A frozen dataclass that names the nearest valid option when it is given a wrong one."""

    def __new__(cls, *values: Any, **options: Any) -> Self:
        valid = option_names(cls) if options else []
        for name in options:
            if name not in valid:
                raise TypeError(f"{cls.__name__}: {unknown_name('option', name, valid)}")
        return super().__new__(cls)

    def _set(self, option: str, value: Any) -> None:
        """Store an option's checked form, from `__post_init__`."""
        object.__setattr__(self, option, value)


class Method(Options, ABC):
    """Base of all methods, which are frozen, keyword-only dataclasses."""

    name: ClassVar[str]
    # Those worth compiling on other cores, as "module:name" and with the slowest first.
    _slow_kernels: ClassVar[tuple[str, ...]] = ()
    _least_objectives: ClassVar[int] = 1

    @abstractmethod
    def _plan(self, task: Task) -> Plan:
        """Check that the method suits the task, and say how to run it."""

    def _final_plan(self, task: Task) -> Plan:
        """Return the plan, which for one noisy objective ends with an estimate."""
        if not task.noisy or task.n_objectives > 1:
            return self._plan(task)
        from ._noise.estimation import Estimated

        return Estimated(search=self)._plan(task)

    def _first_point(self, space: Space, start: Vector) -> Vector:
        """Return the first point that a run evaluates, given its `run.start`."""
        return start

    def _opening_point(
        self, space: Space, start: Vector, seed: int, max_evals: int | None
    ) -> Vector:
        """Return the same, for a method whose first point depends on the run's seed or budget."""
        return self._first_point(space, start)

    @property
    def _penalises_bounds(self) -> bool:
        """Whether the method wants a linear program's bounds as constraints like any other."""
        return False

    def _starting_space(self, space: Space) -> Space:
        """Return the space with the box in which this method starts."""
        return space

    def _require_one_objective(self, task: Task) -> None:
        if task.n_objectives > 1:
            raise ValueError(
                f"{self.name!r} optimises a single objective, but fun returns "
                f"{task.n_objectives} values: use 'trpso' or 'auto' for several objectives"
            )

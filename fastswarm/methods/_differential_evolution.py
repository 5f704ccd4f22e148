"""Differential evolution: Storn and Price's, and L-SHADE."""

import dataclasses
from typing import ClassVar

import numpy as np

from .._common.checks import check_choice, check_count, check_flag, check_number
from .._common.limits import MAX_POPULATION, check_table
from ..kernels.core.batch import new_point
from ..kernels.core.run_state import RunState, begin_run, end_run
from ..kernels.evolution.differential_evolution import DifferentialEvolution, differential_evolution
from ..kernels.evolution.lshade import FIRST_MEAN, Lshade, lshade
from ..kernels.evolution.population import new_population
from ..kernels.local.settings import SearchSettings, new_settings
from ..kernels.runtime.routine import IDLE
from ._base import Method, Notes, Plan, Task

# The number of points that make a mutant, whether the first is the best, and whether the mutant
# starts from the target.
_STRATEGIES = {
    "rand/1": (3, False, False),
    "best/1": (3, True, False),
    "current-to-best/1": (3, True, True),
    "rand/2": (5, False, False),
    "best/2": (5, True, False),
}
_DE_MEMBERS_PER_VARIABLE, _LSHADE_MEMBERS_PER_VARIABLE = 10, 18  # As their papers advise.
_MOST_DEFAULT_NUMBERS = 5_000_000  # A default population grows with the square of the variables.
_LEAST_DEFAULT_MEMBERS = 10
_MOST_HISTORY, _MOST_ARCHIVE_RATE = 100_000, 100


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Differential(Method):
    """What `DE` and `LSHADE` share."""

    population: int | None = None
    epsilon: bool | None = None

    def _check_shared(self, least: int) -> None:
        if self.population is not None:
            self._set(
                "population", check_count("population", self.population, least, MAX_POPULATION)
            )
        if self.epsilon is not None:
            self._set("epsilon", check_flag("epsilon", self.epsilon))

    def _size(self, task: Task, per_variable: int, copies: float) -> int:
        """Return the size of the population, which is held about `copies` times."""
        self._require_one_objective(task)
        height = task.dim + task.n_values
        affordable = max(_MOST_DEFAULT_NUMBERS // height, _LEAST_DEFAULT_MEMBERS)
        size = self.population or min(per_variable * task.dim, affordable)
        check_table("the population", int(copies * size), height, "use a smaller population")
        return size


@dataclasses.dataclass(frozen=True, kw_only=True)
class DE(_Differential):
    """Storn and Price's differential evolution, with binomial crossover.

    Parameters
    ----------
    population : int, optional
        By default 10 for each variable.
    generations : int, optional
        Ends a run. By default the budget does.
    strategy : "rand/1", "best/1", "current-to-best/1", "rand/2" or "best/2"
        The base point of a mutant, and the number of differences added to it.
    scale_factor : float or (low, high)
        F. With a pair, each generation draws it from that range.
    crossover_rate : float
        CR: the chance that a variable of a trial point comes from the mutant.
    epsilon : bool, optional
        Allow a violation that shrinks to none. By default, only if there are equalities.
    """

    name: ClassVar[str] = "de"

    generations: int | None = None
    strategy: str = "rand/1"
    scale_factor: float | tuple[float, float] = 0.5
    crossover_rate: float = 0.9

    def __post_init__(self) -> None:
        check_choice("strategy", self.strategy, _STRATEGIES)
        self._check_shared(least=_STRATEGIES[self.strategy][0] + 1)
        if self.generations is not None:
            self._set("generations", check_count("generations", self.generations, 0))
        self._set("scale_factor", self._checked_scale_factor())
        self._set("crossover_rate", check_number("crossover_rate", self.crossover_rate, 0, 1))

    def _checked_scale_factor(self) -> float | tuple[float, float]:
        given = np.array(self.scale_factor, dtype=object)
        if given.ndim == 0:
            return check_number("scale_factor", self.scale_factor, 0, 2)
        if given.shape != (2,):
            raise ValueError(
                f"scale_factor must be a number or one (low, high) pair, not {self.scale_factor!r}"
            )
        low = check_number("scale_factor", given[0], 0, 2)
        return low, check_number("scale_factor's high end", given[1], low, 2)

    def _plan(self, task: Task) -> Plan:
        size = self._size(task, _DE_MEMBERS_PER_VARIABLE, copies=2)
        n_partners, uses_best, from_target = _STRATEGIES[self.strategy]
        least, most = np.broadcast_to(self.scale_factor, 2)

        def work(run: RunState, notes: Notes) -> None:
            search = DifferentialEvolution(
                population=new_population(run, size, self.epsilon),
                size=size,
                n_partners=n_partners,
                uses_best=uses_best,
                from_target=from_target,
                least_scale_factor=least,
                most_scale_factor=most,
                crossover_rate=self.crossover_rate,
            )
            differential_evolution(search, run)

        return Plan(
            work=work,
            max_evals=task.budget(self.generations),
            iterations=self.generations,
            expected_evals=None if self.generations is None else size * (self.generations + 1),
        )


@dataclasses.dataclass(frozen=True, kw_only=True)
class LSHADE(_Differential):
    """Tanabe and Fukunaga's L-SHADE: differential evolution that tunes itself as it shrinks.

    Parameters
    ----------
    population, final_population : int
        The size falls linearly from one to the other over the budget. By default it starts at 18
        for each variable.
    elite_share : float
        p: the share of best members toward which mutants move.
    archive_rate : float
        The size of the archive of replaced members, as a multiple of the population's.
    history_size : int
        H: how many means of successful scale factors and crossover rates are remembered.
    epsilon : bool, optional
        Allow a violation that shrinks to none. By default, only if there are equalities.
    """

    name: ClassVar[str] = "lshade"

    final_population: int = 4
    elite_share: float = 0.11
    archive_rate: float = 2.6
    history_size: int = 6

    def __post_init__(self) -> None:
        final = check_count("final_population", self.final_population, 4, MAX_POPULATION)
        self._set("final_population", final)
        self._check_shared(least=final)
        self._set("elite_share", check_number("elite_share", self.elite_share, 0, 1))
        rate = check_number("archive_rate", self.archive_rate, 0, _MOST_ARCHIVE_RATE)
        self._set("archive_rate", rate)
        self._set("history_size", check_count("history_size", self.history_size, 1, _MOST_HISTORY))

    def _state(self, run: RunState, settings: SearchSettings, capacity: int) -> Lshade:
        archive_capacity = int(self.archive_rate * capacity) + 1
        return Lshade(
            settings=settings,
            population=new_population(run, capacity, self.epsilon, archive_capacity),
            least_size=self.final_population,
            elite_share=self.elite_share,
            archive_rate=self.archive_rate,
            first_crossover_means=np.full(self.history_size, FIRST_MEAN),
            crossover_means=np.zeros(self.history_size),
            scale_means=np.zeros(self.history_size),
            least_angles=np.zeros(self.history_size),
            interlude=IDLE,
        )

    def _plan(self, task: Task) -> Plan:
        size = self._size(task, _LSHADE_MEMBERS_PER_VARIABLE, copies=2 + self.archive_rate)
        size = max(size, self.final_population)
        check_table("the population", size, task.dim, "use a smaller final_population")

        def work(run: RunState, notes: Notes) -> None:
            settings, best = new_settings(task.space), new_point(task.dim, task.n_values)
            settings.population = size
            search = self._state(run, settings, size)
            while begin_run(run):
                lshade(search, run, best)
                end_run(run)

        return Plan(work=work, max_evals=task.budget())

"""NSGA-II, for several objectives."""

import dataclasses
import functools
import math
from typing import ClassVar

import numpy as np

from .._common.checks import check_count, check_number
from .._common.limits import check_table
from ..kernels.core.run_state import RunState, begin_run, end_run
from ..kernels.pareto.nsga2 import Nsga2, new_nsga2, nsga2
from ..kernels.runtime.arrays import Matrix
from ..pareto import nondominated
from ._base import Method, Notes, Plan, Task
from ._front_report import report_fronts, tidy_front

# Sorting takes quadratic time: seconds for each generation of this size.
_MOST_POPULATION = 100_000
_MOST_INDEX = 10_000


@dataclasses.dataclass(frozen=True, kw_only=True)
class NSGA2(Method):
    """Deb, Pratap, Agarwal and Meyarivan's NSGA-II. A run's front is that of its last population.

    Parameters
    ----------
    population : int
    generations : int, optional
        Ends a run. By default the budget does.
    crossover_rate, crossover_index : float
        The chance that a pair undergoes simulated binary crossover, and its distribution index.
    mutation_rate, mutation_index : float
        The chance that a variable undergoes polynomial mutation, by default 1 / n_dims, and its
        distribution index. A higher index keeps children nearer to their parents.
    """

    name: ClassVar[str] = "nsga2"
    _least_objectives: ClassVar[int] = 2

    population: int = 100
    generations: int | None = None
    crossover_rate: float = 0.9
    crossover_index: float = 20.0
    mutation_rate: float | None = None
    mutation_index: float = 20.0

    def __post_init__(self) -> None:
        self._set("population", check_count("population", self.population, 2, _MOST_POPULATION))
        if self.generations is not None:
            self._set("generations", check_count("generations", self.generations, 0))
        self._set("crossover_rate", check_number("crossover_rate", self.crossover_rate, 0, 1))
        if self.mutation_rate is not None:
            self._set("mutation_rate", check_number("mutation_rate", self.mutation_rate, 0, 1))
        for option in ("crossover_index", "mutation_index"):
            self._set(option, check_number(option, getattr(self, option), 0, _MOST_INDEX))

    def _state(self, run: RunState) -> Nsga2:
        n_dims = run.space.lower.size
        return new_nsga2(
            run,
            self.population,
            crossover_rate=self.crossover_rate,
            crossover_index=self.crossover_index,
            mutation_rate=1 / n_dims if self.mutation_rate is None else self.mutation_rate,
            mutation_index=self.mutation_index,
        )

    def _plan(self, task: Task) -> Plan:
        if task.n_objectives == 1:
            raise ValueError(
                "'nsga2' finds the Pareto front of several objectives, but this problem has one: "
                "use 'auto' or 'ga'"
            )
        if len(task.starts) > self.population:
            return dataclasses.replace(self, population=len(task.starts))._plan(task)
        size, height = self.population, task.dim + 4 * task.n_values
        check_table("the population", 2 * size, height, "use a smaller population")

        def work(run: RunState, notes: Notes) -> None:
            search = self._state(run)
            task.show_front(lambda: _last_front(search, task))
            while begin_run(run):
                search.parents.violation[:] = math.inf  # There is no front yet.
                try:
                    nsga2(search, run)
                finally:
                    notes[run.index] = _last_front(search, task)
                end_run(run)

        return Plan(
            work=work,
            max_evals=task.budget(self.generations),
            iterations=self.generations,
            expected_evals=None if self.generations is None else size * (self.generations + 1),
            report=functools.partial(report_fronts, task, None),
        )


def _last_front(search: Nsga2, task: Task) -> tuple[Matrix, Matrix]:
    parents, size = search.parents, search.size
    x, fun = parents.x.T[:size], parents.values[: task.n_objectives].T[:size]
    is_usable = (parents.violation[:size] <= task.feasibility_tol) & np.isfinite(fun).all(axis=1)
    rows = np.flatnonzero(is_usable)
    rows = rows[nondominated(fun[rows])]
    return tidy_front(x[rows], fun[rows])

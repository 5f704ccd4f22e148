"""The genetic algorithm (GA) and the probabilistic one (pGA): their options, and their setup.

Vorozheikin, Gonchar, Panfilov, Sopov and Sopov (2009), "A Modified Probabilistic Genetic Algorithm
for the Solution of Complex Constrained Optimization Problems".
"""

import dataclasses
import functools
import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np

from ..._common.checks import check_choice, check_count, check_flag, check_number
from ..._common.limits import MAX_POPULATION, check_table
from ...kernels.core.batch import Batch, Space
from ...kernels.core.run_state import RunState
from ...kernels.genetic import selection, variation
from ...kernels.genetic.breeding import Breeding, breed_by_crossing, breed_by_sampling
from ...kernels.genetic.coding import count_words
from ...kernels.genetic.engine import GeneticSearch, run_genetic_search
from ...kernels.genetic.population import Population, new_population
from ...kernels.genetic.probability_vectors import ProbabilityVector, new_probability_vector
from ...kernels.runtime.arrays import Vector
from ...kernels.runtime.lanes import LANES
from ...kernels.runtime.routine import IDLE, Routine, compiled_routine, python_routine
from ...problems._bounds import variable_name
from .._base import Method, Notes, Plan, Task
from .._penalties import PenaltyRule, check_penalty, explain_death, penalty_rule
from .grid import Grid, lay_grid, pack
from .notes import NoteKeeper, mean_prediction, path_rows

_SELECTIONS = {
    "proportional": selection.select_in_proportion,
    "rank": selection.select_by_rank,
    "tournament": selection.select_by_tournament,
}
_CROSSOVERS = {
    "one-point": variation.ONE_POINT,
    "two-point": variation.TWO_POINT,
    "uniform": variation.UNIFORM,
}
_FLIPS_PER_CHROMOSOME = {"weak": 1 / 3, "average": 1.0, "strong": 3.0}
_SCOUTS_PER_VARIABLE = 128  # Enough to find a valley as narrow as 2% of its range, 9 times in 10.
# A restart loses more than a zoom does, so with nothing to zoom a population gets this many times
# as long to improve.
_WAITS_BEFORE_RESTART = 10


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Genetic(Method):
    """What `GA` and `PGA` share."""

    population: int = 100
    generations: int | None = None
    selection: str = "tournament"
    tournament_size: int = 2
    mutation: str | float = "average"
    elites: int | None = None
    encoding: str = "gray"
    precision: float | None = None
    penalty: str | PenaltyRule = "lagrangian"
    scouts: bool = True
    zoom: bool = True
    restarts: bool = True

    def __post_init__(self) -> None:
        self._set("population", check_count("population", self.population, 2, MAX_POPULATION))
        self._set("tournament_size", check_count("tournament_size", self.tournament_size, 1))
        for option in ("generations", "elites"):
            if getattr(self, option) is not None:
                self._set(option, check_count(option, getattr(self, option), 0))
        check_choice("selection", self.selection, _SELECTIONS)
        if self.selection == "tournament":
            self._require_population("tournament_size", self.tournament_size)
        self._require_population("elites", self.elites or 0)
        if isinstance(self.mutation, str):
            check_choice("mutation", self.mutation, _FLIPS_PER_CHROMOSOME)
        else:
            self._set("mutation", check_number("mutation", self.mutation, 0, 1))
        check_choice("encoding", self.encoding, ("gray", "binary"))
        if self.precision is not None:
            self._set("precision", check_number("precision", self.precision, 0, exclusive=True))
        self._set("penalty", check_penalty(self.penalty))
        for option in ("scouts", "zoom", "restarts"):
            self._set(option, check_flag(option, getattr(self, option)))

    def _require_population(self, option: str, count: int) -> None:
        if count > self.population:
            raise ValueError(
                f"{option}={count} needs a population of at least {count}, not {self.population}"
            )

    @classmethod
    def paper(cls, **changes: Any) -> Self:
        """Return the settings of Vorozheikin and others' experiments, with any `changes`."""
        settings: dict[str, Any] = {
            "population": 50,
            "generations": 100,
            "tournament_size": 2,
            "precision": 0.001,
            "penalty": "dynamic",
            "scouts": False,
            "zoom": False,
            "restarts": False,
        }
        return cls(**settings | changes)

    def _grid(self, space: Space, name: Callable[[int], str]) -> Grid:
        return lay_grid(space, self.precision, self.encoding == "gray", self.zoom, name)

    def _first_point(self, space: Space, start: Vector) -> Vector:
        grid = self._grid(space, functools.partial(variable_name, None))
        return start if space.x0.size else grid.nearest(start)

    def _plan(self, task: Task) -> Plan:
        self._require_one_objective(task)
        grid, generations = self._grid(task.space, task.variable_name), self.generations
        size = task.dim + task.n_values
        check_table("the population", self.population, size, "use a smaller population")
        plan = Plan(
            work=functools.partial(self._work, task, grid),
            max_evals=task.budget(generations),
            iterations=generations,
            expected_evals=None if generations is None else self.population * (generations + 1),
            report=functools.partial(self._report, task),
        )
        return self._amend(plan, task, grid)

    def _amend(self, plan: Plan, task: Task, grid: Grid) -> Plan:
        return plan

    def _report(self, task: Task, result: Any, notes: Notes, best_run: int) -> Any:
        return explain_death(result, self.penalty, task.feasibility_tol)

    @abstractmethod
    def _work(self, task: Task, grid: Grid, run: RunState, notes: Notes) -> None:
        """Allocate one worker's state, and do its runs."""

    def _breeding(
        self, grid: Grid, n_parents: int, vector: ProbabilityVector, **own: Any
    ) -> Breeding:
        rate = self.mutation
        if isinstance(rate, str):
            rate = min(_FLIPS_PER_CHROMOSOME[rate] / max(grid.n_bits, 1), 0.5)
        selector = selection.new_selection(self.population, n_parents, self.tournament_size)
        return Breeding(
            n_bits=grid.n_bits,
            streams=selector.streams,
            select=compiled_routine(_SELECTIONS[self.selection], selector, Batch),
            parents=selector.parents,
            mutation_rate=rate,
            flips=np.zeros(2 * LANES, np.uint64),
            vector=vector,
            **own,
        )

    def _evolve(
        self, grid: Grid, run: RunState, breed: Any, breeding: Breeding, after_run: Routine = IDLE
    ) -> None:
        size, window = self.population, grid.window()
        sizes = grid.n_bits, grid.lower.size, run.evaluator.n_values
        # Long enough for average mutation to flip each bit about once, and two generations more.
        converged_after = 2 + math.ceil(grid.n_bits / size)
        wide = grid.lengths[grid.lengths > 1]
        # A variable with few values needs no more than two tries for each.
        scouts = np.minimum(2.0 ** (wide + 1), _SCOUTS_PER_VARIABLE).max(initial=0) * wide.size
        scouting = math.ceil(scouts / size) if self.scouts else 0
        search = GeneticSearch(
            coding=grid.coding(),
            window=window,
            population=new_population(size, *sizes, window.variables),
            breeding=breeding,
            breed=compiled_routine(breed, breeding, Population, RunState),
            after_run=after_run,
            all_bits=pack(np.ones(grid.n_bits, bool)),
            streams=breeding.streams,
            elites=size if self.elites is None else self.elites,
            restarts=self.restarts,
            converged_after=converged_after,
            scouting=scouting,
            patience=scouting
            + converged_after * (1 if window.variables.size else _WAITS_BEFORE_RESTART),
        )
        run_genetic_search(search, run, penalty_rule(self.penalty)._state(run))


@dataclasses.dataclass(frozen=True, kw_only=True)
class GA(_Genetic):
    """A genetic algorithm on bit strings.

    Parameters
    ----------
    population : int
        The number of members, and of offspring in each generation.
    generations : int, optional
        Ends a run. By default the budget does.
    selection : "tournament", "rank" or "proportional"
    tournament_size : int
    crossover : "uniform", "one-point" or "two-point"
    mutation : "weak", "average", "strong" or float
        The chance that a bit flips: 1/(3n), 1/n or 3/n for n bits, or as given.
    elites : int, optional
        How many of the best members compete with the offspring for a place. By default all do.
    encoding : "gray" or "binary"
    precision : float, optional
        The longest grid step of a continuous variable. By default as fine as float64 allows, or
        without `zoom` a millionth of the range. Integer variables are coded exactly.
    penalty : str or a penalty object
        How constraints enter the score.
    scouts : bool
        Once the population converges, try copies of its best with one variable drawn anew.
    zoom : bool
        Code a coarse window of the grid, and narrow it around the best point on convergence.
    restarts : bool
        Start from a random population once the present one has stopped improving.
    """

    name: ClassVar[str] = "ga"
    crossover: str = "uniform"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("crossover", self.crossover, _CROSSOVERS)

    def _work(self, task: Task, grid: Grid, run: RunState, notes: Notes) -> None:
        crossover = _CROSSOVERS[self.crossover]
        breeding = self._breeding(
            grid, self.population, new_probability_vector(0, 0, 0), crossover=crossover
        )
        self._evolve(grid, run, breed_by_crossing, breeding)


@dataclasses.dataclass(frozen=True, kw_only=True)
class PGA(_Genetic):
    """The probabilistic genetic algorithm: offspring are sampled from a probability vector.

    Each bit is 1 with the share of the selected parents that have it set. The options are those of
    `GA` except `crossover`. With `history=True` the result has the vector's path, `probabilities`.

    Parameters
    ----------
    parents : int, optional
        How many are selected in each generation. By default as many as the population.
    prediction : None, "weighted" or "mean"
        "weighted" adds the individual that the vector is heading for to the offspring, every
        `prediction_step` generations. "mean" evaluates one more point after all runs, from their
        mean vector, and reports it as `prediction`.
    prediction_step : int
    """

    name: ClassVar[str] = "pga"
    tournament_size: int = 3
    parents: int | None = None
    prediction: str | None = None
    prediction_step: int = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.parents is not None:
            self._set("parents", check_count("parents", self.parents, 1))
            self._require_population("parents", self.parents)
        check_choice("prediction", self.prediction, (None, "mean", "weighted"))
        self._set("prediction_step", check_count("prediction_step", self.prediction_step, 1))

    def _amend(self, plan: Plan, task: Task, grid: Grid) -> Plan:
        if self.prediction != "mean" or plan.max_evals == 1:
            return plan
        # Every run leaves room for the prediction, so that each is the same when made alone.
        candidate = functools.partial(mean_prediction, grid)
        return dataclasses.replace(plan, max_evals=plan.max_evals - 1, candidate=candidate)

    def _work(self, task: Task, grid: Grid, run: RunState, notes: Notes) -> None:
        n_parents, rows = self.parents or self.population, path_rows(grid.n_bits) * task.history
        vector = new_probability_vector(count_words(grid.n_bits), n_parents, rows)
        breeding = self._breeding(
            grid,
            n_parents,
            vector,
            prediction_step=self.prediction_step if self.prediction == "weighted" else 0,
            predicts_mean=self.prediction == "mean",
        )
        after_run = python_routine(NoteKeeper(grid, vector, notes))
        self._evolve(grid, run, breed_by_sampling, breeding, after_run)

    def _report(self, task: Task, result: Any, notes: Notes, best_run: int) -> Any:
        if task.history:
            result.probabilities = notes[best_run].path if best_run in notes else None
        return super()._report(task, result, notes, best_run)

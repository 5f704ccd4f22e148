"""Classic differential evolution, with binomial crossover.

Storn and Price, "Differential evolution: a simple and efficient heuristic for global optimization
over continuous spaces", Journal of Global Optimization 11, 1997.
"""

import numpy as np

from ..core.run_state import RunState, begin_run, end_run, next_iteration
from ..core.streams import uniform
from ..runtime.jit import inline, kernel
from ..runtime.lanes import LANES
from ..runtime.rows import store
from ..runtime.state import State, state
from .population import Population, draw_partners, evaluate_trials, initialise, make_trials, select


@state
class DifferentialEvolution(State):
    population: Population
    size: int
    n_partners: int  # 3 for one difference, and 5 for two.
    uses_best: bool  # As the first partner, in place of a random member.
    from_target: bool  # "current-to-best"
    least_scale_factor: float  # F is drawn between the two for each generation ("dither").
    most_scale_factor: float
    crossover_rate: float


@inline
def _best_member(population: Population) -> int:
    scores, best = population.members.score, 0
    for i in range(population.size):
        if scores[i] < scores[best]:
            best = i
    return best


@inline
def _draw_settings(search: DifferentialEvolution, run: RunState) -> None:
    population, least = search.population, search.least_scale_factor
    scale_factor = least + uniform(run.stream) * (search.most_scale_factor - least)
    best = np.uint64(_best_member(population) if search.uses_best else 0)
    for column in range(0, population.size, LANES):
        store(scale_factor, population.scale_factors, column)
        store(search.crossover_rate, population.crossover_rates, column)
        store(best, population.partners, 0, column)
    draw_partners(population, int(search.uses_best), search.n_partners)


@kernel
def differential_evolution(search: DifferentialEvolution, run: RunState) -> None:
    """Do runs until none is left."""
    population = search.population
    while begin_run(run):
        initialise(population, run, search.size)
        while next_iteration(run):
            _draw_settings(search, run)
            make_trials(population, run.space, search.n_partners, search.from_target)
            progress = max(run.nfev / run.max_evals, run.nit / run.max_iterations)
            evaluate_trials(population, run, progress)
            select(population, False)
        end_run(run)

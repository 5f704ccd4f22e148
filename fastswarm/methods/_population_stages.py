"""CMA-ES, L-SHADE and L-SRTDE, set up as stages of the default method."""

from collections.abc import Callable

import numpy as np

from ..kernels.core.batch import Point
from ..kernels.core.run_state import RunState
from ..kernels.evolution.cmaes import cmaes, new_cmaes
from ..kernels.evolution.lshade import Lshade, lshade
from ..kernels.evolution.lsrtde import lsrtde, new_lsrtde
from ..kernels.evolution.population import Population
from ..kernels.local.settings import SearchSettings
from ..kernels.portfolio.flight import fly
from ..kernels.runtime.routine import Routine, compiled_routine
from ._differential_evolution import LSHADE
from ._pso import PSO

# With more variables, a full covariance costs more arithmetic than most functions do, and takes
# longer to learn than a stage's share of the budget.
_MOST_CORRELATED = 100

# A turn is far shorter than the runs for which L-SHADE's defaults were chosen, so this one is
# greedier. Its history starts with low and high crossover rates alike, and favours neither.
_LSHADE = LSHADE(final_population=6, elite_share=0.15, archive_rate=0.0, epsilon=True)
_FIRST_CROSSOVER_MEANS = np.linspace(0.2, 0.9, _LSHADE.history_size)
_GENERATIONS_PER_FLIGHT = 10


def cmaes_stage(run: RunState, settings: SearchSettings, capacity: int) -> Routine:
    """Allocate a routine (run, point) that searches around the point, and leaves its best there."""
    is_diagonal = np.count_nonzero(run.space.lower < run.space.upper) > _MOST_CORRELATED
    strategy = new_cmaes(run, settings, capacity, bool(is_diagonal), tolerance=0.0)
    return compiled_routine(cmaes, strategy, RunState, Point)


def _new_lshade(run: RunState, settings: SearchSettings, capacity: int) -> Lshade:
    search = _LSHADE._state(run, settings, capacity)
    search.stops_early, search.first_crossover_means = True, _FIRST_CROSSOVER_MEANS
    search.has_plain_crossover_means = True
    return search


def swarm_stage(run: RunState, settings: SearchSettings, capacity: int) -> Routine:
    """Allocate a routine (run, point) that searches the whole box, and leaves its best there."""
    search = _new_lshade(run, settings, capacity)
    swarm, population = PSO(particles=capacity, topology="ring")._swarm(run), search.population
    swarm.current, swarm.memory = population.trials, population.members
    swarm.streams = population.streams
    search.interlude = compiled_routine(fly, swarm, Population)
    search.interlude_interval = _GENERATIONS_PER_FLIGHT
    return compiled_routine(lshade, search, RunState, Point)


def lshade_maker(run: RunState, settings: SearchSettings, capacity: int) -> Callable[[], Routine]:
    """Return a function that compiles a routine like `swarm_stage`, with no moves of a swarm."""
    search = _new_lshade(run, settings, capacity)
    return lambda: compiled_routine(lshade, search, RunState, Point)


def lsrtde_stage(run: RunState, settings: SearchSettings, capacity: int) -> Routine:
    """Like `swarm_stage`, for a problem without constraints."""
    return compiled_routine(lsrtde, new_lsrtde(run, settings, capacity), RunState, Point)

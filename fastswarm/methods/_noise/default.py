"""What "auto" runs on a noisy function with one objective."""

from ...kernels.evolution.cmaes import default_population
from .._base import Method, Task
from .._cmaes import CMAES
from .._small_budget import SmallBudget, suits_gaussian_process
from .bayesian import best_predicted
from .estimation import Estimated
from .nominees import fitted_minimum

# A larger population averages away more noise. It is as large as leaves CMA-ES these generations.
_GENERATIONS, _GENERATIONS_PER_VARIABLE, _MOST_POPULATION = 80, 20, 2000
_EVALS_TO_MEET_EQUALITIES = 400  # For each variable. With fewer, CMA-ES often ends infeasible.
_SIGMA = 0.3  # Wider than usual, since a run has no restarts to count on.


def default_search(task: Task) -> Method | None:
    """Return None if the problem calls for the method that would be used without noise."""
    space, n = task.space, task.n_movable
    if n == 0 or len(task.unordered.permutations):
        return None
    width = min(task.batch or 1, task.budget())
    if suits_gaussian_process(task):
        return Estimated(search=SmallBudget(width=width), nominate=best_predicted, races=False)
    is_binary = not space.free.size and (space.upper - space.lower).max() == 1
    if is_binary or (task.n_eq and task.budget() <= _EVALS_TO_MEET_EQUALITIES * n):
        return None
    affordable = task.budget() // (_GENERATIONS + _GENERATIONS_PER_VARIABLE * n)
    population = max(min(affordable, _MOST_POPULATION), default_population(n))
    search = CMAES(population=population + -population % width, sigma=_SIGMA)
    return Estimated(search=search, nominate=fitted_minimum)

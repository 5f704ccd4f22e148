"""The particle-swarm step that the default method mixes into L-SHADE."""

from ..evolution.population import Population
from ..runtime.jit import kernel
from ..runtime.lanes import LANES
from ..runtime.rows import load, store
from ..swarm.state import Swarm
from ..swarm.velocity_position import move


@kernel
def fly(swarm: Swarm, population: Population) -> None:
    """Make the trials by one move of a ring of particles, which start at rest at the members.

    The swarm's positions are the population's trials, and its personal bests are the members.
    """
    size = swarm.size = population.size
    scores, members, x = population.members.score, population.members.x, population.trials.x
    for i in range(size):
        left, right = i - 1 if i else size - 1, i + 1 if i + 1 < size else 0
        swarm.leaders[i] = left if scores[left] < scores[right] else right
    for d in range(x.shape[0]):
        for column in range(0, size, LANES):
            store(load(members, d, column), x, d, column)
            store(0.0, swarm.velocity, d, column)
    move(swarm, 0, size)

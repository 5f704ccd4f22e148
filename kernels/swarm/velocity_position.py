"""The velocity and position update of a particle swarm.

It is Kennedy and Eberhart's (1995), with Shi and Eberhart's inertia weight (1998).
Positions and velocities are (n_dims, n_particles), so each step moves eight particles at once.
"""

import numpy as np

from ..core.batch import Batch
from ..core.projection import project
from ..core.streams import (
    SHORT_BASE,
    advance,
    load_generator,
    one_to_two,
    store_generator,
    swap_halves,
    two_short_draws,
)
from ..runtime.jit import inline, kernel
from ..runtime.lane_math import rint
from ..runtime.lanes import LANES, Lanes, maximum, minimum, splat, where
from ..runtime.rows import gather, load, store
from .state import Swarm

# How often integers take a random step of one, in each direction: once for each particle, like a
# genetic algorithm's mutation, but seldom enough that a few variables can still settle.
_NUDGES_PER_PARTICLE, _LIKELIEST_NUDGE = 1.0, 0.05


@inline
def next_velocity(
    momentum: Lanes, own_pull: Lanes, to_own_best: Lanes, social_pull: Lanes, to_leader: Lanes
) -> Lanes:
    """Return inertia*v + cognitive*r1*(own best - x) + social*r2*(leader's best - x).

    The pulls are the coefficients times their random draws. It serves lanes and single numbers.
    """
    return momentum + own_pull * to_own_best + social_pull * to_leader


@inline
def _move(swarm: Swarm, start: int, stop: int, is_plain: bool) -> None:
    x, own, velocity, streams = swarm.current.x, swarm.memory.x, swarm.velocity, swarm.streams
    inertia, cognitive, social, limits = swarm.inertia, swarm.cognitive, swarm.social, swarm.limits
    best, rebound = np.uint64(swarm.best), swarm.rebound
    for column in range(start, stop, LANES):
        generator, bits = load_generator(streams, column), splat(np.uint64(0))
        leaders = splat(best) if is_plain or swarm.follows_best else load(swarm.leaders, column)
        for d in range(x.shape[0]):
            if d % 2:
                bits = swap_halves(bits)
            else:
                bits, generator = advance(generator)
            r1, r2 = two_short_draws(bits)
            here = load(x, d, column)
            leader = splat(own[d, best]) if is_plain else gather(own, d, leaders)
            step = next_velocity(
                inertia * load(velocity, d, column),
                cognitive * r1 - cognitive * SHORT_BASE,
                load(own, d, column) - here,
                social * r2 - social * SHORT_BASE,
                leader - here,
            )
            step = minimum(maximum(step, limits[4 * d]), limits[4 * d + 1])
            wanted = here + step
            reached = project(wanted, limits[4 * d + 2], limits[4 * d + 3])
            store(reached, x, d, column)
            stopped = splat(0.0) if is_plain else rebound * step
            store(where(reached == wanted, step, stopped), velocity, d, column)
        store_generator(generator, streams, column)


@inline
def _round_integers(swarm: Swarm, start: int, stop: int) -> None:
    """Round, with a rare step of one. Without it a swarm on a grid soon stops for good."""
    x, space = swarm.current.x, swarm.space
    chance = min(_NUDGES_PER_PARTICLE / x.shape[0], _LIKELIEST_NUDGE)
    for column in range(start, stop, LANES):
        generator = load_generator(swarm.streams, column)
        for d in space.integers:
            bits, generator = advance(generator)
            draw = one_to_two(bits) - 1.0
            nudge = where(draw < chance, -1.0, where(draw > 1.0 - chance, 1.0, 0.0))
            whole = rint(load(x, d, column)) + nudge  # The sum also turns -0 into 0.
            store(project(whole, space.lower[d], space.upper[d]), x, d, column)
        store_generator(generator, swarm.streams, column)


@kernel
def move(swarm: Swarm, start: int, stop: int) -> None:
    """Update the velocities of particles `start` to `stop`, limit them, move, and project."""
    # Two copies of the loop, so that the common one has no gather and no rebound.
    if swarm.follows_best and swarm.rebound == 0.0:
        _move(swarm, start, stop, True)
    else:
        _move(swarm, start, stop, False)
    if swarm.space.integers.size:
        _round_integers(swarm, start, stop)


@kernel
def move_part(swarm: Swarm, current: Batch, start: int, stop: int) -> None:
    move(swarm, start, stop)

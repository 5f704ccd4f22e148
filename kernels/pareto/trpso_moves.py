"""How one particle of the Pareto swarm chooses its next move.

A move sets the particle's velocity. A mutation first puts the particle on a leader.
"""

import math

import numpy as np

from ..core.batch import Batch, Point, Space, copy_vector
from ..core.streams import below, random_bits, uniform
from ..core.vectors import clear
from ..runtime.arrays import Flags, Indices, Matrix, Vector, Words
from ..runtime.jit import inline, kernel
from ..runtime.routine import Routine
from ..runtime.state import State, state
from ..swarm.velocity_position import next_velocity
from .leaders import Leaders, draw_any, draw_near
from .repository import Repository

_ENOUGH_LEADERS = 6  # With fewer, particles stand in for some of them.
_NEIGHBOURHOOD = 8  # A neighbour is the nearest of this many leaders.
_NEIGHBOURLY = 0.8  # The share of moves guided by neighbours, and not by any leaders.
# Mutations, as cumulative shares. Differences follow a front in any direction, mixing spreads good
# values among the leaders, and kicks alone, which make up the rest, leave local fronts.
_WHOLE_DIFFERENCE, _PARTIAL_DIFFERENCE, _MIXING = 0.15, 0.22, 0.57
_FLIGHT = -1.0
_KICKED_MIXES = 0.8
_FURTHER_KICK = 0.1
# Kicks are log-uniform: most from 1% of a variable's range to all of it, the rest down to 3e-5.
_LONG_KICKS, _LONG_DEPTH, _SHORT_DEPTH = 0.75, 4.5, 6.0


@state
class ParetoSwarm(State):
    size: int
    inertia: float
    cognitive: float
    social: float
    mutation: float  # The share of moves that are mutations.
    sparse: bool  # Follow well-spread leaders, and not any point of the repository.
    retries: int
    restore: Routine  # (run, point): move an evaluated point toward feasibility.
    restoring_share: float  # Of all evaluations, the most that it may take.
    restoring_cost: int

    repository: Repository
    leaders: Leaders
    position: Matrix  # (size, n_dims)
    velocity: Matrix
    violation: Vector
    batch: Batch
    movers: Indices  # The particle in each column of the batch.
    bases: Indices  # The leader from which each particle last set out.
    flying: Flags  # Whether each particle's move is a flight.
    straying: Flags  # Whether it is a mix or a kick, which seldom lands near the front.
    patient: Point


@kernel
def _draw_guide(swarm: ParetoSwarm, stream: Words, base: int, tries: int) -> int:
    """Return the slot of a leader near `base`. Where leaders are few, it may be ~particle."""
    leaders, shelves = swarm.leaders, swarm.repository.shelves
    if leaders.count < _ENOUGH_LEADERS and below(stream, _ENOUGH_LEADERS) >= leaders.count:
        first, second = below(stream, swarm.size), below(stream, swarm.size)
        return ~(first if swarm.violation[first] <= swarm.violation[second] else second)
    if swarm.sparse:
        return draw_near(leaders, shelves.fun, stream, base, tries)
    return draw_any(shelves, stream)


@kernel
def accelerate(swarm: ParetoSwarm, stream: Words, i: int, own_best: Vector, best: Vector) -> None:
    """Update the velocity of particle `i`, with two guides in place of its own best and leader."""
    x, v = swarm.position[i], swarm.velocity[i]
    inertia, cognitive, social = swarm.inertia, swarm.cognitive * 2.0**-32, swarm.social * 2.0**-32
    for d in range(x.size):
        bits = random_bits(stream)
        r1, r2 = np.int64(bits >> np.uint64(32)), np.int64(bits & np.uint64(0xFFFFFFFF))
        v[d] = next_velocity(
            inertia * v[d], cognitive * r1, own_best[d] - x[d], social * r2, best[d] - x[d]
        )


@kernel
def _follow(stream: Words, v: Vector, to: Vector, start: Vector, factor: float, coins: int) -> None:
    """Set v = factor * (to - start) where all of `coins` coins show heads, and 0 elsewhere."""
    for first in range(0, v.size, 64):
        mask = ~np.uint64(0)
        for _ in range(coins):
            mask &= random_bits(stream)
        for bit in range(min(v.size - first, 64)):
            d = np.uint64(first + bit)  # Unsigned, so that the loop vectorises.
            v[d] = factor * (to[d] - start[d]) if (mask >> np.uint64(bit)) & np.uint64(1) else 0.0


@inline
def _kick(space: Space, stream: Words, v: Vector) -> None:
    """Push one variable, by anything from its whole range to a minute part of it."""
    d, depth = below(stream, v.size), uniform(stream)
    is_long = uniform(stream) < _LONG_KICKS
    depth = _LONG_DEPTH * depth if is_long else _LONG_DEPTH + _SHORT_DEPTH * depth
    push = math.exp(-depth) * (space.start_upper[d] - space.start_lower[d])
    v[d] += math.copysign(max(push, 1.0) if space.is_integer[d] else push, uniform(stream) - 0.5)


@kernel
def _kick_unless_moving(space: Space, stream: Words, v: Vector, always: bool) -> None:
    moving = False
    for d in range(0 if always else v.size):
        moving |= v[d] != 0.0
    while not moving:
        _kick(space, stream, v)
        moving = uniform(stream) >= _FURTHER_KICK


@kernel
def choose_move(swarm: ParetoSwarm, space: Space, stream: Words, i: int) -> None:
    leaders, front, position = swarm.leaders, swarm.repository.shelves.x, swarm.position
    x, v = position[i], swarm.velocity[i]
    base = swarm.bases[i] = leaders.slots[below(stream, leaders.count)]
    kind = uniform(stream) if uniform(stream) < swarm.mutation else _FLIGHT
    swarm.flying[i] = kind == _FLIGHT
    swarm.straying[i] = kind >= _PARTIAL_DIFFERENCE
    if kind != _FLIGHT and leaders.count:
        copy_vector(front[base], x)
        swarm.violation[i] = 0.0
    if kind >= _MIXING:
        clear(v)
        _kick_unless_moving(space, stream, v, True)
        return
    tries = _NEIGHBOURHOOD if uniform(stream) < _NEIGHBOURLY else 1
    guide = _draw_guide(swarm, stream, base, tries)
    first = front[guide] if guide >= 0 else position[~guide]
    if kind >= _PARTIAL_DIFFERENCE:
        _follow(stream, v, first, x, 1.0, 1)
        _kick_unless_moving(space, stream, v, uniform(stream) < _KICKED_MIXES)
        return
    guide = _draw_guide(swarm, stream, base, tries)
    second = front[guide] if guide >= 0 else position[~guide]
    if kind == _FLIGHT:
        accelerate(swarm, stream, i, first, second)
        return
    factor = 0.2 + 0.7 * uniform(stream)
    _follow(stream, v, first, second, factor, 2 * (kind >= _WHOLE_DIFFERENCE))
    _kick_unless_moving(space, stream, v, False)

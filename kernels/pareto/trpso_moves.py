"""How one particle of TR-PSO chooses its next move, which it keeps as its velocity.

A flight is the usual PSO update, with two guides from the repository. It is the paper's only move.
A mutation puts the particle on a leader, and then does one of three things:

    difference     adds a multiple of the difference of two guides, as in differential evolution
                   (Storn and Price 1997), to all variables or to a quarter of them
    crossover      takes each variable from a guide with probability 1/2
    perturbation   changes one variable, or a few, by a random step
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

_ENOUGH_LEADERS = 6  # With fewer, particles stand in for some, or the swarm would collapse on them.
_NEIGHBOURHOOD = 8  # A neighbour is the nearest of this many random leaders.
# The share of moves that are guided by neighbours, whose differences run along the front. The other
# moves take any leaders, and can cross its gaps.
_NEIGHBOUR_SHARE = 0.8
# The kinds of mutation, as cumulative shares. Differences follow a front in any direction, and
# crossover spreads good values among the leaders. The rest are perturbations, which leave local
# fronts.
_WHOLE_DIFFERENCE, _PARTIAL_DIFFERENCE, _CROSSOVER = 0.15, 0.22, 0.57
_FLIGHT = -1.0  # Stands for no mutation, and is below all those shares.
_LEAST_FACTOR, _FACTOR_RANGE = 0.2, 0.7  # A difference's scale is random, so that steps vary.
_PERTURBED_CROSSOVERS = 0.8  # Crossover alone makes no new value of any variable.
_FURTHER_PERTURBATION = 0.1  # The chance of changing yet another variable.
# A step is exp(-depth) of a variable's range, with a uniform depth, since the right scale is not
# known. Most run from 1% of the range to all of it, and the rest down to 3e-5.
_LONG_PERTURBATIONS, _LONG_DEPTH, _SHORT_DEPTH = 0.75, 4.5, 6.0


@state
class ParetoSwarm(State):
    size: int
    inertia: float
    cognitive: float
    social: float
    mutation: float  # The share of moves that are mutations.
    sparse: bool  # Follow well-spread leaders, and not any point of the repository.
    retries: int  # Shorter tries after an infeasible flight.
    restore: Routine  # (run, point): move an evaluated point toward feasibility.
    restoring_share: float  # Of all evaluations, the most that it may take.
    restoring_cost: int  # The evaluations that it has taken.

    repository: Repository
    leaders: Leaders
    position: Matrix  # (size, n_dims)
    velocity: Matrix
    violation: Vector
    batch: Batch
    particle_of: Indices  # The particle in each column of the batch.
    bases: Indices  # The leader from which each particle last set out.
    is_flight: Flags  # Whether each particle's move is a flight.
    is_exploring: Flags  # Whether it is a crossover or a perturbation.
    restored: Point  # Scratch space for `restore`.


@kernel
def _draw_guide(swarm: ParetoSwarm, stream: Words, base: int, tries: int) -> int:
    """Return the slot of a guide near `base`, or ~i if particle i stands in for a leader."""
    leaders, storage = swarm.leaders, swarm.repository.storage
    if leaders.count < _ENOUGH_LEADERS and below(stream, _ENOUGH_LEADERS) >= leaders.count:
        first, second = below(stream, swarm.size), below(stream, swarm.size)
        return ~(first if swarm.violation[first] <= swarm.violation[second] else second)
    if swarm.sparse:
        return draw_near(leaders, storage.fun, stream, base, tries)
    return draw_any(storage, stream)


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
def _masked_difference(
    stream: Words, v: Vector, to: Vector, start: Vector, factor: float, coins: int
) -> None:
    """Set each entry of v to factor * (to - start) with probability 2^-coins, and else to 0."""
    for first in range(0, v.size, 64):
        mask = ~np.uint64(0)
        for _ in range(coins):
            mask &= random_bits(stream)
        for bit in range(min(v.size - first, 64)):
            d = np.uint64(first + bit)  # Unsigned, so that the loop vectorises.
            v[d] = factor * (to[d] - start[d]) if (mask >> np.uint64(bit)) & np.uint64(1) else 0.0


@inline
def _perturb(space: Space, stream: Words, v: Vector) -> None:
    """Add a log-uniform step to one variable."""
    d, depth = below(stream, v.size), uniform(stream)
    is_long = uniform(stream) < _LONG_PERTURBATIONS
    depth = _LONG_DEPTH * depth if is_long else _LONG_DEPTH + _SHORT_DEPTH * depth
    push = math.exp(-depth) * (space.start_upper[d] - space.start_lower[d])
    v[d] += math.copysign(max(push, 1.0) if space.is_integer[d] else push, uniform(stream) - 0.5)


@kernel
def _perturb_if_still(space: Space, stream: Words, v: Vector, always: bool) -> None:
    """Perturb v if it is zero, which would evaluate a known point again, or if `always`."""
    moving = False
    for d in range(0 if always else v.size):
        moving |= v[d] != 0.0
    while not moving:
        _perturb(space, stream, v)
        moving = uniform(stream) >= _FURTHER_PERTURBATION


@kernel
def choose_move(swarm: ParetoSwarm, space: Space, stream: Words, i: int) -> None:
    leaders, front, position = swarm.leaders, swarm.repository.storage.x, swarm.position
    x, v = position[i], swarm.velocity[i]
    base = swarm.bases[i] = leaders.slots[below(stream, leaders.count)]
    kind = uniform(stream) if uniform(stream) < swarm.mutation else _FLIGHT
    swarm.is_flight[i] = kind == _FLIGHT
    swarm.is_exploring[i] = kind >= _PARTIAL_DIFFERENCE
    if kind != _FLIGHT and leaders.count:
        copy_vector(front[base], x)
        swarm.violation[i] = 0.0
    if kind >= _CROSSOVER:
        clear(v)
        _perturb_if_still(space, stream, v, True)
        return
    tries = _NEIGHBOURHOOD if uniform(stream) < _NEIGHBOUR_SHARE else 1
    guide = _draw_guide(swarm, stream, base, tries)
    first = front[guide] if guide >= 0 else position[~guide]
    if kind >= _PARTIAL_DIFFERENCE:
        _masked_difference(stream, v, first, x, 1.0, 1)
        _perturb_if_still(space, stream, v, uniform(stream) < _PERTURBED_CROSSOVERS)
        return
    guide = _draw_guide(swarm, stream, base, tries)
    second = front[guide] if guide >= 0 else position[~guide]
    if kind == _FLIGHT:
        accelerate(swarm, stream, i, first, second)
        return
    factor = _LEAST_FACTOR + _FACTOR_RANGE * uniform(stream)
    _masked_difference(stream, v, first, second, factor, 2 * (kind >= _WHOLE_DIFFERENCE))
    _perturb_if_still(space, stream, v, False)

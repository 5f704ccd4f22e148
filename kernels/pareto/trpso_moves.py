"""How one particle of TR-PSO chooses its next move, which it keeps as its velocity.

A flight is the usual PSO update, with two guides from the front. It is the paper's only move.
A mutation puts the particle on a leader, and then does one of three things:

    difference     adds a multiple of the difference of two guides, as in differential evolution
                   (Storn and Price 1997), to all variables or to a quarter of them
    crossover      takes each variable from a guide with probability 1/2 or 1/4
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
from .leaders import Leaders, draw_leader, draw_near
from .repository import Repository, draw_any

_ENOUGH_GUIDES = 6  # With fewer, particles stand in for some, or the swarm would collapse on them.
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
# This share of steps, all taken from the long ones, repeat a size that has led to a gain. Without
# them most runs on DTLZ3 end on a local front. Short steps gain so often that they would flood the
# memory, so they are not kept.
_REPEATED_STEPS, _LEAST_REMEMBERED = 0.2, 0.02
REMEMBERED_STEPS = 16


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
    scouts: Leaders  # Chosen as if there were no constraints, so they cross infeasible regions.
    scouting: float  # The share of moves that follow scouts.
    position: Matrix  # (size, n_dims)
    velocity: Matrix
    violation: Vector
    batch: Batch
    particle_of: Indices  # The particle in each column of the batch.
    is_flight: Flags  # Whether each particle's move is a flight.
    is_exploring: Flags  # Whether it is a crossover, a perturbation or a scout's.
    steps: Vector  # The size of each particle's perturbation, if that is all its move, or 0.
    bases: Indices  # The leader or scout from which each particle last set out,
    is_scouting: Flags  # and which of the two it was.
    good_steps: Vector  # The sizes that last improved on their leaders, as a ring.
    n_good_steps: int
    single: Batch  # Scratch space for offering one point.
    restored: Point  # Scratch space for `restore`.


@kernel
def _draw_guide(swarm: ParetoSwarm, leaders: Leaders, stream: Words, base: int, tries: int) -> int:
    """Return the row of a guide near `base`, or ~i if particle i stands in for one."""
    if swarm.sparse:
        return draw_near(leaders, stream, base, tries)
    storage = swarm.repository.storage
    if storage.n_alive < _ENOUGH_GUIDES and below(stream, _ENOUGH_GUIDES) >= storage.n_alive:
        first, second = below(stream, swarm.size), below(stream, swarm.size)
        return ~(first if swarm.violation[first] <= swarm.violation[second] else second)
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
def _draw_step(swarm: ParetoSwarm, stream: Words) -> float:
    """Return a share of a variable's range: log-uniform, or one that has served before."""
    kind, depth = uniform(stream), uniform(stream)
    if kind < _REPEATED_STEPS and swarm.n_good_steps:
        return swarm.good_steps[int(depth * min(swarm.n_good_steps, swarm.good_steps.size))]
    is_long = kind < _LONG_PERTURBATIONS
    return math.exp(-_LONG_DEPTH * depth if is_long else -_LONG_DEPTH - _SHORT_DEPTH * depth)


@kernel
def _perturb(swarm: ParetoSwarm, space: Space, stream: Words, x: Vector, v: Vector) -> float:
    """Add a step to one variable, or a few. Return its size if there was only one, or else 0."""
    count = 0
    while count == 0 or uniform(stream) < _FURTHER_PERTURBATION:
        d, step = below(stream, v.size), _draw_step(swarm, stream)
        push = step * (space.start_upper[d] - space.start_lower[d])
        push = max(push, 1.0) if space.is_integer[d] else push
        # From a bound, a step outward would be undone.
        direction = uniform(stream) - 0.5 + (x[d] <= space.lower[d]) - (x[d] >= space.upper[d])
        v[d] += math.copysign(push, direction)
        count += 1
    return step if count == 1 else 0.0


@inline
def _is_still(v: Vector) -> bool:
    """Such a move would evaluate a known point again."""
    is_moving = False
    for d in range(v.size):
        is_moving |= v[d] != 0.0
    return not is_moving


@inline
def learn_steps(swarm: ParetoSwarm, count: int) -> None:
    """Remember the long steps that led to a point which dominates the leader that it left.

    Where minima repeat along the variables, their spacing is soon among these.
    """
    for i in range(count):
        if swarm.steps[i] > _LEAST_REMEMBERED:
            is_no_worse, is_better = True, False
            halves = (swarm.scouts if swarm.is_scouting[i] else swarm.leaders).halves
            for j in range(len(halves)):
                half = 0.5 * swarm.batch.values[j, i]
                is_no_worse &= half <= halves[j, swarm.bases[i]]
                is_better |= half < halves[j, swarm.bases[i]]
            if is_no_worse and is_better:
                swarm.good_steps[swarm.n_good_steps % swarm.good_steps.size] = swarm.steps[i]
                swarm.n_good_steps += 1


@kernel
def choose_move(swarm: ParetoSwarm, space: Space, stream: Words, i: int) -> None:
    storage, position = swarm.repository.storage, swarm.position
    x, v = position[i], swarm.velocity[i]
    swarm.is_scouting[i] = uniform(stream) < swarm.scouting
    leaders = swarm.scouts if swarm.is_scouting[i] else swarm.leaders
    front = leaders.x if swarm.sparse else storage.x
    base = swarm.bases[i] = draw_leader(leaders, stream) if swarm.sparse else 0
    kind = uniform(stream) if uniform(stream) < swarm.mutation else _FLIGHT
    swarm.is_flight[i], swarm.steps[i] = kind == _FLIGHT, 0.0
    swarm.is_exploring[i] = kind >= _PARTIAL_DIFFERENCE or swarm.is_scouting[i]
    if kind != _FLIGHT and swarm.sparse:
        copy_vector(front[base], x)
        swarm.violation[i] = leaders.violations[base]
    elif kind != _FLIGHT and storage.n_alive:
        copy_vector(front[draw_any(storage, stream)], x)
        swarm.violation[i] = 0.0
    if kind >= _CROSSOVER:
        clear(v)
        step = _perturb(swarm, space, stream, x, v)
        swarm.steps[i] = step if swarm.sparse else 0.0
        return
    tries = _NEIGHBOURHOOD if uniform(stream) < _NEIGHBOUR_SHARE else 1
    guide = _draw_guide(swarm, leaders, stream, base, tries)
    first = front[guide] if guide >= 0 else position[~guide]
    if kind >= _PARTIAL_DIFFERENCE:
        _masked_difference(stream, v, first, x, 1.0, 1 + below(stream, 2))
        if uniform(stream) < _PERTURBED_CROSSOVERS or _is_still(v):
            _perturb(swarm, space, stream, x, v)
        return
    guide = _draw_guide(swarm, leaders, stream, base, tries)
    second = front[guide] if guide >= 0 else position[~guide]
    if kind == _FLIGHT:
        accelerate(swarm, stream, i, first, second)
        return
    factor = _LEAST_FACTOR + _FACTOR_RANGE * uniform(stream)
    _masked_difference(stream, v, first, second, factor, 2 * (kind >= _WHOLE_DIFFERENCE))
    if _is_still(v):
        _perturb(swarm, space, stream, x, v)

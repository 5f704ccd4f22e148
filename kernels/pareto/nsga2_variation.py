"""Simulated binary crossover (SBX) and polynomial mutation, in their forms for bounded variables.

Deb and Agrawal, "Simulated binary crossover for continuous search space", Complex Systems 9, 1995.
Deb and Goyal, "A combined genetic adaptive search (GeneAS) for engineering design", 1996.

Both change only some variables and need powers, which are slow. So each first lists the values
that it will change, and then works on full lanes of that list.
"""

import math

import numpy as np

from ..core.batch import Space
from ..core.projection import project
from ..core.streams import (
    advance,
    below,
    load_generator,
    new_lane_streams,
    one_to_two,
    random_bits,
    store_generator,
    uniform,
)
from ..runtime.arrays import Matrix, WordMatrix, Words
from ..runtime.intrinsics import lowest_one
from ..runtime.jit import inline, kernel
from ..runtime.lane_math import exp, log, rint
from ..runtime.lanes import LANES, Lanes, maximum, minimum, splat, where
from ..runtime.rows import aligned_zeros, gather, load, padded, store
from ..runtime.state import State, state

_TINY = 1e-300  # Keeps logarithms finite.
_NEGLIGIBLE = 1e-17  # Lost beside 1. Smaller powers are not worked out, since subnormals are slow.
_WORD = 64
_ONE, _NO_BITS = np.uint64(1), np.uint64(0)


@state
class Variation(State):
    crossover_rate: float  # For each pair. Each of its variables then has an even chance.
    crossover_index: float  # eta_c
    mutation_rate: float  # For each variable.
    mutation_index: float  # eta_m
    streams: WordMatrix
    paired: Words  # Bit k: whether pair k is crossed.
    places: WordMatrix  # (2, width): the listed values' columns, and for mutation their variables.
    work: Matrix  # (4, width): numbers for each listed value.


def new_variation(count: int, **settings: float) -> Variation:
    """Allocate for `count` children, which must be even."""
    width = padded(count + LANES)
    return Variation(
        streams=new_lane_streams(width),
        paired=np.zeros(-(-count // (2 * _WORD)), np.uint64),
        places=aligned_zeros(2, width, np.uint64),
        work=aligned_zeros(4, width),
        **settings,
    )


@inline
def _raised(share: Lanes, exponent: float) -> Lanes:
    """Return share^exponent for a share in [0, 1], to within rounding beside 1."""
    whole = int(exponent)
    if whole != exponent:
        return exp(maximum(exponent * log(maximum(share, _TINY)), math.log(_NEGLIGIBLE)))
    product = splat(1.0)
    while whole:
        share = maximum(share, _NEGLIGIBLE)
        if whole & 1:
            product = product * share
        share, whole = share * share, whole >> 1
    return product


@kernel
def _take_roots(work: Matrix, row: int, count: int, exponent: float) -> None:
    """Replace each share s of a row by s^(1/exponent), or past 1 by (2 - s)^(-1/exponent)."""
    for k in range(0, count, LANES):  # Two short loops keep the processor busier than one.
        share = load(work, row, k)
        power = log(maximum(minimum(share, 2.0 - share), _TINY)) * (1.0 / exponent)
        store(where(share <= 1.0, power, -power), work, row, k)
    for k in range(0, count, LANES):
        store(exp(load(work, row, k)), work, row, k)


@inline
def _list_crossed(variation: Variation, stream: Words) -> int:
    """List the first children of about half of the crossed pairs, and return how many."""
    columns, listed = variation.places[0], 0
    for word in range(variation.paired.size):
        chosen = variation.paired[word] & random_bits(stream)
        while chosen:
            columns[np.uint64(listed)] = _WORD * word + lowest_one(chosen)
            chosen, listed = chosen & (chosen - _ONE), listed + 1
    store(_NO_BITS, columns, listed)  # The spare lanes are gathered too.
    return listed


@inline
def _cross_listed(
    variation: Variation, space: Space, d: int, x: Matrix, listed: int, n_pairs: int
) -> None:
    """Spread variable `d` of the listed pairs about its mean, by SBX's factor beta.

    Beta inverts its distribution function at a uniform draw. The part of the distribution that
    would pass a bound is cut off, so the two children's factors may differ.
    """
    columns, work, exponent = variation.places[0], variation.work, variation.crossover_index + 1.0
    lower, upper, to_sibling = space.lower[d], space.upper[d], np.uint64(n_pairs)
    generator = load_generator(variation.streams, 0)
    for k in range(0, listed, LANES):
        mother, father = gather(x, d, load(columns, k)), gather(x, d, load(columns, k) + to_sibling)
        bits, generator = advance(generator)
        is_swapped, draw = (bits & _ONE) == _NO_BITS, one_to_two(bits) - 1.0
        low, high = minimum(mother, father), maximum(mother, father)
        gap = high - low
        for child in range(2):
            is_low = ~is_swapped if child else is_swapped
            near, room = where(is_low, low, high), where(is_low, low - lower, upper - high)
            beyond = _raised(maximum(gap / (gap + 2.0 * room), 0.0), exponent)
            store(near, work, child, k)
            store(draw * (2.0 - beyond), work, 2 + child, k)
    store_generator(generator, variation.streams, 0)
    _take_roots(work, 2, listed, exponent)
    _take_roots(work, 3, listed, exponent)
    for k in range(0, listed, LANES):
        half_gap = 0.5 * (load(work, 0, k) - load(work, 1, k))
        for child in range(2):
            near = load(work, child, k)
            value = near + (-half_gap if child else half_gap) * (load(work, 2 + child, k) - 1.0)
            value = where(abs(value) < math.inf, value, near)
            value = rint(value) + 0.0 if space.is_integer[d] else value
            store(project(value, lower, upper), work, child, k)
    for k in range(listed):
        x[d, columns[k]], x[d, columns[k] + to_sibling] = work[0, k], work[1, k]


@kernel
def cross(
    variation: Variation, space: Space, stream: Words, parents: Matrix, mates: Words, x: Matrix
) -> None:
    """Make a child in `x` from each mate. Each of the first half is paired with one of the rest."""
    n_pairs = mates.size // 2
    for word in range(variation.paired.size):
        variation.paired[word] = 0
    for k in range(n_pairs):
        is_paired = uniform(stream) < variation.crossover_rate
        variation.paired[k // _WORD] |= np.uint64(is_paired) << np.uint64(k % _WORD)
    for d in range(x.shape[0]):
        source, target = parents[d], x[d]
        for i in range(mates.size):
            target[i] = source[mates[i]]
    for d in range(x.shape[0]):
        _cross_listed(variation, space, d, x, _list_crossed(variation, stream), n_pairs)


@kernel
def _mutate_listed(
    variation: Variation, space: Space, stream: Words, x: Matrix, listed: int
) -> None:
    """Step up or down by a polynomially distributed share of the range, within the bounds."""
    columns, variables, work = variation.places[0], variation.places[1], variation.work
    lower, upper, is_integer = space.lower, space.upper, space.is_integer
    for k in range(listed):
        d, draw = variables[k], 2.0 * uniform(stream)
        value, span = x[d, columns[k]], space.start_upper[d] - space.start_lower[d]
        work[0, k], goes_up = draw - int(draw), draw >= 1.0
        if is_integer[d] and (value == lower[d] or value == upper[d]):
            goes_up = value == lower[d]
        room = upper[d] - value if goes_up else value - lower[d]
        work[1, k] = 1.0 - room / span if room < span else 0.0
        work[2, k] = span if goes_up else -span
    exponent = variation.mutation_index + 1.0
    for k in range(0, listed, LANES):
        draw = load(work, 0, k)
        store(draw + (1.0 - draw) * _raised(load(work, 1, k), exponent), work, 0, k)
    _take_roots(work, 0, listed, exponent)
    for k in range(listed):
        d, step = variables[k], work[2, k] * (1.0 - work[0, k])
        if is_integer[d]:  # At least 1, or a short range would never change.
            step = math.copysign(max(np.rint(abs(step)), 1.0), work[2, k])
        x[d, columns[k]] = min(max(x[d, columns[k]] + step, lower[d]), upper[d])


@kernel
def mutate(variation: Variation, space: Space, stream: Words, x: Matrix, count: int) -> None:
    """Mutate each variable of `count` columns with the mutation rate."""
    if variation.mutation_rate == 0.0:
        return
    columns, variables, gaps = variation.places[0], variation.places[1], variation.work[3]
    # The gaps between mutations are geometric, so one draw serves each mutation.
    per_log = 1.0 / math.log1p(-variation.mutation_rate) if variation.mutation_rate < 1.0 else 0.0
    position, n_values, listed = -1, count * x.shape[0], count
    while listed == count:
        generator = load_generator(variation.streams, 0)
        for k in range(0, count, LANES):
            bits, generator = advance(generator)
            store(minimum(per_log * log(2.0 - one_to_two(bits)), float(n_values)), gaps, k)
        store_generator(generator, variation.streams, 0)
        listed = 0
        while listed < count:
            position += 1 + int(gaps[listed])
            if position >= n_values:
                break
            variables[listed], columns[listed] = position // count, position % count
            listed += 1
        _mutate_listed(variation, space, stream, x, listed)


@kernel
def mutate_clones(
    variation: Variation, space: Space, stream: Words, parents: Matrix, mates: Words, x: Matrix
) -> None:
    """Mutate one variable of each child that still equals its mate, or evaluating it is wasted."""
    if variation.mutation_rate == 0.0:
        return
    columns, variables, listed = variation.places[0], variation.places[1], 0
    for i in range(mates.size):
        d = 0
        while d < len(x) and x[d, i] == parents[d, mates[i]]:
            d += 1
        if d == len(x):
            variables[listed], columns[listed] = below(stream, len(x)), i
            listed += 1
    _mutate_listed(variation, space, stream, x, listed)

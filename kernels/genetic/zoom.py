"""Zooming: a short chromosome codes a window of the grid, which closes in on the best point.

A converged population changes one variable at a time, which stalls it on a slanted constraint or
in a valley. Scattering it over a new window lets all variables move together, at the scale that is
left to search.
"""

import math

import numpy as np

from ..runtime.arrays import Indices, Vector, Words
from ..runtime.jit import kernel
from ..runtime.state import State, state
from .coding import Coding, encode, low_bits
from .population import Population

_SHRINK = 1 / 8
_FOLLOW = 4.0  # A window is at least this many times as wide as the last move of its centre.
_WIDEN = 2.0
_MOST_RETREATS = 16  # In one descent, so that one with no feasible point nearby still ends.
_FLAT = 1e-13  # Scores that differ by less than this share are equal but for rounding.


@state
class Window(State):
    variables: Indices  # Those with more grid points than codes.
    fields: Words  # Their bits.
    widest_stride: Vector
    centre: Vector  # In grid indices.
    scale: float  # Each stride, as a share of its widest.
    depth: int  # Zooms since the window was the whole box.
    is_stranded: bool  # The best member is too far from feasible for this window.
    retreats: int
    is_spent: bool  # Further zooms would gain nothing.


@kernel
def open_window(window: Window, coding: Coding) -> None:
    """Code the whole box."""
    window.scale, window.depth, window.retreats = 1.0, 0, 0
    window.is_stranded = window.is_spent = False
    for k in range(window.variables.size):
        d = window.variables[k]
        coding.origin[d], coding.stride[d] = 0.0, window.widest_stride[k]


@kernel
def zoom(window: Window, coding: Coding, population: Population) -> None:
    """Centre the window on the best member, resize it, and recode that member."""
    variables, best, x = window.variables, population.best, population.members.x
    travel, coarsest = 0.0, 0.0
    for k in range(variables.size):
        d = variables[k]
        index = np.rint((x[k, best] - coding.lower[d]) / coding.step[d])
        if window.depth:
            travel = max(travel, abs(index - window.centre[k]) / coding.last[d])
        window.centre[k], coarsest = index, max(coarsest, coding.stride[d])
    window.is_spent = coarsest <= 1.0 and travel == 0.0 and not window.is_stranded
    window.retreats += window.is_stranded
    factor = _WIDEN if window.is_stranded else _SHRINK
    window.scale = min(max(factor * window.scale, _FOLLOW * travel), 1.0)
    window.depth += 1
    for k in range(variables.size):
        d = variables[k]
        middle = float(low_bits(coding.first_bit[d + 1] - coding.first_bit[d] - 1))
        coding.stride[d] = max(window.scale * window.widest_stride[k], 1.0)
        coding.origin[d] = window.centre[k] - middle * coding.stride[d]
        encode(coding, d, x[k, best], population.genes, best)


@kernel
def survey(window: Window, population: Population, record: float, tolerance: float) -> None:
    """Judge a new window by how the offspring scattered over it differ from the best member.

    It is spent if it is flat, or if objectives vary too little to fall to `record`. It is stranded
    if violations vary too little to fall to zero: the next one is then wider, and waits for the
    penalty to grow.
    """
    members, offspring, best = population.members, population.offspring, population.best
    objective, violation = members.values[0, best], members.violation[best]
    score, size = members.score[best], population.size
    relief, objective_change, violation_change = 0.0, 0.0, 0.0
    for i in range(size):
        relief = max(relief, offspring.score[i] - score)
        if offspring.values[0, i] < math.inf:
            objective_change += abs(offspring.values[0, i] - objective) / size
            violation_change += abs(offspring.violation[i] - violation) / size
    is_far = violation > max(0.5 * violation_change, tolerance)
    window.is_stranded = is_far and window.retreats < _MOST_RETREATS
    is_flat = relief <= _FLAT * abs(score) and not window.is_stranded
    window.is_spent |= is_flat or objective - objective_change > record

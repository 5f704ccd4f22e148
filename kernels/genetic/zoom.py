"""Zooming: a short chromosome codes a window of the grid, which closes in on the best point.

A converged population changes one variable at a time, which stalls it on a slanted constraint or
in a valley. Scattering it over a new window lets all variables move together, at the scale that is
left to search. The idea is that of dynamic parameter encoding (Schraudolph and Belew 1992).
"""

import math

import numpy as np

from ..runtime.arrays import Indices, Vector, Words
from ..runtime.jit import kernel
from ..runtime.state import State, state
from .coding import Coding, encode, low_bits
from .population import Population

_SHRINK = 1 / 8  # Three more bits of each variable. The new window still spans 128 old steps.
# A window is at least this many times as wide as the last move of its centre, so that it does not
# close while it is following a valley.
_FOLLOW = 4.0
_WIDEN = 2.0  # For a window that is too narrow to reach a feasible point.
_MOST_WIDENINGS = 16  # Between restarts, so that a search far from any feasible point ends.
_FLAT = 1e-13  # Scores that differ by less than this share are equal but for rounding.


@state
class Window(State):
    variables: Indices  # Those with more grid points than codes.
    fields: Words  # A mask of their bits.
    widest_stride: Vector  # That of a window as wide as the box.
    centre: Vector  # In grid indices.
    scale: float  # Each stride, as a share of its widest.
    depth: int  # Zooms since the window was the whole box.
    is_too_narrow: bool  # It is unlikely to hold a feasible point.
    widenings: int  # Since the window was the whole box.
    is_exhausted: bool  # Further zooms would gain nothing.


@kernel
def open_window(window: Window, coding: Coding) -> None:
    """Make the window the whole box."""
    window.scale, window.depth, window.widenings = 1.0, 0, 0
    window.is_too_narrow = window.is_exhausted = False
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
    window.is_exhausted = coarsest <= 1.0 and travel == 0.0 and not window.is_too_narrow
    window.widenings += window.is_too_narrow
    factor = _WIDEN if window.is_too_narrow else _SHRINK
    window.scale = min(max(factor * window.scale, _FOLLOW * travel), 1.0)
    window.depth += 1
    for k in range(variables.size):
        d = variables[k]
        middle = float(low_bits(coding.first_bit[d + 1] - coding.first_bit[d] - 1))
        coding.stride[d] = max(window.scale * window.widest_stride[k], 1.0)
        coding.origin[d] = window.centre[k] - middle * coding.stride[d]
        encode(coding, d, x[k, best], population.genes, best)


@kernel
def assess_window(
    window: Window, population: Population, earlier_best: float, tolerance: float
) -> None:
    """Judge a new window by how the offspring scattered over it differ from the best member.

    It is exhausted if scores are flat, or if objectives vary too little to fall to `earlier_best`.
    It is too narrow if violations vary too little to fall to zero. The next window is then wider,
    which also gives the penalty time to grow.
    """
    members, offspring, best = population.members, population.offspring, population.best
    objective, violation = members.values[0, best], members.violation[best]
    score, size = members.score[best], population.size
    score_rise, objective_change, violation_change = 0.0, 0.0, 0.0
    for i in range(size):
        score_rise = max(score_rise, offspring.score[i] - score)
        if offspring.values[0, i] < math.inf:
            objective_change += abs(offspring.values[0, i] - objective) / size
            violation_change += abs(offspring.violation[i] - violation) / size
    is_far = violation > max(0.5 * violation_change, tolerance)
    window.is_too_narrow = is_far and window.widenings < _MOST_WIDENINGS
    is_flat = score_rise <= _FLAT * abs(score) and not window.is_too_narrow
    window.is_exhausted |= is_flat or objective - objective_change > earlier_best

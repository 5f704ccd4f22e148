"""Improving a choice of a front's points by swaps that raise its hypervolume.

The hypervolume is estimated along rays from the reference point (Deng and Zhang 2019): it is the
mean, over rays, of the furthest reach of a chosen point, to the power of the number of objectives.
With the two furthest on each ray, one pass prices every swap for a candidate, as in FasterPAM
(Schubert and Rousseeuw 2021).
"""

import math

import numpy as np

from ..runtime.arrays import Indices, Matrix, Vector
from ..runtime.intrinsics import lowest_one
from ..runtime.jit import inline, kernel
from ..runtime.lanes import LANES, Lanes, mask_bits, maximum, minimum, smallest, splat
from ..runtime.rows import load, padded, store
from ..runtime.state import State, state
from .spread import position_of

_SURE_SHARE = 1.0 - 1e-9  # Of a gain. The rest may be rounding.


@state
class Subset(State):
    depths: Matrix  # (n_points, n_objectives): how far each point lies below the reference point.
    slopes: Matrix  # (n_objectives, n_rays): the reciprocals of each ray's direction.
    chosen: Indices  # Rows of `depths`.
    n_fixed: int  # So many at its start are never swapped out.
    members: Matrix  # (n_objectives, width): the depths of the chosen points, and then zeros.
    furthest: Vector  # On each ray, the furthest reach of a chosen point,
    second: Vector  # the second furthest,
    owners: Indices  # and the furthest one's position in `chosen`.
    losses: Vector  # What each chosen point alone adds.
    refunds: Vector  # How much of that a candidate would make up for.
    reaches: Vector  # Scratch space, for each chosen point.


def _directions(n_objectives: int, count: int) -> Matrix:
    """Return columns spread evenly over the unit cube's far faces, by a Kronecker sequence."""
    ratio, numbers = 2.0, np.arange(count)
    for _ in range(30):  # Converges on the golden ratio's kin in this dimension (Roberts 2018).
        ratio = (1.0 + ratio) ** (1.0 / (n_objectives + 1))
    directions = 1.0 - np.outer(ratio ** -np.arange(1.0, n_objectives + 1), numbers + 1) % 1.0
    directions[numbers % n_objectives, numbers] = 1.0
    return directions


def new_subset(depths: Matrix, chosen: Indices, n_rays: int, n_fixed: int) -> Subset:
    n_objectives, n_rays, width = depths.shape[1], padded(n_rays), padded(chosen.size)
    members = np.zeros((n_objectives, width))
    members[:, : chosen.size] = depths[chosen].T
    return Subset(
        depths=np.ascontiguousarray(depths),
        slopes=1.0 / _directions(n_objectives, n_rays),
        chosen=chosen.copy(),
        n_fixed=n_fixed,
        members=members,
        furthest=np.zeros(n_rays),
        second=np.zeros(n_rays),
        owners=np.zeros(n_rays, np.int64),
        losses=np.zeros(width),
        refunds=np.zeros(width),
        reaches=np.zeros(width),
    )


@kernel
def _rank_ray(subset: Subset, ray: int) -> None:
    """Find the two furthest reaches on a ray, and move its share of the losses."""
    members, slopes, reaches = subset.members, subset.slopes, subset.reaches
    power, first = len(members), splat(0.0)
    subset.losses[subset.owners[ray]] -= subset.furthest[ray] ** power - subset.second[ray] ** power
    for column in range(0, reaches.size, LANES):
        reach = splat(math.inf)
        for j in range(power):
            reach = minimum(load(members, j, column) * slopes[j, ray], reach)
        store(reach, reaches, column)
        first = maximum(reach, first)
    furthest = -smallest(-first)
    owner = position_of(reaches, furthest)
    reaches[owner], first = 0.0, splat(0.0)
    for column in range(0, reaches.size, LANES):
        first = maximum(load(reaches, column), first)
    subset.furthest[ray], subset.second[ray], subset.owners[ray] = (
        furthest,
        -smallest(-first),
        owner,
    )
    subset.losses[owner] += furthest**power - subset.second[ray] ** power


@inline
def _reach(slopes: Matrix, depth: Vector, ray: int) -> Lanes:
    reach = splat(math.inf)
    for j in range(depth.size):
        reach = minimum(load(slopes, j, ray) * depth[j], reach)
    return reach


@inline
def _best_swap(subset: Subset, depth: Vector) -> int:
    """Return the position at which a candidate would gain the most, or -1 if at none."""
    slopes, furthest, second, refunds = (
        subset.slopes,
        subset.furthest,
        subset.second,
        subset.refunds,
    )
    gain, power, reaches = 0.0, depth.size, subset.reaches
    for position in range(refunds.size):
        refunds[position] = 0.0
    for first in range(0, second.size, LANES):
        reach = _reach(slopes, depth, first)
        passed = mask_bits(reach > load(second, first))
        if passed:
            store(reach, reaches, 0)
        while passed:
            lane = lowest_one(passed)
            ray, passed = first + lane, passed & (passed - 1)
            covered = min(reaches[lane], furthest[ray]) ** power
            gain += reaches[lane] ** power - covered
            refunds[subset.owners[ray]] += covered - second[ray] ** power
    best, least = -1, gain * _SURE_SHARE
    for position in range(subset.n_fixed, subset.chosen.size if gain > 0.0 else 0):
        if subset.losses[position] - refunds[position] < least:
            best, least = position, subset.losses[position] - refunds[position]
    return best


@kernel
def rank_rays(subset: Subset) -> None:
    for ray in range(subset.second.size):
        _rank_ray(subset, ray)


@kernel
def try_swaps(subset: Subset, candidates: Indices) -> None:
    """Swap in each of these rows in turn, if that raises the hypervolume."""
    for row in candidates:
        depth = subset.depths[row]
        position = _best_swap(subset, depth)
        if position < 0:
            continue
        old, subset.chosen[position] = subset.depths[subset.chosen[position]], row
        for j in range(depth.size):
            subset.members[j, position] = depth[j]
        for first in range(0, subset.second.size, LANES):
            either = maximum(_reach(subset.slopes, depth, first), _reach(subset.slopes, old, first))
            changed = mask_bits(either >= load(subset.second, first))
            while changed:
                _rank_ray(subset, first + lowest_one(changed))
                changed &= changed - 1

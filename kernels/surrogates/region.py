"""A trust region around a point of the archive, and the models in it.

A step s leads to centre + axes @ s, so the region is the image of the unit ball. It slowly takes
the shape of the Hessian, which makes the models' prior suit a badly scaled or rotated problem.
"""

import math

import numpy as np

from ..core.batch import copy_vector
from ..core.sorting import Sorter, new_sorter, stable_sort
from ..core.vectors import add_multiple, dot, set_multiple
from ..runtime.arrays import Matrix, Vector
from ..runtime.jit import kernel
from ..runtime.rows import padded
from ..runtime.state import State, state
from .archive import Archive, snap
from .dense import add_outer, diagonalise, multiply, set_diagonal
from .quadratics import Fit, Quadratics, fit_quadratics, new_fit, new_quadratics

_LARGEST_RADIUS = 1.0
# A model is fitted to the nearest points: so many for each of its coefficients, up to a limit.
_POINTS_PER_COEFFICIENT, _MOST_POINTS = 1.5, 150
# A point's departure from a quadratic has a standard deviation of (radius * step^2)^2, beside 1 for
# an entry of the Hessian. That is how a quartic term grows, and it fades as the region shrinks.
_LEAST_VARIANCE = 1e-12
_OUTLIER = 1e5  # Times the typical change. Such a value stands for a failure, and is not fitted.
_NEAR = 3.0  # In radii. Only points so near count as having explored a direction.
# The share by which a step moves the shape toward the Hessian's, in the logarithm.
_SHAPE_RATE = 0.2
_LEAST_CURVATURE = 1e-3  # Of the largest. A lower one is too uncertain to shape the region.
_MOST_ELONGATION = 1e6


@state
class Region(State):
    archive: Archive
    centre: int  # Its row.
    radius: float  # The geometric mean of the axes' lengths.
    axes: Matrix
    inverse: Matrix
    is_free: Vector  # 1 for a variable that steps may move, and otherwise 0.
    models: Quadratics  # By the step.
    fit: Fit

    steps: Matrix  # To each point of the archive.
    distances: Vector  # Their squared lengths. Infinite for the centre, and for a failure.
    sorter: Sorter
    square: Matrix  # Scratch space, like the rest.
    vectors: Matrix
    change: Matrix
    offset: Vector
    other: Vector


def new_region(archive: Archive) -> Region:
    (capacity, n), n_values = archive.points.shape, archive.values.shape[1]
    axes, inverse, square, vectors, change = np.zeros((5, n, n))
    is_free, offset, other = np.zeros((3, n))
    most_points = min(int(_POINTS_PER_COEFFICIENT * n * (n + 3) / 2) + 2, _MOST_POINTS)
    return Region(
        archive=archive,
        axes=axes,
        inverse=inverse,
        is_free=is_free,
        models=new_quadratics(n, n_values),
        fit=new_fit(n, n_values, most_points),
        steps=np.zeros((capacity, n)),
        distances=np.zeros(padded(capacity)),
        sorter=new_sorter(capacity),
        square=square,
        vectors=vectors,
        change=change,
        offset=offset,
        other=other,
    )


@kernel
def _scale(factor: float, matrix: Matrix) -> None:
    for row in range(matrix.shape[0]):
        set_multiple(factor, matrix[row], matrix[row])


@kernel
def place(region: Region, centre: int, radius: float) -> None:
    """Start afresh, with a ball."""
    region.centre, region.radius = centre, radius
    set_diagonal(radius, region.axes)
    set_diagonal(1.0 / radius, region.inverse)


@kernel
def resize(region: Region, factor: float) -> None:
    factor = min(factor, _LARGEST_RADIUS / region.radius)
    region.radius *= factor
    _scale(factor, region.axes)
    _scale(1.0 / factor, region.inverse)


@kernel
def to_step(region: Region, point: Vector, step: Vector) -> None:
    copy_vector(point, region.offset)
    add_multiple(-1.0, region.archive.points[region.centre], region.offset)
    multiply(region.inverse, region.offset, step)


@kernel
def to_point(region: Region, step: Vector, point: Vector) -> None:
    """Set `point` to the nearest to the step's end that can be evaluated."""
    multiply(region.axes, step, point)
    add_multiple(1.0, region.archive.points[region.centre], point)
    snap(region.archive, point)


@kernel
def measure(region: Region) -> None:
    """Work out the steps to the archive's points."""
    archive = region.archive
    for row in range(archive.count):
        to_step(region, archive.points[row], region.steps[row])
        square = dot(region.steps[row], region.steps[row])
        is_usable = archive.violations[row] < math.inf and square > 0.0
        region.distances[row] = square if is_usable else math.inf


@kernel
def refit(region: Region) -> bool:
    """Fit the models to the nearest points. Return whether there are any models."""
    archive, fit, order = region.archive, region.fit, region.sorter.order
    values, here = archive.values, archive.values[region.centre]
    measure(region)
    stable_sort(region.sorter, region.distances, archive.count)
    count, logs, changed = 0, 0.0, 0
    for row in order[: min(fit.variances.size, archive.count)]:
        if region.distances[row] < math.inf:
            count += 1
            if values[row, 0] != here[0]:
                logs += math.log(abs(values[row, 0] - here[0]))
                changed += 1
    typical = math.exp(logs / max(changed, 1))
    fit.count = 0
    for row in order[:count]:
        if values[row, 0] - here[0] <= _OUTLIER * typical:
            copy_vector(region.steps[row], fit.steps[fit.count])
            for k in range(here.size):
                fit.changes[k, fit.count] = values[row, k] - here[k]
            departure = (region.radius * region.distances[row]) ** 2
            fit.variances[fit.count] = departure * departure + _LEAST_VARIANCE
            fit.count += 1
    copy_vector(here, region.models.constants)
    return fit.count > 0 and fit_quadratics(fit, region.models)


@kernel
def find_gap(region: Region, count: int, direction: Vector) -> float:
    """Find the free direction in which the first `count` steps reach least, and return how far."""
    square, n = region.square, direction.size
    set_diagonal(0.0, square)
    for row in range(count):
        if region.distances[row] <= _NEAR * _NEAR:
            for d in range(n):
                direction[d] = region.steps[row, d] * region.is_free[d]
            add_outer(1.0 / max(region.distances[row], 1.0), direction, square)
    for d in range(n):
        square[d, d] += (1.0 - region.is_free[d]) * (count + 1)
    diagonalise(square, region.vectors)
    least = 0
    for d in range(n):
        least = d if square[d, d] < square[least, least] else least
    copy_vector(region.vectors[least], direction)
    return math.sqrt(abs(square[least, least]))


@kernel
def expect(region: Region, row: int, point: Vector) -> None:
    """Enter the step to a point that is yet to be evaluated, in a row past the archive's."""
    to_step(region, point, region.steps[row])
    region.distances[row] = dot(region.steps[row], region.steps[row])


@kernel
def fill_gap(region: Region, count: int, point: Vector) -> None:
    """Set `point` to one in the least explored direction, on the side with more room."""
    direction, step = region.other, region.steps[count]
    find_gap(region, count, direction)
    widest, chosen = -1.0, 1.0
    for side in range(2):
        sign = 1.0 - 2.0 * side
        set_multiple(sign, direction, step)
        to_point(region, step, point)
        to_step(region, point, step)
        room = math.inf
        for row in range(count):
            copy_vector(step, region.offset)
            add_multiple(-1.0, region.steps[row], region.offset)
            room = min(room, dot(region.offset, region.offset))
        if room > widest:
            widest, chosen = room, sign
    set_multiple(chosen, direction, step)
    to_point(region, step, point)
    expect(region, count, point)


@kernel
def _times_change(region: Region, matrix: Matrix) -> None:
    """Multiply by the symmetric matrix `change`, on the right."""
    for row in range(matrix.shape[0]):
        multiply(region.change, matrix[row], region.offset)
        copy_vector(region.offset, matrix[row])


@kernel
def _transpose(matrix: Matrix) -> None:
    for i in range(matrix.shape[0]):
        for j in range(i):
            matrix[i, j], matrix[j, i] = matrix[j, i], matrix[i, j]


@kernel
def _set_change(region: Region, power: float) -> None:
    set_diagonal(0.0, region.change)
    for d in range(region.other.size):
        add_outer(math.exp(power * region.other[d]), region.vectors[d], region.change)


@kernel
def reshape(region: Region, hessian: Matrix, rate: float) -> None:
    """Stretch the region where `hessian` curves least, and keep its volume and its integers."""
    square, logs, spacing, n = region.square, region.other, region.archive.spacing, hessian.shape[0]
    for i in range(n):
        for j in range(n):
            square[i, j] = 0.0 if spacing[i] or spacing[j] else hessian[i, j]
    diagonalise(square, region.vectors)
    largest = mean = length = count = 0.0
    for d in range(n):
        largest = max(largest, abs(square[d, d]))
        along, across = region.axes[d], region.inverse[d]
        length = max(length, dot(along, along) * dot(across, across))
    if not (0.0 < largest < math.inf and length < _MOST_ELONGATION**2):
        return
    for d in range(n):
        logs[d] = math.log(max(abs(square[d, d]) / largest, _LEAST_CURVATURE))
        if not spacing[d]:
            mean, count = mean + logs[d], count + 1.0
    for d in range(n):
        logs[d] = 0.0 if spacing[d] else 0.5 * rate * _SHAPE_RATE * (mean / count - logs[d])
    _set_change(region, 1.0)
    _times_change(region, region.axes)
    _set_change(region, -1.0)
    _transpose(region.inverse)
    _times_change(region, region.inverse)
    _transpose(region.inverse)

"""The normal distribution from which CMA-ES samples, and how it learns from ranked samples.

The update and its default rates are those of Hansen, "The CMA evolution strategy: a tutorial",
2016, negative weights included. The square root of the covariance is its Cholesky factor, which
costs far less than an eigendecomposition (Krause, Arbones and Igel, "CMA-ES with optimal covariance
update and storage complexity", 2016). A diagonal covariance is learnt faster, as in Ros and Hansen,
"A simple modification in CMA-ES achieving linear time and space complexity", 2008.
"""

import math

import numpy as np

from ..core.run_state import RunState, look_at_clock
from ..core.streams import load_generator, new_lane_streams, store_generator
from ..core.vectors import clear, dot
from ..runtime.arrays import Indices, Matrix, Vector, WordMatrix
from ..runtime.jit import inline, kernel
from ..runtime.lanes import LANES, Lanes, lane_numbers, splat, total, where
from ..runtime.rows import aligned_zeros, load, padded, store
from ..runtime.state import State, state
from .distributions import two_normals

_ROWS_AT_ONCE = 4  # Independent sums, which hide the latency of a multiply-add.
_LEAST_PIVOT = 1e-15  # Of the diagonal entry. A smaller one is rounding error.
# The factor is renewed once the rates since the last time sum to this over n, as in pycma.
_STALENESS = 0.5
_ROWS_BETWEEN_LOOKS = 256  # At the clock, since a large factorisation takes seconds.


@state
class Gaussian(State):
    """A sample is mean + sigma * scales * y, where y = factor' z and z is standard normal."""

    mean: Vector
    sigma: float
    scales: Vector
    is_diagonal: bool
    covariance: Matrix  # C, of which the upper triangle is kept. One column if it is diagonal.
    factor: Matrix  # Upper triangular, with factor' factor = C.
    sigma_path: Vector  # p_sigma
    covariance_path: Vector  # p_c
    generation: int
    staleness: float

    size: int  # lambda: the number of samples.
    streams: WordMatrix
    z: Matrix  # A column for each sample.
    y: Matrix
    z_squared: Vector  # |z|^2
    weighted_y: Matrix  # Transposed, and multiplied by each sample's weight in the update of C.
    mean_weights: Vector  # Of each sample.
    covariance_weights: Vector

    weights: Vector  # By rank. The positive ones sum to 1.
    weight_sum: float
    mu_eff: float  # How many equal parents the positive weights are worth.
    rank_one_rate: float  # c_1
    rank_mu_rate: float  # c_mu
    covariance_path_rate: float  # c_c
    sigma_path_rate: float  # c_sigma


def new_gaussian(n: int, capacity: int, is_diagonal: bool) -> Gaussian:
    rows, width = padded(n), padded(capacity)
    columns = 1 if is_diagonal else rows
    z_squared, mean_weights, covariance_weights, weights = aligned_zeros(4, width)
    return Gaussian(
        mean=np.zeros(n),
        scales=np.zeros(n),
        is_diagonal=is_diagonal,
        covariance=aligned_zeros(n, columns),
        factor=aligned_zeros(n, columns),
        sigma_path=np.zeros(n),
        covariance_path=np.zeros(rows),
        streams=new_lane_streams(LANES),
        z=aligned_zeros(rows, width),
        y=aligned_zeros(rows, width),
        z_squared=z_squared,
        weighted_y=aligned_zeros(0 if is_diagonal else capacity, rows),
        mean_weights=mean_weights,
        covariance_weights=covariance_weights,
        weights=weights,
    )


@inline
def _set_rates(gaussian: Gaussian) -> None:
    """Set the tutorial's default weights and learning rates (its table 1)."""
    n, size, weights = max(gaussian.mean.size, 1), gaussian.size, gaussian.weights
    positive = positive_squares = negative = negative_squares = 0.0
    for i in range(size):
        weight = weights[i] = math.log(0.5 * (size + 1) / (i + 1))
        if weight > 0.0:
            positive, positive_squares = positive + weight, positive_squares + weight * weight
        else:
            negative, negative_squares = negative - weight, negative_squares + weight * weight
    mu_eff = gaussian.mu_eff = positive * positive / positive_squares
    speed = (n + 2.0) / 3.0 if gaussian.is_diagonal else 1.0
    c_1 = gaussian.rank_one_rate = 2.0 * speed / ((n + 1.3) ** 2 + mu_eff)
    c_mu = 2.0 * speed * (0.25 + mu_eff + 1.0 / mu_eff - 2.0) / ((n + 2.0) ** 2 + mu_eff)
    c_mu = gaussian.rank_mu_rate = min(c_mu, 1.0 - c_1)
    gaussian.covariance_path_rate = (4.0 + mu_eff / n) / (n + 4.0 + 2.0 * mu_eff / n)
    gaussian.sigma_path_rate = (mu_eff + 2.0) / (n + mu_eff + 5.0)
    negative_sum = min(
        1.0 + c_1 / c_mu,
        1.0 + 2.0 * negative * negative / negative_squares / (mu_eff + 2.0),
        (1.0 - c_1 - c_mu) / (n * c_mu),  # Keeps C positive definite.
    )
    for i in range(size):
        weights[i] *= 1.0 / positive if weights[i] > 0.0 else negative_sum / negative
    gaussian.weight_sum = 1.0 - negative_sum


@kernel
def reset(gaussian: Gaussian, size: int, sigma: float) -> None:
    """Forget all that was learnt. The caller sets the mean, the scales and the streams."""
    gaussian.size, gaussian.sigma, gaussian.generation, gaussian.staleness = size, sigma, 0, 0.0
    _set_rates(gaussian)
    clear(gaussian.sigma_path)
    clear(gaussian.covariance_path)
    clear(gaussian.mean_weights)
    clear(gaussian.covariance_weights)
    for k in range(gaussian.mean.size):
        clear(gaussian.covariance[k])
        clear(gaussian.factor[k])
        diagonal = 0 if gaussian.is_diagonal else k
        gaussian.covariance[k, diagonal] = gaussian.factor[k, diagonal] = 1.0


@inline
def deviation(gaussian: Gaussian, k: int) -> float:
    """Return the standard deviation of variable `k`."""
    variance = gaussian.covariance[k, 0 if gaussian.is_diagonal else k]
    return gaussian.sigma * gaussian.scales[k] * math.sqrt(variance)


@inline
def _four_products(
    left: Matrix, is_transposed: bool, row: int, right: Matrix, column: int, terms: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return four rows and eight columns of `left @ right`, summed over the first `terms`."""
    a = b = c = d = splat(0.0)
    k0, k1, k2, k3 = np.uint64(row), np.uint64(row + 1), np.uint64(row + 2), np.uint64(row + 3)
    for j in range(terms):
        lanes = load(right, j, column)
        a = a + lanes * (left[j, k0] if is_transposed else left[k0, j])
        b = b + lanes * (left[j, k1] if is_transposed else left[k1, j])
        c = c + lanes * (left[j, k2] if is_transposed else left[k2, j])
        d = d + lanes * (left[j, k3] if is_transposed else left[k3, j])
    return a, b, c, d


@kernel
def draw_steps(gaussian: Gaussian) -> None:
    """Draw z, and work out y."""
    n, z, y, factor = gaussian.mean.size, gaussian.z, gaussian.y, gaussian.factor
    generator = load_generator(gaussian.streams, 0)
    for column in range(0, gaussian.size, LANES):
        for k in range(0, n, 2):
            first, second, generator = two_normals(generator)
            store(first, z, k, column)
            store(second, z, k + 1, column)
        squares = splat(0.0)
        for k in range(n):
            squares = squares + load(z, k, column) * load(z, k, column)
            if gaussian.is_diagonal:
                store(factor[k, 0] * load(z, k, column), y, k, column)
        store(squares, gaussian.z_squared, column)
        for k in range(0, 0 if gaussian.is_diagonal else n, _ROWS_AT_ONCE):
            rows = _four_products(factor, True, k, z, column, min(k + _ROWS_AT_ONCE, n))
            for offset in range(_ROWS_AT_ONCE):
                store(rows[offset], y, k + offset, column)
    store_generator(generator, gaussian.streams, 0)


@inline
def _weigh(gaussian: Gaussian, order: Indices) -> None:
    """Give each sample the weight of its rank. A negative one is scaled by n / |z|^2."""
    for position in range(gaussian.size):
        i, weight = order[position], gaussian.weights[position]
        gaussian.mean_weights[i] = max(weight, 0.0)
        if weight < 0.0:
            weight *= gaussian.mean.size / gaussian.z_squared[i]
        gaussian.covariance_weights[i] = gaussian.rank_mu_rate * weight


@inline
def _weighted_sum(weights: Vector, samples: Matrix, k: int, size: int) -> float:
    sums = splat(0.0)
    for column in range(0, size, LANES):
        sums = sums + load(weights, column) * load(samples, k, column)
    return total(sums)


@inline
def _update_mean_paths_and_sigma(gaussian: Gaussian) -> bool:
    """Return False if p_sigma is so long that p_c was held back (the tutorial's h_sigma)."""
    n, size, mu_eff = gaussian.mean.size, gaussian.size, gaussian.mu_eff
    weights, path, rate = gaussian.mean_weights, gaussian.sigma_path, gaussian.sigma_path_rate
    gain = math.sqrt(rate * (2.0 - rate) * mu_eff)
    for k in range(n):
        path[k] = (1.0 - rate) * path[k] + gain * _weighted_sum(weights, gaussian.z, k, size)
    expected = math.sqrt(n) * (1.0 - 0.25 / n + 1.0 / (21.0 * n * n))
    length = math.sqrt(dot(path, path)) / expected
    warmed_up = 1.0 - (1.0 - rate) ** (2 * min(gaussian.generation, 10 * n + 100))
    is_steady = length < (1.4 + 2.0 / (n + 1.0)) * math.sqrt(warmed_up)
    damping = 1.0 + rate + 2.0 * max(math.sqrt((mu_eff - 1.0) / (n + 1.0)) - 1.0, 0.0)
    growth = math.exp(min(rate / damping * (length - 1.0), 1.0))

    path, rate = gaussian.covariance_path, gaussian.covariance_path_rate
    gain = math.sqrt(rate * (2.0 - rate) * mu_eff) if is_steady else 0.0
    for k in range(n):
        step = _weighted_sum(weights, gaussian.y, k, size)
        gaussian.mean[k] += gaussian.sigma * gaussian.scales[k] * step
        path[k] = (1.0 - rate) * path[k] + gain * step
    gaussian.sigma *= growth
    return is_steady


@inline
def _update_covariance(gaussian: Gaussian, kept: float) -> None:
    """C = kept C + c_1 p_c p_c' + c_mu sum(w y y')"""
    n, size, y, weighted_y = gaussian.mean.size, gaussian.size, gaussian.y, gaussian.weighted_y
    covariance, path, c_1 = gaussian.covariance, gaussian.covariance_path, gaussian.rank_one_rate
    weights = gaussian.covariance_weights
    if gaussian.is_diagonal:
        for k in range(n):
            sums = splat(0.0)
            for column in range(0, size, LANES):
                sums = sums + load(weights, column) * load(y, k, column) * load(y, k, column)
            covariance[k, 0] = kept * covariance[k, 0] + c_1 * path[k] * path[k] + total(sums)
        return
    for i in range(size):
        for k in range(n):
            weighted_y[i, k] = weights[i] * y[k, i]
    for first in range(0, n, _ROWS_AT_ONCE):
        for column in range(first - first % LANES, n, LANES):
            rank_mu = _four_products(y, False, first, weighted_y, column, size)
            for offset in range(_ROWS_AT_ONCE):
                k = first + offset
                if k < n:
                    change = c_1 * path[k] * load(path, column) + rank_mu[offset]
                    store(kept * load(covariance, k, column) + change, covariance, k, column)


@kernel
def _factorise(gaussian: Gaussian, run: RunState) -> bool:
    """Cholesky's decomposition, row by row. Return False if C is singular to working precision."""
    n, covariance, factor = gaussian.mean.size, gaussian.covariance, gaussian.factor
    for k in range(n):
        if gaussian.is_diagonal:
            if not covariance[k, 0] > 0.0:
                return False
            factor[k, 0] = math.sqrt(covariance[k, 0])
            continue
        pivot = covariance[k, k]
        for j in range(k):
            pivot -= factor[j, k] * factor[j, k]
        if not pivot > _LEAST_PIVOT * abs(covariance[k, k]):
            return False
        scale = 1.0 / math.sqrt(pivot)
        for column in range(k - k % LANES, n, LANES):
            row = load(covariance, k, column)
            for j in range(k):
                row = row - factor[j, k] * load(factor, j, column)
            store(where(lane_numbers() >= k - column, scale * row, 0.0), factor, k, column)
        if (k + 1) % _ROWS_BETWEEN_LOOKS == 0:
            look_at_clock(run)
    return True


@kernel
def adapt(gaussian: Gaussian, run: RunState, order: Indices) -> bool:
    """Learn from the samples, which `order` ranks. Return False if C has become singular."""
    c_1, c_mu, c_c = gaussian.rank_one_rate, gaussian.rank_mu_rate, gaussian.covariance_path_rate
    gaussian.generation += 1
    _weigh(gaussian, order)
    held_back = 0.0 if _update_mean_paths_and_sigma(gaussian) else c_c * (2.0 - c_c)
    _update_covariance(gaussian, 1.0 + c_1 * (held_back - 1.0) - c_mu * gaussian.weight_sum)
    gaussian.staleness += (c_1 + c_mu) * gaussian.mean.size
    if gaussian.staleness < _STALENESS and not gaussian.is_diagonal:
        return True
    gaussian.staleness = 0.0
    return _factorise(gaussian, run)

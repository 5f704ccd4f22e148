"""The BBOB suite: how each function's instances are put together from seeded random numbers.

Hansen, Finck, Ros and Auger (2009), INRIA RR-6829. Where the COCO platform departs from that
report, this follows COCO, with which all published results were measured.
"""

# ruff: noqa: C408

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...kernels.catalogue import bbob as kernel
from ...kernels.runtime.arrays import Matrix, Vector
from . import bbob_random as random
from .entry import Entry

_MAX_DIM = 1000  # Making a rotation takes cubic time.
_MAX_INSTANCE = 200_000  # Seeds must stay below 2^31.
_SEEDED_AS = {4: 3, 18: 17}  # These are variants of the function before them.
_OTHER_SEED = 1_000_000
_SCHWEFEL_BEST = 4.2096874637

Steps = dict[str, Any]  # The fields of a `kernel.Instance` that are not neutral.


class _Draws:
    """The report's symbols for one instance, each made when it is first needed."""

    def __init__(self, seed: int, dim: int) -> None:
        self.seed, self.dim = seed, dim
        self.x_opt = random.optimal_point(seed, dim)
        self.valley_scale = max(1.0, math.sqrt(dim) / 8)

    @functools.cached_property
    def r(self) -> Matrix:
        return random.rotation(self.seed + _OTHER_SEED, self.dim)

    @functools.cached_property
    def q(self) -> Matrix:
        return random.rotation(self.seed, self.dim)

    def scales(self, condition: float) -> Vector:
        """The diagonal of Lambda^condition."""
        return math.sqrt(condition) ** (np.arange(self.dim) / (self.dim - 1))

    def scaled_q(self, condition: float) -> Matrix:
        return self.scales(condition)[:, None] * self.q

    def skewed(self, condition: float) -> Matrix:
        """R Lambda^condition Q."""
        return self.r @ self.scaled_q(condition)

    def first_apart(self, first: float, others: float) -> Vector:
        return np.where(np.arange(self.dim) == 0, first, others)


def _bueche_rastrigin(d: _Draws) -> Steps:
    is_odd = np.arange(d.dim) % 2 == 0  # The report counts from 1.
    return dict(
        origin=np.where(is_odd, np.abs(d.x_opt), d.x_opt),
        oscillates=True,
        above=np.where(is_odd, 10, 1) * d.scales(10),
        below=d.scales(10),
        base=kernel.RASTRIGIN,
        penalty=100.0,
    )


def _linear_slope(d: _Draws) -> Steps:
    """It falls towards a corner of the box, and is flat beyond it."""
    is_high, slopes = d.x_opt > 0, d.scales(100)
    return dict(
        origin=np.where(is_high, kernel.BOUND, -kernel.BOUND),
        above=np.where(is_high, 0, slopes),
        below=np.where(is_high, -slopes, 0),
        base=kernel.SLOPE,
    )


def _attractive_sector(d: _Draws) -> Steps:
    above, below = np.where(d.x_opt > 0, 100, 1), np.where(d.x_opt < 0, 100, 1)
    return dict(first=d.skewed(10), above=above, below=below, base=kernel.SECTOR)


def _rotated_valley(base: int, d: _Draws) -> Steps:
    return dict(origin=0.0, first=d.valley_scale * d.q, offset=0.5, base=base)


def _bent_cigar(d: _Draws) -> Steps:
    origin = random.optimal_point(d.seed + _OTHER_SEED, d.dim)
    return dict(origin=origin, first=d.r, asymmetry=0.5, second=d.r, above=d.first_apart(1, 1e3))


def _schaffer(condition: float, d: _Draws) -> Steps:
    second = d.scaled_q(condition)
    return dict(first=d.r, asymmetry=0.5, second=second, base=kernel.SCHAFFER, penalty=10.0)


def _schwefel(d: _Draws) -> Steps:
    signs = np.where(random.uniform(d.seed, d.dim) < 0.5, -1, 1)
    return dict(
        origin=0.5 * _SCHWEFEL_BEST * signs,
        first=(np.eye(d.dim) + 0.25 * np.eye(d.dim, k=-1)) * 2 * signs,
        above=100 * d.scales(10),
        offset=100 * _SCHWEFEL_BEST,
        base=kernel.SCHWEFEL,
    )


def _gallagher(peaks: int, reach: float, best_condition: float, d: _Draws) -> Steps:
    """Peak 0 is the highest. All lie within `reach` of the origin in each variable."""
    conditions = np.append(best_condition, 1000 ** random.ranks(d.seed, peaks - 1))
    exponents = np.array([random.ranks(d.seed + 1000 * peak, d.dim) for peak in range(peaks)])
    slopes = np.sqrt(conditions[:, None] ** (exponents - 0.5) / (2 * d.dim))
    places = 2 * reach * random.uniform(d.seed, peaks * d.dim).reshape(peaks, d.dim) - reach
    places[0] *= 0.8
    return dict(
        origin=places[0],
        first=d.q,
        slopes=slopes,
        centres=slopes * ((places - places[0]) @ d.q.T),
        levels=np.log(10 / np.append(10, np.linspace(1.1, 9.1, peaks - 1))),
        base=kernel.GALLAGHER,
        penalty=1.0,
    )


def _lunacek(d: _Draws) -> Steps:
    """Two funnels, at mu0 and at mu1, of which the second is wider and D higher."""
    signs = np.where(random.normal(d.seed, d.dim) < 0, -1, 1)
    mu0, s = 2.5, 1 - 1 / (2 * math.sqrt(d.dim + 20) - 8.2)
    mu1 = -math.sqrt((mu0**2 - 1) / s)
    return dict(
        origin=0.5 * mu0 * signs,
        first=d.skewed(100) * 2 * signs,
        slopes=np.outer([1, math.sqrt(s)], 2 * signs),
        centres=np.outer([mu0, math.sqrt(s) * mu1], np.ones(d.dim)),
        levels=np.array([0.0, d.dim]),
        base=kernel.LUNACEK,
        penalty=1e4,
    )


# fmt: off
_FUNCTIONS: list[tuple[str, Callable[[_Draws], Steps]]] = [
    ("sphere", lambda d: {}),
    ("separable ellipsoid", lambda d: dict(oscillates=True, above=d.scales(1e6))),
    ("separable Rastrigin", lambda d: dict(
        oscillates=True, asymmetry=0.2, above=d.scales(10), base=kernel.RASTRIGIN)),
    ("Bueche-Rastrigin", _bueche_rastrigin),
    ("linear slope", _linear_slope),
    ("attractive sector", _attractive_sector),
    ("step ellipsoid", lambda d: dict(
        first=d.scaled_q(10), second=d.r, above=d.scales(100), base=kernel.STEP, penalty=1.0)),
    ("Rosenbrock", lambda d: dict(
        origin=0.75 * d.x_opt, above=d.valley_scale, offset=1.0, base=kernel.ROSENBROCK)),
    ("rotated Rosenbrock", functools.partial(_rotated_valley, kernel.ROSENBROCK)),
    ("ellipsoid", lambda d: dict(first=d.r, oscillates=True, above=d.scales(1e6))),
    ("discus", lambda d: dict(first=d.r, oscillates=True, above=d.first_apart(1e3, 1))),
    ("bent cigar", _bent_cigar),
    ("sharp ridge", lambda d: dict(first=d.skewed(10), base=kernel.RIDGE)),
    ("different powers", lambda d: dict(first=d.r, base=kernel.POWERS)),
    ("Rastrigin", lambda d: dict(
        first=d.r, oscillates=True, asymmetry=0.2, second=d.skewed(10), base=kernel.RASTRIGIN)),
    ("Weierstrass", lambda d: dict(
        first=d.r, oscillates=True, second=d.skewed(0.01), base=kernel.WEIERSTRASS,
        penalty=10 / d.dim)),
    ("Schaffer's F7", functools.partial(_schaffer, 10)),
    ("ill-conditioned Schaffer's F7", functools.partial(_schaffer, 1000)),
    ("Griewank-Rosenbrock", functools.partial(_rotated_valley, kernel.GRIEWANK_ROSENBROCK)),
    ("Schwefel", _schwefel),
    ("Gallagher's 101 peaks", functools.partial(_gallagher, 101, 5.0, math.sqrt(1000))),
    ("Gallagher's 21 peaks", functools.partial(_gallagher, 21, 4.9, 1000)),
    ("Katsuura", lambda d: dict(first=d.skewed(100), base=kernel.KATSUURA, penalty=1.0)),
    ("Lunacek bi-Rastrigin", _lunacek),
]
# fmt: on


def _instance(function: int, seed: int, dim: int) -> kernel.Instance:
    draws, none = _Draws(seed, dim), np.empty((0, dim))
    steps: Steps = dict(origin=draws.x_opt, above=1.0, base=kernel.SPHERE, levels=np.empty(0))
    steps |= dict.fromkeys(("first", "second", "slopes", "centres"), none)
    steps |= _FUNCTIONS[function - 1][1](draws)
    steps.setdefault("below", steps["above"])
    for name in ("origin", "above", "below"):
        steps[name] = np.full(dim, steps[name], dtype=float)
    for name in ("first", "second"):
        padding = np.zeros((-len(steps[name]) % kernel.ROWS_AT_ONCE, dim))
        steps[name] = np.vstack([steps[name], padding])
    return kernel.Instance(**steps, optimum=random.optimal_value(seed))


def _entry(function: int, instance: int = 1) -> Entry:
    seed = _SEEDED_AS.get(function, function) + 10_000 * instance
    return Entry(
        summary=_FUNCTIONS[function - 1][0],
        dim=10,
        dims=range(2, _MAX_DIM + 1),
        formula=kernel.bbob,
        constants=functools.partial(_instance, function, seed),
        bounds=[(-kernel.BOUND, kernel.BOUND)],
        optimum=lambda dim: random.optimal_value(seed),
        is_black_box=True,
        suite="bbob",
        function=function,
        instance=instance,
        instances=range(1, _MAX_INSTANCE + 1),
        variant=functools.partial(_entry, function),
    )


ENTRIES = {f"bbob-{function}": _entry(function) for function in range(1, len(_FUNCTIONS) + 1)}

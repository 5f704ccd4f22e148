"""The statistics of a report, as functions of plain arrays."""

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

Floats = NDArray[np.float64]


def success_interval(successes: int, runs: int) -> tuple[float, float]:
    """Return the exact (Clopper-Pearson) 95% interval of a success rate."""
    failures = runs - successes
    low = special.betaincinv(successes, failures + 1, 0.025) if successes else 0.0
    high = special.betaincinv(successes + 1, failures, 0.975) if failures else 1.0
    return float(low), float(high)


def expected_running_time(hit_nfev: NDArray[np.int64], nfev: NDArray[np.int64]) -> float:
    """Return the evaluations that all runs spent before a hit, divided by the number of hits."""
    hit = hit_nfev >= 0
    return float(np.where(hit, hit_nfev, nfev).sum() / hit.sum()) if hit.any() else np.inf


def quartiles(costs: Floats) -> Floats:
    """Return the three quartiles along the first axis, where a cost may be infinite.

    The interpolation is `numpy.quantile`'s, which itself turns infinities into NaN.
    """
    ordered = np.sort(costs, axis=0)
    positions = np.array([0.25, 0.5, 0.75]) * (len(ordered) - 1)
    below, above = ordered[np.floor(positions).astype(int)], ordered[np.ceil(positions).astype(int)]
    share = (positions % 1).reshape((3,) + (1,) * (costs.ndim - 1))
    with np.errstate(invalid="ignore"):
        between = below + share * (above - below)
    return np.select([np.isinf(above), np.isinf(below)], [above, below], between)


def joint_ranks(tiers: NDArray[np.int64], values: Floats) -> Floats:
    """Rank by tier and, within a tier, by value. The best has rank 1, and ties share theirs."""
    ranks = np.empty(len(values))
    taken = 0
    for tier in np.unique(tiers):
        members = tiers == tier
        ranks[members] = taken + stats.rankdata(values[members])
        taken += int(members.sum())
    return ranks


def mean_and_deviation(values: Floats) -> tuple[float, float]:
    """Return the mean and the sample standard deviation, which one value does not have."""
    # Scaled, as the squares of values such as 1e-200 or 1e200 are out of range.
    scale = float(np.abs(values).max()) or 1.0
    with np.errstate(invalid="ignore"):
        scaled = values / scale if scale < np.inf else values
        deviation = scaled.std(ddof=1) if len(values) > 1 else np.nan
        return float(scale * scaled.mean()), float(scale * deviation)

"""Rank tests, exact for small samples with or without ties.

scipy's tables assume that there are no ties, and its normal approximations give too small a p for
few or mostly tied values. Ranks are doubled here, which makes those of ties whole numbers.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, special, stats

from .document import Floats

LEVEL = 0.05
_SMALL_SAMPLE = 8  # Above this the normal approximation serves for untied values, as in scipy.
_MOST_EXACT_STEPS = 20_000_000  # About 10 ms, and enough for 39 runs against 39.
_MOST_EXACT_PAIRS = 500


class Verdict(NamedTuple):
    """How a setting compares with the control."""

    p: float
    share: float  # Of the pairs in which it is the better one, with ties as halves.

    @property
    def mark(self) -> str:
        return "=" if self.p >= LEVEL else "+" if self.share > 0.5 else "-"


def holm(p_values: Sequence[float]) -> Floats:
    """Adjust p-values by Holm's step-down rule, which bounds the chance of any false finding."""
    order = np.argsort(p_values)
    scaled = np.asarray(p_values, dtype=float)[order] * np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1.0)
    return adjusted


def corrected(verdicts: Sequence[Verdict]) -> list[Verdict]:
    adjusted = holm([each.p for each in verdicts]).tolist()
    return [Verdict(p, each.share) for p, each in zip(adjusted, verdicts, strict=True)]


def share_lower(first: Floats, second: Floats) -> float:
    """Return the share of pairs in which `first` is lower: Vargha and Delaney's A (2000)."""
    first, second = np.sort(first), np.sort(second)  # Sorted keys are found many times as fast.
    below = np.searchsorted(second, first, "left") + np.searchsorted(second, first, "right")
    return float(1 - below.mean() / (2 * len(second)))


def rank_sum(first: Floats, second: Floats) -> Verdict:
    """Compare two samples, of which lower is better, by the two-sided Mann-Whitney U test."""
    return Verdict(_rank_sum_p(*sorted((first, second), key=len)), share_lower(first, second))


def _doubled_ranks(values: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Return twice the rank of each value, and the distinct ones among those in order."""
    _, groups, sizes = np.unique(values, return_inverse=True, return_counts=True)
    levels = 2 * np.cumsum(sizes) - sizes + 1
    return levels[groups], levels


def _rank_sum_p(small: Floats, large: Floats) -> float:
    ranks, levels = _doubled_ranks(np.concatenate([small, large]))
    if len(levels) == 1:
        return 1.0
    size, total, observed = len(small), len(ranks), int(ranks[: len(small)].sum())
    is_small = size <= _SMALL_SAMPLE
    if (is_small or len(levels) < total) and 2 * (size * total) ** 2 <= _MOST_EXACT_STEPS:
        chances = _rank_sum_chances(tuple(np.sort(ranks).tolist()), size)
    elif is_small:
        # Beside so many others, drawing the few ranks with replacement is nearly the same.
        length = fft.next_fast_len(size * int(levels[-1]) + 1, real=True)
        chances = fft.irfft(fft.rfft(np.bincount(ranks) / total, length) ** size, length)
    else:
        deviation = math.sqrt(size * len(large) / (total - 1) * ranks.var())
        return _normal_p(observed - size * (total + 1), deviation, np.diff(levels).max())
    tail = min(chances[: observed + 1].sum(), chances[observed:].sum())
    return float(np.clip(2 * tail, 0.0, 1.0))


@functools.lru_cache(maxsize=256)
def _rank_sum_chances(ranks: tuple[int, ...], size: int) -> Floats:
    """Return the chance of each sum of `size` of the sorted `ranks`, by counting the subsets."""
    counts = np.zeros((size + 1, sum(ranks[-size:]) + 1))
    counts[0, 0] = 1.0
    for rank in ranks:
        counts[1:, rank:] += counts[:-1, :-rank]
    chances: Floats = counts[size] / counts[size].sum()
    return chances


def _normal_p(excess: float, deviation: float, step: float) -> float:
    """Correct for continuity by half of the largest step, which ties can make long."""
    return float(min(2 * special.ndtr((step / 2 - abs(excess)) / deviation), 1.0))


def signed_rank(first: Floats, second: Floats) -> Verdict:
    """Compare paired values, of which lower is better, by Wilcoxon's two-sided test.

    Equal pairs are left out. The share is that of the ranks which favour `first`.
    """
    differences = (first - second)[first != second]
    if not len(differences):
        return Verdict(1.0, 0.5)
    ranks = _doubled_ranks(np.abs(differences))[0]
    total, favourable = int(ranks.sum()), int(ranks[differences < 0].sum())
    if len(ranks) > _MOST_EXACT_PAIRS:
        deviation = math.sqrt(np.square(ranks, dtype=float).sum()) / 2
        return Verdict(
            _normal_p(favourable - total / 2, deviation, ranks.max()), favourable / total
        )
    chances = np.zeros(min(favourable, total - favourable) + 1)  # Of the sums in the lower tail.
    chances[0] = 1.0
    for rank in ranks:
        chances[rank:] += chances[:-rank]
        chances /= 2
    return Verdict(min(2 * float(chances.sum()), 1.0), favourable / total)


def friedman_p(ranks: Floats) -> float | None:
    """Test whether the columns differ, given one row per problem. It needs three columns."""
    if ranks.shape[1] < 3:
        return None
    if not np.ptp(ranks, axis=1).any():
        return 1.0
    return float(stats.friedmanchisquare(*ranks.T).pvalue)


def critical_difference(settings: int, problems: int) -> float:
    """Return the least gap in mean places that Nemenyi's test finds significant.

    See Demsar (2006), "Statistical comparisons of classifiers over multiple data sets".
    """
    quantile = stats.studentized_range.ppf(1 - LEVEL, settings, np.inf) / math.sqrt(2)
    return float(quantile * math.sqrt(settings * (settings + 1) / (6 * problems)))

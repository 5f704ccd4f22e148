"""Evaluating points again, to choose among them and to estimate their values."""

import math

import numpy as np

from ...kernels.core.batch import new_batch
from ...kernels.core.evaluation import evaluate
from ...kernels.core.run_state import RunState
from ...kernels.runtime.arrays import Vector

_LEAST_DRAWS = 3  # For each point in a race's first round.
_SIGNIFICANT = 2.0  # Standard errors.


class Draws:
    """The values that one point has had since it was nominated, apart from failures."""

    def __init__(self, x: Vector, run: RunState) -> None:
        self.x, self._run = x, run
        self.values = np.empty((0, run.evaluator.n_values))

    def draw(self, count: int) -> None:
        batch = new_batch(self.x.size, self.values.shape[1], max(count, 1))
        batch.x[:] = self.x[:, None]
        done = evaluate(self._run, batch, count)
        values = batch.values[:, :done].T
        values[:, 1:][np.isneginf(values[:, 1:])] = -1.0  # As in an archive.
        self.values = np.vstack([self.values, values[np.isfinite(values).all(axis=1)]])

    @property
    def means(self) -> Vector:
        # Measured from the first, so that values which never differ keep every digit.
        return np.asarray(self.values[0] + (self.values - self.values[0]).mean(axis=0))

    @property
    def errors(self) -> Vector:
        """The standard errors of the means. They are NaN after a single draw."""
        if len(self.values) < 2:
            return np.full(self.values.shape[1], math.nan)
        return np.asarray(
            (self.values - self.values[0]).std(axis=0, ddof=1) / math.sqrt(len(self.values))
        )

    def violation(self, caution: float = 0.0) -> float:
        """Return the largest violation of the means. Inequalities get `caution` standard errors."""
        if not len(self.values):
            return math.inf
        first_eq, means = 1 + self._run.evaluator.n_ineq, self.means
        ineq = (means + caution * np.nan_to_num(self.errors))[1:first_eq]
        return float(np.concatenate([ineq, np.abs(means[first_eq:])]).max(initial=0.0))

    def standing(self, caution: float = 0.0) -> tuple[float, float]:
        """Return a key for the feasibility rule. The objective gets `caution` standard errors."""
        violation = self.violation(_SIGNIFICANT)
        if violation > self._run.feasibility_tol:
            return violation, math.inf
        return 0.0, self.means[0] + caution * np.nan_to_num(self.errors[0])


def race(nominees: list[Draws], budget: int) -> Draws:
    """Return the first nominee, unless one of the others proves better.

    Those are thinned by successive halving (Karnin, Koren and Somekh, "Almost optimal exploration
    in multi-armed bandits", 2013).
    """
    favourite, *rivals = nominees
    while rivals and (len(rivals) + 1) * len(rivals).bit_length() * _LEAST_DRAWS > budget:
        rivals.pop(len(rivals) // 2)
    if not rivals:
        return favourite
    rounds = len(rivals).bit_length()
    for _ in range(rounds):
        for each in (favourite, *rivals):
            each.draw(budget // (rounds * (len(rivals) + 1)))
        rivals = sorted(rivals, key=Draws.standing)[: max(len(rivals) // 2, 1)]
    caution = _SIGNIFICANT / math.sqrt(2.0)  # On both sides: that of their difference.
    return rivals[0] if rivals[0].standing(caution) < favourite.standing(-caution) else favourite

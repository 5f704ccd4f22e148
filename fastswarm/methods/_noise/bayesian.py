"""Bayesian optimisation, for a noisy function and a small budget.

Each point has the largest expected improvement on the best predicted value (Jones, Schonlau and
Welch, "Efficient global optimization of expensive black-box functions", 1998), times its chance of
being feasible.
"""

import math

import numpy as np
from scipy import special

from ...kernels.core.run_state import RunState, next_iteration
from ...kernels.runtime.arrays import Indices, Matrix, Vector
from ...kernels.surrogates.archive import Archive, evaluate_queue, snap_rows
from .gaussian_process import GaussianProcess

# The next point is the best of so many from the whole box, and so many near the best few points.
_FAR_CANDIDATES, _NEAR_CANDIDATES, _PARENTS = 150, 350, 3
_NEAR_REACHES = (0.003, 0.3)  # Their distances are log-uniform between these shares of a range.
_LEAST_CHANCE = 0.5  # Of being feasible, for a point to be recommended while another has it.


def _compressed(values: Vector) -> Vector:
    """Shrink values far above the median, which would hide the differences near the best."""
    middle = np.median(values)
    unit = (middle - values.min()) or values.std() or 1.0
    excess = (values - middle) / unit
    return np.where(excess > 0.0, np.log1p(np.abs(excess)), excess)


class Beliefs:
    """One process for the objective, and one for the largest scaled constraint."""

    def __init__(self, archive: Archive, run: RunState) -> None:
        self._archive, self._run = archive, run
        self._objective = GaussianProcess(archive.is_choice)
        self._constraint = (
            GaussianProcess(archive.is_choice) if archive.values.shape[1] > 1 else None
        )

    def update(self) -> bool:
        """Learn from the archive. A failure counts as the worst. Return False if all failed."""
        archive, first_eq = self._archive, 1 + self._run.evaluator.n_ineq
        has_values = archive.violations[: archive.count] < math.inf
        if not has_values.any():
            return False
        points, values = archive.points[: archive.count], archive.values[: archive.count].copy()
        values[:, first_eq:] = np.abs(values[:, first_eq:])
        values[~has_values] = values[has_values].max(axis=0)
        self._objective.fit(points, _compressed(values[:, 0]))
        if self._constraint is not None:
            excess = values[:, 1:] - self._run.feasibility_tol
            sizes = np.median(np.abs(excess), axis=0) + np.finfo(float).eps
            self._constraint.fit(points, np.arcsinh((excess / sizes).max(axis=1)))
        return True

    def _log_chances(self, points: Matrix) -> Vector:
        if self._constraint is None:
            return np.zeros(len(points))
        means, deviations = self._constraint.predict(points)
        return np.asarray(special.log_ndtr(-means / deviations))

    def ranked(self) -> Indices:
        """Return the archive's rows: the feasible ones first, by their predicted values."""
        archive = self._archive
        points, violations = archive.points[: archive.count], archive.violations[: archive.count]
        excess = np.where(violations > self._run.feasibility_tol, violations, 0.0)
        is_doubtful = self._log_chances(points) < math.log(_LEAST_CHANCE)
        return np.lexsort((self._objective.predict(points)[0], is_doubtful, excess))

    def choose(self, candidates: Matrix, best: int) -> int:
        """Return the most promising candidate, given the best row of the archive."""
        scores = self._log_chances(candidates)
        if self._archive.violations[best] <= self._run.feasibility_tol:
            means, deviations = self._objective.predict(candidates)
            z = (self._objective.predict(self._archive.points[best][None])[0] - means) / deviations
            gains = z * special.ndtr(z) + np.exp(-0.5 * z * z) / math.sqrt(2.0 * math.pi)
            scores += np.log(np.maximum(deviations * gains, 1e-300))
        chosen = int(scores.argmax())
        self._objective.believe(candidates[chosen])
        return chosen


def _candidates(archive: Archive, parents: Indices, count: int, rng: np.random.Generator) -> Matrix:
    near = archive.points[rng.choice(parents, _NEAR_CANDIDATES)]
    least, most = np.log(_NEAR_REACHES)
    reaches = np.exp(rng.uniform(least, most, (len(near), 1)))
    redraws = archive.is_choice & (rng.random(near.shape) < reaches)
    near += (
        np.maximum(reaches, 0.5 * archive.spacing)
        * ~archive.is_choice
        * rng.normal(size=near.shape)
    )
    near[redraws] = rng.random(redraws.sum())
    far = rng.random((_FAR_CANDIDATES + count, near.shape[1]))
    candidates = np.vstack([near, far * (1.0 + archive.spacing) - 0.5 * archive.spacing])
    snap_rows(archive, candidates)
    if archive.allows_repeats:
        return candidates
    known = {point.tobytes() for point in archive.points[: archive.count]}
    return candidates[[point.tobytes() not in known for point in candidates]]


def bayesian_search(archive: Archive, run: RunState, width: int, rng: np.random.Generator) -> None:
    """Spend the rest of the run, `width` points at a time."""
    beliefs = Beliefs(archive, run)
    while next_iteration(run):
        if beliefs.update():
            ranked = beliefs.ranked()
            candidates = _candidates(archive, ranked[:_PARENTS], width, rng)
            for i in range(width):
                chosen = beliefs.choose(candidates, ranked[0])
                archive.queue[i], candidates = candidates[chosen], np.delete(candidates, chosen, 0)
        else:
            archive.queue[:width] = rng.random((width, archive.spacing.size))
        evaluate_queue(archive, run, width)


def best_predicted(archive: Archive, run: RunState) -> Matrix:
    """Nominate the evaluated point whose predicted value is best."""
    beliefs = Beliefs(archive, run)
    return archive.points[beliefs.ranked()[:1]] if beliefs.update() else archive.points[:1]

"""What "auto" runs on a black box when the budget allows only a few gradients."""

import dataclasses
import math
from typing import Any, ClassVar

import numpy as np

from ..kernels.core.run_state import RunState, begin_run, end_run
from ..kernels.runtime.arrays import Matrix
from ..kernels.surrogates.archive import Archive
from ..kernels.surrogates.descent import new_descent
from ..kernels.surrogates.restarts import search
from ._archives import archive_for, evaluate_rows, keep_earlier, to_variables
from ._base import Method, Notes, Plan, Task
from ._sampling import unit_latin_hypercube

# The opening sample takes a tenth of the budget, within these numbers for each variable.
_BUDGET_PER_SAMPLE, _LEAST_SAMPLES, _MOST_SAMPLES = 10, 1, 5
# Its first point lies so near the centre. At the very centre, formulas often divide by zero.
_OFF_CENTRE = 1e-3
# The first radius: long from a sample, or short enough to stay in the basin of a given point.
_FAR_RADIUS, _NEAR_RADIUS = 0.25, 0.1
_HARMLESS_NOISE = 1e-3  # Beside the distance from the sample's best value to its median.
# A Gaussian process takes time with the cube of its points, and learns little of many variables.
_MOST_PROCESS_POINTS, _MOST_PROCESS_VARIABLES = 150, 20


def suits_gaussian_process(task: Task) -> bool:
    if task.n_eq:  # Its candidates are drawn at random, and would never meet one.
        return False
    is_small = task.budget() + task.n_earlier <= _MOST_PROCESS_POINTS
    return is_small and task.n_movable <= _MOST_PROCESS_VARIABLES and task.starts_anywhere


def _new_starts(task: Task, run: RunState) -> Matrix:
    starts = np.vstack([run.start, run.space.more_x0])
    if task.earlier is None:
        return starts
    known = task.earlier[0].x[:, : task.n_earlier].T
    return starts[[not (known == x).all(axis=1).any() for x in starts]]


def _sample(archive: Archive, count: int, rng: np.random.Generator) -> Matrix:
    """Return the centre and a Latin hypercube, as rows of the problem's variables."""
    if count == 0:
        return np.empty((0, archive.x.size))
    n = archive.movable.size
    # With few points for its variables, a sample comes nearer to most optima if it is drawn in
    # toward the centre (Meunier, Doerr, Rapin and Teytaud, "Variance reduction for better sampling
    # in continuous domains", 2020).
    reach = np.where(archive.is_choice, 1.0, min(math.sqrt(math.log(count) / n), 1.0))
    reach *= 1.0 + archive.spacing  # An integer's end values get as much room as the others.
    offsets = reach * (unit_latin_hypercube(count - 1, n, rng) - 0.5)
    return to_variables(archive, 0.5 + np.vstack([_OFF_CENTRE * rng.uniform(-1, 1, n), offsets]))


def _harmless_noise(archive: Archive) -> float:
    values = archive.values[: archive.count, 0][archive.violations[: archive.count] < math.inf]
    return _HARMLESS_NOISE * float(np.median(values) - values.min()) if values.size else 0.0


def _name_stage(result: Any, notes: Notes, best_run: int) -> Any:
    result.stage = notes.get(best_run, "quadratic")
    return result


@dataclasses.dataclass(frozen=True, kw_only=True)
class SmallBudget(Method):
    """A sample, and then trust-region descents, or Bayesian optimisation if there is noise."""

    name: ClassVar[str] = "auto"
    width: int = 1  # Points in an iteration.

    def _open(self, archive: Archive, task: Task, run: RunState, rng: np.random.Generator) -> float:
        """Evaluate the starting points, and what is missing of a sample. Return a first radius."""
        keep_earlier(archive, task, run)
        starts, n = _new_starts(task, run), task.n_movable
        is_guided = task.space.x0.size > 0 and task.earlier is None and not task.noisy
        size = np.clip(run.max_evals // _BUDGET_PER_SAMPLE, _LEAST_SAMPLES * n, _MOST_SAMPLES * n)
        count = 0 if is_guided else max(int(size) + 2 - archive.count - len(starts), 0)
        sample = _sample(archive, count + -(count + len(starts)) % self.width, rng)
        # Every method begins with the same points alone. They may show that another one suits.
        for rows in (starts, sample) if self.width == 1 else (np.vstack([starts, sample]),):
            evaluate_rows(archive, run, rows)
        return _NEAR_RADIUS if is_guided else _FAR_RADIUS

    def _plan(self, task: Task) -> Plan:
        may_learn_noise = suits_gaussian_process(task)
        is_bayesian = task.noisy and may_learn_noise

        def work(run: RunState, notes: Notes) -> None:
            capacity = run.max_evals + len(task.starts) + _MOST_SAMPLES * task.dim
            archive = archive_for(task, run, capacity, max(task.dim, self.width))
            descent = None if is_bayesian else new_descent(archive, self.width)
            while begin_run(run):
                archive.allows_repeats = is_bayesian
                rng = np.random.default_rng(run.stream.tolist())
                radius = self._open(archive, task, run, rng)
                noise = _harmless_noise(archive) if may_learn_noise else math.inf
                if descent is None or not search(descent, run, radius, noise):
                    from ._noise.bayesian import bayesian_search

                    notes[run.index] = "bayesian"
                    bayesian_search(archive, run, self.width, rng)
                end_run(run)

        return Plan(work=work, max_evals=task.budget(), report=_name_stage)

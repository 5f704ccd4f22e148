"""Going on from stored points, when an engine cannot retrace the path that led to them."""

import copy

import numpy as np

from ...kernels.core.batch import new_batch
from ...kernels.core.run_state import SEED_MASK, UNLIMITED
from ...kernels.runtime.arrays import Matrix
from ..evaluated import Evaluated
from ..job import Job
from ..seeds import run_seed
from .run_log import Entry, RunLog, evaluated, points_of, values_of

# Few, since the best points of a search are close together, and a population needs variety.
_STARTS_FOR_ONE_OBJECTIVE, _STARTS_FOR_A_FRONT = 3, 24


def counts_of(job: Job) -> tuple[int, int, int]:
    return job.task.n_objectives, job.task.n_ineq, job.task.n_eq


def evaluated_for(job: Job, entries: list[Entry]) -> Evaluated:
    return evaluated(entries, job.task.dim, counts_of(job), job.binding.evaluator.signs)


def has_news(job: Job, log: RunLog) -> bool:
    """Whether points that were told during this leg are worth a new one."""
    known = [*log.told[: log.leg.told], *log.asked.values()]
    if len(log.told) == log.leg.told or not log.asked:
        return len(log.told) > log.leg.told
    points = evaluated_for(job, known + log.told[log.leg.told :])
    tolerance = job.task.feasibility_tol
    if job.task.n_objectives > 1 and (front := points.front(tolerance)).size:
        return bool(front.max() >= len(known))
    return points.best(tolerance) >= len(known)


def _starts(job: Job, known: Evaluated) -> Matrix:
    """Return the best points that are known, and the user's starting points that are not."""
    tolerance = job.task.feasibility_tol
    rows = known.ranks(tolerance)[:_STARTS_FOR_ONE_OBJECTIVE]
    if job.task.n_objectives > 1 and (front := known.front(tolerance)).size:
        from ...pareto._thinning import thin

        rows = front[thin(known.fun[front], _STARTS_FOR_A_FRONT)]
    untried = [x for x in job.task.starts if not (known.x == x).all(axis=1).any()]
    return np.vstack([known.x[rows[np.isfinite(known.maxcv[rows])]], *untried])


def first_leg(job: Job, run: int) -> Job:
    leg = copy.copy(job)
    leg.reset(run_seed(job.request.seed, run), 1)
    return leg


def later_leg(job: Job, run: int, log: RunLog) -> Job | None:
    """Return a job for the rest of a run's budget, or None if that is spent."""
    request, task, leg = job.request, job.task, log.leg
    asked = log.in_order(before=leg.first)
    budget = request.max_evals or job.plan.max_evals
    if job.plan.max_evals <= len(asked):
        return None
    entries = [*log.told[: leg.told], *asked]
    earlier = new_batch(task.dim, task.n_values, max(len(entries), 1))
    earlier.x[:, : len(entries)] = points_of(entries, task.dim).T
    earlier.values[:, : len(entries)] = values_of(entries, task.n_values).T
    starts = _starts(job, evaluated_for(job, entries)) if entries else task.starts
    seed = np.random.SeedSequence([run_seed(request.seed, run), *leg]).generate_state(1, np.uint64)

    def call_back(so_far: dict[str, int]) -> object:
        assert request.callback is not None
        so_far["nfev"] += len(asked)
        return request.callback(so_far)

    rest = request._replace(
        runs=1,
        seed=int(seed[0]) & SEED_MASK,
        max_evals=None if budget == UNLIMITED else budget - len(asked),
        x0=starts if len(starts) else None,
        callback=None if request.callback is None else call_back,
        checkpoints=0,
    )
    return Job(rest, False, job.binding.sizes, (earlier, len(entries)))

"""What a run has come to: by its engine's account if that saw every point, or else by its log."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...kernels.core.run_state import HIT_TARGET, OUT_OF_EVALUATIONS, PER_RUN
from ..evaluated import Evaluated
from ..job import Job
from .legs import evaluated_for
from .run_log import Leg, RunLog

_OF_THE_ENGINE = ("seconds", "njev", "nit", "hit_nit", "status")


class Outcome(NamedTuple):
    fields: dict[str, Any]  # Of its row in the records.
    note: Any
    n_failed: int
    first_traceback: str | None
    has_values: bool

    def enter(self, job: Job, run: int) -> None:
        for name, value in self.fields.items():
            getattr(job.records, name)[run] = value
        if self.note is not None:
            job.notes[run] = self.note


def _history(job: Job, points: Evaluated, n_told: int) -> dict[str, Any]:
    order = points.ranks(job.task.feasibility_tol)
    leaders = order[np.minimum.accumulate(np.argsort(order))]
    ends = np.minimum(n_told + job.records.checkpoints, len(order))
    ends[-1:] = len(order)
    rows = leaders[ends - 1]
    return {"history_fun": points.fun[rows, 0], "history_maxcv": points.maxcv[rows]}


def _fields_from_log(job: Job, points: Evaluated, n_told: int) -> dict[str, Any]:
    tolerance, target = job.task.feasibility_tol, job.request.target
    best = points.best(tolerance)
    fields = {"x": points.x[best], "fun": points.fun[best, 0], "maxcv": points.maxcv[best]}
    limit = math.nan if target is None else job.sign * target
    hits = np.flatnonzero((points.maxcv <= tolerance) & (points.fun[:, 0] <= limit))
    if hits.size and not job.problem.noisy:
        fields |= {"hit_nfev": max(hits[0] + 1 - n_told, 0), "status": HIT_TARGET}
    return fields | {"nfev": len(points.x) - n_told} | _history(job, points, n_told)


def _has_a_point(leg: Job) -> bool:
    return bool(leg.records.status[0] and leg.records.maxcv[0] < math.inf)


def _adopt_best(job: Job, leg: Job, points: Evaluated, fields: dict[str, Any]) -> None:
    """An engine passes over a lucky draw, and a point that is only just outside an inequality."""
    fields |= {name: getattr(leg.records, name)[0] for name in ("x", "fun", "maxcv")}
    if job.problem.noisy:
        fields["hit_nfev"] = fields["nfev"] if fields["status"] == HIT_TARGET else -1
        return
    if fields["maxcv"] == 0:  # An earlier leg may have found a better point inside.
        best = points.best(0.0)
        fields |= {"x": points.x[best], "fun": points.fun[best, 0]}
    is_feasible = fields["history_maxcv"] <= job.task.feasibility_tol
    history = fields["history_fun"]
    history[is_feasible] = np.maximum(history[is_feasible], fields["fun"])


def conclude(job: Job, leg: Job | None, log: RunLog, knew_all: bool) -> Outcome:
    """`leg` is the job of the run's last leg, if the budget left room for one.

    It `knew_all` if it ended by itself, and either asked for each point or began by knowing it.
    """
    saw_all = knew_all and log.leg == Leg() and not log.told
    entries = [*log.told, *log.in_order()]
    errors = [entry.error for entry in entries if entry.error is not None]
    fields: dict[str, Any] = {"status": OUT_OF_EVALUATIONS}
    note = None
    if leg is not None:
        names = PER_RUN if saw_all else _OF_THE_ENGINE
        fields = {name: getattr(leg.records, name)[0] for name in names}
        note = leg.notes.get(0)
    if entries and not saw_all:
        points = evaluated_for(job, entries)
        fields |= _fields_from_log(job, points, len(log.told))
        if job.task.n_objectives > 1:
            from ...methods._front_report import tidy_front

            rows = points.front(job.task.feasibility_tol)
            size = getattr(job.request.method, "archive_size", None)
            note = tidy_front(points.x[rows], points.fun[rows], size)
        elif leg is not None and (knew_all or (job.problem.noisy and _has_a_point(leg))):
            _adopt_best(job, leg, points, fields)
    return Outcome(fields, note, len(errors), next(iter(errors), None), len(errors) < len(entries))

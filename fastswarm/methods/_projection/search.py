"""Allocating the local search over linear rows, with its inner search of a face."""

import math
from typing import Any

import numpy as np

from ..._compile.binding import new_evaluator
from ...kernels.core.batch import Batch, Point, Space, changed_space, new_point
from ...kernels.core.derivatives import new_stencil
from ...kernels.core.exact_limits import NO_EXACT_LIMITS
from ...kernels.core.memo import NO_MEMO
from ...kernels.core.run_state import UNLIMITED, Records, RunState
from ...kernels.linear.polyhedron import Polyhedron, project
from ...kernels.local.face import Face, FaceSearch, differentiate_face, fill_face
from ...kernels.local.gradient_projection import GradientProjection
from ...kernels.penalty.rules import Penalty
from ...kernels.runtime.batch_threads import NO_THREADS
from ...kernels.runtime.routine import IDLE, Routine, compiled_routine
from ...kernels.runtime.state import State
from .._local import local_search
from .._penalties import StaticPenalty

# Nelder-Mead needs an evaluation for each direction before its first step, so it gets few.
_SIMPLEX_DIRECTIONS = 3
# Rounds without a gain that end a search. A proof may need several after the point has settled,
# since each lengthens the step and so sharpens the multipliers.
_PATIENCE, _PATIENCE_FOR_PROOF = 3, 12
# The most evaluations on one face. That of a linear program has no curvature to learn.
_FACE_EVALUATIONS, _LINEAR_FACE_EVALUATIONS = 400, 16


def _borrowed_fields(original: State) -> dict[str, Any]:
    """Return a state's arrays and inner states. Its numbers are left out, and so start at 0."""
    kinds = type(original).__annotations__
    return {
        name: getattr(original, name) for name in kinds if kinds[name] not in (int, float, bool)
    }


def _open_space(like: Space, size: int) -> Space:
    return changed_space(
        like,
        lower=np.full(size, -math.inf),
        upper=np.full(size, math.inf),
        start_lower=np.zeros(size),
        start_upper=np.ones(size),
        is_integer=np.zeros(size, bool),
        integers=np.empty(0, np.int64),
        free=np.arange(size, dtype=np.int64),
    )


def _face_run(face: Face, search: str) -> RunState:
    """Return a run that evaluates a face and records nothing. The real run keeps the accounts."""
    size, run = face.trial_z.size, face.run
    fill = compiled_routine(fill_face, face, Batch, int, int)
    exact = compiled_routine(differentiate_face, face, Point, Point) if search == "bfgs" else IDLE
    unkept = {"checkpoints": np.empty(0, np.int64), "ladder": np.empty(0)}
    own = {
        "space": _open_space(run.space, size),
        "evaluator": new_evaluator(
            fill, (1, 0, 0), False, granule=1, differentiate=exact, n_exact=int(exact is not IDLE)
        ),
        "records": Records(**_borrowed_fields(run.records) | unkept),
        "threads": NO_THREADS,
        "memo": NO_MEMO,
        "exact_limits": NO_EXACT_LIMITS,
        "heartbeat": IDLE,
        "best": new_point(size, 1),
    }
    numbers = {"max_evals": UNLIMITED, "next_heartbeat": UNLIMITED, "target": math.nan, "pace": 1}
    return RunState(**_borrowed_fields(run) | own | numbers)


def _new_face(run: RunState, penalty: Penalty, polyhedron: Polyhedron, search: str) -> Face:
    space, n_values, size = run.space, run.evaluator.n_values, polyhedron.w.size
    directions = 0 if search == "bfgs" else min(_SIMPLEX_DIRECTIONS, space.free.size)
    slopes, penalised = np.zeros(n_values), np.flatnonzero(~penalty.is_projected)
    needed = max(run.evaluator.n_exact, 2 + penalised.max(initial=-1))
    origin, scales, best_w = np.zeros((3, size))
    return Face(
        polyhedron=polyhedron,
        project=compiled_routine(project, polyhedron, RunState),
        run=run,
        penalty=penalty,
        stencil=new_stencil(run),
        score_slopes=slopes,
        needed_slopes=slopes[:needed],
        free_slope=np.zeros(space.free.size),
        origin=origin,
        scales=scales,
        directions=np.zeros((directions, size)),
        trial=new_point(space.lower.size, n_values),
        trial_z=np.zeros(directions or size),
        best=new_point(space.lower.size, n_values),
        best_w=best_w,
    )


def new_gradient_projection(
    run: RunState,
    penalty: Penalty,
    polyhedron: Polyhedron,
    search: str,
    backend: str,
    memory: Batch,
    particles: int,
    prover: Routine | None,
) -> GradientProjection:
    """Allocate one worker's search. `search` is "bfgs" or "nelder-mead"."""
    face = _new_face(run, penalty, polyhedron, search)
    inner = _face_run(face, search)
    faces = FaceSearch(
        face=face,
        search=local_search(search, backend, inner),
        run=inner,
        no_penalty=StaticPenalty()._state(inner),
        point=new_point(face.trial_z.size, 1),
    )
    x, slope, move = np.zeros((3, polyhedron.w.size))
    return GradientProjection(
        faces=faces,
        weights=np.ones(x.size),
        memory=memory,
        particles=particles,
        patience=_PATIENCE if prover is None else _PATIENCE_FOR_PROOF,
        most_evaluations=_FACE_EVALUATIONS if prover is None else _LINEAR_FACE_EVALUATIONS,
        prover=prover or IDLE,
        has_prover=prover is not None,
        x=x,
        slope=slope,
        move=move,
        multipliers=np.zeros(polyhedron.b.size),
    )

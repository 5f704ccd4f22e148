"""The Nelder-Mead simplex search, with each vertex projected onto the bounds.

Nelder and Mead (1965), "A Simplex Method for Function Minimization". The coefficients depend on
the dimension n as in Gao and Han (2012): expansion 1 + 2/n, contraction 3/4 - 1/(2n), and
shrinkage 1 - 1/n.
"""

import math

import numpy as np

from ..core.batch import Point, copy_point, new_point
from ..core.derivatives import Stencil, new_stencil
from ..core.run_state import RunState, remaining
from ..core.vectors import add_multiple, clear
from ..penalty.penalty_evaluation import assess_point
from ..penalty.rules import Penalty
from ..runtime.arrays import Matrix, Vector
from ..runtime.jit import kernel
from ..runtime.state import State, state
from .settings import ROUNDING, SearchSettings

_SMALLEST = 1e-11  # The simplex's final size, in `settings.units`: just above rounding.


@state
class Simplex(State):
    settings: SearchSettings
    stencil: Stencil
    trial: Point
    vertices: Matrix  # (n_free + 1, n_free)
    scores: Vector
    total: Vector  # The sum of the vertices.
    reflected: Vector
    candidate: Vector


def new_simplex(run: RunState, settings: SearchSettings) -> Simplex:
    size = run.space.free.size
    return Simplex(
        settings=settings,
        stencil=new_stencil(run),
        trial=new_point(run.space.lower.size, run.evaluator.n_values),
        vertices=np.zeros((size + 1, size)),
        scores=np.zeros(size + 1),
        total=np.zeros(size),
        reflected=np.zeros(size),
        candidate=np.zeros(size),
    )


@kernel
def _score_vertex(
    simplex: Simplex, run: RunState, penalty: Penalty, best: Point, vertex: Vector
) -> float:
    """Project `vertex` onto the bounds and return its score. A better point replaces `best`."""
    trial, free = simplex.trial, run.space.free
    x = trial.x
    for k in range(free.size):
        x[free[k]] = vertex[k]
    assess_point(run, penalty, simplex.stencil, trial)
    for k in range(free.size):
        vertex[k] = x[free[k]]
    if trial.score < best.score:
        copy_point(trial, best)
    return trial.score


@kernel
def _along_reflection(simplex: Simplex, worst: int, beyond: float, out: Vector) -> None:
    """Set out = c + beyond * (c - w), for the worst vertex w and the centroid c of the others."""
    vertex, total, share = simplex.vertices[worst], simplex.total, 1.0 / out.size
    for k in range(out.size):
        centre = (total[k] - vertex[k]) * share
        out[k] = centre + beyond * (centre - vertex[k])


@kernel
def _has_collapsed(simplex: Simplex) -> bool:
    """Return whether all vertices coincide. Also sum them afresh, as a running sum drifts."""
    vertices, units, collapsed = simplex.vertices, simplex.settings.units, True
    clear(simplex.total)
    for i in range(vertices.shape[0]):
        add_multiple(1.0, vertices[i], simplex.total)
        for k in range(units.size if collapsed else 0):
            smallest = _SMALLEST * min(units[k], 1.0) + 4.0 * ROUNDING * abs(vertices[0, k])
            collapsed &= abs(vertices[i, k] - vertices[0, k]) <= smallest
    return collapsed


@kernel
def _extremes(scores: Vector) -> tuple[int, int, float]:
    """Return the best vertex, the worst, and the second worst score."""
    best, worst, second_worst = 0, 0, -math.inf
    for i in range(1, scores.size):
        if scores[i] < scores[best]:
            best = i
        second_worst = max(second_worst, min(scores[i], scores[worst]))
        if scores[i] >= scores[worst]:
            worst = i
    return best, worst, second_worst


@kernel
def _improve(simplex: Simplex, run: RunState, penalty: Penalty, point: Point) -> None:
    """Replace the worst vertex by a reflection, expansion or contraction, or else shrink."""
    vertices, scores, chosen = simplex.vertices, simplex.scores, simplex.reflected
    best, worst, second_worst = _extremes(scores)
    # n = 2 gives the standard coefficients, which follow a penalty's narrow valleys better.
    size = 2 if penalty.n_constraints else max(chosen.size, 2)
    _along_reflection(simplex, worst, 1.0, chosen)
    score = _score_vertex(simplex, run, penalty, point, chosen)
    expands = score < scores[best]
    if expands or score >= second_worst:
        contraction = (0.75 - 0.5 / size) * (1.0 if score < scores[worst] else -1.0)
        _along_reflection(
            simplex, worst, 1.0 + 2.0 / size if expands else contraction, simplex.candidate
        )
        other = _score_vertex(simplex, run, penalty, point, simplex.candidate)
        if other <= score and other < scores[worst]:
            chosen, score = simplex.candidate, other
        elif not expands:
            for i in range(scores.size):
                if i != best and remaining(run):
                    for k in range(chosen.size):
                        vertices[i, k] += (vertices[best, k] - vertices[i, k]) / size
                    scores[i] = _score_vertex(simplex, run, penalty, point, vertices[i])
            _has_collapsed(simplex)  # For the new sum of the vertices.
            return
    total = simplex.total
    for k in range(chosen.size):
        total[k] += chosen[k] - vertices[worst, k]
        vertices[worst, k] = chosen[k]
    scores[worst] = score


@kernel
def nelder_mead(simplex: Simplex, run: RunState, penalty: Penalty, point: Point) -> None:
    """Lower the score of an evaluated point, in place."""
    space, vertices, settings = run.space, simplex.vertices, simplex.settings
    free, x = space.free, point.x
    copy_point(point, simplex.trial)
    for i in range(free.size + 1):
        for k in range(free.size):
            vertices[i, k] = x[free[k]]
    simplex.scores[free.size] = point.score
    for k in range(free.size):
        # Steps lead away from the nearer bound, or the simplex would be flat against it.
        inward = space.upper[free[k]] - vertices[k, k] >= vertices[k, k] - space.lower[free[k]]
        vertices[k, k] += settings.reach * settings.units[k] * (1.0 if inward else -1.0)
        simplex.scores[k] = _score_vertex(simplex, run, penalty, point, vertices[k])
    while remaining(run) and not _has_collapsed(simplex):
        for _ in range(free.size):
            _improve(simplex, run, penalty, point)

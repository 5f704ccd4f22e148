import numpy as np
import pytest

import fastswarm as fs
from fastswarm.kernels.core.evaluation import evaluate
from fastswarm.kernels.penalty import rules
from fastswarm.kernels.penalty.penalty_evaluation import score, score_slopes
from fastswarm.kernels.runtime.routine import invoke
from tests.support import batch_of, within_a_run

pytestmark = pytest.mark.interpreted


def scored(rule, x):
    """Return a rule's state and a batch whose f, g1, g2 and h are the rows of `x`."""
    problem = fs.Problem(
        lambda x: x[0], [(-9, 9)] * 4, ineq=lambda x: x[1:3], eq=lambda x: x[3], jit=False
    )
    batch, count = batch_of(x, 4), np.shape(x)[1]

    def step(run):
        evaluate(run, batch, count)
        return rule._state(run)

    penalty, _ = within_a_run(problem, step)
    rules.restart_penalty(penalty, batch, count)
    score(penalty, batch, count)
    return penalty, batch


X = np.random.default_rng(0).normal(size=(4, 11))
X[1:, 0] = [-1, -2, 0]
VIOLATIONS = np.vstack([np.maximum(X[1:3], 0), abs(X[3:])])


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (fs.StaticPenalty(weight=7), 7 * (VIOLATIONS**2).sum(0)),
        (fs.StaticPenalty(weight=7, power=1.5), 7 * (VIOLATIONS**1.5).sum(0)),
        (fs.DynamicPenalty(), 0.25 * (VIOLATIONS**2).sum(0)),
        (fs.AdaptivePenalty(weight=3, power=1), 3 * VIOLATIONS.sum(0)),
        (fs.CurePenalty(weight=5), 5 * VIOLATIONS.sum(0)),
        (fs.DeathPenalty(), np.where(VIOLATIONS.max(0) > 0, np.inf, 0)),
    ],
)
def test_scores(rule, expected):
    _, batch = scored(rule, X)
    np.testing.assert_allclose(batch.score[:11], X[0] + expected)
    assert (batch.score[11:] == np.inf).all()


def test_the_lagrangian_is_rockafellars_and_its_multipliers_take_a_step():
    penalty, batch = scored(fs.LagrangianPenalty(), X)
    penalty.multipliers[:], penalty.stiffness[:] = [0.5, 2, -1], [3, 4, 5]
    m, r = np.array([[0.5], [2], [-1]]), np.array([[3], [4], [5]])
    shifted = m + r * X[1:]
    shifted[:2] = np.maximum(shifted[:2], 0)
    score(penalty, batch, 11)
    np.testing.assert_allclose(batch.score[:11], X[0] + ((shifted**2 - m**2) / (2 * r)).sum(0))
    rules.update_multipliers(penalty, batch, 3)
    np.testing.assert_allclose(penalty.multipliers, shifted[:, 3], atol=1e-14)


@pytest.mark.parametrize(
    "rule", [fs.StaticPenalty(weight=2, power=3), fs.LagrangianPenalty(weight=1)]
)
def test_slopes_are_the_derivatives_of_scores(rule):
    penalty, _ = scored(rule, X)
    values, slopes = np.array([0.3, 0.7, -0.2, -0.4]), np.zeros(4)
    batch = batch_of(np.zeros((1, 8)), 4)
    batch.values[:] = values[:, None] + 1e-6 * np.hstack([np.eye(4), -np.eye(4)])
    score(penalty, batch, 8)
    score_slopes(penalty, values, slopes)
    np.testing.assert_allclose(slopes, (batch.score[:4] - batch.score[4:]) / 2e-6, atol=1e-6)


def weights_after(rule, bests):
    penalty, batch = scored(rule, X)
    return [(rules.adapt(penalty, batch, best), penalty.weight) for best in bests]


def test_the_dynamic_weight_grows_with_the_iteration():
    assert weights_after(fs.DynamicPenalty(), [0, 0, 0]) == [(True, 1), (True, 2.25), (True, 4)]


def test_the_adaptive_weight_follows_streaks_of_the_best_point():
    rule, feasible, infeasible = fs.AdaptivePenalty(weight=8, shrink=0.5, grow=3, window=2), 0, 1
    steps = weights_after(rule, [feasible] * 3 + [infeasible] * 2 + [feasible])
    assert steps == [(False, 8), (True, 4), (True, 2), (False, 2), (True, 6), (False, 6)]


def test_cure_moves_points_to_the_nearest_of_a_disc_and_charges_for_it():
    problem = fs.Problem(sum, [(-4, 4)] * 2, ineq=lambda x: x @ x - 1, jit=False)
    batch = batch_of([[3, 0.1, -1], [0, 0.2, 1]], 2)

    def step(run):
        evaluate(run, batch, 3)
        invoke(fs.CurePenalty(share=1, steps=9)._state(run).repair, run, batch, 3)

    _, result = within_a_run(problem, step)
    expected = [[1, 0.1, -(0.5**0.5)], [0, 0.2, 0.5**0.5]]
    np.testing.assert_allclose(batch.x[:, :3], expected, atol=1e-5)
    np.testing.assert_allclose(batch.values[0, :3], batch.x[:, :3].sum(0))
    assert result.nfev > 3


@pytest.mark.parametrize(
    ("make", "option"),
    [
        (lambda: fs.AdaptivePenalty(shrink=1.5), "shrink"),
        (lambda: fs.AdaptivePenalty(grow=0.5), "grow"),
        (lambda: fs.AdaptivePenalty(shrink=0.5, grow=2), "must not be 1"),
        (lambda: fs.AdaptivePenalty(window=0), "window"),
        (lambda: fs.StaticPenalty(weight=-1), "weight"),
        (lambda: fs.DynamicPenalty(rate=np.nan), "rate"),
        (lambda: fs.CurePenalty(share=2), "share"),
        (lambda: fs.PSO(penalty="dinamic"), "Did you mean 'dynamic'"),
    ],
)
def test_senseless_parameters_are_named(make, option):
    with pytest.raises(ValueError, match=option):
        make()

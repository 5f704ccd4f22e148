"""The stages' kernels against plain NumPy."""

import numpy as np
import pytest
from scipy import stats

import fastswarm as fs
from fastswarm.kernels.penalty.epsilon_ranking import Ranking, rank
from fastswarm.kernels.portfolio import log_scale
from tests.support import batch_of, within_a_run


@pytest.mark.parametrize("slack", [0.0, 0.8])
def test_points_within_the_slack_rank_by_objective_and_the_rest_by_violation(slack):
    values = np.random.default_rng(0).normal(size=(3, 16))
    values[2, ::2] = 0.0
    violations = np.array([np.maximum(values[1], 0), abs(values[2])])
    batch, weights = batch_of(np.zeros((1, 16)), 3), np.array([0.5, 2.0])
    batch.values[:], batch.violation[:] = values, violations.max(0)
    rank(Ranking(n_ineq=1, tolerance=1e-6, weights=weights, slack=slack), batch, 16)
    excess = weights @ violations if slack else violations.max(0)
    expected = np.lexsort([values[0], np.where(excess <= slack, 0, excess)])
    np.testing.assert_array_equal(batch.score.argsort(), expected)


def test_only_a_range_of_many_decades_is_drawn_by_its_logarithm():
    def step(run):
        wide, points = log_scale.new_log_scale(run), np.ones((500, 4))
        for x in points:
            for d in range(4):
                log_scale.redraw(wide, run, d, x)
        return points

    bounds = [(1e-9, 10), (0.1, 10), (-1e-9, 10), (1, 1e9)]
    points, _ = within_a_run(fs.Problem(sum, bounds, integrality=[0, 0, 0, 1], jit=False), step)
    assert stats.kstest(points[:, 0], stats.loguniform(1e-9, 10).cdf).pvalue > 0.01
    assert (points[:, 1:] == 1).all()

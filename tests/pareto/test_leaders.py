"""The choice of TR-PSO's leaders."""

import numpy as np
import pytest

from fastswarm.kernels.pareto.leaders import _rescale, list_front, new_leaders, offer_leader
from fastswarm.kernels.pareto.spread import END_TRADE_OFF
from fastswarm.pareto import nondominated
from tests.support import batch_of


def offered(fun, most, violation=0.0, rescales=True, tolerance=1e-6):
    """Offer the rows of `fun`. Return the rows that lead, those of their front, and the answers."""
    leaders = new_leaders(1, fun.shape[1], most, tolerance)
    if not rescales:
        leaders.admissions_left = len(fun) + 1
    batch = batch_of([np.arange(len(fun))], fun.shape[1])
    batch.values[:, : len(fun)], batch.violation[: len(fun)] = fun.T, violation
    answers = [offer_leader(leaders, batch, row, row % most) for row in range(len(fun))]
    rows, front = leaders.x[: leaders.count, 0].astype(int), np.zeros(most, np.int64)
    return rows, rows[front[: list_front(leaders, front)]], answers


def ends(fun):
    return (fun + END_TRADE_OFF * fun.sum(axis=1, keepdims=True)).argmin(axis=0)


def margins(fun):
    shortfalls = np.sum(np.maximum(fun[None] - fun[:, None], 0) ** 2, axis=2)
    pairs = np.where(shortfalls > 0, shortfalls, -shortfalls.T)
    np.fill_diagonal(pairs, np.inf)
    least = pairs.min(axis=1)
    if 2 * fun.shape[1] < len(fun):
        least[ends(fun)] = np.inf
    return least


@pytest.mark.parametrize("n_objectives", [2, 3, 6, 20])
@pytest.mark.parametrize("noise", [0.0, 0.5])
def test_the_least_margin_leaves_as_in_numpy(n_objectives, noise):
    random = np.random.default_rng(n_objectives)
    fun = random.dirichlet(np.ones(n_objectives), 400) + noise * random.random((400, 1))
    expected, is_new = [], []
    for row in range(len(fun)):
        is_new.append(not (fun[expected] <= fun[row]).all(axis=1).any())
        expected.append(row)
        if len(expected) > 13:
            del expected[margins(fun[expected]).argmin()]
    rows, _, answers = offered(fun, 13, rescales=False)
    assert (sorted(rows), answers) == (expected, is_new)


@pytest.mark.interpreted
def test_the_scale_is_that_of_the_non_dominated_leaders():
    fun = np.random.default_rng(0).random((12, 3)) * [1, 100, 1e-3] + 5
    leaders, batch = new_leaders(1, 3, 13, 0.0), batch_of([np.arange(12)], 3)
    batch.values[:, :12] = fun.T
    for row in range(12):
        offer_leader(leaders, batch, row, 0)
    _rescale(leaders)
    front = fun[nondominated(fun)]
    scaled = (fun - front.min(axis=0)) / np.ptp(front, axis=0)
    np.testing.assert_allclose((fun / 2 - leaders.origin) * leaders.factor, scaled)
    assert leaders.ends.tolist() == ends(scaled).tolist()
    middle = np.isfinite(margins(scaled))
    np.testing.assert_allclose(leaders.margins[:12][middle], margins(scaled)[middle], atol=1e-7)


def test_no_point_of_the_front_is_turned_away_when_a_gap_overflows():
    t = np.random.default_rng(0).random(50)
    fun = np.vstack([np.column_stack([1e-200 * t, 1 - t]), [[1e200, -1], [-1e200, 2]]])
    assert all(offered(fun, 13)[2])


def test_the_least_violation_keeps_a_point_out_of_the_front():
    fun = np.array([[2.0, 0], [0, 0], [1, 1]])
    rows, front, answers = offered(fun, 4, violation=[0, 1e-300, 0], tolerance=0.0)
    assert (sorted(rows), sorted(front), answers) == ([0, 1, 2], [0, 2], [True, False, True])


@pytest.mark.parametrize("factor", [1e9, 1e-200, 1e308])
def test_leaders_are_spread_however_the_points_crowd(factor):
    t = np.random.default_rng(0).random(3000) ** 4
    rows, front, _ = offered(np.column_stack([t, factor * (1 - t)]), 20)
    assert front.size == 20
    assert np.diff([0, *np.sort(t[rows]), 1]).max() < 0.15


@pytest.mark.interpreted
def test_dominated_and_then_the_least_infeasible_points_fill_the_places():
    fun = np.array([[np.inf, 0], [0, 0], [0, 1], [3, 3], [0, 0], [1, 0], [0, 0], [0, 1]])
    rows, front, _ = offered(fun, 4, violation=[0, 2, 0, 0, 1, 0, 3, 0])
    assert (sorted(rows), sorted(front)) == ([2, 3, 4, 5], [2, 5])

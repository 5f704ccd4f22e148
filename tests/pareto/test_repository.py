"""The repository, the choice of leaders, thinning and the swarm's formulas."""

import numpy as np
import pytest

from fastswarm.kernels.pareto.leaders import new_leaders, update_leaders
from fastswarm.kernels.pareto.repository import new_storage, offer_batch
from fastswarm.kernels.pareto.spread import END_TRADE_OFF, pick_sparse
from fastswarm.kernels.pareto.trpso import constriction
from fastswarm.methods._trpso.repository import contents, new_repository
from fastswarm.pareto import nondominated
from fastswarm.pareto._thinning import thin
from tests.support import batch_of


def filled(fun, violation=None, limit=None):
    """Offer the rows of `fun` in turn, each with its number as its one variable."""
    repository = new_repository(1, fun.shape[1], limit)
    repository.storage = new_storage(1, fun.shape[1], 20)
    for first in range(0, len(fun), 25):
        rows = np.arange(first, min(first + 25, len(fun)))
        batch = batch_of([rows], fun.shape[1])
        batch.values[:, : rows.size] = fun[rows].T
        batch.violation[: rows.size] = 0 if violation is None else violation[rows]
        offer_batch(repository, batch, rows.size, 1e-6, rows % 40)
    return repository


def near_front(size, n_objectives, noise=0.05):
    random = np.random.default_rng(size)
    return random.dirichlet(np.ones(n_objectives), size) + noise * random.random((size, 1))


@pytest.mark.parametrize("n_objectives", [2, 3, 6])
@pytest.mark.parametrize("size", [pytest.param(150, marks=pytest.mark.interpreted), 5000])
@pytest.mark.parametrize("order", ["random", "sorted", "rounded"])
def test_repository_holds_what_the_filter_keeps(n_objectives, size, order):
    fun = near_front(size, n_objectives)
    fun = {"random": fun, "sorted": fun[np.argsort(fun[:, 0])], "rounded": fun.round(2)}[order]
    fun[5::31, 0], fun[7::31, 1] = np.nan, -np.inf
    violation = (np.arange(size) % 7 == 0) * 1e-5
    x, kept = contents(filled(fun, violation))
    usable = np.isfinite(fun).all(axis=1) & (violation == 0)
    expected = np.flatnonzero(nondominated(np.where(usable[:, None], fun, np.nan)))
    np.testing.assert_array_equal(np.sort(x[:, 0]), expected)
    np.testing.assert_array_equal(kept, fun[x[:, 0].astype(int)])


def test_a_limited_repository_stays_small_and_keeps_its_ends():
    fun = near_front(60_000, 2, noise=0)
    repository = filled(fun, limit=10)
    assert repository.storage.alive.size < 15_000
    np.testing.assert_array_equal(contents(repository)[1].min(axis=0), fun.min(axis=0))


@pytest.mark.interpreted
def test_sparse_choice_matches_numpy():
    fun = near_front(60, 3)
    expected = list(dict.fromkeys((fun + END_TRADE_OFF * fun.sum(1, keepdims=True)).argmin(0)))
    while len(expected) < 15:
        shortfalls = np.maximum(fun[expected, None] - fun, 0)
        expected.append(np.linalg.norm(shortfalls, axis=2).min(axis=0).argmax())
    chosen, scratch = np.zeros(15, np.int64), np.zeros((2, 60))
    done = pick_sparse(fun.T.copy(), 60, chosen[:7], 0, scratch)
    assert pick_sparse(fun.T.copy(), 60, chosen, done, scratch) == 15
    assert chosen.tolist() == expected


def test_leaders_are_spread_however_the_points_crowd():
    t = np.random.default_rng(0).random(3000) ** 4
    repository, leaders = filled(np.column_stack([t, 1e9 * (1 - t)])), new_leaders(2, 20)
    update_leaders(leaders, repository)
    chosen = np.sort(repository.storage.fun[leaders.slots[: leaders.count], 0])
    assert chosen.size == 20
    assert np.diff([0, *chosen, 1]).max() < 0.15


@pytest.mark.interpreted
def test_a_curve_is_thinned_evenly_across_a_break():
    t = np.linspace(0, 1, 900) ** 2
    t = t[(t < 0.3) | (t > 0.6)]
    chosen = np.sort(t[thin(np.column_stack([t, 1e9 * (1 - t)]), 30)])
    steps = np.sort(np.diff(chosen))[:-1]
    assert (chosen.size, chosen[0], chosen[-1]) == (30, 0, 1)
    np.testing.assert_allclose(steps, 0.7 / 28, rtol=0.3)


@pytest.mark.parametrize("n_objectives", [2, 3, 5])
@pytest.mark.parametrize("size", [1, 2, 3, 50, 199, 200, 300])
def test_thinning_gives_as_many_distinct_points_as_asked(n_objectives, size):
    rows = thin(near_front(200, n_objectives, noise=0) ** 3, size)
    assert len(set(rows)) == len(rows) == min(size, 200)


@pytest.mark.parametrize("n_objectives", [2, 3])
def test_a_point_that_wins_by_a_hair_is_thinned_out(n_objectives):
    fun = near_front(2000, n_objectives, noise=0)
    fun[0] = fun[fun[:, 0].argmin()] - 1e-12
    fun[0, -1] = 1000
    assert 0 not in thin(fun, 30)


def test_constriction_is_the_papers():
    tau = np.arange(16)
    expected = 2 / np.abs(-2 - tau - np.sqrt(tau**2 + tau))
    np.testing.assert_allclose([constriction(each) for each in tau], expected)

"""The repository, thinning and the swarm's formulas."""

import numpy as np
import pytest

from fastswarm.kernels.pareto.hypervolume_subset import new_subset, rank_rays, try_swaps
from fastswarm.kernels.pareto.repository import new_storage, offer_batch
from fastswarm.kernels.pareto.spread import END_TRADE_OFF, pick_sparse
from fastswarm.kernels.pareto.trpso import constriction
from fastswarm.methods._trpso.repository import contents, new_repository
from fastswarm.pareto import hypervolume, nondominated
from fastswarm.pareto._thinning import thin, thin_by_volume
from tests.support import batch_of


def filled(fun, violation=None, limit=None, is_indexed=True):
    """Offer the rows of `fun` in turn, each with its number as its one variable."""
    repository = new_repository(1, fun.shape[1], limit, is_indexed=is_indexed)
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
@pytest.mark.parametrize("is_indexed", [True, False])
def test_repository_holds_what_the_filter_keeps(n_objectives, size, order, is_indexed):
    fun = near_front(size, n_objectives)
    fun = {"random": fun, "sorted": fun[np.argsort(fun[:, 0])], "rounded": fun.round(2)}[order]
    fun[5::31, 0], fun[7::31, 1] = np.nan, -np.inf
    violation = (np.arange(size) % 7 == 0) * 1e-5
    x, kept = contents(filled(fun, violation, is_indexed=is_indexed))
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
@pytest.mark.parametrize("thinning", [thin, thin_by_volume])
def test_thinning_gives_as_many_distinct_points_as_asked(n_objectives, size, thinning):
    rows = thinning(near_front(200, n_objectives, noise=0) ** 3, size)
    assert len(set(rows)) == len(rows) == min(size, 200)


@pytest.mark.parametrize("n_objectives", [2, 3])
def test_a_point_that_wins_by_a_hair_is_thinned_out(n_objectives):
    fun = near_front(2000, n_objectives, noise=0)
    fun[0] = fun[fun[:, 0].argmin()] - 1e-12
    fun[0, -1] = 1000
    assert 0 not in [*thin(fun, 30), *thin_by_volume(fun, 30)]


@pytest.mark.interpreted
def test_swaps_match_numpy():
    depths, expected = 1.1 - near_front(30, 3), np.arange(9)
    subset = new_subset(depths, expected, 64, n_fixed=2)
    reaches = (depths[:, :, None] * subset.slopes).min(axis=1) ** 3
    for row in range(30):
        choices = [expected] + [np.where(np.arange(9) == k, row, expected) for k in range(2, 9)]
        expected = max(choices, key=lambda rows: reaches[rows].max(axis=0).sum())
    rank_rays(subset)
    try_swaps(subset, np.arange(30))
    assert sorted(subset.chosen) == sorted(expected) != list(range(9))


@pytest.mark.parametrize("n_objectives", [3, 5])
def test_rays_measure_the_hypervolume_and_swaps_raise_it(n_objectives):
    fun, corner = near_front(3000, n_objectives, noise=0) ** 0.5, np.full(n_objectives, 1.1)
    even, swapped = thin(fun, 40), thin_by_volume(fun, 40)
    subset = new_subset(corner - fun, even, 20_000, n_fixed=0)
    rank_rays(subset)
    volume = hypervolume(fun[even], corner)
    assert np.mean(subset.furthest**n_objectives) == pytest.approx(volume, rel=0.01)
    assert hypervolume(fun[swapped], corner) > 1.01 * volume
    assert set(fun.argmin(axis=0)) <= set(swapped)


def test_constriction_is_the_papers():
    tau = np.arange(16)
    expected = 2 / np.abs(-2 - tau - np.sqrt(tau**2 + tau))
    np.testing.assert_allclose([constriction(each) for each in tau], expected)

"""Operators, judged by their distributions."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastswarm.kernels.core.batch import new_batch
from fastswarm.kernels.genetic import selection, variation
from fastswarm.kernels.genetic.coding import new_genes
from fastswarm.kernels.genetic.population import merge, new_population
from tests.genetic.support import assert_shares, bits_of, genes_of, grid_of, stream_of, streams_of

INF = np.inf
SELECTIONS = [
    selection.select_by_tournament,
    selection.select_by_rank,
    selection.select_in_proportion,
]


def chosen(select, scores, trials=40_000, tournament_size=2):
    selector = selection.new_selection(len(scores), trials, tournament_size)
    selector.streams = streams_of(1)
    members = new_batch(0, 1, len(scores))
    members.score[: len(scores)] = scores
    select(selector, members)
    return np.bincount(selector.parents[:trials].astype(int), minlength=len(scores))


@pytest.mark.parametrize("tournament_size", [1, 2, 5])
def test_tournament_shares(tournament_size):
    worse_or_equal = np.array([3, 5, 1, 2, 4])
    chances = (
        worse_or_equal**tournament_size - (worse_or_equal - 1) ** tournament_size
    ) / 5**tournament_size
    counts = chosen(
        selection.select_by_tournament, [0, -7, INF, 3, -1], tournament_size=tournament_size
    )
    assert_shares(counts, 40_000, chances)


def test_rank_shares_are_linear_and_equals_split_theirs():
    counts = chosen(selection.select_by_rank, [0, -7, INF, 0, -1])
    assert_shares(counts, 40_000, np.array([2.5, 5, 1, 2.5, 4]) / 15)


@pytest.mark.parametrize(
    ("scores", "weights"),
    [
        ([-5, -1, -3, -4], [1.25, 0.25, 0.75, 1]),
        ([2, 2, 2], [1, 1, 1]),
        ([INF, 1, 3, INF], [0, 1.25, 0.25, 0]),
        ([INF, 4, INF, 4], [0, 1, 0, 1]),
        ([INF, INF], [1, 1]),
        ([0, -INF, INF, -INF], [0, 1, 0, 1]),
        ([1.7e308, -1.7e308], [0.5, 1.5]),
    ],
)
def test_proportional_shares(scores, weights):
    counts = chosen(selection.select_in_proportion, scores)
    assert_shares(counts, 40_000, np.divide(weights, np.sum(weights)))


@pytest.mark.parametrize("select", SELECTIONS)
@given(scores=st.lists(st.floats(allow_nan=False), min_size=2, max_size=12))
def test_any_scores_give_valid_parents_and_better_is_likelier(select, scores):
    counts = chosen(select, scores, trials=4000)
    assert counts.size == len(scores)
    assert counts[np.argmin(scores)] > counts.max() - 300
    if min(scores) < max(scores):
        assert counts[np.argmin(scores)] > counts[np.argmax(scores)] + 150


def children_of_zeros_and_ones(kind, n_bits, count):
    parents = np.arange(count, dtype=np.uint64) % np.uint64(2)
    source, genes = genes_of([[0] * n_bits, [1] * n_bits]), new_genes(n_bits, count)
    variation.cross(kind, n_bits, source, parents, stream_of(2), genes, count)
    bits = bits_of(genes, count, n_bits)
    np.testing.assert_array_equal(bits[::2], ~bits[1::2])
    return bits[::2]


@pytest.mark.parametrize(("kind", "cuts"), [(variation.ONE_POINT, 1), (variation.TWO_POINT, 2)])
@pytest.mark.parametrize("n_bits", [3, 130])
def test_cuts_fall_evenly_between_bits(kind, cuts, n_bits):
    changes = np.diff(children_of_zeros_and_ones(kind, n_bits, 40_000))
    assert np.all(changes.sum(axis=1) == cuts)
    assert_shares(changes.sum(axis=0), 20_000, cuts / (n_bits - 1))


def test_uniform_crossover_tosses_a_coin_for_each_bit():
    bits = children_of_zeros_and_ones(variation.UNIFORM, 130, 10_000)
    assert_shares(bits.sum(axis=0), 5000, 0.5)
    assert_shares(np.diff(bits).sum(axis=0), 5000, 0.5)


@pytest.mark.parametrize("rate", [0.0, 1e-300, 1 / 300, 0.03, 0.5, 1.0])
def test_each_bit_flips_independently_at_the_rate(rate):
    count, n_bits = 20_003, 100
    before = np.random.default_rng(3).random((count, n_bits)) < 0.5
    genes = genes_of(before)
    variation.mutate(rate, n_bits, streams_of(3), np.zeros(16, np.uint64), genes, count)
    flips = bits_of(genes, count, n_bits) ^ before
    assert_shares(flips.sum(axis=0), count, rate)
    assert_shares(flips.sum(), flips.size, rate)
    assert_shares(np.sum(~flips.any(axis=1)), count, (1 - rate) ** n_bits)
    np.testing.assert_array_equal(genes, genes_of(before ^ flips))  # Padding is left alone.


def test_randomise_changes_only_the_masked_bits():
    masked = np.arange(70) % 3 == 0
    source, genes = genes_of(np.ones((4000, 70))), new_genes(70, 4000)
    variation.randomise(source, genes_of([masked])[:-1, 0].copy(), streams_of(4), genes, 4000)
    assert_shares(bits_of(genes, 4000, 70).sum(axis=0), 4000, np.where(masked, 0.5, 1))


def test_a_scout_redraws_one_variable_of_several_bits():
    grid = grid_of([(0, 1)] * 5, [0, 1, 0, 0, 0])
    source, genes = genes_of([[1] * 81, [0] * 81]), new_genes(81, 4000)
    variation.send_scouts(grid.coding(), source, 1, stream_of(5), genes, 4000)
    bits = bits_of(genes, 4000, 81)
    fields = np.split(bits, grid.lengths.cumsum()[:-1], axis=1)
    assert np.all(sum(field.any(axis=1) for field in fields) == 1)
    assert_shares(bits.sum(axis=0), 4000, np.where(np.arange(81) == 20, 0, 1 / 8))


def merged(old, new, elites):
    """Return the survivors' numbers: offspring from 0, and members after them."""
    size = len(old)
    population = new_population(size, 64, 3, 2, np.array([2]))
    sides = [
        (population.offspring, population.offspring_genes, new, np.arange(size)),
        (population.members, population.genes, old, np.arange(size, 2 * size)),
    ]
    for batch, genes, scores, numbers in sides:
        batch.score[:size] = scores
        genes[0, :size] = batch.x[-1, :size] = numbers
        batch.values[:, :size] = batch.violation[:size] = numbers
    merge(population, elites)
    members, numbers = population.members, population.genes[0, :size].astype(int)
    for row in (*members.x, *members.values, members.violation):
        np.testing.assert_array_equal(row[:size], numbers)
    np.testing.assert_array_equal(members.score[:size], np.array([*new, *old])[numbers])
    assert population.best == members.score[:size].argmin()
    return sorted(numbers)


@pytest.mark.interpreted
@pytest.mark.parametrize("size", [2, 8, 21, 64])
def test_merge_matches_a_stable_sort(size):
    rng = np.random.default_rng(size)
    draws = [
        rng.normal(size=2 * size),
        rng.choice([-INF, -1, 0, 1, INF], 2 * size),
        np.full(2 * size, INF),
        -np.arange(2.0 * size),
    ]
    for scores, elites in itertools.product(draws, {0, 1, size // 2, size}):
        new, old = scores[:size], scores[size:]
        rivals = np.r_[np.arange(size), size + np.sort(old.argsort(kind="stable")[:elites])]
        expected = rivals[scores[rivals].argsort(kind="stable")[:size]]
        assert merged(old, new, elites) == sorted(expected)

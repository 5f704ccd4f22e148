import itertools

import numpy as np
import pytest
from scipy import stats

from fastswarm.studies._report import rank_tests, statistics
from fastswarm.studies._report.document import percent
from fastswarm.studies._report.drawing import cliques


@pytest.mark.parametrize(("hits", "runs"), [(0, 10), (3, 10), (10, 10), (1, 1), (999, 1000)])
def test_success_interval_is_the_exact_binomial_one(hits, runs):
    expected = stats.binomtest(hits, runs).proportion_ci()
    assert statistics.success_interval(hits, runs) == pytest.approx(tuple(expected), abs=1e-9)


def test_expected_running_time_charges_failures_their_whole_budget():
    hits, spent = np.array([100, -1, 300]), np.array([120, 1000, 320])
    assert statistics.expected_running_time(hits, spent) == (100 + 1000 + 300) / 2
    assert statistics.expected_running_time(np.array([-1]), np.array([5])) == np.inf


@pytest.mark.parametrize("runs", [1, 2, 5, 8])
def test_quartiles_agree_with_numpy(runs):
    values = np.random.default_rng(runs).normal(size=(runs, 3))
    expected = np.quantile(values, [0.25, 0.5, 0.75], axis=0)
    np.testing.assert_allclose(statistics.quartiles(values), expected)


def test_quartiles_take_infinite_costs_as_the_worst():
    assert statistics.quartiles(np.array([np.inf, 1, 2, 3])).tolist() == [1.75, 2.5, np.inf]
    assert statistics.quartiles(np.array([-np.inf, 1, 2, 3])).tolist() == [-np.inf, 1.5, 2.25]


def test_holm_on_a_worked_example():
    # Sorted: 0.005 * 4, 0.01 * 3, 0.03 * 2, and 0.04 * 1 raised to the one before it.
    np.testing.assert_allclose(rank_tests.holm([0.01, 0.04, 0.03, 0.005]), [0.03, 0.06, 0.06, 0.02])
    assert rank_tests.holm([0.6, 0.9]).tolist() == [1, 1]
    assert rank_tests.holm([]).size == 0


def test_joint_ranks_put_the_tier_before_the_value():
    ranks = statistics.joint_ranks(np.array([2, 0, 1, 0, 1]), np.array([0.1, 900, -5, 40, -5]))
    assert ranks.tolist() == [5, 2, 3.5, 1, 3.5]


def test_rank_tests_on_samples_that_are_apart_or_equal():
    low, high = np.arange(6.0), np.arange(6.0) * 2 + 10
    assert rank_tests.rank_sum(low, high).p == pytest.approx(2 / 924)  # 924 = 12 choose 6.
    assert rank_tests.signed_rank(low, high).p == pytest.approx(2 / 2**6)
    assert rank_tests.rank_sum(np.ones(20), np.ones(20)).p == 1
    assert rank_tests.signed_rank(low, low).p == 1
    assert rank_tests.friedman_p(np.full((4, 3), 2.0)) == 1
    # Four problems that agree on three settings give a statistic of 8.
    assert rank_tests.friedman_p(np.tile([1.0, 2, 3], (4, 1))) == pytest.approx(np.exp(-4))


def test_a_rate_is_never_rounded_to_all_or_nothing():
    assert [percent(share) for share in (0, 1e-6, 0.5, 1 - 1e-6, 1)] == [
        "0%", "0.1%", "50%", "99.9%", "100%"
    ]  # fmt: skip


@pytest.mark.parametrize("seed", range(8))
def test_wilcoxons_test_with_ties_is_that_of_enumeration(seed):
    differences = np.random.default_rng(seed).choice([-2, -1, 1, 1, 1, 2, 3.0], 5 + seed)
    ranks = stats.rankdata(abs(differences))
    sums = np.array(list(itertools.product([0, 1], repeat=len(ranks)))) @ ranks
    observed = ranks[differences < 0].sum()
    expected = np.mean(abs(sums - sums.mean()) >= abs(observed - sums.mean()))
    verdict = rank_tests.signed_rank(differences, 0 * differences)
    assert verdict == pytest.approx((expected, observed / ranks.sum()))


@pytest.mark.parametrize(("wins", "pairs"), [(5, 5), (40, 60), (330, 600)])
def test_equal_differences_make_wilcoxons_test_the_sign_test(wins, pairs):
    differences = np.where(np.arange(pairs) < wins, -1.0, 1.0)
    found, exact = (
        rank_tests.signed_rank(differences, 0 * differences),
        stats.binomtest(wins, pairs),
    )
    assert exact.pvalue * (1 - 1e-9) <= found.p <= exact.pvalue * 1.01


@pytest.mark.parametrize("seed", range(8))
def test_the_rank_sum_test_with_ties_is_that_of_enumeration(seed):
    values = np.random.default_rng(seed).integers(0, 2 + seed, 12).astype(float)
    size, ranks = 2 + seed, stats.rankdata(values)
    sums = np.array([sum(picks) for picks in itertools.combinations(ranks, size)])
    tail = min(np.mean(sums <= ranks[:size].sum()), np.mean(sums >= ranks[:size].sum()))
    assert rank_tests.rank_sum(values[:size], values[size:]).p == pytest.approx(min(2 * tail, 1))


@pytest.mark.parametrize("sizes", [(4, 7), (8, 200), (12, 12), (300, 40)])
def test_the_rank_sum_test_without_ties_is_scipys(sizes):
    random = np.random.default_rng(1)
    first, second = random.normal(size=sizes[0]), random.normal(0.5, size=sizes[1])
    expected = stats.mannwhitneyu(second, first)
    share = expected.statistic / np.prod(sizes)
    assert rank_tests.rank_sum(first, second) == pytest.approx((expected.pvalue, share))


def test_three_runs_beside_fifty_thousand():
    many = np.arange(50_000.0)
    verdict = rank_tests.rank_sum(np.array([1000.5, 4000.5, 5000.5]), many)
    # Three uniform numbers sum to less than 0.2 with the chance 0.2^3 / 6.
    assert verdict.p == pytest.approx(2 * 0.2**3 / 6, rel=0.01)
    assert verdict.mark == "+"
    assert rank_tests.rank_sum(np.array([0.0, 0, 1]), 1.0 * (many < 2500)).mark == "="


@pytest.mark.parametrize(("failures", "runs"), [(4, 100), (5, 1000), (8, 60)])
def test_a_few_failures_among_many_ties_are_not_overrated(failures, runs):
    exact = stats.fisher_exact([[failures, runs - failures], [0, runs]]).pvalue
    found = rank_tests.rank_sum(1.0 * (np.arange(runs) < failures), np.zeros(runs)).p
    assert exact <= found < 2 * exact


def test_the_critical_difference_is_demsars():
    # His table has 2.569 for four settings and 3.164 for ten, and his example 1.25.
    assert rank_tests.critical_difference(4, 14) == pytest.approx(1.25, abs=0.005)
    assert rank_tests.critical_difference(10, 110 / 6) == pytest.approx(3.164, abs=0.001)
    assert cliques(np.array([1.0, 1.5, 2.2, 2.4, 4.0]), 1.0) == [(0, 1), (1, 3)]


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_means_and_deviations_of_any_size(scale):
    found = statistics.mean_and_deviation(scale * np.array([1.0, 2, 3]))
    assert np.divide(found, scale) == pytest.approx([2, 1])

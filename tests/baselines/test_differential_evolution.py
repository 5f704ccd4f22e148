"""The steps of DE and L-SHADE against plain NumPy, and their draws against their distributions."""

import collections
import itertools

import numpy as np
import pytest
from scipy import stats

import fastswarm as fs
from fastswarm.kernels.core.sorting import new_sorter, stable_sort
from fastswarm.kernels.evolution import lshade
from fastswarm.kernels.evolution.population import (
    draw_partners,
    initialise,
    make_trials,
    new_population,
    select,
)
from fastswarm.kernels.local.settings import new_settings
from tests.support import Spy, within_a_run

SPHERE = fs.problems.get("sphere", dim=4)


def started_lshade(run, size, **options):
    search = fs.LSHADE(**options)._state(run, new_settings(run.space), size)
    population = search.population
    initialise(population, run, size)
    stable_sort(population.sorter, population.members.score, size)
    return search, population


@pytest.mark.parametrize("count", [1, 7, 8, 104, 105, 209, 1000])
def test_the_sort_is_stable(count):
    scores = np.random.default_rng(count).choice([-np.inf, *range(count // 3), np.inf], count + 8)
    sorter = new_sorter(count)
    stable_sort(sorter, scores, count)
    np.testing.assert_array_equal(sorter.order, scores[:count].argsort(kind="stable"))


def test_partners_are_distinct_and_every_choice_is_as_likely():
    def step(run):
        population, seen = new_population(run, 5, False, 2), collections.Counter()
        initialise(population, run, 5)
        population.archive_size = 2
        for _ in range(2000):
            draw_partners(population, 0, 3)
            seen.update((i, *population.partners[:3, i].tolist()) for i in range(5))
        return seen, population.archive_start

    (seen, start), _ = within_a_run(SPHERE, step)
    choices = itertools.permutations([*range(5), start, start + 1], 4)
    assert set(seen) == {choice for choice in choices if max(choice[:3]) < 5}
    assert stats.chisquare(list(seen.values())).pvalue > 0.001


@pytest.mark.parametrize(("n_partners", "from_target"), [(3, False), (3, True), (5, False)])
@pytest.mark.parametrize("rate", [0.0, 0.4, 1.0])
def test_a_trial_is_its_mutant_crossed_with_its_target(n_partners, from_target, rate):
    size, scale = 500, np.linspace(0.1, 1, 500)

    def step(run):
        population = new_population(run, size, False)
        initialise(population, run, size)
        population.scale_factors[:size], population.crossover_rates[:] = scale, rate
        draw_partners(population, 0, n_partners)
        make_trials(population, run.space, n_partners, from_target)
        return population

    population, _ = within_a_run(SPHERE, step)
    x, trials = population.members.x[:, :size], population.trials.x[:, :size]
    a, b, c, d, e = (x[:, row] for row in population.partners[:, :size])
    mutants = (x + scale * (a - x) if from_target else a) + scale * (b - c)
    mutants += scale * (d - e) if n_partners == 5 else 0
    nearest = mutants.clip(SPHERE.lower[0], SPHERE.upper[0])
    mutants = np.where(nearest == mutants, mutants, (x + nearest) / 2)
    is_crossed = trials != x
    np.testing.assert_allclose(trials[is_crossed], mutants[is_crossed], atol=1e-12)
    assert is_crossed.any(axis=0).all()
    assert is_crossed.mean() == pytest.approx(0.25 + 0.75 * rate, abs=0.03)


def test_a_trial_that_is_no_worse_replaces_its_target():
    def step(run):
        population = new_population(run, 11, False)
        initialise(population, run, 11)
        before, change = population.members.x.copy(), np.arange(11) % 3 - 1
        population.trials.x[:] = 7
        population.trials.score[:11] += change
        select(population, False)
        expected = np.where(change <= 0, 7, before[:, :11])
        np.testing.assert_array_equal(population.members.x[:, :11], expected)

    within_a_run(SPHERE, step)


def test_lshade_draws_as_its_paper_says():
    size = 4000

    def step(run):
        search, population = started_lshade(run, size, history_size=1)
        lshade._set_history(search, 0, 0.2, 0.9)
        lshade._draw_settings(search)
        return population

    population, _ = within_a_run(SPHERE, step)
    random = np.random.default_rng(0)
    scales = 0.2 + 0.1 * random.standard_cauchy(40_000)
    rates = random.normal(0.9, 0.1, 40_000).clip(0, 1)
    assert stats.ks_2samp(population.scale_factors[:size], scales[scales > 0].clip(0, 1))[1] > 0.01
    assert stats.ks_2samp(population.crossover_rates[:size], rates).pvalue > 0.01
    elite = population.members.score[:size].argsort()[: round(0.11 * size)]
    assert set(population.partners[0, :size].tolist()) == set(elite.tolist())


@pytest.mark.parametrize(("most_rate", "is_plain"), [(1.0, False), (0.0, False), (1.0, True)])
def test_lshade_remembers_weighted_means_and_archives_beaten_members(most_rate, is_plain):
    def step(run):
        search, population = started_lshade(run, 20)
        random = np.random.default_rng(0)
        gains, scales, rates = random.normal(size=20), random.random(20), random.random(20)
        population.trials.score[:20] -= gains
        population.scale_factors[:20], population.crossover_rates[:20] = scales, most_rate * rates
        search.has_plain_crossover_means = is_plain
        lshade._learn(search, run.stream)
        weights, x, start = gains.clip(0), population.members.x, population.archive_start
        assert search.scale_means[0] == pytest.approx(weights @ scales**2 / (weights @ scales))
        mean_rate = weights @ rates**2 / (weights @ rates) if most_rate else -np.inf
        mean_rate = np.average(rates, weights=weights) if is_plain else mean_rate
        assert search.crossover_means[0] == pytest.approx(mean_rate)
        archive = x[:, start : start + population.archive_size]
        np.testing.assert_array_equal(archive, x[:, :20][:, gains > 0])

    within_a_run(SPHERE, step)


def test_shrinking_keeps_the_best_members_in_order():
    def step(run):
        search, population = started_lshade(run, 30)
        members, order = population.members, population.sorter.order
        x, scores = members.x[:, order[:12]], members.score[order[:12]]
        lshade._shrink(search, 12)
        assert sorted(order[:12]) == list(range(12))
        np.testing.assert_array_equal(members.x[:, order[:12]], x)
        np.testing.assert_array_equal(members.score[order[:12]], scores)

    within_a_run(SPHERE, step)


def test_lshade_shrinks_linearly_from_18_members_a_variable_to_4():
    spent = []
    fs.solve(SPHERE, "lshade", seed=1, max_evals=5000, callback=lambda now: spent.append(now.nfev))
    before = np.array([72, *spent[:-2]])
    np.testing.assert_array_equal(np.diff([72, *spent[:-1]]), (72.5 - 68 * before / 5000) // 1)


@pytest.mark.parametrize("strategy", ["rand/1", "best/1", "current-to-best/1", "rand/2", "best/2"])
def test_each_strategy_converges(strategy):
    method = fs.DE(strategy=strategy, scale_factor=(0.5, 0.9), generations=400)
    result = fs.solve(SPHERE, method, seed=1)
    assert (result.nfev, result.status) == (40 * 401, "iterations")
    assert result.fun < 1e-8


def test_best_1_starts_from_the_best_member():
    spy = Spy(lambda x: x @ x)
    method = fs.DE(strategy="best/1", scale_factor=0, crossover_rate=1, generations=1)
    fs.solve(fs.Problem(spy, [(-1, 1)] * 2), method, seed=1)
    assert (np.array(spy.points[20:]) == spy.points[np.argmin(spy.values[:20])]).all()

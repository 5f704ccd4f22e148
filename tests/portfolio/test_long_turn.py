"""L-SRTDE's steps against plain NumPy, and the choice of search in the differential stage."""

import numpy as np
import pytest
from scipy import stats

import fastswarm as fs
from fastswarm.kernels.core.batch import Point, new_point
from fastswarm.kernels.core.run_state import RunState
from fastswarm.kernels.evolution import lsrtde
from fastswarm.kernels.evolution.population import draw_partners, initialise, make_trials
from fastswarm.kernels.local.settings import new_settings
from fastswarm.kernels.runtime.routine import compiled_routine, invoke, python_routine
from fastswarm.methods import _portfolio
from tests.support import within_a_run

SPHERE = fs.problems.get("sphere", dim=4)


def started(size):
    def step(run):
        search = lsrtde.new_lsrtde(run, new_settings(run.space), size)
        initialise(search.population, run, size)
        return search, search.population, run.space

    return within_a_run(SPHERE, step)[0]


@pytest.mark.parametrize("success_rate", [0.05, 0.4])
def test_lsrtde_draws_its_settings_and_partners(success_rate):
    size, random = 4000, np.random.default_rng(0)
    search, population, _ = started(size)
    search.success_rate, search.crossover_means[:] = success_rate, 0.6
    population.sorter.order[:] = random.permutation(size)
    search.elite.order[:size] = random.permutation(size)
    lsrtde.draw_settings(search)
    leaders, targets, others = population.partners[:3, :size].astype(int)
    odds, start = np.exp(-3 * np.arange(size) / size), population.archive_start
    n_leaders = int(0.7 * np.exp(-7 * success_rate) * size)
    for drawn, twin in [
        (population.scale_factors, random.normal(0.4 + np.tanh(5 * success_rate) / 4, 0.05, size)),
        (population.crossover_rates, random.normal(0.6, 0.1, size)),
        (search.elite.order[:size].argsort()[leaders - start], random.choice(n_leaders, size)),
        (population.sorter.order.argsort()[targets], random.choice(size, size, p=odds / sum(odds))),
        (others - start, random.choice(size, size)),
    ]:
        assert stats.ks_2samp(drawn[:size], twin).pvalue > 0.001


def test_a_variable_that_would_pass_a_bound_is_redrawn():
    _, population, space = started(800)
    population.scale_factors[:], population.crossover_rates[:] = 0.9, 1.0
    draw_partners(population, 0, 3)
    make_trials(population, space, 3, True)
    x, trials, low, high = population.members.x, population.trials.x, *SPHERE.bounds[0]
    a, b, c = (x[:, row] for row in population.partners[:3])
    mutants = x[:, :800] + 0.9 * (a - x[:, :800] + b - c)
    is_inside = (low <= mutants) & (mutants <= high)
    np.testing.assert_allclose(trials[is_inside], mutants[is_inside], atol=1e-12)
    assert stats.kstest(trials[~is_inside], stats.uniform(low, high - low).cdf).pvalue > 0.001


def test_successes_replace_the_oldest_targets_and_join_the_elite():
    size, random = 20, np.random.default_rng(0)
    search, population, _ = started(size)
    members, trials = population.members, population.trials
    gains, is_crossed = random.normal(size=size).round(1), random.random((4, size)) < 0.6
    trials.x[:, :size] += is_crossed
    trials.score[:size] -= gains
    search.oldest_target, targets = 16, members.x[:, :size].copy()
    count, winners = lsrtde.accept(search), trials.x[:, :size][:, gains >= 0]
    targets[:, (17 + np.arange(count)) % size] = winners
    end, weights, rates = population.archive_start + size, gains.clip(0), is_crossed.mean(axis=0)
    np.testing.assert_array_equal(members.x[:, :size], targets)
    np.testing.assert_array_equal(members.x[:, end : end + count], winners)
    assert search.success_rate == np.mean(gains >= 0)
    mean = (1 + weights @ rates**2 / (weights @ rates)) / 2
    assert sorted(search.crossover_means) == pytest.approx([mean, 1, 1, 1, 1])


def test_lsrtde_ends_with_the_best_point_that_it_saw():
    def step(run):
        settings, point = new_settings(run.space), new_point(4, 1)
        settings.population = 40
        search = lsrtde.new_lsrtde(run, settings, 40)
        invoke(compiled_routine(lsrtde.lsrtde, search, RunState, Point), run, point)
        return point

    point, result = within_a_run(SPHERE, step, max_evals=3000)
    np.testing.assert_array_equal(point.x, result.x)
    assert result.fun < 1e-8


@pytest.mark.parametrize(
    ("dim", "centre", "chosen"), [(10, 0.3, "lsrtde"), (10, 2.0, "lshade"), (9, 0.3, "lshade")]
)
def test_the_long_turn_follows_the_opening_and_suits_the_problem(dim, centre, chosen, monkeypatch):
    turns, allocate = [], _portfolio._schedule

    def noting(name):
        def spend(run, point):
            turns.append((name, run.nfev, run.limit))
            if name != "cmaes":
                run.nfev = run.limit

        return python_routine(spend)

    def watched_schedule(*arguments):
        schedule = allocate(*arguments)
        for name in ("lshade", "lsrtde", "cmaes"):
            setattr(schedule, name, noting(name))
        return schedule

    def has_seen_enough(so_far):
        return any(name != "cmaes" for name, *_ in turns)

    monkeypatch.setattr(_portfolio, "_schedule", watched_schedule)
    problem = fs.Problem(lambda x: np.sum((x - centre) ** 2), [(-1, 1)] * dim, jit=False)
    fs.solve(problem, seed=1, workers=1, max_evals=25_000, callback=has_seen_enough)
    first = next(k for k, (name, *_) in enumerate(turns) if name != "cmaes")
    (name, start, limit), (following, *_) = turns[first : first + 2]
    assert (name, following) == (chosen, "cmaes")
    assert 2500 <= start < 7000 < limit - start

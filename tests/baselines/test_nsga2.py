"""NSGA-II's sorting against its definition, and its operators against their distributions."""

import numpy as np
import pytest
from scipy import stats

import fastswarm as fs
from fastswarm.kernels.core.streams import seed_lane_streams
from fastswarm.kernels.pareto.nsga2 import hold_tournaments
from fastswarm.kernels.pareto.nsga2_sorting import new_pool, sort_pool
from fastswarm.kernels.pareto.nsga2_variation import cross, mutate
from tests.support import Spy, within_a_run

UNIT_BOX = fs.problems.get("zdt1", dim=2)
SIZE = 20_000


def peeled_fronts(points):
    fronts, left = np.zeros(len(points), int), np.arange(len(points))
    while left.size:
        left = left[~fs.pareto.nondominated(points[left])]  # It keeps the first of equal points.
        fronts[left] += 1
    return fronts


def crowding_distances(points):
    distances = np.zeros(len(points))
    for values in points.T:
        order = values.argsort()
        distances[order[1:-1]] += (values[order[2:]] - values[order[:-2]]) / np.ptp(values)
        distances[order[[0, -1]]] = np.inf
    return distances


def sorted_pool(points, violations=0):
    def step(run):
        pool = new_pool(points.shape[1], len(points))
        pool.size, pool.objectives[:, : len(points)] = len(points), points.T
        pool.violations[: len(points)] = violations
        sort_pool(pool, run)
        return pool

    return within_a_run(UNIT_BOX, step)[0]


@pytest.mark.parametrize("n_objectives", [2, 3, 5])
def test_fronts_and_crowding_follow_their_definitions(n_objectives):
    points = np.random.default_rng(0).random((150, n_objectives))
    pool, fronts, crowding = sorted_pool(points), peeled_fronts(points), np.zeros(150)
    for front in set(fronts):
        crowding[fronts == front] = crowding_distances(points[fronts == front])
    np.testing.assert_array_equal(pool.fronts, fronts)
    np.testing.assert_allclose(pool.crowding[:150], crowding)
    np.testing.assert_array_equal(pool.sorter.order, np.lexsort([-crowding, fronts]))


@pytest.mark.parametrize("n_objectives", [2, 3, 5])
def test_ties_do_not_upset_the_fronts(n_objectives):
    points = np.random.default_rng(0).choice([0, 1, 2, np.inf], (150, n_objectives))
    np.testing.assert_array_equal(sorted_pool(points).fronts, peeled_fronts(points))


def test_infeasible_points_come_last_by_their_violation():
    points = np.array([[np.inf] * 2, [5, 5], [np.inf] * 2, [4, 4]])
    assert sorted_pool(points, [0.2, 0, 0.1, 0]).sorter.order.tolist() == [3, 1, 2, 0]


def bred(operate, **options):
    def step(run):
        search = fs.NSGA2(population=SIZE, **options)._state(run)
        seed_lane_streams(search.variation.streams, run.stream)
        operate(search, run)
        return search.offspring.x[:, :SIZE]

    return within_a_run(UNIT_BOX, step)[0]


@pytest.mark.parametrize("index", [2, 3.5, 20])
def test_crossover_spreads_children_as_bounded_sbx_does(index):
    def operate(search, run):
        search.parents.x[:, :2], search.mates[SIZE // 2 :] = [0.02, 0.7], 1
        parents, children = search.parents.x, search.offspring.x
        cross(search.variation, run.space, run.stream, parents, search.mates, children)

    children = bred(operate, crossover_index=index).reshape(2, 2, -1).swapaxes(0, 1)
    is_crossed = children[0] != 0.02
    assert is_crossed.mean() == pytest.approx(0.9 * 0.5, abs=0.015)
    assert (children[1][~is_crossed] == 0.7).all()
    children = children[:, is_crossed]
    assert (children[0] < children[1]).mean() == pytest.approx(0.5, abs=0.02)

    def cdf(beta):
        return np.where(beta <= 1, beta ** (index + 1) / 2, 1 - beta ** -(index + 1) / 2)

    for side, bound in zip(np.sort(children, axis=0), (0, 1), strict=True):
        shares = cdf(abs(side - 0.36) / 0.34) / cdf(abs(bound - 0.36) / 0.34)
        assert stats.kstest(shares, "uniform").pvalue > 0.001


@pytest.mark.parametrize(("rate", "index"), [(0.2, 20), (1.0, 1.5)])
def test_mutation_is_polynomial_and_bounded(rate, index):
    def operate(search, run):
        search.offspring.x[:] = 0.1
        mutate(search.variation, run.space, run.stream, search.offspring.x, SIZE)

    x = bred(operate, mutation_rate=rate, mutation_index=index)
    np.testing.assert_allclose((x != 0.1).mean(axis=1), rate, atol=0.01)
    u, power = np.random.default_rng(0).random(100_000), index + 1
    down = (2 * u + (1 - 2 * u) * 0.9**power) ** (1 / power) - 1
    up = 1 - (2 * (1 - u) + (2 * u - 1) * 0.1**power).clip(0) ** (1 / power)
    assert stats.ks_2samp(x[x != 0.1], 0.1 + np.where(u < 0.5, down, up)).pvalue > 0.001


@pytest.mark.parametrize("decider", ["violation", "domination", "crowding"])
def test_each_parent_enters_two_tournaments_and_the_better_wins(decider):
    def step(run):
        search = fs.NSGA2(population=10)._state(run)
        parents, places = search.parents, np.arange(10)
        search.entrants[:] = places
        search.crowding[:] = -places if decider == "crowding" else places
        parents.values[:, :10] = [places, places] if decider == "domination" else [-places, places]
        if decider == "violation":
            parents.violation[:10] = parents.score[:10] = places
        wins = []
        for _ in range(500):
            hold_tournaments(search, run)
            wins.append(np.bincount(search.mates.astype(int), minlength=10))
        return np.array(wins)

    wins, _ = within_a_run(UNIT_BOX, step)
    assert (wins[:, 0] == 2).all()
    np.testing.assert_allclose(wins.mean(axis=0), np.linspace(2, 0, 10), atol=0.12)


def test_no_child_is_a_mere_copy_of_its_parent():
    spy = Spy(lambda x: x[:2])
    method = fs.NSGA2(crossover_rate=0, mutation_rate=0.01, generations=1)
    fs.solve(fs.Problem(spy, [(0, 1)] * 5), method, seed=1)
    parents, children = np.reshape(spy.points, (2, 100, 5))
    changes = (children[:, None] != parents).sum(axis=2).min(axis=1)
    assert changes.min() == np.median(changes) == 1


@pytest.mark.parametrize(("name", "most"), [("zdt1", 0.005), ("zdt3", 0.004), ("dtlz2", 0.05)])
def test_comes_close_to_known_fronts(name, most):
    problem = fs.problems.get(name)
    result = fs.solve(problem, fs.NSGA2(generations=250), seed=1)
    assert (result.nfev, len(result.fun)) == (25_100, 100)
    assert fs.pareto.igd_plus(result.fun, problem.front()) < most


def test_finds_the_whole_front_of_a_problem_of_bits_under_a_constraint():
    problem = fs.Problem(
        lambda x: [x.sum(0), (1 - x).sum(0) + x[0]],
        [(0, 1)] * 20,
        ineq=lambda x: x.sum(0) - 15,
        integrality=True,
        vectorized=True,
        jit=False,
    )
    result = fs.solve(problem, fs.NSGA2(population=31), seed=1, max_evals=6000)
    assert result.fun.tolist() == [[ones, 20 - ones] for ones in range(16)]

import itertools

import numpy as np
import pytest

import fastswarm as fs
from asv_benches._switched_designs import random_assets


@pytest.fixture(scope="module")
def market():
    assets = random_assets(1)
    return assets, assets.optimum()


@pytest.mark.parametrize("derivatives", [True, False])
def test_at_most_four_of_twelve_assets(market, derivatives):
    assets, optimum = market
    problem = assets.problem(derivatives=derivatives)
    runs = fs.solve(problem, runs=10, seed=1, max_evals=20_000).runs
    assert np.isclose(runs.fun, optimum, rtol=1e-4).sum() >= 9
    assert max(problem.ineq(x).max() for x in runs.x) <= 0


@pytest.mark.parametrize(("seed", "held"), [(7, [1, 4, 8, 11]), (203, [5, 9, 10, 11])])
def test_an_optimum_several_exchanges_away_from_the_second_best(seed, held):
    runs = fs.solve(random_assets(seed).problem(), runs=10, seed=1, max_evals=20_000).runs
    assert sum(np.flatnonzero(x[12:]).tolist() == held for x in runs.x) >= 9


def test_generators_with_a_fixed_cost_and_a_least_output():
    random, n, demand = np.random.default_rng(1), 8, 2.2
    fixed, slope, most = random.uniform(1, 3, n), random.uniform(1, 3, n), random.uniform(0.5, 1, n)

    def dispatch(on):  # The cheapest units are filled first.
        output = 0.4 * most * on
        for k in np.argsort(slope):
            output[k] += np.clip(demand - output.sum(), 0, most[k] * on[k] - output[k])
        return fixed @ on + slope @ output if np.isclose(output.sum(), demand) else np.inf

    problem = fs.Problem(
        lambda x: slope @ x[:n] + fixed @ x[n:],
        [(0, 1)] * (2 * n),
        ineq=lambda x: np.concatenate([x[:n] - most * x[n:], 0.4 * most * x[n:] - x[:n]]),
        eq=lambda x: x[:n].sum() - demand,
        integrality=[False] * n + [True] * n,
    )
    optimum = min(dispatch(np.array(on)) for on in itertools.product([0, 1], repeat=n))
    runs = fs.solve(problem, runs=10, seed=1, max_evals=10_000).runs
    np.testing.assert_allclose(runs.fun, optimum, rtol=1e-5)


def test_integers_with_wide_ranges_are_crossed_in_leaps():
    problem = fs.problems.get("pressure-vessel")
    runs = fs.solve(problem, runs=20, seed=1, max_evals=3000).runs
    assert np.isclose(runs.fun, problem.optimum, rtol=1e-4).sum() >= 18

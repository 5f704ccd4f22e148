"""What every baseline must do with constraints, integers and bad options."""

import numpy as np
import pytest
from scipy import stats

import fastswarm as fs
from tests.support import Spy

each_search = pytest.mark.parametrize("method", ["de", "lshade", "cmaes"])


def columns(fun, bounds, **options):
    return fs.Problem(fun, bounds, vectorized=True, jit=False, **options)


@each_search
@pytest.mark.parametrize("name", ["g04", "g24", "spring"])
def test_solves_problems_with_inequalities(method, name):
    problem = fs.problems.get(name)
    result = fs.solve(problem, method, runs=3, seed=1)
    assert result.success
    assert result.fun == pytest.approx(problem.optimum, rel=1e-4)


@each_search
def test_follows_a_curved_equality(method):
    problem = columns(lambda x: x[0] + x[1], [(-2, 2)] * 2, eq=lambda x: (x * x).sum(0) - 1)
    result = fs.solve(problem, method, seed=1, feasibility_tol=1e-4)
    assert result.success
    assert result.fun == pytest.approx(-np.sqrt(2), abs=1e-3)


@each_search
def test_finds_integers_and_an_optimum_on_a_bound(method):
    goal = np.array([[2.6], [-7.2], [0.3], [11], [0.9]])
    bounds, integrality = [(-10, 10)] * 4 + [(0, 1)], [1, 1, 0, 0, 1]
    problem = columns(lambda x: ((x - goal) ** 2).sum(0), bounds, integrality=integrality)
    result = fs.solve(problem, method, seed=1, max_evals=12_000)
    np.testing.assert_allclose(result.x, [3, -7, 0.3, 10, 1], atol=1e-4)


@pytest.mark.parametrize("method", ["de", "lshade", "cmaes", "random"])
def test_starts_at_x0_and_takes_thousands_of_variables(method):
    problem = fs.problems.get("sphere", dim=3000)
    result = fs.solve(problem, method, x0=np.zeros(3000), seed=1, max_evals=2000)
    assert (result.fun, result.nfev) == (0, 2000)


def test_random_search_is_uniform():
    spy = Spy(sum)
    problem = fs.Problem(spy, [(2, 5), (0, 3)], integrality=[0, 1])
    fs.solve(problem, "random", seed=1, max_evals=2000)
    real, whole = np.transpose(spy.points)
    assert stats.kstest(real, stats.uniform(2, 3).cdf).pvalue > 0.01
    assert stats.chisquare(np.bincount(whole.astype(int), minlength=4)).pvalue > 0.01


@pytest.mark.parametrize(
    ("build", "options", "message"),
    [
        (fs.DE, {"strategy": "rand1bin"}, "Did you mean 'rand/1'"),
        (fs.DE, {"strategy": "rand/2", "population": 5}, "population must be at least 6"),
        (fs.DE, {"scale_factor": (0.9, 0.5)}, "high end must be at least 0.9"),
        (fs.DE, {"scale_factor": (0.1, 0.2, 0.3)}, "one .low, high. pair"),
        (fs.DE, {"crossover_rate": 1.5}, "at most 1"),
        (fs.LSHADE, {"population": 10, "final_population": 20}, "at least 20"),
        (fs.LSHADE, {"epsilon": 0.1}, "True or False"),
        (fs.CMAES, {"sigma": 0}, "above 0"),
        (fs.CMAES, {"popsize": 8}, "unknown option 'popsize'"),
        (fs.NSGA2, {"population": 10**6}, "limited to 100,000"),
    ],
)
def test_a_bad_option_is_named(build, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build(**options)


@pytest.mark.parametrize(
    ("problem", "dim", "method", "message"),
    [
        ("zdt1", 30, fs.DE(), "single objective"),
        ("zdt1", 30, fs.LSHADE(), "single objective"),
        ("zdt1", 30, fs.CMAES(), "single objective"),
        ("sphere", 2, fs.NSGA2(), "several objectives"),
        ("sphere", 20_000, fs.CMAES(diagonal=False), "use diagonal=True"),
        ("sphere", 1000, fs.DE(population=10**6), "smaller population"),
    ],
)
def test_a_problem_that_does_not_suit_is_refused(problem, dim, method, message):
    with pytest.raises(ValueError, match=message):
        fs.solve(fs.problems.get(problem, dim=dim), method)

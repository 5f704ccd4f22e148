"""Functions whose values differ from call to call."""

import math

import numpy as np
import pytest
from scipy import optimize

import fastswarm as fs
from fastswarm.methods._noise.gaussian_process import GaussianProcess
from tests.support import Spy

BOX, CENTRE = [(-5, 5)] * 4, np.array([1.3, -2.1, 0.4, 3.0])


def bowl(x):
    return float(np.sum((x - CENTRE) ** 2))


def noisy(function=bowl, bounds=BOX, size=1.0, seed=0, **options):
    random = np.random.default_rng(seed)
    spy = Spy(lambda x: function(x) + size * random.normal())
    return fs.Problem(spy, bounds, **{"noisy": True} | options)


def solve(problem, method="auto", **options):
    return fs.solve(problem, method, **{"seed": 1, "workers": 1, "max_evals": 1000} | options)


def test_a_noisy_bowl_gets_an_honest_estimate_near_its_bottom():
    result = solve(noisy(), max_evals=20_000)
    assert bowl(result.x) < 0.005
    assert result.stderr == pytest.approx(1 / math.sqrt(1000), rel=0.1)
    assert abs(result.fun - bowl(result.x)) < 4 * result.stderr


@pytest.mark.parametrize("method", ["auto", "pso", "pga", "de", "random"])
def test_the_estimate_is_the_mean_of_the_last_draws_at_x(method):
    problem = noisy(lambda x: -bowl(x), maximize=True)
    result, spy = solve(problem, method), problem.fun
    count = int(result.message.split("mean of ")[1].split()[0])
    assert count >= 100
    assert len(spy.points) == result.nfev == 1000
    np.testing.assert_array_equal(spy.points[-count:], [result.x] * count)
    assert result.fun == pytest.approx(np.mean(spy.values[-count:]))
    assert result.stderr == pytest.approx(np.std(spy.values[-count:], ddof=1) / math.sqrt(count))


def test_errors_are_as_large_as_they_are_said_to_be():
    results = [solve(noisy(seed=seed), seed=seed, max_evals=300) for seed in range(40)]
    scores = [(each.fun - bowl(each.x)) / each.stderr for each in results]
    assert abs(np.mean(scores)) < 0.5
    assert 0.7 < np.std(scores) < 1.4


@pytest.mark.parametrize("is_declared", [True, False])
@pytest.mark.parametrize("batch", [None, 4])
def test_forty_noisy_trials_beat_random_search(is_declared, batch):
    def loss(p):
        smooth = 8 * (math.log10(p["rate"]) + 4.2) ** 2 + 40 * (p["drop"] - 0.25) ** 2
        return smooth + (p["layers"] - 3) ** 2 / 2 + {"a": 12, "b": 6, "c": 0}[p["kind"]]

    def mean_loss(method):
        random = np.random.default_rng(0)
        problem = fs.Problem(lambda p: loss(p) + random.normal(), variables, noisy=is_declared)
        runs = solve(problem, method, runs=3, max_evals=40, batch=batch).runs
        return np.mean([loss(params) for params in problem.decode(runs.x)])

    variables = {"rate": fs.Real(1e-6, 1, log=True), "drop": (0, 0.9)}
    variables |= {"layers": fs.Integer(1, 10), "kind": fs.Choice([*"abc"])}
    assert mean_loss("auto") < mean_loss("random") / 2


def test_noise_is_noticed_without_being_declared_and_rounding_is_not_taken_for_it():
    assert solve(noisy(noisy=False), max_evals=40).stage == "bayesian"
    rounded = fs.Problem(lambda x: float(f"{bowl(x):.3g}"), BOX, jit=False)
    assert solve(rounded, max_evals=100).stage == "quadratic"


@pytest.mark.parametrize("budget", [60, 3000])
def test_a_noisy_constraint_is_met_by_its_true_value(budget):
    random = np.random.default_rng(1)
    problem = noisy(size=0.1, ineq=lambda x: x.sum() - 0.6 + 0.02 * random.normal())
    result = solve(problem, max_evals=budget)
    assert result.success
    assert result.x.sum() < 0.62
    assert bowl(result.x) < 2  # The least is 1.


@pytest.mark.parametrize("is_declared", [True, False])
def test_an_equality_is_met_on_a_small_budget(is_declared):
    assert solve(noisy(noisy=is_declared, eq=lambda x: x @ x - 4), max_evals=40).success


@pytest.mark.parametrize(("size", "budget"), [(0, 60), (0.1, 60), (0.1, 500)])
def test_a_constraint_of_minus_infinity_is_met_and_no_failure(size, budget):
    result = solve(noisy(size=size, noisy=size > 0, ineq=lambda x: -math.inf), max_evals=budget)
    assert bowl(result.x) < 0.3


def test_the_best_of_a_few_integers_is_found():
    problem = noisy(lambda x: np.sum((x - 2) ** 2), [(0, 5)] * 3, integrality=True)
    assert solve(problem).x.tolist() == [2, 2, 2]


def test_only_the_estimate_can_meet_a_target():
    assert not solve(noisy(), target=-1).success
    assert solve(noisy(), target=1).status == "target"


@pytest.mark.parametrize(
    ("method", "options", "status"),
    [
        ("auto", {"patience": 100}, "patience"),
        (fs.PSO(iterations=10), {"max_evals": None, "callback": lambda _: False}, "iterations"),
    ],
)
def test_a_search_that_ends_early_still_ends_with_an_estimate(method, options, status):
    result = solve(noisy(), method, **options)
    assert result.status == status
    assert result.nfev < 1000
    assert result.stderr > 0


@pytest.mark.parametrize("options", [{"max_evals": 1}, {"callback": lambda so_far: True}])
def test_a_run_without_time_for_an_estimate_says_so(options):
    result = solve(noisy(), **options)
    assert math.isnan(result.stderr)
    assert "single noisy value" in result.message


def test_a_journal_resumes_a_noisy_run(tmp_path):
    first = solve(noisy(), max_evals=30, checkpoint=tmp_path / "journal")
    second = solve(noisy(), max_evals=30, checkpoint=tmp_path / "journal")
    assert (second.fun, second.stderr, second.nfev) == (first.fun, first.stderr, 30)


def test_noisy_must_be_a_flag():
    with pytest.raises(TypeError, match="noisy"):
        fs.Problem(bowl, BOX, noisy="yes")


def test_the_gradient_of_a_gaussian_process_posterior():
    random, process = np.random.default_rng(0), GaussianProcess(np.array([False, True]))
    points = np.column_stack([random.random(12), random.integers(0, 3, 12) / 2])
    data, parameters = (process.squares(points, points), random.normal(size=12)), process.parameters
    expected = optimize.approx_fprime(parameters, lambda p: process.surprise(p, *data)[0])
    np.testing.assert_allclose(process.surprise(parameters, *data)[1], expected, rtol=1e-4)

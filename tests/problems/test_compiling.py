"""A compiled function must behave as the Python one does, or not be used."""

import math
import random
import sys
import types

import numba
import numpy as np
import pytest

import fastswarm as fs
from fastswarm._compile.binding import Demand, fill_points

BOX = [(-1.0, 2.0)] * 3
SHORT = {"method": "pso", "seed": 1, "max_evals": 4000}
CENTRE = 0.5
WEIGHTS = np.array([1.0, 2.0, 3.0])


def helper(value, power=2):
    return (value - CENTRE) ** power


def loop(x):
    total = 0
    for d, value in enumerate(x):
        total += WEIGHTS[d] * helper(value) + abs(value) ** (d + 1) / x.shape[0]
    return total


def elementary(x):
    a, b, c = x
    return float(math.sin(a) * np.cos(b) + max(a, c) - min(b, 0.5) + math.exp(-x[-1]))


def branching(x):
    return x[0] if x[1] > 0 else 3


@pytest.mark.parametrize(
    ("function", "points_at_once"),
    [
        (loop, 8),
        (elementary, 8),
        (lambda x: [x[0] - 1, 2 * x[1]], 8),
        (lambda x: (x[0], 1, x[2] ** 3), 8),
        (branching, 1),
        (lambda x: np.sort(x)[1:], 1),
        (lambda x: np.float32(x[0]), 1),
        (numba.njit(branching), 1),
    ],
)
def test_compiled_values_match_python(function, points_at_once):
    binding = fs.Problem(function, BOX)._bind(Demand())
    x = np.random.default_rng(0).uniform(-1, 2, (3, 21))
    assert binding.compiled
    assert binding.evaluator.granule == points_at_once
    expected = np.transpose([np.ravel(function(point)) for point in x.T])
    np.testing.assert_allclose(fill_points(binding.evaluator, x), expected, rtol=1e-13)


def test_a_changed_global_closure_or_module_attribute_is_seen(monkeypatch):
    shift, table, settings = 0.0, np.zeros(1), types.ModuleType("settings")
    settings.offset = 0.0

    def distance(x):
        return helper(x[0] - shift - table[0] - settings.offset)

    problem = fs.Problem(distance, [(-5, 5)])

    def best():
        result = fs.solve(problem, **SHORT)
        assert result.compiled
        return round(result.x[0], 4)

    assert best() == 0.5
    monkeypatch.setattr(sys.modules[__name__], "CENTRE", 1.0)
    assert best() == 1.0
    shift = 1.0
    assert best() == 2.0
    table[0] = 1.0
    assert best() == 3.0
    settings.offset = 1.0
    assert best() == 4.0


def test_arguments_are_passed_at_run_time():
    def distance(x, centre, scale, count):
        return scale * (x[0] - centre[0, count]) ** 2

    kernels = set()
    for where in (0.25, 1.5):
        centre = np.asfortranarray([[9, where], [9, 9]])
        problem = fs.Problem(distance, BOX[:1], args=(centre, 2.0, 1))
        kernels.add(problem._bind(Demand()).evaluator.fill.owner.compiled.address)
        assert fs.solve(problem, **SHORT).x[0] == pytest.approx(where)
    assert len(kernels) == 1


class Model:
    def cost(self, x):
        return x @ x


def counts_in_its_argument(x, calls):
    calls[0] += 1
    return x[0] ** 2


def catches(x):
    try:
        return x[0] ** 2 + max(0.0, 0 * math.log(x[1] + 1))
    except ValueError:
        return 9.0


def wraps_around(x):
    factor = 2
    for _ in range(7):
        factor *= factor
    return x[0] ** 2 + (factor > 0)


@pytest.mark.parametrize(
    "function",
    [
        Model().cost,
        lambda x: x[0] ** 2 + 1e-300 * np.random.default_rng(0).random(),
        lambda x: x[0] ** 2 + 0 * random.random(),
        lambda x: sum(value**2 for value in x),
        wraps_around,
        catches,
        lambda x: x[0] ** 2 + WEIGHTS.flat[0],
    ],
)
def test_what_cannot_be_compiled_faithfully_runs_in_python(function):
    result = fs.solve(fs.Problem(function, BOX), **SHORT)
    assert not result.compiled
    assert result.fun == function(result.x)
    assert abs(result.x[0]) < 1e-3


def factorial(x):
    product = 1
    for k in range(1, int(x[0]) + 1):
        product *= k
    return float(product)


def fibonacci(x):
    a, b = 0, 1
    for _ in range(2 * int(x[0])):
        a, b = b, a + b
    return float(a)


@pytest.mark.parametrize(
    ("function", "low", "high"),
    [
        (lambda x: float(2 ** int(x[0]) - pow(3, int(x[0]))), -3, 70),
        (lambda x: float(1 << int(x[0])) + (5 >> int(x[0])), 0, 70),
        (lambda x: float(math.floor(math.exp(x[0]))) - float(round(2.0 ** x[0])), 0, 70),
        (lambda x: 1.0 * ((x[0] > 1) + (x[0] > 2)), 0, 3),
        (factorial, 0, 25),
        (fibonacci, 0, 50),
    ],
)
def test_whole_numbers_act_as_in_python(function, low, high):
    binding = fs.Problem(function, [(0, 1)], integrality=True)._bind(Demand())
    assert binding.compiled
    for x in np.arange(low, high + 1.0)[:, None]:
        assert fill_points(binding.evaluator, x[:, None])[0, 0] == pytest.approx(function(x))


@pytest.mark.parametrize("seed", range(3))
def test_an_answer_that_python_does_not_confirm_is_sought_again(seed):
    def middle_root(x):  # Numba's median passes over a NaN, so the sum lures it below zero.
        return np.median(np.sqrt(x)) + np.sum(x)

    problem = fs.Problem(middle_root, [(-0.5, 5)] * 3)
    with pytest.warns(RuntimeWarning, match="starts again in Python"):
        result = fs.solve(problem, seed=seed, max_evals=3000)
    assert not result.compiled
    assert result.fun == middle_root(result.x) < 0.01


def test_a_function_that_writes_to_its_arguments_sees_every_call():
    calls = np.zeros(1)
    result = fs.solve(fs.Problem(counts_in_its_argument, BOX, args=(calls,)), **SHORT)
    assert calls[0] == result.nfev == 4000


@pytest.mark.parametrize("jit", [True, False])
def test_a_function_may_scribble_on_its_point(jit):
    def scribbles(x):
        x -= 0.5
        return np.sum(x * x)

    result = fs.solve(fs.Problem(scribbles, BOX, ineq=lambda x: 1 - x[0], jit=jit), **SHORT)
    assert result.compiled == jit
    np.testing.assert_allclose(result.x, [1, 0.5, 0.5], atol=0.02)


class TooFar(Exception):
    pass


def raises_near_the_optimum(x):
    if abs(x[0] - 1) < 1e-3:
        raise TooFar("at", 1)
    return abs(x[0] - 1)


@pytest.mark.parametrize(
    ("function", "error"),
    [
        (raises_near_the_optimum, TooFar),
        (lambda x: x[3], IndexError),
        (lambda x: x[0] + x[int(3 * (x[0] < -0.999))], IndexError),
        (lambda x: math.sqrt(x[0] + 0.999), ValueError),
        (lambda x: x[0] + 1 // int(x[0] > -0.999), ZeroDivisionError),
    ],
)
def test_exceptions_are_pythons_own(function, error):
    with pytest.raises(error) as caught:
        fs.solve(fs.Problem(function, BOX), **SHORT)
    assert str(caught.traceback[-1].path) == __file__


@pytest.mark.parametrize("jit", [True, False])
def test_a_changing_number_of_results_is_an_error(jit):
    problem = fs.Problem(lambda x: x[0], BOX, ineq=lambda x: -np.ones(1 + (x[0] < -0.99)), jit=jit)
    with pytest.raises(ValueError, match="number of constraints must not change"):
        fs.solve(problem, **SHORT)


def test_one_problem_follows_changes_to_its_arguments_and_functions():
    centre = np.array([0.25])
    problem = fs.Problem(lambda x, c, k: (x[0] - c[0]) ** 2 + k, [(-1, 1)], args=(centre, 1.0))

    def solved():
        result = fs.solve(problem, seed=1, max_evals=500)
        assert result.compiled
        return pytest.approx([result.x[0], result.fun], abs=1e-5)

    assert solved() == [0.25, 1]
    centre[0] = 0.5
    assert solved() == [0.5, 1]
    problem.args = (centre.copy(), 2.0)
    centre[0] = 0.0
    assert solved() == [0.5, 2]
    problem.ineq = lambda x, c, k: x[0] - 0.75
    assert solved() == [0.5, 2]
    problem.ineq, problem.eq = None, problem.ineq
    assert solved() == [0.75, 2.0625]


def test_an_empty_front_needs_no_confirmation():
    problem = fs.Problem(lambda x: (x[0], -x[0]), BOX, ineq=lambda x: 9 - x[0])
    result = fs.solve(problem, seed=1, max_evals=300)
    assert (result.compiled, result.success, len(result.x)) == (True, False, 0)


@pytest.mark.filterwarnings("error")
def test_an_answer_within_rounding_of_a_step_is_on_pythons_good_side():
    def walled(x):
        return np.sum((x - 1) ** 2) + (1e6 if np.sum(x) > 5 else 0)

    problem = fs.Problem(walled, [(0, 1)] * 10)
    for seed in range(8):
        result = fs.solve(problem, seed=seed)
        assert result.compiled
        assert walled(result.x) == pytest.approx(result.fun)
        assert result.fun == pytest.approx(2.5, abs=0.01)

"""A compiled function must behave as the Python one does, or not be used."""

import _thread
import dataclasses
import gc
import math
import random
import sys
import threading
import time
import types
import weakref

import numba
import numpy as np
import pytest

import fastswarm as fs
from fastswarm._compile import routes
from fastswarm._compile.binding import Demand, fill_points
from tests.compiling.support import assert_acts_as_python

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


def halvings(x):
    count, value = 0, abs(x[0]) + 1
    while value > 1e-3 * (x[1] + 2):
        count, value = count + 1, value / 2
    return count


def on_numba(body):
    """Return a function that only Numba can compile, with `body` after its loop."""
    scope = {"math": math, "np": np, "WEIGHTS": WEIGHTS}
    loop = "    n = 0\n    for _ in range(int(abs(x[0])) + 1):\n        n += 1\n"
    exec(f"def function(x):\n{loop}    {body}", scope)
    return scope["function"]


@pytest.mark.parametrize(
    ("function", "route"),
    [
        (loop, "recorded"),
        (elementary, "recorded"),
        (lambda x: [x[0] - 1, 2 * x[1]], "recorded"),
        (lambda x: (x[0], 1, x[2] ** 3), "recorded"),
        (numba.njit(branching), "recorded"),
        (halvings, "numba"),
        (lambda x: np.float32(x[0]), "numba"),
        (on_numba("return max(50, math.sqrt(x[1])) + 1 / (1 + math.exp(500 * x[2]))"), "numba"),
        (on_numba("return abs(float(x[1]) ** 0.5) + n / float(x[2])"), "numba"),
        (on_numba("if x[1] > 0: y = x[2]\n    return y + n"), "numba"),
    ],
)
def test_compiled_values_and_errors_are_pythons(function, route):
    assert_acts_as_python(function, 3, route)


@pytest.mark.parametrize(
    "body",
    [
        "return np.dot(np.eye(3), x, WEIGHTS)[0]",
        "return np.dot(np.eye(3), x, out=WEIGHTS)[0]",
        "work = WEIGHTS; work += x; return work[0]",
        "return np.argsort(x)[0]",
    ],
)
def test_numba_gets_nothing_that_it_would_do_in_its_own_way(body):
    assert fs.Problem(on_numba(body), BOX).explain().startswith("fun: python")
    assert WEIGHTS.tolist() == [1, 2, 3]


def test_numba_is_asked_only_where_that_repays_the_wait():
    problem = fs.Problem(halvings, BOX, ineq=lambda x: 1 - np.sum(x))
    assert fs.solve(problem, **SHORT).route == "python"
    result = fs.solve(problem, **SHORT, runs=50)
    assert (result.route, result.fun, result.success) == ("numba", 8, True)
    assert "fun: numba" in problem.explain()
    assert "ineq: recorded" in problem.explain()
    assert fs.solve(fs.Problem(halvings, BOX, jit="require"), max_evals=5).route == "numba"
    assert fs.solve(fs.Problem(loop, BOX), max_evals=5).route == "python"


def test_python_goes_complex_where_numpy_gives_nan():
    def root(x):
        b, c = float(x[0]), float(x[1])
        return abs((-b - (b * b - 4 * c) ** 0.5) / 2) + (b - 0.2) ** 2

    result = fs.solve(fs.Problem(root, [(0, 10), (0.25, 1.25)]), seed=1, max_evals=2000)
    assert (result.route, result.fun) == ("recorded", pytest.approx(0.5))


def test_every_run_of_a_tour_has_pythons_value():
    towns = np.random.default_rng(0).random((20, 2))

    def tour(x):
        order = np.argsort(x)
        return np.linalg.norm(towns[order] - towns[np.roll(order, 1)], axis=1).sum()

    result = fs.solve(fs.Problem(tour, [(0, 1)] * 20), "pso", runs=10, seed=1, max_evals=400)
    assert result.route == "recorded"
    np.testing.assert_allclose(result.runs.fun, list(map(tour, result.runs.x)), rtol=1e-12)


def test_a_vectorized_function_is_recorded_unless_its_columns_interact():
    def route(function):
        return fs.solve(fs.Problem(function, BOX, vectorized=True), **SHORT).route

    assert route(lambda x: np.sum(x**2, axis=0)) == "recorded"
    assert route(lambda x: x[0] - x[0].mean()) == "python"


def test_a_python_jac_is_called_by_one_thread_at_a_time():
    inside, overlaps, threads = [], [], set()

    def jac(x):
        overlaps.append(len(inside))
        inside.append(1)
        threads.add(threading.get_ident())
        time.sleep(1e-4)
        inside.pop()
        return 2 * x

    result = fs.solve(fs.Problem(lambda x: x @ x, BOX, jac=jac), runs=20, workers=2, max_evals=200)
    assert (result.route, len(threads), max(overlaps)) == ("recorded", 2, 0)


def test_ctrl_c_stops_a_compiled_loop_without_end():
    endless = on_numba("while x[1] == -1: n = (n + 1) % 7\n    return x[1] + n")
    problem = fs.Problem(endless, BOX, jit="require")
    fs.solve(problem, "pso", seed=1, max_evals=1)
    threads, timer = threading.active_count(), threading.Timer(0.5, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        fs.solve(problem, "pso", seed=1, runs=4, workers=2)
    timer.join()
    assert threading.active_count() <= threads


def _slow_when_near(x, slow):
    if abs(x[0] - 1) < 0.01:
        slow.append(1)
        time.sleep(0.05)
    return (x[0] - 1) ** 2


def _slow_in_a_handler(x, slow):
    try:
        return (x[0] - 1) ** 2 + 0 * math.sqrt(abs(x[0] - 1) - 0.01)
    except ValueError:
        return _slow_when_near(x, slow)


@pytest.mark.parametrize(
    ("function", "route"), [(_slow_when_near, "python"), (_slow_in_a_handler, "recorded")]
)
def test_the_time_limit_holds_where_a_function_turns_slow(function, route):
    slow = []
    problem = fs.Problem(function, BOX, args=(slow,))
    result = fs.solve(problem, "pso", seed=1, max_time=0.2, max_evals=10**6, workers=1)
    assert result.route == route
    assert len(slow) <= 20  # A second's worth.


def test_a_loop_of_fits_compiles_nothing_and_keeps_nothing(monkeypatch):
    monkeypatch.setattr(routes.numba_calls, "compile_part", None)
    times, kept = np.linspace(0, 4, 30), []
    for height in (1.0, 1.5, 1.75):
        y = height * np.exp(-times)
        fit = fs.minimize(lambda p, y=y: np.sum((p[0] * np.exp(-p[1] * times) - y) ** 2), BOX[:2])
        assert (fit.route, fit.x[0]) == ("recorded", pytest.approx(height))
        kept.append(weakref.ref(y))
    del y, fit
    gc.collect()
    assert [each() for each in kept] == [None] * 3


def test_an_objective_may_call_a_frozen_dataclass_that_holds_an_array():
    @dataclasses.dataclass(frozen=True)
    class Distance:
        centre: np.ndarray

        def __call__(self, x):
            return np.sum((x - self.centre) ** 2)

    distance = Distance(WEIGHTS / 2)
    for function in (distance, lambda x: distance(x) + 1):
        result = fs.solve(fs.Problem(function, BOX), **SHORT)
        assert (result.route, result.x) == ("recorded", pytest.approx(WEIGHTS / 2, abs=1e-3))


@pytest.mark.parametrize("is_argument", [True, False])
def test_runs_on_threads_do_not_share_a_scratch_array(is_argument):
    work = np.zeros(3)

    def cost(x, own=None):
        np.dot(np.eye(3), x, out=work if own is None else own)
        return 1 + work @ work

    problem = fs.Problem(cost, BOX, args=(work,) * is_argument)
    runs = fs.solve(problem, "pso", runs=40, workers=2, seed=1, max_evals=60).runs
    assert runs.fun.tolist() == list(map(cost, runs.x))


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
        return scale * (x[0] - centre[0, count]) ** 2 + 0 * halvings(np.array([x[0], 1.0]))

    kernels = set()
    for where in (0.25, 1.5):
        centre = np.asfortranarray([[9, where], [9, 9]])
        problem = fs.Problem(distance, BOX[:1], args=(centre, 2.0, 1), jit="require")
        kernels.add(problem._bind(Demand()).evaluator.fill.owner.compiled.address)
        assert fs.solve(problem, **SHORT).x[0] == pytest.approx(where)
    assert len(kernels) == 1


def counts_in_its_argument(x, calls):
    calls[0] += 1
    return x[0] ** 2


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x[0] ** 2 + 0 * random.random(),
        lambda x: x[0] ** 2 + 0 * np.linalg.svd(np.diag(x))[0].flat[0],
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
def test_an_answer_that_python_does_not_confirm_is_sought_again(seed, monkeypatch):
    def middle_root(x):  # Numba's median passes over a NaN, so the sum lures it below zero.
        return np.median(np.sqrt(x)) + np.sum(x) + 0 * np.float32(x[0])

    monkeypatch.setattr(routes, "_NUMBA_SECONDS", 0.0)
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

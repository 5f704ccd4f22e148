"""Users' own methods, in Python and compiled. `test_promises` puts them through the promises."""

import functools
import runpy
import signal
import threading
import time
import tracemalloc
from pathlib import Path
from unittest import mock

import numba
import numpy as np
import pytest
from scipy import optimize

import fastswarm as fs
from fastswarm._running.job import Job
from fastswarm._running.request import read_request
from tests.solve.cases import SQUARE, assert_same_runs, bowl, own_search, two_bowls, with_jit
from tests.support import Spy

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
SPHERE = fs.problems.get("sphere", dim=2)
MIXED = fs.Problem(bowl, SQUARE, integrality=[0, 1], names=["width", "teeth"], jit=False)
each_route = pytest.mark.parametrize("jit", [False, "require"])


def test_a_method_sees_the_problem_as_one_to_minimise():
    def look(run):
        assert (run.dim, run.n_objectives, run.n_ineq, run.n_eq) == (2, 1, 2, 1)
        assert (run.lower.tolist(), run.integrality.tolist()) == ([-2, -2], [False, True])
        found = run.evaluate([[1, 2], [0.5, 0], [-1, 0]])
        np.testing.assert_array_equal(found.fun, [-5, -0.25, np.inf])
        np.testing.assert_array_equal(found.maxcv, [3, 0.5, np.inf])
        np.testing.assert_array_equal(found.ineq[:2], [[0, 1], [-0.5, -1]])
        assert run.evaluate([1, 2]).eq.tolist() == [3]
        assert run.evaluate([]).fun.shape == (0,)
        assert (run.max_evals, run.nfev, run.remaining) == (10, 4, 6)

    problem = fs.Problem(
        lambda x: np.nan if x[0] < 0 else x @ x,
        SQUARE,
        ineq=lambda x: x - 1,
        eq=np.sum,
        integrality=[0, 1],
        maximize=True,
        jit=False,
    )
    result = fs.solve(problem, look, max_evals=10)
    assert (result.status, result.nfev, result.fun) == ("stalled", 4, 0.25)


def test_notes_and_calls_both_happen_once_on_a_python_problem():
    notes, spy = [], Spy(bowl)

    def noting(run):
        notes.append(run.rng.uniform(-1, 1, 2))
        run.evaluate(notes[-1])

    fs.solve(fs.Problem(spy, SQUARE), noting, runs=3, workers=1)
    np.testing.assert_array_equal(spy.points, notes)


def test_x0_is_evaluated_first_and_offered_as_the_start():
    spy = Spy(bowl)
    fs.solve(fs.Problem(spy, SQUARE), lambda run: run.evaluate(-run.start), x0=[1, 2], max_evals=9)
    np.testing.assert_array_equal(spy.points, [[1, 2], [-1, -2]])


def test_a_run_ends_from_inside_another_librarys_loop():
    def scipys(run):
        bounds = np.c_[run.lower, run.upper]
        while True:
            try:
                optimize.differential_evolution(lambda x: run.evaluate(x).fun, bounds, seed=run.rng)
            except Exception:
                continue

    assert fs.solve(SPHERE, scipys, max_evals=77).nfev == 77
    hit = fs.solve(SPHERE, scipys, seed=1, target=1e-3)
    assert (hit.status, hit.nfev) == ("target", hit.runs.hit_nfev[0])


def test_an_error_of_the_problem_is_raised_though_the_method_catches_it():
    def forgiving(run):
        for value in (0, 1, 0):
            try:
                run.evaluate([value, value])
            except ZeroDivisionError:
                continue

    with pytest.raises(ZeroDivisionError):
        fs.solve(fs.Problem(lambda x: 1 / (1 - int(x[0])), SQUARE, jit=False), forgiving)


def test_a_slow_method_keeps_to_the_time_limit():
    def slowing(run):
        while True:
            run.evaluate(np.zeros((5000 if run.nfev < 100_000 else 1, 2)))
            time.sleep(0.02 * (run.nfev > 100_000))

    result = fs.solve(SPHERE, slowing, max_evals=10**9, max_time=0.2)
    assert result.status == "max_time"
    assert result.nfev <= 100_012


def scripted(run, points, *, trouble):
    """One function for many cases, since each takes seconds to compile."""
    while trouble == "idles" and run.remaining:
        pass
    if trouble == "returns":
        return
    total = run.evaluate(points).fun.sum()
    while trouble == "spins" and total >= 0:
        total = np.sqrt(total + 1)
    if trouble == "indexes":
        run.evaluate(points * points[len(points), 0])
    step = 2 ** -len(points) if trouble == "needs python" else 1.0  # 0 for Numba's integers.
    while trouble:
        run.evaluate(points * step / total)


def script(jit, points, trouble=""):
    return functools.partial(
        with_jit(scripted, jit), points=np.array(points, float), trouble=trouble
    )


@each_route
@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[0, 0], [np.nan, 1]], r"point 1, \[nan, 1.0\], .*width.* is NaN"),
        ([[np.inf, 1]], "width.* is inf"),
        ([[0, 0]] * 1500 + [[2.001, 1]], r"point 1500, .*2.001 is outside its bounds \(-2.0, 2.0"),
        ([[0.5, 0.5]], "teeth.* = 0.5 is fractional"),
        ([[0, 0, 0]], r"shape \(1, 3\), not \(n_points, 2\)"),
    ],
)
def test_a_bad_point_is_named_and_never_evaluated(jit, points, message):
    spy = Spy(bowl)
    problem = fs.Problem(spy, SQUARE, integrality=[0, 1], names=MIXED.names)
    with pytest.raises(ValueError, match=f"method 'scripted' gave run.evaluate .*{message}"):
        fs.solve(problem, script(jit, points))
    assert (np.abs(spy.points) <= 2).all()
    assert all(point[1].is_integer() for point in spy.points)


@pytest.mark.parametrize("points", [None, "ab", [[0, 0], [0]], [1j, 0], 0.5, np.zeros((2, 2, 2))])
def test_what_is_no_point_at_all_is_refused(points):
    with pytest.raises(ValueError, match=r"gave run.evaluate points .*\(n_points, 2\)"):
        fs.solve(MIXED, lambda run: run.evaluate(points), max_evals=9)


@each_route
@pytest.mark.parametrize(
    ("trouble", "message"), [("returns", "without evaluating"), ("idles", "loop without end")]
)
def test_a_method_that_never_evaluates_is_an_error(jit, trouble, message):
    with pytest.raises(RuntimeError, match=f"'scripted' .*{message}"):
        fs.solve(SPHERE, script(jit, [[0, 0]], trouble))


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (functools.partial(own_search, sise=3), "Did you mean 'size'"),
        (lambda: None, r"is called as <lambda>\(run"),
        (scripted, "missing a required .*argument: 'points'"),
        (with_jit(lambda run: print(run.dim), "require"), "cannot be compiled: it uses print"),
        (with_jit(lambda run: np.random.rand(), "require"), "uses random"),  # noqa: NPY002
        (
            functools.partial(with_jit(scripted, "require"), points=[], trouble=""),
            "given a list as points",
        ),
        (with_jit(lambda run: run.budget, "require"), "budget"),
        (with_jit(own_search, "yes"), "jit must be True, False"),
    ],
)
def test_a_method_that_cannot_be_called_is_refused(method, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fs.solve(SPHERE, method)


def test_only_a_long_run_or_a_jitted_method_is_compiled():
    def needs_gil(method, budget):
        return Job(read_request(SPHERE, method, max_evals=budget)).needs_gil

    assert (needs_gil(own_search, 1999), needs_gil(own_search, 2000)) == (True, False)
    assert not needs_gil(numba.njit(own_search), 10)
    assert needs_gil(with_jit(own_search, False), 10**6)


def test_an_error_in_compiled_code_gets_pythons_traceback():
    with pytest.raises(IndexError, match="index 1 is out of bounds") as caught:
        fs.solve(SPHERE, script("require", [[1, 1]], "indexes"))
    assert "points[len(points), 0]" in str(caught.traceback[-1].statement)


@pytest.mark.parametrize("x0", [None, [2, 2]])
def test_python_takes_over_where_integers_would_differ_and_repeats_no_evaluation(x0):
    spy, seen = Spy(bowl), []
    method = script("require", [[1, 1], [1, -1]], "needs python")
    problem = fs.Problem(spy, SQUARE)
    result = fs.solve(
        problem, method, x0=x0, max_evals=7, callback=lambda now: seen.append(now.nit)
    )
    assert (result.fun, len(spy.points), seen) == (2 / 16**2, 7, [*range(1, result.nit + 1)])


def test_a_compiled_method_does_not_return_to_python():
    method = script("require", [[1, 1]], "goes on")
    fs.solve(SPHERE, method, max_evals=10)
    with mock.patch.object(fs.Run, "evaluate", side_effect=AssertionError):
        assert fs.solve(SPHERE, method, max_evals=10).nfev == 10


def test_ctrl_c_ends_a_compiled_loop_that_never_calls_its_run():
    fs.solve(SPHERE, script("require", [[1, 1]]))
    threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        fs.solve(SPHERE, script("require", [[1, 1]], "spins"))


def test_an_unwound_method_leaves_no_arrays_behind():
    method = script("require", np.ones((3000, 2)), "goes on")
    fs.solve(SPHERE, method, max_evals=4000)
    tracemalloc.start()
    try:
        fs.solve(SPHERE, method, max_evals=4000, runs=50, workers=1)
        assert tracemalloc.get_traced_memory()[0] < 300_000  # Each run holds 100,000 bytes.
    finally:
        tracemalloc.stop()


def test_compiled_draws_are_numpys():
    def drawing(run):
        rng, lower, upper = run.rng, run.lower, run.upper
        while run.remaining:
            x = rng.uniform(lower, upper, (3, 2)) * rng.random() * rng.uniform(0.5, 1)
            x[rng.integers(3)] = rng.normal(x[0], 0.1) / rng.integers(4, 2**31) * rng.integers(1, 2)
            x[:, rng.choice(2)] *= rng.choice(50, 3, replace=False) / 50
            x[:, 0] *= rng.choice(rng.random(5), size=3) * np.sign(rng.standard_cauchy())
            found = run.evaluate(x.T.copy().T)
            run.evaluate(x[np.argsort(found.fun + found.maxcv + found.ineq[:, 0])[0]] / 2)

    spies = Spy(bowl), Spy(bowl)
    for spy, jit in zip(spies, (False, "require"), strict=True):
        problem = fs.Problem(spy, SQUARE, ineq=np.sum)
        fs.solve(problem, with_jit(drawing, jit), seed=1, max_evals=400)
    np.testing.assert_array_equal(spies[0].points, spies[1].points)


@each_route
def test_a_runs_front_is_that_of_all_that_it_evaluated(jit):
    spy = Spy(two_bowls)
    result = fs.solve(fs.Problem(spy, SQUARE), with_jit(own_search, jit), seed=1, max_evals=500)
    values = np.array(spy.values)
    assert result.fun.tolist() == sorted(values[fs.pareto.nondominated(values)].tolist())


def test_the_examples_swarm_compiles_and_solves_rastrigin():
    clpso, problem = (
        runpy.run_path(EXAMPLES / "clpso.py")["clpso"],
        fs.problems.get("rastrigin"),
    )
    options = {"runs": 4, "seed": 1, "target": 1e-6}
    alone = fs.solve(problem, with_jit(clpso, "require"), workers=1, **options)
    assert alone.runs.hit_rate == 1
    assert_same_runs(alone, fs.solve(problem, clpso, workers=2, **options), range(4))

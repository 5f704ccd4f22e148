import itertools

import numpy as np
import pytest

import fastswarm as fs
from fastswarm._running import mended_limits, scheduler

BOX = [(-3, 3)] * 4
CENTRE = np.array([2.0, 1.5, -1.0, 0.7])


def distance(x):
    return np.sum((x - CENTRE) ** 2)


def limits(x):
    return np.array([np.sum(np.exp(0.3 * x)) - 4.1, x[0] / 3 + x[1] / 7 - 0.3])


@pytest.fixture(scope="module")
def least():
    problem = fs.Problem(distance, BOX, ineq=limits)
    return fs.solve(problem, seed=1, max_evals=5000, feasibility_tol=0).fun


@pytest.mark.parametrize("method", ["auto", "pso", "de", "lshade", "cmaes"])
def test_every_run_meets_its_inequalities_as_python_works_them_out(method, least):
    problem = fs.Problem(distance, BOX, ineq=limits)
    result = fs.solve(problem, method, runs=20, seed=1, max_evals=20_000, history=True)
    assert result.compiled
    assert max(limits(x).max() for x in result.runs.x) <= 0
    assert result.runs.maxcv.max() == 0
    assert least - 1e-12 <= result.fun < least + 1e-4
    np.testing.assert_array_equal(result.history.fun[:, -1], result.runs.fun)
    alone = fs.solve(problem, method, seed=result.runs.seed[7], max_evals=20_000)
    np.testing.assert_array_equal(alone.x, result.runs.x[7])


def test_rounding_that_only_python_makes_is_mended():
    def cancelling(x):  # A fused multiply-add keeps digits here that Python loses.
        return x[0] * 0.1 + 1e5 + x[1] * 0.3 + x[2] * 0.7 - 99_999.03

    result = fs.solve(fs.Problem(distance, BOX, ineq=cancelling), runs=30, seed=1, max_evals=300)
    assert max(map(cancelling, result.runs.x)) <= 0


@pytest.mark.parametrize("budget", [200, 3000])
def test_the_step_inside_is_paid_from_the_budget(budget, least):
    points = []
    problem = fs.Problem(lambda x: points.append(x) or distance(x), BOX, ineq=limits)
    result = fs.solve(problem, seed=1, max_evals=budget)
    assert len(points) == result.nfev == budget
    assert any((point == result.x).all() for point in points)
    assert limits(result.x).max() <= 0
    assert result.fun == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("end", [{"patience": 300}, {"method": fs.DE(generations=300)}])
def test_a_run_that_ends_early_steps_inside_too(end):
    result = fs.solve(fs.Problem(distance, BOX, ineq=limits), seed=1, runs=5, **end)
    assert max(limits(x).max() for x in result.runs.x) <= 0


def test_the_best_point_steps_inside_after_the_time_has_run_out(monkeypatch):
    calls, clock = [], itertools.count()
    monkeypatch.setattr(mended_limits, "_MOST_OVERTIME", np.inf)
    monkeypatch.setattr(scheduler, "working_time", lambda: np.inf if next(clock) > 2 else 0.0)
    problem = fs.Problem(lambda x: calls.append(x) or x[0], [(0, 1)], ineq=lambda x: 0.5 - x[0])
    result = fs.solve(problem, "de", x0=[0.5 - 9e-7], seed=1, max_evals=10**9, max_time=1e6)
    assert (result.status, result.maxcv, result.nfev) == ("max_time", 0, len(calls))
    assert result.fun == pytest.approx(0.5)


def test_a_target_that_needs_the_tolerance_stays_met():
    problem = fs.Problem(lambda x: x[0], [(0, 1)], ineq=lambda x: 0.5 - x[0])
    result = fs.solve(problem, "de", seed=1, target=0.5 - 1e-7)
    assert result.success
    assert 0 < result.maxcv <= 1e-6


def test_equalities_keep_their_tolerance_and_maximising_keeps_its_sign():
    options = {"ineq": limits, "eq": lambda x: x[2] ** 2 + x[3] - 1, "maximize": True}
    result = fs.solve(fs.Problem(lambda x: -distance(x), BOX, **options), seed=1, max_evals=5000)
    assert result.success
    assert limits(result.x).max() <= 0
    assert result.fun == pytest.approx(-distance(result.x), rel=1e-12)


def test_limits_with_no_inside_fall_back_on_the_tolerance():
    problem = fs.Problem(distance, BOX, ineq=lambda x: [x[0] - 1, 1 + 1e-7 - x[0]])
    result = fs.solve(problem, seed=1, max_evals=5000)
    assert result.success
    assert result.fun == pytest.approx(1, abs=1e-5)

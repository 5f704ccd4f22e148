import numpy as np
import pytest

import fastswarm as fs
from fastswarm import Outcome


def simulate(x):
    return fs.Outcome(x[0] ** 2 + x[1] ** 2, ineq=[0.8 - x[0], x[1] - 5], eq=x[0] + x[1] - 1)


def with_a_branch(x):
    if x[0] < 0:
        return Outcome(9.0 - x[0], [1.0, 1.0], 1.0)
    return simulate(x)


def with_a_loop(x):
    root = 2.0
    while abs(root * root - x[0] ** 2 - 1) > 1e-14:
        root = (root + (x[0] ** 2 + 1) / root) / 2
    value = root**2 - 1 + x[1] ** 2
    return fs.Outcome(value, eq=x[0] + x[1] - 1, ineq=np.array([0.8 - x[0], x[1] - 5]))


@pytest.mark.parametrize(
    ("function", "options", "route"),
    [
        (simulate, {}, "recorded"),
        (with_a_branch, {}, "recorded"),
        (with_a_loop, {"jit": "require"}, "numba"),
        (simulate, {"jit": False}, "python"),
        (simulate, {"vectorized": True}, "recorded"),
        (simulate, {"vectorized": True, "jit": False}, "python"),
    ],
)
def test_every_route_reads_an_outcome(function, options, route):
    problem = fs.Problem(function, [(-2, 2)] * 2, ineq=lambda x: x[0] - 1.5, **options)
    result = fs.solve(problem, seed=1, max_evals=1500)
    assert result.route == route
    assert result.x == pytest.approx([0.8, 0.2], abs=1e-5)
    at = problem.evaluate([1.0, 2.0])
    assert [at.fun, *at.ineq, *at.eq] == pytest.approx([5, -0.2, -3, -0.5, 2])


def test_one_call_serves_each_evaluation():
    calls = []
    problem = fs.Problem(lambda x: calls.append(x) or simulate(x), [(-2, 2)] * 2)
    assert fs.solve(problem, seed=1, max_evals=200).nfev == len(calls) == 200


def test_an_outcome_may_hold_several_objectives():
    problem = fs.Problem(lambda x: fs.Outcome([x[0], 1 - x[0]], ineq=0.4 - x[0]), [(0, 1)])
    front = fs.solve(problem, seed=1, max_evals=1000)
    assert front.fun.shape[1] == 2
    assert front.x.min() == pytest.approx(0.4, abs=1e-3)


@pytest.mark.parametrize("jit", [True, False])
@pytest.mark.parametrize("failure", [np.nan, fs.Outcome(np.nan)])
def test_a_failure_needs_no_constraints(failure, jit):
    problem = fs.Problem(lambda x: failure if x[0] > 1.5 else simulate(x), [(-2, 2)] * 2, jit=jit)
    assert fs.solve(problem, seed=1, max_evals=600, x0=[0, 0]).fun == pytest.approx(0.68, abs=1e-4)


@pytest.mark.parametrize(
    ("later", "message"),
    [
        (fs.Outcome(0.0, [0.0] * 3, 0.0), "3 values for the ineq of its Outcome after returning 2"),
        (fs.Outcome(0.0, 0.0, [0.0, 0.0]), "1 values for the ineq"),
        (fs.Outcome(0.0, [0.0, 0.0]), "0 values for the eq"),
        ([0.0] * 4, "4 values for the fun"),
        (fs.Outcome(0.0, [True, False], 0.0), "ineq of the Outcome must return numbers"),
    ],
)
def test_an_outcome_keeps_its_sizes(later, message):
    problem = fs.Problem(lambda x: later if x[0] > 0 else simulate(x), [(-2, 2)] * 2)
    with pytest.raises((ValueError, TypeError), match=message):
        fs.solve(problem, seed=1, x0=[-1, 0], max_evals=1000)


def test_only_fun_may_return_an_outcome():
    with pytest.raises(TypeError, match="ineq returned an Outcome"):
        fs.solve(fs.Problem(sum, [(-2, 2)] * 2, ineq=simulate), max_evals=100)

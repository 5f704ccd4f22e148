"""One NaN may stand for all of a function's values, even before a call has shown how many."""

import math

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import fastswarm as fs

BOX, FAILING = [(-1, 1)] * 2, [0.0, 0.0]


def limits(x):
    return math.nan if x[0] < 0.6 else [0.9 - x[0], x[1] - 2, x[0] + x[1] - 5]


def objectives(x):
    return math.nan if x[0] < 0.6 else [x[0], 2 - x[0] + x[1] ** 2]


def counted(function, calls):
    return lambda x: (calls.append(None), function(x))[1]


def own_search(run):
    while run.remaining:
        run.evaluate(run.rng.uniform(run.lower, run.upper, (10, run.dim)))


own_search.jit = False


@pytest.mark.parametrize("method", ["auto", "pso", own_search])
def test_the_search_is_that_of_a_function_that_fills_every_place(method):
    calls, options = [], {"x0": FAILING, "seed": 1, "max_evals": 300, "runs": 2, "workers": 1}
    bare, full = (
        fs.solve(fs.Problem(lambda x: x @ x, BOX, ineq=each, jit=False), method, **options)
        for each in (counted(limits, calls), lambda x: np.broadcast_to(limits(x), 3))
    )
    assert bare.success
    assert len(calls) == bare.nfev == 600
    np.testing.assert_array_equal(bare.runs.x, full.runs.x)


@pytest.mark.parametrize(
    ("method", "maximize"), [("auto", False), ("nsga2", False), ("auto", [False, True])]
)
def test_a_front_is_found_within_the_budget(method, maximize):
    calls = []
    problem = fs.Problem(counted(objectives, calls), BOX, maximize=maximize)
    front = fs.solve(problem, method, x0=FAILING, seed=1, max_evals=300, workers=1)
    np.testing.assert_array_equal(front.fun, [objectives(x) for x in front.x])
    assert front.success
    assert len(calls) == front.nfev == 300


def test_an_outcome_and_a_constraint_may_show_their_sizes_at_different_points():
    def simulate(x):
        return math.nan if x[1] < 0.3 else fs.Outcome(x @ x, ineq=0.5 - x[1])

    limit = NonlinearConstraint(limits, -np.inf, [0, 0, 0])
    result = fs.minimize(simulate, BOX, (), limit, x0=FAILING, rng=1, jit=False, max_evals=2000)
    assert result.x == pytest.approx([0.9, 0.5], abs=1e-4)


def test_a_size_that_was_shown_may_not_change():
    answers = iter([math.nan, 1.0, [1.0, 2.0]])
    with pytest.raises(ValueError, match="returned 2 values after returning 1"):
        fs.solve(fs.Problem(lambda x: next(answers), BOX), "random", max_evals=3)


def test_a_vectorized_objective_may_be_spared_a_whole_batch():
    kept = NonlinearConstraint(lambda x: x[0], 0.99, 2, keep_feasible=True)
    options = {"vectorized": True, "jit": False, "method": "pso", "max_evals": 2000, "rng": 1}
    assert fs.minimize(lambda x: x[0], BOX, (), kept, **options).fun == pytest.approx(0.99, 1e-3)

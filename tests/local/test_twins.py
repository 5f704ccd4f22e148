"""The compiled local searches, with scipy's as their oracle."""

import numpy as np
import pytest

import fastswarm as fs
from fastswarm.kernels.core.batch import new_point
from fastswarm.kernels.core.derivatives import new_stencil
from fastswarm.kernels.penalty.penalty_evaluation import assess_point
from fastswarm.kernels.runtime.routine import invoke
from fastswarm.methods._local import BACKENDS, local_search
from fastswarm.methods._penalties import StaticPenalty
from tests.support import Spy, within_a_run

SEARCHES = ["nelder-mead", "bfgs", "slsqp"]


def descend(problem, search, backend, x0, max_evals=20_000, target=None):
    def step(run):
        penalty = StaticPenalty()._state(run)
        penalty.weight = 1e6
        point = new_point(problem.dim, run.evaluator.n_values)
        point.x[:] = x0
        assess_point(run, penalty, new_stencil(run), point)
        invoke(local_search(search, backend, run), run, penalty, point)
        return point

    return within_a_run(problem, step, x0=x0, max_evals=max_evals, target=target)


@pytest.mark.parametrize("search", SEARCHES)
def test_as_accurate_and_as_thrifty_as_scipy(search):
    problem, x0 = fs.problems.get("rosenbrock", dim=5), [2.0, -1.0, 0.5, 3.0, 1.5]
    theirs, their_run = descend(problem, search, "scipy", x0)
    ours, _ = descend(problem, search, "compiled", x0)
    assert ours.score <= max(theirs.score, 1e-14)
    assert ours.score == problem.evaluate(ours.x).fun
    _, as_far = descend(problem, search, "compiled", x0, target=max(theirs.score, 1e-14))
    assert as_far.nfev < 2 * their_run.nfev


@pytest.mark.interpreted
@pytest.mark.parametrize("search", SEARCHES)
def test_finds_a_minimum_on_a_bound_without_leaving_the_box(search):
    spy = Spy(lambda x: (x[0] - 3) ** 2 + (x[1] - 0.5 * x[0]) ** 2 + x[2] + x[3])
    bounds = [(0, 1), (0, 1), (0, 4), (2, 2)]
    problem = fs.Problem(spy, bounds, integrality=[0, 0, 1, 0], jit=False)
    point, _ = descend(problem, search, "compiled", [0.2, 0.9, 3, 2])
    np.testing.assert_allclose(point.x, [1, 0.5, 3, 2], atol=1e-6)
    assert ((problem.lower <= spy.points) & (spy.points <= problem.upper)).all()


@pytest.mark.parametrize("name", ["g04", "g07", "g09", "g15", "g19"])
def test_sqp_agrees_with_slsqp(name):
    problem = fs.problems.get(name)
    x0 = problem.lower + 0.37 * (problem.upper - problem.lower)
    theirs, ours = (descend(problem, "slsqp", backend, x0)[0] for backend in BACKENDS)
    assert ours.violation <= 1e-6
    assert ours.values[0] == pytest.approx(theirs.values[0], rel=1e-6)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize(
    ("fun", "eq"),
    [
        (lambda x: np.floor(5 * x).sum(), None),
        (lambda x: np.log(x[0] - 0.4) + x[1], None),
        (lambda x: x @ x + np.sin(1e12 * x[0]), None),
        (lambda x: 1e300 * (x @ x), None),
        (lambda x: x @ x, lambda x: [x.sum() - 1, x.sum() - 1.5]),
        (lambda x: x @ x, lambda x: 1.0),
    ],
)
def test_a_bad_problem_ends_the_search_at_a_true_point(search, backend, fun, eq):
    problem = fs.Problem(fun, [(0, 1)] * 2, eq=eq, jit=False)
    point, result = descend(problem, search, backend, [0.9, 0.8], max_evals=300)
    start, end = problem.evaluate([0.9, 0.8]), problem.evaluate(point.x)
    assert (point.values[0], point.violation) == (end.fun, end.maxcv)
    assert (end.maxcv, end.fun) <= (start.maxcv, start.fun)
    assert result.nfev <= 300

"""What a recording shows: exact derivatives, sums of squares and linear constraints."""

import numpy as np
import pytest
from scipy import optimize

import fastswarm as fs
from fastswarm._compile.binding import Demand
from fastswarm.kernels.core.batch import new_point
from fastswarm.kernels.core.derivatives import GaussNewtonModel
from fastswarm.kernels.local.least_squares import new_least_squares, solve_damped
from fastswarm.kernels.local.settings import new_settings
from fastswarm.kernels.runtime.routine import IDLE, invoke
from tests.support import within_a_run

TIMES = np.linspace(0, 4, 30)
READINGS = 2.5 * np.exp(-1.3 * TIMES) + 0.5 + np.random.default_rng(0).normal(0, 0.05, 30)
BOX = [(0.0, 5.0)] * 3


def residuals(p, readings=READINGS):
    return p[0] * np.exp(-p[1] * TIMES) + p[2] - readings


def misfit(p, readings=READINGS):
    return np.sum(residuals(p, readings) ** 2)


def evaluator_of(function, **options):
    return fs.Problem(function, BOX, **options)._bind(Demand()).evaluator


@pytest.mark.parametrize(
    ("function", "maximize", "expected"),
    [
        (misfit, False, True),
        (lambda p: np.linalg.norm(residuals(p)) + 1, False, True),
        (lambda p: np.log(np.mean(TIMES * residuals(p) ** 2)), False, True),
        (lambda p: 1 - misfit(p) / 3, True, True),
        (lambda p: -misfit(p), False, False),
        (misfit, True, False),
        (lambda p: misfit(p) - p[0] ** 2, False, False),
        (lambda p: misfit(p) + p[0], False, False),
        (lambda p: abs(residuals(p)).sum(), False, False),
    ],
)
def test_a_sum_of_squares_is_recognised(function, maximize, expected):
    assert evaluator_of(function, maximize=maximize).is_sum_of_squares == expected


def test_the_model_of_a_fit_is_that_of_gauss_and_newton():
    point, model = new_point(3, 1), GaussNewtonModel(gradient=np.ones(8), hessian=np.ones((3, 8)))
    p = point.x[:] = 1.0, 0.7, 0.2
    invoke(evaluator_of(lambda p: TIMES @ residuals(p) ** 2).gauss_newton, point, model)
    decay = np.exp(-p[1] * TIMES)
    slopes = np.array([decay, -p[0] * TIMES * decay, np.ones(30)])
    np.testing.assert_allclose(model.gradient[:3], 2 * slopes @ (TIMES * residuals(p)))
    np.testing.assert_allclose(
        np.tril(model.hessian[:, :3]), np.tril(2 * TIMES * slopes @ slopes.T)
    )


def test_a_damped_step_solves_its_equations():
    def step(run):
        search, root = new_least_squares(run, new_settings(run.space), IDLE), np.vander([1, 2, 3.0])
        search.model.hessian[:, :3], search.model.gradient[:3] = root.T @ root, [1, -2, 3]
        search.moving[:2], search.scales[:] = [0, 2], [4, 5, 6]
        return solve_damped(search, 1.0, 2, 0.5), search.step[:2], (root.T @ root)[::2, ::2]

    (gain, found, hessian), _ = within_a_run(fs.Problem(misfit, BOX), step)
    np.testing.assert_allclose(found, np.linalg.solve(hessian + np.diag([2, 3]), [-1, -3]))
    assert gain == pytest.approx(-found @ [1, 3] - found @ hessian @ found / 2)


@pytest.mark.parametrize("highest", [5.0, 1.0])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_fit_takes_few_evaluations_and_keeps_its_bounds(highest, sign):
    best = optimize.least_squares(residuals, [0.5] * 3, bounds=(0, highest), ftol=1e-14)
    problem = fs.Problem(lambda p: sign * misfit(p), [(0, highest)] * 3, maximize=sign < 0)
    result = fs.solve(problem, seed=1, runs=20, max_evals=150)
    np.testing.assert_allclose(sign * result.runs.fun, 2 * best.cost, rtol=1e-9)


@pytest.mark.parametrize("backend", ["scipy", "compiled"])
@pytest.mark.parametrize("local", ["bfgs", "slsqp", "trust-region"])
def test_local_searches_get_exact_derivatives_unless_the_problem_is_a_black_box(local, backend):
    method = fs.GPSO(local=local, local_backend=backend)
    for derivatives in (True, False):
        problem = fs.Problem(misfit, BOX, ineq=lambda p: p @ p - 4, derivatives=derivatives)
        result = fs.solve(problem, method, seed=1, max_evals=3000)
        assert (result.njev > 0) == derivatives
        assert result.nfev <= 3000
        assert result.x @ result.x == pytest.approx(4, abs=1e-3)


def test_linear_constraints_are_found_among_others():
    def limits(p):
        return [p[0] * p[1], 2 * (p[0] - 1) - p[2] / 4, 3.0]

    problem = fs.Problem(misfit, BOX, ineq=limits, eq=lambda p: 1 - p.sum())
    rows = problem._bind(Demand()).linear_rows
    assert (rows.rows.tolist(), rows.constant.tolist()) == ([2, 4], [2, -1])
    assert rows.matrix.toarray().tolist() == [[2, 0, -0.25], [-1, -1, -1]]
    problem.derivatives = False
    assert problem._bind(Demand()).linear_rows is None

"""The kernels of the trust-region search, beside NumPy and scipy."""

import numpy as np
import pytest
from scipy import optimize

import fastswarm as fs
from fastswarm.kernels.surrogates import quadratics
from fastswarm.kernels.surrogates.archive import new_archive
from fastswarm.kernels.surrogates.dense import diagonalise
from fastswarm.kernels.surrogates.region import find_gap, new_region, place, reshape
from fastswarm.kernels.surrogates.subproblem import new_subproblem, solve_subproblem
from fastswarm.methods._archives import evaluate_rows, to_variables
from tests.support import within_a_run

pytestmark = pytest.mark.interpreted
NO_CHOICES = np.empty(0, np.int64)


def plain(fun, bounds, **options):
    return fs.Problem(fun, bounds, jit=False, **options)


def symmetric(random, n):
    matrix = random.normal(size=(n, n))
    return matrix + matrix.T


def fitted(steps, changes, variances):
    count, n = steps.shape
    fit, models = quadratics.new_fit(n, 1, count + 3), quadratics.new_quadratics(n, 1)
    fit.count, fit.steps[:count], fit.changes[0, :count] = count, steps, changes
    fit.variances[:count] = variances
    assert quadratics.fit_quadratics(fit, models)
    return models.slopes[0], models.hessians


def ridge_regression(steps, changes, variances):
    """The same model, with a coefficient for each matrix that the prior lets a Hessian hold."""
    n, unit = steps.shape[1], np.eye(steps.shape[1])
    parts = [np.outer(a, b) for a in unit for b in unit]
    parts += [np.diag(a) * np.sqrt(quadratics._DIAGONAL_VARIANCE) for a in unit]
    parts.append(unit * np.sqrt(quadratics._UNIFORM_VARIANCE / n))
    terms = np.hstack([steps, 0.5 * np.einsum("pi,kij,pj->pk", steps, parts, steps)])
    weights = 1 / np.sqrt(variances)
    matrix = np.vstack([terms * weights[:, None], np.eye(terms.shape[1])[n:]])
    found = np.linalg.lstsq(matrix, np.append(changes * weights, np.zeros(len(parts))))[0]
    return found[:n], np.tensordot(found[n:], parts, 1)


@pytest.mark.parametrize(("n", "count"), [(1, 3), (3, 4), (3, 14), (5, 12)])
def test_a_fit_is_a_ridge_regression(n, count):
    random = np.random.default_rng(count)
    data = random.normal(size=(count, n)), random.normal(size=count), random.uniform(0.01, 1, count)
    for ours, theirs in zip(fitted(*data), ridge_regression(*data), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-7)


def test_a_fit_recovers_a_quadratic():
    random = np.random.default_rng(0)
    slope, hessian, steps = random.normal(size=3), symmetric(random, 3), random.normal(size=(12, 3))
    found = fitted(steps, steps @ slope + 0.5 * (steps @ hessian * steps).sum(axis=1), 1e-12)
    np.testing.assert_allclose(np.vstack(found), np.vstack([slope, hessian]), atol=1e-6)


@pytest.mark.parametrize("n", [1, 2, 6])
def test_jacobis_method_agrees_with_lapack(n):
    matrix = symmetric(np.random.default_rng(n), n)
    values, vectors = matrix.copy(), np.empty((n, n))
    diagonalise(values, vectors)
    np.testing.assert_allclose(np.sort(values.diagonal()), np.linalg.eigvalsh(matrix), atol=1e-12)
    np.testing.assert_allclose(vectors.T * values.diagonal() @ vectors, matrix, atol=1e-11)


@pytest.mark.parametrize("seed", range(6))
def test_a_step_is_the_best_in_a_ball_of_its_length(seed):
    random, n = np.random.default_rng(seed), 3
    models, problem = quadratics.new_quadratics(n, 2), new_subproblem(np.eye(n), 2)
    root = random.normal(size=(n, n))
    models.constants[:], models.slopes[:] = [0.0, -0.1], random.normal(size=(2, n))
    models.hessians[:] = np.vstack([0.1 * (1 + seed) * root @ root.T, 0.3 * np.eye(n)])
    problem.lower[:], problem.upper[:], problem.is_free[:], problem.sizes[:] = -0.5, 2.0, 1.0, 1.0
    within_a_run(
        plain(np.sum, [(0, 1)] * n, ineq=np.sum),
        lambda run: solve_subproblem(problem, run, models),
    )

    def value(k, step):
        bend = models.hessians[k * n : (k + 1) * n] @ step
        return models.constants[k] + step @ (models.slopes[k] + 0.5 * bend)

    square = problem.step @ problem.step
    assert square <= 1.0
    square = square if square > 0.9 else 1.0  # The bisection may end a little inside the ball.
    limits = {"type": "ineq", "fun": lambda step: [-value(1, step), square - step @ step]}
    best = optimize.minimize(
        lambda step: value(0, step), np.zeros(n), bounds=[(-0.5, 2)] * n, constraints=limits
    )
    assert value(0, problem.step) == pytest.approx(best.fun, abs=2e-3)
    assert value(1, problem.step) < 2e-3


def test_the_cube_has_log_scales_and_whole_numbers_and_leaves_out_fixed_variables():
    def convert(run):
        archive = new_archive(run, NO_CHOICES, 4, 1)
        rows = to_variables(archive, np.array([[0.25, 0.5, 0.34], [-1, 2, np.nan]]))
        evaluate_rows(archive, run, rows)
        return rows, archive.points[:2]

    problem = plain(np.sum, [(-2, 2), (7, 7), (1e-6, 1), (0, 10)], integrality=[0, 0, 0, 1])
    rows, points = within_a_run(problem, convert)[0]
    np.testing.assert_allclose(rows, [[-1, 7, 1e-3, 3], [-2, 7, 1, 0]])
    np.testing.assert_allclose(points, [[0.25, 0.5, 0.3], [0, 1, 0]])


@pytest.fixture
def region():
    archive = within_a_run(
        plain(np.sum, [(0, 1)] * 3), lambda run: new_archive(run, NO_CHOICES, 9, 1)
    )
    region = new_region(archive[0])
    place(region, 0, 0.1)
    return region


def test_a_region_keeps_its_volume_as_it_takes_a_hessians_shape(region):
    hessian = np.array([[50.0, 10, 0], [10, 4, 1], [0, 1, 2]])
    for _ in range(100):
        reshape(region, region.axes.T @ hessian @ region.axes, 1.0)
    np.testing.assert_allclose(region.inverse @ region.axes, np.eye(3), atol=1e-12)
    assert np.linalg.det(region.axes) == pytest.approx(0.1**3)
    assert np.linalg.cond(region.axes.T @ hessian @ region.axes) == pytest.approx(1)


def test_the_gap_is_the_least_singular_direction_of_the_near_steps(region):
    near, direction = np.random.default_rng(0).uniform(-0.5, 0.5, (5, 3)), np.empty(3)
    _, sizes, directions = np.linalg.svd(near)
    region.steps[:6], region.is_free[:] = np.vstack([near, 9 * directions[-1]]), 1.0
    region.distances[:6] = np.square(region.steps[:6]).sum(axis=1)
    assert find_gap(region, 6, direction) == pytest.approx(sizes[-1])
    assert abs(direction @ directions[-1]) == pytest.approx(1)

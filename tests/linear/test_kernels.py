"""The kernels behind the projection onto linear rows, each beside a dense twin."""

import itertools

import numpy as np
import pytest
from scipy import sparse

import fastswarm as fs
from fastswarm.kernels.linear.cholesky import factorise_row, solve
from fastswarm.kernels.linear.polyhedron import project, reduce_to_face, scale_point
from fastswarm.methods._linear._model import Model, Rows
from fastswarm.methods._projection.form import StandardForm
from fastswarm.problems._propagation import narrow_bounds
from tests.support import within_a_run

pytestmark = pytest.mark.interpreted


def with_polyhedron(step, A, b, n_ineq, bounds):
    """Call `step(polyhedron, run, matrix)`, where `matrix` is the dense form with its slacks."""
    n = A.shape[1]
    problem = fs.LinearProgram(np.zeros(n), bounds=bounds)
    rows = Rows(sparse.csr_array(A), b, np.arange(b.size) >= n_ineq)
    model = Model(np.ones(n), rows, problem.lower, problem.upper)
    polyhedron = StandardForm(model, np.outer([0, 1], np.ones(n)), 1e-6).new_polyhedron()
    lines = polyhedron.system.rows
    shape = b.size, polyhedron.w.size
    matrix = sparse.csr_array((lines.values, lines.indices, lines.starts), shape).toarray()
    within_a_run(problem, lambda run: step(polyhedron, run, matrix))


def nearest_by_enumeration(A, b, lower, upper, w, weights):
    """Try every face: each variable is at one of its bounds, or moves."""
    points = []
    choices = [[np.nan, *filter(np.isfinite, ends)] for ends in zip(lower, upper, strict=True)]
    for held in map(np.array, itertools.product(*choices)):
        x, root = np.where(np.isnan(held), w, held), np.sqrt(weights) * np.isnan(held)
        x += root * np.linalg.lstsq(A * root, b - A @ x, rcond=None)[0]
        if np.allclose(A @ x, b, atol=1e-10) and (np.minimum(x - lower, upper - x) > -1e-10).all():
            points.append(x)
    return min(points, key=lambda x: np.sum((x - w) ** 2 / weights))


@pytest.mark.parametrize("has_long_column", [False, True])
def test_the_factors_solve_the_normal_equations(has_long_column):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(45, 60)) * (rng.random((45, 60)) < 0.06)
    A[:, 7] = rng.normal(size=45) * has_long_column

    def step(polyhedron, run, matrix):
        system = polyhedron.system
        assert system.long_columns.size == has_long_column
        for damping in (1.0, 1e-3):  # The second use finds the first one's leftovers.
            system.weights[:] = rng.random(matrix.shape[1]) * (rng.random(matrix.shape[1]) < 0.7)
            system.weights[7], system.damping = 0.5, damping
            for k in range(system.row.size):
                factorise_row(system, k)
            y, combined = rng.normal(size=system.row.size), np.zeros(matrix.shape[1])
            gram = matrix * system.weights @ matrix.T + damping * np.eye(45)
            expected = np.linalg.solve(gram, y[:45])
            solve(system, y, combined)
            np.testing.assert_allclose(y[:45], expected, atol=1e-8)
            np.testing.assert_allclose(combined, matrix.T @ expected, atol=1e-8)

    with_polyhedron(step, A, np.ones(45), 10, (0, None))


@pytest.mark.parametrize("seed", range(8))
def test_the_projection_is_the_nearest_point_of_all_faces(seed):
    rng = np.random.default_rng(seed)
    A = rng.integers(-3, 4, (3, 5)) * 10.0 ** rng.integers(-2, 3, (3, 1))
    A = np.vstack([A, 2 * A[2]])  # A row that depends on another.
    bounds = [(0, None), (None, None), (-1, 2), (None, 1), (0, None)]

    def step(polyhedron, run, matrix):
        polyhedron.weights[:] = rng.uniform(0.1, 10, 6)
        polyhedron.w[:] = w = rng.normal(0, 5, 6)
        limits = polyhedron.b, polyhedron.lower, polyhedron.upper
        expected = nearest_by_enumeration(matrix, *limits, w, polyhedron.weights)
        project(polyhedron, run)
        assert polyhedron.is_met
        np.testing.assert_allclose(polyhedron.x, expected, atol=1e-8)
        shifted = w + polyhedron.weights * (matrix.T @ polyhedron.y)
        np.testing.assert_allclose(polyhedron.w, shifted, atol=1e-6)

    with_polyhedron(step, A, A @ rng.random(5), 1, bounds)


def test_a_projection_onto_no_point_fails_within_the_bounds():
    def step(polyhedron, run, matrix):
        project(polyhedron, run)
        assert not polyhedron.is_met
        assert (polyhedron.x * polyhedron.units).tolist() == [1, 1]

    with_polyhedron(step, np.ones((1, 2)), np.array([3.0]), 0, (0, 1))


def test_a_gradient_is_reduced_to_the_face_and_a_point_gets_its_slacks():
    rng = np.random.default_rng(1)
    A, point = rng.normal(size=(3, 7)), rng.random(7)

    def step(polyhedron, run, matrix):
        scale_point(polyhedron, point, polyhedron.w)
        np.testing.assert_allclose(matrix @ polyhedron.w, polyhedron.b)
        np.testing.assert_array_equal(polyhedron.w[:7] * polyhedron.units, point)
        polyhedron.w[:2] = -1.0
        slope, moving = rng.normal(size=10), matrix[:, 2:]
        expected = slope[2:] - np.linalg.pinv(moving) @ moving @ slope[2:]
        reduce_to_face(polyhedron, run, slope)
        np.testing.assert_allclose(slope, [0, 0, *expected], atol=1e-9)

    with_polyhedron(step, A, A @ point + 1, 3, (0, None))


def test_propagation_keeps_every_feasible_point():
    points, narrowed, clashes = np.array(list(itertools.product(range(-2, 3), repeat=3))), 0, 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        A, b = rng.integers(-3, 4, (3, 3)) * 1.0, rng.integers(-6, 3, 3) * 1.0
        feasible = points[(points @ A.T <= b).all(axis=1)]
        lower, upper = np.full(3, -2.0), np.full(3, 2.0)
        if narrow_bounds(sparse.csr_array(A), b, lower, upper):
            assert ((lower <= feasible) & (feasible <= upper)).all()
            narrowed += (upper - lower < 4).any()
        else:
            assert len(feasible) == 0
            clashes += 1
    assert min(narrowed, clashes) > 5

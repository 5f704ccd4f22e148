import numpy as np
import pytest
from scipy import sparse

import fastswarm as fs
from asv_benches._linear_models import transport
from tests.support import Spy

MODEL = fs.LinearProgram([0, 0, 0], [[1, 0, 0]], [1], [[1, 1, 1]], [6], names=["a", "b", "c"])


def squares(x):
    return x[0] ** 2 + x[1] ** 2 + x[2] ** 2


@pytest.mark.parametrize(
    "options", [{}, {"jit": False}, {"vectorized": True}, {"jac": lambda x: 2 * x}]
)
def test_a_convex_objective(options):
    result = fs.solve(MODEL.with_objective(squares, **options), seed=1, max_evals=2000)
    assert result.success
    np.testing.assert_allclose(result.x, [1, 2.5, 2.5], atol=1e-3)


def test_a_non_convex_objective_ends_at_the_best_corner():
    problem = MODEL.with_objective(lambda x: squares(x) + x[2], maximize=True, jit=False)
    assert fs.solve(problem, seed=1, max_evals=3000).fun == pytest.approx(42, abs=1e-3)


def test_rows_follow_several_objectives_and_keep_their_scale():
    problem = MODEL.with_objective(lambda x: (x[0], x[1]), jit=False)
    ours, linear = problem.evaluate([0.5, 2, 0]), MODEL.evaluate([0.5, 2, 0])
    assert ours.fun.tolist() == [0.5, 2]
    assert (ours.ineq, ours.eq) == (pytest.approx(linear.ineq), pytest.approx(linear.eq))
    assert problem.names == MODEL.names


def test_bounds_come_from_the_rows_or_from_the_caller():
    np.testing.assert_allclose(MODEL.with_objective(squares).upper, [1, 6, 6], atol=1e-5)
    endless = fs.LinearProgram([0, 0], [[1, 0]], [1], names=["a", "b"])
    assert endless.with_objective(sum, bounds=(-5, 5)).bounds[1].tolist() == [0, 5]
    with pytest.raises(ValueError, match="no point within the bounds"):
        MODEL.with_objective(squares, bounds=(0, 1))


def test_bounds_that_no_single_row_implies_are_found():
    diamond = [[1, 1], [1, -1], [-1, 1], [-1, -1]]
    model = fs.LinearProgram([0, 0], diamond, [3, 1, 1, 1], bounds=(None, None))
    np.testing.assert_allclose(model.with_objective(sum).bounds, [[-1, 2]] * 2, atol=1e-5)


def test_rows_that_only_clash_together_are_refused():
    model = fs.LinearProgram([0, 0], [[1, -1], [-1, 1]], [-1, -1], bounds=(None, None))
    with pytest.raises(ValueError, match="no point within the bounds"):
        model.with_objective(sum)


@pytest.mark.parametrize("method", ["auto", fs.GPSO(local_backend="compiled")])
@pytest.mark.parametrize("rows", [([[1, -1]], [1]), (None, None)])
def test_a_variable_without_a_bound_gets_a_far_one_which_the_message_owns_up_to(method, rows):
    model = fs.LinearProgram([0, 0], *rows, bounds=[(0, 9), (0, None)], names=["a", "b"])
    options = {"seed": 1, "max_evals": 3000}
    bowl = model.with_objective(lambda x: (x[0] - 2) ** 2 + (x[1] - 700) ** 2, jit=False)
    result = fs.solve(bowl, method, **options)
    np.testing.assert_allclose(result.x, [2, 700], atol=1e-3)
    assert "no bound" not in result.message
    slope = model.with_objective(lambda x: -x[1], jit=False)
    assert "Variable b has no bound" in fs.solve(slope, method, **options).message


@pytest.mark.parametrize("is_whole", [False, True])
def test_the_first_point_is_feasible(is_whole):
    model = fs.LinearProgram([0] * 3, A_eq=[[7, 11, 13]], b_eq=[123], integrality=is_whole)
    result = fs.solve(model.with_objective(squares, jit=False), max_evals=1)
    assert result.success
    assert result.x @ [7, 11, 13] == pytest.approx(123)


def test_particles_start_spread_over_the_rows():
    spy = Spy(squares)
    fs.solve(MODEL.with_objective(spy), fs.PSO(iterations=0), seed=1)
    np.testing.assert_allclose(np.sum(spy.points, axis=1), 6)
    assert (np.ptp(spy.points, axis=0) > [0.8, 4, 4]).all()


def test_the_default_method_fits_a_large_model_to_its_known_optimum():
    """A quadratic that is least at the linear optimum leaves that optimum where it is."""
    model = fs.LinearProgram(**transport(15, 20))
    linear = fs.solve(model)
    problem = model.with_objective(
        lambda x: model.c @ x + (x - linear.x) @ (x - linear.x), jit=False
    )
    result = fs.solve(problem, seed=1, max_evals=10_000)
    assert result.success
    assert result.fun == pytest.approx(linear.fun, rel=1e-6)


def test_the_rows_stay_sparse(monkeypatch):
    monkeypatch.setattr("fastswarm.problems._region._WORK_FOR_POINTS", 1e7)  # For speed.
    size = 50_000  # Dense, they would take 20 GB.
    model = fs.LinearProgram(np.ones(size), -sparse.eye_array(size), -np.ones(size), bounds=(0, 3))
    problem = model.with_objective(lambda x: x @ x, jac=lambda x: 2 * x, jit=False)
    method = fs.GPSO(particles=4, iterations=1, local_backend="compiled")
    assert fs.solve(problem, method, seed=1).fun == pytest.approx(size)

import numpy as np
import pytest

import fastswarm as fs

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

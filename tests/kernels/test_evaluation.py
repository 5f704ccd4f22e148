"""The run's state, derivatives and linear rows beside NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import fastswarm as fs
from fastswarm.kernels.core.batch import new_point
from fastswarm.kernels.core.derivatives import evaluate_point, gradient, jacobian, new_stencil
from fastswarm.kernels.core.evaluation import evaluate
from tests.support import Spy, batch_of, within_a_run

pytestmark = pytest.mark.interpreted
VALUES = st.sampled_from([-2.0, -1.0, 0.0, 1e-7, 1.0, 3.0, np.nan])


@given(
    st.lists(st.tuples(VALUES, VALUES, VALUES), min_size=1, max_size=30),
    st.booleans(),
    st.integers(1, 35),
)
def test_a_run_keeps_the_first_best_point_within_the_budget(rows, maximize, budget):
    table = np.array(rows)
    problem = fs.Problem(
        lambda x: table[int(x[0]), 0],
        [(0, len(rows) - 1)],
        ineq=lambda x: table[int(x[0]), 1],
        eq=lambda x: table[int(x[0]), 2],
        maximize=maximize,
        jit=False,
    )
    batch = batch_of([range(len(rows))], 3)
    done, result = within_a_run(
        problem, lambda book: evaluate(book, batch, len(rows)), max_evals=budget, x0=[0], history=50
    )
    assert done == result.nfev == min(budget, len(rows))

    sign, best, trail = -1 if maximize else 1, (np.inf, np.inf, 0), []
    for k, (f, g, h) in enumerate(rows[:done]):
        if not np.isnan([f, g, h]).any():
            violation = max(g, abs(h))
            best = min(best, (violation if violation > 1e-6 else 0, sign * f, k))
        trail.append(sign * best[1])
    assert (result.fun, result.x[0]) == (trail[-1], best[2])
    assert result.history.fun[0, :done].tolist() == trail


def curved(x):
    return np.sum(np.sin(x) * np.arange(1, x.size + 1))


def derivatives(problem, x, weights, central=False, **options):
    def step(run):
        stencil, point = new_stencil(run), new_point(len(x), len(weights))
        stencil.central, point.x[:] = central, x
        slope, slopes = (
            np.zeros(run.space.free.size),
            np.zeros((len(weights), run.space.free.size)),
        )
        evaluate_point(run, stencil, point)
        done = jacobian(run, stencil, point, slopes)
        done &= gradient(run, stencil, point, np.array(weights, dtype=float), slope)
        return done, point.values, slopes, slope

    return within_a_run(problem, step, x0=x, **options)


@pytest.mark.parametrize("central", [False, True])
def test_differences_stay_in_the_box_and_skip_integer_and_fixed_variables(central):
    x = np.linspace(0, 1, 70)
    x[5], bounds = 1, np.tile([0.0, 1.0], (70, 1))
    bounds[9] = x[9]
    spy, free = Spy(curved), np.delete(np.arange(70), [5, 9])
    problem = fs.Problem(
        spy, bounds, eq=lambda x: x @ x, integrality=np.arange(70) == 5, maximize=True
    )
    (done, _, slopes, slope), result = derivatives(problem, x, [1, 3], central)
    expected = np.array([-np.cos(x) * np.arange(1, 71), 2 * x])[:, free]
    assert done
    np.testing.assert_allclose(slopes, expected, atol=1e-4)
    np.testing.assert_allclose(slope, [1, 3] @ expected, atol=1e-4)
    if central:
        np.testing.assert_allclose(slopes[:, 1:-1], expected[:, 1:-1], atol=1e-6)
    assert np.all((bounds[:, 0] <= spy.points) & (spy.points <= bounds[:, 1]))
    assert len(spy.points) == result.nfev == 1 + 2 * 68 * (1 + central)


def test_differences_stop_at_the_budget():
    problem = fs.Problem(Spy(curved), [(0, 1)] * 5)
    (done, *_), result = derivatives(problem, np.full(5, 0.5), [1], max_evals=4)
    assert not done
    assert result.nfev == len(problem.fun.points) == 4


def test_a_users_gradient_costs_no_evaluations():
    problem = fs.Problem(Spy(curved), [(0, 1)] * 2, jac=lambda x: np.cos(x) * [1, 2], maximize=True)
    (_, _, _, slope), result = derivatives(problem, np.array([0.2, 0.4]), [2])
    np.testing.assert_allclose(slope, -2 * np.cos([0.2, 0.4]) * [1, 2])
    assert result.nfev == 1


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.coo_matrix])
def test_linear_rows_and_their_derivatives(form):
    rng = np.random.default_rng(2)
    matrix = rng.normal(size=(6, 9)) * (rng.random((6, 9)) < 0.5)
    limits, x, weights = rng.normal(size=6) * 10, rng.random(9), rng.normal(size=6)
    problem = fs.LinearProgram(
        matrix[0], form(matrix[1:4]), limits[1:4], form(matrix[4:]), limits[4:], offset=-limits[0]
    )
    scale = np.append(1, 1 / (1 + abs(limits[1:])))
    (_, values, slopes, slope), _ = derivatives(problem, x, weights)
    np.testing.assert_allclose(values, scale * (matrix @ x - limits))
    np.testing.assert_allclose(slopes, scale[:, None] * matrix)
    np.testing.assert_allclose(slope, (weights * scale) @ matrix)

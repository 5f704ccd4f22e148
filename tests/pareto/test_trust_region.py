"""The compiled trust-region method and its quadratic programs."""

import itertools

import numpy as np
import pytest
from scipy import optimize

import fastswarm as fs
from fastswarm.kernels.core.batch import new_point
from fastswarm.kernels.core.derivatives import evaluate_point
from fastswarm.kernels.local import trust_region_program as programs
from fastswarm.kernels.local.trust_region import descend, restore
from fastswarm.kernels.local.trust_region_model import new_trust_region
from fastswarm.methods._trpso.scipy_descent import ScipyDescent
from tests.support import within_a_run


def slow_program(hessian, gradient, equalities, rows, limits):
    """Try every set of active rows, and return the best feasible stationary point."""
    candidates, n = [], gradient.size
    for count in range(n - len(equalities) + 1):
        for active in map(list, itertools.combinations(range(len(rows)), count)):
            held = np.vstack([equalities, rows[active]])
            system = np.block([[hessian, held.T], [held, np.zeros((len(held),) * 2)]])
            if np.linalg.matrix_rank(system) == len(system):
                right = np.r_[-gradient, np.zeros(len(equalities)), limits[active]]
                candidates.append(np.linalg.solve(system, right)[:n])
    feasible = [step for step in candidates if (rows @ step <= limits + 1e-9).all()]
    return min(feasible, key=lambda step: step @ (gradient + 0.5 * hessian @ step))


@pytest.mark.interpreted
@pytest.mark.parametrize("seed", range(12))
def test_program_matches_enumeration(seed):
    random, n, n_eq = np.random.default_rng(seed), 4, seed % 2
    root, rows = random.normal(size=(n, n)), random.normal(size=(4, n))
    hessian, gradient = root @ root.T + 0.01 * np.eye(n), 3 * random.normal(size=n)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    rows[3], slack = rows[2], np.array([0.3, 0.0, 0.2, 0.2])  # One is met already, one repeated.
    program = programs.new_program(n, 4)
    program.rows[:], program.slack[:], program.gradient[:] = rows, slack, gradient
    program.lower[:], program.upper[:] = -0.5, 1.0
    program.role[:] = [programs.EQUALITY] * n_eq + [programs.INEQUALITY] * (4 - n_eq)
    programs.solve_program(program, hessian)
    walls = np.vstack([rows[n_eq:], np.eye(n), -np.eye(n)])
    limits = np.r_[slack[n_eq:], [1.0] * n, [0.5] * n]
    expected = slow_program(hessian, gradient, rows[:n_eq], walls, limits)
    np.testing.assert_allclose(program.step, expected, atol=1e-8)
    inside = (expected > -0.5 + 1e-7) & (expected < 1 - 1e-7)
    force = gradient + hessian @ expected + program.multipliers @ rows
    np.testing.assert_allclose(force[inside], 0, atol=1e-7)


def search_from(problem, x0, search=descend, **goal):
    def step(run):
        region = new_trust_region(run)
        for name, values in goal.items():
            getattr(region.goal, name)[:] = values
        point = new_point(problem.dim, run.evaluator.n_values)
        point.x[:] = x0
        evaluate_point(run, region.stencil, point)
        search(region, run, point)
        return point

    return within_a_run(problem, step, x0=x0, max_evals=5000)


# Problems 6, 21, 35, 39, 43 and 71 of Hock and Schittkowski, in finite boxes.
SMOOTH = {
    "hs6": (
        lambda x: (1 - x[0]) ** 2,
        None,
        lambda x: 10 * (x[1] - x[0] ** 2),
        [(-5, 5)] * 2,
        [-1.2, 1],
        0,
    ),
    "hs21": (
        lambda x: x[0] ** 2 / 100 + x[1] ** 2 - 100,
        lambda x: 10 + x[1] - 10 * x[0],
        None,
        [(2, 50), (-50, 50)],
        [3, 40],
        -99.96,
    ),
    "hs35": (
        lambda x: 9 - x @ [8, 6, 4] + x @ np.array([[2, 2, 2], [0, 2, 0], [0, 0, 1]]) @ x,
        lambda x: x @ [1, 1, 2] - 3,
        None,
        [(0, 5)] * 3,
        [0.5] * 3,
        1 / 9,
    ),
    "hs39": (
        lambda x: -x[0],
        None,
        lambda x: [x[1] - x[0] ** 3 - x[2] ** 2, x[0] ** 2 - x[1] - x[3] ** 2],
        [(-5, 5)] * 4,
        [2] * 4,
        -1,
    ),
    "hs43": (
        lambda x: x**2 @ [1, 1, 2, 1] + x @ [-5, -5, -21, 7],
        lambda x: [
            x @ x + x @ [1, -1, 1, -1] - 8,
            x**2 @ [1, 2, 1, 2] - x[0] - x[3] - 10,
            x**2 @ [2, 1, 1, 0] + x @ [2, -1, 0, -1] - 5,
        ],
        None,
        [(-9, 9)] * 4,
        [0] * 4,
        -44,
    ),
    "hs71": (
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        lambda x: 25 - x.prod(),
        lambda x: x @ x - 40,
        [(1, 5)] * 4,
        [1, 5, 5, 1],
        17.0140173,
    ),
}


@pytest.mark.interpreted
@pytest.mark.parametrize("name", SMOOTH)
def test_known_optima_are_reached_where_scipy_finds_them(name):
    fun, ineq, eq, bounds, x0, optimum = SMOOTH[name]
    point = search_from(fs.Problem(fun, bounds, ineq=ineq, eq=eq, jit=False), x0)[0]
    assert point.violation <= 1e-6
    assert point.values[0] == pytest.approx(optimum, abs=1e-5)
    sides = [(ineq, -np.inf), (eq, 0)]
    constraints = [optimize.NonlinearConstraint(c, low, 0) for c, low in sides if c]
    theirs = optimize.minimize(
        fun, x0, method="SLSQP", bounds=bounds, constraints=constraints, tol=1e-10
    )
    np.testing.assert_allclose(point.x, theirs.x, atol=2e-3)


@pytest.mark.parametrize("name", ["g04", "g06", "g07", "g09", "g10"])
@pytest.mark.parametrize("seed", range(3))
def test_badly_scaled_problems_are_solved_from_anywhere(name, seed):
    problem = fs.problems.get(name)
    point = search_from(problem, np.random.default_rng(seed).uniform(*problem.bounds.T))[0]
    assert point.violation <= 1e-6
    assert point.values[0] == pytest.approx(problem.optimum, rel=1e-6)


def by_scipy(region, run, point):
    ScipyDescent(region.goal, run, 200)(run, point)


@pytest.mark.parametrize("search", [descend, by_scipy])
def test_chebyshev_reaches_the_middle_of_a_concave_front(search):
    problem = fs.problems.get("zdt2", dim=4)
    point = search_from(problem, [0.1, 0.5, 0.9, 0.3], search, weights=0, peak_weights=1)[0]
    np.testing.assert_allclose(point.values, (5**0.5 - 1) / 2, atol=1e-3)


@pytest.mark.interpreted
def test_restoring_reaches_a_curved_equality_near_the_start():
    problem = fs.Problem(lambda x: x[0], [(-2, 2)] * 3, eq=lambda x: x @ x - 1, jit=False)
    point, result = search_from(problem, [0.8, 0.8, 0.4], restore)
    np.testing.assert_allclose(point.x, [2 / 3, 2 / 3, 1 / 3], atol=1e-5)
    assert result.nfev < 12


def test_inconsistent_constraints_end_at_the_least_violation():
    problem = fs.Problem(lambda x: x @ x, [(0, 1)] * 2, eq=lambda x: x.sum() - 3, jit=False)
    point, result = search_from(problem, [0.2, 0.3])
    assert point.x.tolist() == [1, 1]
    assert result.nfev < 100


def test_it_serves_a_swarm_as_local_search():
    problem = fs.problems.get("g07")
    method = fs.PSO(local="trust-region", local_backend="compiled")
    result = fs.solve(problem, method, max_evals=5000, seed=0)
    assert result.fun == pytest.approx(problem.optimum, rel=1e-6)

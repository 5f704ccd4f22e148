import math
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult

import fastswarm as fs

BOX = [(-2, 2)] * 2


def bowl(x):
    return 1 + (x[0] - 1) ** 2 + (x[1] + 0.5) ** 2


class Logged:
    def __init__(self, function=bowl):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.append(x.copy())
        return self.function(x)


@pytest.mark.parametrize(
    ("options", "budget"),
    [
        ({"maxiter": 9, "popsize": 4}, 80),
        ({"maxiter": 2}, 90),
        ({"popsize": 1}, 5005),
        ({"maxiter": 9, "max_evals": 70}, 70),
        ({"maxiter": 9, "init": np.linspace(-1, 1, 14).reshape(7, 2)}, 70),
        ({"maxiter": 9, "bounds": [(-2, 2), (0, 0)]}, 150),
        ({"maxiter": None, "tol": 0}, 20_000),
    ],
)
def test_maxiter_and_popsize_set_the_budget(options, budget):
    assert fs.minimize(func=bowl, rng=1, **{"bounds": BOX} | options).nfev == budget


@pytest.mark.parametrize("options", [{"tol": 0.01}, {"atol": 1e-3}])
def test_a_tolerance_stops_a_converged_run(options):
    result = fs.minimize(bowl, BOX, rng=1, **options)
    assert (result.success, result.status) == (True, "patience")
    assert result.nfev < 3000
    np.testing.assert_allclose(result.x, [1, -0.5], atol=1e-6)


def test_only_gains_above_the_tolerance_keep_a_run_going():
    def drifting():
        calls = iter(range(10**6))
        return lambda x: 1 - 1e-7 * next(calls)

    options = {"max_evals": 3000, "method": "random", "rng": 1}
    assert fs.minimize(drifting(), BOX, tol=1e-5, **options).nfev == 3000
    assert fs.minimize(drifting(), BOX, tol=1e-2, **options).nfev < 1500


def test_options_of_differential_evolution_get_one_warning():
    options = {"strategy": "rand1exp", "mutation": (0.5, 1), "recombination": 0.9, "polish": False}
    with pytest.warns(UserWarning, match="strategy, mutation, .*, init, polish") as caught:
        result = fs.minimize(bowl, BOX, updating="deferred", init="sobol", maxiter=9, **options)
    assert [each.filename for each in caught] == [__file__]
    assert result.fun == pytest.approx(1)


def test_positional_arguments_may_follow_scipys_order():
    limit = LinearConstraint([1, 0], ub=0)
    with pytest.warns(UserWarning, match="strategy"):
        result = fs.minimize(bowl, BOX, (), "best1bin", 19, 10, constraints=limit, rng=1)
    assert (result.nfev, result.fun) == (400, pytest.approx(2))


def test_an_init_array_is_clipped_and_evaluated_first():
    logged, init = Logged(), np.linspace(-3, 3, 10).reshape(5, 2)
    fs.minimize(logged, BOX, init=init, x0=[0.1, 0.2], maxiter=5, rng=1)
    np.testing.assert_array_equal(logged.points[:5], [[0.1, 0.2], *init.clip(-2, 2)[1:]])


def test_integers_are_read_as_in_scipy():
    logged, options = Logged(), {"rng": np.random.PCG64(1), "maxiter": 3}
    result = fs.minimize(logged, [(-2.7, 2), (0, 2)], integrality=[True], x0=[-2.6, 1.4], **options)
    assert (logged.points[0].tolist(), result.x.tolist()) == ([-2, 1], [1, 0])


def test_an_array_is_unpacked_for_a_function_that_collects_its_arguments():
    result = fs.minimize(lambda x, *args: len(args) + x[0], [(0, 1)], np.ones(3), maxiter=3)
    assert result.fun == pytest.approx(3)


def test_each_form_of_callback_gets_what_it_expects():
    seen = {}
    forms = [
        lambda xk, convergence: seen.update(old=(xk, convergence)),
        lambda best, convergence=0.0: seen.update(default=(best, convergence)),
        lambda *, intermediate_result: seen.update(named=intermediate_result),
        lambda so_far, key="own": seen.update({key: so_far}),
    ]
    for callback in forms:
        result = fs.minimize(bowl, BOX, callback=callback, tol=0.01, maxiter=30, rng=1)
    for xk, convergence in (seen["old"], seen["default"]):
        np.testing.assert_allclose(xk, result.x)
        assert 0.5 < convergence <= 1
    assert seen["named"].fun == seen["own"].fun == result.fun
    assert fs.minimize(bowl, BOX, callback=lambda xk, convergence: True).status == "callback"


def logarithm(x):
    return x[0] - x[1] - math.log(x[0] - x[1])


APART = LinearConstraint([1, -1], lb=0.01)


def test_map_like_workers_get_every_point():
    batches = []
    with ThreadPool(2) as pool:

        def workers(function, points):
            batches.append(len(points))
            return pool.map(function, points)

        result = fs.minimize(logarithm, BOX, constraints=APART, workers=workers, maxiter=20, rng=1)
        assert result.fun == pytest.approx(1)
        assert (sum(batches), max(batches) > 1) == (result.nfev, True)
        with pytest.raises(ValueError, match="math domain"):
            fs.minimize(logarithm, BOX, workers=workers, rng=1)


@pytest.mark.parametrize("jit", [True, False])
@pytest.mark.parametrize("method", ["auto", "pso", "de"])
def test_an_objective_need_not_be_defined_where_a_constraint_fails(method, jit):
    options = {"method": method, "jit": jit, "x0": [0, 1], "max_evals": 2000, "rng": 1}
    result = fs.minimize(logarithm, BOX, constraints=APART, **options)
    assert (result.fun, result.compiled) == (pytest.approx(1), jit)


def test_a_vectorized_objective_need_not_be_either():
    def columns(x):
        return [logarithm(point) for point in x.T]

    result = fs.minimize(columns, BOX, constraints=APART, vectorized=True, jit=False, maxiter=20)
    assert result.fun == pytest.approx(1)


@pytest.mark.parametrize(("root", "jit"), [(math.sqrt, False), (np.sqrt, False), (np.sqrt, True)])
def test_violations_lead_to_a_small_region_where_the_objective_is_defined(root, jit):
    ball = NonlinearConstraint(lambda x: np.sum((x - 1) ** 2), 0, 1e-4)
    options = {"constraints": ball, "maximize": True, "jit": jit, "max_evals": 3000, "rng": 1}
    result = fs.minimize(lambda x: root(1e-4 - np.sum((x - 1) ** 2)), [(-5, 5)] * 3, **options)
    assert result.fun == pytest.approx(0.01, rel=1e-4)


def test_an_error_at_a_feasible_point_is_raised():
    with pytest.raises(ValueError, match="math domain"):
        fs.minimize(logarithm, BOX, constraints=LinearConstraint([1, -1], lb=-1), rng=1)


def test_keep_feasible_spares_the_objective_infeasible_points():
    logged, limit = Logged(), LinearConstraint([1, 0], ub=0.5, keep_feasible=True)
    result = fs.minimize(logged, BOX, constraints=limit, max_evals=4000, rng=1)
    assert np.max(logged.points, axis=0)[0] <= 0.5
    assert result.fun == pytest.approx(1.25, abs=1e-5)


def test_the_result_says_how_far_each_constraint_is_missed():
    limits = [LinearConstraint(np.eye(2), [3, -9], 9), NonlinearConstraint(bowl, 0, np.inf)]
    result = fs.minimize(bowl, BOX, constraints=limits, maxiter=20, rng=1)
    assert (result.success, result.constr_violation) == (False, 1)
    assert [each.tolist() for each in result.constr] == [[1, 0], [0]]


@pytest.mark.parametrize(("x", "is_taken"), [([0.5, -0.5], True), ([1, -0.5], False)])
def test_a_polished_point_is_taken_only_if_it_is_feasible(x, is_taken):
    def polish(function, start, bounds, constraints):
        return OptimizeResult(x=np.array(x), fun=function(np.array(x)), nfev=1)

    options = {"constraints": LinearConstraint([1, 0], ub=0.5), "x0": [0, 0], "max_evals": 1}
    result = fs.minimize(bowl, BOX, polish=polish, **options)
    assert (result.x.tolist(), result.nfev) == (x if is_taken else [0, 0], 2)


def test_residuals_get_a_warning_that_says_how_to_fit():
    t = np.linspace(0, 1, 30)
    with pytest.warns(UserWarning, match="30 values.*sum of squares"):
        fs.minimize(lambda p: p[0] * t + p[1] - t**2, BOX, method="random", max_evals=20)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strategy": "pso"}, "given as method="),
        ({"init": "sobel"}, "Did you mean 'sobol'"),
        ({"init": np.zeros((5, 3))}, "init must have shape"),
        ({"maxiter": -1}, "maxiter must be at least 0"),
        ({"tol": "0.1"}, "tol must be a number"),
        ({"func": bowl}, "only one"),
        ({"workers": lambda function, points: []}, "0 results for 1 points"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fs.minimize(bowl, BOX, **options)


def test_map_like_workers_may_return_outcomes():
    def simulate(x):
        return np.nan if x[0] < 0.2 else fs.Outcome(x[0] + x[1], ineq=[1 - x[0] * x[1], -x[0]])

    result = fs.minimize(simulate, [(0, 3)] * 2, workers=map, x0=[2, 2], maxiter=20, rng=1)
    assert result.fun == pytest.approx(2, abs=1e-4)


def test_a_matrix_serves_named_variables_only_if_x_holds_their_values():
    options = {"constraints": LinearConstraint([[1]], 0.1), "maxiter": 20, "rng": 1, "jit": False}
    assert fs.minimize(lambda p: p["a"], {"a": (1e-3, 1)}, **options).fun == pytest.approx(0.1)
    with pytest.raises(ValueError, match="does not hold the value of variable 'a'"):
        fs.minimize(lambda p: p["a"], {"a": fs.Real(1e-3, 1, log=True)}, **options)

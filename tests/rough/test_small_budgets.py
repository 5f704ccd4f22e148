"""The default method on few evaluations, and on values that have lost digits."""

import numpy as np
import pytest

import fastswarm as fs
from fastswarm.kernels.core.batch import new_point
from fastswarm.kernels.core.derivatives import evaluate_point, new_stencil
from fastswarm.kernels.portfolio.rounding import fit_differences, new_rounding_test
from tests.support import Spy, within_a_run

BOX = [(-5, 5)] * 3
ROUNDINGS = {"six digits": lambda v: float(f"{v:g}"), "float32": lambda v: float(np.float32(v))}


def valley(x):
    return float((x[0] - 1) ** 2 + 30 * (x[0] + x[1]) ** 2 + np.cosh(x[2] - 2) - 1)


def spring(rounded):
    """The tension spring of Arora, "Introduction to Optimum Design"."""

    def simulate(x):
        d, coil, turns = x
        shear = (4 * coil**2 - d * coil) / (12566 * (coil * d**3 - d**4)) + 1 / (5108 * d**2)
        limits = 1 - coil**3 * turns / (71785 * d**4), shear - 1
        limits += 1 - 140.45 * d / (coil**2 * turns), (coil + d) / 1.5 - 1
        return fs.Outcome(rounded((turns + 2) * coil * d**2), ineq=[*map(rounded, limits)])

    return fs.Problem(simulate, [(0.05, 2), (0.25, 1.3), (2, 15)], jit=False)


def tank(rounded, **options):
    return fs.Problem(
        lambda x: rounded(20 * x[0] * x[1] + 20 * (x[0] + x[1]) * x[2]),
        [(0.5, 10)] * 3,
        ineq=lambda x: rounded(32 - x[0] * x[1] * x[2]),
        **options,
    )


@pytest.mark.parametrize("budget", [300, 1000])  # For the models, and for wider differences.
@pytest.mark.parametrize("rounded", ROUNDINGS.values(), ids=ROUNDINGS)
def test_rounded_designs_come_within_a_hundredth(rounded, budget):
    for problem, optimum in (spring(rounded), 0.01266523), (tank(rounded, jit=False), 604.762):
        runs = fs.solve(problem, runs=3, seed=1, max_evals=budget, workers=1).runs
        assert runs.maxcv.max() <= 1e-6
        np.testing.assert_allclose(runs.fun, optimum, rtol=0.01)


def test_wide_integers_under_constraints_are_modelled_for_longer():
    design = fs.problems.get("pressure-vessel")
    problem = fs.Problem(
        lambda x: design.evaluate(x).fun,
        design.bounds,
        ineq=lambda x: design.evaluate(x).ineq,
        integrality=design.integrality,
        jit=False,
    )
    assert fs.solve(problem, seed=1, max_evals=1200, target=1.001 * design.optimum).success


def test_a_recording_of_rounded_values_is_not_differentiated():
    result = fs.solve(tank(lambda v: np.round(v, 3)), seed=1, max_evals=300)
    assert (result.route, result.njev) == ("recorded", 0)
    assert result.fun == pytest.approx(604.762, rel=1e-3)


@pytest.mark.interpreted
@pytest.mark.parametrize(
    ("function", "least", "most"),
    [
        (valley, 0, 0),
        (lambda x: np.floor(x).sum(), 0, 0),
        (lambda x: 1 + 1e-11 * x.sum(), 0, 0),  # Nearly flat, as far from a narrow well.
        (lambda x: float(np.float32(valley(x))), 1e-4, 3e-3),
        (lambda x: float(f"{valley(x):.5g}"), 1e-3, 1e-2),
    ],
)
def test_differences_widen_only_for_lost_digits(function, least, most):
    def step(run):
        point = new_point(3, 1)
        point.x[:] = [2.3, 1.1, -0.4]
        evaluate_point(run, new_stencil(run), point)
        fit_differences(new_rounding_test(run), run, point)
        return run.difference_step

    found, result = within_a_run(fs.Problem(function, BOX, jit=False), step)
    assert least <= found <= most
    assert (result.nfev == 3) == (function is valley)


@pytest.mark.interpreted
@pytest.mark.parametrize(("batch", "reached"), [(None, 1e-8), (4, 1e-2)])
def test_few_evaluations_do_for_a_smooth_function(batch, reached):
    spy = Spy(valley)
    result = fs.solve(fs.Problem(spy, BOX), seed=1, max_evals=80, batch=batch, workers=1)
    assert result.fun == min(spy.values) < reached
    assert len(np.unique(spy.points, axis=0)) == len(spy.points) == result.nfev == 80


def test_the_first_points_fill_the_box():
    spy = Spy(lambda x: x @ x)
    fs.solve(fs.Problem(spy, [(0, 1)] * 2), seed=1, max_evals=100)
    np.testing.assert_allclose(spy.points[1], 0.5, atol=1e-3)
    tenths = np.floor(10 * np.array(spy.points[2:12]))
    np.testing.assert_array_equal(np.sort(tenths.T), [range(10)] * 2)


def test_a_given_point_is_improved_within_its_own_basin():
    spy = Spy(lambda x: min(np.sum((x - 3.6) ** 2), 1 + np.sum(x**2) / 9))
    result = fs.solve(fs.Problem(spy, BOX), x0=[3.9, 3.3, 4], seed=1, max_evals=25)
    assert np.abs(np.array(spy.points[:6]) - 3.6).max() < 2
    assert result.fun < 1e-6


@pytest.mark.interpreted
def test_integers_choices_and_an_equality_together():
    def cost(p):
        return (p["a"] - p["n"] / 4) ** 2 + (p["n"] - 6) ** 2 / 9 + p["b"] ** 2 + (p["kind"] != "y")

    variables = {"a": (-3, 3), "b": (-3, 3), "n": fs.Integer(0, 20), "kind": fs.Choice([*"xyz"])}
    problem = fs.Problem(cost, variables, eq=lambda p: p["a"] + p["b"] ** 3 - 1.5, jit=False)
    result = fs.solve(problem, seed=1, max_evals=200, target=1e-6)
    assert (result.status, result.stage) == ("target", "quadratic")


@pytest.mark.parametrize("failure", [np.nan, np.inf, 1e20, 1e308])
def test_failures_beside_the_optimum_do_not_spoil_the_models(failure):
    problem = fs.Problem(lambda x: failure if x[0] < 0.7 else valley(x), BOX, jit=False)
    assert np.median(fs.solve(problem, runs=5, seed=1, max_evals=150, workers=1).runs.fun) < 1e-4


def test_a_run_does_not_depend_on_those_before_it():
    problem = spring(float)
    runs = fs.solve(problem, runs=3, seed=1, max_evals=300, workers=1).runs
    alone = fs.solve(problem, seed=int(runs.seed[2]), max_evals=300)
    np.testing.assert_array_equal(alone.x, runs.x[2])


def test_all_earlier_data_informs_the_models():
    points = np.random.default_rng(0).uniform(-5, 5, (15, 3))
    with fs.Optimizer(BOX, maximize=True, seed=1, max_evals=5) as search:
        search.tell(points, -np.square((points - 1) * [1, 2, 3]).sum(axis=1))
        while not search.done:
            search.tell(x := search.ask(), -np.square((x - 1) * [1, 2, 3]).sum(axis=1))
    np.testing.assert_allclose(search.result().x, 1, atol=0.05)


@pytest.mark.parametrize(
    ("problem", "budget", "is_modelled"),
    [
        (fs.Problem(valley, BOX, jit=False), 300, True),
        (fs.Problem(valley, BOX, jit=False), 301, False),
        (fs.Problem(valley, BOX, derivatives=False), 100, True),
        (fs.Problem(valley, BOX), 100, False),
        (fs.Problem(lambda x: x @ x, BOX, jac=lambda x: 2 * x, jit=False), 100, False),
        (fs.Problem(valley, [(None, None)] * 3, jit=False), 100, False),
        (fs.problems.get("sphere", dim=3), 100, False),
    ],
)
def test_only_a_black_box_on_a_small_budget_pays_for_models(problem, budget, is_modelled):
    result = fs.solve(problem, x0=[1, 1, 1], seed=1, max_evals=budget)
    assert (result.stage == "quadratic") == is_modelled

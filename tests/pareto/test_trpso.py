"""TR-PSO, as its users call it."""

import pickle

import numpy as np
import pytest

import fastswarm as fs
from fastswarm._plots.front import draw_front
from tests.support import Spy

COMPILED = fs.TRPSO(local_backend="compiled")
METHODS = {"scipy": fs.TRPSO(points=3), "compiled": COMPILED, "paper": fs.TRPSO.paper(points=8)}
each_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


def bowls(x):
    return np.sum(x**2), np.sum((x - 1) ** 2)


def solve(fun=bowls, method=COMPILED, bounds=((-2, 2), (-2, 2)), max_evals=1500, seed=0, **parts):
    return fs.solve(
        fs.Problem(fun, bounds, jit=False, **parts), method, max_evals=max_evals, seed=seed
    )


def scaled_igd(problem, fun):
    front = problem.front(500)
    return fs.pareto.igd_plus(fun / np.ptp(front, axis=0), front / np.ptp(front, axis=0))


@pytest.mark.interpreted
@each_method
@pytest.mark.parametrize("max_evals", [1, 2, 33, 101, 400])
def test_budget_bounds_and_integers_are_respected(method, max_evals):
    spy, bounds = Spy(bowls), [(0.25, 2), (-3, 3), (0.5, 0.5)]
    result = solve(spy, method, bounds, max_evals, integrality=[False, True, False])
    points = np.array(spy.points)
    assert result.nfev == len(points) == max_evals
    assert ((np.transpose(bounds)[0] <= points) & (points <= np.transpose(bounds)[1])).all()
    assert (points[:, 1] == points[:, 1].round()).all()
    assert result.success
    np.testing.assert_array_equal(result.fun, [bowls(x) for x in result.x])
    assert fs.pareto.nondominated(result.fun).all()


@pytest.mark.parametrize("method", [COMPILED, fs.TRPSO.paper()])
def test_a_run_depends_only_on_its_seed(method):
    problem = fs.problems.get("osy")
    plain = fs.solve(problem, method, runs=3, seed=4, workers=1, max_evals=4000)
    watched = fs.solve(
        problem,
        method,
        runs=4,
        seed=4,
        workers=2,
        max_evals=4000,
        history=True,
        callback=lambda _: None,
    )
    alone = fs.solve(problem, method, seed=plain.runs.seed[2], max_evals=4000)
    for run in range(3):
        np.testing.assert_array_equal(plain.runs.x[run], watched.runs.x[run])
    np.testing.assert_array_equal(plain.runs.x[2], alone.x)
    pooled = np.concatenate(plain.runs.fun)
    assert sorted(pooled[fs.pareto.nondominated(pooled)].tolist()) == plain.fun.tolist()


@pytest.mark.parametrize(
    ("name", "nsga2"),
    {
        "zdt1": 3.6,
        "zdt2": 3.3,
        "zdt3": 2.1,
        "zdt4": 3.9,
        "zdt6": 9.3,
        "osy": 2.6,
        "srn": 3.6,
    }.items(),
)
def test_fronts_are_as_good_as_those_of_nsga2(name, nsga2):
    problem, method = fs.problems.get(name), fs.TRPSO(local_backend="compiled", archive_size=100)
    result = fs.solve(problem, method, runs=5, seed=0, max_evals=25_000)
    assert {len(front) for front in [result.fun, *result.runs.fun]} == {100}
    assert np.median([scaled_igd(problem, front) for front in result.runs.fun]) < 1e-3 * nsga2


def volume(fun):
    """The hypervolume of a front that spans the unit cube, as a share of the reference box."""
    return fs.pareto.hypervolume(fun / 1.1, np.ones(fun.shape[1]))


@pytest.mark.parametrize(
    ("name", "n_objectives", "size", "nsga3"),
    [("dtlz2", 3, 91, 0.559), ("dtlz2", 5, 210, 0.8), ("dtlz3", 3, 91, 0.43)],
)
def test_surfaces_are_as_good_as_those_of_nsga3(name, n_objectives, size, nsga3):
    problem = fs.problems.get(name, objectives=n_objectives)
    method = fs.TRPSO(local_backend="compiled", archive_size=size)
    fronts = fs.solve(problem, method, runs=3, seed=0, max_evals=30_000).runs.fun
    assert {len(front) for front in fronts} == {size}
    assert np.median([volume(front) for front in fronts]) > nsga3


def test_an_infeasible_band_before_the_front_is_crossed():
    def radius(x):
        return 1 + 100 * np.sum(1 + (x[2:] - 0.5) ** 2 - np.cos(20 * np.pi * (x[2:] - 0.5)))

    def sphere(x):
        up, around = 0.5 * np.pi * x[:2]
        return radius(x) * np.array(
            [np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)]
        )

    c1_dtlz3 = fs.Problem(
        sphere, [(0, 1)] * 12, ineq=lambda x: (radius(x) - 4) * (9 - radius(x)), derivatives=False
    )
    fronts = fs.solve(c1_dtlz3, runs=5, seed=0, max_evals=30_000).runs.fun
    assert np.median([volume(front) for front in fronts]) > 0.55


def test_all_five_segments_of_osy_are_found():
    x = fs.solve(fs.problems.get("osy"), max_evals=25_000, seed=0).x
    at = {
        (d, value): np.isclose(x[:, d], value, atol=0.05) for d in range(6) for value in (0, 1, 5)
    }
    assert (at[0, 5] & at[4, 5]).any()
    assert (at[0, 5] & at[4, 1] & ~at[2, 1]).any()
    assert ((x[:, 0] > 4) & ~at[0, 5] & at[2, 1]).any()
    assert (at[0, 0] & ~at[2, 1]).any()
    assert ((x[:, 0] < 1.1) & ~at[0, 0] & at[2, 1]).any()


@pytest.mark.parametrize(
    ("scalarization", "reaches"), [("chebyshev", True), ("weighted-sum", False)]
)
def test_only_chebyshev_subproblems_reach_a_concave_front(scalarization, reaches):
    method = fs.TRPSO(local_backend="compiled", scalarization=scalarization, iterations=0)
    f1, f2 = fs.solve(fs.problems.get("zdt2"), method, seed=0).fun.T
    assert ((f1 > 0.1) & (f1 < 0.9) & (f2 < 1.001 - f1**2)).any() == reaches


@each_method
def test_a_front_on_an_equality_is_filled(method):
    result = solve(lambda x: x, method, eq=lambda x: x @ x - 1, max_evals=3000)
    assert len(result.x) > 100
    np.testing.assert_allclose(np.sum(result.x**2, axis=1), 1, atol=1e-6)
    angle = np.linspace(0, np.pi / 2, 50)
    assert fs.pareto.igd_plus(result.fun, -np.column_stack([np.cos(angle), np.sin(angle)])) < 0.01


@pytest.mark.interpreted
@each_method
def test_with_nothing_feasible_the_front_is_empty(method):
    result = solve(bowls, method, ineq=lambda x: 4.5 - x[0] - x[1], max_evals=1000)
    assert (result.x.shape, result.fun.shape, result.success) == ((0, 2), (0, 2), False)
    assert "least violation is 0.5" in result.message


@each_method
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_points_that_are_not_finite_never_enter(method, bad):
    result = solve(lambda x: bowls(x) if x[0] < 0.5 else (bad, 0.0), method)
    assert result.success
    assert result.message == "The budget of evaluations was spent."
    assert (result.x[:, 0] < 0.5).all()
    for values in [(bad, 1.0), (1.0, bad)]:
        nowhere = solve(lambda x, values=values: values, method, max_evals=200)
        assert (len(nowhere.fun), nowhere.success) == (0, False)
        assert "finite" in nowhere.message


@each_method
@pytest.mark.parametrize(
    "fun", [lambda x: (x @ x, x @ x), lambda x: (x @ x, 7), lambda x: (0, 0, 0)]
)
def test_objectives_that_do_not_conflict_give_one_point(method, fun):
    result = solve(fun, method)
    assert len(result.fun) == 1
    assert result.fun[0, 0] < 1e-6


@pytest.mark.parametrize("backend", ["scipy", "compiled"])
@pytest.mark.parametrize("factor", [1e9, 1e-9])
def test_one_variable_and_very_different_scales(backend, factor):
    method = fs.TRPSO(local_backend=backend, archive_size=20, points=3)
    x = solve(lambda x: np.multiply(bowls(x), [1, factor]), method, [(-50, 50)]).x[:, 0]
    assert np.abs(np.sort(x) - np.linspace(0, 1, 20)).max() < 0.04


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("backend", ["scipy", "compiled"])
def test_objectives_may_span_all_floats(backend):
    method = fs.TRPSO(local_backend=backend, archive_size=3, points=3)
    result = solve(lambda x: (1.7e308 * x[0], -1.7e308 * x[0]), method, [(-1, 1)])
    np.testing.assert_allclose(result.x[:, 0], [-1, 0, 1], atol=0.05)


def test_maximize_carries_the_users_sign():
    low, high = solve(), solve(lambda x: np.negative(bowls(x)), maximize=True)
    np.testing.assert_array_equal(high.fun, -low.fun)
    np.testing.assert_array_equal(high.runs.fun[0], high.fun)


def test_integer_variables_alone():
    result = solve(
        lambda x: (x @ x, (x - 2) @ (x - 2)), bounds=[(-9, 9)] * 2, integrality=[True] * 2
    )
    assert result.fun.tolist() == [[0, 8], [1, 5], [2, 2], [5, 1], [8, 0]]


def test_x0_can_be_the_only_feasible_point():
    problem = fs.Problem(bowls, [(0, 1)] * 2, ineq=lambda x: float(x[0] != 0.125), jit=False)
    result = fs.solve(problem, x0=[0.125, 0.5], max_evals=1000, seed=0)
    assert set(result.x[:, 0]) == {0.125}
    assert len(result.x) > 20


def test_iterations_and_callbacks_end_a_run():
    problem, seen = fs.problems.get("bnh"), []
    result = fs.solve(problem, fs.TRPSO.paper(iterations=7), seed=0, callback=seen.append)
    assert (result.nit, result.status) == (7, "iterations")
    assert [each.nit for each in seen] == list(range(1, 8))
    result = fs.solve(problem, runs=3, workers=1, seed=0, callback=lambda so_far: so_far.nit == 2)
    assert (result.nit, result.status, len(result.runs.fun[2])) == (2, "callback", 0)


@each_method
def test_an_exception_reaches_the_caller(method):
    def fails(x):
        if len(spy.points) > 60:
            raise ValueError("mine")
        return bowls(x)

    spy = Spy(fails)
    with pytest.raises(ValueError, match="mine") as raised:
        solve(spy, method)
    assert raised.value.args == ("mine",)


def test_mismatched_objective_counts_are_explained():
    with pytest.raises(ValueError, match="several objectives"):
        solve(lambda x: x @ x)
    with pytest.raises(ValueError, match="several objectives"):
        solve(method="pso")
    spy = Spy(lambda x: [0.0] * (2 + (len(spy.points) > 5)))
    with pytest.raises(ValueError, match="returned 3 values after returning 2"):
        solve(spy)


@pytest.mark.parametrize(
    "option",
    [
        {"points": -1},
        {"archive_size": 0},
        {"scalarization": "sum"},
        {"mutation": 2},
        {"leaders": 1},
        {"thinning": "random"},
    ],
)
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        fs.TRPSO(**option)


def test_a_result_prints_and_pickles():
    result = pickle.loads(pickle.dumps(solve(max_evals=50)))
    assert isinstance(result, fs.ParetoResult)
    assert "nfev: 50" in repr(result)


@pytest.mark.parametrize(("n_objectives", "size"), [(2, 9), (3, 9), (5, 9), (3, 0)])
def test_every_point_is_drawn(n_objectives, size):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    draw_front(fs.ParetoResult(fun=np.random.default_rng(0).random((size, n_objectives))), figure)
    (axes,) = figure.axes
    assert (axes.name == "3d") == (n_objectives == 3 and size > 0)
    if size:
        marks = axes.collections[0]
        assert len(marks.get_segments() if n_objectives > 3 else marks.get_offsets()) == size
    else:
        assert "No feasible point" in axes.texts[0].get_text()

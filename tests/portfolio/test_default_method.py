import collections

import numpy as np
import pytest

import fastswarm as fs
from fastswarm.kernels.portfolio.state import STAGE_NAMES
from fastswarm.kernels.runtime.routine import invoke, python_routine
from fastswarm.methods import _portfolio
from fastswarm.methods._portfolio import Portfolio
from tests.support import Spy

SEARCHES = ("local", "brent_step", "cmaes", "lshade")


def solve(problem, **options):
    return fs.solve(problem, Portfolio(), **{"seed": 1, "workers": 1} | options)


def plain(fun, bounds, **options):
    return fs.Problem(fun, bounds, jit=False, **options)


def bumpy(x):
    return np.sum((x - 0.7) ** 2 - np.cos(5 * (x - 0.7)), axis=0) + len(x)


@pytest.mark.parametrize("budget", [1, 2, 3, 7, 30, 101, 1500])
@pytest.mark.parametrize("constrained", [False, True])
def test_spends_exactly_its_budget_inside_the_box(budget, constrained):
    spy, ineq = Spy(bumpy), (lambda x: 2 - x[0] - x[1]) if constrained else None
    problem = plain(spy, [(-2, 3), (-4, 4), (1, 1), (0, 1)], integrality=[0, 1, 0, 0], ineq=ineq)
    result = solve(problem, max_evals=budget)
    points = np.array(spy.points)
    assert len(points) == result.nfev == budget
    assert ((problem.lower <= points) & (points <= problem.upper)).all()
    assert (points[:, 1] == np.rint(points[:, 1])).all()


@pytest.mark.interpreted
@pytest.mark.parametrize("eq", [None, lambda x: x[0] - x[1]])
def test_a_small_problem_passes_through_every_stage(eq, monkeypatch):
    spent, allocate = collections.Counter(), _portfolio._schedule

    def counting(name, routine):
        def stage(run, *others):
            before = run.nfev
            invoke(routine, run, *others)
            spent[name] += run.nfev - before

        return python_routine(stage)

    def watched_schedule(*arguments):
        schedule = allocate(*arguments)
        for name in SEARCHES:
            setattr(schedule, name, counting(name, getattr(schedule, name)))
        return schedule

    monkeypatch.setattr(_portfolio, "_schedule", watched_schedule)
    result = solve(plain(bumpy, [(-3, 3)] * 2, eq=eq), max_evals=6000)
    assert result.fun == pytest.approx(0, abs=1e-10)
    # Under a constraint, SQP takes the place of the search along each variable.
    assert [name for name in SEARCHES if spent[name] < 20] == (["brent_step"] if eq else [])


@pytest.mark.parametrize("stage", [name for name in STAGE_NAMES if name != "annealing"])
def test_each_stage_finds_the_optimum_with_no_help_from_the_others(stage, monkeypatch):
    shares = np.array([name == stage for name in STAGE_NAMES], float)
    monkeypatch.setattr(_portfolio, "_shares", lambda *_: shares)
    monkeypatch.setattr(_portfolio, "opening", lambda *_: 0)
    result = solve(
        plain(bumpy, [(-3, 3)] * 2),
        x0=[0.9, 0.5] if stage in ("local", "nearby") else [-1.7, -1.7],
        target=1e-8,
        max_evals=10**6,  # So that the final polish never begins.
        callback=lambda so_far: so_far.nit == 500,
    )
    assert (result.status, result.stage) == ("target", stage)


@pytest.mark.parametrize("name", ["rastrigin", "g13", "pressure-vessel"])
def test_a_run_does_not_depend_on_those_before_it(name):
    problem = fs.problems.get(name)
    for budget in (700, 20_000):
        together = solve(problem, runs=4, max_evals=budget).runs
        alone = solve(problem, seed=int(together.seed[3]), max_evals=budget)
        assert alone.nit == together.nit[3]
        np.testing.assert_array_equal(alone.x, together.x[3])


@pytest.mark.parametrize(
    "name", ["sphere", "rosenbrock", "rastrigin", "ackley", "schwefel", "spring", "speed-reducer"]
)
def test_solves_with_nothing_set(name):
    problem = fs.problems.get(name)
    result = solve(problem, runs=3, feasibility_tol=0)
    assert (result.runs.maxcv == 0).all()
    np.testing.assert_allclose(result.runs.fun, problem.optimum, atol=1e-9, rtol=1e-9)


@pytest.mark.parametrize("name", ["g04", "g05", "g06", "g07", "g10", "g15", "g16"])
def test_an_easy_problem_takes_a_few_hundred_evaluations(name):
    problem = fs.problems.get(name)
    runs = solve(problem, runs=9, target=problem.optimum + 1e-4, feasibility_tol=0).runs
    assert runs.hit_rate == 1
    assert np.median(runs.hit_nfev) < 500


def test_reaches_past_local_search_on_keanes_bumps():
    problem = fs.problems.get("g02")
    result = solve(problem, runs=3, max_evals=500_000, target=problem.optimum + 1e-4)
    assert result.runs.hit_rate == 1
    assert result.stage in ("hop", "swarm", "covariance")


def test_learns_a_rotated_narrow_valley_with_kinks():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
    matrix = np.logspace(0, 3, 6)[:, None] * rotation
    problem = fs.Problem(lambda x: abs(matrix @ (x - 1)).sum(0), [(-5, 5)] * 6, vectorized=True)
    assert solve(problem, max_evals=20_000).fun < 1e-8


def test_refines_the_starting_point_first():
    spy = Spy(lambda x: np.sum((x - 0.3) ** 2) - 1e4 * np.exp(-np.sum((x - 70) ** 2)) / 0.1)
    result = solve(plain(spy, [(-100, 100)] * 3), x0=[70.3, 69.8, 70.1], max_evals=150)
    np.testing.assert_array_equal(spy.points[0], [70.3, 69.8, 70.1])
    np.testing.assert_allclose(result.x, 70, atol=1e-2)
    assert result.stage == "local"


def test_a_gradient_replaces_differences():
    scales = np.linspace(1, 10, 300)
    problem = plain(lambda x: scales @ x**2, [(-1, 2)] * 300, jac=lambda x: 2 * scales * x)
    assert solve(problem, max_evals=250).fun < 1e-12


@pytest.mark.parametrize(
    ("fun", "bounds", "options", "optimum"),
    [
        (lambda x: np.sin(9 * x[0]) + x[0] ** 2, [(-9, 9)], {}, -0.970272),
        (lambda x: np.sqrt(x[0]) + x[1] ** 2, [(-1, 1)] * 2, {}, 0),
        (lambda x: np.floor(abs(x - 3.3)).sum(), [(-50, 50)] * 4, {}, 0),
        (lambda x: x[0] + x[1], [(2, 2), (3, 3)], {}, 5),
        (lambda x: (x[0] * 1e6 - 0.3) ** 2 + (x[1] / 1e6 - 0.7) ** 2, [(0, 1e-6), (0, 1e6)], {}, 0),
        (lambda x: (x[0] - 0.3) ** 2 + (x[1] - x[0]) ** 2, [(-1, 1), (-1e12, 1e12)], {}, 0),
        (lambda x: np.sum((x - [2.6, 0.3]) ** 2), [(-5, 5)] * 2, {"integrality": [1, 0]}, 0.16),
        (lambda x: x @ x, [(-9, 9)] * 3, {"integrality": [1] * 3, "eq": lambda x: x.sum() - 7}, 17),
        (lambda x: x @ x, [(-2, 2)] * 2, {"eq": lambda x: (x.sum() - 1) * np.arange(1, 4)}, 0.5),
        (lambda x: -x @ x, [(-1, 3)] * 2, {"maximize": True, "ineq": lambda x: 1 - x[0]}, -1),
    ],
)  # fmt: skip
def test_awkward_problems(fun, bounds, options, optimum):
    result = solve(plain(fun, bounds, **options), max_evals=3000)
    assert result.success
    assert result.fun == pytest.approx(optimum, abs=1e-5)


def test_noise_does_not_hide_the_minimum():
    noise = np.random.default_rng(0)
    problem = plain(lambda x: np.sum((x - 1) ** 2) + 0.01 * noise.normal(), [(-5, 5)] * 4)
    assert np.sum((solve(problem, max_evals=4000).x - 1) ** 2) < 0.03


@pytest.mark.parametrize(
    ("eq", "least"),
    [(lambda x: x[0] + x[1] - 3, 1), (lambda x: [x[0] - 0.2, 3 * (x[0] - 0.6)], 0.3)],
)
def test_an_infeasible_problem_gives_its_least_violating_point(eq, least):
    result = solve(plain(lambda x: x @ x, [(0, 1)] * 2, eq=eq), max_evals=4000)
    assert not result.success
    assert result.maxcv == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("ineq", [None, lambda x: x[0]])
def test_an_objective_that_is_never_finite_is_no_success(value, ineq):
    result = solve(plain(lambda x: value, [(-1, 1)] * 2, ineq=ineq), max_evals=2000)
    assert not result.success
    assert result.nfev == 2000


def test_thousands_of_variables():
    assert solve(fs.problems.get("sphere", dim=3000), max_evals=40_000).fun < 1e-9


def test_constraints_on_more_variables_than_sqp_takes():
    problem = fs.Problem(
        lambda x: (x**2).sum(0), [(-5, 5)] * 1200, eq=lambda x: x.mean(0) - 1, vectorized=True
    )
    result = solve(problem, max_evals=100_000)
    assert result.success
    assert result.fun == pytest.approx(1200, abs=1e-2)


def test_a_callback_is_not_called_again_once_it_has_stopped_the_search():
    for last in (1, 5, 40):
        seen = []
        result = solve(
            fs.problems.get("rastrigin"),
            callback=lambda so_far, seen=seen, last=last: seen.append(1) or so_far.nit == last,
        )
        assert (len(seen), result.status) == (last, "callback")


def test_a_problem_of_bits_goes_to_the_pga_if_the_budget_allows():
    problem = fs.Problem(lambda x: abs(x.sum() - 7) + x[0], [(0, 1)] * 20, integrality=True)
    chosen, named = (fs.solve(problem, each, seed=1, max_evals=2000) for each in ("auto", "pga"))
    np.testing.assert_array_equal(chosen.x, named.x)
    assert chosen.fun == 0
    assert "stage" in fs.solve(problem, seed=1, max_evals=1999)


@pytest.mark.parametrize("lowest", [0, 1e-12])
@pytest.mark.parametrize("half_dose", [2e-9, 4e-5])
def test_fits_a_parameter_far_below_its_upper_bound(lowest, half_dose):
    doses = half_dose * np.logspace(-2, 3, 15)[:, None]

    def response(height, half, steepness):
        return height / (1 + (half / doses) ** steepness)

    def misfit(x):
        return np.sum((response(*x) - response(80, half_dose, 1.4)) ** 2, axis=0)

    problem = plain(misfit, [(0, 1000), (lowest, 1), (0.2, 4)], vectorized=True)
    result = solve(problem, runs=3, target=1e-6)
    np.testing.assert_allclose(result.runs.x, [[80, half_dose, 1.4]] * 3, rtol=1e-3)

"""Small inputs on which other optimisers failed their users, for every single-objective method."""

import numpy as np
import pytest

import fastswarm as fs
from tests.solve.cases import SINGLE, SQUARE, above_line, bowl
from tests.support import Spy

each_method = pytest.mark.parametrize("method", SINGLE.values(), ids=SINGLE)
each_family = pytest.mark.parametrize("family", [fs.PSO, fs.GPSO, fs.GA, fs.PGA])


def solved(method, fun, bounds, max_evals=6000, **options):
    return fs.solve(fs.Problem(fun, bounds, **options), method, seed=1, max_evals=max_evals)


@each_method
def test_an_equality_is_met(method):
    result = solved(method, bowl, SQUARE, 20_000, eq=above_line)
    assert result.success
    assert abs(result.x.sum() - 1) <= 1e-6
    assert result.fun == pytest.approx(0.5, abs=1e-4)


@each_method
def test_an_impossible_equality_gives_the_least_violating_point(method):
    result = solved(method, bowl, [(0, 1)] * 2, eq=lambda x: x[0] + x[1] - 3)
    assert not result.success
    assert "No feasible point" in result.message
    np.testing.assert_allclose([*result.x, result.maxcv], [1, 1, 1], atol=1e-6)


@each_method
def test_nan_everywhere_is_explained(method):
    result = solved(method, lambda x: np.nan * x[0], SQUARE, 1000)
    assert not result.success
    assert "NaN" in result.message
    assert result.fun == np.inf
    assert np.isfinite(result.x).all()


@each_method
def test_nan_in_half_the_box_is_avoided(method):
    result = solved(method, lambda x: np.sqrt(x[0]) + x[1] ** 2, [(-1, 1)] * 2)
    assert result.x[0] >= 0
    assert 0 <= result.fun < 1e-3


@each_method
def test_an_integer_stays_whole_after_local_search(method):
    result = solved(
        method, lambda x: (x[0] - 2.6) ** 2 + (x[1] - 0.3) ** 2, [(-5, 5)] * 2, integrality=[1, 0]
    )
    assert result.x[0] == 3
    assert result.fun == pytest.approx(0.16, abs=1e-6)


@each_method
def test_an_optimum_in_a_corner_is_reached_without_leaving_the_box(method):
    spy = Spy(lambda x: ((x - 3) ** 2).sum())
    assert solved(method, spy, [(0, 1)] * 3).fun == pytest.approx(12, abs=1e-6)
    assert 0 <= np.min(spy.points) <= np.max(spy.points) <= 1


@each_method
@pytest.mark.parametrize("form", [lambda v: np.array([v]), round, np.float32])
def test_other_types_of_number_are_accepted(method, form):
    result = solved(method, lambda x: form(bowl(x) + 2), SQUARE, 1500, jit=False)
    assert result.fun == pytest.approx(2, abs=0.01)


@each_method
def test_maximising_keeps_the_users_sign(method):
    problem, seen = fs.Problem(lambda x: 5 - bowl(x), SQUARE, maximize=True), []
    result = fs.solve(problem, method, seed=1, target=4.9999, history=True, callback=seen.append)
    assert (result.success, result.status) == (True, "target")
    assert 4.9999 <= result.fun <= 5
    assert 0 < result.runs.hit_nfev[0] <= result.nfev
    assert np.all(np.diff(result.history.fun[0]) >= 0)
    assert result.history.fun[0, -1] == seen[-1].fun == result.fun
    assert not fs.solve(problem, method, seed=1, target=5.1, max_evals=200).success


@each_method
def test_a_run_goes_on_while_the_objective_is_flat(method):
    calls = iter(range(10**6))
    result = solved(method, lambda x: 9.0 if next(calls) < 2500 else bowl(x), SQUARE, 8000)
    assert result.nfev == 8000
    assert result.fun < 1e-3


@each_method
def test_x0_is_the_first_point_and_is_never_lost(method):
    spy = Spy(lambda x: float(np.any(x != [0.123, -1.7])))
    result = fs.solve(fs.Problem(spy, SQUARE), method, x0=[0.123, -1.7], seed=1, max_evals=900)
    assert result.x.tolist() == spy.points[0].tolist() == [0.123, -1.7]
    assert len(spy.points) == 900


@each_family
@pytest.mark.parametrize(
    "penalty", ["static", "dynamic", "adaptive", "death", "cure", "lagrangian"]
)
def test_every_penalty_serves_every_method(family, penalty):
    result = solved(family(penalty=penalty), bowl, SQUARE, 20_000, ineq=above_line)
    assert result.success
    assert result.fun == pytest.approx(0.5, abs=1e-3)  # Random points would come within 0.02.
    assert result.nfev == 20_000


@each_family
def test_the_death_penalty_says_when_nothing_was_feasible(family):
    result = solved(family(penalty="death"), bowl, SQUARE, 2000, ineq=lambda x: 9 - x[0])
    assert not result.success
    assert "death penalty" in result.message

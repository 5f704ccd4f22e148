import math
import os
import time

import numpy as np
import pytest
from scipy import optimize

import fastswarm as fs
from fastswarm._running import scheduler

TIMES = np.linspace(0, 4, 30)
BOX = [(0.0, 5.0)] * 3
_rng = np.random.default_rng(0)
TRUTH = _rng.uniform(0.5, 3, (40, 3))


def model(t, height, rate, floor):
    return height * np.exp(-rate * t) + floor


SIGNALS = np.array([model(TIMES, *each) for each in TRUTH]) + _rng.normal(0, 0.05, (40, 30))


def misfit(p, t, signal):
    return np.sum((model(t, *p) - signal) ** 2)


def test_fits_are_as_good_as_curve_fit_and_a_nan_costs_only_its_own():
    signals = SIGNALS.copy()
    signals[[0, 7], 3] = np.nan
    fits = fs.solve_each(fs.Problem(misfit, BOX, args=(TIMES,)), (signals,), seed=1)
    assert (fits.route, fits.x.shape, np.flatnonzero(~fits.success).tolist()) == (
        "recorded",
        (40, 3),
        [0, 7],
    )
    assert 90 <= fits.nfev.min() <= fits.nfev.max() < 900  # Patience ends each, within its budget.
    for k in np.flatnonzero(fits.success):
        theirs = optimize.curve_fit(model, TIMES, signals[k], TRUTH[k], bounds=(0, 5))[0]
        assert fits.fun[k] == pytest.approx(misfit(fits.x[k], TIMES, signals[k]))
        assert fits.fun[k] <= misfit(theirs, TIMES, signals[k]) * (1 + 1e-8)


def distance(x, centre, limit):
    return abs(x[0] - centre[1])


def distance_by_loop(x, centre, limit):
    total = 0.0
    for _ in range(int(x[0] > -9)):
        total += abs(x[0] - centre[1])
    return total


@pytest.mark.parametrize(
    ("function", "jit", "route"),
    [
        (distance, True, "recorded"),
        (distance_by_loop, "require", "numba"),
        (distance, False, "python"),
    ],
)
def test_each_instance_gets_its_own_data_on_every_route(function, jit, route):
    problem = fs.Problem(function, [(-5, 5)], ineq=lambda x, centre, limit: x[0] - limit, jit=jit)
    data = [[0, 1.0], [0, -2.0], [0, 4.0]], [3, 3, 2]
    fits = fs.solve_each(problem, data, seed=1, max_evals=300)
    assert fits.route == route
    np.testing.assert_allclose(fits.x[:, 0], [1, -2, 2], atol=1e-4)
    np.testing.assert_array_equal(
        fs.solve_each(problem, data, seed=1, max_evals=300, workers=1).x, fits.x
    )


@pytest.mark.processes
def test_instances_keep_their_data_in_other_processes(monkeypatch):
    monkeypatch.setattr(scheduler, "_SECONDS_THAT_REPAY_PROCESSES", 0.0)

    def slow(x, centre):

        time.sleep(0.002 if os.getpid() == parent else 0)
        return (x[0] - centre) ** 2 + (os.getpid() != parent)

    parent, centres = os.getpid(), np.linspace(-4, 4, 400)
    fits = fs.solve_each(fs.Problem(slow, [(-5, 5)]), (centres,), max_evals=60, workers=2)
    assert fits.fun.max() >= 1
    np.testing.assert_allclose(fits.x[:, 0], centres, atol=0.1)


def test_an_error_at_one_instance_is_pythons_own():
    problem = fs.Problem(lambda x, scale: x[0] * math.log(scale), BOX)
    with pytest.raises(ValueError, match="math domain error|expected a positive"):  # noqa: RUF043
        fs.solve_each(problem, ([2.0, -1.0],))


@pytest.mark.parametrize(
    ("each", "options", "message"),
    [
        (SIGNALS, {}, r"tuple of arrays, such as \(signals,\)"),
        ((SIGNALS, SIGNALS[1:]), {}, r"each\[1\] has 39 rows, but each\[0\] has 40"),
        (([[1], [1, 2]],), {}, "same shape"),
        ((["a"],), {}, "real numbers"),
        (([],), {}, "has none"),
        ((SIGNALS,), {"runs": 2}, "one run for each instance"),
    ],
)
def test_bad_input_is_named(each, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fs.solve_each(fs.Problem(misfit, BOX, args=(TIMES,)), each, **options)

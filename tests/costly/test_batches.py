"""Batches keep every worker busy, and who evaluates them does not change the result."""

import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, differential_evolution

import fastswarm as fs
from tests.costly.support import BOX, ENGINES, Simulator, assert_same, limits, simulated, waves
from tests.solve.cases import METHODS


@pytest.mark.parametrize("name", ENGINES)
def test_threads_do_not_change_the_result(name):
    options = {"method": METHODS[name], "seed": 2, "max_evals": 150, "batch": 4}
    problem = simulated(name)
    with ThreadPoolExecutor(3) as pool:
        shared = fs.solve(problem, executor=pool, **options)
        assert pool.submit(int).result() == 0
    assert_same(shared, fs.solve(simulated(name), **options))
    assert problem.fun.calls == shared.nfev == 150


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"ineq": limits},
        {"function": lambda x: (x @ x, waves(x))},
        {"integrality": [1, 0, 1]},
        {"bounds": [(0, 1)] * 2 + [(0, 400)], "integrality": [1, 1, 1]},
        {"function": lambda x: 1.0},
    ],
)
@pytest.mark.parametrize("batch", [3, 16])
def test_auto_fills_every_batch_from_the_first_with_new_points(options, batch):
    """Each call waits for the others of its batch, so one that is short would break the barrier."""
    options, barrier = {"bounds": BOX} | options, threading.Barrier(batch, timeout=30)
    function = options.pop("function", waves)
    simulator = Simulator(lambda x: (barrier.wait(), function(x))[1])
    with ThreadPoolExecutor(batch) as pool:
        fs.solve(
            fs.Problem(simulator, **options), seed=1, max_evals=144, batch=batch, executor=pool
        )
    assert simulator.distinct == simulator.calls == 144


def test_no_more_than_a_batch_is_under_way():
    places = threading.Semaphore(3)

    def simulate(x):
        assert places.acquire(blocking=False)
        time.sleep(0.001)
        places.release()
        return waves(x)

    with ThreadPoolExecutor(9) as pool:
        assert fs.solve(fs.Problem(simulate, BOX), "pso", max_evals=90, batch=3, executor=pool).nfev


def test_auto_with_a_batch_beats_scipys_differential_evolution():
    for name in ("rosenbrock", "ackley", "bbob-10"):
        problem = fs.problems.get(name, dim=5)
        ours = fs.solve(problem, runs=3, seed=1, max_evals=400, batch=8).runs.fun
        options = {"popsize": 8, "maxiter": 9, "polish": False, "tol": 0}
        function, bounds = lambda x, problem=problem: problem.evaluate(x).fun, problem.bounds
        theirs = [differential_evolution(function, bounds, seed=k, **options).fun for k in range(3)]
        assert np.median(ours) < np.median(theirs)


def test_a_vectorized_function_is_called_with_a_batch_at_a_time():
    simulator = Simulator(lambda x: (x**2).sum(axis=0))
    fs.solve(fs.Problem(simulator, BOX, vectorized=True), seed=1, max_evals=48, batch=8)
    assert [x.shape[1] for x in simulator.points] == [1, 7] + [8] * 5


def test_minimize_and_solve_each_take_the_same_options():
    with ThreadPoolExecutor(2) as pool:
        options = {"seed": 1, "max_evals": 200, "batch": 2, "executor": pool}
        rows = LinearConstraint([[1, 1, 1], [1, -1, 0]], [3, 0], [np.inf, 0])
        found = fs.minimize(lambda x: x @ x, BOX, constraints=rows, **options)
        problem = fs.Problem(lambda x, centre: (x[0] - centre) ** 2, [(-5, 5)])
        fits = fs.solve_each(problem, ([1.0, -2.0],), **options)
    np.testing.assert_allclose(found.x, 1, atol=1e-3)
    np.testing.assert_allclose(fits.x, [[1], [-2]], atol=1e-5)


def test_an_own_method_may_insist_on_the_true_numbers_of_values():
    def method(run):
        assert run.n_ineq == 2
        while True:
            run.evaluate(run.rng.uniform(run.lower, run.upper, (4, run.dim)))

    problem = simulated("own")
    assert fs.solve(problem, method, max_evals=20, batch=4).nfev == problem.fun.calls == 20


def away_from_home():
    """Return a problem of lambdas that fails in this process, and in a corner of its box."""
    home = os.getpid()
    return fs.Problem(
        lambda x: waves(x) / (os.getpid() != home) / int(x[0] < 1), BOX, ineq=lambda x: x[1] - 0.2
    )


def at_home():
    return fs.Problem(lambda x: waves(x) / int(x[0] < 1), BOX, ineq=lambda x: x[1] - 0.2)


SKIPPING = {"seed": 1, "max_evals": 60, "batch": 4, "on_error": "skip"}


@pytest.mark.processes
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_pool_of_processes_gives_the_same_result():
    with ProcessPoolExecutor(2) as pool:
        assert_same(
            fs.solve(away_from_home(), executor=pool, **SKIPPING), fs.solve(at_home(), **SKIPPING)
        )
        with pytest.raises(ZeroDivisionError, match="raised in another process"):
            fs.solve(away_from_home(), executor=pool, **SKIPPING | {"on_error": "raise"})
        lock = threading.Lock()
        with pytest.raises(TypeError, match="cannot be sent to another process"):
            fs.solve(fs.Problem(lambda x: lock.locked(), BOX), executor=pool, **SKIPPING)


@pytest.mark.processes
def test_workers_that_are_asked_for_take_the_first_batch():
    problem = fs.Problem(lambda x: float(os.getpid()), BOX)
    result = fs.solve(problem, "random", workers=2, batch=2, max_evals=2, history=True)
    assert os.getpid() not in result.history.fun
    assert_same(fs.solve(at_home(), workers=2, **SKIPPING), fs.solve(at_home(), **SKIPPING))


def test_a_dask_client_gives_the_same_result():
    distributed = pytest.importorskip("distributed")
    cluster = {"processes": False, "n_workers": 1, "dashboard_address": None}
    with distributed.Client(**cluster) as client:
        shared = fs.solve(at_home(), executor=client, **SKIPPING)
    alone = fs.solve(at_home(), **SKIPPING)
    assert_same(shared, alone)
    assert shared.n_failed == alone.n_failed > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"batch": 0}, "batch must be at least 1"),
        ({"executor": 4}, "executor must be a concurrent.futures executor"),
        ({"executor": ThreadPoolExecutor}, "executor must be"),
        ({"on_error": "ignore"}, "Choose from: raise, skip"),
        ({"eval_timeout": 0}, "eval_timeout must be above 0"),
        ({"patience": 0.5}, "patience must be a whole number"),
        ({"check_point": "a"}, "Did you mean 'checkpoint'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fs.solve(fs.Problem(waves, BOX), **options)


def test_problems_without_python_calls_are_refused():
    with pytest.raises(ValueError, match="a linear program has none"):
        fs.solve(fs.LinearProgram([1.0]), batch=2)
    with pytest.raises(ValueError, match='jit="require"'):
        fs.solve(fs.Problem(waves, BOX, jit="require"), batch=2)

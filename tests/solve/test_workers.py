"""Threads and processes change how soon a result comes, never what it is."""

import concurrent.futures
import os
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import fastswarm as fs
from fastswarm._running import scheduler
from tests.solve.cases import assert_same_runs


@pytest.fixture
def eager(monkeypatch):
    """Call in help at the first chance, whatever the machine's speed."""
    for threshold in vars(scheduler):
        if "SECONDS" in threshold and threshold != "_POLL_SECONDS":
            monkeypatch.setattr(scheduler, threshold, 0.0)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("rastrigin", "pso"),
        ("rastrigin", "pga"),
        ("g06", "auto"),
        ("zdt1", fs.TRPSO(local_backend="compiled")),
    ],
)
def test_threads_give_the_same_runs(monkeypatch, name, method):
    helpers, start = [], scheduler.Scheduler._start

    def leave_the_rest_to_helpers(self, task, count):
        start(self, task, count)
        helpers.extend(self._helpers)
        for helper in helpers:
            helper.join()

    monkeypatch.setattr(scheduler.Scheduler, "_start", leave_the_rest_to_helpers)
    options = {"runs": 60, "seed": 3, "max_evals": 10_000}
    one, four = (fs.solve(fs.problems.get(name), method, workers=n, **options) for n in (1, 4))
    assert len(helpers) == 3
    assert_same_runs(one, four, range(60))


def test_calls_from_several_threads_do_not_disturb_each_other():
    problem = fs.Problem(lambda x: (x[0] - 1) ** 2 + x[1] ** 4, [(-3, 3)] * 2)

    def solve(seed):
        method = ("pso", "gpso", "auto")[seed % 3]
        return fs.solve(problem, method, runs=4, seed=seed, max_evals=2000).runs.x

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        together = list(pool.map(solve, range(12)))
    np.testing.assert_array_equal(together, [solve(seed) for seed in range(12)])


@pytest.fixture
def batch_threads(eager, monkeypatch):
    """A list of the `BatchThreads` that have been called in."""
    made, new_batch_threads = [], scheduler.new_batch_threads
    monkeypatch.setattr(
        scheduler, "new_batch_threads", lambda n: made.append(new_batch_threads(n)) or made[-1]
    )
    return made


@pytest.mark.parametrize("options", [{}, {"islands": 50, "topology": "ring"}])
def test_batch_threads_give_the_same_run(batch_threads, options):
    problem, method = (
        fs.problems.get("rastrigin", 30),
        fs.PSO(particles=3001, iterations=60, **options),
    )
    one, three = (fs.solve(problem, method, seed=1, workers=n) for n in (1, 3))
    assert_same_runs(one, three, [0])
    assert batch_threads[0].n_parts == 3


def test_an_exception_among_batch_threads_reaches_the_caller(batch_threads):
    def slow(x):
        if abs(x[0]) < 1e-7:
            raise OverflowError("too close")
        total = 0.0
        for k in range(1, 3000):
            total += np.sqrt(abs(x[0]) * k)
        return total

    with pytest.raises(OverflowError, match="too close"):
        fs.solve(fs.Problem(slow, [(-1, 1)]), "pso", seed=1, workers=2)
    assert len(batch_threads) == 1


def waits_for_another_process(marker, fail=False, several=False):
    """Return a problem that dawdles in this process until another has evaluated it."""
    home = os.getpid()

    def objective(x):
        if os.getpid() != home:
            marker.touch()
        elif not marker.exists():
            time.sleep(0.02)
        if fail and marker.exists():
            raise KeyError("far away")
        value = (x[0] - 0.3) ** 2 + abs(x[1])
        return (value, x[0]) if several else value

    return fs.Problem(objective, [(-1, 1)] * 2)


@pytest.mark.processes
@pytest.mark.parametrize(("method", "runs"), [("gpso", 8), ("pso", 1)])
def test_processes_give_the_same_runs(eager, tmp_path, method, runs):
    problem = waits_for_another_process(tmp_path / "called")
    options = {"runs": runs, "seed": 1, "max_evals": 8000 // runs, "history": True}
    two = fs.solve(problem, method, workers=2, **options)
    assert (tmp_path / "called").exists()
    one = fs.solve(problem, method, workers=1, **options)
    assert_same_runs(one, two, range(runs))
    np.testing.assert_array_equal(one.history.fun, two.history.fun)


@pytest.mark.processes
def test_processes_give_the_same_fronts(eager, tmp_path):
    problem = waits_for_another_process(tmp_path / "called", several=True)
    options = {"method": fs.TRPSO(points=2), "runs": 8, "seed": 1, "max_evals": 1000}
    two = fs.solve(problem, workers=2, **options)
    assert (tmp_path / "called").exists()
    assert_same_runs(fs.solve(problem, workers=1, **options), two, range(8))


@pytest.mark.processes
@pytest.mark.parametrize("runs", [1, 8])
def test_an_exception_in_a_process_reaches_the_caller(eager, tmp_path, runs):
    problem = waits_for_another_process(tmp_path / "called", fail=True)
    with pytest.raises(KeyError, match="far away"):
        fs.solve(problem, "pso", runs=runs, workers=2, max_evals=8000 // runs)


@pytest.mark.parametrize("runs", [1, 5])
def test_a_function_that_cannot_travel_stays_here(eager, runs):
    lock = threading.Lock()
    problem = fs.Problem(lambda x: x[0] ** 2 + lock.locked(), [(-1, 1)])
    assert fs.solve(problem, "pso", runs=runs, workers=2, max_evals=9000).nfev == 9000 * runs


UNGUARDED = """
import os, sys, time, pathlib
import fastswarm as fs
home, marker = os.getpid(), pathlib.Path(sys.argv[1])
class Model:
    def cost(self, x):
        if os.getpid() != home:
            marker.touch()
        elif not marker.exists():
            time.sleep(0.01)
        return x[0] ** 2
problem = fs.Problem(Model().cost, [(-1, 1)], ineq=lambda x: 0.5 - x[0])
result = fs.solve(problem, "pso", runs=40, seed=1, workers=2, max_evals=1000)
print(round(result.fun, 3), result.nfev, marker.exists())
"""


@pytest.mark.processes
def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED)
    command = [sys.executable, "script.py", "called"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert (done.stdout, done.stderr) == ("0.25 40000 True\n", "")

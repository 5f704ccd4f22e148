"""Failures, timeouts, and the best point of a search that does not end by itself."""

import contextlib
import json
import os
import pickle
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pytest

import fastswarm as fs
from fastswarm._running.point_function import Failure
from fastswarm.cli import main
from tests.costly.support import BOX, ENGINES, Simulator, assert_same, limits, simulated, waves
from tests.solve.cases import METHODS, SEVERAL


def fragile(function):
    def simulate(x):
        if x[0] < 0:
            raise ArithmeticError(f"diverged at {x[0]}")
        return function(x)

    return simulate


@pytest.mark.parametrize("name", ENGINES)
def test_a_skipped_point_ranks_as_nan_does(name):
    """The first point fails, so the numbers of values are learned late."""
    function = simulated(name).fun.function
    simulator, nan = Simulator(fragile(function)), np.nan * np.array(function(np.zeros(3)))
    options = {"method": METHODS[name], "seed": 1, "max_evals": 200, "x0": [-1, 0, 0]}
    skipping = fs.solve(fs.Problem(simulator, BOX, ineq=limits), on_error="skip", **options)
    twin = fs.Problem(lambda x: nan if x[0] < 0 else function(x), BOX, ineq=limits, jit=False)
    if name != "auto-front":  # There the guess of one objective leads to other points.
        assert_same(skipping, fs.solve(twin, **options))
    assert simulator.calls == 200
    assert skipping.n_failed == sum(x[0] < 0 for x in simulator.points)
    assert "in simulate" in skipping.first_traceback
    assert "python_calls" not in skipping.first_traceback
    assert skipping.message.endswith("the first with ArithmeticError: diverged at -1.0")


def test_if_every_point_fails_the_first_exception_is_raised_and_the_journal_is_free(tmp_path):
    errors, options = [], {"max_evals": 30, "on_error": "skip", "checkpoint": tmp_path / "journal"}

    def broken(x):
        errors.append(FileNotFoundError("solver.exe"))
        raise errors[-1]

    with pytest.raises(FileNotFoundError, match="All 30 evaluations failed") as caught:
        fs.solve(fs.Problem(broken, BOX), **options)
    assert caught.value is errors[0]
    mended = fs.solve(fs.Problem(waves, BOX), **options)
    assert (mended.n_failed, mended.first_traceback, mended.nfev) == (0, None, 30)


def test_failures_are_remembered_and_ctrl_c_is_never_skipped(tmp_path):
    simulator, options = Simulator(fragile(waves), breaks_at=40), {"seed": 1, "max_evals": 80}
    options |= {"on_error": "skip", "method": "random"}
    with pytest.raises(KeyboardInterrupt):
        fs.solve(fs.Problem(simulator, BOX), checkpoint=tmp_path / "journal", **options)
    resumed = fs.solve(fs.Problem(simulator, BOX), checkpoint=tmp_path / "journal", **options)
    assert simulator.calls == 80
    assert resumed.message == fs.solve(fs.Problem(fragile(waves), BOX), **options).message


def test_only_the_failing_points_of_a_vectorized_call_are_skipped():
    def simulate(x):
        return np.array([fragile(waves)(point) for point in x.T])

    options = {"method": "de", "seed": 1, "max_evals": 90, "on_error": "skip"}
    whole = fs.solve(fs.Problem(simulate, BOX, vectorized=True), **options)
    assert_same(whole, fs.solve(fs.Problem(fragile(waves), BOX), **options))


@pytest.mark.parametrize("options", [{}, {"batch": 5}])
@pytest.mark.parametrize("name", ENGINES)
def test_an_exception_carries_the_best_of_all_finished_points(name, options):
    error = KeyboardInterrupt() if options else OSError("no licence")
    problem = fs.Problem(Simulator(simulated(name).fun.function, 126, error), BOX)
    with pytest.raises(type(error), match="so far" if options else "no licence") as caught:
        fs.solve(problem, METHODS[name], seed=1, max_evals=900, **options)
    result, values = caught.value.result, np.array([*map(problem.fun.function, problem.fun.points)])
    assert caught.value is error
    assert (result.nfev, result.success) == (125, False)
    assert result.status == result.runs.status[0] == ("interrupted" if options else "error")
    if name in SEVERAL:
        np.testing.assert_allclose(result.fun.min(axis=0), values.min(axis=0), atol=1e-5)
    else:
        assert result.fun == values.min() == waves(result.x)


@pytest.mark.parametrize(("seconds", "notes"), [(0.0, 1), (np.inf, 0)])
def test_only_a_failure_that_has_lost_work_shows_its_best_point(seconds, notes, monkeypatch):
    monkeypatch.setattr("fastswarm._running.partial_result._SECONDS_WORTH_A_NOTE", seconds)
    problem = fs.Problem(Simulator(waves, 30, OSError("no licence")), BOX)
    with pytest.raises(OSError, match="no licence") as caught:
        fs.solve(problem, "pso", seed=1)
    assert sum("so far" in note for note in getattr(caught.value, "__notes__", [])) == notes


def test_the_best_so_far_covers_earlier_runs_and_keeps_its_sign():
    simulator = Simulator(breaks_at=250)
    with pytest.raises(KeyboardInterrupt) as caught:
        fs.solve(fs.Problem(simulator, BOX, maximize=True), "pso", runs=9, max_evals=100, workers=1)
    result = pickle.loads(pickle.dumps(caught.value)).result
    assert result.fun == max(map(waves, simulator.points))
    assert result.runs.nfev[:4].tolist() == [100, 100, 49, 0]


def test_an_exception_keeps_a_result_of_its_own():
    error = OSError()
    error.result = "mine"
    with pytest.raises(OSError, match=r"^$"):
        fs.solve(fs.Problem(Simulator(breaks_at=9, error=error), BOX))
    assert error.result == "mine"


def test_evaluations_under_way_are_awaited_and_kept_when_another_fails(tmp_path):
    barrier = threading.Barrier(4, timeout=60)

    def simulate(x):
        if barrier.wait() == 0:
            raise OSError("no licence")
        time.sleep(0.05)
        return waves(x)

    options = {"batch": 4, "checkpoint": tmp_path / "journal"}
    with ThreadPoolExecutor(4) as pool, pytest.raises(OSError, match="licence") as caught:
        fs.solve(fs.Problem(simulate, BOX), "pso", executor=pool, **options)
    assert len(fs.load_journal(tmp_path / "journal")) == caught.value.result.nfev == 3


def test_a_simulator_that_ctrl_c_stopped_is_not_stored_as_a_failure(tmp_path):
    class Interrupted:
        left = 4

        def submit(self, call):
            self.left -= 1
            if self.left == 0:
                raise KeyboardInterrupt
            (future := Future()).set_result(call())
            return future

    problem = fs.Problem(Simulator(breaks_at=2, error=OSError("ended by SIGINT")), BOX)
    with pytest.raises(KeyboardInterrupt):
        fs.solve(problem, "pso", executor=Interrupted(), on_error="skip", checkpoint=tmp_path / "j")
    assert fs.load_journal(tmp_path / "j")["number"].to_pylist() == [0, 2]


def test_the_time_limit_cuts_a_generation_short_and_keeps_its_points():
    simulator = Simulator(lambda x: time.sleep(0.02) or waves(x))
    fs.solve(fs.Problem(waves, BOX), "pso", max_evals=1, batch=1)
    result = fs.solve(fs.Problem(simulator, BOX), fs.PSO(particles=900), max_time=0.3, batch=1)
    assert (result.status, result.nfev) == ("max_time", simulator.calls)
    assert result.fun == min(map(waves, simulator.points))
    assert simulator.calls < 20


def test_a_timeout_frees_an_executors_thread():
    release = threading.Event()
    problem = fs.Problem(lambda x: release.wait() if x[0] < 0 else waves(x), BOX)
    options = {"x0": [[-1, 0, 0], [1, 0, 0]], "max_evals": 2, "eval_timeout": 0.5}
    try:
        with ThreadPoolExecutor(1) as pool:
            result = fs.solve(problem, executor=pool, on_error="skip", **options)
            with pytest.raises(TimeoutError, match=r"x = \[-1.*eval_timeout, 0.5 s"):
                fs.solve(problem, executor=pool, **options)
    finally:
        release.set()
    assert (result.n_failed, result.fun) == (1, waves(np.array([1, 0, 0])))


@pytest.mark.processes
def test_a_hang_is_killed_and_a_crash_is_survived(tmp_path):
    def simulate(x):
        if x[0] == -1:
            (tmp_path / "pid").write_text(str(os.getpid()))
            return sum(range(10**15))  # It never lets another thread run.
        return os._exit(3) if x[0] == -2 else waves(x)

    options = {"x0": [[-1, 0, 0], [-2, 0, 0], [1, 1, 1]], "on_error": "skip", "eval_timeout": 1.5}
    result = fs.solve(fs.Problem(simulate, BOX), max_evals=9, checkpoint=tmp_path / "j", **options)
    errors = fs.load_journal(tmp_path / "j")["error"].to_pylist()
    assert (result.n_failed, result.success) == (2, True)
    assert "TimeoutError" in errors[0]
    assert "exit status 3" in errors[1]
    with pytest.raises(OSError):  # noqa: PT011
        os.kill(int((tmp_path / "pid").read_text()), 0)


def test_a_function_that_cannot_travel_still_times_out():
    lock, threads = threading.Lock(), set(threading.enumerate())

    def simulate(x):
        while not lock.locked():
            time.sleep(0.001)

    with pytest.warns(RuntimeWarning, match="not killed"), pytest.raises(TimeoutError):
        fs.solve(fs.Problem(simulate, BOX), eval_timeout=0.05)
    for thread in set(threading.enumerate()) - threads:
        thread.join(60)
        assert not thread.is_alive()


def test_an_exception_that_cannot_be_unpickled_still_travels():
    class SolverError(Exception):
        def __init__(self, code, log):
            super().__init__(f"code {code}")

    arrived = pickle.loads(pickle.dumps(Failure(SolverError(7, "..."))))
    assert str(arrived.error) == "SolverError: code 7"


MODEL = """
import os, fastswarm as fs
values = []
def simulate(x):
    if len(values) == 30 and "BREAK" in os.environ:
        raise KeyboardInterrupt if os.environ["BREAK"] else OSError("no licence")
    print("simulating")
    values.append(float(x @ x))
    return values[-1]
problem = fs.Problem(simulate, [(-1, 2)] * 2)
"""


@pytest.mark.parametrize(("kind", "status"), [("ctrl-c", 130), ("", 2)])
def test_the_command_prints_the_best_point_and_resumes(kind, status, tmp_path, monkeypatch, capfd):
    (tmp_path / "model.py").write_text(MODEL)
    command = ["solve", "model.py:problem", "--method=pso", "--max-evals=50", "--checkpoint=j"]
    with contextlib.chdir(tmp_path):
        monkeypatch.setenv("BREAK", kind)
        assert main(command) == status
        best = min(fs.load_journal("j")["fun"].to_pylist())
        assert f"objective  {best:.10g}" in capfd.readouterr().out
        monkeypatch.delenv("BREAK")
        assert main([*command, "--json", "--on-error=skip", "--batch=2", "--patience=99"]) == 0
        out, err = capfd.readouterr()
        assert (json.loads(out)["nfev"], err.count("simulating")) == (50, 20)
        assert main([*command, "--csv", "j"]) == 2
        assert "it is the journal" in capfd.readouterr().err
